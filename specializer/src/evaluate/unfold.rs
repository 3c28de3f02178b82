//! Unfolding, and the ways it ends.
//!
//! A call is unfolded until its own body meets a dynamic test. Then its work is undone and it becomes a memo
//! point, so a residual function begins where a source function does, and no loop is peeled. A call is also
//! a memo point if the analysis says so, if a call like it has made much code before, or if fuel runs out.

use cranelift_entity::EntityRef;
use residua_bta::Unfold;
use residua_frontend::deep;
use residua_frontend::ir::FunId;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use crate::domain::store::Home;
use crate::domain::value::{Kind, ObjId, Val, Vals, digest, mix};
use crate::evaluate::block::{Context, Flow};
use crate::evaluate::call::Call;
use crate::residual::code::BlockIx;
use crate::solve::pass::{Pass, Res, Stop};

/// The most fields of a closure that its fingerprint looks at.
const FINGERPRINTED_FIELDS: usize = 8;

/// A chain of tail calls being unfolded.
pub struct Unfolding {
    call: Fingerprint,
    fun: FunId,
    iterations: usize,
    /// The scope's counts when it began.
    spent: usize,
    emitted: usize,
    objects: usize,
}

/// A quick summary of a call, the same from one pass to the next.
#[derive(Clone, Copy)]
pub struct Fingerprint {
    /// The function, and the static data, symbols and procedures that it is given.
    point: u64,
    /// The same, and its other constants.
    pub exact: u64,
}

/// The calls whose unfolding has made code worth sharing.
#[derive(Default)]
pub struct Sightings {
    seen: FxHashSet<u64>,
    order: Vec<u64>,
}

impl Sightings {
    pub fn len(&self) -> usize {
        self.order.len()
    }

    pub fn truncate(&mut self, len: usize) {
        for call in self.order.drain(len.min(self.order.len())..) {
            self.seen.remove(&call);
        }
    }
}

/// A point in straight-line residual code to go back to.
#[derive(Clone, Copy)]
struct Checkpoint {
    mark: usize,
    objects: ObjId,
    may_repeat: bool,
    block: BlockIx,
    steps: usize,
    exits: usize,
    settled: usize,

    swept: usize,
    sightings: usize,
    spent: usize,
    emitted: usize,
}

/// Why a call is a memo point.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reason {
    /// It may be part of a loop.
    Control,
    /// Only so that its code is shared.
    Sharing,
}

impl Pass<'_> {
    fn checkpoint(&self) -> Checkpoint {
        Checkpoint {
            mark: self.store.mark(),
            objects: self.store.next(),
            may_repeat: self.may_repeat,
            block: self.block,
            steps: self.code.blocks[self.block].steps.len(),
            exits: self.exits.len(),
            settled: self.settled,

            swept: self.scope.swept,
            sightings: self.sightings.len(),
            spent: self.scope.spent,
            emitted: self.scope.emitted,
        }
    }

    fn roll_back(&mut self, to: Checkpoint) {
        self.store.undo(to.mark);
        for obj in (to.objects.index()..self.store.next().index()).map(ObjId::new) {
            if matches!(self.store[obj].home, Home::Born(birth) if self.code.blocks[birth.block].version == self.scope.version)
            {
                self.store.newborn(obj).0.is_undone = true;
            }
        }
        self.may_repeat = to.may_repeat;
        self.block = to.block;
        self.code.blocks[to.block].steps.truncate(to.steps);
        self.exits.truncate(to.exits);

        self.scope.undecided.clear();
        self.sightings.truncate(to.sightings);
        self.emitted -= self.scope.emitted - to.emitted;
        (self.settled, self.scope.swept) = (to.settled, to.swept);
        (self.scope.spent, self.scope.emitted) = (to.spent, to.emitted);
    }

    /// Makes the call that a block ended in, if it did.
    pub fn finish(&mut self, flow: Flow, context: Context) -> Res<Vals> {
        let call = match flow {
            Flow::Values(vals) => return Ok(vals),
            Flow::Call(call) => call,
        };
        let (start, depth) = (self.checkpoint(), self.unfolding.len());
        loop {
            match deep(|| self.unfold(call.clone(), context)) {
                Err(Stop::Refuel(at)) if at == depth => self.roll_back(start),
                outcome => return outcome,
            }
        }
    }

    /// Unfolds a library procedure if that leaves no test of its own in the residual.
    pub fn probe(&mut self, call: Call, context: Context) -> Res<Option<Vals>> {
        let start = self.checkpoint();
        self.scope.probing = true;
        let outcome = self.finish(Flow::Call(call), context);
        self.scope.probing = false;
        match outcome {
            Err(Stop::Decline) => {
                self.roll_back(start);
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }

    /// Fails unless a dynamic test may be emitted here, in the body of a residual function itself.
    pub fn require_own_frame(&self) -> Res<()> {
        match self.unfolding.len() > self.scope.base {
            true if self.scope.probing => Err(Stop::Decline),
            true if self.unfolding.last().is_some_and(|chain| self.is_inlined(chain.fun)) => Ok(()),
            true => Err(Stop::Promote),
            false => Ok(()),
        }
    }

    /// Whether `fun` is unfolded even if it has dynamic tests.
    fn is_inlined(&self, fun: FunId) -> bool {
        self.folds && self.job.layout.funs[fun].is_leaf
    }

    fn unfold(&mut self, mut call: Call, context: Context) -> Res<Vals> {
        let mut print = self.fingerprint(&call);
        let (spent, emitted) = (self.scope.spent, self.scope.emitted);
        self.unfolding.push(Unfolding {
            call: print,
            fun: call.fun,
            iterations: 0,
            spent,
            emitted,
            objects: self.store.next().index(),
        });
        let mut productive: SmallVec<[(u64, usize); 2]> = SmallVec::new();
        let outcome = loop {
            if let Some(reason) = self.memo_point(&call, print) {
                break Ok(Err(reason));
            }
            if let Some(chain) = self.unfolding.last_mut() {
                (chain.call, chain.fun, chain.iterations) = (print, call.fun, chain.iterations + 1);
            }
            if let Err(stop) = self.check_fuel() {
                break Err(stop);
            }
            let start = self.checkpoint();
            let flow = self.enter(&call, context);
            if let Err(Stop::Promote) = flow {
                self.roll_back(start);
                break Ok(Err(Reason::Control));
            }
            if self.scope.emitted > start.emitted {
                productive.push((print.exact, start.emitted));
            }
            match flow {
                Ok(Flow::Call(next)) => (print, call) = (self.fingerprint(&next), next),
                Ok(Flow::Values(vals)) => break Ok(Ok(vals)),
                Err(stop) => break Err(stop),
            }
        };
        self.unfolding.pop();
        let worth_sharing = self.lessons.limits(self.job.budget).worth_sharing;
        for (call, emitted) in productive {
            if self.scope.emitted >= emitted + worth_sharing && self.sightings.seen.insert(call) {
                self.sightings.order.push(call);
            }
        }
        outcome?.or_else(|reason| self.memo_call(&call, reason, context))
    }

    fn memo_point(&mut self, call: &Call, print: Fingerprint) -> Option<Reason> {
        let forbidden = self.job.division.forbids_unfolding() && self.plan(call).unfold == Unfold::Never;
        if forbidden || self.lessons.memoized.contains(&print.point) || self.lessons.never_unfolded(call.fun)
        {
            return Some(Reason::Control);
        }
        if self.is_inlined(call.fun) {
            return None;
        }
        if self.sightings.seen.contains(&print.exact) && !self.scope.probing {
            self.lessons.improved |= self.lessons.shared.insert(print.exact);
        }
        (self.lessons.shared.contains(&print.exact) && !self.scope.probing).then_some(Reason::Sharing)
    }

    pub fn fingerprint(&self, call: &Call) -> Fingerprint {
        let (mut point, mut constants) = (digest((call.fun, call.clause)), 0);
        for val in call.args.iter().copied().chain(self.store.fields(call.closure).take(FINGERPRINTED_FIELDS))
        {
            let landmark = match val {
                Val::Const(value) if value.is_symbol() => value.bits(),
                Val::Const(value) => {
                    // A boxed number has another address in each pass.
                    constants = mix(constants, if value.is_object() { 1 } else { value.bits() });
                    0
                }
                Val::Obj(obj) => match (self.store[obj].kind, self.store[obj].anchor) {
                    (_, Some(anchor)) => anchor.hash,
                    (kind @ Kind::Closure(_), _) => digest(kind),
                    _ => 0,
                },
                Val::Prim(_) | Val::Standard(_) => digest(val),
                Val::Dyn(_) | Val::Unknown => 0,
            };
            point = mix(point, landmark);
            constants = mix(constants, 2);
        }
        Fingerprint { point, exact: mix(point, constants) }
    }

    /// Ends an unfolding that has gone on for too long, by making a memo point of the call that it repeats
    /// most.
    fn check_fuel(&mut self) -> Res<()> {
        self.check_steps()?;
        let limits = self.lessons.limits(self.job.budget);
        let chains = &self.unfolding[self.scope.base..];
        if self.scope.spent - chains[0].spent <= limits.fuel
            && self.scope.emitted - chains[0].emitted <= limits.unfolded_code
            && chains.len() <= self.job.budget.depth
            && self.store.next().index() - chains[0].objects <= self.job.budget.memory / 2
        {
            return Ok(());
        }
        let mut repeats: FxHashMap<u64, usize> = FxHashMap::default();
        for chain in chains {
            *repeats.entry(chain.call.point).or_default() += chain.iterations;
        }
        let culprits = chains.iter().enumerate().rev();
        let Some((depth, culprit)) = culprits.max_by_key(|(_, chain)| repeats[&chain.call.point]) else {
            return Ok(());
        };
        self.lessons.stop_unfolding(culprit.fun, culprit.call.point);
        Err(Stop::Refuel(self.scope.base + depth))
    }
}
