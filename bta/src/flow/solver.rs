//! Propagates objects through assignments and fields until nothing changes.
//!
//! Each object passes along each edge, and meets each use of a node, exactly once.

use std::collections::VecDeque;
use std::rc::Rc;

use cranelift_entity::{EntityRef, PrimaryMap};
use residua_frontend::datum::Datum;
use residua_frontend::ir::{Op, Program};
use residua_frontend::prim::Prim;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Flow, NodeId, Object, ObjectId, SiteId, Unit, UnitId};
use crate::body::{Action, Bodies, Body, Def, Field, Kind, Pool, Val, parts};

/// The most objects in a set, until the insertions that were tried pass a budget, and after that.
const SET_LIMITS: (usize, usize) = (64, 12);
/// That budget: a constant, and so many for each expression.
const INSERTIONS: (usize, usize) = (200_000, 60);

#[derive(Clone, Copy)]
pub(super) enum Use {
    Load(Field, NodeId),
    Store(Field, NodeId),
    Call(SiteId),
}

#[derive(Default)]
struct Links {
    successors: SmallVec<[NodeId; 4]>,
    uses: SmallVec<[Use; 1]>,
    /// How many of the node's objects have been passed on.
    done: u32,
    queued: bool,
}

pub(super) struct Solver<'p> {
    pub flow: Flow<'p>,
    links: PrimaryMap<NodeId, Links>,
    queue: VecDeque<NodeId>,
    budget: usize,
    /// Objects of which there is one in the program.
    singletons: FxHashMap<Kind, ObjectId>,
    /// What is read from (false) or written to (true) a field of the objects in a pool.
    pool_fields: FxHashMap<(Pool, Field, bool), NodeId>,
    /// The calls of the procedures in a pool, by the number of arguments and whether more may follow.
    pub pool_calls: FxHashMap<(Pool, usize, bool), SiteId>,
    pub instances: FxHashMap<(ObjectId, usize, Option<SiteId>), UnitId>,
}

pub(super) fn members(pool: Pool) -> NodeId {
    NodeId::new(pool as usize)
}

pub(super) fn token(pool: Pool) -> ObjectId {
    ObjectId::new(pool as usize)
}

pub(super) fn solve<'p>(program: &'p Program, statics: &[bool]) -> Flow<'p> {
    let (bodies, top) = Bodies::new(program);
    let flow = Flow {
        program,
        bodies,
        units: PrimaryMap::new(),
        objects: PrimaryMap::new(),
        sites: PrimaryMap::new(),
        entry: None,
        sets: PrimaryMap::new(),
        made: FxHashMap::default(),
        stored: Vec::new(),
        cyclic: (false, false),
        written_in_overflow: 0,
    };
    let mut solver = Solver {
        flow,
        links: PrimaryMap::new(),
        queue: VecDeque::new(),
        budget: INSERTIONS.0 + INSERTIONS.1 * program.exprs.len(),
        singletons: FxHashMap::default(),
        pool_fields: FxHashMap::default(),
        pool_calls: FxHashMap::default(),
        instances: FxHashMap::default(),
    };
    let empty = Rc::new(Body::new(None, 0, false, Vec::new()));
    for pool in Pool::ALL {
        solver.singleton(Kind::Pool(pool));
        solver.instantiate(Rc::clone(&empty), None, None);
    }
    solver.instantiate(top, None, None);
    solver.call_entry(statics);
    solver.run();
    solver.flow
}

impl Solver<'_> {
    pub fn node(&mut self) -> NodeId {
        self.links.push(Links::default());
        self.flow.sets.push(SmallVec::new())
    }

    pub fn node_of(&mut self, object: ObjectId) -> NodeId {
        let node = self.node();
        self.insert(node, object);
        node
    }

    fn object(&mut self, kind: Kind, maker: Option<(UnitId, Val)>) -> ObjectId {
        self.flow.objects.push(Object {
            kind,
            maker,
            written: 0,
            exposed: 0,
            pools: 0,
            fields: SmallVec::new(),
        })
    }

    pub fn singleton(&mut self, kind: Kind) -> ObjectId {
        self.singletons.get(&kind).copied().unwrap_or_else(|| {
            let object = self.object(kind, None);
            self.singletons.insert(kind, object);
            object
        })
    }

    /// The object of this kind that is made into `node`.
    pub fn make(&mut self, node: NodeId, kind: Kind, maker: Option<(UnitId, Val)>) -> ObjectId {
        self.flow.made.get(&(node, kind)).copied().unwrap_or_else(|| {
            let object = self.object(kind, maker);
            self.flow.made.insert((node, kind), object);
            self.insert(node, object);
            object
        })
    }

    /// The pairs of a list that is made into `node`; gives the node of its elements.
    pub fn make_list(&mut self, node: NodeId, maker: Option<(UnitId, Val)>) -> NodeId {
        let list = self.make(node, Kind::Pair, maker);
        let tail = self.field(list, Field::Cdr);
        self.insert(tail, list);
        self.field(list, Field::Car)
    }

    pub fn field(&mut self, object: ObjectId, field: Field) -> NodeId {
        let known = self.flow.objects[object].fields.iter().find(|(other, _)| *other == field);
        known.map(|&(_, node)| node).unwrap_or_else(|| {
            let node = self.node();
            self.flow.objects[object].fields.push((field, node));
            if self.flow.objects[object].kind.holds_itself() && !field.is_flat() {
                self.insert(node, object);
            }
            node
        })
    }

    pub fn insert(&mut self, node: NodeId, object: ObjectId) {
        let set = &self.flow.sets[node];
        self.budget = self.budget.saturating_sub(1);
        let limit = if self.budget > 0 { SET_LIMITS.0 } else { SET_LIMITS.1 };
        // Without an early exit the search is done several objects at a time.
        let holds = |object| set.iter().fold(false, |found, &other| found | (other == object));
        if let Some(&pool) = Pool::ALL.get(node.index()) {
            if self.flow.objects[object].is_in(pool) {
                return;
            }
            self.flow.objects[object].pools |= 1 << pool as u8;
        } else if holds(object) {
            return;
        } else if set.len() >= limit && object.index() >= Pool::ALL.len() {
            self.insert(members(Pool::Overflow), object);
            return self.insert(node, token(Pool::Overflow));
        }
        self.flow.sets[node].push(object);
        if !std::mem::replace(&mut self.links[node].queued, true) {
            self.queue.push_back(node);
        }
    }

    pub fn edge(&mut self, from: NodeId, to: NodeId) {
        self.links[from].successors.push(to);
        for index in 0..self.links[from].done as usize {
            self.insert(to, self.flow.sets[from][index]);
        }
    }

    pub fn add_use(&mut self, node: NodeId, usage: Use) {
        self.links[node].uses.push(usage);
        for index in 0..self.links[node].done as usize {
            self.meet(node, self.flow.sets[node][index], usage);
        }
    }

    pub fn leak(&mut self, pool: Pool, node: NodeId) {
        if pool != Pool::Outside || self.flow.program.entry.is_some() {
            self.edge(node, members(pool));
        }
    }

    fn run(&mut self) {
        while let Some(node) = self.queue.pop_front() {
            while let Some(&object) = self.flow.sets[node].get(self.links[node].done as usize) {
                // What is added to the node from here on is applied to this object as it is added.
                let links = &mut self.links[node];
                links.done += 1;
                let (successors, uses) = (links.successors.len(), links.uses.len());
                for index in 0..successors {
                    self.insert(self.links[node].successors[index], object);
                }
                for index in 0..uses {
                    self.meet(node, object, self.links[node].uses[index]);
                }
                match Pool::ALL.get(node.index()) {
                    Some(Pool::Outside) => self.escape(object),
                    Some(Pool::Runtime) => self.unpack(object, node),
                    _ => {}
                }
            }
            self.links[node].queued = false;
        }
    }

    fn meet(&mut self, node: NodeId, object: ObjectId, usage: Use) {
        match usage {
            Use::Load(field, into) => self.load(object, field, into),
            Use::Store(field, value) => self.store(object, field, value, node == members(Pool::Outside)),
            Use::Call(site) => self.call(site, object),
        }
    }

    fn load(&mut self, object: ObjectId, field: Field, into: NodeId) {
        let kind = self.flow.objects[object].kind;
        let whole = matches!(field, Field::Value(0) | Field::AnyValue);
        if let Kind::Pool(pool) = kind {
            if pool != Pool::Overflow || whole {
                self.insert(into, object);
            }
            // What is outside stands for its own contents, but for those of records.
            if pool != Pool::Outside || matches!(field, Field::Record(..)) {
                let read = self.pool_field(pool, field, false);
                self.edge(read, into);
            }
        } else if kind.has(field) {
            for field in [Some(field), (kind == Kind::Tuple).then_some(Field::Unplaced)].into_iter().flatten()
            {
                let contents = self.field(object, field);
                self.edge(contents, into);
            }
        } else if whole {
            self.insert(into, object);
        }
    }

    fn store(&mut self, id: ObjectId, field: Field, value: NodeId, from_outside: bool) {
        let object = &mut self.flow.objects[id];
        if let Kind::Pool(pool) = object.kind {
            object.written |= field.bit();
            let written = self.pool_field(pool, field, true);
            self.edge(value, written);
            if pool != Pool::Overflow && !matches!(field, Field::Record(..)) {
                self.leak(pool, value);
            }
        } else if object.kind.has(field) {
            let returned_input = from_outside && matches!(object.kind, Kind::Input(_));
            *(if returned_input { &mut object.exposed } else { &mut object.written }) |= field.bit();
            let contents = self.field(id, field);
            self.edge(value, contents);
        }
    }

    fn pool_field(&mut self, pool: Pool, field: Field, write: bool) -> NodeId {
        self.pool_fields.get(&(pool, field, write)).copied().unwrap_or_else(|| {
            let node = self.node();
            self.pool_fields.insert((pool, field, write), node);
            self.add_use(members(pool), if write { Use::Store(field, node) } else { Use::Load(field, node) });
            node
        })
    }

    /// Multiple values in a pool are each in it.
    fn unpack(&mut self, object: ObjectId, pool: NodeId) {
        if self.flow.objects[object].kind == Kind::Tuple {
            self.load(object, Field::AnyValue, pool);
        }
    }

    /// Lets code outside the program do all that it can with `object`. Procedures are called by a use.
    fn escape(&mut self, object: ObjectId) {
        let outside = members(Pool::Outside);
        self.unpack(object, outside);
        let kind = self.flow.objects[object].kind;
        if let Kind::Pool(pool @ (Pool::Runtime | Pool::Overflow)) = kind {
            self.edge(members(pool), outside);
            if pool == Pool::Runtime {
                self.insert(members(pool), token(Pool::Outside));
            }
        }
        for field in Field::DATA.into_iter().filter(|&field| kind.has(field)) {
            let contents = self.field(object, field);
            self.edge(contents, outside);
            if !matches!(kind, Kind::Literal | Kind::Input(_)) {
                self.flow.objects[object].exposed |= field.bit();
                self.insert(contents, token(Pool::Outside));
            }
        }
    }

    /// A node for the elements of the lists in `list`.
    pub fn elements(&mut self, list: NodeId) -> NodeId {
        let (spine, elements) = (self.node(), self.node());
        self.edge(list, spine);
        self.add_use(spine, Use::Load(Field::Cdr, spine));
        self.add_use(spine, Use::Load(Field::Car, elements));
        elements
    }

    /// Makes `items`, and then any number of `spread`, the values of `into`.
    pub fn values(
        &mut self,
        items: &[NodeId],
        spread: Option<NodeId>,
        into: NodeId,
        maker: Option<(UnitId, Val)>,
    ) {
        if let Some(&only) = items.first().or(spread.as_ref()).filter(|_| items.len() <= 1) {
            self.edge(only, into);
        }
        if items.len() > 1 || spread.is_some() {
            let tuple = self.make(into, Kind::Tuple, maker);
            let placed = items
                .iter()
                .enumerate()
                .flat_map(|(at, &item)| [(Field::Value(at as u32), item), (Field::AnyValue, item)]);
            for (field, item) in placed.chain(spread.map(|items| (Field::Unplaced, items))) {
                let contents = self.field(tuple, field);
                self.edge(item, contents);
            }
        }
    }

    pub fn operate(&mut self, op: Op, operands: &[NodeId], into: NodeId, maker: Option<(UnitId, Val)>) {
        match Action::of(op) {
            Action::Build(_) if op == Op::Prim(Prim::List) && operands.is_empty() => {}
            Action::Build(kind) => {
                let object = self.make(into, kind, maker);
                if op == Op::Prim(Prim::List) {
                    self.make_list(into, maker);
                }
                for (field, operand) in parts(op, operands) {
                    let contents = self.field(object, field);
                    self.edge(operand, contents);
                }
            }
            Action::Fresh(kind) => drop(self.make(into, kind, maker)),
            Action::Load(field) if !field.is_flat() => self.add_use(operands[0], Use::Load(field, into)),
            Action::Store(field) => {
                let value = if field.is_flat() { self.node() } else { operands[operands.len() - 1] };
                self.flow.stored.push(value);
                self.add_use(operands[0], Use::Store(field, value));
            }
            Action::Internal => {
                operands.iter().for_each(|&operand| self.leak(Pool::Runtime, operand));
                self.insert(into, token(Pool::Runtime));
            }
            Action::Load(_) | Action::Inspect | Action::Compute => {}
        }
    }

    /// Adds a unit and the constraints of its body.
    pub fn instantiate(
        &mut self,
        body: Rc<Body>,
        closure: Option<ObjectId>,
        context: Option<SiteId>,
    ) -> UnitId {
        let base = self.flow.sets.next_key();
        for _ in 0..body.values.len() {
            self.node();
        }
        let opaque = body.fun.is_some_and(|fun| self.flow.bodies.is_opaque(fun));
        let sites = Vec::with_capacity(body.calls.len());
        let unit =
            self.flow.units.push(Unit { body: Rc::clone(&body), closure, opaque, sites, base, context });
        for (val, value) in &body.values {
            self.constrain(unit, val, &value.def);
        }
        for call in &body.calls {
            self.add_call(unit, call);
        }
        unit
    }

    fn constrain(&mut self, unit: UnitId, val: Val, def: &Def) {
        let base = self.flow.units[unit].base.index();
        let at = |val: &Val| NodeId::new(base + val.index());
        let all = |vals: &[Val]| vals.iter().map(at).collect::<SmallVec<[NodeId; 4]>>();
        let (node, maker) = (at(&val), Some((unit, val)));
        match def {
            Def::Slot | Def::Call(_) | Def::Failure | Def::Step { .. } => {}
            Def::Global(global) => self.edge(self.flow.node(UnitId::TOP, *global), node),
            Def::Literal(datum) => {
                if let Datum::Pair(..) | Datum::Vector(_) = self.flow.program.data[*datum] {
                    let literal = self.singleton(Kind::Literal);
                    self.insert(node, literal);
                }
            }
            Def::Primitive(prim) => {
                let primitive = self.singleton(Kind::Primitive(*prim));
                self.insert(node, primitive);
            }
            Def::Closure { .. } => drop(self.make(node, Kind::Closure, maker)),
            Def::Continuation => drop(self.make(node, Kind::Continuation, maker)),
            Def::Op(op, operands) => self.operate(*op, &all(operands), node, maker),
            Def::Tuple(items) => self.values(&all(items), None, node, maker),
            Def::Spread(list) => {
                let elements = self.elements(at(list));
                self.values(&[], Some(elements), node, None);
            }
            Def::Received { of, index } => self.add_use(at(of), Use::Load(Field::Value(*index), node)),
            Def::ReceivedRest(of) => {
                let elements = self.make_list(node, maker);
                self.add_use(at(of), Use::Load(Field::AnyValue, elements));
            }
            Def::Join { arms, .. } => arms.iter().for_each(|arm| self.edge(at(arm), node)),
            Def::Index { of, .. } => self.edge(at(of), node),
            Def::Thrown(continuation) => self.add_use(at(continuation), Use::Load(Field::Thrown, node)),
            Def::Foreign(Pool::Outside) if self.flow.program.entry.is_none() => {}
            Def::Foreign(pool) => self.insert(node, token(*pool)),
            Def::Leak(pool, value) => self.leak(*pool, at(value)),
        }
    }
}
