//! What each operation does with objects, in the one classification that every analysis uses.

use residua_frontend::ir::{Op, RecordId};
use residua_frontend::prim::{Effect, Prim, Size};
use smallvec::SmallVec;

use super::Pool;

/// A place in an object. All the elements of a vector, a string or a bytevector are one place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Field {
    Car,
    Cdr,
    Item,
    Text,
    Byte,
    Cell,
    Record(RecordId, u32),
    /// One of multiple values, by position.
    Value(u32),
    /// Any of multiple values.
    AnyValue,
    /// Multiple values whose positions are unknown.
    Unplaced,
    /// What a continuation is given.
    Thrown,
}

impl Field {
    /// The fields of plain data.
    pub const DATA: [Field; 5] = [Field::Car, Field::Cdr, Field::Item, Field::Text, Field::Byte];

    /// Its bit in a set of the fields of one object.
    pub fn bit(self) -> u64 {
        match self {
            Field::Car | Field::Cell => 1,
            Field::Cdr => 2,
            Field::Item => 4,
            Field::Text => 8,
            Field::Byte => 16,
            Field::Record(_, index) => 1 << index.min(63),
            Field::Value(_) | Field::AnyValue | Field::Unplaced | Field::Thrown => 0,
        }
    }

    /// Whether it holds characters or bytes alone.
    pub fn is_flat(self) -> bool {
        matches!(self, Field::Text | Field::Byte)
    }
}

/// The type of an abstract object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Pair,
    Vector,
    /// A string or a bytevector.
    Flat,
    Cell,
    Record(RecordId),
    Tuple,
    /// A closure, made by the value that the object names.
    Closure,
    Primitive(Prim),
    Continuation,
    /// New plain data of any shape, as `read` gives.
    Data,
    /// All the parts of all literals.
    Literal,
    /// All the parts of one static input.
    Input(u32),
    /// Anything in the pool.
    Pool(Pool),
}

impl Kind {
    pub fn has(self, field: Field) -> bool {
        match self {
            Kind::Pair => matches!(field, Field::Car | Field::Cdr),
            Kind::Vector => field == Field::Item,
            Kind::Flat => field.is_flat(),
            Kind::Cell => field == Field::Cell,
            Kind::Record(record) => matches!(field, Field::Record(of, _) if of == record),
            Kind::Tuple => matches!(field, Field::Value(_) | Field::AnyValue | Field::Unplaced),
            Kind::Continuation => field == Field::Thrown,
            Kind::Data | Kind::Literal | Kind::Input(_) => Field::DATA.contains(&field),
            Kind::Closure | Kind::Primitive(_) | Kind::Pool(_) => false,
        }
    }

    /// Whether the object stands for its own parts as well.
    pub fn holds_itself(self) -> bool {
        matches!(self, Kind::Data | Kind::Literal | Kind::Input(_))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// Makes an object that holds operands: see [`parts`].
    Build(Kind),
    /// Makes an object that holds no operand.
    Fresh(Kind),
    /// Reads a field of the first operand.
    Load(Field),
    /// Writes a field of the first operand; unless that is flat, with the last operand.
    Store(Field),
    /// Looks at no more than the type, the identity or the length of its operands.
    Inspect,
    /// Gives an atom.
    Compute,
    /// Hands its operands to the runtime, and may give back anything that is there.
    Internal,
}

impl Action {
    pub fn of(op: Op) -> Action {
        match op {
            Op::Prim(prim) => Action::of_primitive(prim),
            Op::RecordNew(record) => Action::Build(Kind::Record(record)),
            Op::RecordIs(_) => Action::Inspect,
            Op::RecordRef(record, index) => Action::Load(Field::Record(record, index)),
            Op::RecordSet(record, index) => Action::Store(Field::Record(record, index)),
            Op::Host(_) => Action::Fresh(Kind::Data),
        }
    }

    fn of_primitive(prim: Prim) -> Action {
        let info = prim.info();
        match prim {
            Prim::Cons | Prim::List => Action::Build(Kind::Pair),
            Prim::Vector | Prim::MakeVector => Action::Build(Kind::Vector),
            Prim::MakeCell => Action::Build(Kind::Cell),
            Prim::Car => Action::Load(Field::Car),
            Prim::Cdr => Action::Load(Field::Cdr),
            Prim::VectorRef => Action::Load(Field::Item),
            Prim::StringRef => Action::Load(Field::Text),
            Prim::BytevectorRef => Action::Load(Field::Byte),
            Prim::CellRef => Action::Load(Field::Cell),
            Prim::SetCar => Action::Store(Field::Car),
            Prim::SetCdr => Action::Store(Field::Cdr),
            Prim::VectorSet => Action::Store(Field::Item),
            Prim::CellSet => Action::Store(Field::Cell),
            Prim::StringSet | Prim::StringCopyInto | Prim::StringFill => Action::Store(Field::Text),
            Prim::BytevectorSet | Prim::BytevectorCopyInto | Prim::ReadBytevectorInto => {
                Action::Store(Field::Byte)
            }
            _ => match (info.size, info.effect) {
                (Size::Length, _) | (Size::Test, Effect::Pure) => Action::Inspect,
                (Size::Construct | Size::Select, _) | (_, Effect::Write) => Action::Internal,
                (Size::Other, Effect::Io) if info.name.starts_with('%') => Action::Internal,
                (_, Effect::Io) if info.allocates => Action::Fresh(Kind::Data),
                _ if info.allocates => Action::Fresh(Kind::Flat),
                _ => Action::Compute,
            },
        }
    }
}

/// The fields that a constructor fills, each with its operand.
pub fn parts<T: Copy>(op: Op, operands: &[T]) -> impl Iterator<Item = (Field, T)> + '_ {
    operands.iter().enumerate().filter_map(move |(index, &operand)| {
        let field = match (op, index) {
            (Op::RecordNew(record), _) => Field::Record(record, index as u32),
            (Op::Prim(Prim::Cons), 1) => Field::Cdr,
            (Op::Prim(Prim::Cons | Prim::List), _) => Field::Car,
            (Op::Prim(Prim::MakeCell), _) => Field::Cell,
            (Op::Prim(Prim::MakeVector), 0) => return None,
            _ => Field::Item,
        };
        Some((field, operand))
    })
}

/// The operands of `prim` in a call with `args` and then any number of `spread`; none if it rejects them.
pub fn padded<T: Copy>(prim: Prim, args: &[T], spread: Option<T>) -> Option<SmallVec<[T; 4]>> {
    let mut operands = SmallVec::from_slice(args);
    if let Some(element) = spread {
        let wanted = prim.info().most.min(args.len() + 3).max(prim.info().least);
        operands.resize(wanted.max(args.len()), element);
    }
    prim.accepts(operands.len()).then_some(operands)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_standard_primitive_that_holds_or_writes_is_classified() {
        for &prim in Prim::ALL.iter().filter(|prim| !prim.info().name.starts_with('%')) {
            assert_ne!(Action::of(Op::Prim(prim)), Action::Internal, "{}", prim.info().name);
        }
    }
}
