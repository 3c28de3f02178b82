//! The most specific shape that covers two others.

use residua_bta::Fields;
use residua_runtime::Value;
use rustc_hash::{FxHashMap, FxHashSet};

use super::side::{At, Side, corresponding, same_leaf};
use super::{Header, Hole, Node, Note, Shape};
use crate::domain::store::{Status, Store};
use crate::domain::tables::ABSENT;
use crate::domain::value::Val;

/// The most values that a choice has.
const MOST_ALTERNATIVES: usize = 256;

/// How to join.
#[derive(Clone, Copy, Default)]
pub struct Join<'a> {
    /// Nodes of the new shape that become unknown whatever they are.
    pub holes: Option<&'a FxHashSet<u32>>,
    /// Whether differing static values make a choice.
    pub choices: bool,
    pub at_join: bool,
    /// Whether the old shape may come from another pass.
    pub across_passes: bool,
    /// How many roots the two have in common, if not all. The new shape's others are kept as they are.
    pub paired: Option<usize>,
}

struct Joiner<'a> {
    how: Join<'a>,
    old: Side<'a>,
    new: Side<'a>,
    result: Shape,
    /// Where each node of the result comes from.
    origins: Vec<(Option<At>, At)>,
    pairs: FxHashMap<(At, At), u32>,
    by_old: FxHashMap<At, u32>,
    by_new: FxHashMap<At, u32>,
    /// Choices, with the static values whose tags they still lack.
    choices: Vec<(u32, [Node; 2])>,
    losses: usize,
}

impl Join<'_> {
    pub fn run(self, store: &mut Store, old: &Shape, new: &Shape) -> Shape {
        self.run_counting_losses(store, old, new).0
    }

    /// Also counts the places where both sides are known and the result loses an object.
    pub fn run_counting_losses(self, store: &mut Store, old: &Shape, new: &Shape) -> (Shape, usize) {
        let side = |shape, live: bool| Side { shape, store: live.then_some(&*store), at_join: self.at_join };
        let mut joiner = Joiner {
            how: self,
            old: side(old, !self.across_passes),
            new: side(new, true),
            result: Shape::default(),
            origins: Vec::new(),
            pairs: FxHashMap::default(),
            by_old: FxHashMap::default(),
            by_new: FxHashMap::default(),
            choices: Vec::new(),
            losses: 0,
        };
        let (paired, others) = new.roots.split_at(self.paired.unwrap_or(new.roots.len()));
        joiner.add(old.roots.iter().zip(paired).map(|(&a, &b)| (Some(At::Node(a)), At::Node(b))));
        joiner.add(others.iter().map(|&b| (None, At::Node(b))));
        let Joiner { mut result, choices, losses, .. } = joiner;
        for (node, sides) in choices {
            result.nodes[node as usize] = choice(store, sides);
        }
        (result, losses)
    }
}

/// The choice among the values of two closed leaves.
fn choice(store: &mut Store, sides: [Node; 2]) -> Node {
    let mut tags: Vec<u32> = Vec::new();
    for side in sides {
        match side {
            Node::Choice(more) => tags.extend(more.iter()),
            Node::Known(val) => tags.push(store.tag(val)),
            Node::Ref(obj, _) => tags.push(store.tag(Val::Obj(obj))),
            _ => {}
        }
    }
    tags.sort_unstable();
    tags.dedup();
    let boolean = |&tag: &u32| matches!(store.alternative(tag), Val::Const(Value::TRUE | Value::FALSE));
    if tags.len() > MOST_ALTERNATIVES || tags.iter().all(boolean) {
        Node::Dyn
    } else {
        Node::Choice(tags.into())
    }
}

/// Whether a leaf is one of finitely many values that mean the same on every path.
fn is_closed(node: &Node) -> bool {
    match node {
        Node::Known(Val::Const(value)) => *value != Value::UNSPECIFIED && *value != Value::UNASSIGNED,
        Node::Known(Val::Prim(_) | Val::Standard(_)) | Node::Choice(_) | Node::Ref(..) => true,
        _ => false,
    }
}

fn join_headers(a: Header, b: Header) -> Option<Header> {
    use Status::{Escaped, Immutable, Register, Virtual};
    let status = match (a.status, b.status) {
        (Escaped, _) | (_, Escaped) => Escaped,
        (Virtual, Virtual) => Virtual,
        (Virtual | Register, _) | (_, Virtual | Register) => return None,

        (Immutable, Immutable) => Immutable,
    };
    Some(Header { status, mutable: Fields(a.mutable.0 | b.mutable.0), loose: a.loose || b.loose, ..b })
}

impl Joiner<'_> {
    fn add(&mut self, roots: impl Iterator<Item = (Option<At>, At)>) {
        let mut next = self.origins.len();
        for (a, b) in roots {
            let node = self.node(a, b);
            self.result.roots.push(node);
        }
        while next < self.origins.len() {
            let (a, b) = self.origins[next];
            if let Some(header) = self.result.nodes[next].header() {
                let keys = header.keys.zip(self.new.store).map(|(keys, store)| store.constants.keys.of(keys));
                for field in 0..header.len as usize {
                    let child = |side: &Side, at: At| match &keys {
                        Some(keys) => self.entry(side, at, keys[field]),
                        None => side.child(at, field),
                    };
                    // A virtual side is about to escape.
                    let is_mutable = header.mutable.0 & header.kind.field_bit(field) != 0;
                    let forgotten = header.status == Status::Escaped && is_mutable && a.is_some();
                    let a = if forgotten {
                        Some(At::Inside(Val::Unknown))
                    } else {
                        a.map(|a| child(&self.old, a))
                    };
                    let b = child(&self.new, b);
                    let child = self.node(a, b);
                    self.result.link(next as u32, field, child);
                }
            }
            next += 1;
        }
    }

    /// The entry for `key` in the table at `at`.
    fn entry(&self, side: &Side, at: At, key: u32) -> At {
        let keys = side.header(at).and_then(|header| Some(self.new.store?.constants.keys.of(header.keys?)));
        keys.and_then(|keys| keys.binary_search(&key).ok())
            .map_or(At::Inside(ABSENT), |field| side.child(at, field))
    }

    /// The headers of two tables that meet after a branch, each with the keys of both.
    fn tables(&self, a: At, b: At) -> Option<(Header, Header)> {
        let (left, right, all) = (self.old.header(a)?, self.new.header(b)?, &self.new.store?.constants.keys);
        let keys = all.list([&all.of(left.keys?)[..], &all.of(right.keys?)[..]].concat());
        let (keys, len) = (Some(keys), all.of(keys).len() as u32);
        (left.kind == right.kind && self.how.paired.is_none())
            .then_some((Header { keys, len, ..left }, Header { keys, len, ..right }))
    }

    fn push(&mut self, node: Node, note: Note, a: Option<At>, b: At) -> u32 {
        self.origins.push((a, b));
        match node {
            Node::Obj(header, _) => self.result.push_object(header, note),
            leaf => self.result.push(leaf, note),
        }
    }

    /// A node of the new shape that has no counterpart.
    fn copy(&mut self, b: At) -> u32 {
        if let Some(&node) = self.by_new.get(&b) {
            return node;
        }
        let node = self.push(self.new.node(b), self.new.note(b), None, b);
        self.by_new.insert(b, node);
        node
    }

    fn node(&mut self, a: Option<At>, b: At) -> u32 {
        let Some(a) = a else { return self.copy(b) };
        if let Some(&node) = self.pairs.get(&(a, b)) {
            return node;
        }
        let (left, right) = (self.old.node(a), self.new.node(b));
        let (old_note, mut note) = (self.old.note(a), self.new.note(b));
        note.hole = note.hole.max(old_note.hole);
        note.label = old_note.label.or(note.label);
        let forced = matches!(b, At::Node(b) if self.how.holes.is_some_and(|holes| holes.contains(&b)));
        if left == Node::Unknown || right == Node::Unknown {
            return self.push(Node::Unknown, note, Some(a), b);
        }
        if !forced {
            if same_leaf(&left, &right, self.how.across_passes) {
                note.lost = note.lost.and(old_note.lost);
                let shared = matches!(right, Node::Choice(_));
                let node = self.push(right, note, Some(a), b);
                if shared {
                    self.pairs.insert((a, b), node);
                }
                return node;
            }
            if let Some(node) = self.object(a, b, old_note, note) {
                return node;
            }
        }
        let origin = |node: &Node, noted: Note| match node {
            Node::Dyn | Node::Known(Val::Dyn(_)) => noted.lost.map(Some),
            _ => Some(None),
        };
        note.lost = match (origin(&left, old_note), origin(&right, note)) {
            (Some(None), Some(None)) if self.how.paired.is_some() => note.place,
            (Some(left), Some(right)) => left.or(right),
            _ => None,
        };
        if forced || left != Node::Dyn {
            note.hole = note.hole.max(if forced { Hole::Any } else { Hole::Data });
        }
        let node = self.push(Node::Dyn, note, Some(a), b);
        if self.how.choices && is_closed(&left) && is_closed(&right) {
            self.choices.push((node, [left, right]));
        } else if [&left, &right].iter().all(|node| !matches!(node, Node::Dyn | Node::Known(Val::Dyn(_)))) {
            let is_object =
                |node: &Node| matches!(node, Node::Obj(..) | Node::Ref(..) | Node::Known(Val::Obj(_)));
            self.losses += usize::from(is_object(&left) || is_object(&right));
        }
        node
    }

    fn object(&mut self, a: At, b: At, old_note: Note, mut note: Note) -> Option<u32> {
        let (left, right) = corresponding(&self.old, a, &self.new, b).or_else(|| self.tables(a, b))?;
        let mut header = join_headers(left, right)?;
        if header.kind.is_text() && header.status == Status::Escaped {
            return None;
        }
        // One object that meets two becomes two nodes, which may or may not be the same object.
        let twins = [self.by_old.get(&a).copied(), self.by_new.get(&b).copied()];
        for twin in twins.into_iter().flatten() {
            if left.status == Status::Virtual || right.status == Status::Virtual {
                return None;
            }
            header.loose = true;
            if let Node::Obj(twin, _) = &mut self.result.nodes[twin as usize] {
                twin.loose = true;
            }
        }
        if right.mutable == Fields::NONE {
            note.site = old_note.site;
        }
        let node = self.push(Node::Obj(header, 0), note, Some(a), b);
        self.pairs.insert((a, b), node);
        self.by_old.entry(a).or_insert(node);
        self.by_new.entry(b).or_insert(node);
        Some(node)
    }
}
