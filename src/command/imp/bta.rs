//! `residua bta` for Imp: the marks of an analysis by line, with their causes, or on the graph itself.

use std::collections::BTreeMap;

use ariadne::Color;
use residua_bta::imp::{Analysis, Graph, Mark};
use residua_frontend::imp::Program;
use serde_json::json;

use super::{listing, warn_coarsened};
use crate::command::progress::timed;

pub struct Report<'p> {
    graph: Graph<'p>,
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
        Report { graph, lines }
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
}
