//! Labels: the statement that made an access, and the loop or recursive call that has moved on since.
//!
//! That loop or call is the *carrier* of any dependence on the access. A loop carries a dependence from one
//! of its iterations to a later one, and a recursive call carries one that passes into or out of it. Of
//! several, the outermost is the carrier.

use cranelift_entity::EntityRef;
use residua_frontend::imp::StmtId;
use rustc_hash::FxHashMap;

use super::sets::{Set, Sets};
use super::store::{Cell, Store};
use crate::imp::survey::Survey;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Label {
    pub stmt: StmtId,
    pub carrier: Option<StmtId>,
}

/// The writer of a first value.
pub const INITIAL: u64 = u64::MAX - 2;

impl Label {
    pub fn pack(self) -> u64 {
        (self.stmt.index() as u64) << 32 | self.carrier.map_or(0, |carrier| carrier.index() as u64 + 1)
    }

    /// None for [`INITIAL`] and the other members that stand for no statement.
    pub fn unpack(bits: u64) -> Option<Label> {
        let carrier = || (bits as u32).checked_sub(1).map(StmtId::from_u32);
        (bits < INITIAL).then(|| Label { stmt: StmtId::from_u32((bits >> 32) as u32), carrier: carrier() })
    }
}

/// A move of control that changes carriers.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Move {
    /// A loop goes round again, or control passes into or out of a recursive call.
    Cross(StmtId),
    /// A loop ends.
    Leave(StmtId),
    /// The recursion among a group of procedures ends.
    Unwind(usize),
}

#[derive(Default)]
pub struct Carriers {
    known: FxHashMap<Move, FxHashMap<Set, Set>>,
}

impl Carriers {
    pub fn apply(&mut self, change: Move, survey: &Survey, store: &mut Store, sets: &mut Sets) {
        let known = self.known.entry(change).or_default();
        let mut relabel = |set, sets: &mut Sets| {
            *known.entry(set).or_insert_with(|| {
                let mut labels = Vec::new();
                sets.members(set).iter().for_each(|&bits| follow(change, survey, bits, &mut labels));
                sets.work += 16;
                sets.of(labels)
            })
        };
        store.update(sets, |cell, sets| Cell {
            writers: relabel(cell.writers, sets),
            readers: relabel(cell.readers, sets),
            ..cell
        });
    }
}

/// In a recursion a label may belong to another activation of the same loop, so it also stays as it was.
fn follow(change: Move, survey: &Survey, bits: u64, labels: &mut Vec<u64>) {
    let Some(Label { stmt, carrier }) = Label::unpack(bits) else { return labels.push(bits) };
    let recursive = |stmt| survey.is_recursive(survey.owner(stmt));
    let (carrier, stays) = match (change, carrier) {
        (Move::Cross(by), None) if survey.runs_during(by, stmt) => (Some(by), recursive(by)),
        (Move::Leave(repeat), Some(by)) if by == repeat => (None, recursive(by)),
        (Move::Unwind(group), Some(by)) if survey.group(survey.owner(by)) == group => (None, false),
        _ => (carrier, false),
    };
    labels.push(Label { stmt, carrier }.pack());
    labels.extend(stays.then_some(bits));
}
