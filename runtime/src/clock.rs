//! Checks of the deadline that are cheap enough to follow every primitive.
//!
//! The system's coarse clock moves every few milliseconds, and costs a sixth of the exact one to read. The deadline
//! is checked only once that clock has moved.

use residua_frontend::deadline::Timely;

use crate::{Value, Vm};

/// To go through a string of this length takes about as long as to read the clock.
const SHORT: usize = 64;

impl Vm {
    /// Fails if the call must end, though perhaps only a few milliseconds after that.
    #[inline]
    pub(crate) fn check_time(&self) -> Timely<()> {
        if self.deadline.is_set() { self.check_coarse_clock() } else { Ok(()) }
    }

    /// The same, after a step that can only be long if `operand` is large.
    #[inline]
    pub(crate) fn check_time_after(&self, operand: Value) -> Timely<()> {
        if self.may_be_large(operand) { self.check_time() } else { Ok(()) }
    }

    /// Whether a pass over `value`, and over what it holds, may take more than next to no time.
    #[inline]
    pub(crate) fn may_be_large(&self, value: Value) -> bool {
        value.is_object()
            && self.as_flonum(value).is_none()
            && self.as_string(value).is_none_or(|chars| chars.len() > SHORT)
    }

    fn check_coarse_clock(&self) -> Timely<()> {
        let mut now = libc::timespec { tv_sec: 0, tv_nsec: 0 };
        // SAFETY: the pointer is to a time, which outlives the call.
        unsafe { libc::clock_gettime(libc::CLOCK_MONOTONIC_COARSE, &mut now) };
        let tick = now.tv_sec << 30 | now.tv_nsec;
        if self.tick.replace(tick) == tick { Ok(()) } else { self.deadline.check() }
    }
}
