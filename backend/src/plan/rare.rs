//! Guesses which arms seldom run.
//!
//! A statement that tests a place and may then write it, as a cache, a mark or a maximum does, makes its own test
//! fail the next time. The arm for a place that held `#f` until just now is alike. With such an arm out of line,
//! the usual way takes no jump.

use residua_frontend::datum::Datum;
use residua_frontend::ir::{Atom, BlockId, Expr, ExprId, Op, Stmt};
use residua_frontend::prim::Prim;

use super::{Linkage, Plan};

/// How many statements before a test may hold its read.
const REACH: usize = 3;
/// An arm of more expressions than this is taken for the main work.
const LARGEST: usize = 40;

/// The operation that reads a place, and its operands.
type Place<'a> = (Op, &'a [Atom]);

impl Plan<'_> {
    /// The arms that seldom run, of `expr` and of its test. `before` are the statements up to it.
    pub(crate) fn rare_arms(&self, before: &[Stmt], expr: ExprId) -> impl Iterator<Item = BlockId> + use<> {
        let near = &before[before.len().saturating_sub(REACH)..];
        let arm = self.only_arm(expr).filter(|&arm| self.is_small(arm, &mut { LARGEST }));
        let written = arm.and_then(|arm| {
            let block = &self.program.blocks[arm];
            self.write(block.stmts.first().map_or(Some(block.tail), Stmt::expr)?)
        });
        let is_tested = written.is_some_and(|place| {
            near.iter().filter_map(Stmt::expr).any(|expr| {
                // The test may be an `and`, of which a part reads.
                let parts =
                    self.program.exprs[expr].expr.blocks().map(|block| self.program.blocks[block].tail);
                parts.chain([expr]).any(|part| self.reads(part, place))
            })
        });
        let rest_of_test = written.and_then(|place| self.after_read(expr, place));
        let first_time = arm.filter(|&arm| self.is_first_time(before, expr, arm));
        [arm.filter(|_| is_tested), rest_of_test, first_time].into_iter().flatten()
    }

    /// The arm of a conditional whose other arm does nothing.
    fn only_arm(&self, expr: ExprId) -> Option<BlockId> {
        let Expr::If(_, yes, no) = self.program.exprs[expr].expr else { return None };
        match (self.is_idle(yes), self.is_idle(no)) {
            (true, false) => Some(no),
            (false, true) => Some(yes),
            _ => None,
        }
    }

    /// The place that `expr` writes.
    fn write(&self, expr: ExprId) -> Option<Place<'_>> {
        Some(match &self.program.exprs[expr].expr {
            Expr::Op(Op::Prim(Prim::VectorSet), atoms) => (Op::Prim(Prim::VectorRef), &atoms[..2]),
            Expr::Op(Op::Prim(Prim::CellSet), atoms) => (Op::Prim(Prim::CellRef), &atoms[..1]),
            Expr::Op(Op::RecordSet(record, field), atoms) => (Op::RecordRef(*record, *field), &atoms[..1]),
            _ => return None,
        })
    }

    fn reads(&self, expr: ExprId, (read, operands): Place) -> bool {
        matches!(&self.program.exprs[expr].expr, Expr::Op(op, atoms)
            if *op == read && atoms.iter().zip(operands).all(|(&a, &b)| self.same(a, b)))
    }

    fn definition(&self, atom: Atom) -> Option<ExprId> {
        let Atom::Var(var) = atom else { return None };
        self.vars[var].definition
    }

    /// The definition of what the conditional `expr` tests.
    fn test_of(&self, expr: ExprId) -> Option<ExprId> {
        let Expr::If(test, ..) = self.program.exprs[expr].expr else { return None };
        self.definition(test)
    }

    /// The rest of the test of `expr`, if that is an `and` whose first part looks at `place`.
    fn after_read(&self, expr: ExprId, place: Place) -> Option<BlockId> {
        let and = self.test_of(expr)?;
        let first = self.test_of(and)?;
        let Expr::Op(_, atoms) = &self.program.exprs[first].expr else { return None };
        let mut parts = atoms.iter().filter_map(|&atom| self.definition(atom)).chain([first]);
        self.only_arm(and).filter(|&rest| {
            parts.any(|part| self.reads(part, place)) && self.is_small(rest, &mut { LARGEST })
        })
    }

    /// Whether `arm` runs when a place held `#f`, which the statement before `expr` has overwritten.
    fn is_first_time(&self, before: &[Stmt], expr: ExprId, arm: BlockId) -> bool {
        let Expr::If(test, _, no) = self.program.exprs[expr].expr else { return false };
        let place = before.last().and_then(Stmt::expr).and_then(|last| self.write(last));
        arm == no && place.zip(self.definition(test)).is_some_and(|(place, read)| self.reads(read, place))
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
