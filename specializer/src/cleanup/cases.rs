//! Merges chains of tests of one variable against constants into one `Case`.

use residua_frontend::datum::DatumId;
use residua_frontend::ir::{Arm, Atom, BlockId, Expr, ExprId, Op, Program, Stmt};
use residua_frontend::prim::Prim;
use rustc_hash::FxHashSet;

use super::census::Census;
use super::fold::Immediate;
use super::tree::{all_blocks, same_step};

pub fn run(program: &mut Program, census: &Census) {
    let blocks = all_blocks(program);
    blocks.iter().for_each(|&block| convert(program, census, block));
    // Outer blocks come first and empty the cases that they absorb, so each arm moves once.
    for block in blocks {
        let mut stmts = Vec::new();
        for stmt in std::mem::take(&mut program.blocks[block].stmts) {
            stmt.expr().into_iter().for_each(|expr| merge(program, census, expr, &mut stmts));
            stmts.push(stmt);
        }
        merge(program, census, program.blocks[block].tail, &mut stmts);
        program.blocks[block].stmts = stmts;
    }
}

/// Has the `Case` at `id` absorb those of the same key in its last block. Their functions go to `before`.
fn merge(program: &mut Program, census: &Census, id: ExprId, before: &mut Vec<Stmt>) {
    let Expr::Case(key, arms, otherwise) = &mut program.exprs[id].expr else { return };
    let (key, mut arms, mut otherwise) = (*key, std::mem::take(arms), *otherwise);
    while !arms.is_empty()
        && program.blocks[otherwise].stmts.iter().all(|stmt| census.makes_only_known(stmt))
        && let Expr::Case(inner, more, rest) = &mut program.exprs[program.blocks[otherwise].tail].expr
        && *inner == key
    {
        before.append(&mut program.blocks[otherwise].stmts);
        arms.append(more);
        otherwise = *rest;
    }
    let mut seen = FxHashSet::default();
    arms.retain_mut(|arm| {
        arm.data.retain(|&datum| Immediate::of(&program.data[datum]).is_none_or(|value| seen.insert(value)));
        !arm.data.is_empty()
    });
    arms.dedup_by(|later, earlier| {
        let same = same_step(program, earlier.body, later.body);
        if same {
            earlier.data.append(&mut later.data);
        }
        same
    });
    program.exprs[id].expr = Expr::Case(key, arms, otherwise);
}

/// The variable and the constant, if `expr` compares them as `eqv?` would.
fn comparison(program: &Program, expr: &Expr) -> Option<(Atom, DatumId)> {
    let Expr::Op(Op::Prim(Prim::IsEq | Prim::IsEqv | Prim::IsEqual), operands) = expr else { return None };
    let ([key @ Atom::Var(_), Atom::Const(datum)] | [Atom::Const(datum), key @ Atom::Var(_)]) = **operands
    else {
        return None;
    };
    let is_plain = Immediate::of(&program.data[datum]).is_some_and(|value| value != Immediate::Unspecified);
    is_plain.then_some((key, datum))
}

/// Makes a `Case` of each `If` in `block` that tests a comparison which nothing else uses.
fn convert(program: &mut Program, census: &Census, block: BlockId) {
    let mut stmts: Vec<Stmt> = Vec::new();
    let old = std::mem::take(&mut program.blocks[block].stmts).into_iter().map(Some).chain([None]);
    for stmt in old {
        let id = stmt.as_ref().map_or(Some(program.blocks[block].tail), Stmt::expr);
        if let Some(id) = id
            && let Expr::If(Atom::Var(test), body, otherwise) = program.exprs[id].expr
            && let Some(index) = stmts.iter().rposition(|stmt| stmt.expr().is_some())
            && let Stmt::Let(var, compared) = stmts[index]
            && var == test
            && census.vars[var].count == 1
            && let Some((key, datum)) = comparison(program, &program.exprs[compared].expr)
        {
            stmts.remove(index);
            program.exprs[id].expr = Expr::Case(key, vec![Arm { data: vec![datum], body }], otherwise);
        }
        stmts.extend(stmt);
    }
    program.blocks[block].stmts = stmts;
}
