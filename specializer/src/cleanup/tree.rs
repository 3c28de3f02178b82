//! Small ways to walk and change a program that the passes share.

use std::mem::discriminant;

use cranelift_entity::SecondaryMap;
use residua_frontend::ir::{Atom, Atoms, BlockId, Clause, Expr, ExprId, FunId, Program, Stmt, VarId};
use smallvec::SmallVec;

/// A replacement for some variables.
pub type Substitution = SecondaryMap<VarId, Option<Atom>>;

/// Every block outside the library, each before those inside it.
///
/// They come in reading order, which after [`compact`](super::compact) is the order in memory.
pub fn all_blocks(program: &Program) -> Vec<BlockId> {
    let (mut blocks, mut pending) = (Vec::with_capacity(program.blocks.len()), vec![program.body]);
    while let Some(id) = pending.pop() {
        let (block, first) = (&program.blocks[id], pending.len());
        for stmt in &block.stmts {
            match stmt.expr() {
                Some(expr) => program.exprs[expr].expr.blocks().for_each(|inner| pending.push(inner)),
                None => {
                    for &(_, fun) in stmt.funs() {
                        pending.extend(program.funs[fun].clauses.iter().map(|clause| clause.body));
                    }
                }
            }
        }
        program.exprs[block.tail].expr.blocks().for_each(|inner| pending.push(inner));
        pending[first..].reverse();
        blocks.push(id);
    }
    blocks
}

/// Every expression outside the library.
pub fn all_exprs(program: &Program) -> Vec<ExprId> {
    let mut exprs = Vec::new();
    program.visit(program.body, &mut |expr| exprs.push(expr));
    exprs
}

/// Replaces the operands of `expr` that `substitution` has.
pub fn substitute_in(expr: &mut Expr, substitution: &Substitution) {
    for atom in expr.atoms_mut() {
        if let Atom::Var(var) = *atom {
            *atom = substitution[var].unwrap_or(*atom);
        }
    }
}

/// Replaces variables throughout, once.
pub fn substitute(program: &mut Program, substitution: &Substitution) {
    for expr in all_exprs(program) {
        substitute_in(&mut program.exprs[expr].expr, substitution);
    }
}

/// The one clause of a known function.
pub fn clause(program: &Program, fun: FunId) -> &Clause {
    &program.funs[fun].clauses[0]
}

/// Whether `expr` never returns.
pub fn diverges(program: &Program, expr: &Expr) -> bool {
    match expr {
        Expr::Call(callee, _) | Expr::Apply(callee, _) => {
            matches!(program.standard_name(*callee), Some("error" | "raise"))
        }
        _ => matches!(expr, Expr::Unbound(_)),
    }
}

/// An expression that gives `atoms`.
pub fn values(atoms: Atoms) -> Expr {
    match *atoms {
        [only] => Expr::Atom(only),
        _ => Expr::Values(atoms),
    }
}

/// The values that `expr` gives, if it does nothing else.
pub fn given(expr: &Expr) -> Option<&[Atom]> {
    match expr {
        Expr::Atom(atom) => Some(std::slice::from_ref(atom)),
        Expr::Values(atoms) => Some(atoms),
        _ => None,
    }
}

/// Whether `atoms` are just `vars`.
pub fn are_vars(atoms: &[Atom], vars: &[VarId]) -> bool {
    atoms.iter().copied().eq(vars.iter().map(|&var| Atom::Var(var)))
}

/// Whether two blocks are the same few steps, with no branch in them, but for the names of their variables.
pub fn same_step(program: &Program, a: BlockId, b: BlockId) -> bool {
    let (a, b) = (&program.blocks[a], &program.blocks[b]);
    let mut twins: SmallVec<[(Atom, Atom); 2]> = SmallVec::new();
    let same = |first: ExprId, second: ExprId, twins: &[(Atom, Atom)]| {
        let (first, second) = (&program.exprs[first].expr, &program.exprs[second].expr);
        let alike = match (first, second) {
            (Expr::Op(one, _), Expr::Op(other, _)) => one == other,
            (Expr::Atom(_) | Expr::Values(_) | Expr::Call(..), _) => {
                discriminant(first) == discriminant(second)
            }
            _ => false,
        };
        let renamed = |atom| twins.iter().find(|&&(own, _)| own == atom).map_or(atom, |&(_, twin)| twin);
        alike && first.atoms().map(renamed).eq(second.atoms())
    };
    if a.stmts.len() != b.stmts.len() || a.stmts.len() > twins.inline_size() {
        return false;
    }
    for pair in a.stmts.iter().zip(&b.stmts) {
        match pair {
            (&Stmt::Let(one, first), &Stmt::Let(other, second)) if same(first, second, &twins) => {
                twins.push((Atom::Var(one), Atom::Var(other)));
            }
            _ => return false,
        }
    }
    same(a.tail, b.tail, &twins)
}

/// A new variable with the name and the position of `var`.
pub fn twin(program: &mut Program, var: VarId) -> VarId {
    program.var(program.vars[var].name.clone(), program.vars[var].span)
}

/// Gives `to` the name of `from`, if it has none.
pub fn lend_name(program: &mut Program, from: VarId, to: VarId) {
    if program.vars[to].name.is_none() {
        program.vars[to].name = program.vars[from].name.clone();
    }
}
