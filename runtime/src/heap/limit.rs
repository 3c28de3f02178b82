//! Keeps the memory in use close to the limit on live data.
//!
//! To copy the old generation takes as much room again. So a heap that is over half full is marked in place,
//! and only its emptiest blocks are copied, as many as the margin has room for.

use std::cmp::Reverse;

use super::{BLOCK, Content, Heap, LARGE, NURSERY, Space, region};

/// The fewest free blocks in a row that are worth giving back to the system.
pub(super) const LONG_RUN: usize = 16;

/// How far the heap may grow past `limit` between two major collections, and again for the copies of one.
pub(super) fn margin(limit: usize) -> usize {
    limit / 8
}

/// The largest young generation under `limit`.
pub(super) fn nursery(limit: usize) -> usize {
    limit / 32
}

impl Heap {
    /// Whether a new object of this size should wait for a major collection.
    #[inline]
    pub(crate) fn is_too_full_for(&self, bytes: usize) -> bool {
        bytes > LARGE
            && self.used().saturating_sub(self.dead_bytes).saturating_add(bytes)
                > self.limit + 2 * margin(self.limit)
    }

    /// The old blocks that a major collection has no room to copy.
    pub(super) fn immobile(&self) -> Vec<usize> {
        let spare = self.limit.saturating_sub(self.used());
        if self.old_bytes <= spare {
            return Vec::new();
        }
        let is_small = |content| !matches!(content, Content::Head | Content::Tail);
        let mut old: Vec<usize> = (0..self.blocks.len())
            .filter(|&index| self.blocks[index].space == Space::Old && is_small(self.blocks[index].content))
            .collect();
        old.sort_by_key(|&index| Reverse(self.blocks[index].dead));
        let mut copied = 0;
        old.retain(|&index| {
            let dead = usize::from(self.blocks[index].dead);
            copied += BLOCK - dead;
            copied > if dead >= BLOCK / 8 { spare.max(margin(self.limit)) } else { spare }
        });
        old
    }

    /// Gives the free runs below block `end` back to the system, if the heap spans more than the limit.
    /// Otherwise large objects that fit none of those runs would add to the memory in use.
    pub(super) fn release_free_runs(&mut self, end: usize) {
        if self.blocks.len() * BLOCK > self.limit {
            self.release_below(end);
        }
    }

    /// The most bytes that have been in use since memory was last given back.
    pub(crate) fn peak(&self) -> usize {
        self.peak_bytes.max(self.used())
    }

    /// Gives back to the system what a major collection has just left free, and the room of the arguments.
    pub(crate) fn give_back(&mut self) {
        self.release_below(self.blocks.len());
        while self.blocks.pop_if(|block| block.space == Space::Free).is_some() {}
        self.young_budget = self.young_budget.min(NURSERY);
        self.peak_bytes = 0;
        self.watched.shrink_to(2 * self.watched.len());
        self.segments.shrink_to(2 * self.segments.len());
        let arguments = self.parts.further_arguments();
        // SAFETY: no call is in progress.
        unsafe { region::release(arguments.start, arguments.len()) };
    }

    fn release_below(&mut self, end: usize) {
        let mut start = self.base;
        for run in self.blocks[..end].chunk_by(|a, b| (a.space == Space::Free) == (b.space == Space::Free)) {
            if run[0].space == Space::Free && run.len() >= LONG_RUN {
                // SAFETY: the blocks are free, and whoever takes one fills it in.
                unsafe { region::release(start, run.len() * BLOCK) };
            }
            start += run.len() * BLOCK;
        }
    }
}
