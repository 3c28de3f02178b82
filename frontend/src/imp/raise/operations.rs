//! The operations and the constants of a residual as Imp, with the declarations that they need.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Inexpressible;
use super::flow::{Outcome, Translation};
use crate::datum::{Datum, DatumId};
use crate::imp::lower::OPERATORS;
use crate::imp::{
    Binary, Expr, ExprId, FieldId, Scalar, Stmt, StmtId, Struct, StructId, Unary, VarId, scalar,
};
use crate::ir::{self, Atom, Op, RecordId};
use crate::prim::Prim;
use crate::{Name, deep};

#[derive(Default)]
pub struct Declarations {
    /// The structure for each record type, and under none the one that stands for cells.
    structs: FxHashMap<Option<RecordId>, StructId>,
    fields: FxHashMap<Name, FieldId>,
    arrays: FxHashMap<DatumId, VarId>,
    /// The cells that are plain variables, because `main` makes them and never passes them on.
    variables: FxHashSet<VarId>,
    /// The statements that make the constant arrays.
    pub constants: Vec<StmtId>,
}

impl<'p> Translation<'p> {
    fn structure(&mut self, record: Option<RecordId>) -> StructId {
        *self.declared.structs.entry(record).or_insert_with(|| {
            let records = &self.residual.records;
            let unused = |name: &Name| records.values().all(|record| record.name != *name);
            let name = record.map(|id| records[id].name.clone());
            let name = name.or_else(|| (0..).map(|n| format!("box{}", "_".repeat(n)).into()).find(unused));
            let fields = record.map_or(vec!["contents".into()], |id| {
                records[id].fields.iter().map(|f| f.name.clone()).collect()
            });
            let mut intern = |name: Name| {
                *self.declared.fields.entry(name.clone()).or_insert_with(|| self.out.fields.push(name))
            };
            let fields = fields.into_iter().map(&mut intern).collect();
            self.out.structs.push(Struct { name: name.unwrap_or_default(), fields })
        })
    }

    fn field(&mut self, object: ExprId, record: Option<RecordId>, index: u32) -> ExprId {
        let structure = self.structure(record);
        self.out.exprs.push(Expr::Field(object, self.out.structs[structure].fields[index as usize]))
    }

    fn element(&mut self, array: VarId, index: usize) -> ExprId {
        let element = Expr::Index(self.out.mention(array), self.out.number(index));
        self.out.exprs.push(element)
    }

    fn is_nil(&self, value: ExprId) -> bool {
        matches!(self.out.exprs[value], Expr::Const(Scalar::Nil))
    }

    pub(super) fn constant(&mut self, id: DatumId) -> Outcome<ExprId> {
        let value = match &self.residual.data[id] {
            Datum::Unspecified | Datum::Unassigned => Scalar::Nil,
            Datum::Vector(items) => {
                return self.constant_array(id, items).map(|array| self.out.mention(array));
            }
            other => scalar(other).ok_or_else(|| Inexpressible(format!("the constant {other:?}")))?,
        };
        Ok(self.out.exprs.push(Expr::Const(value)))
    }

    fn constant_array(&mut self, id: DatumId, items: &[DatumId]) -> Outcome<VarId> {
        if let Some(&array) = self.declared.arrays.get(&id) {
            return Ok(array);
        }
        let array = self.out.declare("table", None);
        self.declared.arrays.insert(id, array);
        let made = Expr::Array(self.out.number(items.len()));
        let made = Stmt::Assign(self.out.mention(array), self.out.exprs.push(made));
        self.declared.constants.push(self.out.add(made));
        for (index, &item) in items.iter().enumerate() {
            let stmt = Stmt::Assign(self.element(array, index), deep(|| self.constant(item))?);
            self.declared.constants.push(self.out.add(stmt));
        }
        Ok(array)
    }

    /// The access that every arm of the tests at `id` makes, if they differ only in the structure's type.
    pub(super) fn same_access(&self, id: ir::ExprId) -> Option<(Op, &'p [Atom])> {
        let residual = self.residual;
        let meaning = |(op, atoms): (Op, &'p [Atom])| match op {
            Op::RecordRef(record, index) | Op::RecordSet(record, index) => {
                Some((&residual.records[record].fields[index as usize].name, atoms))
            }
            _ => None,
        };
        let arm = |block: ir::BlockId| {
            let is_test = |stmt: &ir::Stmt| {
                stmt.expr()
                    .is_some_and(|e| matches!(residual.exprs[e].expr, ir::Expr::Op(Op::RecordIs(_), _)))
            };
            let block = &residual.blocks[block];
            block.stmts.iter().all(is_test).then(|| deep(|| self.same_access(block.tail)))?
        };
        match residual.exprs[id].expr {
            ir::Expr::Op(op, ref atoms) => Some((op, atoms)),
            ir::Expr::If(_, then, otherwise)
                if matches!(residual.exprs[residual.blocks[then].tail].expr, ir::Expr::Op(..)) =>
            {
                arm(then).filter(|&first| {
                    meaning(first).is_some() && arm(otherwise).and_then(meaning) == meaning(first)
                })
            }
            _ => None,
        }
    }

    /// Emits what `op` needs, and gives its value. `receiver` is the variable that is to name that value.
    pub(super) fn operation(
        &mut self,
        op: Op,
        atoms: &[Atom],
        receiver: Option<ir::VarId>,
    ) -> Outcome<ExprId> {
        let is_kept = receiver.is_some_and(|cell| !self.census.is_passed[cell]);
        if op == Op::Prim(Prim::MakeCell) && is_kept && self.procedure == self.out.main {
            let (value, var) = (self.operands(atoms, false)?[0], self.target(receiver));
            self.declared.variables.insert(var);
            self.assign(var, value);
            return Ok(self.out.mention(var));
        }
        let record = match op {
            Op::RecordNew(id) | Op::RecordIs(id) | Op::RecordRef(id, _) | Op::RecordSet(id, _) => Some(id),
            _ => None,
        };
        let has_base = matches!(
            op,
            Op::RecordRef(..)
                | Op::RecordSet(..)
                | Op::Prim(Prim::VectorRef | Prim::VectorSet | Prim::CellRef | Prim::CellSet)
        );
        let operands = self.operands(atoms, has_base)?;
        if has_base {
            let place = match op {
                Op::RecordRef(_, index) | Op::RecordSet(_, index) => self.field(operands[0], record, index),
                Op::Prim(Prim::VectorRef | Prim::VectorSet) => {
                    self.out.exprs.push(Expr::Index(operands[0], operands[1]))
                }
                _ if self
                    .out
                    .variable(operands[0])
                    .is_some_and(|var| self.declared.variables.contains(&var)) =>
                {
                    operands[0]
                }
                _ => self.field(operands[0], None, 0),
            };
            if matches!(op, Op::RecordRef(..) | Op::Prim(Prim::VectorRef | Prim::CellRef)) {
                return Ok(place);
            }
            self.emit(Stmt::Assign(place, operands[operands.len() - 1]));
            return Ok(self.out.exprs.push(Expr::Const(Scalar::Nil)));
        }
        let expr = match (op, &operands[..]) {
            (Op::RecordIs(_), &[object]) => Expr::Is(object, self.structure(record)),
            (Op::RecordNew(_) | Op::Prim(Prim::MakeCell), _) => {
                let new = Expr::New(self.structure(record));
                self.construct(receiver, new, &operands, |this, object, index| {
                    let object = this.out.mention(object);
                    this.field(object, record, index as u32)
                })
            }
            (Op::Prim(Prim::Vector), _) => {
                let new = Expr::Array(self.out.number(operands.len()));
                self.construct(receiver, new, &operands, Self::element)
            }
            (Op::Prim(Prim::MakeVector), &[length, fill]) if !self.is_nil(fill) => {
                self.fill(receiver, length, fill)
            }
            (Op::Prim(Prim::MakeVector), &[length, ..]) => Expr::Array(length),
            (Op::Prim(Prim::VectorLength), &[array]) => Expr::Length(array),
            (Op::Prim(Prim::ImpRead), _) => {
                let var = self.target(receiver);
                let place = self.out.mention(var);
                self.emit(Stmt::Read(place));
                Expr::Var(var)
            }
            (Op::Prim(Prim::ImpWrite), &[value]) => {
                self.emit(Stmt::Write(value));
                Expr::Const(Scalar::Nil)
            }
            (Op::Prim(prim), _) => return self.calculation(prim, &operands),
            _ => return Err(Inexpressible("a call of the host".into())),
        };
        Ok(self.out.exprs.push(expr))
    }

    fn calculation(&mut self, prim: Prim, operands: &[ExprId]) -> Outcome<ExprId> {
        let against = |this: &mut Self, op, value, other| {
            Expr::Binary(op, value, this.out.exprs.push(Expr::Const(other)))
        };
        let expr = match (prim, operands) {
            (Prim::Not, &[test]) => return Ok(self.out.negation(test)),
            (Prim::ImpTruth, &[test]) if self.out.exprs[test].is_boolean() => return Ok(test),
            (Prim::ImpTruth, &[test]) => {
                Expr::Unary(Unary::Not, self.out.exprs.push(Expr::Unary(Unary::Not, test)))
            }
            (Prim::Sub, &[value]) => Expr::Unary(Unary::Neg, value),
            (Prim::IsNull, &[value]) => against(self, Binary::Equal, value, Scalar::Nil),
            (Prim::IsZero, &[value]) => against(self, Binary::Equal, value, 0.into()),
            (Prim::NumEq, &[a, b]) => Expr::Binary(Binary::Equal, a, b),
            (Prim::IsEq, &[a, b]) => Expr::Binary(
                if self.is_nil(a) || self.is_nil(b) { Binary::Equal } else { Binary::Same },
                a,
                b,
            ),
            _ => match (OPERATORS.iter().find(|(_, own)| *own == prim), operands) {
                (Some(&(op, _)), &[a, b]) => Expr::Binary(op, a, b),
                _ => {
                    return Err(Inexpressible(format!(
                        "`{}` with {} operands",
                        prim.info().name,
                        operands.len()
                    )));
                }
            },
        };
        Ok(self.out.exprs.push(expr))
    }

    fn target(&mut self, receiver: Option<ir::VarId>) -> VarId {
        match receiver {
            Some(var) => self.var(var),
            None => self.out.declare("t", Some(self.procedure)),
        }
    }

    /// Makes an object and stores those of its `parts` that are not `nil`.
    fn construct(
        &mut self,
        receiver: Option<ir::VarId>,
        new: Expr,
        parts: &[ExprId],
        place: impl Fn(&mut Self, VarId, usize) -> ExprId,
    ) -> Expr {
        if parts.iter().all(|&part| self.is_nil(part)) {
            return new;
        }
        let (object, new) = (self.target(receiver), self.out.exprs.push(new));
        self.assign(object, new);
        for (index, &part) in parts.iter().enumerate() {
            if !self.is_nil(part) {
                let place = place(self, object, index);
                self.emit(Stmt::Assign(place, part));
            }
        }
        Expr::Var(object)
    }

    /// Makes an array whose elements are all `value`.
    fn fill(&mut self, receiver: Option<ir::VarId>, length: ExprId, value: ExprId) -> Expr {
        let [index, item] = ["i", "item"].map(|name| self.out.declare(name, Some(self.procedure)));
        let (array, zero, one) = (self.target(receiver), self.out.number(0), self.out.number(1));
        self.assign(index, length);
        self.assign(item, value);
        let [length, tested, counted, at] = [(); 4].map(|()| self.out.mention(index));
        let made = self.out.exprs.push(Expr::Array(length));
        self.assign(array, made);
        let test = self.out.exprs.push(Expr::Binary(Binary::Gt, tested, zero));
        self.repeat(test, |this| {
            let previous = this.out.exprs.push(Expr::Binary(Binary::Sub, counted, one));
            this.assign(index, previous);
            let element = Expr::Index(this.out.mention(array), at);
            let store = Stmt::Assign(this.out.exprs.push(element), this.out.mention(item));
            this.emit(store);
        });
        Expr::Var(array)
    }
}
