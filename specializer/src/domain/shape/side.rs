//! Reading a shape as if the objects that it merely names were spelled out.

use super::{Header, Node, Note, Shape};
use crate::domain::store::{Object, Status, Store};
use crate::domain::value::{Kind, ObjId, Val};

/// A position in a shape, or inside an object that it names.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum At {
    Node(u32),
    Inside(Val),
}

/// One of two shapes that are compared.
#[derive(Clone, Copy)]
pub struct Side<'a> {
    pub shape: &'a Shape,
    /// Absent for a shape from another pass, whose objects are gone.
    pub store: Option<&'a Store<'a>>,
    /// Whether the shape belongs to a join, where older values are in scope.
    pub at_join: bool,
}

impl Header {
    pub(super) fn of(store: &Store, obj: ObjId) -> Header {
        let object = &store[obj];
        let keys = object.is_table.then(|| store.known_keys(obj));
        let len = keys.as_ref().map_or(object.len(), Vec::len) as u32;
        let keys = keys.map(|keys| store.constants.keys.list(keys));
        let Object { kind, mutable, status, loose, .. } = *object;

        Header { kind, mutable, status, loose, len, keys }
    }
}

impl Side<'_> {
    pub fn node(&self, at: At) -> Node {
        let val = match at {
            At::Node(node) => return self.shape.node(node).clone(),
            At::Inside(val) => val,
        };
        let is_named = |&obj: &ObjId| {
            !self.at_join || self.store.is_some_and(|store| store[obj].status != Status::Virtual)
        };
        let anchor = val.as_obj().filter(is_named).and_then(|obj| Some((obj, self.store?[obj].anchor?)));
        match (val, anchor) {
            (_, Some((obj, anchor))) => Node::Ref(obj, anchor),
            (Val::Unknown, _) => Node::Unknown,
            (Val::Obj(_) | Val::Dyn(_), _) if !self.at_join => Node::Dyn,
            _ => Node::Known(val),
        }
    }

    pub fn note(&self, at: At) -> Note {
        match (at, self.named(at), self.store) {
            (At::Node(node), ..) => self.shape.notes[node as usize],
            (_, Some(obj), Some(store)) => Note { site: store[obj].site, ..Note::BLANK },
            _ => Note::BLANK,
        }
    }

    fn named(&self, at: At) -> Option<ObjId> {
        match self.node(at) {
            Node::Ref(obj, _) | Node::Known(Val::Obj(obj)) => Some(obj),
            _ => None,
        }
    }

    /// The object at `at`, if its fields can be looked at. A copy of a named object is loose.
    pub fn header(&self, at: At) -> Option<Header> {
        let Some(obj) = self.named(at) else { return self.node(at).header() };
        let object = &self.store?[obj];
        let open = !matches!(object.status, Status::Virtual | Status::Register)
            && object.kind != Kind::Choice
            && !object.is_table;
        let store = self.store?;
        open.then(|| Header { loose: true, ..Header::of(store, obj) })
    }

    pub fn child(&self, at: At, field: usize) -> At {
        match (at, self.named(at), self.store) {
            (_, Some(obj), Some(store)) => At::Inside(store.field(obj, field)),
            (At::Node(node), ..) => At::Node(self.shape.children(node)[field]),
            _ => At::Inside(Val::Unknown),
        }
    }
}

/// Whether two leaves are the same value. A name from another pass is recognized by its hash.
pub fn same_leaf(old: &Node, new: &Node, across_passes: bool) -> bool {
    match (old, new) {
        (Node::Obj(..), _) => false,
        (Node::Ref(_, old), Node::Ref(_, new)) if across_passes => old.hash == new.hash,
        _ => old == new,
    }
}

/// The headers of two objects whose fields correspond. Two different anchored objects are never opened:
/// they are different parts of the static input, however much they look alike.
pub fn corresponding(old: &Side, a: At, new: &Side, b: At) -> Option<(Header, Header)> {
    if matches!((old.node(a), new.node(b)), (Node::Ref(..), Node::Ref(..))) {
        return None;
    }
    let (left, right) = (old.header(a)?, new.header(b)?);
    let alike = left.kind == right.kind && left.len == right.len && left.keys == right.keys;
    let contents_agree = || same_leaf(&old.node(old.child(a, 0)), &new.node(new.child(b, 0)), false);
    (alike && (!left.kind.is_text() || contents_agree())).then_some((left, right))
}
