//! Evaluates variants over binding times until nothing changes. Times only rise, so that ends.

use std::collections::VecDeque;

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use residua_frontend::deep;
use residua_frontend::ir::Op;
use residua_frontend::prim::{Effect, Prim};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::{Bt, Doubts, Edge, Root, Variant, VariantId};
use crate::body::{Action, Body, Call, Capture, Def, Field, Kind, Pool, Slot, Val, padded, parts};
use crate::flow::{Flow, ObjectId, Target, UnitId};

/// The most variants of a unit: generous where the program is small enough to afford it.
fn variant_limit(flow: &Flow) -> usize {
    (100_000 / flow.program.exprs.len().max(1)).clamp(6, 24)
}

/// A time that more than one variant sees.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Cell {
    Result(VariantId),
    Global(Val),
    Field(ObjectId, Field),
    Captured(ObjectId, usize),
}

type Bts = SmallVec<[Bt; 16]>;

struct Evaluator<'a, 'p> {
    flow: &'a Flow<'p>,
    statics: &'a [bool],
    doubts: &'a Doubts,
    variants: PrimaryMap<VariantId, Variant>,
    of_unit: SecondaryMap<UnitId, Vec<VariantId>>,
    limit: usize,
    cells: FxHashMap<Cell, (Bt, SmallVec<[VariantId; 4]>)>,
    watched: FxHashSet<(Cell, VariantId)>,
    queue: VecDeque<VariantId>,
    queued: SecondaryMap<VariantId, bool>,
}

/// The variants, and those that nothing calls, the top level's first.
pub fn settle(
    flow: &Flow,
    statics: &[bool],
    doubts: &Doubts,
) -> (PrimaryMap<VariantId, Variant>, Vec<VariantId>) {
    let mut evaluator = Evaluator {
        flow,
        statics,
        doubts,
        variants: PrimaryMap::new(),
        of_unit: SecondaryMap::new(),
        limit: variant_limit(flow),
        cells: FxHashMap::default(),
        watched: FxHashSet::default(),
        queue: VecDeque::new(),
        queued: SecondaryMap::new(),
    };
    let units = std::iter::once(UnitId::TOP).chain(Pool::ALL.map(|pool| UnitId::new(pool as usize)));
    let starts = units.map(|unit| evaluator.variant(unit, &[Bt::Absent])).collect();
    while let Some(variant) = evaluator.queue.pop_front() {
        evaluator.queued[variant] = false;
        evaluator.evaluate(variant);
    }
    (evaluator.variants, starts)
}

impl Evaluator<'_, '_> {
    fn enqueue(&mut self, variant: VariantId) {
        if !std::mem::replace(&mut self.queued[variant], true) {
            self.queue.push_back(variant);
        }
    }

    fn read(&mut self, reader: VariantId, cell: Cell) -> Bt {
        let (time, readers) = self.cells.entry(cell).or_insert((Bt::Absent, SmallVec::new()));
        if *time != Bt::Mixed && self.watched.insert((cell, reader)) {
            readers.push(reader);
        }
        *time
    }

    fn write(&mut self, cell: Cell, time: Bt) {
        let (old, readers) = self.cells.entry(cell).or_insert((Bt::Absent, SmallVec::new()));
        if old.join(time) != *old {
            *old = old.join(time);
            readers.clone().into_iter().for_each(|reader| self.enqueue(reader));
        }
    }

    /// The variant of `unit` that covers a call with these slots.
    fn variant(&mut self, unit: UnitId, called: &[Bt]) -> VariantId {
        let known = &self.of_unit[unit];
        if let Some(&same) = known.iter().find(|&&id| self.variants[id].called == called) {
            return same;
        }
        if let Some(&last) = known.get(self.limit - 1) {
            let general = &mut self.variants[last].called;
            if general.iter().zip(called).any(|(old, new)| old.join(*new) != *old) {
                general.iter_mut().zip(called).for_each(|(old, new)| *old = old.join(*new));
                self.enqueue(last);
            }
            return last;
        }
        let id = self.variants.push(Variant {
            unit,
            called: called.to_vec(),
            times: vec![Bt::Absent; self.flow.units[unit].body.values.len()],
            result: Bt::Absent,
            splits: false,
            edges: Vec::new(),
            roots: Vec::new(),
        });
        self.of_unit[unit].push(id);
        deep(|| self.evaluate(id));
        id
    }

    fn evaluate(&mut self, id: VariantId) {
        let unit = self.variants[id].unit;
        let body = &*self.flow.units[unit].body;
        self.variants[id].edges.clear();
        self.variants[id].roots.clear();
        if let Some(pool) = unit.pool() {
            return self.call_from_pool(id, pool);
        }
        // A model stands for a procedure that is never unfolded.
        self.variants[id].splits |= body
            .fun
            .is_none_or(|fun| self.doubts.memoized.contains(&fun) || self.doubts.fuelled.contains(&fun));
        for (val, slot) in body.slots() {
            let time = self.slot(id, body, val, slot);
            self.raise(id, val, time);
        }
        for (val, value) in body.values.iter().skip(body.slot_count()) {
            let time = self.value(id, body, val, &value.def);
            self.raise(id, val, time);
            if unit == UnitId::TOP && value.var.is_some() {
                self.write(Cell::Global(val), time);
            }
        }
        let variant = &mut self.variants[id];
        let splits = body.points.values().any(|point| variant.time(point.test).may_be_unknown());
        let newly = splits && !std::mem::replace(&mut variant.splits, true);
        let result = variant.time(body.result);
        variant.result = if variant.splits { result.doubted() } else { result };
        let result = variant.result;
        self.write(Cell::Result(id), result);
        if newly && !self.doubts.slots.is_empty() {
            self.enqueue(id);
        }
    }

    fn raise(&mut self, id: VariantId, val: Val, time: Bt) {
        let old = &mut self.variants[id].times[val.index()];
        *old = old.join(time);
    }

    fn slot(&mut self, id: VariantId, body: &Body, val: Val, slot: Slot) -> Bt {
        let variant = &self.variants[id];
        let time = variant.called[val.index()];
        match (slot, self.flow.units[variant.unit].closure, body.fun.zip(body.values[val].var)) {
            (Slot::Itself, ..) => Bt::Shape,
            (Slot::Free(index, Capture::Function | Capture::Sibling), Some(closure), _) => {
                self.read(id, Cell::Captured(closure, index))
            }
            (.., Some(key)) if self.doubts.lifted.contains(&key) => Bt::Dynamic,
            (.., Some(key)) if variant.splits && self.doubts.slots.contains(&key) => time.doubted(),
            _ => time,
        }
    }

    fn times(&self, id: VariantId, vals: &[Val]) -> Bts {
        vals.iter().map(|&val| self.variants[id].time(val)).collect()
    }

    fn value(&mut self, id: VariantId, body: &Body, val: Val, def: &Def) -> Bt {
        let variant = &self.variants[id];
        let unit = variant.unit;
        match def {
            Def::Literal(_) | Def::Primitive(_) => Bt::Static,
            Def::Slot | Def::Failure => Bt::Absent,
            Def::Foreign(_) | Def::Leak(..) | Def::Thrown(_) => Bt::Dynamic,
            Def::Continuation | Def::Spread(_) => Bt::Mixed,
            Def::Global(global) => self.read(id, Cell::Global(*global)),
            Def::Index { of, .. } | Def::Step { of, .. } => variant.time(*of),
            Def::Closure { group, .. } if val == group.start => {
                self.closures(id, body, group.start, group.end)
            }
            Def::Closure { group, .. } => variant.time(group.start),
            Def::Op(op, operands) => {
                self.operate(id, val, *op, &self.times(id, operands), operands.first().copied())
            }
            Def::Tuple(items) => {
                let times = self.times(id, items);
                let fields =
                    times.iter().enumerate().map(|(index, &time)| (Field::Value(index as u32), time));
                self.build(self.flow.made_by(unit, val, Kind::Tuple), fields)
            }
            Def::Received { of, index } => {
                let single = |&object: &ObjectId| self.flow.objects[object].kind != Kind::Tuple;
                match variant.time(*of) {
                    Bt::Shape if self.flow.objects_of(unit, *of).iter().any(single) => Bt::Mixed,
                    time => self.load(id, time, Some(*of), Field::Value(*index)),
                }
            }
            Def::ReceivedRest(of) => {
                let time = variant.time(*of);
                let elements = if time == Bt::Shape { Bt::Mixed } else { time };
                self.list(self.flow.made_by(unit, val, Kind::Pair), &[elements]).join(time)
            }
            Def::Call(index) => self.call(id, *index, &body.calls[*index]),
            Def::Join { test, arms, .. } => {
                let time = arms.iter().fold(Bt::Absent, |time, &arm| time.join(variant.time(arm)));
                match variant.time(*test) {
                    Bt::Absent => Bt::Absent,
                    Bt::Static | Bt::Shape => time,
                    // The specializer may go on with each arm's value, or with neither.
                    Bt::Mixed | Bt::Dynamic => time.doubted(),
                }
            }
        }
    }

    /// The time of closures that are made together; notes what each captures.
    fn closures(&mut self, id: VariantId, body: &Body, start: Val, end: Val) -> Bt {
        let members = || {
            (start.index()..end.index()).map(Val::new).filter_map(|val| match body.def(val) {
                Def::Closure { captures, .. } => Some((val, captures)),
                _ => None,
            })
        };
        let variant = &self.variants[id];
        let open = |&val: &Val| val < start && !matches!(variant.time(val), Bt::Static | Bt::Absent);
        let time =
            if members().any(|(_, captures)| captures.iter().any(open)) { Bt::Shape } else { Bt::Static };
        for (val, captures) in members() {
            let Some(closure) = self.flow.made_by(self.variants[id].unit, val, Kind::Closure) else {
                continue;
            };
            for (index, &captured) in captures.iter().enumerate() {
                let time = if captured < start { self.variants[id].time(captured) } else { time };
                self.write(Cell::Captured(closure, index), time);
            }
        }
        time
    }

    fn build(&mut self, object: Option<ObjectId>, fields: impl Iterator<Item = (Field, Bt)>) -> Bt {
        let mut whole = object.is_none_or(|object| self.flow.objects[object].unsettled() == 0);
        for (field, time) in fields {
            if time == Bt::Absent {
                return time;
            }
            whole &= time == Bt::Static;
            object.into_iter().for_each(|object| self.write(Cell::Field(object, field), time));
        }
        if whole { Bt::Static } else { Bt::Shape }
    }

    fn list(&mut self, object: Option<ObjectId>, elements: &[Bt]) -> Bt {
        if elements.is_empty() {
            return Bt::Static;
        }
        let time = self.build(object, elements.iter().map(|&time| (Field::Car, time)));
        self.build(object, [(Field::Cdr, time)].into_iter())
    }

    /// The time of a field of a value that has the time `time`, and is `val` if the body names it.
    fn load(&mut self, id: VariantId, time: Bt, val: Option<Val>, field: Field) -> Bt {
        let (Bt::Shape, Some(val)) = (time, val) else {
            return if time == Bt::Shape { Bt::Mixed } else { time };
        };
        let mut found = Bt::Absent;
        for &object in self.flow.objects_of(self.variants[id].unit, val) {
            let (kind, made) = (self.flow.objects[object].kind, self.flow.objects[object].maker.is_some());
            found = found.join(match kind {
                Kind::Pool(Pool::Overflow) => Bt::Mixed,
                _ if !kind.has(field) => continue,
                _ if self.flow.objects[object].unsettled() & field.bit() != 0 => Bt::Mixed,
                Kind::Literal | Kind::Input(_) | Kind::Flat | Kind::Data => Bt::Static,
                _ if made => self.read(id, Cell::Field(object, field)),
                _ => Bt::Mixed,
            });
        }
        // A literal string is no object, and is known.
        if field.is_flat() { found.join(Bt::Static) } else { found }
    }

    /// The time of `op` on operands of these times, the first of which is `first` if the body names it.
    fn operate(&mut self, id: VariantId, val: Val, op: Op, times: &[Bt], first: Option<Val>) -> Bt {
        let early = match op {
            Op::Prim(prim) => prim.info().effect != Effect::Io,
            Op::Host(host) => self.flow.program.hosts[host].pure,
            _ => true,
        };
        // The time of a result that takes all of `times` to compute, where a shape gives `shape`.
        let needing = |times: &[Bt], shape: Bt| match () {
            _ if times.contains(&Bt::Dynamic) || !early => Bt::Dynamic,
            _ if times.contains(&Bt::Mixed) => Bt::Mixed,
            _ if times.contains(&Bt::Shape) => shape,
            _ => Bt::Static,
        };
        let unit = self.variants[id].unit;
        match Action::of(op) {
            _ if times.contains(&Bt::Absent) => Bt::Absent,
            Action::Build(kind) => {
                let object = self.flow.made_by(unit, val, kind);
                match op {
                    Op::Prim(Prim::List) => self.list(object, times),
                    Op::Prim(Prim::MakeVector) => {
                        let fill = times.get(1).copied().unwrap_or(Bt::Static);
                        let vector = self.build(object, [(Field::Item, fill)].into_iter());
                        if times[0].is_known() { vector } else { times[0] }
                    }
                    _ => self.build(object, parts(op, times)),
                }
            }
            Action::Fresh(kind) => match needing(times, Bt::Mixed) {
                Bt::Static => self.build(self.flow.made_by(unit, val, kind), std::iter::empty()),
                time => time,
            },
            Action::Load(field) => match needing(&times[1..], Bt::Static) {
                Bt::Dynamic => Bt::Dynamic,
                Bt::Mixed => self.load(id, times[0], first, field).doubted(),
                _ => self.load(id, times[0], first, field),
            },
            Action::Store(_) => needing(&times[..1], Bt::Mixed).doubted(),
            Action::Inspect => needing(times, Bt::Static),
            Action::Compute => needing(times, Bt::Mixed),
            Action::Internal => Bt::Dynamic,
        }
    }

    fn call(&mut self, id: VariantId, index: usize, call: &Call) -> Bt {
        let variant = &self.variants[id];
        let (callee, args) = (variant.time(call.callee), self.times(id, &call.args));
        let spread = call.spread.map(|list| variant.time(list));
        if callee == Bt::Absent || args.contains(&Bt::Absent) || spread == Some(Bt::Absent) {
            return Bt::Absent;
        }
        // `apply` is carried out early only if the list's spine is known.
        let (callee, element) = match spread {
            None | Some(Bt::Static) => (callee, spread),
            Some(Bt::Dynamic) => (Bt::Dynamic, spread),
            Some(_) => (callee.doubted(), Some(Bt::Mixed)),
        };
        let mut result = Bt::Absent;
        for &target in self.flow.targets(self.variants[id].unit, index) {
            let opaque = matches!(target, Target::Unit(unit) if self.flow.units[unit].opaque);
            if (callee.may_be_unknown() || opaque) && target != Target::Continuation {
                result = result.join(Bt::Dynamic);
                if let Target::Unit(unit) = target {
                    self.root(id, Root::Lifted, unit);
                }
            }
            result = result.join(match target {
                _ if !callee.may_be_known() || opaque => continue,
                Target::Unit(unit) => {
                    let passed = |variant: &Variant, slot| match slot {
                        Slot::Free(..) if callee == Bt::Static => Some(Bt::Static),
                        _ => call.passed(slot).map(|val| variant.time(val)),
                    };
                    let Some(callee) = self.enter(id, unit, &args, element, passed) else { continue };
                    self.variants[id].edges.push(Edge { call: index, callee });
                    self.read(id, Cell::Result(callee))
                }
                Target::Primitive(prim) => {
                    let Some(operands) = padded(prim, &args, element) else { continue };
                    self.operate(id, call.result, Op::Prim(prim), &operands, call.args.first().copied())
                }
                Target::Pool(Pool::Overflow) => Bt::Mixed,
                Target::Pool(_) | Target::Continuation => continue,
            });
        }
        result
    }

    /// The variant for a call with `args` and then any number of `more`. `passed` gives the free variables
    /// that the caller can speak for.
    fn enter(
        &mut self,
        id: VariantId,
        unit: UnitId,
        args: &[Bt],
        more: Option<Bt>,
        passed: impl Fn(&Variant, Slot) -> Option<Bt>,
    ) -> Option<VariantId> {
        let (body, closure) = (&self.flow.units[unit].body, self.flow.units[unit].closure?);
        let mut called = Bts::new();
        for (val, slot) in body.slots() {
            called.push(match slot {
                Slot::Itself | Slot::Free(_, Capture::Function | Capture::Sibling) => Bt::Absent,
                Slot::Parameter(index) => args.get(index).copied().or(more)?,
                Slot::Rest => {
                    let extra: Bts = args.iter().skip(body.fixed).copied().chain(more).collect();
                    match (self.variants[id].unit.pool(), more) {
                        (Some(_), None) if extra.len() == 1 => extra[0],
                        (_, Some(more @ (Bt::Dynamic | Bt::Mixed))) => {
                            self.list(self.flow.made_by(unit, val, Kind::Pair), &extra);
                            more
                        }
                        _ => self.list(self.flow.made_by(unit, val, Kind::Pair), &extra),
                    }
                }
                Slot::Free(index, Capture::Value) => {
                    let time = passed(&self.variants[id], slot)
                        .unwrap_or_else(|| self.read(id, Cell::Captured(closure, index)));
                    Some(time).filter(|&time| time != Bt::Absent)?
                }
            });
        }
        Some(self.variant(unit, &called))
    }

    fn root(&mut self, id: VariantId, root: Root, unit: UnitId) {
        let input = |index: usize| {
            let object = self.flow.objects.values().find(|object| object.kind == Kind::Input(index as u32));
            object.map_or(Bt::Dynamic, |input| if input.unsettled() == 0 { Bt::Static } else { Bt::Shape })
        };
        let (args, more) = match root {
            Root::Entry => ((0..self.statics.len()).map(input).collect(), None),
            Root::Lifted => (Bts::new(), Some(Bt::Dynamic)),
            Root::Untracked => (Bts::new(), Some(Bt::Mixed)),
        };
        if let Some(callee) = self.enter(id, unit, &args, more, |_, _| None) {
            self.variants[id].roots.push((root, callee));
        }
    }

    fn call_from_pool(&mut self, id: VariantId, pool: Pool) {
        for &site in &self.flow.units[self.variants[id].unit].sites {
            for &target in &self.flow.sites[site].targets {
                let Target::Unit(unit) = target else { continue };
                self.root(id, if self.flow.entry == Some(site) { Root::Entry } else { Root::Lifted }, unit);
                if pool == Pool::Overflow {
                    self.root(id, Root::Untracked, unit);
                }
            }
        }
    }
}
