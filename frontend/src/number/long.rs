//! The operations on integers that take more than linear time, cut into pieces so that a [`Deadline`] can end them.
//!
//! `num-bigint` does each piece, and the whole of an operation that is short or has no deadline.

use num_bigint::{BigInt, BigUint, Sign};
use num_integer::Integer;
use num_traits::{One, Pow, ToPrimitive, Zero};

use crate::deadline::{Deadline, Timely};

/// The bits of the largest operands of one piece, which takes a few milliseconds.
const PIECE: u64 = if cfg!(test) { 1 << 10 } else { 1 << 19 };
/// With an operand this short, an operation is linear in the other.
const SHORT: u64 = 128;

/// Whether an operation on operands of these sizes is done in one piece.
#[inline]
fn is_whole(a: u64, b: u64, by: &Deadline) -> bool {
    !by.is_set() || a.max(b) <= PIECE || a.min(b) <= SHORT
}

/// The high and the low part of `integer`, of which the latter has `words` words of 32 bits.
fn split(integer: &BigUint, words: u64) -> (BigUint, BigUint) {
    (integer >> (32 * words), BigUint::new(integer.iter_u32_digits().take(words as usize).collect()))
}

/// The product.
#[inline]
pub fn multiply(a: &BigInt, b: &BigInt, by: &Deadline) -> Timely<BigInt> {
    if is_whole(a.bits(), b.bits(), by) {
        return Ok(a * b);
    }
    Ok(BigInt::from_biguint(a.sign() * b.sign(), multiply_naturals(a.magnitude(), b.magnitude(), by)?))
}

/// Karatsuba's method.
fn multiply_naturals(a: &BigUint, b: &BigUint, by: &Deadline) -> Timely<BigUint> {
    if is_whole(a.bits(), b.bits(), by) {
        return Ok(a * b);
    }
    by.check()?;
    let words = a.bits().max(b.bits()) / 64;
    let ((a_high, a_low), (b_high, b_low)) = (split(a, words), split(b, words));
    let (high, low) = (multiply_naturals(&a_high, &b_high, by)?, multiply_naturals(&a_low, &b_low, by)?);
    let middle = match (a_high.is_zero(), b_high.is_zero()) {
        (true, _) => multiply_naturals(&a_low, &b_high, by)?,
        (_, true) => multiply_naturals(&a_high, &b_low, by)?,
        _ => multiply_naturals(&(a_high + a_low), &(b_high + b_low), by)? - &high - &low,
    };
    Ok((((high << (32 * words)) + middle) << (32 * words)) + low)
}

/// The quotient, rounded towards zero, and the remainder. The divisor is not zero.
#[inline]
pub fn divide(a: &BigInt, b: &BigInt, by: &Deadline) -> Timely<(BigInt, BigInt)> {
    let (quotient, remainder) = divide_naturals(a.magnitude(), b.magnitude(), by)?;
    Ok((BigInt::from_biguint(a.sign() * b.sign(), quotient), BigInt::from_biguint(a.sign(), remainder)))
}

/// A long quotient is found in two halves. A short one follows from the leading bits, with an excess of one at most.
fn divide_naturals(a: &BigUint, b: &BigUint, by: &Deadline) -> Timely<(BigUint, BigUint)> {
    if !by.is_set() || a.bits() <= PIECE || b.bits() <= SHORT || a.bits() < b.bits() {
        return Ok(a.div_rem(b));
    }
    by.check()?;
    let length = a.bits() - b.bits();
    if b.bits() > length + SHORT {
        let ignored = b.bits() - length - SHORT;
        let quotient = divide_naturals(&(a >> ignored), &(b >> ignored), by)?.0;
        let product = multiply_naturals(&quotient, b, by)?;
        return Ok(if product > *a { (quotient - 1u8, a + b - product) } else { (quotient, a - product) });
    }
    let words = length / 64;
    let (high, low) = split(a, words);
    let (upper, rest) = divide_naturals(&high, b, by)?;
    let (lower, rest) = divide_naturals(&((rest << (32 * words)) + low), b, by)?;
    Ok(((upper << (32 * words)) + lower, rest))
}

/// The power. The caller has checked that it fits in memory.
pub fn power(base: &BigInt, exponent: &BigUint, by: &Deadline) -> Timely<BigInt> {
    if !by.is_set() || base.bits() <= 1 || exponent.is_zero() {
        return Ok(Pow::pow(base, exponent));
    }
    (0..exponent.bits()).rev().try_fold(BigInt::one(), |result, bit| {
        let square = multiply(&result, &result, by)?;
        if exponent.bit(bit) { multiply(&square, base, by) } else { Ok(square) }
    })
}

/// The digits in `radix`, after a minus sign if need be.
pub fn digits(integer: &BigInt, radix: u32, by: &Deadline) -> Timely<String> {
    if !by.is_set() || integer.bits() <= PIECE || radix.is_power_of_two() {
        return Ok(integer.to_str_radix(radix));
    }
    let width = (integer.bits() as f64 / f64::from(radix).log2() / 2.0) as usize;
    let (high, low) = divide(integer, &power(&radix.into(), &width.into(), by)?, by)?;
    let low = digits(&BigInt::from_biguint(Sign::Plus, low.into_parts().1), radix, by)?;
    Ok(digits(&high, radix, by)? + &"0".repeat(width - low.len()) + &low)
}

/// The greatest common divisor, by Lehmer's algorithm: the leading words decide many of Euclid's steps at once.
pub fn gcd(a: &BigInt, b: &BigInt, by: &Deadline) -> Timely<BigInt> {
    let (a, b) = (a.magnitude(), b.magnitude());
    let (mut a, mut b) = (a.max(b).clone(), a.min(b).clone());
    while b.bits() > 64 {
        // A step is linear, but there are as many steps as words.
        if a.bits() > PIECE / 64 {
            by.check()?;
        }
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
        (a, b) =
            if q == 0 { (b.clone(), divide_naturals(&a, &b, by)?.1) } else { (combine(p, q), combine(r, s)) };
    }
    if b.is_zero() {
        return Ok(a.into());
    }
    let word = |integer: BigUint| integer.to_u64().unwrap_or(0);
    Ok(word(a % &b).gcd(&word(b)).into())
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::sync::atomic::AtomicBool;

    use super::*;
    use crate::deadline::Late;

    fn flagged(is_set: bool) -> Deadline {
        Deadline { time: None, interrupt: Some(Arc::new(AtomicBool::new(is_set))) }
    }

    /// Of one word to several pieces, with long runs of zeros and of ones, and with common factors.
    fn samples() -> impl Iterator<Item = BigInt> + Clone {
        let mixed = (0..24u32)
            .map(|n| BigInt::from(3 + n % 5).pow(n * n * 5) * BigInt::from(-10).pow(n % 7 * 91) + n % 3);
        mixed.chain(
            [129u32, 1024, 1025, 2048, 5000]
                .into_iter()
                .flat_map(|n| [-1, 0].map(|less| (BigInt::one() << n) + less)),
        )
    }

    #[test]
    fn pieces_give_what_the_whole_gives() {
        let by = &flagged(false);
        for a in samples() {
            for b in samples() {
                assert_eq!(multiply(&a, &b, by), Ok(&a * &b));
                assert_eq!(divide(&a, &b, by), Ok(a.div_rem(&b)));
                let nearly = &a * &b - 1;
                assert_eq!(divide(&nearly, &b, by), Ok(nearly.div_rem(&b)));
                assert_eq!(gcd(&a, &b, by), Ok(a.gcd(&b)));
            }
            assert_eq!(gcd(&a, &BigInt::ZERO, by), Ok(a.gcd(&BigInt::ZERO)));
            assert_eq!(power(&a, &5u8.into(), by), Ok(Pow::pow(&a, 5u8)));
            for radix in [3, 10, 16, 36] {
                assert_eq!(digits(&a, radix, by), Ok(a.to_str_radix(radix)));
            }
        }
    }

    #[test]
    fn long_work_is_given_up() {
        let (by, a, b) = (&flagged(true), BigInt::from(7).pow(3000u32), BigInt::from(3).pow(2000u32));
        let outcomes = [multiply(&a, &b, by).err(), divide(&a, &b, by).err(), gcd(&a, &b, by).err()];
        assert_eq!(outcomes, [Some(Late::Interrupted); 3]);
        assert!(power(&7.into(), &3000u32.into(), by).is_err() && digits(&a, 10, by).is_err());
    }
}
