//! Allocation in the gaps between pinned objects.
//!
//! Each frame of a deep recursion may pin one small object in a block of its own. Once a major collection
//! finds many such blocks, the nursery is made of their holes until they are full. Their old objects keep
//! their marks, so the next minor collection traces only the new ones, and those stay in place too.

use std::ops::Range;

use super::pins::Pins;
use super::{BLOCK, Heap};

/// Smaller gaps are not worth a trip through the allocator's slow path.
const HOLE: usize = 256;
/// Fewer sparse blocks are left alone, since a nursery of whole blocks is faster.
const WORTHWHILE: usize = 128;

#[derive(Default)]
pub(super) struct Holes {
    /// Old blocks that are mostly holes, with the marks of all their objects.
    sparse: Vec<Pins>,
    /// Those that have been opened for allocation since the last collection.
    opened: Vec<Pins>,
    /// The unused holes of the last one.
    left: Vec<Range<usize>>,
}

impl Holes {
    /// A hole of at least `size` bytes, if one is close at hand.
    pub(super) fn take(&mut self, size: usize) -> Option<Range<usize>> {
        let mut fitting = || std::iter::from_fn(|| self.left.pop()).find(|hole| hole.len() >= size);
        fitting().or_else(|| {
            let pins = self.sparse.pop()?;
            self.left.extend(pins.gaps().filter(|gap| gap.len() >= HOLE.max(size)));
            self.opened.push(pins);
            self.left.pop()
        })
    }

    /// Gives the blocks that may hold young objects. A major collection starts afresh.
    pub(super) fn close(&mut self, major: bool) -> Vec<Pins> {
        let all = std::mem::take(self);
        if major {
            return Vec::new();
        }
        self.sparse = all.sparse;
        all.opened
    }
}

impl Heap {
    /// Keeps for reuse those of `blocks`, all of them pinned and swept, that are mostly holes.
    pub(super) fn offer_holes(&mut self, mut blocks: Vec<Pins>, major: bool) {
        let room = |pins: &Pins| pins.gaps().map(|gap| gap.len()).filter(|&size| size >= HOLE).sum::<usize>();
        blocks.retain(|pins| room(pins) >= BLOCK / 4);
        if !major || self.stress || blocks.len() >= WORTHWHILE.min(self.limit / BLOCK / 8) {
            self.holes.sparse.extend(blocks.into_iter().map(Pins::unparsed));
        }
    }
}
