//! What the top level reaches, and how each variable and function is used there.

use residua_frontend::deep;
use residua_frontend::ir::{Atom, BlockId, Expr, ExprId, FunId, Op, Stmt, VarId};
use residua_frontend::prim::Prim;

use super::{Call, Count, Plan};

/// The number of expressions between a definition and its last use beyond which the variable is far.
const FAR: usize = 100;

impl Plan<'_> {
    pub(super) fn take_census(&mut self, top: VarId) {
        self.declare_fun(top, self.top, &mut 0);
        self.escape(self.top);
    }

    fn declare_fun(&mut self, var: VarId, fun: FunId, counter: &mut u32) {
        let first = *counter;
        *counter += 1;
        for clause in &self.program.funs[fun].clauses {
            clause.params.vars().for_each(|param| self.vars[param].binder = Some(fun));
            self.declare(clause.body, fun, counter);
        }
        self.vars[var].fun = Some(fun);
        (self.funs[fun].var, self.funs[fun].extent) = (Some(var), first..*counter);
    }

    fn declare(&mut self, block: BlockId, binder: FunId, counter: &mut u32) {
        let (program, block) = (self.program, &self.program.blocks[block]);
        for stmt in &block.stmts {
            stmt.vars().for_each(|var| self.vars[var].binder = Some(binder));
            stmt.funs().iter().for_each(|&(var, fun)| deep(|| self.declare_fun(var, fun, counter)));
            if let Stmt::Let(var, expr) = *stmt {
                self.vars[var].definition = Some(expr);
                if let Expr::Op(Op::Prim(Prim::MakeCell), atoms) = &program.exprs[expr].expr {
                    self.vars[var].cell = Some(atoms[0]);
                }
            }
        }
        for expr in block.stmts.iter().filter_map(Stmt::expr).chain([block.tail]) {
            program.exprs[expr].expr.blocks().for_each(|inner| deep(|| self.declare(inner, binder, counter)));
        }
    }

    fn reach(&mut self, fun: FunId) {
        if !self.funs[fun].escapes && self.funs[fun].called.is_empty() {
            self.reached.push(fun);
        }
    }

    fn escape(&mut self, fun: FunId) {
        self.reach(fun);
        if !std::mem::replace(&mut self.funs[fun].escapes, true) {
            let counted = self.funs[fun].called.clone();
            for (index, clause) in self.program.funs[fun].clauses.iter().enumerate() {
                if !counted.contains(&index) {
                    self.count_block(clause.body, fun, None);
                }
            }
        }
    }

    /// Goes backwards, so that the uses of a variable are all counted when its definition is met.
    fn count_block(&mut self, block: BlockId, fun: FunId, join: Option<ExprId>) {
        let block = &self.program.blocks[block];
        deep(|| {
            self.count_expr(block.tail, fun, join);
            for stmt in block.stmts.iter().rev() {
                for var in stmt.vars().filter(|_| stmt.expr().is_some()) {
                    let plan = &mut self.vars[var];
                    plan.far = plan.uses > 0 && self.funs[fun].size > plan.last_use + FAR;
                    self.funs[fun].far_variables += usize::from(plan.far);
                }
                if let Some(expr) = stmt.expr().filter(|_| !self.is_dead(stmt)) {
                    self.count_expr(expr, fun, Some(expr));
                }
            }
        });
    }

    fn count_expr(&mut self, id: ExprId, fun: FunId, join: Option<ExprId>) {
        let expr = &self.program.exprs[id].expr;
        self.funs[fun].size += 1;
        let mut atoms = expr.atoms();
        let count = match expr {
            Expr::Call(callee, arguments) => match self.target(*callee, arguments.len()) {
                Some((target, clause)) => {
                    atoms.next();
                    self.mention(*callee, fun);
                    self.count_call(Call { caller: fun, join, callee: target }, clause);
                    Count::Never
                }
                None => Count::Unknown,
            },
            Expr::Apply(..) => Count::Unknown,
            Expr::Values(values) => Count::Exactly(values.len()),
            Expr::Op(Op::Prim(Prim::CellRef | Prim::CellSet), operands) => {
                if let Atom::Var(cell) = operands[0] {
                    self.vars[cell].cell_uses += 1;
                }
                Count::Exactly(1)
            }
            Expr::Op(..) | Expr::Atom(_) => Count::Exactly(1),
            Expr::If(..) | Expr::Case(..) | Expr::Block(_) | Expr::Unbound(_) => Count::Never,
        };
        self.funs[fun].calls_unknown |= count == Count::Unknown;
        self.captures |= matches!(expr, Expr::Op(Op::Prim(Prim::Capture), _));
        if join.is_none() {
            self.funs[fun].count.merge(count);
        }
        for atom in atoms {
            if let Some(value) = self.mention(atom, fun) {
                self.escape(value);
            }
        }
        expr.blocks().for_each(|block| self.count_block(block, fun, join));
    }

    /// Counts a use, and gives the function that `atom` is bound to.
    fn mention(&mut self, atom: Atom, fun: FunId) -> Option<FunId> {
        let Atom::Var(var) = atom else { return None };
        if self.vars[var].uses == 0 {
            self.vars[var].last_use = self.funs[self.vars[var].binder.unwrap_or(self.top)].size;
        }
        self.vars[var].uses += 1;
        if self.vars[var].binder != Some(fun) || self.vars[var].fun.is_some() {
            self.funs[fun].mentions.push(var);
        }
        self.vars[var].fun
    }

    fn count_call(&mut self, call: Call, clause: usize) {
        let (callee, place) = (call.callee, self.funs[call.caller].extent.start);
        self.calls.push(call);
        self.reach(callee);
        let plan = &mut self.funs[callee];
        plan.entries += u32::from(!plan.extent.contains(&place));
        if !plan.called.contains(&clause) {
            plan.called.push(clause);
            if !plan.escapes {
                self.count_block(self.program.funs[callee].clauses[clause].body, callee, None);
            }
        }
    }
}
