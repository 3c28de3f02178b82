//! One collection, minor or major, and the policy that sizes the generations.
//!
//! Every survivor becomes old at once, so after a collection no object is young and every card is clean.

use std::ops::Range;

use super::limit::{margin, nursery};
use super::pins::Pins;
use super::stacks::Stacks;
use super::trace::{Tracer, survivor};
use super::{Area, BLOCK, Content, FREE, Heap, NURSERY, OLD_SLACK, Space, load};
use crate::Value;
use crate::layout::{self, CARD_SHIFT, Kind};
use crate::machine::frames::{Frames, Run};
use crate::machine::segment;
use crate::symbols::Symbols;

const CARDS: usize = BLOCK >> CARD_SHIFT;
const LARGEST_NURSERY: usize = 32 << 20;

/// The addresses of the words that keep objects alive.
pub(crate) struct Roots<'a> {
    /// Whole frames, whose words may be anything.
    pub(crate) stack: Range<usize>,
    /// Which words of a frame are live.
    pub(crate) frames: &'a mut Frames,
    /// The symbols, of which a major collection may free some.
    pub(crate) symbols: &'a mut Symbols,
    /// The size of the whole stack, of which those may be a part.
    pub(crate) depth: usize,
    /// Words that are values.
    pub(crate) exact: &'a [Range<usize>],
}

impl Heap {
    /// Whether the next collection should take in the old generation.
    pub(crate) fn wants_major(&self) -> bool {
        self.old_bytes > self.old_budget
            || self.wants_symbols_swept()
            || self.used() > self.old_budget + self.old_budget / 2 + self.young_budget
            || (self.stress && self.collections % 8 == 7)
    }

    /// Collects, and tells `port` the handle of each port and where its object is now, if it is alive.
    /// Gives whether the live data fit the limit, as far as is known.
    ///
    /// # Safety
    /// The roots must cover every value that is used afterwards, but for those in old objects and, in a
    /// minor collection, in frames that have not run since the last collection.
    pub(crate) unsafe fn collect(
        &mut self,
        major: bool,
        roots: Roots,
        port: impl FnMut(u32, Option<Value>),
    ) -> bool {
        self.seal();
        self.collections += 1;
        self.peak_bytes = self.peak_bytes.max(self.used());
        let immobile = if major { self.immobile() } else { Vec::new() };
        if major {
            (self.areas, self.old_bytes, self.watched_old) = ([Area::default(); 2], self.symbol_bytes, 0);
        }
        let old_before = self.old_bytes;
        let segments = self.segments.split_off(if major { 0 } else { self.segments_old });
        // So many continuations pin nearly every young block, and to find out which takes long.
        let crowded = !major && segments.len() > 16 * (1 + self.young_bytes / BLOCK);
        let reopened = self.holes.close(major);
        let reopened_count = reopened.len();
        let (large, remembered) = self.condemn(major);
        let (mut tracer, mut stacks) = (Tracer::new(self, reopened), Stacks::new(roots.frames, major));
        large.into_iter().chain(immobile).for_each(|index| tracer.pin_block(index));
        // SAFETY: the roots are the caller's promise, and all pinning comes before any tracing.
        unsafe {
            tracer.pin(roots.stack.clone());
            if crowded || !tracer.has_room_to_copy() {
                tracer.pin_all();
            } else {
                segments.into_iter().for_each(|address| tracer.pin(segment::frames(address)));
            }
            stacks.trace_stack(&mut tracer, &Run { addresses: roots.stack.clone(), offset: 0 });
            roots.exact.iter().for_each(|slots| tracer.trace(slots.clone()));
            for (index, dirty) in remembered {
                if major { tracer.trace_static(index) } else { tracer.trace_cards(index, dirty) }
            }
        }
        tracer.finish(&mut stacks);
        let (mut pins, segments) = (tracer.pins, tracer.segments);
        self.segments.extend(segments);
        self.segments_old = self.segments.len();
        self.sweep_watched(&pins, port);
        self.sweep(&mut pins);
        self.old_bytes -= reopened_count * BLOCK;
        pins.retain(|pins| {
            let block = self.blocks[(pins.start - self.base) / BLOCK];
            block.space == Space::Old && block.content == Content::Mixed
        });
        let dead: usize =
            pins.iter().map(|pins| usize::from(self.blocks[(pins.start - self.base) / BLOCK].dead)).sum();
        if major && (self.wants_symbols_swept() || self.old_bytes - dead > self.limit || self.stress) {
            // SAFETY: the roots are the caller's promise.
            unsafe { self.sweep_symbols(roots.symbols, roots.exact.iter().cloned().chain([roots.stack])) };
        }
        self.offer_holes(pins, roots.depth);
        self.resize(major, self.old_bytes.saturating_sub(old_before), roots.depth);
        if major {
            self.dead_bytes = dead;
            self.release_free_runs(self.blocks.len());
        }
        !major || (self.old_bytes - dead <= self.limit && dead <= 3 * self.limit)
    }

    /// Condemns the blocks to collect and cleans all cards. Gives the heads of the large objects among
    /// those blocks, and the other blocks that may point into them, with their dirty cards.
    fn condemn(&mut self, major: bool) -> (Vec<usize>, Vec<(usize, u32)>) {
        let (mut large, mut remembered) = (Vec::new(), Vec::new());
        let first_card = self.cards.wrapping_add(self.base >> CARD_SHIFT);
        for (index, block) in
            self.blocks.iter_mut().enumerate().filter(|(_, block)| block.space != Space::Free)
        {
            // SAFETY: each block has this many cards, and no compiled code is running.
            let cards = unsafe { &mut *((first_card + index * CARDS) as *mut [u8; CARDS]) };
            let written = *cards != [0; CARDS];
            if block.space == Space::Young || (major && block.space == Space::Old) {
                if block.content == Content::Head {
                    large.push(index);
                }
                if block.content != Content::Tail {
                    block.space = Space::Condemned;
                }
            } else if written || major {
                remembered.push((index, cards.iter().rfold(0, |bits, &card| bits << 1 | u32::from(card))));
            }
            if written {
                *cards = [0; CARDS];
            }
        }
        (large, remembered)
    }

    fn sweep_watched(&mut self, pins: &[Pins], mut port: impl FnMut(u32, Option<Value>)) {
        let mut kept = self.watched_old;
        for index in self.watched_old..self.watched.len() {
            let (object, bytes) = self.watched[index];
            let moved = survivor(self, pins, object);
            let intact = moved.unwrap_or(object);
            // SAFETY: a dead object is intact until the blocks are swept, and leaves the list here.
            unsafe {
                if kind(intact) == Kind::Port {
                    port(load(intact.address() + 8) as u32, moved);
                } else if moved.is_none() {
                    crate::boxed::release(object);
                }
            }
            if moved.is_some() {
                self.watched[kept] = (intact, bytes);
                self.old_bytes += bytes;
                kept += 1;
            }
        }
        self.watched.truncate(kept);
        self.watched_old = kept;
    }

    /// Frees the condemned blocks, and makes old those pinned blocks that hold something alive.
    fn sweep(&mut self, pins: &mut [Pins]) {
        for pins in pins {
            let index = (pins.start - self.base) / BLOCK;
            let large = self.blocks[index].content == Content::Head;
            // SAFETY: a large object starts at the start of its block.
            let count = if large { layout::size(unsafe { load(pins.start) }).div_ceil(BLOCK) } else { 1 };
            let blocks = &mut self.blocks[index..index + count];
            if !pins.any_marked() {
                blocks.fill(FREE);
                continue;
            }
            blocks.iter_mut().for_each(|block| block.space = Space::Old);
            self.old_bytes += count * BLOCK;
            if !large {
                blocks[0].content = Content::Mixed;
                // SAFETY: tracing has finished.
                blocks[0].dead = unsafe { pins.erase_dead() } as u16;
            }
        }
        for block in self.blocks.iter_mut().filter(|block| block.space == Space::Condemned) {
            *block = FREE;
        }
        self.rovers = [0; 2];
    }

    /// The old generation may grow in proportion to the work of collecting it. A nursery of which much
    /// survives grows, so that objects have time to die.
    fn resize(&mut self, major: bool, survived: usize, stack_size: usize) {
        let live = self.old_bytes;
        if major {
            self.old_budget =
                (2 * live + stack_size + OLD_SLACK).min(self.limit.max(live + margin(self.limit)));
        } else if survived > self.young_budget / 6 {
            self.young_budget = (2 * self.young_budget).min(LARGEST_NURSERY);
        } else if survived < self.young_budget / 32 {
            self.young_budget = (self.young_budget / 8 * 7).max(NURSERY);
        }
        self.young_budget = self.young_budget.min(nursery(self.limit));
        self.young_bytes = 0;
    }
}

fn kind(watched: Value) -> Kind {
    // SAFETY: a watched object has a header.
    Kind::of(unsafe { load(watched.address()) })
}
