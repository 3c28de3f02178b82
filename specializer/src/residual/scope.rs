//! Whether the emitted code mentions anything before it exists.
//!
//! A closure's code is specialized after its birth, and may by then know an object that is younger than the closure: from
//! a sealed field, or from the heap. That is harmless unless the residual needs the object there.

use cranelift_entity::EntitySet;
use residua_frontend::deep;

use crate::domain::store::Home;
use crate::domain::value::{DynId, Kind, ObjId, Val};
use crate::residual::code::{Action, BlockIx, Lambda, Results};
use crate::residual::liveness::Live;
use crate::solve::memo::VersionId;
use crate::solve::pass::Pass;

/// A walk in the order of the program, which enters each residual function at its first call.
struct Walk<'w, 'p> {
    pass: &'w Pass<'p>,
    live: &'w Live,
    vars: EntitySet<DynId>,
    objects: EntitySet<ObjId>,
    entered: EntitySet<VersionId>,
    early: Option<Val>,
}

/// The first value that the needed code mentions before it is made.
pub fn too_early(pass: &Pass, live: &Live) -> Option<Val> {
    let (vars, objects, entered) = Default::default();
    let mut walk = Walk { pass, live, vars, objects, entered, early: None };
    walk.block(pass.main);
    pass.entry.iter().for_each(|clause| walk.clause(clause));
    walk.early
}

impl Walk<'_, '_> {
    fn mention(&mut self, val: Val) {
        let exists = match (val, val.as_obj().map(|obj| self.pass.store[obj].home)) {
            (Val::Dyn(var), _) | (_, Some(Home::Var(var))) => self.vars.contains(var),
            (Val::Obj(obj), Some(Home::Born(_))) => self.objects.contains(obj),
            _ => true,
        };
        self.early = self.early.or((!exists).then_some(val));
    }

    fn mention_needed(&mut self, vars: &[DynId], vals: &[Val]) {
        let live = self.live;
        vars.iter().zip(vals).filter(|&(&var, _)| live.needs(var)).for_each(|(_, &val)| self.mention(val));
    }

    fn clause(&mut self, clause: &Lambda) {
        self.vars.extend(clause.fixed.iter().copied().chain(clause.rest));
        self.block(clause.body);
    }

    fn build(&mut self, due: &[ObjId]) {
        let (pass, live) = (self.pass, self.live);
        let is_closure = |&obj: &ObjId| matches!(pass.store[obj].kind, Kind::Closure(_));
        for group in due.chunk_by(|a, b| is_closure(a) && is_closure(b)) {
            if !is_closure(&group[0]) {
                pass.built_fields(group[0]).for_each(|val| self.mention(val));
            }
            self.objects.extend(group.iter().copied());
            let clauses = group.iter().filter_map(|closure| live.lambdas.get(closure)).flatten();
            clauses.for_each(|clause| self.clause(clause));
        }
    }

    fn block(&mut self, id: BlockIx) {
        let (pass, live) = (self.pass, self.live);
        let block = &pass.code.blocks[id];
        for position in 0..=block.steps.len() {
            self.build(live.births(id, position));
            let Some(step) = block.steps.get(position).filter(|step| pass.is_kept(live, step)) else {
                continue;
            };
            deep(|| self.action(&step.action));
            match &step.results {
                Results::Drop => {}
                Results::One(var) => self.vars.extend([*var]),
                Results::Many(vars, rest) => self.vars.extend(vars.iter().chain(rest).copied()),
                Results::Ports(_, vars) => self.vars.extend(vars.iter().copied()),
            }
        }
        deep(|| self.action(&block.end));
    }

    fn action(&mut self, action: &Action) {
        let pass = self.pass;
        match action {
            Action::Values(args) | Action::Op(_, args) | Action::Total(_, args) | Action::Write(_, args) => {
                args.iter().for_each(|&arg| self.mention(arg));
            }
            Action::Call(callee, args) | Action::Apply(callee, args) => {
                args.iter().chain([callee]).for_each(|&arg| self.mention(arg));
            }
            Action::Unbound(_) => {}
            Action::Version(id, args) => {
                let version = &pass.memo.versions[*id];
                self.mention_needed(&version.params, args);
                if self.entered.insert(*id) {
                    self.vars.extend(version.params.iter().copied());
                    self.block(version.body);
                }
            }
            Action::Exit(ports, vals) => self.mention_needed(&pass.code.ports[*ports], vals),
            Action::Block(block) => self.block(*block),
            Action::If(tested, yes, no) => {
                self.mention(*tested);
                [yes, no].into_iter().for_each(|&arm| self.block(arm));
            }
            Action::Case(tested, arms, otherwise) => {
                arms.iter().flat_map(|(data, _)| data).chain([tested]).for_each(|&val| self.mention(val));
                arms.iter().map(|(_, arm)| arm).chain([otherwise]).for_each(|&arm| self.block(arm));
            }
        }
    }
}
