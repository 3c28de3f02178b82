//! Writes a run of constant characters to one port as one string.

use residua_frontend::datum::Datum;
use residua_frontend::ir::{Atom, Expr, ExprId, Op, Program, Stmt};
use residua_frontend::prim::Prim;

use super::tree::all_blocks;

pub fn run(program: &mut Program) {
    for block in all_blocks(program) {
        let mut stmts = std::mem::take(&mut program.blocks[block].stmts).into_iter().peekable();
        while let Some(stmt) = stmts.next() {
            if let Some((expr, first, port)) = written(program, &stmt) {
                let mut text = String::from(first);
                while let Some((_, next, _)) =
                    stmts.peek().and_then(|stmt| written(program, stmt)).filter(|next| next.2 == port)
                {
                    text.push(next);
                    stmts.next();
                }
                if text.len() > first.len_utf8() {
                    let operands = [program.constant(Datum::String(text.into()))].into_iter().chain(port);
                    program.exprs[expr].expr = Expr::Op(Op::Prim(Prim::WriteString), operands.collect());
                }
            }
            program.blocks[block].stmts.push(stmt);
        }
    }
}

/// The expression, the character and any port, if `stmt` writes a constant character.
fn written(program: &Program, stmt: &Stmt) -> Option<(ExprId, char, Option<Atom>)> {
    let Stmt::Do(expr) = *stmt else { return None };
    let Expr::Op(Op::Prim(Prim::WriteChar), operands) = &program.exprs[expr].expr else { return None };
    let Atom::Const(datum) = operands[0] else { return None };
    let Datum::Char(character) = program.data[datum] else { return None };
    Some((expr, character, operands.get(1).copied()))
}
