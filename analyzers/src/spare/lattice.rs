//! The operations of each domain, as Scheme procedures. Only those that a specification reaches are made.
//!
//! A pair of two is a Scheme pair and a longer tuple a vector; a member of a union is `(index . value)`; a set is
//! a sorted list, or bits if it holds identifiers or structures; ⊥ and ⊤ are symbols; all syntax is numbers.

use std::fmt::Write;

use rustc_hash::FxHashSet;

use super::domains::{Dom, Domains, Joins, Kind, Ordering, extreme, upper_bounds};

const TEMPLATES: &str = include_str!("lattice.scm");
/// The slots of `cx` before the empty tries and the caches.
const FIXED_SLOTS: usize = 5;

#[derive(Default)]
pub struct Lattices {
    pub domains: Domains,
    wanted: Vec<(String, Dom)>,
    seen: FxHashSet<(String, Dom)>,
    /// The leaf of each empty trie, and its slot. One that is itself a trie stands after it.
    leaves: Vec<(String, usize)>,
    reserved: usize,
}

pub fn tuple(parts: &[String]) -> String {
    format!("({} {})", if parts.len() == 2 { "cons" } else { "vector" }, parts.join(" "))
}

/// The component of `tuple` at `index`, counted from 0.
pub fn component(tuple: &str, index: usize, length: usize) -> String {
    if length == 2 {
        format!("({} {tuple})", ["car", "cdr"][index])
    } else {
        format!("(vector-ref {tuple} {index})")
    }
}

fn template(family: &str, op: &str) -> &'static str {
    let heading = format!("{family} {}\n", if op == "widen" { "join" } else { op });
    TEMPLATES.split(";;; ").find_map(|section| section.strip_prefix(&heading)).unwrap_or_default().trim_end()
}

impl Lattices {
    /// A call of the operation `op` of `dom`, which the checker has found that it has.
    pub fn call(&mut self, op: &str, dom: Dom, operands: &[&str]) -> String {
        let (domains, all) = (&self.domains, operands.join(" "));
        let is_one_word = || {
            let is_scalar = matches!(
                domains.shape(dom),
                Kind::Boolean
                    | Kind::Label
                    | Kind::Id
                    | Kind::Type
                    | Kind::Syntax(..)
                    | Kind::Enumeration(..)
            );
            let is_immediate =
                |code: &&str| matches!(*code, "#true" | "#false") || code.parse::<i16>().is_ok();
            (is_scalar || operands.iter().any(is_immediate)) && !domains.has_own_equality(dom)
        };
        match op {
            "equal" if is_one_word() => format!("(eq? {all})"),
            "widen" if domains.is_bits(dom) => format!("(bits-join {all})"),
            _ if domains.is_bits(dom) && !matches!(op, "order" | "same") => format!("(bits-{op} {all})"),
            "join" if matches!(domains.kind(dom), Kind::Set(_)) => {
                self.want(op, dom);
                format!("(unite join/{} cx {all})", dom.as_u32())
            }
            _ => {
                self.want(op, dom);
                format!("({op}/{} cx {all})", dom.as_u32())
            }
        }
    }

    /// The first of `count` new slots of `cx`.
    pub fn reserve(&mut self, count: usize) -> usize {
        self.reserved += count;
        FIXED_SLOTS + self.reserved - count
    }

    fn want(&mut self, op: &str, dom: Dom) {
        if self.seen.insert((op.into(), dom)) {
            self.wanted.push((op.into(), dom));
        }
    }

    /// The least element of `dom` or the greatest, if it has one.
    pub fn extreme(&mut self, dom: Dom, greatest: bool) -> Option<String> {
        Some(match self.domains.kind(dom).clone() {
            Kind::Lifted(_) if !greatest => "'bottom".into(),
            Kind::Topped(_) if greatest => "'top".into(),
            Kind::Lifted(base) | Kind::Topped(base) | Kind::Ordered(base, Ordering { join: None, .. }) => {
                self.extreme(base, greatest)?
            }
            Kind::Ordered(_, order) => format!("({} cx)", if greatest { order.top } else { order.bottom }?),
            Kind::Enumeration(_, below) => extreme(&below, greatest)?.to_string(),
            Kind::Product(parts) => {
                tuple(&parts.iter().map(|&part| self.extreme(part, greatest)).collect::<Option<Vec<_>>>()?)
            }
            _ if greatest => return None,
            Kind::Set(_) if self.domains.is_bits(dom) => "0".into(),
            Kind::Store(_, value) if self.domains.is_trie(dom) => {
                let leaf = self.bottom(value);
                let known = self.leaves.iter().find(|(other, _)| *other == leaf).map(|&(_, slot)| slot);
                let slot = known.unwrap_or_else(|| self.reserve(1));
                self.leaves.extend(known.is_none().then_some((leaf, slot)));
                format!("(vector-ref cx {slot})")
            }
            Kind::Set(_) | Kind::Store(..) => "'()".into(),
            _ => return None,
        })
    }

    /// The least element of a domain that is known to have one.
    pub fn bottom(&mut self, dom: Dom) -> String {
        self.extreme(dom, false).unwrap_or_else(|| "'bottom".into())
    }

    /// The definitions of all that was called, the forms that make the empty tries, and the first free slot.
    pub fn finish(&mut self) -> (String, String, usize) {
        let mut text = String::new();
        while let Some((op, dom)) = self.wanted.pop() {
            let body = self.body(&op, dom);
            for word in body.split(['(', ')', ' ', '\n']) {
                if let Some((op, Ok(index))) = word.split_once('/').map(|(op, index)| (op, index.parse())) {
                    self.want(op, Dom::from_u32(index));
                }
            }
            let params = match &*op {
                "items" | "code" => "a",
                "put" => "a code b",
                _ => "a b",
            };
            _ = writeln!(text, "(define ({op}/{} cx {params})\n{body})", dom.as_u32());
        }
        let fill = |(leaf, slot): &_| format!("(vector-set! cx {slot} (full-trie depth {leaf}))\n");
        (text, self.leaves.iter().map(fill).collect(), self.reserve(0))
    }

    fn instance(&mut self, family: &str, op: &str, dom: Dom, element: Dom) -> String {
        let mut text = template(family, op).to_owned();
        if text.contains("@empty") {
            text = text.replace("@empty", &self.bottom(dom));
        }
        if text.contains("@bottom") {
            text = text.replace("@bottom", &self.bottom(element));
        }
        let kind = self.domains.kind(dom);
        text.replace("@mark", if matches!(kind, Kind::Lifted(_)) { "'bottom" } else { "'top" })
            .replace("@op", op)
            .replace("@d", &dom.as_u32().to_string())
            .replace("@e", &element.as_u32().to_string())
    }

    fn body(&mut self, op: &str, dom: Dom) -> String {
        if op == "widen" && !self.domains.traits(dom).widens {
            return self.call("join", dom, &["a", "b"]);
        }
        match (self.domains.kind(dom).clone(), op) {
            (_, "same") => self.same(dom),
            (Kind::Set(_), "order") if self.domains.is_bits(dom) => self.order_by_items(dom),
            (Kind::Set(_), _) if self.domains.is_bits(dom) => self.call(op, dom, &["a", "b"]),
            (Kind::Lifted(base) | Kind::Topped(base), "equal" | "order") => {
                self.instance("marked", op, dom, base)
            }
            (Kind::Lifted(base), _) => self.instance("lifted", op, dom, base),
            (Kind::Topped(base), _) => self.instance("topped", op, dom, base),
            (Kind::Ordered(_, Ordering { join: Some(own), .. }), "join")
            | (Kind::Ordered(_, Ordering { equal: Some(own), .. }), "equal") => format!("({own} cx a b)"),
            (Kind::Ordered(_, Ordering { widen: Some(own), .. }), "widen") => {
                format!("({own} cx a {})", self.call("join", dom, &["a", "b"]))
            }
            (Kind::Ordered(base, _), _) => {
                self.call(op, base, if op == "code" { &["a"] } else { &["a", "b"] })
            }
            (Kind::Product(parts), _) => self.product(op, dom, &parts),
            (Kind::Union(members), _) => self.union(op, &members),
            (Kind::List(_), "join") => self.instance("flat", op, dom, dom),
            (Kind::Store(..), "order") => self.order_by_items(dom),
            (Kind::Set(item), "join") if *self.domains.kind(item) == Kind::Label => {
                self.instance("labels", op, dom, item)
            }
            (Kind::Set(item) | Kind::List(item), _) => self.instance("list", op, dom, item),
            (Kind::Store(_, value), _) if self.domains.is_trie(dom) => self.instance("trie", op, dom, value),
            (Kind::Store(_, value), _) => self.instance("tree", op, dom, value),
            (Kind::Enumeration(_, below), "join") => {
                let size = below.len();
                let join = |pair| {
                    upper_bounds(&below, pair / size, pair % size).1.map_or("none".into(), |c| c.to_string())
                };
                let table: Vec<String> = (0..size * size).map(join).collect();
                format!("(vector-ref '#({}) (+ (* a {size}) b))", table.join(" "))
            }
            (_, "join") => self.instance("flat", op, dom, dom),
            // Only a boxed first operand makes `eqv?` slow.
            (Kind::Integer | Kind::Number, "equal") => "(if (exact-integer? b) (eqv? b a) (eqv? a b))".into(),
            (_, "equal") => "(eq? a b)".into(),
            (Kind::Number, _) => "(order-numbers a b)".into(),
            (Kind::Boolean, "order") => "(- (if a 1 0) (if b 1 0))".into(),
            (_, "order") => "(- a b)".into(),
            (Kind::Boolean, _) => "(if a 1 0)".into(),
            (Kind::Integer, _) => "(integer-code a)".into(),
            _ => "a".into(),
        }
    }

    /// A quick test that two elements are built alike, which looks into tuples alone and may miss.
    fn same(&mut self, dom: Dom) -> String {
        let Kind::Product(parts) = self.domains.shape(dom) else { return "(eq? a b)".into() };
        let is_tuple = if parts.len() == 2 { "pair?" } else { "vector?" };
        let each = parts.iter().enumerate().map(|(index, &part)| {
            let [a, b] = ["a", "b"].map(|operand| component(operand, index, parts.len()));
            self.call("same", part, &[&a, &b])
        });
        format!("(or (eq? a b) (and ({is_tuple} a) ({is_tuple} b) {}))", each.collect::<String>())
    }

    /// The domain of what `foreach` takes from `dom`.
    pub fn item(&mut self, dom: Dom) -> Option<Dom> {
        match self.domains.shape(dom) {
            Kind::Set(item) | Kind::List(item) => Some(item),
            Kind::Store(key, value) => Some(self.domains.get(Kind::Product(vec![key, value]))),
            _ => None,
        }
    }

    fn order_by_items(&mut self, dom: Dom) -> String {
        let item = self.item(dom).unwrap_or(dom);
        let list = self.domains.get(Kind::List(item));
        let [a, b] = ["a", "b"].map(|operand| self.call("items", dom, &[operand]));
        self.call("order", list, &[&a, &b])
    }

    fn product(&mut self, op: &str, dom: Dom, parts: &[Dom]) -> String {
        let (length, arity) = (parts.len(), if op == "code" { 1 } else { 2 });
        let each = parts.iter().enumerate().map(|(index, &part)| {
            let [a, b] = ["a", "b"].map(|operand| component(operand, index, length));
            self.call(op, part, &[&*a, &*b][..arity])
        });
        let calls: Vec<String> = each.collect();
        let all = |form: &dyn Fn(usize) -> String| (0..length).map(form).collect::<Vec<_>>();
        match op {
            "equal" => format!("(or (eq? a b) (and {}))", calls.join(" ")),
            "code" => calls.into_iter().reduce(|a, b| format!("(pair-code {a} {b})")).unwrap_or_default(),
            "order" => calls.iter().rfold("0".into(), |rest, first| {
                format!("(let ((order {first})) (if (eq? order 0) {rest} order))")
            }),
            _ => {
                let is_total = self.domains.traits(dom).joins == Joins::Always;
                let is_all = |of| all(&|at| format!("(eq? c{at} {})", component(of, at, length))).join(" ");
                format!(
                    "(if (eq? a b) a (let ({}) (cond ((and {}) a) ((and {}) b) ((or {}) 'none) (else {}))))",
                    all(&|at| format!("(c{at} {})", calls[at])).join(" "),
                    is_all("a"),
                    is_all("b"),
                    if is_total { String::new() } else { all(&|at| format!("(eq? c{at} 'none)")).join(" ") },
                    tuple(&all(&|at| format!("c{at}"))),
                )
            }
        }
    }

    fn union(&mut self, op: &str, members: &[Dom]) -> String {
        let untagged = self.domains.untagged(members);
        let mut arms = String::new();
        for (tag, &member) in members.iter().enumerate() {
            let is_bare = untagged.iter().any(|&(bare, _)| bare == tag);
            let mut call = self.call(op, member, if is_bare { &["a", "b"] } else { &["(cdr a)", "(cdr b)"] });
            if !is_bare && matches!(op, "join" | "widen") {
                call = format!(
                    "(let ((c {call})) (cond ((eq? c (cdr a)) a) ((eq? c 'none) c) (else (cons {tag} c))))"
                );
            }
            _ = write!(arms, " (({tag}) {call})");
        }
        let [a, b] = ["a", "b"].map(|value| match untagged[..] {
            [] => format!("(car {value})"),
            [(only, _)] => format!("(if (pair? {value}) (car {value}) {only})"),
            [(one, test), .., (other, _)] => {
                format!("(cond ((pair? {value}) (car {value})) (({test} {value}) {one}) (else {other}))")
            }
        });
        let apart = match op {
            "equal" => "#f",
            "order" => "(- i j)",
            _ => "'none",
        };
        format!("(let ((i {a}) (j {b})) (if (eq? i j) (case i{arms}) {apart}))")
    }
}
