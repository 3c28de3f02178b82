//! Machine code as what each instruction reads and writes, and where control goes from it.
//!
//! Cranelift's frames have a fixed size and are addressed from the stack pointer. Only a read of all 64 bits can
//! lead to an object, and a write of any part ends the life of what was there.

use std::ops::Range;

use fixedbitset::FixedBitSet;
use iced_x86::{
    Code, Decoder, DecoderOptions, FlowControl, Instruction, InstructionInfoFactory, InstructionInfoOptions,
    Mnemonic, OpAccess, OpKind, Register,
};
use residua_runtime::machine::CALLEE_SAVED;
use smallvec::{SmallVec, smallvec};

use super::marks::{Mark, Marks};

/// One instruction.
#[derive(Default)]
pub(super) struct Step {
    pub(super) offset: u32,
    pub(super) reads: u16,
    pub(super) writes: u16,
    /// Words of the frame, counted from the stack pointer.
    pub(super) loads: Range<u32>,
    pub(super) stores: Range<u32>,
    /// Where control may go, unless it just runs on. A call names its return address.
    pub(super) targets: Option<SmallVec<[u32; 2]>>,
}

/// A function after its prologue.
pub(super) struct Body {
    /// The bytes between the stack pointer and the frame pointer.
    pub(super) frame_size: u32,
    /// Each register that the prologue saves, and how far below the frame pointer.
    pub(super) saved: Vec<(u8, u32)>,
    /// The instructions that control reaches, in order.
    pub(super) steps: Vec<Step>,
}

/// `None` if the code does something that would hide a use of its frame.
pub(super) fn decode(code: &[u8], marks: &Marks) -> Option<Body> {
    let mut decoder = Decoder::new(64, code, DecoderOptions::NONE);
    let (mut body, start) = prologue(&mut decoder)?;
    let (mut factory, mut seen) = (InstructionInfoFactory::new(), FixedBitSet::with_capacity(code.len()));
    let mut pending = vec![start];
    while let Some(offset) = pending.pop() {
        code.get(offset as usize)?;
        if seen.put(offset as usize) {
            continue;
        }
        decoder.set_position(offset as usize).ok()?;
        decoder.set_ip(offset.into());
        let instruction = decoder.decode();
        let mut step = accesses(&instruction, &mut factory)?;
        follow(&instruction, &mut step, code, marks)?;
        pending.extend(step.targets.as_deref().unwrap_or(&[instruction.next_ip32()]));
        body.steps.push(step);
    }
    body.steps.sort_by_key(|step| step.offset);
    let unsaved = body.saved.iter().fold(CALLEE_SAVED, |rest, (register, _)| rest & !(1 << register));
    let fits = |words: &Range<u32>| words.end * 8 <= body.frame_size;
    body.steps.iter().all(|step| step.writes & unsaved == 0 && fits(&step.loads)).then_some(body)
}

/// Reads the making of the frame, and gives the offset that follows it.
fn prologue(decoder: &mut Decoder) -> Option<(Body, u32)> {
    let sets = |instruction: &Instruction, mnemonic, register| {
        instruction.mnemonic() == mnemonic && instruction.op0_register() == register
    };
    if !sets(&decoder.decode(), Mnemonic::Push, Register::RBP)
        || !sets(&decoder.decode(), Mnemonic::Mov, Register::RBP)
    {
        return None;
    }
    let (mut next, mut frame_size, mut saved) = (decoder.decode(), 0, Vec::new());
    if sets(&next, Mnemonic::Sub, Register::RSP) {
        frame_size = next.try_immediate(1).ok()? as u32;
        next = decoder.decode();
    }
    while next.code() == Code::Mov_rm64_r64
        && next.memory_base() == Register::RSP
        && bit(next.op1_register()) & CALLEE_SAVED != 0
    {
        saved.push((
            next.op1_register().number() as u8,
            frame_size.checked_sub(next.memory_displacement32())?,
        ));
        next = decoder.decode();
    }
    Some((Body { frame_size, saved, steps: Vec::new() }, next.ip32()))
}

fn bit(register: Register) -> u16 {
    if register.is_gpr() { 1 << register.full_register().number() } else { 0 }
}

fn is_read(access: OpAccess) -> bool {
    matches!(access, OpAccess::Read | OpAccess::CondRead | OpAccess::ReadWrite | OpAccess::ReadCondWrite)
}

fn is_written(access: OpAccess) -> bool {
    matches!(access, OpAccess::Write | OpAccess::ReadWrite)
}

/// What the operands of an instruction read and write.
fn accesses(instruction: &Instruction, factory: &mut InstructionInfoFactory) -> Option<Step> {
    let info = factory.info_options(instruction, InstructionInfoOptions::NO_MEMORY_USAGE);
    let mut step = Step { offset: instruction.ip32(), ..Step::default() };
    for used in info.used_registers() {
        step.reads |=
            if is_read(used.access()) && used.register().is_gpr64() { bit(used.register()) } else { 0 };
        step.writes |= if is_written(used.access()) { bit(used.register()) } else { 0 };
    }
    let operand = instruction.op_kinds().position(|kind| kind == OpKind::Memory);
    if let Some(operand) =
        operand.filter(|_| matches!(instruction.memory_base(), Register::RSP | Register::RBP))
    {
        let (access, first) = (info.op_access(operand as u32), instruction.memory_displacement32() / 8);
        let is_plain =
            instruction.memory_base() == Register::RSP && instruction.memory_index() == Register::None;
        if !is_plain || access == OpAccess::NoMemAccess {
            return None;
        }
        let words = first..first + instruction.memory_size().size() as u32 / 8;
        if is_read(access) {
            step.loads = words;
        } else if is_written(access) {
            step.stores = words;
        }
    }
    Some(step)
}

/// Adds what a call, a jump or a return does.
fn follow(instruction: &Instruction, step: &mut Step, code: &[u8], marks: &Marks) -> Option<()> {
    use FlowControl::*;
    let (flow, next) = (instruction.flow_control(), instruction.next_ip32());
    if flow == Next {
        return Some(());
    }
    let target = instruction.near_branch_target() as u32;
    step.targets = Some(match (flow, marks.get(step.offset)) {
        (Call | IndirectCall, Some(Mark::Quiet)) => smallvec![next],
        (Call | IndirectCall, mark) => {
            step.reads |= if let Some(Mark::Call(taken)) = mark { taken } else { !CALLEE_SAVED };
            step.writes |= !CALLEE_SAVED;
            smallvec![next]
        }
        (Return | UnconditionalBranch | IndirectBranch, Some(Mark::Leave(taken))) => {
            step.reads |= taken;
            smallvec![]
        }
        (IndirectBranch, Some(Mark::Table(entries))) => {
            let table = code.get(next as usize..)?.as_chunks().0.get(..entries as usize)?;
            table.iter().map(|&entry| next.wrapping_add(u32::from_le_bytes(entry))).collect()
        }
        (UnconditionalBranch, _) => smallvec![target],
        (ConditionalBranch, _) => smallvec![target, next],
        (Exception, _) if instruction.code() == Code::Ud2 => smallvec![],
        _ => return None,
    });
    Some(())
}
