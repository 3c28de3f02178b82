//! The type checker, which translates to Scheme as it goes.
//!
//! What it accepts can fail only at a [`Complaint`], and always ends: every recursion that does not descend
//! into the syntax tree counts its steps.

mod apply;
mod assemble;
mod coerce;
mod declare;
mod equations;
mod expr;
mod fix;
mod operators;

use std::path::{Path, PathBuf};
use std::rc::Rc;

use residua_frontend::source::{Sources, Span};
use residua_frontend::{Diagnostic, decode, notation};
use rustc_hash::{FxHashMap, FxHashSet};

use super::ast::{Declarations, Name};
use super::domains::{Dom, Domains, Kind};
use super::grammar::Sort;
use super::lattice::Lattices;
use super::{bundled, parser};

pub use assemble::BITS;

type Res<T> = Result<T, Diagnostic>;

/// The most files that one specification may draw on.
const MOST_FILES: u32 = 64;

/// A checked specification.
pub struct Translation {
    /// A Scheme program that defines `(analyze tree steps seconds input)`.
    pub scheme: String,
    /// Where in it the code starts that depends on the syntax alone.
    pub early: usize,
    /// Parameters, as `FUNCTION.PARAMETER`, that the specializer should never know, and know wherever it can.
    pub unknown: Vec<String>,
    pub known: Vec<String>,
    pub domains: Domains,
    pub result: Dom,
    pub caches: Vec<Cache>,
    pub complaints: Vec<Complaint>,
    pub reads_input: bool,
}

/// What a function collects.
#[derive(Clone)]
pub struct Cache {
    pub function: String,
    pub subject: Subject,
    /// Where it is in the state of a run.
    pub slot: usize,
    pub dom: Dom,
    /// Whether the specification may look at what a composition of statements collects.
    is_read: bool,
    /// Whether its function belongs to the specification itself, rather than to an external one.
    pub is_own: bool,
}

/// An error that the translation may raise, with its text there.
pub struct Complaint {
    pub text: String,
    pub diagnostic: Diagnostic,
}

/// Scheme code and the domain of its value.
#[derive(Clone)]
struct Typed {
    code: String,
    dom: Dom,
}

/// What stands between a function's brackets.
#[derive(Clone, Copy, PartialEq)]
pub enum Subject {
    Auxiliary,
    Id,
    Label,
    Node(Sort),
}

impl Subject {
    fn name(self) -> &'static str {
        match self {
            Subject::Node(sort) => sort.name(),
            Subject::Label => "label",
            Subject::Id | Subject::Auxiliary => "id",
        }
    }
}

#[derive(Clone, Copy)]
struct Collector {
    cache: usize,
    /// The argument, or one past the last for the result.
    position: usize,
    component: Option<usize>,
    powerset: bool,
}

#[derive(Clone)]
struct Function {
    /// Its name in Scheme.
    code: String,
    subject: Subject,
    params: Vec<Dom>,
    strict: Vec<bool>,
    result: Dom,
    collector: Option<Collector>,
    /// A call with no smaller syntax counts as a step unless it goes to a function of lower rank.
    rank: usize,
}

/// The names of one specification and of what it includes.
#[derive(Default)]
struct Module {
    number: usize,
    domains: FxHashMap<String, Dom>,
    functions: FxHashMap<String, Rc<Function>>,
    /// The functions that orderings name, with the domain that each must have.
    duties: Vec<(Name, Dom)>,
}

#[derive(Clone)]
enum Binding {
    Value(Typed),
    /// A node, and whether it is a proper part of the current one.
    Node(String, Sort, bool),
    Fix(Rc<fix::Recursion>),
}

#[derive(Default)]
struct Checker {
    sources: Sources,
    lattices: Lattices,
    module: Module,
    modules: usize,
    ranks: usize,
    definitions: String,
    unknown: Vec<String>,
    known: Vec<String>,
    /// The procedures that join a value into a cache.
    merges: Vec<String>,
    caches: Vec<Cache>,
    complaints: Vec<Complaint>,
    reads_input: bool,
    /// How many steps and uses of the input there are so far. What has none depends on the syntax alone.
    dependences: usize,
    /// The external functions that do: the name that callers use, and their own.
    early: Vec<(String, String)>,
    /// The function being checked, and the name of its equation.
    current: Option<Rc<Function>>,
    equation: String,
    /// The name in Scheme of the entry, and the place of the cache that is its value, if one is.
    entry: Option<String>,
    outcome: Option<Span>,
    scope: Vec<(String, Binding)>,
    /// Variables that `strict` has shown not to be ⊥.
    proper: FxHashSet<String>,
    names: usize,
}

/// Checks the specification that is `file` of `sources`, to which it adds those that it draws on.
pub fn translate(sources: &mut Sources, file: u32) -> Res<Translation> {
    let mut checker = Checker { sources: sources.clone(), ..Checker::default() };
    let entry = checker.entry(file);
    *sources = checker.sources.clone();
    let entry = entry?;
    let (scheme, early) = checker.assemble(&entry.code);
    let Checker { lattices, unknown, known, caches, complaints, reads_input, .. } = checker;
    let (domains, result) = (lattices.domains, entry.result);
    Ok(Translation { scheme, early, unknown, known, domains, result, caches, complaints, reads_input })
}

impl Checker {
    /// Checks the main specification, and gives its first function of `prog` that takes no argument.
    fn entry(&mut self, file: u32) -> Res<Rc<Function>> {
        let module = self.check_module(file)?;
        let entry = module.functions.values().find(|function| self.entry.as_ref() == Some(&function.code));
        let start = Span { file, start: 0, end: 0 };
        let lack = || {
            Diagnostic::new("the specification has no entry", start)
                .note("declare one as `P[[prog]] : --> Result;`")
        };
        entry.cloned().ok_or_else(lack)
    }

    /// Checks a specification, and gives its names.
    fn check_module(&mut self, file: u32) -> Res<Module> {
        let mut all = Declarations::default();
        self.gather(file, &mut all)?;
        let outer = std::mem::replace(&mut self.module, Module { number: self.modules, ..Module::default() });
        self.modules += 1;
        self.declare_domains(&all.domains)?;
        all.functions.iter().try_for_each(|function| self.declare_function(function))?;
        self.check_duties()?;
        if self.module.number == 0 {
            let own = all.functions.iter().filter(|function| function.external.is_none());
            let mut own = own.map(|function| &self.module.functions[&function.name.text]);
            let entry = own
                .find(|function| function.subject == Subject::Node(Sort::Prog) && function.params.is_empty());
            self.entry = entry.map(|entry| entry.code.clone());
        }
        self.define_functions(&all)?;
        Ok(std::mem::replace(&mut self.module, outer))
    }

    /// Adds the declarations of `file`, then those of what it includes.
    fn gather(&mut self, file: u32, all: &mut Declarations) -> Res<()> {
        let own = parser::parse(self.sources.text(file), file)?;
        all.domains.extend(own.domains);
        all.functions.extend(own.functions);
        all.equations.extend(own.equations);
        own.includes.iter().try_for_each(|name| {
            let file = self.open(name)?;
            self.gather(file, all)
        })
    }

    /// Reads a bundled specification, or a `.spare` file beside the one that names it.
    fn open(&mut self, name: &Name) -> Res<u32> {
        let file = if name.text.ends_with(".spare") {
            let from =
                self.sources.file(name.span.file).map(|file| PathBuf::from(&file.name)).unwrap_or_default();
            let path = from.parent().unwrap_or(Path::new("")).join(&name.text);
            let text = decode::read_text(&path).map_err(|error| Diagnostic { span: name.span, ..error })?;
            self.sources.add(path.display().to_string(), text)
        } else {
            bundled::open(&mut self.sources, &name.text, name.span)?
        };
        if file > MOST_FILES {
            let message = format!("`{}` draws on itself, or on more than {MOST_FILES} files", name.text);
            return Err(Diagnostic::new(message, name.span));
        }
        Ok(file)
    }

    fn doms(&self) -> &Domains {
        &self.lattices.domains
    }

    fn dom(&mut self, kind: Kind) -> Dom {
        self.lattices.domains.get(kind)
    }

    fn fresh(&mut self, stem: &str) -> String {
        self.names += 1;
        format!("{stem}.{}", self.names)
    }

    /// The string that the translation raises for this error.
    fn complaint(&mut self, message: &str, span: Span) -> String {
        let message = format!("in `{}`, {message}", self.equation);
        let file = self.sources.file(span.file).map_or("", |file| &file.name).replace('%', "");
        let (line, column) = self.sources.position(span).map_or((0, 0), |at| (at.line, at.column));
        let text = format!("{file}:{line}:{column}: {message}");
        let literal = notation::string(&text).to_string();
        self.complaints.push(Complaint { text, diagnostic: Diagnostic::new(message, span) });
        literal
    }

    /// A form that counts a step.
    fn tick(&mut self, what: &str, span: Span) -> String {
        self.dependences += 1;
        format!(
            "(tick cx {})",
            self.complaint(&format!("{what} does not settle within the limit on steps"), span)
        )
    }

    fn within<T>(&mut self, name: &Name, binding: Binding, work: impl FnOnce(&mut Self) -> Res<T>) -> Res<T> {
        self.scope.push((name.text.clone(), binding));
        let outcome = work(self);
        self.scope.pop();
        outcome
    }

    fn binding(&self, name: &str) -> Option<Binding> {
        self.scope.iter().rfind(|(other, _)| other == name).map(|(_, binding)| binding.clone())
    }
}
