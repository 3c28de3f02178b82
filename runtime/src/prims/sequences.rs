//! Strings and bytevectors, which differ only in their elements.

use std::mem::MaybeUninit;
use std::ops::Range;

use super::Outcome;
use super::operands::{byte, character, expect, index, length, range};
use crate::heap::store;
use crate::layout::{self, Kind};
use crate::view::contents;
use crate::{Error, Value, Vm};

/// What a string or a bytevector holds.
///
/// # Safety
/// An object of kind `KIND` must hold elements of this type.
pub(super) unsafe trait Element: Copy + Default {
    const KIND: Kind;
    const SEQUENCE: &str;
    fn of(value: Value) -> Result<Self, Error>;
    fn value(self) -> Value;
}

// SAFETY: a string holds characters.
unsafe impl Element for char {
    const KIND: Kind = Kind::String;
    const SEQUENCE: &str = "a string";
    fn of(value: Value) -> Result<char, Error> {
        character(value)
    }
    fn value(self) -> Value {
        Value::char(self)
    }
}

// SAFETY: a bytevector holds bytes.
unsafe impl Element for u8 {
    const KIND: Kind = Kind::Bytes;
    const SEQUENCE: &str = "a bytevector";
    fn of(value: Value) -> Result<u8, Error> {
        byte(value)
    }
    fn value(self) -> Value {
        Value::index(self.into())
    }
}

#[inline]
fn locate<T: Element>(vm: &Vm, sequence: Value) -> Result<*mut [T], Error> {
    // SAFETY: `Element` promises that this kind has a header that counts elements of type `T`.
    expect(vm.is(sequence, T::KIND).then(|| unsafe { contents(sequence) }), T::SEQUENCE, sequence)
}

#[inline]
pub(super) fn elements<T: Element>(vm: &Vm, sequence: Value) -> Result<&[T], Error> {
    // SAFETY: nothing moves or changes while the machine is borrowed.
    Ok(unsafe { &*locate(vm, sequence)? })
}

#[inline]
pub(super) fn elements_mut<T: Element>(vm: &mut Vm, sequence: Value) -> Result<&mut [T], Error> {
    // SAFETY: the machine is borrowed mutably, so no other reference into its heap exists.
    Ok(unsafe { &mut *locate(vm, sequence)? })
}

/// The part of `sequence` that an optional start and end choose.
#[inline]
pub(super) fn part<'a, T: Element>(vm: &'a Vm, sequence: Value, bounds: &[Value]) -> Result<&'a [T], Error> {
    let all = elements(vm, sequence)?;
    Ok(&all[range(bounds, all.len(), sequence)?])
}

/// A new sequence of the chosen part of each of `sources`, copied once.
#[inline]
fn join<T: Element>(vm: &mut Vm, sources: &[Value], bounds: &[Value]) -> Outcome {
    let mut total = 0usize;
    for &source in sources {
        total = total.saturating_add(part::<T>(vm, source, bounds)?.len());
    }
    vm.check_room(total.saturating_mul(size_of::<T>()))?;
    let header = T::KIND.header(total);
    let size = layout::size(header);
    let address = vm.heap.allocate(size);
    // SAFETY: the allocation has room for the header and `total` elements, and nothing else refers to it.
    let mut room = unsafe {
        store(address + size - 8, 0);
        store(address, header);
        std::slice::from_raw_parts_mut((address + 8) as *mut MaybeUninit<T>, total)
    };
    // The same checks passed above, so this fills all of the room.
    for &source in sources {
        let piece = part::<T>(vm, source, bounds)?;
        let (filled, rest) = room.split_at_mut(piece.len());
        filled.write_copy_of_slice(piece);
        room = rest;
    }
    Ok(Value(address as u64 | layout::OBJECT))
}

pub(super) fn append<T: Element>(vm: &mut Vm, operands: &[Value]) -> Outcome {
    join::<T>(vm, operands, &[])
}

pub(super) fn copy<T: Element>(vm: &mut Vm, operands: &[Value]) -> Outcome {
    join::<T>(vm, &operands[..1], &operands[1..])
}

pub(super) fn copy_into<T: Element>(vm: &mut Vm, operands: &[Value]) -> Outcome {
    let (target, source) = (locate::<T>(vm, operands[0])?, locate::<T>(vm, operands[2])?);
    let at = index(operands[1], 0..target.len() + 1, operands[0])?;
    let Range { start, end } = range(&operands[3..], source.len(), operands[2])?;
    if end - start > target.len() - at {
        return Err(Error::new("the copy does not fit", operands));
    }
    // SAFETY: both ranges were checked, they may overlap, and no reference into the heap exists.
    unsafe { source.cast::<T>().add(start).copy_to(target.cast::<T>().add(at), end - start) };
    Ok(Value::UNSPECIFIED)
}

/// `create` makes a sequence of a length, filled with one element.
pub(super) fn make<T: Element>(
    vm: &mut Vm,
    operands: &[Value],
    create: fn(&mut Vm, usize, T) -> Outcome,
) -> Outcome {
    let length = length(operands[0])?;
    create(vm, length, operands.get(1).map_or(Ok(T::default()), |&fill| T::of(fill))?)
}

pub(super) fn construct<T: Element>(
    vm: &mut Vm,
    operands: &[Value],
    create: fn(&mut Vm, usize, T) -> Outcome,
) -> Outcome {
    let sequence = create(vm, operands.len(), T::default())?;
    for (slot, &operand) in elements_mut(vm, sequence)?.iter_mut().zip(operands) {
        *slot = T::of(operand)?;
    }
    Ok(sequence)
}

pub(super) fn size<T: Element>(vm: &mut Vm, operands: &[Value]) -> Outcome {
    Ok(Value::index(elements::<T>(vm, operands[0])?.len()))
}

pub(super) fn get<T: Element>(vm: &mut Vm, operands: &[Value]) -> Outcome {
    let all = elements::<T>(vm, operands[0])?;
    Ok(all[index(operands[1], 0..all.len(), operands[0])?].value())
}

pub(super) fn set<T: Element>(vm: &mut Vm, operands: &[Value]) -> Outcome {
    let all = elements_mut::<T>(vm, operands[0])?;
    let at = index(operands[1], 0..all.len(), operands[0])?;
    all[at] = T::of(operands[2])?;
    Ok(Value::UNSPECIFIED)
}

pub(super) fn fill_string(vm: &mut Vm, operands: &[Value]) -> Outcome {
    let all = elements_mut::<char>(vm, operands[0])?;
    let chosen = range(&operands[2..], all.len(), operands[0])?;
    all[chosen].fill(character(operands[1])?);
    Ok(Value::UNSPECIFIED)
}

pub(super) fn decode(vm: &mut Vm, operands: &[Value]) -> Outcome {
    let bytes = part::<u8>(vm, operands[0], &operands[1..])?;
    let text = expect(str::from_utf8(bytes).ok(), "valid UTF-8", operands[0])?.to_owned();
    vm.check_room(text.len() * size_of::<char>())?;
    Ok(vm.string(&text))
}

pub(super) fn encode(vm: &mut Vm, operands: &[Value]) -> Outcome {
    let mut bytes = Vec::new();
    crate::ports::encode(part(vm, operands[0], &operands[1..])?, &mut bytes);
    Ok(vm.bytevector(&bytes))
}
