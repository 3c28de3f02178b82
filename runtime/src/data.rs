//! Constant data to values and back. Both directions keep sharing and cycles, and neither recurses.

use std::convert::Infallible;

use residua_frontend::datum::{Data, Datum, DatumId};
use residua_frontend::memory::Meter;
use residua_frontend::number::Number;
use rustc_hash::FxHashMap;

use crate::layout::{self, Kind};
use crate::{Error, Value, View, Vm, symbols};

/// The objects that an import has made.
trait Seen {
    fn find(&self, id: DatumId) -> Option<Value>;
    fn note(&mut self, id: DatumId, value: Value);
}

impl Seen for FxHashMap<DatumId, Value> {
    fn find(&self, id: DatumId) -> Option<Value> {
        self.get(&id).copied()
    }
    fn note(&mut self, id: DatumId, value: Value) {
        self.insert(id, value);
    }
}

impl Seen for Vec<Option<Value>> {
    fn find(&self, id: DatumId) -> Option<Value> {
        self[id.as_u32() as usize]
    }
    fn note(&mut self, id: DatumId, value: Value) {
        self[id.as_u32() as usize] = Some(value);
    }
}

/// Decides whether an import may go on to make an object of about this many bytes.
trait Allowance {
    type Error;
    fn take(&mut self, vm: &Vm, bytes: usize) -> Result<(), Self::Error>;
}

struct Unlimited;

impl Allowance for Unlimited {
    type Error = Infallible;
    fn take(&mut self, _: &Vm, _: usize) -> Result<(), Infallible> {
        Ok(())
    }
}

/// The bytes so far, which are all live at once.
struct WithinLimit(usize);

impl Allowance for WithinLimit {
    type Error = Error;
    fn take(&mut self, vm: &Vm, bytes: usize) -> Result<(), Error> {
        self.0 += bytes;
        if self.0 > vm.limits.memory { Err(Error::out_of_memory()) } else { vm.check_size(bytes) }
    }
}

/// About the bytes that a datum takes in a machine, without its parts.
fn size(datum: &Datum) -> usize {
    match datum {
        Datum::Pair(..) | Datum::Number(Number::Real(_) | Number::Complex(..)) => 16,
        Datum::Number(Number::Big(integer)) => integer.bits() as usize / 8,
        Datum::Number(Number::Ratio(ratio)) => (ratio.numer().bits() + ratio.denom().bits()) as usize / 8,
        Datum::String(text) => 8 + size_of::<char>() * text.chars().count(),
        Datum::Bytes(bytes) => 8 + bytes.len(),
        Datum::Vector(items) => 8 + size_of::<Value>() * items.len(),
        _ => 0,
    }
}

/// What one object takes in the tables of a walk over many.
pub(crate) const BYTES_PER_ENTRY: usize = 64;

/// An import in progress.
struct Import<'a, S, A> {
    vm: &'a mut Vm,
    data: &'a Data,
    seen: &'a mut S,
    allowance: A,
    /// The objects whose fields have yet to be filled in.
    hollow: Vec<(&'a Datum, Value)>,
    meter: Meter,
}

impl<'a, S: Seen, A: Allowance> Import<'a, S, A> {
    fn run(
        vm: &'a mut Vm,
        data: &'a Data,
        root: DatumId,
        seen: &'a mut S,
        allowance: A,
    ) -> Result<Value, A::Error> {
        let mut import = Import { vm, data, seen, allowance, hollow: Vec::new(), meter: Meter::default() };
        let result = import.shell(root)?;
        while let Some((datum, object)) = import.hollow.pop() {
            let (items, offset) = match datum {
                Datum::Pair(car, cdr) => (&[*car, *cdr][..], 0),
                Datum::Vector(items) => (&items[..], 8),
                _ => continue,
            };
            for (index, &item) in items.iter().enumerate() {
                let value = import.shell(item)?;
                // SAFETY: `shell` made the object with a field for each item.
                unsafe { import.vm.heap.write(object.address() + offset + index * 8, value) };
            }
        }
        Ok(result)
    }

    /// The object for one datum, which is listed as hollow.
    fn shell(&mut self, id: DatumId) -> Result<Value, A::Error> {
        if let Some(value) = self.seen.find(id) {
            return Ok(value);
        }
        let value = self.vm.import_shell(&self.data[id], &mut self.allowance)?;
        if value.is_object() {
            self.meter.take(BYTES_PER_ENTRY);
            self.seen.note(id, value);
            self.hollow.push((&self.data[id], value));
        }
        Ok(value)
    }
}

impl Vm {
    /// A fresh copy of the datum `root`, of whatever size.
    pub fn import(&mut self, data: &Data, root: DatumId) -> Value {
        self.import_shared(data, root, &mut FxHashMap::default())
    }

    /// The value of the datum `root`. `seen` holds the objects made so far from `data`, which are shared.
    pub fn import_shared(
        &mut self,
        data: &Data,
        root: DatumId,
        seen: &mut FxHashMap<DatumId, Value>,
    ) -> Value {
        let Ok(value) = Import::run(self, data, root, seen, Unlimited);
        value
    }

    /// A fresh copy of the datum `root`, unless that is beyond the memory limit.
    pub fn try_import(&mut self, data: &Data, root: DatumId) -> Result<Value, Error> {
        Import::run(self, data, root, &mut FxHashMap::default(), WithinLimit(0))
    }

    /// The same, for a datum that is neither a pair nor a vector.
    pub fn try_import_atom(&mut self, atom: &Datum) -> Result<Value, Error> {
        self.import_shell(atom, &mut WithinLimit(0))
    }

    /// The same, for a datum that is about all of `data`.
    pub(crate) fn try_import_whole(&mut self, data: &Data, root: DatumId) -> Result<Value, Error> {
        Import::run(self, data, root, &mut vec![None; data.len()], WithinLimit(0))
    }

    /// The value of a datum, with the empty list in any fields that it has.
    fn import_shell<A: Allowance>(&mut self, datum: &Datum, allowance: &mut A) -> Result<Value, A::Error> {
        match datum {
            Datum::Symbol(name) if let Some(symbol) = self.symbols.find(name) => return Ok(symbol),
            Datum::Symbol(name) => allowance.take(self, symbols::size(name))?,
            _ => allowance.take(self, size(datum))?,
        }
        Ok(match datum {
            Datum::Null => Value::NULL,
            Datum::Unspecified => Value::UNSPECIFIED,
            Datum::Eof => Value::EOF,
            Datum::Unassigned => Value::UNASSIGNED,
            Datum::Bool(truth) => Value::bool(*truth),
            Datum::Char(c) => Value::char(*c),
            Datum::Number(number) => self.number(number.clone()),
            Datum::Symbol(name) => self.symbol(name),
            Datum::String(text) => self.string(text),
            Datum::Bytes(bytes) => self.bytevector(bytes),
            Datum::Pair(..) => self.cons(Value::NULL, Value::NULL),
            Datum::Vector(items) => {
                self.sequence(layout::VECTOR, Kind::Vector, items.len(), std::iter::repeat(Value::NULL))
            }
        })
    }

    /// Copies `root` into `data`. Fails if it holds something that no datum can, such as a procedure.
    pub fn export(&self, root: Value, data: &mut Data) -> Result<DatumId, Error> {
        self.export_shared(root, data, &mut FxHashMap::default())
    }

    /// Copies `root` into `data`. `seen` holds the values copied so far, which are shared; a failure
    /// leaves it as it was.
    pub fn export_shared(
        &self,
        root: Value,
        data: &mut Data,
        seen: &mut FxHashMap<Value, DatumId>,
    ) -> Result<DatumId, Error> {
        let (mut queue, mut meter, mut tables) = (Vec::new(), Meter::default(), Meter::default());
        let mut reserve = |value: Value, data: &mut Data, queue: &mut Vec<(Value, DatumId)>| {
            *seen.entry(value).or_insert_with(|| {
                tables.take(BYTES_PER_ENTRY + size_of::<Datum>());
                let id = data.push(Datum::Unspecified);
                queue.push((value, id));
                id
            })
        };
        let result = reserve(root, data, &mut queue);
        let mut next = 0;
        while let Some(&(value, id)) = queue.get(next) {
            next += 1;
            meter.take(match self.view(value) {
                View::String(chars) => chars.len(),
                View::Bytes(bytes) => bytes.len(),
                View::Big(integer) => integer.bits() as usize / 8,
                View::Vector(items) => size_of::<DatumId>() * items.len(),
                _ => 0,
            });
            data[id] = match self.view(value) {
                View::Null => Datum::Null,
                View::Unspecified => Datum::Unspecified,
                View::Eof => Datum::Eof,
                View::Unassigned => Datum::Unassigned,
                View::Bool(truth) => Datum::Bool(truth),
                View::Char(c) => Datum::Char(c),
                View::Symbol(name) => Datum::Symbol(name.clone()),
                View::String(chars) => Datum::String(chars.iter().collect()),
                View::Bytes(bytes) => Datum::Bytes(bytes.into()),
                View::Pair(car, cdr) => {
                    Datum::Pair(reserve(car, data, &mut queue), reserve(cdr, data, &mut queue))
                }
                View::Vector(items) => {
                    Datum::Vector(items.iter().map(|&v| reserve(v, data, &mut queue)).collect())
                }
                _ => match self.to_number(value) {
                    Some(number) => Datum::Number(number),
                    None => {
                        for (value, _) in &queue {
                            seen.remove(value);
                        }
                        return Err(Error::expected("a datum", value));
                    }
                },
            };
        }
        Ok(result)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_round_trip_keeps_sharing_and_cycles() {
        let mut vm = Vm::new();
        let text = vm.string("shared");
        let vector = vm.vector(&[text, text]);
        let cycle = vm.cons(vector, Value::NULL);
        vm.set_cdr(cycle, cycle).unwrap();
        let mut data = Data::new();
        let id = vm.export(cycle, &mut data).unwrap();
        let copy = vm.import(&data, id);
        let (vector, cdr) = vm.as_pair(copy).unwrap();
        let items = vm.as_vector(vector).unwrap();
        assert_eq!((cdr, items[0]), (copy, items[1]));
        assert_ne!(items[0], text);
    }

    #[test]
    fn a_procedure_is_no_datum() {
        let mut vm = Vm::new();
        let procedure = vm.closure(0);
        let list = vm.list(&[Value::TRUE, procedure]);
        assert_eq!(vm.export(list, &mut Data::new()).unwrap_err().irritants, [procedure]);
    }
}
