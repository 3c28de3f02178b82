//! Functions whose bodies are hardly larger than a call, and so are copied to every call.

use residua_frontend::ir::{Atom, BlockId, Expr, ExprId, FunId, Program, Stmt, VarId};

use super::census::Census;
use super::tree::{clause, twin};

/// The most operations before the tail.
const MOST_OPERATIONS: usize = 1;
const MOST_OPERANDS: usize = 8;

/// Whether `fun`, which `var` names, is tiny.
pub fn fits(program: &Program, census: &Census, var: VarId, fun: FunId) -> bool {
    let [only] = program.funs[fun].clauses.as_slice() else { return false };
    let body = &program.blocks[only.body];
    let is_small = |expr: ExprId| {
        let expr = &program.exprs[expr].expr;
        let mut atoms = expr.atoms().enumerate();
        expr.blocks().next().is_none()
            && atoms.all(|(index, atom)| index < MOST_OPERANDS && atom != Atom::Var(var))
    };
    let is_operation = |stmt: &Stmt| matches!(*stmt, Stmt::Let(_, expr) if is_small(expr) && matches!(program.exprs[expr].expr, Expr::Op(..)));
    // Copies of one function of a cycle into another would unroll the cycle again in each round.
    let most = if census.vars[var].recursive > 0 { 0 } else { MOST_OPERATIONS };
    only.params.rest.is_none()
        && body.stmts.len() <= most
        && body.stmts.iter().all(is_operation)
        && is_small(body.tail)
}

/// A copy of the body of a tiny function, for these arguments.
pub fn copy(program: &mut Program, fun: FunId, arguments: &[Atom]) -> BlockId {
    let clause = clause(program, fun).clone();
    let mut renamed: Vec<(Atom, Atom)> =
        clause.params.vars().map(Atom::Var).zip(arguments.iter().copied()).collect();
    let copy = |program: &mut Program, renamed: &[(Atom, Atom)], expr: ExprId| {
        let mut node = program.exprs[expr].clone();
        for atom in node.expr.atoms_mut() {
            *atom = renamed.iter().find(|(old, _)| old == atom).map_or(*atom, |&(_, new)| new);
        }
        program.exprs.push(node)
    };
    let mut body = program.blocks[clause.body].clone();
    for stmt in &mut body.stmts {
        if let Stmt::Let(var, expr) = stmt {
            *expr = copy(program, &renamed, *expr);
            let old = std::mem::replace(var, twin(program, *var));
            renamed.push((Atom::Var(old), Atom::Var(*var)));
        }
    }
    body.tail = copy(program, &renamed, body.tail);
    program.blocks.push(body)
}
