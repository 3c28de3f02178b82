//! The data of the page, with positions as its script counts them.
//!
//! An offset counts UTF-16 units in the source files laid end to end, or in the residual.

use std::cmp::Reverse;

use residua_frontend::source::{Listing, Sources, Span};
use residua_specializer::Residual;
use serde::Serialize;

use super::{Findings, Role, Variant};
use crate::analysis::describe;

type Extent = (u32, u32);

#[derive(Serialize)]
pub struct Page<'a> {
    /// The name and the text of each.
    files: Vec<(&'a str, &'a str)>,
    /// An enclosing mark comes before those inside it.
    marks: Vec<Mark>,
    causes: Vec<Cause>,
    unproven: Vec<Extent>,
    /// In the same order as marks.
    functions: Vec<Function>,
    residual: Option<Beside<'a>>,
    #[serde(skip)]
    offsets: Offsets,
}

/// Extent, end of the head, time, cause, note, role, and whether it stayed.
type Mark = (Extent, u32, &'static str, Option<usize>, String, &'static str, bool);

/// Extent, text, the step before and advice.
type Cause = (Option<Extent>, String, Option<usize>, Option<String>);

#[derive(Serialize)]
struct Function {
    name: String,
    extent: Extent,
    head: u32,
    variants: Vec<Variant>,
    nodes: usize,
    versions: usize,
}

#[derive(Serialize)]
struct Beside<'a> {
    text: &'a str,
    /// An extent in the text and one in the source, in the same order as marks.
    origins: Vec<(Extent, Extent)>,
    generalized: Vec<(Option<Extent>, String)>,
    nodes: usize,
}

/// For each text, the offset of each of its bytes and of its end.
struct Offsets(Vec<Vec<u32>>);

impl Offsets {
    fn new<'a>(texts: impl IntoIterator<Item = &'a str>) -> Offsets {
        let mut offset = 0;
        let table = |text: &str| {
            let mut table = Vec::with_capacity(text.len() + 1);
            for character in text.chars() {
                table.resize(table.len() + character.len_utf8(), offset);
                offset += character.len_utf16() as u32;
            }
            table.push(offset);
            table
        };
        Offsets(texts.into_iter().map(table).collect())
    }

    fn extent(&self, span: Span) -> Option<Extent> {
        let table = self.0.get(span.file as usize)?;
        Some((*table.get(span.start as usize)?, *table.get(span.end as usize)?))
    }
}

impl<'a> Page<'a> {
    pub fn new(sources: &'a Sources, findings: Findings) -> Page<'a> {
        let files: Vec<_> =
            (0..).map_while(|index| sources.file(index)).map(|it| (&*it.name, &*it.text)).collect();
        let offsets = Offsets::new(files.iter().map(|&(_, text)| text));
        let place = |span: Span, head: usize| {
            let (_, head) = offsets.extent(Span { end: span.start + head as u32, ..span })?;
            Some((offsets.extent(span)?, head))
        };
        let marks = findings.marks.into_iter().filter_map(|it| {
            let (extent, head) = place(it.span, it.head)?;
            let role = match it.role {
                Role::Form => "form",
                Role::Binder => "binder",
                Role::Mention(_) => "use",
                Role::Operand => "operand",
            };
            Some((extent, head, it.time, it.cause, it.note, role, it.stayed))
        });
        let marks = marks.collect();
        let causes = findings.causes.into_iter();
        let causes =
            causes.map(|it| (offsets.extent(it.step.span), it.step.text, it.before, it.advice)).collect();
        let functions = findings.functions.into_iter().filter_map(|it| {
            let (extent, head) = place(it.span, it.head)?;
            let super::Function { name, variants, nodes, versions, .. } = it;
            Some(Function { name, extent, head, variants, nodes, versions })
        });
        let functions = functions.collect();
        let unproven = findings.unproven.into_iter().filter_map(|span| offsets.extent(span)).collect();
        Page { files, marks, causes, unproven, functions, residual: None, offsets }
    }

    /// Adds `residual`, of which `listing` is the text.
    pub fn beside(mut self, residual: &Residual, listing: &'a Listing) -> Page<'a> {
        let own = Offsets::new([&*listing.text]);
        let origins = listing.origins.iter().filter_map(|(range, origin)| {
            let span = Span { file: 0, start: range.start as u32, end: range.end as u32 };
            own.extent(span).zip(self.offsets.extent(*origin))
        });
        let mut origins: Vec<_> = origins.collect();
        origins.sort_by_key(|&((start, end), _)| (start, Reverse(end)));
        let generalized =
            residual.generalized.iter().map(|it| (self.offsets.extent(it.span), describe(it))).collect();
        self.residual =
            Some(Beside { text: &listing.text, origins, generalized, nodes: residual.program.size() });
        self
    }

    pub fn html(&self) -> String {
        let data = serde_json::to_string(self).expect("the page has no map, so it is always JSON");
        format!(
            include_str!("page.html"),
            style = include_str!("page.css"),
            // In JSON a `<` can stand only in a string, and without one nothing ends a script element.
            data = data.replace('<', "\\u003c"),
            script = concat!(include_str!("pane.js"), include_str!("page.js")),
        )
    }
}
