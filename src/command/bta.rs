//! `residua bta`: the binding times of a program, in terms of its source.

use std::fmt::Write;

use ariadne::{Color, Fmt};
use residua_bta::{Report, Time};
use residua_frontend::source::Span;
use serde_json::json;

use super::output::Destination;
use super::subject::{Purpose, Subject, parameters};
use super::{imp, misuse, report, why};
use crate::Error;
use crate::error::visible;

const EXAMPLES: &str = "\
Examples:
  residua bta power.scm --entry power --static n
  residua bta machine.scm --entry run --static code --why loop.pc
  residua bta machine.scm --entry run --static code --format html -o times.html";

/// Show what is static and what is dynamic; a static input needs only its name here
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Bta {
    #[command(flatten)]
    subject: Subject,
    /// The form of the result
    #[arg(long, default_value = "text")]
    format: Format,
    /// Explain the binding time of one parameter, and what would keep it static; for Imp, of a line
    #[arg(long, value_name = "F.PARAM")]
    why: Option<String>,
    #[command(flatten)]
    destination: Destination,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// The source with its dynamic parts underlined, and a table of parameters
    Text,
    /// The parameters, the variants of each function and the marks
    Json,
    /// The labelled dependence graph, for Graphviz
    Dot,
    /// One page for a browser, where a click on anything dynamic shows why
    Html,
}

impl Bta {
    fn execute_imp(self) -> Result<(), Error> {
        let program = imp::read(&self.subject.file)?;
        crate::imp::globals(&program, &self.subject.static_names())?;
        let report = self.subject.imp_report(&program);
        if let Some(line) = &self.why {
            let Format::Text = self.format else { misuse("for Imp, '--why' takes the format text") };
            return self.destination.write(&report.why(line)?);
        }
        match self.format {
            Format::Text => self.destination.write(&report.as_text(self.destination.has_color())),
            Format::Json => self.destination.write_json(&report.as_json()),
            Format::Dot => self.destination.write(&report.as_dot()),
            Format::Html => self.destination.write(&report::of_imp(&report)),
        }
    }

    pub fn execute(self) -> Result<(), Error> {
        if self.subject.is_imp() {
            return self.execute_imp();
        }
        let job = self.subject.load(&self.subject.engine(), Purpose::Report)?;
        let report = job.report();
        if self.why.is_some() {
            let vars = parameters(job.program(), self.why.as_slice())?;
            let explanations: Vec<_> = vars.into_iter().filter_map(|var| report.why(var)).collect();
            let sources = &job.program().ir.sources;
            return match self.format {
                Format::Text => self.destination.write(&why::as_text(&explanations, sources)),
                Format::Json => self.destination.write_json(&why::as_json(&explanations, sources)),
                Format::Dot | Format::Html => misuse("'--why' takes the format text or json"),
            };
        }
        match self.format {
            Format::Dot => self.destination.write(&report.dot()),
            Format::Html => self.destination.write(&report::of_scheme(job.program(), &report)),
            Format::Text => {
                self.destination.write(&(marked(&report, self.destination.has_color()) + &table(&report)))
            }
            Format::Json => self.destination.write_json(&as_json(&report)),
        }
    }
}

/// Each file that has a mark, with a line of underlining beneath each line that is not wholly static.
fn marked(report: &Report, color: bool) -> String {
    let forms = report.marks.iter().map(|mark| (mark.span, mark.time));
    let mut marks: Vec<(Span, Time)> =
        report.parameters.iter().map(|it| (it.span, it.time)).chain(forms).collect();
    marks.sort_by_key(|(span, _)| span.file);
    let mut out = String::new();
    for marks in marks.chunk_by(|one, other| one.0.file == other.0.file) {
        let Some(file) = report.program().sources.file(marks[0].0.file) else { continue };
        let mut times = vec![Time::Static; file.text.len()];
        for &(span, time) in marks.iter().filter(|(_, time)| *time != Time::Static) {
            let start = span.start as usize;
            let head = head(file.text.get(start..span.end as usize).unwrap_or_default());
            let later = |old: &mut Time| *old = if *old == Time::Dynamic { *old } else { time };
            times[start..start + head].iter_mut().for_each(later);
        }
        _ = writeln!(out, ";; {}: ^^^ dynamic, ~~~ partial, the rest static", visible(&file.name));
        let width = file.text.lines().count().to_string().len();
        let mut start = 0;
        for (line, number) in file.text.split_terminator('\n').zip(1..) {
            let underline = underline(line, &times[start..start + line.len()], color);
            _ = writeln!(out, "{}", format!("{number:width$} | {}", visible(line)).trim_end());
            if !underline.is_empty() {
                _ = writeln!(out, "{:width$} | {underline}", "");
            }
            start += line.len() + 1;
        }
        out.push('\n');
    }
    out
}

/// The length of what stands for a whole form: its opening parenthesis and its first word.
pub fn head(form: &str) -> usize {
    let opening = usize::from(form.starts_with(['(', '[']));
    let word = form[opening..].find(|c: char| c.is_whitespace() || "()[]".contains(c));
    word.map_or(form.len(), |length| opening + length)
}

fn underline(line: &str, times: &[Time], color: bool) -> String {
    let sign = |(at, character)| match (times[at], character) {
        (Time::Dynamic, _) => '^',
        (Time::Partial, _) => '~',
        (Time::Static, '\t') => '\t',
        (Time::Static, _) => ' ',
    };
    let signs: String = line.char_indices().map(sign).collect();
    let paint = |run: &[u8]| {
        let shade =
            [(b'^', Color::Red), (b'~', Color::Yellow)].into_iter().find(|sign| color && sign.0 == run[0]);
        String::from_utf8_lossy(run).fg(shade.map(|sign| sign.1)).to_string()
    };
    signs.trim_end().as_bytes().chunk_by(|one, other| one == other).map(paint).collect()
}

fn table(report: &Report) -> String {
    let names: Vec<_> =
        report.parameters.iter().map(|it| visible(&format!("{}.{}", it.function, it.name))).collect();
    let width = names.iter().map(|name| name.chars().count()).filter(|&width| width <= 40).max().unwrap_or(0);
    let rows = names.iter().zip(&report.parameters);
    rows.map(|(name, it)| format!("{name:width$}  {:7}  {}\n", it.time.name(), visible(&it.reason))).collect()
}

fn as_json(report: &Report) -> serde_json::Value {
    let line = |span| report.program().sources.position(span).map(|at| at.line);
    let column = |span| report.program().sources.position(span).map(|at| at.column);
    let parameters = report.parameters.iter().map(|it| {
        json!({
            "function": it.function,
            "name": *it.name,
            "time": it.time.name(),
            "decreasing": it.decreasing,
            "influential": it.influential,
            "reason": it.reason,
            "line": line(it.span),
            "column": column(it.span),
        })
    });
    let variants = report.variants.iter().map(|it| {
        let parameters =
            it.parameters.iter().map(|(name, time)| json!({"name": **name, "time": time.name()}));
        json!({
            "function": it.function,
            "parameters": parameters.collect::<Vec<_>>(),
            "result": it.result.map(Time::name),
        })
    });
    let marks = report.marks.iter();
    let marks =
        marks.map(|it| json!({"line": line(it.span), "column": column(it.span), "time": it.time.name()}));
    json!({
        "parameters": parameters.collect::<Vec<_>>(),
        "variants": variants.collect::<Vec<_>>(),
        "marks": marks.collect::<Vec<_>>(),
    })
}
