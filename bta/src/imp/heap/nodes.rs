//! The nodes of store graphs, and the abstractions that keep them finitely many by naming them.
//!
//! Objects with the same name share a node. A store records whether a node stands for one object or may
//! stand for several, and only the first kind is updated strongly. So any naming is safe, and an
//! [`Abstraction`] decides precision alone.

use std::collections::VecDeque;

use residua_frontend::imp::{ExprId, Program, StructId, VarId};
use rustc_hash::FxHashMap;

use super::sets::{Set, Sets};
use super::store::{Cell, Location, Store};

/// The index of a [`Node`].
pub type NodeId = u64;

/// A variable's location and the slots that lead on from it.
type Path = Vec<usize>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Name {
    /// The last object that a site has made.
    Newest(ExprId),
    /// Its older objects at the end of a path.
    Near(ExprId, Path),
    /// Its other objects.
    Older(ExprId),
    /// The arrays in the first value of a global.
    Initial(VarId),
    /// Any object of the type.
    Any,
}

pub struct Node {
    /// The structure type; none for an array, whose elements share one slot.
    pub shape: Option<StructId>,
    /// A location whose `writers` say how many objects the node stands for. The slots follow it.
    header: Location,
    size: usize,
}

impl Node {
    pub fn slots(&self) -> std::ops::Range<Location> {
        self.header + 1..self.header + 1 + self.size
    }
}

/// A way to bound the store.
pub trait Abstraction {
    /// The name of an object that `site` has just made.
    fn newest(&self, site: ExprId) -> Name {
        Name::Newest(site)
    }

    /// New names for those nodes of `site` that should change theirs before it allocates again.
    fn age(&self, site: ExprId, graph: &Nodes, store: &Store, sets: &mut Sets) -> Vec<(NodeId, Name)>;
}

/// Each site has a node for its newest object and one for all the others.
pub struct BySite;

impl Abstraction for BySite {
    fn age(&self, site: ExprId, graph: &Nodes, store: &Store, _: &mut Sets) -> Vec<(NodeId, Name)> {
        let newest = graph.of_site(site, store).filter(|&(_, name)| *name == Name::Newest(site));
        newest.map(|(node, _)| (node, Name::Older(site))).collect()
    }
}

/// Objects at most this many selectors from a variable are told apart by their shortest paths.
pub struct KLimited(pub usize);

impl Abstraction for KLimited {
    fn age(&self, site: ExprId, graph: &Nodes, store: &Store, sets: &mut Sets) -> Vec<(NodeId, Name)> {
        if graph.of_site(site, store).next().is_none() {
            return Vec::new();
        }
        let mut paths = graph.paths(self.0, store, sets);
        let mut name = |node| paths.remove(&node).map_or(Name::Older(site), |path| Name::Near(site, path));
        graph.of_site(site, store).map(|(node, _)| (node, name(node))).collect()
    }
}

/// Each type has one node: the last resort of an analysis that has grown too large.
pub struct ByType;

impl Abstraction for ByType {
    fn newest(&self, _: ExprId) -> Name {
        Name::Any
    }

    fn age(&self, _: ExprId, _: &Nodes, _: &Store, _: &mut Sets) -> Vec<(NodeId, Name)> {
        Vec::new()
    }
}

/// The nodes that have been named so far, in any store.
pub struct Nodes<'p> {
    program: &'p Program,
    nodes: Vec<Node>,
    named: FxHashMap<(Option<StructId>, Name), NodeId>,
    by_site: FxHashMap<ExprId, Vec<(NodeId, Name)>>,
    /// The locations below this one belong to variables.
    roots: Location,
    /// What a header holds for one object, and for several. Neither is a label.
    one: Set,
    many: Set,
}

impl<'p> Nodes<'p> {
    pub fn new(program: &'p Program, roots: Location, sets: &mut Sets) -> Nodes<'p> {
        let (one, many) = (sets.one(u64::MAX), sets.of(vec![u64::MAX - 1, u64::MAX]));
        Nodes {
            program,
            nodes: Vec::new(),
            named: FxHashMap::default(),
            by_site: FxHashMap::default(),
            roots,
            one,
            many,
        }
    }

    pub fn get(&self, node: NodeId) -> &Node {
        &self.nodes[node as usize]
    }

    pub fn is_single(&self, node: NodeId, store: &Store) -> bool {
        store.get(self.get(node).header).writers == self.one
    }

    fn of_site<'a>(&'a self, site: ExprId, store: &'a Store) -> impl Iterator<Item = (NodeId, &'a Name)> {
        let all = self.by_site.get(&site).into_iter().flatten().map(|(node, name)| (*node, name));
        all.filter(|&(node, _)| store.get(self.get(node).header) != Cell::default())
    }

    pub fn named(&mut self, shape: Option<StructId>, name: Name) -> NodeId {
        *self.named.entry((shape, name)).or_insert_with_key(|(_, name)| {
            let id = self.nodes.len() as NodeId;
            let header = self.nodes.last().map_or(self.roots, |last| last.slots().end);
            self.nodes.push(Node {
                shape,
                header,
                size: shape.map_or(1, |id| self.program.structs[id].fields.len()),
            });
            if let Name::Newest(site) | Name::Near(site, _) | Name::Older(site) = *name {
                self.by_site.entry(site).or_default().push((id, name.clone()));
            }
            id
        })
    }

    /// Lets `node` also stand for an object, or for `several`, whose slots hold `contents`.
    pub fn admit(&self, node: NodeId, several: bool, contents: &[Cell], store: &mut Store, sets: &mut Sets) {
        let node = self.get(node);
        let writers = if several || store.get(node.header) != Cell::default() { self.many } else { self.one };
        store.set(node.header, Cell { writers, ..Cell::default() });
        for (slot, &cell) in node.slots().zip(contents) {
            store.add(slot, cell, sets);
        }
    }

    /// Renames nodes all at once, and drops those of them that nothing points to.
    pub fn rename(&mut self, names: Vec<(NodeId, Name)>, store: &mut Store, sets: &mut Sets) {
        let moves = names.into_iter().map(|(old, name)| (old, self.named(self.get(old).shape, name)));
        let mut moves: Vec<(NodeId, NodeId, bool)> = moves.map(|(old, new)| (old, new, false)).collect();
        if moves.iter().all(|&(old, new, _)| old == new) {
            return;
        }
        let mut renamed = FxHashMap::from_iter([(Set::EMPTY, Set::EMPTY)]);
        store.update(sets, |cell, sets| {
            let targets = *renamed.entry(cell.targets).or_insert_with(|| {
                let follow = |&target: &NodeId| {
                    let Ok(at) = moves.binary_search_by_key(&target, |&(old, ..)| old) else { return target };
                    moves[at].2 = true;
                    moves[at].1
                };
                let targets = sets.members(cell.targets).iter().map(follow).collect();
                sets.of(targets)
            });
            Cell { targets, ..cell }
        });
        let mut moved = Vec::new();
        for (old, new, referenced) in moves {
            let several = store.take(self.get(old).header).writers == self.many;
            let contents: Vec<Cell> = self.get(old).slots().map(|slot| store.take(slot)).collect();
            moved.extend(referenced.then_some((new, several, contents)));
        }
        for (new, several, contents) in moved {
            self.admit(new, several, &contents, store, sets);
        }
    }

    /// The first of the shortest paths to each node that is at most `limit` selectors from a variable.
    pub fn paths(&self, limit: usize, store: &Store, sets: &mut Sets) -> FxHashMap<NodeId, Path> {
        let mut paths = FxHashMap::default();
        let pointers = (0..self.roots).filter(|&root| store.get(root).targets != Set::EMPTY);
        let mut pending: VecDeque<(Location, Path)> = pointers.map(|root| (root, vec![root])).collect();
        sets.work += self.roots as u64;
        while let Some((location, path)) = pending.pop_front() {
            let targets = sets.members(store.get(location).targets);
            sets.work += (8 + path.len() + targets.len()) as u64;
            for &node in targets.iter() {
                paths.entry(node).or_insert_with(|| {
                    let slots = self.get(node).slots().enumerate().filter(|_| path.len() <= limit);
                    pending.extend(slots.map(|(index, slot)| (slot, [&path[..], &[index]].concat())));
                    path.clone()
                });
            }
        }
        paths
    }
}
