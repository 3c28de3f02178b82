//! Removes copies by giving one variable to values that are never needed at the same time.
//!
//! Afterwards no jump assigns anything: the copies that remain are statements.

use std::collections::BTreeSet;

use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Block, Exit, Graph};
use crate::imp::{Expr, ExprId, ProcId, Program, Stmt, VarId};

/// The analysis is quadratic in the number of live variables. Beyond this many steps the copies stay.
const BUDGET: usize = 20_000_000;

pub fn run(out: &mut Program, id: ProcId, graph: &mut Graph, globals: &BTreeSet<VarId>) {
    let moves =
        graph.iter().flat_map(|block| if let Exit::Jump(_, moves) = &block.exit { &moves[..] } else { &[] });
    let copies = moves.filter_map(|&(to, value)| Some([to, out.variable(value)?]));
    let copies = updates(out, graph).into_iter().chain(copies);
    let copies: Vec<[VarId; 2]> =
        copies.filter(|pair| !pair.iter().any(|var| globals.contains(var))).collect();
    let vars: Vec<VarId> = copies.iter().flatten().copied().collect::<BTreeSet<_>>().into_iter().collect();
    let index: FxHashMap<VarId, usize> = vars.iter().copied().zip(0..).collect();

    let mut classes = UnionFind::new(vars.len());
    if let Some(mut rivals) = (Liveness { out, graph, index: &index }).rivals(&out.procs[id].params) {
        // Loops come after their first entry, and their copies matter most.
        for copy in copies.iter().rev() {
            let [a, b] = copy.map(|var| classes.find_mut(index[&var]));
            let (small, large) = if rivals[a].len() < rivals[b].len() { (a, b) } else { (b, a) };
            if a != b && !rivals[small].iter().any(|&rival| classes.find_mut(rival) == large) {
                classes.union(a, b);
                let (moved, mut kept) =
                    (std::mem::take(&mut rivals[small]), std::mem::take(&mut rivals[large]));
                kept.extend(moved);
                rivals[classes.find_mut(a)] = kept;
            }
        }
    }
    // A class is known by a member that has a name from the source, if one has.
    let mut leaders = FxHashMap::default();
    for (at, &var) in vars.iter().enumerate() {
        let leader = leaders.entry(classes.find_mut(at)).or_insert(var);
        if &*out.vars[*leader].name == "t" {
            *leader = var;
        }
    }
    let rename = |var: VarId| index.get(&var).map_or(var, |&at| leaders[&classes.find(at)]);
    out.procs[id].params.iter_mut().for_each(|param| *param = rename(*param));
    for block in graph {
        let mut mentions = Vec::new();
        block.visit(out, &mut |expr| mentions.extend(out.variable(expr).map(|var| (expr, var))));
        mentions.into_iter().for_each(|(expr, var)| out.exprs[expr] = Expr::Var(rename(var)));
        if let Exit::Jump(_, moves) = &mut block.exit {
            let moves = std::mem::take(moves).into_iter().map(|(to, value)| (rename(to), value)).collect();
            sequence(out, id, moves, block);
        }
    }
}

/// Variables that are computed from an earlier one of the same name, which read best as one.
fn updates(out: &Program, graph: &Graph) -> Vec<[VarId; 2]> {
    let mut pairs = Vec::new();
    let mut note = |to: VarId, value| {
        let is_earlier =
            |from: &VarId| out.vars[*from].name == out.vars[to].name && &*out.vars[to].name != "t";
        out.visit_expr(value, &mut |part| {
            pairs.extend(out.variable(part).filter(is_earlier).map(|from| [to, from]))
        });
    };
    for &stmt in graph.iter().flat_map(|block| &block.stmts) {
        if let Stmt::Assign(place, value) = out.stmts[stmt].stmt {
            out.variable(place).inspect(|&to| note(to, value));
        }
    }
    for block in graph {
        if let Exit::Jump(_, moves) = &block.exit {
            moves.iter().for_each(|&(to, value)| note(to, value));
        }
    }
    pairs
}

/// Appends simultaneous assignments one by one, saving each old value that a later one needs.
fn sequence(out: &mut Program, id: ProcId, mut moves: Vec<(VarId, ExprId)>, block: &mut Block) {
    moves.retain(|&(to, value)| out.variable(value) != Some(to));
    let mut last_use = FxHashMap::default();
    last_use
        .extend(moves.iter().enumerate().filter_map(|(at, &(_, value))| Some((out.variable(value)?, at))));
    let mut late = Vec::new();
    for (at, (mut to, value)) in moves.into_iter().enumerate() {
        if last_use.get(&to).is_some_and(|&used| used > at) {
            let saved = out.declare(&out.vars[to].name.clone(), Some(id));
            late.push((std::mem::replace(&mut to, saved), out.mention(saved)));
        }
        let stmt = out.assignment(to, value);
        block.stmts.push(out.add(stmt));
    }
    for (to, value) in late {
        let stmt = out.assignment(to, value);
        block.stmts.push(out.add(stmt));
    }
}

/// Some assignments that happen at once, each with the variable that it copies, after some reads.
#[derive(Default)]
struct Step {
    reads: Vec<usize>,
    writes: Vec<(usize, Option<usize>)>,
}

struct Liveness<'a> {
    out: &'a Program,
    graph: &'a Graph,
    /// The numbers of the variables that take part in copies.
    index: &'a FxHashMap<VarId, usize>,
}

impl Liveness<'_> {
    fn number(&self, expr: ExprId) -> Option<usize> {
        self.index.get(&self.out.variable(expr)?).copied()
    }

    fn steps(&self, block: &Block) -> Vec<Step> {
        let mut steps = Vec::new();
        for &stmt in &block.stmts {
            let place = self.out.stmts[stmt].stmt.place();
            let mut step = Step {
                writes: Vec::from_iter(place.and_then(|p| self.number(p)).map(|var| (var, None))),
                ..Step::default()
            };
            self.out.visit_own(stmt, &mut |expr| {
                step.reads.extend(self.number(expr).filter(|_| Some(expr) != place))
            });
            steps.push(step);
        }
        let mut last = Step::default();
        for expr in block.exit.exprs() {
            self.out.visit_expr(expr, &mut |part| last.reads.extend(self.number(part)));
        }
        if let Exit::Jump(_, moves) = &block.exit {
            last.writes.extend(
                moves.iter().filter_map(|(to, value)| Some((*self.index.get(to)?, self.number(*value)))),
            );
        }
        steps.push(last);
        steps
    }

    /// For each variable, those that hold another value while it is needed.
    fn rivals(&self, params: &[VarId]) -> Option<Vec<FxHashSet<usize>>> {
        let mut steps: Vec<Vec<Step>> = self.graph.iter().map(|block| self.steps(block)).collect();
        let writes = params.iter().filter_map(|param| Some((*self.index.get(param)?, None))).collect();
        steps[0].insert(0, Step { writes, ..Step::default() });
        let mut sources = vec![Vec::new(); steps.len()];
        let (mut written, mut pending) = (FxHashSet::default(), Vec::new());
        for (block, steps) in steps.iter().enumerate() {
            self.graph[block].exit.targets().iter().for_each(|&target| sources[target].push(block));
            for step in steps {
                pending.extend(
                    step.reads.iter().map(|&var| (block, var)).filter(|read| !written.contains(read)),
                );
                written.extend(step.writes.iter().map(|&(var, _)| (block, var)));
            }
        }
        let mut budget = BUDGET;
        let mut live_after = vec![FxHashSet::default(); steps.len()];
        while let Some((block, var)) = pending.pop() {
            budget = budget.checked_sub(sources[block].len())?;
            for &source in &sources[block] {
                if live_after[source].insert(var) && !written.contains(&(source, var)) {
                    pending.push((source, var));
                }
            }
        }
        let mut rivals = vec![FxHashSet::default(); self.index.len()];
        for (steps, mut live) in steps.iter().zip(live_after) {
            for step in steps.iter().rev() {
                live.extend(step.writes.iter().map(|&(var, _)| var));
                budget = budget.checked_sub(live.len() * step.writes.len())?;
                for &(var, source) in &step.writes {
                    let twin = source.filter(|&source| step.writes.iter().all(|&(other, _)| other != source));
                    for &other in live.iter().filter(|&&other| other != var && Some(other) != twin) {
                        rivals[var].insert(other);
                        rivals[other].insert(var);
                    }
                }
                step.writes.iter().for_each(|(var, _)| _ = live.remove(var));
                live.extend(&step.reads);
            }
        }
        Some(rivals)
    }
}
