//! The operations of Imp that no primitive of Scheme matches. They agree with its reference interpreter.

use residua_frontend::datum::Datum;
use residua_frontend::imp::{Binary, Fault, Scalar, datum};
use residua_frontend::number::long;

use super::operands::Level;
use super::{Outcome, arithmetic, io};
use crate::tower::Division;
use crate::{Error, Value, View, Vm};

/// No number that `read` takes is longer.
const LONGEST_WORD: usize = 1 << 20;

fn scalar(vm: &Vm, value: Value) -> Option<Scalar> {
    Some(match vm.view(value) {
        View::Null => Scalar::Nil,
        View::Bool(b) => Scalar::Bool(b),
        View::Fixnum(n) => Scalar::from(n),
        View::Big(n) => Scalar::Int(n.clone()),
        View::Flonum(x) => Scalar::Real(x),
        _ => return None,
    })
}

fn value(vm: &mut Vm, scalar: &Scalar) -> Value {
    match datum(scalar) {
        Datum::Number(number) => vm.number(number),
        Datum::Bool(b) => b.into(),
        _ => Value::NULL,
    }
}

/// `/` or `%`.
pub(super) fn divide(vm: &mut Vm, op: Binary, operands: &[Value]) -> Outcome {
    if let (Some(a), Some(b)) = (operands[0].as_fixnum(), operands[1].as_fixnum())
        && b != 0
    {
        return Ok(vm.integer(if op == Binary::Div { a / b } else { a % b }));
    }
    if let (Some(a), Some(b), Binary::Div) = (vm.as_flonum(operands[0]), vm.as_flonum(operands[1]), op) {
        return Ok(vm.flonum(a / b));
    }
    if operands.iter().all(|&operand| Level::ExactInteger.holds(vm, operand)) {
        let division = if op == Binary::Div { Division::Quotient } else { Division::Remainder };
        return arithmetic::divide_integers(vm, operands, division);
    }
    let [a, b] = [0, 1].map(|at| scalar(vm, operands[at]).unwrap_or_default());
    match op.apply(&a, &b) {
        Ok(result) => Ok(value(vm, &result)),
        Err(_) => Err(Error::expected(
            "a number",
            operands[usize::from(matches!(a, Scalar::Int(_) | Scalar::Real(_)))],
        )),
    }
}

/// `=`: numbers by value, and anything else by identity.
pub(super) fn equal(vm: &mut Vm, operands: &[Value]) -> Outcome {
    let is_number = |value| matches!(vm.view(value), View::Fixnum(_) | View::Big(_) | View::Flonum(_));
    if operands.iter().all(|&operand| is_number(operand)) {
        vm.apply(residua_frontend::prim::Prim::NumEq, operands)
    } else {
        Ok((operands[0] == operands[1]).into())
    }
}

pub(super) fn truth(_: &mut Vm, operands: &[Value]) -> Outcome {
    match operands[0] {
        Value::TRUE | Value::FALSE => Ok(operands[0]),
        other => Err(Error::expected("a boolean", other)),
    }
}

pub(super) fn read(vm: &mut Vm, _: &[Value]) -> Outcome {
    let (input, console) = io::input(vm, None)?;
    let mut word = String::new();
    while let Some(next) = input.character(true, console)? {
        if word.len() > LONGEST_WORD {
            return Err(Error::new("a word of the input is too long", &[]));
        } else if !next.is_whitespace() && next != '\u{feff}' {
            word.push(next);
        } else if !word.is_empty() {
            break;
        }
    }
    if let Ok(small) = word.parse() {
        return Ok(vm.integer(small));
    }
    match Scalar::parse(&word) {
        Some(scalar) => Ok(value(vm, &scalar)),
        None if word.is_empty() => Err(Error::new(Fault::EndOfInput.to_string(), &[])),
        None if word.contains(['\0', char::REPLACEMENT_CHARACTER]) => {
            Err(Error::new("the input is not UTF-8", &[]))
        }
        None => Err(Error::expected("a number or a boolean", vm.string(&word))),
    }
}

pub(super) fn write(vm: &mut Vm, operands: &[Value]) -> Outcome {
    io::emit(vm, None, |vm, bytes| {
        use std::io::Write;
        let written = match vm.view(operands[0]) {
            View::Fixnum(n) => writeln!(bytes, "{n}"),
            View::Big(n) => writeln!(bytes, "{}", long::digits(n, 10, &vm.deadline)?),
            View::Record(id, _) => writeln!(bytes, "<{}>", vm.record_name(id)),
            View::Vector(_) => writeln!(bytes, "<array>"),
            _ => writeln!(bytes, "{}", scalar(vm, operands[0]).unwrap_or_default()),
        };
        written.map_err(|error| crate::ports::failure(&error, &[]))
    })
}
