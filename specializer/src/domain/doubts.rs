//! The assumptions about objects that earlier passes have found false.
//!
//! The binding-time analysis must allow for every static input, so most of what it calls mutable never changes in one
//! residual. A pass assumes that it does not, and its [sets](super::sets) tell whether that held.

use residua_bta::Fields;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::domain::sets::MemberId;
use crate::domain::value::Site;

/// How freely code may refer to an object that was made later than the closure that it is part of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Foresight {
    #[default]
    Free,
    /// Only if the object can be made at the start of the entry.
    Hoisted,
    Never,
}

/// What is no longer assumed. Each part only grows.
#[derive(Clone, Default, PartialEq)]
pub struct Doubts {
    /// The fields that change in objects from a point of the source. Those are born virtual.
    thawed: FxHashMap<Site, Fields>,
    /// The fields that change after an object has escaped.
    unsealed: FxHashMap<MemberId, Fields>,
    /// The members that stand for more than one object after all.
    pub ambiguous: FxHashSet<MemberId>,
    /// The registers that the residual loads, and those that it writes behind the specializer's back.
    pub loaded: FxHashSet<MemberId>,
    pub aliased: FxHashSet<MemberId>,
    pub foresight: Foresight,
}

impl Doubts {
    #[inline]
    pub fn thawed(&self, site: Site) -> Fields {
        if self.thawed.is_empty() {
            Fields::NONE
        } else {
            self.thawed.get(&site).copied().unwrap_or_default()
        }
    }

    pub fn thaw(&mut self, site: Site, fields: Fields) {
        self.thawed.entry(site).or_default().0 |= fields.0;
    }

    pub fn unsealed(&self, member: MemberId) -> Fields {
        self.unsealed.get(&member).copied().unwrap_or_default()
    }

    pub fn unseal(&mut self, member: MemberId, fields: Fields) {
        self.unsealed.entry(member).or_default().0 |= fields.0;
    }
}
