//! Makes the entry a global that a `Fix` binds, however the program defines it.

use super::Lowerer;
use crate::Diagnostic;
use crate::ir::{Atom, Clause, Expr, Fun, Node, Params, Stmt, VarId};
use crate::term::{Formals, Term, TermId, VariableId};

impl<'a> Lowerer<'a> {
    /// The variable itself, or a procedure with the same parameters that calls its value.
    pub(super) fn entry(&mut self, variable: VariableId) -> Result<VarId, Diagnostic> {
        let about = &self.terms.variables[variable];
        let definition = self.definition(variable);
        if !self.is_cell(variable) {
            match definition.map(|term| &self.terms.nodes[term].0) {
                Some(Term::Lambda(..)) => return Ok(self.var(variable)),
                Some(Term::Const(_)) => {
                    let name = about.name.as_deref().unwrap_or_default();
                    return Err(Diagnostic::new(
                        format!("the entry `{name}` is not a procedure"),
                        about.span,
                    ));
                }
                _ => {}
            }
        }
        let params: Vec<Params> = match definition.and_then(|term| self.clauses(term)) {
            Some(clauses) => clauses.iter().map(|(formals, _)| self.twins(formals)).collect(),
            None => vec![Params {
                fixed: Vec::new(),
                rest: Some(self.program.var(Some("arguments".into()), about.span)),
            }],
        };
        let clauses = params.into_iter().map(|params| {
            let body = self.block_of(|this| {
                let callee = Node { expr: this.reference(variable), span: about.span };
                let (callee, arguments) = (this.name(callee), params.vars().map(Atom::Var).collect());
                let call = if params.rest.is_some() { Expr::Apply } else { Expr::Call };
                Node { expr: call(callee, arguments), span: about.span }
            });
            Clause { params, body }
        });
        let fun = Fun { name: about.name.clone(), span: about.span, clauses: clauses.collect() };
        let var = self.twin(variable);
        self.stmts.push(Stmt::Fix(vec![(var, self.program.funs.push(fun))]));
        Ok(var)
    }

    fn twins(&mut self, formals: &Formals) -> Params {
        let fixed = formals.fixed.iter().map(|&variable| self.twin(variable)).collect();
        Params { fixed, rest: formals.rest.map(|variable| self.twin(variable)) }
    }

    /// The right-hand side of the last definition of `variable`.
    fn definition(&self, variable: VariableId) -> Option<TermId> {
        let items = &self.terms.groups[self.terms.variables[variable].group?].items;
        items.iter().rfind(|item| item.formals.as_ref().and_then(Formals::single) == Some(variable))?.term
    }

    /// The clauses of the procedure that `term` gives, where the text shows which that is.
    fn clauses(&self, mut term: TermId) -> Option<&'a [(Formals, TermId)]> {
        /// Definitions may name each other in a circle.
        const MOST_STEPS: usize = 100;
        let terms = self.terms;
        for _ in 0..MOST_STEPS {
            term = match &terms.nodes[term].0 {
                Term::Lambda(_, clauses) => return Some(clauses),
                Term::Ref(variable) => self.definition(*variable)?,
                Term::Let(_, body) => *body,
                Term::Sequence(terms) => *terms.last()?,
                Term::Body(group) => terms.groups[*group].items.last()?.term?,
                // The result of a procedure that makes procedures.
                Term::Call(callee, _) => match terms.nodes[*callee].0 {
                    Term::Ref(maker) => terms.clause(self.definition(maker)?)?.1,
                    _ => return None,
                },
                _ => return None,
            };
        }
        None
    }
}
