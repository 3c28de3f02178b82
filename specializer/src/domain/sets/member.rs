//! What a set of possibilities can hold, and the tests that tell its members apart.

use cranelift_entity::{PrimaryMap, entity_impl};
use residua_bta::Fields;
use residua_frontend::ir::RecordId;
use residua_frontend::prim::Prim;
use residua_runtime::Value;
use rustc_hash::FxHashMap;

use crate::domain::value::{Kind, Maker, Val};

/// A [`Member`]. It means the same in every pass.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct MemberId(u32);
entity_impl!(MemberId, "member");

/// One possibility for a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Member {
    /// A small integer, a symbol, a character, a boolean, the empty list or a standard procedure.
    Constant(Val),
    /// Any value of a type that holds no other value.
    Any(Type),
    /// What code outside the program has made or been handed.
    Foreign,
    /// No value. It marks a set that the user or a budget has told the specializer not to use.
    Withheld,
    /// The objects that one point of the residual makes.
    Made(Allocation),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Number,
    Char,
    Symbol,
    /// A string that a primitive has just made.
    String,
    /// Anything but a pair, a vector, a record, a procedure or a string that the specializer knows.
    Plain,
}

/// An allocation site of the residual.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Allocation {
    pub maker: Maker,
    pub kind: Kind,
    /// The number of fields, unless only the residual knows it.
    pub len: Option<u32>,
    pub times: Times,
    /// The fields that the binding-time analysis allows to change.
    pub writable: Fields,
}

/// How often a point makes an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Times {
    /// Never: the object is quoted.
    Quoted,
    /// Once, when the program is loaded.
    AtLoad,
    /// Once in each call of the entry.
    PerCall,
    Often,
}

/// The members that any pass has met.
#[derive(Default)]
pub struct Members {
    all: PrimaryMap<MemberId, Member>,
    ids: FxHashMap<Member, MemberId>,
}

impl std::ops::Index<MemberId> for Members {
    type Output = Member;

    fn index(&self, id: MemberId) -> &Member {
        &self.all[id]
    }
}

impl Members {
    pub fn id(&mut self, member: Member) -> MemberId {
        *self.ids.entry(member).or_insert_with(|| self.all.push(member))
    }

    pub fn find(&self, member: &Member) -> Option<MemberId> {
        self.ids.get(member).copied()
    }

    pub fn allocation(&self, id: MemberId) -> Option<Allocation> {
        if let Member::Made(allocation) = self[id] { Some(allocation) } else { None }
    }
}

/// A question about a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Test {
    /// A primitive that takes any one value, such as `pair?`.
    Type(Prim),
    /// Whether it is an object of this kind.
    Kind(Kind),
    /// Whether it is an object of this kind that has this field.
    Holds(Kind, u32),
    /// Whether it is an object that is made once, or quoted.
    MadeOnce,
    /// Whether it is a vector of this length.
    Length(u32),
    /// Whether it is `eqv?` to a value of this member.
    Same(MemberId),
    /// Whether it is one of a list of members, each of which is one value. [`Sets::among`](super::Sets::among)
    /// numbers the lists.
    Among(u32),
}

impl Test {
    /// The private type that the test asks for, which a foreign value has only if one was handed out.
    pub fn record(self) -> Option<RecordId> {
        match self {
            Test::Kind(Kind::Record(record)) | Test::Holds(Kind::Record(record), _) => Some(record),
            _ => None,
        }
    }
}

impl Member {
    /// The member for a value that has no identity.
    pub fn of_constant(value: Value) -> Member {
        match value.is_object() && !value.is_symbol() {
            true => Member::Any(Type::Number),
            false => Member::Constant(Val::Const(value)),
        }
    }

    /// Whether it is no object and no procedure.
    pub fn is_scalar(self) -> bool {
        matches!(self, Member::Any(_) | Member::Constant(Val::Const(_)))
    }

    /// What stands for this member in a set that has no room for it.
    pub fn widened(self) -> Member {
        match self {
            Member::Constant(Val::Const(value)) if value.as_fixnum().is_some() => Member::Any(Type::Number),
            Member::Constant(Val::Const(value)) if value.as_char().is_some() => Member::Any(Type::Char),
            Member::Constant(Val::Const(value)) if value.is_symbol() => Member::Any(Type::Symbol),
            Member::Constant(Val::Prim(_) | Val::Standard(_)) | Member::Made(_) => Member::Foreign,
            other => other,
        }
    }

    /// Whether some value belongs to both.
    pub fn overlaps(self, other: Member) -> bool {
        match (self, other) {
            (Member::Foreign | Member::Withheld, _) | (_, Member::Foreign | Member::Withheld) => true,
            (Member::Any(Type::Plain), other) | (other, Member::Any(Type::Plain)) => {
                matches!(other, Member::Any(_) | Member::Constant(Val::Const(_)))
            }
            (any @ Member::Any(_), other) | (other, any @ Member::Any(_)) => other.widened() == any,
            _ => self == other,
        }
    }

    /// Whether its values are objects of `kind`, if they all are or none is.
    pub fn has_kind(self, kind: Kind) -> Option<bool> {
        match self {
            Member::Foreign | Member::Withheld => None,
            Member::Made(allocation) => Some(allocation.kind == kind),
            Member::Any(Type::String) => Some(kind == Kind::String),
            Member::Any(Type::Plain) if kind.is_text() => None,
            Member::Any(_) | Member::Constant(_) => Some(false),
        }
    }

    /// What the type predicate `prim` says of its values, if it says the same of all.
    pub fn has_type(self, prim: Prim) -> Option<bool> {
        let is_number = matches!(prim, Prim::IsNumber | Prim::IsComplex);
        let is_tower =
            matches!(prim, Prim::IsReal | Prim::IsRational | Prim::IsInteger | Prim::IsExactInteger);
        let own = match self {
            Member::Foreign | Member::Withheld => return None,
            Member::Any(Type::Plain) => {
                return matches!(prim, Prim::IsPair | Prim::IsVector | Prim::IsProcedure).then_some(false);
            }
            Member::Any(Type::Number) => return (!is_tower).then_some(is_number),
            Member::Any(Type::Char) => Prim::IsChar,
            Member::Any(Type::Symbol) => Prim::IsSymbol,
            Member::Any(Type::String) => Prim::IsString,
            Member::Constant(Val::Const(value)) => match value {
                Value::TRUE | Value::FALSE => Prim::IsBoolean,
                Value::NULL => Prim::IsNull,
                Value::EOF => Prim::IsEof,
                _ if value.as_fixnum().is_some() => return Some(is_number || is_tower),
                _ if value.as_char().is_some() => Prim::IsChar,
                _ if value.is_symbol() => Prim::IsSymbol,
                _ => return Some(false),
            },
            Member::Constant(_) => Prim::IsProcedure,
            Member::Made(Allocation { kind: Kind::Values | Kind::Port, .. }) => return None,
            Member::Made(allocation) => return Some(allocation.kind.predicate() == Some(prim)),
        };
        Some(prim == own)
    }
}
