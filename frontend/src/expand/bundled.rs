//! The libraries that come with Residua. A definition is read only once a program reaches it.
//!
//! That rests on the layout of their text: each definition starts in column 0.

use std::sync::LazyLock;

use rustc_hash::{FxHashMap, FxHashSet};

use super::body::Scan;
use super::keyword::Keyword;
use super::scope::{Binding, ModuleId};
use super::{Expanded, Expander};
use crate::ir::Origin;
use crate::prim::Prim;
use crate::read::Reader;
use crate::source::Span;
use crate::standard::{self, library_of};
use crate::term::{GroupId, Inline, VariableId};

macro_rules! texts {
    ($($name:literal),*) => { &[$(include_str!(concat!("../../library/", $name, ".scm"))),*] };
}

const STANDARD: &[&str] = texts!["control", "eval", "lists", "numbers", "ports", "procedures", "sequences"];
const SRFI: &[(&str, &str)] = &[
    ("(srfi 1)", include_str!("../../library/srfi-1.scm")),
    ("(srfi 69)", include_str!("../../library/srfi-69.scm")),
];

/// Where a name is defined: the text from its definition on.
type Index = FxHashMap<&'static str, &'static str>;

const PROCEDURE: &str = "(define ";

fn definitions(text: &'static str) -> impl Iterator<Item = &'static str> {
    text.match_indices('\n').map(|(at, _)| &text[at + 1..]).filter(|line| line.starts_with("(define"))
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split([' ', '\n', '(', ')']).filter(|word| !word.is_empty())
}

/// The names that `definition` defines and, for a record type, those of its fields too.
fn defined(definition: &'static str) -> impl Iterator<Item = &'static str> {
    let is_record = definition.starts_with("(define-record-type");
    let end = is_record.then(|| definition.find("\n(")).flatten().unwrap_or(definition.len());
    words(&definition[..end]).skip(1).take(if is_record { usize::MAX } else { 1 })
}

fn index(texts: impl Iterator<Item = &'static str>) -> Index {
    let mut index = Index::with_capacity_and_hasher(400, Default::default());
    for definition in texts.flat_map(definitions) {
        for name in defined(definition) {
            let known = index.entry(name).or_insert(definition);
            if known.starts_with("(define-record-type") && definition.starts_with(PROCEDURE) {
                *known = definition;
            }
        }
    }
    index
}

static STANDARD_INDEX: LazyLock<Index> = LazyLock::new(|| index(STANDARD.iter().copied()));
static SRFI_INDEX: LazyLock<Index> = LazyLock::new(|| index(SRFI.iter().map(|&(_, text)| text)));

/// The module and the exports of the bundled library whose name is spelt `library`.
pub(super) fn exports(library: &str) -> Option<(ModuleId, Vec<&'static str>)> {
    if let Some(names) = standard::exports(library) {
        return Some((ModuleId::STANDARD, names.collect()));
    }
    // The text of a SRFI opens with the list of its exports.
    let (_, text) = SRFI.iter().find(|(name, _)| *name == library)?;
    let list = text.split_once("\n(export")?.1.split_once(')')?.0;
    Some((ModuleId::SRFI, words(list).collect()))
}

/// The names of all the bundled libraries.
pub(super) fn libraries() -> impl Iterator<Item = &'static str> {
    standard::R7RS.iter().chain(SRFI).map(|&(name, _)| name)
}

#[derive(Default)]
pub(super) struct Pending {
    /// The variables that have been named but not reached, with their definitions.
    unread: FxHashMap<VariableId, (ModuleId, &'static str)>,
    reached: Vec<(ModuleId, &'static str)>,
    /// The addresses of the definitions of macros and record types that have been read.
    read: FxHashSet<*const u8>,
}

fn group(module: ModuleId) -> GroupId {
    // A SRFI counts as part of the program, so that residuals do not depend on it.
    if module == ModuleId::STANDARD { GroupId::LIBRARY } else { GroupId::TOP }
}

impl Expander<'_> {
    /// What `name` means inside a bundled module.
    pub(super) fn bundled(&mut self, module: ModuleId, name: &str) -> Expanded<Option<Binding>> {
        let ident = self.syntax.symbol(name);
        if let Some(&binding) = self.modules[module].own.get(&ident) {
            return Ok(Some(binding));
        }
        let (prim, definition) = if module == ModuleId::SRFI {
            let Some(definition) = SRFI_INDEX.get(name) else {
                return self.bundled(ModuleId::STANDARD, name);
            };
            (None, Some(*definition))
        } else if let Some(keyword) = Keyword::named(name) {
            return Ok(Some(Binding::Keyword(keyword)));
        } else {
            let prim = Prim::named(name);
            (prim, if prim.is_none() { STANDARD_INDEX.get(name).copied() } else { None })
        };
        match definition {
            None if prim.is_none() => {}
            Some(definition) if !definition.starts_with(PROCEDURE) => {
                if self.bundles.read.insert(definition.as_ptr()) {
                    self.expand_bundled(module, definition)?;
                }
            }
            _ => self.within(module, |this| {
                let variable = this.variable(Some(this.syntax.name(ident).clone()), Span::NONE);
                this.terms.variables[variable].prim = prim;
                this.publish(variable);
                this.bind(ident, Binding::Variable(variable));
                this.bundles.unread.extend(definition.map(|definition| (variable, (module, definition))));
            }),
        }
        Ok(self.modules[module].own.get(&ident).copied())
    }

    /// Fills in what its name says about a new global of the bundled module in hand.
    pub(super) fn publish(&mut self, variable: VariableId) {
        let about = &mut self.terms.variables[variable];
        about.group = Some(group(self.env.module));
        let (ModuleId::STANDARD, Some(name)) = (self.env.module, about.name.as_deref()) else { return };
        let is_syntax = standard::SYNTAX_PROCEDURES.contains(&name);
        if is_syntax || library_of(name).is_some() {
            about.origin = Origin::Standard { opaque: is_syntax };
        }
        let path = name.strip_prefix('c').and_then(|rest| rest.strip_suffix('r'));
        about.inline = about.prim.map(Inline::Prim).or(match name {
            "values" => Some(Inline::Values),
            "apply" => Some(Inline::Apply),
            "call-with-values" => Some(Inline::CallWithValues),
            _ => path.filter(|path| path.chars().all(|step| matches!(step, 'a' | 'd'))).map(|path| {
                Inline::Path {
                    length: path.len() as u8,
                    cars: path.chars().fold(0, |cars, step| cars << 1 | u8::from(step == 'a')),
                }
            }),
        });
    }

    /// Notes that the program needs the definition of `variable`.
    pub(super) fn reach(&mut self, variable: VariableId) {
        self.bundles.reached.extend(self.bundles.unread.remove(&variable));
    }

    /// Expands the bundled definitions of `roots` and of all that has been reached, and those that they reach.
    pub fn link(&mut self, roots: &[VariableId]) -> Expanded<()> {
        for &root in roots {
            self.terms.variables[root].escapes = true;
            self.reach(root);
        }
        while let Some((module, definition)) = self.bundles.reached.pop() {
            self.expand_bundled(module, definition)?;
        }
        Ok(())
    }

    fn expand_bundled(&mut self, module: ModuleId, definition: &str) -> Expanded<()> {
        let mut reader = Reader::default();
        let root = reader.next(&definition.into())?;
        reader.tree.spans.values_mut().for_each(|span| *span = Span::NONE);
        let forms = self.syntax.adopt(reader.tree, root.as_slice(), &mut self.program.data);
        self.within(module, |this| {
            let mut scan = Scan::new(group(module));
            this.scan(&forms, &mut scan)?;
            this.finish(&mut scan)
        })
    }
}
