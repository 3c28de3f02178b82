//! Finds the cycles of unfolding that are not proven to end, and where to put memo points on them.

use cranelift_entity::EntityRef;
use residua_frontend::ir::FunId;
use rustc_hash::{FxHashMap, FxHashSet};

use super::size_change::{Graph, Verdict};
use super::{Bounds, CallGraph, Goal, Prover, unproven};
use crate::times::{Root, VariantId};

/// A set of calls up to this size is searched for one memo point that breaks all of its cycles.
const SEARCHED_CALLS: usize = 200;
const SEARCHED_FUNCTIONS: usize = 6;

impl Prover<'_, '_> {
    fn fun(&self, id: VariantId) -> Option<FunId> {
        self.flow.units[self.times.variants[id].unit].body.fun
    }

    /// The calls that no memo point is sure to come before.
    fn unfolded_calls(&self, bounds: &Bounds, memoized: &FxHashSet<FunId>) -> Vec<CallGraph> {
        let mut edges = Vec::new();
        for calls in self.graph.calls.chunk_by(|one, next| one.caller == next.caller) {
            let caller = &self.times.variants[calls[0].caller];
            let past = caller.past_dynamic_test(&self.flow.units[caller.unit].body);
            edges.extend(calls.iter().filter(|&&edge| {
                !self.call(edge).point.is_some_and(|point| past[point.index()])
                    && !self.fun(edge.callee).is_some_and(|fun| memoized.contains(&fun))
            }));
        }
        let bounded = |vertex| bounds.is_bounded(vertex);
        let cyclic =
            super::cycles(&edges, |edge: &super::CallEdge| (edge.caller, edge.callee)).into_iter().flatten();
        cyclic
            .map(|edge| {
                Graph::new(
                    edge.caller,
                    edge.callee,
                    self.graph_of(edge, Goal::Unfolding, &bounded, &|_| true),
                    true,
                )
            })
            .collect()
    }

    fn unproven_calls(&self, bounds: &Bounds, calls: &[CallGraph]) -> Vec<(Vec<CallGraph>, Verdict)> {
        unproven(calls, &|id| self.is_controlled(id, bounds, &|_| true))
    }

    /// A cycle may pass through any call that the flow analysis lost track of.
    fn untracked(&self) -> impl Iterator<Item = VariantId> + '_ {
        self.times.roots().filter(|&(root, _)| root == Root::Untracked).map(|(_, id)| id)
    }

    /// The variants whose unfolding only fuel is sure to end.
    pub fn endless_variants(&self, bounds: &Bounds, memoized: &FxHashSet<FunId>) -> FxHashSet<VariantId> {
        let groups = self.unproven_calls(bounds, &self.unfolded_calls(bounds, memoized));
        groups
            .into_iter()
            .flat_map(|(calls, _)| calls)
            .map(|call| call.from)
            .chain(self.untracked())
            .collect()
    }

    /// Adds to `memoized` until it has a function on every cycle that is not proven to end.
    pub fn place_memo_points(&self, bounds: &Bounds, memoized: &mut FxHashSet<FunId>) {
        memoized.extend(self.untracked().filter_map(|id| self.fun(id)));
        let mut pending = self.unproven_calls(bounds, &self.unfolded_calls(bounds, memoized));
        while let Some((calls, verdict)) = pending.pop() {
            let without = |funs: &dyn Fn(FunId) -> bool| -> Vec<CallGraph> {
                calls.iter().filter(|call| !self.fun(call.to).is_some_and(funs)).cloned().collect()
            };
            if without(&|fun| memoized.contains(&fun)).len() == calls.len() {
                match verdict {
                    Verdict::Cycle(cycle) if calls.len() <= SEARCHED_CALLS => {
                        let ranked = self.ranked(&calls, cycle.iter().map(|&call| calls[call].to));
                        let suffices = |&&fun: &&FunId| {
                            self.unproven_calls(bounds, &without(&|other| other == fun)).is_empty()
                        };
                        memoized
                            .extend(ranked.iter().take(SEARCHED_FUNCTIONS).find(suffices).or(ranked.first()));
                    }
                    _ => memoized.extend(self.loop_heads(&calls)),
                }
            }
            let rest = without(&|fun| memoized.contains(&fun));
            if rest.len() < calls.len() {
                pending.extend(self.unproven_calls(bounds, &rest));
            }
        }
    }

    /// The functions of `variants`, those that would cost least as memo points first. The library's are
    /// shared by all their callers, and a function with few calls makes few residual functions.
    fn ranked(&self, calls: &[CallGraph], variants: impl Iterator<Item = VariantId>) -> Vec<FunId> {
        let mut funs: Vec<FunId> = variants.filter_map(|id| self.fun(id)).collect();
        funs.sort_by_cached_key(|&fun| {
            let source = &self.flow.program.funs[fun];
            let entering = calls.iter().filter(|call| self.fun(call.to) == Some(fun)).count();
            (!source.span.is_known(), source.name.is_none(), entering, fun)
        });
        funs.dedup();
        funs
    }

    /// A function on every cycle of `calls`. Variants are numbered as a depth-first search first meets them,
    /// so few calls lead back to an earlier one, and every cycle has such a call.
    fn loop_heads(&self, calls: &[CallGraph]) -> Vec<FunId> {
        let is_users = |id| self.fun(id).is_some_and(|fun| self.flow.program.funs[fun].span.is_known());
        let mut heads: FxHashMap<bool, Vec<FunId>> = FxHashMap::default();
        for call in calls.iter().filter(|call| call.to <= call.from) {
            let head = [call.to, call.from].into_iter().find(|&id| is_users(id)).unwrap_or(call.to);
            heads.entry(is_users(head)).or_default().extend(self.fun(head).or(self.fun(call.from)));
        }
        // The library's own loops get their turn when the user's are broken, and are then mostly proven.
        heads.remove(&true).or(heads.remove(&false)).unwrap_or_default()
    }
}
