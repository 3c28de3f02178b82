//! The forms that stand for other forms, `include` and `cond-expand`, and the reading of files.

use std::path::{Path, PathBuf};

use rustc_hash::{FxHashMap, FxHashSet};

use super::keyword::Keyword;
use super::syntax::Form;
use super::{Expanded, Expander, STEPS_PER_BYTE, Use};
use crate::Diagnostic;
use crate::datum::Datum;
use crate::decode::read_text;
use crate::ir::Op;
use crate::prim::Prim;
use crate::read::Reader;
use crate::source::Span;
use crate::term::{Term, TermId};

const FEATURES: &[&str] =
    &["r7rs", "exact-closed", "ieee-float", "full-unicode", "ratios", "srfi-1", "srfi-69", "residua"];

/// What opening a file again costs, in steps, besides one for each byte.
const STEPS_PER_FILE: usize = 1000;

#[derive(Default)]
pub(super) struct Files {
    /// For each text that came from a file, its real path and the text that asked for it.
    origins: FxHashMap<u32, (PathBuf, u32)>,
    seen: FxHashSet<PathBuf>,
}

impl Expander<'_> {
    /// The forms of a text of the program's. Its length adds to the steps that expansion may take.
    pub(super) fn read_source(&mut self, file: u32, fold_case: bool, is_new: bool) -> Expanded<Vec<Form>> {
        let text = self.program.sources.text(file);
        self.steps_left += if is_new { text.len() * STEPS_PER_BYTE } else { 0 };
        let (mut reader, mut roots) = (Reader::in_file(file, fold_case), Vec::new());
        while let Some(root) = reader.next(text)? {
            roots.push(root);
        }
        Ok(self.syntax.adopt(reader.tree, &roots, &mut self.program.data))
    }

    /// The first file called `name` beside the text numbered `file` or on the search path.
    pub(super) fn find_file(&self, name: &Path, file: u32) -> Option<PathBuf> {
        let beside = self.program.sources.file(file).and_then(|file| Path::new(&file.name).parent());
        let folders = beside.into_iter().chain(self.search_path?.iter().map(PathBuf::as_path));
        folders.map(|folder| folder.join(name)).find(|path| path.is_file())
    }

    /// The forms of the file that the form at `span` asks for.
    pub(super) fn read_file(&mut self, path: &Path, fold_case: bool, span: Span) -> Expanded<Vec<Form>> {
        let real = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let origins = &self.files.origins;
        let mut includers = std::iter::successors(origins.get(&span.file), |(_, parent)| origins.get(parent));
        if includers.any(|(includer, _)| *includer == real) {
            return Err(Diagnostic::new(format!("`{}` includes itself", path.display()), span));
        }
        let text = read_text(path).map_err(|error| Diagnostic { span, ..error })?;
        let is_new = self.files.seen.insert(real.clone());
        self.spend(if is_new { 0 } else { STEPS_PER_FILE + text.len() }, span)?;
        let file = self.program.sources.add(path.to_string_lossy(), text);
        self.files.origins.insert(file, (real, span.file));
        self.read_source(file, fold_case, is_new)
    }

    /// The forms that a `cond-expand`, an `include` or an `include-ci` stands for.
    pub(super) fn spliced(&mut self, usage: Use) -> Expanded<Vec<Form>> {
        let mut forms = Vec::new();
        for &operand in usage.operands {
            let span = self.syntax.span(operand);
            if usage.keyword == Keyword::CondExpand {
                let clause = self.list(operand, usage)?;
                let (&requirement, body) = clause.split_first().ok_or_else(|| usage.malformed_at(span))?;
                if self.holds(requirement, usage)? {
                    return Ok(body.to_vec());
                }
            } else {
                let name = self.string(operand).ok_or_else(|| usage.malformed_at(span))?;
                if self.search_path.is_none() {
                    return Err(Diagnostic::new("this program is not allowed to include files", span));
                }
                let path = self.find_file(Path::new(name), span.file).ok_or_else(|| {
                    Diagnostic::new(
                        format!("there is no file `{name}` beside this one or on the search path"),
                        span,
                    )
                })?;
                forms.extend(self.read_file(&path, usage.keyword == Keyword::IncludeCi, span)?);
            }
        }
        Ok(forms)
    }

    fn holds(&mut self, requirement: Form, usage: Use) -> Expanded<bool> {
        if let Some(feature) = self.syntax.word(requirement) {
            return Ok(feature == "else" || FEATURES.contains(&feature));
        }
        let parts = self.list(requirement, usage)?;
        let operator = parts.first().and_then(|&first| self.syntax.word(first)).map(str::to_owned);
        self.nested(requirement, |this| match (operator.as_deref(), &parts[..]) {
            (Some("library"), &[_, name]) => this.library_exists(name),
            (Some("not"), &[_, operand]) => Ok(!this.holds(operand, usage)?),
            (Some(operator @ ("and" | "or")), [_, operands @ ..]) => {
                let deciding = operator == "or";
                for &operand in operands {
                    if this.holds(operand, usage)? == deciding {
                        return Ok(deciding);
                    }
                }
                Ok(!deciding)
            }
            _ => Err(usage.malformed_at(this.syntax.span(requirement))),
        })
    }

    /// A new list of the features that `cond-expand` knows.
    pub(super) fn features(&mut self, span: Span) -> TermId {
        let features = FEATURES.iter().map(|&name| self.constant(Datum::Symbol(name.into()), span)).collect();
        self.term(Term::Op(Op::Prim(Prim::List), features), span)
    }
}
