//! Lets a known function be the closure that does nothing but call it with its own parameters.
//!
//! Both are made by the same block, so there is still one object for each closure that there was, and a
//! function takes the place of one closure at most.

use cranelift_entity::{EntitySet, SecondaryMap};
use residua_frontend::ir::{Atom, BlockId, Expr, FunId, Program, Stmt, VarId};

use super::census::Census;
use super::tree::{Substitution, all_blocks, are_vars, clause, substitute};

pub fn run(program: &mut Program, census: &Census) {
    let mut substitution = Substitution::new();
    let mut homes = SecondaryMap::<VarId, Option<BlockId>>::new();
    let mut taken = EntitySet::new();
    for block in all_blocks(program) {
        let mut stmts = std::mem::take(&mut program.blocks[block].stmts);
        for stmt in &mut stmts {
            let Stmt::Fix(funs) = stmt else { continue };
            funs.iter().for_each(|&(var, _)| homes[var] = Some(block));
            for (var, fun) in std::mem::take(funs) {
                let inner = |callee| inner_funs(program, fun).any(|(var, _)| var == callee);
                let fits = |&callee: &VarId| {
                    !taken.contains(callee) && (homes[callee] == Some(block) || inner(callee))
                };
                let Some(callee) = wrapped(program, census, var, fun).filter(fits) else {
                    funs.push((var, fun));
                    continue;
                };
                funs.extend(inner_funs(program, fun));
                let body = clause(program, fun).body;
                program.blocks[body].stmts.clear();
                taken.insert(callee);
                substitution[var] = Some(Atom::Var(callee));
                succeed(program, census, var, callee);
            }
        }
        stmts.retain(|stmt| !matches!(stmt, Stmt::Fix(funs) if funs.is_empty()));
        program.blocks[block].stmts = stmts;
    }
    if !taken.is_empty() {
        substitute(program, &substitution);
    }
    unalias_entry(program, census);
}

fn inner_funs(program: &Program, fun: FunId) -> impl Iterator<Item = (VarId, FunId)> + '_ {
    program.blocks[clause(program, fun).body].stmts.iter().flat_map(Stmt::funs).copied()
}

/// The known function that the closure `var` hands its parameters to, if nothing else mentions them.
fn wrapped(program: &Program, census: &Census, var: VarId, fun: FunId) -> Option<VarId> {
    let [only] = program.funs[fun].clauses.as_slice() else { return None };
    let body = &program.blocks[only.body];
    let Expr::Call(Atom::Var(callee), arguments) = &program.exprs[body.tail].expr else { return None };
    let wraps = census.known(var).is_none()
        && census.known(*callee).is_some()
        && only.params.rest.is_none()
        && are_vars(arguments, &only.params.fixed)
        && only.params.vars().all(|param| census.vars[param].count == 1)
        && body.stmts.iter().all(|stmt| census.makes_only_known(stmt));
    wraps.then_some(*callee)
}

/// Gives the function `heir` the name of `var`, and its part as the entry.
fn succeed(program: &mut Program, census: &Census, var: VarId, heir: VarId) {
    if program.entry == Some(var) {
        program.entry = Some(heir);
    }
    if let (Some(name), Some(fun)) = (program.vars[var].name.clone(), census.vars[heir].fun) {
        program.vars[heir].name = Some(name.clone());
        program.funs[fun].name = Some(name);
    }
}

/// Makes a function of the top level the entry, if the entry is just another name for it.
fn unalias_entry(program: &mut Program, census: &Census) {
    let alias = program.blocks[program.body].stmts.iter().find_map(|stmt| match *stmt {
        Stmt::Let(var, expr) if program.entry == Some(var) => Some((var, &program.exprs[expr].expr)),
        _ => None,
    });
    if let Some((entry, &Expr::Atom(Atom::Var(heir)))) = alias
        && census.vars[heir].fun.is_some()
    {
        succeed(program, census, entry, heir);
    }
}
