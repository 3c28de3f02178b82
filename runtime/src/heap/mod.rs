//! The heap: blocks of 16 KiB in one reserved region.
//!
//! Allocation here never collects. A small object lies within one block, and a block is a run of objects
//! and fillers that can be parsed from its start. A large object has a run of blocks to itself.

mod collect;
mod holes;
mod limit;
mod pins;
pub(crate) mod region;
mod stacks;
mod trace;

use crate::Value;
use crate::layout::{CARD_SHIFT, Kind, Registers};
pub(crate) use collect::Roots;
use region::Region;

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
    region: Region,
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
    /// The part of those that no collection frees.
    lasting_bytes: usize,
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
    pub(crate) fn new(mut limit: usize) -> Heap {
        limit = limit.min(1 << 40);
        let wanted = limit;
        loop {
            // Room for the copy that a collection makes, and for what one primitive allocates.
            let capacity = 8 * limit + (256 << 20);
            let table = capacity >> CARD_SHIFT;
            // Under a cap on address space, a heap that is not small leaves half as much again for the rest.
            let fits =
                limit == wanted || limit <= 8 << 20 || Region::reserve(capacity + capacity / 2).is_some();
            if fits && let Some(region) = Region::reserve(size_of::<Registers>() + table + capacity) {
                let first_card = (region.start() + size_of::<Registers>()).next_multiple_of(64);
                let base = (first_card + table).next_multiple_of(BLOCK);
                return Heap {
                    region,
                    base,
                    cards: first_card.wrapping_sub(base >> CARD_SHIFT),
                    blocks: Vec::new(),
                    rovers: [0; 2],
                    block_end: 0,
                    space: Space::Young,
                    areas: [Area::default(); 2],
                    young_bytes: 0,
                    old_bytes: 0,
                    lasting_bytes: 0,
                    dead_bytes: 0,
                    young_budget: NURSERY.min(limit::nursery(limit)),
                    old_budget: OLD_SLACK.min(limit),
                    watched: Vec::new(),
                    watched_old: 0,
                    segments: Vec::new(),
                    segments_old: 0,
                    holes: holes::Holes::default(),
                    limit,
                    stress: false,
                    collections: 0,
                };
            }
            if limit == 0 {
                std::alloc::handle_alloc_error(std::alloc::Layout::new::<Registers>());
            }
            limit /= 2;
        }
    }

    #[inline]
    pub(crate) fn registers(&self) -> *mut Registers {
        self.region.start() as *mut Registers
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
    #[inline]
    pub(crate) fn allocate(&mut self, size: usize) -> usize {
        // SAFETY: the registers are at the start of the region, and no compiled code is running.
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

    /// Counts memory outside the heap that is never freed.
    pub(crate) fn charge_forever(&mut self, bytes: usize) {
        self.lasting_bytes += bytes;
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
        let rover = &mut self.rovers[usize::from(count > 1)];
        let (mut first, mut end) = (*rover, *rover);
        while end - first < count && end < self.blocks.len() {
            end += 1;
            if self.blocks[end - 1].space != Space::Free {
                first = end;
            }
        }
        *rover = first + count;
        if first + count > self.blocks.len() {
            self.grow(first + count);
            if count >= limit::LONG_RUN {
                self.release_free_runs(first);
            }
        }
        self.blocks[first..first + count].fill(Block {
            space,
            content: Content::Tail,
            link: first as u32,
            dead: 0,
        });
        self.blocks[first].content = content;
        self.base + first * BLOCK
    }

    #[cold]
    fn grow(&mut self, blocks: usize) {
        if self.base + blocks * BLOCK > self.region.end() {
            std::alloc::handle_alloc_error(std::alloc::Layout::new::<[u8; BLOCK]>());
        }
        // A small heap is cheaper with small pages.
        if (self.blocks.len()..blocks).contains(&32) {
            region::prefer_huge_pages(self.base + self.blocks.len() * BLOCK, self.region.end());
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
