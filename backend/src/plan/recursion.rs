//! Which calls can make the stack grow without bound. Only those check it: every cycle of calls that leaves
//! frames behind has one, and the frames of all other calls together fit in the room below the limit.

use cranelift_entity::SecondaryMap;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use residua_frontend::ir::FunId;

use super::Plan;

/// The frames of a program with more expressions might not fit in that room.
const BOUNDED: usize = 400_000;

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
