//! What is known of a value's type, and the facts that hold at the place being compiled.

use std::ops::BitOr;

use cranelift_entity::SecondaryMap;
use residua_frontend::ir::{RecordId, VarId};
use residua_runtime::{Value, View, Vm};

/// A set of values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Type {
    kinds: u16,
    /// A fixnum in the set is at least `-(1 << width)` and less than `1 << width`.
    width: u8,
    /// The type of any record in the set, if known.
    record: Option<RecordId>,
    /// The least length of any vector in the set.
    length: u32,
}

const FULL_WIDTH: u8 = 62;

const fn kind(bit: u32) -> Type {
    Type { kinds: 1 << bit, width: FULL_WIDTH, record: None, length: 0 }
}

impl Type {
    pub(super) const FIXNUM: Type = kind(0);
    pub(super) const FLONUM: Type = kind(1);
    pub(super) const PAIR: Type = kind(2);
    pub(super) const VECTOR: Type = kind(3);
    pub(super) const PROCEDURE: Type = kind(4);
    pub(super) const RECORD: Type = kind(5);
    pub(super) const STRING: Type = kind(6);
    pub(super) const BYTES: Type = kind(7);
    /// Any other object: a big number, a cell, a port, multiple values.
    pub(super) const OTHER: Type = kind(8);
    pub(super) const FALSE: Type = kind(9);
    pub(super) const TRUE: Type = kind(10);
    pub(super) const NULL: Type = kind(11);
    pub(super) const CHAR: Type = kind(12);
    pub(super) const SYMBOL: Type = kind(13);
    pub(super) const SPECIAL: Type = kind(14);
    pub(super) const ANY: Type = Type { kinds: (1 << 15) - 1, ..kind(0) };
    pub(super) const BOOLEAN: Type = Type { kinds: 3 << 9, ..kind(0) };
    /// All that points into the heap.
    pub(super) const OBJECT: Type = Type { kinds: 0x1fe, ..kind(0) };
    pub(super) const NUMBER: Type = Type { kinds: 0x103, ..kind(0) };
    /// A length or an index.
    pub(super) const INDEX: Type = Type::fixnum(44);

    /// Fixnums of this width, or of any if that is too much.
    pub(super) const fn fixnum(width: u8) -> Type {
        Type { width: if width < FULL_WIDTH { width } else { FULL_WIDTH }, ..Type::FIXNUM }
    }

    pub(super) fn record(id: RecordId) -> Type {
        Type { record: Some(id), ..Type::RECORD }
    }

    /// Vectors of at least this length.
    pub(super) fn vector(length: u32) -> Type {
        Type { length, ..Type::VECTOR }
    }

    pub(super) fn length(self) -> u32 {
        self.length
    }

    pub(super) fn of(value: Value, vm: &Vm) -> Type {
        match vm.view(value) {
            View::Fixnum(n) => Type::fixnum(64 - (n ^ (n >> 63)).leading_zeros() as u8),
            View::Flonum(_) => Type::FLONUM,
            View::Pair(..) => Type::PAIR,
            View::Vector(_) => Type::VECTOR,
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

    pub(super) fn width(self) -> u8 {
        self.width
    }

    pub(super) fn record_id(self) -> Option<RecordId> {
        self.record
    }

    /// Whether an operation on fixnums with a result of this width cannot overflow.
    pub(super) fn fits(width: u8) -> bool {
        width <= FULL_WIDTH
    }

    /// Whether every value of this type is one of `other`, whose width does not count.
    pub(super) fn is(self, other: Type) -> bool {
        self.kinds & !other.kinds == 0 && (other.record.is_none() || self.record == other.record)
    }

    /// Whether some value may be of both types.
    pub(super) fn may_be(self, other: Type) -> bool {
        let differ = self.record.zip(other.record).is_some_and(|(a, b)| a != b);
        self.kinds & other.kinds & !(if differ { Type::RECORD.kinds } else { 0 }) != 0
    }

    pub(super) fn and(self, other: Type) -> Type {
        let record = self.record.or(other.record);
        let (width, length) = (self.width.min(other.width), self.length.max(other.length));
        Type { kinds: self.kinds & other.kinds, width, record, length }
    }

    /// What is left when a test for `other` has failed.
    pub(super) fn without(self, other: Type) -> Type {
        if other.record.is_some() { self } else { Type { kinds: self.kinds & !other.kinds, ..self } }
    }
}

impl BitOr for Type {
    type Output = Type;

    fn bitor(self, other: Type) -> Type {
        let width = |ty: Type| if ty.may_be(Type::FIXNUM) { ty.width } else { 0 };
        let kinds = self.kinds | other.kinds;
        let width = if kinds & Type::FIXNUM.kinds == 0 { FULL_WIDTH } else { width(self).max(width(other)) };
        let length = self.length.min(other.length);
        Type { kinds, width, length, record: self.record.filter(|_| self.record == other.record) }
    }
}

impl Default for Type {
    fn default() -> Type {
        Type::ANY
    }
}

/// The most facts that are carried along one jump, which keeps the work at each jump constant.
const CARRIED: usize = 24;

/// The type of each variable: what its definition gives, narrowed by the tests passed on the way here.
#[derive(Default)]
pub(super) struct Facts {
    types: SecondaryMap<VarId, Type>,
    /// Each narrowing in force, with the type before it.
    log: Vec<(VarId, Type)>,
}

impl Facts {
    pub(super) fn get(&self, var: VarId) -> Type {
        self.types[var]
    }

    /// A variable is bound once, so this holds everywhere, in other units too.
    pub(super) fn define(&mut self, var: VarId, ty: Type) {
        self.types[var] = ty;
    }

    pub(super) fn assume(&mut self, var: VarId, ty: Type) {
        let old = self.types[var];
        if old.and(ty) != old {
            self.log.push((var, old));
            self.types[var] = old.and(ty);
        }
    }

    pub(super) fn mark(&self) -> usize {
        self.log.len()
    }

    pub(super) fn forget(&mut self, mark: usize) {
        for (var, old) in self.log.drain(mark.min(self.log.len())..).rev() {
            self.types[var] = old;
        }
    }

    /// Weakens `shared`, the facts since `mark` on the other ways to a place, by those that hold here.
    pub(super) fn meet(&self, mark: usize, shared: &mut Option<Vec<(VarId, Type)>>) {
        match shared {
            Some(shared) => shared.iter_mut().for_each(|(var, ty)| *ty = *ty | self.types[*var]),
            None => {
                let recent = self.log.iter().skip(mark).rev().take(CARRIED);
                *shared = Some(recent.map(|&(var, _)| (var, self.types[var])).collect());
            }
        }
    }
}
