//! The heap: blocks of 16 KiB in one reserved region.
//!
//! Allocation here never collects. A small object lies within one block, and a block is a run of objects
//! and fillers that can be parsed from its start. A large object has a run of blocks to itself.

pub(crate) mod region;

use crate::Value;
use crate::layout::{self, CARD_SHIFT, Kind, Registers};
use region::Region;

pub(crate) const BLOCK: usize = 1 << 14;
const LARGE: usize = BLOCK / 2;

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
    /// Literals, whose addresses are in compiled code.
    Static,
}

/// What a block holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Content {
    Mixed,
    /// The start of a large object.
    Head,
    /// The rest of the large object that starts in block `link`.
    Tail,
}

#[derive(Clone, Copy)]
struct Block {
    space: Space,
    content: Content,
    link: u32,
}

pub(crate) struct Heap {
    region: Region,
    /// The address of block 0.
    base: usize,
    /// The card of an address is at `cards + (address >> CARD_SHIFT)`.
    cards: usize,
    blocks: Vec<Block>,
    /// The end of the block that holds the allocation pointer.
    block_end: usize,
    /// Where new objects go.
    space: Space,
    /// Bytes taken since the last collection, those of big numbers included.
    young_bytes: usize,
    /// Objects that need attention when they move or die.
    watched: Vec<Value>,
    limit: usize,
}

impl Heap {
    /// A heap for `limit` bytes of live data, or for as much as the address space allows.
    pub(crate) fn new(mut limit: usize) -> Heap {
        let front = size_of::<Registers>() + layout::SLOTS * 8;
        limit = limit.min(1 << 40);
        loop {
            // Room for the copy that a collection makes, and for what one primitive allocates.
            let capacity = 4 * limit + (256 << 20);
            let table = capacity >> CARD_SHIFT;
            if let Some(region) = Region::reserve(front + table + capacity) {
                let first_card = (region.start() + front).next_multiple_of(64);
                let base = (first_card + table).next_multiple_of(BLOCK);
                let cards = first_card.wrapping_sub(base >> CARD_SHIFT);
                let (blocks, watched) = (Vec::new(), Vec::new());
                let space = Space::Young;
                return Heap {
                    region,
                    base,
                    cards,
                    blocks,
                    block_end: 0,
                    space,
                    young_bytes: 0,
                    watched,
                    limit,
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
        self.young_bytes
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
            return self.take(size.div_ceil(BLOCK), self.space, Content::Head);
        }
        self.seal();
        let address = self.take(1, self.space, Content::Mixed);
        self.block_end = address + BLOCK;
        // SAFETY: as in `allocate`.
        let registers = unsafe { &mut *self.registers() };
        (registers.next, registers.end) = (address + size, self.block_end);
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

    fn take(&mut self, count: usize, space: Space, content: Content) -> usize {
        let first = self.blocks.len();
        if self.base + (first + count) * BLOCK > self.region.end() {
            std::alloc::handle_alloc_error(std::alloc::Layout::new::<[u8; BLOCK]>());
        }
        self.blocks.resize(first + count, Block { space, content: Content::Tail, link: first as u32 });
        self.blocks[first].content = content;
        self.young_bytes += count * BLOCK;
        self.base + first * BLOCK
    }

    /// Notes an object that owns `bytes` outside the heap.
    pub(crate) fn watch(&mut self, object: Value, bytes: usize) {
        self.watched.push(object);
        self.young_bytes += bytes;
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
        for &object in &self.watched {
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
