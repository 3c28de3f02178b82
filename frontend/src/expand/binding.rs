//! Procedures, and the forms that bind names around a body.

use super::keyword::Keyword;
use super::scope::Binding;
use super::syntax::Form;
use super::{Expanded, Expander, Use};
use crate::datum::Datum;
use crate::source::Span;
use crate::term::{Formals, Term, TermId, VariableId};

impl Expander<'_> {
    /// Makes a variable of each name in a parameter list.
    pub(super) fn formals(
        &mut self,
        form: Form,
        mut bind: impl FnMut(&mut Self, Form) -> Expanded<VariableId>,
    ) -> Expanded<Formals> {
        let (fixed, rest) = self.syntax.items(form);
        self.spend(fixed.len(), self.syntax.span(form))?;
        let fixed = fixed.into_iter().map(|name| bind(self, name)).collect::<Expanded<_>>()?;
        Ok(Formals { fixed, rest: if self.syntax.is_null(rest) { None } else { Some(bind(self, rest)?) } })
    }

    /// Runs `work` in the scope of a new procedure's parameters.
    fn inside_procedure<R>(&mut self, work: impl FnOnce(&mut Self) -> R) -> R {
        self.level += 1;
        let result = self.scoped(work);
        self.level -= 1;
        result
    }

    /// A procedure of one clause, whose parameters `work` binds.
    pub(super) fn procedure(
        &mut self,
        span: Span,
        work: impl FnOnce(&mut Self) -> Expanded<(Vec<VariableId>, TermId)>,
    ) -> Expanded {
        let (fixed, body) = self.inside_procedure(work)?;
        Ok(self.term(Term::Lambda(None, vec![(Formals { fixed, rest: None }, body)]), span))
    }

    pub(super) fn thunk(&mut self, span: Span, body: impl FnOnce(&mut Self) -> Expanded) -> Expanded {
        self.procedure(span, |this| Ok((Vec::new(), body(this)?)))
    }

    pub(super) fn lambda(&mut self, clauses: &[(Form, &[Form])], span: Span) -> Expanded {
        let mut expanded = Vec::with_capacity(clauses.len());
        for &(formals, body) in clauses {
            expanded.push(self.inside_procedure(|this| -> Expanded<_> {
                Ok((this.formals(formals, Self::bind_variable)?, this.body(body, span)?))
            })?);
        }
        Ok(self.term(Term::Lambda(None, expanded), span))
    }

    pub(super) fn case_lambda(&mut self, usage: Use) -> Expanded {
        let lists = usage.operands.iter().map(|&clause| self.list(clause, usage));
        let lists: Vec<_> = lists.collect::<Expanded<_>>()?;
        let clauses = lists.iter().map(|list| list.split_first().map(|(&formals, body)| (formals, body)));
        self.lambda(&clauses.collect::<Option<Vec<_>>>().ok_or_else(|| usage.malformed())?, usage.span)
    }

    /// Gives `value`, if it is a procedure, the name of the one variable that receives it.
    pub(super) fn christen(&mut self, formals: &Formals, value: TermId) {
        if let (Some(variable), Term::Lambda(name, _)) = (formals.single(), &mut self.terms.nodes[value].0) {
            name.clone_from(&self.terms.variables[variable].name);
        }
    }

    /// The bindings of a `let` or its kin: a list of lists of two.
    fn bindings(&mut self, form: Form, usage: Use) -> Expanded<Vec<(Form, Form)>> {
        let bindings =
            self.list(form, usage)?.into_iter().map(|binding| match self.list(binding, usage)?[..] {
                [left, right] => Ok((left, right)),
                _ => Err(usage.malformed_at(self.syntax.span(binding))),
            });
        bindings.collect()
    }

    fn values_of(&mut self, bindings: &[(Form, Form)]) -> Expanded<Vec<TermId>> {
        bindings.iter().map(|&(_, value)| self.expression(value)).collect()
    }

    pub(super) fn binding_form(&mut self, bindings: Form, body: &[Form], usage: Use) -> Expanded {
        let bindings = &self.bindings(bindings, usage)?;
        match usage.keyword {
            Keyword::Letrec | Keyword::LetrecStar => self.scoped(|this| this.letrec(bindings, body, usage)),
            Keyword::LetSyntax | Keyword::LetrecSyntax => self.let_syntax(bindings, body, usage),
            Keyword::Parameterize => self.parameterize(bindings, body, usage.span),
            Keyword::LetStar | Keyword::LetStarValues => self.lets(bindings.chunks(1), body, usage),
            _ => self.lets(std::iter::once(&bindings[..]), body, usage),
        }
    }

    /// A `let` for each of `levels`, one inside another.
    fn lets<'f>(
        &mut self,
        levels: impl Iterator<Item = &'f [(Form, Form)]>,
        body: &[Form],
        usage: Use,
    ) -> Expanded {
        self.scoped(|this| {
            let mut lets = Vec::new();
            for level in levels {
                let values = this.values_of(level)?;
                this.env.depth += 1;
                let mut bindings = Vec::with_capacity(level.len());
                for (&(names, _), value) in level.iter().zip(values) {
                    let formals = match usage.keyword {
                        Keyword::Let | Keyword::LetStar => Formals::one(this.bind_variable(names)?),
                        _ => this.formals(names, Self::bind_variable)?,
                    };
                    this.christen(&formals, value);
                    bindings.push((formals, value));
                }
                lets.push(bindings);
            }
            let body = this.body(body, usage.span)?;
            Ok(lets
                .into_iter()
                .rfold(body, |body, bindings| this.term(Term::Let(bindings, body), usage.span)))
        })
    }

    pub(super) fn named_let(&mut self, name: Form, bindings: Form, body: &[Form], usage: Use) -> Expanded {
        let bindings = self.bindings(bindings, usage)?;
        let values = self.values_of(&bindings)?;
        self.scoped(|this| {
            let variable = this.bind_variable(name)?;
            let procedure = this.procedure(usage.span, |this| {
                let parameters = bindings.iter().map(|&(name, _)| this.bind_variable(name));
                Ok((parameters.collect::<Expanded<_>>()?, this.body(body, usage.span)?))
            })?;
            this.christen(&Formals::one(variable), procedure);
            Ok(this.term(Term::Loop(variable, procedure, values), usage.span))
        })
    }

    pub(super) fn do_loop(&mut self, bindings: Form, exit: Form, commands: &[Form], usage: Use) -> Expanded {
        let span = usage.span;
        let (mut names, mut values, mut steps) = (Vec::new(), Vec::new(), Vec::new());
        for binding in self.list(bindings, usage)? {
            let (name, value, step) = match self.list(binding, usage)?[..] {
                [name, value] => (name, value, name),
                [name, value, step] => (name, value, step),
                _ => return Err(usage.malformed_at(self.syntax.span(binding))),
            };
            names.push(name);
            values.push(self.expression(value)?);
            steps.push(step);
        }
        let exit = self.list(exit, usage)?;
        let (&test, results) = exit.split_first().ok_or_else(|| usage.malformed())?;
        let variable = self.variable(Some("loop".into()), span);
        let procedure = self.procedure(span, |this| {
            let parameters = names.iter().map(|&name| this.bind_variable(name)).collect::<Expanded<_>>()?;
            let (test, results) = (this.expression(test)?, this.sequence(results, span)?);
            let (mut round, steps) = (this.expressions(commands)?, this.expressions(&steps)?);
            let callee = this.reference(variable, span);
            round.push(this.term(Term::Call(callee, steps), span));
            let round = this.in_order(round, span);
            Ok((parameters, this.term(Term::If(test, results, round), span)))
        })?;
        self.christen(&Formals::one(variable), procedure);
        Ok(self.term(Term::Loop(variable, procedure, values), span))
    }

    fn let_syntax(&mut self, bindings: &[(Form, Form)], body: &[Form], usage: Use) -> Expanded {
        let outer = self.env;
        self.scoped(|this| {
            let env = if usage.keyword == Keyword::LetrecSyntax { this.env } else { outer };
            for &(name, transformer) in bindings {
                let inner = std::mem::replace(&mut this.env, env);
                let binding: Expanded<Binding> = this.transformer(transformer);
                this.env = inner;
                this.bind(this.identifier(name)?, binding?);
            }
            this.body(body, usage.span)
        })
    }

    fn parameterize(&mut self, bindings: &[(Form, Form)], body: &[Form], span: Span) -> Expanded {
        let mut arguments = vec![self.thunk(span, |this| this.body(body, span))?];
        for &(parameter, value) in bindings {
            arguments.extend([self.expression(parameter)?, self.expression(value)?]);
        }
        self.call_standard("%parameterize", arguments, span)
    }

    pub(super) fn delay(&mut self, value: Form, usage: Use) -> Expanded {
        let thunk = self.thunk(usage.span, |this| this.expression(value))?;
        let name = if usage.keyword == Keyword::Delay { "%delay" } else { "%delay-force" };
        self.call_standard(name, vec![thunk], usage.span)
    }

    /// Names `value`, and gives the term that `body` makes of the name.
    pub(super) fn with_temporary(
        &mut self,
        value: TermId,
        span: Span,
        body: impl FnOnce(&mut Self, TermId) -> TermId,
    ) -> TermId {
        let variable = self.variable(None, span);
        let reference = self.reference(variable, span);
        let body = body(self, reference);
        self.term(Term::Let(vec![(Formals::one(variable), value)], body), span)
    }

    pub(super) fn boolean(&mut self, value: bool, span: Span) -> TermId {
        self.constant(Datum::Bool(value), span)
    }
}
