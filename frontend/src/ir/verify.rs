//! Checks the invariants of the IR, in time linear in the program.

use cranelift_entity::{EntityRef, EntitySet};

use super::{Atom, BlockId, Expr, ExprId, FunId, Op, Program, Stmt, VarId};
use crate::deep;

/// A broken invariant: the fault of a pass, never of the user.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Violation {
    /// A variable is used where it is not in scope.
    #[error("{0} is not in scope in {1}")]
    OutOfScope(VarId, ExprId),
    /// A variable is bound twice.
    #[error("{0} is bound twice")]
    BoundTwice(VarId),
    /// An expression has two parents.
    #[error("{0} has two parents")]
    SharedExpr(ExprId),
    /// A block has two parents.
    #[error("{0} has two parents")]
    SharedBlock(BlockId),
    /// A function has two parents.
    #[error("{0} has two parents")]
    SharedFun(FunId),
    /// An expression has a number of operands that it does not accept, or names what does not exist.
    #[error("{0} has the wrong operands")]
    Operands(ExprId),
    /// The entry is not global.
    #[error("the entry {0} is not global")]
    Entry(VarId),
}

struct Verifier<'a> {
    program: &'a Program,
    bound: EntitySet<VarId>,
    in_scope: EntitySet<VarId>,
    exprs: EntitySet<ExprId>,
    blocks: EntitySet<BlockId>,
    funs: EntitySet<FunId>,
}

type Verdict = Result<(), Violation>;

fn once<K: EntityRef>(seen: &mut EntitySet<K>, key: K, violation: fn(K) -> Violation) -> Verdict {
    if seen.insert(key) { Ok(()) } else { Err(violation(key)) }
}

impl Program {
    /// Finds the first broken invariant, if there is one.
    pub fn verify(&self) -> Result<(), Violation> {
        let mut verifier = Verifier {
            program: self,
            bound: EntitySet::new(),
            in_scope: EntitySet::new(),
            exprs: EntitySet::new(),
            blocks: EntitySet::new(),
            funs: EntitySet::new(),
        };
        self.library.iter().try_for_each(|stmt| verifier.stmt(stmt))?;
        verifier.block(self.body)?;
        match self.entry {
            Some(entry) if !self.top_level().flat_map(Stmt::vars).any(|var| var == entry) => {
                Err(Violation::Entry(entry))
            }
            _ => Ok(()),
        }
    }
}

impl Verifier<'_> {
    fn bind(&mut self, mut vars: impl Iterator<Item = VarId>) -> Verdict {
        vars.try_for_each(|var| {
            self.in_scope.insert(var);
            once(&mut self.bound, var, Violation::BoundTwice)
        })
    }

    fn unbind(&mut self, vars: impl Iterator<Item = VarId>) {
        for var in vars {
            self.in_scope.remove(var);
        }
    }

    fn block(&mut self, id: BlockId) -> Verdict {
        once(&mut self.blocks, id, Violation::SharedBlock)?;
        let block = &self.program.blocks[id];
        deep(|| {
            block.stmts.iter().try_for_each(|stmt| self.stmt(stmt)).and_then(|()| self.expr(block.tail))
        })?;
        self.unbind(block.stmts.iter().flat_map(Stmt::vars));
        Ok(())
    }

    fn stmt(&mut self, stmt: &Stmt) -> Verdict {
        stmt.expr().map_or(Ok(()), |expr| self.expr(expr))?;
        self.bind(stmt.vars())?;
        for &(_, fun) in stmt.funs() {
            once(&mut self.funs, fun, Violation::SharedFun)?;
            for clause in &self.program.funs[fun].clauses {
                self.bind(clause.params.vars())?;
                self.block(clause.body)?;
                self.unbind(clause.params.vars());
            }
        }
        Ok(())
    }

    fn expr(&mut self, id: ExprId) -> Verdict {
        once(&mut self.exprs, id, Violation::SharedExpr)?;
        let expr = &self.program.exprs[id].expr;
        for atom in expr.atoms() {
            match atom {
                Atom::Var(var) if !self.in_scope.contains(var) => return Err(Violation::OutOfScope(var, id)),
                Atom::Const(datum) if !self.program.data.is_valid(datum) => {
                    return Err(Violation::Operands(id));
                }
                _ => {}
            }
        }
        let fits = match expr {
            Expr::Values(atoms) => atoms.len() != 1,
            Expr::Apply(_, atoms) => !atoms.is_empty(),
            Expr::Op(op, atoms) => self.accepts(*op, atoms.len()),
            _ => true,
        };
        if fits {
            expr.blocks().try_for_each(|block| self.block(block))
        } else {
            Err(Violation::Operands(id))
        }
    }

    fn accepts(&self, op: Op, count: usize) -> bool {
        let fields = |record| self.program.records.get(record).map(|record| record.fields.len());
        match op {
            Op::Prim(prim) => prim.accepts(count),
            Op::RecordNew(record) => fields(record) == Some(count),
            Op::RecordIs(record) => count == 1 && fields(record).is_some(),
            Op::RecordRef(record, field) => count == 1 && fields(record) > Some(field as usize),
            Op::RecordSet(record, field) => count == 2 && fields(record) > Some(field as usize),
            Op::Host(host) => self.program.hosts.get(host).is_some_and(|host| host.arity == count),
        }
    }
}
