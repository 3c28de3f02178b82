//! The stack of compiled code, and the barrier that makes work on it proportional to what has changed.
//!
//! The barrier is a replaced return address. No frame above it has run since it was set, so a minor
//! collection need not scan those frames again, nor `call/cc` copy them again. A return through it moves it
//! up. No frame holds the address of a slot of another frame but in the chain of frame pointers, and no
//! argument is passed on the stack, so a tail call leaves the return address where it is.

use std::ops::Range;

use super::segment::Segment;
use super::switch::{self, SAVED_FRAME};
use crate::Value;
use crate::heap::region::{self, Region};
use crate::heap::{Heap, load, store};
use crate::layout::Registers;

/// Room below the limit for the runtime's stubs and shortcuts, and for the handlers of signals.
const SLACK: usize = 1 << 20;
/// The top of the stack, which has small pages and is never given back.
const SHALLOW: usize = 1 << 20;
/// How far the barrier moves when only the collector needs it.
const COLLECTOR_STEP: usize = 8 << 10;
/// How far it moves when it bounds a continuation.
const CAPTURE_STEP: usize = 256;

pub(super) struct Stack {
    region: Region,
    registers: *mut Registers,
    /// The address just above the replaced return address, or the top if there is no barrier.
    barrier: usize,
    /// From here up, no frame points to a young object.
    clean: usize,
    /// From here up, the stack is as `captured` has it.
    shared: usize,
    captured: Segment,
}

impl Stack {
    /// A stack that has no room yet.
    pub(super) fn new(registers: *mut Registers) -> Stack {
        Stack { region: Region::EMPTY, registers, barrier: 0, clean: 0, shared: 0, captured: Segment::EMPTY }
    }

    /// Makes room for `limit` bytes of frames, and below them for `unchecked` bytes of frames that do not check the
    /// limit. Gives the limit, which a cap on address space lowers.
    pub(super) fn reserve(&mut self, limit: usize, unchecked: usize) -> Option<usize> {
        let (limit, slack) = (limit.min(1 << 40), unchecked + SLACK);
        self.region = Region::share(limit + slack, limit.min(SHALLOW) + slack, 3)?;
        let (start, top) = (self.region.start(), self.region.end());
        let room = top - start - slack;
        let limit = if room >= limit { limit } else { room / SHALLOW * SHALLOW };
        region::prefer_huge_pages(start, top - SHALLOW);
        // SAFETY: the registers outlive the stack, and no compiled code is running.
        unsafe { (*self.registers).stack_limit = top - limit };
        self.reset();
        Some(limit)
    }

    /// Gives back to the system what a deep recursion has used.
    pub(super) fn give_back(&mut self) {
        // SAFETY: no call is in progress.
        unsafe { region::release(self.region.start(), self.region.end() - SHALLOW - self.region.start()) };
    }

    /// Empties the stack.
    pub(super) fn reset(&mut self) {
        let top = self.region.end();
        (self.barrier, self.clean, self.shared, self.captured) = (top, top, top, Segment::EMPTY);
        // SAFETY: the registers outlive the stack, and no compiled code is running.
        unsafe { (*self.registers).scheme_stack = top };
    }

    #[inline]
    pub(super) fn pointer(&self) -> usize {
        // SAFETY: as in `reset`.
        unsafe { (*self.registers).scheme_stack }
    }

    /// The address of the one value that the stack's bookkeeping holds.
    pub(super) fn root(&mut self) -> usize {
        &raw mut self.captured as usize
    }

    /// The words that a collection must scan.
    pub(super) fn to_scan(&self, major: bool) -> Range<usize> {
        self.pointer()..if major { self.region.end() } else { self.clean }
    }

    /// Notes that no frame points to a young object.
    pub(super) fn collected(&mut self) {
        let far = self.pointer() + COLLECTOR_STEP;
        if self.barrier > far + COLLECTOR_STEP {
            self.lift_barrier();
            self.set_barrier(far);
        }
        self.clean = self.barrier;
    }

    /// Notes that a frame has returned through the barrier.
    pub(super) fn barrier_passed(&mut self) {
        let step = if self.shared < self.barrier + COLLECTOR_STEP { CAPTURE_STEP } else { COLLECTOR_STEP };
        self.set_barrier(self.barrier + step);
    }

    /// Copies the frames that no earlier capture has.
    #[inline(always)]
    pub(super) fn capture(&mut self, heap: &mut Heap) -> Value {
        self.lift_barrier();
        // SAFETY: these are the frames in use.
        let segment = unsafe { Segment::new(heap, self.pointer()..self.shared, self.captured) };
        self.captured = segment;
        self.share();
        segment.handle(heap)
    }

    /// Puts back the frames of `target` that the stack no longer has, and gives their size.
    ///
    /// # Safety
    /// `target` must come from `capture`, and compiled code must be waiting for a request.
    #[inline(always)]
    pub(super) unsafe fn resume(&mut self, target: Value) -> usize {
        self.lift_barrier();
        let target = Segment(target).parent();
        let (mut wanted, mut from) = (target, target.run().start);
        let (mut present, mut intact) = (self.captured, self.shared);
        while wanted != Segment::EMPTY {
            while present.run().end < wanted.run().end {
                (intact, present) = (present.run().end, present.parent());
            }
            let end = if present == wanted { intact.max(from) } else { wanted.run().end };
            // SAFETY: a parent's run starts no higher than its child's ends.
            unsafe { wanted.restore(from..end) };
            from = end;
            wanted = if present == wanted { Segment::EMPTY } else { wanted.parent() };
        }
        // SAFETY: as in `reset`.
        unsafe { (*self.registers).scheme_stack = target.run().start };
        (self.captured, self.clean) = (target, self.clean.max(from));
        self.share();
        from - target.run().start
    }

    /// Notes that the whole stack is as `captured` has it, and that its last frame is about to run.
    #[inline(always)]
    fn share(&mut self) {
        self.shared = 0;
        self.set_barrier(self.pointer() + SAVED_FRAME + 17);
    }

    #[inline(always)]
    fn lift_barrier(&mut self) {
        if self.barrier < self.region.end() {
            // SAFETY: `set_barrier` replaced this word, and no frame has returned through it.
            unsafe { store(self.barrier - 8, (*self.registers).barrier_return as u64) };
        }
    }

    /// Sets the barrier, of which there is none, between two frames at or above `least`.
    #[inline(always)]
    fn set_barrier(&mut self, least: usize) {
        let mut frame = self.pointer() + SAVED_FRAME;
        // SAFETY: each frame starts with the caller's frame pointer and the return address; the outermost
        // ends at the top.
        unsafe {
            while frame + 16 < least.min(self.region.end()) {
                frame = load(frame) as usize;
            }
            self.barrier = frame + 16;
            if self.barrier < self.region.end() {
                (*self.registers).barrier_return = load(frame + 8) as usize;
                store(frame + 8, switch::barrier as *const () as u64);
            }
        }
        self.clean = self.clean.max(self.barrier);
        self.shared = self.shared.max(self.barrier);
        while self.captured.run().end <= self.shared {
            self.captured = self.captured.parent();
        }
    }
}
