//! Removes the bindings, parameters, results and stores that nothing needs.
//!
//! Need spreads from effects, failures and tests along a graph, so a value that only feeds itself round
//! a loop goes too. What may fail, has an effect or calls a procedure always stays.

use cranelift_entity::{EntityRef, EntitySet};
use residua_frontend::deep;
use residua_frontend::ir::{Atom, Atoms, BlockId, Expr, ExprId, Op, Params, Program, Stmt, VarId};
use residua_frontend::prim::Effect;

use super::census::Census;
use super::facts::{allocates, effect, never_fails};
use super::graph::Graph;
use super::returns::Returns;
use super::tree::{all_blocks, clause, values};

/// What may be done to the values of a class.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Results {
    /// They must stay as they are.
    Fixed,
    /// Every receiver drops them.
    Dropped,
    /// So many, each with a node from this one on.
    Slots { first: usize, count: usize },
}

struct Needs<'a> {
    program: &'a Program,
    census: &'a Census,
    returns: &'a Returns,
    total: &'a EntitySet<ExprId>,
    results: Vec<Results>,
    graph: Graph,
    fresh: EntitySet<VarId>,
    /// Expressions that do nothing but give values.
    idle: EntitySet<ExprId>,
    /// Stores that matter only if the new object that they change does.
    stores: EntitySet<ExprId>,
}

fn node(var: VarId) -> usize {
    1 + var.index()
}

/// Sweeps `program`, in which the operations in `total` cannot fail. `nothing` is the unspecified value.
pub fn run(program: &mut Program, total: &EntitySet<ExprId>, nothing: Atom) {
    let census = Census::of(program);
    let returns = Returns::of(program, &census);
    let mut graph = Graph::new(program.vars.len());
    let results = returns.classes.iter().map(|class| match class.arity(program) {
        _ if !class.escapes && class.receivers.iter().all(|(_, params)| params.is_none()) => Results::Dropped,
        Some(count) => Results::Slots { first: graph.add(count), count },
        None => Results::Fixed,
    });
    let results = results.collect();
    let (fresh, idle, stores) = Default::default();
    let mut needs =
        Needs { program, census: &census, returns: &returns, total, results, graph, fresh, idle, stores };
    needs.need(Graph::ROOT, program.entry.map(Atom::Var));
    needs.block(program.body, Graph::ROOT);
    let Needs { results, graph, idle, stores, .. } = needs;
    let sweeper = Sweeper { census, returns, results, needed: graph.reachable(), idle, stores, nothing };
    let blocks = all_blocks(program);
    // Parameters go last, since calls look at them.
    blocks.iter().for_each(|&block| sweeper.block(program, block));
    let funs: Vec<_> =
        blocks.iter().flat_map(|&block| &program.blocks[block].stmts).flat_map(Stmt::funs).collect();
    for fun in funs.into_iter().filter_map(|&(var, _)| sweeper.census.known(var)).collect::<Vec<_>>() {
        program.funs[fun].clauses[0].params.fixed.retain(|&param| sweeper.needs(param));
    }
}

impl Needs<'_> {
    fn need(&mut self, by: usize, atoms: impl IntoIterator<Item = Atom>) {
        for atom in atoms {
            if let Atom::Var(var) = atom {
                self.graph.link(by, node(var));
            }
        }
    }

    /// The operation's effect, if it cannot fail.
    fn safe_effect(&self, id: ExprId) -> Option<Effect> {
        match self.program.exprs[id].expr {
            Expr::Atom(_) => Some(Effect::Pure),
            Expr::Op(op, _) => (never_fails(op) || self.total.contains(id)).then(|| effect(op)),
            _ => None,
        }
    }

    /// Links what `block` needs. `owner` is the node of the function that it is in.
    fn block(&mut self, block: BlockId, owner: usize) {
        let program = self.program;
        for stmt in &program.blocks[block].stmts {
            for &(var, fun) in stmt.funs() {
                program.funs[fun]
                    .clauses
                    .iter()
                    .for_each(|clause| deep(|| self.block(clause.body, node(var))));
            }
            if let Some(expr) = stmt.expr() {
                self.stmt(stmt, expr, owner);
            }
        }
        self.tail(program.blocks[block].tail, owner);
    }

    fn stmt(&mut self, stmt: &Stmt, id: ExprId, owner: usize) {
        let expr = &self.program.exprs[id].expr;
        match (stmt, self.safe_effect(id), expr.atoms().next()) {
            (Stmt::Let(..) | Stmt::Do(_), Some(Effect::Pure | Effect::Read), _) => {
                self.idle.insert(id);
                for var in stmt.vars() {
                    self.need(node(var), expr.atoms());
                    if matches!(*expr, Expr::Op(op, _) if allocates(op)) {
                        self.fresh.insert(var);
                    }
                }
            }
            (Stmt::Do(_), Some(Effect::Write), Some(Atom::Var(object))) if self.fresh.contains(object) => {
                self.stores.insert(id);
                self.need(node(object), expr.atoms());
            }
            _ => self.run(id, owner),
        }
        if let Some(Results::Slots { first, .. }) =
            self.returns.of_receiver[id].map(|class| self.results[class])
        {
            stmt.vars().zip(first..).for_each(|(var, slot)| self.graph.link(node(var), slot));
        }
    }

    fn tail(&mut self, id: ExprId, owner: usize) {
        let expr = &self.program.exprs[id].expr;
        let results = self.returns.of_exit[id].map_or(Results::Fixed, |class| self.results[class]);
        let is_idle = matches!(self.safe_effect(id), Some(Effect::Pure | Effect::Read));
        match (results, expr) {
            (Results::Slots { first, .. }, Expr::Values(atoms)) => {
                atoms.iter().zip(first..).for_each(|(&atom, slot)| self.need(slot, [atom]));
            }
            (Results::Slots { first, .. }, _) if is_idle => self.need(first, expr.atoms()),
            (Results::Dropped, _) if is_idle || matches!(expr, Expr::Values(_)) => {}
            _ => return self.run(id, owner),
        }
        self.idle.insert(id);
    }

    /// Links what evaluating `id` needs, whatever becomes of its values.
    fn run(&mut self, id: ExprId, owner: usize) {
        let program = self.program;
        let expr = &program.exprs[id].expr;
        if let Some(fun) = self.census.known_callee(expr) {
            let params = clause(program, fun).params.vars().map(node);
            [owner].into_iter().chain(params).zip(expr.atoms()).for_each(|(by, atom)| self.need(by, [atom]));
        } else {
            self.need(owner, expr.atoms());
        }
        expr.blocks().for_each(|block| deep(|| self.block(block, owner)));
    }
}

struct Sweeper {
    census: Census,
    returns: Returns,
    results: Vec<Results>,
    needed: Vec<bool>,
    idle: EntitySet<ExprId>,
    stores: EntitySet<ExprId>,
    nothing: Atom,
}

impl Sweeper {
    fn needs(&self, var: VarId) -> bool {
        self.needed[node(var)]
    }

    fn block(&self, program: &mut Program, block: BlockId) {
        let stmts = std::mem::take(&mut program.blocks[block].stmts);
        let mut stmts: Vec<Stmt> = stmts.into_iter().filter_map(|stmt| self.stmt(program, stmt)).collect();
        let tail = program.blocks[block].tail;
        self.arguments(program, tail);
        if let Some(class) = self.returns.of_exit[tail].filter(|_| self.idle.contains(tail)) {
            let expr = &mut program.exprs[tail].expr;
            match (self.results[class], &*expr) {
                (Results::Slots { first, count }, _)
                    if !self.needed[first..first + count].contains(&true) =>
                {
                    *expr = Expr::Atom(self.nothing);
                }
                (Results::Slots { first, .. }, Expr::Values(atoms)) => {
                    *expr = values(self.kept(atoms, first..))
                }
                (Results::Dropped, _) => {
                    *expr = Expr::Atom(self.nothing);
                    let last = stmts.pop_if(|stmt| Self::may_end_block(program, stmt));
                    program.blocks[block].tail = last.and_then(|stmt| stmt.expr()).unwrap_or(tail);
                }
                _ => {}
            }
        }
        program.blocks[block].stmts = stmts;
    }

    /// Whether `stmt` is better in tail position. A store is not: as a statement it may yet be folded away.
    fn may_end_block(program: &Program, stmt: &Stmt) -> bool {
        let is_store =
            |expr: &Expr| matches!(expr, Expr::Op(Op::Prim(prim), _) if prim.info().effect == Effect::Write);
        matches!(*stmt, Stmt::Do(expr) if !is_store(&program.exprs[expr].expr))
    }

    /// The items whose nodes are needed.
    fn kept<T: Copy, C: FromIterator<T>>(&self, items: &[T], nodes: impl Iterator<Item = usize>) -> C {
        items.iter().zip(nodes).filter(|&(_, node)| self.needed[node]).map(|(&item, _)| item).collect()
    }

    fn arguments(&self, program: &mut Program, id: ExprId) {
        let expr = &program.exprs[id].expr;
        if let (Some(fun), Expr::Call(callee, arguments)) = (self.census.known_callee(expr), expr) {
            let arguments: Atoms = self.kept(arguments, clause(program, fun).params.vars().map(node));
            program.exprs[id].expr = Expr::Call(*callee, arguments);
        }
    }

    fn stmt(&self, program: &mut Program, mut stmt: Stmt) -> Option<Stmt> {
        if let Stmt::Fix(funs) = &mut stmt {
            funs.retain(|&(var, _)| self.needs(var));
            return (!funs.is_empty()).then_some(stmt);
        }
        let id = stmt.expr()?;
        self.arguments(program, id);
        let results = self.returns.of_receiver[id].map(|class| self.results[class]);
        match (stmt, results) {
            (Stmt::Let(var, _), _) if self.needs(var) => Some(Stmt::Let(var, id)),
            _ if self.idle.contains(id) => None,
            _ if self.stores.contains(id) => {
                let object = program.exprs[id].expr.atoms().next();
                matches!(object, Some(Atom::Var(object)) if self.needs(object)).then_some(Stmt::Do(id))
            }
            (Stmt::LetValues(params, _), Some(Results::Slots { first, .. })) => {
                let vars: Vec<VarId> = self.kept(&params.fixed, first..);
                Some(match *vars {
                    [] => Stmt::Do(id),
                    [only] => Stmt::Let(only, id),
                    _ => Stmt::LetValues(Params::exactly(vars), id),
                })
            }
            (stmt @ Stmt::LetValues(..), _) => Some(stmt),
            _ => Some(Stmt::Do(id)),
        }
    }
}
