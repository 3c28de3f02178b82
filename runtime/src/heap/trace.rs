//! Finding the live objects among the condemned: copying those that may move and marking those that may not.
//!
//! The words of the stack, and of its copies in continuations, are *ambiguous*: a live one that points into an
//! object keeps it alive, and none is changed. So every block that such a word might point into is pinned
//! before the first object moves.

use std::ops::Range;

use super::pins::Pins;
use super::stacks::Stacks;
use super::{Area, BLOCK, Block, Content, Heap, Space, load, store};
use crate::Value;
use crate::layout::{self, CARD_SHIFT, HEADER, Kind, TAG_MASK};
use crate::machine::segment::Segment;

/// The low byte of the first word of an object that has moved; the new address is above it.
const MOVED: u64 = 0xff;
const CARD: usize = 1 << CARD_SHIFT;

pub(super) struct Tracer<'a> {
    heap: &'a mut Heap,
    pub(super) pins: Vec<Pins>,
    /// Live objects, marked or in a raw block, whose contents have not been traced.
    gray: Vec<usize>,
    /// Copied objects whose contents have not been traced: these runs, then from `scan` up in the area.
    runs: Vec<Range<usize>>,
    scan: usize,
    /// The segments found alive.
    pub(super) segments: Vec<usize>,
}

impl<'a> Tracer<'a> {
    /// `reopened` are old blocks in whose holes there are young objects.
    pub(super) fn new(heap: &'a mut Heap, reopened: Vec<Pins>) -> Tracer<'a> {
        for (link, pins) in (0..).zip(&reopened) {
            let block = &mut heap.blocks[(pins.start - heap.base) / BLOCK];
            (block.space, block.link) = (Space::Pinned, link);
        }
        let scan = heap.areas[0].next;
        Tracer { heap, pins: reopened, gray: Vec::new(), runs: Vec::new(), scan, segments: Vec::new() }
    }

    /// Whether the region could hold copies of all that is condemned, in blocks that are only half used.
    pub(super) fn has_room_to_copy(&self) -> bool {
        let count = |space| self.heap.blocks.iter().filter(|block| block.space == space).count();
        let (blocks, capacity) = (self.heap.blocks.len(), self.heap.capacity());
        3 * blocks + 2 <= capacity
            || blocks - count(Space::Free) + 2 * count(Space::Condemned) + 2 <= capacity
    }

    pub(super) fn pin_all(&mut self) {
        (0..self.heap.blocks.len()).for_each(|index| self.pin_block(index));
    }

    pub(super) fn pin_block(&mut self, index: usize) {
        let block = &mut self.heap.blocks[index];
        if block.space == Space::Condemned {
            (block.space, block.link) = (Space::Pinned, self.pins.len() as u32);
            self.pins.push(Pins::new(self.heap.base + index * BLOCK));
        }
    }

    /// Keeps in place whatever the ambiguous words at these addresses may point to.
    pub(super) unsafe fn pin(&mut self, words: Range<usize>) {
        for address in words.step_by(8) {
            // SAFETY: the caller gives the addresses of live words.
            let index = (unsafe { load(address) } as usize).wrapping_sub(self.heap.base) / BLOCK;
            if index < self.heap.blocks.len() {
                self.pin_block(index);
            }
        }
    }

    /// The pinned block that an ambiguous word points into, or the head of the large object.
    fn pinned_block(&self, word: usize) -> Option<Block> {
        let block = *self.heap.blocks.get(word.wrapping_sub(self.heap.base) / BLOCK)?;
        let block =
            if block.content == Content::Tail { self.heap.blocks[block.link as usize] } else { block };
        (block.space == Space::Pinned).then_some(block)
    }

    /// Whether an ambiguous word could keep anything alive.
    pub(super) fn may_be_pinned(&self, word: usize) -> bool {
        self.pinned_block(word).is_some()
    }

    /// Keeps alive whatever an ambiguous word, which `pin` has seen, points to.
    pub(super) unsafe fn trace_ambiguous(&mut self, word: usize) {
        let Some(block) = self.pinned_block(word) else { return };
        let pins = &mut self.pins[block.link as usize];
        let object = match block.content {
            Content::Head => Some(pins.start),
            // SAFETY: no object of a pinned block has moved, so it still parses.
            _ => unsafe { pins.object_at(word) },
        };
        if let Some(object) = object.filter(|&object| pins.mark(object)) {
            self.gray.push(object);
        }
    }

    /// Where `value` is now, if it points into a block that is being collected.
    pub(super) fn locate(&self, value: Value) -> Option<Value> {
        let index = value.is_object().then(|| (value.address() - self.heap.base) / BLOCK)?;
        matches!(self.heap.blocks[index].space, Space::Condemned | Space::Pinned)
            .then(|| survivor(self.heap, &self.pins, value).unwrap_or(value))
    }

    /// Keeps alive the values at these addresses, and updates them. Headers among them are skipped.
    #[inline]
    pub(super) unsafe fn trace(&mut self, slots: Range<usize>) {
        let mut slot = slots.start;
        while slot < slots.end {
            // SAFETY: the caller gives the addresses of values, and an object is in some block.
            unsafe {
                let value = Value(load(slot));
                if value.is_object() {
                    let block = *self.heap.blocks.get_unchecked((value.address() - self.heap.base) / BLOCK);
                    if block.space == Space::Condemned {
                        store(slot, self.evacuate(value.address()) as u64 | value.tag());
                    } else if block.space == Space::Pinned
                        && self.pins[block.link as usize].mark(value.address())
                    {
                        self.gray.push(value.address());
                    }
                }
            }
            slot += 8;
        }
    }

    /// The new address of a condemned object.
    #[inline(always)]
    unsafe fn evacuate(&mut self, from: usize) -> usize {
        // SAFETY: `from` is an object or what one left behind, and `room` gives space for its whole size.
        unsafe {
            let first = load(from);
            if first & 0xff == MOVED {
                return (first >> 8 << 4) as usize;
            }
            let to;
            if first & TAG_MASK != HEADER {
                to = self.room(0, 16);
                *(to as *mut [u64; 2]) = *(from as *const [u64; 2]);
            } else {
                let (kind, size) = (Kind::of(first), layout::size(first));
                to = self.room(usize::from(!kind.holds_values()), size);
                if size <= 32 {
                    *(to as *mut [u64; 2]) = *(from as *const [u64; 2]);
                    *((to + size - 16) as *mut [u64; 2]) = *((from + size - 16) as *const [u64; 2]);
                } else {
                    std::ptr::copy_nonoverlapping(from as *const u8, to as *mut u8, size);
                }
                if kind == Kind::Segment {
                    self.gray.push(to);
                }
            }
            store(from, (to as u64) << 4 | MOVED);
            to
        }
    }

    #[inline(always)]
    fn room(&mut self, area: usize, size: usize) -> usize {
        if self.heap.areas[area].next + size > self.heap.areas[area].end {
            self.renew(area);
        }
        self.heap.areas[area].next += size;
        self.heap.areas[area].next - size
    }

    #[cold]
    fn renew(&mut self, area: usize) {
        let start = self.heap.take(1, Space::Old, [Content::Values, Content::Raw][area]);
        // SAFETY: the block was free. Zeros parse as pairs of fixnums, so any part of it may be scanned.
        unsafe { std::ptr::write_bytes(start as *mut u8, 0, BLOCK) };
        self.heap.old_bytes += BLOCK;
        if area == 0 {
            self.runs.push(self.scan..self.heap.areas[0].next);
            self.scan = start;
        }
        self.heap.areas[area] = Area { next: start, end: start + BLOCK };
    }

    /// Traces the values in the object at `address`, and gives its size.
    unsafe fn trace_object(&mut self, address: usize) -> usize {
        // SAFETY: the caller gives an object or a filler, whose header tells what it holds.
        unsafe {
            let first = load(address);
            let size = layout::size(first);
            if first & TAG_MASK != HEADER {
                // The car is then taken up first, so a long list in pinned blocks leaves little waiting.
                self.trace(address + 8..address + 16);
                self.trace(address..address + 8);
            } else if Kind::of(first).holds_values() {
                self.trace(address..address + size);
            }
            size
        }
    }

    /// Traces what the written parts of an old block hold; `dirty` has a bit for each of its cards.
    pub(super) unsafe fn trace_cards(&mut self, index: usize, mut dirty: u32) {
        let (block, start) = (self.heap.blocks[index], self.heap.base + index * BLOCK);
        // SAFETY: only objects that hold values have their cards marked. Every word of a block of values
        // may be traced, and a mixed block parses from its start.
        unsafe {
            let end = match block.content {
                Content::Raw => return,
                Content::Values => start + BLOCK,
                Content::Head | Content::Tail => {
                    let head = if block.content == Content::Head { index } else { block.link as usize };
                    let object = self.heap.base + head * BLOCK;
                    object + layout::size(load(object))
                }
                Content::Mixed => {
                    let mut object = start;
                    while dirty != 0 && object < start + BLOCK {
                        let card = start + dirty.trailing_zeros() as usize * CARD;
                        dirty &= dirty - 1;
                        while object < card + CARD {
                            let size = layout::size(load(object));
                            object += if object + size > card { self.trace_object(object) } else { size };
                        }
                    }
                    return;
                }
            };
            while dirty != 0 {
                let card = start + dirty.trailing_zeros() as usize * CARD;
                dirty &= dirty - 1;
                self.trace(card..end.min(card + CARD));
            }
        }
    }

    /// Traces what the literals of a block hold.
    pub(super) unsafe fn trace_static(&mut self, index: usize) {
        // SAFETY: a static block is mixed, or part of a large object.
        unsafe {
            match self.heap.blocks[index].content {
                Content::Mixed => self.trace_cards(index, u32::MAX),
                Content::Head => drop(self.trace_object(self.heap.base + index * BLOCK)),
                _ => {}
            }
        }
    }

    /// Traces everything that the objects found so far lead to.
    pub(super) fn finish(&mut self, stacks: &mut Stacks) {
        // SAFETY: runs and the area hold copied objects of values, and gray objects are live.
        unsafe {
            loop {
                if let Some(run) = self.runs.pop() {
                    self.trace(run);
                } else if self.scan < self.heap.areas[0].next {
                    let run = self.scan..self.heap.areas[0].next;
                    self.scan = run.end;
                    self.trace(run);
                } else if let Some(object) = self.gray.pop() {
                    if load(object) & 0xff == Kind::Segment.header(0) {
                        let segment = Segment(Value(object as u64 | layout::OBJECT));
                        self.segments.extend((!segment.is_handle()).then_some(object));
                        stacks.trace_parent(self, segment);
                    } else {
                        self.trace_object(object);
                    }
                } else {
                    return;
                }
            }
        }
    }
}

/// Where `object` is once tracing has finished, if it is alive.
pub(super) fn survivor(heap: &Heap, pins: &[Pins], object: Value) -> Option<Value> {
    let block = heap.blocks[(object.address() - heap.base) / BLOCK];
    match block.space {
        Space::Condemned => {
            // SAFETY: condemned blocks are intact until the sweep.
            let first = unsafe { load(object.address()) };
            (first & 0xff == MOVED).then(|| Value(first >> 8 << 4 | object.tag()))
        }
        Space::Pinned => pins[block.link as usize].is_marked(object.address()).then_some(object),
        _ => Some(object),
    }
}
