//! Constant data: literals and static inputs.

use cranelift_entity::{PrimaryMap, entity_impl};

use crate::Name;
use crate::number::Number;

/// A datum in a [`Data`] arena. One index is one object as `eq?` sees it, so data may share and be cyclic.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct DatumId(u32);
entity_impl!(DatumId, "datum");

/// An arena of data.
pub type Data = PrimaryMap<DatumId, Datum>;

/// One node of constant data.
#[derive(Clone, Debug, PartialEq)]
pub enum Datum {
    /// The empty list.
    Null,
    /// The value of an expression whose value R7RS leaves open.
    Unspecified,
    /// The end-of-file object.
    Eof,
    /// What the cell of a `letrec` variable holds before its definition has run.
    Unassigned,
    /// A boolean.
    Bool(bool),
    /// A character.
    Char(char),
    /// A number.
    Number(Number),
    /// A symbol.
    Symbol(Name),
    /// A string.
    String(Box<str>),
    /// A bytevector.
    Bytes(Box<[u8]>),
    /// A pair.
    Pair(DatumId, DatumId),
    /// A vector.
    Vector(Box<[DatumId]>),
}
