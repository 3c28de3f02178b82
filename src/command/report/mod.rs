//! The HTML report: one page that loads nothing and can be moved anywhere.
//!
//! All of the user's text is in one JSON value in which `<` never occurs, and the page's script shows it only as
//! text nodes.

mod imp;
mod page;
mod scheme;

use residua_bta::Cause;
use residua_frontend::source::Span;
use residua_specializer::Residual;

use self::page::Page;
use super::subject::{Job, Subject};
use crate::Error;

/// What an analysis has found, in terms that suit both languages.
#[derive(Default)]
pub struct Findings {
    /// Of those with one span, the first counts.
    marks: Vec<Mark>,
    /// A step with no text only hands a value on, and is not shown.
    causes: Vec<Cause>,
    /// The marks of what is not proven to take finitely many values.
    unproven: Vec<Span>,
    functions: Vec<Function>,
}

struct Mark {
    span: Span,
    /// How many bytes at its start stand for it.
    head: usize,
    /// `static`, `partial`, `generalized` or `dynamic`.
    time: &'static str,
    /// The last step of its chain.
    cause: Option<usize>,
    /// The reason in a line, or nothing.
    note: String,
}

struct Function {
    name: String,
    span: Span,
    variants: Vec<Variant>,
}

#[derive(serde::Serialize)]
struct Variant {
    /// Each one's name and time.
    parameters: Vec<(String, &'static str)>,
    result: Option<&'static str>,
    note: &'static str,
}

/// The page for the binding times of a Scheme program.
pub fn of_scheme(report: &residua_bta::Report) -> String {
    Page::new(&report.program().sources, scheme::findings(report)).html()
}

/// The page for the marks of an Imp program.
pub fn of_imp(report: &super::imp::bta::Report) -> String {
    Page::new(&report.graph.program().sources, imp::findings(report)).html()
}

/// The page for the source of `job` beside its residual.
pub fn of_residual(subject: &Subject, job: &Job, residual: &Residual) -> Result<String, Error> {
    let sources = &job.program().ir.sources;
    let (findings, listing) = if subject.is_imp() {
        let source = crate::imp::parse(sources, 0)?;
        let listing = residua_frontend::imp::listing(&residual.program);
        (imp::findings(&subject.imp_report(&source)), listing.map_err(|it| Error::input(it.to_string()))?)
    } else {
        (scheme::findings(&job.report()), residua_frontend::print::listing(&residual.program))
    };
    Ok(Page::new(sources, findings).beside(residual, &listing).html())
}
