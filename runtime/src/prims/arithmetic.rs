//! Sums, products, divisions and comparisons. Fixnums, flonums and big integers are used where they lie;
//! other operands are copied out to the tower.

use std::cmp::Ordering;

use num_bigint::BigInt;
use residua_frontend::deadline::{Deadline, Timely};
use residua_frontend::number::{Number, long};

use super::Outcome;
use super::operands::{Level, number};
use crate::heap::load;
use crate::layout::Kind;
use crate::tower::{self, Complex, Division};
use crate::{Error, Value, View, Vm};

/// Arithmetic on big integers holds the operands, the result and scratch space at once.
const WORKING_COPIES: u64 = 4;

/// Fails unless there is room to compute an exact number of this many bits.
pub(super) fn check_bits(vm: &Vm, bits: u64) -> Result<(), Error> {
    vm.check_size((bits / 8 * WORKING_COPIES).try_into().unwrap_or(usize::MAX))
}

/// The view of a fixnum, a flonum, a complex number or a big integer. Anything else looks unspecified.
///
/// Unlike the full view it is small enough to inline, so a match on it becomes a few tests of tags.
#[inline(always)]
pub(super) fn glance(vm: &Vm, value: Value) -> View<'_> {
    // SAFETY: each use follows a test that the object is of a kind that has this field.
    let field = |index: usize| unsafe { load(value.address() + 8 * index) };
    if let Some(integer) = value.as_fixnum() {
        View::Fixnum(integer)
    } else if let Some(real) = vm.as_flonum(value) {
        View::Flonum(real)
    } else if vm.is(value, Kind::Complex) {
        View::Complex(f64::from_bits(field(1)), f64::from_bits(field(2)))
    } else if vm.is(value, Kind::Big) {
        // SAFETY: the object owns this integer, which lives while the machine is borrowed.
        View::Big(unsafe { &*(field(1) as *const BigInt) })
    } else {
        View::Unspecified
    }
}

#[cold]
pub(super) fn division_by_zero(operands: &[Value]) -> Error {
    Error::new("division by zero", operands)
}

/// The tower's answer, where the result may be as large as both operands together.
#[inline(never)]
fn general(
    vm: &mut Vm,
    a: Value,
    b: Value,
    operation: fn(Number, Number, &Deadline) -> Timely<Option<Number>>,
) -> Outcome {
    let (x, y) = (number(vm, a)?, number(vm, b)?);
    check_bits(vm, tower::bits(&x) + tower::bits(&y))?;
    let result = operation(x, y, &vm.deadline)?.ok_or_else(|| division_by_zero(&[a, b]))?;
    Ok(vm.number(result))
}

macro_rules! ring_operation {
    ($name:ident, $operator:tt, $on_big:expr) => {
        #[inline(always)]
        pub(super) fn $name(vm: &mut Vm, a: Value, b: Value) -> Outcome {
            /// Kept apart, so that inexact arithmetic does not pay for its frame.
            #[inline(never)]
            fn exact(vm: &mut Vm, a: Value, b: Value) -> Outcome {
                let big: BigInt = match (glance(vm, a), glance(vm, b)) {
                    (View::Fixnum(x), View::Fixnum(y)) => {
                        let wide = i128::from(x) $operator i128::from(y);
                        match i64::try_from(wide) {
                            Ok(small) => return Ok(vm.integer(small)),
                            Err(_) => wide.into(),
                        }
                    }
                    (View::Big(x), View::Fixnum(y)) => x $operator y,
                    (View::Fixnum(x), View::Big(y)) => x $operator y,
                    (View::Big(x), View::Big(y)) => {
                        check_bits(vm, x.bits() + y.bits())?;
                        let on_big: fn(&BigInt, &BigInt, &Deadline) -> Timely<BigInt> = $on_big;
                        on_big(x, y, &vm.deadline)?
                    }
                    _ => return general(vm, a, b, |x, y, by| tower::$name(x, y, by).map(Some)),
                };
                Ok(vm.big(big))
            }
            match (glance(vm, a), glance(vm, b)) {
                (View::Flonum(x), View::Flonum(y)) => Ok(vm.flonum(x $operator y)),
                (View::Fixnum(x), View::Flonum(y)) if x != 0 => Ok(vm.flonum(x as f64 $operator y)),
                (View::Flonum(x), View::Fixnum(y)) => Ok(vm.flonum(x $operator y as f64)),
                (View::Complex(re, im), View::Complex(other_re, other_im)) => {
                    let z = Complex { re, im } $operator Complex { re: other_re, im: other_im };
                    Ok(vm.complex(z.re, z.im))
                }
                _ => exact(vm, a, b),
            }
        }
    };
}

ring_operation!(add, +, |x, y, _| Ok(x + y));
ring_operation!(subtract, -, |x, y, _| Ok(x - y));
ring_operation!(multiply, *, long::multiply);

#[inline]
pub(super) fn divide(vm: &mut Vm, a: Value, b: Value) -> Outcome {
    match (glance(vm, a), glance(vm, b)) {
        (View::Flonum(x), View::Flonum(y)) => Ok(vm.flonum(x / y)),
        (View::Fixnum(x), View::Flonum(y)) => Ok(vm.flonum(x as f64 / y)),
        (View::Flonum(x), View::Fixnum(y)) if y != 0 => Ok(vm.flonum(x / y as f64)),
        (View::Fixnum(x), View::Fixnum(y)) if x.checked_rem(y) == Some(0) => Ok(vm.integer(x / y)),
        _ => general(vm, a, b, tower::divide),
    }
}

/// Combines the operands from the left. One operand is its own result, and none gives `identity`.
#[inline(never)]
pub(super) fn fold(
    vm: &mut Vm,
    operands: &[Value],
    identity: i32,
    step: fn(&mut Vm, Value, Value) -> Outcome,
) -> Outcome {
    match *operands {
        [] => Ok(identity.into()),
        [only] => number(vm, only).map(|_| only),
        [first, ref rest @ ..] => {
            let mut result = first;
            for &operand in rest {
                result = step(vm, result, operand)?;
                vm.check_time_after(result)?;
            }
            Ok(result)
        }
    }
}

#[inline(always)]
pub(super) fn divide_integers(vm: &mut Vm, operands: &[Value], division: Division) -> Outcome {
    let (a, b) = (operands[0], operands[1]);
    let big = match (glance(vm, a), glance(vm, b), division) {
        (View::Fixnum(x), View::Fixnum(y), _) if y != 0 => return Ok(vm.integer(division.of(x, y))),
        (View::Big(x), View::Fixnum(y), Division::Quotient) if y != 0 => x / y,
        (View::Big(x), View::Fixnum(y), Division::Remainder) if y != 0 => x % y,
        (View::Big(x), View::Fixnum(y), Division::Modulo) if y != 0 => (x % y + y) % y,
        (View::Big(x), View::Big(y), _) => division.of_big(x, y, &vm.deadline)?,
        _ => {
            let result = tower::divide_integers(
                Level::Integer.of(vm, a)?,
                Level::Integer.of(vm, b)?,
                division,
                &vm.deadline,
            )?;
            return Ok(vm.number(result.ok_or_else(|| division_by_zero(operands))?));
        }
    };
    Ok(vm.big(big))
}

/// Whether each operand, a number of `level`, is in an order to the next that `wanted` accepts.
#[inline(always)]
pub(super) fn compare(vm: &Vm, operands: &[Value], level: Level, wanted: fn(Ordering) -> bool) -> Outcome {
    if let [a, b] = *operands {
        match (glance(vm, a), glance(vm, b)) {
            (View::Fixnum(x), View::Fixnum(y)) => return Ok(wanted(x.cmp(&y)).into()),
            (View::Flonum(x), View::Flonum(y)) => return Ok(x.partial_cmp(&y).is_some_and(wanted).into()),
            (View::Big(x), View::Big(y)) => return Ok(wanted(x.cmp(y)).into()),
            (View::Big(x), View::Fixnum(_)) => return Ok(wanted(x.cmp(&BigInt::ZERO)).into()),
            (View::Fixnum(_), View::Big(y)) => return Ok(wanted(BigInt::ZERO.cmp(y)).into()),
            _ => {}
        }
    }
    compare_all(vm, operands, level, wanted)
}

#[inline(never)]
fn compare_all(vm: &Vm, operands: &[Value], level: Level, wanted: fn(Ordering) -> bool) -> Outcome {
    let (mut previous, mut holds) = (level.of(vm, operands[0])?, true);
    for &operand in &operands[1..] {
        let next = level.of(vm, operand)?;
        holds = holds && tower::compare(&previous, &next, &vm.deadline)?.is_some_and(wanted);
        previous = next;
        vm.check_time_after(operand)?;
    }
    Ok(holds.into())
}
