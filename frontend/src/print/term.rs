//! Nested Scheme expressions whose variables have no spelling yet.
//!
//! Terms live in an arena, and only variables and constants are shared. Scope is that of the Scheme form of the same name.

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::FxHashMap;

use crate::Name;
use crate::datum::DatumId;
use crate::source::Span;

/// A variable of the printed program, or a name that it imports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Sym(u32);
entity_impl!(Sym);

/// A [`Term`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TermId(u32);
entity_impl!(TermId);

/// How free the choice of a spelling is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// The program binds it, and may spell it as it likes.
    Bound,
    /// A standard library exports it.
    Standard,
    /// The embedding program supplies it.
    Host,
}

pub struct Symbol {
    pub hint: Name,
    pub kind: Kind,
}

#[derive(Clone, Default)]
pub struct Formals {
    pub fixed: Vec<Sym>,
    pub rest: Option<Sym>,
}

#[derive(Clone)]
pub struct Lambda {
    pub formals: Formals,
    pub body: TermId,
}

/// A step of a body. What it binds is seen by the later steps and the body's last term.
pub enum Step {
    Let(Sym, TermId),
    LetValues(Formals, TermId),
    Do(TermId),
    /// Procedures that see each other.
    Define(Vec<(Sym, TermId)>),
    /// Stands only at the top level.
    Record(RecordDefinition),
}

pub struct RecordDefinition {
    pub name: Sym,
    pub constructor: Sym,
    pub predicate: Sym,
    /// Each field's name, accessor and modifier.
    pub fields: Vec<(Name, Sym, Option<Sym>)>,
}

/// A clause of `guard`.
pub enum Handler {
    When(TermId, TermId),
    /// `(test => receiver)`.
    Pass(TermId, TermId),
    Else(TermId),
}

pub enum Term {
    Ref(Sym),
    Bool(bool),
    Unspecified,
    /// A datum that a reader gives back as it is written.
    Literal(DatumId),
    /// A proper list of such data.
    LiteralList(Vec<DatumId>),
    /// A string of the printer's own.
    Message(String),
    Index(usize),
    Call(TermId, Vec<TermId>),
    Set(Sym, TermId),
    If(TermId, TermId, TermId),
    And(TermId, TermId),
    Or(TermId, TermId),
    Case(TermId, Vec<(Vec<DatumId>, TermId)>, TermId),
    Lambda(Vec<Lambda>),
    /// A named `let`: the procedure and its first arguments.
    Loop(Sym, Lambda, Vec<TermId>),
    Body(Vec<Step>, TermId),
    Guard(Sym, Vec<Handler>, TermId),
    Parameterize(Vec<(TermId, TermId)>, TermId),
    /// `delay` or `delay-force`.
    Delay(&'static str, TermId),
}

#[derive(Default)]
pub struct Terms {
    pub terms: PrimaryMap<TermId, Term>,
    pub symbols: PrimaryMap<Sym, Symbol>,
    pub origins: SecondaryMap<TermId, Option<Span>>,
    standard: FxHashMap<Name, Sym>,
}

impl Formals {
    pub fn syms(&self) -> impl Iterator<Item = Sym> + '_ {
        self.fixed.iter().copied().chain(self.rest)
    }
}

impl Step {
    /// What it binds.
    pub fn syms(&self) -> Vec<Sym> {
        match self {
            Step::Let(sym, _) => vec![*sym],
            Step::LetValues(formals, _) => formals.syms().collect(),
            Step::Do(_) => Vec::new(),
            Step::Define(procedures) => procedures.iter().map(|&(sym, _)| sym).collect(),
            Step::Record(record) => [record.name, record.constructor, record.predicate]
                .into_iter()
                .chain(record.fields.iter().flat_map(|&(_, get, set)| [Some(get), set]).flatten())
                .collect(),
        }
    }
}

impl Terms {
    pub fn add(&mut self, term: Term) -> TermId {
        self.terms.push(term)
    }

    /// Notes the source form that `term` was made from, unless it has one or may be shared.
    pub fn trace(&mut self, term: TermId, origin: Span) -> TermId {
        if origin.is_known() && !self.is_inert(term) {
            self.origins[term].get_or_insert(origin);
        }
        term
    }

    /// A new variable that would like to be spelled `hint`.
    pub fn variable(&mut self, hint: impl Into<Name>) -> Sym {
        self.symbols.push(Symbol { hint: hint.into(), kind: Kind::Bound })
    }

    /// A mention of a name that the program does not bind.
    pub fn foreign(&mut self, name: &str, kind: Kind) -> TermId {
        let sym = self.standard.get(name).copied().unwrap_or_else(|| {
            let sym = self.symbols.push(Symbol { hint: name.into(), kind });
            self.standard.insert(name.into(), sym);
            sym
        });
        self.add(Term::Ref(sym))
    }

    /// A call of a standard procedure.
    pub fn call(&mut self, name: &str, operands: Vec<TermId>) -> TermId {
        let callee = self.foreign(name, Kind::Standard);
        self.add(Term::Call(callee, operands))
    }

    /// A call of a variable.
    pub fn call_sym(&mut self, sym: Sym, operands: Vec<TermId>) -> TermId {
        let callee = self.add(Term::Ref(sym));
        self.add(Term::Call(callee, operands))
    }

    /// The name and the operands, if `term` calls a standard procedure.
    pub fn standard_call(&self, term: TermId) -> Option<(&str, &[TermId])> {
        let Term::Call(callee, operands) = &self.terms[term] else { return None };
        let Term::Ref(sym) = self.terms[*callee] else { return None };
        let symbol = &self.symbols[sym];
        (symbol.kind == Kind::Standard).then_some((&*symbol.hint, operands))
    }

    /// Whether `term` is a variable or a constant.
    pub fn is_inert(&self, term: TermId) -> bool {
        matches!(self.terms[term], Term::Ref(_) | Term::Bool(_) | Term::Unspecified | Term::Literal(_))
    }

    /// The operand, if `term` is a call of `not`.
    pub fn negated(&self, term: TermId) -> Option<TermId> {
        match self.standard_call(term)? {
            ("not", &[operand]) => Some(operand),
            _ => None,
        }
    }

    /// The one clause of a `lambda` with exactly `arity` parameters.
    pub fn lambda(&self, term: TermId, arity: usize) -> Option<&Lambda> {
        match &self.terms[term] {
            Term::Lambda(clauses) => match clauses.as_slice() {
                [only] if only.formals.rest.is_none() && only.formals.fixed.len() == arity => Some(only),
                _ => None,
            },
            _ => None,
        }
    }
}
