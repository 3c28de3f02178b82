//! The one-word representation of every Scheme value.

use std::fmt;

use crate::layout::{self, TAG_MASK};

/// A Scheme value. `==` and `Hash` go by identity, as `eq?` does.
///
/// A value belongs to the [`Vm`](crate::Vm) that made it and must be given to no other. One that points
/// into the heap is good until that machine next runs compiled code, which may move objects.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Value(pub(crate) u64);

impl Value {
    /// `#f`.
    pub const FALSE: Value = Value(layout::BOOLEAN);
    /// `#t`.
    pub const TRUE: Value = Value(1 << 8 | layout::BOOLEAN);
    /// The empty list.
    pub const NULL: Value = Value(layout::SPECIAL);
    /// The value of an expression whose value R7RS leaves open.
    pub const UNSPECIFIED: Value = Value(1 << 8 | layout::SPECIAL);
    /// The end-of-file object.
    pub const EOF: Value = Value(2 << 8 | layout::SPECIAL);
    /// What a variable holds before its definition has run.
    pub const UNASSIGNED: Value = Value(3 << 8 | layout::SPECIAL);
    /// The least integer that needs no heap.
    pub const FIXNUM_MIN: i64 = i64::MIN >> 1;
    /// The greatest integer that needs no heap.
    pub const FIXNUM_MAX: i64 = i64::MAX >> 1;

    /// The integer `n`, if it is a fixnum. [`Vm::integer`](crate::Vm::integer) takes any.
    #[inline]
    pub const fn fixnum(n: i64) -> Option<Value> {
        if Value::FIXNUM_MIN <= n && n <= Value::FIXNUM_MAX { Some(Value((n << 1) as u64)) } else { None }
    }

    /// A length, an index or a byte, which is always a fixnum.
    #[inline]
    pub const fn index(n: usize) -> Value {
        debug_assert!(n <= Value::FIXNUM_MAX as usize);
        Value((n as u64) << 1)
    }

    /// A boolean.
    #[inline]
    pub const fn bool(truth: bool) -> Value {
        if truth { Value::TRUE } else { Value::FALSE }
    }

    /// A character.
    #[inline]
    pub const fn char(c: char) -> Value {
        Value((c as u64) << 8 | layout::CHAR)
    }

    /// The integer, if this is a fixnum.
    #[inline]
    pub const fn as_fixnum(self) -> Option<i64> {
        if self.0 & 1 == 0 { Some(self.0 as i64 >> 1) } else { None }
    }

    /// The character, if this is one.
    #[inline]
    pub const fn as_char(self) -> Option<char> {
        if self.0 & 0xff == layout::CHAR { char::from_u32((self.0 >> 8) as u32) } else { None }
    }

    /// Whether this is anything but `#f`.
    #[inline]
    pub const fn is_true(self) -> bool {
        self.0 != Value::FALSE.0
    }

    /// Whether this is a symbol.
    #[inline]
    pub const fn is_symbol(self) -> bool {
        self.0 & 0xff == layout::SYMBOL
    }

    /// Whether this is a pair.
    #[inline]
    pub const fn is_pair(self) -> bool {
        self.tag() == layout::PAIR
    }

    /// Whether this is a procedure.
    #[inline]
    pub const fn is_procedure(self) -> bool {
        self.tag() == layout::CLOSURE
    }

    /// Whether this points into the heap.
    #[inline]
    pub const fn is_object(self) -> bool {
        self.0 & 1 == 1 && self.tag() <= layout::OBJECT
    }

    /// The word that compiled code sees.
    #[inline]
    pub const fn bits(self) -> u64 {
        self.0
    }

    /// The value that compiled code sees as `bits`.
    ///
    /// # Safety
    /// `bits` must be the current [`bits`](Value::bits) of a value.
    #[inline]
    pub const unsafe fn from_bits(bits: u64) -> Value {
        Value(bits)
    }

    #[inline]
    pub(crate) const fn tag(self) -> u64 {
        self.0 & TAG_MASK
    }

    #[inline]
    pub(crate) const fn address(self) -> usize {
        (self.0 & !TAG_MASK) as usize
    }
}

impl From<bool> for Value {
    fn from(truth: bool) -> Value {
        Value::bool(truth)
    }
}

impl From<char> for Value {
    fn from(c: char) -> Value {
        Value::char(c)
    }
}

impl From<i32> for Value {
    fn from(n: i32) -> Value {
        Value((i64::from(n) << 1) as u64)
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.as_fixnum() {
            Some(n) => write!(out, "Value({n})"),
            None => write!(out, "Value({:#x})", self.0),
        }
    }
}
