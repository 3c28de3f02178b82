//! The hygienic expander: from the text of a program to [`Terms`].
//!
//! Expansion always ends. Its depth is limited, and so is its work, in proportion to the text.

mod binding;
mod body;
mod bundled;
mod conditional;
mod eval;
mod files;
mod keyword;
mod libraries;
mod quasiquote;
mod record;
mod rules;
mod scope;
mod syntax;
mod top;
mod transcribe;

use std::path::PathBuf;
use std::rc::Rc;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

pub use self::eval::{EvalError, expand_for_eval};
use self::keyword::Keyword;
use self::rules::{Macro, MacroId};
use self::scope::{Binding, Env, Module, ModuleId};
use self::syntax::{Form, Ident, Node, Syntax};
use crate::datum::Datum;
use crate::deadline::Deadline;
use crate::ir::Program;
use crate::memory::Meter;
use crate::source::Span;
use crate::term::{GroupId, Term, TermId, Terms, VariableId};
use crate::{Diagnostic, Name, deep};

/// The most expressions and macro uses that may lie one inside another.
const MAX_DEPTH: usize = 100_000;
/// The steps that any program may take to expand. A step reads or makes one piece of syntax.
const BASE_STEPS: usize = if cfg!(test) { 200_000 } else { 10_000_000 };
/// What an expression costs: its term takes about as much memory as this many pieces of syntax.
const STEPS_PER_LEVEL: usize = 3;
/// The further steps allowed for each byte of source.
const STEPS_PER_BYTE: usize = 20;
/// About the most memory that a step takes.
const BYTES_PER_STEP: usize = 40;
/// The steps between two looks at the deadline.
const STEPS_PER_CHECK: usize = 1 << 12;

type Expanded<T = TermId> = Result<T, Diagnostic>;

pub(crate) struct Expander<'a> {
    /// Receives literals, record types and the texts of further files.
    pub program: &'a mut Program,
    pub terms: Terms,
    /// `None` if no file may be read.
    search_path: Option<&'a [PathBuf]>,
    syntax: Syntax,
    macros: PrimaryMap<MacroId, Rc<Macro>>,
    modules: PrimaryMap<ModuleId, Module>,
    env: Env,
    /// The bindings of each identifier in the open scopes, by rising depth.
    locals: SecondaryMap<Ident, SmallVec<[(usize, Binding); 1]>>,
    /// The identifiers that the open scopes bind, in order.
    bound: Vec<Ident>,
    hosts: FxHashMap<Name, VariableId>,
    libraries: FxHashMap<String, libraries::Library>,
    /// The index of the program's own text.
    main: u32,
    /// The top-level variables that were used before any definition.
    undefined: Vec<(VariableId, ModuleId)>,
    bundles: bundled::Pending,
    files: files::Files,
    /// The number of procedures around the form being expanded.
    level: usize,
    depth: usize,
    steps_left: usize,
    deadline: Deadline,
    meter: Meter,
}

/// A use of a keyword.
#[derive(Clone, Copy)]
struct Use<'a> {
    keyword: Keyword,
    operands: &'a [Form],
    span: Span,
}

impl Use<'_> {
    fn malformed(&self) -> Diagnostic {
        self.malformed_at(self.span)
    }

    fn malformed_at(&self, span: Span) -> Diagnostic {
        let (name, usage) = self.keyword.usage();
        Diagnostic::new(format!("this `{name}` is malformed"), span)
            .note(format!("expected ({name} {usage})"))
    }
}

impl<'a> Expander<'a> {
    pub fn new(program: &'a mut Program, search_path: Option<&'a [PathBuf]>) -> Expander<'a> {
        let mut terms = Terms::default();
        terms.groups.extend([GroupId::LIBRARY, GroupId::TOP].map(|_| Default::default()));
        let modules = [ModuleId::STANDARD, ModuleId::SRFI, ModuleId::PROGRAM].map(|_| Module::default());
        Expander {
            program,
            terms,
            search_path,
            syntax: Syntax::default(),
            macros: PrimaryMap::new(),
            modules: modules.into_iter().collect(),
            env: Env { module: ModuleId::PROGRAM, depth: 0 },
            locals: SecondaryMap::new(),
            bound: Vec::new(),
            hosts: FxHashMap::default(),
            libraries: FxHashMap::default(),
            main: 0,
            undefined: Vec::new(),
            bundles: Default::default(),
            files: Default::default(),
            level: 0,
            depth: 0,
            steps_left: BASE_STEPS,
            deadline: Deadline::default(),
            meter: Meter::default(),
        }
    }

    fn error(&self, form: Form, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(message, self.syntax.span(form))
    }

    fn show(&self, form: Form) -> String {
        self.syntax.show(form, &self.program.data)
    }

    fn spend(&mut self, steps: usize, span: Span) -> Expanded<()> {
        let Some(left) = self.steps_left.checked_sub(steps) else {
            self.steps_left = 0;
            return Err(Diagnostic::new("macro expansion does not end within its limit", span).note(
                format!("the limit is {BASE_STEPS} steps, and {STEPS_PER_BYTE} for each byte of source"),
            ));
        };
        self.meter.take(steps * BYTES_PER_STEP);
        if std::mem::replace(&mut self.steps_left, left) / STEPS_PER_CHECK != left / STEPS_PER_CHECK {
            self.deadline.check().map_err(|_| Diagnostic::new("out of time", span))?;
        }
        Ok(())
    }

    /// Goes one level deeper.
    fn enter(&mut self, form: Form) -> Expanded<()> {
        if self.depth == MAX_DEPTH {
            let message =
                format!("expressions and macro uses nest deeper than the limit of {MAX_DEPTH} levels");
            return Err(self.error(form, message));
        }
        self.depth += 1;
        self.spend(STEPS_PER_LEVEL, self.syntax.span(form))
    }

    /// Runs `work` one level deeper.
    fn nested<R>(&mut self, form: Form, work: impl FnOnce(&mut Self) -> Expanded<R>) -> Expanded<R> {
        self.enter(form)?;
        let result = deep(|| work(self));
        self.depth -= 1;
        result
    }

    /// The items of a part of `usage` that must be a list.
    fn list(&mut self, form: Form, usage: Use) -> Expanded<Vec<Form>> {
        let items = self.syntax.list(form).ok_or_else(|| usage.malformed_at(self.syntax.span(form)))?;
        self.spend(items.len(), usage.span)?;
        Ok(items)
    }

    /// The items of the combination `form` after the first.
    fn operands(&mut self, form: Form) -> Expanded<Vec<Form>> {
        let operands = self.syntax.pair(form).and_then(|(_, operands)| self.syntax.list(operands));
        let operands = operands.ok_or_else(|| self.error(form, "this form is not a proper list"))?;
        self.spend(operands.len(), self.syntax.span(form))?;
        Ok(operands)
    }

    fn term(&mut self, term: Term, span: Span) -> TermId {
        self.terms.nodes.push((term, span))
    }

    fn constant(&mut self, datum: Datum, span: Span) -> TermId {
        let datum = self.program.data.push(datum);
        self.term(Term::Const(datum), span)
    }

    fn quote(&mut self, form: Form, span: Span) -> TermId {
        let datum = self.syntax.quote(form, &mut self.program.data);
        self.term(Term::Const(datum), span)
    }

    /// The binding of the identifier that the combination `form` starts with.
    fn head(&mut self, form: Form) -> Expanded<Option<Binding>> {
        match self.syntax.pair(form).and_then(|(head, _)| self.syntax.ident(head)) {
            Some(ident) => self.resolve(ident, self.env),
            None => Ok(None),
        }
    }

    fn expression(&mut self, form: Form) -> Expanded {
        let span = self.syntax.span(form);
        match self.syntax.node(form) {
            Node::Literal(_) | Node::Vector(_) => Ok(self.quote(form, span)),
            Node::Null => {
                Err(self.error(form, "`()` is not an expression").note("the empty list is written '()"))
            }
            Node::Ident(_) => match self.lookup(form)? {
                Ok(variable) => Ok(self.reference(variable, span)),
                Err(Binding::RecordType(name)) => {
                    Ok(self.constant(Datum::Symbol(self.syntax.name(name).clone()), span))
                }
                Err(_) => Err(self.error(form, format!("`{}` is syntax, not a value", self.show(form)))),
            },
            &Node::Pair(operator, _) => self.nested(form, |this| match this.head(form)? {
                Some(Binding::Macro(id)) => {
                    let form = this.transcribe(id, form)?;
                    this.expression(form)
                }
                Some(Binding::Keyword(keyword)) => {
                    let operands = &this.operands(form)?;
                    this.special(Use { keyword, operands, span })
                }
                _ => this.call(operator, form),
            }),
        }
    }

    fn expressions(&mut self, forms: &[Form]) -> Expanded<Vec<TermId>> {
        forms.iter().map(|&form| self.expression(form)).collect()
    }

    fn sequence(&mut self, forms: &[Form], span: Span) -> Expanded {
        let terms = self.expressions(forms)?;
        Ok(self.in_order(terms, span))
    }

    fn in_order(&mut self, terms: Vec<TermId>, span: Span) -> TermId {
        match terms[..] {
            [] => self.constant(Datum::Unspecified, span),
            [only] => only,
            _ => self.term(Term::Sequence(terms), span),
        }
    }

    fn call(&mut self, operator: Form, form: Form) -> Expanded {
        let operands = self.operands(form)?;
        let (callee, arguments);
        if self.syntax.ident(operator).is_some()
            && let Ok(variable) = self.lookup(operator)?
        {
            arguments = self.expressions(&operands)?;
            let variable = self.mention(variable, self.terms.inline(variable, &arguments).is_none());
            callee = self.term(Term::Ref(variable), self.syntax.span(operator));
        } else {
            (callee, arguments) = (self.expression(operator)?, self.expressions(&operands)?);
        }
        Ok(self.term(Term::Call(callee, arguments), self.syntax.span(form)))
    }

    fn special(&mut self, usage: Use) -> Expanded {
        use Keyword::*;
        let span = usage.span;
        match (usage.keyword, usage.operands) {
            (Quote, &[datum]) => Ok(self.quote(datum, span)),
            (Quasiquote, &[template]) => self.quasiquote(template),
            (Set, &[target, value]) => self.assignment(target, value, span),
            (Begin, forms) => self.sequence(forms, span),
            (CondExpand | Include | IncludeCi, _) => {
                self.spliced(usage).and_then(|f| self.sequence(&f, span))
            }
            (Lambda, &[formals, ref body @ ..]) => self.lambda(&[(formals, body)], span),
            (CaseLambda, _) => self.case_lambda(usage),
            (If | When | Unless, _) => self.branch(usage),
            (And | Or, _) => self.connective(usage),
            (Cond, clauses) => self.cond(clauses, usage),
            (Case, &[key, ref clauses @ ..]) => self.case(key, clauses, usage),
            (Guard, &[handler, ref body @ ..]) => self.guard(handler, body, usage),
            (Let, &[name, bindings, ref body @ ..]) if self.syntax.ident(name).is_some() => {
                self.named_let(name, bindings, body, usage)
            }
            (Do, &[bindings, exit, ref commands @ ..]) => self.do_loop(bindings, exit, commands, usage),
            (
                Let | LetValues | LetStar | LetStarValues | Letrec | LetrecStar | LetSyntax | LetrecSyntax
                | Parameterize,
                &[bindings, ref body @ ..],
            ) => self.binding_form(bindings, body, usage),
            (Delay | DelayForce, &[value]) => self.delay(value, usage),
            (Standard, &[key]) => self.expression(key).and_then(|key| self.standard_procedure(key, span)),
            (Features, []) => Ok(self.features(span)),
            _ => Err(self.misplaced(usage)),
        }
    }

    /// Why `usage` is no expression.
    fn misplaced(&self, usage: Use) -> Diagnostic {
        use Keyword::*;
        let place = match usage.keyword {
            Define | DefineValues | DefineSyntax | DefineRecordType => "at the top level or in a body",
            Import | DefineLibrary => "at the top level",
            Unquote | UnquoteSplicing => "inside a quasiquote",
            Else | Arrow => "in a clause",
            Ellipsis | Underscore | SyntaxRules => "in the definition of a macro",
            SyntaxError => {
                let Some(message) = usage.operands.first().and_then(|&message| self.string(message)) else {
                    return usage.malformed();
                };
                let irritants = usage.operands[1..].iter().map(|&form| format!(" {}", self.show(form)));
                return Diagnostic::new(message.to_owned() + &irritants.collect::<String>(), usage.span);
            }
            _ => return usage.malformed(),
        };
        Diagnostic::new(format!("`{}` belongs only {place}", usage.keyword.usage().0), usage.span)
    }

    fn literal(&self, form: Form) -> Option<&Datum> {
        match self.syntax.node(form) {
            Node::Literal(datum) => Some(&self.program.data[*datum]),
            _ => None,
        }
    }

    fn string(&self, form: Form) -> Option<&str> {
        match self.literal(form)? {
            Datum::String(text) => Some(text),
            _ => None,
        }
    }

    fn assignment(&mut self, target: Form, value: Form, span: Span) -> Expanded {
        let Ok(variable) = self.lookup(target)? else {
            return Err(self.error(target, format!("`{}` is syntax, not a variable", self.show(target))));
        };
        self.terms.variables[variable].assigned = true;
        self.mention(variable, true);
        let value = self.expression(value)?;
        Ok(self.term(Term::Set(variable, value), span))
    }
}
