//! Scheme data on the Rust side. A value belongs to no heap, and no operation on one recurses.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use residua_frontend::datum::{Data, Datum, DatumId};
use residua_frontend::decode::Text;
use residua_frontend::number::Number;
use residua_frontend::source::Sources;
use residua_frontend::{Diagnostic, memory};
use residua_runtime::{self as runtime, Vm};
use rustc_hash::FxHashMap;

use crate::{Error, ErrorKind};

/// Any Scheme datum, shared parts and cycles included. It is immutable and cheap to clone.
///
/// Make one with `into()`, the constructors below or `parse()`. It compares as `equal?` does, and displays
/// as `write` prints it; as `write-shared` does, if its parts are shared so often that the text would be huge.
#[derive(Clone)]
pub struct Value(Form);

#[derive(Clone)]
enum Form {
    /// What needs no arena: neither a pair nor a vector.
    Atom(Datum),
    Graph(Arc<Data>, DatumId),
}

/// A parser of the text with this index.
pub(crate) type Parser = fn(&Text, u32, &mut Data) -> Result<DatumId, Diagnostic>;

impl Value {
    /// The symbol with this spelling.
    pub fn symbol(name: &str) -> Value {
        Value(Form::Atom(Datum::Symbol(name.into())))
    }

    /// A list of copies of `items`.
    pub fn list(items: impl IntoIterator<Item = impl Into<Value>>) -> Value {
        let (mut data, items) = gather(items);
        let null = data.push(Datum::Null);
        let root = items.into_iter().rfold(null, |rest, item| data.push(Datum::Pair(item, rest)));
        Value(Form::Graph(Arc::new(data), root))
    }

    /// A vector of copies of `items`.
    pub fn vector(items: impl IntoIterator<Item = impl Into<Value>>) -> Value {
        let (mut data, items) = gather(items);
        let root = data.push(Datum::Vector(items.into()));
        Value(Form::Graph(Arc::new(data), root))
    }

    /// JSON as data: an array is a vector, an object is an association list with symbols for keys, and `null`
    /// is the symbol `null`.
    pub fn from_json(text: &str) -> Result<Value, Error> {
        Value::read_copy("JSON", text, crate::json::read)
    }

    /// The boolean, if it is one.
    pub fn as_bool(&self) -> Option<bool> {
        if let Datum::Bool(truth) = self.datum() { Some(*truth) } else { None }
    }

    /// The number, if it is an exact integer that fits.
    pub fn as_i64(&self) -> Option<i64> {
        if let Datum::Number(Number::Int(integer)) = self.datum() { Some(*integer) } else { None }
    }

    /// The nearest double, if it is a real number.
    pub fn as_f64(&self) -> Option<f64> {
        match self.datum() {
            Datum::Number(Number::Complex(..)) => None,
            Datum::Number(number) => Some(number.to_f64()),
            _ => None,
        }
    }

    /// The character, if it is one.
    pub fn as_char(&self) -> Option<char> {
        if let Datum::Char(character) = self.datum() { Some(*character) } else { None }
    }

    /// The text, if it is a string.
    pub fn as_str(&self) -> Option<&str> {
        if let Datum::String(text) = self.datum() { Some(text) } else { None }
    }

    /// The spelling, if it is a symbol.
    pub fn as_symbol(&self) -> Option<&str> {
        if let Datum::Symbol(name) = self.datum() { Some(name) } else { None }
    }

    /// The bytes, if it is a bytevector.
    pub fn as_bytes(&self) -> Option<&[u8]> {
        if let Datum::Bytes(bytes) = self.datum() { Some(bytes) } else { None }
    }

    /// The car and the cdr, if it is a pair.
    pub fn as_pair(&self) -> Option<(Value, Value)> {
        let Form::Graph(data, root) = &self.0 else { return None };
        let Datum::Pair(car, cdr) = data[*root] else { return None };
        Some((Value(Form::Graph(data.clone(), car)), Value(Form::Graph(data.clone(), cdr))))
    }

    /// The items, if it is a vector or a list that ends in `()`.
    pub fn items(&self) -> Option<Vec<Value>> {
        let Form::Graph(data, root) = &self.0 else { return (*self.datum() == Datum::Null).then(Vec::new) };
        let part = |id: &DatumId| Value(Form::Graph(data.clone(), *id));
        let (mut items, mut rest) = (Vec::new(), root);
        loop {
            match &data[*rest] {
                Datum::Vector(all) if items.is_empty() => return Some(all.iter().map(part).collect()),
                Datum::Null => return Some(items),
                // A list with more pairs than its arena is a cycle.
                Datum::Pair(car, cdr) if items.len() < data.len() => {
                    items.push(part(car));
                    rest = cdr;
                }
                _ => return None,
            }
        }
    }

    /// The datum at `root`.
    pub(crate) fn within(data: Data, root: DatumId) -> Value {
        Value(Form::Graph(Arc::new(data), root))
    }

    fn datum(&self) -> &Datum {
        match &self.0 {
            Form::Atom(datum) => datum,
            Form::Graph(data, root) => &data[*root],
        }
    }

    /// As [`Value::read`]. An error keeps the text, with a table of its lines.
    fn read_copy(name: &str, text: &str, parser: Parser) -> Result<Value, Error> {
        Error::guarded(|| {
            memory::require_for_text(text.len());
            Value::read(name, text.into(), parser)
        })
    }

    /// The one datum of `text`, which messages call `name`.
    pub(crate) fn read(name: &str, text: Text, parser: Parser) -> Result<Value, Error> {
        let mut data = Data::new();
        match parser(&text, 0, &mut data) {
            Ok(root) => Ok(Value(Form::Graph(Arc::new(data), root))),
            Err(diagnostic) => {
                let mut sources = Sources::default();
                sources.add(name, text);
                Err(Error::new(ErrorKind::Input, diagnostic, &sources))
            }
        }
    }

    /// About the most memory that a few copies take, with the tables for making them.
    pub(crate) fn room_for_copies(&self) -> usize {
        let room = |datum: &Datum| match datum {
            Datum::String(text) => text.len(),
            Datum::Bytes(bytes) => bytes.len(),
            Datum::Vector(items) => size_of_val(&**items),
            _ => 0,
        };
        let room = |datum| 4 * (size_of::<Datum>() + room(datum));
        match &self.0 {
            Form::Atom(datum) => room(datum),
            Form::Graph(data, _) => data.values().map(room).sum(),
        }
    }

    /// Adds a copy to `target`, each part before what holds it unless there is a cycle.
    pub(crate) fn copy_into(&self, target: &mut Data) -> DatumId {
        let (data, root) = match &self.0 {
            Form::Atom(datum) => return target.push(datum.clone()),
            Form::Graph(data, root) => (data, *root),
        };
        let (mut copies, mut todo) = (FxHashMap::default(), vec![root]);
        while let Some(id) = todo.pop() {
            if copies.insert(id, id).is_none() {
                match &data[id] {
                    Datum::Pair(car, cdr) => todo.extend([car, cdr]),
                    Datum::Vector(items) => todo.extend(items),
                    _ => {}
                }
            }
        }
        let mut reached: Vec<DatumId> = copies.keys().copied().collect();
        reached.sort_unstable();
        copies.extend(
            reached.iter().zip(target.len() as u32..).map(|(&id, copy)| (id, DatumId::from_u32(copy))),
        );
        target.extend(reached.iter().map(|&id| match &data[id] {
            Datum::Pair(car, cdr) => Datum::Pair(copies[car], copies[cdr]),
            Datum::Vector(items) => Datum::Vector(items.iter().map(|item| copies[item]).collect()),
            atom => atom.clone(),
        }));
        copies[&root]
    }

    /// A fresh copy in the heap of `vm`, unless that is beyond its memory limit.
    pub(crate) fn import(&self, vm: &mut Vm) -> Result<runtime::Value, runtime::Error> {
        match &self.0 {
            Form::Atom(datum) => vm.try_import_atom(datum),
            Form::Graph(data, root) => vm.try_import(data, *root),
        }
    }

    /// A copy of `value`, unless it holds something that is not data.
    pub(crate) fn export(vm: &Vm, value: runtime::Value) -> Result<Value, runtime::Error> {
        if let runtime::View::Bool(truth) = vm.view(value) {
            return Ok(truth.into());
        }
        if let Some(number) = vm.to_number(value) {
            return Ok(Value(Form::Atom(Datum::Number(number))));
        }
        let mut data = Data::new();
        let root = vm.export(value, &mut data)?;
        Ok(Value(Form::Graph(Arc::new(data), root)))
    }
}

/// One arena that holds all of `items`. The largest arena that nothing else uses is taken over rather than
/// copied, so building a tree from its leaves up takes no quadratic time.
fn gather(items: impl IntoIterator<Item = impl Into<Value>>) -> (Data, Vec<DatumId>) {
    let mut items: Vec<Value> = items.into_iter().map(Into::into).collect();
    let owned = items.iter_mut().enumerate().filter_map(|(index, item)| match &mut item.0 {
        Form::Graph(data, root) => Some((index, Arc::get_mut(data)?, *root)),
        Form::Atom(_) => None,
    });
    let (kept, mut data) = match owned.max_by_key(|(_, data, _)| data.len()) {
        Some((index, data, root)) => (Some((index, root)), std::mem::take(data)),
        None => (None, Data::with_capacity(2 * items.len() + 1)),
    };
    let place = |(index, item): (usize, &Value)| match kept {
        Some((kept, root)) if kept == index => root,
        _ => item.copy_into(&mut data),
    };
    let items = items.iter().enumerate().map(place).collect();
    (data, items)
}

impl FromStr for Value {
    type Err = Error;

    /// Reads one datum in Scheme's notation.
    fn from_str(text: &str) -> Result<Value, Error> {
        Value::read_copy("datum", text, residua_frontend::read::read_datum)
    }
}

impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let text = memory::guarded(|| match &self.0 {
            Form::Atom(datum) => {
                runtime::datum_to_text(&[datum.clone()].into_iter().collect(), DatumId::from_u32(0))
            }
            Form::Graph(data, root) => runtime::datum_to_text(data, *root),
        });
        out.pad(&text.unwrap_or_else(|refused| format!("#<{refused}>")))
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Value) -> bool {
        let none = Data::new();
        let [one, other] = [self, other].map(|value| match &value.0 {
            Form::Atom(datum) => (&none, datum),
            Form::Graph(data, root) => (&**data, &data[*root]),
        });
        runtime::equal_data(one, other)
    }
}

macro_rules! conversions {
    ($($type:ty, |$it:pat_param| $datum:expr;)*) => {$(
        impl From<$type> for Value {
            fn from($it: $type) -> Value {
                Value(Form::Atom($datum))
            }
        }
    )*};
}

conversions! {
    (), |()| Datum::Unspecified;
    bool, |truth| Datum::Bool(truth);
    char, |character| Datum::Char(character);
    i32, |integer| Datum::Number(Number::Int(integer.into()));
    i64, |integer| Datum::Number(Number::Int(integer));
    f64, |real| Datum::Number(Number::Real(real));
    &str, |text| Datum::String(text.into());
    String, |text| Datum::String(text.into());
    &[u8], |bytes| Datum::Bytes(bytes.into());
}
