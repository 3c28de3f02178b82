//! Makes a generated case smaller for as long as it fails.

use std::fmt::Debug;

use proptest::strategy::ValueTree;

use super::grammar::{Grammar, Node, Part};

/// A generated case, whose `Debug` text is in the format of `tests/cases`.
pub trait Shrink: Clone + Debug {
    /// Cases that are a little smaller, the boldest cuts first.
    fn smaller(&self) -> Vec<Self>;
}

/// `node` with one part of it replaced by a leaf, or by one of that part's own parts.
pub fn cuts(grammar: &Grammar, node: &Node) -> Vec<Node> {
    let mut found = Vec::new();
    if node.parts.len() > 1 {
        let leaves = grammar.leaves(&node.kind).iter().take(2);
        found.extend(leaves.map(|leaf| Node::text(&node.kind, leaf)));
        nearest(node, &node.kind, &mut found);
    }
    for (at, part) in node.parts.iter().enumerate() {
        let Part::Hole(bound, inner) = part else { continue };
        for cut in cuts(grammar, inner) {
            let mut copy = node.clone();
            copy.parts[at] = Part::Hole(bound.clone(), cut);
            found.push(copy);
        }
    }
    found
}

/// The outermost parts of `node` that have type `kind`.
fn nearest(node: &Node, kind: &str, found: &mut Vec<Node>) {
    for part in &node.parts {
        match part {
            Part::Hole(_, inner) if inner.kind == kind => found.push(inner.clone()),
            Part::Hole(_, inner) => nearest(inner, kind, found),
            _ => {}
        }
    }
}

/// Goes round the cuts of the smallest failing sample until none of them fails.
pub struct Shrinker<S> {
    failing: S,
    smaller: Vec<S>,
    next: usize,
    /// The cuts still to try, the one on trial included.
    left: usize,
}

impl<S> Shrinker<S> {
    pub fn new(failing: S) -> Self {
        Shrinker { failing, smaller: Vec::new(), next: 0, left: 0 }
    }
}

impl<S: Shrink> ValueTree for Shrinker<S> {
    type Value = S;

    fn current(&self) -> S {
        if self.left == 0 { &self.failing } else { &self.smaller[self.next % self.smaller.len()] }.clone()
    }

    fn simplify(&mut self) -> bool {
        self.failing = self.current();
        self.next %= self.smaller.len().max(1);
        self.smaller = self.failing.smaller();
        self.left = self.smaller.len();
        self.left > 0
    }

    fn complicate(&mut self) -> bool {
        self.next += 1;
        self.left = self.left.saturating_sub(1);
        self.left > 0
    }
}
