//! The parts of a machine's region: slots, registers, arguments, cards and blocks, in that order.
//!
//! All are in proportion to the region, so a machine fits in whatever address space a cap leaves.

use std::ops::Range;

use super::BLOCK;
use super::region::{PAGE, Region};
use crate::layout::{CARD_SHIFT, Registers};

/// The most arguments of a call, and the most slots, in a region of full size.
const ARGUMENTS: usize = 1 << 24;
const SLOTS: usize = 1 << 22;
const SMALLEST: usize = 4 << 20;

pub(crate) struct Parts {
    _region: Region,
    /// The number of slots that there is room for.
    pub(crate) slots: usize,
    pub(crate) registers: *mut Registers,
    /// The number of arguments that there is room for.
    pub(crate) arguments: usize,
    /// The address of the first card.
    pub(super) cards: usize,
    pub(super) blocks: Range<usize>,
}

// SAFETY: the pointer is into the region, which this owns.
unsafe impl Send for Parts {}

impl Parts {
    /// A region for `limit` bytes of live data, or for as much as half of the address space that is left allows.
    pub(super) fn reserve(limit: usize) -> Option<Parts> {
        // Room for the copy that a collection makes, for blocks that are pinned, and for what one primitive allocates.
        let region = Region::share(9 * limit + (288 << 20), SMALLEST, 2)?;
        let size = region.end() - region.start();
        let (slots, arguments) = (SLOTS.min(size / 256), ARGUMENTS.min(size / 128));
        let registers = (region.start() + 8 * slots).next_multiple_of(PAGE) + PAGE / 2;
        let cards = (registers + size_of::<Registers>() + 8 * arguments).next_multiple_of(PAGE);
        let blocks = (cards + (size >> CARD_SHIFT)).next_multiple_of(BLOCK)..region.end();
        Some(Parts {
            _region: region,
            slots,
            registers: registers as *mut Registers,
            arguments,
            cards,
            blocks,
        })
    }

    /// The pages that hold only arguments.
    pub(super) fn further_arguments(&self) -> Range<usize> {
        (self.registers as usize).next_multiple_of(PAGE)..self.cards
    }
}
