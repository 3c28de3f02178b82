//! The marks of a block whose objects stay where they are during a collection.

use std::ops::Range;

use super::holes::HOLE;
use super::{BLOCK, fill, load};
use crate::layout::{self, HEADER, Kind, TAG_MASK};

/// One bit for each place where an object can start.
type Bitmap = [u64; BLOCK / 16 / 64];

pub(super) struct Pins {
    /// The address of the block.
    pub(super) start: usize,
    marks: Bitmap,
    /// The starts of the objects below `parsed`.
    starts: Bitmap,
    parsed: usize,
    /// The bytes in holes, once the dead have been erased.
    pub(super) room: usize,
}

impl Pins {
    pub(super) fn new(start: usize) -> Pins {
        Pins { start, marks: Bitmap::default(), starts: Bitmap::default(), parsed: 0, room: 0 }
    }

    /// Marks the object at `address`, and tells whether it was unmarked.
    #[inline]
    pub(super) fn mark(&mut self, address: usize) -> bool {
        let fresh = !self.is_marked(address);
        let place = address % BLOCK / 16;
        self.marks[place / 64] |= 1 << (place % 64);
        fresh
    }

    #[inline]
    pub(super) fn is_marked(&self, address: usize) -> bool {
        let place = address % BLOCK / 16;
        self.marks[place / 64] >> (place % 64) & 1 != 0
    }

    pub(super) fn any_marked(&self) -> bool {
        self.marks != Bitmap::default()
    }

    /// The address of the object that covers byte `address`, if one does.
    ///
    /// # Safety
    /// The block must be a whole run of objects and fillers, and `address` must be in it.
    pub(super) unsafe fn object_at(&mut self, address: usize) -> Option<usize> {
        let offset = address % BLOCK;
        let mut parsed = self.parsed;
        while parsed <= offset {
            self.starts[parsed / 1024] |= 1 << (parsed / 16 % 64);
            // SAFETY: an object or a filler starts here.
            parsed += layout::size(unsafe { load(self.start + parsed) });
        }
        self.parsed = parsed;
        let mut word = offset / 1024;
        let mut below = self.starts[word] & (u64::MAX >> (63 - offset / 16 % 64));
        while below == 0 {
            word -= 1;
            below = self.starts[word];
        }
        let object = self.start + word * 1024 + below.ilog2() as usize * 16;
        // SAFETY: as above.
        let first = unsafe { load(object) };
        (first & TAG_MASK != HEADER || Kind::of(first) != Kind::Filler).then_some(object)
    }

    /// The same marks, for a block whose contents are about to change.
    pub(super) fn unparsed(self) -> Pins {
        Pins { marks: self.marks, ..Pins::new(self.start) }
    }

    /// The stretches before, between and after the marked objects.
    pub(super) fn gaps(&self) -> impl Iterator<Item = Range<usize>> + '_ {
        let marked = self.marks.iter().enumerate().flat_map(|(word, &bits)| {
            let rests = std::iter::successors(Some(bits), |bits| Some(bits & bits.wrapping_sub(1)));
            rests.take_while(|&bits| bits != 0).map(move |bits| word * 64 + bits.trailing_zeros() as usize)
        });
        let objects = marked.map(|place| {
            let object = self.start + place * 16;
            // SAFETY: only objects are marked.
            object..object + layout::size(unsafe { load(object) })
        });
        let (end, mut free) = (self.start + BLOCK, self.start);
        objects
            .chain(std::iter::once(end..end))
            .map(move |object| std::mem::replace(&mut free, object.end)..object.start)
    }

    /// Covers all but the marked objects with fillers, so that no stale word can revive them, and gives
    /// the bytes covered.
    ///
    /// # Safety
    /// Every live object of the block must be marked.
    pub(super) unsafe fn erase_dead(&mut self) -> usize {
        let (mut room, mut dead) = (0, 0);
        for gap in self.gaps() {
            dead += gap.len();
            room += if gap.len() >= HOLE { gap.len() } else { 0 };
            // SAFETY: the caller's promise.
            unsafe { fill(gap.start, gap.end) };
        }
        self.room = room;
        dead
    }
}
