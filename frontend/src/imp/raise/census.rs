//! What must be known of the whole residual before any of it is translated.

use cranelift_entity::SecondaryMap;
use petgraph::algo::dominators::simple_fast;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::deep;
use crate::ir::{Atom, BlockId, Expr, ExprId, FunId, Op, Program, VarId};
use crate::prim::Prim;

#[derive(Default)]
pub struct Census {
    /// How often each variable is mentioned.
    pub uses: SecondaryMap<VarId, u32>,
    /// Whether it is mentioned other than as the cell that an operation reads or writes.
    pub is_passed: SecondaryMap<VarId, bool>,
    /// The function that a variable names.
    pub functions: FxHashMap<VarId, FunId>,
    /// The functions that may return to different places.
    pub procedures: FxHashSet<VarId>,
}

/// An edge leads to each function from the places that its calls return to, and to each place from the
/// root. A function that some other node dominates always returns to one place (Fluet and Weeks).
struct Returns<'p> {
    program: &'p Program,
    census: Census,
    graph: DiGraph<(), ()>,
    nodes: FxHashMap<VarId, NodeIndex>,
}

impl Census {
    pub fn of(program: &Program) -> Census {
        let mut returns = Returns {
            program,
            census: Census::default(),
            graph: DiGraph::new(),
            nodes: FxHashMap::default(),
        };
        let root = returns.graph.add_node(());
        returns.block(program.body, None);
        program.entry.inspect(|&entry| returns.call(entry, None));
        let dominators = simple_fast(&returns.graph, root);
        let shared =
            returns.nodes.iter().filter(|&(_, &node)| dominators.immediate_dominator(node) == Some(root));
        Census { procedures: shared.map(|(&var, _)| var).collect(), ..returns.census }
    }
}

impl Returns<'_> {
    fn node(&mut self, function: VarId) -> NodeIndex {
        *self.nodes.entry(function).or_insert_with(|| self.graph.add_node(()))
    }

    fn place(&mut self) -> NodeIndex {
        let place = self.graph.add_node(());
        self.graph.add_edge(NodeIndex::new(0), place, ());
        place
    }

    fn call(&mut self, callee: VarId, to: Option<NodeIndex>) {
        let (to, callee) = (to.unwrap_or_else(|| self.place()), self.node(callee));
        self.graph.add_edge(to, callee, ());
    }

    fn block(&mut self, id: BlockId, to: Option<NodeIndex>) {
        let program = self.program;
        for stmt in &program.blocks[id].stmts {
            for &(var, fun) in stmt.funs() {
                self.census.functions.insert(var, fun);
                let node = self.node(var);
                program.funs[fun]
                    .clauses
                    .iter()
                    .for_each(|clause| deep(|| self.block(clause.body, Some(node))));
            }
            stmt.expr().inspect(|&expr| self.expr(expr, None));
        }
        self.expr(program.blocks[id].tail, to);
    }

    /// `to` is where the value goes; none for a place that has no node yet.
    fn expr(&mut self, id: ExprId, mut to: Option<NodeIndex>) {
        let expr = &self.program.exprs[id].expr;
        let is_access = matches!(expr, Expr::Op(Op::Prim(Prim::CellRef | Prim::CellSet), _));
        for (index, atom) in expr.atoms().enumerate() {
            if let Atom::Var(var) = atom {
                self.census.uses[var] += 1;
                self.census.is_passed[var] |= index > 0 || !is_access;
            }
        }
        if let Expr::Call(Atom::Var(callee), _) = *expr {
            self.call(callee, to);
        }
        for block in expr.blocks() {
            to = Some(to.unwrap_or_else(|| self.place()));
            deep(|| self.block(block, to));
        }
    }
}
