//! When long work must stop. Work that can take more than a few milliseconds asks between its pieces.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

/// A time, a flag, both or neither.
#[derive(Clone, Debug, Default)]
pub struct Deadline {
    /// The time after which work stops.
    pub time: Option<Instant>,
    /// A flag that any thread may set to stop it at once.
    pub interrupt: Option<Arc<AtomicBool>>,
}

/// Why work was given up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Late {
    /// The time has passed.
    Expired,
    /// The flag was set.
    Interrupted,
}

/// The result of work that has a [`Deadline`].
pub type Timely<T> = Result<T, Late>;

impl Deadline {
    /// Whether it can stop anything.
    #[inline]
    pub fn is_set(&self) -> bool {
        self.time.is_some() || self.interrupt.is_some()
    }

    /// Fails if work must stop now.
    pub fn check(&self) -> Timely<()> {
        if self.interrupt.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            return Err(Late::Interrupted);
        }
        if self.time.is_some_and(|time| Instant::now() > time) { Err(Late::Expired) } else { Ok(()) }
    }

    /// Does `work` with a deadline that never comes.
    pub fn never<T>(work: impl FnOnce(&Deadline) -> Timely<T>) -> T {
        work(&Deadline::default()).expect("only a time or a flag makes work late")
    }
}
