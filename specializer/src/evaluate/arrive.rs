//! Going on after a join or a call of a region, from each of its outcomes.

use std::rc::Rc;

use residua_frontend::source::Span;

use smallvec::smallvec;

use crate::domain::sets::Name;
use crate::domain::shape::{Node, Shape};
use crate::domain::store::Status;
use crate::domain::value::{DynId, Kind, ObjId, Val, Vals, mix};
use crate::evaluate::block::Context;
use crate::evaluate::branch::Test;
use crate::evaluate::changes::{Changes, Part};
use crate::evaluate::merge::{Outcome, Target};
use crate::residual::code::{Action, PortsId, Results};
use crate::solve::pass::{Pass, Res, Splitter, Stop};

/// What the code after a join or a call of a region starts from.
pub struct Arrival {
    pub ports: PortsId,
    /// The normal ones come first.
    pub outcomes: Rc<[Outcome]>,
    /// The virtual objects that were passed to the region.
    pub held: Vec<ObjId>,
    pub changes: Changes,
    /// The digest of the region's key, which names the sets of its ports.
    pub region: Option<u64>,
    /// Whether it may be reached again, through a continuation.
    pub reenters: bool,
}

/// An arrival with several normal outcomes, each of which needs its own copy of the code that follows.
pub struct Fork {
    arrival: Arrival,
    test: Test,
    vars: Vec<Vec<DynId>>,
}

impl Pass<'_> {
    /// Emits `action`, a join or a call of a region, and goes on with its normal outcome.
    pub fn arrive(&mut self, action: Action, span: Span, arrival: Arrival) -> Res<Vals> {
        let outcomes = arrival.outcomes.clone();
        let Some((main, others)) = outcomes.split_first() else { return Err(self.end(action, span)) };
        if !others.is_empty() {
            self.require_own_frame()?;
        }
        let tag = (!others.is_empty()).then(|| self.code.var(None));
        let vars: Vec<Vec<DynId>> =
            outcomes.iter().map(|outcome| outcome.ports(&mut self.code, arrival.held.len())).collect();
        let ports: Vec<DynId> = tag.into_iter().chain(vars.concat()).collect();
        match arrival.region {
            Some(key) => self.name_ports(&ports, Some(Outcome::digest(key, &outcomes))),
            None => {
                for (index, &var) in ports.iter().enumerate() {
                    let set = self.store.set_of(Val::Dyn(self.code.ports[arrival.ports][index]));
                    self.store.describe(var, set);
                }
            }
        }
        self.emit(Results::Ports(arrival.ports, ports), action, span);
        if let Some(tag) = tag {
            let test = Test::Among(
                Val::Dyn(tag),
                (1..outcomes.len()).map(|tag| smallvec![Val::index(tag)]).collect(),
            );
            if others[0].target.is_none() {
                self.fork = Some(Fork { arrival, test, vars });
                return Err(Stop::Fork);
            }
            let blocks = self.end_with_test(&test, span);
            for ((outcome, vars), &block) in others.iter().zip(&vars[1..]).zip(&blocks) {
                self.arm(block, |pass| pass.land(outcome, vars, &arrival))?;
            }
            self.block = blocks[others.len()];
        }
        self.land(main, &vars[0], &arrival)
    }

    /// Answers [`Stop::Fork`]: runs `rest` on the values of each outcome.
    pub fn each_outcome(
        &mut self,
        context: Context,
        rest: &mut dyn FnMut(&mut Pass, Vals, Context) -> Res<Vals>,
    ) -> Res<Vals> {
        let Some(Fork { arrival, test, vars }) = self.fork.take() else { return Err(Stop::Abort) };
        self.copy_code(vars.len(), |pass| {
            pass.branch(&test, Span::NONE, context, &mut |pass, arm, context| {
                let index = (arm + 1) % vars.len();
                let vals = pass.land(&arrival.outcomes[index], &vars[index], &arrival)?;
                pass.scope.context = mix(pass.scope.context, arm as u64);
                rest(pass, vals, context)
            })
        })
    }

    /// Gives each port a set. With a `name`, the set is that of all ports with this name and position, in any pass.
    pub fn name_ports(&mut self, ports: &[DynId], name: Option<u64>) {
        for (index, &port) in (0..).zip(ports) {
            let set = match name {
                Some(name) => self.store.sets.named(Name::Port(name, index)),
                None => self.store.sets.empty(),
            };
            self.store.describe(port, set);
        }
    }

    /// Lets each of `vals` flow into its port.
    pub fn connect_ports(&mut self, vals: &[Val], ports: &[DynId]) {
        for (&val, &port) in vals.iter().zip(ports) {
            let set = self.store.whole_set_of(Val::Dyn(port));
            self.store.flow(val, set);
        }
    }
    fn land(&mut self, outcome: &Outcome, vars: &[DynId], arrival: &Arrival) -> Res<Vals> {
        let held = &arrival.held[..];
        let vals = self.receive_over(&outcome.shape, vars, held, &arrival.changes);
        let mut roots: Vals =
            outcome.shape.roots[held.len()..].iter().map(|&node| vals[node as usize]).collect();
        if !outcome.variants.is_empty() {
            roots[0] =
                self.receive_variants(&outcome.variants, &vars[outcome.shape.port_count(held.len())..]);
        }
        let (results, fields) = roots.split_at(roots.len() - outcome.written.len());
        // What a region has written is the registers.
        for (index, (&(obj, field), &val)) in outcome.written.iter().zip(fields).enumerate() {
            if !arrival.changes.keeps(Part::Register(index), self.store.field(obj, field), val) {
                self.store.set_field(obj, field, val);
            }
        }
        outcome.escaped.iter().for_each(|&obj| self.store.forget(obj));

        for ((node, note), val) in outcome.shape.nodes.iter().zip(&outcome.shape.notes).zip(&vals) {
            if matches!(node, Node::Choice(_))
                && note.place.is_some_and(|place| self.lessons.is_pinned(place))
            {
                self.scope.undecided.extend(val.as_obj().map(Splitter::Choice));
            }
        }
        if arrival.reenters {
            self.sweep();
        }
        self.leave(outcome.target, Vals::from_slice(results), held)
    }

    /// Makes the values of a shape in the present scope.
    pub fn receive(&mut self, shape: &Shape, vars: &[DynId]) -> Vec<Val> {
        self.receive_over(shape, vars, &[], &Changes::All)
    }

    fn receive_over(&mut self, shape: &Shape, vars: &[DynId], held: &[ObjId], changes: &Changes) -> Vec<Val> {
        let first = self.store.next();
        let vals = shape.receive(&mut self.store, vars, held, changes);
        let made = vals.iter().filter_map(|val| val.as_obj()).filter(|&obj| obj >= first);
        let may_change = |&obj: &ObjId| {
            self.store[obj].status == Status::Virtual && self.store[obj].kind != Kind::Continuation
        };
        self.scope.mutables.extend(made.filter(may_change));
        self.spend(vals.len());
        vals
    }

    pub fn leave(&mut self, target: Option<Target>, vals: Vals, held: &[ObjId]) -> Res<Vals> {
        let Some(target) = target else { return Ok(vals) };
        self.thrown = vals;
        Err(Stop::Throw(match target {
            Target::Outer(continuation) => continuation,
            Target::Held(index) => held[index],
        }))
    }
}
