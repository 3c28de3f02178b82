//! Operands as Rust values, or the error that says what was expected.

use std::ops::Range;

use residua_frontend::number::Number;

use super::Outcome;
use crate::{Error, Value, View, Vm};

/// Unwraps what `value` was found to hold.
#[inline]
pub(super) fn expect<T>(found: Option<T>, what: &str, value: Value) -> Result<T, Error> {
    found.ok_or_else(|| Error::expected(what, value))
}

#[inline]
pub(super) fn character(value: Value) -> Result<char, Error> {
    expect(value.as_char(), "a character", value)
}

#[inline]
pub(super) fn byte(value: Value) -> Result<u8, Error> {
    expect(value.as_fixnum().and_then(|n| n.try_into().ok()), "a byte", value)
}

#[inline]
fn natural(value: Value) -> Option<usize> {
    value.as_fixnum()?.try_into().ok()
}

pub(super) fn length(value: Value) -> Result<usize, Error> {
    expect(natural(value), "a length", value)
}

/// `value` as a position in `object` that lies in `allowed`.
#[inline]
pub(super) fn index(value: Value, allowed: Range<usize>, object: Value) -> Result<usize, Error> {
    natural(value).filter(|index| allowed.contains(index)).ok_or_else(|| match value.as_fixnum() {
        Some(_) => Error::new("index out of range", &[value, object]),
        None => Error::expected("an index", value),
    })
}

/// The part of `object` that an optional start and end choose.
#[inline]
pub(super) fn range(bounds: &[Value], length: usize, object: Value) -> Result<Range<usize>, Error> {
    let end = bounds.get(1).map_or(Ok(length), |&end| index(end, 0..length + 1, object))?;
    let start = bounds.first().map_or(Ok(0), |&start| index(start, 0..end + 1, object))?;
    Ok(start..end)
}

#[inline]
pub(super) fn string(vm: &Vm, value: Value) -> Result<&[char], Error> {
    expect(vm.as_string(value), "a string", value)
}

pub(super) fn text(vm: &Vm, value: Value) -> Result<String, Error> {
    Ok(String::from_iter(string(vm, value)?))
}

#[inline]
pub(super) fn number(vm: &Vm, value: Value) -> Result<Number, Error> {
    expect(vm.to_number(value), "a number", value)
}

/// The levels of the numeric tower, narrowest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Level {
    ExactInteger,
    Integer,
    Rational,
    Real,
    Complex,
}

impl Level {
    #[inline]
    pub(super) fn holds(self, vm: &Vm, value: Value) -> bool {
        self >= match vm.view(value) {
            View::Fixnum(_) | View::Big(_) => Level::ExactInteger,
            View::Flonum(real) if !real.is_finite() => Level::Real,
            View::Flonum(real) if real.fract() == 0.0 => Level::Integer,
            View::Flonum(_) | View::Ratio(_) => Level::Rational,
            View::Complex(..) => Level::Complex,
            _ => return false,
        }
    }

    /// `value` as a number of this level.
    #[inline]
    pub(super) fn of(self, vm: &Vm, value: Value) -> Result<Number, Error> {
        let what = match self {
            Level::ExactInteger => "an exact integer",
            Level::Integer => "an integer",
            Level::Rational => "a rational number",
            Level::Real => "a real number",
            Level::Complex => "a number",
        };
        expect(vm.to_number(value).filter(|_| self.holds(vm, value)), what, value)
    }
}

/// Whether each operand is `related` to the next. All of them are checked, whatever the answer.
#[inline]
pub(super) fn chain<T>(
    operands: &[Value],
    key: impl Fn(Value) -> Result<T, Error>,
    related: impl Fn(&T, &T) -> bool,
) -> Outcome {
    let (mut previous, mut holds) = (key(operands[0])?, true);
    for &operand in &operands[1..] {
        let next = key(operand)?;
        holds = holds && related(&previous, &next);
        previous = next;
    }
    Ok(holds.into())
}

/// A [`chain`] of strings. One long string can be many of the operands, so this keeps an eye on the time.
#[inline]
pub(super) fn chain_strings<'a, T>(
    vm: &'a Vm,
    operands: &[Value],
    key: impl Fn(&'a [char]) -> T,
    related: impl Fn(&T, &T) -> bool,
) -> Outcome {
    let key = |operand| {
        if operands.len() > 2 {
            vm.check_time()?;
        }
        string(vm, operand).map(&key)
    };
    chain(operands, key, related)
}
