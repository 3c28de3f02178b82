//! The proofs that specialization ends: values that are finitely many, and unfoldings that are finite.
//!
//! `docs/termination.md` gives the argument.

mod bounds;
pub mod dependence;
mod size_change;
mod sizes;
mod unfolding;

use cranelift_entity::EntityRef;

use crate::body::{Call, Def, Limit, Slot, Val};
use crate::flow::Flow;
use crate::graph::Components;
use crate::paper::Marks;
use crate::times::{Bt, Times, VariantId};
use dependence::{CallEdge, Dependences};
use size_change::{Arcs, Change, Graph, Measure, Verdict};

pub use bounds::{Bound, Bounds};
pub use sizes::Sizes;

/// What the proofs work from.
pub struct Prover<'a, 'p> {
    pub flow: &'a Flow<'p>,
    pub times: &'a Times,
    pub graph: &'a Dependences,
    pub marks: &'a Marks,
    /// Absent if the paper's algorithm is the only proof.
    pub sizes: Option<&'a Sizes>,
    /// Whether to try the paper's algorithm only where it can see more than size change: on a value that is
    /// put into an object and taken out again.
    pub hasty: bool,
}

/// What a descent is to show.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Goal {
    /// Unfolding ends; a value that turns out unknown ends it too, at its first test.
    Unfolding,
    /// The calls are finitely many, whichever way dynamic tests go.
    Anchoring,
}

impl Prover<'_, '_> {
    fn call(&self, edge: CallEdge) -> &Call {
        &self.flow.units[self.times.variants[edge.caller].unit].body.calls[edge.call]
    }

    /// Whether a static parameter for which `usable` holds decreases, and stops the recursion when it is empty.
    fn is_controlled(&self, id: VariantId, bounds: &Bounds, usable: &dyn Fn(usize) -> bool) -> bool {
        let variant = &self.times.variants[id];
        self.flow.units[variant.unit].body.slots().any(|(val, slot)| {
            matches!(slot, Slot::Parameter(_))
                && variant.time(val) == Bt::Static
                && usable(self.graph.vertex(id, val))
                && !(self.hasty
                    && matches!(bounds.of(self.graph.vertex(id, val)), Bound::Closed | Bound::Inherited))
                && self.marks.is_influential(self.flow, variant.unit, val)
                && self.marks.is_decreasing(self.flow, variant.unit, val)
        })
    }

    /// The size-change graph of a call. `bounded` tells the vertices that take finitely many values, and
    /// `usable` those that may descend.
    fn graph_of(
        &self,
        edge: CallEdge,
        goal: Goal,
        bounded: &dyn Fn(usize) -> bool,
        usable: &dyn Fn(usize) -> bool,
    ) -> Arcs {
        let Some(sizes) = self.sizes else { return Arcs::new() };
        let (caller, call) = (&self.times.variants[edge.caller], self.call(edge));
        let body = &self.flow.units[caller.unit].body;
        let tested = call.point.map_or(0, |point| body.points[point].tested);
        let descends = |slot: Val| match goal {
            Goal::Unfolding => {
                caller.time(slot).is_known()
                    || caller.time(slot) == Bt::Mixed && tested >> slot.index() & 1 != 0
            }
            Goal::Anchoring => {
                slot.index() != 0
                    && caller.time(slot).is_known()
                    && usable(self.graph.vertex(edge.caller, slot))
            }
        };
        // A loop's own free variable is the same on every round, however many values it has over all.
        let is_fixed = |limit: Val| {
            let limit = match body.def(body.plain(limit)) {
                Def::Op(_, operands) if operands.len() == 1 => operands[0],
                _ => body.plain(limit),
            };
            let closure_loops = sizes.of(caller.unit, call.callee).contains(&(Val::new(0), sizes::NO_LARGER));
            goal == Goal::Unfolding
                && closure_loops
                && call.shared.contains(&Some(limit))
                && limit.index() < body.slot_count()
        };
        let stops = |limit: Limit| match limit {
            Limit::Zero => true,
            _ if goal == Goal::Anchoring && !self.graph.confines(self.flow, caller, limit) => false,
            Limit::Number(limit) | Limit::Length(limit) => {
                let reliable = caller.time(limit).is_known();
                reliable && (bounded(self.graph.vertex(edge.caller, limit)) || is_fixed(limit))
            }
        };
        let mut arcs = Arcs::new();
        for (to, slot) in self.flow.units[self.times.variants[edge.callee].unit].body.slots().take(64) {
            let Some(mut arg) = call.passed(slot).filter(|&arg| caller.time(arg).may_be_known()) else {
                continue;
            };
            let mut step = None;
            while let Def::Step { base, up, limits, .. } = *body.def(arg) {
                if step.is_some_and(|(way, _)| way != up) {
                    break;
                }
                step = Some((up, step.is_some_and(|(_, stopped)| stopped) || limits.iter().any(stops)));
                arg = base;
            }
            for &(from, bits) in sizes.of(caller.unit, arg).iter().filter(|(from, _)| from.index() < 64) {
                let change = match (step, bits & sizes::SAME != 0) {
                    (None, true) => Change::EQUAL,
                    (None, false) => Change::by(Measure::Size, bits & sizes::SMALLER != 0 && descends(from)),
                    (Some((up, stopped)), true) => Change::by(
                        if up { Measure::Headroom } else { Measure::Height },
                        stopped && descends(from),
                    ),
                    (Some(_), false) => continue,
                };
                arcs.push((from.index() as u8, to.index() as u8, change));
            }
        }
        arcs
    }
}

/// The calls among `calls` that lie on cycles, grouped by the variants that they connect.
fn cycles<T: Clone>(calls: &[T], ends: impl Fn(&T) -> (VariantId, VariantId)) -> Vec<Vec<T>> {
    let mut variants: Vec<VariantId> =
        calls.iter().flat_map(|call| <[VariantId; 2]>::from(ends(call))).collect();
    variants.sort_unstable();
    variants.dedup();
    let numbers = |call: &T| {
        let (from, to) = ends(call);
        (variants.partition_point(|&other| other < from), variants.partition_point(|&other| other < to))
    };
    let components = Components::new(variants.len(), calls.iter().map(numbers));
    let mut groups = vec![Vec::new(); components.members.len()];
    for call in calls {
        let (from, to) = numbers(call);
        if components.of[from] == components.of[to] {
            groups[components.of[from]].push(call.clone());
        }
    }
    groups.retain(|group| !group.is_empty());
    groups
}

type CallGraph = Graph<VariantId>;

/// The parts of a set of calls that are not proven to end, each with why. `is_controlled` is the paper's
/// proof, which costs more and is asked only where size change fails.
fn unproven(
    calls: &[CallGraph],
    is_controlled: &dyn Fn(VariantId) -> bool,
) -> Vec<(Vec<CallGraph>, Verdict)> {
    let ends = |call: &CallGraph| (call.from, call.to);
    let mut found = Vec::new();
    for mut group in cycles(calls, ends) {
        let verdict = size_change::decide(&group);
        if verdict == Verdict::Ends {
            continue;
        }
        let before = group.len();
        group.retain(|call| !is_controlled(call.from));
        if group.len() == before {
            found.push((group, verdict));
            continue;
        }
        let verdicts = cycles(&group, ends).into_iter().map(|rest| (size_change::decide(&rest), rest));
        found.extend(
            verdicts.filter(|(verdict, _)| *verdict != Verdict::Ends).map(|(verdict, rest)| (rest, verdict)),
        );
    }
    found
}
