//! Makes a nested block of the part of the top level that a continuation may run again.
//!
//! Its variables were local in the source, and each run must bind them anew. A global would be assigned instead,
//! under the closures and continuations of the run before.

use residua_frontend::datum::Datum;
use residua_frontend::ir::{Atom, Expr, Program, Stmt};
use residua_frontend::source::Span;

use super::tree::twin;

pub fn run(program: &mut Program) {
    let Some(first) = first_reentered(program) else { return };
    let (body, entry) = (program.body, program.entry);
    let later = || program.blocks[body].stmts[first..].iter().flat_map(Stmt::vars);
    if later().all(|var| Some(var) == entry) {
        return;
    }
    let inner_entry = later().find(|&var| Some(var) == entry);
    let mut stmts = program.blocks[body].stmts.split_off(first);
    let tail = program.blocks[body].tail;
    let Some(inner) = inner_entry else {
        let block = program.block(stmts, tail);
        program.blocks[body].tail = program.expr(Expr::Block(block), Span::NONE);
        return;
    };
    if !matches!(program.exprs[tail].expr, Expr::Atom(Atom::Const(_))) {
        stmts.push(Stmt::Do(tail));
        let nothing = program.constant(Datum::Unspecified);
        program.blocks[body].tail = program.expr(Expr::Atom(nothing), Span::NONE);
    }
    let value = program.expr(Expr::Atom(Atom::Var(inner)), Span::NONE);
    let block = program.block(stmts, value);
    let (outer, rest) = (twin(program, inner), program.expr(Expr::Block(block), Span::NONE));
    program.blocks[body].stmts.push(Stmt::Let(outer, rest));
    program.entry = Some(outer);
}

/// The first statement that makes a call once a procedure that captures continuations is within reach.
fn first_reentered(program: &Program) -> Option<usize> {
    let mut within_reach = false;
    program.blocks[program.body].stmts.iter().position(|stmt| {
        let mut calls = false;
        program.visit_stmt(stmt, &mut |expr| {
            let expr = &program.exprs[expr].expr;
            within_reach |= expr.atoms().any(|atom| program.captures_continuation(atom));
            calls |= matches!(expr, Expr::Call(..) | Expr::Apply(..));
        });
        within_reach && calls && stmt.expr().is_some()
    })
}
