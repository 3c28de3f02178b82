//! A flow graph as nested `if` and `while`, with no code copied but the few statements before a loop's test.
//!
//! A block is written once all the edges to it have been. Where control may then be bound for several
//! blocks, which Imp has no jump for, a variable `state` says for which.

use std::collections::BTreeMap;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use rustc_hash::FxHashMap;

use super::{Exit, Graph};
use crate::deep;
use crate::imp::{Binary, Expr, ExprId, ProcId, Program, Scalar, Statement, Stmt, StmtId, VarId};

/// The most statements that stand twice so that a loop can start with its test.
const COPIED: usize = 4;

pub fn body(out: &mut Program, id: ProcId, graph: &mut Graph) -> Vec<StmtId> {
    let order = simplify(out, graph);
    let degrees = degrees(graph, &order);
    let mut ends = vec![false; graph.len()];
    for &block in order.iter().rev() {
        ends[block] = degrees[block] == 1 && graph[block].exit.targets().iter().all(|&target| ends[target]);
    }
    let state = out.declare("state", Some(id));
    let mut writer = Writer { out, graph, ends, state, numbers: FxHashMap::default(), settings: 0 };
    let region = writer.region(&order, &[0]);
    let mut stmts = Vec::new();
    writer.block(0, &region, &mut stmts);
    let mut tidied = Vec::new();
    tidy(out, &stmts, true, &mut tidied);
    tidied
}

/// The blocks that can be reached, each after one that leads to it.
fn reachable(graph: &Graph) -> Vec<usize> {
    let (mut order, mut seen, mut pending) = (Vec::new(), vec![false; graph.len()], vec![0]);
    while let Some(block) = pending.pop() {
        if !std::mem::replace(&mut seen[block], true) {
            order.push(block);
            pending.extend(graph[block].exit.targets().iter().rev());
        }
    }
    order
}

fn degrees(graph: &Graph, order: &[usize]) -> Vec<usize> {
    let mut degrees = vec![0; graph.len()];
    order.iter().flat_map(|&block| graph[block].exit.targets()).for_each(|&target| degrees[target] += 1);
    degrees
}

/// Bypasses empty blocks, joins straight lines, and turns chains of tests into `and` and `or`.
fn simplify(out: &mut Program, graph: &mut Graph) -> Vec<usize> {
    let mut forward: Vec<usize> = (0..graph.len()).collect();
    let mut order = reachable(graph);
    for &block in order.iter().rev() {
        if let (Exit::Jump(target, _), []) = (&graph[block].exit, &graph[block].stmts[..]) {
            forward[block] = forward[*target];
        }
    }
    for block in graph.iter_mut() {
        match &mut block.exit {
            Exit::Jump(target, _) => *target = forward[*target],
            Exit::Branch(_, targets) => *targets = targets.map(|target| forward[target]),
            Exit::Return(_) => {}
        }
    }
    order = reachable(graph);
    let mut degrees = degrees(graph, &order);
    for block in order {
        loop {
            let only = |target: usize| degrees[target] == 1 && target != block;
            let second = |arm: usize, targets: [usize; 2]| match graph[targets[arm]].exit {
                Exit::Branch(test, next) if only(targets[arm]) && graph[targets[arm]].stmts.is_empty() => {
                    next.contains(&targets[1 - arm]).then_some((arm, test, next))
                }
                _ => None,
            };
            match graph[block].exit {
                Exit::Jump(target, _) if only(target) => {
                    let next = std::mem::take(&mut graph[target]);
                    graph[block].stmts.extend(next.stmts);
                    graph[block].exit = next.exit;
                }
                Exit::Branch(first, mut targets) => {
                    let Some((arm, test, next)) = second(0, targets).or(second(1, targets)) else { break };
                    let agrees = next[1 - arm] == targets[1 - arm];
                    let test = if agrees { test } else { out.negation(test) };
                    graph[targets[arm]] = Default::default();
                    degrees[targets[1 - arm]] -= 1;
                    targets[arm] = next[if agrees { arm } else { 1 - arm }];
                    graph[block].exit =
                        Exit::Branch(out.connect([Binary::And, Binary::Or][arm], first, test), targets);
                }
                _ => break,
            }
        }
    }
    reachable(graph)
}

/// A block on no cycle, or a strongly connected set of blocks.
struct Unit {
    members: Vec<usize>,
    /// The members that are entered from outside, and by how many edges in all.
    heads: Vec<usize>,
    entries: usize,
    is_loop: bool,
}

/// The procedure or the inside of a loop, whose own heads are in no unit.
#[derive(Default)]
struct Region {
    units: Vec<Unit>,
    unit_of: FxHashMap<usize, usize>,
}

/// For each block that control may be bound for, the `skip` statements that stand for the edges to it.
type Bound = BTreeMap<usize, Edges>;

#[derive(Default)]
struct Edges {
    count: usize,
    /// Those that do not yet set `state`.
    unset: Vec<StmtId>,
}

fn unite(all: &mut Bound, mut more: Bound) {
    if all.len() < more.len() {
        std::mem::swap(all, &mut more);
    }
    for (target, mut edges) in more {
        let known = all.entry(target).or_default();
        if known.unset.len() < edges.unset.len() {
            std::mem::swap(&mut known.unset, &mut edges.unset);
        }
        known.count += edges.count;
        known.unset.extend(edges.unset);
    }
}

struct Writer<'a> {
    out: &'a mut Program,
    graph: &'a Graph,
    /// The blocks from which a tree of blocks leads to returns. They are written at the edge to them.
    ends: Vec<bool>,
    state: VarId,
    numbers: FxHashMap<usize, usize>,
    /// How many assignments to `state` have been written.
    settings: usize,
}

impl Writer<'_> {
    fn region(&mut self, blocks: &[usize], heads: &[usize]) -> Region {
        let mut inner = DiGraph::<usize, ()>::new();
        let members = blocks.iter().filter(|&&block| !heads.contains(&block) && !self.ends[block]);
        let nodes: FxHashMap<usize, _> = members.map(|&block| (block, inner.add_node(block))).collect();
        let graph = self.graph;
        let edges =
            || blocks.iter().flat_map(|&from| graph[from].exit.targets().iter().map(move |&to| (from, to)));
        inner
            .extend_with_edges(edges().filter_map(|(from, to)| Some((*nodes.get(&from)?, *nodes.get(&to)?))));
        let mut region = Region::default();
        for component in kosaraju_scc(&inner) {
            let members: Vec<usize> = component.into_iter().map(|node| inner[node]).collect();
            region.unit_of.extend(members.iter().map(|&member| (member, region.units.len())));
            region.units.push(Unit { members, heads: Vec::new(), entries: 0, is_loop: false });
        }
        for (from, to) in edges() {
            let Some(&index) = region.unit_of.get(&to) else { continue };
            let unit = &mut region.units[index];
            if region.unit_of.get(&from) == Some(&index) {
                unit.is_loop = true;
            } else {
                unit.entries += 1;
                unit.heads.push(to);
            }
        }
        for unit in &mut region.units {
            unit.heads.sort_unstable();
            unit.heads.dedup();
            if unit.heads.len() > 1 {
                unit.heads.iter().for_each(|&head| _ = self.number(head));
            }
        }
        region
    }

    /// The value of `state` that stands for `block`. The heads of one loop have consecutive numbers.
    fn number(&mut self, block: usize) -> usize {
        let next = self.numbers.len();
        *self.numbers.entry(block).or_insert(next)
    }

    fn compare(&mut self, op: Binary, block: usize) -> ExprId {
        let number = self.number(block);
        let comparison = Expr::Binary(op, self.out.mention(self.state), self.out.number(number));
        self.out.exprs.push(comparison)
    }

    fn is_among(&mut self, heads: &[usize]) -> ExprId {
        if let [head] = *heads {
            return self.compare(Binary::Equal, head);
        }
        let (low, high) =
            (self.compare(Binary::Ge, heads[0]), self.compare(Binary::Le, heads[heads.len() - 1]));
        self.out.connect(Binary::And, low, high)
    }

    fn setting(&mut self, block: usize) -> Stmt {
        self.settings += 1;
        let number = self.number(block);
        let number = self.out.number(number);
        self.out.assignment(self.state, number)
    }

    /// Makes the edges set `state`.
    fn settle(&mut self, bound: &mut Bound) {
        for (&target, edges) in bound {
            for edge in edges.unset.drain(..) {
                self.out.stmts[edge].stmt = self.setting(target);
            }
        }
    }

    /// Writes an edge, and all that only it leads to.
    fn edge(&mut self, target: usize, region: &Region, stmts: &mut Vec<StmtId>) -> Bound {
        if self.ends[target] {
            return deep(|| self.block(target, region, stmts));
        }
        let edge = self.out.add(Stmt::Skip);
        stmts.push(edge);
        self.proceed(Bound::from([(target, Edges { count: 1, unset: vec![edge] })]), region, stmts)
    }

    fn block(&mut self, block: usize, region: &Region, stmts: &mut Vec<StmtId>) -> Bound {
        stmts.extend(&self.graph[block].stmts);
        match self.graph[block].exit {
            Exit::Jump(target, _) => self.edge(target, region, stmts),
            Exit::Branch(test, targets) => {
                let (mut then, mut otherwise) = (Vec::new(), Vec::new());
                let mut bound = self.edge(targets[0], region, &mut then);
                unite(&mut bound, self.edge(targets[1], region, &mut otherwise));
                stmts.push(self.out.add(Stmt::If(test, then, otherwise)));
                self.proceed(bound, region, stmts)
            }
            Exit::Return(value) => {
                stmts.push(self.out.add(Stmt::Return(value)));
                Bound::new()
            }
        }
    }

    /// Writes each unit of the region whose entries are all in `bound`, and gives the edges that are left.
    fn proceed(&mut self, mut bound: Bound, region: &Region, stmts: &mut Vec<StmtId>) -> Bound {
        loop {
            let arrived = |unit: &Unit| {
                unit.heads.iter().filter_map(|head| bound.get(head)).map(|edges| edges.count).sum::<usize>()
            };
            let mut units =
                bound.keys().filter_map(|target| region.unit_of.get(target)).map(|&unit| &region.units[unit]);
            let Some(unit) = units.find(|unit| arrived(unit) == unit.entries) else { return bound };
            if bound.len() > 1 {
                self.settle(&mut bound);
            }
            unit.heads.iter().for_each(|head| _ = bound.remove(head));
            let mut guarded = Vec::new();
            let into = if bound.is_empty() { &mut *stmts } else { &mut guarded };
            let more = deep(|| {
                if unit.is_loop {
                    self.repeat(unit, region, into)
                } else {
                    self.block(unit.heads[0], region, into)
                }
            });
            if !bound.is_empty() {
                let guard = self.is_among(&unit.heads);
                stmts.push(self.out.add(Stmt::If(guard, guarded, Vec::new())));
            }
            unite(&mut bound, more);
        }
    }

    /// The test at the head of a loop, and the blocks that it leads to inside and outside, if every other way
    /// out is a return.
    fn leading_test(&mut self, unit: &Unit, inside: &Region) -> Option<(ExprId, usize, usize)> {
        let ([head], graph) = (&unit.heads[..], self.graph) else { return None };
        let Exit::Branch(test, [then, otherwise]) = graph[*head].exit else { return None };
        let stays = |target: &usize| target == head || inside.unit_of.contains_key(target);
        let mut others = unit
            .members
            .iter()
            .filter(|&member| member != head)
            .flat_map(|&member| graph[member].exit.targets());
        if graph[*head].stmts.len() > COPIED || !others.all(|target| stays(target) || self.ends[*target]) {
            return None;
        }
        match [stays(&then), stays(&otherwise)] {
            [true, false] => Some((test, then, otherwise)),
            [false, true] => Some((self.out.negation(test), otherwise, then)),
            _ => None,
        }
    }

    fn repeat(&mut self, unit: &Unit, region: &Region, stmts: &mut Vec<StmtId>) -> Bound {
        let (inside, head) = (self.region(&unit.members, &unit.heads), unit.heads[0]);
        let mut body = Vec::new();
        if let Some((test, first, after)) = self.leading_test(unit, &inside) {
            self.edge(first, &inside, &mut body);
            body.extend(&self.graph[head].stmts);
            stmts.extend(&self.graph[head].stmts);
            stmts.push(self.out.add(Stmt::While(test, body)));
            return self.edge(after, region, stmts);
        }
        let settings = self.settings;
        let bound = self.dispatch(&unit.heads, &inside, &mut body);
        let (mut again, mut exits): (Bound, Bound) =
            bound.into_iter().partition(|(target, _)| unit.heads.contains(target));
        let test = if exits.is_empty() && unit.heads.len() == 1 {
            self.out.exprs.push(Expr::Const(Scalar::Bool(true)))
        } else {
            if unit.heads.len() > 1 || self.settings > settings {
                self.settle(&mut again);
            }
            if unit.heads.len() == 1 {
                let start = self.setting(head);
                stmts.push(self.out.add(start));
            }
            self.settle(&mut exits);
            self.is_among(&unit.heads)
        };
        stmts.push(self.out.add(Stmt::While(test, body)));
        exits
    }

    /// Goes to the one of `heads` that `state` names, by bisection.
    fn dispatch(&mut self, heads: &[usize], region: &Region, stmts: &mut Vec<StmtId>) -> Bound {
        if let [head] = *heads {
            return self.block(head, region, stmts);
        }
        let (low, high) = heads.split_at(heads.len() / 2);
        let (test, mut then, mut otherwise) = (self.compare(Binary::Lt, high[0]), Vec::new(), Vec::new());
        let mut bound = self.dispatch(low, region, &mut then);
        unite(&mut bound, self.dispatch(high, region, &mut otherwise));
        stmts.push(self.out.add(Stmt::If(test, then, otherwise)));
        self.proceed(bound, region, stmts)
    }
}

/// Appends `stmts` to `into` without `skip`, empty first arms, or a bare `return` that is `last` anyway.
fn tidy(out: &mut Program, stmts: &[StmtId], last: bool, into: &mut Vec<StmtId>) {
    let is_idle = |out: &Program, &id: &StmtId| match out.stmts[id].stmt {
        Stmt::Return(None) => last,
        ref stmt => matches!(stmt, Stmt::Skip),
    };
    let length = stmts.iter().rposition(|id| !is_idle(out, id)).map_or(0, |at| at + 1);
    for (at, &id) in stmts[..length].iter().enumerate() {
        let last = last && at + 1 == length;
        let arm = |out: &mut Program, stmts: &[StmtId], last| {
            let mut tidied = Vec::new();
            deep(|| tidy(out, stmts, last, &mut tidied));
            tidied
        };
        let stmt = match out.stmts[id].stmt.clone() {
            Stmt::Skip => continue,
            Stmt::While(test, body) => Stmt::While(test, arm(out, &body, false)),
            Stmt::If(test, then, otherwise) => {
                let then = arm(out, &then, last);
                if then.last().is_some_and(|&end| matches!(out.stmts[end].stmt, Stmt::Return(_))) {
                    into.push(out.add(Stmt::If(test, then, Vec::new())));
                    deep(|| tidy(out, &otherwise, last, into));
                    continue;
                }
                match arm(out, &otherwise, last) {
                    otherwise if then.is_empty() && !otherwise.is_empty() => {
                        let negated = out.negation(test);
                        Stmt::If(out.unchecked(negated), otherwise, then)
                    }
                    otherwise => Stmt::If(test, then, otherwise),
                }
            }
            stmt => stmt,
        };
        into.push(out.stmts.push(Statement { stmt, ..out.stmts[id] }));
    }
}
