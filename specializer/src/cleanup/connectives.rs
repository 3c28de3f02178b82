//! Makes one test of two nested ones that share a branch, as `and` and `or` do.
//!
//! A join point that only such branches call is then called once, and is inlined.

use residua_frontend::datum::Datum;
use residua_frontend::ir::{Atom, Atoms, BlockId, Expr, ExprId, Op, Program, Stmt};
use residua_frontend::prim::Prim;

use super::census::Census;
use super::fold::Constants;
use super::tree::{all_blocks, same_step};

pub fn run(program: &mut Program, census: &Census, constants: &mut Constants) {
    let no = constants.add(Datum::Bool(false), &mut program.data);
    // Inner blocks come first, so a whole chain merges in one pass.
    for block in all_blocks(program).into_iter().rev() {
        let mut stmts = Vec::new();
        for stmt in std::mem::take(&mut program.blocks[block].stmts) {
            stmts.extend(stmt.expr().and_then(|expr| merge(program, census, expr, no)));
            stmts.push(stmt);
        }
        stmts.extend(merge(program, census, program.blocks[block].tail, no));
        program.blocks[block].stmts = stmts;
    }
}

/// The test and the branches, if `expr` is an `If`.
fn conditional(program: &Program, expr: ExprId) -> Option<(Atom, [BlockId; 2])> {
    match program.exprs[expr].expr {
        Expr::If(test, yes, no) => Some((test, [yes, no])),
        _ => None,
    }
}

/// Merges the `If` at `id` with one that ends a branch of it, and gives the statement for the new test.
fn merge(program: &mut Program, census: &Census, id: ExprId, no: Atom) -> Option<Stmt> {
    let (outer_test, outer) = conditional(program, id)?;
    // `shared` is the side of the outer test that the inner one has too, on its side `twin`.
    let (shared, twin, inner_test, inner) =
        [(1, 1), (0, 0), (1, 0), (0, 1)].into_iter().find_map(|(shared, twin)| {
            let nested = &program.blocks[outer[1 - shared]];
            let (test, inner) = conditional(program, nested.tail)?;
            let is_atom = matches!(program.exprs[program.blocks[outer[shared]].tail].expr, Expr::Atom(_));
            let start = census.blocks[inner[0]].start.min(census.blocks[inner[1]].start);
            let fits = !is_atom
                && same_step(program, outer[shared], inner[twin])
                && nested.stmts.iter().flat_map(Stmt::vars).all(|var| census.vars[var].mentions.end <= start);
            fits.then_some((shared, twin, test, inner))
        })?;
    let span = program.exprs[id].span;
    // The new test is true on side 0, as the old ones are.
    let (second, branches) = if shared == twin {
        (Expr::Atom(inner_test), inner)
    } else {
        (Expr::Op(Op::Prim(Prim::Not), Atoms::from_slice(&[inner_test])), [inner[1], inner[0]])
    };
    let nested = program.blocks[outer[1 - shared]].tail;
    program.exprs[nested].expr = second;
    let settled = program.expr(Expr::Atom(if shared == 0 { outer_test } else { no }), span);
    let mut sides = outer;
    sides[shared] = program.block(Vec::new(), settled);
    let (var, test) = (program.var(None, span), program.expr(Expr::If(outer_test, sides[0], sides[1]), span));
    program.exprs[id].expr = Expr::If(Atom::Var(var), branches[0], branches[1]);
    Some(Stmt::Let(var, test))
}
