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

use crate::domain::shape::{Boundary, Node, Shape};
use crate::domain::value::{DynId, ObjId, Val, Vals, digest};
use crate::evaluate::arrive::Arrival;
use crate::evaluate::block::Context;
use crate::evaluate::call::Call;
use crate::evaluate::changes::Changes;
use crate::evaluate::merge::{Merge, Outcome};
use crate::evaluate::unfold::Reason;
use crate::residual::code::{Action, BlockIx, PortsId};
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
}

impl Key {
    fn digest_across_passes(&self) -> u64 {
        digest((self.fun, self.clause, self.shape.digest_across_passes(), self.own, self.registers))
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
    /// The store's mark and the count of freezings when it began.
    pub mark: usize,
    pub serial: u32,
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
    /// Whether the next version is the entry's.
    pub entering: bool,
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
        let version = self.version(key, call, region)?;
        Err(self.end(Action::Version(version, args), span))
    }

    /// Notes that the present region ends in a tail call that returns plain values.
    pub fn open_region(&mut self) {
        if let Some(region) = self.scope.region {
            self.memo.regions[region].open = true;
        }
        for index in 0..self.scope.held.len() {
            self.store.escape_leaving(self.scope.held[index]);
        }
    }

    fn call_region(&mut self, call: &Call, reason: Reason, span: Span, context: Context) -> Res<Vals> {
        let (key, vals) = self.key(call, &[], reason)?;
        let held: Vec<ObjId> =
            key.shape.virtual_nodes().filter_map(|node| vals[node as usize].as_obj()).collect();
        let args = key.shape.send(&mut self.store, &vals, 0);
        if !key.shape.has_bets() && self.lessons.plain.contains(&key.digest_across_passes()) {
            let version = self.version(key, call, None)?;
            return self.open_call(Action::Version(version, args), call.site, span, context);
        }
        let known = self.memo.heads.get(&key).copied();
        let id = match known.filter(|&region| !self.memo.versions[self.memo.regions[region].head].discarded) {
            Some(region) => {
                key.shape.relate_sites(
                    &self.memo.versions[self.memo.regions[region].head].key.shape,
                    &mut self.store.bets,
                );
                region
            }
            None => self.region(key, call)?,
        };
        let region = &mut self.memo.regions[id];
        region.assumed |= !region.finished;
        let (action, ports) = (Action::Version(region.head, args), region.ports);
        let Returns::Known(outcomes, reenters) = region.returns.clone() else {
            vals.iter().for_each(|&val| self.store.retain(val));
            return self.open_call(action, call.site, span, context);
        };
        let changes = if region.finished && !reenters { region.changes.clone() } else { Changes::All };
        self.arrive(action, span, Arrival { ports, outcomes, held, changes, reenters })
    }

    /// Specializes a region, again and again until its result is what its recursive calls assumed.
    fn region(&mut self, key: Key, call: &Call) -> Res<RegionId> {
        let mut shape = Shape::clone(&key.shape);
        shape.roots.extend(key.shape.virtual_nodes());
        let held = shape.roots.len() - key.shape.roots.len();
        let head = Key { shape: Rc::new(shape), ..key.clone() };
        self.memo.called.insert(digest(&key));
        let mut returns =
            self.memo.hints.get(&key).cloned().unwrap_or_else(|| self.first_assumption(&key, held));
        let (first, suspect) = (self.store.next(), self.suspect.take());
        loop {
            let (first_version, first_exit, sightings) =
                (self.memo.versions.next_key(), self.exits.len(), self.sightings.len());
            let (mark, serial, emitted) = (self.store.mark(), self.serial, self.emitted);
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
                mark,
                serial,
            };
            let id = self.memo.regions.push(region);
            self.memo.heads.insert(key.clone(), id);
            self.version(head.clone(), call, Some(id))?;
            returns = self.close_region(id, first_exit, first, held)?;
            let region = &mut self.memo.regions[id];
            if region.assumed && region.returns != returns {
                self.discard(first_version);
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
            if !key.shape.has_bets() && returns.is_plain() {
                self.memo.found_plain |= self.lessons.plain.insert(key.digest_across_passes());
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
            };
            return Ok(Returns::Known(self.merge(&mut exits, how)?.into(), reenters));
        }
        for exit in &mut exits {
            self.at_exit(exit, |pass, roots| {
                roots.iter().for_each(|&val| pass.store.escape_leaving(val));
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

    fn version(&mut self, key: Key, call: &Call, region: Option<RegionId>) -> Res<VersionId> {
        if let Some(id) = self.version_of(&key, region) {
            key.shape.relate_sites(&self.memo.versions[id].key.shape, &mut self.store.bets);
            return Ok(id);
        }
        let (id, hash, shape) = (self.memo.versions.next_key(), digest(&key), key.shape.clone());
        let (params, body) = (shape.ports(&mut self.code, 0), self.code.block(Some(id)));
        let copies = self.memo.copies.entry(hash).or_default();
        *copies += 1;
        self.memo.nodes += shape.nodes.len();
        self.memo.copied |= *copies > 1;
        self.memo.by_key.insert((key.clone(), region), id);
        let (own, print) = (key.own, self.fingerprint(call).exact);
        self.memo.versions.push(Version { key, hash, print, params: params.clone(), body, discarded: false });
        self.record_version(id, self.paired(call))?;

        let (mark, base) = (self.store.mark(), self.unfolding.len());
        let once = std::mem::take(&mut self.memo.entering);
        let scope = Scope { version: Some(id), region, once, mark, base, ..Scope::default() };
        let (outer, block) = (std::mem::replace(&mut self.scope, scope), self.block);
        let vals = self.receive(&shape, &params);
        let mut roots = shape.roots.iter().map(|&node| vals[node as usize]);
        let closure = roots.next().and_then(Val::as_obj).expect("a key never gives up its callee");
        let call = Call { closure, args: roots.by_ref().take(call.args.len()).collect(), ..call.clone() };
        let registers: Vec<Val> = roots.by_ref().take(self.store.registers.len()).collect();
        (self.scope.held, self.scope.registers) = (roots.collect(), registers.clone());
        self.scope.own = own.and_then(|node| vals[node as usize].as_obj());
        let filled = self.arm(body, |pass| {
            pass.set_registers(&registers);
            let flow = pass.enter(&call, Context::Return)?;
            pass.finish(flow, Context::Return)
        });
        (self.scope, self.block) = (outer, block);
        filled.map(|()| id)
    }
}
