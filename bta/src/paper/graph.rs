//! The augmented data dependence graph of Das and Reps, with a vertex for each value of each unit.
//!
//! Whatever is not a copy, a construction or a selection of a field that is never written starts from the
//! one constant vertex: arithmetic, too, which can grow.

use cranelift_entity::EntityRef;
use residua_frontend::datum::Datum;
use residua_frontend::ir::Op;
use residua_frontend::prim::Prim;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::body::{Action, Def, Field, Kind, Val, parts};
use crate::flow::{Flow, Target, UnitId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Label {
    Id,
    /// Into a field of a new object: `hd` and `tl`.
    Put(Field),
    /// Out of a field: `hd⁻¹` and `tl⁻¹`.
    Take(Field),
    /// From the constant vertex to a new object, which is no part of anything older. Nothing undoes it.
    New,
}

/// A value of a unit, or none for the constant vertex.
pub type Vertex = Option<(UnitId, Val)>;

/// The edges into a value that is no slot.
pub fn edges_into(flow: &Flow, unit: UnitId, val: Val) -> Vec<(Vertex, Label)> {
    let local = |val: Val| Some((unit, val));
    let constant = vec![(None, Label::Id)];
    match *flow.units[unit].body.def(val) {
        Def::Slot | Def::Failure => Vec::new(),
        Def::Literal(datum) if flow.program.data[datum] == Datum::Null => Vec::new(),
        Def::Index { of, .. } | Def::Step { of, .. } => vec![(local(of), Label::Id)],
        Def::Join { ref arms, .. } => arms.iter().map(|&arm| (local(arm), Label::Id)).collect(),
        Def::Op(op, ref operands) => match Action::of(op) {
            Action::Build(kind) if matches!(kind, Kind::Record(_)) || op == Op::Prim(Prim::Cons) => {
                let filled = parts(op, operands).map(|(field, operand)| (local(operand), Label::Put(field)));
                filled.chain([(None, Label::New)]).collect()
            }
            Action::Load(field) if flow.shrinks(unit, operands[0], field) => {
                vec![(local(operands[0]), Label::Take(field))]
            }
            _ => constant,
        },
        Def::Call(index) => {
            let results = flow.targets(unit, index).iter().filter_map(|target| match *target {
                Target::Unit(callee) => Some(Some((callee, flow.units[callee].body.result))),
                Target::Continuation => None,
                Target::Primitive(_) | Target::Pool(_) => Some(None),
            });
            results.map(|result| (result, Label::Id)).collect()
        }
        _ => constant,
    }
}

/// The part of the graph that can reach the slots of some mutually recursive units while one of them runs.
pub struct Slice {
    /// The constant vertex has the number 0.
    pub numbers: FxHashMap<Vertex, u32>,
    pub edges: Vec<(u32, Label, u32)>,
}

struct Slicer<'a, 'p> {
    flow: &'a Flow<'p>,
    slice: Slice,
    pending: Vec<(UnitId, Val)>,
    /// The calls through which each unit's slots are reached.
    callers: FxHashMap<UnitId, Vec<(UnitId, usize)>>,
    entered: FxHashSet<(UnitId, usize, UnitId)>,
    /// The slots whose edges have been added.
    slots: FxHashMap<UnitId, Vec<Val>>,
}

impl Slice {
    /// None if it would have more than `limit` edges. `units` may hold a pool, which passes anything.
    pub fn new(flow: &Flow, units: &[UnitId], limit: usize) -> Option<Slice> {
        let slice = Slice { numbers: FxHashMap::from_iter([(None, 0)]), edges: Vec::new() };
        let (callers, entered, slots) = Default::default();
        let mut slicer = Slicer { flow, slice, pending: Vec::new(), callers, entered, slots };
        let members: FxHashSet<UnitId> = units.iter().copied().collect();
        for &unit in units {
            for (call, &site) in flow.units[unit].sites.iter().enumerate() {
                for target in &flow.sites[site].targets {
                    match *target {
                        Target::Unit(callee) if members.contains(&callee) => slicer.enter(unit, call, callee),
                        _ => {}
                    }
                }
            }
            for (val, _) in flow.units[unit].body.slots().skip(1) {
                slicer.number(Some((unit, val)));
            }
        }
        while let Some((unit, val)) = slicer.pending.pop() {
            slicer.visit(unit, val);
            if slicer.slice.edges.len() > limit {
                return None;
            }
        }
        Some(slicer.slice)
    }
}

impl Slicer<'_, '_> {
    fn number(&mut self, vertex: Vertex) -> u32 {
        let next = self.slice.numbers.len() as u32;
        *self.slice.numbers.entry(vertex).or_insert_with(|| {
            self.pending.extend(vertex);
            next
        })
    }

    fn edge(&mut self, from: Vertex, label: Label, to: (UnitId, Val)) {
        let edge = (self.number(from), label, self.number(Some(to)));
        self.slice.edges.push(edge);
    }

    fn pass(&mut self, (caller, call): (UnitId, usize), callee: UnitId, val: Val) {
        let slot = self.flow.units[callee].body.slots().nth(val.index());
        let arg = self.flow.units[caller]
            .body
            .calls
            .get(call)
            .zip(slot)
            .and_then(|(call, (_, slot))| call.passed(slot));
        self.edge(arg.map(|arg| (caller, arg)), Label::Id, (callee, val));
    }

    fn enter(&mut self, caller: UnitId, call: usize, callee: UnitId) {
        if self.entered.insert((caller, call, callee)) {
            self.callers.entry(callee).or_default().push((caller, call));
            for val in self.slots.get(&callee).cloned().unwrap_or_default() {
                self.pass((caller, call), callee, val);
            }
        }
    }

    fn visit(&mut self, unit: UnitId, val: Val) {
        let def = self.flow.units[unit].body.def(val);
        if let Def::Slot = def {
            self.slots.entry(unit).or_default().push(val);
            for call in self.callers.get(&unit).cloned().unwrap_or_default() {
                self.pass(call, unit, val);
            }
        }
        for (from, label) in edges_into(self.flow, unit, val) {
            if let (&Def::Call(call), Some((callee, _))) = (def, from) {
                self.enter(unit, call, callee);
            }
            self.edge(from, label, (unit, val));
        }
    }
}
