//! Guesses which arms seldom run.
//!
//! A statement that tests a place and may then write it, as a cache, a mark or a maximum does, makes its own test
//! fail the next time. With that arm out of line, the usual way takes no jump.

use residua_frontend::datum::Datum;
use residua_frontend::ir::{Atom, BlockId, Expr, ExprId, Op, Stmt};
use residua_frontend::prim::Prim;

use super::{Linkage, Plan};

/// How many statements before a test may hold its read.
const REACH: usize = 3;
/// An arm of more expressions than this is taken for the main work.
const LARGEST: usize = 40;

impl Plan<'_> {
    /// The arm of the statement `expr` that seldom runs, if it has one. `before` are the statements up to it.
    pub(crate) fn rare_arm(&self, before: &[Stmt], expr: ExprId) -> Option<BlockId> {
        let Expr::If(_, yes, no) = self.program.exprs[expr].expr else { return None };
        let arm = match (self.is_idle(yes), self.is_idle(no)) {
            (true, false) => no,
            (false, true) => yes,
            _ => return None,
        };
        let block = &self.program.blocks[arm];
        let first = block.stmts.first().map_or(Some(block.tail), Stmt::expr)?;
        let (read, place) = match &self.program.exprs[first].expr {
            Expr::Op(Op::Prim(Prim::VectorSet), atoms) => (Op::Prim(Prim::VectorRef), &atoms[..2]),
            Expr::Op(Op::Prim(Prim::CellSet), atoms) => (Op::Prim(Prim::CellRef), &atoms[..1]),
            Expr::Op(Op::RecordSet(record, field), atoms) => (Op::RecordRef(*record, *field), &atoms[..1]),
            _ => return None,
        };
        let reads = |expr: ExprId| {
            matches!(&self.program.exprs[expr].expr, Expr::Op(op, atoms)
                if *op == read && atoms.iter().zip(place).all(|(&a, &b)| self.same(a, b)))
        };
        let is_tested = before.iter().rev().take(REACH).filter_map(Stmt::expr).any(|expr| {
            // The test may be an `and`, of which a part reads.
            let parts = self.program.exprs[expr].expr.blocks().map(|block| self.program.blocks[block].tail);
            parts.chain([expr]).any(reads)
        });
        (is_tested && self.is_small(arm, &mut { LARGEST })).then_some(arm)
    }

    fn is_idle(&self, block: BlockId) -> bool {
        let block = &self.program.blocks[block];
        block.stmts.is_empty() && matches!(self.program.exprs[block.tail].expr, Expr::Atom(_))
    }

    fn same(&self, a: Atom, b: Atom) -> bool {
        let (Atom::Const(a), Atom::Const(b)) = (a, b) else { return a == b };
        matches!((&self.program.data[a], &self.program.data[b]), (Datum::Number(a), Datum::Number(b)) if a == b)
    }

    /// Whether `block` holds no loop, and no more expressions than are `left`.
    fn is_small(&self, block: BlockId, left: &mut usize) -> bool {
        let block = &self.program.blocks[block];
        block.stmts.iter().map(Stmt::expr).chain([Some(block.tail)]).all(|expr| {
            let (Some(expr), Some(fewer)) = (expr, left.checked_sub(1)) else { return false };
            *left = fewer;
            match &self.program.exprs[expr].expr {
                Expr::Call(callee, atoms) => self
                    .target(*callee, atoms.len())
                    .is_none_or(|(fun, _)| self.funs[fun].linkage != Linkage::Blocks),
                expr => expr.blocks().all(|inner| self.is_small(inner, left)),
            }
        })
    }
}
