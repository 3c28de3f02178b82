//! What expansion gives and lowering takes: nested expressions in which every name is resolved.

use cranelift_entity::{PrimaryMap, entity_impl};

use crate::Name;
use crate::datum::DatumId;
use crate::ir::{Op, Origin};
use crate::prim::Prim;
use crate::source::Span;
use crate::standard::may_capture;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TermId(u32);
entity_impl!(TermId);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct VariableId(u32);
entity_impl!(VariableId);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct GroupId(u32);
entity_impl!(GroupId);

impl GroupId {
    /// The definitions of the standard library.
    pub const LIBRARY: GroupId = GroupId(0);
    /// The top level of the program and of all the libraries that it imports.
    pub const TOP: GroupId = GroupId(1);
}

#[derive(Debug)]
pub(crate) enum Term {
    Const(DatumId),
    Ref(VariableId),
    Set(VariableId, TermId),
    If(TermId, TermId, TermId),
    Case(TermId, Vec<(Vec<DatumId>, TermId)>, TermId),
    Lambda(Option<Name>, Vec<(Formals, TermId)>),
    Call(TermId, Vec<TermId>),
    Op(Op, Vec<TermId>),
    /// At least one term.
    Sequence(Vec<TermId>),
    /// Evaluates all the right-hand sides, then binds.
    Let(Vec<(Formals, TermId)>, TermId),
    /// A named `let`: the variable, its procedure and the first arguments.
    Loop(VariableId, TermId, Vec<TermId>),
    /// Recursive definitions. The last item of the group gives the value.
    Body(GroupId),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Formals {
    pub fixed: Vec<VariableId>,
    pub rest: Option<VariableId>,
}

impl Formals {
    pub fn one(variable: VariableId) -> Formals {
        Formals { fixed: vec![variable], rest: None }
    }

    pub fn single(&self) -> Option<VariableId> {
        (self.fixed.len() == 1 && self.rest.is_none()).then(|| self.fixed[0])
    }

    pub fn variables(&self) -> impl Iterator<Item = VariableId> + '_ {
        self.fixed.iter().copied().chain(self.rest)
    }
}

#[derive(Debug)]
pub(crate) struct Variable {
    pub name: Option<Name>,
    /// Where it is bound or, failing that, first used.
    pub span: Span,
    pub origin: Origin,
    /// The group that may define it. A variable of a group that has no `item` in it is unbound.
    pub group: Option<GroupId>,
    /// The index of its first definition in the group.
    pub item: Option<usize>,
    /// The import that it stands for, until the program defines or assigns it.
    pub import: Option<VariableId>,
    /// The primitive that it is.
    pub prim: Option<Prim>,
    /// What a direct call of it lowers to, unless it is assigned.
    pub inline: Option<Inline>,
    pub assigned: bool,
    /// Whether it is used other than in calls that `inline` covers.
    pub escapes: bool,
    /// Whether it is used outside any procedure before its definition.
    pub early: bool,
}

/// A procedure whose direct calls have a form of their own in the IR.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Inline {
    Prim(Prim),
    /// An operation on records or of the host, with its number of operands.
    Op(Op, usize),
    /// `cadr` and its kin. Step `n` of the path is `car` if bit `n` of `cars` is set.
    Path {
        length: u8,
        cars: u8,
    },
    Values,
    Apply,
    CallWithValues,
}

/// Definitions and expressions that run in order, with `letrec*` scope.
#[derive(Debug, Default)]
pub(crate) struct Group {
    pub items: Vec<Item>,
    /// Whether it is a `letrec`, which assigns its variables only once all their values are there.
    pub simultaneous: bool,
    /// The number of procedures around it.
    pub level: usize,
    /// The item that is being expanded.
    pub current: usize,
}

#[derive(Debug)]
pub(crate) struct Item {
    /// What it defines, if it is a definition.
    pub formals: Option<Formals>,
    /// Absent until it has been expanded.
    pub term: Option<TermId>,
    /// The variables of its group that it mentions.
    pub uses: Vec<VariableId>,
}

impl Item {
    pub fn term(&self) -> TermId {
        self.term.expect("every item is expanded before any is lowered")
    }
}

#[derive(Debug, Default)]
pub(crate) struct Terms {
    pub nodes: PrimaryMap<TermId, (Term, Span)>,
    pub variables: PrimaryMap<VariableId, Variable>,
    pub groups: PrimaryMap<GroupId, Group>,
    /// Whether the program mentions `call/cc`, so that an expression may return twice.
    pub reentrant: bool,
}

impl Terms {
    /// Whether `variable` is a global that imports a procedure which may capture a continuation.
    pub fn captures(&self, variable: VariableId) -> bool {
        let standard =
            self.variables[variable].import.and_then(|import| self.variables[import].name.as_deref());
        standard.is_some_and(may_capture)
    }

    /// The variable that `variable` stands for: the import, if the program leaves that alone.
    pub fn meaning(&self, variable: VariableId) -> VariableId {
        let about = &self.variables[variable];
        about.import.filter(|_| about.item.is_none() && !about.assigned).unwrap_or(variable)
    }

    /// How a call of `variable` on `arguments` lowers, if not as a call.
    pub fn inline(&self, variable: VariableId, arguments: &[TermId]) -> Option<Inline> {
        let about = &self.variables[self.meaning(variable)];
        about.inline.filter(|inline| {
            !about.assigned
                && match *inline {
                    Inline::Prim(prim) => prim.accepts(arguments.len()),
                    Inline::Op(_, count) => arguments.len() == count,
                    Inline::Path { .. } => arguments.len() == 1,
                    Inline::Values => true,
                    Inline::Apply => arguments.len() >= 2,
                    Inline::CallWithValues => arguments.len() == 2 && self.clause(arguments[1]).is_some(),
                }
        })
    }

    /// The same for any operator.
    pub fn inline_call(&self, callee: TermId, arguments: &[TermId]) -> Option<Inline> {
        match self.nodes[callee].0 {
            Term::Ref(variable) => self.inline(variable, arguments),
            _ => None,
        }
    }

    /// Whether nothing defines or imports `variable`, so far.
    pub fn is_unbound(&self, variable: VariableId) -> bool {
        let about = &self.variables[variable];
        about.group == Some(GroupId::TOP)
            && about.span.is_known()
            && about.item.is_none()
            && about.import.is_none()
    }

    /// The span of each reference to a variable of the user's, and that of the variable.
    pub fn mentions(&self) -> Vec<(Span, Span)> {
        let mention = |(term, span): &(Term, Span)| match *term {
            Term::Ref(variable) => Some((*span, self.variables[self.meaning(variable)].span)),
            _ => None,
        };
        self.nodes.values().filter_map(mention).filter(|it| it.0.is_known() && it.1.is_known()).collect()
    }

    /// The clause of `term`, if it is a procedure with just one.
    pub fn clause(&self, term: TermId) -> Option<&(Formals, TermId)> {
        match &self.nodes[term].0 {
            Term::Lambda(_, clauses) if clauses.len() == 1 => clauses.first(),
            _ => None,
        }
    }

    pub fn is_lambda(&self, term: TermId) -> bool {
        matches!(self.nodes[term].0, Term::Lambda(..))
    }
}
