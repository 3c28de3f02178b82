//! Characters, and the case of strings, by Unicode's rules for no particular language.

use std::cmp::Ordering;

use super::Outcome;
use super::operands::{chain, chain_strings, character, expect, text};
use crate::{Value, Vm};

/// The zero of each run of ten decimal digits in Unicode 14.
const ZEROS: &[u32] = &[
    0x30, 0x660, 0x6f0, 0x7c0, 0x966, 0x9e6, 0xa66, 0xae6, 0xb66, 0xbe6, 0xc66, 0xce6, 0xd66, 0xde6, 0xe50,
    0xed0, 0xf20, 0x1040, 0x1090, 0x17e0, 0x1810, 0x1946, 0x19d0, 0x1a80, 0x1a90, 0x1b50, 0x1bb0, 0x1c40,
    0x1c50, 0xa620, 0xa8d0, 0xa900, 0xa9d0, 0xa9f0, 0xaa50, 0xabf0, 0xff10, 0x104a0, 0x10d30, 0x11066,
    0x110f0, 0x11136, 0x111d0, 0x112f0, 0x11450, 0x114d0, 0x11650, 0x116c0, 0x11730, 0x118e0, 0x11950,
    0x11c50, 0x11d50, 0x11da0, 0x16a60, 0x16ac0, 0x16b50, 0x1d7ce, 0x1d7d8, 0x1d7e2, 0x1d7ec, 0x1d7f6,
    0x1e140, 0x1e2f0, 0x1e950, 0x1fbf0,
];

/// Case folding keeps the Turkish dotless i, although its capital is the plain `I`.
const DOTLESS_I: char = '\u{131}';

pub(super) fn digit_value(c: char) -> Option<usize> {
    if c.is_ascii() {
        return c.to_digit(10).map(|digit| digit as usize);
    }
    let zero = ZEROS[ZEROS.partition_point(|&zero| zero <= c.into()) - 1];
    Some((u32::from(c) - zero) as usize).filter(|&digit| digit < 10)
}

/// A character whose counterpart is several characters stays as it is.
fn single(c: char, mut mapped: impl ExactSizeIterator<Item = char>) -> char {
    if mapped.len() == 1 { mapped.next().unwrap_or(c) } else { c }
}

pub(super) fn upcase(c: char) -> char {
    if c.is_ascii() { c.to_ascii_uppercase() } else { single(c, c.to_uppercase()) }
}

pub(super) fn downcase(c: char) -> char {
    if c.is_ascii() { c.to_ascii_lowercase() } else { single(c, c.to_lowercase()) }
}

pub(super) fn foldcase(c: char) -> char {
    if c == DOTLESS_I { c } else { downcase(upcase(c)) }
}

pub(super) fn fold_text(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    let mut folded = String::with_capacity(text.len());
    for c in text.chars().flat_map(char::to_lowercase) {
        if c == DOTLESS_I {
            folded.push(c)
        } else {
            folded.extend(c.to_uppercase().flat_map(char::to_lowercase))
        }
    }
    folded
}

pub(super) fn from_integer(_: &mut Vm, operands: &[Value]) -> Outcome {
    let scalar = operands[0].as_fixnum().and_then(|code| char::from_u32(code.try_into().ok()?));
    expect(scalar.map(Value::char), "a Unicode scalar value", operands[0])
}

#[inline]
pub(super) fn compare(operands: &[Value], wanted: impl Fn(Ordering) -> bool) -> Outcome {
    chain(operands, character, |a, b| wanted(a.cmp(b)))
}

pub(super) fn compare_folded(operands: &[Value], wanted: fn(Ordering) -> bool) -> Outcome {
    chain(operands, |operand| character(operand).map(foldcase), |a, b| wanted(a.cmp(b)))
}

pub(super) fn compare_strings(vm: &Vm, operands: &[Value], wanted: fn(Ordering) -> bool) -> Outcome {
    chain_strings(vm, operands, |chars| chars, |a, b| wanted(a.cmp(b)))
}

pub(super) fn compare_folded_strings(vm: &Vm, operands: &[Value], wanted: fn(Ordering) -> bool) -> Outcome {
    chain_strings(vm, operands, |chars| fold_text(&String::from_iter(chars)), |a, b| wanted(a.cmp(b)))
}

pub(super) fn convert_string(vm: &mut Vm, operand: Value, convert: fn(&str) -> String) -> Outcome {
    let converted = convert(&text(vm, operand)?);
    Ok(vm.string(&converted))
}
