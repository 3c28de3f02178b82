//! From values in the store to their shape.

use rustc_hash::FxHashMap;

use super::{Header, Node, Note, Shape};
use crate::domain::store::{Home, Status, Store};
use crate::domain::tables::ABSENT;
use crate::domain::value::{DynId, Kind, ObjId, Place, Val};
use crate::residual::code::Code;
use crate::source::layout::Layout;

/// What the code that receives a shape can see for itself.
#[derive(Clone, Copy)]
pub enum Boundary {
    /// A callee sees anchored objects.
    Call,
    /// A caller sees the anchored objects older than this one.
    Return(ObjId),
    /// The code after a join sees all objects and variables older than these.
    Join(ObjId, DynId),
}

/// A shape under construction.
pub struct Capture<'a, 's> {
    store: &'a mut Store<'s>,
    code: &'a Code,
    layout: &'a Layout,
    boundary: Boundary,
    /// Past this many nodes, objects are left dynamic.
    width: usize,
    seen: FxHashMap<ObjId, u32>,
    pub shape: Shape,
    /// The value of each node.
    pub vals: Vec<Val>,
}

impl<'a, 's> Capture<'a, 's> {
    pub fn new(
        store: &'a mut Store<'s>,
        code: &'a Code,
        layout: &'a Layout,
        boundary: Boundary,
        width: usize,
    ) -> Self {
        Capture {
            store,
            code,
            layout,
            boundary,
            width,
            seen: FxHashMap::default(),
            shape: Shape::default(),
            vals: Vec::new(),
        }
    }

    /// Adds roots and all that they reach. The nodes that are there keep their numbers.
    pub fn add(mut self, roots: impl IntoIterator<Item = (Val, Option<Place>)>) -> Self {
        let mut next = self.vals.len();
        for (val, place) in roots {
            let node = self.node(self.store.resolve(val), place);
            self.shape.roots.push(node);
        }
        while next < self.vals.len() {
            if let (Some(header), Val::Obj(obj)) = (self.shape.nodes[next].header(), self.vals[next]) {
                let keys = header.keys.map(|keys| self.store.constants.keys.of(keys));
                for part in 0..header.len as usize {
                    let field = keys.as_ref().map_or(part, |keys| self.store.field_for(obj, keys[part]));
                    let child = self
                        .node(self.store.field(obj, field), Some(self.layout.place(self.store, obj, field)));
                    self.shape.link(next as u32, part, child);
                }
            }
            next += 1;
        }
        self
    }

    fn node(&mut self, val: Val, place: Option<Place>) -> u32 {
        let mut note = Note { place, ..Note::BLANK };
        let node = match val {
            Val::Const(value) => Node::Known(Val::Const(self.store.constants.canonical(value))),
            Val::Prim(_) | Val::Standard(_) => Node::Known(val),
            Val::Unknown => Node::Unknown,
            Val::Dyn(var) => {
                (note.label, note.lost) = (self.code.vars[var].label, self.code.vars[var].lost);
                match self.boundary {
                    Boundary::Join(_, first) if var < first => Node::Known(val),
                    _ => Node::Dyn,
                }
            }
            Val::Obj(obj) => match self.seen.get(&obj) {
                Some(&node) => return node,
                None => self.object(obj, &mut note),
            },
        };
        self.vals.push(val);
        let shared = matches!(node, Node::Obj(..) | Node::Choice(_));
        let index = match node {
            Node::Obj(header, _) => self.shape.push_object(header, note),
            leaf => self.shape.push(leaf, note),
        };
        if let (true, Val::Obj(obj)) = (shared, val) {
            self.seen.insert(obj, index);
        }
        index
    }

    fn object(&mut self, obj: ObjId, note: &mut Note) -> Node {
        let object = &self.store[obj];
        note.site = object.site;
        match (self.boundary, object.anchor) {
            (Boundary::Call, Some(anchor)) => return Node::Ref(obj, anchor),
            (Boundary::Return(first), Some(anchor)) if obj < first => return Node::Ref(obj, anchor),
            (Boundary::Join(first, _), Some(anchor)) if obj < first && object.status != Status::Virtual => {
                return Node::Ref(obj, anchor);
            }
            (Boundary::Join(first, _), _) if obj < first => return Node::Known(Val::Obj(obj)),
            _ => {}
        }
        if (object.kind == Kind::Choice && object.loose)
            || (!self.vals.is_empty() && self.vals.len() + object.len() > self.width)
        {
            return Node::Dyn;
        }
        if object.kind == Kind::Choice {
            let candidates: Vec<Val> = self.store.fields(obj).skip(1).collect();
            if let Boundary::Return(first) | Boundary::Join(first, _) = self.boundary
                && candidates.iter().any(|val| val.as_obj().is_some_and(|candidate| candidate >= first))
            {
                return Node::Dyn;
            }
            return Node::Choice(candidates.into_iter().map(|val| self.store.tag(val)).collect());
        }
        if object.status == Status::Escaped
            && self
                .store
                .fields(obj)
                .all(|field| field == Val::Unknown || (object.is_table && field == ABSENT))
        {
            return Node::Dyn;
        }
        // The caller may hold the object that a parameter stands for, and does not learn which it is.
        let passed_in = matches!((self.boundary, object.home), (Boundary::Return(_), Home::Var(_)))
            && object.status != Status::Virtual;
        Node::Obj(Header { loose: object.loose || passed_in, ..Header::of(self.store, obj) }, 0)
    }
}
