//! Counts how the program uses each variable, and numbers its parts in reading order.

use std::ops::Range;

use cranelift_entity::SecondaryMap;
use residua_frontend::datum::Datum;
use residua_frontend::deep;
use residua_frontend::ir::{Atom, BlockId, Expr, ExprId, FunId, Op, Program, Stmt, VarId};
use residua_frontend::prim::Prim;

/// The functions that the arms of a larger `case` call stay apart: as one they would be slow to compile, and
/// every arm would pay for the frame of all.
const LARGE_CASE: usize = 64;
/// So does a function of more than `LARGE_PART` expressions that takes the one around it past `LARGE_FUNCTION`.
/// Otherwise a long program would become one function, which the backend cannot afford to optimize.
const LARGE_FUNCTION: u32 = 2000;
const LARGE_PART: u32 = 400;

#[derive(Clone, Default)]
pub struct Uses {
    /// Its mentions; being the entry counts as one.
    pub count: u32,
    /// The mentions as the operand of `%cell-ref`.
    pub cell_reads: u32,
    /// The positions from its first mention to its last.
    pub mentions: Range<u32>,
    /// The positions where it may be mentioned.
    pub scope: Range<u32>,
    /// The function that a `Fix` binds it to.
    pub fun: Option<FunId>,
    /// The mentions inside its own `Fix`.
    pub recursive: u32,
    /// Whether an arm of a large `case` calls it.
    in_table: bool,
    is_apart: bool,
    inside: bool,
    /// The calls of it, if they all have one number of arguments, and that number.
    calls: (u32, usize),
    is_plain: bool,
}

/// What holds of [`Program::body`]. The library is not looked at.
#[derive(Default)]
pub struct Census {
    pub vars: SecondaryMap<VarId, Uses>,
    pub exprs: SecondaryMap<ExprId, Range<u32>>,
    pub blocks: SecondaryMap<BlockId, Range<u32>>,
    /// Where each function is made.
    pub funs: SecondaryMap<FunId, u32>,
    /// Whether a call may return twice, so that it matters on which side of it an object is made.
    pub reenters: bool,
    /// Whether some cell starts without a value.
    pub has_unassigned: bool,
    /// Whether `Unassigned` is an operand of anything but `%make-cell`.
    pub unassigned_flows: bool,
    /// The number of expressions, operands and variables.
    pub size: usize,
    callees: Vec<VarId>,
    position: u32,
    /// The expressions so far of the function being walked, with those that may be inlined into it.
    weight: u32,
}

/// Whether `inner` lies within `outer`.
pub fn within(inner: &Range<u32>, outer: &Range<u32>) -> bool {
    outer.start <= inner.start && inner.end <= outer.end
}

impl Census {
    pub fn of(program: &Program) -> Census {
        let mut census = Census::default();
        census.vars.resize(program.vars.len());
        census.exprs.resize(program.exprs.len());
        census.block(program, program.body, &[]);
        program.entry.into_iter().for_each(|entry| census.mention(entry));
        census.reenters |= census.callees.iter().any(|&callee| census.vars[callee].fun.is_none());
        census
    }

    /// The function that `var` names, if it has one fixed arity and is only ever called, and rightly.
    ///
    /// Nothing can see the identity of such a *known* function, and all its callers can be changed.
    pub fn known(&self, var: VarId) -> Option<FunId> {
        let uses = &self.vars[var];
        uses.fun.filter(|_| uses.is_plain && uses.calls.0 == uses.count)
    }

    /// Whether `stmt` is a `Fix` of known functions.
    pub fn makes_only_known(&self, stmt: &Stmt) -> bool {
        stmt.expr().is_none() && stmt.vars().all(|var| self.known(var).is_some())
    }

    /// The known function that `expr` calls.
    pub fn known_callee(&self, expr: &Expr) -> Option<FunId> {
        match *expr {
            Expr::Call(Atom::Var(var), _) => self.known(var),
            _ => None,
        }
    }

    /// The mentions of a function from outside its `Fix`.
    pub fn entries(&self, var: VarId) -> u32 {
        self.vars[var].count - self.vars[var].recursive
    }

    /// The number of arguments, if the one mention of `var` is a call that its body may replace.
    pub fn only_call(&self, var: VarId) -> Option<usize> {
        let uses = &self.vars[var];
        (uses.count == 1 && uses.calls.0 == 1 && !uses.in_table && !uses.is_apart).then_some(uses.calls.1)
    }

    fn mention(&mut self, var: VarId) {
        let uses = &mut self.vars[var];
        let first = if uses.count == 0 { self.position } else { uses.mentions.start };
        uses.mentions = first..self.position + 1;
        uses.count += 1;
        uses.recursive += u32::from(uses.inside);
    }

    fn block(&mut self, program: &Program, id: BlockId, params: &[VarId]) {
        let (block, start) = (&program.blocks[id], self.position);
        params.iter().for_each(|&var| self.vars[var].scope.start = start);
        for stmt in &block.stmts {
            if let Some(expr) = stmt.expr() {
                self.expr(program, expr);
            }
            stmt.vars().for_each(|var| self.vars[var].scope.start = self.position);
            self.fix(program, stmt.funs());
        }
        self.expr(program, block.tail);
        for var in block.stmts.iter().flat_map(|stmt| stmt.vars()).chain(params.iter().copied()) {
            self.vars[var].scope.end = self.position;
            self.size += 1;
        }
        self.blocks[id] = start..self.position;
    }

    fn fix(&mut self, program: &Program, funs: &[(VarId, FunId)]) {
        funs.iter().for_each(|&(var, _)| self.vars[var].inside = true);
        for &(var, fun) in funs {
            self.vars[var].fun = Some(fun);
            self.funs[fun] = self.position;
            self.position += 1;
            let clauses = &program.funs[fun].clauses;
            if let [only] = clauses.as_slice() {
                let uses = &mut self.vars[var];
                if uses.calls.0 == 0 {
                    uses.calls.1 = only.params.fixed.len();
                }
                uses.is_plain = only.params.rest.is_none() && uses.calls.1 == only.params.fixed.len();
            }
            let outer = std::mem::take(&mut self.weight);
            for clause in clauses {
                let params: Vec<VarId> = clause.params.vars().collect();
                deep(|| self.block(program, clause.body, &params));
            }
            self.vars[var].is_apart = self.weight > LARGE_PART && outer + self.weight > LARGE_FUNCTION;
            self.weight = outer + if self.vars[var].is_apart { 0 } else { self.weight };
        }
        funs.iter().for_each(|&(var, _)| self.vars[var].inside = false);
    }

    fn expr(&mut self, program: &Program, id: ExprId) {
        let (expr, start) = (&program.exprs[id].expr, self.position);
        self.callees.extend(program.outside_callee(expr));
        for atom in expr.atoms() {
            self.size += 1;
            match atom {
                Atom::Var(var) => {
                    self.mention(var);
                    self.reenters |= program.captures_continuation(atom);
                }
                Atom::Const(datum) if matches!(program.data[datum], Datum::Unassigned) => {
                    self.has_unassigned = true;
                    self.unassigned_flows |= !matches!(expr, Expr::Op(Op::Prim(Prim::MakeCell), _));
                }
                _ => {}
            }
        }
        match (expr, expr.atoms().next()) {
            (Expr::Call(_, arguments), Some(Atom::Var(callee))) => {
                let uses = &mut self.vars[callee];
                if uses.calls.0 == 0 && !uses.is_plain {
                    uses.calls.1 = arguments.len();
                }
                uses.calls.0 += u32::from(uses.calls.1 == arguments.len());
            }
            (Expr::Case(_, arms, _), _) if arms.len() > LARGE_CASE => {
                for block in expr.blocks().map(|block| &program.blocks[block]) {
                    for step in block.stmts.iter().filter_map(Stmt::expr).chain([block.tail]) {
                        if let Expr::Call(Atom::Var(callee), _) = program.exprs[step].expr {
                            self.vars[callee].in_table = true;
                        }
                    }
                }
            }
            (Expr::Op(Op::Prim(Prim::CellRef), _), Some(Atom::Var(cell))) => self.vars[cell].cell_reads += 1,
            _ => {}
        }
        self.size += 1;
        self.weight += 1;
        self.position += 1;
        for block in expr.blocks() {
            deep(|| self.block(program, block, &[]));
        }
        self.exprs[id] = start..self.position;
    }
}
