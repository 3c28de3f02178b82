//! Directed graphs on numbered nodes, with reachability and dominators in near-linear time.

/// No node.
const NONE: u32 = u32::MAX;

/// A graph whose root is node 0.
pub struct Graph {
    nodes: usize,
    edges: Vec<(u32, u32)>,
}

/// For each node, the far ends of its edges.
struct Adjacency {
    starts: Vec<u32>,
    ends: Vec<u32>,
}

impl Adjacency {
    fn new(nodes: usize, edges: impl Iterator<Item = (u32, u32)> + Clone) -> Adjacency {
        let mut starts = vec![0; nodes + 1];
        edges.clone().for_each(|(from, _)| starts[from as usize] += 1);
        (1..=nodes).for_each(|node| starts[node] += starts[node - 1]);
        let mut ends = vec![0; starts[nodes] as usize];
        for (from, to) in edges {
            starts[from as usize] -= 1;
            ends[starts[from as usize] as usize] = to;
        }
        Adjacency { starts, ends }
    }

    fn of(&self, node: u32) -> &[u32] {
        &self.ends[self.starts[node as usize] as usize..self.starts[node as usize + 1] as usize]
    }
}

/// The nodes that the root reaches, in depth-first order.
struct Search {
    order: Vec<u32>,
    /// Each node's place in `order`.
    number: Vec<u32>,
    /// The number of the node that each was reached from, by number.
    parent: Vec<u32>,
}

impl Graph {
    pub const ROOT: usize = 0;

    /// A graph of the root and `others` more nodes.
    pub fn new(others: usize) -> Graph {
        Graph { nodes: others + 1, edges: Vec::new() }
    }

    /// Adds `count` nodes and gives the first.
    pub fn add(&mut self, count: usize) -> usize {
        self.nodes += count;
        self.nodes - count
    }

    pub fn link(&mut self, from: usize, to: usize) {
        self.edges.push((from as u32, to as u32));
    }

    fn search(&self) -> Search {
        let successors = Adjacency::new(self.nodes, self.edges.iter().copied());
        let mut search = Search { order: Vec::new(), number: vec![NONE; self.nodes], parent: Vec::new() };
        let mut stack = vec![(0, 0)];
        while let Some((node, parent)) = stack.pop() {
            if search.number[node as usize] == NONE {
                let number = search.order.len() as u32;
                search.number[node as usize] = number;
                search.order.push(node);
                search.parent.push(parent);
                stack.extend(successors.of(node).iter().map(|&next| (next, number)));
            }
        }
        search
    }

    /// For each node, whether a path leads to it from the root.
    pub fn reachable(&self) -> Vec<bool> {
        self.search().number.into_iter().map(|number| number != NONE).collect()
    }

    /// Each reachable node but the root with its immediate dominator, dominators first.
    ///
    /// This is Lengauer and Tarjan's algorithm. The iterative one is quadratic on long blocks.
    pub fn dominators(&self) -> Vec<(usize, usize)> {
        let Search { order, number, parent } = self.search();
        let count = order.len();
        let numbered = self.edges.iter().map(|&(from, to)| (number[to as usize], number[from as usize]));
        let predecessors = Adjacency::new(count, numbered.filter(|&(_, from)| from != NONE));
        let identity: Vec<u32> = (0..count as u32).collect();
        let mut forest =
            Forest { ancestor: vec![NONE; count], best: identity.clone(), semi: identity, path: Vec::new() };
        let mut dominator = vec![0; count];
        // The nodes that share a semidominator, as linked lists.
        let (mut first, mut next) = (vec![NONE; count], vec![NONE; count]);
        for node in (1..count).rev() {
            for &predecessor in predecessors.of(node as u32) {
                let best = forest.best_above(predecessor as usize);
                forest.semi[node] = forest.semi[node].min(forest.semi[best]);
            }
            next[node] = std::mem::replace(&mut first[forest.semi[node] as usize], node as u32);
            forest.ancestor[node] = parent[node];
            let mut waiting = std::mem::replace(&mut first[parent[node] as usize], NONE);
            while waiting != NONE {
                let (here, best) = (waiting as usize, forest.best_above(waiting as usize));
                dominator[here] =
                    if forest.semi[best] < forest.semi[here] { best as u32 } else { parent[node] };
                waiting = next[here];
            }
        }
        let settle = |node: usize| {
            if dominator[node] != forest.semi[node] {
                dominator[node] = dominator[dominator[node] as usize];
            }
            (order[node] as usize, order[dominator[node] as usize] as usize)
        };
        (1..count).map(settle).collect()
    }
}

/// The part of the search tree that is done, with compressed paths.
struct Forest {
    ancestor: Vec<u32>,
    best: Vec<u32>,
    semi: Vec<u32>,
    path: Vec<usize>,
}

impl Forest {
    /// The node with the least semidominator from `node` up to, but without, the root of its tree.
    fn best_above(&mut self, node: usize) -> usize {
        let mut top = node;
        while self.ancestor[top] != NONE && self.ancestor[self.ancestor[top] as usize] != NONE {
            self.path.push(top);
            top = self.ancestor[top] as usize;
        }
        while let Some(below) = self.path.pop() {
            let above = self.ancestor[below] as usize;
            if self.semi[self.best[above] as usize] < self.semi[self.best[below] as usize] {
                self.best[below] = self.best[above];
            }
            self.ancestor[below] = self.ancestor[above];
        }
        self.best[node] as usize
    }
}

#[cfg(test)]
mod tests {
    use petgraph::algo::dominators::simple_fast;
    use petgraph::graph::DiGraph;

    use super::*;

    #[test]
    fn dominators_agree_with_the_iterative_algorithm() {
        let mut state = 1_u32;
        let mut below = |limit: u32| {
            state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            (state >> 16) % limit
        };
        for _ in 0..300 {
            let edges: Vec<(u32, u32)> = (0..22).map(|_| (below(12), below(12))).chain([(0, 11)]).collect();
            let mut graph = Graph::new(11);
            edges.iter().for_each(|&(from, to)| graph.link(from as usize, to as usize));
            let expected = simple_fast(&DiGraph::<(), ()>::from_edges(&edges), 0.into());
            let expected = (0..12_u32)
                .filter_map(|node| Some((node as usize, expected.immediate_dominator(node.into())?.index())));
            let mut found = graph.dominators();
            found.sort_unstable();
            assert_eq!(found, expected.collect::<Vec<_>>());
        }
    }
}
