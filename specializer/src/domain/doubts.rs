//! The assumptions about objects that earlier passes have found false.
//!
//! The binding-time analysis must allow for every static input, so most of what it calls mutable never changes in one
//! residual. A pass assumes that it does not, and its [sets](super::sets) tell whether that held.

use residua_bta::Fields;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::domain::sets::MemberId;
use crate::domain::value::{Maker, Site};

/// How many passes may fail for tables from one point of the source, before none from there is keyed.
const MOST_HASHINGS: usize = 3;

/// How freely code may refer to an object that was made later than the closure that it is part of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Foresight {
    #[default]
    Free,
    /// The closures of the top level know no object of the entry but constant data.
    Apart,
    /// And a field is sealed only with an object that can be made at the start of the entry.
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
    /// The hash tables that cannot be keyed, and how many passes have found some from each point of the source.
    hashed: FxHashSet<Maker>,
    hashings: FxHashMap<Site, usize>,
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

    /// Lowers the foresight by one degree, and says whether there was one.
    pub fn foresee_less(&mut self) -> bool {
        let less = match self.foresight {
            Foresight::Free => Foresight::Apart,
            Foresight::Apart => Foresight::Hoisted,
            Foresight::Hoisted | Foresight::Never => Foresight::Never,
        };
        std::mem::replace(&mut self.foresight, less) != less
    }

    pub fn is_hashed(&self, maker: Maker) -> bool {
        self.hashed.contains(&maker)
            || self.hashings.get(&maker.site).is_some_and(|&passes| passes >= MOST_HASHINGS)
    }

    /// Notes the tables that one pass has wrongly taken to be keyed.
    pub fn hash(&mut self, makers: &[Maker]) {
        self.hashed.extend(makers);
        for site in makers.iter().map(|maker| maker.site).collect::<FxHashSet<Site>>() {
            *self.hashings.entry(site).or_default() += 1;
        }
    }

    pub fn unsealed(&self, member: MemberId) -> Fields {
        self.unsealed.get(&member).copied().unwrap_or_default()
    }

    pub fn unseal(&mut self, member: MemberId, fields: Fields) {
        self.unsealed.entry(member).or_default().0 |= fields.0;
    }
}
