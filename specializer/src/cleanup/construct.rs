//! Makes an object with its final contents: folds first stores into it, and chains of `cons` into `list`.
//!
//! A construction moves down its block only as far as the first mention of the object, so nothing can
//! have seen the earlier contents.

use cranelift_entity::SecondaryMap;
use residua_frontend::datum::Datum;
use residua_frontend::deep;
use residua_frontend::ir::{Atom, Atoms, BlockId, Expr, ExprId, Op, Program, Stmt, VarId};
use residua_frontend::number::Number;
use residua_frontend::prim::Prim;

use super::census::Census;

/// The most elements of a `list` or a `vector` that is made here.
const LONGEST: usize = 32;

/// An object that nothing has mentioned yet.
#[derive(Clone, Copy)]
struct Fresh {
    block: BlockId,
    /// Where its statement stands among the block's new ones.
    index: usize,
    construction: ExprId,
}

struct Folder<'a> {
    program: &'a mut Program,
    census: &'a Census,
    fresh: SecondaryMap<VarId, Option<Fresh>>,
}

pub fn run(program: &mut Program, census: &Census) {
    let body = program.body;
    Folder { program, census, fresh: SecondaryMap::new() }.block(body);
}

impl Folder<'_> {
    fn block(&mut self, block: BlockId) {
        let mut out: Vec<Option<Stmt>> = Vec::new();
        // What stands before this place must not move: a call after it may return twice.
        let mut barrier = 0;
        for mut stmt in std::mem::take(&mut self.program.blocks[block].stmts) {
            if let Stmt::Do(store) = stmt
                && let Some((object, fresh)) = self.fresh_operand(store, 0, block, barrier)
                && self.absorb(fresh.construction, object, store)
            {
                out[fresh.index] = None;
                stmt = Stmt::Let(object, fresh.construction);
            }
            if let Some(id) = stmt.expr() {
                self.lengthen(id, block, barrier, &mut out);
                self.expr(id);
                match (&stmt, &self.program.exprs[id].expr) {
                    (&Stmt::Let(var, _), Expr::Op(..)) => {
                        self.fresh[var] = Some(Fresh { block, index: out.len(), construction: id });
                    }
                    (_, Expr::Op(..)) => {}
                    _ if self.census.reenters => barrier = out.len(),
                    _ => {}
                }
            }
            let clauses = stmt.funs().iter().flat_map(|&(_, fun)| &self.program.funs[fun].clauses);
            for body in clauses.map(|clause| clause.body).collect::<Vec<_>>() {
                deep(|| self.block(body));
            }
            out.push(Some(stmt));
        }
        let tail = self.program.blocks[block].tail;
        self.lengthen(tail, block, barrier, &mut out);
        self.expr(tail);
        self.program.blocks[block].stmts = out.into_iter().flatten().collect();
    }

    fn expr(&mut self, id: ExprId) {
        let expr = &self.program.exprs[id].expr;
        for atom in expr.atoms() {
            if let Atom::Var(var) = atom {
                self.fresh[var] = None;
            }
        }
        for block in expr.blocks().collect::<Vec<_>>() {
            deep(|| self.block(block));
        }
    }

    /// The operand of `id` at `position`, if it is fresh and its construction may move here.
    fn fresh_operand(
        &self,
        id: ExprId,
        position: usize,
        block: BlockId,
        barrier: usize,
    ) -> Option<(VarId, Fresh)> {
        let Atom::Var(var) = self.program.exprs[id].expr.atoms().nth(position)? else { return None };
        self.fresh[var]
            .filter(|fresh| fresh.block == block && fresh.index >= barrier)
            .map(|fresh| (var, fresh))
    }

    fn natural(&self, atom: Atom) -> Option<usize> {
        let Atom::Const(datum) = atom else { return None };
        let Datum::Number(Number::Int(value)) = self.program.data[datum] else { return None };
        usize::try_from(value).ok()
    }

    /// Has `construction` make `object` as `store` would leave it, if it can.
    fn absorb(&mut self, construction: ExprId, object: VarId, store: ExprId) -> bool {
        use Prim::*;
        let (Expr::Op(make, contents), Expr::Op(write, operands)) =
            (&self.program.exprs[construction].expr, &self.program.exprs[store].expr)
        else {
            return false;
        };
        let value = operands[operands.len() - 1];
        let (length, index) = match (*make, *write) {
            (Op::Prim(MakeCell), Op::Prim(CellSet)) | (Op::Prim(Cons | List), Op::Prim(SetCar)) => {
                (None, Some(0))
            }
            (Op::Prim(Cons), Op::Prim(SetCdr)) => (None, Some(1)),
            (Op::Prim(Vector), Op::Prim(VectorSet)) => (None, self.natural(operands[1])),
            (Op::Prim(MakeVector), Op::Prim(VectorSet)) if contents.len() == 2 => {
                let length = self.natural(contents[0]).filter(|&length| length <= LONGEST);
                (length, length.and(self.natural(operands[1])))
            }
            (Op::RecordNew(made), Op::RecordSet(record, field)) if made == record => {
                (None, Some(field as usize))
            }
            _ => (None, None),
        };
        let fits = |&index: &usize| index < length.unwrap_or(contents.len()) && value != Atom::Var(object);
        let Some(index) = index.filter(fits) else { return false };
        let filled = length.map(|length| Expr::Op(Op::Prim(Vector), Atoms::from_elem(contents[1], length)));
        let expr = &mut self.program.exprs[construction].expr;
        if let Some(filled) = filled {
            *expr = filled;
        }
        expr.atoms_mut().nth(index).map(|slot| *slot = value).is_some()
    }

    /// Turns `id` into a `list`, if it adds an element to the empty list or to one made just for it.
    fn lengthen(&mut self, id: ExprId, block: BlockId, barrier: usize, out: &mut [Option<Stmt>]) {
        let Expr::Op(Op::Prim(Prim::Cons), operands) = &self.program.exprs[id].expr else { return };
        let mut items = Atoms::from_slice(&operands[..1]);
        if !matches!(operands[1], Atom::Const(datum) if self.program.data[datum] == Datum::Null) {
            let Some((rest, fresh)) = self.fresh_operand(id, 1, block, barrier) else { return };
            match &self.program.exprs[fresh.construction].expr {
                Expr::Op(Op::Prim(Prim::List), more)
                    if more.len() < LONGEST && self.census.vars[rest].count == 1 =>
                {
                    items.extend_from_slice(more);
                }
                _ => return,
            }
            out[fresh.index] = None;
        }
        self.program.exprs[id].expr = Expr::Op(Op::Prim(Prim::List), items);
    }
}
