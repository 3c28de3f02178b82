//! Finds the standard procedures that must not be unfolded, because a residual could not spell their bodies.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::{Atom, Expr, ExprId, Op, Origin, Program, Stmt, VarId};
use crate::prim::Prim;

/// Marks each standard global that is no procedure or that reaches internals through internal globals alone.
pub(super) fn mark(program: &mut Program) {
    let mut users: FxHashMap<VarId, Vec<VarId>> = FxHashMap::default();
    let mut pending = Vec::new();
    for stmt in &program.library {
        if !matches!(stmt, Stmt::Fix(_)) {
            pending.extend(stmt.vars());
        }
        for &(var, fun) in stmt.funs() {
            let mut inspect = |expr: ExprId| {
                let expr = &program.exprs[expr].expr;
                if is_internal(expr) {
                    pending.push(var);
                }
                for atom in expr.atoms() {
                    if let Atom::Var(used) = atom {
                        users.entry(used).or_default().push(var);
                    }
                }
            };
            program.funs[fun].clauses.iter().for_each(|clause| program.visit(clause.body, &mut inspect));
        }
    }
    let mut seen = FxHashSet::default();
    while let Some(var) = pending.pop() {
        match &mut program.vars[var].origin {
            Origin::Standard { opaque } => *opaque = true,
            _ if seen.insert(var) => pending.extend(users.remove(&var).unwrap_or_default()),
            _ => {}
        }
    }
}

fn is_internal(expr: &Expr) -> bool {
    let is_hidden = |prim: Prim| {
        prim.info().name.starts_with('%') && !matches!(prim, Prim::MakeCell | Prim::CellRef | Prim::CellSet)
    };
    match expr {
        Expr::Op(Op::Prim(prim), _) if is_hidden(*prim) => true,
        Expr::Op(op, _) if !matches!(op, Op::Prim(_)) => true,
        _ => expr.atoms().any(|atom| matches!(atom, Atom::Prim(prim) if is_hidden(prim))),
    }
}
