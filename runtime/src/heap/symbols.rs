//! Finding the symbols that are still in use.
//!
//! A symbol is a number in a word, which tracing passes over. Now and then a major collection is followed by a pass
//! over all that has survived. The budget makes the cost of that proportional to the symbols made since the last.

use std::ops::Range;

use super::limit::nursery;
use super::{BLOCK, Content, Heap, NURSERY, Space, load};
use crate::layout::{self, HEADER, Kind, TAG_MASK};
use crate::symbols::Symbols;

impl Heap {
    pub(super) fn wants_symbols_swept(&self) -> bool {
        self.symbol_bytes > self.symbol_budget
    }

    /// Frees the symbols that no object and no word of `roots` may be.
    ///
    /// # Safety
    /// A major collection must just have ended, and the roots must be readable.
    pub(super) unsafe fn sweep_symbols(
        &mut self,
        symbols: &mut Symbols,
        roots: impl Iterator<Item = Range<usize>>,
    ) {
        if let Some(mut marks) = symbols.start_marking() {
            // SAFETY: the roots are the caller's promise, and every block in use parses from its start.
            unsafe {
                let mut scan =
                    |words: Range<usize>| words.step_by(8).for_each(|address| marks.note(load(address)));
                roots.for_each(&mut scan);
                for (block, start) in self.blocks.iter().zip((self.base..).step_by(BLOCK)) {
                    let mut object = start;
                    while block.space != Space::Free
                        && block.content != Content::Tail
                        && object < start + BLOCK
                    {
                        let (first, kind) = (load(object), Kind::of(load(object)));
                        let end = object + layout::size(first);
                        if first & TAG_MASK != HEADER || kind.holds_values() || kind == Kind::Segment {
                            scan(object..end);
                        }
                        object = if block.content == Content::Head { start + BLOCK } else { end };
                    }
                }
            }
            let freed = symbols.sweep(marks);
            (self.symbol_bytes, self.old_bytes) = (self.symbol_bytes - freed, self.old_bytes - freed);
        }
        self.symbol_budget = self.symbol_bytes + self.old_bytes / 2 + nursery(self.limit).min(NURSERY) / 4;
    }
}
