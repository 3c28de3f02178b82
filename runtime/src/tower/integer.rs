//! Division, common divisors and square roots of integers. An inexact integer is computed with exactly.

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{ToPrimitive, Zero};
use residua_frontend::deadline::{Deadline, Timely};
use residua_frontend::number::Number::{self, Int};
use residua_frontend::number::long;

use super::{big, magnitude, multiply, quotient, sign, wide, with_exactness};

/// One result of an integer division.
#[derive(Clone, Copy)]
pub enum Division {
    Quotient,
    Remainder,
    FloorQuotient,
    Modulo,
}

impl Division {
    /// The divisor is not zero.
    #[inline(always)]
    pub fn of<T: Integer>(self, dividend: T, divisor: T) -> T {
        match self {
            Division::Quotient => dividend / divisor,
            Division::Remainder => dividend % divisor,
            Division::FloorQuotient => dividend.div_floor(&divisor),
            Division::Modulo => dividend.mod_floor(&divisor),
        }
    }

    /// The same, for big integers.
    pub fn of_big(self, dividend: &BigInt, divisor: &BigInt, by: &Deadline) -> Timely<BigInt> {
        Ok(match self {
            Division::Quotient => long::divide(dividend, divisor, by)?.0,
            Division::Remainder => long::divide(dividend, divisor, by)?.1,
            Division::FloorQuotient => divide_floor(dividend, divisor, by)?.0,
            Division::Modulo => divide_floor(dividend, divisor, by)?.1,
        })
    }
}

/// The quotient, rounded down, and the remainder.
pub(super) fn divide_floor(a: &BigInt, b: &BigInt, by: &Deadline) -> Timely<(BigInt, BigInt)> {
    let (quotient, rest) = long::divide(a, b, by)?;
    Ok(if rest.is_zero() || rest.sign() == b.sign() { (quotient, rest) } else { (quotient - 1, rest + b) })
}

/// `None` if `b` is zero.
pub fn divide_integers(a: Number, b: Number, division: Division, by: &Deadline) -> Timely<Option<Number>> {
    if sign(&b).is_none_or(|sign| sign.is_eq()) {
        return Ok(None);
    }
    Ok(Some(match (a, b) {
        (Int(a), Int(b)) => wide(division.of(a.into(), b.into())),
        (a, b) if a.is_exact() && b.is_exact() => division.of_big(&big(a), &big(b), by)?.into(),
        (a, b) => {
            let signs = a.to_f64().signum() * b.to_f64().signum();
            let result = Number::from(division.of_big(&big(a), &big(b), by)?).to_f64();
            let is_quotient = matches!(division, Division::Quotient | Division::FloorQuotient);
            Number::Real(if is_quotient { result.copysign(signs) } else { result })
        }
    }))
}

pub fn gcd(a: Number, b: Number, by: &Deadline) -> Timely<Number> {
    let exact = a.is_exact() && b.is_exact();
    Ok(match (a, b) {
        (Int(a), Int(b)) => wide(a.unsigned_abs().gcd(&b.unsigned_abs()).into()),
        (a, b) => with_exactness(long::gcd(&big(a), &big(b), by)?.into(), exact),
    })
}

pub fn lcm(a: Number, b: Number, by: &Deadline) -> Timely<Number> {
    let divisor = gcd(a.clone(), b.clone(), by)?;
    let Some(part) = divide_integers(a, divisor.clone(), Division::Quotient, by)? else { return Ok(divisor) };
    multiply(part, b, by).map(magnitude)
}

/// The floor of the square root of an exact integer that is not negative.
pub fn integer_sqrt(integer: Number, by: &Deadline) -> Timely<Number> {
    Ok(match integer {
        Int(small) => Int(small.max(0).isqrt()),
        _ => big_sqrt(&big(integer), by)?.into(),
    })
}

/// One step of Newton's method from the root of the upper half leaves an excess of one at most.
fn big_sqrt(integer: &BigInt, by: &Deadline) -> Timely<BigInt> {
    if let Some(small) = integer.to_u128() {
        return Ok(small.isqrt().into());
    }
    let shift = integer.bits() / 4 - 1;
    let upper = big_sqrt(&(integer >> (2 * shift)), by)?;
    let root = quotient(&(integer >> (shift + 1)), &upper, by)? + (upper << (shift - 1));
    Ok(if long::multiply(&root, &root, by)? > *integer { root - 1u8 } else { root })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn samples() -> impl Iterator<Item = BigInt> + Clone {
        (0..40u32).map(|n| BigInt::from(3 + n % 5).pow(n * 11) * BigInt::from(10).pow(n % 7 * 9) + n % 3)
    }

    #[test]
    fn square_roots_are_right_on_both_sides_of_a_square() {
        for root in samples().chain((60..200).map(|n| BigInt::from(1) << n)) {
            let (square, by) = (&root * &root, &Deadline::default());
            assert_eq!(big_sqrt(&(&square - 1), by), Ok(&root - 1));
            assert_eq!(big_sqrt(&square, by), Ok(root));
        }
    }
}
