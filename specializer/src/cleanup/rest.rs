//! Names the arguments that a variadic procedure takes out of its rest list before it does anything else.
//!
//! An interpreter's procedures are `(lambda args …)`. With too few arguments either form raises an error and
//! has done nothing; with enough, the list need no longer be built.

use residua_frontend::ir::{Atom, Expr, FunId, Op, Program, Stmt, VarId};
use residua_frontend::prim::{Effect, Prim};
use smallvec::smallvec;

use super::facts::{effect, never_fails};
use super::tree::{all_blocks, twin};

/// Takes one more parameter out of each such list, and says whether there was any.
pub fn run(program: &mut Program) -> bool {
    let blocks = all_blocks(program);
    let made = blocks.into_iter().flat_map(|block| &program.blocks[block].stmts).flat_map(Stmt::funs);
    let closures = made.filter(|&&(var, _)| Some(var) != program.entry);
    let found: Vec<(FunId, VarId)> =
        closures.filter_map(|&(_, fun)| Some((fun, opened_list(program, fun)?))).collect();
    for &(fun, list) in &found {
        let (first, others) = (program.var(None, program.vars[list].span), twin(program, list));
        let pair = Expr::Op(Op::Prim(Prim::Cons), smallvec![Atom::Var(first), Atom::Var(others)]);
        let pair = program.expr(pair, program.vars[list].span);
        let Some(clause) = program.funs[fun].clauses.last_mut() else { continue };
        clause.params.fixed.push(first);
        clause.params.rest = Some(others);
        program.blocks[clause.body].stmts.insert(0, Stmt::Let(list, pair));
    }
    !found.is_empty()
}

/// The rest list of the last clause, if the first thing that the clause can be seen to do is to open it.
fn opened_list(program: &Program, fun: FunId) -> Option<VarId> {
    let clause = program.funs[fun].clauses.last()?;
    let (list, body) = (clause.params.rest?, &program.blocks[clause.body]);
    let mut exprs =
        body.stmts.iter().filter_map(Stmt::expr).chain([body.tail]).map(|expr| &program.exprs[expr].expr);
    let is_unseen =
        |expr: &Expr| matches!(expr, Expr::Op(op, _) if never_fails(*op) && effect(*op) == Effect::Pure);
    match exprs.find(|expr| !is_unseen(expr))? {
        Expr::Op(Op::Prim(Prim::Car | Prim::Cdr), operands) if operands[0] == Atom::Var(list) => Some(list),
        _ => None,
    }
}
