//! The runtime's values, as the specializer holds them from one pass to the next.

use num_bigint::BigInt;
use residua_frontend::Name;
use residua_runtime::{Value, View, Vm};
use rustc_hash::FxHashMap;

use crate::domain::tables::Keys;
use crate::domain::value::digest;

/// The machine that folds primitives. It runs no compiled code, so it never collects.
pub struct Constants {
    pub vm: Vm,
    pub keys: Keys,
    by_address: FxHashMap<Value, Value>,
    by_contents: FxHashMap<Contents, Value>,
}

#[derive(PartialEq, Eq, Hash)]
enum Contents {
    Flonum(u64),
    Complex(u64, u64),
    Exact(BigInt, BigInt),
    String(Vec<char>),
    Bytes(Vec<u8>),
}

impl Constants {
    pub fn new() -> Constants {
        Constants {
            vm: Vm::new(),
            keys: Keys::default(),
            by_address: FxHashMap::default(),
            by_contents: FxHashMap::default(),
        }
    }

    /// The one representative of the values with the contents of `value`, so that keys compare by bits.
    pub fn canonical(&mut self, value: Value) -> Value {
        if value.as_fixnum().is_some() || value.is_symbol() {
            return value;
        }
        if let Some(&known) = self.by_address.get(&value) {
            return known;
        }
        let Some(contents) = self.contents(value) else { return value };
        let canonical = *self.by_contents.entry(contents).or_insert(value);
        self.by_address.insert(value, canonical);
        canonical
    }

    fn contents(&self, value: Value) -> Option<Contents> {
        Some(match self.vm.view(value) {
            View::Flonum(x) => Contents::Flonum(x.to_bits()),
            View::Complex(re, im) => Contents::Complex(re.to_bits(), im.to_bits()),
            View::Big(n) => Contents::Exact(n.clone(), 1.into()),
            View::Ratio(q) => Contents::Exact(q.numer().clone(), q.denom().clone()),
            View::String(chars) => Contents::String(chars.to_vec()),
            View::Bytes(bytes) => Contents::Bytes(bytes.to_vec()),
            _ => return None,
        })
    }

    /// The spelling of a symbol or a string, if it is fit to name a variable or a field.
    pub fn identifier(&self, value: Value) -> Option<Name> {
        let name: Name = match self.vm.view(value) {
            View::Symbol(name) => name.clone(),
            View::String(chars) => String::from_iter(chars).into(),
            _ => return None,
        };
        let is_plain = name.chars().all(|c| c.is_alphanumeric() || "-_?!*".contains(c));
        (is_plain && name.starts_with(char::is_alphabetic)).then_some(name)
    }

    /// A hash of the contents of `value`.
    pub fn digest(&self, value: Value) -> u64 {
        self.contents(value).map_or_else(|| digest(value), digest)
    }

    /// The number of elements of a string or a bytevector, or of bytes in an exact number.
    pub fn size(&self, value: Value) -> usize {
        if value.as_fixnum().is_some() {
            return 0;
        }
        match self.vm.view(value) {
            View::Big(n) => n.bits() as usize / 8,
            View::Ratio(q) => (q.numer().bits() + q.denom().bits()) as usize / 8,
            View::String(chars) => chars.len(),
            View::Bytes(bytes) => bytes.len(),
            _ => 0,
        }
    }
}
