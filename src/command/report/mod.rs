//! The HTML report: one page that loads nothing and can be moved anywhere.
//!
//! All of the user's text is in one JSON value in which `<` never occurs, and the page's script shows it only as
//! text nodes.

mod imp;
mod outcome;
mod page;
mod scheme;

use residua_bta::Cause;
use residua_frontend::source::Span;
use residua_specializer::Residual;
use rustc_hash::FxHashSet;

use self::outcome::outermost_first;
use self::page::Page;
use super::subject::{Job, Subject};
use crate::{Error, Program};

/// What an analysis has found, in terms that suit both languages.
#[derive(Default)]
pub struct Findings {
    marks: Vec<Mark>,
    /// A step with no text only hands a value on, and is not shown.
    causes: Vec<Cause>,
    /// The marks of what is not proven to take finitely many values.
    unproven: Vec<Span>,
    functions: Vec<Function>,
    /// For Imp, the places of calls and loops. A call from any other place is only a jump to what follows.
    calls: Option<FxHashSet<Span>>,
}

impl Findings {
    /// Puts what encloses before what is inside it. Of the marks with one span, the first counts.
    fn in_order(mut self) -> Findings {
        self.marks.sort_by_key(|mark| outermost_first(mark.span));
        self.marks.dedup_by_key(|mark| mark.span);
        self.functions.sort_by_key(|function| outermost_first(function.span));
        self
    }
}

struct Mark {
    span: Span,
    role: Role,
    /// How many bytes at its start stand for it.
    head: usize,
    /// `static`, `partial`, `generalized` or `dynamic`.
    time: &'static str,
    /// The last step of its chain.
    cause: Option<usize>,
    /// The reason in a line, or nothing.
    note: String,
    /// Whether it left code in the residual, if there is one.
    stayed: bool,
}

/// What a mark is on.
#[derive(Clone, Copy)]
enum Role {
    /// A form or a statement.
    Form,
    /// A variable of Scheme, where it is bound.
    Binder,
    /// A use of the variable of Scheme that is bound there.
    Mention(Span),
    /// A use of a variable of Imp, which has a time for each use.
    Operand,
}

struct Function {
    name: String,
    span: Span,
    /// How many bytes at its start stand for it.
    head: usize,
    variants: Vec<Variant>,
    /// The size of the residual code that comes from its own forms.
    nodes: usize,
    /// The residual functions that are made from it.
    versions: usize,
}

#[derive(serde::Serialize)]
struct Variant {
    /// Each one's name and time.
    parameters: Vec<(String, &'static str)>,
    result: Option<&'static str>,
    note: &'static str,
}

/// The page for the binding times of a Scheme program.
pub fn of_scheme(program: &Program, report: &residua_bta::Report) -> String {
    Page::new(&report.program().sources, scheme::findings(program, report)).html()
}

/// The page for the marks of an Imp program.
pub fn of_imp(report: &super::imp::bta::Report) -> String {
    Page::new(&report.graph.program().sources, imp::findings(report)).html()
}

/// The page for the source of `job` beside its residual.
pub fn of_residual(subject: &Subject, job: &Job, residual: &Residual) -> Result<String, Error> {
    let sources = &job.program().ir.sources;
    let (mut findings, listing) = if subject.is_imp() {
        let source = crate::imp::parse(sources, 0)?;
        let listing = residua_frontend::imp::listing(&residual.program);
        (imp::findings(&subject.imp_report(&source)), listing.map_err(|it| Error::input(it.to_string()))?)
    } else {
        (scheme::findings(job.program(), &job.report()), residua_frontend::print::listing(&residual.program))
    };
    outcome::trace(&mut findings, &residual.program);
    Ok(Page::new(sources, findings).beside(residual, &listing).html())
}
