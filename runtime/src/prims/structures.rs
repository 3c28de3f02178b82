//! Cells, pairs, vectors and symbols.

use super::Outcome;
use super::operands::{expect, index, length, text};
use crate::{Error, Value, View, Vm};

fn cell(vm: &Vm, cell: Value) -> Outcome {
    match vm.view(cell) {
        View::Cell(contents) => Ok(contents),
        _ => Err(Error::expected("a cell", cell)),
    }
}

pub(super) fn cell_ref(vm: &mut Vm, operands: &[Value]) -> Outcome {
    match cell(vm, operands[0])? {
        Value::UNASSIGNED => Err(Error::new("a variable is used before its definition", &[])),
        contents => Ok(contents),
    }
}

pub(super) fn cell_set(vm: &mut Vm, operands: &[Value]) -> Outcome {
    cell(vm, operands[0])?;
    vm.set(operands[0], 0, operands[1]).map(|()| Value::UNSPECIFIED)
}

pub(super) fn pair(vm: &Vm, pair: Value) -> Result<(Value, Value), Error> {
    expect(vm.as_pair(pair), "a pair", pair)
}

/// Brent's method finds a cycle: a mark is dropped after each power of two steps.
pub(super) fn is_list(vm: &Vm, mut value: Value) -> bool {
    let (mut mark, mut steps) = (value, 0usize);
    while let Some((_, rest)) = vm.as_pair(value) {
        if rest == mark {
            return false;
        }
        (value, steps) = (rest, steps + 1);
        if steps.is_power_of_two() {
            mark = value;
        }
    }
    value == Value::NULL
}

pub(super) fn vector(vm: &Vm, vector: Value) -> Result<&[Value], Error> {
    expect(vm.as_vector(vector), "a vector", vector)
}

pub(super) fn make_vector(vm: &mut Vm, operands: &[Value]) -> Outcome {
    vm.make_vector(length(operands[0])?, operands.get(1).copied().unwrap_or(Value::UNSPECIFIED))
}

pub(super) fn vector_ref(vm: &mut Vm, operands: &[Value]) -> Outcome {
    let items = vector(vm, operands[0])?;
    Ok(items[index(operands[1], 0..items.len(), operands[0])?])
}

pub(super) fn vector_set(vm: &mut Vm, operands: &[Value]) -> Outcome {
    let at = index(operands[1], 0..vector(vm, operands[0])?.len(), operands[0])?;
    vm.set(operands[0], at, operands[2]).map(|()| Value::UNSPECIFIED)
}

pub(super) fn symbol_to_string(vm: &mut Vm, operands: &[Value]) -> Outcome {
    let View::Symbol(name) = vm.view(operands[0]) else {
        return Err(Error::expected("a symbol", operands[0]));
    };
    let name = name.clone();
    Ok(vm.string(&name))
}

pub(super) fn string_to_symbol(vm: &mut Vm, operands: &[Value]) -> Outcome {
    let name = text(vm, operands[0])?;
    Ok(vm.symbol(&name))
}
