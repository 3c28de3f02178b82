//! Looking inside values.

use num_bigint::BigInt;
use num_rational::BigRational;
use residua_frontend::Name;
use residua_frontend::ir::RecordId;

use crate::heap::load;
use crate::layout::{self, Kind};
use crate::{Value, Vm};

/// A value taken apart.
#[derive(Clone, Copy, Debug)]
pub enum View<'a> {
    /// The empty list.
    Null,
    /// The value of an expression whose value R7RS leaves open.
    Unspecified,
    /// The end-of-file object.
    Eof,
    /// What a variable holds before its definition has run.
    Unassigned,
    /// A boolean.
    Bool(bool),
    /// A character.
    Char(char),
    /// An integer of at most 63 bits.
    Fixnum(i64),
    /// An integer that is no fixnum, though it may fit in 64 bits.
    Big(&'a BigInt),
    /// An exact fraction that is no integer.
    Ratio(&'a BigRational),
    /// An inexact real.
    Flonum(f64),
    /// An inexact complex number: its real and imaginary parts.
    Complex(f64, f64),
    /// A symbol.
    Symbol(&'a Name),
    /// A pair.
    Pair(Value, Value),
    /// A vector.
    Vector(&'a [Value]),
    /// A string.
    String(&'a [char]),
    /// A bytevector.
    Bytes(&'a [u8]),
    /// The cell of an assigned variable.
    Cell(Value),
    /// A record: its type and fields. [`Vm::record_name`] names the type.
    Record(RecordId, &'a [Value]),
    /// A procedure.
    Procedure,
    /// Any number of values but one.
    Values(&'a [Value]),
    /// A port's handle.
    Port(u32),
    /// An error object.
    Condition {
        /// Its message, usually a string.
        message: Value,
        /// The list of its irritants.
        irritants: Value,
    },
}

impl Vm {
    /// What `value` is and holds.
    #[inline]
    pub fn view(&self, value: Value) -> View<'_> {
        if let Some(n) = value.as_fixnum() {
            return View::Fixnum(n);
        }
        if !value.is_object() {
            return self.view_immediate(value);
        }
        let address = value.address();
        // SAFETY: the value points to an object of this machine, laid out as its tag and header say, and
        // nothing changes or moves it while the machine is borrowed.
        unsafe {
            let (header, first) = (load(address), load(address + 8));
            if value.is_pair() {
                return View::Pair(Value(header), Value(first));
            }
            match Kind::of(header) {
                Kind::Vector => View::Vector(&*contents(value)),
                Kind::Record => View::Record(RecordId::from_u32((header >> 32) as u32), &*contents(value)),
                Kind::Cell => View::Cell(Value(first)),
                Kind::Values => View::Values(&*contents(value)),
                Kind::Condition => {
                    View::Condition { message: Value(first), irritants: Value(load(address + 16)) }
                }
                Kind::Flonum => View::Flonum(f64::from_bits(first)),
                Kind::Complex => View::Complex(f64::from_bits(first), f64::from_bits(load(address + 16))),
                Kind::Big => View::Big(&*(first as *const BigInt)),
                Kind::Ratio => View::Ratio(&*(first as *const BigRational)),
                Kind::Port => View::Port(first as u32),
                Kind::String => View::String(&*contents(value)),
                Kind::Bytes => View::Bytes(&*contents(value)),
                Kind::Closure | Kind::Segment | Kind::Filler => View::Procedure,
            }
        }
    }

    #[inline]
    fn view_immediate(&self, value: Value) -> View<'_> {
        match value {
            Value::FALSE => View::Bool(false),
            Value::TRUE => View::Bool(true),
            Value::NULL => View::Null,
            Value::EOF => View::Eof,
            Value::UNASSIGNED => View::Unassigned,
            _ if value.is_symbol() => View::Symbol(self.symbols.name(value)),
            _ => value.as_char().map_or(View::Unspecified, View::Char),
        }
    }

    /// The car and the cdr, if `value` is a pair.
    #[inline]
    pub fn as_pair(&self, value: Value) -> Option<(Value, Value)> {
        // SAFETY: a pair is two values.
        value.is_pair().then(|| unsafe { (Value(load(value.address())), Value(load(value.address() + 8))) })
    }

    /// The double, if `value` is an inexact real.
    #[inline]
    pub fn as_flonum(&self, value: Value) -> Option<f64> {
        // SAFETY: a flonum has its bits after the header.
        (value.tag() == layout::FLONUM).then(|| f64::from_bits(unsafe { load(value.address() + 8) }))
    }

    /// The elements, if `value` is a vector.
    #[inline]
    pub fn as_vector(&self, value: Value) -> Option<&[Value]> {
        // SAFETY: a vector holds values, which stay put while the machine is borrowed.
        (value.tag() == layout::VECTOR).then(|| unsafe { &*contents(value) })
    }

    /// The characters, if `value` is a string.
    #[inline]
    pub fn as_string(&self, value: Value) -> Option<&[char]> {
        // SAFETY: a string holds characters, which stay put while the machine is borrowed.
        self.is(value, Kind::String).then(|| unsafe { &*contents(value) })
    }

    /// The bytes, if `value` is a bytevector.
    #[inline]
    pub fn as_bytes(&self, value: Value) -> Option<&[u8]> {
        // SAFETY: the bytes stay put while the machine is borrowed.
        self.is(value, Kind::Bytes).then(|| unsafe { &*contents(value) })
    }

    /// The characters, to change them, if `value` is a string.
    #[inline]
    pub fn string_mut(&mut self, value: Value) -> Option<&mut [char]> {
        // SAFETY: the machine is borrowed mutably, so no other reference into its heap exists.
        self.is(value, Kind::String).then(|| unsafe { &mut *contents(value) })
    }

    /// The bytes, to change them, if `value` is a bytevector.
    #[inline]
    pub fn bytes_mut(&mut self, value: Value) -> Option<&mut [u8]> {
        // SAFETY: the machine is borrowed mutably, so no other reference into its heap exists.
        self.is(value, Kind::Bytes).then(|| unsafe { &mut *contents(value) })
    }

    /// The cars of the chain of pairs that starts at `list`. It does not end if the chain is a cycle.
    pub fn items(&self, mut list: Value) -> impl Iterator<Item = Value> + '_ {
        std::iter::from_fn(move || {
            let (car, cdr) = self.as_pair(list)?;
            list = cdr;
            Some(car)
        })
    }

    /// Whether `value` is an object of a `kind` that has no tag of its own.
    #[inline]
    pub(crate) fn is(&self, value: Value, kind: Kind) -> bool {
        // SAFETY: an object with this tag starts with a header.
        value.tag() == layout::OBJECT && Kind::of(unsafe { load(value.address()) }) == kind
    }
}

/// What follows the header of `object`.
///
/// # Safety
/// `object` must have a header whose length counts items of type `T`.
#[inline]
pub(crate) unsafe fn contents<T>(object: Value) -> *mut [T] {
    // SAFETY: the caller's promise.
    let length = layout::length(unsafe { load(object.address()) });
    std::ptr::slice_from_raw_parts_mut((object.address() + 8) as *mut T, length)
}
