//! Making and changing objects. Nothing here collects, so values held meanwhile stay good.

use residua_frontend::ir::RecordId;

use crate::heap::store;
use crate::layout::{self, Kind};
use crate::view::contents;
use crate::{Error, Value, Vm};

impl Vm {
    /// A pair.
    #[inline]
    pub fn cons(&mut self, car: Value, cdr: Value) -> Value {
        self.object(layout::PAIR, car.0, &[cdr])
    }

    /// A list.
    pub fn list(&mut self, items: &[Value]) -> Value {
        items.iter().rev().fold(Value::NULL, |rest, &item| self.cons(item, rest))
    }

    /// A vector.
    pub fn vector(&mut self, items: &[Value]) -> Value {
        self.object(layout::VECTOR, Kind::Vector.header(items.len()), items)
    }

    /// The cell of an assigned variable.
    pub fn cell(&mut self, value: Value) -> Value {
        self.object(layout::OBJECT, Kind::Cell.header(1), &[value])
    }

    /// A record.
    pub fn record(&mut self, id: RecordId, fields: &[Value]) -> Value {
        self.object(layout::RECORD, layout::record_header(id.as_u32(), fields.len()), fields)
    }

    /// Multiple values as one; a single value stands for itself.
    pub fn values(&mut self, items: &[Value]) -> Value {
        match items {
            [only] => *only,
            _ => self.object(layout::OBJECT, Kind::Values.header(items.len()), items),
        }
    }

    /// A procedure. Only compiled code calls one, so a stand-in that has only an identity may have any `code`.
    pub fn closure(&mut self, code: usize) -> Value {
        self.object(layout::CLOSURE, Kind::Closure.header(1), &[Value(code as u64 & !1)])
    }

    /// A string.
    pub fn string(&mut self, text: &str) -> Value {
        if text.is_ascii() {
            return self.sequence(layout::OBJECT, Kind::String, text.len(), text.bytes().map(char::from));
        }
        self.sequence(layout::OBJECT, Kind::String, text.chars().count(), text.chars())
    }

    /// A string.
    pub fn string_of(&mut self, chars: &[char]) -> Value {
        self.sequence(layout::OBJECT, Kind::String, chars.len(), chars.iter().copied())
    }

    /// A bytevector.
    pub fn bytevector(&mut self, bytes: &[u8]) -> Value {
        self.sequence(layout::OBJECT, Kind::Bytes, bytes.len(), bytes.iter().copied())
    }

    /// A vector of `length` times `fill`, unless that is beyond the memory limit.
    pub fn make_vector(&mut self, length: usize, fill: Value) -> Result<Value, Error> {
        self.check_room(length.saturating_mul(8))?;
        Ok(self.sequence(layout::VECTOR, Kind::Vector, length, std::iter::repeat(fill)))
    }

    /// A string of `length` times `fill`, unless that is beyond the memory limit.
    pub fn make_string(&mut self, length: usize, fill: char) -> Result<Value, Error> {
        self.check_room(length.saturating_mul(4))?;
        Ok(self.sequence(layout::OBJECT, Kind::String, length, std::iter::repeat(fill)))
    }

    /// A bytevector of `length` times `fill`, unless that is beyond the memory limit.
    pub fn make_bytevector(&mut self, length: usize, fill: u8) -> Result<Value, Error> {
        self.check_room(length)?;
        Ok(self.sequence(layout::OBJECT, Kind::Bytes, length, std::iter::repeat(fill)))
    }

    /// Changes the car of a pair.
    pub fn set_car(&mut self, pair: Value, value: Value) -> Result<(), Error> {
        self.set_half(pair, 0, value)
    }

    /// Changes the cdr of a pair.
    pub fn set_cdr(&mut self, pair: Value, value: Value) -> Result<(), Error> {
        self.set_half(pair, 8, value)
    }

    fn set_half(&mut self, pair: Value, offset: usize, value: Value) -> Result<(), Error> {
        if !pair.is_pair() {
            return Err(Error::expected("a pair", pair));
        }
        // SAFETY: a pair is two values.
        unsafe { self.heap.write(pair.address() + offset, value) };
        Ok(())
    }

    /// Changes item `index` of a vector or a record, or item 0 of a cell.
    pub fn set(&mut self, object: Value, index: usize, value: Value) -> Result<(), Error> {
        if !matches!(object.tag(), layout::VECTOR | layout::RECORD) && !self.is(object, Kind::Cell) {
            return Err(Error::expected("a vector", object));
        }
        // SAFETY: these three kinds hold as many values as their length says.
        unsafe {
            if index >= contents::<Value>(object).len() {
                return Err(Error::new("index out of range", &[self.big(index.into()), object]));
            }
            self.heap.write(object.address() + 8 + index * 8, value);
        }
        Ok(())
    }

    /// An object of one word and then `rest`. The word that pads it is zero, since cards are scanned blindly.
    #[inline]
    pub(crate) fn object(&mut self, tag: u64, first: u64, rest: &[Value]) -> Value {
        let size = layout::rounded(1 + rest.len());
        let address = self.heap.allocate(size);
        // SAFETY: the allocation has room for these words, and nothing else refers to it.
        unsafe {
            store(address + size - 8, 0);
            store(address, first);
            std::ptr::copy_nonoverlapping(rest.as_ptr(), (address + 8) as *mut Value, rest.len());
        }
        Value(address as u64 | tag)
    }

    /// An object of the first `length` of `items`, which must have that many, of the type that `kind` holds.
    pub(crate) fn sequence<T>(
        &mut self,
        tag: u64,
        kind: Kind,
        length: usize,
        items: impl Iterator<Item = T>,
    ) -> Value {
        let header = kind.header(length);
        let size = layout::size(header);
        let address = self.heap.allocate(size);
        // SAFETY: the allocation has room for the header and `length` items, and nothing else refers to it.
        unsafe {
            store(address + size - 8, 0);
            store(address, header);
            for (index, item) in (0..length).zip(items) {
                ((address + 8) as *mut T).add(index).write(item);
            }
        }
        Value(address as u64 | tag)
    }
}
