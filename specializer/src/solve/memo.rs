//! Memo points: the residual functions, one *version* of a source function for each key.
//!
//! A call that is not a tail call starts a *region*: the versions that it reaches by tail calls, which all
//! return to one place. The region's exits are merged like those of a join, so its result is partially
//! static and carries the new state of the caller's virtual objects, while every tail call stays one. A
//! version outside any region is *open*: it returns plain values, and any code may call it.

use std::rc::Rc;

use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use residua_frontend::ir::FunId;
use residua_frontend::source::Span;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::domain::sets::{Mark, Name, SetId};
use crate::domain::shape::{Boundary, Node, Shape};
use crate::domain::value::{DynId, ObjId, Val, Vals, digest};
use crate::evaluate::arrive::Arrival;
use crate::evaluate::block::Context;
use crate::evaluate::call::Call;
use crate::evaluate::changes::Changes;
use crate::evaluate::merge::{Merge, Outcome};
use crate::evaluate::unfold::Reason;
use crate::residual::code::{Action, Birth, BlockIx, PortsId};
use crate::solve::pass::{Pass, Res, Scope, Stop};

/// How many regions may each have a copy of one version, before tail calls go to a shared open one.
const MOST_COPIES: usize = 3;

/// How many versions a pass may discard before it stops hoping for structured results.
const MOST_REPEATS: usize = 256;

/// A [`Version`].
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct VersionId(u32);
entity_impl!(VersionId, "version");

/// A [`Region`].
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct RegionId(u32);
entity_impl!(RegionId, "region");

/// All that a version is specialized to.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Key {
    pub fun: FunId,
    pub clause: usize,
    /// Its roots are the closure, the arguments, the registers, and then the objects that the region's caller holds.
    pub shape: Rc<Shape>,
    /// The node of the continuation that returns from the region.
    pub own: Option<u32>,
    /// Tells one set of registers from another.
    pub registers: u64,
    /// See [`Store::is_early`](crate::domain::store::Store::is_early).
    pub is_early: bool,
}

impl Key {
    fn digest_across_passes(&self) -> u64 {
        digest((
            self.fun,
            self.clause,
            self.shape.digest_across_passes(),
            self.own,
            self.registers,
            self.is_early,
        ))
    }
}

/// A residual function.
pub struct Version {
    pub key: Key,
    pub hash: u64,
    /// The exact fingerprint of the call that made it.
    pub print: u64,
    pub params: Vec<DynId>,
    pub body: BlockIx,
    /// The set of its plain values.
    pub values: SetId,
    /// Whether it is the entry, whose objects are taken to be made once.
    is_entry: bool,
    /// Whether it rests on an assumption that failed.
    pub discarded: bool,
}

/// What a call of a region gives.
#[derive(Clone, PartialEq)]
enum Returns {
    /// Plain values, however many. The caller's objects have escaped.
    Open,
    /// One of these outcomes, if it returns at all; and whether it may do so twice.
    Known(Rc<[Outcome]>, bool),
}

pub struct Region {
    head: VersionId,
    ports: PortsId,
    /// While it is being specialized, what its recursive calls assume.
    returns: Returns,
    finished: bool,
    assumed: bool,
    open: bool,
    pub reenters: bool,
    pub changes: Changes,
    /// The digest of its key.
    name: u64,
}

/// How often a version is called.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Entering {
    #[default]
    Often,
    /// It is the entry.
    Entry,
    /// Once, from code that itself runs once.
    Once,
}

#[derive(Default)]
pub struct Memo {
    pub versions: PrimaryMap<VersionId, Version>,
    pub regions: PrimaryMap<RegionId, Region>,
    by_key: FxHashMap<(Key, Option<RegionId>), VersionId>,
    heads: FxHashMap<Key, RegionId>,
    /// How many versions there are with a key of this hash.
    pub copies: FxHashMap<u64, usize>,
    /// The hashes of the keys that regions have been called with.
    pub called: FxHashSet<u64>,
    /// What recursive regions were last found to return, to start from if they are specialized again.
    hints: FxHashMap<Key, Returns>,

    repeats: usize,
    /// The size of all keys together.
    pub nodes: usize,
    /// How the next version is called.
    pub entering: Entering,
    /// Whether a version was copied, and whether a region was found that need not have been one.
    pub copied: bool,
    pub found_plain: bool,
}

impl Returns {
    fn is_plain(&self) -> bool {
        let Returns::Known(outcomes, _) = self else { return true };
        matches!(&outcomes[..], [only] if only.target.is_none() && only.variants.is_empty() && only.count() == 1 && only.shape.nodes[0] == Node::Dyn && only.shape.nodes[1..].iter().all(|node| *node == Node::Unknown))
    }
}

impl Pass<'_> {
    /// Calls the version of a function for what is known of the call, making it if there is none yet.
    pub fn memo_call(&mut self, call: &Call, reason: Reason, context: Context) -> Res<Vals> {
        if self.scope.probing {
            return Err(Stop::Decline);
        }
        self.settle();
        let span = self.program.exprs[call.caller].span;
        if !matches!(context, Context::Return) {
            return self.call_region(call, reason, span, context);
        }
        let held = self.scope.held.clone();
        let (mut key, vals) = self.key(call, &held, reason)?;
        key.own = self
            .scope
            .own
            .and_then(|own| vals.iter().position(|&val| val == Val::Obj(own)))
            .map(|node| node as u32);
        let hash = digest(&key);
        let mut region = self.scope.region;
        if region.is_some() && held.is_empty() && self.version_of(&key, region).is_none() {
            let crowded = self.memo.copies.get(&hash).is_some_and(|&copies| copies >= MOST_COPIES);
            if crowded || self.lessons.plain.contains(&key.digest_across_passes()) {
                self.open_region();
                region = None;
            }
        }
        self.note_changes();
        let args = key.shape.send(&mut self.store, &vals, 0);
        let version = self.version(key, call, region, &args)?;
        self.give_back(self.memo.versions[version].values);
        Err(self.end(Action::Version(version, args), span))
    }

    /// Notes that the present region ends in a tail call that returns plain values.
    pub fn open_region(&mut self) {
        if let Some(region) = self.scope.region {
            self.memo.regions[region].open = true;
        }
        for index in 0..self.scope.held.len() {
            self.store.escape(self.scope.held[index]);
        }
    }

    fn call_region(&mut self, call: &Call, reason: Reason, span: Span, context: Context) -> Res<Vals> {
        let (key, vals) = self.key(call, &[], reason)?;
        let held: Vec<ObjId> =
            key.shape.virtual_nodes().filter_map(|node| vals[node as usize].as_obj()).collect();
        let args = key.shape.send(&mut self.store, &vals, 0);
        if !key.shape.has_virtual_objects() && self.lessons.plain.contains(&key.digest_across_passes()) {
            let version = self.version(key, call, None, &args)?;
            let values = self.memo.versions[version].values;
            return self.open_call(Action::Version(version, args), values, call.site, span, context);
        }
        let known = self.memo.heads.get(&key).copied();
        let id = match known.filter(|&region| !self.memo.versions[self.memo.regions[region].head].discarded) {
            Some(region) => {
                self.pass_arguments(self.memo.regions[region].head, &args);
                region
            }
            None => self.region(key, call, &args)?,
        };
        let region = &mut self.memo.regions[id];
        region.assumed |= !region.finished;
        let (action, ports) = (Action::Version(region.head, args), region.ports);
        let Returns::Known(outcomes, reenters) = region.returns.clone() else {
            let values = self.memo.versions[region.head].values;
            vals.iter().for_each(|&val| self.store.escape(val));
            return self.open_call(action, values, call.site, span, context);
        };
        let changes = if region.finished && !reenters { region.changes.clone() } else { Changes::All };
        let region = Some(region.name);
        self.arrive(action, span, Arrival { ports, outcomes, held, changes, reenters, region })
    }

    /// Specializes a region, again and again until its result is what its recursive calls assumed.
    fn region(&mut self, key: Key, call: &Call, args: &[Val]) -> Res<RegionId> {
        let mut shape = Shape::clone(&key.shape);
        shape.roots.extend(key.shape.virtual_nodes());
        let held = shape.roots.len() - key.shape.roots.len();
        let head = Key { shape: Rc::new(shape), ..key.clone() };
        self.memo.called.insert(digest(&key));
        let name = key.digest_across_passes();
        let mut returns =
            self.memo.hints.get(&key).cloned().unwrap_or_else(|| self.first_assumption(&key, held));
        let (first, suspect) = (self.store.next(), self.suspect.take());
        loop {
            let (first_version, first_exit, sightings) =
                (self.memo.versions.next_key(), self.exits.len(), self.sightings.len());
            let (emitted, compiled) = (self.emitted, self.lambdas.len());
            let ports = self.code.ports.push(Vec::new());
            let (finished, assumed, open, reenters) = (false, false, false, false);
            let region = Region {
                head: first_version,
                ports,
                returns,
                finished,
                assumed,
                open,
                reenters,
                changes: Changes::Only(FxHashSet::default()),
                name,
            };
            let id = self.memo.regions.push(region);
            self.memo.heads.insert(key.clone(), id);
            self.version(head.clone(), call, Some(id), args)?;
            returns = self.close_region(id, first_exit, first, held)?;
            let region = &mut self.memo.regions[id];
            if region.assumed && region.returns != returns {
                self.discard(first_version);
                self.discard_lambdas(compiled);
                // Each enclosing region would repeat all this work again.
                if self.memo.repeats > MOST_REPEATS
                    && returns.is_plain()
                    && self.lessons.returns_plain.insert(key.fun)
                {
                    return Err(Stop::Abort);
                }
                self.sightings.truncate(sightings);
                self.emitted = emitted;
                self.check_steps()?;
                continue;
            }
            (region.finished, region.returns) = (true, returns.clone());
            if !key.shape.has_virtual_objects() && returns.is_plain() {
                self.memo.found_plain |= self.lessons.plain.insert(name);
            }
            if region.assumed {
                self.memo.hints.insert(key, returns);
            }
            self.suspect = suspect;
            return Ok(id);
        }
    }

    /// A region that is given structure may well return some: assume at first that it does not return,
    /// which is the most that can be known. For any other, a second attempt would be wasted.
    fn first_assumption(&self, key: &Key, held: usize) -> Returns {
        let known_register =
            self.store.registers.iter().any(|&(obj, field)| self.store.field(obj, field) != Val::Unknown);
        let structured = key.shape.nodes.iter().skip(1).any(|node| node.header().is_some());
        let hopeful = !self.lessons.returns_plain.contains(&key.fun);
        if !self.lessons.timid && (held > 0 || ((structured || known_register) && hopeful)) {
            Returns::Known(Rc::new([]), false)
        } else {
            Returns::Open
        }
    }

    fn close_region(&mut self, id: RegionId, first_exit: usize, first: ObjId, held: usize) -> Res<Returns> {
        let mut exits = self.exits.split_off(first_exit);
        let region = &self.memo.regions[id];
        let (assumed, reenters) = match (region.assumed, &region.returns) {
            (false, _) => (Some(None), region.reenters),
            (true, Returns::Known(outcomes, reenters)) => {
                (Some(Some(outcomes.clone())), *reenters || region.reenters)
            }
            (true, Returns::Open) => (None, true),
        };
        let normal = exits.iter().filter(|exit| exit.target.is_none()).map(|exit| exit.roots.len());
        let outcomes = assumed.iter().flatten().flat_map(|outcomes| outcomes.iter());
        let mut counts =
            normal.chain(outcomes.filter(|outcome| outcome.target.is_none()).map(|outcome| outcome.count()));
        let one_count = counts.next().is_none_or(|first| counts.all(|count| count == first));
        if let (Some(assumed), true) = (&assumed, one_count && !region.open) {
            let how = Merge {
                boundary: Boundary::Return(first),
                ports: region.ports,
                held,
                assumed: assumed.as_deref(),
                values_only: false,
                region: Some(region.name),
            };
            return Ok(Returns::Known(self.merge(&mut exits, how)?.into(), reenters));
        }
        let returns = self.memo.versions[region.head].values;
        for exit in &mut exits {
            self.at_exit(exit, |pass, roots| {
                roots.iter().for_each(|&val| pass.store.escape(val));
                let values = pass.pack(&roots[held..]);
                pass.store.sets.connect(values, returns);
                pass.forget_registers();
            });
            self.code.end(exit.block, Action::Values(Vals::from_slice(&exit.roots[held..])), Span::NONE);
        }
        Ok(Returns::Open)
    }

    fn discard(&mut self, first: VersionId) {
        for id in (first.index()..self.memo.versions.len()).map(VersionId::new) {
            let version = &mut self.memo.versions[id];
            if !std::mem::replace(&mut version.discarded, true) {
                self.memo.copies.entry(version.hash).and_modify(|copies| *copies -= 1);
                self.history.discard(version.key.fun);
                self.memo.repeats += 1;
            }
        }
    }

    fn version_of(&self, key: &Key, region: Option<RegionId>) -> Option<VersionId> {
        self.memo.by_key.get(&(key.clone(), region)).copied().filter(|&id| !self.memo.versions[id].discarded)
    }

    fn pass_arguments(&mut self, version: VersionId, args: &[Val]) {
        let params = self.memo.versions[version].params.clone();
        self.connect_ports(args, &params);
    }

    fn version(&mut self, key: Key, call: &Call, region: Option<RegionId>, args: &[Val]) -> Res<VersionId> {
        let entering = std::mem::take(&mut self.memo.entering);
        if let Some(id) = self.version_of(&key, region).filter(|_| entering == Entering::Often) {
            self.pass_arguments(id, args);
            if self.memo.versions[id].is_entry {
                // One call of the entry is inside another, and their objects meet.
                let sets: Vec<SetId> = args.iter().map(|&arg| self.store.set_of(arg)).collect();
                sets.into_iter()
                    .chain([self.memo.versions[id].values, self.store.sets.named(Name::Raised)])
                    .for_each(|set| self.store.sets.mark(set, Mark::Lasting));
            }
            return Ok(id);
        }
        let (id, hash, shape) = (self.memo.versions.next_key(), digest(&key), key.shape.clone());
        let (params, body) = (shape.ports(&mut self.code, 0), self.code.block(Some(id)));
        let name = key.digest_across_passes();
        self.name_ports(&params, self.folds.then_some(name));
        self.connect_ports(args, &params);
        let values = self
            .store
            .sets
            .named(Name::Port(region.map_or(name, |region| self.memo.regions[region].name), u32::MAX));
        let is_entry = entering == Entering::Entry;
        if is_entry {
            self.store.entry = Some((Birth { block: body, position: 0 }, params.clone()));
        }
        let copies = self.memo.copies.entry(hash).or_default();
        *copies += 1;
        self.memo.nodes += shape.nodes.len();
        self.memo.copied |= *copies > 1;
        if entering != Entering::Once {
            self.memo.by_key.insert((key.clone(), region), id);
        }
        let (own, print) = (key.own, self.fingerprint(call).exact);
        self.memo.versions.push(Version {
            key,
            hash,
            print,
            params: params.clone(),
            body,
            values,
            is_entry,
            discarded: false,
        });
        let point = self.record_version(id, self.paired(call))?;

        let (mark, base) = (self.store.mark(), self.unfolding.len());
        let once = entering != Entering::Often;
        let context = if once { call.context } else { self.name_call(call.fun, &call.args, point) };
        let scope = Scope {
            version: Some(id),
            region,
            once,
            mark,
            base,
            returns: Some(values),
            context,
            ..Scope::default()
        };
        let epoch = self.begin_epoch();
        let (outer, block) = (std::mem::replace(&mut self.scope, scope), self.block);
        let vals = self.receive(&shape, &params);
        self.withhold(call, &shape, &vals);
        let mut roots = shape.roots.iter().map(|&node| vals[node as usize]);
        let closure = roots.next().and_then(Val::as_obj).expect("a key never gives up its callee");
        let call =
            Call { closure, args: roots.by_ref().take(call.args.len()).collect(), context, ..call.clone() };
        let registers: Vec<Val> = roots.by_ref().take(self.store.registers.len()).collect();
        (self.scope.held, self.scope.registers) = (roots.collect(), registers.clone());
        self.scope.own = own.and_then(|node| vals[node as usize].as_obj());
        let filled = self.arm(body, |pass| {
            pass.store.is_on_spine = true;
            pass.set_registers(&registers);
            let flow = pass.enter(&call, Context::Return)?;
            pass.finish(flow, Context::Return)
        });
        (self.scope, self.block, self.store.epoch) = (outer, block, epoch);
        filled.map(|()| id)
    }

    /// Puts aside what the present path knows of its variables, and gives the epoch to go back to.
    pub fn begin_epoch(&mut self) -> u32 {
        self.epochs += 1;
        std::mem::replace(&mut self.store.epoch, self.epochs)
    }
}
