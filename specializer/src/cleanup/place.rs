//! Puts each known function at the deepest point that encloses all its calls, and drops the uncalled.
//!
//! The point is the function's immediate dominator in a graph of statements, whose edges are those of
//! lexical scope and of calls. A variable's binder dominates every function that is only reached through
//! its scope, so known functions may stand anywhere before this pass, and are well scoped after it.
//! Each `Fix` ends as one strongly connected component, after those that it mentions.

use cranelift_entity::{EntityRef, SecondaryMap};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use residua_frontend::deep;
use residua_frontend::ir::{Atom, BlockId, ExprId, FunId, Program, Stmt, VarId};

use super::census::Census;
use super::graph::Graph;
use super::tree::{all_blocks, clause};

pub fn run(program: &mut Program, census: &Census) {
    let blocks = all_blocks(program);
    let mut floating = Vec::new();
    for &block in &blocks {
        program.blocks[block].stmts.retain_mut(|stmt| {
            let Stmt::Fix(funs) = stmt else { return true };
            floating.extend(funs.extract_if(.., |&mut (var, _)| census.known(var).is_some()));
            !funs.is_empty()
        });
    }
    // A block has a node for the point before each statement and one for the point before its tail.
    let mut graph = Graph::new(program.funs.len());
    let mut first_point = SecondaryMap::<BlockId, usize>::new();
    for &block in &blocks {
        first_point[block] = graph.add(program.blocks[block].stmts.len() + 1);
    }
    graph.link(Graph::ROOT, first_point[program.body]);
    for &(_, fun) in &floating {
        graph.link(1 + fun.index(), first_point[clause(program, fun).body]);
    }
    for &id in &blocks {
        let block = &program.blocks[id];
        let exprs = block.stmts.iter().map(Stmt::expr).chain([Some(block.tail)]);
        for (point, expr) in (first_point[id]..).zip(exprs) {
            let Some(expr) = expr.map(|expr| &program.exprs[expr].expr) else { continue };
            expr.blocks().for_each(|inner| graph.link(point, first_point[inner]));
            census.known_callee(expr).into_iter().for_each(|fun| graph.link(point, 1 + fun.index()));
        }
        for (point, stmt) in (first_point[id]..).zip(&block.stmts) {
            graph.link(point, point + 1);
            let clauses = stmt.funs().iter().flat_map(|&(_, fun)| &program.funs[fun].clauses);
            clauses.for_each(|clause| graph.link(point, first_point[clause.body]));
        }
    }
    let mut home = vec![None; program.funs.len() + 1];
    for (node, dominator) in graph.dominators().into_iter().filter(|&(node, _)| node <= program.funs.len()) {
        home[node] = Some(dominator);
    }
    let mut placed: Vec<_> =
        floating.into_iter().filter_map(|(var, fun)| Some((home[1 + fun.index()]?, (var, fun)))).collect();
    placed.sort_by_key(|&(point, _)| point);
    let mut rest = placed.as_slice();
    for block in blocks {
        let end = first_point[block] + program.blocks[block].stmts.len();
        let here;
        (here, rest) = rest.split_at(rest.iter().take_while(|&&(point, _)| point <= end).count());
        if !here.is_empty() {
            insert(&mut program.blocks[block].stmts, first_point[block], here);
        }
    }
    regroup(program);
}

/// Adds functions at their points, given in order. At a `Fix` they join it, as they may mention its closures.
fn insert(stmts: &mut Vec<Stmt>, first_point: usize, placed: &[(usize, (VarId, FunId))]) {
    let mut groups = placed.chunk_by(|a, b| a.0 == b.0).peekable();
    let old = std::mem::take(stmts).into_iter().map(Some).chain([None]);
    for (point, mut stmt) in (first_point..).zip(old) {
        if let Some(group) = groups.next_if(|group| group[0].0 == point) {
            let funs = group.iter().map(|&(_, binding)| binding);
            match &mut stmt {
                Some(Stmt::Fix(closures)) => closures.extend(funs),
                _ => stmts.push(Stmt::Fix(funs.collect())),
            }
        }
        stmts.extend(stmt);
    }
}

/// Splits each `Fix` into its strongly connected components.
pub fn regroup(program: &mut Program) {
    let body = program.body;
    Regrouper { program, members: SecondaryMap::new(), open: Vec::new() }.block(body);
}

struct Regrouper<'a> {
    program: &'a mut Program,
    /// For a function of a `Fix` that is being walked: that one's place in `open`, and its own node.
    members: SecondaryMap<VarId, Option<(usize, NodeIndex)>>,
    /// The references found so far in each such `Fix`, and the function that is being walked.
    open: Vec<(DiGraph<(), ()>, NodeIndex)>,
}

impl Regrouper<'_> {
    fn block(&mut self, block: BlockId) {
        let old = std::mem::take(&mut self.program.blocks[block].stmts);
        let mut stmts = Vec::with_capacity(old.len());
        for stmt in old {
            match stmt {
                Stmt::Fix(funs) if funs.len() != 1 => self.split(&funs, &mut stmts),
                _ => {
                    stmt.expr().into_iter().for_each(|expr| self.expr(expr));
                    stmt.funs().iter().for_each(|&(_, fun)| self.fun(fun));
                    stmts.push(stmt);
                }
            }
        }
        self.program.blocks[block].stmts = stmts;
        self.expr(self.program.blocks[block].tail);
    }

    fn split(&mut self, funs: &[(VarId, FunId)], stmts: &mut Vec<Stmt>) {
        let (mut graph, level) = (DiGraph::new(), self.open.len());
        funs.iter().for_each(|&(var, _)| self.members[var] = Some((level, graph.add_node(()))));
        self.open.push((graph, NodeIndex::new(0)));
        for (index, &(_, fun)) in funs.iter().enumerate() {
            self.open[level].1 = NodeIndex::new(index);
            self.fun(fun);
        }
        funs.iter().for_each(|&(var, _)| self.members[var] = None);
        for mut component in self.open.pop().into_iter().flat_map(|(graph, _)| kosaraju_scc(&graph)) {
            component.sort_unstable();
            stmts.push(Stmt::Fix(component.into_iter().map(|node| funs[node.index()]).collect()));
        }
    }

    fn fun(&mut self, fun: FunId) {
        for index in 0..self.program.funs[fun].clauses.len() {
            deep(|| self.block(self.program.funs[fun].clauses[index].body));
        }
    }

    fn expr(&mut self, expr: ExprId) {
        let expr = &self.program.exprs[expr].expr;
        for atom in expr.atoms() {
            if let Atom::Var(var) = atom
                && let Some((level, node)) = self.members[var]
            {
                let (graph, from) = &mut self.open[level];
                graph.add_edge(*from, node, ());
            }
        }
        for block in expr.blocks().collect::<Vec<_>>() {
            deep(|| self.block(block));
        }
    }
}
