//! R7RS number syntax. The work is bounded by the length of the text, whatever exponent it spells.

use num_bigint::{BigInt, BigUint};
use num_rational::BigRational;
use num_traits::Zero;

use super::{Number, long};
use crate::deadline::{Deadline, Timely};

/// The largest power of ten that an exact literal may spell with an exponent.
const LARGEST_EXACT_EXPONENT: u32 = 100_000;

/// Up to this many digits, the quadratic conversion is the faster one.
const SHORT_DIGITS: usize = 2000;

impl Number {
    /// The number that `text` spells, in `radix` (2 to 36) unless a prefix names another.
    ///
    /// A zero denominator, an exact infinity and an exact number too large to build are no numbers.
    pub fn parse(text: &str, radix: u32) -> Option<Number> {
        Number::spelled(text, radix, &Deadline::default())
    }

    /// As [`parse`](Number::parse), unless that takes too long.
    pub fn parse_by(text: &str, radix: u32, by: &Deadline) -> Timely<Option<Number>> {
        Number::spelled(text, radix, by).map_or_else(|| by.check().map(|()| None), |number| Ok(Some(number)))
    }

    /// `None` also if it is late.
    fn spelled(mut text: &str, radix: u32, by: &Deadline) -> Option<Number> {
        if !text.is_ascii() || !(2..=36).contains(&radix) {
            return None;
        }
        let (mut prefix_radix, mut exact) = (None, None);
        while let [b'#', letter, ..] = text.as_bytes() {
            let repeated = match letter.to_ascii_lowercase() {
                b'b' => prefix_radix.replace(2).is_some(),
                b'o' => prefix_radix.replace(8).is_some(),
                b'd' => prefix_radix.replace(10).is_some(),
                b'x' => prefix_radix.replace(16).is_some(),
                b'e' => exact.replace(true).is_some(),
                b'i' => exact.replace(false).is_some(),
                _ => return None,
            };
            if repeated {
                return None;
            }
            text = &text[2..];
        }
        Syntax { radix: prefix_radix.unwrap_or(radix), exact, by }.complex(text)
    }
}

/// What the prefixes decided.
#[derive(Clone, Copy)]
struct Syntax<'a> {
    radix: u32,
    exact: Option<bool>,
    by: &'a Deadline,
}

impl Syntax<'_> {
    fn complex(self, text: &str) -> Option<Number> {
        let Some((first, rest)) = self.real(text) else {
            return Some(Number::rectangular(Number::Int(0), &self.imaginary(text)?));
        };
        match rest.as_bytes() {
            [] => Some(first),
            [b'i' | b'I'] if text.starts_with(['+', '-']) => {
                Some(Number::rectangular(Number::Int(0), &first))
            }
            [b'@', ..] => match self.real(&rest[1..])? {
                (angle, "") => Some(Number::polar(first, &angle)),
                _ => None,
            },
            _ => Some(Number::rectangular(first, &self.imaginary(rest)?)),
        }
    }

    /// All of `text` as a signed imaginary part.
    fn imaginary(self, text: &str) -> Option<Number> {
        match text.as_bytes() {
            [b'+', b'i' | b'I'] => Some(Number::Int(1)),
            [b'-', b'i' | b'I'] => Some(Number::Int(-1)),
            [b'+' | b'-', ..] => match self.real(text)? {
                (part, "i" | "I") => Some(part),
                _ => None,
            },
            _ => None,
        }
    }

    /// The real number at the start of `text`, and what follows it.
    fn real(self, text: &str) -> Option<(Number, &str)> {
        let negative = text.starts_with('-');
        let unsigned = text.strip_prefix(['+', '-']);
        let sign = if negative { -1.0 } else { 1.0 };
        if let Some((word, rest)) = unsigned.and_then(|unsigned| unsigned.split_at_checked(5)) {
            for (spelling, value) in [("inf.0", sign * f64::INFINITY), ("nan.0", f64::NAN)] {
                if word.eq_ignore_ascii_case(spelling) {
                    return (self.exact != Some(true)).then_some((Number::Real(value), rest));
                }
            }
        }
        let (magnitude, rest) = self.unsigned(unsigned.unwrap_or(text))?;
        let number = match magnitude {
            _ if self.exact == Some(false) || !magnitude.is_exact() => {
                Number::Real(sign * magnitude.to_f64())
            }
            Number::Int(integer) if negative => Number::Int(-integer),
            Number::Big(integer) if negative => (-*integer).into(),
            Number::Ratio(fraction) if negative => (-*fraction).into(),
            _ => magnitude,
        };
        Some((number, rest))
    }

    fn unsigned(self, text: &str) -> Option<(Number, &str)> {
        let (whole, rest) = self.digits(text);
        if let Some(rest) = rest.strip_prefix('/') {
            let (below, rest) = self.digits(rest);
            let (numerator, denominator) = (self.integer(whole)?, self.integer(below)?);
            return Some((self.fraction(&numerator, &denominator)?, rest));
        }
        let (fraction, rest) = rest.strip_prefix('.').map_or(("", rest), |rest| self.digits(rest));
        if whole.is_empty() && fraction.is_empty() {
            return None;
        }
        let (exponent, rest) = self.exponent(rest).unwrap_or((0, rest));
        let number = if whole.len() + rest.len() == text.len() {
            match i64::from_str_radix(whole, self.radix) {
                Ok(integer) => Number::Int(integer),
                Err(_) => self.integer(whole)?.into(),
            }
        } else if self.exact == Some(true) {
            self.scaled(whole, fraction, exponent)?
        } else if self.radix == 10 {
            let spelled = &text[..text.len() - rest.len()];
            Number::Real(spelled.parse().or_else(|_| format!("{whole}.{fraction}e{exponent}").parse()).ok()?)
        } else {
            Number::Real(self.scaled(whole, fraction, exponent)?.to_f64())
        };
        Some((number, rest))
    }

    /// The exact value of digits around a point, times a power of the radix.
    fn scaled(self, whole: &str, fraction: &str, exponent: i32) -> Option<Number> {
        let digits = self.integer(&[whole, fraction].concat())?;
        if digits.is_zero() {
            return Some(Number::Int(0));
        }
        if exponent.unsigned_abs() > LARGEST_EXACT_EXPONENT {
            return None;
        }
        let shift = exponent.checked_sub(i32::try_from(fraction.len()).ok()?)?;
        let power = self.power(shift.unsigned_abs() as usize)?;
        if shift < 0 {
            self.fraction(&digits, &power)
        } else {
            long::multiply(&digits, &power, self.by).ok().map(Number::from)
        }
    }

    fn fraction(self, above: &BigInt, below: &BigInt) -> Option<Number> {
        let common = long::gcd(above, Some(below).filter(|below| !below.is_zero())?, self.by).ok()?;
        let reduced = |part| long::divide(part, &common, self.by).ok().map(|(quotient, _)| quotient);
        Some(BigRational::new_raw(reduced(above)?, reduced(below)?).into())
    }

    fn power(self, exponent: usize) -> Option<BigInt> {
        long::power(&self.radix.into(), &exponent.into(), self.by).ok()
    }

    /// A decimal exponent at the start of `text`, saturated, and what follows it.
    fn exponent(self, text: &str) -> Option<(i32, &str)> {
        let signed = text.strip_prefix(|c| self.radix == 10 && "esfdlESFDL".contains(c))?;
        let (digits, rest) = self.digits(signed.strip_prefix(['+', '-']).unwrap_or(signed));
        let size = digits.parse().unwrap_or(i32::MAX);
        (!digits.is_empty()).then_some((if signed.starts_with('-') { -size } else { size }, rest))
    }

    fn digits(self, text: &str) -> (&str, &str) {
        text.split_at(text.bytes().take_while(|&byte| char::from(byte).is_digit(self.radix)).count())
    }

    fn integer(self, digits: &str) -> Option<BigInt> {
        if digits.len() <= SHORT_DIGITS {
            return BigUint::parse_bytes(digits.as_bytes(), self.radix).map(BigInt::from);
        }
        let (high, low) = digits.split_at(digits.len() / 2);
        let scaled = long::multiply(&self.integer(high)?, &self.power(low.len())?, self.by).ok()?;
        Some(scaled + self.integer(low)?)
    }
}
