//! The data of the page, with positions as its script counts them.
//!
//! An offset counts UTF-16 units in the source files laid end to end, or in the residual.

use std::cmp::Reverse;

use residua_frontend::ir::Program;
use residua_frontend::source::{Listing, Sources, Span};
use residua_specializer::Residual;
use rustc_hash::FxHashMap;
use serde::Serialize;

use super::{Findings, Variant};
use crate::analysis::describe;

type Extent = (u32, u32);

#[derive(Serialize)]
pub struct Page<'a> {
    /// The name and the text of each.
    files: Vec<(&'a str, &'a str)>,
    /// Extent, end of the head, time, cause and note; an enclosing mark before those inside it.
    marks: Vec<(Extent, u32, &'static str, Option<usize>, String)>,
    causes: Vec<Cause>,
    unproven: Vec<Extent>,
    /// In the same order as marks.
    functions: Vec<Function>,
    residual: Option<Beside<'a>>,
    #[serde(skip)]
    offsets: Offsets,
}

/// Extent, text, the step before and advice.
type Cause = (Option<Extent>, String, Option<usize>, Option<String>);

#[derive(Serialize)]
struct Function {
    name: String,
    extent: Extent,
    variants: Vec<Variant>,
    /// The size of the residual code that comes from its own forms.
    nodes: usize,
    /// The residual functions that are made from it.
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

fn outermost_first((start, end): Extent) -> impl Ord {
    (start, Reverse(end))
}

impl<'a> Page<'a> {
    pub fn new(sources: &'a Sources, findings: Findings) -> Page<'a> {
        let files: Vec<_> =
            (0..).map_while(|index| sources.file(index)).map(|it| (&*it.name, &*it.text)).collect();
        let offsets = Offsets::new(files.iter().map(|&(_, text)| text));
        let marks = findings.marks.into_iter().filter_map(|it| {
            let (_, head) = offsets.extent(Span { end: it.span.start + it.head as u32, ..it.span })?;
            Some((offsets.extent(it.span)?, head, it.time, it.cause, it.note))
        });
        let mut marks: Vec<_> = marks.collect();
        marks.sort_by_key(|mark| outermost_first(mark.0));
        marks.dedup_by_key(|mark| mark.0);
        let causes = findings.causes.into_iter();
        let causes =
            causes.map(|it| (offsets.extent(it.step.span), it.step.text, it.before, it.advice)).collect();
        let functions = findings.functions.into_iter().filter_map(|it| {
            let extent = offsets.extent(it.span)?;
            Some(Function { name: it.name, extent, variants: it.variants, nodes: 0, versions: 0 })
        });
        let mut functions: Vec<_> = functions.collect();
        functions.sort_by_key(|function| outermost_first(function.extent));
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
        origins.sort_by_key(|origin| outermost_first(origin.0));
        let generalized =
            residual.generalized.iter().map(|it| (self.offsets.extent(it.span), describe(it))).collect();
        self.residual =
            Some(Beside { text: &listing.text, origins, generalized, nodes: residual.program.size() });
        self.weigh(&residual.program);
        self
    }

    /// Charges each expression of `residual` to the innermost function around the form that it came from.
    fn weigh(&mut self, residual: &Program) {
        let (mut sizes, mut versions) = (Vec::new(), FxHashMap::default());
        let mut blocks = vec![residual.body];
        while let Some(block) = blocks.pop() {
            let block = &residual.blocks[block];
            for fun in block.stmts.iter().flat_map(|stmt| stmt.funs()).map(|&(_, fun)| &residual.funs[fun]) {
                *versions.entry(self.offsets.extent(fun.span).map(|(start, _)| start)).or_insert(0) += 1;
                blocks.extend(fun.clauses.iter().map(|clause| clause.body));
            }
            for expr in block.stmts.iter().filter_map(|stmt| stmt.expr()).chain([block.tail]) {
                let node = &residual.exprs[expr];
                sizes.extend(self.offsets.extent(node.span).map(|it| (it.0, 1 + node.expr.atoms().count())));
                blocks.extend(node.expr.blocks());
            }
        }
        sizes.sort_unstable();
        let (mut around, mut next) = (Vec::new(), 0);
        for (at, size) in sizes {
            while self.functions.get(next).is_some_and(|function| function.extent.0 <= at) {
                around.push(next);
                next += 1;
            }
            while around.pop_if(|&mut last| self.functions[last].extent.1 <= at).is_some() {}
            if let Some(&innermost) = around.last() {
                self.functions[innermost].nodes += size;
            }
        }
        for function in &mut self.functions {
            function.versions = versions.remove(&Some(function.extent.0)).unwrap_or(0);
        }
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
