//! The place of loops in machine code, on which their speed depends.
//!
//! Cranelift puts the second target of a branch before the first, whatever they are, and aligns no block.
//! A loop that has its exit in its middle takes two jumps a round, and one that straddles a cache line is
//! fetched twice.

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::{CondCode, IntCC};
use cranelift_codegen::ir::{InstBuilder, InstructionData};
use cranelift_codegen::{CompiledCode, Context};

/// The size of a cache line.
pub(super) const LINE: u32 = 64;

/// Turns each branch round that has the way that stays in a loop as its first target.
pub(super) fn keep_together(context: &mut Context) {
    context.flowgraph();
    context.compute_loop_analysis();
    let (loops, mut cursor) = (&context.loop_analysis, FuncCursor::new(&mut context.func));
    while let Some(block) = cursor.next_block() {
        let (Some(last), Some(innermost)) =
            (cursor.func.layout.last_inst(block), loops.innermost_loop(block))
        else {
            continue;
        };
        let graph = &cursor.func.dfg;
        let InstructionData::Brif { arg, blocks, opcode } = graph.insts[last] else { continue };
        let [first, second] = blocks.map(|call| call.block(&graph.value_lists));
        if !loops.is_in_loop(first, innermost)
            || loops.is_in_loop(second, innermost)
            || cursor.func.layout.is_cold(second)
        {
            continue;
        }
        let test = graph.value_def(arg).inst().map(|inst| graph.insts[inst]);
        cursor.goto_inst(last);
        let arg = match test {
            Some(InstructionData::IntCompare { cond, args: [a, b], .. }) => {
                cursor.ins().icmp(cond.complement(), a, b)
            }
            Some(InstructionData::FloatCompare { cond, args: [a, b], .. }) => {
                cursor.ins().fcmp(cond.complement(), a, b)
            }
            _ => cursor.ins().icmp_imm_s(IntCC::Equal, arg, 0),
        };
        cursor.func.dfg.insts[last] = InstructionData::Brif { arg, blocks: [blocks[1], blocks[0]], opcode };
    }
    // The order of the blocks has changed.
    context.cfg.clear();
    context.domtree.clear();
    context.loop_analysis.clear();
}

/// How far into a cache line a function should start, for its short loops to touch the fewest lines.
pub(super) fn padding(code: &CompiledCode) -> u32 {
    let (starts, edges, size) = (&code.bb_starts, &code.bb_edges, code.buffer.total_size());
    let end =
        |block: u32| starts.get(starts.partition_point(|&start| start <= block)).copied().unwrap_or(size);
    let loops = edges.iter().filter(|(from, to)| to <= from).map(|&(from, to)| to..end(from));
    let short: Vec<_> = loops.filter(|range| (1..=4 * LINE as usize).contains(&range.len())).collect();
    let cost = |padding: &u32| -> u32 {
        let lines =
            |range: &std::ops::Range<u32>| (padding + range.end - 1) / LINE - (padding + range.start) / LINE;
        short.iter().map(|range| lines(range) * 1024 / range.len() as u32).sum()
    };
    (0..LINE).step_by(code.buffer.alignment.max(4) as usize).min_by_key(cost).unwrap_or(0)
}
