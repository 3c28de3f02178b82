//! Traversals that many passes share.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Atom, BlockId, Expr, ExprId, FunId, Origin, Program, Stmt, VarId};
use crate::deep;
use crate::standard::may_capture;

impl Expr {
    /// The operands, a callee or a tested value first.
    #[inline]
    pub fn atoms(&self) -> impl Iterator<Item = Atom> + '_ {
        let (first, rest): (Option<Atom>, &[Atom]) = match self {
            Expr::Atom(atom) | Expr::If(atom, ..) | Expr::Case(atom, ..) => (Some(*atom), &[]),
            Expr::Values(atoms) | Expr::Op(_, atoms) => (None, atoms),
            Expr::Call(callee, atoms) | Expr::Apply(callee, atoms) => (Some(*callee), atoms),
            Expr::Block(_) | Expr::Unbound(_) => (None, &[]),
        };
        first.into_iter().chain(rest.iter().copied())
    }

    /// The operands, to change them.
    #[inline]
    pub fn atoms_mut(&mut self) -> impl Iterator<Item = &mut Atom> {
        let (first, rest): (Option<&mut Atom>, &mut [Atom]) = match self {
            Expr::Atom(atom) | Expr::If(atom, ..) | Expr::Case(atom, ..) => (Some(atom), &mut []),
            Expr::Values(atoms) | Expr::Op(_, atoms) => (None, atoms),
            Expr::Call(callee, atoms) | Expr::Apply(callee, atoms) => (Some(callee), atoms),
            Expr::Block(_) | Expr::Unbound(_) => (None, &mut []),
        };
        first.into_iter().chain(rest)
    }

    /// The blocks directly inside, in source order.
    #[inline]
    pub fn blocks(&self) -> impl Iterator<Item = BlockId> + '_ {
        let (arms, last): (&[super::Arm], [Option<BlockId>; 2]) = match self {
            Expr::If(_, yes, no) => (&[], [Some(*yes), Some(*no)]),
            Expr::Case(_, arms, otherwise) => (arms, [Some(*otherwise), None]),
            Expr::Block(block) => (&[], [Some(*block), None]),
            _ => (&[], [None, None]),
        };
        arms.iter().map(|arm| arm.body).chain(last.into_iter().flatten())
    }
}

impl Stmt {
    /// The expression that it evaluates, if any.
    #[inline]
    pub fn expr(&self) -> Option<ExprId> {
        match self {
            Stmt::Let(_, expr) | Stmt::LetValues(_, expr) | Stmt::Do(expr) => Some(*expr),
            Stmt::Fix(_) => None,
        }
    }

    /// The closures that it makes.
    #[inline]
    pub fn funs(&self) -> &[(VarId, FunId)] {
        match self {
            Stmt::Fix(funs) => funs,
            _ => &[],
        }
    }

    /// The variables that it binds.
    #[inline]
    pub fn vars(&self) -> impl Iterator<Item = VarId> + '_ {
        let (fixed, last): (&[VarId], Option<VarId>) = match self {
            Stmt::Let(var, _) => (&[], Some(*var)),
            Stmt::LetValues(params, _) => (&params.fixed, params.rest),
            Stmt::Do(_) | Stmt::Fix(_) => (&[], None),
        };
        fixed.iter().copied().chain(last).chain(self.funs().iter().map(|&(var, _)| var))
    }
}

impl Program {
    /// The statements that bind global variables: the library's, then the top level's.
    pub fn top_level(&self) -> impl Iterator<Item = &Stmt> {
        self.library.iter().chain(&self.blocks[self.body].stmts)
    }

    /// The name of the [`Origin::Standard`] global that `atom` mentions.
    #[inline]
    pub fn standard_name(&self, atom: Atom) -> Option<&str> {
        let Atom::Var(var) = atom else { return None };
        let var = &self.vars[var];
        var.name.as_deref().filter(|_| matches!(var.origin, Origin::Standard { .. }))
    }

    /// Whether `atom` mentions `call/cc` or a way to reach it, after which a call may return twice.
    #[inline]
    pub fn captures_continuation(&self, atom: Atom) -> bool {
        self.standard_name(atom).is_some_and(may_capture)
    }

    /// The callee of `expr`, if it could be or could call a procedure of the entry's caller, which may capture
    /// continuations too. It cannot if the program binds it to a function.
    #[inline]
    pub fn outside_callee(&self, expr: &Expr) -> Option<VarId> {
        let (Expr::Call(callee @ Atom::Var(var), _) | Expr::Apply(callee @ Atom::Var(var), _)) = expr else {
            return None;
        };
        (self.entry.is_some() && !matches!(self.standard_name(*callee), Some("error" | "raise")))
            .then_some(*var)
    }

    /// Visits every expression in `block` and in the functions that it makes, parents first.
    pub fn visit(&self, block: BlockId, visit: &mut impl FnMut(ExprId)) {
        let block = &self.blocks[block];
        for stmt in &block.stmts {
            self.visit_stmt(stmt, visit);
        }
        self.visit_expr(block.tail, visit);
    }

    /// Visits every expression in `stmt` and in the functions that it makes, parents first.
    pub fn visit_stmt(&self, stmt: &Stmt, visit: &mut impl FnMut(ExprId)) {
        if let Some(expr) = stmt.expr() {
            self.visit_expr(expr, visit);
        }
        for clause in stmt.funs().iter().flat_map(|&(_, fun)| &self.funs[fun].clauses) {
            deep(|| self.visit(clause.body, visit));
        }
    }

    fn visit_expr(&self, expr: ExprId, visit: &mut impl FnMut(ExprId)) {
        visit(expr);
        for block in self.exprs[expr].expr.blocks() {
            deep(|| self.visit(block, visit));
        }
    }

    /// The number of expressions and operands outside the library.
    pub fn size(&self) -> usize {
        let mut size = 0;
        self.visit(self.body, &mut |expr| size += 1 + self.exprs[expr].expr.atoms().count());
        size
    }

    /// For each function, the variables that it uses and does not bind, globals aside, in ascending order.
    pub fn free_variables(&self) -> FxHashMap<FunId, Vec<VarId>> {
        let globals = self.top_level().flat_map(Stmt::vars).collect();
        let mut search = FreeVariables { program: self, globals, found: FxHashMap::default() };
        let mut outermost = Scope::default();
        for stmt in &self.library {
            search.stmt(stmt, &mut outermost);
        }
        search.block(self.body, &mut outermost);
        search.found
    }
}

struct FreeVariables<'a> {
    program: &'a Program,
    globals: FxHashSet<VarId>,
    found: FxHashMap<FunId, Vec<VarId>>,
}

#[derive(Default)]
struct Scope {
    used: FxHashSet<VarId>,
    bound: FxHashSet<VarId>,
}

impl FreeVariables<'_> {
    fn block(&mut self, block: BlockId, scope: &mut Scope) {
        let block = &self.program.blocks[block];
        for stmt in &block.stmts {
            self.stmt(stmt, scope);
        }
        self.expr(block.tail, scope);
    }

    fn stmt(&mut self, stmt: &Stmt, scope: &mut Scope) {
        scope.bound.extend(stmt.vars());
        if let Some(expr) = stmt.expr() {
            self.expr(expr, scope);
        }
        for &(_, fun) in stmt.funs() {
            let mut inner = Scope::default();
            for clause in &self.program.funs[fun].clauses {
                inner.bound.extend(clause.params.vars());
                deep(|| self.block(clause.body, &mut inner));
            }
            let mut free: Vec<VarId> = inner.used.difference(&inner.bound).copied().collect();
            free.sort_unstable();
            scope.used.extend(&free);
            self.found.insert(fun, free);
        }
    }

    fn expr(&mut self, expr: ExprId, scope: &mut Scope) {
        let expr = &self.program.exprs[expr].expr;
        scope.used.extend(expr.atoms().filter_map(|atom| match atom {
            Atom::Var(var) if !self.globals.contains(&var) => Some(var),
            _ => None,
        }));
        for block in expr.blocks() {
            deep(|| self.block(block, scope));
        }
    }
}
