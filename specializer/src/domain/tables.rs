//! Hash tables whose keys are all static. Such a *keyed table* is a record that gains a field for each new key.
//!
//! Keys are numbered, and in sets and in emitted code a key's number stands where a field's index would.
//! [`layouts`](crate::residual::layouts) turns them into ordinary records.

use std::cell::RefCell;
use std::rc::Rc;

use residua_runtime::Value;
use rustc_hash::FxHashMap;

use crate::domain::shape::Header;
use crate::domain::store::{Status, Store};
use crate::domain::value::{ObjId, Val};

/// What a table holds for a key that it does not have. No program can get hold of this value.
pub const ABSENT: Val = Val::Const(Value::UNASSIGNED);

/// A list of keys in ascending order. It means the same in every pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct KeyList(u32);

/// The keys, and the lists of keys, that any pass has met.
#[derive(Default)]
pub struct Keys {
    values: Vec<Value>,
    numbers: FxHashMap<Value, u32>,
    lists: RefCell<Lists>,
}

#[derive(Default)]
struct Lists {
    all: Vec<Rc<[u32]>>,
    ids: FxHashMap<Rc<[u32]>, KeyList>,
}

impl Keys {
    /// The number of a symbol or of a canonical string.
    pub fn number(&mut self, key: Value) -> u32 {
        *self.numbers.entry(key).or_insert_with(|| {
            self.values.push(key);
            self.values.len() as u32 - 1
        })
    }

    pub fn value(&self, key: u32) -> Value {
        self.values[key as usize]
    }

    pub fn list(&self, mut keys: Vec<u32>) -> KeyList {
        keys.sort_unstable();
        keys.dedup();
        let Lists { all, ids } = &mut *self.lists.borrow_mut();
        *ids.entry(keys.into()).or_insert_with_key(|keys| {
            all.push(keys.clone());
            KeyList(all.len() as u32 - 1)
        })
    }

    pub fn of(&self, list: KeyList) -> Rc<[u32]> {
        self.lists.borrow().all[list.0 as usize].clone()
    }
}

/// The key of each field of one table.
#[derive(Default)]
pub struct Fields {
    keys: Vec<u32>,
    places: FxHashMap<u32, usize>,
    /// How many fields the object has room for.
    capacity: usize,
}

impl Store<'_> {
    /// Makes a keyed table of a new record, whose fields have these keys.
    pub fn make_table(&mut self, obj: ObjId, keys: &[u32]) {
        self.newborn(obj).0.is_table = true;
        let places = keys.iter().copied().zip(0..).collect();
        self.tables.insert(obj, Fields { keys: keys.to_vec(), places, capacity: keys.len() });
    }

    /// What stands for a field in sets and in emitted code: its key in a table, and otherwise its index.
    pub fn slot(&self, obj: ObjId, field: usize) -> usize {
        if self[obj].is_table { self.tables[&obj].keys[field] as usize } else { field }
    }

    /// What `table` holds for `key`. Residual code may give an escaped table any key.
    pub fn entry(&self, table: ObjId, key: u32) -> Val {
        match self.tables[&table].places.get(&key).map_or(ABSENT, |&field| self.field(table, field)) {
            ABSENT if self[table].status == Status::Escaped => Val::Unknown,
            val => val,
        }
    }

    /// The field of `table` for `key`. If there is none it gets one, which is absent on every path.
    pub fn field_for(&mut self, table: ObjId, key: u32) -> usize {
        let fields = self.tables.entry(table).or_default();
        if let Some(&field) = fields.places.get(&key) {
            return field;
        }
        let field = fields.keys.len();
        fields.keys.push(key);
        fields.places.insert(key, field);
        let room = (field == fields.capacity).then_some(2 * field + 2);
        fields.capacity = room.unwrap_or(fields.capacity);
        self.lengthen(table, room, ABSENT);
        field
    }

    /// The keys that `table` has, and whose values are known.
    pub fn known_keys(&self, table: ObjId) -> Vec<u32> {
        let keys = self.tables[&table].keys.iter().copied();
        keys.zip(self.fields(table))
            .filter(|&(_, val)| val != ABSENT && val != Val::Unknown)
            .map(|(key, _)| key)
            .collect()
    }

    /// The fields of `obj` in the order of a shape that gives it this header.
    pub fn parts(&self, obj: ObjId, header: Header) -> impl Iterator<Item = Val> {
        let keys = header.keys.map(|keys| self.constants.keys.of(keys));
        (0..header.len as usize).map(move |part| match &keys {
            Some(keys) => self.entry(obj, keys[part]),
            None => self.field(obj, part),
        })
    }
}
