//! Anchoring: deciding which objects memo keys name instead of spelling them out.
//!
//! A name costs a key nothing, however large the static input, and a function that is keyed by an object
//! can only be called where that object is in scope. An anchored object has escaped, and is sealed
//! as far as nothing writes it afterwards.
use residua_bta::Fields;
use residua_frontend::deep;
use residua_frontend::ir::ExprId;
use rustc_hash::FxHashSet;

use crate::domain::sets::Mark;
use crate::domain::shape::{Node, Shape};
use crate::domain::store::{Anchor, Home, Status};
use crate::domain::value::{Kind, ObjId, Site, Val, digest};
use crate::solve::pass::Pass;

/// Inside a residual function, less static data than this is spelled out, so that equal data give equal keys.
const WORTH_ANCHORING: usize = 128;

/// A mutable table or text smaller than this is cheap to pass around, and not worth sealing.
const WORTH_SEALING: usize = 8;

/// Data with fewer nodes than this is not anchored by itself.
const SMALL_DATA: usize = 12;

/// A key with this many nodes is too costly to build at every memo point.
const TOO_LARGE: usize = 256;

/// How far what an object reaches is from being constant.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Constancy {
    Inert,
    /// It reaches nothing but data that looks finished.
    Finished,
    /// It reaches objects that have escaped, or may do so at no loss.
    Settled,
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
        let mut reached: Vec<ObjId> = Vec::new();
        let mut seen = FxHashSet::default();
        for global in self.settled..self.defined.len() {
            let (mut pending, first) = (vec![self.defined[global]], reached.len());
            while let Some(val) = pending.pop() {
                let val = self.store.resolve(val);
                if val.is_dyn()
                    || val.as_obj().is_some_and(|obj| matches!(self.store[obj].home, Home::Var(_)))
                {
                    let set = self.store.set_of(val);
                    self.store.sets.mark(set, Mark::Lasting);
                }
                let Val::Obj(obj) = val else { continue };
                let object = &self.store[obj];
                let is_global = object.anchor.is_some_and(|anchor| anchor.global);
                if !(is_global && (object.has_escaped || object.is_inert)) && seen.insert(obj) {
                    let hash = digest((global, reached.len() - first));
                    self.store.anchor(
                        obj,
                        Anchor { global: true, hash, is_finished: matches!(object.site, Site::Datum(_)) },
                    );
                    reached.push(obj);
                    pending.extend(self.store.fields(obj));
                }
            }
        }
        self.settled = self.defined.len();
        self.spend(reached.len());
        for &obj in &reached {
            if self.store[obj].status == Status::Virtual
                && (self.store.is_blank(obj) || self.store.unsealed(obj) != Fields::NONE)
            {
                self.make_register(obj);
            }
        }
        for obj in reached {
            match self.store[obj].kind {
                Kind::Choice => self.store.dissolve(obj),
                _ => self.store.escape(Val::Obj(obj)),
            }
        }
    }

    /// Whether a virtual object looks like finished data.
    fn may_seal(&mut self, obj: ObjId) -> bool {
        let object = &self.store[obj];
        let holds_object = self.store.fields(obj).any(|val| val.as_obj().is_some());
        let is_worthwhile = match (object.kind, self.store.fields(obj).next()) {
            (Kind::Vector, _) => object.len() >= WORTH_SEALING || holds_object || self.folds,
            (Kind::String | Kind::Bytes, Some(Val::Const(text))) => {
                self.store.constants.size(text) >= WORTH_SEALING
            }
            (Kind::Cell, _) => holds_object,
            (kind, _) => matches!(kind, Kind::Pair | Kind::Record(_)),
        };
        is_worthwhile
            && !self.store.is_blank(obj)
            && self.store.sets.is_on()
            && self.store.unsealed(obj) == Fields::NONE
    }

    /// How constant each node of a key is by itself.
    fn own_constancy(&mut self, shape: &Shape, vals: &[Val]) -> Vec<Constancy> {
        let own = |(node, &val): (&Node, &Val)| match (node, val) {
            (Node::Known(_), _) => Constancy::Inert,
            (Node::Ref(obj, anchor), _) if anchor.global || self.store[*obj].is_inert => Constancy::Inert,
            (Node::Ref(_, anchor), _) if anchor.is_finished => Constancy::Finished,
            (Node::Ref(..), _) => Constancy::Settled,
            (Node::Obj(header, _), Val::Obj(obj)) if !self.store.holds_choice(obj) => match header.status {
                Status::Immutable => Constancy::Inert,
                Status::Escaped => Constancy::Settled,
                Status::Virtual if self.may_seal(obj) => {
                    if header.keys.is_some() {
                        Constancy::Settled
                    } else {
                        Constancy::Finished
                    }
                }
                Status::Virtual | Status::Register => Constancy::Varying,
            },
            _ => Constancy::Varying,
        };
        shape.nodes.iter().zip(vals).map(own).collect()
    }

    /// Takes the changing objects out of a key that is too wide, so that all that holds them can be anchored. They become
    /// registers while there is room, and go to memory after that. Says whether there were any.
    fn anchor_state(&mut self, nodes: impl Iterator<Item = u32>, vals: &[Val], own: &[Constancy]) -> bool {
        let changing = nodes.filter(|&node| own[node as usize] == Constancy::Varying);
        let mut objects: Vec<ObjId> = changing.filter_map(|node| vals[node as usize].as_obj()).collect();
        objects.retain(|&obj| {
            let object = &self.store[obj];
            object.status == Status::Virtual && object.anchor.is_none() && !object.kind.is_fiction()
        });
        for &obj in &objects {
            let hash = digest((self.store[obj].site, self.store[obj].context));
            if self.store[obj].anchor.is_none() {
                self.store.anchor(obj, Anchor { global: false, hash, is_finished: false });
                self.make_register(obj);
            }
        }
        !objects.is_empty()
    }

    /// Anchors the wholly static objects of a key, if that is worth it and cannot happen without end, and then what keeps
    /// the key too wide. Says whether it anchored anything.
    pub fn anchor_constants(&mut self, site: ExprId, shape: &Shape, vals: &[Val]) -> bool {
        if !self.scope.once && shape.nodes.len() < WORTH_ANCHORING {
            return false;
        }
        let mut own = self.own_constancy(shape, vals);
        if self.anchor_nodes(site, shape, vals, own.clone()) {
            return true;
        }
        if !self.scope.once || shape.nodes.len() < TOO_LARGE {
            return false;
        }
        // The entry's variables are in scope wherever its objects are, so a large key need not pass them.
        for (node, level) in shape.nodes.iter().zip(&mut own) {
            if matches!(node, Node::Dyn | Node::Unknown) {
                *level = Constancy::Settled;
            }
        }
        self.anchor_state(captured(shape), vals, &own)
            || self.anchor_nodes(site, shape, vals, own.clone())
            || self.anchor_state(0..vals.len() as u32, vals, &own)
    }

    fn anchor_nodes(
        &mut self,
        site: ExprId,
        shape: &Shape,
        vals: &[Val],
        mut levels: Vec<Constancy>,
    ) -> bool {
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
        // A loop that builds data each time round must come to keys that can be compared.
        if !self.scope.once && !self.history.anchored.insert(site) {
            return false;
        }
        let mut known = vec![None; levels.len()];
        for node in constant {
            let Val::Obj(obj) = vals[node as usize] else { continue };
            self.store.anchor(
                obj,
                Anchor {
                    global: false,
                    hash: contents_hash(shape, node, &mut known),
                    is_finished: levels[node as usize] <= Constancy::Finished,
                },
            );
            if levels[node as usize] == Constancy::Inert {
                self.store.make_inert(obj);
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
