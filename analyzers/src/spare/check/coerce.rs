//! Passing a value from one domain to another, and what a domain must have for an operation.
//!
//! Going into a lifted, topped or union domain always works. Coming out is checked when the analysis runs.

use residua_frontend::Diagnostic;
use residua_frontend::source::Span;

use super::{Checker, Res, Typed};
use crate::spare::ast::Expr;
use crate::spare::domains::{Dom, Joins, Kind};
use crate::spare::lattice;

impl Checker {
    pub(super) fn mismatch(&self, wanted: &str, found: Dom, span: Span) -> Diagnostic {
        Diagnostic::new(format!("expected {wanted}, found `{}`", self.doms().name(found)), span)
    }

    pub(super) fn check(&mut self, expr: &Expr, dom: Dom) -> Res<String> {
        self.check_applied(expr, &[], dom)
    }

    pub(super) fn check_applied(&mut self, expr: &Expr, args: &[Typed], dom: Dom) -> Res<String> {
        let value = self.applied(expr, args, Some(dom))?;
        self.coerce(&value, dom, expr.span)
    }

    /// Whether the proper elements of `from` are among those of `to`.
    pub(super) fn is_akin(&self, from: Dom, to: Dom) -> bool {
        let (from, to) = (self.doms().core(from), self.doms().core(to));
        from == to
            || matches!(
                (self.doms().kind(from), self.doms().kind(to)),
                (Kind::Integer, Kind::Number) | (Kind::Syntax(_, false), Kind::Label)
            )
    }

    /// The member of the union `union` that `dom` is, or else the one that is akin to it; and the predicate
    /// that tells it, if it has no tag.
    pub(super) fn member(&self, union: Dom, dom: Dom) -> Option<(usize, Dom, Option<&'static str>)> {
        let Kind::Union(members) = self.doms().shape(union) else { return None };
        let at = members
            .iter()
            .position(|&member| member == dom)
            .or_else(|| members.iter().position(|&member| self.is_akin(dom, member)))?;
        let untagged = self.doms().untagged(&members).into_iter().find(|&(bare, _)| bare == at);
        Some((at, members[at], untagged.map(|(_, predicate)| predicate)))
    }

    pub(super) fn coerce(&mut self, value: &Typed, to: Dom, span: Span) -> Res<String> {
        if self.is_akin(value.dom, to) {
            let mut code = value.code.clone();
            let lifted = self.doms().is_lifted(value.dom)
                && !self.doms().is_lifted(to)
                && !self.proper.contains(&code);
            let topped = self.doms().is_topped(value.dom) && !self.doms().is_topped(to);
            for (mark, _) in [("bottom", lifted), ("top", topped)].into_iter().filter(|&(_, is_lost)| is_lost)
            {
                let complaint =
                    self.complaint(&format!("this is {mark}, where a proper value is needed"), span);
                code = format!("(let ((v {code})) (if (eq? v '{mark}) (error {complaint}) v))");
            }
            return Ok(code);
        }
        let Some((tag, member, predicate)) = self.member(to, value.dom) else {
            return Err(self.mismatch(&format!("`{}`", self.doms().name(to)), value.dom, span));
        };
        let inject = |code: String| match predicate {
            Some(_) => code,
            None if code.parse::<usize>().is_ok() => format!("'({tag} . {code})"),
            None => format!("(cons {tag} {code})"),
        };
        let doms = self.doms();
        if doms.is_lifted(value.dom) && doms.is_lifted(to) && !doms.is_lifted(member) {
            self.proper.insert("w".into());
            let inner = self.coerce(&Typed { code: "w".into(), dom: value.dom }, member, span)?;
            return Ok(format!("(let ((w {})) (if (eq? w 'bottom) w {}))", value.code, inject(inner)));
        }
        Ok(inject(self.coerce(value, member, span)?))
    }

    /// `value` as a proper element.
    pub(super) fn bare(&mut self, value: &Typed, span: Span) -> Res<Typed> {
        let dom = self.doms().core(value.dom);
        Ok(Typed { code: self.coerce(value, dom, span)?, dom })
    }

    /// A test whether `v` is in the member `dom` of `union`, that member, and `v` as an element of it.
    pub(super) fn membership(&self, union: Dom, dom: Dom) -> Option<(String, Typed)> {
        let (tag, member, predicate) = self
            .member(union, dom)
            .filter(|&(_, member, _)| self.doms().core(member) == self.doms().core(dom))?;
        let (test, code) = match predicate {
            Some(predicate) => (format!("({predicate} v)"), "v"),
            None => (format!("(and (pair? v) (eq? (car v) {tag}))"), "(cdr v)"),
        };
        Some((test, Typed { code: code.into(), dom: member }))
    }

    /// `D e`, which also takes a value out of a union, and an integer out of the numbers.
    pub(super) fn cast(&mut self, expr: &Expr, dom: Dom) -> Res<Typed> {
        let value = self.expr(expr, Some(dom))?;
        let narrows = (self.doms().shape(value.dom), self.doms().shape(dom)) == (Kind::Number, Kind::Integer);
        let integral = narrows.then(|| ("(exact-integer? v)".into(), Typed { code: "v".into(), dom }));
        let Some((test, inner)) = integral.or_else(|| self.membership(value.dom, dom)) else {
            return Ok(Typed { code: self.coerce(&value, dom, expr.span)?, dom });
        };
        let complaint = self.complaint(&format!("this is not in `{}`", self.doms().name(dom)), expr.span);
        let inner = self.coerce(&inner, dom, expr.span)?;
        Ok(Typed { code: format!("(let ((v {})) (if {test} {inner} (error {complaint})))", value.code), dom })
    }

    /// Two operands in the wider of their domains.
    pub(super) fn pair(
        &mut self,
        a: &Expr,
        b: &Expr,
        args: &[Typed],
        hint: Option<Dom>,
    ) -> Res<([String; 2], Dom)> {
        let swapped = args.is_empty() && a.needs_context() && !b.needs_context();
        let (lead, other) = if swapped { (b, a) } else { (a, b) };
        let first = self.applied(lead, args, hint)?;
        let context = match hint {
            Some(hint) if self.is_akin(first.dom, hint) || self.member(hint, first.dom).is_some() => hint,
            _ => first.dom,
        };
        let second = self.applied(other, args, Some(context))?;
        let width = |dom| self.doms().layers(dom).count();
        let widens = match (self.is_akin(first.dom, second.dom), self.is_akin(second.dom, first.dom)) {
            (true, true) => width(second.dom) > width(first.dom),
            (forward, _) => forward || self.member(second.dom, first.dom).is_some(),
        };
        let dom = if widens { second.dom } else { first.dom };
        let mut codes = [self.coerce(&first, dom, lead.span)?, self.coerce(&second, dom, other.span)?];
        codes.rotate_left(usize::from(swapped));
        Ok((codes, dom))
    }

    pub(super) fn require_join(&self, dom: Dom, span: Span) -> Res<()> {
        let error = |why| {
            Diagnostic::new(format!("a join in `{}` may not exist: {why}", self.doms().name(dom)), span)
        };
        match &self.doms().traits(dom).joins {
            Joins::Always => Ok(()),
            Joins::IfBounded(why) => Err(error(why).note("add a greatest element with `topped`")),
            Joins::Never(why) => Err(error(why)),
        }
    }

    fn require_equality(&self, dom: Dom, span: Span) -> Res<()> {
        let error = || {
            Diagnostic::new(
                format!("`{}` holds functions, which cannot be compared", self.doms().name(dom)),
                span,
            )
        };
        self.doms().traits(dom).has_equality.then_some(()).ok_or_else(error)
    }

    pub(super) fn equal(&mut self, dom: Dom, a: &str, b: &str, span: Span) -> Res<String> {
        if [a, b].iter().any(|code| matches!(*code, "'bottom" | "'top")) {
            return Ok(format!("(eq? {a} {b})"));
        }
        self.require_equality(dom, span)?;
        Ok(self.lattices.call("equal", dom, &[a, b]))
    }

    pub(super) fn is_bottom(&mut self, value: &Typed, span: Span) -> Res<String> {
        let bottom = self.extreme(value.dom, false, span)?;
        self.equal(value.dom, &value.code, &bottom, span)
    }

    pub(super) fn extreme(&mut self, dom: Dom, greatest: bool, span: Span) -> Res<String> {
        self.lattices.extreme(dom, greatest).ok_or_else(|| {
            let (which, remedy) = if greatest { ("greatest", "topped") } else { ("least", "lifted") };
            Diagnostic::new(format!("`{}` has no {which} element", self.doms().name(dom)), span)
                .note(format!("add one with `{remedy}`"))
        })
    }

    pub(super) fn set_of(&mut self, item: Dom, span: Span) -> Res<Dom> {
        self.require_equality(item, span)?;
        Ok(self.dom(Kind::Set(item)))
    }

    /// The component of `tuple` at `index`, counted from 1.
    pub(super) fn component(&mut self, tuple: &Typed, index: usize, span: Span) -> Res<Typed> {
        match self.doms().shape(tuple.dom) {
            Kind::Product(parts) if (1..=parts.len()).contains(&index) => Ok(Typed {
                code: lattice::component(&self.bare(tuple, span)?.code, index - 1, parts.len()),
                dom: parts[index - 1],
            }),
            _ => Err(self.mismatch(&format!("a product with a component {index}"), tuple.dom, span)),
        }
    }
}
