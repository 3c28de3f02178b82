//! *Leaves*: small functions that call nothing but primitives and other leaves, such as most predicates and accessors.
//!
//! A leaf is always unfolded, even if it has a dynamic test, so that its caller learns what the test has found.

use residua_frontend::deep;
use residua_frontend::ir::{Atom, Expr, FunId, Program, VarId};
use rustc_hash::FxHashMap;

use crate::source::layout::never_returns;

/// The most expressions in a leaf, with those of the leaves that it calls.
const MOST_EXPRESSIONS: usize = 20;

pub struct Leaves<'a> {
    program: &'a Program,
    functions: &'a FxHashMap<VarId, FunId>,
    /// The size of each function that has been looked at, if it is a leaf.
    sizes: FxHashMap<FunId, Option<usize>>,
}

impl<'a> Leaves<'a> {
    /// `functions` gives the function that each variable is defined as.
    pub fn new(program: &'a Program, functions: &'a FxHashMap<VarId, FunId>) -> Leaves<'a> {
        Leaves { program, functions, sizes: FxHashMap::default() }
    }

    pub fn contains(&mut self, fun: FunId) -> bool {
        self.size(fun).is_some()
    }

    fn size(&mut self, fun: FunId) -> Option<usize> {
        if let Some(&size) = self.sizes.get(&fun) {
            return size;
        }
        // A function that comes to call itself is no leaf.
        self.sizes.insert(fun, None);
        let program = self.program;
        let (mut pending, mut size) =
            (Vec::from_iter(program.funs[fun].clauses.iter().map(|clause| clause.body)), 0);
        while let Some(block) = pending.pop().map(|block| &program.blocks[block]) {
            for expr in block.stmts.iter().map(|stmt| stmt.expr()).chain([Some(block.tail)]) {
                let expr = &program.exprs[expr?].expr;
                pending.extend(expr.blocks());
                size += match *expr {
                    Expr::Call(Atom::Var(callee), _)
                        if never_returns(program, callee)
                            && !self
                                .functions
                                .get(&callee)
                                .is_some_and(|&fun| program.funs[fun].span.is_known()) =>
                    {
                        1
                    }
                    Expr::Call(Atom::Var(callee), _) => deep(|| self.size(*self.functions.get(&callee)?))?,
                    Expr::Call(..) | Expr::Apply(..) => return None,
                    _ => 1,
                };
                if size > MOST_EXPRESSIONS {
                    return None;
                }
            }
        }
        self.sizes.insert(fun, Some(size));
        Some(size)
    }
}
