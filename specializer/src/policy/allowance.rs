//! The time and memory that the host allows for one specialization.
//!
//! Unlike a budget, which changes the residual, an allowance that runs out gives no residual at all.

use std::time::{Duration, Instant};

/// About how many bytes it takes to hold an object, a variable, a set or a node of a key, and to turn an emitted operation
/// into a residual. They were measured as the peak of the process, on inputs that make little else.
const BYTES_PER_THING: usize = 400;
const BYTES_PER_OPERATION: usize = 5000;

/// An estimate of the memory for so many things and operations.
pub fn bytes(things: usize, operations: usize) -> usize {
    things * BYTES_PER_THING + operations * BYTES_PER_OPERATION
}

/// What a specialization may use.
#[derive(Clone, Copy, Debug)]
pub struct Allowance {
    /// By the clock.
    pub time: Duration,
    /// In bytes, by an estimate.
    pub memory: usize,
}

/// The part of an [`Allowance`] that has run out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Overrun {
    /// Its time.
    Time,
    /// Its memory.
    Memory,
}

/// An allowance that is being spent.
#[derive(Clone, Copy)]
pub struct Meter {
    deadline: Option<Instant>,
    memory: usize,
}

impl Meter {
    pub fn start(allowance: Option<Allowance>) -> Meter {
        let deadline = allowance.and_then(|allowance| Instant::now().checked_add(allowance.time));
        Meter { deadline, memory: allowance.map_or(usize::MAX, |allowance| allowance.memory) }
    }

    /// Whether it is still allowed to hold so many things and operations.
    #[inline]
    pub fn check(self, things: usize, operations: usize) -> Result<(), Overrun> {
        if bytes(things, operations) > self.memory {
            return Err(Overrun::Memory);
        }
        if self.deadline.is_some_and(|deadline| Instant::now() > deadline) {
            Err(Overrun::Time)
        } else {
            Ok(())
        }
    }
}
