//! Allocation in the gaps between pinned objects.
//!
//! Each frame of a deep recursion may pin one small object in a block of its own. Once a collection
//! finds many such blocks, the nursery is made of their holes until they are full. Their old objects keep
//! their marks, so the next minor collection traces only the new ones, and those stay in place too.

use std::ops::Range;

use super::pins::Pins;
use super::{BLOCK, Content, Heap, Space, fill};

/// Smaller gaps are not worth a trip through the allocator's slow path.
pub(super) const HOLE: usize = 256;
/// Fewer sparse blocks are left alone, since a nursery of whole blocks is faster.
const WORTHWHILE: usize = 128;
/// The size of a small frame.
const FRAME: usize = 32;

#[derive(Default)]
pub(super) struct Holes {
    /// Old blocks that are mostly holes, with the marks of all their objects.
    sparse: Vec<Pins>,
    /// Those that have been opened for allocation since the last collection.
    opened: Vec<Pins>,
    /// The unused holes of the last one.
    left: Vec<Range<usize>>,
    /// The unused part of a young block for the objects that are larger than a hole may be.
    overflow: Range<usize>,
}

impl Holes {
    pub(super) fn take(&mut self) -> Option<Range<usize>> {
        if self.left.is_empty() {
            let pins = self.sparse.pop()?;
            self.left.extend(pins.gaps().filter(|gap| gap.len() >= HOLE));
            self.opened.push(pins);
        }
        self.left.pop()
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
    /// While holes are in use, room for an object that may not fit one. It costs the current hole nothing.
    pub(super) fn allocate_overflow(&mut self, size: usize) -> Option<usize> {
        if size <= HOLE || (self.holes.sparse.is_empty() && self.holes.left.is_empty()) {
            return None;
        }
        if self.holes.overflow.len() < size {
            self.charge(BLOCK);
            let start = self.take(1, Space::Young, Content::Mixed);
            self.holes.overflow = start..start + BLOCK;
        }
        let rest = &mut self.holes.overflow;
        rest.start += size;
        // SAFETY: the rest of the block is unused.
        unsafe { fill(rest.start, rest.end) };
        Some(rest.start - size)
    }

    /// Keeps for reuse those of `blocks`, all of them pinned and swept, that are mostly holes.
    /// A shallow stack pins few blocks, so it ends the reuse.
    pub(super) fn offer_holes(&mut self, mut blocks: Vec<Pins>, stack_depth: usize) {
        blocks.retain(|pins| pins.room >= BLOCK / 2);

        let enough = if self.stress { 0 } else { WORTHWHILE.min(self.limit / BLOCK / 8) };
        if stack_depth / FRAME + self.segments.len() < enough {
            self.holes.sparse.clear();
        } else if blocks.len() >= enough {
            self.holes.sparse.extend(blocks.into_iter().map(Pins::unparsed));
        }
    }
}
