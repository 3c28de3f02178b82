//! Finds the values that are finitely many, and those that steer the specializer.
//!
//! The values on a cycle of dependences are bounded if all that enters it is, and either nothing on it grows
//! or every cycle of calls on which something grows has a bounded static value that falls.

use rustc_hash::{FxHashMap, FxHashSet};

use super::dependence::{Link, Relation, Route, UNTRACKED};
use super::size_change::Graph;
use super::{Goal, Prover, unproven};
use crate::body::Def;
use crate::graph::Components;
use crate::times::Bt;

/// An anchor may itself need one, and so on, this many times.
const ROUNDS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bound {
    /// Nothing grows on the way here, or only bounded values do.
    Closed,
    /// It grows on a cycle, but only while a bounded static value falls. A `counter` takes a literal step on
    /// each call, so that it has about as many values as its anchor.
    Anchored { counter: bool },
    /// It is on a cycle where it may grow without end.
    Growing,
    /// It is made from an unbounded value.
    Inherited,
}

pub struct Bounds {
    pub components: Components,
    bounds: Vec<Bound>,
    /// For each component: whether it differs from one round of some loop to the next.
    varying: Vec<bool>,
    steering: Vec<bool>,
}

impl Bounds {
    pub fn of(&self, vertex: usize) -> Bound {
        self.bounds[self.components.of[vertex]]
    }

    pub fn is_bounded(&self, vertex: usize) -> bool {
        matches!(self.of(vertex), Bound::Closed | Bound::Anchored { .. })
    }

    pub fn varies(&self, vertex: usize) -> bool {
        self.varying[self.components.of[vertex]]
    }

    /// Whether a test, a selection or a call that the specializer may carry out depends on it.
    pub fn steers(&self, vertex: usize) -> bool {
        self.steering[vertex]
    }
}

impl Prover<'_, '_> {
    /// Whether the number of values at the end of `link` depends on the number at its start.
    pub fn carries(&self, link: &Link) -> bool {
        let known = |vertex: u32| self.graph.times[vertex as usize].may_be_known();
        link.relation != Relation::Chooses && known(link.from) && known(link.to)
    }

    pub fn bounds(&self) -> Bounds {
        let links = self.graph.links.all().iter().filter(|link| self.carries(link));
        let components =
            Components::new(self.graph.times.len(), links.map(|link| (link.from as usize, link.to as usize)));
        let count = components.members.len();
        let (bounds, varying) = (vec![Bound::Inherited; count], vec![false; count]);
        let mut found = Bounds { components, bounds, varying, steering: self.steering() };
        found.bounds[found.components.of[UNTRACKED as usize]] = Bound::Growing;
        // Growth waits for the second round, when most anchors are known to be bounded.
        for round in 0..=ROUNDS {
            let mut progress = round == 0;
            for component in 0..count {
                let first = found.components.members[component][0];
                if !found.is_bounded(first) && first != UNTRACKED as usize {
                    (found.bounds[component], found.varying[component]) =
                        self.bound(&found, component, round > 0);
                    progress |= found.is_bounded(first);
                }
            }
            if !progress {
                break;
            }
        }
        found
    }

    /// The bound of a component, and whether it varies.
    fn bound(&self, found: &Bounds, component: usize, may_anchor: bool) -> (Bound, bool) {
        let members = &found.components.members[component];
        let links = || {
            members.iter().flat_map(|&vertex| self.graph.links.get(vertex)).filter(|link| self.carries(link))
        };
        let inside = |link: &&Link| found.components.of[link.from as usize] == component;
        let varies = links().any(|link| {
            if inside(&link) { link.relation != Relation::Same } else { found.varies(link.from as usize) }
        });
        let grows = links().filter(inside).any(|link| link.relation.grows());
        let enters_bounded =
            links().filter(|link| !inside(link)).all(|link| found.is_bounded(link.from as usize));
        let bound = match (enters_bounded, grows) {
            (true, false) => Bound::Closed,
            (false, false) => Bound::Inherited,
            (true, true) if may_anchor => {
                self.anchor(found, component, &links().filter(inside).copied().collect::<Vec<_>>())
            }
            (_, true) => Bound::Growing,
        };
        (bound, varies)
    }

    fn anchor(&self, found: &Bounds, component: usize, links: &[Link]) -> Bound {
        if links.iter().any(|link| link.route == Route::Stored) {
            return Bound::Growing;
        }
        // Links come in the order of their ends, and within a body that is the order of evaluation.
        let mut links = links.to_vec();
        links.sort_by_key(|link| link.to);
        let mut grown = FxHashSet::default();
        for link in links.iter().filter(|link| !matches!(link.route, Route::Argument(_))) {
            if link.relation.grows() || link.route != Route::Local || grown.contains(&link.from) {
                grown.insert(link.to);
            }
        }
        let mut calls: FxHashMap<u32, bool> = FxHashMap::default();
        for link in &links {
            match link.route {
                Route::Argument(call) => {
                    *calls.entry(call).or_default() |= link.relation.grows() || grown.contains(&link.from)
                }
                Route::Return(call) => drop(calls.insert(call, true)),
                Route::Local | Route::Stored => {}
            }
        }
        let bounded = |vertex| found.is_bounded(vertex);
        let usable = |vertex| found.is_bounded(vertex) || found.components.of[vertex] == component;
        let graphs = calls.into_iter().map(|(call, grows)| {
            let edge = self.graph.calls[call as usize];
            Graph::new(
                edge.caller,
                edge.callee,
                self.graph_of(edge, Goal::Anchoring, &bounded, &usable),
                grows,
            )
        });
        if !unproven(&graphs.collect::<Vec<_>>(), &|id| self.is_controlled(id, found, &usable)).is_empty() {
            return Bound::Growing;
        }
        let is_step = |vertex: u32| {
            self.graph.value(vertex as usize).is_some_and(|(id, val)| {
                let variant = &self.times.variants[id];
                variant.time(val) == Bt::Static
                    && matches!(self.flow.units[variant.unit].body.def(val), Def::Step { .. })
            })
        };
        Bound::Anchored { counter: links.iter().all(|link| is_step(link.from) || is_step(link.to)) }
    }

    /// Steering passes back through calls and arithmetic. It does not pass into what an object holds, or
    /// every number that is put into a list would steer.
    fn steering(&self) -> Vec<bool> {
        let mut steering = vec![false; self.graph.times.len()];
        let mut pending = self.graph.deciders.clone();
        while let Some(vertex) = pending.pop().map(|vertex| vertex as usize) {
            if self.graph.times[vertex].may_be_known() && !std::mem::replace(&mut steering[vertex], true) {
                let links = self.graph.links.get(vertex).iter();
                pending.extend(links.filter(|link| link.relation != Relation::Holds).map(|link| link.from));
            }
        }
        steering
    }
}
