//! Calls: choosing what a callee is, and emitting the calls that stay.

use residua_frontend::ir::{ExprId, FunId, Op, VarId};
use residua_frontend::source::Span;
use smallvec::smallvec;

use crate::domain::store::{Home, Status};
use crate::domain::value::{Kind, ObjId, Place, Site, Val, Vals};
use crate::evaluate::block::{Context, Flow, Frame, Want};
use crate::residual::code::Action;
use crate::solve::pass::{Pass, Res, Splitter, Stop};
use crate::source::layout::never_returns;

/// A call of a known closure, with its clause chosen and its rest list made.
#[derive(Clone)]
pub struct Call {
    pub closure: ObjId,
    pub fun: FunId,
    pub clause: usize,
    pub args: Vals,
    pub site: ExprId,
    /// See [`Frame::caller`].
    pub caller: ExprId,
}

impl<'a> Pass<'a> {
    pub fn params(&self, call: &Call) -> impl Iterator<Item = VarId> + use<'a> {
        let program = self.program;
        program.funs[call.fun].clauses[call.clause].params.vars()
    }

    pub fn call(
        &mut self,
        callee: Val,
        args: Vals,
        frame: Frame,
        site: ExprId,
        context: Context,
    ) -> Res<Flow> {
        match (callee, callee.as_obj().map(|obj| (obj, self.store[obj].kind))) {
            (Val::Prim(prim), _) if prim.accepts(args.len()) => {
                return Ok(Flow::Values(smallvec![self.op(Op::Prim(prim), &args, frame, site)?]));
            }
            (_, Some((closure, Kind::Closure(fun)))) => {
                if let Some(flow) = self.call_closure(closure, fun, &args, frame, site, context)? {
                    return Ok(flow);
                }
            }
            (_, Some((choice, Kind::Choice))) if self.may_split(self.store[choice].len() - 1) => {
                return Err(Stop::Split(Splitter::Choice(choice)));
            }
            (_, Some((continuation, Kind::Continuation))) => {
                self.thrown = args;
                return Err(Stop::Throw(continuation));
            }
            (Val::Standard(var), _) => match (self.program.vars[var].name.as_deref(), &args[..]) {
                (Some("call/cc" | "call-with-current-continuation"), &[receiver]) => {
                    if let Some(flow) = self.call_with_escape(receiver, frame, site, context)? {
                        return Ok(flow);
                    }
                }
                _ if never_returns(self.program, var) => {
                    self.settle();
                    args.iter().for_each(|&arg| self.store.escape_raised(arg));
                    return Err(self.end(Action::Call(callee, args), self.span(site, frame)));
                }
                _ => {}
            },
            _ => {}
        }
        self.residual_call(Action::Call(callee, args), frame, site, context)
    }

    /// `None` if the call is to stay as it is.
    fn call_closure(
        &mut self,
        closure: ObjId,
        fun: FunId,
        args: &[Val],
        frame: Frame,
        site: ExprId,
        context: Context,
    ) -> Res<Option<Flow>> {
        let clauses = &self.program.funs[fun].clauses;
        let Some(clause) = clauses.iter().position(|clause| clause.params.accepts(args.len())) else {
            return Ok(None);
        };
        let params = &clauses[clause].params;
        if let Some(choice) = params.fixed.iter().zip(args).find_map(|(&param, &arg)| self.steers(param, arg))
        {
            return Err(Stop::Split(Splitter::Choice(choice)));
        }
        let standard = matches!(self.store[closure].home, Home::Library(_));
        if standard && !args.is_empty() && args.iter().all(|arg| arg.is_dyn()) && params.rest.is_none() {
            return Ok(None);
        }

        let probe = standard && !self.scope.probing && !args.iter().any(|&arg| self.is_structure(arg));
        let mut packed = Vals::from_slice(&args[..params.fixed.len()]);
        if let Some(rest) = params.rest {
            packed.push(self.list(&args[params.fixed.len()..], Site::Rest(rest)));
        }
        let caller = if self.program.exprs[site].span.is_known() { site } else { frame.caller };
        let call = Call { closure, fun, clause, args: packed, site, caller };
        if probe { Ok(self.probe(call, context)?.map(Flow::Values)) } else { Ok(Some(Flow::Call(call))) }
    }

    /// Whether a library procedure could be specialized to `val`, even if it has dynamic tests.
    fn is_structure(&self, val: Val) -> bool {
        val.as_obj().is_some_and(|obj| {
            let object = &self.store[obj];
            match object.kind {
                Kind::Closure(_) => !matches!(object.home, Home::Library(_)),
                Kind::String | Kind::Bytes | Kind::Choice => false,
                _ => {
                    object.status != Status::Escaped || self.store.fields(obj).any(|val| val != Val::Unknown)
                }
            }
        })
    }

    /// The choice that `arg` is, if the callee is better off knowing which value it has.
    fn steers(&self, param: VarId, arg: Val) -> Option<ObjId> {
        let choice = self.store.of_kind(arg, Kind::Choice)?;
        let is_landmark = |val: Val| match val {
            Val::Const(value) => value.is_symbol(),
            Val::Obj(obj) => !self.store[obj].kind.is_text(),
            _ => true,
        };
        let steers =
            self.lessons.is_pinned(Place::Var(param)) || self.store.fields(choice).skip(1).any(is_landmark);
        (steers && self.may_split(self.store[choice].len() - 1)).then_some(choice)
    }

    pub fn apply(
        &mut self,
        callee: Val,
        args: Vals,
        frame: Frame,
        site: ExprId,
        context: Context,
    ) -> Res<Flow> {
        let mut spread = args.clone();
        let mut list = spread.pop().unwrap_or(Val::NULL);
        while let Some(pair) = self.store.of_kind(list, Kind::Pair)
            && spread.len() <= self.job.budget.object_size
            && self.store.field(pair, 0) != Val::Unknown
        {
            spread.push(self.store.field(pair, 0));
            list = self.store.field(pair, 1);
        }
        self.spend(spread.len());
        if list == Val::NULL {
            return self.call(callee, spread, frame, site, context);
        }
        self.residual_call(Action::Apply(callee, args), frame, site, context)
    }

    fn residual_call(&mut self, action: Action, frame: Frame, site: ExprId, context: Context) -> Res<Flow> {
        self.settle();
        if let Action::Call(callee, args) | Action::Apply(callee, args) = &action {
            args.iter().chain([callee]).for_each(|&val| self.store.escape(val));
        }
        self.open_call(action, site, self.span(site, frame), context).map(Flow::Values)
    }

    /// Emits a call of which nothing is known: what it returns, how many values, or how often.
    pub fn open_call(&mut self, action: Action, site: ExprId, span: Span, context: Context) -> Res<Vals> {
        let callee = if let Action::Call(Val::Obj(callee), _) | Action::Apply(Val::Obj(callee), _) = action {
            Some(callee)
        } else {
            None
        };
        let first_order = |callee: ObjId| matches!(self.store[callee].kind, Kind::Closure(fun) if self.job.layout.funs[fun].first_order);
        let is_simple = callee.is_some_and(first_order);
        // Such a call is no part of a loop, so it need not be a tail call, which would cost the region its state.
        let context = match context {
            Context::Return if is_simple && self.scope.region.is_some() => Context::Inner(Want::One),
            context => context,
        };
        if !is_simple || matches!(context, Context::Return) {
            self.forget_registers();
        }
        let (Context::Join(want) | Context::Inner(want)) = context else {
            self.open_region();
            return Err(self.end(action, span));
        };
        if self.job.division.may_reenter(site) {
            self.sweep();
        }
        Ok(self.emit_for(want, action, span))
    }

    /// Lets every mutable object escape, because a call may return a second time, after later writes.
    pub fn sweep(&mut self) {
        self.made_once = self.made_once.min(self.code.blocks[self.main].steps.len());
        if let Some(region) = self.scope.region {
            self.memo.regions[region].reenters = true;
        }
        for index in self.scope.swept..self.scope.mutables.len() {
            let obj = self.scope.mutables[index];
            match self.store[obj].anchor {
                Some(anchor) if anchor.serial != 0 => self.store.escape(Val::Obj(obj)),
                _ => self.store.retain(Val::Obj(obj)),
            }
        }
        self.scope.swept = self.scope.mutables.len();
    }

    /// Runs the body of a call in a new frame.
    pub fn enter(&mut self, call: &Call, context: Context) -> Res<Flow> {
        let base = self.stack.len();
        self.stack.extend_from_slice(&call.args);
        self.stack.resize(base + self.job.layout.funs[call.fun].locals as usize, Val::UNSPECIFIED);
        let frame = Frame { base, closure: Some(call.closure), caller: call.caller };
        let flow = self.block(frame, self.program.funs[call.fun].clauses[call.clause].body, 0, context);
        self.stack.truncate(base);
        flow
    }
}
