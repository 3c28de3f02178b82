//! Lowers expressions, places and constants. Operands are evaluated from left to right.

use smallvec::smallvec;

use super::Lowering;
use crate::datum::Datum;
use crate::deep;
use crate::imp::{Binary, Expr, ExprId, FieldId, Scalar, Storage, Unary};
use crate::ir::{self, Atom, Atoms, Op, RecordId};
use crate::number::Number;
use crate::prim::Prim;
use crate::source::Span;

impl Lowering<'_> {
    pub(super) fn store(&mut self, place: ExprId, value: impl FnOnce(&mut Self) -> ir::ExprId) {
        let (source, span) = (self.source, self.source.spans[place]);
        let mut operands = self.operands(place);
        let value = value(self);
        let var = source.variable(place);
        operands.push(self.name(var.map(|var| source.vars[var].name.clone()), value, span));
        let effect = match source.exprs[place] {
            Expr::Var(var) if self.outline.storage[var] != Storage::Shared => {
                return self.assign(var, operands[0]);
            }
            Expr::Var(var) => self.prim(Prim::CellSet, &[self.values[var], operands[0]], span),
            Expr::Field(_, field) => self.select(field, 0, Op::RecordSet, &operands, span),
            _ => self.prim(Prim::VectorSet, &operands, span),
        };
        self.stmts.push(ir::Stmt::Do(effect));
    }

    /// Accesses a field in whichever of the structures that have it, from number `from` on, the object is.
    fn select(
        &mut self,
        field: FieldId,
        from: usize,
        access: fn(RecordId, u32) -> Op,
        operands: &Atoms,
        span: Span,
    ) -> ir::ExprId {
        let (record, index) = self.homes[field][from];
        let here = self.out.expr(ir::Expr::Op(access(record, index), operands.clone()), span);
        if from + 1 == self.homes[field].len() {
            return here;
        }
        let test = self.out.expr(ir::Expr::Op(Op::RecordIs(record), smallvec![operands[0]]), span);
        let test = self.name(None, test, span);
        let arms =
            (self.block(|_| here), self.block(|this| this.select(field, from + 1, access, operands, span)));
        self.out.expr(ir::Expr::If(test, arms.0, arms.1), span)
    }

    pub(super) fn atom(&mut self, id: ExprId) -> Atom {
        let expr = deep(|| self.expr(id));
        self.name(None, expr, self.source.spans[id])
    }

    pub(super) fn operands(&mut self, id: ExprId) -> Atoms {
        let source = self.source;
        source.exprs[id].operands().map(|operand| self.atom(operand)).collect()
    }

    /// The value of an expression that must be a boolean.
    pub(super) fn truth(&mut self, id: ExprId) -> Atom {
        let (value, span) = (self.atom(id), self.source.spans[id]);
        if self.source.exprs[id].is_boolean() {
            return value;
        }
        let checked = self.prim(Prim::ImpTruth, &[value], span);
        self.name(None, checked, span)
    }

    pub(super) fn expr(&mut self, id: ExprId) -> ir::ExprId {
        let (source, span) = (self.source, self.source.spans[id]);
        if let Expr::Binary(op, a, b) = source.exprs[id]
            && let Some(decisive) = op.decided_by()
        {
            let (first, result) = (self.truth(a), self.out.constant(Datum::Bool(decisive)));
            let decided = self.block(|this| this.just(result, span));
            let open = self.block(|this| {
                let second = this.truth(b);
                this.just(second, span)
            });
            let (then, otherwise) = if decisive { (decided, open) } else { (open, decided) };
            return self.out.expr(ir::Expr::If(first, then, otherwise), span);
        }
        if let Expr::Unary(Unary::Not, operand) = source.exprs[id] {
            let operand = self.truth(operand);
            return self.prim(Prim::Not, &[operand], span);
        }
        let operands = self.operands(id);
        let expr = match source.exprs[id] {
            Expr::Const(ref value) => ir::Expr::Atom(self.out.constant(datum(value))),
            Expr::Var(var) if self.outline.storage[var] == Storage::Shared => {
                return self.prim(Prim::CellRef, &[self.values[var]], span);
            }
            Expr::Var(var) => ir::Expr::Atom(self.values[var]),
            Expr::Field(_, field) => return self.select(field, 0, Op::RecordRef, &operands, span),
            Expr::Index(..) => return self.prim(Prim::VectorRef, &operands, span),
            Expr::Unary(..) => return self.prim(Prim::Sub, &operands, span),
            Expr::Binary(op, ..) => return self.binary(op, id, &operands),
            Expr::Call(callee, _) if self.is_inlined(callee) => self.inline(callee, &operands),
            Expr::Call(callee, _) => {
                ir::Expr::Call(Atom::Var(self.procs[callee.as_u32() as usize]), operands)
            }
            Expr::New(id) => {
                let fields = smallvec![self.nil; source.structs[id].fields.len()];
                ir::Expr::Op(Op::RecordNew(RecordId::from_u32(id.as_u32())), fields)
            }
            Expr::Array(_) => return self.prim(Prim::MakeVector, &[operands[0], self.nil], span),
            Expr::Length(_) => return self.prim(Prim::VectorLength, &operands, span),
            Expr::Is(_, id) => ir::Expr::Op(Op::RecordIs(RecordId::from_u32(id.as_u32())), operands),
        };
        self.out.expr(expr, span)
    }

    fn binary(&mut self, op: Binary, id: ExprId, operands: &[Atom]) -> ir::ExprId {
        let (source, span) = (self.source, self.source.spans[id]);
        let is_nil = |e| matches!(source.exprs[e], Expr::Const(Scalar::Nil));
        let prim = match op {
            Binary::Equal | Binary::Unequal | Binary::Same if source.exprs[id].operands().any(is_nil) => {
                Prim::IsEq
            }
            Binary::Unequal => Prim::ImpEqual,
            _ => OPERATORS.iter().find(|(own, _)| *own == op).expect("`and` and `or` are lowered to tests").1,
        };
        let result = self.prim(prim, operands, span);
        if op != Binary::Unequal {
            return result;
        }
        let equal = self.name(None, result, span);
        self.prim(Prim::Not, &[equal], span)
    }
}

/// The operators that are one primitive each.
pub(in crate::imp) const OPERATORS: [(Binary, Prim); 11] = [
    (Binary::Equal, Prim::ImpEqual),
    (Binary::Same, Prim::IsEqv),
    (Binary::Lt, Prim::Lt),
    (Binary::Le, Prim::Le),
    (Binary::Gt, Prim::Gt),
    (Binary::Ge, Prim::Ge),
    (Binary::Add, Prim::Add),
    (Binary::Sub, Prim::Sub),
    (Binary::Mul, Prim::Mul),
    (Binary::Div, Prim::ImpDiv),
    (Binary::Rem, Prim::ImpRem),
];

/// A scalar as constant data. `nil` is the empty list.
pub fn datum(value: &Scalar) -> Datum {
    match value {
        Scalar::Nil => Datum::Null,
        Scalar::Bool(b) => Datum::Bool(*b),
        Scalar::Int(n) => {
            Datum::Number(i64::try_from(n).map_or_else(|_| Number::Big(n.clone().into()), Number::Int))
        }
        Scalar::Real(x) => Datum::Number(Number::Real(*x)),
    }
}

/// The scalar that a datum is, if any.
pub fn scalar(datum: &Datum) -> Option<Scalar> {
    Some(match datum {
        Datum::Null => Scalar::Nil,
        Datum::Bool(b) => Scalar::Bool(*b),
        Datum::Number(Number::Int(n)) => Scalar::from(*n),
        Datum::Number(Number::Big(n)) => Scalar::Int((**n).clone()),
        Datum::Number(Number::Real(x)) => Scalar::Real(*x),
        _ => return None,
    })
}
