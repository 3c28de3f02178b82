//! Numbers as text. A decimal flonum has the fewest digits that read back as it, laid out as Guile does.

use std::fmt;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Signed, Zero};

use super::{Number, long};
use crate::deadline::{Deadline, Timely};

impl fmt::Display for Number {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Number::Int(integer) => write!(out, "{integer}"),
            _ => out.write_str(&self.to_string_radix(10)),
        }
    }
}

impl Number {
    /// Its spelling in `radix`, with no prefix.
    ///
    /// # Panics
    /// If `radix` is not from 2 to 36.
    pub fn to_string_radix(&self, radix: u32) -> String {
        Deadline::never(|by| self.to_string_by(radix, by))
    }

    /// As [`to_string_radix`](Number::to_string_radix), unless that takes too long.
    pub fn to_string_by(&self, radix: u32, by: &Deadline) -> Timely<String> {
        Ok(match self {
            Number::Int(integer) if radix == 10 => integer.to_string(),
            Number::Int(integer) => BigInt::from(*integer).to_str_radix(radix),
            Number::Big(integer) => long::digits(integer, radix, by)?,
            Number::Ratio(fraction) => {
                format!(
                    "{}/{}",
                    long::digits(fraction.numer(), radix, by)?,
                    long::digits(fraction.denom(), radix, by)?
                )
            }
            Number::Real(real) => flonum(*real, radix),
            Number::Complex(real, imaginary) => {
                let imaginary = flonum(*imaginary, radix);
                let sign = if imaginary.starts_with(['+', '-']) { "" } else { "+" };
                format!("{}{sign}{imaginary}i", flonum(*real, radix))
            }
        })
    }
}

fn flonum(real: f64, radix: u32) -> String {
    if real.is_nan() {
        return "+nan.0".into();
    }
    if real.is_infinite() {
        return if real > 0.0 { "+inf.0" } else { "-inf.0" }.into();
    }
    let mut text = String::from(if real.is_sign_negative() { "-" } else { "" });
    if radix == 10 {
        decimal(real.abs(), &mut text);
    } else {
        positional(real.abs(), radix, &mut text);
    }
    text
}

/// The fewest digits that read back as `magnitude`, and the power of ten of the first.
fn shortest(magnitude: f64) -> (String, i32) {
    let split = |mut text: String| {
        let marker = text.rfind('e').unwrap_or(0);
        let exponent = text[marker + 1..].parse().unwrap_or(0);
        text.truncate(marker);
        text.retain(|c| c != '.');
        (text, exponent)
    };
    let (digits, exponent) = split(format!("{magnitude:e}"));
    // Between two spellings that are equally near, Rust takes the greater, and other Schemes the even one.
    // That takes a number whose decimal expansion ends just after them, which means few bits of fraction.
    if digits.len() > f64::DIGITS as usize && (magnitude * f64::from(1 << 26)).fract() == 0.0 {
        let even = format!("{magnitude:.*e}", digits.len() - 1);
        if even.parse() == Ok(magnitude) {
            return split(even);
        }
    }
    (digits, exponent)
}

fn decimal(magnitude: f64, text: &mut String) {
    let (mut digits, exponent) = shortest(magnitude);
    let padding = exponent + 1 - digits.len() as i32;
    let scientific = exponent < -3 || (exponent >= 7 && padding > 3);
    let whole = if scientific { 1 } else { exponent.max(0) as usize + 1 };
    if !scientific && exponent < 0 {
        digits.insert_str(0, &"000"[..-exponent as usize]);
    }
    while digits.len() <= whole {
        digits.push('0');
    }
    text.extend([&digits[..whole], ".", &digits[whole..]]);
    if scientific {
        text.extend(["e", &exponent.to_string()]);
    }
}

/// Only radix 10 has exponents, so the others spell out digits until they tell the number from its neighbours.
fn positional(magnitude: f64, radix: u32, text: &mut String) {
    let exact = |real| BigRational::from_float(real).unwrap_or_default();
    let value = exact(magnitude);
    let base = BigInt::from(radix);
    let mut slack = (&value - exact(magnitude.next_down())).abs() / BigInt::from(2);
    let mut rest = value.fract();
    text.push_str(&value.to_integer().to_str_radix(radix));
    text.push('.');
    loop {
        rest *= &base;
        slack *= &base;
        text.push_str(&rest.to_integer().to_str_radix(radix));
        rest = rest.fract();
        if rest.is_zero() || rest < slack {
            return;
        }
    }
}
