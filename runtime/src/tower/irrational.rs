//! Roots, powers and transcendental functions. A real operand outside a function's real domain gives a
//! complex result.

use std::cmp::Ordering;
use std::f64::consts::{LN_2, PI};

use num_bigint::BigInt;
use num_traits::ToPrimitive;
use residua_frontend::deadline::{Deadline, Timely};
use residua_frontend::number::Number::{self, Big, Int, Real};
use residua_frontend::number::long;

use super::{Complex, Fraction, big, divide, inexact, integer_sqrt, magnitude, multiply, sign};

fn either(number: &Number, real: fn(f64) -> f64, complex: fn(Complex) -> Complex) -> Number {
    match number {
        Number::Complex(..) => complex(Complex::of(number)).into(),
        _ => Real(real(number.to_f64())),
    }
}

pub fn exp(number: Number) -> Number {
    either(&number, f64::exp, Complex::exp)
}

pub fn sin(number: Number) -> Number {
    if number == Int(0) { number } else { either(&number, f64::sin, Complex::sin) }
}

pub fn cos(number: Number) -> Number {
    if number == Int(0) { Int(1) } else { either(&number, f64::cos, Complex::cos) }
}

pub fn tan(number: Number) -> Number {
    if number == Int(0) { number } else { either(&number, f64::tan, Complex::tan) }
}

pub fn atan(number: Number) -> Number {
    if number == Int(0) { number } else { either(&number, f64::atan, Complex::atan) }
}

pub fn asin(number: Number) -> Number {
    if number == Int(0) { number } else { either(&onto_branch_cut(number), f64::asin, Complex::asin) }
}

pub fn acos(number: Number) -> Number {
    if number == Int(1) { Int(0) } else { either(&onto_branch_cut(number), f64::acos, Complex::acos) }
}

/// R7RS's formulas reach a real above 1 from below the axis, and one below -1 from above it.
fn onto_branch_cut(number: Number) -> Number {
    let real = number.to_f64();
    match number {
        Number::Complex(..) => number,
        _ if real.abs() > 1.0 => Number::Complex(real, 0f64.copysign(-real)),
        _ => number,
    }
}

/// A positive exact number as a double times an even power of two, for those beyond the range of doubles.
fn scaled(number: Number) -> (f64, i64) {
    let near = number.to_f64();
    if near.is_normal() {
        return (near, 0);
    }
    let Fraction(above, below) = Fraction::of(number);
    let exponent = (above.bits() as i64 - below.bits() as i64) & !1;
    let fraction = Fraction(above << (-exponent).max(0), below << exponent.max(0));
    (fraction.number().to_f64(), exponent)
}

pub fn log(number: Number) -> Number {
    match number {
        Number::Complex(..) => Complex::of(&number).log().into(),
        _ if sign(&number) == Some(Ordering::Less) => Number::Complex(log(magnitude(number)).to_f64(), PI),
        Real(real) if real == 0.0 && real.is_sign_negative() => Number::Complex(f64::NEG_INFINITY, PI),
        Real(_) | Int(_) => Real(number.to_f64().ln()),
        _ => {
            let (near, exponent) = scaled(number);
            Real(near.ln() + exponent as f64 * LN_2)
        }
    }
}

pub fn sqrt(number: Number, by: &Deadline) -> Timely<Number> {
    Ok(match number {
        // R7RS wants the root of a negative number above the axis, whatever the sign of its imaginary zero.
        Number::Complex(re, im) if re < 0.0 && im == 0.0 => Number::Complex(0.0, (-re).sqrt()),
        Number::Complex(..) => Complex::of(&number).sqrt().into(),
        _ if sign(&number) == Some(Ordering::Less) => {
            Number::Complex(0.0, sqrt(magnitude(number), by)?.to_f64())
        }
        Real(real) => Real(real.sqrt()),
        Int(integer) if integer.isqrt().pow(2) == integer => Int(integer.isqrt()),
        Int(integer) => Real((integer as f64).sqrt()),
        _ => {
            let Fraction(above, below) = Fraction::of(number.clone());
            let root = |square: BigInt| -> Timely<_> {
                let root = big(integer_sqrt(square.clone().into(), by)?);
                Ok((long::multiply(&root, &root, by)? == square).then_some(root))
            };
            if let (Some(above), Some(below)) = (root(above)?, root(below)?) {
                return Ok(Fraction(above, below).number());
            }
            let (near, exponent) = scaled(number);
            Real(near.sqrt() * (exponent as f64 / 2.0).exp2())
        }
    })
}

/// `None` for an exact zero to a negative exact integer. The caller has checked that an exact result fits.
pub fn expt(base: Number, power: Number, by: &Deadline) -> Timely<Option<Number>> {
    if base == Real(0.0) && power == Int(0) {
        return Ok(Some(Real(1.0)));
    }
    if matches!(power, Int(_) | Big(_)) {
        return integer_power(base, big(power), by);
    }
    let (x, y) = (base.to_f64(), power.to_f64());
    let real = !matches!(base, Number::Complex(..)) && !matches!(power, Number::Complex(..));
    Ok(Some(if real && !(x < 0.0 && y.is_finite() && y.fract() != 0.0) {
        if base.is_exact() && x == f64::INFINITY {
            exp(multiply(power, log(base), by)?)
        } else {
            Real(x.powf(y))
        }
    } else if sign(&base) == Some(Ordering::Equal) {
        Real(if y > 0.0 { 0.0 } else { f64::NAN })
    } else {
        exp(multiply(inexact(power), log(base), by)?)
    }))
}

/// An inexact base is squared repeatedly as Guile does it, so that the last digits agree with Guile's.
fn integer_power(base: Number, power: BigInt, by: &Deadline) -> Timely<Option<Number>> {
    let (sign, count) = power.into_parts();
    let base = if sign == num_bigint::Sign::Minus { divide(Int(1), base, by)? } else { Some(base) };
    let Some(base) = base else { return Ok(None) };
    if let (Int(small), Some(count)) = (&base, count.to_u32())
        && let Some(result) = small.checked_pow(count)
    {
        return Ok(Some(Int(result)));
    }
    if base.is_exact() {
        let Fraction(above, below) = Fraction::of(base);
        return Ok(Some(
            Fraction(long::power(&above, &count, by)?, long::power(&below, &count, by)?).number(),
        ));
    }
    let (mut result, mut square) = (Int(1), base);
    for bit in 0..count.bits() {
        if count.bit(bit) {
            result = multiply(result, square.clone(), by)?;
        }
        square = multiply(square.clone(), square, by)?;
    }
    Ok(Some(result))
}
