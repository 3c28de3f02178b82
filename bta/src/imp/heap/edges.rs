//! From the labels that accesses met to edges, with control and def-order dependences added.

use cranelift_entity::SecondaryMap;
use residua_frontend::deep;
use residua_frontend::imp::{ExprId, Stmt, StmtId};
use rustc_hash::FxHashSet;

use super::labels::{INITIAL, Label};
use super::machine::{Findings, Through};
use super::sets::{Set, Sets};
use super::{Edge, Kind, TooLarge};
use crate::imp::survey::Survey;

/// The most edges in a graph. They can be quadratic in the program.
const MOST_EDGES: usize = 8_000_000;

fn check(edges: &[Edge]) -> Result<(), TooLarge> {
    if edges.len() > MOST_EDGES { Err(TooLarge) } else { Ok(()) }
}

/// The labels in any of `some`, in ascending order.
fn labels(sets: &Sets, some: impl Iterator<Item = Set>) -> Vec<Label> {
    let mut all = Vec::new();
    some.for_each(|set| all.extend_from_slice(&sets.members(set)));
    all.sort();
    all.dedup();
    all.into_iter().filter_map(Label::unpack).collect()
}

fn statements(sets: &Sets, some: impl Iterator<Item = Set>) -> Vec<StmtId> {
    let mut all: Vec<StmtId> = labels(sets, some).into_iter().map(|label| label.stmt).collect();
    all.dedup();
    all
}

fn sorted<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut items: Vec<T> = items.into_iter().collect();
    items.sort_unstable();
    items
}

pub fn writers(found: Findings) -> Vec<(ExprId, Vec<StmtId>, bool)> {
    let flows = sorted(found.flows);
    let loads = flows.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).filter_map(|reads| {
        let Through::Place(load) = reads[0].1 else { return None };
        let initial = reads.iter().any(|&(.., set)| found.sets.members(set).contains(&INITIAL));
        Some((load, statements(&found.sets, reads.iter().map(|&(.., set)| set)), initial))
    });
    loads.collect()
}

/// The control and flow dependences, as lists of sources that are each paired with a list of targets.
pub fn groups(survey: &Survey, found: Findings) -> Vec<(Vec<StmtId>, Vec<StmtId>)> {
    let reads = sorted(found.flows.into_iter().map(|(to, _, writers)| (writers, to)));
    let flows = reads.chunk_by(|a, b| a.0 == b.0).map(|reads| {
        (statements(&found.sets, [reads[0].0].into_iter()), reads.iter().map(|&(_, to)| to).collect())
    });
    let (mut groups, mut edges): (Vec<_>, _) = (flows.collect(), Vec::new());
    for (id, procedure) in &survey.program.procs {
        groups.push((survey.callers[id].clone(), procedure.body.clone()));
        control(survey, &procedure.body, &[], &mut edges);
    }
    groups.extend(edges.into_iter().map(|edge| (vec![edge.from], vec![edge.to])));
    groups
}

/// The edges, and the statements that the final vertex depends on.
pub fn all(survey: &Survey, found: Findings) -> Result<(Vec<Edge>, Vec<StmtId>), TooLarge> {
    let Findings { sets, flows, others, finals } = found;
    let mut edges = Vec::new();
    let met = sorted(flows.iter().map(|&(to, _, set)| (to, Kind::Flow, set)).chain(others));
    for accesses in met.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
        check(&edges)?;
        let (to, kind, _) = accesses[0];
        for labels in labels(&sets, accesses.iter().map(|&(.., set)| set)).chunk_by(|a, b| a.stmt == b.stmt) {
            let carriers =
                labels.iter().filter_map(|label| label.carrier).filter(|&by| survey.runs_during(by, to));
            let edge = Edge { to, kind, from: labels[0].stmt, carriers: carriers.collect() };
            edges.extend(edge.orders().then_some(edge));
        }
    }

    let flows = sorted(flows);
    let reads = flows.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1));
    let rivals = reads.map(|reads| statements(&sets, reads.iter().map(|&(.., set)| set)));
    let last = finals.iter().map(|&set| statements(&sets, [set].into_iter()));
    def_order(survey, rivals.chain(last).filter(|writers| writers.len() > 1).collect(), &mut edges)?;

    for (id, procedure) in &survey.program.procs {
        control(survey, &procedure.body, &survey.callers[id], &mut edges);
    }
    edges.sort_unstable();
    edges.dedup();
    Ok((edges, statements(&sets, finals.into_iter())))
}

impl Edge {
    pub(super) fn plain(kind: Kind, from: StmtId, to: StmtId) -> Edge {
        Edge { to, kind, from, carriers: Default::default() }
    }

    /// False for the dependence of a statement on its own reads, unless something carries it.
    pub(super) fn orders(&self) -> bool {
        self.from != self.to || !self.carriers.is_empty() || !matches!(self.kind, Kind::Anti | Kind::Input)
    }
}

/// Two writes that may reach one read are ordered, whether or not one run can show both.
fn def_order(survey: &Survey, rivals: FxHashSet<Vec<StmtId>>, edges: &mut Vec<Edge>) -> Result<(), TooLarge> {
    let mut groups: SecondaryMap<StmtId, Vec<&[StmtId]>> = SecondaryMap::new();
    for writers in &rivals {
        writers.iter().for_each(|&writer| groups[writer].push(writers));
    }
    let start = |stmt: StmtId| survey.program.stmts[stmt].span.start;
    let mut paired = SecondaryMap::new();
    for (from, groups) in groups.iter() {
        for &to in groups.iter().copied().flatten() {
            if Option::replace(&mut paired[to], from) != Some(from) && start(from) < start(to) {
                edges.push(Edge::plain(Kind::DefOrder, from, to));
            }
        }
        check(edges)?;
    }
    Ok(())
}

/// Adds the control edges into `body`, and gives the statements in it that decide whether it completes.
fn control(survey: &Survey, body: &[StmtId], parents: &[StmtId], edges: &mut Vec<Edge>) -> Vec<StmtId> {
    let mut exits = Vec::new();
    // Later statements depend on the earlier exits through the latest ones.
    let mut latest = 0;
    for &id in body {
        let stmt = &survey.program.stmts[id].stmt;
        edges
            .extend(parents.iter().chain(&exits[latest..]).map(|&from| Edge::plain(Kind::Control, from, id)));
        let mut own: Vec<StmtId> =
            stmt.arms().map(|arm| deep(|| control(survey, arm, &[id], edges))).concat();
        if let Stmt::While(..) = stmt {
            let again = own.iter().chain([&id]);
            edges.extend(again.map(|&from| Edge {
                carriers: [id].into_iter().collect(),
                ..Edge::plain(Kind::Control, from, id)
            }));
        }
        if survey.outline.stmts[id].may_return {
            own.push(id);
            latest = exits.len();
            exits.extend(own);
        }
    }
    exits
}
