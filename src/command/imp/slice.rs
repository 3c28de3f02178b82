//! `residua slice`: the part of an Imp program that bears on a line, or that a line bears on.

use ariadne::Color;
use residua_bta::imp::{Direction, Flows};
use serde_json::json;

use super::{Analysed, lines, listing, read, statements_on, warn_coarsened};
use crate::Error;
use crate::command::misuse;
use crate::command::output::Destination;

const EXAMPLES: &str = "\
Examples:
  residua slice list.imp --forward 3
  residua slice list.imp --backward 13 --format imp -o count.imp";

/// Show what a line of an Imp program depends on, or what depends on it
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, group = clap::ArgGroup::new("criterion").required(true))]
pub struct Slice {
    #[command(flatten)]
    subject: Analysed,
    /// Find what the statements on LINE depend on
    #[arg(long, value_name = "LINE", group = "criterion")]
    backward: Option<u32>,
    /// Find what depends on the statements on LINE
    #[arg(long, value_name = "LINE", group = "criterion")]
    forward: Option<u32>,
    /// The form of the result
    #[arg(long, default_value = "text")]
    format: Format,
    #[command(flatten)]
    destination: Destination,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    /// The source, with `>` at the criterion and `*` at the rest of the slice
    Text,
    /// The lines
    Json,
    /// A backward slice as a program that runs
    Imp,
}

impl Slice {
    pub fn execute(self) -> Result<(), Error> {
        if self.format == Format::Imp && self.forward.is_some() {
            misuse("a forward slice is not a program: '--format imp' needs '--backward <LINE>'");
        }
        let direction = if self.backward.is_some() { Direction::Backward } else { Direction::Forward };
        let line = self.backward.or(self.forward).unwrap_or_default();
        let program = read(&self.subject.file)?;
        let criterion = statements_on(&program, line)?;
        let graph = self.subject.analyse(|heap| Flows::new(&program, heap))?;
        warn_coarsened(graph.coarsening);
        let slice = graph.slice(&criterion, direction);
        let lines = lines(&program, program.stmts.keys().filter(|&stmt| slice.contains(stmt)));
        let sign = |at| {
            lines
                .binary_search(&at)
                .ok()
                .map(|_| if at == line { ('>', Color::Yellow) } else { ('*', Color::Cyan) })
        };
        match self.format {
            Format::Text => self.destination.write(&listing(&program, self.destination.has_color(), sign)),
            Format::Json => {
                self.destination.write_json(&json!({"lines": lines, "coarsened": graph.coarsening.is_some()}))
            }
            Format::Imp => self.destination.write(&slice.extract(&program).to_string()),
        }
    }
}
