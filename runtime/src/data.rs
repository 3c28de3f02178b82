//! Constant data to values and back. Both directions keep sharing and cycles, and neither recurses.

use residua_frontend::datum::{Data, Datum, DatumId};
use rustc_hash::FxHashMap;

use crate::{Error, Value, View, Vm};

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

impl Vm {
    /// A fresh copy of the datum `root`.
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
        self.import_with(data, root, seen)
    }

    /// A fresh copy of the datum `root`, which is about all of `data`.
    pub(crate) fn import_whole(&mut self, data: &Data, root: DatumId) -> Value {
        self.import_with(data, root, &mut vec![None; data.len()])
    }

    fn import_with(&mut self, data: &Data, root: DatumId, seen: &mut impl Seen) -> Value {
        let mut hollow = Vec::new();
        let result = self.import_shell(data, root, seen, &mut hollow);
        while let Some((id, object)) = hollow.pop() {
            let (items, offset) = match &data[id] {
                Datum::Pair(car, cdr) => (&[*car, *cdr][..], 0),
                Datum::Vector(items) => (&items[..], 8),
                _ => continue,
            };
            for (index, &item) in items.iter().enumerate() {
                let value = self.import_shell(data, item, seen, &mut hollow);
                // SAFETY: `import_shell` made the object with a field for each item.
                unsafe { self.heap.write(object.address() + offset + index * 8, value) };
            }
        }
        result
    }

    /// The object for one datum; if it has fields to fill in, it is listed in `hollow`.
    fn import_shell(
        &mut self,
        data: &Data,
        id: DatumId,
        seen: &mut impl Seen,
        hollow: &mut Vec<(DatumId, Value)>,
    ) -> Value {
        if let Some(value) = seen.find(id) {
            return value;
        }
        let value = match &data[id] {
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
            Datum::Vector(items) => self.vector(&vec![Value::NULL; items.len()]),
        };
        if value.is_object() {
            seen.note(id, value);
            hollow.push((id, value));
        }
        value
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
        let mut queue = Vec::new();
        let mut reserve = |value: Value, data: &mut Data, queue: &mut Vec<(Value, DatumId)>| {
            *seen.entry(value).or_insert_with(|| {
                let id = data.push(Datum::Unspecified);
                queue.push((value, id));
                id
            })
        };
        let result = reserve(root, data, &mut queue);
        let mut next = 0;
        while let Some(&(value, id)) = queue.get(next) {
            next += 1;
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
