//! Anchoring: deciding which objects memo keys name instead of spelling them out.
//!
//! A name costs a key nothing, however large the static input, and a function that is keyed by an object
//! can only be called where that object is in scope. A mutable object is frozen when it is anchored. If it
//! changes after all, the bet is lost and the next pass *thaws* its site.

use residua_bta::Fields;
use residua_frontend::deep;
use residua_frontend::ir::ExprId;
use rustc_hash::FxHashSet;

use crate::domain::shape::{Node, Shape};
use crate::domain::store::{Anchor, Home, Status};
use crate::domain::value::{Kind, ObjId, Val, digest};
use crate::solve::pass::Pass;

/// Inside a residual function, less static data than this is spelled out, so that equal data give equal keys.
const WORTH_ANCHORING: usize = 128;

/// A mutable structure smaller than these is cheap to pass around, and not worth a bet.
const WORTH_FREEZING_VECTOR: usize = 8;
const WORTH_FREEZING_NODES: usize = 96;

/// Data with fewer nodes than this is not anchored by itself.
const SMALL_DATA: usize = 12;

/// A key with this many nodes is too costly to build at every memo point.
const TOO_LARGE: usize = 256;

/// How far what an object reaches is from being constant.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Constancy {
    Inert,
    /// It reaches objects that are frozen on every path.
    Settled,
    /// It reaches objects that are frozen, or choices that are made, on this path.
    Frozen,
    Varying,
}

impl Pass<'_> {
    /// Anchors all that the globals defined so far reach, before any dynamic control. Residual functions read
    /// globals without being passed them, so what they see must be the same at every call.
    #[inline]
    pub fn settle(&mut self) {
        if self.settled < self.defined.len() {
            self.settle_globals();
        }
    }

    fn settle_globals(&mut self) {
        let mut reached: Vec<(ObjId, u64)> = Vec::new();
        let mut seen = FxHashSet::default();
        for global in self.settled..self.defined.len() {
            let (mut pending, first) = (vec![self.defined[global]], reached.len());
            while let Some(val) = pending.pop() {
                if let Val::Obj(obj) = self.store.resolve(val)
                    && self.store[obj].anchor.is_none_or(|anchor| !anchor.global && !anchor.inert)
                    && seen.insert(obj)
                {
                    reached.push((obj, digest((global, reached.len() - first))));
                    pending.extend(self.store.fields(obj));
                }
            }
        }
        self.settled = self.defined.len();
        self.spend(reached.len());
        for &(obj, _) in &reached {
            let object = &self.store[obj];
            let no_bet = self.lessons.takes_no_bets || self.lessons.has_escaped(object.site);
            match (object.kind, object.status) {
                (Kind::Choice, _) => self.store.dissolve(obj),
                (Kind::Continuation, _) => self.store.escape(Val::Obj(obj)),
                (_, Status::Virtual | Status::Frozen) if no_bet => self.store.escape(Val::Obj(obj)),
                _ => {}
            }
        }
        let changes = |pass: &Pass, obj: ObjId| {
            pass.store[obj].status == Status::Virtual && pass.lessons.is_thawed(pass.store[obj].site)
        };
        for &(obj, _) in &reached {
            if changes(self, obj) && !self.make_register(obj) {
                self.store.escape(Val::Obj(obj));
            }
        }
        for (obj, hash) in reached {
            if self.store[obj].mutable != Fields::NONE {
                self.store.bets.retain(self.store[obj].site);
            }
            self.store.anchor(obj, Anchor { serial: 0, inert: false, global: true, hash });
        }
    }

    fn may_freeze(&self, obj: ObjId, nodes: usize) -> bool {
        let object = &self.store[obj];
        let large = match (object.kind, self.store.fields(obj).next()) {
            (Kind::Vector, _) => object.len() >= WORTH_FREEZING_VECTOR,
            (Kind::String | Kind::Bytes, Some(Val::Const(text))) => {
                self.store.constants.size(text) >= WORTH_FREEZING_VECTOR
            }
            (Kind::Pair | Kind::Record(_) | Kind::Cell, _) => nodes >= WORTH_FREEZING_NODES,
            _ => false,
        };
        large && !self.lessons.takes_no_bets && !self.lessons.is_thawed(object.site)
    }

    fn constancy(&self, shape: &Shape, vals: &[Val]) -> Vec<Constancy> {
        let own = |(node, val): (&Node, &Val)| match (node, val) {
            (Node::Known(_), _) => Constancy::Inert,
            (Node::Ref(_, anchor), _) if anchor.inert => Constancy::Inert,
            (Node::Ref(_, anchor), _) if anchor.serial == 0 => Constancy::Settled,
            (Node::Ref(..), _) => Constancy::Frozen,
            (Node::Obj(header, _), &Val::Obj(obj)) => match header.status {
                Status::Immutable | Status::Frozen
                    if self.store.holds_choice(obj) || self.store[obj].was_frozen =>
                {
                    Constancy::Frozen
                }
                Status::Immutable => Constancy::Inert,
                Status::Frozen => Constancy::Settled,
                Status::Virtual if self.may_freeze(obj, shape.nodes.len()) => Constancy::Frozen,
                Status::Virtual | Status::Register | Status::Escaped => Constancy::Varying,
            },
            _ => Constancy::Varying,
        };
        let mut levels: Vec<Constancy> = shape.nodes.iter().zip(vals).map(own).collect();
        // The entry's variables are in scope wherever its closures are, so a large key need not pass them.
        if self.scope.once && shape.nodes.len() >= TOO_LARGE {
            for node in captured(shape).filter(|&node| {
                *shape.node(node) == Node::Dyn
                    && vals[node as usize]
                        .as_obj()
                        .is_none_or(|obj| self.store[obj].status == Status::Escaped)
            }) {
                levels[node as usize] = Constancy::Frozen;
            }
        }
        // Children mostly follow their parents, so this settles in a sweep or two.
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for node in (0..levels.len()).rev() {
                let below = shape.children(node as u32).iter().map(|&child| levels[child as usize]).max();
                if let Some(below) = below.filter(|&below| below > levels[node]) {
                    (levels[node], changed) = (below, true);
                }
            }
        }
        levels
    }

    /// Makes registers of the changing objects that many closures hold, as the closures that a compiler has
    /// made hold its machine's state. They would keep all those closures from being anchored.
    fn anchor_captured(&mut self, shape: &Shape, vals: &[Val], levels: &[Constancy]) -> bool {
        let mut anchored = false;
        for node in captured(shape) {
            let Some(obj) = vals[node as usize].as_obj().filter(|_| shape.node(node).header().is_some())
            else {
                continue;
            };
            let (status, site) = (self.store[obj].status, self.store[obj].site);
            let changes = status == Status::Virtual
                && self.store[obj].kind != Kind::Continuation
                && levels[node as usize] == Constancy::Varying;
            let is_flat = |field: usize| {
                self.store[obj].is_mutable(field)
                    || self
                        .store
                        .field(obj, field)
                        .as_obj()
                        .is_none_or(|inner| self.store[inner].anchor.is_some())
            };
            if changes
                && (0..self.store[obj].len()).all(is_flat)
                && !self.lessons.takes_no_bets
                && !self.lessons.has_escaped(site)
                && self.make_register(obj)
            {
                self.serial += 1;
                self.store.anchor(
                    obj,
                    Anchor { serial: self.serial, inert: false, global: false, hash: digest(site) },
                );
                anchored = true;
            }
        }
        anchored
    }

    /// Anchors the wholly static objects of a key, if that is worth it and cannot happen without end.
    /// Says whether it did.
    pub fn anchor_constants(&mut self, site: ExprId, shape: &Shape, vals: &[Val]) -> bool {
        if !self.scope.once && shape.nodes.len() < WORTH_ANCHORING {
            return false;
        }
        let levels = self.constancy(shape, vals);
        if self.scope.once && shape.nodes.len() >= TOO_LARGE && self.anchor_captured(shape, vals, &levels) {
            return true;
        }
        let is_constant =
            |&node: &u32| shape.node(node).header().is_some() && levels[node as usize] < Constancy::Varying;
        let constant = without_small_data(shape, (0..levels.len() as u32).filter(is_constant).collect());
        let is_new = |node: u32| {
            vals[node as usize].as_obj().is_some_and(|obj| matches!(self.store[obj].home, Home::Born(_)))
        };
        let counted = constant.iter().filter(|&&node| self.scope.once || is_new(node));
        let size: usize = counted.map(|&node| 1 + shape.children(node).len()).sum();
        if size == 0 || (!self.scope.once && size < WORTH_ANCHORING) {
            return false;
        }
        let mut known = vec![None; levels.len()];
        let hashes: Vec<u64> = constant.iter().map(|&node| contents_hash(shape, node, &mut known)).collect();
        // A loop that builds data each time round must come to keys that can be compared.
        if !self.scope.once && !self.history.anchored.insert(site) {
            return false;
        }
        for (node, hash) in constant.into_iter().zip(hashes) {
            let Val::Obj(obj) = vals[node as usize] else { continue };
            match levels[node as usize] {
                Constancy::Inert => self.store.anchor_for_good(obj, true, hash),
                Constancy::Settled => self.store.anchor_for_good(obj, false, hash),
                _ => {
                    self.serial += 1;
                    self.store.anchor(obj, Anchor { serial: self.serial, inert: false, global: false, hash });
                }
            }
        }
        true
    }
}

/// Leaves out the small structures that are no part of a larger one. They are values, such as a tagged
/// number, and keys must be able to tell that two of them differ in data alone.
fn without_small_data(shape: &Shape, constant: Vec<u32>) -> Vec<u32> {
    let is_code = |node: u32| {
        let mut pending = vec![node];
        for _ in 0..SMALL_DATA {
            let Some(node) = pending.pop() else { return false };
            match shape.node(node) {
                Node::Ref(..) => return true,
                Node::Obj(header, _) if matches!(header.kind, Kind::Closure(_)) => return true,
                _ => pending.extend(shape.children(node).iter().take(SMALL_DATA)),
            }
        }
        true
    };
    let mut kept = vec![false; shape.nodes.len()];
    let mut pending: Vec<u32> = constant.iter().copied().filter(|&node| is_code(node)).collect();
    while let Some(node) = pending.pop() {
        if !std::mem::replace(&mut kept[node as usize], true) {
            pending.extend(shape.children(node));
        }
    }
    constant.into_iter().filter(|&node| kept[node as usize]).collect()
}

/// The nodes that closures hold.
fn captured(shape: &Shape) -> impl Iterator<Item = u32> {
    let is_closure =
        |&node: &u32| shape.node(node).header().is_some_and(|header| matches!(header.kind, Kind::Closure(_)));
    (0..shape.nodes.len() as u32).filter(is_closure).flat_map(|node| shape.children(node)).copied()
}

fn contents_hash(shape: &Shape, node: u32, known: &mut [Option<u64>]) -> u64 {
    let slot = node as usize;
    let kind = match shape.node(node) {
        Node::Obj(header, _) => header.kind,
        Node::Ref(_, anchor) => return anchor.hash,
        leaf => return digest(leaf),
    };
    if let Some(hash) = known[slot] {
        return hash;
    }
    known[slot] = Some(0);
    let children = shape.children(node).iter();
    let hash = children
        .fold(digest(kind), |hash, &child| digest((hash, deep(|| contents_hash(shape, child, known)))));
    known[slot] = Some(hash);
    hash
}
