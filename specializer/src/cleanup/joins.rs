//! Turns a tag that is returned and at once tested into jumps to the branches that test it.
//!
//! Each branch becomes a known function of the values that came with the tag, so no code is copied.
//! The functions must be placed afterwards.

use cranelift_entity::SecondaryMap;
use residua_frontend::datum::{Datum, DatumId};
use residua_frontend::deep;
use residua_frontend::ir::{
    Atom, Atoms, BlockId, Clause, Expr, ExprId, Fun, FunId, Params, Program, Stmt, VarId,
};
use rustc_hash::FxHashMap;

use super::census::{Census, within};
use super::fold::Immediate;
use super::returns::{Class, Returns};
use super::tree::{Substitution, all_blocks, given, substitute_in, twin};

/// For the body of a new function: the variables that its parameters stand for, and those.
type Renamings = SecondaryMap<BlockId, Vec<(VarId, VarId)>>;

/// Says whether it changed anything.
pub fn run(program: &mut Program, census: &Census, returns: &Returns) -> bool {
    let (mut renamings, mut changed) = (Renamings::new(), false);
    for block in all_blocks(program) {
        let mut stmts = std::mem::take(&mut program.blocks[block].stmts);
        stmts.push(Stmt::Do(program.blocks[block].tail));
        // The last statement that evaluates something, and what it evaluated at first.
        let mut previous: Option<(usize, ExprId)> = None;
        for index in 0..stmts.len() {
            let Some(test) = stmts[index].expr() else { continue };
            let Some((producer, original)) = previous.replace((index, test)) else { continue };
            let Some(class) = returns.of_receiver[original].map(|class| &returns.classes[class]) else {
                continue;
            };
            let vars: Vec<VarId> = stmts[producer].vars().collect();
            let Some(targets) = targets(program, census, class, &vars, test) else { continue };
            let joins = split(program, class, &vars, test, &targets, &mut renamings);
            let produced = std::mem::replace(&mut stmts[producer], Stmt::Fix(joins)).expr();
            if let (Stmt::Let(_, expr) | Stmt::LetValues(_, expr) | Stmt::Do(expr), Some(produced)) =
                (&mut stmts[index], produced)
            {
                *expr = produced;
            }
            changed = true;
        }
        program.blocks[block].tail = stmts.pop().and_then(|tail| tail.expr()).expect("it was pushed above");
        program.blocks[block].stmts = stmts;
    }
    if changed {
        rename(program, program.body, &renamings, &mut Substitution::new());
    }
    changed
}

/// The branch of `test` that each exit of `class` leads to, if jumps can and should replace `vars`.
fn targets(
    program: &Program,
    census: &Census,
    class: &Class,
    vars: &[VarId],
    test: ExprId,
) -> Option<Vec<usize>> {
    let expr = &program.exprs[test].expr;
    let (Expr::If(Atom::Var(tag), ..) | Expr::Case(Atom::Var(tag), ..)) = *expr else { return None };
    let slot = vars.iter().position(|&var| var == tag)?;
    let is_local =
        |&var: &VarId| census.vars[var].count == 0 || within(&census.vars[var].mentions, &census.exprs[test]);
    if class.receivers.len() != 1 || class.arity(program) != Some(vars.len()) || !vars.iter().all(is_local) {
        return None;
    }
    let tags = class.exits.iter().map(|&exit| match given(&program.exprs[exit].expr)?[slot] {
        Atom::Const(datum) => Some(datum),
        _ => None,
    });
    let tags: Vec<DatumId> = tags.collect::<Option<_>>()?;
    let Expr::Case(_, arms, _) = expr else {
        let targets: Vec<usize> =
            tags.iter().map(|&tag| usize::from(program.data[tag] == Datum::Bool(false))).collect();
        // A plain condition with a shared branch reads best as `and` or `or`.
        let is_shared = targets.len() > 2 || (targets.len() == 2 && targets[0] == targets[1]);
        return (vars.len() > 1 || !is_shared).then_some(targets);
    };
    let data =
        arms.iter().enumerate().flat_map(|(index, arm)| arm.data.iter().map(move |&datum| (datum, index)));
    let selected: FxHashMap<Immediate, usize> =
        data.rev().filter_map(|(datum, index)| Some((Immediate::of(&program.data[datum])?, index))).collect();
    let target =
        |&tag: &DatumId| Some(*selected.get(&Immediate::of(&program.data[tag])?).unwrap_or(&arms.len()));
    tags.iter().map(target).collect()
}

/// Makes a function of each branch of `test` that is a target, and has the exits call them.
fn split(
    program: &mut Program,
    class: &Class,
    vars: &[VarId],
    test: ExprId,
    targets: &[usize],
    renamings: &mut Renamings,
) -> Vec<(VarId, FunId)> {
    let span = program.exprs[test].span;
    let branches: Vec<BlockId> = program.exprs[test].expr.blocks().collect();
    let (mut made, mut joins) = (vec![None; branches.len()], Vec::new());
    for (&exit, &target) in class.exits.iter().zip(targets) {
        let join = *made[target].get_or_insert_with(|| {
            let params: Vec<VarId> = vars.iter().map(|&var| twin(program, var)).collect();
            renamings[branches[target]] = vars.iter().copied().zip(params.iter().copied()).collect();
            let clauses = vec![Clause { params: Params::exactly(params), body: branches[target] }];
            let var = program.var(Some("join".into()), span);
            joins.push((var, program.funs.push(Fun { name: None, span, clauses })));
            var
        });
        let arguments: Atoms = program.exprs[exit].expr.atoms().collect();
        program.exprs[exit].expr = Expr::Call(Atom::Var(join), arguments);
    }
    joins
}

fn rename(program: &mut Program, block: BlockId, renamings: &Renamings, substitution: &mut Substitution) {
    renamings[block].iter().for_each(|&(old, new)| substitution[old] = Some(Atom::Var(new)));
    let block = program.blocks[block].clone();
    let funs = block.stmts.iter().flat_map(Stmt::funs);
    let mut inner: Vec<BlockId> =
        funs.flat_map(|&(_, fun)| &program.funs[fun].clauses).map(|clause| clause.body).collect();
    for expr in block.stmts.iter().filter_map(Stmt::expr).chain([block.tail]) {
        substitute_in(&mut program.exprs[expr].expr, substitution);
        inner.extend(program.exprs[expr].expr.blocks());
    }
    inner.into_iter().for_each(|block| deep(|| rename(program, block, renamings, substitution)));
}
