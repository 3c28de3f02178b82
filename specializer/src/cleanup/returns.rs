//! Who gives values to whom: the exits and the receivers that tail calls tie together.
//!
//! A class is closed under tail calls of known functions, so a change to the values of all its exits and
//! receivers at once leaves every tail call a tail call.

use cranelift_entity::{EntityRef, SecondaryMap};
use petgraph::unionfind::UnionFind;
use residua_frontend::deep;
use residua_frontend::ir::{BlockId, Expr, ExprId, FunId, Params, Program, Stmt};

use super::census::Census;
use super::graph::Graph;
use super::tree::{all_blocks, diverges};

#[derive(Default)]
pub struct Class {
    /// The tails that give values, other than by calling a known function.
    pub exits: Vec<ExprId>,
    /// The variables of each statement that receives them; none for one that drops them.
    pub receivers: Vec<(ExprId, Option<Params>)>,
    /// The known functions whose values they are.
    pub funs: Vec<FunId>,
    /// Whether unknown code receives them too.
    pub escapes: bool,
}

pub struct Returns {
    pub classes: Vec<Class>,
    /// The class that each exit is in.
    pub of_exit: SecondaryMap<ExprId, Option<usize>>,
    /// The class of a statement's expression, if that branches or calls a known function.
    pub of_receiver: SecondaryMap<ExprId, Option<usize>>,
    /// Links the root to each continuation, and a continuation or a function to the functions that it jumps to.
    jumps: Graph,
}

impl Class {
    /// The number of values, if it is the same everywhere and nothing else depends on it.
    pub fn arity(&self, program: &Program) -> Option<usize> {
        let given = self.exits.iter().map(|&exit| match &program.exprs[exit].expr {
            Expr::Values(atoms) => Some(atoms.len()),
            _ => Some(1),
        });
        let params = self.receivers.iter().filter_map(|(_, params)| params.as_ref());
        let mut counts =
            given.chain(params.map(|params| params.rest.is_none().then_some(params.fixed.len())));
        let first = counts.next()??;
        (!self.escapes && counts.all(|count| count == Some(first))).then_some(first)
    }
}

/// The walk that finds each continuation's exits and jumps. A continuation is a node of `jumps`.
struct Finder<'a> {
    program: &'a Program,
    census: &'a Census,
    jumps: Graph,
    ties: Vec<(usize, usize)>,
    exits: Vec<(usize, ExprId)>,
}

impl Finder<'_> {
    fn continuation(&mut self) -> usize {
        let node = self.jumps.add(1);
        self.jumps.link(Graph::ROOT, node);
        node
    }

    fn block(&mut self, block: BlockId, node: usize) {
        self.tail(self.program.blocks[block].tail, node);
    }

    fn tail(&mut self, id: ExprId, node: usize) {
        let expr = &self.program.exprs[id].expr;
        if let Some(fun) = self.census.known_callee(expr) {
            self.jumps.link(node, 1 + fun.index());
            self.ties.push((node, 1 + fun.index()));
        } else if expr.blocks().next().is_some() {
            expr.blocks().for_each(|block| deep(|| self.block(block, node)));
        } else if !diverges(self.program, expr) {
            self.exits.push((node, id));
        }
    }
}

impl Returns {
    pub fn of(program: &Program, census: &Census) -> Returns {
        let jumps = Graph::new(program.funs.len());
        let mut finder = Finder { program, census, jumps, ties: Vec::new(), exits: Vec::new() };
        let (mut known, mut receivers) = (Vec::new(), Vec::new());
        let mut unknown = vec![finder.continuation()];
        finder.block(program.body, unknown[0]);
        for stmt in all_blocks(program).into_iter().flat_map(|block| &program.blocks[block].stmts) {
            for &(var, fun) in stmt.funs() {
                let node = 1 + fun.index();
                if census.known(var).is_some() {
                    known.push((node, fun));
                } else {
                    finder.jumps.link(Graph::ROOT, node);
                    unknown.push(node);
                }
                program.funs[fun].clauses.iter().for_each(|clause| finder.block(clause.body, node));
            }
            let Some(id) = stmt.expr() else { continue };
            let expr = &program.exprs[id].expr;
            if expr.blocks().next().is_some() || census.known_callee(expr).is_some() {
                let node = finder.continuation();
                finder.tail(id, node);
                let params = match stmt {
                    Stmt::Let(var, _) => Some(Params::exactly(vec![*var])),
                    Stmt::LetValues(params, _) => Some(params.clone()),
                    _ => None,
                };
                receivers.push((node, id, params));
            }
        }
        let Finder { mut jumps, ties, exits, .. } = finder;
        let nodes = jumps.add(0);
        let mut sets = UnionFind::new(nodes);
        for (a, b) in ties {
            sets.union(a, b);
        }
        let (mut numbers, mut count) = (vec![None; nodes], 0);
        let mut number = |node: usize| {
            *numbers[sets.find_mut(node)].get_or_insert_with(|| {
                count += 1;
                count - 1
            })
        };
        let numbered: Vec<usize> = (0..nodes).map(&mut number).collect();
        let classes = std::iter::repeat_with(Class::default).take(count).collect();
        let mut returns =
            Returns { classes, of_exit: SecondaryMap::new(), of_receiver: SecondaryMap::new(), jumps };
        unknown.into_iter().for_each(|node| returns.classes[numbered[node]].escapes = true);
        known.into_iter().for_each(|(node, fun)| returns.classes[numbered[node]].funs.push(fun));
        for (node, exit) in exits {
            returns.classes[numbered[node]].exits.push(exit);
            returns.of_exit[exit] = Some(numbered[node]);
        }
        for (node, expr, params) in receivers {
            returns.classes[numbered[node]].receivers.push((expr, params));
            returns.of_receiver[expr] = Some(numbered[node]);
        }
        returns
    }

    /// The functions that return to more than one place, and so are no loops or join points.
    pub fn procedures(&self, program: &Program) -> impl Iterator<Item = FunId> {
        let count = program.funs.len();
        let is_procedure =
            move |&(node, dominator): &(usize, usize)| node <= count && dominator == Graph::ROOT;
        self.jumps.dominators().into_iter().filter(is_procedure).map(|(node, _)| FunId::new(node - 1))
    }
}
