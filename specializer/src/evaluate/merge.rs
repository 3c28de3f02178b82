//! Where paths meet: the exits of a join or of a region are merged into one shape and one store.
//!
//! Exits that go to different continuations make different *outcomes*, as do exits whose stores have different
//! [structure](crate::evaluate::variants). A tag tells them apart.

use residua_frontend::source::Span;
use rustc_hash::FxHashSet;

use crate::domain::shape::{Boundary, Capture, Join, Node, Shape};
use crate::domain::store::{Change, Status};
use crate::domain::value::{DynId, Kind, ObjId, Place, Val, Vals, digest};
use crate::evaluate::arrive::Arrival;
use crate::evaluate::block::{Context, Want};
use crate::evaluate::branch::Body;
use crate::evaluate::changes::Changes;
use crate::evaluate::variants;
use crate::policy::limits::NODE_STEPS;
use crate::residual::code::{Action, BlockIx, Code, PortsId};
use crate::solve::pass::{OpenJoin, Pass, Res};

/// A continuation that an exit goes to, other than the normal one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Target {
    /// One that is older than the join.
    Outer(ObjId),
    /// One of the objects that the region's caller holds.
    Held(usize),
}

/// The end of a path.
pub struct Exit {
    pub block: BlockIx,
    pub target: Option<Target>,
    /// The objects that the region's caller holds, and then the values.
    pub roots: Vec<Val>,
    /// Which of the normal outcomes it belongs to.
    pub fork: usize,
    /// How to bring back the store of this path.
    pub changes: Vec<Change>,
    pub epoch: u32,
}

/// What is known after one way of leaving.
#[derive(Clone, Debug, PartialEq)]
pub struct Outcome {
    pub target: Option<Target>,
    /// Its roots are those of the exits, and then the values of `written`.
    pub shape: Shape,
    /// The fields of older objects that some path wrote, and the older objects that escaped on some path.
    pub written: Vec<(ObjId, usize)>,
    pub escaped: Vec<ObjId>,

    /// The [variants](crate::evaluate::variants) of its one value, which `shape` then leaves out.
    pub variants: Vec<Shape>,
}

impl Exit {
    /// An exit with the last value of this one, which keeps a placeholder and none of its changes.
    pub fn take_value(&mut self) -> Exit {
        let value = self.roots.last_mut().map(|last| std::mem::replace(last, Val::UNSPECIFIED));
        Exit { roots: Vec::from_iter(value), changes: std::mem::take(&mut self.changes), ..*self }
    }
}

impl Outcome {
    pub fn ports(&self, code: &mut Code, held: usize) -> Vec<DynId> {
        [self.shape.ports(code, held), variants::ports(&self.variants, code)].concat()
    }

    /// A name for the ports of a region with this key and these outcomes, which holds from one pass to the next.
    pub fn digest(key: u64, outcomes: &[Outcome]) -> u64 {
        let shapes = outcomes.iter().flat_map(|outcome| outcome.variants.iter().chain([&outcome.shape]));
        shapes.fold(key, |hash, shape| digest((hash, shape.digest_across_passes())))
    }

    /// The number of roots that its exits have.
    pub fn count(&self) -> usize {
        self.shape.roots.len() - self.written.len()
    }
}

/// How to merge.
#[derive(Clone, Copy)]
pub struct Merge<'m> {
    pub boundary: Boundary,
    pub ports: PortsId,
    pub held: usize,
    /// Outcomes that recursive calls have relied on, and that the result must cover.
    pub assumed: Option<&'m [Outcome]>,
    /// Whether the store is left to another merge.
    pub values_only: bool,
    /// The digest of the key, if the exits are a region's.
    pub region: Option<u64>,
}

impl Pass<'_> {
    /// Ends the present path with `vals`, which go to `continuation` if there is one.
    pub fn exit(&mut self, vals: Vals, continuation: Option<ObjId>) {
        if let Some(join) = self.scope.join {
            let target = continuation.filter(|&to| Some(to) != join.continuation).map(Target::Outer);
            let vals = if target.is_none() { self.conform(vals, join.want) } else { vals };
            let changes = self.store.changes(join.mark);
            return self.exits.push(Exit {
                block: self.block,
                target,
                fork: 0,
                roots: vals.to_vec(),
                changes,
                epoch: self.store.epoch,
            });
        }
        let target = continuation.filter(|&to| Some(to) != self.scope.own).and_then(|to| {
            let held = self.scope.held.iter().position(|&held| held == Val::Obj(to));
            if held.is_none() {
                self.store.escape(Val::Obj(to));
            }
            held.map(Target::Held)
        });
        if self.scope.region.is_none() {
            let values = self.pack(&vals);
            self.give_back(values);
            self.forget_registers();
            return self.code.end(self.block, Action::Values(vals), Span::NONE);
        }
        self.note_changes();
        // A function sees only its own objects, and those that were anchored on the way to it.
        let changes = self.store.changes(self.scope.mark);
        let roots = self.scope.held.iter().copied().chain(vals).collect();
        self.exits.push(Exit { block: self.block, target, fork: 0, roots, changes, epoch: self.store.epoch });
    }

    /// Runs `body`, which may branch, and goes on once from all its exits.
    pub fn join(
        &mut self,
        want: Want,
        continuation: Option<ObjId>,
        span: Span,
        body: &mut Body,
    ) -> Res<Vals> {
        let first_var = self.code.vars.next_key();
        let boundary = Boundary::Join(self.store.next(), first_var);
        let (before, first) = (self.block, self.exits.len());
        let inside = self.code.block(self.scope.version);
        let outer = self.scope.join.replace(OpenJoin { mark: self.store.mark(), want, continuation });
        let suspect = self.suspect.take();
        let filled = self.arm(inside, |pass| body(pass, Context::Join(want)));
        (self.block, self.scope.join) = (before, outer);
        let mut exits = self.exits.split_off(first);
        filled?;
        // One exit needs no join: the code goes on from there. Globals, though, are bound at the top level.
        if let ([exit], true) = (&exits[..], self.scope.version.is_some() || outer.is_some()) {
            self.code.end(before, Action::Block(inside), span);
            self.store.redo(&exit.changes);
            (self.block, self.suspect) = (exit.block, suspect);
            return self.leave(exit.target, Vals::from_slice(&exit.roots), &[]);
        }
        let implications =
            (self.folds && matches!(want, Want::One)).then(|| self.implications(&mut exits, first_var));
        let ports = self.code.ports.push(Vec::new());
        let outcomes = self.merge(
            &mut exits,
            Merge { boundary, ports, held: 0, assumed: None, values_only: false, region: None },
        )?;
        self.suspect = suspect;
        let vals = self.arrive(
            Action::Block(inside),
            span,
            Arrival {
                ports,
                outcomes: outcomes.into(),
                held: Vec::new(),
                changes: Changes::All,
                region: None,
                reenters: false,
            },
        )?;
        if let (&[Val::Dyn(var)], Some(implications)) = (&vals[..], implications)
            && var >= first_var
        {
            self.store.origins.add_join(var, implications);
        }
        Ok(vals)
    }

    /// Merges `exits` and ends their blocks. The store must be as it was before the first of them.
    pub fn merge(&mut self, exits: &mut [Exit], how: Merge) -> Res<Vec<Outcome>> {
        self.sort_into_forks(exits, how);
        let class = |exit: &Exit| (exit.target, exit.roots.len(), exit.fork);
        exits.sort_by_key(class);
        let assumed = how.assumed.unwrap_or_default();
        let assumed_class = |outcome: &Outcome| (outcome.target, outcome.count(), 0);
        let mut classes: Vec<_> = exits.iter().map(class).chain(assumed.iter().map(assumed_class)).collect();
        classes.sort_unstable();
        classes.dedup();
        let mut outcomes = Vec::new();
        let mut offers = Vec::new();
        let mut ports: Vec<DynId> = Vec::from_iter((classes.len() > 1).then(|| self.code.var(None)));
        for (tag, &wanted) in classes.iter().enumerate() {
            let range = exits.partition_point(|exit| class(exit) < wanted)
                ..exits.partition_point(|exit| class(exit) <= wanted);
            let guide = assumed.iter().find(|&outcome| assumed_class(outcome) == wanted);
            let (variants, extra) = self.variants(&mut exits[range.clone()], how).unwrap_or_default();
            let (outcome, mut sent) =
                self.unify(&mut exits[range.clone()], guide.map(|outcome| &outcome.shape), how);
            let outcome = Outcome { variants, ..outcome };
            sent.iter_mut().zip(extra).for_each(|(sent, extra)| sent.extend(extra));
            offers.extend(range.zip(sent).map(|(exit, vals)| (exit, tag, ports.len(), vals)));
            ports.extend(outcome.ports(&mut self.code, how.held));
            self.review_choices(&outcome.shape)?;
            outcomes.push(Outcome { target: wanted.0, ..outcome });
        }
        self.name_ports(&ports, how.region.map(|key| Outcome::digest(key, &outcomes)));
        for (exit, tag, offset, sent) in offers {
            let mut vals = vec![Val::Unknown; ports.len()];
            if classes.len() > 1 {
                vals[0] = Val::index(tag);
            }
            vals[offset..][..sent.len()].copy_from_slice(&sent);
            self.at_exit(&mut exits[exit], |pass, _| pass.connect_ports(&vals, &ports));
            vals.iter_mut().filter(|val| **val == Val::Unknown).for_each(|unused| *unused = Val::FALSE);
            self.code.end(exits[exit].block, Action::Exit(how.ports, vals), Span::NONE);
        }
        self.code.ports[how.ports] = ports;
        Ok(outcomes)
    }

    /// A generalized value that picks among more pieces of static data than an `if` has should have stayed static.
    fn review_choices(&mut self, shape: &Shape) -> Res<()> {
        let Some(place) = self.suspect else { return Ok(()) };
        let is_structure = |&tag: &u32| self.store.of_kind(self.store.alternative(tag), Kind::Pair).is_some();
        let picks = |node: &Node| matches!(node, Node::Choice(tags) if tags.iter().filter(|tag| is_structure(tag)).count() > 2);
        if shape.nodes.iter().any(picks) { self.regret(place) } else { Ok(()) }
    }

    pub fn shape_of(
        &mut self,
        roots: impl IntoIterator<Item = (Val, Option<Place>)>,
        boundary: Boundary,
    ) -> Shape {
        let width = self.lessons.limits(self.job.budget).width;
        let shape =
            Capture::new(&mut self.store, &self.code, self.job.layout, boundary, width).add(roots).shape;
        self.spend(NODE_STEPS * shape.nodes.len());
        shape
    }

    /// Runs `work` in the store of an exit, and keeps what it changes there.
    pub fn at_exit<T>(&mut self, exit: &mut Exit, work: impl FnOnce(&mut Self, &[Val]) -> T) -> T {
        let mark = self.store.mark();
        self.store.redo(&exit.changes);
        let replayed = self.store.mark();
        let epoch = std::mem::replace(&mut self.store.epoch, exit.epoch);
        let was_on_spine = std::mem::replace(&mut self.store.is_on_spine, false);
        let result = work(self, &exit.roots);
        (self.store.epoch, self.store.is_on_spine) = (epoch, was_on_spine);
        exit.changes.extend(self.store.changes(replayed));
        self.store.undo(mark);
        self.spend(exit.changes.len() / 4);
        result
    }

    /// The one shape that all of `exits` fit, and what each of them sends.
    pub fn unify(
        &mut self,
        exits: &mut [Exit],
        guide: Option<&Shape>,
        how: Merge,
    ) -> (Outcome, Vec<Vec<Val>>) {
        let at_join = matches!(how.boundary, Boundary::Join(..));
        let choices = how.assumed.is_none() && self.job.budget.choices;
        let joining = Join { choices, at_join, ..Join::default() };
        loop {
            let (written, escaped) =
                if how.values_only { Default::default() } else { self.effects(exits, how.boundary) };
            let escapes = self.store.escapes;
            let roots_of = |pass: &Pass, roots: &[Val]| -> Vec<(Val, Option<Place>)> {
                let fields = written.iter().map(|&(obj, field)| pass.field_and_place(obj, field));
                roots.iter().map(|&val| (val, None)).chain(fields).collect()
            };
            let mut merged = guide.cloned();
            for exit in exits.iter_mut() {
                let shape = self.at_exit(exit, |pass, roots| {
                    escaped.iter().for_each(|&obj| pass.store.escape(Val::Obj(obj)));
                    let roots = roots_of(pass, roots);
                    pass.shape_of(roots, how.boundary)
                });
                merged = Some(match merged {
                    Some(merged) => joining.run(&mut self.store, &merged, &shape),
                    None => shape,
                });
            }
            let shape = merged.unwrap_or_default();
            let sent: Vec<Option<Vec<Val>>> = (exits.iter_mut())
                .map(|exit| {
                    self.at_exit(exit, |pass, roots| {
                        let roots: Vec<Val> = roots_of(pass, roots).into_iter().map(|(val, _)| val).collect();
                        let vals = shape.fit(&mut pass.store, &roots)?;
                        Some(shape.send(&mut pass.store, &vals, how.held))
                    })
                })
                .collect();
            if self.store.escapes == escapes {
                return (
                    Outcome { target: None, shape, written, escaped, variants: Vec::new() },
                    sent.into_iter().flatten().collect(),
                );
            }
        }
    }

    /// What the paths to a join did to older objects. A region may have changed any register.
    pub fn effects(&self, exits: &[Exit], boundary: Boundary) -> (Vec<(ObjId, usize)>, Vec<ObjId>) {
        let Boundary::Join(first, _) = boundary else { return (self.store.registers.clone(), Vec::new()) };
        let (mut written, mut escaped) = (Vec::new(), Vec::new());
        let is_open =
            |obj: ObjId| obj < first && matches!(self.store[obj].status, Status::Virtual | Status::Register);
        for change in exits.iter().flat_map(|exit| &exit.changes) {
            match *change {
                Change::Field(obj, field, _) if is_open(obj) => written.push((obj, field as usize)),
                Change::Status(obj, Status::Escaped) if is_open(obj) => escaped.push(obj),
                _ => {}
            }
        }
        escaped.sort_unstable();
        escaped.dedup();
        let gone: FxHashSet<ObjId> = escaped.iter().copied().collect();
        written.retain(|(obj, _)| !gone.contains(obj));
        written.sort_unstable();
        written.dedup();
        (written, escaped)
    }
}
