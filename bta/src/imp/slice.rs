//! Slices: what some statements depend on, or what depends on them, over control and flow edges.
//!
//! Heap edges cross procedures, so a slice is plain reachability. On an input on which the program ends
//! normally, its backward slice, run alone, computes the same values at the criterion.

use std::mem::take;

use cranelift_entity::SecondaryMap;
use residua_frontend::imp::{Program, Stmt, StmtId};

use super::heap::Flows;

/// Which way a slice goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// To what the criterion depends on.
    Backward,
    /// To what depends on it.
    Forward,
}

/// A set of statements.
#[derive(Clone, Debug)]
pub struct Slice {
    members: SecondaryMap<StmtId, bool>,
}

impl Flows {
    /// The statements that `criterion` reaches, itself included.
    pub fn slice(&self, criterion: &[StmtId], direction: Direction) -> Slice {
        let (mut entrances, mut exits) = (SecondaryMap::<StmtId, Vec<usize>>::new(), Vec::new());
        for (group, (sources, targets)) in self.groups.iter().enumerate() {
            let (near, far) =
                if direction == Direction::Forward { (sources, targets) } else { (targets, sources) };
            near.iter().for_each(|&stmt| entrances[stmt].push(group));
            exits.push(&far[..]);
        }
        let (mut members, mut pending) = (SecondaryMap::new(), criterion.to_vec());
        while let Some(stmt) = pending.pop() {
            members[stmt] = true;
            for group in take(&mut entrances[stmt]) {
                pending.extend(take(&mut exits[group]));
            }
        }
        Slice { members }
    }
}

impl Slice {
    /// Whether `stmt` is a member.
    pub fn contains(&self, stmt: StmtId) -> bool {
        self.members[stmt]
    }

    /// `program` without the other statements. Those that stay keep their indices.
    pub fn extract(&self, program: &Program) -> Program {
        let mut sliced = program.clone();
        let trim = |body: &mut Vec<StmtId>| body.retain(|&stmt| self.members[stmt]);
        sliced.procs.values_mut().for_each(|procedure| trim(&mut procedure.body));
        for statement in sliced.stmts.values_mut() {
            match &mut statement.stmt {
                Stmt::If(_, then, otherwise) => [then, otherwise].into_iter().for_each(trim),
                Stmt::While(_, body) => trim(body),
                _ => {}
            }
        }
        sliced
    }
}
