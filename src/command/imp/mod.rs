//! The commands that only Imp has, and what its reports share.

pub mod analyze;
pub mod bta;
pub mod deps;
pub mod slice;

use std::fmt::Write;
use std::path::{Path, PathBuf};

use ariadne::{Color, Fmt};
use residua_bta::imp::{Analysis, Coarsening, Heap, TooLarge};
use residua_frontend::Diagnostic;
use residua_frontend::imp::{Program, StmtId};
use residua_frontend::source::Span;

use super::progress::timed;
use super::{input, output};
use crate::Error;
use crate::error::visible;

/// The value of `--analysis`.
#[derive(Clone, Copy, Default, clap::ValueEnum)]
pub enum Staticness {
    /// As bounded, and a static value stays static under a dynamic test
    #[default]
    Auto,
    /// Static is what computes the same values on every input
    Strong,
    /// Also what repeats the same values a dynamic number of times
    Weak,
    /// Also what a dynamic test chooses from static values
    Bounded,
}

impl From<Staticness> for Analysis {
    fn from(choice: Staticness) -> Analysis {
        match choice {
            Staticness::Auto => Analysis::Auto,
            Staticness::Strong => Analysis::Strong,
            Staticness::Weak => Analysis::Weak,
            Staticness::Bounded => Analysis::Bounded,
        }
    }
}

/// A program, and how to analyse its heap.
#[derive(clap::Args)]
pub struct Analysed {
    /// The Imp program; `-` reads standard input
    file: PathBuf,
    /// Tell objects apart by allocation `site`, or with `k-limit=K` also by paths of up to K selectors
    #[arg(long, value_name = "ABSTRACTION", default_value = "site", value_parser = heap)]
    heap: Heap,
}

fn heap(text: &str) -> Result<Heap, &'static str> {
    let limited = || text.strip_prefix("k-limit=")?.parse().ok().map(Heap::KLimit);
    (text == "site")
        .then_some(Heap::Site)
        .or_else(limited)
        .ok_or("expected `site`, or `k-limit=K` with a whole number")
}

impl Analysed {
    fn analyse<T>(&self, analysis: impl FnOnce(Heap) -> Result<T, TooLarge>) -> Result<T, Error> {
        let refusal = |_| Error::input("the program has too many dependences, even by the coarsest analysis");
        timed("analysing", || analysis(self.heap)).0.map_err(refusal)
    }
}

pub fn read(path: &Path) -> Result<Program, Error> {
    let (sources, file) = input::source(path)?;
    timed("loading", || crate::imp::parse(&sources, file)).0
}

fn warn_coarsened(coarsening: Option<Coarsening>) {
    output::warn(&Vec::from_iter(coarsening.map(|loss| Error::input(loss.to_string()))));
}

fn source_lines(program: &Program) -> impl Iterator<Item = &str> {
    program.sources.text(0).lines()
}

/// The lines of `stmts`, in ascending order.
fn lines(program: &Program, stmts: impl IntoIterator<Item = StmtId>) -> Vec<u32> {
    let mut lines: Vec<u32> = stmts.into_iter().map(|stmt| program.stmts[stmt].line).collect();
    lines.sort_unstable();
    lines.dedup();
    lines
}

/// The statements that start on `line`, of which there is at least one.
fn statements_on(program: &Program, line: u32) -> Result<Vec<StmtId>, Error> {
    let found: Vec<StmtId> = program.stmts.keys().filter(|&stmt| program.stmts[stmt].line == line).collect();
    if !found.is_empty() {
        return Ok(found);
    }
    let nearest =
        program.stmts.values().map(|stmt| stmt.line).min_by_key(|&other| (other.abs_diff(line), other));
    let refusal = Diagnostic::new(format!("no statement starts on line {line}"), Span::NONE);
    Err(nearest
        .into_iter()
        .fold(refusal, |refusal, near| refusal.note(format!("the nearest one is on line {near}")))
        .into())
}

/// The source with numbered lines, and a sign in the margin of some.
fn listing(program: &Program, colored: bool, sign: impl Fn(u32) -> Option<(char, Color)>) -> String {
    let width = source_lines(program).count().to_string().len();
    let mut out = String::new();
    for (line, number) in source_lines(program).zip(1..) {
        let (sign, color) = sign(number).unzip();
        let line = format!("{} {number:width$} | {}", sign.unwrap_or(' '), visible(line));
        _ = writeln!(out, "{}", line.trim_end().fg(color.filter(|_| colored)));
    }
    out
}
