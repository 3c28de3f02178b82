//! Numbers as literals have them. What [`Number::parse`] reads back from a printed number is that number.

mod format;
pub mod long;
mod parse;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::ToPrimitive;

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

impl From<BigInt> for Number {
    fn from(integer: BigInt) -> Number {
        integer.to_i64().map_or_else(|| Number::Big(Box::new(integer)), Number::Int)
    }
}

impl From<BigRational> for Number {
    fn from(fraction: BigRational) -> Number {
        if fraction.is_integer() { fraction.into_raw().0.into() } else { Number::Ratio(Box::new(fraction)) }
    }
}

impl Number {
    /// Whether it is exact.
    pub fn is_exact(&self) -> bool {
        matches!(self, Number::Int(_) | Number::Big(_) | Number::Ratio(_))
    }

    /// The double nearest to its real part.
    pub fn to_f64(&self) -> f64 {
        match self {
            Number::Int(integer) => *integer as f64,
            Number::Big(integer) => integer.to_f64().unwrap_or(f64::NAN),
            Number::Ratio(fraction) => fraction.to_f64().unwrap_or(f64::NAN),
            Number::Real(real) | Number::Complex(real, _) => *real,
        }
    }

    /// The number with these real parts, which is real only if `imaginary` is an exact zero.
    pub fn rectangular(real: Number, imaginary: &Number) -> Number {
        if *imaginary == Number::Int(0) { real } else { Number::Complex(real.to_f64(), imaginary.to_f64()) }
    }

    /// The number with this magnitude and angle, which is real only if either is an exact zero.
    pub fn polar(magnitude: Number, angle: &Number) -> Number {
        if magnitude == Number::Int(0) || *angle == Number::Int(0) {
            return magnitude;
        }
        let (magnitude, angle) = (magnitude.to_f64(), angle.to_f64());
        Number::Complex(magnitude * angle.cos(), magnitude * angle.sin())
    }
}

#[cfg(test)]
mod tests {
    use super::Number;

    fn reprint(text: &str) -> Option<String> {
        Number::parse(text, 10).map(|number| number.to_string())
    }

    #[test]
    fn normal_spellings_are_kept() {
        let spellings = "0 -7 9223372036854775807 -9223372036854775809 1/3 -22/7 0.0 -0.0 0.1 100.0 0.001 1.0e-4 \
            1000000.0 1.0e7 12345000.0 1.234e7 1.0e21 5.0e-324 1.7976931348623157e308 +inf.0 -inf.0 +nan.0 \
            574547869967029.2 75104568664060.12 1.0+2.0i 0.0-1.5i +inf.0+nan.0i";
        for text in spellings.split_whitespace() {
            assert_eq!(reprint(text).as_deref(), Some(text));
        }
    }

    #[test]
    fn other_spellings_are_normalized() {
        let pairs = "+5 5  #x-FF -255  #b101/11 5/3  #o17 15  #d10 10  4/2 2  .5 0.5  5. 5.0  1E2 100.0  1d2 100.0 \
            #e1.25 5/4  #e1e3 1000  #e-.5e-1 -1/20  #i1/4 0.25  #x#i10 16.0  #I#X10 16.0  #i-0 -0.0  #x1.8 1.5 \
            +i 0.0+1.0i  1-I 1.0-1.0i  1e1+1e-1i 10.0+0.1i  3+0i 3  2@0 2  -INF.0 -inf.0  1e999999999999999999999 +inf.0 \
            1e-999999999 0.0  #e0e999999999 0  #x1e+2i 30.0+2.0i";
        for pair in pairs.split_whitespace().collect::<Vec<_>>().chunks(2) {
            assert_eq!(reprint(pair[0]).as_deref(), Some(pair[1]), "{}", pair[0]);
        }
    }

    #[test]
    fn other_text_is_no_number() {
        let texts = "+ - . ... e1 1e 1e+ 1/0 1/ /2 1/-2 1.5/2 1_0 --1 1+ i 2i 1+2 1@ @1 #x #b2 #e#e1 #x#x1 #e+inf.0 \
            inf.0 +inf #e1e999999999 #e1e-999999999 1.2.3 \u{3bb} #\u{3bb} +\u{3bb}i";
        for text in texts.split_whitespace().chain([""]) {
            assert_eq!(reprint(text), None, "{text}");
        }
    }

    #[test]
    fn every_radix_reads_back() {
        for radix in [2, 3, 8, 16, 36] {
            for text in ["-255", "1/3", "123456789012345678901234567890", "255.5", "0.1", "-1e40", "1e-30"] {
                let number = Number::parse(text, 10).unwrap();
                assert_eq!(Number::parse(&number.to_string_radix(radix), radix), Some(number));
            }
        }
        assert_eq!(Number::Real(255.5).to_string_radix(16), "ff.8");
    }
}
