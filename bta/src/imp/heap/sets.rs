//! Interned sets, so that a store is a table of small numbers and most unions are one look-up.

use std::rc::Rc;

use rustc_hash::FxHashMap;

/// A set in [`Sets`]. Equal sets are the same one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Set(u32);

impl Set {
    pub const EMPTY: Set = Set(0);
}

pub struct Sets {
    members: Vec<Rc<[u64]>>,
    ids: FxHashMap<Rc<[u64]>, Set>,
    unions: FxHashMap<(Set, Set), Set>,
    /// A count of the steps taken, here and by the analysis.
    pub work: u64,
    /// Roughly the memory in use.
    pub words: u64,
}

/// The cost of an entry in a hash table, in steps.
const ENTRY: u64 = 24;

impl Sets {
    pub fn new() -> Sets {
        let mut sets = Sets {
            members: Vec::new(),
            ids: FxHashMap::default(),
            unions: FxHashMap::default(),
            work: 0,
            words: 0,
        };
        sets.of(Vec::new());
        sets
    }

    /// The members, in ascending order.
    pub fn members(&self, set: Set) -> Rc<[u64]> {
        self.members[set.0 as usize].clone()
    }

    pub fn of(&mut self, mut members: Vec<u64>) -> Set {
        members.sort();
        members.dedup();
        self.work += members.len() as u64;
        self.ids.get(&members[..]).copied().unwrap_or_else(|| {
            self.work += ENTRY + 2 * members.len() as u64;
            self.words += ENTRY + members.len() as u64;
            let (set, members) = (Set(self.members.len() as u32), Rc::<[u64]>::from(members));
            self.members.push(members.clone());
            self.ids.insert(members, set);
            set
        })
    }

    pub fn one(&mut self, member: u64) -> Set {
        self.ids.get(&[member][..]).copied().unwrap_or_else(|| self.of(vec![member]))
    }

    pub fn union(&mut self, a: Set, b: Set) -> Set {
        let (a, b) = (a.min(b), a.max(b));
        if a == b || a == Set::EMPTY {
            return b;
        }
        self.work += 1;
        self.unions.get(&(a, b)).copied().unwrap_or_else(|| {
            self.work += ENTRY;
            let union = self.of([self.members(a), self.members(b)].concat());
            self.unions.insert((a, b), union);
            union
        })
    }
}
