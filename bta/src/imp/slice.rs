//! Slices: what some statements depend on, or what depends on them, over control and flow edges.
//!
//! Heap edges cross procedures, so a slice is plain reachability. On an input on which the program ends
//! normally, its backward slice, run alone, computes the same values at the criterion.

use cranelift_entity::SecondaryMap;
use residua_frontend::imp::{Program, Stmt, StmtId};

use super::heap::{Dependences, Kind};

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

impl Dependences {
    /// The statements that `criterion` reaches, itself included.
    pub fn slice(&self, criterion: &[StmtId], direction: Direction) -> Slice {
        let mut next: SecondaryMap<StmtId, Vec<StmtId>> = SecondaryMap::new();
        for edge in self.edges.iter().filter(|edge| matches!(edge.kind, Kind::Control | Kind::Flow)) {
            match direction {
                Direction::Backward => next[edge.to].push(edge.from),
                Direction::Forward => next[edge.from].push(edge.to),
            }
        }
        let (mut members, mut pending) = (SecondaryMap::new(), criterion.to_vec());
        while let Some(stmt) = pending.pop() {
            members[stmt] = true;
            pending.append(&mut next[stmt]);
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
