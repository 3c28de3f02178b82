//! Shapes: what is known of some values, as a graph with unknown leaves.
//!
//! A shape is the key of a residual function, or the result of a join. Nodes are numbered breadth first and
//! an object has one node, so equal shapes have equal sharing and equal cycles. Each unknown leaf is a
//! *port*, a value that the residual passes. Each object is a port too, so that it keeps its identity
//! wherever it goes; nearly all of those are never needed, and vanish.

mod capture;
mod join;
mod ports;
mod relate;
mod side;

use std::hash::{Hash, Hasher};
use std::rc::Rc;

use residua_bta::Fields;

pub use capture::{Boundary, Capture};
pub use join::Join;
pub use relate::{Relation, covers, relate, subsumes};

use crate::domain::store::{Anchor, Status};
use crate::domain::tables::KeyList;
use crate::domain::value::{Kind, ObjId, Place, Site, Val, digest};

/// All that a node says of an object but its fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Header {
    pub kind: Kind,
    pub mutable: Fields,
    pub status: Status,
    pub loose: bool,
    pub len: u32,
    /// The keys of its fields, if it is a keyed table.
    pub keys: Option<KeyList>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// A constant or, at a join, anything from before it.
    Known(Val),
    /// An anchored object.
    Ref(ObjId, Anchor),
    Dyn,
    /// A field that residual code may have written.
    Unknown,
    /// One of the values with these tags, in ascending order.
    Choice(Rc<[u32]>),
    /// An object, and where its fields start among the edges.
    Obj(Header, u32),
}

/// What a [`Node::Dyn`] of a learned pattern stands for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Hole {
    /// A value that was dynamic anyway.
    #[default]
    Given,
    /// Data that varied.
    Data,
    /// A structure that grew.
    Any,
}

/// What is noted of a node, without being part of the shape's identity.
#[derive(Clone, Copy, Debug)]
pub struct Note {
    pub place: Option<Place>,
    /// The name of the value that was there.
    pub label: Option<Place>,
    /// See [`DynVar::lost`](crate::residual::code::DynVar::lost).
    pub lost: Option<Place>,
    pub site: Site,
    /// Whether a constant here is exempt from generalization.
    pub pinned: bool,
    pub hole: Hole,
}

impl Note {
    const BLANK: Note =
        Note { place: None, label: None, lost: None, site: Site::Nowhere, pinned: false, hole: Hole::Given };
}

#[derive(Clone, Debug, Default)]
pub struct Shape {
    pub nodes: Vec<Node>,
    pub notes: Vec<Note>,
    pub roots: Vec<u32>,
    edges: Vec<u32>,
}

impl PartialEq for Shape {
    fn eq(&self, other: &Shape) -> bool {
        (&self.nodes, &self.edges, &self.roots) == (&other.nodes, &other.edges, &other.roots)
    }
}

impl Eq for Shape {}

impl Hash for Shape {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (&self.nodes, &self.edges, &self.roots).hash(state);
    }
}

impl Node {
    pub fn header(&self) -> Option<Header> {
        if let Node::Obj(header, _) = self { Some(*header) } else { None }
    }
}

impl Shape {
    pub fn node(&self, node: u32) -> &Node {
        &self.nodes[node as usize]
    }

    pub fn children(&self, node: u32) -> &[u32] {
        match self.node(node) {
            Node::Obj(header, first) => &self.edges[*first as usize..][..header.len as usize],
            _ => &[],
        }
    }

    /// The nodes of the objects that a callee may change.
    pub fn virtual_nodes(&self) -> impl Iterator<Item = u32> {
        (0..self.nodes.len() as u32)
            .filter(|&node| self.node(node).header().is_some_and(|header| header.status == Status::Virtual))
    }

    /// Forgets that its constant objects are distinct.
    pub fn loosen(&mut self) {
        for node in &mut self.nodes {
            if let Node::Obj(header, _) = node {
                header.loose |= header.status != Status::Virtual;
            }
        }
    }

    /// Whether it holds objects that must escape before unknown code gets them.
    pub fn has_virtual_objects(&self) -> bool {
        self.virtual_nodes().next().is_some()
    }

    /// A hash of a leaf that tells one point of an interpreted program from another: a piece of static
    /// data, a symbol, a procedure or a pinned number. Other leaves are mere data.
    pub fn landmark(&self, node: u32) -> Option<u64> {
        let pinned = self.notes[node as usize].pinned;
        match self.node(node) {
            Node::Ref(_, anchor) => Some(anchor.hash),
            Node::Known(Val::Const(value)) if !pinned && !value.is_symbol() => None,
            Node::Known(val) => Some(digest(val)),
            Node::Choice(tags) if pinned => Some(digest(tags)),
            _ => None,
        }
    }

    /// A hash that leaves out the numbers of objects and of tags, which another pass gives out differently.
    pub fn digest_across_passes(&self) -> u64 {
        self.nodes.iter().fold(digest((&self.edges, &self.roots)), |hash, node| match node {
            Node::Ref(_, anchor) => digest((hash, anchor.hash)),
            Node::Choice(tags) => digest((hash, tags.len())),
            node => digest((hash, node)),
        })
    }

    /// A hash of all that `node` reaches.
    pub fn digest_from(&self, node: u32) -> u64 {
        let mut hasher = rustc_hash::FxHasher::default();
        let (mut pending, mut seen) = (vec![node], rustc_hash::FxHashSet::default());
        while let Some(node) = pending.pop() {
            match self.node(node) {
                Node::Obj(header, _) if seen.insert(node) => {
                    header.hash(&mut hasher);
                    pending.extend(self.children(node));
                }
                Node::Obj(..) => {}
                leaf => leaf.hash(&mut hasher),
            }
        }
        hasher.finish()
    }

    fn push(&mut self, node: Node, note: Note) -> u32 {
        self.nodes.push(node);
        self.notes.push(note);
        self.nodes.len() as u32 - 1
    }

    /// Adds an object whose fields are filled in later.
    fn push_object(&mut self, header: Header, note: Note) -> u32 {
        let first = self.edges.len();
        self.edges.resize(first + header.len as usize, 0);
        self.push(Node::Obj(header, first as u32), note)
    }

    fn link(&mut self, parent: u32, field: usize, child: u32) {
        if let Node::Obj(_, first) = self.nodes[parent as usize] {
            self.edges[first as usize + field] = child;
        }
    }
}
