//! Calls: choosing what a callee is, and emitting the calls that stay.

use residua_frontend::ir::{ExprId, FunId, Op, VarId};
use residua_frontend::source::Span;
use smallvec::smallvec;

use crate::domain::sets::{CallSite, Mark, SetId};
use crate::domain::store::{Home, Status};
use crate::domain::value::{Kind, Maker, ObjId, Place, Site, Val, Vals, mix};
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
    /// See [`Maker::context`].
    pub context: u64,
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
        let callee = self.identify(callee);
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
                (Some("values"), _) => return Ok(Flow::Values(args)),
                (Some("%guard"), &[Val::Obj(body), _]) if self.scope.once && !self.may_repeat => {
                    self.lambdas.once = Some(body)
                }
                _ if never_returns(self.program, var) => {
                    let action = Action::Call(callee, args.clone());
                    if self.program.exprs[site].span.is_known()
                        || self.program.vars[var].name.as_deref() == Some("raise")
                    {
                        self.hand_over(&action, self.maker(site, frame))?;
                    } else {
                        self.settle();
                        self.show(&args);
                    }
                    return Err(self.end(action, self.span(site, frame)));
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
        if let Some(procedure) = self.job.layout.funs[fun].on_tables.filter(|_| self.folds)
            && let Some(val) = self.call_on_table(procedure, args, frame, site)?
        {
            return Ok(Some(Flow::Values(smallvec![val])));
        }
        let mut args: Vals = args.iter().map(|&arg| self.identify_code(arg)).collect::<Res<_>>()?;
        let caller = if self.program.exprs[site].span.is_known() { site } else { frame.caller };
        let standard =
            matches!(self.store[closure].home, Home::Library(_)) && !self.is_given_code(&args, caller);
        if standard && !args.is_empty() && args.iter().all(|arg| arg.is_dyn()) && params.rest.is_none() {
            return Ok(None);
        }
        let probe = standard && !self.scope.probing && !args.iter().any(|&arg| self.is_structure(arg));
        if let (Some(search), &[wanted, list]) = (self.job.layout.funs[fun].search, &args[..]) {
            args[1] = self.skip_entries(search, wanted, list);
        }
        let name = self.name_call(fun, &args, mix(self.context(frame), site.as_u32().into()));
        let mut packed = Vals::from_slice(&args[..params.fixed.len()]);
        if let Some(rest) = params.rest {
            packed.push(
                self.list(&args[params.fixed.len()..], Maker { site: Site::Rest(rest), context: name }),
            );
        }
        let call = Call { closure, fun, clause, args: packed, site, caller, context: name };
        if probe { Ok(self.probe(call, context)?.map(Flow::Values)) } else { Ok(Some(Flow::Call(call))) }
    }

    /// The context for the objects that a call makes. Where it is given syntax, only that and its pinned numbers count, and so they have the same
    /// names whichever residual function the call is unfolded in. Otherwise it is the `path` from the last such call.
    pub fn name_call(&self, fun: FunId, args: &[Val], path: u64) -> u64 {
        let function = &self.job.layout.funs[fun];
        if self.scope.once || !self.folds || function.is_leaf || !self.program.funs[fun].span.is_known() {
            return path;
        }
        let objects = args.iter().filter_map(|arg| arg.as_obj()).map(|obj| &self.store[obj]);
        let syntax = objects
            .filter(|object| !object.kind.is_text())
            .filter_map(|object| object.anchor)
            .filter(|anchor| anchor.is_finished);
        let Some(hash) = syntax.map(|anchor| anchor.hash).reduce(mix) else { return path };
        let params = self.program.funs[fun].clauses[0].params.vars();
        let counters = params
            .zip(args)
            .filter(|&(param, _)| self.lessons.is_pinned(Place::Var(param)))
            .filter_map(|(_, arg)| arg.as_index());
        counters.fold(mix(hash, fun.as_u32().into()), |hash, counter| mix(hash, counter as u64))
    }

    /// `arg`, or the piece of code that it must be. Splits if it may be one of several.
    fn identify_code(&mut self, arg: Val) -> Res<Val> {
        let (Val::Dyn(var), true) = (arg, self.folds) else { return Ok(arg) };
        let set = self.possibilities(arg);
        if matches!(*self.store.sets.of(set), [id] if self.store.sets.members().allocation(id).is_some()) {
            return Ok(self.identify(arg));
        }
        if self.cases(var, None).is_some() { Err(Stop::Split(Splitter::Members(var, None))) } else { Ok(arg) }
    }
    /// Whether code may reach a standard procedure through the heap. To leave that call as it is would hide it from the sets.
    fn is_given_code(&mut self, args: &[Val], caller: ExprId) -> bool {
        if !self.folds {
            return false;
        }
        self.lessons.opened.contains(&caller)
            || args.iter().any(|&arg| {
                let is_hidden =
                    arg.is_dyn() || arg.as_obj().is_some_and(|obj| self.store[obj].status == Status::Escaped);
                is_hidden && {
                    let set = self.store.set_of(arg);
                    self.may_hold_code(set)
                }
            })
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
        let values = self.hand_over(&action, self.maker(site, frame))?;
        self.open_call(action, values, site, self.span(site, frame), context).map(Flow::Values)
    }

    /// Makes `vals` the irritants of a standard procedure's error, which nobody changes.
    pub fn show(&mut self, vals: &[Val]) {
        for &val in vals {
            self.store.escape(val);
            let set = self.store.set_of(val);
            self.store.sets.mark(set, Mark::Shown);
        }
    }

    /// Gives the operands of a call to the residual, and returns the set of its values.
    pub fn hand_over(&mut self, action: &Action, maker: Maker) -> Res<SetId> {
        self.settle();
        let result = self.store.sets.empty();
        let (Action::Call(callee, args) | Action::Apply(callee, args)) = action else { return Ok(result) };
        args.iter().chain([callee]).for_each(|&val| self.store.escape(val));
        let is_guard =
            matches!(*callee, Val::Standard(var) if self.program.vars[var].name.as_deref() == Some("%guard"));
        let first = args
            .first()
            .and_then(|arg| arg.as_obj())
            .filter(|&obj| matches!(self.store[obj].home, Home::Born(_)));
        let mut args: Vec<SetId> = args.iter().map(|&arg| self.store.set_of(arg)).collect();
        let is_standard = callee.as_obj().is_some_and(|obj| matches!(self.store[obj].home, Home::Library(_)));
        if let (Action::Call(..), Site::Expr(_, caller), true) =
            (action, maker.site, is_standard && self.folds)
        {
            self.kept_calls.extend(args.iter().map(|&arg| (caller, arg)));
        }
        let list = if matches!(action, Action::Apply(..)) { args.pop() } else { None };
        let (callee, more) = (self.store.set_of(*callee), list.map(|list| self.store.sets.elements(list)));
        self.store.sets.call(callee, CallSite { args, more, result, maker });
        if self.folds {
            // The handler of a `guard` has most to go on once the body has been seen.
            if let Some(body) = first.filter(|_| is_guard) {
                self.store.solve();
                self.compile(body)?;
            }
            self.compile_called()?;
        }
        self.lambdas.once = None;
        Ok(result)
    }

    /// Emits a call that may return any number of `values`, any number of times.
    pub fn open_call(
        &mut self,
        action: Action,
        values: SetId,
        site: ExprId,
        span: Span,
        context: Context,
    ) -> Res<Vals> {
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
            self.give_back(values);
            return Err(self.end(action, span));
        };
        if self.job.division.may_reenter(site) {
            self.sweep();
        }
        Ok(self.emit_for(want, action, values, span))
    }

    /// Notes that the present residual function returns `values`.
    pub fn give_back(&mut self, values: SetId) {
        if let Some(returns) = self.scope.returns {
            self.store.sets.connect(values, returns);
        }
    }

    /// Lets every mutable object escape, because a call may return a second time, after later writes.
    pub fn sweep(&mut self) {
        self.made_once = self.made_once.min(self.code.blocks[self.main].steps.len());
        if let Some(region) = self.scope.region {
            self.memo.regions[region].reenters = true;
        }
        self.may_repeat |= self.scope.once;
        for index in self.scope.swept..self.scope.mutables.len() {
            self.store.escape(Val::Obj(self.scope.mutables[index]));
        }
        self.scope.swept = self.scope.mutables.len();
    }

    /// Runs the body of a call in a new frame.
    pub fn enter(&mut self, call: &Call, context: Context) -> Res<Flow> {
        let base = self.stack.len();
        self.stack.extend_from_slice(&call.args);
        self.stack.resize(base + self.job.layout.funs[call.fun].locals as usize, Val::UNSPECIFIED);
        let frame = Frame {
            base,
            closure: Some(call.closure),
            caller: call.caller,
            context: call.context ^ self.scope.context,
        };
        let flow = self.block(frame, self.program.funs[call.fun].clauses[call.clause].body, 0, context);
        self.stack.truncate(base);
        flow
    }
}
