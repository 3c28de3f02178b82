//! What happens when the system refuses memory.
//!
//! Rust ends the process if an allocation fails, so work asks beforehand whether there is room for what it is about to
//! take. A refusal [unwinds](refuse) to the nearest [`guarded`], which every entry of the API has, and is an error from
//! there on. No pass has to pass it along.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use chumsky::extra::ParserExtra;
use chumsky::prelude::{Input, Parser, custom};
use memmap2::MmapOptions;

/// Less than this is not worth asking for. Whoever asks leaves this much more for the small allocations around it.
const SMALL: usize = 1 << 20;
const STACK_SEGMENT: usize = 8 << 20;

/// The system has no room for some work.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}", Refused::MESSAGE)]
pub struct Refused;

impl Refused {
    /// How it displays.
    pub const MESSAGE: &str = "out of memory: the system has no more to give";
}

/// Whether the system would now give `bytes` more. To ask takes a microsecond or two, and touches no memory.
pub fn is_available(bytes: usize) -> bool {
    MmapOptions::new().len(bytes.saturating_add(SMALL)).no_reserve_swap().map_anon().is_ok()
}

/// Gives up the current work unless [`is_available`].
pub fn require(bytes: usize) {
    if !is_available(bytes) {
        refuse();
    }
}

/// Gives up the current work unless there is room for some copies of a text of `length` bytes, and a table of its lines.
pub fn require_for_text(length: usize) {
    // To ask would take longer than to read a short text.
    if length > SMALL / 64 {
        require(6 * length);
    }
}

/// Gives up the current work. This is no panic: nothing is printed, and no hook runs.
#[cold]
pub fn refuse() -> ! {
    resume_unwind(Box::new(Refused))
}

/// Does `work`, unless it is [given up](refuse).
pub fn guarded<T>(work: impl FnOnce() -> T) -> Result<T, Refused> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|payload| match payload.downcast() {
        Ok(refused) => *refused,
        Err(panic) => resume_unwind(panic),
    })
}

/// Whether the stack is about to need a new segment.
#[inline]
pub(crate) fn is_stack_low() -> bool {
    stacker::remaining_stack().is_none_or(|left| left < 256 << 10)
}

/// `parser`, for the recursion of a grammar. `chumsky` makes segments of stack for itself, and panics if it cannot.
pub(crate) fn with_room<'a, I: Input<'a>, O, E: ParserExtra<'a, I>>(
    parser: impl Parser<'a, I, O, E> + Clone,
) -> impl Parser<'a, I, O, E> + Clone {
    let room = custom(|_| {
        if is_stack_low() {
            require(STACK_SEGMENT);
        }
        Ok(())
    });
    room.ignore_then(parser)
}

/// Runs `work` on a new segment of stack. All of it is mapped, so the system cannot refuse a part of it later.
#[cold]
pub fn on_new_stack<T>(work: impl FnOnce() -> T) -> T {
    require(STACK_SEGMENT);
    stacker::grow(STACK_SEGMENT, work)
}

/// Keeps ahead of work that takes memory bit by bit.
#[derive(Debug, Default)]
pub struct Meter {
    taken: usize,
    /// How much may have been taken before the system is asked again.
    granted: usize,
}

impl Meter {
    /// The bytes that have been noted so far.
    pub fn taken(&self) -> usize {
        self.taken
    }

    /// Notes that the work is about to take `bytes` more, and gives it up unless there is room for all its tables
    /// to double.
    #[inline]
    pub fn take(&mut self, bytes: usize) {
        self.taken += bytes;
        if self.taken > self.granted.max(SMALL / 2) {
            self.granted = self.taken + self.taken / 4;
            require(2 * self.granted);
        }
    }
}
