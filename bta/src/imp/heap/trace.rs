//! The instrumented semantics: the data dependences that one run really shows.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use residua_frontend::imp::eval::{self, Event, Initial, Location};
use residua_frontend::imp::{Program, Scalar, StmtId, VarId};
use rustc_hash::FxHashMap;

use super::{Edge, Kind};
use crate::imp::survey::Survey;

/// An iteration of a loop or an activation of a procedure.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Step {
    by: StmtId,
    /// The same for all iterations of one execution of a loop.
    serial: usize,
    iteration: usize,
    recursive: bool,
}

/// One execution of a statement, with the loops and calls that it ran in, outermost first.
#[derive(Clone)]
struct Occurrence {
    stmt: StmtId,
    steps: Rc<Vec<Step>>,
}

impl Occurrence {
    fn carrier(&self, later: &Occurrence) -> Option<StmtId> {
        let common = self.steps.iter().zip(later.steps.iter()).take_while(|(a, b)| a == b).count();
        match [self.steps.get(common), later.steps.get(common)] {
            [Some(a), Some(b)] if a.serial == b.serial => Some(a.by),
            steps => steps.into_iter().flatten().find(|step| step.recursive).map(|step| step.by),
        }
    }
}

#[derive(Default)]
struct History {
    writer: Option<Occurrence>,
    /// The last read by each statement since the write.
    readers: BTreeMap<StmtId, Occurrence>,
    /// For each statement, the writers that it has seen here.
    seen: BTreeMap<StmtId, BTreeSet<StmtId>>,
}

/// Runs `program` for at most `steps` statements, and gives its data dependences in ascending order.
pub fn observe(program: &Program, globals: &[(VarId, Initial)], input: &[Scalar], steps: usize) -> Vec<Edge> {
    let survey = Survey::new(program);
    let mut histories: FxHashMap<Location, History> = FxHashMap::default();
    let mut found: BTreeMap<(StmtId, Kind, StmtId), BTreeSet<StmtId>> = BTreeMap::new();
    let (mut active, mut serial) = (Rc::<Vec<Step>>::default(), 0);
    eval::run(program, globals, input, steps, &mut |stmt, event| {
        let (Event::Read(location) | Event::Write(location)) = event else {
            serial += 1;
            let step = |recursive| Step { by: stmt, serial, iteration: 0, recursive };
            match event {
                Event::Loop => Rc::make_mut(&mut active).push(step(false)),
                Event::Call(callee) => Rc::make_mut(&mut active).push(step(survey.recurs(stmt, callee))),
                Event::Repeat => {
                    Rc::make_mut(&mut active).last_mut().into_iter().for_each(|step| step.iteration += 1)
                }
                Event::Leave => _ = Rc::make_mut(&mut active).pop(),
                _ => {}
            }
            return;
        };
        let now = Occurrence { stmt, steps: active.clone() };
        let history = histories.entry(location).or_default();
        let reads = matches!(event, Event::Read(_));
        let (after_write, after_read) =
            if reads { (Kind::Flow, Kind::Input) } else { (Kind::Output, Kind::Anti) };
        let earlier = history.writer.iter().map(|writer| (after_write, writer));
        for (kind, earlier) in earlier.chain(history.readers.values().map(|reader| (after_read, reader))) {
            found.entry((stmt, kind, earlier.stmt)).or_default().extend(earlier.carrier(&now));
        }
        if reads {
            history.seen.entry(stmt).or_default().extend(history.writer.as_ref().map(|writer| writer.stmt));
            history.readers.insert(stmt, now);
        } else {
            history.readers.clear();
            history.writer = Some(now);
        }
    });
    let start = |stmt: StmtId| program.stmts[stmt].span.start;
    for writers in histories.values().flat_map(|history| history.seen.values()) {
        for &from in writers {
            let later = writers.iter().filter(|&&to| start(from) < start(to));
            found.extend(later.map(|&to| ((to, Kind::DefOrder, from), BTreeSet::new())));
        }
    }
    let edge = |((to, kind, from), carriers): (_, BTreeSet<_>)| Edge {
        to,
        kind,
        from,
        carriers: carriers.into_iter().collect(),
    };
    found.into_iter().map(edge).filter(Edge::orders).collect()
}
