//! `residua deps`: the dependence graph of an Imp program, between its lines.

use std::fmt::Write;

use residua_bta::imp::{Dependence, Dependences, Edge};
use residua_frontend::imp::Program;
use residua_frontend::notation::dot_string;

use super::{Analysed, lines, read, source_lines, warn_coarsened};
use crate::Error;
use crate::command::output::Destination;
use crate::error::visible;

const EXAMPLES: &str = "\
Examples:
  residua deps list.imp
  residua deps list.imp --heap k-limit=2 --format dot -o list.dot";

/// Show the control and data dependences of an Imp program, through variables and the heap
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Deps {
    #[command(flatten)]
    subject: Analysed,
    /// The form of the result
    #[arg(long, default_value = "text")]
    format: Format,
    #[command(flatten)]
    destination: Destination,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// Each line with the lines that it depends on, and their carriers in parentheses
    Text,
    /// The edges
    Json,
    /// A graph for Graphviz
    Dot,
}

/// The edges of one kind between the statements of two lines.
struct Link {
    to: u32,
    kind: Dependence,
    from: u32,
    carriers: Vec<u32>,
}

impl Deps {
    pub fn execute(self) -> Result<(), Error> {
        let program = read(&self.subject.file)?;
        let Dependences { mut edges, finals, coarsening } =
            self.subject.analyse(|heap| Dependences::new(&program, heap))?;
        warn_coarsened(coarsening);
        let key = |edge: &Edge| (program.stmts[edge.to].line, edge.kind, program.stmts[edge.from].line);
        edges.sort_by_cached_key(key);
        // A graph may have millions of edges, so they are written as they come.
        let links = edges.chunk_by(|a, b| key(a) == key(b)).map(|edges| {
            let (to, kind, from) = key(&edges[0]);
            Link {
                to,
                kind,
                from,
                carriers: lines(&program, edges.iter().flat_map(|edge| edge.carriers.iter().copied())),
            }
        });
        let finals = lines(&program, finals);
        self.destination.write(&match self.format {
            Format::Text => as_text(&program, links, &finals),
            Format::Json => as_json(links, &finals, coarsening.is_some()),
            Format::Dot => as_dot(&program, links, &finals),
        })
    }
}

fn listed(lines: &[u32]) -> String {
    lines.iter().map(u32::to_string).collect::<Vec<_>>().join(" ")
}

fn carried(link: &Link) -> String {
    if link.carriers.is_empty() { String::new() } else { format!(" ({})", listed(&link.carriers)) }
}

fn as_text(program: &Program, links: impl Iterator<Item = Link>, finals: &[u32]) -> String {
    let width = source_lines(program).count().to_string().len();
    let (mut out, mut links) = (String::new(), links.peekable());
    for (line, number) in source_lines(program).zip(1..) {
        out += format!("{number:width$} | {}", visible(line)).trim_end();
        let mut kind = None;
        while let Some(link) = links.next_if(|link| link.to == number) {
            _ = match kind.replace(link.kind) == Some(link.kind) {
                true => write!(out, ", {}{}", link.from, carried(&link)),
                false => {
                    write!(out, "\n{:width$} :   {} on {}{}", "", link.kind.name(), link.from, carried(&link))
                }
            };
        }
        out.push('\n');
    }
    if !finals.is_empty() {
        _ = writeln!(out, "the final state comes from lines {}", listed(finals));
    }
    out
}

fn as_json(links: impl Iterator<Item = Link>, finals: &[u32], coarsened: bool) -> String {
    let mut out = format!("{{\n  \"coarsened\": {coarsened},\n  \"final\": {finals:?},\n  \"edges\": [");
    for (index, Link { to, kind, from, carriers }) in links.enumerate() {
        let (comma, kind) = (if index == 0 { "" } else { "," }, kind.name());
        _ = write!(
            out,
            "{comma}\n    {{\"kind\": \"{kind}\", \"from\": {from}, \"to\": {to}, \"carriers\": {carriers:?}}}"
        );
    }
    out + "\n  ]\n}\n"
}

fn as_dot(program: &Program, links: impl Iterator<Item = Link>, finals: &[u32]) -> String {
    let mut out = String::from("digraph dependences {\n  node [shape=box, fontname=monospace];\n");
    let text: Vec<&str> = source_lines(program).collect();
    for line in lines(program, program.stmts.keys()) {
        let label = format!("{line}: {}", visible(text[line as usize - 1]).trim());
        _ = writeln!(out, "  {line} [label={}];", dot_string(&label));
    }
    for link in links {
        let style = match link.kind {
            Dependence::Control => "bold",
            Dependence::Flow => "solid",
            Dependence::Anti | Dependence::Output => "dashed",
            Dependence::Input | Dependence::DefOrder => "dotted",
        };
        _ = writeln!(
            out,
            "  {} -> {} [label=\"{}{}\", style={style}];",
            link.from,
            link.to,
            link.kind.name(),
            carried(&link)
        );
    }
    finals.iter().for_each(|line| _ = writeln!(out, "  {line} -> final [label=\"flow\"];"));
    out + "}\n"
}
