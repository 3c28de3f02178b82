//! What the writer needs to know of the things that it writes: values in a heap, or data in an arena.

use std::borrow::Cow;
use std::hash::Hash;

use residua_frontend::datum::{Data, Datum, DatumId};
use residua_frontend::deadline::Deadline;
use residua_frontend::number::Number;

use crate::{Value, View, Vm};

/// How a node is spelled.
pub(crate) enum Form<'a, N> {
    Pair(N, N),
    Vector,
    /// An object with fields that does not read back, and its name.
    Opaque(&'a str),
    Char(char),
    Symbol(&'a str),
    String(Cow<'a, str>),
    Bytes(&'a [u8]),
    Number(Number),
    Word(&'static str),
}

/// Nodes that may share their parts and form cycles.
pub(crate) trait Graph {
    type Node: Copy + Eq + Hash;

    fn form(&self, node: Self::Node) -> Form<'_, Self::Node>;
    /// Field `index` of a node that can be part of a cycle.
    fn field(&self, node: Self::Node, index: usize) -> Option<Self::Node>;
    fn pair(&self, node: Self::Node) -> Option<(Self::Node, Self::Node)>;
    fn is_null(&self, node: Self::Node) -> bool;
    /// When to give up on a huge number.
    fn deadline(&self) -> &Deadline;
}

const NULL: &str = "()";
const UNSPECIFIED: &str = "#<unspecified>";
const UNASSIGNED: &str = "#<unassigned>";
const EOF: &str = "#<eof>";
const BOOLEANS: [&str; 2] = ["#f", "#t"];

impl Graph for Vm {
    type Node = Value;

    fn form(&self, value: Value) -> Form<'_, Value> {
        match self.view(value) {
            View::Pair(car, cdr) => Form::Pair(car, cdr),
            View::Vector(_) => Form::Vector,
            View::Record(id, _) => Form::Opaque(self.record_name(id).trim_matches(['<', '>'])),
            View::Values(_) => Form::Opaque("values"),
            View::Condition { .. } => Form::Opaque("error"),
            View::Char(c) => Form::Char(c),
            View::Symbol(name) => Form::Symbol(name),
            View::String(chars) => Form::String(String::from_iter(chars).into()),
            View::Bytes(bytes) => Form::Bytes(bytes),
            View::Null => Form::Word(NULL),
            View::Bool(truth) => Form::Word(BOOLEANS[usize::from(truth)]),
            View::Unassigned => Form::Word(UNASSIGNED),
            View::Eof => Form::Word(EOF),
            View::Cell(_) => Form::Word("#<cell>"),
            View::Procedure => Form::Word("#<procedure>"),
            View::Port(_) => Form::Word("#<port>"),
            _ => self.to_number(value).map_or(Form::Word(UNSPECIFIED), Form::Number),
        }
    }

    fn field(&self, object: Value, index: usize) -> Option<Value> {
        match self.view(object) {
            View::Pair(first, second) | View::Condition { message: first, irritants: second } => {
                [first, second].get(index).copied()
            }
            View::Vector(items) | View::Record(_, items) | View::Values(items) => items.get(index).copied(),
            _ => None,
        }
    }

    fn pair(&self, value: Value) -> Option<(Value, Value)> {
        self.as_pair(value)
    }

    fn is_null(&self, value: Value) -> bool {
        value == Value::NULL
    }

    fn deadline(&self) -> &Deadline {
        &self.deadline
    }
}

impl Graph for Data {
    type Node = DatumId;

    fn form(&self, id: DatumId) -> Form<'_, DatumId> {
        match &self[id] {
            Datum::Pair(car, cdr) => Form::Pair(*car, *cdr),
            Datum::Vector(_) => Form::Vector,
            Datum::Char(c) => Form::Char(*c),
            Datum::Symbol(name) => Form::Symbol(name),
            Datum::String(text) => Form::String(Cow::Borrowed(text)),
            Datum::Bytes(bytes) => Form::Bytes(bytes),
            Datum::Number(number) => Form::Number(number.clone()),
            Datum::Null => Form::Word(NULL),
            Datum::Bool(truth) => Form::Word(BOOLEANS[usize::from(*truth)]),
            Datum::Unspecified => Form::Word(UNSPECIFIED),
            Datum::Unassigned => Form::Word(UNASSIGNED),
            Datum::Eof => Form::Word(EOF),
        }
    }

    fn field(&self, id: DatumId, index: usize) -> Option<DatumId> {
        match &self[id] {
            Datum::Pair(car, cdr) => [*car, *cdr].get(index).copied(),
            Datum::Vector(items) => items.get(index).copied(),
            _ => None,
        }
    }

    fn pair(&self, id: DatumId) -> Option<(DatumId, DatumId)> {
        if let Datum::Pair(car, cdr) = self[id] { Some((car, cdr)) } else { None }
    }

    fn is_null(&self, id: DatumId) -> bool {
        matches!(self[id], Datum::Null)
    }

    fn deadline(&self) -> &Deadline {
        static NONE: Deadline = Deadline { time: None, interrupt: None };
        &NONE
    }
}
