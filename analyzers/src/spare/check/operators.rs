//! The operators on lattices, sets, lists and stores.

use residua_frontend::source::Span;

use super::expr::unclear;
use super::{Binding, Checker, Res, Typed};
use crate::spare::ast::{Expr, Form, Name};
use crate::spare::domains::{Dom, Joins, Kind};

impl Checker {
    pub(super) fn join(
        &mut self,
        op: &str,
        [a, b]: [&Expr; 2],
        args: &[Typed],
        hint: Option<Dom>,
        span: Span,
    ) -> Res<Typed> {
        if let ("+", Form::Set(items), [], false) = (op, &*b.form, args, a.needs_context()) {
            let set = self.expr(a, hint)?;
            if matches!(self.doms().kind(set.dom), Kind::Set(_)) {
                return self.each_member("insert", set, items, a.span);
            }
            let other = self.check(b, set.dom)?;
            self.require_join(set.dom, span)?;
            return Ok(Typed {
                code: self.lattices.call("join", set.dom, &[&set.code, &other]),
                dom: set.dom,
            });
        }
        let (mut codes, mut dom) = self.pair(a, b, args, hint)?;
        if let Some(wider) =
            hint.filter(|&hint| self.doms().traits(dom).joins != Joins::Always && self.is_akin(dom, hint))
        {
            for code in &mut codes {
                *code = self.coerce(&Typed { code: code.clone(), dom }, wider, span)?;
            }
            dom = wider;
        }
        self.require_join(dom, span)?;
        Ok(Typed {
            code: self.lattices.call(if op == "+" { "join" } else { op }, dom, &[&codes[0], &codes[1]]),
            dom,
        })
    }

    /// `set` as a proper set, and the domain of its members.
    fn set(&mut self, set: &Typed, span: Span) -> Res<(Typed, Dom)> {
        let Kind::Set(item) = self.doms().shape(set.dom) else {
            return Err(self.mismatch("a set", set.dom, span));
        };
        Ok((self.bare(set, span)?, item))
    }

    fn each_member(&mut self, op: &str, set: Typed, items: &[Expr], span: Span) -> Res<Typed> {
        let (mut set, member) = self.set(&set, span)?;
        for item in items {
            let item = self.check(item, member)?;
            set.code = self.lattices.call(op, set.dom, &[&set.code, &item]);
        }
        Ok(set)
    }

    pub(super) fn operation(&mut self, expr: &Expr, hint: Option<Dom>) -> Res<Typed> {
        let span = expr.span;
        match &*expr.form {
            Form::Binary(op, a, b) => self.binary(op, a, b, hint, span),
            Form::Set(items) => {
                if let Some(dom) = self.hinted(hint, |kind| matches!(kind, Kind::Set(_))) {
                    let empty = Typed { code: self.lattices.bottom(dom), dom };
                    return self.each_member("insert", empty, items, span);
                }
                let first = self.expr(items.first().ok_or_else(|| unclear(span))?, None)?;
                let dom = self.set_of(first.dom, span)?;
                let empty = self.lattices.bottom(dom);
                let code = self.lattices.call("insert", dom, &[&empty, &first.code]);
                self.each_member("insert", Typed { code, dom }, &items[1..], span)
            }
            Form::JoinAll(of) => {
                let (items, item, source) = self.items(of)?;
                let (code, dom) = match self.doms().shape(source) {
                    Kind::Store(_, value) => ("(cdr item)", value),
                    _ => ("item", item),
                };
                self.join_over("item", &items, Typed { code: code.into(), dom }, hint, span)
            }
            Form::Foreach(name, source, body) => {
                let (items, variable) = self.each(name, source)?;
                let body =
                    self.within(name, Binding::Value(variable.clone()), |checker| checker.expr(body, hint))?;
                self.join_over(&variable.code, &items, body, hint, span)
            }
            Form::Lookup(store, key) => {
                if let Some(entry) = self.own_entry(store, key) {
                    return Ok(entry);
                }
                let (store, keys, dom) = self.store(store, None)?;
                let key = self.check(key, keys)?;
                if self.doms().is_trie(store.dom) {
                    return Ok(Typed { code: format!("(trie-ref {} {key})", store.code), dom });
                }
                let (path, absent) = (self.lattices.call("code", keys, &[&key]), self.lattices.bottom(dom));
                Ok(Typed { code: format!("(tree-ref {} {path} {absent})", store.code), dom })
            }
            Form::Update { store, each, value, key } => {
                let (store, keys, values) = self.store(store, hint)?;
                let update = |checker: &mut Self, old: &str| {
                    let (value, key) = (checker.check(value, values)?, checker.check(key, keys)?);
                    if checker.doms().is_trie(store.dom) {
                        return Ok(checker.lattices.call("put", store.dom, &[old, &key, &value]));
                    }
                    let (path, absent) =
                        (checker.lattices.call("code", keys, &["key"]), checker.lattices.bottom(values));
                    Ok(format!("(let ((key {key})) (tree-set {old} {path} key {value} {absent}))"))
                };
                let Some((name, source)) = each else {
                    return Ok(Typed { code: update(self, &store.code)?, dom: store.dom });
                };
                let (items, variable) = self.each(name, source)?;
                let step =
                    self.within(name, Binding::Value(variable.clone()), |checker| update(checker, "sum"))?;
                Ok(Typed {
                    code: format!(
                        "(fold-items (lambda ({} sum) {step}) {} {items})",
                        variable.code, store.code
                    ),
                    dom: store.dom,
                })
            }
            _ => Err(unclear(span)),
        }
    }

    /// A proper store, with the domains of its keys and values.
    fn store(&mut self, expr: &Expr, hint: Option<Dom>) -> Res<(Typed, Dom, Dom)> {
        let store = self.expr(expr, hint)?;
        let Kind::Store(key, value) = self.doms().shape(store.dom) else {
            return Err(self.mismatch("a store", store.dom, expr.span));
        };
        Ok((self.bare(&store, expr.span)?, key, value))
    }

    /// The list of what `source` holds, the domain of an item, and that of the source.
    fn items(&mut self, source: &Expr) -> Res<(String, Dom, Dom)> {
        let value = self.expr(source, None)?;
        let item = self
            .lattices
            .item(value.dom)
            .ok_or_else(|| self.mismatch("a set, a list or a store", value.dom, source.span))?;
        if let Kind::Store(_, values) = self.doms().shape(value.dom) {
            self.equal(values, "a", "b", source.span)?;
        }
        let value = self.bare(&value, source.span)?;
        Ok((self.lattices.call("items", value.dom, &[&value.code]), item, value.dom))
    }

    fn each(&mut self, name: &Name, source: &Expr) -> Res<(String, Typed)> {
        let (items, dom, _) = self.items(source)?;
        Ok((items, Typed { code: self.fresh(&name.text), dom }))
    }

    fn join_over(
        &mut self,
        variable: &str,
        items: &str,
        body: Typed,
        hint: Option<Dom>,
        span: Span,
    ) -> Res<Typed> {
        let own = self.doms().traits(body.dom);
        let suffices = own.joins == Joins::Always && own.has_bottom;
        let dom = hint.filter(|&hint| !suffices && self.is_akin(body.dom, hint)).unwrap_or(body.dom);
        let (body, dom) = (self.coerce(&body, dom, span)?, self.lattices.domains.pointed(dom));
        self.require_join(dom, span)?;
        let (step, seed) = (self.lattices.call("join", dom, &["sum", &body]), self.lattices.bottom(dom));
        Ok(Typed { code: format!("(fold-items (lambda ({variable} sum) {step}) {seed} {items})"), dom })
    }

    fn binary(&mut self, op: &str, a: &Expr, b: &Expr, hint: Option<Dom>, span: Span) -> Res<Typed> {
        let boolean = self.dom(Kind::Boolean);
        let code = match op {
            "and" | "or" => format!("({op} {} {})", self.check(a, boolean)?, self.check(b, boolean)?),
            "::" => return self.prepend(a, b, hint),
            "-" | "*" => {
                let set = self.expr(a, hint)?;
                if let ("-", Form::Set(items)) = (op, &*b.form) {
                    return self.each_member("remove", set, items, a.span);
                }
                let (set, _) =
                    self.set(&set, a.span).map_err(|error| error.note("numbers have `sub` and `mul`"))?;
                let other = self.check(b, set.dom)?;
                let code = self.lattices.call(
                    if op == "-" { "minus" } else { "meet" },
                    set.dom,
                    &[&set.code, &other],
                );
                return Ok(Typed { code, dom: set.dom });
            }
            "in" => {
                let set = self.expr(b, None)?;
                let (set, member) = self.set(&set, b.span)?;
                let item = self.check(a, member)?;
                self.lattices.call("member", set.dom, &[&set.code, &item])
            }
            _ => self.comparison(op, a, b, span)?,
        };
        Ok(Typed { code, dom: boolean })
    }

    /// Plain numbers compare as numbers, and anything else by the order of its domain.
    fn comparison(&mut self, op: &str, a: &Expr, b: &Expr, span: Span) -> Res<String> {
        let ([a, b], dom) = self.pair(a, b, &[], None)?;
        let doms = self.doms();
        Ok(match op {
            "=" => self.equal(dom, &a, &b, span)?,
            "<>" => format!("(not {})", self.equal(dom, &a, &b, span)?),
            _ if doms.is_numeric(dom) && !doms.is_lifted(dom) && !doms.is_topped(dom) => {
                match (doms.shape(dom), op) {
                    (Kind::Integer, _) => format!("({op} {a} {b})"),
                    (_, "<") => format!("(less? {a} {b})"),
                    (_, "<=") => format!("(at-most? {a} {b})"),
                    (_, ">") => format!("(let ((high {a}) (low {b})) (less? low high))"),
                    _ => format!("(let ((high {a}) (low {b})) (at-most? low high))"),
                }
            }
            _ => {
                self.require_join(dom, span)?;
                let (low, high) = if op.starts_with('<') { (a, b) } else { (b, a) };
                let joined = self.lattices.call("join", dom, &["high", "low"]);
                let (below, same) =
                    (self.equal(dom, &joined, "high", span)?, self.equal(dom, "low", "high", span)?);
                let test = if op.ends_with('=') { below } else { format!("(and {below} (not {same}))") };
                format!("(let ((low {low}) (high {high})) {test})")
            }
        })
    }

    fn prepend(&mut self, first: &Expr, rest: &Expr, hint: Option<Dom>) -> Res<Typed> {
        let hint = self.hinted(hint, |kind| matches!(kind, Kind::List(_)));
        let (item, list) = if hint.is_none() && rest.needs_context() {
            let item = self.expr(first, None)?;
            let dom = self.dom(Kind::List(item.dom));
            (item.code, Typed { code: self.check(rest, dom)?, dom })
        } else {
            let list = self.expr(rest, hint)?;
            let Kind::List(item) = self.doms().shape(list.dom) else {
                return Err(self.mismatch("a list", list.dom, rest.span));
            };
            (self.check(first, item)?, self.bare(&list, rest.span)?)
        };
        Ok(Typed { code: format!("(unknown (cons {item} {}))", list.code), dom: list.dom })
    }
}
