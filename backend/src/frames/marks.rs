//! What a call or a jump does that its machine code does not show. It goes through Cranelift as a source location.

use std::ops::Range;

use cranelift_codegen::CompiledCode;
use cranelift_codegen::ir::{self, InstructionData, SourceLoc};
use cranelift_codegen::isa::CallConv;

/// The registers of arguments, in order: `rdi`, `rsi`, `rdx`, `rcx`, `r8` and `r9`.
const ARGUMENTS: [u8; 6] = [7, 6, 2, 1, 8, 9];
/// Those of results, in the tail-call convention: `rax`, `rcx`, `rdx`, `rsi`, `rdi` and `r8`.
const RESULTS: [u8; 6] = [0, 1, 2, 6, 7, 8];

#[derive(Clone, Copy)]
pub(super) enum Mark {
    /// A call that takes and changes no register.
    Quiet,
    /// Any other call, which takes these registers.
    Call(u16),
    /// A return or a tail call, which takes these registers.
    Leave(u16),
    /// A jump through a table of this many entries.
    Table(u32),
}

impl Mark {
    /// Cranelift keeps the differences between locations, of which -1 means none. So all are even.
    fn location(self) -> SourceLoc {
        let (kind, content) = match self {
            Mark::Quiet => (0, 0),
            Mark::Call(registers) => (1, registers.into()),
            Mark::Leave(registers) => (2, registers.into()),
            Mark::Table(entries) => (3, entries),
        };
        SourceLoc::new(content << 3 | kind << 1)
    }

    fn at(location: SourceLoc) -> Mark {
        let content = location.bits() >> 3;
        match location.bits() >> 1 & 3 {
            0 => Mark::Quiet,
            1 => Mark::Call(content as u16),
            2 => Mark::Leave(content as u16),
            _ => Mark::Table(content),
        }
    }
}

/// Marks the calls, returns and jump tables of a function that is about to be compiled.
pub(crate) fn mark(function: &mut ir::Function) {
    let taken = |registers: [u8; 6], values: &[ir::AbiParam]| {
        let words = values.iter().filter(|value| value.value_type.is_int()).count();
        registers[..words].iter().fold(0, |all, register| all | 1 << register)
    };
    let graph = &function.dfg;
    let mark = |inst| match graph.insts[inst] {
        InstructionData::BranchTable { table, .. } => {
            Some(Mark::Table(graph.jump_tables[table].all_branches().len() as u32))
        }
        data if data.opcode() == ir::Opcode::Return => {
            Some(Mark::Leave(taken(RESULTS, &function.signature.returns)))
        }
        data => graph.call_signature(inst).map(|signature| match &graph.signatures[signature] {
            signature if signature.call_conv == CallConv::PreserveAll => Mark::Quiet,
            signature if data.opcode().is_return() => Mark::Leave(taken(ARGUMENTS, &signature.params)),
            signature => Mark::Call(taken(ARGUMENTS, &signature.params)),
        }),
    };
    let insts = function.layout.blocks().flat_map(|block| function.layout.block_insts(block));
    let marks: Vec<_> = insts.filter_map(|inst| Some((inst, mark(inst)?))).collect();
    marks.into_iter().for_each(|(inst, mark)| function.set_srcloc(inst, mark.location()));
}

/// The marks of a compiled function, by ranges of offsets in ascending order.
pub(crate) struct Marks(Box<[(Range<u32>, SourceLoc)]>);

impl Marks {
    pub(crate) fn of(compiled: &CompiledCode) -> Marks {
        let marked = compiled.buffer.get_srclocs_sorted().iter().filter(|range| !range.loc.is_default());
        Marks(marked.map(|range| (range.start..range.end, range.loc)).collect())
    }

    /// The mark of the call, jump or return at `offset`. A call that Cranelift has added has none.
    pub(super) fn get(&self, offset: u32) -> Option<Mark> {
        let (range, location) = self.0.get(self.0.partition_point(|(range, _)| range.end <= offset))?;
        range.contains(&offset).then(|| Mark::at(*location))
    }
}
