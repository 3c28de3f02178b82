//! Spells variables: as the source did, unless that would capture a mention of something else.
//!
//! The terms are walked twice in one order. The first walk numbers the mentions, so that the second can
//! ask by binary search whether a scope mentions the variable that a spelling would hide.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::term::{Handler, Kind, Lambda, Step, Sym, Term, TermId, Terms};
use crate::standard::library_of;
use crate::{Name, deep};

/// The words that layout may use anywhere, which no variable may hide.
#[rustfmt::skip]
const KEYWORDS: &[&str] = &[
    ".", "=>", "and", "begin", "case", "case-lambda", "cond", "define", "define-record-type", "define-values",
    "delay", "delay-force", "do", "else", "guard", "if", "lambda", "let", "let*", "let-values", "let*-values", "or",
    "parameterize", "quote", "set!", "unless", "when",
];

/// Syntax that a top level may hold already: a call that precedes the definition would be expanded.
#[rustfmt::skip]
const PREDEFINED: &[&str] = &[
    "@", "@@", "_", "...", "\u{3bb}", "add-to-load-path", "assert", "case-lambda*", "cond-expand", "debug-set!",
    "define*", "define-syntax", "defmacro", "eval-when", "export", "false-if-exception", "import", "include",
    "lambda*", "library", "load", "quasiquote", "quasisyntax", "re-export", "start-stack", "syntax", "unquote",
    "use-modules", "while", "with-fluids",
];

/// How many numbered spellings are tried before a count that only grows is used.
const TRIES: u32 = 12;

/// What a standard name is imported as when the entry has taken it.
pub fn displaced(name: &str) -> String {
    format!("standard:{name}")
}

struct Namer<'a> {
    terms: &'a Terms,
    /// Whether this is the second walk.
    spelling: bool,
    position: u32,
    mentions: SecondaryMap<Sym, Vec<u32>>,
    scope_ends: SecondaryMap<Sym, u32>,
    names: SecondaryMap<Sym, Option<Name>>,
    /// The variables in scope by spelling, innermost last, each with the number of its binding form.
    visible: FxHashMap<Name, Vec<(Sym, u32)>>,
    forms: u32,
    counts: FxHashMap<Name, u32>,
    /// The spelling of a keyword that the entry has displaced.
    reserved: Option<String>,
}

/// The spelling of every variable and imported name. The entry has its own.
pub fn spell(terms: &Terms, top_level: &[Step], entry: Option<Sym>) -> SecondaryMap<Sym, Option<Name>> {
    let (mentions, scope_ends, names, visible, counts) = Default::default();
    let reserved = entry.map(|entry| displaced(&terms.symbols[entry].hint));
    let mut namer = Namer {
        terms,
        spelling: false,
        position: 0,
        mentions,
        scope_ends,
        names,
        visible,
        forms: 0,
        counts,
        reserved,
    };
    top_level.iter().for_each(|step| namer.values_of(step));
    (namer.spelling, namer.position) = (true, 0);
    let entry_name = entry.map(|entry| &terms.symbols[entry].hint);
    entry.into_iter().for_each(|entry| namer.give(entry, terms.symbols[entry].hint.clone()));
    for (sym, symbol) in terms.symbols.iter().filter(|(_, symbol)| symbol.kind != Kind::Bound) {
        let taken = Some(&symbol.hint) == entry_name;
        namer.give(sym, if taken { displaced(&symbol.hint).into() } else { symbol.hint.clone() });
    }
    for sym in top_level.iter().flat_map(Step::syms).filter(|&sym| Some(sym) != entry) {
        namer.choose(sym, true);
    }
    top_level.iter().for_each(|step| namer.values_of(step));
    namer.names
}

impl Namer<'_> {
    fn give(&mut self, sym: Sym, name: Name) {
        self.visible.entry(name.clone()).or_default().push((sym, self.forms));
        self.names[sym] = Some(name);
    }

    fn is_free(&self, name: &str, sym: Sym, top: bool) -> bool {
        let keyword = KEYWORDS.contains(&name) || self.reserved.as_deref() == Some(name);
        if keyword || (top && (PREDEFINED.contains(&name) || library_of(name).is_some())) {
            return false;
        }
        self.visible.get(name).and_then(|syms| syms.last()).is_none_or(|&(hidden, form)| {
            let mentions = &self.mentions[hidden];
            let next = mentions.get(mentions.partition_point(|&position| position < self.position));
            form != self.forms && next.is_none_or(|&position| position >= self.scope_ends[sym])
        })
    }

    fn choose(&mut self, sym: Sym, top: bool) {
        let hint = &self.terms.symbols[sym].hint;
        let dash = if hint.ends_with(char::is_alphabetic) { "" } else { "-" };
        let mut name = hint.clone();
        let mut tries = 1;
        while !self.is_free(&name, sym, top) {
            tries += 1;
            let number = if tries <= TRIES {
                tries
            } else {
                *self.counts.entry(hint.clone()).and_modify(|count| *count += 1).or_insert(TRIES + 1)
            };
            name = format!("{hint}{dash}{number}").into();
        }
        self.give(sym, name);
    }

    /// Opens the scope of variables that one form binds together.
    fn open(&mut self, syms: &[Sym]) {
        self.forms += 1;
        if self.spelling {
            syms.iter().for_each(|&sym| self.choose(sym, false));
        }
    }

    fn close(&mut self, syms: &[Sym]) {
        for &sym in syms {
            self.scope_ends[sym] = self.position;
            if let Some(syms) = self.names[sym].as_ref().and_then(|name| self.visible.get_mut(name)) {
                syms.pop();
            }
        }
    }

    fn mention(&mut self, sym: Sym) {
        if !self.spelling {
            self.mentions[sym].push(self.position);
        }
        self.position += 1;
    }

    fn values_of(&mut self, step: &Step) {
        match step {
            Step::Let(_, value) | Step::LetValues(_, value) | Step::Do(value) => self.term(*value),
            Step::Define(procedures) => procedures.iter().for_each(|&(_, procedure)| self.term(procedure)),
            Step::Record(_) => {}
        }
    }

    fn lambda(&mut self, lambda: &Lambda) {
        let syms: Vec<Sym> = lambda.formals.syms().collect();
        self.open(&syms);
        self.term(lambda.body);
        self.close(&syms);
    }

    fn all(&mut self, terms: &[TermId]) {
        terms.iter().for_each(|&term| self.term(term));
    }

    fn term(&mut self, term: TermId) {
        let terms = self.terms;
        deep(|| match &terms.terms[term] {
            Term::Ref(sym) => self.mention(*sym),
            Term::Bool(_) | Term::Unspecified | Term::Literal(_) | Term::LiteralList(_) => {}
            Term::Message(_) | Term::Index(_) => {}
            Term::Call(callee, operands) => {
                self.term(*callee);
                self.all(operands);
            }
            Term::Set(sym, value) => {
                self.mention(*sym);
                self.term(*value);
            }
            Term::If(test, yes, no) => self.all(&[*test, *yes, *no]),
            Term::And(first, second) | Term::Or(first, second) => self.all(&[*first, *second]),
            Term::Case(key, arms, otherwise) => {
                self.term(*key);
                arms.iter().for_each(|(_, body)| self.term(*body));
                self.term(*otherwise);
            }
            Term::Lambda(clauses) => clauses.iter().for_each(|clause| self.lambda(clause)),
            Term::Loop(name, lambda, operands) => {
                self.all(operands);
                self.open(&[*name]);
                self.lambda(lambda);
                self.close(&[*name]);
            }
            Term::Body(steps, last) => self.body(steps, *last),
            Term::Guard(condition, handlers, body) => {
                self.open(&[*condition]);
                for handler in handlers {
                    match *handler {
                        Handler::When(test, then) | Handler::Pass(test, then) => self.all(&[test, then]),
                        Handler::Else(then) => self.term(then),
                    }
                }
                self.close(&[*condition]);
                self.term(*body);
            }
            Term::Parameterize(bindings, body) => {
                bindings.iter().for_each(|&(parameter, value)| self.all(&[parameter, value]));
                self.term(*body);
            }
            Term::Delay(_, body) => self.term(*body),
        });
    }

    fn body(&mut self, steps: &[Step], last: TermId) {
        let mut bound = Vec::new();
        for step in steps {
            let syms = step.syms();
            if matches!(step, Step::Define(_)) {
                self.open(&syms);
                self.values_of(step);
            } else {
                self.values_of(step);
                self.open(&syms);
            }
            bound.extend(syms);
        }
        self.term(last);
        self.close(&bound);
    }
}
