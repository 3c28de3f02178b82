//! Expansion at run time, for `eval`: from data to the core forms that `library/eval.scm` interprets.
//!
//! | Core form | Meaning |
//! |---|---|
//! | `(quote datum)` | A constant |
//! | `(local n)`, `(global name standard)`, `(standard name)` | A variable; a global starts as `standard`, if that is not `#f` |
//! | `(set! variable value)`, `(define variable value)` | An assignment; the first fails on an undefined global |
//! | `(if test yes no)`, `(begin form ...)`, `(call form ...)` | As in Scheme |
//! | `(lambda ((n ...) rest? body) ...)` | A procedure; the last `n` takes the other arguments if `rest?` |

use rustc_hash::FxHashSet;

use super::body::Scan;
use super::scope::{Binding, ModuleId};
use super::{BASE_STEPS, BYTES_PER_STEP, Expanded, Expander};
use crate::datum::{Data, Datum, DatumId};
use crate::deadline::{Deadline, Late};
use crate::ir::{Op, Program};
use crate::number::Number;
use crate::read::Tree;
use crate::source::{Sources, Span};
use crate::term::{Formals, GroupId, Item, Term, TermId, Terms, VariableId};
use crate::{Diagnostic, deep, standard};

/// Why a form was not expanded.
#[derive(Debug)]
pub enum EvalError {
    /// It is malformed.
    Syntax(Diagnostic),
    /// Its expansion needs more memory than there is.
    Memory,
    /// The deadline has passed.
    Late(Late),
}

/// Expands the last of the list `forms` in the scope of the others, which are there for their imports and macros.
///
/// The result is a pair: whether the form imports or defines syntax, and its core form. Expansion takes no more
/// than about `memory` bytes, however often the forms share their parts.
pub fn expand_for_eval(
    data: Data,
    forms: DatumId,
    memory: usize,
    by: &Deadline,
) -> Result<(Data, DatumId), EvalError> {
    let mut program = Program::new(Sources::default());
    let (mut expander, room) = (Expander::new(&mut program, None), memory / BYTES_PER_STEP);
    (expander.steps_left, expander.deadline) = (room.min(BASE_STEPS), by.clone());
    match expand_last(&mut expander, data, forms) {
        Ok(result) => Ok((program.data, result)),
        Err(_) if expander.steps_left == 0 && room < BASE_STEPS => Err(EvalError::Memory),
        Err(error) => Err(by.check().map_or_else(EvalError::Late, |()| EvalError::Syntax(error))),
    }
}

fn expand_last(expander: &mut Expander, data: Data, forms: DatumId) -> Expanded<DatumId> {
    let tree = Tree { spans: data.keys().map(|_| Span::NONE).collect(), data };
    let forms = expander.syntax.adopt(tree, &[forms], &mut expander.program.data)[0];
    let (mut scan, mut first, mut is_syntax) = (Scan::new(GroupId::TOP), 0, false);
    for form in expander.syntax.items(forms).0 {
        let before = expander.syntax_defined();
        first = expander.terms.groups[GroupId::TOP].items.len();
        expander.scan(&[form], &mut scan)?;
        is_syntax = expander.syntax_defined() != before;
        expander.finish(&mut scan)?;
    }
    expander.link(&[])?;
    let globals = expander.modules[ModuleId::PROGRAM].own.values().filter_map(|binding| match binding {
        Binding::Variable(variable) => Some(*variable),
        _ => None,
    });
    let mut core = Core { globals: globals.collect(), terms: &expander.terms, program: expander.program };
    // The definitions of imported libraries come first, wherever they were reached.
    let items = core.terms.groups[GroupId::TOP].items.iter().enumerate();
    let (imported, own): (Vec<_>, Vec<_>) = items.partition(|(_, item)| core.locals(item).next().is_some());
    let items = imported.into_iter().chain(own.into_iter().filter(|&(at, _)| at >= first));
    let (form, flag) =
        (core.body(&items.map(|(_, item)| item).collect::<Vec<_>>()), core.add(Datum::Bool(is_syntax)));
    Ok(core.add(Datum::Pair(flag, form)))
}

impl Expander<'_> {
    /// A count that grows with each import, library and macro of the program's.
    fn syntax_defined(&self) -> usize {
        self.macros.len() + self.libraries.len() + self.modules[ModuleId::PROGRAM].libraries.len()
    }

    /// The standard procedure that the symbol `key` names.
    pub(super) fn standard_procedure(&mut self, key: TermId, span: Span) -> Expanded {
        let mut names: Vec<_> = standard::names().chain(standard::SYNTAX_PROCEDURES).collect();
        names.sort_unstable();
        names.dedup();
        let mut arms = Vec::new();
        for name in names {
            if let Some(Binding::Variable(variable)) = self.bundled(ModuleId::STANDARD, name)? {
                arms.push((
                    vec![self.program.data.push(Datum::Symbol(name.into()))],
                    self.reference(variable, span),
                ));
            }
        }
        let none = self.boolean(false, span);
        Ok(self.term(Term::Case(key, arms, none), span))
    }
}

struct Core<'a> {
    terms: &'a Terms,
    program: &'a mut Program,
    globals: FxHashSet<VariableId>,
}

/// The number of a local that stands for no variable of the source.
const SCRATCH: usize = u32::MAX as usize;

impl Core<'_> {
    fn add(&mut self, datum: Datum) -> DatumId {
        self.program.data.push(datum)
    }

    fn symbol(&mut self, name: &str) -> DatumId {
        self.add(Datum::Symbol(name.into()))
    }

    fn number(&mut self, number: usize) -> DatumId {
        self.add(Datum::Number(Number::Int(number as i64)))
    }

    fn list(&mut self, items: &[DatumId]) -> DatumId {
        let end = self.add(Datum::Null);
        items.iter().rfold(end, |rest, &item| self.add(Datum::Pair(item, rest)))
    }

    fn form(&mut self, head: &str, operands: &[DatumId]) -> DatumId {
        let form = Datum::Pair(self.symbol(head), self.list(operands));
        self.add(form)
    }

    fn constant(&mut self, datum: Datum) -> DatumId {
        let datum = self.add(datum);
        self.form("quote", &[datum])
    }

    fn local(&mut self, number: usize) -> DatumId {
        let number = self.number(number);
        self.form("local", &[number])
    }

    fn call_standard(&mut self, name: &str, arguments: &[DatumId]) -> DatumId {
        let name = self.symbol(name);
        let callee = self.form("standard", &[name]);
        self.form("call", &[&[callee], arguments].concat())
    }

    fn clause(&mut self, locals: &[usize], has_rest: bool, body: DatumId) -> DatumId {
        let locals: Vec<_> = locals.iter().map(|&local| self.number(local)).collect();
        let parts = [self.list(&locals), self.add(Datum::Bool(has_rest)), body];
        self.list(&parts)
    }

    fn lambda(&mut self, locals: &[usize], has_rest: bool, body: DatumId) -> DatumId {
        let clause = self.clause(locals, has_rest, body);
        self.form("lambda", &[clause])
    }

    /// Runs `body` with `locals` bound to the values of `value`.
    fn receive(&mut self, locals: &[usize], has_rest: bool, value: DatumId, body: DatumId) -> DatumId {
        let consumer = self.lambda(locals, has_rest, body);
        if locals.len() == 1 && !has_rest {
            return self.form("call", &[consumer, value]);
        }
        let producer = self.lambda(&[], false, value);
        self.call_standard("call-with-values", &[producer, consumer])
    }

    fn variable(&mut self, variable: VariableId) -> DatumId {
        let terms = self.terms;
        let name = |variable: VariableId| terms.variables[variable].name.as_deref().unwrap_or_default();
        let is_standard = |variable: &VariableId| terms.variables[*variable].group == Some(GroupId::LIBRARY);
        if self.globals.contains(&variable) {
            let standard = terms.variables[variable].import.filter(is_standard);
            let standard = standard.map_or(Datum::Bool(false), |import| Datum::Symbol(name(import).into()));
            let operands = [self.symbol(name(variable)), self.add(standard)];
            self.form("global", &operands)
        } else if is_standard(&variable) {
            let name = self.symbol(name(variable));
            self.form("standard", &[name])
        } else {
            self.local(variable.as_u32() as usize)
        }
    }

    fn locals(&self, item: &Item) -> impl Iterator<Item = usize> {
        let variables = item.formals.iter().flat_map(Formals::variables);
        variables
            .filter(|variable| !self.globals.contains(variable))
            .map(|variable| variable.as_u32() as usize)
    }

    fn body(&mut self, items: &[&Item]) -> DatumId {
        let locals: Vec<_> = items.iter().flat_map(|item| self.locals(item)).collect();
        let mut forms = vec![self.constant(Datum::Unspecified)];
        for item in items {
            let value = self.term(item.term());
            forms.push(item.formals.as_ref().map_or(value, |formals| self.define(formals, value)));
        }
        let body = self.form("begin", &forms);
        let mut call = vec![self.lambda(&locals, false, body)];
        call.resize(1 + locals.len(), forms[0]);
        self.form("call", &call)
    }

    fn define(&mut self, formals: &Formals, value: DatumId) -> DatumId {
        let (mut locals, mut forms) = (Vec::new(), vec![self.constant(Datum::Unspecified)]);
        for (local, variable) in (SCRATCH..).zip(formals.variables()) {
            let operands = [self.variable(variable), self.local(local)];
            forms.push(self.form("define", &operands));
            locals.push(local);
        }
        let body = self.form("begin", &forms);
        self.receive(&locals, formals.rest.is_some(), value, body)
    }

    fn each(&mut self, terms: &[TermId]) -> Vec<DatumId> {
        terms.iter().map(|&term| self.term(term)).collect()
    }

    fn term(&mut self, term: TermId) -> DatumId {
        deep(|| self.term_here(term))
    }

    fn term_here(&mut self, term: TermId) -> DatumId {
        let terms = self.terms;
        let numbers =
            |formals: &Formals| formals.variables().map(|v| v.as_u32() as usize).collect::<Vec<_>>();
        let (head, operands) = match &terms.nodes[term].0 {
            Term::Const(datum) => ("quote", vec![*datum]),
            Term::Ref(variable) => return self.variable(*variable),
            Term::Set(variable, value) => ("set!", vec![self.variable(*variable), self.term(*value)]),
            Term::If(test, yes, no) => ("if", self.each(&[*test, *yes, *no])),
            Term::Sequence(terms) => ("begin", self.each(terms)),
            Term::Call(callee, arguments) => ("call", self.each(&[&[*callee], &arguments[..]].concat())),
            Term::Op(op, operands) => return self.operation(*op, operands),
            Term::Body(group) => return self.body(&terms.groups[*group].items.iter().collect::<Vec<_>>()),
            Term::Lambda(_, clauses) => {
                let clauses = clauses.iter().map(|(formals, body)| {
                    let body = self.term(*body);
                    self.clause(&numbers(formals), formals.rest.is_some(), body)
                });
                ("lambda", clauses.collect())
            }
            Term::Let(bindings, body) => {
                return bindings.iter().rfold(self.term(*body), |body, (formals, value)| {
                    let value = self.term(*value);
                    self.receive(&numbers(formals), formals.rest.is_some(), value, body)
                });
            }
            Term::Loop(variable, procedure, arguments) => {
                let (name, value) = (self.variable(*variable), self.term(*procedure));
                let parts = [self.form("define", &[name, value]), name];
                let (body, nothing) = (self.form("begin", &parts), self.constant(Datum::Unspecified));
                let callee = self.receive(&[variable.as_u32() as usize], false, nothing, body);
                ("call", [vec![callee], self.each(arguments)].concat())
            }
            Term::Case(key, arms, otherwise) => {
                let chain = arms.iter().rfold(self.term(*otherwise), |rest, (data, body)| {
                    let data = self.list(data);
                    let arguments = [self.local(SCRATCH), self.form("quote", &[data])];
                    let operands = [self.call_standard("memv", &arguments), self.term(*body), rest];
                    self.form("if", &operands)
                });
                let key = self.term(*key);
                return self.receive(&[SCRATCH], false, key, chain);
            }
        };
        self.form(head, &operands)
    }

    /// An operation on a record is a call that names the type and the field first.
    fn operation(&mut self, op: Op, operands: &[TermId]) -> DatumId {
        let mut arguments = self.each(operands);
        let (name, record, field) = match op {
            Op::Prim(prim) => return self.call_standard(prim.info().name, &arguments),
            Op::RecordNew(record) => ("%instance-new", record, 0),
            Op::RecordIs(record) => ("%instance-of?", record, 0),
            Op::RecordRef(record, field) => ("%instance-ref", record, field),
            Op::RecordSet(record, field) => ("%instance-set!", record, field),
            Op::Host(_) => unreachable!("eval has no hosts"),
        };
        let first = [
            Datum::Symbol(self.program.records[record].name.clone()),
            Datum::Number(Number::Int(field.into())),
        ];
        arguments.splice(..0, first.map(|datum| self.constant(datum)));
        self.call_standard(name, &arguments)
    }
}
