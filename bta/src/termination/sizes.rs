//! How the size of each value compares with those of its function's slots, on every run.
//!
//! The size of a value is the number of objects on all paths from it through fields that are never written
//! and through the captures of closures. An atom has size 0.

use std::collections::VecDeque;

use cranelift_entity::{EntityRef, SecondaryMap};
use residua_frontend::datum::Datum;
use residua_frontend::ir::Op;
use residua_frontend::prim::{Prim, Size};
use smallvec::{SmallVec, smallvec};

use crate::body::{Action, Body, Call, Capture, Def, Field, Slot, Val};
use crate::flow::{Flow, Target, UnitId};

/// It is the slot's value.
pub const SAME: u8 = 1;
pub const NO_LARGER: u8 = 2;
pub const SMALLER: u8 = 4;
/// It is no larger than the slot's car.
const IN_CAR: u8 = 8;
const IN_CDR: u8 = 16;

/// What holds of a value.
#[derive(Clone, Debug, PartialEq, Eq)]
enum Facts {
    /// There is none.
    Vacuous,
    Atom,
    /// For some slots, a set of the relations above, which includes [`NO_LARGER`].
    Slots(SmallVec<[(Val, u8); 2]>),
}

impl Facts {
    fn slots(&self) -> &[(Val, u8)] {
        if let Facts::Slots(slots) = self { slots } else { &[] }
    }

    fn map(&self, change: impl Fn(Val, u8) -> u8) -> Facts {
        let changed = self.slots().iter().map(|&(slot, bits)| (slot, change(slot, bits)));
        Facts::Slots(changed.filter(|&(_, bits)| bits != 0).collect())
    }

    fn to(&self, slot: Val) -> u8 {
        self.slots().iter().find(|&&(other, _)| other == slot).map_or(0, |&(_, bits)| bits)
    }

    /// What holds of a value that is one or the other.
    fn meet(&self, other: &Facts) -> Facts {
        match (self, other) {
            (Facts::Vacuous, facts) | (facts, Facts::Vacuous) => facts.clone(),
            (Facts::Atom, Facts::Atom) => Facts::Atom,
            (Facts::Atom, facts) | (facts, Facts::Atom) => facts.map(|_, _| NO_LARGER),
            _ => self.map(|slot, bits| bits & other.to(slot)),
        }
    }
}

/// The relation to a slot of a value that has the relation `then` to one that has the relation `first`.
fn chain(first: u8, then: u8) -> u8 {
    if first & SAME != 0 { then } else { first | then & SMALLER }
}

pub struct Sizes {
    facts: SecondaryMap<UnitId, Vec<Facts>>,
}

impl Sizes {
    pub fn new(flow: &Flow) -> Sizes {
        let mut callers: SecondaryMap<UnitId, Vec<UnitId>> = SecondaryMap::new();
        for unit in flow.units.keys() {
            flow.callees(unit).for_each(|callee| callers[callee].push(unit));
        }
        // Each result starts out as none at all and only ever loses facts.
        let mut sizes = Sizes { facts: SecondaryMap::new() };
        let mut results = SecondaryMap::with_default(Facts::Vacuous);
        let mut queue: VecDeque<UnitId> = flow.units.keys().rev().collect();
        let mut queued = SecondaryMap::with_default(true);
        while let Some(unit) = queue.pop_front() {
            queued[unit] = false;
            let body = &flow.units[unit].body;
            let mut facts: Vec<Facts> = body.slots().map(|(val, slot)| of_slot(val, slot)).collect();
            for value in body.values.values().skip(facts.len()) {
                facts.push(of_value(flow, unit, body, &value.def, &facts, &results));
            }
            let result = facts[body.result.index()].meet(&results[unit]);
            if result != results[unit] {
                results[unit] = result;
                queue.extend(
                    callers[unit].iter().filter(|&&caller| !std::mem::replace(&mut queued[caller], true)),
                );
            }
            sizes.facts[unit] = facts;
        }
        sizes
    }

    /// The slots that a value is no larger than, each with what more is known.
    pub fn of(&self, unit: UnitId, val: Val) -> &[(Val, u8)] {
        self.facts[unit][val.index()].slots()
    }
}

fn of_slot(val: Val, slot: Slot) -> Facts {
    let itself = (val, SAME | NO_LARGER);
    Facts::Slots(match slot {
        Slot::Free(_, Capture::Sibling) => smallvec![(Val::new(0), NO_LARGER), itself],
        Slot::Free(..) => smallvec![(Val::new(0), NO_LARGER | SMALLER), itself],
        _ => smallvec![itself],
    })
}

fn of_value(
    flow: &Flow,
    unit: UnitId,
    body: &Body,
    def: &Def,
    facts: &[Facts],
    results: &SecondaryMap<UnitId, Facts>,
) -> Facts {
    let of = |val: Val| &facts[val.index()];
    match *def {
        Def::Failure => Facts::Vacuous,
        Def::Literal(datum) if !matches!(flow.program.data[datum], Datum::Pair(..) | Datum::Vector(_)) => {
            Facts::Atom
        }
        Def::Index { of: same, .. } => of(same).clone(),
        Def::Join { ref arms, .. } => arms.iter().fold(Facts::Vacuous, |facts, &arm| facts.meet(of(arm))),
        Def::Op(_, ref operands) if operands.iter().any(|&operand| *of(operand) == Facts::Vacuous) => {
            Facts::Vacuous
        }
        Def::Op(Op::Prim(Prim::Cons), ref parts) => of(parts[0]).map(|slot, bits| {
            // A pair of no more than the slot's car and no more than its cdr.
            let tail = *of(parts[1]) == Facts::Atom || of(parts[1]).to(slot) & IN_CDR != 0;
            if bits & IN_CAR != 0 && tail { NO_LARGER } else { 0 }
        }),
        Def::Op(op, ref operands) => match Action::of(op) {
            Action::Load(field) if flow.shrinks(unit, operands[0], field) => {
                let within = match field {
                    Field::Car => IN_CAR,
                    Field::Cdr => IN_CDR,
                    _ => 0,
                };
                of(operands[0]).map(|_, bits| chain(bits, NO_LARGER | SMALLER | within))
            }
            _ if matches!(op, Op::Prim(prim) if prim.info().size == Size::Test) => Facts::Atom,
            _ => Facts::Slots(SmallVec::new()),
        },
        Def::Call(index) => flow.targets(unit, index).iter().fold(Facts::Vacuous, |known, target| {
            known.meet(&match *target {
                Target::Unit(callee) => {
                    returned(&body.calls[index], &flow.units[callee].body, &results[callee], facts)
                }
                Target::Continuation => Facts::Vacuous,
                Target::Primitive(_) | Target::Pool(_) => Facts::Slots(SmallVec::new()),
            })
        }),
        _ => Facts::Slots(SmallVec::new()),
    }
}

/// What holds in the caller of a call's result, of which `result` holds in the callee.
fn returned(call: &Call, callee: &Body, result: &Facts, facts: &[Facts]) -> Facts {
    let Facts::Slots(related) = result else { return result.clone() };
    let mut found: SmallVec<[(Val, u8); 2]> = SmallVec::new();
    for &(slot, then) in related {
        let Some(arg) = callee.slots().nth(slot.index()).and_then(|(_, slot)| call.passed(slot)) else {
            continue;
        };
        let Facts::Slots(sources) = &facts[arg.index()] else { return facts[arg.index()].clone() };
        for &(source, first) in sources {
            match found.iter_mut().find(|(other, _)| *other == source) {
                Some((_, bits)) => *bits |= chain(first, then),
                None => found.push((source, chain(first, then))),
            }
        }
    }
    Facts::Slots(found)
}
