//! Finds the calls that may return more than once.
//!
//! That takes a continuation that outlives its `call/cc`, or code outside the program. An object outlives a
//! call only if it is returned, thrown, stored or pooled, or is held by one that is.

use cranelift_entity::{EntityRef, SecondaryMap};
use fixedbitset::FixedBitSet;
use residua_frontend::ir::ExprId;
use rustc_hash::FxHashSet;

use super::solver::members;
use super::{Flow, NodeId, SiteId, Target, UnitId};
use crate::body::{Kind, Pool};

impl Flow<'_> {
    /// The calls that may return more than once.
    pub fn reentrant_calls(&self) -> FxHashSet<ExprId> {
        let mut pending = self.capturing_units();
        pending.push(UnitId::new(Pool::Outside as usize));
        let mut callers: SecondaryMap<UnitId, Vec<SiteId>> = SecondaryMap::new();
        for (id, site) in &self.sites {
            for target in &site.targets {
                match *target {
                    Target::Unit(unit) => callers[unit].push(id),
                    Target::Pool(pool) => callers[UnitId::new(pool as usize)].push(id),
                    Target::Primitive(_) | Target::Continuation => {}
                }
            }
        }
        let mut calls = FxHashSet::default();
        while let Some(unit) = pending.pop() {
            for site in std::mem::take(&mut callers[unit]) {
                calls.extend(self.expr_of(site));
                pending.push(self.sites[site].unit);
            }
        }
        calls
    }

    /// The units of `call/cc` whose continuations may be invoked after they have returned.
    fn capturing_units(&self) -> Vec<UnitId> {
        let continuations = self.objects.iter().filter(|(_, object)| object.kind == Kind::Continuation);
        let captures: Vec<_> = continuations.filter_map(|(id, object)| Some((id, object.maker?.0))).collect();
        if captures.is_empty() {
            return Vec::new();
        }
        let mut pending: Vec<NodeId> = self.stored.clone();
        pending.extend([members(Pool::Outside), members(Pool::Runtime)]);
        pending.extend(captures.iter().map(|&(_, unit)| self.node(unit, self.units[unit].body.result)));
        let mut lasting = FixedBitSet::with_capacity(self.objects.len());
        while let Some(node) = pending.pop() {
            for &id in self.sets[node].iter().filter(|id| !lasting.put(id.index())) {
                pending.extend(self.objects[id].fields.iter().map(|&(_, contents)| contents));
                if let Kind::Pool(pool) = self.objects[id].kind {
                    pending.push(members(pool));
                }
                if let Some((_, creator, captured)) = self.closure(id) {
                    pending.extend(captured.iter().map(|&val| self.node(creator, val)));
                }
            }
        }
        captures.into_iter().filter(|(id, _)| lasting[id.index()]).map(|(_, unit)| unit).collect()
    }
}
