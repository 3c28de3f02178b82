//! Numbers as literals have them.

use num_bigint::BigInt;
use num_rational::BigRational;

/// A number in its one normal form.
#[derive(Clone, Debug, PartialEq)]
pub enum Number {
    /// An exact integer that fits in 64 bits.
    Int(i64),
    /// An exact integer that does not.
    Big(Box<BigInt>),
    /// An exact fraction in lowest terms that is no integer.
    Ratio(Box<BigRational>),
    /// An inexact real.
    Real(f64),
    /// An inexact complex number: its real and imaginary parts.
    Complex(f64, f64),
}
