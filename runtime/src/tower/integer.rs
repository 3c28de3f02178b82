//! Division, common divisors and square roots of integers. An inexact integer is computed with exactly.

use num_bigint::{BigInt, BigUint};
use num_integer::Integer;
use num_traits::{ToPrimitive, Zero};
use residua_frontend::number::Number::{self, Int};

use super::{big, magnitude, multiply, sign, wide, with_exactness};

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
}

/// `None` if `b` is zero.
pub fn divide_integers(a: Number, b: Number, division: Division) -> Option<Number> {
    if sign(&b)?.is_eq() {
        return None;
    }
    Some(match (a, b) {
        (Int(a), Int(b)) => wide(division.of(a.into(), b.into())),
        (a, b) if a.is_exact() && b.is_exact() => division.of(big(a), big(b)).into(),
        (a, b) => {
            let signs = a.to_f64().signum() * b.to_f64().signum();
            let result = Number::from(division.of(big(a), big(b))).to_f64();
            let is_quotient = matches!(division, Division::Quotient | Division::FloorQuotient);
            Number::Real(if is_quotient { result.copysign(signs) } else { result })
        }
    })
}

pub fn gcd(a: Number, b: Number) -> Number {
    let exact = a.is_exact() && b.is_exact();
    match (a, b) {
        (Int(a), Int(b)) => wide(a.unsigned_abs().gcd(&b.unsigned_abs()).into()),
        (a, b) => with_exactness(big_gcd(&big(a), &big(b)).into(), exact),
    }
}

pub fn lcm(a: Number, b: Number) -> Number {
    let divisor = gcd(a.clone(), b.clone());
    divide_integers(a, divisor.clone(), Division::Quotient)
        .map_or(divisor, |part| magnitude(multiply(part, b)))
}

/// Lehmer's algorithm: the leading words decide many of Euclid's steps at once.
pub(super) fn big_gcd(a: &BigInt, b: &BigInt) -> BigInt {
    let (a, b) = (a.magnitude(), b.magnitude());
    let (mut a, mut b) = (a.max(b).clone(), a.min(b).clone());
    while b.bits() > 64 {
        let shift = a.bits() - 62;
        let leading = |integer: &BigUint| (integer >> shift).to_i64().unwrap_or(0);
        let (mut x, mut y) = (leading(&a), leading(&b));
        let (mut p, mut q, mut r, mut s) = (1, 0, 0, 1);
        while y + r != 0 && y + s != 0 && (x + p) / (y + r) == (x + q) / (y + s) {
            let step = (x + p) / (y + r);
            (p, q, r, s, x, y) = (r, s, p - step * r, q - step * s, y, x - step * y);
        }
        // The two factors of a row never have the same sign, and the combination is not negative.
        let combine = |m: i64, n: i64| {
            let (left, right) = (&a * m.unsigned_abs(), &b * n.unsigned_abs());
            if n > 0 { right - left } else { left - right }
        };
        (a, b) = if q == 0 { (b.clone(), &a % &b) } else { (combine(p, q), combine(r, s)) };
    }
    if b.is_zero() {
        return a.into();
    }
    let word = |integer: BigUint| integer.to_u64().unwrap_or(0);
    word(a % &b).gcd(&word(b)).into()
}

/// The floor of the square root of an exact integer that is not negative.
pub fn integer_sqrt(integer: Number) -> Number {
    match integer {
        Int(small) => Int(small.max(0).isqrt()),
        _ => BigInt::from(big_sqrt(big(integer).magnitude())).into(),
    }
}

/// One step of Newton's method from the root of the upper half leaves an excess of one at most.
fn big_sqrt(integer: &BigUint) -> BigUint {
    if let Some(small) = integer.to_u128() {
        return small.isqrt().into();
    }
    let shift = integer.bits() / 4 - 1;
    let upper = big_sqrt(&(integer >> (2 * shift)));
    let root = ((integer >> (shift + 1)) / &upper) + (upper << (shift - 1));
    if &root * &root > *integer { root - 1u8 } else { root }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn samples() -> impl Iterator<Item = BigInt> + Clone {
        (0..40u32).map(|n| BigInt::from(3 + n % 5).pow(n * 11) * BigInt::from(10).pow(n % 7 * 9) + n % 3)
    }

    #[test]
    fn gcd_agrees_with_the_binary_algorithm() {
        for a in samples() {
            for b in samples().chain([BigInt::ZERO]) {
                assert_eq!(big_gcd(&-&a, &b), a.gcd(&b));
            }
        }
    }

    #[test]
    fn square_roots_are_right_on_both_sides_of_a_square() {
        for root in samples().chain((60..200).map(|n| BigInt::from(1) << n)) {
            let square = (&root * &root).into_parts().1;
            assert_eq!(big_sqrt(&square), *root.magnitude());
            assert_eq!(big_sqrt(&(square - 1u8)) + 1u8, *root.magnitude());
        }
    }
}
