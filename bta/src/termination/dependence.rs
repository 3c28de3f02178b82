//! What each value of each variant is made from, and whether it can be larger than that.

use cranelift_entity::{EntityRef, SecondaryMap};
use residua_frontend::ir::{Op, VarId};
use residua_frontend::prim::{Prim, Size};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Sizes;
use crate::body::{Action, Body, Def, Kind, Limit, Pool, Slot, Val, padded};
use crate::flow::{Flow, ObjectId, Target, UnitId};
use crate::graph::Groups;
use crate::times::{Bt, Root, Times, Variant, VariantId};

/// How a value relates to one that it is made from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    Same,
    /// A part of it, or a number that stays between it and some limit.
    Part,
    /// A number or a string computed from it.
    Computed,
    /// An object that holds it.
    Holds,
    /// It decides among values that are finitely many without it.
    Chooses,
}

impl Relation {
    pub fn grows(self) -> bool {
        matches!(self, Relation::Computed | Relation::Holds)
    }
}

/// How a value gets from one place to another. Calls are numbered as in [`Dependences::calls`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Route {
    Local,
    Argument(u32),
    Return(u32),
    /// Through a closure, a mutable object or a global, to any later moment.
    Stored,
}

#[derive(Clone, Copy, Debug)]
pub struct Link {
    pub from: u32,
    pub to: u32,
    pub relation: Relation,
    pub route: Route,
}

/// A call that may be unfolded.
#[derive(Clone, Copy, Debug)]
pub struct CallEdge {
    pub caller: VariantId,
    /// The index among the calls of the caller's body.
    pub call: usize,
    pub callee: VariantId,
}

/// The vertex that stands for values that the flow analysis lost track of.
pub const UNTRACKED: u32 = 0;

/// A vertex for each value of each live variant, and for each place in an object where values wait.
pub struct Dependences {
    /// By the vertex that they lead to.
    pub links: Groups<Link>,
    pub calls: Vec<CallEdge>,
    /// The time of each vertex.
    pub times: Vec<Bt>,
    /// The values that the specializer looks at to decide what to do next.
    pub deciders: Vec<u32>,
    buffers: FxHashSet<ObjectId>,
    bases: SecondaryMap<VariantId, u32>,
    /// The live variants by their first vertices, ascending, and the end of the last.
    owners: (Vec<(u32, VariantId)>, u32),
}

impl Dependences {
    /// With `sizes` come the stronger proofs: guards bound numbers, and some results are parts of arguments.
    /// The parameters in `trusted` are taken
    /// to be bounded.
    pub fn new(flow: &Flow, times: &Times, sizes: Option<&Sizes>, trusted: &[VarId]) -> Dependences {
        let (mut vertices, mut bases, mut owners) = (vec![Bt::Mixed], SecondaryMap::new(), Vec::new());
        for &id in &times.live {
            let variant = &times.variants[id];
            bases[id] = vertices.len() as u32;
            owners.push((bases[id], id));
            vertices.extend(flow.units[variant.unit].body.values.keys().map(|val| variant.time(val)));
        }
        let owners = (owners, vertices.len() as u32);
        let links = Groups::new(0, Vec::new(), |_| 0);
        let graph = Dependences {
            links,
            calls: Vec::new(),
            times: vertices,
            deciders: Vec::new(),
            buffers: buffers(flow, times),
            bases,
            owners,
        };
        let mut builder =
            Builder { flow, times, sizes, graph, links: Vec::new(), places: FxHashMap::default() };
        for &id in &times.live {
            builder.variant(id);
        }
        let Builder { graph, mut links, .. } = builder;
        for link in links.iter_mut().filter(|_| !trusted.is_empty()) {
            let var = graph
                .value(link.to as usize)
                .and_then(|(id, val)| flow.units[times.variants[id].unit].body.values[val].var);
            if var.is_some_and(|var| trusted.contains(&var)) {
                link.relation = Relation::Chooses;
            }
        }
        Dependences { links: Groups::new(graph.times.len(), links, |link| link.to as usize), ..graph }
    }

    /// Whether `limit` is known, and so keeps a counter among values worth a version each. The index of a
    /// buffer of unknown values is bounded too, but a copy of a loop for each is a waste.
    pub fn confines(&self, flow: &Flow, variant: &Variant, limit: Limit) -> bool {
        match limit {
            Limit::Zero => true,
            Limit::Length(container) if variant.time(container) == Bt::Shape => {
                !flow.objects_of(variant.unit, container).iter().any(|object| self.buffers.contains(object))
            }
            Limit::Number(limit) | Limit::Length(limit) => variant.time(limit).is_known(),
        }
    }

    pub fn vertex(&self, variant: VariantId, val: Val) -> usize {
        self.bases[variant] as usize + val.index()
    }

    /// The value that a vertex is, unless it is a place in an object.
    pub fn value(&self, vertex: usize) -> Option<(VariantId, Val)> {
        let (owners, end) = &self.owners;
        let (base, id) =
            owners[owners.partition_point(|&(base, _)| base as usize <= vertex).checked_sub(1)?];
        (vertex < *end as usize).then(|| (id, Val::new(vertex - base as usize)))
    }
}

struct Builder<'a, 'p> {
    flow: &'a Flow<'p>,
    times: &'a Times,
    sizes: Option<&'a Sizes>,
    graph: Dependences,
    links: Vec<Link>,
    /// The vertex of a closure's captured value, or of all that is written into an object.
    places: FxHashMap<(ObjectId, Option<usize>), u32>,
}

/// The objects that may be written with an unknown value or at an unknown index.
fn buffers(flow: &Flow, times: &Times) -> FxHashSet<ObjectId> {
    let mut found = FxHashSet::default();
    for variant in times.live.iter().map(|&id| &times.variants[id]) {
        for value in flow.units[variant.unit].body.values.values() {
            if let Def::Op(op, operands) = &value.def
                && matches!(Action::of(*op), Action::Store(_))
                && operands[1..].iter().any(|&operand| variant.time(operand).may_be_unknown())
            {
                found.extend(flow.objects_of(variant.unit, operands[0]));
            }
        }
    }
    found
}

impl Builder<'_, '_> {
    fn at(&self, id: VariantId, val: Val) -> u32 {
        self.graph.vertex(id, val) as u32
    }

    fn place(&mut self, object: ObjectId, captured: Option<usize>) -> u32 {
        *self.places.entry((object, captured)).or_insert_with(|| {
            self.graph.times.push(Bt::Mixed);
            self.graph.times.len() as u32 - 1
        })
    }

    fn link(&mut self, from: u32, to: u32, relation: Relation, route: Route) {
        if self.graph.times[from as usize] != Bt::Absent {
            self.links.push(Link { from, to, relation, route });
        }
    }

    fn local(&mut self, id: VariantId, from: Val, to: Val, relation: Relation) {
        self.link(self.at(id, from), self.at(id, to), relation, Route::Local);
    }

    fn decides(&mut self, id: VariantId, val: Val) {
        if self.times.variants[id].time(val).may_be_known() {
            self.graph.deciders.push(self.at(id, val));
        }
    }

    /// Links an object that may be written to what is written into it.
    fn contents(&mut self, id: VariantId, val: Val, object: Option<ObjectId>) {
        let Some(object) = object.filter(|&object| self.flow.objects[object].written != 0) else { return };
        let from = if self.flow.objects[object].is_in(Pool::Overflow) {
            UNTRACKED
        } else {
            self.place(object, None)
        };
        self.link(from, self.at(id, val), Relation::Holds, Route::Stored);
    }

    fn variant(&mut self, id: VariantId) {
        let variant = &self.times.variants[id];
        let body = &*self.flow.units[variant.unit].body;
        for (val, value) in &body.values {
            // A store or a call has its effect even if it gives no value that is known.
            if variant.time(val) != Bt::Absent || matches!(value.def, Def::Call(_)) {
                self.value(id, variant, body, val);
            }
        }
        body.points.values().for_each(|point| self.decides(id, point.test));
        for edge in &variant.edges {
            self.call(CallEdge { caller: id, call: edge.call, callee: edge.callee });
        }
        for &(root, callee) in &variant.roots {
            let unit = &self.flow.units[self.times.variants[callee].unit];
            for (val, slot) in unit.body.slots() {
                match (slot, root) {
                    (Slot::Free(index, _), _) => self.captured(callee, val, index),
                    (_, Root::Untracked) => {
                        self.link(UNTRACKED, self.at(callee, val), Relation::Same, Route::Stored)
                    }
                    (_, Root::Entry) => {
                        for &object in self.flow.objects_of(self.times.variants[callee].unit, val) {
                            let is_input = matches!(self.flow.objects[object].kind, Kind::Input(_));
                            self.contents(callee, val, is_input.then_some(object));
                        }
                    }
                    (_, Root::Lifted) => {}
                }
            }
        }
    }

    fn captured(&mut self, callee: VariantId, slot: Val, index: usize) {
        if let Some(closure) = self.flow.units[self.times.variants[callee].unit].closure {
            let place = self.place(closure, Some(index));
            self.link(place, self.at(callee, slot), Relation::Same, Route::Stored);
        }
    }

    fn call(&mut self, edge: CallEdge) {
        let CallEdge { caller, callee, .. } = edge;
        let number = self.graph.calls.len() as u32;
        self.graph.calls.push(edge);
        let call = &self.flow.units[self.times.variants[caller].unit].body.calls[edge.call];
        let unit = self.times.variants[callee].unit;
        let body = &self.flow.units[unit].body;
        for (val, slot) in body.slots().skip(1) {
            let (to, route) = (self.at(callee, val), Route::Argument(number));
            match (call.passed(slot), slot) {
                (Some(arg), _) => self.link(self.at(caller, arg), to, Relation::Same, route),
                (None, Slot::Free(index, _)) => self.captured(callee, val, index),
                (None, _) => {
                    for &arg in call.args.iter().skip(body.fixed).filter(|_| slot == Slot::Rest) {
                        self.link(self.at(caller, arg), to, Relation::Holds, route);
                    }
                    call.spread
                        .into_iter()
                        .for_each(|list| self.link(self.at(caller, list), to, Relation::Part, route));
                    self.contents(callee, val, self.flow.made_by(unit, val, Kind::Pair));
                }
            }
        }
        // A result that is cut from an argument is linked to this call's own, so that an accessor does not mix
        // up the values of its callers.
        let cut_from = self.sizes.into_iter().flat_map(|sizes| sizes.of(unit, body.result));
        let mut sources = cut_from
            .filter_map(|&(slot, _)| body.slots().nth(slot.index()))
            .filter(|&(_, slot)| slot != Slot::Itself);
        let source = sources.find_map(|(_, slot)| call.passed(slot));
        source.into_iter().for_each(|arg| self.local(caller, arg, call.result, Relation::Part));
        let relation = if source.is_some() { Relation::Chooses } else { Relation::Same };
        self.link(
            self.at(callee, body.result),
            self.at(caller, call.result),
            relation,
            Route::Return(number),
        );
    }

    fn value(&mut self, id: VariantId, variant: &Variant, body: &Body, val: Val) {
        let unit = variant.unit;
        match *body.def(val) {
            Def::Global(global) => {
                self.link(self.at(self.times.top, global), self.at(id, val), Relation::Same, Route::Stored)
            }
            Def::Closure { ref captures, ref group, .. } => {
                let closure = self.flow.made_by(unit, val, Kind::Closure);
                for (index, &captured) in captures.iter().enumerate() {
                    self.local(
                        id,
                        captured,
                        val,
                        if group.contains(&captured) { Relation::Same } else { Relation::Holds },
                    );
                    if let Some(place) = closure.map(|closure| self.place(closure, Some(index))) {
                        self.link(self.at(id, captured), place, Relation::Same, Route::Stored);
                    }
                }
            }
            Def::Op(op, ref operands) => self.operation(id, unit, val, op, operands),
            // Multiple values are never put into an object, so they cannot nest.
            Def::Tuple(ref items) => items.iter().for_each(|&item| self.local(id, item, val, Relation::Same)),
            Def::Received { of, .. } | Def::Spread(of) => self.local(id, of, val, Relation::Same),
            Def::ReceivedRest(of) => {
                self.local(id, of, val, Relation::Holds);
                self.contents(id, val, self.flow.made_by(unit, val, Kind::Pair));
            }
            Def::Call(index) => {
                let call = &body.calls[index];
                self.decides(id, call.callee);
                self.local(id, call.callee, val, Relation::Chooses);
                for &target in self.flow.targets(unit, index) {
                    match target {
                        Target::Primitive(prim) => {
                            let operands = padded(prim, &call.args, call.spread).unwrap_or_default();
                            operands
                                .first()
                                .into_iter()
                                .for_each(|_| self.operation(id, unit, val, Op::Prim(prim), &operands));
                        }
                        Target::Pool(Pool::Overflow) => {
                            self.link(UNTRACKED, self.at(id, val), Relation::Same, Route::Stored)
                        }
                        _ => {}
                    }
                }
            }
            Def::Join { test, ref arms, .. } => {
                arms.iter().for_each(|&arm| self.local(id, arm, val, Relation::Same));
                self.local(id, test, val, Relation::Chooses);
            }
            Def::Index { of, container }
                if self.sizes.is_some()
                    && self.graph.confines(self.flow, variant, Limit::Length(container)) =>
            {
                self.local(id, container, val, Relation::Computed);
                self.local(id, of, val, Relation::Chooses);
            }
            Def::Index { of, .. } => self.local(id, of, val, Relation::Same),
            Def::Step { base, limits, .. } => {
                let limit = limits
                    .iter()
                    .find(|&limit| self.sizes.is_some() && self.graph.confines(self.flow, variant, limit));
                self.local(id, base, val, if limit.is_some() { Relation::Part } else { Relation::Computed });
                if let Some(Limit::Number(limit) | Limit::Length(limit)) = limit {
                    self.local(id, limit, val, Relation::Computed);
                }
            }
            Def::Slot | Def::Literal(_) | Def::Primitive(_) | Def::Failure => {}
            Def::Continuation | Def::Thrown(_) | Def::Foreign(_) | Def::Leak(..) => {}
        }
    }

    fn operation(&mut self, id: VariantId, unit: UnitId, val: Val, op: Op, operands: &[Val]) {
        let action = Action::of(op);
        let prim = if let Op::Prim(prim) = op { Some(prim) } else { None };
        for (index, &operand) in operands.iter().enumerate() {
            let relation = match (action, prim.filter(|_| self.sizes.is_some()), index) {
                (Action::Build(_), ..) => Relation::Holds,
                (Action::Load(field), _, 0) if !field.is_flat() => Relation::Part,
                (Action::Load(_) | Action::Store(_), ..) => Relation::Chooses,
                _ if prim.map_or(action == Action::Inspect, |prim| prim.info().size == Size::Test) => {
                    Relation::Chooses
                }
                (_, Some(Prim::Remainder | Prim::Modulo), 0) | (_, Some(Prim::Quotient), 1) => {
                    Relation::Chooses
                }
                (_, Some(Prim::Quotient | Prim::Max | Prim::Min), _) => Relation::Part,
                _ => Relation::Computed,
            };
            self.local(id, operand, val, relation);
        }
        match action {
            Action::Build(kind) => self.contents(id, val, self.flow.made_by(unit, val, kind)),
            Action::Load(_) if self.times.variants[id].time(operands[0]).may_be_known() => {
                operands.iter().for_each(|&operand| self.decides(id, operand));
            }
            Action::Store(field) if !field.is_flat() => {
                for &object in self.flow.objects_of(unit, operands[0]) {
                    if self.flow.objects[object].kind.has(field) {
                        let place = self.place(object, None);
                        self.link(
                            self.at(id, operands[operands.len() - 1]),
                            place,
                            Relation::Same,
                            Route::Stored,
                        );
                    }
                }
            }
            _ => {}
        }
    }
}
