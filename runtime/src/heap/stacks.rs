//! Tracing the stack, and its copies in continuations, as far as compiled code can still read them.
//!
//! A dead word may lead to an earlier continuation, whose frames have a dead word that leads to the one before,
//! and so on without end. So only live words count, and a segment counts only from the lowest frame that some
//! continuation shares with it.

use rustc_hash::FxHashMap;

use super::trace::Tracer;
use crate::machine::frames::{Cursor, Frames, Run};
use crate::machine::segment::Segment;

/// What one collection has found out about frames.
pub(super) struct Stacks<'a> {
    frames: &'a mut Frames,
    major: bool,
    /// For each segment, the stack address from which its frames have been traced.
    traced: FxHashMap<Segment, usize>,
    /// Whether some frame, from the one at this address of a segment outwards, reads a register.
    verdicts: FxHashMap<(Segment, usize, u8), bool>,
}

impl Stacks<'_> {
    pub(super) fn new(frames: &mut Frames, major: bool) -> Stacks<'_> {
        Stacks { frames, major, traced: FxHashMap::default(), verdicts: FxHashMap::default() }
    }

    /// Traces a run of the stack itself.
    ///
    /// # Safety
    /// Its words must have been pinned.
    pub(super) unsafe fn trace_stack(&mut self, tracer: &mut Tracer, run: &Run) {
        // SAFETY: the caller's promise.
        unsafe {
            let held = self.frames.walk(run, run.addresses.clone(), |word| tracer.trace_ambiguous(word));
            // A minor collection does not look at the frames that would tell.
            held.iter().filter(|_| !self.major).for_each(|(_, word)| tracer.trace_ambiguous(word));
        }
    }

    /// Traces the parent of a live segment or handle, and the frames that it takes from there.
    ///
    /// # Safety
    /// The words of all segments that are being collected must have been pinned.
    pub(super) unsafe fn trace_parent(&mut self, tracer: &mut Tracer, child: Segment) {
        let is_collected = tracer.locate(child.parent().0).is_some();
        // SAFETY: the caller's promise; a child ends where a frame of its parent starts.
        unsafe {
            tracer.trace(child.parent_field());
            if !is_collected {
                return;
            }
            let (parent, run) = (child.parent(), child.parent().copy());
            let from = if child.is_handle() { run.addresses.start } else { child.run().end };
            let traced = self.traced.entry(parent).or_insert(run.addresses.end);
            let part = from..std::mem::replace(traced, from.min(*traced));
            let held = self.frames.walk(&run, part.clone(), |word| tracer.trace_ambiguous(word));
            for (register, word) in held.iter() {
                if tracer.may_be_pinned(word)
                    && self.is_read(tracer, parent, run.frame_at(part.end), register)
                {
                    tracer.trace_ambiguous(word);
                }
            }
        }
    }

    /// Whether the frame at `cursor` of the stack that `segment` stands for, or a caller, may read `register`.
    unsafe fn is_read(
        &mut self,
        tracer: &Tracer,
        mut segment: Segment,
        mut cursor: Cursor,
        register: u8,
    ) -> bool {
        let mut passed = Vec::new();
        let verdict = loop {
            if cursor.low == segment.run().end && segment.parent() == Segment::EMPTY {
                break false;
            }
            if let Some(verdict) = self.frames.reads(cursor, register) {
                break verdict;
            }
            if cursor.low == segment.run().end {
                segment = match tracer.locate(segment.parent().0) {
                    Some(parent) => Segment(parent),
                    None if self.major => segment.parent(),
                    None => break true,
                };
            }
            if let Some(&verdict) = self.verdicts.get(&(segment, cursor.low, register)) {
                break verdict;
            }
            passed.push((segment, cursor.low, register));
            // SAFETY: the segment holds this frame with its record.
            cursor = unsafe { segment.copy().frame_at(cursor.end()) };
        };
        self.verdicts.extend(passed.into_iter().map(|key| (key, verdict)));
        verdict
    }
}
