//! Fixed points. Each becomes a local procedure that also takes what its test of convergence needs.

use std::rc::Rc;

use residua_frontend::Diagnostic;

use super::apply::Callee;
use super::expr::unclear;
use super::{Binding, Checker, Res, Typed};
use crate::spare::ast::{Convergence, Expr, Form};
use crate::spare::domains::Dom;

/// How deep a `fix argument` or a `fix cache` may unfold unless it is `bounded`.
const LONGEST_CHAIN: usize = 10_000;

/// What the name of a `fix` stands for in its body.
pub struct Recursion {
    /// The start of a recursive call.
    call: String,
    params: Vec<Dom>,
    result: Dom,
}

impl Recursion {
    pub fn callee(&self) -> Callee {
        Callee { around: (self.call.clone(), ")"), params: self.params.clone(), result: self.result }
    }
}

impl Checker {
    pub(super) fn fix(&mut self, expr: &Expr, args: &[Typed], hint: Option<Dom>) -> Res<Typed> {
        let span = expr.span;
        let Form::Fix { name, convergence, bound, body } = &*expr.form else { return Err(unclear(span)) };
        let lambdas = std::iter::successors(Some(body), |expr| {
            if let Form::Lambda(_, body) = &*expr.form { Some(body) } else { None }
        });
        if args.len() < (lambdas.count() - 1).max(1) {
            return self.closure(expr, args, hint);
        }
        let result = hint.unwrap_or(args[args.len() - 1].dom);
        let params: Vec<Typed> =
            args.iter().map(|arg| Typed { code: self.fresh("x"), dom: arg.dom }).collect();
        let (again, count, now) = (self.fresh("fix"), self.fresh("count"), self.fresh("now"));
        let codes = |values: &[Typed]| values.iter().map(|value| value.code.clone()).collect::<Vec<_>>();
        // What each call is compared by, and what must happen before it is looked at.
        let (watched, prologue) = match convergence {
            Convergence::None => (Vec::new(), String::new()),
            Convergence::Argument => (params.clone(), String::new()),
            Convergence::Cache => {
                let function = self.current.clone().filter(|function| function.collector.is_some());
                let Some((collector, function)) =
                    function.and_then(|function| Some((function.collector?, function)))
                else {
                    return Err(Diagnostic::new(
                        "`fix cache` belongs in a semantic function that collects",
                        span,
                    ));
                };
                let dom = self.caches[collector.cache].dom;
                let value = params
                    .get(collector.position)
                    .filter(|_| params.iter().map(|param| &param.dom).eq(&function.params));
                let record =
                    value.map(|value| self.record(collector, function.key(), value, span)).transpose()?;
                let read = self.read_cache(collector.cache, function.key());
                (
                    vec![Typed { code: now.clone(), dom }],
                    format!("({now} (begin {} {read}))", record.unwrap_or_default()),
                )
            }
        };
        let previous: Vec<String> = watched.iter().map(|_| self.fresh("previous")).collect();
        let call = format!("({again} (+ {count} 1) {}", codes(&watched).join(" "));
        let recursion =
            Rc::new(Recursion { call, params: params.iter().map(|param| param.dom).collect(), result });
        let body = self
            .within(name, Binding::Fix(recursion), |checker| checker.check_applied(body, &params, result))?;
        let mut exits = String::new();
        if !watched.is_empty() {
            let same = watched
                .iter()
                .zip(&previous)
                .map(|(now, previous)| self.equal(now.dom, &now.code, previous, span));
            let same = same.collect::<Res<String>>()?;
            exits = format!("((and (> {count} 0) {same}) {})", self.extreme(result, false, span)?);
        }
        if let Some(bound) = bound {
            exits += &format!("((> {count} {bound}) {})", self.extreme(result, true, span)?);
        } else if !watched.is_empty() {
            let complaint =
                self.complaint(&format!("the fixed point does not settle in {LONGEST_CHAIN} rounds"), span);
            exits += &format!("((> {count} {LONGEST_CHAIN}) (error {complaint}))");
        }
        let code = format!(
            "(letrec (({again} (lambda ({count} {} {}) (let ({prologue}) (cond {exits} (else {} {body}))))))\n({again} 0 {}{}))",
            previous.join(" "),
            codes(&params).join(" "),
            self.tick("the fixed point", span),
            "#f ".repeat(previous.len()),
            codes(args).join(" "),
        );
        Ok(Typed { code, dom: result })
    }
}
