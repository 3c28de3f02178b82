//! Static inputs and literals.
//!
//! Static data that the program cannot change is quoted. The rest, and all that holds it, is constructed when
//! the residual is loaded, children first.

use cranelift_entity::{EntityRef, SecondaryMap};
use residua_bta::{Division, Fields};
use residua_frontend::datum::{Data, Datum, DatumId};
use residua_frontend::ir::{Op, Program};
use residua_frontend::prim::Prim;
use residua_frontend::source::Span;
use smallvec::smallvec;

use crate::domain::sets::Times;
use crate::domain::store::{Anchor, Home};
use crate::domain::value::{Kind, Maker, Site, Val, digest};
use crate::residual::code::{Action, Results};
use crate::solve::pass::Pass;
use crate::source::tables::TableTypes;

/// A list with so many numbers in a row is a table, or the rest of one.
const LONG_RUN: usize = 32;

/// The values of the entry's static parameters.
#[derive(Clone, Debug, Default)]
pub struct Inputs {
    /// Holds the values.
    pub data: Data,
    /// For each parameter of the entry, its value if it is static.
    pub values: Vec<Option<DatumId>>,
}

/// A program with its static inputs among its data.
pub struct Source {
    pub program: Program,
    pub inputs: Vec<Option<DatumId>>,
    pub mutable: SecondaryMap<DatumId, Fields>,
    /// Where the inputs start among the data.
    first_input: usize,
    /// Whether some literal or input holds itself.
    pub has_cycle: bool,
    pub tables: Option<TableTypes>,
    /// The data that must be constructed, children first except where there is a cycle.
    pub constructed: Vec<DatumId>,
    /// The number of nodes and characters in inputs and literals.
    pub data_size: usize,
    /// The same, with a string counted as its words might be.
    pub data_nodes: usize,
    /// How much of `data_size` is in long runs of numbers in lists, which hold no code.
    pub plain_size: usize,
}

pub fn children(datum: &Datum) -> Vec<DatumId> {
    match datum {
        Datum::Pair(car, cdr) => vec![*car, *cdr],
        Datum::Vector(items) => items.to_vec(),
        _ => Vec::new(),
    }
}

fn kind(datum: &Datum) -> Option<Kind> {
    match datum {
        Datum::Pair(..) => Some(Kind::Pair),
        Datum::Vector(_) => Some(Kind::Vector),
        Datum::String(_) => Some(Kind::String),
        Datum::Bytes(_) => Some(Kind::Bytes),
        _ => None,
    }
}

/// The write that closes a cycle through `field` of a pair or a vector: its primitive, and the index if any.
pub fn closing_write(datum: &Datum, field: usize) -> (Prim, Option<usize>) {
    match (datum, field) {
        (Datum::Pair(..), 0) => (Prim::SetCar, None),
        (Datum::Pair(..), _) => (Prim::SetCdr, None),
        _ => (Prim::VectorSet, Some(field)),
    }
}

impl Source {
    pub fn has_inputs(&self) -> bool {
        self.inputs.iter().any(Option::is_some)
    }

    pub fn is_input(&self, datum: DatumId) -> bool {
        datum.index() >= self.first_input
    }

    /// The inputs may be written as far as the division allows, unless they `are_constant`.
    pub fn new(program: &Program, division: &Division, inputs: &Inputs, are_constant: bool) -> Source {
        let mut program = program.clone();
        let offset = program.data.len();
        let moved = |datum: DatumId| DatumId::new(datum.index() + offset);
        for datum in inputs.data.values() {
            program.data.push(match datum {
                Datum::Pair(car, cdr) => Datum::Pair(moved(*car), moved(*cdr)),
                Datum::Vector(items) => Datum::Vector(items.iter().copied().map(moved).collect()),
                leaf => leaf.clone(),
            });
        }
        let roots: Vec<Option<DatumId>> = inputs.values.iter().map(|value| value.map(moved)).collect();
        let mut mutable: SecondaryMap<DatumId, Fields> = SecondaryMap::new();
        let mut parents: SecondaryMap<DatumId, Vec<DatumId>> = SecondaryMap::new();
        let mut order = Vec::new();

        for (input, root) in roots.iter().enumerate() {
            for datum in post_order(&program.data, *root) {
                if kind(&program.data[datum]).is_some() {
                    if !are_constant {
                        mutable[datum].0 |= division.mutable_in_input(input, &program.data[datum]).0;
                    }
                    order.push(datum);
                }
            }
        }
        let mut pending: Vec<DatumId> =
            order.iter().copied().filter(|&datum| mutable[datum] != Fields::NONE).collect();
        for &datum in order.iter().filter(|_| !pending.is_empty()) {
            children(&program.data[datum]).into_iter().for_each(|child| parents[child].push(datum));
        }
        let mut is_constructed: SecondaryMap<DatumId, bool> = SecondaryMap::new();
        while let Some(datum) = pending.pop() {
            if !std::mem::replace(&mut is_constructed[datum], true) {
                pending.extend(&parents[datum]);
            }
        }
        order.retain(|&datum| std::mem::take(&mut is_constructed[datum]));
        let weight = |(id, datum): (DatumId, &Datum), word: usize| match datum {
            Datum::String(text) => 1 + text.len() / word,
            Datum::Bytes(bytes) => 1 + bytes.len(),
            Datum::Vector(items) => 1 + items.len(),
            Datum::Pair(..) => 1,
            _ => usize::from(id.index() >= offset),
        };
        let [data_size, data_nodes] =
            [1, 8].map(|word| program.data.iter().map(|datum| weight(datum, word)).sum());
        let number_first = |id: DatumId| match program.data[id] {
            Datum::Pair(car, cdr) if matches!(program.data[car], Datum::Number(_)) => Some(cdr),
            _ => None,
        };
        let starts_run =
            |&id: &DatumId| std::iter::successors(Some(id), |&id| number_first(id)).nth(LONG_RUN).is_some();
        let plain_size = 2 * program.data.keys().skip(offset).filter(starts_run).count();
        let has_cycle = has_cycle(&program.data);
        let tables = TableTypes::add(&mut program);
        Source {
            program,
            tables,
            inputs: roots,
            mutable,
            first_input: offset,
            has_cycle,
            constructed: order,
            data_size,
            data_nodes,
            plain_size,
        }
    }
}

fn has_cycle(data: &Data) -> bool {
    let mut places: SecondaryMap<DatumId, usize> = SecondaryMap::new();
    post_order(data, data.keys()).into_iter().enumerate().for_each(|(place, datum)| places[datum] = place);
    data.iter().any(|(id, datum)| children(datum).into_iter().any(|child| places[child] >= places[id]))
}

fn post_order(data: &Data, roots: impl IntoIterator<Item = DatumId>) -> Vec<DatumId> {
    let mut seen: SecondaryMap<DatumId, bool> = SecondaryMap::new();
    let (mut order, mut pending) = (Vec::new(), Vec::from_iter(roots.into_iter().map(|root| (root, false))));
    while let Some((datum, finished)) = pending.pop() {
        if finished {
            order.push(datum);
        } else if !std::mem::replace(&mut seen[datum], true) {
            pending.push((datum, true));
            pending.extend(children(&data[datum]).into_iter().map(|child| (child, false)));
        }
    }
    order
}

impl Pass<'_> {
    /// Puts every literal and static input in the store.
    pub fn import_data(&mut self) {
        let (data, source) = (&self.program.data, self.job.source);
        let mut is_constructed: SecondaryMap<DatumId, bool> = SecondaryMap::new();
        source.constructed.iter().for_each(|&datum| is_constructed[datum] = true);
        for (id, datum) in data {
            let val = match kind(datum) {
                _ if is_constructed[id] => Val::Unknown,
                Some(kind) => self.quoted(id, kind),
                None => {
                    let value = self.store.constants.vm.import(data, id);
                    Val::Const(self.store.constants.canonical(value))
                }
            };
            self.literals.push(val);
        }
        for id in data.keys() {
            let Val::Obj(obj) = self.literals[id] else { continue };
            if self.store[obj].mutable == Fields::NONE {
                let fields = self.fields_of(id);
                self.store.newborn(obj).1.copy_from_slice(&fields);
            }
        }
        let mut cycles = Vec::new();
        for &id in &source.constructed {
            let mut fields = self.fields_of(id);
            for (field, val) in fields.iter_mut().enumerate().filter(|(_, val)| **val == Val::Unknown) {
                *val = Val::FALSE;
                cycles.push((id, field));
            }
            if let Some(kind) = kind(&data[id]) {
                self.literals[id] = self.allocate(kind, &fields, Maker { site: Site::Datum(id), context: 0 });
            }
        }
        for (id, field) in cycles {
            let (Val::Obj(obj), child) = (self.literals[id], self.literals[children(&data[id])[field]])
            else {
                continue;
            };
            let (prim, index) = closing_write(&data[id], field);
            self.store.make_mutable(obj, field);
            self.store.set_field(obj, field, child);
            let operands = [Val::Obj(obj)].into_iter().chain(index.map(Val::index)).chain([child]).collect();
            self.emit(Results::Drop, Action::Write(Op::Prim(prim), operands), Span::NONE);
        }
        self.defined.extend(source.inputs.iter().flatten().map(|&datum| self.literals[datum]));
        self.settle();
    }

    /// An object for quoted data, with its fields still to fill in.
    fn quoted(&mut self, id: DatumId, kind: Kind) -> Val {
        let len = if kind.is_text() { 1 } else { children(&self.program.data[id]).len() };
        let blank: crate::domain::value::Vals = smallvec![Val::Unknown; len];
        // To write to a literal is an error that few Schemes report, so it does what they do.
        let written = self.store.doubts.thawed(Site::Datum(id)) != Fields::NONE;
        let mutable = if written { Fields::ALL } else { Fields::NONE };
        let maker = Maker { site: Site::Datum(id), context: 0 };
        let obj = self.store.allocate(kind, &blank, mutable, maker, Home::Literal(id));
        self.store.newborn(obj).0.times = Times::Quoted;
        self.store.forget(obj);
        self.store.make_inert(obj);
        self.store.anchor(obj, Anchor { global: true, hash: digest(id), is_finished: true });
        Val::Obj(obj)
    }

    fn fields_of(&mut self, id: DatumId) -> Vec<Val> {
        let data = &self.program.data;
        match kind(&data[id]) {
            Some(kind) if kind.is_text() => vec![Val::Const(self.store.constants.vm.import(data, id))],
            _ => children(&data[id]).into_iter().map(|child| self.literals[child]).collect(),
        }
    }
}
