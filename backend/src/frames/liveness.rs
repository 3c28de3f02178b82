//! The usual backward analysis of liveness, over registers and the words of the frame.

use std::ops::Range;

use fixedbitset::FixedBitSet;
use residua_runtime::machine::Frame;

use super::decode::{Body, Step};

/// The most bits for all blocks of a function. The words that find no room in them always count as live.
const MOST_BITS: usize = 1 << 28;

#[derive(Clone, PartialEq)]
struct Live {
    registers: u16,
    words: FixedBitSet,
}

impl Live {
    fn before(&mut self, step: &Step) {
        self.registers = self.registers & !step.writes | step.reads;
        self.set(&step.stores, false);
        self.set(&step.loads, true);
    }

    fn set(&mut self, words: &Range<u32>, is_live: bool) {
        for word in words.start as usize..self.words.len().min(words.end as usize) {
            self.words.set(word, is_live);
        }
    }
}

/// What is live at the start of each basic block. Every return address starts one.
pub(super) struct Liveness {
    frame_size: u32,
    saved: Vec<(u8, u32)>,
    starts: Vec<u32>,
    live: Vec<Live>,
}

impl Liveness {
    pub(super) fn of(body: &Body) -> Liveness {
        let mut targets: Vec<u32> =
            body.steps.iter().flat_map(|step| step.targets.iter().flatten()).copied().collect();
        targets.sort_unstable();
        let runs_on =
            |step: &Step, next: &Step| step.targets.is_none() && targets.binary_search(&next.offset).is_err();
        let blocks: Vec<&[Step]> = body.steps.chunk_by(runs_on).collect();
        let starts: Vec<u32> = blocks.iter().map(|block| block[0].offset).collect();
        let successors = |index: usize| -> Vec<usize> {
            match blocks[index].last().and_then(|step| step.targets.as_ref()) {
                Some(targets) => {
                    targets.iter().map(|target| starts.partition_point(|start| start < target)).collect()
                }
                None => vec![index + 1],
            }
        };
        let successors: Vec<_> = (0..blocks.len()).map(successors).collect();
        let mut predecessors = vec![Vec::new(); blocks.len()];
        for (index, all) in successors.iter().enumerate() {
            all.iter().for_each(|&successor| predecessors[successor].push(index));
        }

        let tracked = (body.frame_size as usize / 8).min(MOST_BITS / blocks.len());
        let nothing = Live { registers: 0, words: FixedBitSet::with_capacity(tracked) };
        let mut live = vec![nothing.clone(); blocks.len()];
        // The last block that waits goes first, so straight code is passed over once.
        let mut waiting: std::collections::BTreeSet<usize> = (0..blocks.len()).collect();
        while let Some(index) = waiting.pop_last() {
            let mut now = nothing.clone();
            for &successor in &successors[index] {
                now.registers |= live[successor].registers;
                now.words.union_with(&live[successor].words);
            }
            blocks[index].iter().rev().for_each(|step| now.before(step));
            if now != live[index] {
                live[index] = now;
                waiting.extend(&predecessors[index]);
            }
        }
        Liveness { frame_size: body.frame_size, saved: body.saved.clone(), starts, live }
    }

    /// The frame that waits at this offset of the function.
    pub(super) fn frame_at(&self, offset: usize) -> Option<Frame> {
        let Live { registers, words } =
            &self.live[self.starts.binary_search(&offset.try_into().ok()?).ok()?];
        let places = words
            .ones()
            .chain(words.len()..self.frame_size as usize / 8)
            .map(|word| self.frame_size - 8 * word as u32);
        Some(Frame {
            live_registers: *registers,
            live_words: places.filter(|&place| self.saved.iter().all(|saved| saved.1 != place)).collect(),
            saved: self.saved.clone(),
        })
    }
}
