//! The findings for an Imp program: a mark for each statement and each use of a variable, and a step for each
//! vertex that is not static.

use residua_bta::imp::{self as analysis, Kind};
use residua_bta::{Cause, Step};
use residua_frontend::imp::{Expr, Stmt};
use residua_frontend::source::Span;
use rustc_hash::FxHashMap;

use super::{Findings, Function, Mark, Role, Variant};
use crate::command::imp::bta::Report;

fn name(mark: analysis::Mark) -> &'static str {
    match mark {
        analysis::Mark::Static => "static",
        analysis::Mark::Generalized => "generalized",
        analysis::Mark::Dynamic => "dynamic",
    }
}

pub fn findings(report: &Report) -> Findings {
    let (graph, marks, program) = (&report.graph, &report.marks, report.graph.program());
    let open: Vec<_> =
        graph.vertices.keys().filter(|&id| marks.vertices[id] != analysis::Mark::Static).collect();
    let index: FxHashMap<_, usize> = open.iter().copied().zip(0..).collect();
    let (mut causes, mut culprits) = (Vec::new(), FxHashMap::default());
    for &id in &open {
        let vertex = &graph.vertices[id];
        if let Kind::Statement(stmt) | Kind::Argument(stmt, _) = vertex.kind
            && marks.vertices[id] == marks.stmts[stmt]
        {
            culprits.entry(stmt).or_insert(causes.len());
        }
        let span = match (vertex.kind, graph.vertices[vertex.control].kind) {
            (Kind::Entry(procedure) | Kind::Formal(procedure, _) | Kind::Result(procedure), _) => {
                program.procs[procedure].span
            }
            (Kind::Load(load), _) => program.spans[load],
            (Kind::Statement(stmt) | Kind::Argument(stmt, _), _) | (_, Kind::Statement(stmt)) => {
                program.stmts[stmt].span
            }
            _ => Span::NONE,
        };
        let is_chosen = marks.causes[id].is_none_or(|cause| !vertex.operands.contains(&cause));
        let text = match vertex.kind {
            Kind::Statement(stmt) => program.heading(stmt),
            Kind::Phi(..) if !is_chosen => String::new(),
            _ => report.describe(id),
        };
        let before = marks.causes[id].and_then(|cause| index.get(&cause)).copied();
        causes.push(Cause { step: Step { span, text }, before, advice: None });
    }
    let statements = program.stmts.iter().map(|(id, statement)| {
        let end = match statement.stmt {
            Stmt::If(test, ..) | Stmt::While(test, _) => program.spans[test].end,
            _ => statement.span.end,
        };
        Mark {
            span: statement.span,
            role: Role::Form,
            head: end.saturating_sub(statement.span.start) as usize,
            time: name(marks.stmts[id]),
            cause: culprits.get(&id).copied(),
            note: String::new(),
            stayed: false,
        }
    });
    let operands =
        program.exprs.iter().filter(|(_, expr)| matches!(expr, Expr::Var(_))).filter_map(|(id, _)| {
            let (span, vertex) = (program.spans[id], graph.source(id)?);
            Some(Mark {
                span,
                role: Role::Operand,
                head: (span.end - span.start) as usize,
                time: name(marks.vertices[vertex]),
                cause: index.get(&vertex).copied(),
                note: String::new(),
                stayed: false,
            })
        });
    let unproven = program.stmts.iter().filter(|&(id, _)| marks.stmts[id] == analysis::Mark::Generalized);
    let unproven = unproven.map(|(_, statement)| statement.span).collect();
    let calls = program.exprs.iter().filter(|(_, expr)| matches!(expr, Expr::Call(..)));
    let others = program.stmts.values().filter(|it| matches!(it.stmt, Stmt::Call(_) | Stmt::While(..)));
    let calls = Some(calls.map(|(id, _)| program.spans[id]).chain(others.map(|it| it.span)).collect());
    Findings {
        marks: statements.chain(operands).collect(),
        causes,
        unproven,
        functions: procedures(report),
        calls,
    }
    .in_order()
}

/// The analysis gives each procedure one variant.
fn procedures(report: &Report) -> Vec<Function> {
    let program = report.graph.program();
    let (mut formals, mut results) = (FxHashMap::default(), FxHashMap::default());
    for (id, vertex) in &report.graph.vertices {
        match vertex.kind {
            Kind::Formal(procedure, var) => formals.insert((procedure, var), name(report.marks.vertices[id])),
            Kind::Result(procedure) => results.insert(procedure, name(report.marks.vertices[id])),
            _ => None,
        };
    }
    let functions = program.procs.iter().filter_map(|(id, procedure)| {
        let (first, last) =
            (program.stmts[*procedure.body.first()?].span, program.stmts[*procedure.body.last()?].span);
        let start =
            if procedure.span.is_known() { procedure.span.start.min(first.start) } else { first.start };
        let parameters = procedure.params.iter().map(|&var| {
            (program.vars[var].name.to_string(), formals.get(&(id, var)).copied().unwrap_or_default())
        });
        Some(Function {
            name: procedure.name.to_string(),
            span: Span { start, ..last },
            head: if procedure.span.is_known() { procedure.name.len() } else { 0 },
            nodes: 0,
            versions: 0,
            variants: vec![Variant {
                parameters: parameters.collect(),
                result: results.get(&id).copied(),
                note: "",
            }],
        })
    });
    functions.collect()
}
