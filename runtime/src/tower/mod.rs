//! Arithmetic on [`Number`]s of every kind, apart from the heap.
//!
//! Exact operands give exact results, and comparisons are exact across kinds. Where R7RS leaves a result
//! open it is Guile's. Callers check that an operand is real or an integer where that is required.
//! What can take more than linear time has a deadline, `by`.

mod complex;
mod integer;
mod irrational;

use std::cmp::Ordering;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Signed, Zero};
use residua_frontend::deadline::{Deadline, Timely};
use residua_frontend::number::Number::{self, Big, Int, Ratio, Real};
use residua_frontend::number::long;

pub use complex::Complex;
pub use integer::{Division, divide_integers, gcd, integer_sqrt, lcm};
pub use irrational::{acos, asin, atan, cos, exp, expt, log, sin, sqrt, tan};

/// An exact number as a numerator and a positive denominator in lowest terms.
struct Fraction(BigInt, BigInt);

impl Fraction {
    /// The value of a finite real.
    fn of(number: Number) -> Fraction {
        let (numerator, denominator) = match number {
            Int(integer) => (integer.into(), 1.into()),
            Big(integer) => (*integer, 1.into()),
            Ratio(fraction) => fraction.into_raw(),
            Real(real) | Number::Complex(real, _) => {
                BigRational::from_float(real).unwrap_or_default().into_raw()
            }
        };
        Fraction(numerator, denominator)
    }

    fn number(self) -> Number {
        BigRational::new_raw(self.0, self.1).into()
    }

    /// Dividing the denominators by their common factor first keeps the second gcd small.
    fn add(self, other: Fraction, by: &Deadline) -> Timely<Number> {
        let common = long::gcd(&self.1, &other.1, by)?;
        let (scale, other_scale) = (quotient(&self.1, &common, by)?, quotient(&other.1, &common, by)?);
        let sum = long::multiply(&self.0, &other_scale, by)? + long::multiply(&other.0, &scale, by)?;
        let rest = long::gcd(&sum, &common, by)?;
        let below = long::multiply(&scale, &quotient(&other.1, &rest, by)?, by)?;
        Ok(Fraction(quotient(&sum, &rest, by)?, below).number())
    }

    fn multiply(self, other: Fraction, by: &Deadline) -> Timely<Number> {
        let (left, right) = (long::gcd(&self.0, &other.1, by)?, long::gcd(&other.0, &self.1, by)?);
        let above = long::multiply(&quotient(&self.0, &left, by)?, &quotient(&other.0, &right, by)?, by)?;
        let below = long::multiply(&quotient(&self.1, &right, by)?, &quotient(&other.1, &left, by)?, by)?;
        Ok(Fraction(above, below).number())
    }

    fn reciprocal(self) -> Fraction {
        if self.0.is_negative() { Fraction(-self.1, -self.0) } else { Fraction(self.1, self.0) }
    }
}

fn quotient(a: &BigInt, b: &BigInt, by: &Deadline) -> Timely<BigInt> {
    Ok(long::divide(a, b, by)?.0)
}

/// The least general kind that holds both operands, with the operands in it.
enum Both {
    Small(i64, i64),
    Big(BigInt, BigInt),
    Fractions(Fraction, Fraction),
    Reals(f64, f64),
    Complex(Complex, Complex),
    /// A complex number and a real, in either order. The real has no imaginary zero that could change the
    /// sign of another or spoil an infinity.
    Mixed(Complex, f64),
}

#[inline(always)]
fn both(a: Number, b: Number) -> Both {
    match (&a, &b) {
        (Int(a), Int(b)) => Both::Small(*a, *b),
        (Number::Complex(..), Number::Complex(..)) => Both::Complex(Complex::of(&a), Complex::of(&b)),
        (z @ Number::Complex(..), real) | (real, z @ Number::Complex(..)) => {
            Both::Mixed(Complex::of(z), real.to_f64())
        }
        (Real(_), _) | (_, Real(_)) => Both::Reals(a.to_f64(), b.to_f64()),
        (Ratio(_), _) | (_, Ratio(_)) => Both::Fractions(Fraction::of(a), Fraction::of(b)),
        _ => Both::Big(big(a), big(b)),
    }
}

/// The value of an integer.
fn big(integer: Number) -> BigInt {
    match integer {
        Int(integer) => integer.into(),
        Big(integer) => *integer,
        _ => Fraction::of(integer).0,
    }
}

fn wide(integer: i128) -> Number {
    i64::try_from(integer).map_or_else(|_| Big(Box::new(integer.into())), Int)
}

/// The bits that an exact number takes; an inexact one counts as none.
pub fn bits(number: &Number) -> u64 {
    match number {
        Int(integer) => u64::from(64 - integer.unsigned_abs().leading_zeros()),
        Big(integer) => integer.bits(),
        Ratio(fraction) => fraction.numer().bits() + fraction.denom().bits(),
        Real(_) | Number::Complex(..) => 0,
    }
}

pub fn add(a: Number, b: Number, by: &Deadline) -> Timely<Number> {
    Ok(match both(a, b) {
        Both::Small(a, b) => wide(i128::from(a) + i128::from(b)),
        Both::Big(a, b) => (a + b).into(),
        Both::Fractions(a, b) => a.add(b, by)?,
        Both::Reals(a, b) => Real(a + b),
        Both::Complex(a, b) => (a + b).into(),
        Both::Mixed(z, real) => Number::Complex(z.re + real, z.im),
    })
}

/// Zero less an inexact number is its negation, as in Guile.
pub fn subtract(a: Number, b: Number, by: &Deadline) -> Timely<Number> {
    if a == Int(0) { Ok(negate(b)) } else { add(a, negate(b), by) }
}

pub fn multiply(a: Number, b: Number, by: &Deadline) -> Timely<Number> {
    Ok(match both(a, b) {
        Both::Small(a, b) => wide(i128::from(a) * i128::from(b)),
        Both::Big(a, b) => long::multiply(&a, &b, by)?.into(),
        Both::Fractions(a, b) => a.multiply(b, by)?,
        Both::Reals(a, b) => Real(a * b),
        Both::Complex(a, b) => (a * b).into(),
        Both::Mixed(z, real) => z.scale(real).into(),
    })
}

/// `None` if `b` is an exact zero.
pub fn divide(a: Number, b: Number, by: &Deadline) -> Timely<Option<Number>> {
    if b == Int(0) {
        return Ok(None);
    }
    let by_complex = matches!(b, Number::Complex(..));
    Ok(Some(match both(a, b) {
        Both::Small(a, b) if a.checked_rem(b) == Some(0) => Int(a / b),
        Both::Small(a, b) => Fraction::of(Int(a)).multiply(Fraction::of(Int(b)).reciprocal(), by)?,
        Both::Big(a, b) => Fraction(a, 1.into()).multiply(Fraction(b, 1.into()).reciprocal(), by)?,
        Both::Fractions(a, b) => a.multiply(b.reciprocal(), by)?,
        Both::Reals(a, b) => Real(a / b),
        Both::Complex(a, b) => (a / b).into(),
        Both::Mixed(z, real) if by_complex => (Complex { re: real, im: 0.0 } / z).into(),
        Both::Mixed(z, real) => Number::Complex(z.re / real, z.im / real),
    }))
}

pub fn negate(number: Number) -> Number {
    match number {
        Real(real) => Real(-real),
        Number::Complex(re, im) => Number::Complex(-re, -im),
        Int(integer) => wide(-i128::from(integer)),
        Big(integer) => (-*integer).into(),
        Ratio(fraction) => (-*fraction).into(),
    }
}

pub fn magnitude(number: Number) -> Number {
    match number {
        Real(real) => Real(real.abs()),
        Number::Complex(re, im) => Real(re.hypot(im)),
        exact if sign(&exact) == Some(Ordering::Less) => negate(exact),
        exact => exact,
    }
}

/// How a number compares with zero; `None` for a NaN and off the real line.
pub fn sign(number: &Number) -> Option<Ordering> {
    match number {
        Int(integer) => Some(integer.cmp(&0)),
        Big(integer) => Some((**integer).cmp(&BigInt::ZERO)),
        Ratio(fraction) => Some(fraction.numer().cmp(&BigInt::ZERO)),
        Real(real) => real.partial_cmp(&0.0),
        Number::Complex(re, im) => re.partial_cmp(&0.0).filter(|_| *im == 0.0),
    }
}

/// The order of two numbers; `None` for a NaN and for unlike imaginary parts.
pub fn compare(a: &Number, b: &Number, by: &Deadline) -> Timely<Option<Ordering>> {
    let exactly_double = |integer: &i64| integer.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS;
    Ok(match (a, b) {
        (Int(a), Int(b)) => Some(a.cmp(b)),
        (Real(a), Real(b)) => a.partial_cmp(b),
        (Int(a), Real(b)) if exactly_double(a) => (*a as f64).partial_cmp(b),
        (Big(a), Big(b)) => Some(a.cmp(b)),
        (Big(_), Int(_)) => sign(a),
        (Number::Complex(a, ai), Number::Complex(b, bi)) => a.partial_cmp(b).filter(|_| ai == bi),
        (Number::Complex(re, im), _) => compare(&Real(*re), b, by)?.filter(|_| *im == 0.0),
        (_, Number::Complex(..)) | (Real(_), _) | (Int(_), Big(_)) => {
            compare(b, a, by)?.map(Ordering::reverse)
        }
        (_, Real(real)) if !real.is_finite() => 0.0.partial_cmp(real),
        _ => {
            let (a, b) = (Fraction::of(a.clone()), Fraction::of(b.clone()));
            Some(long::multiply(&a.0, &b.1, by)?.cmp(&long::multiply(&b.0, &a.1, by)?))
        }
    })
}

/// The greater or the lesser of two reals, as `wanted` says. It is inexact if either is, and a NaN wins.
pub fn extreme(a: Number, b: Number, wanted: Ordering, by: &Deadline) -> Timely<Number> {
    if a.is_exact() && b.is_exact() {
        return Ok(if compare(&b, &a, by)? == Some(wanted) { b } else { a });
    }
    let (a, b) = (a.to_f64(), b.to_f64());
    Ok(Real(if !a.is_nan() && (b.is_nan() || b.total_cmp(&a) == wanted) { b } else { a }))
}

/// `None` for an infinity, a NaN and a number off the real line.
pub fn exact(number: Number) -> Option<Number> {
    match number {
        Real(real) if real.fract() == 0.0 && real.abs() < i64::MAX as f64 => Some(Int(real as i64)),
        Real(real) => BigRational::from_float(real).map(Number::from),
        Number::Complex(re, im) => exact(Real(re)).filter(|_| im == 0.0),
        exact => Some(exact),
    }
}

pub fn inexact(number: Number) -> Number {
    if number.is_exact() { Real(number.to_f64()) } else { number }
}

/// `result`, made inexact unless the operands were `exact`.
fn with_exactness(result: Number, exact: bool) -> Number {
    if exact { result } else { inexact(result) }
}

/// The numerator and denominator of a rational.
pub fn fraction_parts(number: Number) -> (Number, Number) {
    let exact = number.is_exact();
    let Fraction(numerator, denominator) = Fraction::of(number);
    (with_exactness(numerator.into(), exact), with_exactness(denominator.into(), exact))
}

/// A way to choose an integer near a real.
#[derive(Clone, Copy)]
pub enum Rounding {
    Floor,
    Ceiling,
    Truncate,
    /// To the nearest, and to the even one of two.
    Nearest,
}

pub fn round(number: Number, rounding: Rounding, by: &Deadline) -> Timely<Number> {
    Ok(match number {
        Real(real) => Real(match rounding {
            Rounding::Floor => real.floor(),
            Rounding::Ceiling => real.ceil(),
            Rounding::Truncate => real.trunc(),
            Rounding::Nearest => real.round_ties_even(),
        }),
        Ratio(fraction) => {
            let (floor, rest) = integer::divide_floor(fraction.numer(), fraction.denom(), by)?;
            let up = match rounding {
                Rounding::Floor => false,
                Rounding::Ceiling => true,
                Rounding::Truncate => floor.is_negative(),
                Rounding::Nearest => (rest * 2u8 + u8::from(floor.bit(0))) > *fraction.denom(),
            };
            (floor + u8::from(up)).into()
        }
        integer => integer,
    })
}

/// The simplest rational within `tolerance` of the real `center`.
pub fn rationalize(center: Number, tolerance: Number, by: &Deadline) -> Timely<Number> {
    let both_exact = center.is_exact() && tolerance.is_exact();
    let (x, y) = match (exact(center.clone()), exact(magnitude(tolerance.clone()))) {
        (Some(x), Some(y)) => (x, y),
        (None, Some(_)) => return Ok(center),
        (Some(_), None) if tolerance.to_f64().is_infinite() => return Ok(Real(0.0)),
        _ => return Ok(Real(f64::NAN)),
    };
    let negative = sign(&x) == Some(Ordering::Less);
    let low = Fraction::of(subtract(magnitude(x.clone()), y.clone(), by)?);
    let simplest = if low.0.is_positive() {
        simplest(low, Fraction::of(add(magnitude(x), y, by)?), by)?
    } else {
        Int(0)
    };
    Ok(with_exactness(if negative { negate(simplest) } else { simplest }, both_exact))
}

/// Follows the continued fractions of two positive bounds for as long as they agree.
fn simplest(mut low: Fraction, mut high: Fraction, by: &Deadline) -> Timely<Number> {
    let (mut before, mut last) = (Fraction(0.into(), 1.into()), Fraction(1.into(), 0.into()));
    loop {
        by.check()?;
        let (term, rest) = long::divide(&low.0, &low.1, by)?;
        let is_last = rest.is_zero() || quotient(&high.0, &high.1, by)? > term;
        let term = term + u8::from(is_last && !rest.is_zero());
        let next = Fraction(
            long::multiply(&term, &last.0, by)? + before.0,
            long::multiply(&term, &last.1, by)? + before.1,
        );
        if is_last {
            return Ok(next.number());
        }
        (before, last) = (last, next);
        let high_rest = high.0 - long::multiply(&term, &high.1, by)?;
        (low, high) = (Fraction(high.1, high_rest), Fraction(low.1, rest));
    }
}
