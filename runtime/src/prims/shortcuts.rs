//! The usual case of reading or writing one character or byte: it is in the buffer, or there is room for it.
//!
//! Compiled code calls these on its own stack. They do not allocate, fail or panic; they decline.

use residua_frontend::prim::Prim;

use super::io::at_hand;
use crate::ports::{INPUT, Input, OUTPUT, State};
use crate::{Value, Vm};

/// It stands for a missing operand, and for the answer of a shortcut that has done nothing.
const NONE: u64 = Value::UNASSIGNED.0;

type Shortcut = extern "sysv64" fn(&mut Vm, u64, u64) -> u64;

pub(crate) fn shortcut(prim: Prim) -> Option<Shortcut> {
    Some(match prim {
        Prim::ReadChar => next_char::<true>,
        Prim::PeekChar => next_char::<false>,
        Prim::ReadByte => next_byte::<true>,
        Prim::PeekByte => next_byte::<false>,
        Prim::WriteChar => write_char,
        Prim::WriteByte => write_byte,
        _ => return None,
    })
}

#[inline(always)]
fn state(vm: &mut Vm, port: u64, current: u32) -> Option<&mut State> {
    at_hand(vm, (port != NONE).then_some(&Value(port)), current)
}

#[inline(always)]
fn read(vm: &mut Vm, port: u64, next: impl FnOnce(&mut Input) -> Option<Value>) -> u64 {
    let Some(State::Input(input)) = state(vm, port, INPUT) else { return NONE };
    next(input).map_or(NONE, Value::bits)
}

#[inline(always)]
fn write(vm: &mut Vm, port: u64, byte: Option<u8>) -> u64 {
    let (Some(State::Output(output)), Some(byte)) = (state(vm, port, OUTPUT), byte) else { return NONE };
    if output.push_if_room(byte) { Value::UNSPECIFIED.0 } else { NONE }
}

extern "sysv64" fn next_char<const CONSUME: bool>(vm: &mut Vm, port: u64, _: u64) -> u64 {
    read(vm, port, |input| input.ascii(CONSUME).map(Value::char))
}

extern "sysv64" fn next_byte<const CONSUME: bool>(vm: &mut Vm, port: u64, _: u64) -> u64 {
    read(vm, port, |input| input.byte(CONSUME).map(|byte| Value::index(byte.into())))
}

extern "sysv64" fn write_char(vm: &mut Vm, c: u64, port: u64) -> u64 {
    let code = c.wrapping_sub(Value::char('\0').0).rotate_right(8);
    write(vm, port, (code < 0x80).then_some(code as u8))
}

extern "sysv64" fn write_byte(vm: &mut Vm, byte: u64, port: u64) -> u64 {
    write(vm, port, Value(byte).as_fixnum().and_then(|byte| byte.try_into().ok()))
}
