//! Moves closed known functions to the top level, unless they are loops or join points.

use cranelift_entity::{EntitySet, SecondaryMap};
use residua_frontend::deep;
use residua_frontend::ir::{Atom, BlockId, ExprId, FunId, Program, Stmt, VarId};

use super::census::Census;
use super::place::regroup;
use super::returns::Returns;
use super::tree::all_blocks;

/// How often the guess at which functions are closed is revised before all stay where they are.
const REVISIONS: usize = 16;

/// A walk that strikes out the candidates that mention a local variable from outside.
struct Closedness<'a> {
    program: &'a Program,
    candidates: EntitySet<VarId>,
    /// For a local variable, the number of functions around its binder.
    depths: SecondaryMap<VarId, Option<u32>>,
    /// The candidates that the walk has left, inner ones first.
    seen: Vec<(VarId, FunId)>,
    revised: bool,
}

pub fn run(program: &mut Program, census: &Census) {
    let mut procedures = EntitySet::new();
    procedures.extend(Returns::of(program, census).procedures(program));
    let inner = &all_blocks(program)[1..];
    let mut candidates = EntitySet::new();
    let vars = inner.iter().flat_map(|&block| &program.blocks[block].stmts).flat_map(Stmt::vars);
    candidates.extend(vars.filter(|&var| census.known(var).is_some_and(|fun| procedures.contains(fun))));
    let mut walk =
        Closedness { program, candidates, depths: SecondaryMap::new(), seen: Vec::new(), revised: true };
    let Some(groups) = (0..REVISIONS).find_map(|_| walk.top_level()) else { return };
    let closed = walk.candidates;
    for &block in inner {
        program.blocks[block].stmts.retain_mut(|stmt| {
            let Stmt::Fix(funs) = stmt else { return true };
            funs.retain(|&(var, _)| !closed.contains(var));
            !funs.is_empty()
        });
    }
    let stmts = &mut program.blocks[program.body].stmts;
    let old = std::mem::take(stmts).into_iter().map(Some).chain([None]);
    for (mut stmt, mut group) in old.zip(groups) {
        match &mut stmt {
            Some(Stmt::Fix(funs)) => funs.append(&mut group),
            _ => stmts.push(Stmt::Fix(group)),
        }
        stmts.extend(stmt);
    }
    regroup(program);
}

impl Closedness<'_> {
    /// The closed functions inside each statement of the top level and its tail, if the guess held.
    fn top_level(&mut self) -> Option<Vec<Vec<(VarId, FunId)>>> {
        self.revised = false;
        let (body, mut groups) = (&self.program.blocks[self.program.body], Vec::new());
        for stmt in body.stmts.iter().chain([&Stmt::Do(body.tail)]) {
            self.stmt(stmt, 0);
            groups.push(std::mem::take(&mut self.seen));
        }
        (!self.revised).then_some(groups)
    }

    /// This and the next two give the least depth of a binder that the code mentions and that stays.
    fn block(&mut self, block: BlockId, depth: u32) -> u32 {
        let (block, mut least) = (&self.program.blocks[block], u32::MAX);
        for stmt in &block.stmts {
            stmt.vars().for_each(|var| self.depths[var] = Some(depth));
            least = least.min(self.stmt(stmt, depth));
        }
        least.min(self.expr(block.tail, depth))
    }

    fn stmt(&mut self, stmt: &Stmt, depth: u32) -> u32 {
        let mut least = stmt.expr().map_or(u32::MAX, |expr| self.expr(expr, depth));
        for &(var, fun) in stmt.funs() {
            let mut own = u32::MAX;
            for clause in &self.program.funs[fun].clauses {
                clause.params.vars().for_each(|param| self.depths[param] = Some(depth + 1));
                own = own.min(deep(|| self.block(clause.body, depth + 1)));
            }
            if own <= depth {
                self.revised |= self.candidates.remove(var);
            } else if self.candidates.contains(var) {
                self.seen.push((var, fun));
            }
            least = least.min(own);
        }
        least
    }

    fn expr(&mut self, expr: ExprId, depth: u32) -> u32 {
        let expr = &self.program.exprs[expr].expr;
        let binders = expr.atoms().filter_map(|atom| match atom {
            Atom::Var(var) if !self.candidates.contains(var) => self.depths[var],
            _ => None,
        });
        let least = binders.min().unwrap_or(u32::MAX);
        expr.blocks().fold(least, |least, block| least.min(deep(|| self.block(block, depth))))
    }
}
