//! Finding the words of a run of frames that compiled code may still read.
//!
//! A frame ends in a *record* of two words: its caller's frame pointer and the return address. Below the record
//! lie the function's own words, and the registers that it has saved for its callers. Whether a saved register
//! is live is for those callers to say, so the walk goes outwards, and holds on to each saved register until it
//! meets the frame that reads it or has overwritten it.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::switch::{self, SAVED_FRAME};
use crate::heap::load;

/// The general registers that a call leaves as they were, a bit for each by its number in the instruction set.
pub const CALLEE_SAVED: u16 = 1 << 3 | 0b1111 << 12;

/// What a function needs of its frame once a call has returned to it. Places are bytes below the frame pointer.
#[derive(Default)]
pub struct Frame {
    /// The registers that it may read before it writes them.
    pub live_registers: u16,
    /// The places of the words that it may read before it writes them.
    pub live_words: Vec<u32>,
    /// Each register that it has saved for its callers, with the place.
    pub saved: Vec<(u8, u32)>,
}

/// Describes the frame that waits at a return address. Every word of a frame that it does not know is live.
pub type Describe = Box<dyn FnMut(usize) -> Option<Frame> + Send>;

/// A run of whole frames, on the stack or in a copy of it.
#[derive(Clone)]
pub(crate) struct Run {
    /// The addresses that they have on the stack.
    pub(crate) addresses: Range<usize>,
    /// What to add to such an address to find the word.
    pub(crate) offset: usize,
}

impl Run {
    unsafe fn word(&self, address: usize) -> usize {
        // SAFETY: the caller gives an address in the run.
        unsafe { load(address.wrapping_add(self.offset)) as usize }
    }

    /// The frame whose lowest word is at `low`. The innermost of a run is that of the runtime's stub.
    pub(crate) unsafe fn frame_at(&self, low: usize) -> Cursor {
        if low == self.addresses.start {
            return Cursor { low, pointer: low + SAVED_FRAME, site: switch::stub_site() };
        }
        // SAFETY: the caller gives the start of a frame, so the record of the one before lies just below.
        unsafe { Cursor { low, pointer: self.word(low - 16), site: self.word(low - 8) } }
    }
}

/// One frame: the address of its lowest word, its frame pointer, and where its function goes on.
#[derive(Clone, Copy)]
pub(crate) struct Cursor {
    pub(crate) low: usize,
    pointer: usize,
    site: usize,
}

impl Cursor {
    /// The lowest address of the caller's frame.
    pub(crate) fn end(self) -> usize {
        self.pointer + 16
    }
}

/// The contents of the saved registers that no frame has been found to read or to overwrite yet.
#[derive(Default)]
pub(crate) struct Held {
    registers: u16,
    words: [usize; 16],
}

impl Held {
    /// Each register with its word.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (u8, usize)> {
        self.among(u16::MAX)
    }

    fn among(&self, registers: u16) -> impl Iterator<Item = (u8, usize)> {
        let mut rest = self.registers & registers;
        std::iter::from_fn(move || {
            let register = rest.trailing_zeros() as usize;
            rest &= rest.wrapping_sub(1);
            Some((register as u8, *self.words.get(register)?))
        })
    }
}

/// The frames of a program, each described when the collector first meets it.
pub(crate) struct Frames {
    describe: Describe,
    known: FxHashMap<usize, Option<Frame>>,
    /// The return address that the stack barrier stands for.
    pub(super) barrier_return: usize,
}

impl Frames {
    pub(super) fn new(describe: Describe) -> Frames {
        let known = switch::frames().map(|(site, frame)| (site, Some(frame))).into_iter().collect();
        Frames { describe, known, barrier_return: 0 }
    }

    fn of(&mut self, cursor: Cursor) -> Option<&Frame> {
        let is_barrier = cursor.site == switch::barrier as *const () as usize;
        let site = if is_barrier { self.barrier_return } else { cursor.site };
        self.known.entry(site).or_insert_with(|| (self.describe)(site)).as_ref()
    }

    /// Gives `visit` the live words of the frames in `part` of `run`, and returns the registers that they hold
    /// for the frames beyond.
    ///
    /// # Safety
    /// `part` must be whole frames of the run.
    pub(crate) unsafe fn walk(
        &mut self,
        run: &Run,
        part: Range<usize>,
        mut visit: impl FnMut(usize),
    ) -> Held {
        let (mut low, mut held) = (part.start, Held::default());
        while low < part.end {
            // SAFETY: the caller's promise; the places of a frame lie between its lowest word and its pointer.
            unsafe {
                let cursor = run.frame_at(low);
                let word = |place: u32| run.word(cursor.pointer - place as usize);
                if let Some(frame) = self.of(cursor) {
                    held.among(frame.live_registers).for_each(|(_, word)| visit(word));
                    held.registers &= CALLEE_SAVED & !frame.live_registers;
                    frame.live_words.iter().for_each(|&place| visit(word(place)));
                    for &(register, place) in &frame.saved {
                        held.registers |= 1 << register;
                        held.words[usize::from(register)] = word(place);
                    }
                } else {
                    std::mem::take(&mut held).iter().for_each(|(_, word)| visit(word));
                    (low..cursor.pointer).step_by(8).for_each(|address| visit(run.word(address)));
                }
                low = cursor.end();
            }
        }
        held
    }

    /// Whether a frame reads what `register` holds when it is returned to; `None` if it leaves that to its caller.
    pub(crate) fn reads(&mut self, cursor: Cursor, register: u8) -> Option<bool> {
        let Some(frame) = self.of(cursor) else { return Some(true) };
        let is_live = frame.live_registers >> register & 1 == 1;
        let passes = CALLEE_SAVED >> register & 1 == 1 && frame.saved.iter().all(|saved| saved.0 != register);
        (is_live || !passes).then_some(is_live)
    }
}
