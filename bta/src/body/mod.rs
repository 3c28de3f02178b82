//! The form in which the analyses read a function: a flat list of values, and the tests before each call.
//!
//! A value's operands come before it, but for the captures of closures that are made together. The first
//! values are the *slots*: the closure itself, the parameters, and the free variables.

mod action;
mod guards;
mod lower;
mod models;

use std::ops::Range;

use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use residua_frontend::datum::DatumId;
use residua_frontend::ir::{ExprId, FunId, Op, VarId};
use residua_frontend::prim::Prim;
use smallvec::SmallVec;

pub use action::{Action, Field, Kind, padded, parts};
pub use lower::Bodies;

/// A value of a [`Body`].
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Val(u32);
entity_impl!(Val, "val");

/// A [`Point`] of a [`Body`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct PointId(u32);
entity_impl!(PointId, "point");

pub type Vals = SmallVec<[Val; 3]>;

/// A place where the analysis loses sight of an object: whatever goes in may come out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Pool {
    /// Code outside the program.
    Outside,
    /// Raised objects, handlers, and the contents of parameters and promises.
    Runtime,
    /// The objects that did not fit into some variable's set.
    Overflow,
}

impl Pool {
    pub const ALL: [Pool; 3] = [Pool::Outside, Pool::Runtime, Pool::Overflow];
}

/// How a value comes about.
#[derive(Clone, Debug)]
pub enum Def {
    Slot,
    /// A value of the top level.
    Global(Val),
    Literal(DatumId),
    Primitive(Prim),
    /// `group` holds the closures that are made with it, itself among them.
    Closure {
        fun: FunId,
        captures: Box<[Val]>,
        group: Range<Val>,
    },
    Op(Op, Vals),
    /// Multiple values.
    Tuple(Vals),
    /// The elements of a list as multiple values.
    Spread(Val),
    Received {
        of: Val,
        index: u32,
    },
    /// The list that a rest variable makes of multiple values.
    ReceivedRest(Val),
    /// The result of one of [`Body::calls`].
    Call(usize),
    /// The value of a conditional; an `if` is `two_way`, and has its true arm first.
    Join {
        test: Val,
        arms: Vals,
        two_way: bool,
    },
    /// `of`, once it has served as an index of `container`.
    Index {
        of: Val,
        container: Val,
    },
    /// `of`, which is `base` moved up or down by a literal integer, with the limits that it moves toward.
    Step {
        of: Val,
        base: Val,
        up: bool,
        limits: Limits,
    },
    /// No value: control does not go on.
    Failure,
    Continuation,
    /// What a continuation is given.
    Thrown(Val),
    /// Anything in a pool.
    Foreign(Pool),
    /// Puts a value into a pool.
    Leak(Pool, Val),
}

/// The latest few limits that are known on one side of a number. Only binding times tell which will serve.
#[derive(Clone, Copy, Debug, Default)]
pub struct Limits([Option<Limit>; 3]);

impl Limits {
    fn add(&mut self, limit: Limit) {
        self.0.rotate_right(1);
        self.0[0] = Some(limit);
    }

    pub fn iter(self) -> impl Iterator<Item = Limit> {
        self.0.into_iter().flatten()
    }
}

/// What stops a counter.
#[derive(Clone, Copy, Debug)]
pub enum Limit {
    Zero,
    /// A number that it was compared with.
    Number(Val),
    /// An object that it indexed.
    Length(Val),
}

#[derive(Clone, Debug)]
pub struct Value {
    pub def: Def,
    /// The first variable that names it.
    pub var: Option<VarId>,
    pub expr: Option<ExprId>,
}

/// A test that has surely been made when control is somewhere.
#[derive(Clone, Debug)]
pub struct Point {
    pub test: Val,
    pub side: Side,
    pub before: Option<PointId>,
    /// The slots, among the first 64, of which this test or an earlier one is unknown if they are.
    pub tested: u64,
}

/// Where control is, relative to a test.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// In the arm of an `if` for this outcome.
    Arm(bool),
    /// In an arm of a `case`.
    Case,
    /// Past the whole conditional.
    After,
}

#[derive(Clone, Debug)]
pub struct Call {
    pub callee: Val,
    pub args: Vals,
    /// The list of further arguments.
    pub spread: Option<Val>,
    /// If the callee is a closure bound by name: its free variables, where the caller sees them too.
    pub shared: Box<[Option<Val>]>,
    pub point: Option<PointId>,
    pub result: Val,
}

/// One clause of a function, the top level, or the model of an opaque procedure.
#[derive(Clone, Debug)]
pub struct Body {
    /// The function, if this is its own code.
    pub fun: Option<FunId>,
    pub fixed: usize,
    pub rest: bool,
    /// For each free variable, how it is bound.
    pub free: Vec<Capture>,
    pub values: PrimaryMap<Val, Value>,
    pub points: PrimaryMap<PointId, Point>,
    pub calls: Vec<Call>,
    pub result: Val,
}

/// How a free variable is bound.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Capture {
    Value,
    /// To a closure made before this one.
    Function,
    /// To a closure made together with this one.
    Sibling,
}

/// What a slot is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Slot {
    Itself,
    Parameter(usize),
    Rest,
    Free(usize, Capture),
}

impl Body {
    /// A body of slots alone, which returns its own closure.
    pub fn new(fun: Option<FunId>, fixed: usize, rest: bool, free: Vec<Capture>) -> Body {
        let (values, points) = (PrimaryMap::new(), PrimaryMap::new());
        let mut body = Body { fun, fixed, rest, free, values, points, calls: Vec::new(), result: Val(0) };
        for _ in 0..body.slot_count() {
            body.push(Def::Slot);
        }
        body
    }

    fn push(&mut self, def: Def) -> Val {
        self.values.push(Value { def, var: None, expr: None })
    }

    pub fn def(&self, val: Val) -> &Def {
        &self.values[val].def
    }

    pub fn slot_count(&self) -> usize {
        1 + self.fixed + usize::from(self.rest) + self.free.len()
    }

    pub fn slots(&self) -> impl Iterator<Item = (Val, Slot)> + '_ {
        let parameters = (0..self.fixed).map(Slot::Parameter).chain(self.rest.then_some(Slot::Rest));
        let free = self.free.iter().enumerate().map(|(index, &capture)| Slot::Free(index, capture));
        std::iter::once(Slot::Itself)
            .chain(parameters)
            .chain(free)
            .enumerate()
            .map(|(at, slot)| (Val::new(at), slot))
    }

    /// `val` without what guards have added to it.
    pub fn plain(&self, mut val: Val) -> Val {
        while let Def::Index { of, .. } | Def::Step { of, .. } = *self.def(val) {
            val = of;
        }
        val
    }
}

impl Call {
    /// The caller's value that a slot of the callee receives as it is.
    pub fn passed(&self, slot: Slot) -> Option<Val> {
        match slot {
            Slot::Itself => Some(self.callee),
            Slot::Parameter(index) => self.args.get(index).copied(),
            Slot::Rest => None,
            Slot::Free(index, _) => self.shared.get(index).copied().flatten(),
        }
    }
}
