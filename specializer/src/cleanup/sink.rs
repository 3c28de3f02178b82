//! Moves a closure, or a pure operation that cannot fail, into the one branch that uses it.
//!
//! Nothing moves into a function, so nothing runs more often than before. Globals and known functions
//! stay where they are.

use std::ops::Range;

use cranelift_entity::SecondaryMap;
use residua_frontend::deep;
use residua_frontend::ir::{Atom, BlockId, Expr, ExprId, Program, Stmt, VarId};
use residua_frontend::prim::Effect;

use super::census::{Census, within};
use super::facts::{effect, never_fails};

/// How many branches a statement enters in one pass, which keeps the pass linear.
const DEEPEST: usize = 32;

struct Sinker<'a> {
    program: &'a Program,
    census: &'a Census,
    /// The positions of the mentions seen so far, going backwards.
    mentions: SecondaryMap<VarId, Option<Range<u32>>>,
    /// Each statement that moves, later ones first: its block, its index there, and its new block.
    moves: Vec<(BlockId, usize, BlockId)>,
}

pub fn run(program: &mut Program, census: &Census) {
    let mut sinker = Sinker { program, census, mentions: SecondaryMap::new(), moves: Vec::new() };
    sinker.block(program.body);
    let moves = sinker.moves;
    let mut arrivals = SecondaryMap::<BlockId, Vec<Stmt>>::new();
    let mut touched = Vec::new();
    for (block, index, target) in moves {
        arrivals[target]
            .push(std::mem::replace(&mut program.blocks[block].stmts[index], Stmt::Fix(Vec::new())));
        touched.extend([block, target]);
    }
    touched.sort_unstable();
    touched.dedup();
    for block in touched {
        let stmts = &mut program.blocks[block].stmts;
        stmts.retain(|stmt| !matches!(stmt, Stmt::Fix(funs) if funs.is_empty()));
        stmts.splice(..0, arrivals[block].drain(..).rev());
    }
}

impl Sinker<'_> {
    fn mention(&mut self, atom: Atom, position: u32) {
        if let Atom::Var(var) = atom {
            let range = self.mentions[var].get_or_insert(position..position + 1);
            *range = range.start.min(position)..range.end.max(position + 1);
        }
    }

    fn block(&mut self, id: BlockId) {
        let block = &self.program.blocks[id];
        self.expr(block.tail, None);
        for (index, stmt) in block.stmts.iter().enumerate().rev() {
            let movable = self.movable(stmt).filter(|_| id != self.program.body);
            let target = movable.and_then(|var| self.target(id, index, self.mentions[var].as_ref()?));
            self.moves.extend(target.map(|target| (id, index, target)));
            if let Some(expr) = stmt.expr() {
                self.expr(expr, target.map(|target| self.census.blocks[target].start));
            }
            for clause in stmt.funs().iter().flat_map(|&(_, fun)| &self.program.funs[fun].clauses) {
                deep(|| self.block(clause.body));
            }
        }
    }

    fn expr(&mut self, id: ExprId, moved_to: Option<u32>) {
        let expr = &self.program.exprs[id].expr;
        expr.atoms().for_each(|atom| self.mention(atom, moved_to.unwrap_or(self.census.exprs[id].start)));
        expr.blocks().for_each(|block| deep(|| self.block(block)));
    }

    fn movable(&self, stmt: &Stmt) -> Option<VarId> {
        match (stmt, stmt.funs()) {
            (&Stmt::Let(var, expr), _) => {
                let is_idle = |op| effect(op) == Effect::Pure && never_fails(op);
                matches!(self.program.exprs[expr].expr, Expr::Op(op, _) if is_idle(op)).then_some(var)
            }
            (_, &[(var, _)]) => self.census.known(var).is_none().then_some(var),
            _ => None,
        }
    }

    /// The deepest branch inside `block` that holds all of `mentions`.
    fn target(&self, block: BlockId, index: usize, mentions: &Range<u32>) -> Option<BlockId> {
        let enter = |&(block, from): &(BlockId, usize)| {
            let branch = self.branch(block, mentions)?;
            (!self.census.reenters || self.is_straight(block, from)).then_some((branch, 0))
        };
        std::iter::successors(Some((block, index)), enter)
            .skip(1)
            .take(DEEPEST)
            .last()
            .map(|(block, _)| block)
    }

    /// Whether the statements from `from` on are a few operations, none of which can return twice.
    fn is_straight(&self, block: BlockId, from: usize) -> bool {
        let stmts = &self.program.blocks[block].stmts[from..];
        stmts.len() <= DEEPEST
            && stmts
                .iter()
                .filter_map(Stmt::expr)
                .all(|expr| matches!(self.program.exprs[expr].expr, Expr::Op(..)))
    }

    fn branch(&self, block: BlockId, mentions: &Range<u32>) -> Option<BlockId> {
        let (block, census) = (&self.program.blocks[block], self.census);
        let start = |stmt: &Stmt| {
            stmt.expr().map_or_else(|| census.funs[stmt.funs()[0].1], |id| census.exprs[id].start)
        };
        let expr = if census.exprs[block.tail].start <= mentions.start {
            block.tail
        } else {
            block.stmts[block.stmts.partition_point(|stmt| start(stmt) <= mentions.start).checked_sub(1)?]
                .expr()?
        };
        let holds = |&branch: &BlockId| within(mentions, &census.blocks[branch]);
        match &self.program.exprs[expr].expr {
            Expr::Case(_, arms, otherwise) => {
                let index = arms.partition_point(|arm| census.blocks[arm.body].end <= mentions.start);
                Some(arms.get(index).map_or(*otherwise, |arm| arm.body)).filter(holds)
            }
            other => other.blocks().find(holds),
        }
    }
}
