//! Turns calls of the library's stand-ins for syntax back into that syntax, whatever their operands.

use super::nest::{Built, Nester, Pending};
use super::order::Effects;
use super::term::{Handler, Step, Term, TermId};
use crate::ir::Atom;

impl Nester<'_> {
    /// The syntax that a call of `%guard`, `%parameterize`, `%delay` or `%delay-force` stands for.
    pub fn special_form(&mut self, atoms: &[Atom], out: &mut Vec<Pending>) -> Option<Built> {
        let name = self.program.standard_name(atoms[0]).filter(|name| name.starts_with('%'))?;
        // A thunk's operand is evaluated late, so only a `lambda` may move there.
        let thunks = if name == "%guard" { 2 } else { 1 };
        let (terms, _, depth) = self.operands(&atoms[1..], out, |position, step, uses| {
            uses == 1 && (position >= thunks || matches!(step, Step::Define(_)))
        });
        let body = self.forced(terms[0]);
        let term = match name {
            "%guard" => self.guard(body, terms[1]),
            "%parameterize" => {
                Term::Parameterize(terms[1..].chunks_exact(2).map(|pair| (pair[0], pair[1])).collect(), body)
            }
            "%delay" => Term::Delay("delay", body),
            _ => Term::Delay("delay-force", body),
        };
        Some(Built { term: self.terms.add(term), effects: Effects::ANY, depth: depth + 2 })
    }

    /// What calling `thunk` does.
    fn forced(&mut self, thunk: TermId) -> TermId {
        self.thunk(thunk).unwrap_or_else(|| self.terms.add(Term::Call(thunk, Vec::new())))
    }

    fn guard(&mut self, body: TermId, selector: TermId) -> Term {
        let (condition, mut rest) = match self.terms.lambda(selector, 1) {
            Some(lambda) => (lambda.formals.fixed[0], lambda.body),
            None => {
                let condition = self.terms.variable("condition");
                let operand = self.terms.add(Term::Ref(condition));
                (condition, self.terms.add(Term::Call(selector, vec![operand])))
            }
        };
        let mut handlers = Vec::new();
        while let Some(next) = self.handlers(rest, &mut handlers) {
            rest = next;
        }
        Term::Guard(condition, handlers, body)
    }

    /// The body, if `term` is a `lambda` without parameters.
    fn thunk(&self, term: TermId) -> Option<TermId> {
        self.terms.lambda(term, 0).map(|lambda| lambda.body)
    }

    /// Adds the first clauses of a selector that computes `term`, and gives the term for any others.
    fn handlers(&mut self, term: TermId, handlers: &mut Vec<Handler>) -> Option<TermId> {
        match self.terms.terms[term] {
            Term::If(test, yes, no) if let Some(body) = self.thunk(yes) => {
                handlers.push(Handler::When(test, body));
                return Some(no);
            }
            Term::Case(key, ref arms, otherwise)
                if self.terms.is_inert(key) && arms.iter().all(|&(_, arm)| self.thunk(arm).is_some()) =>
            {
                for (data, arm) in arms.clone() {
                    let test = self.is_one_of(key, &data);
                    handlers.extend(self.thunk(arm).map(|body| Handler::When(test, body)));
                }
                return Some(otherwise);
            }
            Term::And(test, yes) if let Some(body) = self.thunk(yes) => {
                handlers.push(Handler::When(test, body))
            }
            Term::Body(ref steps, last)
                if let (&[Step::Let(value, test)], &Term::And(tested, yes)) =
                    (&steps[..], &self.terms.terms[last])
                    && matches!(self.terms.terms[tested], Term::Ref(sym) if sym == value)
                    && let Some(body) = self.thunk(yes) =>
            {
                handlers.push(Handler::Pass(test, self.lambda_of(value, body)));
            }
            Term::Bool(false) if !handlers.is_empty() => {}
            _ if let Some(body) = self.thunk(term) => handlers.push(Handler::Else(body)),
            _ => {
                let clause = self.terms.variable("clause");
                let run = self.terms.call_sym(clause, Vec::new());
                handlers.push(Handler::Pass(term, self.lambda_of(clause, run)));
            }
        }
        None
    }
}
