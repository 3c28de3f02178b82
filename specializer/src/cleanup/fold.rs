//! Computes operations on known values, and gives equal constants without identity one index.

use cranelift_entity::SecondaryMap;
use residua_frontend::Name;
use residua_frontend::datum::{Data, Datum, DatumId};
use residua_frontend::ir::{Atom, Op};
use residua_frontend::number::Number;
use residua_frontend::prim::Prim;
use rustc_hash::FxHashMap;

use super::facts::{Facts, Kind};

/// A datum that `eq?` compares by value in every Scheme that matters.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Immediate {
    Null,
    Unspecified,
    Bool(bool),
    Char(char),
    Int(i32),
    Symbol(Name),
}

impl Immediate {
    pub fn of(datum: &Datum) -> Option<Immediate> {
        Some(match datum {
            Datum::Null => Immediate::Null,
            Datum::Unspecified => Immediate::Unspecified,
            Datum::Bool(value) => Immediate::Bool(*value),
            Datum::Char(c) => Immediate::Char(*c),
            Datum::Number(Number::Int(value)) => Immediate::Int(i32::try_from(*value).ok()?),
            Datum::Symbol(name) => Immediate::Symbol(name.clone()),
            _ => return None,
        })
    }
}

#[derive(Default)]
pub struct Constants {
    immediates: FxHashMap<Immediate, DatumId>,
    canonical: SecondaryMap<DatumId, Option<DatumId>>,
}

impl Constants {
    /// The one index that stands for `datum` and all that are `eq?` to it.
    pub fn canonical(&mut self, datum: DatumId, data: &Data) -> DatumId {
        *self.canonical[datum].get_or_insert_with(|| {
            Immediate::of(&data[datum]).map_or(datum, |key| *self.immediates.entry(key).or_insert(datum))
        })
    }

    pub fn add(&mut self, datum: Datum, data: &mut Data) -> Atom {
        let known = Immediate::of(&datum).and_then(|key| self.immediates.get(&key).copied());
        Atom::Const(known.unwrap_or_else(|| self.canonical(data.push(datum), data)))
    }

    /// What `op` gives, if the facts say so and that it does nothing else.
    pub fn fold(&mut self, op: Op, operands: &[Atom], facts: &Facts, data: &mut Data) -> Option<Atom> {
        let value = |index: usize| operands.get(index).and_then(|&atom| facts.value(atom));
        let datum = |index: usize| value(index).map(|datum| &data[datum]);
        let result = match (op, datum(0), datum(1)) {
            (Op::Prim(Prim::List), ..) if operands.is_empty() => Datum::Null,
            (Op::Prim(Prim::Not), ..) => Datum::Bool(!facts.truth(operands[0], data)?),
            (Op::Prim(Prim::IsEq | Prim::IsEqv), ..) => Datum::Bool(same(value(0)?, value(1)?, data)?),
            (Op::Prim(prim), Some(&Datum::Number(Number::Int(a))), Some(&Datum::Number(Number::Int(b))))
                if operands.len() == 2 =>
            {
                arithmetic(prim, a, b)?
            }
            (Op::Prim(Prim::IsZero), Some(&Datum::Number(Number::Int(a))), _) => Datum::Bool(a == 0),
            _ => {
                let (wanted, kind) = (Kind::tested_by(op)?, facts.kind(operands[0], data));
                Datum::Bool((kind != Kind::Unknown).then(|| kind.is(wanted))?)
            }
        };
        Some(self.add(result, data))
    }
}

/// Whether two data are `eqv?`, if one of them is immediate.
pub fn same(a: DatumId, b: DatumId, data: &Data) -> Option<bool> {
    match (Immediate::of(&data[a]), Immediate::of(&data[b])) {
        (None, None) => None,
        (a, b) => Some(a == b),
    }
}

fn arithmetic(prim: Prim, a: i64, b: i64) -> Option<Datum> {
    let integer = |result: Option<i64>| result.map(|value| Datum::Number(Number::Int(value)));
    match prim {
        Prim::Add => integer(a.checked_add(b)),
        Prim::Sub => integer(a.checked_sub(b)),
        Prim::Mul => integer(a.checked_mul(b)),
        Prim::NumEq => Some(Datum::Bool(a == b)),
        Prim::Lt => Some(Datum::Bool(a < b)),
        Prim::Gt => Some(Datum::Bool(a > b)),
        Prim::Le => Some(Datum::Bool(a <= b)),
        Prim::Ge => Some(Datum::Bool(a >= b)),
        _ => None,
    }
}
