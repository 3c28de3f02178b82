//! The heap: blocks of 16 KiB in one reserved region.
//!
//! Allocation here never collects. A small object lies within one block, and a block is a run of objects
//! and fillers that can be parsed from its start. A large object has a run of blocks to itself.

mod collect;
mod holes;
mod limit;
mod parts;
mod pins;
pub(crate) mod region;
mod stacks;
mod symbols;
mod trace;

use residua_frontend::memory;

use crate::Value;
use crate::layout::{CARD_SHIFT, Kind, Registers};
pub(crate) use collect::Roots;
use parts::Parts;

pub(crate) const BLOCK: usize = 1 << 14;
const LARGE: usize = BLOCK / 2;
/// The least size of the young generation.
const NURSERY: usize = 4 << 20;
/// The least growth of the old generation between two collections of it.
const OLD_SLACK: usize = 16 << 20;

/// Reads a word of the heap or of the stack.
///
/// # Safety
/// `address` must be aligned and inside a live region.
#[inline]
pub(crate) unsafe fn load(address: usize) -> u64 {
    // SAFETY: the caller's promise.
    unsafe { *(address as *const u64) }
}

/// Writes a word of the heap or of the stack, with no barrier.
///
/// # Safety
/// `address` must be aligned, inside a live region, and not borrowed.
#[inline]
pub(crate) unsafe fn store(address: usize, word: u64) {
    // SAFETY: the caller's promise.
    unsafe { *(address as *mut u64) = word }
}

/// The generation of a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Space {
    Free,
    Young,
    Old,
    /// Literals, whose addresses are in compiled code. They neither move nor die.
    Static,
    /// During a collection: its live objects are copied out.
    Condemned,
    /// During a collection: its live objects are marked and stay.
    Pinned,
}

/// What a block holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Content {
    /// Objects of any kind.
    Mixed,
    /// Objects that hold values, and zeros: any word can be taken for a value.
    Values,
    /// Objects that hold no values.
    Raw,
    /// The start of a large object.
    Head,
    /// The rest of a large object.
    Tail,
}

#[derive(Clone, Copy)]
struct Block {
    space: Space,
    content: Content,
    /// In a tail, the number of its head; in a pinned block, the index of its marks.
    link: u32,
    /// The bytes that were found dead when it was last pinned.
    dead: u16,
}

const FREE: Block = Block { space: Space::Free, content: Content::Mixed, link: 0, dead: 0 };

/// The unused part of a block that survivors are copied to.
#[derive(Clone, Copy, Default)]
struct Area {
    next: usize,
    end: usize,
}

pub(crate) struct Heap {
    pub(crate) parts: Parts,
    /// The address of block 0.
    base: usize,
    /// The card of an address is at `cards + (address >> CARD_SHIFT)`.
    cards: usize,
    blocks: Vec<Block>,
    /// Where the searches for one free block, and for a run of them, go on from.
    rovers: [usize; 2],
    /// The end of the block, or of the hole, that holds the allocation pointer.
    block_end: usize,
    /// Where new objects go.
    space: Space,
    /// Where survivors go: those that hold values, and the others.
    areas: [Area; 2],
    /// Bytes taken since the last collection, those of big numbers included.
    young_bytes: usize,
    old_bytes: usize,
    /// The part of those that symbols take, and the size at which the dead among them are sought.
    symbol_bytes: usize,
    symbol_budget: usize,
    /// The most bytes that were in use at a collection since memory was last given back.
    peak_bytes: usize,
    /// The part that the last major collection found dead and could not free.
    dead_bytes: usize,
    /// The sizes at which the young and the old generation are collected.
    young_budget: usize,
    old_budget: usize,
    /// Objects that need attention when they move or die, oldest first, with the bytes that they own.
    watched: Vec<(Value, usize)>,
    /// How many of them are old.
    watched_old: usize,
    /// The addresses of the segments of continuations, oldest first, and how many of them are old.
    segments: Vec<usize>,
    segments_old: usize,
    holes: holes::Holes,
    limit: usize,
    /// Whether compiled code collects at every allocation.
    stress: bool,
    collections: u64,
}

impl Heap {
    /// A heap for `limit` bytes of live data, or for as much as the address space allows.
    pub(crate) fn new(limit: usize) -> Option<Heap> {
        let parts = Parts::reserve(limit.min(1 << 40))?;
        let (base, limit) =
            (parts.blocks.start, limit.min((parts.blocks.len() / 4).next_multiple_of(1 << 20)));
        Some(Heap {
            base,
            cards: parts.cards.wrapping_sub(base >> CARD_SHIFT),
            parts,
            blocks: Vec::new(),
            rovers: [0; 2],
            block_end: 0,
            space: Space::Young,
            areas: [Area::default(); 2],
            young_bytes: 0,
            old_bytes: 0,
            symbol_bytes: 0,
            symbol_budget: limit::nursery(limit).min(NURSERY),
            peak_bytes: 0,
            dead_bytes: 0,
            young_budget: limit::nursery(limit).min(NURSERY),
            old_budget: OLD_SLACK.min(limit),
            watched: Vec::new(),
            watched_old: 0,
            segments: Vec::new(),
            segments_old: 0,
            holes: holes::Holes::default(),
            limit,
            stress: false,
            collections: 0,
        })
    }

    #[inline]
    pub(crate) fn registers(&self) -> *mut Registers {
        self.parts.registers
    }

    pub(crate) fn limit(&self) -> usize {
        self.limit
    }

    pub(crate) fn used(&self) -> usize {
        self.young_bytes + self.old_bytes
    }

    pub(crate) fn cards(&self) -> usize {
        self.cards
    }

    pub(crate) fn collections(&self) -> u64 {
        self.collections
    }

    pub(crate) fn set_stress(&mut self, stress: bool) {
        self.seal();
        self.stress = stress;
    }

    /// Whether objects made from now on are literals.
    pub(crate) fn set_static(&mut self, on: bool) {
        self.seal();
        self.space = if on { Space::Static } else { Space::Young };
    }

    #[inline]
    pub(crate) fn wants_collection(&self) -> bool {
        self.young_bytes > self.young_budget || (self.stress && self.young_bytes > 0)
    }

    pub(crate) fn is_half_full(&self) -> bool {
        self.young_bytes > self.young_budget / 2 || self.wants_collection()
    }

    /// Room for an object of `size` bytes, a multiple of 16, which the caller must fill in at once.
    /// If the region is full, it [gives up](memory::refuse) and leaves the heap as it was.
    #[inline]
    pub(crate) fn allocate(&mut self, size: usize) -> usize {
        // SAFETY: the registers are in the region, and no compiled code is running.
        let registers = unsafe { &mut *self.registers() };
        let address = registers.next;
        if address + size > self.block_end {
            return self.allocate_elsewhere(size);
        }
        registers.next = address + size;
        address
    }

    #[cold]
    fn allocate_elsewhere(&mut self, size: usize) -> usize {
        if size > LARGE {
            self.charge(size.next_multiple_of(BLOCK));
            return self.take(size.div_ceil(BLOCK), self.space, Content::Head);
        }
        if let Some(address) = self.allocate_overflow(size) {
            return address;
        }
        self.seal();
        let room = self.holes.take().unwrap_or_else(|| {
            let start = self.take(1, self.space, Content::Mixed);
            start..start + BLOCK
        });
        self.charge(room.len());
        let address = room.start;
        self.block_end = room.end;
        // SAFETY: as in `allocate`.
        let registers = unsafe { &mut *self.registers() };
        (registers.next, registers.end) = (address + size, if self.stress { 0 } else { self.block_end });
        address
    }

    /// Gives up the rest of the current block.
    fn seal(&mut self) {
        // SAFETY: as in `allocate`; the rest of the block is unused.
        unsafe {
            let registers = &mut *self.registers();
            fill(registers.next, self.block_end);
            (registers.next, registers.end, self.block_end) = (0, 0, 0);
        }
    }

    /// Counts the memory of a new symbol.
    pub(crate) fn charge_symbol(&mut self, bytes: usize) {
        self.symbol_bytes += bytes;
        self.old_bytes += bytes;
        self.charge(bytes);
    }

    fn charge(&mut self, bytes: usize) {
        if self.space == Space::Young {
            self.young_bytes += bytes;
        }
    }

    /// The address of `count` free blocks in a row, the lowest that the search has not passed.
    fn take(&mut self, count: usize, space: Space, content: Content) -> usize {
        let rover = usize::from(count > 1);
        let (mut first, mut end) = (self.rovers[rover], self.rovers[rover]);
        while end - first < count && end < self.blocks.len() {
            end += 1;
            if self.blocks[end - 1].space != Space::Free {
                first = end;
            }
        }
        if first + count > self.blocks.len() {
            self.grow(first + count);
            if count >= limit::LONG_RUN {
                self.release_free_runs(first);
            }
        }
        self.rovers[rover] = first + count;
        self.blocks[first..first + count].fill(Block {
            space,
            content: Content::Tail,
            link: first as u32,
            dead: 0,
        });
        self.blocks[first].content = content;
        self.base + first * BLOCK
    }

    /// The number of blocks that there is room for.
    fn capacity(&self) -> usize {
        self.parts.blocks.len() / BLOCK
    }

    #[cold]
    fn grow(&mut self, blocks: usize) {
        if blocks > self.capacity() || self.blocks.try_reserve(blocks - self.blocks.len()).is_err() {
            memory::refuse();
        }
        // A small heap is cheaper with small pages.
        if (self.blocks.len()..blocks).contains(&32) {
            region::prefer_huge_pages(self.base + self.blocks.len() * BLOCK, self.parts.blocks.end);
        }
        self.blocks.resize(blocks, FREE);
    }

    #[inline]
    pub(crate) fn note_segment(&mut self, address: usize) {
        self.segments.push(address);
    }

    /// Notes an object that owns `bytes` outside the heap.
    pub(crate) fn watch(&mut self, object: Value, bytes: usize) {
        self.watched.push((object, bytes));
        self.charge(bytes);
    }

    /// Stores `value` in a field, through the write barrier.
    ///
    /// # Safety
    /// `slot` must be a field of an object of this heap that holds values.
    #[inline]
    pub(crate) unsafe fn write(&mut self, slot: usize, value: Value) {
        // SAFETY: the caller's promise; the table has a card for every address of the heap.
        unsafe {
            store(slot, value.0);
            *(self.cards.wrapping_add(slot >> CARD_SHIFT) as *mut u8) = 1;
        }
    }
}

impl Drop for Heap {
    fn drop(&mut self) {
        for &(object, _) in &self.watched {
            // SAFETY: a watched object is intact, and is listed once.
            unsafe { crate::boxed::release(object) };
        }
    }
}

/// Covers unused words with a filler.
///
/// # Safety
/// The range must be unused, and inside one block.
unsafe fn fill(start: usize, end: usize) {
    if start < end {
        // SAFETY: the caller's promise.
        unsafe { store(start, Kind::Filler.header((end - start) / 8 - 1)) };
    }
}
