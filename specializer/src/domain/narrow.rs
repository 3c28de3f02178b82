//! Narrowing: what the tests on the present path say about a variable.
//!
//! It holds in the residual function that made the test. Another one may see the same variable, through a closure or an
//! object that its key names, and be called from anywhere.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::domain::sets::{Access, Rule, SetId, Test};
use crate::domain::store::{Change, Store};
use crate::domain::value::{DynId, Val};

/// How many loads lead from a tested value to the farthest object that the test narrows. A closure that is a tagged
/// list has its body four loads away.
const MOST_HOLDERS: usize = 5;

/// What is known of a variable on one path.
#[derive(Clone, Copy, Debug)]
pub struct Narrowed {
    /// The [`Store::epoch`] that it holds in.
    pub epoch: u32,
    pub set: SetId,
    /// The variable's value, if the path has only one.
    pub value: Option<Val>,
}

/// How a variable was computed from another.
#[derive(Clone, Copy)]
pub enum Origin {
    Load(DynId, Access),
    /// It is true if the test gives this answer.
    Test(DynId, Test, bool),
    /// It is the result of the join with this index.
    Join(usize),
}

/// The origins of variables, and the other way round for loads.
#[derive(Default)]
pub struct Origins {
    of: FxHashMap<DynId, Origin>,
    loads: FxHashMap<DynId, SmallVec<[(DynId, Access); 2]>>,
    /// For each join, what is known of older variables if its result is false, and if it is true.
    joins: Vec<[Vec<(DynId, SetId)>; 2]>,
}

impl Origins {
    pub fn add(&mut self, var: DynId, origin: Origin) {
        self.of.insert(var, origin);
        if let Origin::Load(holder, access) = origin {
            self.loads.entry(holder).or_default().push((var, access));
        }
    }

    pub fn add_join(&mut self, var: DynId, implications: [Vec<(DynId, SetId)>; 2]) {
        self.add(var, Origin::Join(self.joins.len()));
        self.joins.push(implications);
    }

    pub fn of(&self, var: DynId) -> Option<Origin> {
        self.of.get(&var).copied()
    }
}

impl Store<'_> {
    /// Notes that `var` is in `set` on this path, and what its value is if that is known.
    pub fn narrow(&mut self, var: DynId, set: SetId, value: Option<Val>) {
        self.change(Change::Narrow(var, Some(Narrowed { epoch: self.epoch, set, value })));
    }

    /// Notes that `var` has a known value on this path.
    pub fn settle_value(&mut self, var: DynId, value: Val) {
        let set = self.set_of(value);
        self.narrow(var, set, Some(value));
    }

    /// Notes the answer that `test` has given for `var`. Says whether that is news.
    pub fn assume(&mut self, var: DynId, test: Test, answer: bool) -> bool {
        let is_open = self.resolve(Val::Dyn(var)).is_dyn();
        if is_open {
            let set = self.set_of(Val::Dyn(var));
            let set = self.sets.derive(set, |to| Rule::Filter(test, answer, to));
            self.narrow(var, set, None);
        }
        is_open
    }

    /// Notes what held on the one path that gives the result of a join this `truth`.
    pub fn narrow_as_joined(&mut self, join: usize, truth: bool) {
        for (var, set) in self.origins.joins[join][usize::from(truth)].clone() {
            if self.resolve(Val::Dyn(var)).is_dyn() {
                self.narrow(var, set, None);
            }
        }
    }

    /// Narrows the objects that `var` was loaded from to those that may hold what it is now known to be. Gives the
    /// other variables that were loaded from them, which are narrowed too.
    pub fn narrow_holders(&mut self, mut var: DynId) -> Vec<DynId> {
        let (mut path, mut narrowed) = (vec![var], Vec::new());
        while let Some(Origin::Load(holder, access)) = self.origins.of(var)
            && path.len() <= MOST_HOLDERS
            && self.resolve(Val::Dyn(holder)).is_dyn()
        {
            let (held, holders) = (self.set_of(Val::Dyn(var)), self.set_of(Val::Dyn(holder)));
            let set = self.sets.derive(held, |to| Rule::Holders(holders, access, to));
            self.narrow(holder, set, None);
            path.push(holder);
            var = holder;
        }
        let mut pending: Vec<(DynId, usize)> = path[1..].iter().map(|&holder| (holder, 0)).collect();
        while let Some((holder, depth)) = pending.pop() {
            let holders = self.set_of(Val::Dyn(holder));
            for (loaded, access) in self.origins.loads.get(&holder).cloned().unwrap_or_default() {
                if !path.contains(&loaded) && self.narrowed(loaded).is_none() && depth < MOST_HOLDERS {
                    let set = self.sets.derive(holders, |to| Rule::Load(access, to));
                    self.narrow(loaded, set, None);
                    narrowed.push(loaded);
                    pending.push((loaded, depth + 1));
                }
            }
        }
        narrowed
    }
}
