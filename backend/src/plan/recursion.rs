//! Which calls can make the stack grow without bound. Only those check it: every cycle of calls that leaves
//! frames behind has one, and the frames of all other calls together fit in the room below the limit.

use cranelift_entity::SecondaryMap;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use residua_frontend::ir::FunId;

use super::Plan;

/// The frames of a program with more expressions might not fit in that room.
const BOUNDED: usize = 400_000;
/// The most expressions that may run, in a function and those that it calls, without a look at the time limit.
const BRIEF: usize = 1000;

impl Plan<'_> {
    /// Numbers the strongly connected components of the call graph.
    pub(super) fn find_cycles(&mut self) {
        if self.size() > BOUNDED {
            return;
        }
        let (mut graph, mut nodes) = (DiGraph::new(), SecondaryMap::<FunId, NodeIndex>::new());
        let unknown = graph.add_node(None);
        for &fun in &self.reached {
            nodes[fun] = graph.add_node(Some(fun));
            graph.extend_with_edges(self.funs[fun].escapes.then_some((unknown, nodes[fun], ())));
            graph.extend_with_edges(self.funs[fun].calls_unknown.then_some((nodes[fun], unknown, ())));
        }
        graph.extend_with_edges(self.calls.iter().map(|call| (nodes[call.caller], nodes[call.callee], ())));
        for (number, component) in kosaraju_scc::<&DiGraph<_, ()>>(&graph).into_iter().enumerate() {
            // Callees come first. One that polls has no work of its own here, since it counts for itself.
            if let [node] = component[..]
                && let Some(fun) = graph[node].filter(|_| !self.captures && !graph.contains_edge(node, node))
            {
                let callees = graph.neighbors(node).filter_map(|callee| self.funs[graph[callee]?].brief);
                let work = self.funs[fun].size + callees.sum::<usize>();
                self.funs[fun].brief = (work <= BRIEF).then_some(work);
            }
            component
                .into_iter()
                .filter_map(|node| graph[node])
                .for_each(|fun| self.funs[fun].component = number);
        }
    }

    /// Whether `callee` may come to call `unit`, which calls it.
    pub(crate) fn may_recur(&self, unit: FunId, callee: FunId) -> bool {
        self.funs[unit].component == self.funs[callee].component
    }
}
