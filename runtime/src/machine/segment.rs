//! A segment is a copy of a run of stack frames: header, parent, the run's lowest address, its words.
//!
//! The stack that it stands for goes on, above the run, as that of its parent does. It never changes.
//! A program holds a *handle*, which is a header and a parent, and stands for all of that parent. So a segment
//! is reached only as a parent, and the collector knows how much of it is still in use.

use std::ops::Range;

use super::frames::Run;
use crate::Value;
use crate::heap::{Heap, load, store};
use crate::layout::{self, Kind};

const PREFIX: usize = 24;
const HANDLE: u64 = Kind::Segment.header(1);
/// The most bytes that are copied by words.
const SHORT: usize = 256;

/// A segment, a handle, or the empty stack.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub(crate) struct Segment(pub(crate) Value);

/// The addresses of the copied words of the segment at `address`.
///
/// # Safety
/// There must be a segment at `address`.
#[inline]
pub(crate) unsafe fn frames(address: usize) -> Range<usize> {
    // SAFETY: the caller's promise.
    address + PREFIX..address + 8 + layout::length(unsafe { load(address) }) * 8
}

/// Copies `size` bytes, a multiple of 16, between runs that do not overlap.
///
/// Frames have just been written word by word, and a wider read would wait for those writes.
#[inline(always)]
unsafe fn copy(from: usize, to: usize, size: usize) {
    debug_assert!(size.is_multiple_of(16));
    // SAFETY: the caller gives two runs of this size.
    unsafe {
        if size > SHORT {
            return std::ptr::copy_nonoverlapping(from as *const u8, to as *mut u8, size);
        }
        let mut offset = 0;
        while offset < size {
            store(to + offset, ((from + offset) as *const u64).read_volatile());
            store(to + offset + 8, ((from + offset + 8) as *const u64).read_volatile());
            offset += 16;
        }
    }
}

impl Segment {
    pub(crate) const EMPTY: Segment = Segment(Value::FALSE);

    /// Copies a run of the stack.
    #[inline]
    pub(super) unsafe fn new(heap: &mut Heap, run: Range<usize>, parent: Segment) -> Segment {
        let header = Kind::Segment.header((PREFIX + run.len()) / 8 - 1);
        let address = heap.allocate(layout::size(header));
        // SAFETY: the caller gives a run of the stack, and the allocation has room for it.
        unsafe {
            store(address, header);
            store(address + 8, parent.0.0);
            store(address + 16, run.start as u64);
            copy(run.start, address + PREFIX, run.len());
        }
        heap.note_segment(address);
        Segment(Value(address as u64 | layout::OBJECT))
    }

    /// A new handle for all of this segment.
    #[inline]
    pub(super) fn handle(self, heap: &mut Heap) -> Value {
        let address = heap.allocate(layout::size(HANDLE));
        // SAFETY: the allocation has room for these two words.
        unsafe { *(address as *mut [u64; 2]) = [HANDLE, self.0.0] };
        Value(address as u64 | layout::OBJECT)
    }

    pub(crate) fn is_handle(self) -> bool {
        // SAFETY: a segment and a handle both start with a header.
        self != Segment::EMPTY && unsafe { load(self.0.address()) } == HANDLE
    }

    /// The frames of a segment, where they now lie.
    pub(crate) fn copy(self) -> Run {
        Run { addresses: self.run(), offset: (self.0.address() + PREFIX).wrapping_sub(self.run().start) }
    }

    /// Where a segment or a handle has its parent.
    pub(crate) fn parent_field(self) -> Range<usize> {
        self.0.address() + 8..self.0.address() + 16
    }

    /// The stack addresses that a segment is a copy of.
    #[inline]
    pub(crate) fn run(self) -> Range<usize> {
        if self == Segment::EMPTY {
            return usize::MAX..usize::MAX;
        }
        // SAFETY: it is a segment.
        let (low, words) = unsafe { (load(self.0.address() + 16) as usize, frames(self.0.address())) };
        low..low + words.len()
    }

    #[inline]
    pub(crate) fn parent(self) -> Segment {
        // SAFETY: it is a segment.
        if self == Segment::EMPTY { self } else { Segment(Value(unsafe { load(self.0.address() + 8) })) }
    }

    /// Copies back `part`, which must lie in its run, to a stack that no code is running on.
    #[inline]
    pub(super) unsafe fn restore(self, part: Range<usize>) {
        let source = self.0.address() + PREFIX + (part.start - self.run().start);
        // SAFETY: the caller's promise.
        unsafe { copy(source, part.start, part.len()) };
    }
}
