//! The primitives that test, close, read and write ports. A missing port operand means the current port.

use std::mem::take;

use residua_frontend::memory;

use super::Outcome;
use super::operands::{byte, character, expect, index, length, range, text};
use super::sequences::{elements, elements_mut, part};
use crate::heap::load;
use crate::layout::Kind;
use crate::ports::{
    self, CHUNK, Console, ERRORS, Host, INPUT, Input, OUTPUT, Output, Port, State, encode, signals,
};
use crate::writer::{Style, Writer};
use crate::{Error, Value, View, Vm};

#[inline(always)]
fn any_handle(vm: &Vm, value: Value) -> Option<u32> {
    // SAFETY: a port has its handle after the header.
    vm.is(value, Kind::Port).then(|| unsafe { load(value.address() + 8) } as u32)
}

pub(super) fn port(vm: &Vm, value: Value) -> Option<&Port> {
    vm.ports.table.get(any_handle(vm, value)? as usize)
}

/// The handle of a port that is for `input`, or else for output.
#[inline]
fn handle(vm: &Vm, value: Value, input: bool) -> Result<u32, Error> {
    let found =
        any_handle(vm, value).filter(|_| port(vm, value).is_some_and(|port| port.is_input() == input));
    expect(found, if input { "an input port" } else { "an output port" }, value)
}

/// The state of `operand`, or else of the `current` port, for the short ways that cannot fail.
#[inline(always)]
pub(super) fn at_hand<'a>(vm: &'a mut Vm, operand: Option<&Value>, current: u32) -> Option<&'a mut State> {
    let handle = operand.map_or(Some(vm.ports.current[current as usize]), |&port| any_handle(vm, port))?;
    Some(&mut vm.ports.table.get_mut(handle as usize)?.state)
}

/// The handle of `operand`, or else of the `current` port.
#[inline]
fn chosen(vm: &Vm, operand: Option<&Value>, current: u32) -> Result<u32, Error> {
    operand.map_or(Ok(vm.ports.current[current as usize]), |&port| handle(vm, port, current == INPUT))
}

#[cold]
fn closed(host: &Host, handle: u32) -> Error {
    let denied = handle <= ERRORS && matches!(host.console, Console::Denied);
    Error::new(if denied { "the host allows no use of the console" } else { "the port is closed" }, &[])
}

/// An open input port, and the console's output that goes before it waits.
#[inline]
pub(super) fn input<'a>(
    vm: &'a mut Vm,
    operand: Option<&Value>,
) -> Result<(&'a mut Input, &'a mut Port), Error> {
    let handle = chosen(vm, operand, INPUT)?;
    match vm.ports.table.get_disjoint_mut([handle as usize, OUTPUT as usize]) {
        Ok([Port { state: State::Input(input), .. }, console]) => Ok((input, console)),
        _ => Err(closed(&vm.ports.host, handle)),
    }
}

#[inline]
fn output(vm: &mut Vm, handle: u32) -> Result<&mut Output, Error> {
    if handle == ERRORS {
        vm.ports.table[OUTPUT as usize].flush()?;
    }
    match &mut vm.ports.table[handle as usize].state {
        State::Output(output) => Ok(output),
        _ => Err(closed(&vm.ports.host, handle)),
    }
}

/// Lets `add` put bytes in the buffer of an output port while it looks at the heap.
#[inline]
pub(super) fn emit(
    vm: &mut Vm,
    operand: Option<&Value>,
    add: impl FnOnce(&Vm, &mut Vec<u8>) -> Result<(), Error>,
) -> Outcome {
    let handle = chosen(vm, operand, OUTPUT)?;
    signals::hold(|| {
        let mut buffer = take(&mut output(vm, handle)?.buffer);
        let added = add(vm, &mut buffer);
        output(vm, handle)?.buffer = buffer;
        added
    })?;
    let output = output(vm, handle)?;
    if output.is_full() { drain(vm, handle) } else { Ok(Value::UNSPECIFIED) }
}

#[inline(always)]
fn put_byte(vm: &mut Vm, operand: Option<&Value>, byte: u8) -> Outcome {
    if let Some(State::Output(output)) = at_hand(vm, operand, OUTPUT)
        && output.push_if_room(byte)
    {
        return Ok(Value::UNSPECIFIED);
    }
    put(vm, operand, &[byte])
}

#[inline(never)]
fn put(vm: &mut Vm, operand: Option<&Value>, bytes: &[u8]) -> Outcome {
    let handle = chosen(vm, operand, OUTPUT)?;
    let output = output(vm, handle)?;
    signals::hold(|| output.buffer.extend_from_slice(bytes));
    if output.is_full() { drain(vm, handle) } else { Ok(Value::UNSPECIFIED) }
}

#[cold]
fn drain(vm: &mut Vm, handle: u32) -> Outcome {
    let output = output(vm, handle)?;
    let (growth, kept) = (output.drain()?, output.buffer.len());
    // The host empties what it captures, so the console's growth is not counted for good.
    vm.charge_port(handle, if handle > ERRORS { growth } else { 0 });
    // A buffer that is kept doubles when it is full.
    if kept > CHUNK {
        memory::require(2 * kept);
    }
    vm.check_size(kept).map(|()| Value::UNSPECIFIED)
}

pub(super) fn is_open(vm: &mut Vm, operand: Value, input: bool) -> Outcome {
    let port = expect(port(vm, operand), "a port", operand)?;
    Ok((port.is_open() && port.is_input() == input).into())
}

/// Closes a port, which must be for `input` or for output if that is given.
pub(super) fn close(vm: &mut Vm, operand: Value, input: Option<bool>) -> Outcome {
    let is_input = expect(port(vm, operand), "a port", operand)?.is_input();
    let handle = handle(vm, operand, input.unwrap_or(is_input))?;
    let port = &mut vm.ports.table[handle as usize];
    // The host still has to write its results, and to collect what it captured.
    if matches!(handle, OUTPUT | ERRORS) { port.flush() } else { port.close() }.map(|()| Value::UNSPECIFIED)
}

pub(super) fn current(vm: &mut Vm, operands: &[Value]) -> Outcome {
    let which = index(operands[0], 0..vm.ports.current.len(), operands[0])?;
    Ok(vm.port(vm.ports.current[which]))
}

pub(super) fn set_current(vm: &mut Vm, operands: &[Value]) -> Outcome {
    let which = index(operands[0], 0..vm.ports.current.len(), operands[0])?;
    vm.ports.current[which] = handle(vm, operands[1], which == INPUT as usize)?;
    Ok(Value::UNSPECIFIED)
}

pub(super) fn open(vm: &mut Vm, state: State, binary: bool) -> Outcome {
    let size = match &state {
        State::Input(input) => input.size(),
        State::Output(output) if !output.is_kept() => CHUNK,
        _ => 0,
    };
    let handle = vm.ports.add(Port { state, binary });
    Ok(vm.charge_port(handle, size))
}

pub(super) fn open_input(vm: &mut Vm, operand: Value, binary: bool) -> Outcome {
    let bytes = if binary { elements::<u8>(vm, operand)?.to_vec() } else { text(vm, operand)?.into() };
    open(vm, State::Input(Input::new(bytes, None, vm.limits.memory)), binary)
}

pub(super) fn open_output(vm: &mut Vm, binary: bool) -> Outcome {
    open(vm, State::Output(Output::kept()), binary)
}

pub(super) fn get_output(vm: &mut Vm, operand: Value, binary: bool) -> Outcome {
    let handle = handle(vm, operand, false)?;
    let kept = Some(output(vm, handle)?).filter(|output| output.is_kept() && handle > ERRORS);
    let bytes = expect(kept, "a port to a string or a bytevector", operand)?.buffer.clone();
    if binary { Ok(vm.bytevector(&bytes)) } else { new_string(vm, &String::from_utf8_lossy(&bytes)) }
}

fn new_string(vm: &mut Vm, text: &str) -> Outcome {
    vm.check_size(text.len() * size_of::<char>())?;
    Ok(vm.string(text))
}

pub(super) fn write(vm: &mut Vm, operands: &[Value], style: Style) -> Outcome {
    match vm.view(operands[0]) {
        View::String(_) if style == Style::Display => return write_string(vm, operands),
        View::Char(_) if style == Style::Display => return write_char(vm, operands),
        _ => {}
    }
    let (mut writer, mut piece) = (Writer::new(vm, operands[0], style), String::with_capacity(64));
    loop {
        let finished = writer.advance(vm, &mut piece, CHUNK)?;
        put(vm, operands.get(1), piece.as_bytes())?;
        if finished {
            return Ok(Value::UNSPECIFIED);
        }
        vm.check_time()?;
        piece.clear();
    }
}

pub(super) fn newline(vm: &mut Vm, operands: &[Value]) -> Outcome {
    put_byte(vm, operands.first(), b'\n')
}

pub(super) fn write_char(vm: &mut Vm, operands: &[Value]) -> Outcome {
    match character(operands[0])? {
        c if c.is_ascii() => put_byte(vm, operands.get(1), c as u8),
        c => put(vm, operands.get(1), c.encode_utf8(&mut [0; 4]).as_bytes()),
    }
}

pub(super) fn write_byte(vm: &mut Vm, operands: &[Value]) -> Outcome {
    put_byte(vm, operands.get(1), byte(operands[0])?)
}

/// The start and end that follow a sequence and a port.
fn bounds(operands: &[Value]) -> &[Value] {
    operands.get(2..).unwrap_or_default()
}

pub(super) fn write_string(vm: &mut Vm, operands: &[Value]) -> Outcome {
    emit(vm, operands.get(1), |vm, buffer| {
        part(vm, operands[0], bounds(operands)).map(|chars| encode(chars, buffer))
    })
}

pub(super) fn write_bytes(vm: &mut Vm, operands: &[Value]) -> Outcome {
    emit(vm, operands.get(1), |vm, buffer| {
        part(vm, operands[0], bounds(operands)).map(|bytes| buffer.extend_from_slice(bytes))
    })
}

pub(super) fn flush(vm: &mut Vm, operands: &[Value]) -> Outcome {
    output(vm, chosen(vm, operands.first(), OUTPUT)?)?.flush().map(|()| Value::UNSPECIFIED)
}

pub(super) fn read(vm: &mut Vm, operands: &[Value]) -> Outcome {
    let by = vm.deadline.clone();
    let (input, console) = input(vm, operands.first())?;
    input.datum(console, &by)?.map_or(Ok(Value::EOF), |(data, root)| vm.try_import_whole(&data, root))
}

#[inline(always)]
pub(super) fn next_char(vm: &mut Vm, operands: &[Value], consume: bool) -> Outcome {
    if let Some(State::Input(input)) = at_hand(vm, operands.first(), INPUT)
        && let Some(c) = input.ascii(consume)
    {
        return Ok(c.into());
    }
    decode_char(vm, operands, consume)
}

#[inline(never)]
fn decode_char(vm: &mut Vm, operands: &[Value], consume: bool) -> Outcome {
    let (input, console) = input(vm, operands.first())?;
    Ok(input.character(consume, console)?.map_or(Value::EOF, Value::char))
}

pub(super) fn next_byte(vm: &mut Vm, operands: &[Value], consume: bool) -> Outcome {
    let (input, console) = input(vm, operands.first())?;
    Ok(input.bytes(1, consume, console)?.first().map_or(Value::EOF, |&byte| Value::index(byte.into())))
}

pub(super) fn is_ready(vm: &mut Vm, operands: &[Value]) -> Outcome {
    let is_console = chosen(vm, operands.first(), INPUT)? == INPUT;
    let (input, console) = input(vm, operands.first())?;
    if !is_console || !input.is_drained() {
        return Ok(Value::TRUE);
    }
    console.flush().map(|()| ports::standard_input_is_ready().into())
}

pub(super) fn read_line(vm: &mut Vm, operands: &[Value]) -> Outcome {
    let (input, console) = input(vm, operands.first())?;
    input.line(console)?.map_or(Ok(Value::EOF), |line| new_string(vm, &line))
}

pub(super) fn read_string(vm: &mut Vm, operands: &[Value]) -> Outcome {
    // One character more than fits is enough to fail on.
    let count = length(operands[0])?.min(vm.limits.memory / size_of::<char>() + 1);
    let (input, console) = input(vm, operands.get(1))?;
    let chars: Vec<char> = std::iter::from_fn(|| input.character(true, console).transpose())
        .take(count)
        .collect::<Result<_, _>>()?;
    vm.check_size(size_of_val(&chars[..]))?;
    Ok(if chars.is_empty() && count > 0 { Value::EOF } else { vm.string_of(&chars) })
}

pub(super) fn read_bytes(vm: &mut Vm, operands: &[Value]) -> Outcome {
    let count = length(operands[0])?;
    let (input, console) = input(vm, operands.get(1))?;
    let bytes = input.bytes(count, true, console)?.to_vec();
    Ok(if bytes.is_empty() && count > 0 { Value::EOF } else { vm.bytevector(&bytes) })
}

pub(super) fn read_bytes_into(vm: &mut Vm, operands: &[Value]) -> Outcome {
    let room = range(bounds(operands), elements::<u8>(vm, operands[0])?.len(), operands[0])?;
    let (input, console) = input(vm, operands.get(1))?;
    let bytes = input.bytes(room.len(), true, console)?.to_vec();
    elements_mut(vm, operands[0])?[room.start..][..bytes.len()].copy_from_slice(&bytes);
    Ok(if bytes.is_empty() && !room.is_empty() { Value::EOF } else { Value::index(bytes.len()) })
}
