//! Evaluation of blocks and expressions: what is known is computed, and the rest is emitted where it occurs.

use residua_frontend::deep;
use residua_frontend::ir::{Arm, BlockId, Expr, ExprId, FunId, Stmt, VarId};
use residua_frontend::source::Span;
use smallvec::smallvec;

use crate::domain::narrow::Origin;
use crate::domain::sets::SetId;
use crate::domain::value::{Kind, Maker, ObjId, Place, Site, Val, Vals};
use crate::evaluate::call::Call;
use crate::residual::code::{Action, Results};
use crate::solve::pass::{Pass, Res, Splitter, Stop};
use crate::source::layout::Operand;

/// An activation of a source function.
#[derive(Clone, Copy)]
pub struct Frame {
    pub base: usize,
    pub closure: Option<ObjId>,
    /// The latest call that the user wrote, which library code acts for.
    pub caller: ExprId,
    /// See [`Maker::context`].
    pub context: u64,
}

/// How many values are wanted.
#[derive(Clone, Copy, Debug)]
pub enum Want {
    Drop,
    One,
    /// So many, and a list of the others if there is a variable for it.
    Many(usize, Option<VarId>),
}

/// Where the values of an expression go in the residual.
#[derive(Clone, Copy, Debug)]
pub enum Context {
    /// Out of the residual function: this is tail position.
    Return,
    /// To the innermost join.
    Join(Want),
    /// To more code in the same residual block.
    Inner(Want),
}

/// The end of a block: values, or a call that is still to be made, so that tail calls take no stack.
pub enum Flow {
    Values(Vals),
    Call(Call),
}

impl Want {
    pub fn of(stmt: &Stmt) -> Want {
        match stmt {
            Stmt::Let(..) => Want::One,
            Stmt::LetValues(params, _) => Want::Many(params.fixed.len(), params.rest),
            Stmt::Do(_) | Stmt::Fix(_) => Want::Drop,
        }
    }
}

impl Pass<'_> {
    #[inline]
    pub fn fetch(&self, frame: Frame, operand: Operand) -> Val {
        let val = match (operand, frame.closure) {
            (Operand::Local(slot), _) => self.stack[frame.base + slot as usize],
            (Operand::Captured(field), Some(closure)) => self.store.field(closure, field as usize),
            (Operand::Captured(_), None) => Val::UNSPECIFIED,
            (Operand::Global(global), _) => self.globals[global as usize],
            (Operand::Const(datum), _) => return self.literals[datum],
            (Operand::Prim(prim), _) => return Val::Prim(prim),
        };
        self.store.resolve(val)
    }

    fn bind(&mut self, frame: Frame, var: VarId, val: Val) {
        if let Val::Dyn(residual) = val {
            if self.program.vars[var].name.is_some() {
                self.code.vars[residual].label.get_or_insert(Place::Var(var));
            }
            // The sooner code from the heap is told apart, the more is known of the object that held it.
            if self.job.layout.passed.contains(var)
                && matches!(self.store.origins.of(residual), Some(Origin::Load(..)))
            {
                self.scope.undecided.push(Splitter::Members(residual, None));
            }
        }
        match self.job.layout.homes[var] {
            Some(Operand::Local(slot)) => self.stack[frame.base + slot as usize] = val,
            Some(Operand::Global(global)) => {
                self.globals[global as usize] = val;
                self.defined.push(val);
            }
            _ => {}
        }
        if let (Val::Obj(obj), Some(_)) = (val, &self.program.vars[var].name) {
            self.store.newborn(obj).0.label.get_or_insert(var);
        }
    }

    pub fn bind_results(&mut self, frame: Frame, stmt: &Stmt, vals: Vals) {
        let vals = self.conform(vals, Want::of(stmt));
        for (var, &val) in stmt.vars().zip(&vals) {
            self.bind(frame, var, val);
        }
    }

    /// Gives exactly the values that are wanted. A rest list is followed by [`Val::Unknown`], to say that it
    /// is a list already.
    pub fn conform(&mut self, mut vals: Vals, want: Want) -> Vals {
        match want {
            Want::Drop => Vals::new(),
            Want::One if vals.len() == 1 => vals,
            Want::Many(_, Some(_)) if vals.last() == Some(&Val::Unknown) => vals,
            Want::Many(fixed, None) if vals.len() == fixed => vals,
            Want::Many(fixed, Some(rest)) if vals.len() >= fixed => {
                let list =
                    self.list(&vals[fixed..], Maker { site: Site::Rest(rest), context: self.scope.context });
                vals.truncate(fixed);
                vals.extend([list, Val::Unknown]);
                vals
            }
            _ => {
                let values = self.pack(&vals);
                self.emit_for(want, Action::Values(vals), values, Span::NONE)
            }
        }
    }

    /// Lets `vals` escape, and gives their set as the values of one expression.
    pub fn pack(&mut self, vals: &[Val]) -> SetId {
        vals.iter().for_each(|&val| self.store.escape(val));
        let sets: Vec<SetId> = vals.iter().map(|&val| self.store.set_of(val)).collect();
        self.store.sets.pack(Maker { site: Site::Nowhere, context: self.scope.context }, &sets)
    }

    /// Emits an action whose `values` are all unknown, and how many there are.
    pub fn emit_for(&mut self, want: Want, action: Action, values: SetId, span: Span) -> Vals {
        let (results, vals) = match want {
            Want::Drop => (Results::Drop, Vals::new()),
            Want::One => {
                let var = self.new_var(None, values);
                (Results::One(var), smallvec![Val::Dyn(var)])
            }
            Want::Many(fixed, rest) => {
                let mut value = |index: u32| {
                    let set = self.store.sets.unpack(values, Some(index));
                    self.new_var(None, set)
                };
                let vars: Vec<_> = (0..fixed as u32).map(&mut value).collect();
                let rest = rest.map(|rest| {
                    let any = self.store.sets.unpack(values, None);
                    let list = self
                        .store
                        .sets
                        .list_of(Maker { site: Site::Rest(rest), context: self.scope.context }, any);
                    self.new_var(Some(rest), list)
                });
                let vals =
                    vars.iter().chain(&rest).map(|&var| Val::Dyn(var)).chain(rest.map(|_| Val::Unknown));
                (Results::Many(vars.clone(), rest), vals.collect())
            }
        };
        self.emit(results, action, span);
        vals
    }

    pub fn closures(&mut self, frame: Frame, funs: &[(VarId, FunId)]) {
        let layout = self.job.layout;
        let mut made = smallvec::SmallVec::<[ObjId; 4]>::new();
        for &(var, fun) in funs {
            self.spend(layout.funs[fun].free.len() / 4);
            let blank: Vals = smallvec![Val::Unknown; layout.funs[fun].free.len()];
            let maker = Maker { site: Site::Nowhere, context: self.context(frame) };
            made.extend(self.allocate(Kind::Closure(fun), &blank, maker).as_obj());
            self.bind(frame, var, Val::Obj(made[made.len() - 1]));
        }
        for (&(_, fun), closure) in funs.iter().zip(made) {
            for (field, &operand) in layout.funs[fun].captures.iter().enumerate() {
                self.store.newborn(closure).1[field] = self.fetch(frame, operand);
            }
        }
    }

    pub fn stmt(&mut self, frame: Frame, stmt: &Stmt) -> Res<()> {
        let Some(expr) = stmt.expr() else {
            self.closures(frame, stmt.funs());
            return Ok(());
        };
        if let (Stmt::Let(var, _), Expr::Op(op, _)) = (stmt, &self.program.exprs[expr].expr) {
            let operands = self.operands(frame, expr);
            let val = self.op(*op, &operands, frame, expr)?;
            self.bind(frame, *var, val);
            return Ok(());
        }
        let context = Context::Inner(Want::of(stmt));
        let flow = self.expr(frame, expr, context)?;
        let vals = self.finish(flow, context)?;
        self.bind_results(frame, stmt, vals);
        Ok(())
    }

    /// Evaluates `block` from statement `from` on.
    pub fn block(&mut self, frame: Frame, mut id: BlockId, mut from: usize, context: Context) -> Res<Flow> {
        loop {
            let block = &self.program.blocks[id];
            self.spend(1 + block.stmts.len() - from);
            let mut at = from;
            let done = block.stmts[from..].iter().try_for_each(|stmt| {
                self.stmt(frame, stmt)?;
                at += 1;
                self.split_early()
            });
            let flow = match done.map(|()| self.static_arm(frame, block.tail)) {
                Ok(Some(arm)) => {
                    (id, from) = (arm, 0);
                    continue;
                }
                Ok(None) => self.expr(frame, block.tail, context),
                Err(stop) => Err(stop),
            };
            let vals = match (flow, block.stmts.get(at)) {
                (Err(Stop::Split(splitter)), _) => self
                    .split(splitter, context, &mut |pass, context| pass.whole_block(frame, id, at, context)),
                (Err(Stop::Fork), Some(stmt)) => self.each_outcome(context, &mut |pass, vals, context| {
                    pass.bind_results(frame, stmt, vals);
                    pass.whole_block(frame, id, at + 1, context)
                }),
                (flow, _) => return flow,
            };
            return vals.map(Flow::Values);
        }
    }

    /// Splits on a program counter as soon as it has two values, so that they never meet in one key.
    #[inline]
    fn split_early(&mut self) -> Res<()> {
        while let Some(splitter) = self.scope.undecided.pop() {
            let is_open = match splitter {
                Splitter::Choice(choice) => {
                    self.store.resolve(Val::Obj(choice)) == Val::Obj(choice)
                        && self.may_split(self.store[choice].len() - 1)
                }
                Splitter::Members(var, kind) => {
                    self.store.resolve(Val::Dyn(var)).is_dyn() && self.cases(var, kind).is_some()
                }
                Splitter::Index(..) => false,
            };
            if is_open {
                return Err(Stop::Split(splitter));
            }
        }
        Ok(())
    }

    pub fn whole_block(&mut self, frame: Frame, block: BlockId, from: usize, context: Context) -> Res<Vals> {
        let flow = self.block(frame, block, from, context)?;
        self.finish(flow, context)
    }

    #[inline]
    fn operands(&self, frame: Frame, expr: ExprId) -> Vals {
        let (operands, mut vals) = (self.job.layout.operands(expr), [Val::Unknown; 4]);
        if operands.len() > vals.len() {
            return operands.iter().map(|&operand| self.fetch(frame, operand)).collect();
        }
        vals.iter_mut().zip(operands).for_each(|(val, &operand)| *val = self.fetch(frame, operand));
        Vals::from_buf_and_len(vals, operands.len())
    }

    /// The block that `expr` comes down to, if that is known.
    fn static_arm(&mut self, frame: Frame, expr: ExprId) -> Option<BlockId> {
        let tested = |pass: &Pass| {
            let val = pass.fetch(frame, pass.job.layout.operands(expr)[0]);
            pass.store.of_kind(val, Kind::Choice).is_none().then_some(val)
        };
        match &self.program.exprs[expr].expr {
            Expr::Block(block) => Some(*block),
            Expr::If(_, yes, no) => {
                let is_false = match tested(self)? {
                    Val::Dyn(var) => {
                        self.folds.then(|| self.is_false()).and_then(|test| self.decide(var, test))?
                    }
                    val => val == Val::FALSE,
                };
                Some(if is_false { *no } else { *yes })
            }
            Expr::Case(_, arms, otherwise) => {
                let arm = match tested(self)? {
                    Val::Dyn(var) => <[usize; 1]>::try_from(self.possible_arms(var, arms)).ok()?[0],
                    val => self.matching_arm(val, arms).unwrap_or(arms.len()),
                };
                Some(arms.get(arm).map_or(*otherwise, |arm| arm.body))
            }
            _ => None,
        }
    }

    pub fn matching_arm(&mut self, val: Val, arms: &[Arm]) -> Option<usize> {
        let val =
            if let Val::Const(value) = val { Val::Const(self.store.constants.canonical(value)) } else { val };
        arms.iter().position(|arm| arm.data.iter().any(|&datum| self.literals[datum] == val))
    }

    pub fn expr(&mut self, frame: Frame, id: ExprId, context: Context) -> Res<Flow> {
        if let Some(arm) = self.static_arm(frame, id) {
            return deep(|| self.block(frame, arm, 0, context));
        }
        let mut operands = self.operands(frame, id);
        let vals = match &self.program.exprs[id].expr {
            Expr::Atom(_) | Expr::Values(_) => operands,
            Expr::Op(op, _) => smallvec![self.op(*op, &operands, frame, id)?],
            Expr::Call(..) => return self.call(operands.remove(0), operands, frame, id, context),
            Expr::Apply(..) => return self.apply(operands.remove(0), operands, frame, id, context),
            Expr::Unbound(name) => return Err(self.end(Action::Unbound(name.clone()), self.span(id, frame))),
            Expr::If(..) | Expr::Case(..) | Expr::Block(_) => {
                self.dynamic_test(operands[0], frame, id, context)?
            }
        };
        Ok(Flow::Values(vals))
    }

    #[inline]
    pub fn spend(&mut self, steps: usize) {
        self.scope.spent += steps;
        self.lessons.steps += steps;
    }
}
