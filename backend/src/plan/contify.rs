//! Contification: a function that always returns to one place becomes blocks of the *unit*, the function
//! with machine code of its own, that holds that place.
//!
//! This is the analysis of Fluet and Weeks ("Contification using dominators", 2001). In a graph with an
//! edge from each continuation to the functions that are called with it, those that the root does not
//! dominate directly have one continuation. Loops, join points and state machines all come out as jumps.

use cranelift_entity::{EntitySet, SecondaryMap};
use petgraph::algo::dominators::simple_fast;
use petgraph::graph::{DiGraph, NodeIndex};
use residua_frontend::ir::FunId;
use rustc_hash::FxHashMap;

use super::{Linkage, Plan};

/// A unit takes in no more functions beyond this size, since register allocation is not linear.
const UNIT: usize = 1200;
/// A global function that is larger is not worth moving into the one non-tail call of it.
const CALLED_ONCE: usize = 120;

impl Plan<'_> {
    pub(super) fn contify(&mut self) {
        let mut apart = EntitySet::new();
        for &fun in &self.reached {
            if self.funs[fun].escapes || self.program.funs[fun].clauses.len() != 1 || self.never_returns(fun)
            {
                apart.insert(fun);
            }
        }
        // The top level runs once, and is compiled for that.
        for call in self.calls.iter().filter(|call| call.caller == self.top) {
            apart.insert(call.callee);
        }
        let (mut hosts, mut loads) = (self.hosts(&apart), SecondaryMap::<FunId, usize>::new());
        let mut changed = false;
        for index in 0..self.reached.len() {
            let fun = self.reached[index];
            let (size, mut unit) = (self.funs[fun].size, fun);
            if let Some((host, waits)) = hosts[fun] {
                let global = self.funs[fun].var.is_some_and(|var| self.vars[var].binder == Some(self.top));
                unit = self.unit(host);
                let full = loads[unit] + size > if global { UNIT } else { 2 * UNIT };
                if full || (global && waits && size > CALLED_ONCE) {
                    (unit, changed) = (fun, true);
                    apart.insert(fun);
                }
            }
            self.funs[fun].unit = Some(unit);
            loads[unit] += size;
        }
        if changed {
            hosts = self.hosts(&apart);
        }
        for index in 0..self.reached.len() {
            let fun = self.reached[index];
            let unit = hosts[fun].map_or(fun, |(host, _)| self.unit(host));
            self.funs[fun].unit = Some(unit);
            if unit != fun {
                self.funs[fun].linkage = Linkage::Blocks;
                self.funs[unit].size += self.funs[fun].size;
            }
        }
    }

    pub(super) fn unit(&self, fun: FunId) -> FunId {
        self.funs[fun].unit.unwrap_or(fun)
    }

    /// For each function with one continuation, a function of the unit that has it, and whether it is a
    /// statement there rather than that function's own return.
    fn hosts(&self, apart: &EntitySet<FunId>) -> SecondaryMap<FunId, Option<(FunId, bool)>> {
        let mut graph = DiGraph::<(FunId, bool), ()>::new();
        let root = graph.add_node((self.top, false));
        let mut nodes = SecondaryMap::<FunId, NodeIndex>::new();
        for &fun in &self.reached {
            nodes[fun] = graph.add_node((fun, false));
            if apart.contains(fun) {
                graph.add_edge(root, nodes[fun], ());
            }
        }
        let mut joins = FxHashMap::default();
        for call in self.calls.iter().filter(|call| !apart.contains(call.callee)) {
            let from = call.join.map_or(nodes[call.caller], |join| {
                *joins.entry(join).or_insert_with(|| {
                    let node = graph.add_node((call.caller, true));
                    graph.add_edge(root, node, ());
                    node
                })
            });
            graph.add_edge(from, nodes[call.callee], ());
        }
        let dominators = simple_fast(&graph, root);
        let mut hosts = SecondaryMap::new();
        for &fun in &self.reached {
            hosts[fun] = dominators
                .immediate_dominator(nodes[fun])
                .filter(|&node| node != root)
                .map(|node| graph[node]);
        }
        hosts
    }
}
