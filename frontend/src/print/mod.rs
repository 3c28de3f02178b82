//! Core IR to Scheme that a person wants to read and any R7RS implementation can run.
//!
//! The text means what the program means under every order of evaluating operands. Printing takes
//! time linear in the program, but for a logarithm in the choice of names.

mod forms;
mod layout;
mod literals;
mod names;
mod nest;
mod order;
mod special;
mod syntax;
mod term;
#[cfg(test)]
mod tests;
mod usage;

use std::collections::BTreeSet;

use cranelift_entity::SecondaryMap;

use self::layout::{Page, Sexp, Style};
use self::literals::Literals;
use self::nest::Nester;
use self::syntax::Syntax;
use self::term::{Kind, Step, Sym, Symbol, Term, TermId, Terms};
use self::usage::Usage;
use crate::ir::Program;
use crate::prim::Prim;
use crate::source::Listing;
use crate::standard::{library_of, may_capture};
use crate::{deep, notation};

/// `program` as a portable R7RS program with the imports that it needs.
///
/// The library is not printed: its standard procedures are imported. The entry keeps its name.
pub fn scheme(program: &Program) -> String {
    listing(program).text
}

/// The text of [`scheme`], with the origin of each form that has one.
pub fn listing(program: &Program) -> Listing {
    let (terms, top_level, entry) = nested(program);
    let mut mentions = SecondaryMap::<Sym, u32>::new();
    for term in terms.terms.values() {
        if let Term::Ref(sym) = term {
            mentions[*sym] += 1;
        }
    }
    let mut syntax = Syntax {
        terms: &terms,
        data: &program.data,
        names: names::spell(&terms, &top_level, entry),
        mentions,
        entry_name: entry.map(|entry| &*terms.symbols[entry].hint),
        page: Page::default(),
        keywords: BTreeSet::new(),
    };
    let (apart, together) = top_level.split_at(first_capture(&terms, &top_level));
    let [mut forms, mut together]: [Vec<Sexp>; 2] =
        [apart, together].map(|steps| steps.iter().flat_map(|step| syntax.definitions(step)).collect());
    if together.len() > 1 {
        syntax.keywords.insert("begin");
        together.insert(0, syntax.page.word("begin".into()));
        let begin = syntax.page.list(Style::Body(0), together);
        together = vec![syntax.page.tall(begin)];
    }
    forms.extend(together);
    let imports = imports(&mut syntax);
    let mut out = Listing::default();
    syntax.page.write(imports, &mut out);
    let mut stands_apart = true;
    for form in forms {
        let is_long = !syntax.page.is_one_line(form);
        if stands_apart || is_long {
            out.text.push('\n');
        }
        syntax.page.write(form, &mut out);
        stands_apart = is_long;
    }
    out
}

/// The position of the first step in which a continuation may be captured, or else the number of steps.
///
/// A Scheme that loads one form at a time leaves the later forms out of a continuation, and those may be
/// pieces of the same source form. So the steps from there on are printed as one.
fn first_capture(terms: &Terms, steps: &[Step]) -> usize {
    fn is_inert(terms: &Terms, term: TermId) -> bool {
        match &terms.terms[term] {
            Term::Call(operator, operands) => {
                let is_primitive = |it: &Symbol| it.kind == Kind::Standard && Prim::named(&it.hint).is_some();
                matches!(terms.terms[*operator], Term::Ref(sym) if is_primitive(&terms.symbols[sym]))
                    && operands.iter().all(|&operand| deep(|| is_inert(terms, operand)))
            }
            Term::Ref(_) | Term::Bool(_) | Term::Unspecified | Term::Lambda(_) => true,
            Term::Literal(_) | Term::LiteralList(_) | Term::Message(_) | Term::Index(_) => true,
            _ => false,
        }
    }
    let captures = |it: &Symbol| it.kind == Kind::Standard && may_capture(&it.hint);
    let calls = |step: &Step| match *step {
        Step::Let(_, term) | Step::LetValues(_, term) | Step::Do(term) => !is_inert(terms, term),
        Step::Define(_) | Step::Record(_) => false,
    };
    terms
        .symbols
        .values()
        .any(captures)
        .then(|| steps.iter().position(calls))
        .flatten()
        .unwrap_or(steps.len())
}

/// The top level as terms, after the definitions that it needs, and the entry's variable.
fn nested(program: &Program) -> (Terms, Vec<Step>, Option<Sym>) {
    let usage = Usage::of(program);
    let mut terms = Terms::default();
    let literals = Literals::new(&program.data, &usage.literals, &mut terms);
    let (known, record_operations) = Default::default();
    let mut nester =
        Nester { program, usage: &usage, terms, literals, known, record_operations, checker: None };
    let entry = program.entry.map(|entry| nester.sym(entry, "main"));
    let mut steps = nester.record_definitions();
    let own = nester.top_level();
    steps.append(&mut nester.literals.definitions);
    steps.extend(own);
    (nester.terms, steps, entry)
}

/// The `import` form, which leaves out or renames a standard name that the entry has.
fn imports(syntax: &mut Syntax) -> Sexp {
    let standard = syntax.terms.symbols.values().filter(|symbol| symbol.kind == Kind::Standard);
    let used: BTreeSet<&str> =
        standard.map(|symbol| &*symbol.hint).chain(syntax.keywords.iter().copied()).collect();
    let mut libraries: BTreeSet<&str> = used.iter().filter_map(|name| library_of(name)).collect();
    libraries.insert("(scheme base)");
    let mut items = vec![syntax.page.word("import".into())];
    for name in libraries {
        let set = match syntax.entry_name.filter(|entry| library_of(entry) == Some(name)) {
            Some(entry) if used.contains(entry) => {
                format!("(rename {name} ({entry} {}))", names::displaced(entry))
            }
            Some(entry) => format!("(except {name} {})", notation::symbol(entry)),
            None => name.into(),
        };
        items.push(syntax.page.word(set));
    }
    syntax.page.list(Style::Call, items)
}
