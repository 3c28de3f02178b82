//! A solution in the terms of the user's source. All three engines share this.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Write};

use residua_frontend::ir::FunId;
use residua_frontend::notation::dot_string;
use serde::Serialize;

use super::cps::{Callee, Cps, Who};
use super::index::{Group, Index, is_promise};
use super::solution::Solution;

/// What the analysis found. [`Display`](fmt::Display) gives it as text.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Report {
    /// The calls in the source that may run, in order. Those of primitives by name are left out.
    pub calls: Vec<Call>,
    /// The calls that library procedures make, at the place where each is mentioned.
    pub callbacks: Vec<Call>,
    /// The procedures written in the source that nothing calls.
    pub uncalled: Vec<String>,
    /// Calls that may fail.
    pub warnings: Vec<Warning>,
    #[serde(skip)]
    graph: Graph,
}

/// A call, and what it may call.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Call {
    /// Its opening parenthesis.
    #[serde(flatten)]
    pub place: Place,
    /// The library procedure that makes it, if it is a callback.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub through: Option<String>,
    /// Names, or `lambda@LINE:COLUMN`.
    pub targets: Vec<String>,
}

/// A position in the source, counted from 1.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Place {
    /// The file, unless it is the program's own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
    /// The line.
    pub line: u32,
    /// The column.
    pub column: u32,
}

/// A call that may fail.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Warning {
    /// How.
    pub kind: WarningKind,
    /// Where.
    #[serde(flatten)]
    pub place: Place,
    /// Whether it fails every time that it runs.
    pub certain: bool,
    /// The same in words.
    pub message: String,
}

/// The ways for a call to fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum WarningKind {
    /// A target does not take that many arguments.
    Arity,
    /// The operator is no procedure.
    NotAProcedure,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Procedure {
    pub name: String,
    /// Where the user wrote it.
    pub place: Option<Place>,
}

/// The call graph of the user's procedures.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Graph {
    /// Each with whether it is called.
    nodes: Vec<(Procedure, bool)>,
    /// The caller, none for the top level; the callee; and the library procedure between them.
    edges: BTreeSet<(Option<usize>, usize, Option<String>)>,
}

impl Report {
    pub(super) fn new(cps: &Cps, index: &Index, solution: &Solution) -> Report {
        let mut report = Report::default();
        report.graph.nodes =
            index.procedures[..index.written].iter().map(|node| (node.clone(), false)).collect();
        for (_, lambda) in cps.lambdas.iter().filter(|&(label, _)| solution.reaches(label)) {
            if let Who::Source(_) = lambda.who {
                report.mark_called(index.rank(&lambda.who));
            }
        }
        for group in &index.groups {
            report.add(cps, index, solution, group);
        }
        let uncalled = report.graph.nodes.iter().filter(|(_, called)| !called);
        report.uncalled = uncalled.map(|(procedure, _)| procedure.name.clone()).collect();
        report
    }

    fn mark_called(&mut self, rank: Option<usize>) {
        if let Some((_, called)) = rank.and_then(|rank| self.graph.nodes.get_mut(rank)) {
            *called = true;
        }
    }

    fn add(&mut self, cps: &Cps, index: &Index, solution: &Solution, group: &Group) {
        let through = group.through.as_deref().map(|name| name.trim_start_matches('%').to_owned());
        // For each target, whether one of these calls gives it a number of arguments that it takes.
        let mut targets: BTreeMap<usize, bool> = BTreeMap::new();
        let (mut runs, mut others) = (false, false);
        for call in group.members.iter().map(|&member| &cps.observed[member]) {
            if !solution.reaches(call.lambda) {
                continue;
            }
            runs = true;
            let caller = call.caller.and_then(|fun: FunId| index.rank(&Who::Source(fun)));
            let mut add = |who: &Who, accepted: bool| {
                let Some(rank) = index.rank(who) else { return };
                *targets.entry(rank).or_default() |= accepted;
                if rank < index.written {
                    self.graph.edges.insert((caller, rank, through.clone()));
                }
            };
            match call.callee {
                Callee::Known(ref who) => add(who, true),
                Callee::Unknown { operator, arity, tested } => {
                    for label in solution.procedures(operator) {
                        add(&cps.lambdas[label].who, cps.clauses(label, arity).next().is_some());
                    }
                    // Library code tests for optional procedures in ways that the analysis cannot follow.
                    let suspect = |site| {
                        solution.procedures(operator).len() == 0
                            || (through.is_none() && !is_promise(cps, site))
                    };
                    others |= !tested && solution.sites(operator).any(suspect);
                }
            }
        }
        targets.keys().for_each(|&rank| self.mark_called(Some(rank)));
        let name = |&rank: &usize| index.procedures[rank].name.clone();
        let refusing: Vec<String> =
            targets.iter().filter(|&(_, &accepted)| !accepted).map(|(rank, _)| name(rank)).collect();
        let certain = refusing.len() == targets.len();
        let subject =
            through.as_ref().map_or_else(|| "this call".to_owned(), |name| format!("the call by `{name}`"));
        let mut warn = |kind, message| {
            self.warnings.push(Warning { kind, place: group.place.clone(), certain, message });
        };
        if !refusing.is_empty() {
            let verb = if certain { "gives" } else { "may give" };
            warn(
                WarningKind::Arity,
                format!("{subject} {verb} a wrong number of arguments to {}", refusing.join(", ")),
            );
        }
        if others {
            let verb = if targets.is_empty() { "is" } else { "may be" };
            warn(
                WarningKind::NotAProcedure,
                format!("the operator of {subject} {verb} something other than a procedure"),
            );
        }
        let call = Call { place: group.place.clone(), through, targets: targets.keys().map(name).collect() };
        match call.through {
            None if runs => self.calls.push(call),
            Some(_) if !call.targets.is_empty() => self.callbacks.push(call),
            _ => {}
        }
    }

    /// The call graph of the user's procedures in DOT. Callbacks are dashed, and uncalled procedures grey.
    pub fn to_dot(&self) -> String {
        let mut dot = String::from(
            "digraph calls {\n  node [shape=box];\n  top [label=\"top level\", shape=ellipse];\n",
        );
        for (number, (Procedure { name, place }, called)) in self.graph.nodes.iter().enumerate() {
            let place = place.as_ref().map(Place::to_string).unwrap_or_default();
            let style = if *called { "" } else { ", color=grey, fontcolor=grey" };
            _ = writeln!(
                dot,
                "  p{number} [label={}, tooltip={}{style}];",
                dot_string(name),
                dot_string(&place)
            );
        }
        for (caller, callee, through) in &self.graph.edges {
            let caller = caller.map_or_else(|| "top".to_owned(), |number| format!("p{number}"));
            let style = through.as_ref().map(|name| format!(" [style=dashed, label={}]", dot_string(name)));
            _ = writeln!(dot, "  {caller} -> p{callee}{};", style.unwrap_or_default());
        }
        dot + "}\n"
    }
}

impl fmt::Display for Place {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        if let Some(file) = &self.file {
            write!(out, "{file}:")?;
        }
        write!(out, "{}:{}", self.line, self.column)
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let mut calls: Vec<&Call> = self.calls.iter().chain(&self.callbacks).collect();
        calls.sort_by_key(|call| &call.place);
        for Call { place, through, targets } in calls {
            let through = through.as_ref().map(|name| format!("{name} ")).unwrap_or_default();
            let targets = if targets.is_empty() { "no procedure".to_owned() } else { targets.join(", ") };
            writeln!(out, "{place}: {through}calls {targets}")?;
        }
        for (Procedure { name, place }, _) in self.graph.nodes.iter().filter(|(_, called)| !called) {
            place.iter().try_for_each(|place| writeln!(out, "{place}: {name} is never called"))?;
        }
        self.warnings
            .iter()
            .try_for_each(|warning| writeln!(out, "{}: warning: {}", warning.place, warning.message))
    }
}
