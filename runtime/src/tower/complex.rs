//! Inexact complex arithmetic. A signed zero chooses the side of a branch cut, as in Kahan's formulas.

use std::ops::{Add, Div, Mul, Sub};

use residua_frontend::number::Number;

/// An inexact complex number.
#[derive(Clone, Copy)]
pub struct Complex {
    pub re: f64,
    pub im: f64,
}

impl From<Complex> for Number {
    fn from(z: Complex) -> Number {
        Number::Complex(z.re, z.im)
    }
}

impl Complex {
    #[inline]
    pub fn of(number: &Number) -> Complex {
        match *number {
            Number::Complex(re, im) => Complex { re, im },
            _ => Complex { re: number.to_f64(), im: 0.0 },
        }
    }

    pub fn angle(self) -> f64 {
        self.im.atan2(self.re)
    }

    pub(super) fn scale(self, factor: f64) -> Complex {
        Complex { re: self.re * factor, im: self.im * factor }
    }

    pub(super) fn exp(self) -> Complex {
        Complex { re: self.im.cos(), im: self.im.sin() }.scale(self.re.exp())
    }

    pub(super) fn log(self) -> Complex {
        Complex { re: self.re.hypot(self.im).ln(), im: self.angle() }
    }

    pub(super) fn sqrt(self) -> Complex {
        let larger =
            if self.im == 0.0 { self.re.abs() } else { self.re.abs().midpoint(self.re.hypot(self.im)) }
                .sqrt();
        let smaller = if self.im == 0.0 { 0.0 } else { self.im.abs() / (2.0 * larger) };
        let (re, im) = if self.re >= 0.0 { (larger, smaller) } else { (smaller, larger) };
        Complex { re, im: im.copysign(self.im) }
    }

    pub(super) fn sin(self) -> Complex {
        Complex { re: self.re.sin() * self.im.cosh(), im: self.re.cos() * self.im.sinh() }
    }

    pub(super) fn cos(self) -> Complex {
        Complex { re: self.re.cos() * self.im.cosh(), im: -self.re.sin() * self.im.sinh() }
    }

    pub(super) fn tan(self) -> Complex {
        let Complex { re, im } = self.scale(2.0);
        let divisor = re.cos() + im.cosh();
        Complex {
            re: re.sin() / divisor,
            im: if divisor.is_infinite() { im.signum() } else { im.sinh() / divisor },
        }
    }

    /// The square roots of `1 - self` and `1 + self`.
    fn roots_around_one(self) -> (Complex, Complex) {
        (
            Complex { re: 1.0 - self.re, im: -self.im }.sqrt(),
            Complex { re: 1.0 + self.re, im: self.im }.sqrt(),
        )
    }

    pub(super) fn asin(self) -> Complex {
        let (a, b) = self.roots_around_one();
        Complex { re: self.re.atan2((a * b).re), im: (a.re * b.im - a.im * b.re).asinh() }
    }

    pub(super) fn acos(self) -> Complex {
        let (a, b) = self.roots_around_one();
        Complex { re: 2.0 * a.re.atan2(b.re), im: (b.re * a.im - b.im * a.re).asinh() }
    }

    pub(super) fn atan(self) -> Complex {
        let difference = Complex { re: 1.0 - self.im, im: self.re }.log()
            - Complex { re: 1.0 + self.im, im: -self.re }.log();
        Complex { re: difference.im, im: -difference.re }.scale(0.5)
    }
}

impl Add for Complex {
    type Output = Complex;
    fn add(self, other: Complex) -> Complex {
        Complex { re: self.re + other.re, im: self.im + other.im }
    }
}

impl Sub for Complex {
    type Output = Complex;
    fn sub(self, other: Complex) -> Complex {
        Complex { re: self.re - other.re, im: self.im - other.im }
    }
}

impl Mul for Complex {
    type Output = Complex;
    fn mul(self, other: Complex) -> Complex {
        Complex { re: self.re * other.re - self.im * other.im, im: self.re * other.im + self.im * other.re }
    }
}

impl Div for Complex {
    type Output = Complex;
    /// Smith's method, which does not overflow on the way to a result that fits.
    fn div(self, other: Complex) -> Complex {
        if other.re.abs() > other.im.abs() {
            let ratio = other.im / other.re;
            let divisor = other.re * (1.0 + ratio * ratio);
            Complex { re: (self.re + self.im * ratio) / divisor, im: (self.im - self.re * ratio) / divisor }
        } else {
            let ratio = other.re / other.im;
            let divisor = other.im * (1.0 + ratio * ratio);
            Complex { re: (self.re * ratio + self.im) / divisor, im: (self.im * ratio - self.re) / divisor }
        }
    }
}
