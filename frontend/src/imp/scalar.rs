//! The values that are not objects, and what the operators do to them.

use std::cmp::Ordering;
use std::fmt;

use num_bigint::BigInt;
use num_traits::{ToPrimitive, Zero};

/// A value that is neither a structure nor an array.
#[derive(Clone, Debug, Default)]
pub enum Scalar {
    /// `nil`.
    #[default]
    Nil,
    /// `true` or `false`.
    Bool(bool),
    /// An integer.
    Int(BigInt),
    /// A real.
    Real(f64),
}

/// Why a run stopped early.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Fault {
    /// An operand of the wrong type, `nil` included.
    #[error("an operand has the wrong type")]
    Type,
    /// An integer divided by zero.
    #[error("division by zero")]
    Division,
    /// An index or a length out of range.
    #[error("an index is out of range")]
    Range,
    /// A `read` with nothing left.
    #[error("the input has ended")]
    EndOfInput,
    /// The run was stopped because it took too many steps or too much memory.
    #[error("the run is too long")]
    Exhausted,
}

/// An operator with one operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    /// `not`
    Not,
    /// `-`
    Neg,
}

macro_rules! operators {
    ($($name:ident $spelling:literal $level:literal,)*) => {
        /// An operator with two operands.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Binary {
            $(#[doc = concat!("`", $spelling, "`")] $name,)*
        }

        impl Binary {
            /// How it is written.
            pub fn spelling(self) -> &'static str {
                match self { $(Binary::$name => $spelling,)* }
            }

            /// How tightly it binds. `not` stands at 3 and unary minus at 7.
            pub(super) fn level(self) -> u8 {
                match self { $(Binary::$name => $level,)* }
            }
        }
    };
}

operators! {
    Or "or" 1,
    And "and" 2,
    Equal "=" 4,
    Unequal "<>" 4,
    Lt "<" 4,
    Le "<=" 4,
    Gt ">" 4,
    Ge ">=" 4,
    Same "Eq" 4,
    Add "+" 5,
    Sub "-" 5,
    Mul "*" 6,
    Div "/" 6,
    Rem "%" 6,
}

impl Unary {
    /// Applies the operator.
    pub fn apply(self, operand: &Scalar) -> Result<Scalar, Fault> {
        match (self, operand) {
            (Unary::Not, Scalar::Bool(b)) => Ok(Scalar::Bool(!b)),
            (Unary::Neg, Scalar::Int(n)) => Ok(Scalar::Int(-n)),
            (Unary::Neg, Scalar::Real(x)) => Ok(Scalar::Real(-x)),
            _ => Err(Fault::Type),
        }
    }
}

impl Binary {
    /// Whether it gives a number. The others give booleans.
    pub fn is_arithmetic(self) -> bool {
        self.level() > 4
    }

    /// For `and` and `or`, the first operand that decides the result alone.
    pub fn decided_by(self) -> Option<bool> {
        match self {
            Binary::And => Some(false),
            Binary::Or => Some(true),
            _ => None,
        }
    }

    /// Applies the operator.
    pub fn apply(self, a: &Scalar, b: &Scalar) -> Result<Scalar, Fault> {
        let equal = || a.compare(b).map_or_else(|_| a == b, |order| order == Some(Ordering::Equal));
        Ok(Scalar::Bool(match self {
            Binary::Or => a.truth()? || b.truth()?,
            Binary::And => a.truth()? && b.truth()?,
            Binary::Equal => equal(),
            Binary::Unequal => !equal(),
            Binary::Same => a == b,
            Binary::Lt => a.compare(b)?.is_some_and(Ordering::is_lt),
            Binary::Le => a.compare(b)?.is_some_and(Ordering::is_le),
            Binary::Gt => a.compare(b)?.is_some_and(Ordering::is_gt),
            Binary::Ge => a.compare(b)?.is_some_and(Ordering::is_ge),
            _ => return self.calculate(a, b),
        }))
    }

    fn calculate(self, a: &Scalar, b: &Scalar) -> Result<Scalar, Fault> {
        fn on<T: num_traits::NumOps>(op: Binary, a: T, b: T) -> T {
            match op {
                Binary::Add => a + b,
                Binary::Sub => a - b,
                Binary::Mul => a * b,
                Binary::Div => a / b,
                _ => a % b,
            }
        }
        match (a, b) {
            (Scalar::Int(_), Scalar::Int(b)) if b.is_zero() && matches!(self, Binary::Div | Binary::Rem) => {
                Err(Fault::Division)
            }
            (Scalar::Int(a), Scalar::Real(x)) if a.is_zero() && self == Binary::Sub => Ok(Scalar::Real(-x)),
            (Scalar::Int(a), Scalar::Int(b)) => Ok(Scalar::Int(on(self, a.clone(), b.clone()))),
            _ => Ok(Scalar::Real(on(self, a.real()?, b.real()?))),
        }
    }
}

impl Scalar {
    /// The number or boolean that `word` spells, as `read` takes it.
    pub fn parse(word: &str) -> Option<Scalar> {
        let digits = word.strip_prefix(['+', '-']).unwrap_or(word);
        match word {
            "true" => Some(Scalar::Bool(true)),
            "false" => Some(Scalar::Bool(false)),
            _ if digits.bytes().all(|byte| byte.is_ascii_digit()) => word.parse().ok().map(Scalar::Int),
            _ if digits.starts_with(|c: char| c.is_ascii_digit() || c == '.') => {
                word.parse().ok().map(Scalar::Real)
            }
            _ => None,
        }
    }

    /// Its value as a predicate.
    pub fn truth(&self) -> Result<bool, Fault> {
        if let Scalar::Bool(b) = self { Ok(*b) } else { Err(Fault::Type) }
    }

    fn real(&self) -> Result<f64, Fault> {
        match self {
            Scalar::Int(n) => n.to_f64().ok_or(Fault::Type),
            Scalar::Real(x) => Ok(*x),
            _ => Err(Fault::Type),
        }
    }

    fn compare(&self, other: &Scalar) -> Result<Option<Ordering>, Fault> {
        match (self, other) {
            (Scalar::Int(a), Scalar::Int(b)) => Ok(Some(a.cmp(b))),
            _ => Ok(self.real()?.partial_cmp(&other.real()?)),
        }
    }
}

impl From<i64> for Scalar {
    fn from(n: i64) -> Scalar {
        Scalar::Int(n.into())
    }
}

/// Equality is that of `Eq`: the same type and the same value, so `1` differs from `1.0`.
impl PartialEq for Scalar {
    fn eq(&self, other: &Scalar) -> bool {
        match (self, other) {
            (Scalar::Nil, Scalar::Nil) => true,
            (Scalar::Bool(a), Scalar::Bool(b)) => a == b,
            (Scalar::Int(a), Scalar::Int(b)) => a == b,
            (Scalar::Real(a), Scalar::Real(b)) => a.to_bits() == b.to_bits() || (a.is_nan() && b.is_nan()),
            _ => false,
        }
    }
}

impl Eq for Scalar {}

/// As `write` prints it.
impl fmt::Display for Scalar {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Scalar::Nil => out.write_str("nil"),
            Scalar::Bool(b) => write!(out, "{b}"),
            Scalar::Int(n) => write!(out, "{n}"),
            Scalar::Real(x) => write!(out, "{x:?}"),
        }
    }
}
