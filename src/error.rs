//! The one error type. It owns the text that it points into, so it can be shown wherever it ends up.

use std::fmt;

use ariadne::{Config, Label, Report, ReportKind, Source};
use residua_frontend::Diagnostic;
use residua_frontend::memory::{self, Refused};
use residua_frontend::source::{Position, Sources, Span};

/// A longer line is shown only around the fault.
const WIDEST_LINE: usize = 240;

/// What went wrong, and where. [`Display`](fmt::Display) gives one line, and [`Error::report`] the rest.
#[derive(Clone)]
pub struct Error {
    kind: ErrorKind,
    diagnostic: Box<Diagnostic>,
    sources: Sources,
}

/// The sorts of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A program, a datum, a name or an argument was refused before anything ran.
    Input,
    /// The program failed, or raised something that it did not handle.
    Run,
    /// The program called `exit`, with this status.
    Exit(i32),
    /// It reached the limit on memory, or the system had no more to give.
    Memory,
    /// It reached the limit on the stack.
    Stack,
    /// It reached the limit on running time.
    Time,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, diagnostic: Diagnostic, sources: &Sources) -> Error {
        Error { kind, diagnostic: Box::new(diagnostic), sources: sources.clone() }
    }

    /// The refusal of an input that stands in no file.
    pub(crate) fn input(message: impl Into<String>) -> Error {
        Diagnostic::new(message, Span::NONE).into()
    }

    /// Does `work`, or fails if the system refuses it memory.
    pub(crate) fn guarded<T>(work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
        memory::guarded(work).unwrap_or_else(|Refused| Err(Error::refused()))
    }

    pub(crate) fn refused() -> Error {
        Error::limit(ErrorKind::Memory, Refused::MESSAGE)
    }

    pub(crate) fn limit(kind: ErrorKind, message: &str) -> Error {
        Error { kind, ..Error::input(message) }
    }

    /// Its sort.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The message with the source line at fault, and any notes, for people to read.
    pub fn report(&self) -> String {
        self.render(ReportKind::Error, false)
    }

    pub(crate) fn render(&self, severity: ReportKind, color: bool) -> String {
        self.with_source_line(severity, color).unwrap_or_else(|| {
            let notes = self.diagnostic.notes.iter().map(|note| format!("  Note: {}\n", visible(note)));
            let excerpt = self.line().map(|(_, line, at)| {
                let from = (at.column as usize - 1).saturating_sub(WIDEST_LINE / 8);
                let excerpt: String = line.chars().skip(from).take(WIDEST_LINE / 4).collect();
                format!("  {}\n  {:>2$}\n", visible(&excerpt), '^', at.column as usize - from)
            });
            format!("{severity}: {self}\n{}", excerpt.into_iter().chain(notes).collect::<String>())
        })
    }

    /// The file's name, the text of the line where the fault starts, and its position.
    fn line(&self) -> Option<(&str, &str, Position)> {
        let span = self.diagnostic.span;
        let (file, at) = (self.sources.file(span.file)?, self.sources.position(span)?);
        let start = file.text[..span.start as usize].rfind('\n').map_or(0, |at| at + 1);
        Some((&file.name, file.text[start..].split('\n').next()?, at))
    }

    fn with_source_line(&self, severity: ReportKind, color: bool) -> Option<String> {
        let (name, line, at) = self.line().filter(|(_, line, _)| line.len() <= WIDEST_LINE)?;
        let Diagnostic { message, span, notes } = &*self.diagnostic;
        let marked = self.sources.file(span.file)?.text.get(span.start as usize..span.end as usize)?;
        // The lines before it are left empty: only their number matters.
        let before = "\n".repeat(at.line as usize - 1);
        let start = before.len() + at.column as usize - 1;
        let place = (visible(name), start..start + marked.chars().take_while(|&c| c != '\n').count().max(1));
        let mut report = Report::build(severity, place.clone())
            .with_config(Config::new().with_color(color))
            .with_message(visible(message))
            .with_label(Label::new(place.clone()).with_message("here"));
        report.with_notes(notes.iter().map(|note| visible(note)));
        let source = Source::from(before + &visible(line) + " ");
        let mut text = Vec::new();
        report.finish().write((place.0, source), &mut text).ok()?;
        String::from_utf8(text).ok()
    }
}

/// `text` with a blank for each character that would move a terminal's cursor or change its state.
pub(crate) fn visible(text: &str) -> String {
    text.replace(|c: char| (c.is_control() && c != '\t') || matches!(c, '\u{2028}' | '\u{2029}'), " ")
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Error {
        Error::new(ErrorKind::Input, diagnostic, &Sources::default())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        if let Some((name, _, at)) = self.line() {
            write!(out, "{}:{}:{}: ", visible(name), at.line, at.column)?;
        }
        out.write_str(&visible(&self.diagnostic.message))
    }
}

/// The same as `Display`, since `unwrap` and a `main` that fails show this.
impl fmt::Debug for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

impl std::error::Error for Error {}
