//! What is known of a value's type. Every type here covers all the values that may occur: none is a guess.

mod results;

use std::ops::BitOr;

use residua_frontend::datum::Datum;
use residua_frontend::ir::RecordId;
use residua_frontend::number::Number;
use residua_runtime::{Value, View, Vm};

/// A set of values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Type {
    kinds: u32,
    /// A fixnum in the set is at least `-(1 << width)` and less than `1 << width`.
    width: u8,
    /// The type of any record in the set, if known.
    record: Option<RecordId>,
    /// Unless it is 0, no vector in the set is shorter and no fixnum is less.
    least: u32,
}

const FULL_WIDTH: u8 = 62;

const fn kind(bit: u32) -> Type {
    Type { kinds: 1 << bit, width: FULL_WIDTH, record: None, least: 0 }
}

const fn any_of(types: &[Type]) -> Type {
    match types {
        [] => Type { kinds: 0, ..kind(0) },
        [first, rest @ ..] => Type { kinds: first.kinds | any_of(rest).kinds, ..kind(0) },
    }
}

impl Type {
    pub(crate) const FIXNUM: Type = kind(0);
    pub(crate) const FLONUM: Type = kind(1);
    pub(crate) const PAIR: Type = kind(2);
    pub(crate) const VECTOR: Type = kind(3);
    pub(crate) const PROCEDURE: Type = kind(4);
    pub(crate) const RECORD: Type = kind(5);
    pub(crate) const STRING: Type = kind(6);
    pub(crate) const BYTES: Type = kind(7);
    /// Any other object but a number: a cell, a port, multiple values.
    pub(crate) const OTHER: Type = kind(8);
    pub(crate) const FALSE: Type = kind(9);
    pub(crate) const TRUE: Type = kind(10);
    pub(crate) const NULL: Type = kind(11);
    pub(crate) const CHAR: Type = kind(12);
    pub(crate) const SYMBOL: Type = kind(13);
    pub(crate) const SPECIAL: Type = kind(14);
    /// A big integer or a fraction.
    pub(crate) const BIG: Type = kind(15);
    pub(crate) const COMPLEX: Type = kind(16);
    pub(crate) const ANY: Type = Type { kinds: (1 << 17) - 1, ..kind(0) };
    pub(crate) const NONE: Type = any_of(&[]);
    pub(crate) const BOOLEAN: Type = any_of(&[Type::FALSE, Type::TRUE]);
    pub(crate) const EXACT: Type = any_of(&[Type::FIXNUM, Type::BIG]);
    pub(crate) const INEXACT: Type = any_of(&[Type::FLONUM, Type::COMPLEX]);
    pub(crate) const REAL: Type = any_of(&[Type::EXACT, Type::FLONUM]);
    pub(crate) const NUMBER: Type = any_of(&[Type::REAL, Type::COMPLEX]);
    /// The numbers that `eqv?` cannot tell by their words.
    pub(crate) const BOXED: Type = any_of(&[Type::FLONUM, Type::BIG, Type::COMPLEX]);
    /// All that points into the heap.
    pub(crate) const OBJECT: Type = any_of(&[
        Type::BOXED,
        Type::PAIR,
        Type::VECTOR,
        Type::PROCEDURE,
        Type::RECORD,
        Type::STRING,
        Type::BYTES,
        Type::OTHER,
    ]);
    /// A length or an index.
    pub(crate) const INDEX: Type = Type::fixnum(44);

    /// Fixnums of this width, or of any if that is too much.
    pub(crate) const fn fixnum(width: u8) -> Type {
        Type { width: if width < FULL_WIDTH { width } else { FULL_WIDTH }, ..Type::FIXNUM }
    }

    pub(crate) fn record(id: RecordId) -> Type {
        Type { record: Some(id), ..Type::RECORD }
    }

    /// Vectors of at least this length.
    pub(crate) fn vector(length: usize) -> Type {
        Type { least: length.try_into().unwrap_or(u32::MAX), ..Type::VECTOR }
    }

    /// The least length of a vector in the set.
    pub(crate) fn length(self) -> usize {
        self.least as usize
    }

    fn integer(n: i64) -> Type {
        let (width, least) = (64 - (n ^ (n >> 63)).leading_zeros() as u8, n.try_into().unwrap_or(0));
        if Type::fits(width) { Type { least, ..Type::fixnum(width) } } else { Type::BIG }
    }

    pub(crate) fn of_datum(datum: &Datum) -> Type {
        match datum {
            Datum::Number(Number::Int(n)) => Type::integer(*n),
            Datum::Number(Number::Big(_) | Number::Ratio(_)) => Type::EXACT,
            Datum::Number(Number::Real(_)) => Type::FLONUM,
            Datum::Number(Number::Complex(..)) => Type::COMPLEX,
            Datum::Pair(..) => Type::PAIR,
            Datum::Vector(items) => Type::vector(items.len()),
            Datum::String(_) => Type::STRING,
            Datum::Bytes(_) => Type::BYTES,
            Datum::Bool(false) => Type::FALSE,
            Datum::Bool(true) => Type::TRUE,
            Datum::Null => Type::NULL,
            Datum::Char(_) => Type::CHAR,
            Datum::Symbol(_) => Type::SYMBOL,
            Datum::Unspecified | Datum::Eof | Datum::Unassigned => Type::SPECIAL,
        }
    }

    pub(crate) fn of(value: Value, vm: &Vm) -> Type {
        match vm.view(value) {
            View::Fixnum(n) => Type::integer(n),
            View::Big(_) | View::Ratio(_) => Type::BIG,
            View::Complex(..) => Type::COMPLEX,
            View::Flonum(_) => Type::FLONUM,
            View::Pair(..) => Type::PAIR,
            View::Vector(items) => Type::vector(items.len()),
            View::Procedure => Type::PROCEDURE,
            View::Record(id, _) => Type::record(id),
            View::String(_) => Type::STRING,
            View::Bytes(_) => Type::BYTES,
            View::Bool(false) => Type::FALSE,
            View::Bool(true) => Type::TRUE,
            View::Null => Type::NULL,
            View::Char(_) => Type::CHAR,
            View::Symbol(_) => Type::SYMBOL,
            View::Unspecified | View::Eof | View::Unassigned => Type::SPECIAL,
            _ => Type::OTHER,
        }
    }

    pub(crate) fn width(self) -> u8 {
        self.width
    }

    pub(crate) fn record_id(self) -> Option<RecordId> {
        self.record
    }

    /// Whether an operation on fixnums with a result of this width cannot overflow.
    pub(crate) fn fits(width: u8) -> bool {
        width <= FULL_WIDTH
    }

    pub(crate) fn is_empty(self) -> bool {
        self.kinds == 0
    }

    /// This type without the bounds in which it is looser than `earlier`, so that a loop's types settle soon.
    pub(crate) fn widened(self, earlier: Type) -> Type {
        let width = if self.width == earlier.width { self.width } else { FULL_WIDTH };
        Type { width, least: if self.least == earlier.least { self.least } else { 0 }, ..self }
    }

    /// Whether every value of this type is one of `other`, whose width does not count.
    pub(crate) fn is(self, other: Type) -> bool {
        self.kinds & !other.kinds == 0 && (other.record.is_none() || self.record == other.record)
    }

    /// Whether some value may be of both types.
    pub(crate) fn may_be(self, other: Type) -> bool {
        let differ = self.record.zip(other.record).is_some_and(|(a, b)| a != b);
        self.kinds & other.kinds & !(if differ { Type::RECORD.kinds } else { 0 }) != 0
    }

    pub(crate) fn and(self, other: Type) -> Type {
        let record = self.record.or(other.record);
        let (width, least) = (self.width.min(other.width), self.least.max(other.least));
        Type { kinds: self.kinds & other.kinds, width, record, least }
    }

    /// What is left when a test for `other` has failed.
    pub(crate) fn without(self, other: Type) -> Type {
        if other.record.is_some() { self } else { Type { kinds: self.kinds & !other.kinds, ..self } }
    }
}

impl BitOr for Type {
    type Output = Type;

    fn bitor(self, other: Type) -> Type {
        // A bound counts only for a type that has something that it is about.
        let about = |kinds: u32| [self, other].into_iter().filter(move |ty| ty.kinds & kinds != 0);
        let record = about(Type::RECORD.kinds).map(|ty| ty.record).reduce(|a, b| a.filter(|_| a == b));
        Type {
            kinds: self.kinds | other.kinds,
            width: about(Type::FIXNUM.kinds).map(|ty| ty.width).max().unwrap_or(FULL_WIDTH),
            least: about(Type::FIXNUM.kinds | Type::VECTOR.kinds).map(|ty| ty.least).min().unwrap_or(0),
            record: record.flatten(),
        }
    }
}

impl Default for Type {
    fn default() -> Type {
        Type::ANY
    }
}
