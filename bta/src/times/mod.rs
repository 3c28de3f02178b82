//! Binding times by congruence: what follows from the static inputs if nothing else is given up.
//!
//! A unit has a variant for each way in which it is called, up to a limit past which calls share one. A
//! wholly known value needs no more description; a structure with holes has them in the fields of its
//! abstract objects. [`Doubts`] bring in what the termination analysis takes back.

mod evaluate;

use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use residua_frontend::ir::{FunId, VarId};
use rustc_hash::FxHashSet;

use crate::body::{Body, Val};
use crate::flow::{Flow, UnitId};

/// What the specializer has of a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Bt {
    /// There is no value: control does not get here.
    Absent,
    /// All of it, for good.
    Static,
    /// The outermost object, but perhaps not its contents.
    Shape,
    /// Perhaps nothing, perhaps some or all.
    Mixed,
    /// Nothing.
    Dynamic,
}

impl Bt {
    pub fn join(self, other: Bt) -> Bt {
        match (self, other) {
            (Bt::Absent, time) | (time, Bt::Absent) => time,
            _ if self == other => self,
            _ if self.is_known() && other.is_known() => Bt::Shape,
            _ => Bt::Mixed,
        }
    }

    pub fn is_known(self) -> bool {
        matches!(self, Bt::Static | Bt::Shape)
    }

    pub fn may_be_known(self) -> bool {
        self.is_known() || self == Bt::Mixed
    }

    pub fn may_be_unknown(self) -> bool {
        matches!(self, Bt::Mixed | Bt::Dynamic)
    }

    /// The time of a value that the specializer may lift.
    fn doubted(self) -> Bt {
        if self == Bt::Absent { self } else { self.join(Bt::Dynamic) }
    }
}

/// What congruence alone would keep known, and the specializer may not.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Doubts {
    /// Functions whose calls are all memo points.
    pub memoized: FxHashSet<FunId>,
    /// Functions whose calls become memo points if fuel runs out.
    pub fuelled: FxHashSet<FunId>,
    /// Slots that may be lifted at memo points.
    pub slots: FxHashSet<(FunId, VarId)>,
    /// Slots that are lifted on every call.
    pub lifted: FxHashSet<(FunId, VarId)>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct VariantId(u32);
entity_impl!(VariantId, "variant");

/// A call that the specializer may unfold.
#[derive(Clone, Copy, Debug)]
pub struct Edge {
    /// The index among the calls of the caller's body.
    pub call: usize,
    pub callee: VariantId,
}

/// How a variant is reached other than by an [`Edge`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Root {
    /// It is the entry, with the inputs.
    Entry,
    /// Its closure is lifted, and residual code calls it.
    Lifted,
    /// By calls that the flow analysis lost track of.
    Untracked,
}

pub struct Variant {
    pub unit: UnitId,
    /// The times of the slots as callers pass them; absent for those that select no variant.
    pub called: Vec<Bt>,
    times: Vec<Bt>,
    pub result: Bt,
    /// Whether a call may be a memo point.
    pub splits: bool,
    pub edges: Vec<Edge>,
    pub roots: Vec<(Root, VariantId)>,
}

impl Variant {
    pub fn time(&self, val: Val) -> Bt {
        self.times[val.index()]
    }

    /// For each point of the body, whether a test that is surely dynamic has been made there.
    pub fn past_dynamic_test(&self, body: &Body) -> Vec<bool> {
        let mut past = Vec::with_capacity(body.points.len());
        for point in body.points.values() {
            past.push(
                self.time(point.test) == Bt::Dynamic
                    || point.before.is_some_and(|before| past[before.index()]),
            );
        }
        past
    }
}

pub struct Times {
    pub variants: PrimaryMap<VariantId, Variant>,
    /// The variants that are still called now that the times have settled, callers mostly first.
    pub live: Vec<VariantId>,
    /// The variant of the top level.
    pub top: VariantId,
}

impl Times {
    pub fn new(flow: &Flow, statics: &[bool], doubts: &Doubts) -> Times {
        let (variants, mut live) = evaluate::settle(flow, statics, doubts);
        let top = live[0];
        let mut seen = vec![false; variants.len()];
        live.iter().for_each(|start| seen[start.index()] = true);
        let mut next = 0;
        while let Some(variant) = live.get(next).map(|&id| &variants[id]) {
            let callees =
                variant.edges.iter().map(|edge| edge.callee).chain(variant.roots.iter().map(|root| root.1));
            live.extend(callees.filter(|callee| !std::mem::replace(&mut seen[callee.index()], true)));
            next += 1;
        }
        Times { variants, live, top }
    }

    /// The variants that are reached other than by an edge, each with how.
    pub fn roots(&self) -> impl Iterator<Item = (Root, VariantId)> + '_ {
        self.live.iter().flat_map(|&id| self.variants[id].roots.iter().copied())
    }
}
