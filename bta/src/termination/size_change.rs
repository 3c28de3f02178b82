//! The size-change principle of Lee, Jones and Ben-Amram.
//!
//! No infinite sequence of calls exists if every cycle that equals its own square has a slot that falls, by
//! some measure that cannot fall forever.

use std::hash::Hash;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

/// A well-founded measure of a value.
#[derive(Clone, Copy)]
pub enum Measure {
    Size,
    /// How far a number is below its limit.
    Headroom,
    /// How far a number is above its limit.
    Height,
}

/// For each measure a bit for "does not rise", and the next for "falls".
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Change(u8);

impl Change {
    pub const EQUAL: Change = Change(0b01_01_01);

    pub fn by(measure: Measure, falls: bool) -> Change {
        Change((if falls { 0b11 } else { 0b01 }) << (2 * measure as u8))
    }

    fn then(self, next: Change) -> Change {
        let kept = self.0 & next.0 & Change::EQUAL.0;
        Change(kept | (self.0 | next.0) & kept << 1)
    }

    fn falls(self) -> bool {
        self.0 & !Change::EQUAL.0 != 0
    }
}

/// From a slot of the caller to one of the callee.
pub type Arcs = SmallVec<[(u8, u8, Change); 8]>;

/// A call, or a sequence of calls.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Graph<V> {
    pub from: V,
    pub to: V,
    /// Sorted, with one arc for a pair of slots.
    arcs: Arcs,
    /// Whether a cycle through it has to descend.
    counts: bool,
}

impl<V: Copy + Eq> Graph<V> {
    pub fn new(from: V, to: V, mut arcs: Arcs, counts: bool) -> Graph<V> {
        arcs.sort_unstable();
        arcs.dedup_by(|later, earlier| {
            let parallel = (later.0, later.1) == (earlier.0, earlier.1);
            earlier.2.0 |= if parallel { later.2.0 } else { 0 };
            parallel
        });
        Graph { from, to, arcs, counts }
    }

    fn then(&self, next: &Graph<V>) -> Graph<V> {
        let mut arcs = Arcs::new();
        for &(source, middle, first) in &self.arcs {
            let onward = next.arcs.iter().filter(|arc| arc.0 == middle);
            arcs.extend(onward.map(|arc| (source, arc.1, first.then(arc.2))).filter(|arc| arc.2.0 != 0));
        }
        Graph::new(self.from, next.to, arcs, self.counts || next.counts)
    }

    fn may_repeat_forever(&self) -> bool {
        let descends = || self.arcs.iter().any(|&(from, to, change)| from == to && change.falls());
        self.from == self.to && self.counts && !descends() && self.then(self) == *self
    }
}

#[derive(Debug, PartialEq, Eq)]
pub enum Verdict {
    Ends,
    /// Nothing falls on the cycle of these calls.
    Cycle(Vec<usize>),
    TooLarge,
}

/// The compositions that one question may take: a constant, and so many for each call.
const ALLOWANCE: usize = 2_000;
const FOR_EACH_CALL: usize = 100;

/// Whether every infinite sequence of `calls` that counts infinitely often has an infinite descent.
pub fn decide<V: Copy + Eq + Hash>(calls: &[Graph<V>]) -> Verdict {
    let mut seen: FxHashSet<Graph<V>> = FxHashSet::default();
    let mut leaving: FxHashMap<V, Vec<usize>> = FxHashMap::default();
    // Each sequence with the one that it extends, and its last call. Short ones come first.
    let mut sequences: Vec<(Graph<V>, Option<usize>, usize)> = Vec::new();
    for (index, call) in calls.iter().enumerate().filter(|(_, call)| seen.insert((*call).clone())) {
        leaving.entry(call.from).or_default().push(index);
        sequences.push((call.clone(), None, index));
    }
    let mut budget = ALLOWANCE + FOR_EACH_CALL * sequences.len();
    let mut next = 0;
    while let Some((sequence, ..)) = sequences.get(next).cloned() {
        if sequence.may_repeat_forever() {
            let path = std::iter::successors(Some(next), |&at| sequences[at].1);
            let mut cycle: Vec<usize> = path.map(|at| sequences[at].2).collect();
            cycle.reverse();
            return Verdict::Cycle(cycle);
        }
        for &call in leaving.get(&sequence.to).into_iter().flatten() {
            let Some(left) = budget.checked_sub(1) else { return Verdict::TooLarge };
            budget = left;
            let longer = sequence.then(&calls[call]);
            if !seen.contains(&longer) {
                seen.insert(longer.clone());
                sequences.push((longer, Some(next), call));
            }
        }
        next += 1;
    }
    Verdict::Ends
}

#[cfg(test)]
mod tests {
    use super::*;

    fn call(arcs: &[(u8, u8, bool)]) -> Graph<()> {
        let arcs = arcs.iter().map(|&(from, to, falls)| (from, to, Change::by(Measure::Size, falls)));
        Graph::new((), (), arcs.collect(), true)
    }

    #[test]
    fn swapped_and_lexicographic_arguments_descend() {
        assert_eq!(decide(&[call(&[(0, 1, true), (1, 0, false)])]), Verdict::Ends);
        assert_eq!(decide(&[call(&[(0, 0, true)]), call(&[(0, 0, false), (1, 1, true)])]), Verdict::Ends);
    }

    #[test]
    fn calls_that_undo_each_other_do_not() {
        assert_eq!(decide(&[call(&[(0, 0, true)]), call(&[(1, 1, true)])]), Verdict::Cycle(vec![0, 1]));
        let step =
            |measure| Graph::new((), (), [(0, 0, Change::by(measure, true))].into_iter().collect(), true);
        assert_eq!(decide(&[step(Measure::Headroom), step(Measure::Height)]), Verdict::Cycle(vec![0, 1]));
    }
}
