//! Lifts a known function out of the known functions whose variables it does not use.
//!
//! Placement nests each join point in the one before it. Side by side they read as a list of states. A
//! function that is entered from one place stays there, where it prints as a named `let`.

use cranelift_entity::SecondaryMap;
use residua_frontend::deep;
use residua_frontend::ir::{Atom, BlockId, ExprId, FunId, Program, Stmt, VarId};

use super::census::Census;

struct Lifter<'a> {
    program: &'a mut Program,
    census: &'a Census,
    /// For a variable that stays where it is, the number of functions around its binder.
    depths: SecondaryMap<VarId, Option<usize>>,
    /// For each `Fix` around the walk, whether it mentions a variable of the function just outside it.
    pinned: Vec<bool>,
    /// The functions on their way out, which join the first `Fix` that stays.
    rising: Vec<(VarId, FunId)>,
}

/// Leaves each lifted function in the `Fix` of one that held it, so those need regrouping.
pub fn run(program: &mut Program, census: &Census) {
    let body = program.body;
    Lifter { program, census, depths: SecondaryMap::new(), pinned: Vec::new(), rising: Vec::new() }
        .block(body, false);
}

impl Lifter<'_> {
    /// `is_open` says whether functions may leave the one that `block` is in.
    fn block(&mut self, block: BlockId, is_open: bool) {
        let mut stmts = std::mem::take(&mut self.program.blocks[block].stmts);
        stmts.retain_mut(|stmt| {
            stmt.expr().into_iter().for_each(|expr| self.expr(expr, is_open));
            let is_known = self.census.makes_only_known(stmt);
            let Stmt::Fix(funs) = stmt else {
                stmt.vars().for_each(|var| self.depths[var] = Some(self.pinned.len()));
                return true;
            };
            let first = self.rising.len();
            let is_pinned = self.functions(funs, is_known);
            let is_entered_once = matches!(**funs, [(var, _)] if self.census.entries(var) == 1);
            if is_open && is_known && !is_pinned && !is_entered_once {
                self.rising.append(funs);
                return false;
            }
            funs.extend(self.rising.drain(first..));
            funs.iter().for_each(|&(var, _)| self.depths[var] = Some(self.pinned.len()));
            true
        });
        self.program.blocks[block].stmts = stmts;
        self.expr(self.program.blocks[block].tail, is_open);
    }

    /// Walks the functions of a `Fix`, and says whether it is pinned.
    fn functions(&mut self, funs: &[(VarId, FunId)], is_open: bool) -> bool {
        self.pinned.push(false);
        for &(_, fun) in funs {
            for clause in self.program.funs[fun].clauses.clone() {
                clause.params.vars().for_each(|param| self.depths[param] = Some(self.pinned.len()));
                deep(|| self.block(clause.body, is_open));
            }
        }
        self.pinned.pop() == Some(true)
    }

    fn expr(&mut self, expr: ExprId, is_open: bool) {
        let expr = &self.program.exprs[expr].expr;
        for atom in expr.atoms() {
            if let Atom::Var(var) = atom
                && let Some(pinned) = self.depths[var].and_then(|depth| self.pinned.get_mut(depth))
            {
                *pinned = true;
            }
        }
        expr.blocks().collect::<Vec<_>>().into_iter().for_each(|block| deep(|| self.block(block, is_open)));
    }
}
