//! The part of each request that is the same whenever it is made, kept apart from the functions.
//!
//! A request costs its function one direct call, and a store for each operand that is no constant. The call
//! leads to a *thunk*, which stores the constants and the request's number and jumps to the runtime's stub.
//! A thunk changes no register. These few bytes are put together here, and cost Cranelift nothing.

use std::mem::offset_of;

use residua_runtime::layout::Registers;
use rustc_hash::FxHashMap;

/// In a function's references to other code, the namespace whose indices are offsets of thunks.
pub(super) const NAMESPACE: u32 = 2;

/// The thunks, and among them the address of each stub that they use.
#[derive(Default)]
pub(super) struct Thunks {
    pub(super) bytes: Vec<u8>,
    stubs: FxHashMap<usize, usize>,
}

impl Thunks {
    /// The offset of the thunk that is being made.
    pub(super) fn start(&self) -> u32 {
        self.bytes.len() as u32
    }

    /// Stores a word at this offset in the registers.
    pub(super) fn store(&mut self, offset: usize, word: i64) {
        if let Ok(short) = i32::try_from(word) {
            self.store_immediate(true, offset, short as u32);
        } else {
            self.store_immediate(false, offset, word as u32);
            self.store_immediate(false, offset + 4, (word >> 32) as u32);
        }
    }

    /// Ends the thunk, which makes request `number` through `stub`.
    pub(super) fn finish(&mut self, number: u32, stub: usize) {
        self.store_immediate(false, offset_of!(Registers, request), number);
        // jmp [rip + distance]
        let end = self.bytes.len() + 6;
        let distance = *self.stubs.entry(stub).or_insert(end) as i32 - end as i32;
        self.bytes.extend([0xff, 0x25].into_iter().chain(distance.to_le_bytes()));
        if distance == 0 {
            self.bytes.extend(stub.to_le_bytes());
        }
    }

    /// `mov [r15 + offset], immediate`, of 32 bits or, if `wide`, extended to 64.
    fn store_immediate(&mut self, wide: bool, offset: usize, immediate: u32) {
        self.bytes.extend([if wide { 0x49 } else { 0x41 }, 0xc7]);
        match i8::try_from(offset) {
            Ok(near) => self.bytes.extend([0x47, near as u8]),
            Err(_) => self.bytes.extend([0x87].into_iter().chain((offset as u32).to_le_bytes())),
        }
        self.bytes.extend(immediate.to_le_bytes());
    }
}
