//! Residual `lambda`s. Each only passes its arguments, and what its closure holds, to an open version, so
//! lambdas that make lambdas are under the same trial as any other loop.

use residua_frontend::ir::Params;

use crate::domain::value::{Kind, ObjId, Val, Vals};
use crate::evaluate::block::Context;
use crate::evaluate::call::Call;
use crate::evaluate::unfold::Reason;
use crate::residual::code::{Action, Lambda};
use crate::solve::memo::VersionId;
use crate::solve::pass::{Pass, Res, Scope, Stop};

impl Pass<'_> {
    /// The clauses of a closure that the residual needs. `parent` is the version that made it.
    pub fn lambda(&mut self, closure: ObjId, parent: Option<VersionId>) -> Res<Vec<Lambda>> {
        let Kind::Closure(fun) = self.store[closure].kind else { return Ok(Vec::new()) };
        let clauses = 0..self.program.funs[fun].clauses.len();
        clauses.map(|clause| self.clause(closure, clause, &[], parent)).collect()
    }

    /// The entry, with `statics` in the place of its static parameters.
    pub fn entry_lambda(&mut self, procedure: Val, statics: &[Option<Val>]) -> Res<Vec<Lambda>> {
        let Some((closure, Kind::Closure(fun))) = procedure.as_obj().map(|obj| (obj, self.store[obj].kind))
        else {
            return Ok(vec![self.forwarder(procedure, statics)]);
        };
        let clauses = &self.program.funs[fun].clauses;
        let fits = |params: &Params| params.vars().count() == statics.len();
        let chosen: Vec<usize> = match statics.iter().any(Option::is_some) {
            false => (0..clauses.len()).collect(),
            true => Vec::from_iter(clauses.iter().position(|clause| fits(&clause.params))),
        };
        if chosen.is_empty() {
            return Ok(vec![self.forwarder(procedure, statics)]);
        }
        let mut lambdas = Vec::new();
        for clause in chosen {
            self.memo.entering = true;
            lambdas.push(self.clause(closure, clause, statics, None)?);
        }
        self.memo.entering = false;
        Ok(lambdas)
    }

    /// An entry that is not known until the top level has run can only be called.
    fn forwarder(&mut self, procedure: Val, statics: &[Option<Val>]) -> Lambda {
        let body = self.code.block(None);
        let mut fixed = Vec::new();
        let mut dynamic = || {
            fixed.push(self.code.var(None));
            Val::Dyn(fixed[fixed.len() - 1])
        };
        let mut args: Vals = statics.iter().map(|known| known.unwrap_or_else(&mut dynamic)).collect();
        let rest = self.code.var(None);
        args.push(Val::Dyn(rest));
        args.iter().chain([&procedure]).for_each(|&val| self.store.escape(val));
        self.code.end(body, Action::Apply(procedure, args), residua_frontend::source::Span::NONE);
        Lambda { fixed, rest: Some(rest), body }
    }

    fn clause(
        &mut self,
        closure: ObjId,
        clause: usize,
        statics: &[Option<Val>],
        parent: Option<VersionId>,
    ) -> Res<Lambda> {
        let Kind::Closure(fun) = self.store[closure].kind else { return Err(Stop::Abort) };
        let source = &self.program.funs[fun].clauses[clause];
        let mut lambda = Lambda { fixed: Vec::new(), rest: None, body: self.code.block(parent) };
        let mut args = Vals::new();
        for (index, param) in source.params.vars().enumerate() {
            args.push(statics.get(index).copied().flatten().unwrap_or_else(|| {
                let var = self.new_var(param);
                match Some(param) == source.params.rest {
                    true => lambda.rest = Some(var),
                    false => lambda.fixed.push(var),
                }
                Val::Dyn(var)
            }));
        }
        let site = self.program.blocks[source.body].tail;
        let call = Call { closure, fun, clause, args, site, caller: site };
        let (entering, block) = (self.memo.entering, self.block);
        let outer = std::mem::replace(&mut self.scope, Scope { version: parent, ..Scope::default() });
        let filled = self.arm(lambda.body, |pass| {
            pass.forget_registers();
            // What the closure holds had escaped by the time that anything could call it.
            if !entering {
                pass.store.retain(Val::Obj(closure));
            }
            pass.memo_call(&call, Reason::Control, Context::Return)
        });
        (self.scope, self.block) = (outer, block);
        filled.map(|()| lambda)
    }
}
