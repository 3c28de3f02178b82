//! Which parts of its caller's state a region may change.
//!
//! A region's outcome offers all of that state again. The caller takes only what may have changed and keeps
//! its own variables for the rest, so a region that only reads the state returns none of it.
//!
//! A part is unchanged if every version of the region leaves, by an exit or a tail call, with the very value
//! that it received.

use rustc_hash::FxHashSet;

use crate::domain::value::Val;
use crate::solve::pass::Pass;

/// A part of the state that a region is given.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Part {
    /// A field of one of the virtual objects that the caller holds.
    Held { object: usize, field: usize },
    /// The field at this index among the registers.
    Register(usize),
}

/// The parts that may differ after a call.
#[derive(Clone)]
pub enum Changes {
    All,
    Only(FxHashSet<Part>),
}

impl Changes {
    /// Whether the caller can go on with its `own` value for `part`, in place of the one that is `offered`.
    pub fn keeps(&self, part: Part, own: Val, offered: Val) -> bool {
        own.is_dyn() && offered.is_dyn() && matches!(self, Changes::Only(parts) if !parts.contains(&part))
    }
}

impl Pass<'_> {
    /// Notes what the present version has changed, on a path that now leaves it.
    pub fn note_changes(&mut self) {
        let Some(region) = self.scope.region else { return };
        let Changes::Only(parts) = &mut self.memo.regions[region].changes else { return };
        let differs = |now: Val, received: Option<&Val>| now == Val::Unknown || Some(&now) != received;
        for (object, held) in self.scope.held.iter().enumerate() {
            // What is no longer an object has escaped, and the outcome says so.
            let Val::Obj(obj) = *held else { continue };
            for (field, now) in self.store.fields(obj).enumerate() {
                if differs(now, self.store.initial_fields(obj).get(field)) {
                    parts.insert(Part::Held { object, field: self.store.slot(obj, field) });
                }
            }
        }
        for (index, &(obj, field)) in self.store.registers.iter().enumerate() {
            if differs(self.store.field(obj, field), self.scope.registers.get(index)) {
                parts.insert(Part::Register(index));
            }
        }
    }
}
