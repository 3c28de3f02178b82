//! `residua bta` for Imp: the marks of an analysis by line, with their causes, or on the graph itself.

use std::collections::BTreeMap;
use std::fmt::Write;

use ariadne::Color;
use residua_bta::imp::{Analysis, Graph, Kind, Mark, Marks, Slot, VertexId};
use residua_frontend::imp::{Program, Stmt};
use residua_frontend::notation::dot_string;
use serde_json::json;

use super::{listing, statements_on, warn_coarsened};
use crate::Error;
use crate::command::progress::timed;

pub struct Report<'p> {
    pub graph: Graph<'p>,
    pub marks: Marks,
    /// The latest mark of the statements that start on each line.
    lines: BTreeMap<u32, Mark>,
}

const LEGEND: &str = "S static, G static but not shown to be finite, D dynamic";

fn appearance(mark: Mark) -> (char, Color, &'static str) {
    match mark {
        Mark::Static => ('S', Color::Green, "#d8f5d8"),
        Mark::Generalized => ('G', Color::Yellow, "#fdf0c0"),
        Mark::Dynamic => ('D', Color::Red, "#fad9d9"),
    }
}

impl<'p> Report<'p> {
    /// Unless `checked`, the termination check takes nothing back.
    pub fn new(program: &'p Program, analysis: Analysis, checked: bool) -> Report<'p> {
        let (graph, _) = timed("analysing", || Graph::new(program));
        warn_coarsened(graph.coarsening);
        let mut marks = graph.marks(analysis);
        let all = marks.vertices.values_mut().chain(marks.stmts.values_mut());
        all.filter(|mark| !checked && **mark == Mark::Generalized).for_each(|mark| *mark = Mark::Static);
        let mut lines = BTreeMap::new();
        for (id, statement) in &program.stmts {
            let mark: &mut Mark = lines.entry(statement.line).or_default();
            *mark = marks.stmts[id].max(*mark);
        }
        Report { graph, marks, lines }
    }

    pub fn as_text(&self, colored: bool) -> String {
        let sign =
            |line| self.lines.get(&line).map(|&mark| appearance(mark)).map(|(sign, color, _)| (sign, color));
        format!("// {LEGEND}\n{}", listing(self.graph.program(), colored, sign))
    }

    pub fn as_json(&self) -> serde_json::Value {
        let lines = |marks: &[Mark]| -> Vec<u32> {
            self.lines.iter().filter(|(_, mark)| marks.contains(mark)).map(|(&line, _)| line).collect()
        };
        json!({
            "static_lines": lines(&[Mark::Static, Mark::Generalized]),
            "dynamic_lines": lines(&[Mark::Dynamic]),
            "generalized_lines": lines(&[Mark::Generalized]),
            "coarsened": self.graph.coarsening.is_some(),
        })
    }

    /// The program representation graph. Control edges are bold.
    pub fn as_dot(&self) -> String {
        let mut out =
            String::from("digraph representation {\n  node [shape=box, style=filled, fontname=monospace];\n");
        for (id, vertex) in &self.graph.vertices {
            let (.., shade) = appearance(self.marks.vertices[id]);
            _ = writeln!(out, "  {id} [label={}, fillcolor=\"{shade}\"];", dot_string(&self.describe(id)));
            if vertex.control != id {
                _ = writeln!(out, "  {} -> {id} [style=bold];", vertex.control);
            }
            vertex.operands.iter().for_each(|operand| _ = writeln!(out, "  {operand} -> {id};"));
        }
        out + "}\n"
    }

    /// The chain of causes that gives `line` its mark.
    pub fn why(&self, line: &str) -> Result<String, Error> {
        let refusal = |_| Error::input(format!("for Imp, `--why` takes the number of a line, not `{line}`"));
        let line: u32 = line.parse().map_err(refusal)?;
        let (stmts, mark) = (statements_on(self.graph.program(), line)?, self.lines[&line]);
        let is_culprit = |&id: &VertexId| match self.graph.vertices[id].kind {
            Kind::Statement(stmt) | Kind::Argument(stmt, _) => {
                stmts.contains(&stmt) && self.marks.vertices[id] == mark
            }
            _ => false,
        };
        let mut out = match mark {
            Mark::Static => {
                return Ok(format!(
                    "line {line} is static: no input reaches it, and it takes finitely many values\n"
                ));
            }
            Mark::Generalized => format!("line {line} is static, but may take infinitely many values:\n"),
            Mark::Dynamic => format!("line {line} is dynamic:\n"),
        };
        let chain =
            std::iter::successors(self.graph.vertices.keys().find(is_culprit), |&id| self.marks.causes[id]);
        for (index, id) in chain.enumerate() {
            _ = writeln!(out, "  {}{}", if index == 0 { "" } else { "depends on " }, self.describe(id));
        }
        Ok(out
            + if mark == Mark::Dynamic {
                ""
            } else {
                "  which may grow with no bound that the check can find\n"
            })
    }

    pub fn describe(&self, id: VertexId) -> String {
        let (program, vertex) = (self.graph.program(), &self.graph.vertices[id]);
        let name = |slot| match slot {
            Slot::Var(var) => &*program.vars[var].name,
            Slot::Position => "the input",
            Slot::Returned => "whether it has returned",
            Slot::Result => "the result",
        };
        let place = match self.graph.vertices[vertex.control].kind {
            Kind::Statement(stmt) => {
                let word = if matches!(program.stmts[stmt].stmt, Stmt::If(..)) { "if" } else { "loop" };
                format!(" at the {word} on line {}", program.stmts[stmt].line)
            }
            _ => String::new(),
        };
        match vertex.kind {
            Kind::Entry(procedure) => format!("the entry of {}", program.procs[procedure].name),
            Kind::Initialize(slot) => format!("the first value of {}", name(slot)),
            Kind::Statement(stmt) => format!("line {}: {}", program.stmts[stmt].line, program.heading(stmt)),
            Kind::Phi(phi, slot) => {
                format!("φ{} of {}{place}", format!("{phi:?}").to_lowercase(), name(slot))
            }
            Kind::Advance => "the input after a read".into(),
            Kind::Returned => format!("a return{place}"),
            Kind::Running => "whether the procedure has returned".into(),
            Kind::Argument(stmt, value) => {
                format!("the argument {} on line {}", program.show(value), program.stmts[stmt].line)
            }
            Kind::Formal(procedure, var) => {
                format!("the parameter {}.{}", program.procs[procedure].name, name(Slot::Var(var)))
            }
            Kind::Result(procedure) => format!("the result of {}", program.procs[procedure].name),
            Kind::Load(load) => format!("the value of {}", program.show(load)),
            Kind::Guard => format!("the way taken{place}"),
        }
    }
}
