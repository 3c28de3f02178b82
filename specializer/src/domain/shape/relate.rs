//! Whether two keys are the same point of a computation, and how they differ.
//!
//! These judgements decide only what is generalized. No residual is wrong for their being wrong.

use residua_frontend::deep;
use rustc_hash::{FxHashMap, FxHashSet};

use super::side::{At, Side, corresponding, same_leaf};
use super::{Hole, Node, Note, Shape};
use crate::domain::store::{Status, Store};
use crate::domain::value::{Kind, Val, digest};

/// How a new key stands to an old one of the same function.
#[derive(Debug)]
pub enum Relation {
    /// They are different points, or the new one is smaller.
    Unrelated,
    /// They differ in data at most.
    Data,
    /// The structures at these nodes of the new one have grown.
    Growth(FxHashSet<u32>),
}

/// Compares the first `paired` roots of two keys.
pub fn relate(store: &Store, old: &Shape, new: &Shape, paired: usize) -> Relation {
    let side = |shape| Side { shape, store: Some(store), at_join: false };
    let mut walk = Walk {
        old: side(old),
        new: side(new),
        visited: FxHashSet::default(),
        skeletons: Default::default(),
        path: Vec::new(),
        grown: FxHashSet::default(),
        searches: 64 + 4 * new.nodes.len(),
    };
    let mut roots = old.roots.iter().zip(&new.roots).take(paired).rev();
    match roots.all(|(&a, &b)| walk.related(At::Node(a), At::Node(b))) {
        false => Relation::Unrelated,
        true if walk.grown.is_empty() => Relation::Data,
        true => Relation::Growth(walk.grown),
    }
}

/// Whether the first `paired` roots of `key` are an instance of `pattern`, which may be from another pass.
pub fn covers(store: &Store, pattern: &Shape, key: &Shape, paired: usize) -> bool {
    is_instance(pattern, Side { shape: key, store: Some(store), at_join: false }, paired)
}

/// Whether `pattern` makes an older pattern needless.
pub fn subsumes(pattern: &Shape, older: &Shape, paired: usize) -> bool {
    let growths = |shape: &Shape| shape.notes.iter().filter(|note| note.hole == Hole::Any).count();
    growths(older) <= growths(pattern)
        && is_instance(pattern, Side { shape: older, store: None, at_join: false }, paired)
}

fn is_instance(pattern: &Shape, new: Side, paired: usize) -> bool {
    let old = Side { shape: pattern, store: None, at_join: false };
    let roots = pattern.roots.iter().zip(&new.shape.roots).take(paired);
    let mut pending: Vec<(At, At)> = roots.map(|(&a, &b)| (At::Node(a), At::Node(b))).collect();
    let mut visited = FxHashSet::default();
    while let Some((a, b)) = pending.pop() {
        let (left, right) = (old.node(a), new.node(b));
        let fits = match (&left, old.note(a).hole) {
            _ if same_leaf(&left, &right, true) => true,
            (Node::Unknown, _) | (Node::Dyn, Hole::Any) => true,
            (Node::Dyn, Hole::Data) => is_data(&new, b) && !(new.note(b).pinned && is_scalar(&right)),
            (Node::Dyn, Hole::Given) => is_scalar(&right) && !new.note(b).pinned,
            _ => corresponding(&old, a, &new, b).is_some_and(|(header, _)| {
                if visited.insert((a, b)) {
                    pending.extend(
                        (0..header.len as usize).map(|field| (old.child(a, field), new.child(b, field))),
                    );
                }
                true
            }),
        };
        if !fits {
            return false;
        }
    }
    true
}

/// A constant that is no symbol.
fn is_scalar(node: &Node) -> bool {
    matches!(node, Node::Known(Val::Const(value)) if !value.is_symbol())
}

fn is_number(node: &Node) -> bool {
    matches!(node, Node::Known(Val::Const(value)) if value.as_fixnum().is_some() || (value.is_object() && !value.is_symbol()))
}

/// Whether nothing but data is lost if this becomes dynamic: no procedure, and no piece of static input.
/// A virtual object whose counterpart is dynamic is going to escape in any case.
fn is_data(side: &Side, at: At) -> bool {
    let mut pending = vec![at];
    let mut visited = FxHashSet::default();
    while let Some(at) = pending.pop() {
        match side.node(at) {
            Node::Ref(..) | Node::Known(Val::Prim(_) | Val::Standard(_)) => return false,
            Node::Obj(header, _) if matches!(header.kind, Kind::Closure(_) | Kind::Continuation) => {
                return false;
            }
            Node::Obj(header, _) if header.status != Status::Virtual && visited.insert(at) => {
                pending.extend((0..header.len as usize).map(|field| side.child(at, field)));
            }
            _ => {}
        }
    }
    true
}

struct Walk<'a> {
    old: Side<'a>,
    new: Side<'a>,
    visited: FxHashSet<(At, At)>,
    skeletons: [FxHashMap<At, u64>; 2],
    /// The objects of the new key that enclose the present position.
    path: Vec<(At, Kind)>,
    grown: FxHashSet<u32>,
    /// How many more nodes may be searched for growth, which would otherwise take quadratic time.
    searches: usize,
}

impl Walk<'_> {
    /// A hash of a structure that leaves its data out.
    fn skeleton(&mut self, in_new: bool, at: At) -> u64 {
        let side = if in_new { self.new } else { self.old };
        let header = match side.node(at) {
            Node::Obj(header, _) => header,
            Node::Ref(_, anchor) => return anchor.hash,
            node @ Node::Known(_) if !is_scalar(&node) => return digest(node),
            _ => return 0,
        };
        if let Some(&known) = self.skeletons[usize::from(in_new)].get(&at) {
            return known;
        }
        self.skeletons[usize::from(in_new)].insert(at, 1);
        let hash = (0..header.len as usize).fold(digest(header.kind), |hash, field| {
            digest((hash, deep(|| self.skeleton(in_new, side.child(at, field)))))
        });
        self.skeletons[usize::from(in_new)].insert(at, hash);
        hash
    }

    /// Whether the new structure holds one like the old: along a chain of like objects, or else anywhere.
    fn contains(&mut self, a: At, b: At, along_spine: bool) -> bool {
        let Some(top) = self.new.node(b).header() else { return false };
        let wanted = self.skeleton(false, a);
        if wanted == self.skeleton(true, b) {
            return false;
        }
        let mut pending: Vec<(At, usize)> =
            (0..top.len as usize).map(|field| (self.new.child(b, field), field)).collect();
        let mut visited = FxHashSet::from_iter([b]);
        while let Some((at, field)) = pending.pop() {
            if !visited.insert(at) {
                continue;
            }
            let Some(left) = self.searches.checked_sub(1) else { return false };
            self.searches = left;
            if self.skeleton(true, at) == wanted {
                return true;
            }
            let Some(header) = self.new.node(at).header() else { continue };
            if !along_spine {
                pending.extend((0..header.len as usize).map(|field| (self.new.child(at, field), field)));
            } else if (header.kind, header.len) == (top.kind, top.len) {
                pending.push((self.new.child(at, field), field));
            }
        }
        false
    }

    /// Notes growth at `b`, or at the outermost enclosing closure or record of its own type. The callee
    /// itself is never given up.
    fn grow(&mut self, b: At) -> bool {
        let kind = self.new.node(b).header().map(|header| header.kind);
        let callee = At::Node(self.new.shape.roots[0]);
        let outermost = self.path.iter().find(|&&(at, enclosing)| {
            Some(enclosing) == kind && at != callee && matches!(enclosing, Kind::Closure(_) | Kind::Record(_))
        });
        match outermost.map_or(b, |&(at, _)| at) {
            At::Node(node) if At::Node(node) != callee => {
                self.grown.insert(node);
                true
            }
            _ => false,
        }
    }

    fn related(&mut self, a: At, b: At) -> bool {
        let (left, right) = (self.old.node(a), self.new.node(b));
        if same_leaf(&left, &right, false) || !self.visited.insert((a, b)) {
            return true;
        }
        if let Some((header, _)) = corresponding(&self.old, a, &self.new, b) {
            if self.contains(a, b, true) && self.grow(b) {
                return true;
            }
            self.path.push((b, header.kind));
            let fields_related = (0..header.len as usize)
                .all(|field| deep(|| self.related(self.old.child(a, field), self.new.child(b, field))));
            self.path.pop();
            return fields_related
                || (header.kind != Kind::Pair && self.contains(a, b, false) && self.grow(b));
        }
        let is_pinned =
            |node: &Node, note: Note| note.pinned && matches!(node, Node::Known(_) | Node::Choice(_));
        if is_pinned(&left, self.old.note(a)) || is_pinned(&right, self.new.note(b)) {
            return false;
        }
        let is_text = |node: &Node| node.header().is_some_and(|header| header.kind.is_text());
        let varies = |node: &Node| is_scalar(node) || is_text(node) || matches!(node, Node::Choice(_));
        match (&left, &right) {
            (Node::Unknown, _) | (_, Node::Unknown) => true,
            (_, Node::Dyn) => is_data(&self.old, a),
            _ if varies(&left) && varies(&right) => true,
            // A symbol that gives way to a number marks the lack of one, and is no name.
            (Node::Known(Val::Const(_)), Node::Known(Val::Const(_)))
                if is_number(&left) || is_number(&right) =>
            {
                true
            }
            (Node::Obj(old, _), Node::Obj(new, _))
                if old.kind == Kind::Vector
                    && new.kind == Kind::Vector
                    && old.len < new.len
                    && self.old.note(a).site == self.new.note(b).site =>
            {
                self.grow(b)
            }
            (Node::Dyn | Node::Known(_) | Node::Choice(_), Node::Obj(..)) => self.grow(b),
            (Node::Dyn, _) => is_data(&self.new, b),
            _ => self.contains(a, b, false) && self.grow(b),
        }
    }
}
