//! Expressions. Domains flow both ways: a *hint* from the context gives meaning to `⊥`, `{}` and their kin.
//!
//! An expression is checked together with the arguments that it is applied to, so a `lambda`, a composition or
//! a union of functions builds no closure when it is applied where it stands.

use residua_frontend::source::Span;
use residua_frontend::{Diagnostic, deep};

use super::equations::OWN_LABEL;
use super::{Binding, Cache, Checker, Res, Subject, Typed};
use crate::spare::ast::{Expr, Form, Name};
use crate::spare::domains::{Dom, Kind};
use crate::spare::grammar::Sort;
use crate::spare::lattice::tuple;

pub fn unclear(span: Span) -> Diagnostic {
    Diagnostic::new("the domain of this expression is not clear", span)
        .note("name it first, as in `Store (...)`")
}

impl Checker {
    pub(super) fn expr(&mut self, expr: &Expr, hint: Option<Dom>) -> Res<Typed> {
        self.applied(expr, &[], hint)
    }

    /// `expr` applied to `args`, which are variables. The hint is for the result.
    pub(super) fn applied(&mut self, expr: &Expr, args: &[Typed], hint: Option<Dom>) -> Res<Typed> {
        deep(|| match (&*expr.form, args) {
            (Form::Lambda(name, body), [first, rest @ ..]) => {
                self.within(name, Binding::Value(first.clone()), |checker| checker.applied(body, rest, hint))
            }
            (Form::Binary(".", outer, inner), [first, rest @ ..]) => {
                let middle = self.applied(inner, std::slice::from_ref(first), None)?;
                self.named("x", middle, |checker, middle| {
                    checker.applied(outer, &[&[middle], rest].concat(), hint)
                })
            }
            (Form::Lambda(..) | Form::Binary(".", ..), []) => self.closure(expr, args, hint),
            (Form::Let(name, value, body), _) => {
                let value = self.expr(value, None)?;
                self.named(&name.text, value, |checker, value| {
                    checker.within(name, Binding::Value(value), |checker| checker.applied(body, args, hint))
                })
            }
            (Form::If(test, then, otherwise), _) => self.conditional(test, [then, otherwise], args, hint),
            (Form::Fix { .. }, _) => self.fix(expr, args, hint),
            (Form::Binary(op @ ("+" | "widen"), a, b), _) => self.join(op, [a, b], args, hint, expr.span),
            (Form::Apply(head, operands), _) => self.apply(head, operands, args, hint),
            (Form::Name(_) | Form::Semantic(..), _) => self.apply(expr, &[], args, hint),
            (_, []) => self.value(expr, hint),
            _ => Err(Diagnostic::new("expected a function here", expr.span).note("start it with `lambda`")),
        })
    }

    /// Evaluates `value` into a variable for `body`, even one that does not use it.
    pub(super) fn named(
        &mut self,
        stem: &str,
        value: Typed,
        body: impl FnOnce(&mut Self, Typed) -> Res<Typed>,
    ) -> Res<Typed> {
        let name = self.fresh(stem);
        let result = body(self, Typed { code: name.clone(), dom: value.dom })?;
        Ok(Typed { code: format!("(let (({name} {})) {})", value.code, result.code), dom: result.dom })
    }

    /// The function that `expr` applied to `args` is, with its argument's domain from the hint.
    pub(super) fn closure(&mut self, expr: &Expr, args: &[Typed], hint: Option<Dom>) -> Res<Typed> {
        let dom = self.doms().core(hint.ok_or_else(|| unclear(expr.span))?);
        let Kind::Function(from, to) = *self.doms().kind(dom) else {
            return Err(Diagnostic::new(
                format!("expected `{}`, found a function", self.doms().name(dom)),
                expr.span,
            ));
        };
        let param = self.fresh("x");
        let body =
            self.check_applied(expr, &[args, &[Typed { code: param.clone(), dom: from }]].concat(), to)?;
        Ok(Typed { code: format!("(lambda ({param}) {body})"), dom })
    }

    fn conditional(
        &mut self,
        test: &Expr,
        [a, b]: [&Expr; 2],
        args: &[Typed],
        hint: Option<Dom>,
    ) -> Res<Typed> {
        let boolean = self.dom(Kind::Boolean);
        let test = self.check(test, boolean)?;
        let ([a, b], dom) = match hint {
            Some(dom) => ([self.check_applied(a, args, dom)?, self.check_applied(b, args, dom)?], dom),
            None => self.pair(a, b, args, None)?,
        };
        Ok(Typed { code: format!("(if {test} {a} {b})"), dom })
    }

    /// The hint's own domain of proper elements, or the member of it that `fits`.
    pub(super) fn hinted(&self, hint: Option<Dom>, fits: impl Fn(&Kind) -> bool) -> Option<Dom> {
        let dom = self.doms().core(hint?);
        let members = if let Kind::Union(members) = self.doms().kind(dom) {
            &members[..]
        } else {
            std::slice::from_ref(&dom)
        };
        members.iter().map(|&member| self.doms().core(member)).find(|&member| fits(self.doms().kind(member)))
    }

    fn value(&mut self, expr: &Expr, hint: Option<Dom>) -> Res<Typed> {
        let (span, boolean) = (expr.span, self.dom(Kind::Boolean));
        let (code, dom) = match &*expr.form {
            Form::Number(digits) => (digits.clone(), self.dom(Kind::Integer)),
            Form::Element(text) => return self.element(text, hint, span),
            Form::Bottom | Form::Top => {
                let dom = hint.ok_or_else(|| unclear(span))?;
                (self.extreme(dom, matches!(*expr.form, Form::Top), span)?, dom)
            }
            Form::EmptyStore => {
                let dom =
                    self.hinted(hint, |kind| matches!(kind, Kind::Store(..))).ok_or_else(|| unclear(span))?;
                (self.lattices.bottom(dom), dom)
            }
            Form::Quote(name) => return self.quoted(name),
            Form::Label(of) => {
                let (_, node, _) = self.node_of(of)?;
                (format!("(vector-ref {node} 1)"), self.dom(Kind::Label))
            }
            Form::Cache(of) => return self.cache(of),
            Form::Not(operand) => (format!("(not {})", self.check(operand, boolean)?), boolean),
            Form::Is(operand, name) => {
                let (value, dom) = (self.expr(operand, None)?, self.domain(name)?);
                let wanted = || {
                    self.mismatch(
                        &format!("a union with the member `{}`", name.text),
                        value.dom,
                        operand.span,
                    )
                };
                let (test, _) = self.membership(value.dom, dom).ok_or_else(wanted)?;
                (format!("(let ((v {})) {test})", value.code), boolean)
            }
            Form::Tuple(items) => {
                let fits = |kind: &Kind| matches!(kind, Kind::Product(parts) if parts.len() == items.len());
                let parts = self.hinted(hint, fits).map(|dom| self.doms().shape(dom));
                let each = items.iter().enumerate().map(|(at, item)| match &parts {
                    Some(Kind::Product(parts)) => Ok((self.check(item, parts[at])?, parts[at])),
                    _ => self.expr(item, None).map(|value| (value.code, value.dom)),
                });
                let (codes, parts): (Vec<String>, Vec<Dom>) = each.collect::<Res<_>>()?;
                (tuple(&codes), self.dom(Kind::Product(parts)))
            }
            Form::Component(of, index) => {
                let of = self.expr(of, None)?;
                return self.component(&of, *index, span);
            }
            _ => return self.operation(expr, hint),
        };
        Ok(Typed { code, dom })
    }

    fn element(&mut self, text: &str, hint: Option<Dom>, span: Span) -> Res<Typed> {
        let index = |kind: &Kind| {
            if let Kind::Enumeration(names, _) = kind {
                names.iter().position(|name| name == text)
            } else {
                None
            }
        };
        let mut holders: Vec<Dom> = self.module.domains.values().map(|&dom| self.doms().core(dom)).collect();
        holders.retain(|&dom| index(self.doms().kind(dom)).is_some());
        let only = holders.first().copied().filter(|first| holders.iter().all(|dom| dom == first));
        match self.hinted(hint, |kind| index(kind).is_some()).or(only) {
            Some(dom) => Ok(Typed { code: index(self.doms().kind(dom)).unwrap_or(0).to_string(), dom }),
            None if holders.is_empty() => {
                Err(Diagnostic::new(format!("no enumeration has the element {text:?}"), span))
            }
            None => Err(unclear(span)),
        }
    }

    /// A child or a variable as a value.
    pub(super) fn quoted(&mut self, name: &Name) -> Res<Typed> {
        match self.binding(&name.text) {
            Some(Binding::Value(value)) => Ok(value),
            Some(Binding::Node(node, sort, _)) => {
                let dom = self.module.domains[sort.name()];
                let field = if *self.doms().kind(dom) == Kind::Syntax(sort, true) { 3 } else { 1 };
                Ok(Typed { code: format!("(vector-ref {node} {field})"), dom })
            }
            _ => {
                Err(Diagnostic::new(format!("`{}` is not a child of this production", name.text), name.span))
            }
        }
    }

    /// For `[[n]]` or `F[[n]]`: the function, and the node with its sort.
    fn node_of<'a>(&self, expr: &'a Expr) -> Res<(Option<&'a Name>, String, Sort)> {
        let (function, name) = match &*expr.form {
            Form::Semantic(function, name) => (Some(function), Some(name)),
            Form::Quote(name) | Form::Name(name) => (None, Some(name)),
            _ => (None, None),
        };
        match name.and_then(|name| self.binding(&name.text)) {
            Some(Binding::Node(node, sort, _)) => Ok((function, node, sort)),
            _ => {
                Err(Diagnostic::new("expected a node of the syntax tree, as in `[[stmt]]` or `$`", expr.span))
            }
        }
    }

    /// The cache that `of'cache` means, and the node with its sort.
    fn cache_of(&self, of: &Expr) -> Res<(usize, String, Sort)> {
        let (named, node, sort) = self.node_of(of)?;
        let functions = self.module.functions.iter().filter(|&(name, function)| match named {
            Some(named) => {
                *name == named.text
                    && (sort == Sort::Prog
                        || [Subject::Node(sort), Subject::Label].contains(&function.subject))
            }
            None => function.subject == Subject::Node(sort),
        });
        match functions.filter_map(|(_, function)| function.collector).collect::<Vec<_>>()[..] {
            [collector] => Ok((collector.cache, node, sort)),
            [] => Err(Diagnostic::new(format!("no such function of `{}` collects", sort.name()), of.span)),
            _ => Err(Diagnostic::new("several functions collect here", of.span)
                .note("name one, as in `S[[stmt]]'cache`")),
        }
    }

    fn cache(&mut self, of: &Expr) -> Res<Typed> {
        let (cache, node, sort) = self.cache_of(of)?;
        self.caches[cache].is_read |= self.outcome != Some(of.span);
        let Cache { slot, dom: value, subject, .. } = self.caches[cache];
        let view = |first: usize, end: usize| {
            format!("(cache-view cx {slot} (vector-ref {node} {first}) (vector-ref {node} {end}))")
        };
        let (code, key) = match subject {
            Subject::Node(own) if own == sort => (view(1, 2), Kind::Label),
            Subject::Node(own) => (view(own.first_label(), own.first_label() + 1), Kind::Label),
            Subject::Label if sort == Sort::Prog => (view(1, Sort::Ids.first_label() + 1), Kind::Label),
            Subject::Label => (view(1, 2), Kind::Label),
            _ => (format!("(cache-trie cx {slot} {})", self.lattices.bottom(value)), Kind::Id),
        };
        let key = self.dom(key);
        Ok(Typed { code, dom: self.lattices.domains.store(key, value) })
    }

    /// What `cache` has collected at `key`.
    pub(super) fn read_cache(&mut self, cache: usize, key: &str) -> String {
        let is_composition =
            ["[[Comp]]", "[[_]]"].iter().any(|production| self.equation.ends_with(production));
        self.caches[cache].is_read |= is_composition || key != OWN_LABEL;
        format!(
            "(cached cx {} {key} {})",
            self.caches[cache].slot,
            self.lattices.bottom(self.caches[cache].dom)
        )
    }

    /// `n'cache[n]`, which reads one slot and builds no store.
    pub(super) fn own_entry(&mut self, store: &Expr, key: &Expr) -> Option<Typed> {
        let Form::Cache(of) = &*store.form else { return None };
        let ((cache, node, sort), (None, same, _)) = (self.cache_of(of).ok()?, self.node_of(key).ok()?)
        else {
            return None;
        };
        let (code, dom) = (self.read_cache(cache, &format!("(vector-ref {node} 1)")), self.caches[cache].dom);
        (node == same && [Subject::Node(sort), Subject::Label].contains(&self.caches[cache].subject))
            .then_some(Typed { code, dom })
    }
}
