//! What tests and index operations have shown about numbers, for as long as control is under them.

use cranelift_entity::EntityRef;
use residua_frontend::datum::{Data, Datum};
use residua_frontend::ir::Op;
use residua_frontend::number::Number;
use residua_frontend::prim::Prim;
use rustc_hash::FxHashMap;

use super::{Body, Def, Limit, Limits, Val};

/// How far into an expression a guard is followed.
const DEPTH: u32 = 4;

#[derive(Clone, Copy, Default)]
struct Known {
    below: Limits,
    above: Limits,
    /// The same value as a [`Def::Index`].
    index: Option<Val>,
}

#[derive(Default)]
pub struct Guards {
    known: FxHashMap<Val, Known>,
    undo: Vec<(Val, Known)>,
}

impl Guards {
    pub fn mark(&self) -> usize {
        self.undo.len()
    }

    pub fn forget_since(&mut self, mark: usize) {
        self.known.extend(self.undo.drain(mark..).rev());
    }

    fn learn(&mut self, val: Val, change: impl FnOnce(&mut Known)) {
        let known = self.known.entry(val).or_default();
        self.undo.push((val, *known));
        change(known);
    }

    /// Notes that `index` has selected from `container` without an error.
    pub fn indexed(&mut self, body: &mut Body, container: Val, index: Val) {
        let of = body.plain(index);
        if !matches!(body.def(of), Def::Literal(_)) {
            let index = Some(body.push(Def::Index { of, container }));
            self.learn(of, |known| {
                known.below.add(Limit::Length(container));
                known.above.add(Limit::Length(container));
                known.index = index;
            });
        }
    }

    /// Notes that `test` came out as `outcome`.
    pub fn assume(&mut self, body: &Body, data: &Data, test: Val, outcome: bool) {
        self.assume_within(body, data, test, outcome, DEPTH);
    }

    fn assume_within(&mut self, body: &Body, data: &Data, test: Val, outcome: bool, depth: u32) {
        let Some(depth) = depth.checked_sub(1) else { return };
        match body.def(test) {
            Def::Op(Op::Prim(prim), operands) => match (prim, &operands[..]) {
                (Prim::Not, &[inner]) => self.assume_within(body, data, inner, !outcome, depth),
                (Prim::Lt | Prim::Le | Prim::Gt | Prim::Ge, &[left, right]) => {
                    let ascending = matches!(prim, Prim::Lt | Prim::Le) == outcome;
                    let (low, high) = if ascending { (left, right) } else { (right, left) };
                    self.learn(body.plain(low), |known| known.below.add(Limit::Number(high)));
                    self.learn(body.plain(high), |known| known.above.add(Limit::Number(low)));
                }
                (Prim::IsPositive | Prim::IsNegative, &[number]) => self.learn(body.plain(number), |known| {
                    let above = (*prim == Prim::IsPositive) == outcome;
                    (if above { &mut known.above } else { &mut known.below }).add(Limit::Zero);
                }),
                _ => {}
            },
            // An `and` that held or an `or` that failed: one arm cannot have given this outcome.
            Def::Join { test: first, arms, two_way: true } => {
                let gives = |arm: Val, side: bool| match *body.def(arm) {
                    Def::Literal(datum) => Some(data[datum] != Datum::Bool(false)),
                    _ => (arm == *first).then_some(side),
                };
                for (side, other, taken) in [(true, arms[1], arms[0]), (false, arms[0], arms[1])] {
                    if gives(other, !side) == Some(!outcome) {
                        self.assume_within(body, data, *first, side, depth);
                        self.assume_within(body, data, taken, outcome, depth);
                    }
                }
            }
            _ => {}
        }
    }

    /// `val` as an index, if it has been one.
    pub fn checked(&self, val: Val) -> Val {
        self.known.get(&val).and_then(|known| known.index).unwrap_or(val)
    }

    /// `val` with all that is known of it here, for use where the guards no longer apply.
    pub fn carried(&self, body: &mut Body, data: &Data, val: Val) -> Val {
        self.carried_within(body, data, val, DEPTH)
    }

    fn carried_within(&self, body: &mut Body, data: &Data, val: Val, depth: u32) -> Val {
        let checked = self.checked(val);
        let Some((base, up)) = step(body, data, val).filter(|_| checked == val && depth > 0) else {
            return checked;
        };
        let toward = |val| self.known.get(&val).map(|known| if up { known.below } else { known.above });
        let (mut limits, own) = (toward(base).unwrap_or_default(), toward(val));
        let base = self.carried_within(body, data, base, depth - 1);
        let inherited = match *body.def(base) {
            Def::Step { up: same, limits, .. } if same == up => Some(limits),
            _ => None,
        };
        inherited.into_iter().chain(own).flat_map(Limits::iter).for_each(|limit| limits.add(limit));
        body.push(Def::Step { of: val, base, up, limits })
    }
}

/// If `val` adds a literal integer to another value or takes one from it: that value, and whether it rises.
fn step(body: &Body, data: &Data, val: Val) -> Option<(Val, bool)> {
    let rises = |operand: Val| match *body.def(operand) {
        Def::Literal(datum) => match data[datum] {
            Datum::Number(Number::Int(amount)) if amount != 0 => Some(amount > 0),
            _ => None,
        },
        _ => None,
    };
    let Def::Op(Op::Prim(prim), operands) = body.def(val) else { return None };
    let (base, up) = match (prim, &operands[..]) {
        (Prim::Add, &[left, right]) => {
            rises(right).map(|up| (left, up)).or(rises(left).map(|up| (right, up)))?
        }
        (Prim::Sub, &[left, right]) => (left, !rises(right)?),
        _ => return None,
    };
    Some((body.plain(base), up))
}

/// The slots, among the first 64, whose being unknown makes `test` unknown.
pub fn subjects(body: &Body, test: Val) -> u64 {
    fn within(body: &Body, val: Val, depth: u32) -> u64 {
        let val = body.plain(val);
        match body.def(val) {
            Def::Slot if val.index() < 64 => 1 << val.index(),
            Def::Op(op, operands)
                if depth > 0 && !matches!(super::Action::of(*op), super::Action::Build(_)) =>
            {
                operands.iter().fold(0, |slots, &operand| slots | within(body, operand, depth - 1))
            }
            _ => 0,
        }
    }
    within(body, test, DEPTH)
}
