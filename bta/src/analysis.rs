//! Runs the analyses in turn, and decides what becomes of each slot of each variant.
//!
//! Giving a value up can make others unknown, and so spoil a proof that relied on them. The binding times and
//! the proofs are therefore repeated, with all that was given up, until nothing more is.

use cranelift_entity::{EntityRef, SecondaryMap};
use residua_frontend::ir::{FunId, Program, VarId};
use rustc_hash::FxHashSet;

use crate::body::{Body, Capture, Kind, Side, Slot, Val};
use crate::flow::{Flow, ObjectId};
use crate::paper::Marks;
use crate::termination::dependence::Dependences;
use crate::termination::{Bound, Bounds, Prover, Sizes};
use crate::times::{Bt, Doubts, Times, Variant, VariantId};
use crate::{Keep, Options, Termination, Unfold};

/// Why a slot is treated as it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    /// Nothing of it is known on arrival.
    Unknown,
    /// The user said so.
    Told,
    /// It is known on entry to a loop, and unknown on every later round.
    EntryOnly,
    Unbounded,
    /// It is bounded, and static computation depends on it.
    Steers,
    /// It counts the rounds of a static loop.
    Counts,
    Bounded,
    /// No proof was sought.
    Congruent,
}

#[derive(Clone, Copy, Debug)]
pub struct Choice {
    pub slot: Val,
    pub var: VarId,
    pub keep: Keep,
    pub reason: Reason,
}

#[derive(Clone, Debug)]
pub struct Decision {
    pub unfold: Unfold,
    /// For each parameter, and each free variable that does not name a function.
    pub choices: Vec<Choice>,
}

/// One round of binding times and proofs.
pub struct Round {
    pub times: Times,
    pub graph: Dependences,
    pub bounds: Bounds,
    pub decisions: SecondaryMap<VariantId, Option<Decision>>,
}

pub struct Analysis<'p> {
    pub flow: Flow<'p>,
    pub marks: Marks,
    pub options: Options,
    pub doubts: Doubts,
    sizes: Option<Sizes>,
    statics: Vec<bool>,
}

impl<'p> Analysis<'p> {
    pub fn new(program: &'p Program, statics: &[bool], options: &Options) -> Analysis<'p> {
        let flow = Flow::new(program, statics, options.cyclic_inputs);
        let sizes =
            matches!(options.termination, Termination::Auto | Termination::Strict).then(|| Sizes::new(&flow));
        let mut doubts = Doubts::default();
        for (fun, source) in program.funs.iter().filter(|_| !options.dynamic.is_empty()) {
            for var in source
                .clauses
                .iter()
                .flat_map(|clause| clause.params.vars())
                .filter(|var| options.dynamic.contains(var))
            {
                doubts.memoized.insert(fun);
                doubts.lifted.insert((fun, var));
            }
        }
        Analysis {
            marks: Marks::new(&flow),
            flow,
            options: options.clone(),
            doubts,
            sizes,
            statics: statics.to_vec(),
        }
    }

    /// Whether what is unproven is given up, rather than tried.
    pub fn is_strict(&self) -> bool {
        matches!(self.options.termination, Termination::Strict | Termination::Cfl)
    }

    /// Rounds until what is called static stays so whatever the specializer gives up. Each round settles a
    /// whole layer of consequences, and few programs have more than three.
    pub fn settle(&mut self) -> Round {
        let mut left = (400_000 / self.flow.program.exprs.len().max(1)).clamp(4, 16);
        loop {
            let before = self.doubts.clone();
            let round = self.round();
            self.doubt(&round);
            left -= 1;
            if self.doubts == before || left == 0 {
                return round;
            }
        }
    }

    pub fn round(&mut self) -> Round {
        let times = Times::new(&self.flow, &self.statics, &self.doubts);
        let graph = Dependences::new(&self.flow, &times, self.sizes.as_ref(), &self.options.keep_static);
        let prover = Prover {
            flow: &self.flow,
            times: &times,
            graph: &graph,
            marks: &self.marks,
            sizes: self.sizes.as_ref(),
            hasty: !self.is_strict(),
        };
        let bounds = prover.bounds();
        let endless = if self.is_strict() {
            prover.place_memo_points(&bounds, &mut self.doubts.memoized);
            FxHashSet::default()
        } else {
            prover.endless_variants(&bounds, &self.doubts.memoized)
        };
        let mut round = Round { times, graph, bounds, decisions: SecondaryMap::new() };
        for &id in &round.times.live {
            let body = self.body(&round.times.variants[id]);
            let Some(fun) = body.fun else { continue };
            let unfold = match () {
                _ if self.doubts.memoized.contains(&fun) => Unfold::Never,
                _ if endless.contains(&id) => Unfold::Tried,
                _ => Unfold::Proven,
            };
            let slots = body
                .slots()
                .filter(|(_, slot)| !matches!(slot, Slot::Free(_, Capture::Function | Capture::Sibling)));
            let choices = slots
                .filter_map(|(val, slot)| Some(self.choose(&round, id, (val, slot), body.values[val].var?)));
            round.decisions[id] = Some(Decision { unfold, choices: choices.collect() });
        }
        round
    }

    pub fn body(&self, variant: &Variant) -> &Body {
        &self.flow.units[variant.unit].body
    }

    fn choose(&self, round: &Round, id: VariantId, (val, slot): (Val, Slot), var: VarId) -> Choice {
        let (variant, vertex) = (&round.times.variants[id], round.graph.vertex(id, val));
        let (called, steers) = (variant.called[val.index()], round.bounds.steers(vertex));
        let unproven = if self.is_strict() { Keep::Dynamic } else { Keep::Tried };
        let (keep, reason) = match round.bounds.of(vertex) {
            _ if self.options.dynamic.contains(&var) => (Keep::Dynamic, Reason::Told),
            _ if called == Bt::Dynamic => (unproven, Reason::Unknown),
            _ if self.options.keep_static.contains(&var) => (Keep::Pinned, Reason::Told),
            _ if self.options.termination == Termination::Off => {
                (if called == Bt::Static { Keep::Pinned } else { Keep::Tried }, Reason::Congruent)
            }
            _ if self.is_known_on_entry_only(round, id, (val, slot), steers) => {
                (Keep::Dynamic, Reason::EntryOnly)
            }
            // An earlier round lifted it, which is why nothing is seen to grow now.
            _ if variant.time(val) == Bt::Dynamic => (Keep::Dynamic, Reason::Unbounded),
            Bound::Growing | Bound::Inherited => (unproven, Reason::Unbounded),
            _ if steers => (Keep::Pinned, Reason::Steers),
            Bound::Anchored { counter: true } => (Keep::Pinned, Reason::Counts),
            Bound::Anchored { .. } | Bound::Closed => (Keep::Tried, Reason::Bounded),
        };
        Choice { slot: val, var, keep, reason }
    }

    /// Whether a loop passes an unknown value for an atom wherever it changes it. Keeping the first value
    /// would only copy the loop's body.
    fn is_known_on_entry_only(
        &self,
        round: &Round,
        id: VariantId,
        (val, slot): (Val, Slot),
        steers: bool,
    ) -> bool {
        let variant = &round.times.variants[id];
        let body = self.body(variant);
        let again =
            variant.edges.iter().filter(|edge| round.times.variants[edge.callee].unit == variant.unit);
        let (mut unknown, mut kept) = (false, false);
        for edge in again {
            match body.calls[edge.call].passed(slot) {
                Some(arg) if variant.time(arg) == Bt::Dynamic => unknown = true,
                Some(arg) if body.plain(arg) == val => kept = true,
                _ => return false,
            }
        }
        let mut kinds =
            self.flow.objects_of(variant.unit, val).iter().map(|&object| self.flow.objects[object].kind);
        let may_be_atom = |kind| match kind {
            Kind::Input(_) | Kind::Literal => !steers,
            _ => matches!(kind, Kind::Pool(_)),
        };
        unknown
            && matches!(slot, Slot::Parameter(_))
            && kinds.all(may_be_atom)
            && (!steers || !kept && self.marks.is_simple_loop(variant.unit))
    }

    /// Whether a trial may give up a slot as a whole. A closure goes only if it is itself what grows.
    fn may_fail_trial(&self, round: &Round, id: VariantId, slot: Val) -> bool {
        let vertex = round.graph.vertex(id, slot);
        let objects = self.flow.objects_of(round.times.variants[id].unit, slot);
        let is_procedure =
            |&object: &ObjectId| matches!(self.flow.objects[object].kind, Kind::Closure | Kind::Primitive(_));
        match round.bounds.of(vertex) {
            Bound::Growing => true,
            _ if !objects.is_empty() && objects.iter().all(is_procedure) => false,
            Bound::Inherited => true,
            Bound::Closed | Bound::Anchored { .. } => round.bounds.varies(vertex),
        }
    }

    /// Notes what the specializer may give up under the decisions of `round`.
    pub fn doubt(&mut self, round: &Round) {
        // The slots that some call is sure to lift, and those that some call may keep.
        let (mut lifted, mut spared) = (Vec::new(), FxHashSet::default());
        for (id, fun, decision) in round.decided(&self.flow) {
            let variant = &round.times.variants[id];
            let certain = decision.unfold == Unfold::Never || always_splits(variant, self.body(variant));
            if decision.unfold == Unfold::Tried && self.options.termination == Termination::Auto {
                self.doubts.fuelled.insert(fun);
            }
            for choice in decision.choices.iter().filter(|choice| choice.reason != Reason::Unknown) {
                let may_go = choice.keep == Keep::Dynamic
                    || choice.keep == Keep::Tried && self.may_fail_trial(round, id, choice.slot);
                if may_go && (variant.splits || decision.unfold != Unfold::Proven) {
                    self.doubts.slots.insert((fun, choice.var));
                }
                // Under a trial the variants of a function are told apart, or else the value is kept.
                if !certain
                    || choice.keep != Keep::Dynamic
                        && !(self.is_strict() && self.flow.program.funs[fun].span.is_known())
                {
                    spared.insert((fun, choice.var));
                } else if choice.keep == Keep::Dynamic {
                    lifted.push((fun, choice.var));
                }
            }
        }
        self.doubts.lifted.extend(lifted.into_iter().filter(|slot| !spared.contains(slot)));
    }
}

impl Round {
    /// The live variants of functions.
    pub fn decided<'a>(&'a self, flow: &'a Flow) -> impl Iterator<Item = (VariantId, FunId, &'a Decision)> {
        self.times.live.iter().filter_map(|&id| {
            Some((id, flow.units[self.times.variants[id].unit].body.fun?, self.decisions[id].as_ref()?))
        })
    }
}

/// Whether every call of `variant` that returns meets a dynamic test.
fn always_splits(variant: &Variant, body: &Body) -> bool {
    let last = body.points.last().filter(|(_, point)| point.side == Side::After);
    last.is_some_and(|(point, _)| variant.past_dynamic_test(body)[point.index()])
}
