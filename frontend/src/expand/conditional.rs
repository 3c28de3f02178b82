//! The forms that choose: `if`, `and`, `or`, `cond`, `case` and `guard`.

use super::keyword::Keyword;
use super::syntax::Form;
use super::{Expanded, Expander, Use};
use crate::datum::Datum;
use crate::term::{Formals, Term, TermId, VariableId};

impl Expander<'_> {
    pub(super) fn branch(&mut self, usage: Use) -> Expanded {
        let (test, yes, no) = match (usage.keyword, usage.operands) {
            (Keyword::If, [test, arms @ ..]) if matches!(arms.len(), 1 | 2) => (test, &arms[..1], &arms[1..]),
            (Keyword::When, [test, body @ ..]) => (test, body, &[][..]),
            (Keyword::Unless, [test, body @ ..]) => (test, &[][..], body),
            _ => return Err(usage.malformed()),
        };
        let span = usage.span;
        let term = Term::If(self.expression(*test)?, self.sequence(yes, span)?, self.sequence(no, span)?);
        Ok(self.term(term, span))
    }

    pub(super) fn connective(&mut self, usage: Use) -> Expanded {
        let (span, is_and) = (usage.span, usage.keyword == Keyword::And);
        let mut tests = self.expressions(usage.operands)?;
        let last = tests.pop().unwrap_or_else(|| self.boolean(is_and, span));
        Ok(tests.into_iter().rfold(last, |rest, test| {
            if is_and {
                let no = self.boolean(false, span);
                self.term(Term::If(test, rest, no), span)
            } else {
                self.with_temporary(test, span, |this, test| this.term(Term::If(test, test, rest), span))
            }
        }))
    }

    /// Splits a clause of `cond` or `case` into its first item, which is absent for `else`, and the others.
    fn clause(&mut self, clause: Form, is_last: bool, usage: Use) -> Expanded<(Option<Form>, Vec<Form>)> {
        let mut body = self.list(clause, usage)?;
        if body.is_empty() {
            return Err(usage.malformed_at(self.syntax.span(clause)));
        }
        let first = body.remove(0);
        match self.keyword(first)? {
            Some(Keyword::Else) if is_last => Ok((None, body)),
            Some(Keyword::Else) => Err(self.error(clause, "an `else` clause must be the last")),
            _ => Ok((Some(first), body)),
        }
    }

    /// The expression after `=>`, if the body of a clause has that form.
    fn receiver(&mut self, body: &[Form]) -> Expanded<Option<Form>> {
        Ok(match *body {
            [arrow, receiver] if self.keyword(arrow)? == Some(Keyword::Arrow) => Some(receiver),
            _ => None,
        })
    }

    /// What a chosen clause does. `subject` holds the value that chose it, if the clause uses that.
    fn consequence(&mut self, clause: Form, body: &[Form], subject: Option<VariableId>) -> Expanded {
        let span = self.syntax.span(clause);
        let subject = subject.map(|subject| self.reference(subject, span));
        match (subject, self.receiver(body)?) {
            (Some(subject), Some(receiver)) => {
                let receiver = self.expression(receiver)?;
                Ok(self.term(Term::Call(receiver, vec![subject]), span))
            }
            (Some(subject), None) if body.is_empty() => Ok(subject),
            _ => self.sequence(body, span),
        }
    }

    /// A `cond`, or the clauses of a `guard`, which give a thunk for the chosen body or else `#f`.
    pub(super) fn cond(&mut self, clauses: &[Form], usage: Use) -> Expanded {
        let is_guard = usage.keyword == Keyword::Guard;
        let mut result =
            self.constant(if is_guard { Datum::Bool(false) } else { Datum::Unspecified }, usage.span);
        let mut arms = Vec::with_capacity(clauses.len());
        for (at, &clause) in clauses.iter().enumerate() {
            let span = if at == 0 { usage.span } else { self.syntax.span(clause) };
            let (test, body) = self.clause(clause, at + 1 == clauses.len(), usage)?;
            let test = test.map(|test| self.expression(test)).transpose()?;
            let named = test.is_some() && (body.is_empty() || self.receiver(&body)?.is_some());
            let subject = named.then(|| self.variable(None, span));
            let work = |this: &mut Self| this.consequence(clause, &body, subject);
            let body = if is_guard { self.thunk(usage.span, work)? } else { work(self)? };
            match test {
                Some(test) => arms.push((test, subject, body, span)),
                None => result = body,
            }
        }
        Ok(arms.into_iter().rfold(result, |rest, (test, subject, body, span)| {
            let Some(subject) = subject else { return self.term(Term::If(test, body, rest), span) };
            let reference = self.reference(subject, span);
            let choice = self.term(Term::If(reference, body, rest), span);
            self.term(Term::Let(vec![(Formals::one(subject), test)], choice), span)
        }))
    }

    pub(super) fn case(&mut self, key: Form, clauses: &[Form], usage: Use) -> Expanded {
        let span = usage.span;
        let (key, mut subject) = (self.expression(key)?, None);
        let (mut arms, mut otherwise) = (Vec::new(), self.constant(Datum::Unspecified, span));
        for (at, &clause) in clauses.iter().enumerate() {
            let (data, body) = self.clause(clause, at + 1 == clauses.len(), usage)?;
            let receives = self.receiver(&body)?.is_some();
            let subject = receives.then(|| *subject.get_or_insert_with(|| self.variable(None, span)));
            let body: TermId = self.consequence(clause, &body, subject)?;
            match data {
                Some(data) => {
                    let data = self.list(data, usage)?.into_iter();
                    arms.push((
                        data.map(|form| self.syntax.quote(form, &mut self.program.data)).collect(),
                        body,
                    ));
                }
                None => otherwise = body,
            }
        }
        let Some(subject) = subject else { return Ok(self.term(Term::Case(key, arms, otherwise), span)) };
        let reference = self.reference(subject, span);
        let choice = self.term(Term::Case(reference, arms, otherwise), span);
        Ok(self.term(Term::Let(vec![(Formals::one(subject), key)], choice), span))
    }

    pub(super) fn guard(&mut self, handler: Form, body: &[Form], usage: Use) -> Expanded {
        let span = usage.span;
        let handler = self.list(handler, usage)?;
        let (&name, clauses) = handler.split_first().ok_or_else(|| usage.malformed())?;
        let selector =
            self.procedure(span, |this| Ok((vec![this.bind_variable(name)?], this.cond(clauses, usage)?)))?;
        let body = self.thunk(span, |this| this.body(body, span))?;
        self.call_standard("%guard", vec![body, selector], span)
    }
}
