//! The marks of Das and Reps, *BTA Termination Using CFL-Reachability*, with its algorithms repaired.
//!
//! Algorithms 1 and 2 are here. They do not depend on binding times, and run only for the functions that are
//! asked about. Algorithm 3 is `termination::bounds` with controlling parameters as its only anchors.

mod cfl;
pub mod graph;

use std::cell::{Cell, RefCell};

use cranelift_entity::EntityRef;
use residua_frontend::datum::Datum;
use residua_frontend::ir::Op;
use residua_frontend::prim::Prim;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::body::{Body, Def, Field, Pool, Side, Val};
use crate::flow::{Flow, Target, UnitId};
use crate::graph::Components;
use cfl::{Grammar, Symbol};
use graph::{Label, Slice};

/// The most edges, and the most steps, for one group of mutually recursive functions.
const GROUP_EDGES: usize = 2_000;
const GROUP_STEPS: usize = 400_000;
/// The steps for the whole program, besides those for one group.
const STEPS_FOR_EACH_EXPRESSION: usize = 100;

pub struct Marks {
    /// The components of the control edges, by unit.
    recursion: Components,
    /// For each component that was asked about, its decreasing slots.
    decreasing: RefCell<FxHashMap<usize, FxHashSet<(UnitId, Val)>>>,
    influential: RefCell<FxHashMap<(UnitId, Val), bool>>,
    budget: Cell<usize>,
}

impl Marks {
    pub fn new(flow: &Flow) -> Marks {
        // What the runtime or outside code calls is not unfolded into its caller, so it is no recursion.
        let control = flow.units.keys().flat_map(|unit| flow.callees(unit).map(move |callee| (unit, callee)));
        let control = control.filter(|(_, callee)| matches!(callee.pool(), None | Some(Pool::Overflow)));
        Marks {
            recursion: Components::new(
                flow.units.len(),
                control.map(|(unit, callee)| (unit.index(), callee.index())),
            ),
            decreasing: RefCell::default(),
            influential: RefCell::default(),
            budget: Cell::new(GROUP_STEPS + STEPS_FOR_EACH_EXPRESSION * flow.program.exprs.len()),
        }
    }

    pub fn is_recursive(&self, unit: UnitId) -> bool {
        self.recursion.on_cycle(unit.index())
    }

    /// Whether every cycle of calls through `unit` is through it alone.
    pub fn is_simple_loop(&self, unit: UnitId) -> bool {
        self.recursion.members[self.recursion.of[unit.index()]].len() == 1
    }

    /// Algorithm 1: whether on each recursive call the slot holds a proper part of its value, or `()`.
    pub fn is_decreasing(&self, flow: &Flow, unit: UnitId, slot: Val) -> bool {
        let group = self.recursion.of[unit.index()];
        let mut known = self.decreasing.borrow_mut();
        !self.is_recursive(unit)
            || known
                .entry(group)
                .or_insert_with(|| self.decreasing_in(flow, group).unwrap_or_default())
                .contains(&(unit, slot))
    }

    fn decreasing_in(&self, flow: &Flow, group: usize) -> Option<FxHashSet<(UnitId, Val)>> {
        let granted = Some(self.budget.get().min(GROUP_STEPS)).filter(|&steps| steps > GROUP_EDGES)?;
        let units: Vec<UnitId> =
            self.recursion.members[group].iter().map(|&unit| UnitId::new(unit)).collect();
        let Some(slice) = Slice::new(flow, &units, GROUP_EDGES) else {
            self.budget.set(self.budget.get() - GROUP_EDGES);
            return None;
        };
        let mut languages = Languages::new();
        let edges: Vec<_> =
            slice.edges.iter().map(|&(from, label, to)| (from, languages.terminal(label), to)).collect();
        let mut left = granted;
        let paths = cfl::solve(&languages.grammar, slice.numbers.len() as u32, &edges, &mut left);
        self.budget.set(self.budget.get() - (granted - left));
        let paths = paths?;
        let mut decreasing = FxHashSet::default();
        for unit in units {
            let slots = || {
                flow.units[unit]
                    .body
                    .slots()
                    .filter_map(|(val, _)| Some((val, *slice.numbers.get(&Some((unit, val)))?)))
            };
            for (val, vertex) in slots() {
                let reaches = |from, language| paths.contains(&(from, language, vertex));
                let mut others = slots().map(|(_, other)| other).filter(|&other| other != vertex).chain([0]);
                if reaches(vertex, languages.decreasing)
                    && !reaches(vertex, languages.not_decreasing)
                    && !others.any(|other| reaches(other, languages.flow))
                {
                    decreasing.insert((unit, val));
                }
            }
        }
        Some(decreasing)
    }

    /// Algorithm 2: whether, with `()` in the slot, constant propagation leaves no call that may recur.
    pub fn is_influential(&self, flow: &Flow, unit: UnitId, slot: Val) -> bool {
        let recurs = |target: &Target| match *target {
            Target::Unit(callee) => self.recursion.of[callee.index()] == self.recursion.of[unit.index()],
            Target::Pool(pool) => self.recursion.of[pool as usize] == self.recursion.of[unit.index()],
            Target::Primitive(_) | Target::Continuation => false,
        };
        !self.is_recursive(unit)
            || *self.influential.borrow_mut().entry((unit, slot)).or_insert_with(|| {
                let body = &flow.units[unit].body;
                let dead = dead_points(flow, body, slot);
                let mut live = body
                    .calls
                    .iter()
                    .enumerate()
                    .filter(|(_, call)| !call.point.is_some_and(|point| dead[point.index()]));
                !live.any(|(index, _)| flow.targets(unit, index).iter().any(recurs))
            })
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Constant {
    Null,
    Boolean(bool),
    Unknown,
}

/// For each point of `body`, whether control cannot get there if `slot` holds `()`.
fn dead_points(flow: &Flow, body: &Body, slot: Val) -> Vec<bool> {
    let mut known: Vec<Constant> = Vec::with_capacity(body.values.len());
    let truth = |constant| (constant != Constant::Unknown).then_some(constant != Constant::Boolean(false));
    for (val, value) in &body.values {
        let of = |val: &Val| known[val.index()];
        known.push(match &value.def {
            _ if val == slot => Constant::Null,
            Def::Literal(datum) => match flow.program.data[*datum] {
                Datum::Null => Constant::Null,
                Datum::Bool(truth) => Constant::Boolean(truth),
                _ => Constant::Unknown,
            },
            Def::Op(op, operands) if operands.iter().all(|operand| of(operand) != Constant::Unknown) => {
                match op {
                    Op::Prim(Prim::IsNull) => Constant::Boolean(of(&operands[0]) == Constant::Null),
                    Op::Prim(Prim::Not) => Constant::Boolean(of(&operands[0]) == Constant::Boolean(false)),
                    Op::Prim(Prim::IsEq | Prim::IsEqv | Prim::IsEqual) => {
                        Constant::Boolean(of(&operands[0]) == of(&operands[1]))
                    }
                    Op::Prim(Prim::IsPair | Prim::IsVector | Prim::IsSymbol | Prim::IsNumber)
                    | Op::RecordIs(_) => Constant::Boolean(false),
                    _ => Constant::Unknown,
                }
            }
            Def::Join { test, arms, two_way: true } => match truth(of(test)) {
                Some(outcome) => of(&arms[usize::from(!outcome)]),
                None if of(&arms[0]) == of(&arms[1]) => of(&arms[0]),
                // An `or` whose second operand is true is true, though which value it has is open.
                None if arms[0] == *test
                    && of(&arms[1]) == Constant::Boolean(true)
                    && is_test(body, *test) =>
                {
                    of(&arms[1])
                }
                None => Constant::Unknown,
            },
            _ => Constant::Unknown,
        });
    }
    let mut dead: Vec<bool> = Vec::with_capacity(body.points.len());
    for point in body.points.values() {
        let contradicted =
            truth(known[point.test.index()]).is_some_and(|outcome| point.side == Side::Arm(!outcome));
        dead.push(contradicted || point.before.is_some_and(|before| dead[before.index()]));
    }
    dead
}

/// Whether `val` is a boolean.
fn is_test(body: &Body, val: Val) -> bool {
    matches!(body.def(val), Def::Op(Op::Prim(prim), _) if prim.info().size == residua_frontend::prim::Size::Test)
}

/// The paper's path languages, over the fields that a graph has.
struct Languages {
    grammar: Grammar,
    fields: FxHashMap<Field, (Symbol, Symbol)>,
    id: Symbol,
    /// An `id`, or a balanced path between a label and its inverse.
    balanced: Symbol,
    /// L1, `eq_path`.
    equal: Symbol,
    /// Any label into a field, and any label out of one.
    put: Symbol,
    take: Symbol,
    /// L2 and L7, `decr_path`.
    decreasing: Symbol,
    /// L6, `flow_path`.
    flow: Symbol,
    /// L8, `insitu_eq_or_incr_path`.
    not_decreasing: Symbol,
}

impl Languages {
    fn new() -> Languages {
        let mut grammar = Grammar::default();
        let [id, balanced, equal, put, take, decreasing, at_most, flow, not_decreasing, increasing] =
            std::array::from_fn(|_| grammar.symbol());
        // Each language is written to grow by one piece at its end, which keeps the solver's joins small.
        let rules: [(Symbol, &[Symbol]); 13] = [
            (balanced, &[id]),
            (equal, &[]),
            (equal, &[equal, balanced]),
            // L3, `eq_or_decr_path`, and L2.
            (at_most, &[equal]),
            (at_most, &[decreasing]),
            (decreasing, &[at_most, take]),
            (decreasing, &[decreasing, balanced]),
            // L3 followed by L4, `incr_path`; with L3 alone that is L3 followed by L5.
            (increasing, &[flow, put]),
            (increasing, &[increasing, balanced]),
            (flow, &[at_most]),
            (flow, &[increasing]),
            (not_decreasing, &[increasing]),
            // `eq_path+`, which takes in a label followed at once by its inverse.
            (not_decreasing, &[equal, balanced]),
        ];
        rules.iter().for_each(|(head, body)| grammar.rule(*head, body));
        Languages {
            grammar,
            fields: FxHashMap::default(),
            id,
            balanced,
            equal,
            put,
            take,
            decreasing,
            flow,
            not_decreasing,
        }
    }

    fn terminal(&mut self, label: Label) -> Symbol {
        let mut pair = |field| {
            *self.fields.entry(field).or_insert_with(|| {
                let (put, take) = (self.grammar.symbol(), self.grammar.symbol());
                self.grammar.rule(self.balanced, &[put, self.equal, take]);
                self.grammar.rule(self.put, &[put]);
                self.grammar.rule(self.take, &[take]);
                (put, take)
            })
        };
        match label {
            Label::Put(field) => pair(field).0,
            Label::Take(field) => pair(field).1,
            Label::Id => self.id,
            Label::New => self.put,
        }
    }
}
