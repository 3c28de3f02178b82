//! The last line against structures that grow under dynamic control.
//!
//! The [trial](super::trial) compares keys that hold the same code. A stack of frames or a table of states holds other code
//! each time, so its keys never compare. It is noticed by its size alone, and goes to the heap, where the sets follow it.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::domain::shape::Shape;
use crate::domain::value::{Kind, Site};

/// How many enclosing calls at the same point a key must have outgrown, each larger than the one before.
pub const OUTGROWN: usize = 4;

/// How many objects of each origin a key spells out.
fn census(shape: &Shape) -> FxHashMap<(Site, Kind), usize> {
    let mut counts = FxHashMap::default();
    for (node, note) in shape.nodes.iter().zip(&shape.notes) {
        if let Some(header) = node.header() {
            *counts.entry((note.site, header.kind)).or_default() += 1;
        }
    }
    counts
}

/// The origins of which `new` has more objects than `old`, and more than one.
pub fn multiplied(old: &Shape, new: &Shape) -> FxHashSet<(Site, Kind)> {
    let before = census(old);
    let has_grown =
        |(origin, count): &((Site, Kind), usize)| *count > before.get(origin).copied().unwrap_or(0).max(1);
    census(new).into_iter().filter(has_grown).map(|(origin, _)| origin).collect()
}

/// The objects of a key that lie inside another of their own origin, if that is one of `origins`.
pub fn nested(shape: &Shape, origins: &FxHashSet<(Site, Kind)>) -> FxHashSet<u32> {
    let origin = |node: u32| Some((shape.notes[node as usize].site, shape.node(node).header()?.kind));
    let (mut holes, mut seen) = (FxHashSet::default(), FxHashSet::default());
    let mut pending: Vec<(u32, usize)> = shape.roots.iter().map(|&root| (root, 0)).collect();
    let mut path: Vec<u32> = Vec::new();
    while let Some((node, depth)) = pending.pop() {
        path.truncate(depth);
        let Some(own) = origin(node).filter(|_| seen.insert(node)) else { continue };
        if origins.contains(&own) && path.iter().any(|&holder| origin(holder) == Some(own)) {
            holes.insert(node);
            continue;
        }
        path.push(node);
        pending.extend(shape.children(node).iter().map(|&child| (child, depth + 1)));
    }
    holes
}
