//! The operations of each domain, as Scheme procedures. Only those that a specification reaches are made.
//!
//! A pair of two is a Scheme pair and a longer tuple a vector; a member of a union is `(index . value)`; a set is
//! a sorted list, or a trie if it holds identifiers; ⊥ and ⊤ are symbols; all syntax is numbers.

use std::fmt::Write;

use rustc_hash::FxHashSet;

use super::domains::{Dom, Domains, Joins, Kind, Ordering, extreme, upper_bounds};

const TEMPLATES: &str = include_str!("lattice.scm");
/// The slots of `cx` before the empty tries.
const FIXED_SLOTS: usize = 3;

#[derive(Default)]
pub struct Lattices {
    pub domains: Domains,
    wanted: Vec<(String, Dom)>,
    seen: FxHashSet<(String, Dom)>,
    /// The leaf of each empty trie. One that is itself a trie stands after it.
    leaves: Vec<String>,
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
        self.want(op, dom);
        format!("({op}/{} cx {})", dom.as_u32(), operands.join(" "))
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
            Kind::Flag => "#f".into(),
            Kind::Set(_) | Kind::Store(..) => {
                let Some(leaf) = self.leaf(dom) else { return Some("'()".into()) };
                let leaf = self.bottom(leaf);
                let known = self.leaves.iter().position(|other| *other == leaf).unwrap_or(self.leaves.len());
                self.leaves.extend((known == self.leaves.len()).then_some(leaf));
                format!("(vector-ref cx {})", FIXED_SLOTS + known)
            }
            _ => return None,
        })
    }

    /// The least element of a domain that is known to have one.
    pub fn bottom(&mut self, dom: Dom) -> String {
        self.extreme(dom, false).unwrap_or_else(|| "'bottom".into())
    }

    /// The domain of the leaves, if `dom` is held in a trie.
    pub fn leaf(&mut self, dom: Dom) -> Option<Dom> {
        match self.domains.shape(dom) {
            Kind::Set(item) if *self.domains.kind(item) == Kind::Id => Some(self.domains.get(Kind::Flag)),
            Kind::Store(key, value) if *self.domains.kind(key) == Kind::Id => Some(value),
            _ => None,
        }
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
            let params = if matches!(&*op, "items" | "code") { "a" } else { "a b" };
            _ = writeln!(text, "(define ({op}/{} cx {params})\n{body})", dom.as_u32());
        }
        let fill = |(leaf, slot)| format!("(vector-set! cx {slot} (full-trie depth {leaf}))\n");
        (text, self.leaves.iter().zip(FIXED_SLOTS..).map(fill).collect(), FIXED_SLOTS + self.leaves.len())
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
            .replace(
                "@item",
                if matches!(kind, Kind::Set(_)) { "(+ bit path)" } else { "(cons (+ bit path) a)" },
            )
            .replace("@op", op)
            .replace("@d", &dom.as_u32().to_string())
            .replace("@e", &element.as_u32().to_string())
    }

    fn body(&mut self, op: &str, dom: Dom) -> String {
        if op == "widen" && !self.domains.traits(dom).widens {
            return self.call("join", dom, &["a", "b"]);
        }
        let leaf = self.leaf(dom);
        match (self.domains.kind(dom).clone(), op) {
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
            (Kind::Set(_), "meet") => self.instance("list", op, dom, dom),
            (Kind::Set(_) | Kind::Store(..), "order") if leaf.is_some() => self.order_by_items(dom),
            (Kind::Store(..), "order") => self.order_by_items(dom),
            (Kind::Set(item) | Kind::List(item), _) => {
                self.instance(leaf.map_or("list", |_| "trie"), op, dom, leaf.unwrap_or(item))
            }
            (Kind::Store(_, value), _) => self.instance(leaf.map_or("tree", |_| "trie"), op, dom, value),
            (Kind::Enumeration(_, below), "join") => {
                let size = below.len();
                let join = |pair| {
                    upper_bounds(&below, pair / size, pair % size).1.map_or("none".into(), |c| c.to_string())
                };
                let table: Vec<String> = (0..size * size).map(join).collect();
                format!("(vector-ref '#({}) (+ (* a {size}) b))", table.join(" "))
            }
            (Kind::Flag, "join") => "(or a b)".into(),
            (_, "join") => self.instance("flat", op, dom, dom),
            (Kind::Integer | Kind::Number, "equal") => "(eqv? a b)".into(),
            (_, "equal") => "(eq? a b)".into(),
            (Kind::Number, _) => "(order-numbers a b)".into(),
            (Kind::Boolean, "order") => "(- (if a 1 0) (if b 1 0))".into(),
            (_, "order") => "(- a b)".into(),
            (Kind::Boolean, _) => "(if a 1 0)".into(),
            (Kind::Integer, _) => "(integer-code a)".into(),
            _ => "a".into(),
        }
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
                format!(
                    "(if (eq? a b) a (let ({}) (cond ((and {}) a) ((or {}) 'none) (else {}))))",
                    all(&|at| format!("(c{at} {})", calls[at])).join(" "),
                    all(&|at| format!("(eq? c{at} {})", component("a", at, length))).join(" "),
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
            let is_bare = untagged == Some(tag);
            let mut call = self.call(op, member, if is_bare { &["a", "b"] } else { &["(cdr a)", "(cdr b)"] });
            if !is_bare && matches!(op, "join" | "widen") {
                call = format!(
                    "(let ((c {call})) (cond ((eq? c (cdr a)) a) ((eq? c 'none) c) (else (cons {tag} c))))"
                );
            }
            _ = write!(arms, " (({tag}) {call})");
        }
        let [a, b] =
            ["a", "b"].map(|value| format!("(if (pair? {value}) (car {value}) {})", untagged.unwrap_or(0)));
        let apart = match op {
            "equal" => "#f",
            "order" => "(- i j)",
            _ => "'none",
        };
        format!("(let ((i {a}) (j {b})) (if (eq? i j) (case i{arms}) {apart}))")
    }
}
