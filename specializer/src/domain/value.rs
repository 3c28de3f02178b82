//! What the specializer knows about a value.

use cranelift_entity::entity_impl;
use residua_frontend::datum::DatumId;
use residua_frontend::ir::{ExprId, FunId, RecordId, VarId};
use residua_frontend::prim::Prim;
use residua_runtime::Value;
use smallvec::SmallVec;

/// An object in the [store](crate::domain::store).
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ObjId(u32);
entity_impl!(ObjId, "obj");

impl ObjId {
    /// The object that was made next.
    pub fn successor(self) -> ObjId {
        ObjId(self.0 + 1)
    }
}

/// A variable of the residual program.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct DynId(u32);
entity_impl!(DynId, "dyn");

/// A value at specialization time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Val {
    /// A value with no identity: a number, a symbol, a character and the like. Inside a string or a
    /// bytevector, its whole contents.
    Const(Value),
    /// A primitive as a procedure.
    Prim(Prim),
    /// A library procedure that is never unfolded.
    Standard(VarId),
    /// An object whose type is known, and some or all of its fields.
    Obj(ObjId),
    /// A value that only the residual program will have.
    Dyn(DynId),
    /// The contents of a field that residual code may have written. Never an operand.
    Unknown,
}

/// Operands or results.
pub type Vals = SmallVec<[Val; 4]>;

impl Val {
    pub const UNSPECIFIED: Val = Val::Const(Value::UNSPECIFIED);
    pub const NULL: Val = Val::Const(Value::NULL);
    pub const FALSE: Val = Val::Const(Value::FALSE);

    pub fn bool(truth: bool) -> Val {
        Val::Const(Value::bool(truth))
    }

    pub fn index(n: usize) -> Val {
        Val::Const(Value::index(n))
    }

    pub fn as_obj(self) -> Option<ObjId> {
        if let Val::Obj(obj) = self { Some(obj) } else { None }
    }

    pub fn as_index(self) -> Option<usize> {
        let Val::Const(value) = self else { return None };
        usize::try_from(value.as_fixnum()?).ok()
    }

    pub fn is_dyn(self) -> bool {
        matches!(self, Val::Dyn(_))
    }
}

/// The type of an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Pair,
    Vector,
    Cell,
    Record(RecordId),
    /// Its fields are the function's free variables.
    Closure(FunId),
    /// Its one field is its contents.
    String,
    /// Its one field is its contents.
    Bytes,
    /// One of a few static values. Field 0 is the tag that says which, and the others are the candidates.
    Choice,
    /// A continuation that is only used to escape, and so is a jump.
    Continuation,
    /// A port on static text, which the residual does not have.
    Port,
    /// Any number of values but one. Only sets of possibilities have these.
    Values,
}

impl Kind {
    pub fn is_text(self) -> bool {
        matches!(self, Kind::String | Kind::Bytes)
    }

    /// Whether only the specializer has objects of this kind, so that none may escape.
    pub fn is_fiction(self) -> bool {
        matches!(self, Kind::Continuation | Kind::Port)
    }

    /// The standard procedure that tests for it.
    pub fn predicate(self) -> Option<Prim> {
        match self {
            Kind::Pair => Some(Prim::IsPair),
            Kind::Vector => Some(Prim::IsVector),
            Kind::String => Some(Prim::IsString),
            Kind::Bytes => Some(Prim::IsBytevector),
            Kind::Closure(_) | Kind::Continuation => Some(Prim::IsProcedure),
            Kind::Cell | Kind::Record(_) | Kind::Choice | Kind::Port | Kind::Values => None,
        }
    }

    /// The bit that stands for a field in a set of [`Fields`](residua_bta::Fields).
    pub fn field_bit(self, field: usize) -> u64 {
        if self == Kind::Vector { 1 } else { 1 << field.min(63) }
    }
}

/// Where an object was made. It names the object's kin from one pass to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Site {
    /// An expression, and the user's call that led to it if it is in the library.
    Expr(ExprId, ExprId),
    /// The list that a rest parameter receives.
    Rest(VarId),
    /// A literal or a part of a static input.
    Datum(DatumId),
    /// An object with no mutable field, which nothing is ever learned about.
    Nowhere,
}

/// A point of the residual that makes objects. It is the same from one pass to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Maker {
    pub site: Site,
    /// A hash of the control in the key of the residual function, and of the calls that were unfolded from there.
    pub context: u64,
}

impl Maker {
    pub const NOWHERE: Maker = Maker { site: Site::Nowhere, context: 0 };
}

/// Where a value stands in a memo key, in terms that hold from one pass to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Place {
    /// A parameter or a free variable.
    Var(VarId),
    /// The cdr of a pair whose car is this symbol, or the entry of a table with this key.
    Binding(Value),
    /// A field of the objects made at a site.
    Field(Site, u32),
    /// Not a value, but whether the objects of a key are known to be distinct.
    Identity,
}

/// Adds to a hash, more cheaply than [`digest`].
#[inline]
pub fn mix(hash: u64, more: u64) -> u64 {
    (hash.rotate_left(23) ^ more ^ 0x2545_f491_4f6c_dd1d).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

/// A hash of anything, the same for equal values within one specialization.
pub fn digest(value: impl std::hash::Hash) -> u64 {
    use std::hash::BuildHasher;
    // The multiplicative hash alone collides on sequences of digests, and takes all sequences of zeros to zero.
    let hash = rustc_hash::FxBuildHasher.hash_one((0x2545_f491_4f6c_dd1d_u64, value));
    let hash = (hash ^ hash >> 31).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    hash ^ hash >> 29
}
