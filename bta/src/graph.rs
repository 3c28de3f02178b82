//! Strongly connected components, numbered in the order of the edges.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

/// The strongly connected components of a graph on the vertices `0..count`.
pub struct Components {
    /// The vertices of each. An edge never leads to an earlier component.
    pub members: Vec<Vec<usize>>,
    /// The component of each vertex.
    pub of: Vec<usize>,
    /// Whether each component has an edge inside it.
    pub cyclic: Vec<bool>,
}

impl Components {
    pub fn new(count: usize, edges: impl IntoIterator<Item = (usize, usize)>) -> Components {
        let mut graph: DiGraph<(), ()> = DiGraph::with_capacity(count, count);
        for _ in 0..count {
            graph.add_node(());
        }
        graph.extend_with_edges(edges.into_iter().map(|(from, to)| (from as u32, to as u32)));
        let found = kosaraju_scc(&graph).into_iter().rev();
        let members: Vec<Vec<usize>> =
            found.map(|nodes| nodes.into_iter().map(|node| node.index()).collect()).collect();
        let mut of = vec![0; count];
        for (component, vertices) in members.iter().enumerate() {
            vertices.iter().for_each(|&vertex| of[vertex] = component);
        }
        let mut cyclic = vec![false; members.len()];
        for edge in graph.raw_edges() {
            let component = of[edge.source().index()];
            cyclic[component] |= component == of[edge.target().index()];
        }
        Components { members, of, cyclic }
    }

    pub fn on_cycle(&self, vertex: usize) -> bool {
        self.cyclic[self.of[vertex]]
    }
}

/// Items grouped by a small key, in one allocation.
pub struct Groups<T> {
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T: Copy> Groups<T> {
    /// Keeps the order of the items within each group. Keys are below `count`.
    pub fn new(count: usize, mut items: Vec<T>, key: impl Fn(&T) -> usize) -> Groups<T> {
        let mut starts = vec![0; count + 1];
        items.iter().for_each(|item| starts[key(item)] += 1);
        for index in 0..count {
            starts[index + 1] += starts[index];
        }
        for item in items.clone().into_iter().rev() {
            let next = &mut starts[key(&item)];
            *next -= 1;
            items[*next as usize] = item;
        }
        Groups { starts, items }
    }

    pub fn get(&self, key: usize) -> &[T] {
        &self.items[self.starts[key] as usize..self.starts[key + 1] as usize]
    }

    pub fn all(&self) -> &[T] {
        &self.items
    }
}
