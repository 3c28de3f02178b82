//! The numeric primitives besides sums, products, divisions and comparisons.

use std::cmp::Ordering;

use residua_frontend::deadline::{Deadline, Timely};
use residua_frontend::number::Number;

use super::Outcome;
use super::arithmetic::{check_bits, divide, division_by_zero, glance};
use super::operands::{Level, expect, number, text};
use crate::tower::{self, Complex, Rounding};
use crate::{Error, Value, View, Vm};

#[inline]
pub(super) fn unary(
    vm: &mut Vm,
    operand: Value,
    level: Level,
    operation: impl FnOnce(Number) -> Number,
) -> Outcome {
    long_unary(vm, operand, level, |number, _| Ok(operation(number)))
}

/// An operation on one number that can take long.
#[inline]
pub(super) fn long_unary(
    vm: &mut Vm,
    operand: Value,
    level: Level,
    operation: impl FnOnce(Number, &Deadline) -> Timely<Number>,
) -> Outcome {
    let result = operation(level.of(vm, operand)?, &vm.deadline)?;
    Ok(vm.number(result))
}

/// An operation on two numbers, which can take long.
type Binary = fn(Number, Number, &Deadline) -> Timely<Number>;

/// An operation on two real numbers.
pub(super) fn binary(vm: &mut Vm, operands: &[Value], operation: Binary) -> Outcome {
    let result = operation(Level::Real.of(vm, operands[0])?, Level::Real.of(vm, operands[1])?, &vm.deadline)?;
    Ok(vm.number(result))
}

/// Whether either part of a number passes `test`. An exact number has no infinite or NaN part.
pub(super) fn any_part(vm: &Vm, operand: Value, test: fn(f64) -> bool) -> Result<bool, Error> {
    let number = number(vm, operand)?;
    let Complex { re, im } = Complex::of(&number);
    Ok(!number.is_exact() && (test(re) || test(im)))
}

pub(super) fn is_odd(vm: &Vm, operand: Value) -> Result<bool, Error> {
    match glance(vm, operand) {
        View::Fixnum(integer) => Ok(integer & 1 == 1),
        View::Big(integer) => Ok(integer.magnitude().bit(0)),
        _ => Ok(Level::Integer.of(vm, operand)?.to_f64() % 2.0 != 0.0),
    }
}

pub(super) fn extreme(vm: &mut Vm, operands: &[Value], wanted: Ordering) -> Outcome {
    let mut best = Level::Real.of(vm, operands[0])?;
    for &operand in &operands[1..] {
        best = tower::extreme(best, Level::Real.of(vm, operand)?, wanted, &vm.deadline)?;
        vm.check_time()?;
    }
    Ok(vm.number(best))
}

pub(super) fn fold_integers(vm: &mut Vm, operands: &[Value], identity: i64, step: Binary) -> Outcome {
    let mut result = Number::Int(identity);
    for &operand in operands {
        result = step(result, Level::Integer.of(vm, operand)?, &vm.deadline)?;
        vm.check_time()?;
        check_bits(vm, tower::bits(&result))?;
    }
    Ok(vm.number(result))
}

#[inline]
pub(super) fn round(vm: &mut Vm, operand: Value, rounding: Rounding) -> Outcome {
    long_unary(vm, operand, Level::Real, |real, by| tower::round(real, rounding, by))
}

pub(super) fn exact(vm: &mut Vm, operands: &[Value]) -> Outcome {
    let exact = expect(tower::exact(number(vm, operands[0])?), "a finite real number", operands[0])?;
    Ok(vm.number(exact))
}

pub(super) fn integer_sqrt(vm: &mut Vm, operands: &[Value]) -> Outcome {
    let natural =
        Level::ExactInteger.of(vm, operands[0]).ok().filter(|n| tower::sign(n) != Some(Ordering::Less));
    let root = tower::integer_sqrt(
        expect(natural, "an exact integer that is not negative", operands[0])?,
        &vm.deadline,
    )?;
    Ok(vm.number(root))
}

pub(super) fn bitwise(operands: &[Value], combine: fn(i64, i64) -> i64) -> Outcome {
    let [a, b] = [operands[0], operands[1]].map(|word| expect(word.as_fixnum(), "a small integer", word));
    expect(Value::fixnum(combine(a?, b?)), "a small integer", operands[0])
}

pub(super) fn expt(vm: &mut Vm, operands: &[Value]) -> Outcome {
    let (base, power) = (number(vm, operands[0])?, number(vm, operands[1])?);
    if Level::ExactInteger.holds(vm, operands[1]) && tower::bits(&base) > 1 {
        check_bits(vm, (tower::bits(&base) as f64 * power.to_f64().abs()) as u64)?;
    }
    let result = tower::expt(base, power, &vm.deadline)?.ok_or_else(|| division_by_zero(operands))?;
    Ok(vm.number(result))
}

pub(super) fn log(vm: &mut Vm, operands: &[Value]) -> Outcome {
    let mut natural = |operand: Value| match operand.as_fixnum() {
        Some(0) => Err(Error::expected("a number that is not an exact zero", operand)),
        _ => unary(vm, operand, Level::Complex, tower::log),
    };
    let logarithm = natural(operands[0])?;
    let Some(&base) = operands.get(1) else { return Ok(logarithm) };
    let divisor = natural(base)?;
    divide(vm, logarithm, divisor)
}

pub(super) fn atan(vm: &mut Vm, operands: &[Value]) -> Outcome {
    match *operands {
        [only] => unary(vm, only, Level::Complex, tower::atan),
        _ => binary(vm, operands, |y, x, _| Ok(Number::Real(y.to_f64().atan2(x.to_f64())))),
    }
}

pub(super) fn real_part(vm: &mut Vm, operands: &[Value]) -> Outcome {
    match glance(vm, operands[0]) {
        View::Complex(real, _) => Ok(vm.flonum(real)),
        _ => number(vm, operands[0]).map(|_| operands[0]),
    }
}

pub(super) fn imaginary_part(vm: &mut Vm, operands: &[Value]) -> Outcome {
    match glance(vm, operands[0]) {
        View::Complex(_, imaginary) => Ok(vm.flonum(imaginary)),
        _ => number(vm, operands[0]).map(|_| 0.into()),
    }
}

fn radix(operands: &[Value]) -> Result<u32, Error> {
    let Some(&radix) = operands.get(1) else { return Ok(10) };
    expect(
        radix.as_fixnum().filter(|n| (2..=36).contains(n)).map(|n| n as u32),
        "a radix from 2 to 36",
        radix,
    )
}

pub(super) fn to_string(vm: &mut Vm, operands: &[Value]) -> Outcome {
    let (number, radix) = (number(vm, operands[0])?, radix(operands)?);
    vm.check_size(tower::bits(&number) as usize / radix.ilog2() as usize * size_of::<char>())?;
    Ok(vm.string(&number.to_string_by(radix, &vm.deadline)?))
}

pub(super) fn from_string(vm: &mut Vm, operands: &[Value]) -> Outcome {
    let parsed = Number::parse_by(&text(vm, operands[0])?, radix(operands)?, &vm.deadline)?;
    Ok(parsed.map_or(Value::FALSE, |number| vm.number(number)))
}
