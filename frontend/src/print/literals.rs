//! Spells literals so that one datum is one object.
//!
//! A pair, vector, string or bytevector that is mentioned twice is defined once at the top, and a part of
//! one that code mentions too is selected from it. What holds a shared object, or anything that no reader
//! gives back, is constructed; cycles are closed by assignments. No datum label is ever needed.

use cranelift_entity::SecondaryMap;

use super::term::{Step, Sym, Term, TermId, Terms};
use crate::datum::{Data, Datum, DatumId};
use crate::deep;

#[derive(Clone, Copy, Default)]
struct Plan {
    /// How often code mentions it.
    mentions: u32,
    /// How often other data hold it.
    holders: u32,
    /// Whether it is being visited, so that a reference to it closes a cycle.
    open: bool,
    /// Whether one of its parts closes a cycle.
    closes_cycle: bool,
    /// Whether a cycle is closed by a reference to it.
    starts_cycle: bool,
    /// Whether quoting it would not give it.
    constructed: bool,
    /// Whether it is made with its one holder, and must be selected from that for code to mention it or a part.
    selected: bool,
    /// Its place in the order in which parts come before what holds them.
    finished: u32,
    sym: Option<Sym>,
}

pub struct Literals<'a> {
    data: &'a Data,
    plans: SecondaryMap<DatumId, Plan>,
    order: Vec<DatumId>,
    unassigned: Option<Sym>,
    /// What must run before the program.
    pub definitions: Vec<Step>,
}

/// Whether `eq?` tells it from its copies.
fn is_object(datum: &Datum) -> bool {
    matches!(datum, Datum::Pair(..) | Datum::Vector(_) | Datum::String(_) | Datum::Bytes(_))
}

/// Whether it may stand in a `case` clause.
pub fn is_plain(datum: &Datum) -> bool {
    match datum {
        Datum::Null | Datum::Bool(_) | Datum::Char(_) | Datum::Number(_) => true,
        // Guile takes `|.|` for the dot of a pair.
        Datum::Symbol(name) => &**name != ".",
        _ => false,
    }
}

fn parts(datum: &Datum) -> Vec<DatumId> {
    match datum {
        Datum::Pair(car, cdr) => vec![*car, *cdr],
        Datum::Vector(items) => items.to_vec(),
        _ => Vec::new(),
    }
}

/// A call of the name at `index` in `short`, or of `long` with the index.
fn selection(short: &[&str], long: &str, list: TermId, index: usize, terms: &mut Terms) -> TermId {
    match short.get(index) {
        Some(name) => terms.call(name, vec![list]),
        None => {
            let index = terms.add(Term::Index(index));
            terms.call(long, vec![list, index])
        }
    }
}

/// What is left of `list` after `skipped` pairs.
fn rest(list: TermId, skipped: usize, terms: &mut Terms) -> TermId {
    if skipped == 0 { list } else { selection(&["", "cdr", "cddr"], "list-tail", list, skipped, terms) }
}

impl<'a> Literals<'a> {
    /// Plans for these mentions, and makes the definitions that they need.
    pub fn new(data: &'a Data, mentions: &[DatumId], terms: &mut Terms) -> Literals<'a> {
        let (plans, order, definitions) = Default::default();
        let mut literals = Literals { data, plans, order, unassigned: None, definitions };
        for &datum in mentions {
            literals.count(datum, |plan| plan.mentions += 1);
        }
        let order = std::mem::take(&mut literals.order);
        order.iter().for_each(|&datum| literals.decide(datum, terms));
        order.iter().for_each(|&datum| literals.close_cycles(datum, terms));
        for datum in order {
            if let Some(sym) = literals.plans[datum].sym.filter(|_| !literals.plans[datum].selected) {
                literals.select_parts(datum, terms.add(Term::Ref(sym)), 0, terms);
            }
        }
        literals
    }

    fn count(&mut self, datum: DatumId, note: fn(&mut Plan)) {
        let plan = &mut self.plans[datum];
        note(plan);
        plan.starts_cycle |= plan.open;
        if plan.mentions + plan.holders > 1 {
            return;
        }
        plan.open = true;
        for part in parts(&self.data[datum]) {
            self.plans[datum].closes_cycle |= self.plans[part].open;
            deep(|| self.count(part, |plan| plan.holders += 1));
        }
        self.plans[datum].open = false;
        self.plans[datum].finished = self.order.len() as u32;
        self.order.push(datum);
    }

    /// Settles how `datum` is made, once its parts are settled.
    fn decide(&mut self, datum: DatumId, terms: &mut Terms) {
        let value = &self.data[datum];
        if !is_object(value) {
            self.plans[datum].constructed = !is_plain(value);
            return;
        }
        let (plan, parts) = (self.plans[datum], parts(value));
        let constructed = plan.closes_cycle || parts.iter().any(|&part| !self.is_quotable(part));
        let has_selected = parts.iter().any(|&part| self.plans[part].selected);
        self.plans[datum].constructed = constructed;
        if plan.holders == 1 && !plan.closes_cycle && !plan.starts_cycle {
            self.plans[datum].selected = plan.mentions > 0 || has_selected;
        } else if plan.holders + plan.mentions > 1 || constructed || has_selected {
            let init = self.make(datum, terms);
            self.define(datum, init, terms);
        }
    }

    fn define(&mut self, datum: DatumId, init: TermId, terms: &mut Terms) -> Sym {
        let sym = terms.variable(if matches!(self.data[datum], Datum::String(_)) { "text" } else { "datum" });
        self.definitions.push(Step::Let(sym, init));
        *self.plans[datum].sym.insert(sym)
    }

    /// Names the parts of `holder` that code needs. It is what is left of `list` after `skipped` pairs.
    fn select_parts(&mut self, holder: DatumId, list: TermId, skipped: usize, terms: &mut Terms) {
        for (index, part) in parts(&self.data[holder]).into_iter().enumerate() {
            if !self.plans[part].selected {
                continue;
            }
            let (mut list, mut skipped) = match (&self.data[holder], index) {
                (Datum::Pair(..), 0) => (selection(&["car", "cadr"], "list-ref", list, skipped, terms), 0),
                (Datum::Pair(..), _) => (list, skipped + 1),
                _ => {
                    let operands = vec![rest(list, skipped, terms), terms.add(Term::Index(index))];
                    (terms.call("vector-ref", operands), 0)
                }
            };
            let forks =
                parts(&self.data[part]).into_iter().filter(|&part| self.plans[part].selected).count() > 1;
            if forks || self.plans[part].mentions > 0 {
                let sym = self.define(part, rest(list, skipped, terms), terms);
                (list, skipped) = (terms.add(Term::Ref(sym)), 0);
            }
            deep(|| self.select_parts(part, list, skipped, terms));
        }
    }

    /// Fills in the parts that did not exist when `holder` was made.
    fn close_cycles(&mut self, holder: DatumId, terms: &mut Terms) {
        if !self.plans[holder].closes_cycle {
            return;
        }
        for (index, part) in parts(&self.data[holder]).into_iter().enumerate() {
            if self.is_later(holder, part) {
                let (object, value) = (self.term(holder, terms), self.term(part, terms));
                let write = match self.data[holder] {
                    Datum::Pair(..) => terms.call(["set-car!", "set-cdr!"][index], vec![object, value]),
                    _ => {
                        let index = terms.add(Term::Index(index));
                        terms.call("vector-set!", vec![object, index, value])
                    }
                };
                self.definitions.push(Step::Do(write));
            }
        }
    }

    fn is_quotable(&self, datum: DatumId) -> bool {
        !self.plans[datum].constructed && self.plans[datum].sym.is_none()
    }

    /// Whether `part` does not exist yet when `holder` is made.
    fn is_later(&self, holder: DatumId, part: DatumId) -> bool {
        self.plans[part].finished >= self.plans[holder].finished
    }

    /// An expression for a mention of `datum`.
    pub fn term(&mut self, datum: DatumId, terms: &mut Terms) -> TermId {
        match self.plans[datum].sym {
            Some(sym) => terms.add(Term::Ref(sym)),
            None => deep(|| self.make(datum, terms)),
        }
    }

    /// The object that stands for the lack of a value.
    pub fn unassigned(&mut self, terms: &mut Terms) -> TermId {
        let sym = *self.unassigned.get_or_insert_with(|| {
            let sym = terms.variable("unassigned");
            let label = terms.add(Term::Message("unassigned".into()));
            self.definitions.push(Step::Let(sym, terms.call("list", vec![label])));
            sym
        });
        terms.add(Term::Ref(sym))
    }

    fn make(&mut self, datum: DatumId, terms: &mut Terms) -> TermId {
        match &self.data[datum] {
            Datum::Bool(value) => terms.add(Term::Bool(*value)),
            Datum::Unspecified => terms.add(Term::Unspecified),
            Datum::Unassigned => self.unassigned(terms),
            Datum::Eof => terms.call("eof-object", Vec::new()),
            Datum::Symbol(name) if !is_plain(&self.data[datum]) => {
                let name = terms.add(Term::Message(name.to_string()));
                terms.call("string->symbol", vec![name])
            }
            Datum::Vector(items) if self.plans[datum].constructed => {
                let items = items.iter().map(|&item| self.part(datum, item, terms)).collect();
                terms.call("vector", items)
            }
            Datum::Pair(..) if self.plans[datum].constructed => self.make_list(datum, terms),
            _ => terms.add(Term::Literal(datum)),
        }
    }

    fn part(&mut self, holder: DatumId, part: DatumId, terms: &mut Terms) -> TermId {
        if self.is_later(holder, part) { terms.add(Term::Bool(false)) } else { self.term(part, terms) }
    }

    /// Constructs the pairs from `first` up to one that is named, or to the end.
    fn make_list(&mut self, first: DatumId, terms: &mut Terms) -> TermId {
        let mut items = Vec::new();
        let (mut last, mut rest) = (first, first);
        while let Datum::Pair(car, cdr) = self.data[rest] {
            if !items.is_empty() && (self.plans[rest].sym.is_some() || self.is_later(last, rest)) {
                break;
            }
            items.push((rest, car));
            (last, rest) = (rest, cdr);
        }
        let tail = (self.data[rest] != Datum::Null).then(|| self.part(last, rest, terms));
        let quotable = |&(pair, car): &(DatumId, DatumId)| !self.is_later(pair, car) && self.is_quotable(car);
        if let Some(tail) = tail.filter(|_| items.len() > 1 && items.iter().all(quotable)) {
            let front = terms.add(Term::LiteralList(items.iter().map(|&(_, car)| car).collect()));
            return terms.call("append", vec![front, tail]);
        }
        let items: Vec<TermId> = items.into_iter().map(|(pair, car)| self.part(pair, car, terms)).collect();
        match (items.as_slice(), tail) {
            (_, None) => terms.call("list", items),
            (&[item], Some(tail)) => terms.call("cons", vec![item, tail]),
            (_, Some(tail)) => {
                let front = terms.call("list", items);
                terms.call("append", vec![front, tail])
            }
        }
    }
}
