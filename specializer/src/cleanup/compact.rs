//! Copies what is in use into new arenas, numbered in reading order. Data keep their indices.

use cranelift_entity::{PrimaryMap, SecondaryMap};
use residua_frontend::deep;
use residua_frontend::ir::{
    Atom, Block, BlockId, Expr, ExprId, Fun, FunId, Node, Params, Program, Stmt, Var, VarId,
};

struct Compactor<'a> {
    new: &'a mut Program,
    vars: PrimaryMap<VarId, Var>,
    funs: PrimaryMap<FunId, Fun>,
    blocks: PrimaryMap<BlockId, Block>,
    exprs: PrimaryMap<ExprId, Node>,
    renamed: SecondaryMap<VarId, Option<VarId>>,
}

pub fn run(program: &mut Program) {
    use std::mem::take;
    let (mut library, mut body, mut entry) = (take(&mut program.library), program.body, program.entry);
    let mut compactor = Compactor {
        vars: take(&mut program.vars),
        funs: take(&mut program.funs),
        blocks: take(&mut program.blocks),
        exprs: take(&mut program.exprs),
        new: program,
        renamed: SecondaryMap::new(),
    };
    library.iter_mut().for_each(|stmt| compactor.stmt(stmt));
    compactor.block(&mut body);
    entry.iter_mut().for_each(|entry| compactor.var(entry));
    (program.library, program.body, program.entry) = (library, body, entry);
}

impl Compactor<'_> {
    fn var(&mut self, var: &mut VarId) {
        *var = *self.renamed[*var].get_or_insert_with(|| self.new.vars.push(self.vars[*var].clone()));
    }

    fn params(&mut self, params: &mut Params) {
        params.fixed.iter_mut().chain(&mut params.rest).for_each(|var| self.var(var));
    }

    fn block(&mut self, id: &mut BlockId) {
        // A copy lies near its neighbours, wherever the original was allocated.
        let (mut stmts, mut tail) = (self.blocks[*id].stmts.clone(), self.blocks[*id].tail);
        *id = self.new.block(Vec::new(), tail);
        deep(|| {
            stmts.iter_mut().for_each(|stmt| self.stmt(stmt));
            self.expr(&mut tail);
        });
        self.new.blocks[*id] = Block { stmts, tail };
    }

    fn stmt(&mut self, stmt: &mut Stmt) {
        match stmt {
            Stmt::Let(var, expr) => {
                self.expr(expr);
                self.var(var);
            }
            Stmt::LetValues(params, expr) => {
                self.expr(expr);
                self.params(params);
            }
            Stmt::Do(expr) => self.expr(expr),
            Stmt::Fix(funs) => {
                for (var, id) in funs {
                    self.var(var);
                    let mut fun = self.funs[*id].clone();
                    for clause in &mut fun.clauses {
                        self.params(&mut clause.params);
                        self.block(&mut clause.body);
                    }
                    *id = self.new.funs.push(fun);
                }
            }
        }
    }

    fn expr(&mut self, id: &mut ExprId) {
        let mut node = self.exprs[*id].clone();
        *id = self.new.expr(Expr::Block(self.new.body), node.span);
        for atom in node.expr.atoms_mut() {
            if let Atom::Var(var) = atom {
                self.var(var);
            }
        }
        match &mut node.expr {
            Expr::If(_, yes, no) => [yes, no].into_iter().for_each(|block| self.block(block)),
            Expr::Case(_, arms, otherwise) => {
                arms.iter_mut()
                    .map(|arm| &mut arm.body)
                    .chain([otherwise])
                    .for_each(|block| self.block(block));
            }
            Expr::Block(block) => self.block(block),
            _ => {}
        }
        self.new.exprs[*id] = node;
    }
}
