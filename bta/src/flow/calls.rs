//! Connects each call to the procedures that reach it.

use std::rc::Rc;

use cranelift_entity::EntityRef;
use residua_frontend::ir::Op;
use smallvec::SmallVec;

use super::solver::{Solver, Use, members, token};
use super::{NodeId, ObjectId, Site, SiteId, Target, UnitId};
use crate::body::{Body, Call, Field, Kind, Pool, Slot, Val, padded};

/// Copies of the library may take this many nodes for each expression of the program; later calls share one.
const COPY_FACTOR: usize = 12;
const COPY_ALLOWANCE: usize = 20_000;

type Nodes = SmallVec<[NodeId; 4]>;

impl Solver<'_> {
    fn site(
        &mut self,
        unit: UnitId,
        args: Nodes,
        spread: Option<NodeId>,
        result: NodeId,
        value: Option<Val>,
    ) -> SiteId {
        let site = self.flow.sites.push(Site { unit, targets: SmallVec::new(), args, spread, result, value });
        self.flow.units[unit].sites.push(site);
        site
    }

    pub(super) fn add_call(&mut self, unit: UnitId, call: &Call) {
        let args = call.args.iter().map(|&arg| self.flow.node(unit, arg)).collect();
        let spread = call.spread.map(|list| self.elements(self.flow.node(unit, list)));
        let site = self.site(unit, args, spread, self.flow.node(unit, call.result), Some(call.result));
        self.add_use(self.flow.node(unit, call.callee), Use::Call(site));
    }

    /// Adds the calls that come from outside: of the entry, and of every procedure that gets there.
    pub(super) fn call_entry(&mut self, statics: &[bool]) {
        let Some(entry) = self.flow.program.entry.and_then(|var| self.flow.bodies.global(var)) else {
            return;
        };
        let (caller, outside) = (UnitId::new(Pool::Outside as usize), members(Pool::Outside));
        let unknown = self.node_of(token(Pool::Outside));
        let mut args = Nodes::new();
        for (index, &is_static) in statics.iter().enumerate() {
            let input = is_static.then(|| self.singleton(Kind::Input(index as u32)));
            args.push(input.map_or(unknown, |input| self.node_of(input)));
        }
        let site = self.site(caller, args, None, outside, None);
        self.flow.entry = Some(site);
        self.add_use(self.flow.node(UnitId::TOP, entry), Use::Call(site));
        let any = self.site(caller, Nodes::new(), Some(unknown), outside, None);
        self.add_use(outside, Use::Call(any));
    }

    pub(super) fn call(&mut self, id: SiteId, callee: ObjectId) {
        let Site { unit, ref args, spread, result, value, .. } = self.flow.sites[id];
        let args = args.clone();
        let target = match self.flow.objects[callee].kind {
            Kind::Closure => return self.call_closure(id, callee),
            // Code outside can do what any primitive does without being given it.
            Kind::Primitive(_) if unit.pool() == Some(Pool::Outside) && self.flow.entry != Some(id) => return,
            Kind::Primitive(prim) => {
                let Some(operands) = padded(prim, &args, spread) else { return };
                self.operate(Op::Prim(prim), &operands, result, value.map(|val| (unit, val)));
                Target::Primitive(prim)
            }
            Kind::Continuation => {
                let thrown = self.field(callee, Field::Thrown);
                self.flow.stored.push(thrown);
                self.values(&args, spread, thrown, None);
                Target::Continuation
            }
            Kind::Pool(pool) => {
                if pool != Pool::Overflow {
                    args.iter().chain(&spread).for_each(|&arg| self.leak(pool, arg));
                    self.insert(result, callee);
                }
                if pool != Pool::Outside {
                    self.call_pool(pool, &args, spread, result);
                }
                Target::Pool(pool)
            }
            _ => return,
        };
        self.flow.sites[id].targets.push(target);
    }

    fn call_pool(&mut self, pool: Pool, args: &[NodeId], spread: Option<NodeId>, result: NodeId) {
        let key = (pool, args.len(), spread.is_some());
        let shared = self.pool_calls.get(&key).copied().unwrap_or_else(|| {
            let args = args.iter().map(|_| self.node()).collect();
            let (spread, result) = (spread.map(|_| self.node()), self.node());
            let shared = self.site(UnitId::new(pool as usize), args, spread, result, None);
            self.pool_calls.insert(key, shared);
            if pool == Pool::Runtime {
                self.leak(pool, result);
            }
            self.add_use(members(pool), Use::Call(shared));
            shared
        });
        let shared = &self.flow.sites[shared];
        let (params, returned): (Nodes, _) =
            (shared.args.iter().copied().chain(shared.spread).collect(), shared.result);
        for (&arg, param) in args.iter().chain(&spread).zip(params) {
            self.edge(arg, param);
        }
        self.edge(returned, result);
    }

    fn call_closure(&mut self, site: SiteId, closure: ObjectId) {
        let Some((fun, creator, _)) = self.flow.closure(closure) else { return };
        let (count, open) = (self.flow.sites[site].args.len(), self.flow.sites[site].spread.is_some());
        let accepts = |fixed: usize, rest: bool| count == fixed || if count < fixed { open } else { rest };
        let room = self.flow.sets.len() < COPY_ALLOWANCE + COPY_FACTOR * self.flow.program.exprs.len();
        let context = match self.flow.bodies.is_library_global(fun) {
            true => self.flow.units[self.flow.sites[site].unit].context.or(Some(site)).filter(|_| room),
            false => self.flow.units[creator].context,
        };
        if let Some(model) = self.flow.bodies.model(fun) {
            if accepts(model.fixed, model.rest) {
                self.enter(site, (closure, 0, context), model);
            }
            return;
        }
        for (index, clause) in self.flow.program.funs[fun].clauses.iter().enumerate() {
            if accepts(clause.params.fixed.len(), clause.params.rest.is_some()) {
                let body = self.flow.bodies.clause(fun, index);
                self.enter(site, (closure, index, context), body);
                if !open {
                    break;
                }
            }
        }
    }

    fn enter(&mut self, id: SiteId, key: (ObjectId, usize, Option<SiteId>), body: Rc<Body>) {
        let (closure, _, context) = key;
        let known = self.instances.get(&key).copied();
        let unit = known.unwrap_or_else(|| self.instantiate(Rc::clone(&body), Some(closure), context));
        self.instances.insert(key, unit);
        let Site { ref args, spread, result, .. } = self.flow.sites[id];
        let args = args.clone();
        for (val, slot) in body.slots() {
            let node = self.flow.node(unit, val);
            match slot {
                Slot::Parameter(index) => {
                    args.get(index).copied().or(spread).into_iter().for_each(|arg| self.edge(arg, node))
                }
                Slot::Rest => {
                    let elements = self.make_list(node, Some((unit, val)));
                    for &arg in args.iter().skip(body.fixed).chain(&spread) {
                        self.edge(arg, elements);
                        // The input for an entry's rest parameter is the list itself.
                        if self.flow.entry == Some(id) {
                            self.edge(arg, node);
                        }
                    }
                }
                Slot::Free(index, _) if known.is_none() => {
                    if let Some((_, creator, captures)) = self.flow.closure(closure) {
                        self.edge(self.flow.node(creator, captures[index]), node);
                    }
                }
                Slot::Itself | Slot::Free(..) => {}
            }
        }
        self.edge(self.flow.node(unit, body.result), result);
        self.flow.sites[id].targets.push(Target::Unit(unit));
    }
}
