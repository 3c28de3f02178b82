//! Where each variable of the source lives while it is being specialized.

use cranelift_entity::{EntitySet, SecondaryMap};
use residua_frontend::datum::DatumId;
use residua_frontend::deep;
use residua_frontend::ir::{Atom, BlockId, Expr, ExprId, FunId, Op, Origin, Program, Stmt, Var, VarId};
use residua_frontend::prim::Prim;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::domain::store::Store;
use crate::domain::value::{Kind, ObjId, Place, Site, Val};
use crate::source::leaves::Leaves;
use crate::source::tables::Procedure;

/// An operand, resolved within the function that uses it.
#[derive(Clone, Copy, Debug)]
pub enum Operand {
    Local(u32),
    Captured(u32),
    Global(u32),
    Const(DatumId),
    Prim(Prim),
}

/// What a standard procedure looks for in a list.
#[derive(Clone, Copy)]
pub enum Search {
    Item,
    /// The car of an item.
    Key,
}

impl Search {
    fn of(procedure: &Var) -> Option<Search> {
        match procedure.name.as_deref().filter(|_| matches!(procedure.origin, Origin::Standard { .. }))? {
            "memq" | "memv" | "member" => Some(Search::Item),
            "assq" | "assv" | "assoc" => Some(Search::Key),
            _ => None,
        }
    }
}

#[derive(Clone, Default)]
pub struct FunLayout {
    /// The free variables, in the order of a closure's fields.
    pub free: Vec<VarId>,
    /// The same, as the enclosing function finds them.
    pub captures: Vec<Operand>,
    /// The size of a frame. A clause's parameters come first.
    pub locals: u32,
    pub in_library: bool,
    /// Whether it returns one value and calls only functions that it names, which do too. Set in the library alone.
    pub first_order: bool,
    /// See [`leaves`](super::leaves).
    pub is_leaf: bool,
    pub on_tables: Option<Procedure>,
    pub search: Option<Search>,
}

pub struct Layout {
    pub funs: SecondaryMap<FunId, FunLayout>,
    /// Where each variable is bound: a local or a global.
    pub homes: SecondaryMap<VarId, Option<Operand>>,
    pub uses: SecondaryMap<VarId, u32>,
    /// The variables that are given to a call.
    pub passed: EntitySet<VarId>,
    /// The standard procedures that call nothing and change nothing that they are given.
    pub harmless: FxHashSet<VarId>,
    /// Whether the program has a way to write a pair.
    pub writes_pairs: bool,
    pub globals: u32,
    /// The size of the top level's frame.
    pub locals: u32,
    named_by: SecondaryMap<ExprId, Option<VarId>>,
    operands: Vec<Operand>,
    ranges: SecondaryMap<ExprId, (u32, u32)>,
}

struct Scope<'a> {
    free: &'a [VarId],
    locals: u32,
    in_library: bool,
}

struct Builder<'a> {
    program: &'a Program,
    free: &'a FxHashMap<FunId, Vec<VarId>>,
    layout: Layout,
    functions: FxHashMap<VarId, FunId>,
}

impl Layout {
    pub fn new(program: &Program) -> Layout {
        let mut layout = Layout {
            funs: SecondaryMap::new(),
            homes: SecondaryMap::new(),
            uses: SecondaryMap::new(),
            passed: EntitySet::new(),
            harmless: FxHashSet::default(),
            writes_pairs: false,
            globals: 0,
            locals: 0,
            named_by: SecondaryMap::new(),
            operands: Vec::new(),
            ranges: SecondaryMap::new(),
        };
        for var in program.top_level().flat_map(Stmt::vars) {
            layout.homes[var] = Some(Operand::Global(layout.globals));
            layout.globals += 1;
        }
        let mut builder =
            Builder { program, free: &program.free_variables(), layout, functions: FxHashMap::default() };
        let mut scope = Scope { free: &[], locals: 0, in_library: true };
        for stmt in &program.library {
            builder.stmt(stmt, &mut scope);
        }
        scope.in_library = false;
        builder.find_first_order();
        builder.block(program.body, &mut scope);
        let mut leaves = Leaves::new(program, &builder.functions);
        builder.functions.values().for_each(|&fun| builder.layout.funs[fun].is_leaf = leaves.contains(fun));
        Layout { locals: scope.locals, ..builder.layout }
    }

    /// Where a field stands, in terms that hold from one pass to the next.
    pub fn place(&self, store: &Store, obj: ObjId, field: usize) -> Place {
        if store[obj].is_table {
            return Place::Binding(store.constants.keys.value(store.slot(obj, field) as u32));
        }
        let site = store[obj].site;
        match (store[obj].kind, store.field(obj, 0), site) {
            (Kind::Closure(fun), ..) => Place::Var(self.funs[fun].free[field]),
            (Kind::Pair, Val::Const(key), _) if field == 1 && key.is_symbol() => Place::Binding(key),
            (Kind::Cell, _, Site::Expr(expr, _)) if let Some(var) = self.named_by[expr] => Place::Var(var),
            _ => Place::Field(site, field as u32),
        }
    }

    /// The operands of `expr`, in the order of `Expr::atoms`.
    #[inline]
    pub fn operands(&self, expr: ExprId) -> &[Operand] {
        let (start, end) = self.ranges[expr];
        &self.operands[start as usize..end as usize]
    }
}

/// Whether a call of this standard procedure never returns.
pub fn never_returns(program: &Program, standard: VarId) -> bool {
    matches!(program.vars[standard].name.as_deref(), Some("error" | "raise"))
}

impl Builder<'_> {
    fn find_first_order(&mut self) {
        let program = self.program;
        let mut functions: FxHashMap<VarId, FunId> = FxHashMap::default();
        let mut bodies: Vec<&Stmt> = program.library.iter().collect();
        for stmt in &program.library {
            program.visit_stmt(stmt, &mut |expr| {
                bodies
                    .extend(program.exprs[expr].expr.blocks().flat_map(|block| &program.blocks[block].stmts));
            });
        }
        while let Some(stmt) = bodies.pop() {
            for &(var, fun) in stmt.funs() {
                functions.insert(var, fun);
                bodies.extend(
                    program.funs[fun].clauses.iter().flat_map(|clause| &program.blocks[clause.body].stmts),
                );
            }
        }
        // The library defines a procedure after those that it calls, or together with them.
        for stmt in &program.library {
            stmt.funs().iter().for_each(|&(_, fun)| self.layout.funs[fun].first_order = true);
            let mut first_order = true;
            program.visit_stmt(stmt, &mut |expr| {
                first_order &= !matches!(program.exprs[expr].expr, Expr::Values(_));
                let (Expr::Call(Atom::Var(callee), _) | Expr::Apply(Atom::Var(callee), _)) =
                    program.exprs[expr].expr
                else {
                    return;
                };
                first_order &=
                    match (program.vars[callee].origin, self.layout.homes[callee], functions.get(&callee)) {
                        (Origin::Standard { opaque: true }, ..) => never_returns(program, callee),
                        (_, Some(Operand::Global(_)), Some(&fun)) => self.layout.funs[fun].first_order,
                        (.., fun) => fun.is_some(),
                    };
            });
            for &(var, fun) in stmt.funs() {
                self.layout.funs[fun].first_order = first_order;
                // By the convention of the standard, a procedure that changes its arguments says so in its name.
                if first_order
                    && program.vars[var].origin == (Origin::Standard { opaque: false })
                    && program.vars[var].name.as_deref().is_some_and(|name| !name.ends_with('!'))
                {
                    self.layout.harmless.insert(var);
                }
            }
        }
    }

    fn bind(&mut self, var: VarId, scope: &mut Scope) {
        self.layout.homes[var].get_or_insert_with(|| {
            scope.locals += 1;
            Operand::Local(scope.locals - 1)
        });
    }

    fn operand(&mut self, atom: Atom, scope: &Scope) -> Operand {
        match atom {
            Atom::Const(datum) => Operand::Const(datum),
            Atom::Prim(prim) => Operand::Prim(prim),
            Atom::Var(var) => {
                self.layout.uses[var] += 1;
                match scope.free.binary_search(&var) {
                    Ok(field) => Operand::Captured(field as u32),
                    Err(_) => self.layout.homes[var].expect("a variable is bound before it is used"),
                }
            }
        }
    }

    fn block(&mut self, block: BlockId, scope: &mut Scope) {
        let block = &self.program.blocks[block];
        for stmt in &block.stmts {
            self.stmt(stmt, scope);
        }
        self.expr(block.tail, scope);
    }

    fn stmt(&mut self, stmt: &Stmt, scope: &mut Scope) {
        for var in stmt.vars() {
            self.bind(var, scope);
        }
        if let Some(expr) = stmt.expr() {
            self.layout.named_by[expr] = stmt.vars().next();
            self.expr(expr, scope);
        }
        for &(var, fun) in stmt.funs() {
            self.functions.insert(var, fun);
            let free = &self.free[&fun];
            let captures = free.iter().map(|&var| self.operand(Atom::Var(var), scope)).collect();
            let mut locals = 0;
            for clause in &self.program.funs[fun].clauses {
                let mut inner = Scope { free, locals: 0, in_library: scope.in_library };
                for var in clause.params.vars() {
                    self.bind(var, &mut inner);
                }
                deep(|| self.block(clause.body, &mut inner));
                locals = locals.max(inner.locals);
            }
            self.layout.funs[fun] = FunLayout {
                free: free.clone(),
                captures,
                locals,
                in_library: scope.in_library,
                first_order: false,
                is_leaf: false,
                on_tables: Procedure::of(&self.program.funs[fun]),
                search: Search::of(&self.program.vars[var]),
            };
        }
    }

    fn expr(&mut self, id: ExprId, scope: &mut Scope) {
        let expr = &self.program.exprs[id].expr;
        let start = self.layout.operands.len() as u32;
        let op = if let Expr::Op(Op::Prim(prim), _) = *expr { Some(Atom::Prim(prim)) } else { None };
        self.layout.writes_pairs |=
            expr.atoms().chain(op).any(|atom| matches!(atom, Atom::Prim(Prim::SetCar | Prim::SetCdr)));
        for atom in expr.atoms() {
            if let (Expr::Call(..) | Expr::Apply(..), Atom::Var(var)) = (expr, atom) {
                self.layout.passed.insert(var);
            }
            let operand = self.operand(atom, scope);
            self.layout.operands.push(operand);
        }
        self.layout.ranges[id] = (start, self.layout.operands.len() as u32);
        for block in expr.blocks() {
            deep(|| self.block(block, scope));
        }
    }
}
