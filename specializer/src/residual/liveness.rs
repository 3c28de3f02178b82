//! Which objects, parameters, results and writes the residual needs.
//!
//! Everything starts out unneeded, and effects pull in what they use. A closure that nothing calls needs no code.

use cranelift_entity::SecondaryMap;
use residua_bta::Fields;
use residua_frontend::ir::Op;
use residua_frontend::prim::Effect;
use rustc_hash::FxHashMap;

use crate::domain::sets::Access;
use crate::domain::store::Home;
use crate::domain::value::{DynId, Kind, ObjId, Val};
use crate::residual::code::{Action, BlockIx, Lambda, Results, Step};
use crate::solve::memo::VersionId;
use crate::solve::pass::{Pass, Res};

/// The part of the emitted code that the residual keeps.
#[derive(Default)]
pub struct Live {
    vars: SecondaryMap<DynId, Need>,
    objects: SecondaryMap<ObjId, Need>,
    /// What else is needed once a variable or an object is, each with the link to the one before.
    implied: Vec<(Val, u32)>,
    reached: SecondaryMap<VersionId, bool>,
    pub versions: Vec<VersionId>,
    pub visited: Vec<BlockIx>,
    /// The objects to build before each step of each block: the hoisted ones, and then the others, oldest first.
    births: FxHashMap<(BlockIx, u32), Vec<ObjId>>,
    pub lambdas: FxHashMap<ObjId, Vec<Lambda>>,
    blocks: Vec<BlockIx>,
    vals: Vec<Val>,
}

/// What the residual has for a value that is no constant.
#[derive(Clone, Copy)]
enum Holder {
    Var(DynId),
    Built(ObjId),
}

#[derive(Clone, Copy, Default)]
struct Need {
    needed: bool,
    /// One more than the index of the last that it implies, or 0.
    last: u32,
}

impl Live {
    pub fn needs(&self, var: DynId) -> bool {
        self.vars[var].needed
    }

    pub fn births(&self, block: BlockIx, position: usize) -> &[ObjId] {
        self.births.get(&(block, position as u32)).map_or(&[], Vec::as_slice)
    }

    pub fn all_built(&self) -> impl Iterator<Item = ObjId> {
        self.objects.iter().filter(|(_, need)| need.needed).map(|(obj, _)| obj)
    }

    /// All objects that are built in `block`.
    pub fn built(&self, block: BlockIx) -> impl Iterator<Item = ObjId> {
        self.births
            .iter()
            .filter(move |((home, _), _)| *home == block)
            .flat_map(|(_, objects)| objects)
            .copied()
    }

    fn of(&mut self, holder: Holder) -> &mut Need {
        match holder {
            Holder::Var(var) => &mut self.vars[var],
            Holder::Built(obj) => &mut self.objects[obj],
        }
    }
}

/// Whether an operation can be left out if its value is unused.
fn is_removable(op: Op) -> bool {
    match op {
        Op::Prim(prim) => !prim.info().fails && matches!(prim.info().effect, Effect::Pure | Effect::Read),
        Op::RecordNew(_) | Op::RecordIs(_) => true,
        Op::RecordRef(..) | Op::RecordSet(..) | Op::Host(_) => false,
    }
}

impl Pass<'_> {
    fn holder(&self, val: Val) -> Option<Holder> {
        match (val, val.as_obj().map(|obj| self.store[obj].home)) {
            (_, Some(Home::Var(var))) | (Val::Dyn(var), _) => Some(Holder::Var(var)),
            (Val::Obj(obj), Some(Home::Born(_))) => Some(Holder::Built(obj)),
            _ => None,
        }
    }

    /// Whether the residual has `step`.
    pub fn is_kept(&self, live: &Live, step: &Step) -> bool {
        match (&step.action, &step.results) {
            (Action::Write(op, args), _) => self.is_needed(live, args[0]) && !self.is_unread(*op, args),
            (Action::Op(op, _), Results::One(result)) => !is_removable(*op) || live.needs(*result),
            (Action::Total(..), Results::One(result)) => live.needs(*result),
            _ => true,
        }
    }

    /// Whether a write goes to a field that is dropped.
    fn is_unread(&self, op: Op, args: &[Val]) -> bool {
        let field = Access::of(op, None).map_or(0, |access| access.field.unwrap_or(0));
        args[0].as_obj().is_some_and(|obj| self.is_dropped(obj, field as usize))
    }

    fn is_needed(&self, live: &Live, val: Val) -> bool {
        self.holder(val).is_none_or(|holder| match holder {
            Holder::Var(var) => live.needs(var),
            Holder::Built(obj) => live.objects[obj].needed,
        })
    }

    pub fn liveness(&mut self) -> Res<Live> {
        let mut live = Live::default();
        live.blocks.extend(self.entry.iter().map(|lambda| lambda.body).chain([self.main]));
        loop {
            if let Some(val) = live.vals.pop() {
                self.need(&mut live, val)?;
            } else if let Some(block) = live.blocks.pop() {
                live.visited.push(block);
                let block = &self.code.blocks[block];
                for step in &block.steps {
                    self.visit(&mut live, &step.action, Some(&step.results));
                }
                self.visit(&mut live, &block.end, None);
            } else {
                live.births.values_mut().for_each(|objects| {
                    objects.sort_unstable_by_key(|&obj| (!self.store[obj].is_hoisted, obj))
                });
                return Ok(live);
            }
        }
    }

    fn need(&mut self, live: &mut Live, val: Val) -> Res<()> {
        let Some(holder) = self.holder(val) else { return Ok(()) };
        let Need { needed, mut last } = std::mem::replace(live.of(holder), Need { needed: true, last: 0 });
        while let Some(index) = last.checked_sub(1) {
            let (implied, before) = live.implied[index as usize];
            live.vals.push(implied);
            last = before;
        }
        let (Holder::Built(obj), false) = (holder, needed) else { return Ok(()) };
        let Home::Born(birth) = self.store[obj].home else { return Ok(()) };
        live.births.entry((birth.block, birth.position)).or_default().push(obj);
        match self.store[obj].kind {
            Kind::Closure(_) => {
                // Without sets, any closure may be called.
                if !self.store.sets.is_on() {
                    self.compile(obj)?;
                }
                if let Some(clauses) = self.lambdas.of(obj) {
                    live.blocks.extend(clauses.iter().map(|clause| clause.body));
                    live.lambdas.insert(obj, clauses.to_vec());
                }
            }
            kind if kind.is_fiction() => self.store.doubts.thaw(self.store[obj].site, Fields::ALL),
            _ => live.vals.extend(self.built_fields(obj)),
        }
        Ok(())
    }

    fn imply(&self, live: &mut Live, cause: Val, consequence: Val) {
        match self.holder(cause) {
            Some(holder) if !live.of(holder).needed => {
                let next = live.implied.len() as u32 + 1;
                let before = std::mem::replace(&mut live.of(holder).last, next);
                live.implied.push((consequence, before));
            }
            _ => live.vals.push(consequence),
        }
    }

    /// Each of `vals` flows into its variable. All the names of a virtual object are needed together, so
    /// that no write through any of them is lost.
    fn flow(&self, live: &mut Live, vars: &[DynId], vals: impl Iterator<Item = Val>) {
        for (&var, val) in vars.iter().zip(vals).filter(|&(_, val)| self.holder(val).is_some()) {
            self.imply(live, Val::Dyn(var), val);
            if self.code.vars[var].aliases {
                self.imply(live, val, Val::Dyn(var));
            }
        }
    }

    fn visit(&self, live: &mut Live, action: &Action, results: Option<&Results>) {
        if let Some(Results::Ports(ports, vars)) = results {
            self.flow(live, vars, self.code.ports[*ports].iter().map(|&port| Val::Dyn(port)));
        }
        match (action, results) {
            (Action::Op(op, args), Some(Results::One(result))) if is_removable(*op) => {
                args.iter().for_each(|&arg| self.imply(live, Val::Dyn(*result), arg));
            }
            (Action::Total(_, args), Some(Results::One(result))) => {
                args.iter().for_each(|&arg| self.imply(live, Val::Dyn(*result), arg));
            }
            (Action::Write(op, args), _) if self.is_unread(*op, args) => {}
            (Action::Write(_, args), _) => args[1..].iter().for_each(|&arg| self.imply(live, args[0], arg)),
            (Action::Values(args) | Action::Op(_, args) | Action::Total(_, args), _) => {
                live.vals.extend(args)
            }
            (Action::Call(callee, args) | Action::Apply(callee, args), _) => {
                live.vals.extend(args.iter().chain([callee]))
            }
            (Action::Version(id, args), _) => {
                let version = &self.memo.versions[*id];
                if !std::mem::replace(&mut live.reached[*id], true) {
                    live.versions.push(*id);
                    live.blocks.push(version.body);
                }
                self.flow(live, &version.params, args.iter().copied());
            }
            (Action::Exit(ports, vals), _) => self.flow(live, &self.code.ports[*ports], vals.iter().copied()),
            (Action::Block(block), _) => live.blocks.push(*block),
            (Action::If(tested, yes, no), _) => {
                live.vals.push(*tested);
                live.blocks.extend([yes, no]);
            }
            (Action::Case(tested, arms, otherwise), _) => {
                live.vals.extend(arms.iter().flat_map(|(data, _)| data).chain([tested]));
                live.blocks.extend(arms.iter().map(|(_, block)| block).chain([otherwise]));
            }
            (Action::Unbound(_), _) => {}
        }
    }
}
