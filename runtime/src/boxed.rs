//! Numbers as values, always in their one normal form.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::ToPrimitive;
use residua_frontend::number::Number;

use crate::heap::{load, store};
use crate::layout::{self, Kind};
use crate::{Value, View, Vm};

impl Vm {
    /// An exact integer.
    #[inline]
    pub fn integer(&mut self, n: i64) -> Value {
        Value::fixnum(n).unwrap_or_else(|| self.big(n.into()))
    }

    /// An exact integer: a fixnum if it fits.
    pub fn big(&mut self, n: BigInt) -> Value {
        n.to_i64().and_then(Value::fixnum).unwrap_or_else(|| self.owning(Kind::Big, n.bits(), n))
    }

    /// An exact rational, which must be in lowest terms: an integer if it is one.
    pub fn ratio(&mut self, ratio: BigRational) -> Value {
        if ratio.is_integer() {
            return self.big(ratio.into_raw().0);
        }
        self.owning(Kind::Ratio, ratio.numer().bits() + ratio.denom().bits(), ratio)
    }

    /// An inexact real.
    #[inline]
    pub fn flonum(&mut self, x: f64) -> Value {
        self.object(layout::FLONUM, Kind::Flonum.header(1), &[Value(x.to_bits())])
    }

    /// An inexact complex number.
    #[inline]
    pub fn complex(&mut self, real: f64, imaginary: f64) -> Value {
        self.object(
            layout::OBJECT,
            Kind::Complex.header(2),
            &[Value(real.to_bits()), Value(imaginary.to_bits())],
        )
    }

    /// Any number.
    pub fn number(&mut self, number: Number) -> Value {
        match number {
            Number::Int(n) => self.integer(n),
            Number::Big(n) => self.big(*n),
            Number::Ratio(ratio) => self.ratio(*ratio),
            Number::Real(x) => self.flonum(x),
            Number::Complex(real, imaginary) => self.complex(real, imaginary),
        }
    }

    /// A copy of the number that `value` is.
    pub fn to_number(&self, value: Value) -> Option<Number> {
        Some(match self.view(value) {
            View::Fixnum(n) => Number::Int(n),
            View::Big(n) => n.to_i64().map_or_else(|| Number::Big(Box::new(n.clone())), Number::Int),
            View::Ratio(ratio) => Number::Ratio(Box::new(ratio.clone())),
            View::Flonum(x) => Number::Real(x),
            View::Complex(real, imaginary) => Number::Complex(real, imaginary),
            _ => return None,
        })
    }

    fn owning<T>(&mut self, kind: Kind, bits: u64, number: T) -> Value {
        // The heap may be full, so the number is given away only once it has an object.
        let object = self.object(layout::OBJECT, kind.header(1), &[Value(0)]);
        // SAFETY: the object has this field, which holds no value.
        unsafe { store(object.address() + 8, Box::into_raw(Box::new(number)) as u64) };
        self.heap.watch(object, size_of::<T>() + 32 + bits as usize / 8);
        object
    }
}

/// Frees what `object` owns outside the heap.
///
/// # Safety
/// `object` must be intact, have a header, and never be used again.
pub(crate) unsafe fn release(object: Value) {
    // SAFETY: `owning` put a box of the type that the kind names in the first field.
    unsafe {
        let owned = load(object.address() + 8);
        match Kind::of(load(object.address())) {
            Kind::Big => drop(Box::from_raw(owned as *mut BigInt)),
            Kind::Ratio => drop(Box::from_raw(owned as *mut BigRational)),
            _ => {}
        }
    }
}
