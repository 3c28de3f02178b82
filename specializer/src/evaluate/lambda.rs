//! Residual `lambda`s. Each only passes its arguments, and what its closure holds, to an open version, so
//! lambdas that make lambdas are under the same trial as any other loop.

use residua_frontend::ir::{FunId, Params};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::domain::doubts::Foresight;
use crate::domain::sets::{Mark, Name, SetId, Times};
use crate::domain::store::Home;
use crate::domain::value::{Kind, Maker, ObjId, Val, Vals};
use crate::evaluate::block::Context;
use crate::evaluate::call::Call;
use crate::evaluate::unfold::Reason;
use crate::residual::code::{Action, Lambda};
use crate::solve::memo::Entering;
use crate::solve::pass::{Pass, Res, Scope, Stop};

/// The code of the closures that the residual calls.
#[derive(Default)]
pub struct Lambdas {
    code: FxHashMap<ObjId, Vec<Lambda>>,
    /// The closures in the order in which they were begun.
    order: Vec<ObjId>,
    /// The body of the `guard` that is being called, if that happens only once.
    pub once: Option<ObjId>,
    /// The bodies that have been taken to run once. One that comes up again may be part of a recursion.
    entered: FxHashSet<FunId>,
}

impl Lambdas {
    pub fn len(&self) -> usize {
        self.order.len()
    }

    pub fn of(&self, closure: ObjId) -> Option<&[Lambda]> {
        self.code.get(&closure).map(Vec::as_slice)
    }
}

impl Pass<'_> {
    /// Specializes the closures that the sets have found to be called.
    pub fn compile_called(&mut self) -> Res<()> {
        self.store.solve();
        while let Some(closure) = self.store.uncompiled.pop() {
            let object = &self.store[closure];
            let Home::Born(birth) = object.home else { continue };
            let version = self.code.blocks[birth.block].version;
            let is_discarded =
                object.is_undone || version.is_some_and(|version| self.memo.versions[version].discarded);
            if !is_discarded || object.is_hoisted {
                self.compile(closure)?;
                self.store.solve();
            }
        }
        Ok(())
    }

    /// Specializes a closure, unless that has been done.
    pub fn compile(&mut self, closure: ObjId) -> Res<()> {
        let (Kind::Closure(fun), None) = (self.store[closure].kind, self.lambdas.of(closure)) else {
            return Ok(());
        };
        self.lambdas.code.insert(closure, Vec::new());
        self.lambdas.order.push(closure);
        let is_once =
            self.lambdas.once.take_if(|once| *once == closure).is_some() && self.lambdas.entered.insert(fun);
        let entering = if is_once { Entering::Once } else { Entering::Often };
        let clauses = 0..self.program.funs[fun].clauses.len();
        let clauses =
            clauses.map(|clause| self.clause(closure, clause, &[], entering)).collect::<Res<_>>()?;
        self.lambdas.code.insert(closure, clauses);
        Ok(())
    }

    /// Throws away the code of all but the first `kept` closures, since it may call versions that are discarded.
    pub fn discard_lambdas(&mut self, kept: usize) {
        for closure in self.lambdas.order.drain(kept..) {
            self.lambdas.code.remove(&closure);
            self.store.uncompiled.push(closure);
        }
    }
    /// The entry, with `statics` in the place of its static parameters.
    pub fn entry_lambda(&mut self, procedure: Val, statics: &[Option<Val>]) -> Res<Vec<Lambda>> {
        let Some((closure, Kind::Closure(fun))) = procedure.as_obj().map(|obj| (obj, self.store[obj].kind))
        else {
            return Ok(vec![self.forwarder(procedure, statics)?]);
        };
        let clauses = &self.program.funs[fun].clauses;
        let fits = |params: &Params| params.vars().count() == statics.len();
        let chosen: Vec<usize> = match statics.iter().any(Option::is_some) {
            false => (0..clauses.len()).collect(),
            true => Vec::from_iter(clauses.iter().position(|clause| fits(&clause.params))),
        };
        if chosen.is_empty() {
            return Ok(vec![self.forwarder(procedure, statics)?]);
        }
        chosen.into_iter().map(|clause| self.clause(closure, clause, statics, Entering::Entry)).collect()
    }
    /// An entry that is not known until the top level has run can only be called.
    fn forwarder(&mut self, procedure: Val, statics: &[Option<Val>]) -> Res<Lambda> {
        let (body, foreign) = (self.code.block(None), self.store.sets.foreign);
        let mut fixed = Vec::new();
        let mut dynamic = || {
            fixed.push(self.new_var(None, foreign));
            Val::Dyn(fixed[fixed.len() - 1])
        };
        let mut args: Vals = statics.iter().map(|known| known.unwrap_or_else(&mut dynamic)).collect();
        let rest = self.new_var(None, foreign);
        args.push(Val::Dyn(rest));
        let action = Action::Apply(procedure, args);
        let values = self.hand_over(&action, Maker::NOWHERE)?;
        self.store.sets.mark(values, Mark::Returned);
        self.code.end(body, action, residua_frontend::source::Span::NONE);
        Ok(Lambda { fixed, rest: Some(rest), body })
    }

    fn clause(
        &mut self,
        closure: ObjId,
        clause: usize,
        statics: &[Option<Val>],
        entering: Entering,
    ) -> Res<Lambda> {
        let object = &self.store[closure];
        let Kind::Closure(fun) = object.kind else { return Err(Stop::Abort) };
        let (source, context) = (&self.program.funs[fun].clauses[clause], object.context);
        let parent =
            if let Home::Born(birth) = object.home { self.code.blocks[birth.block].version } else { None };
        let is_old = (object.times == Times::AtLoad || object.is_hoisted) && entering == Entering::Often;
        let is_early = parent.is_some_and(|parent| self.memo.versions[parent].key.is_early)
            || (is_old && self.store.doubts.foresight > Foresight::Free);
        let member = object.member.filter(|_| entering != Entering::Entry);
        let mut lambda = Lambda { fixed: Vec::new(), rest: None, body: self.code.block(parent) };
        let mut args = Vals::new();
        for (index, param) in source.params.vars().enumerate() {
            args.push(statics.get(index).copied().flatten().unwrap_or_else(|| {
                let set = member
                    .map_or(self.store.sets.foreign, |id| self.store.sets.named(Name::Param(id, param)));
                let var = self.new_var(Some(param), set);
                match Some(param) == source.params.rest {
                    true => lambda.rest = Some(var),
                    false => lambda.fixed.push(var),
                }
                Val::Dyn(var)
            }));
        }
        let returns: SetId = match member {
            Some(id) => self.store.sets.named(Name::Result(id)),
            None => self.store.sets.empty(),
        };
        if member.is_none() {
            self.store.sets.mark(returns, Mark::Returned);
        }
        let site = self.program.blocks[source.body].tail;
        let call = Call { closure, fun, clause, args, site, caller: site, context };
        let (block, epoch, suspect) = (self.block, self.begin_epoch(), self.suspect.take());
        let (once, base) = (entering == Entering::Once, self.unfolding.len());
        let scope = Scope { version: parent, returns: Some(returns), once, base, ..Scope::default() };
        let outer = std::mem::replace(&mut self.scope, scope);
        let was_early = std::mem::replace(&mut self.store.is_early, is_early);
        let filled = self.arm(lambda.body, |pass| {
            pass.forget_registers();
            // What the closure holds had escaped by the time that anything could call it.
            pass.store.presume_escaped(Val::Obj(closure));
            pass.memo.entering = entering;
            pass.memo_call(&call, Reason::Control, Context::Return)
        });
        (self.scope, self.block, self.store.epoch, self.suspect) = (outer, block, epoch, suspect);
        self.store.is_early = was_early;
        filled.map(|()| lambda)
    }
}
