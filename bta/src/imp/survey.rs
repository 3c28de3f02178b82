//! A program with its outline and its call graph: what every analysis here starts from.

use cranelift_entity::{EntityRef, SecondaryMap};
use fixedbitset::FixedBitSet;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use residua_frontend::imp::{Expr, Outline, ProcId, Program, Stmt, StmtId};
use rustc_hash::FxHashMap;

pub(super) struct Survey<'p> {
    pub program: &'p Program,
    pub outline: Outline,
    /// The statements that call each procedure, once for each call.
    pub callers: SecondaryMap<ProcId, Vec<StmtId>>,
    /// The strongly connected parts of the call graph, callees first.
    pub groups: Vec<Vec<ProcId>>,
    group: SecondaryMap<ProcId, usize>,
    /// For each group, those that it reaches by one call or more.
    below: Vec<FixedBitSet>,
    /// For each loop that calls, the groups that run during it.
    in_loop: FxHashMap<StmtId, FixedBitSet>,
}

impl<'p> Survey<'p> {
    pub fn new(program: &'p Program) -> Survey<'p> {
        let outline = Outline::new(program);
        let mut calls = Vec::new();
        for stmt in program.stmts.keys() {
            program.visit_own(stmt, &mut |expr| {
                if let Expr::Call(callee, _) = program.exprs[expr] {
                    calls.push((stmt, callee));
                }
            });
        }
        let edges = calls.iter().map(|&(stmt, callee)| (outline.stmts[stmt].owner.index(), callee.index()));
        let groups: Vec<Vec<ProcId>> = (components(program.procs.len(), edges).into_iter())
            .map(|group| group.into_iter().map(ProcId::new).collect())
            .collect();
        let (mut callers, mut group) = (SecondaryMap::<_, Vec<_>>::new(), SecondaryMap::new());
        for (index, members) in groups.iter().enumerate() {
            members.iter().for_each(|&member| group[member] = index);
        }
        calls.sort_by_key(|&(_, callee)| group[callee]);
        let mut below = vec![FixedBitSet::new(); groups.len()];
        let mut in_loop: FxHashMap<StmtId, FixedBitSet> = FxHashMap::default();
        for (stmt, callee) in calls {
            callers[callee].push(stmt);
            let mut reached = below[group[callee]].clone();
            reached.grow_and_insert(group[callee]);
            below[group[outline.stmts[stmt].owner]].union_with(&reached);
            for around in std::iter::successors(Some(stmt), |&inner| outline.stmts[inner].parent) {
                if let Stmt::While(..) = program.stmts[around].stmt {
                    in_loop.entry(around).or_default().union_with(&reached);
                }
            }
        }
        Survey { program, outline, callers, groups, group, below, in_loop }
    }

    pub fn owner(&self, stmt: StmtId) -> ProcId {
        self.outline.stmts[stmt].owner
    }

    pub fn group(&self, procedure: ProcId) -> usize {
        self.group[procedure]
    }

    pub fn is_recursive(&self, procedure: ProcId) -> bool {
        self.below[self.group[procedure]].contains(self.group[procedure])
    }

    /// Whether a call of `callee` by `stmt` may lead back to the procedure of `stmt`.
    pub fn recurs(&self, stmt: StmtId, callee: ProcId) -> bool {
        self.group[self.owner(stmt)] == self.group[callee]
    }

    /// Whether `inner` may run during the loop `outer`, or, if `outer` is a recursive call, during the recursion.
    pub fn runs_during(&self, outer: StmtId, inner: StmtId) -> bool {
        let group = self.group[self.owner(inner)];
        match self.program.stmts[outer].stmt {
            Stmt::While(..) if self.program.encloses(outer, inner) => true,
            Stmt::While(..) if self.in_loop.get(&outer).is_some_and(|groups| groups.contains(group)) => true,
            Stmt::While(..) if !self.is_recursive(self.owner(outer)) => false,
            _ => self.below[self.group[self.owner(outer)]].contains(group),
        }
    }
}

/// The strongly connected components of a graph on `0..count`, each after those that it has edges to.
pub(super) fn components(count: usize, edges: impl Iterator<Item = (usize, usize)>) -> Vec<Vec<usize>> {
    let mut graph = DiGraph::<(), ()>::with_capacity(count, count);
    (0..count).for_each(|_| _ = graph.add_node(()));
    graph.extend_with_edges(edges.map(|(from, to)| (from as u32, to as u32)));
    kosaraju_scc(&graph)
        .into_iter()
        .map(|nodes| nodes.into_iter().map(|node| node.index()).collect())
        .collect()
}
