//! Which objects each value may be, which functions each call may reach, and which fields may be written.
//!
//! The analysis is inclusion-based, with an object for each allocation site and a set for each field. It is
//! sound for all inputs and all code outside the program. A global procedure of the library is analysed
//! anew for each call site in the user's code. A set holds a bounded number of objects: the others go into
//! [`Pool::Overflow`], which stands for all of them, so the work is linear in the program.

mod calls;
mod reentry;
mod solver;

use std::rc::Rc;

use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use residua_frontend::ir::{ExprId, FunId, Program, VarId};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::body::{Bodies, Body, Def, Field, Kind, Pool, Val};

macro_rules! indices {
    ($($name:ident $prefix:literal,)*) => {$(
        #[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(u32);
        entity_impl!($name, $prefix);
    )*};
}

// The first node, object and unit for each pool have the pool's own number.
indices! {
    NodeId "node",
    ObjectId "object",
    UnitId "unit",
    SiteId "site",
}

impl UnitId {
    pub const TOP: UnitId = UnitId(Pool::ALL.len() as u32);

    /// The pool that this unit makes calls for, if it is no code.
    pub fn pool(self) -> Option<Pool> {
        Pool::ALL.get(self.index()).copied()
    }
}

/// A body in one context.
pub struct Unit {
    pub body: Rc<Body>,
    /// The closure that it is a clause of.
    pub closure: Option<ObjectId>,
    /// Whether it is the text of a procedure that is never unfolded.
    pub opaque: bool,
    /// One for each of the body's calls.
    pub sites: Vec<SiteId>,
    /// The node of its first value; the others follow.
    base: NodeId,
    /// In the library: the user's call that it serves.
    context: Option<SiteId>,
}

pub struct Object {
    pub kind: Kind,
    /// The value that makes it.
    pub maker: Option<(UnitId, Val)>,
    /// The fields that the program may write, as [`Field::bit`]s.
    pub written: u64,
    /// The fields that may be written only because the object has been outside.
    pub exposed: u64,
    /// A bit for each pool that it is in.
    pools: u8,
    fields: SmallVec<[(Field, NodeId); 2]>,
}

impl Object {
    pub fn is_in(&self, pool: Pool) -> bool {
        self.pools >> pool as u8 & 1 != 0
    }

    /// The fields whose contents the specializer cannot count on knowing. Writing a literal is an error, and
    /// a static input is only written from outside if it was lifted.
    pub fn unsettled(&self) -> u64 {
        match self.kind {
            Kind::Literal => 0,
            Kind::Input(_) => self.written,
            _ => self.written | self.exposed,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    Unit(UnitId),
    Primitive(residua_frontend::prim::Prim),
    Continuation,
    /// Any procedure in the pool.
    Pool(Pool),
}

/// A call in a unit.
#[derive(Clone)]
pub struct Site {
    pub unit: UnitId,
    pub targets: SmallVec<[Target; 2]>,
    args: SmallVec<[NodeId; 4]>,
    /// The elements of the list of further arguments.
    spread: Option<NodeId>,
    result: NodeId,
    /// The value that it gives, unless it is a pool's.
    value: Option<Val>,
}

/// Where the specializer makes an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Birthplace {
    Expr(ExprId),
    Rest(VarId),
}

pub struct Flow<'p> {
    pub program: &'p Program,
    pub bodies: Bodies<'p>,
    pub units: PrimaryMap<UnitId, Unit>,
    pub objects: PrimaryMap<ObjectId, Object>,
    pub sites: PrimaryMap<SiteId, Site>,
    /// The call of the entry.
    pub entry: Option<SiteId>,
    sets: PrimaryMap<NodeId, SmallVec<[ObjectId; 4]>>,
    made: FxHashMap<(NodeId, Kind), ObjectId>,
    /// The nodes whose objects are written into fields.
    stored: Vec<NodeId>,
    /// Whether literals, and whether static inputs, may be cyclic.
    cyclic: (bool, bool),
    /// The fields that the program may write in some object of [`Pool::Overflow`].
    written_in_overflow: u64,
}

impl<'p> Flow<'p> {
    pub fn new(program: &'p Program, statics: &[bool], cyclic_inputs: bool) -> Flow<'p> {
        let mut flow = solver::solve(program, statics);
        flow.cyclic = (crate::has_cycle(&program.data), cyclic_inputs);
        let pooled = flow.sets[NodeId::new(Pool::Overflow as usize)].iter();
        flow.written_in_overflow = pooled.fold(0, |bits, &object| bits | flow.unshrinking(object));
        flow
    }

    fn node(&self, unit: UnitId, val: Val) -> NodeId {
        NodeId::new(self.units[unit].base.index() + val.index())
    }

    /// The objects that a value may be.
    pub fn objects_of(&self, unit: UnitId, val: Val) -> &[ObjectId] {
        &self.sets[self.node(unit, val)]
    }

    /// The object of this kind that a value makes.
    pub fn made_by(&self, unit: UnitId, val: Val, kind: Kind) -> Option<ObjectId> {
        self.made.get(&(self.node(unit, val), kind)).copied()
    }

    pub fn targets(&self, unit: UnitId, call: usize) -> &[Target] {
        &self.sites[self.units[unit].sites[call]].targets
    }

    /// The function and the captured values of a closure, with the unit that they are values of.
    fn closure(&self, object: ObjectId) -> Option<(FunId, UnitId, &[Val])> {
        let (unit, val) = self.objects[object].maker?;
        match self.units[unit].body.def(val) {
            Def::Closure { fun, captures, .. } => Some((*fun, unit, captures)),
            _ => None,
        }
    }

    /// The fields along which a path from `object` may never end.
    fn unshrinking(&self, object: ObjectId) -> u64 {
        let object = &self.objects[object];
        match object.kind {
            Kind::Literal if self.cyclic.0 => u64::MAX,
            Kind::Input(_) if self.cyclic.1 => u64::MAX,
            Kind::Literal => 0,
            Kind::Pool(Pool::Overflow) => self.written_in_overflow,
            _ => object.written,
        }
    }

    /// Whether `field` of a value is surely a proper part of it: never written, and on no cycle.
    pub fn shrinks(&self, unit: UnitId, val: Val, field: Field) -> bool {
        let may_have = |kind: Kind| kind.has(field) || matches!(kind, Kind::Pool(_));
        let loops = |&object: &ObjectId| {
            may_have(self.objects[object].kind) && self.unshrinking(object) & field.bit() != 0
        };
        field != Field::Cell && !field.is_flat() && !self.objects_of(unit, val).iter().any(loops)
    }

    /// The objects that the specializer may make, each with where.
    pub fn births(&self) -> impl Iterator<Item = (Birthplace, &Object)> {
        self.objects.values().filter_map(|object| {
            let (unit, val) = object.maker?;
            let value = &self.units[unit].body.values[val];
            let place = match value.def {
                Def::Slot | Def::ReceivedRest(_) => Birthplace::Rest(value.var?),
                _ => Birthplace::Expr(value.expr?),
            };
            Some((place, object))
        })
    }

    /// The call in the source that `site` stands for.
    pub fn expr_of(&self, site: SiteId) -> Option<ExprId> {
        let site = &self.sites[site];
        self.units[site.unit].body.values[site.value?].expr
    }

    /// The units that `unit` may call, a pool standing for the procedures in it.
    pub fn callees(&self, unit: UnitId) -> impl Iterator<Item = UnitId> + '_ {
        let targets = self.units[unit].sites.iter().flat_map(|&site| &self.sites[site].targets);
        targets.filter_map(|target| match *target {
            Target::Unit(unit) => Some(unit),
            Target::Pool(pool) => Some(UnitId::new(pool as usize)),
            Target::Primitive(_) | Target::Continuation => None,
        })
    }
}
