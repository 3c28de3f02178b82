//! The trial: what is not proven bounded stays static for as long as it behaves.
//!
//! A new key is compared with earlier keys at the same point. Data that differ from one turn of a loop to the
//! next are generalized at once, a structure once it has grown twice, and either once many unrelated calls
//! have differed in it. Only the leaves that differ are given up. The result is a *pattern*, which the next
//! pass applies from the first turn on. A generalized number that then selects static data is *regretted*: it
//! was a program counter, and from there on it is pinned, up to a count that grows with the static input.

use cranelift_entity::SecondaryMap;
use residua_frontend::ir::{ExprId, FunId, VarId};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::domain::shape::{Hole, Join, Node, Relation, Shape, covers, relate, subsumes};
use crate::domain::value::{Kind, Place, Site, Val, digest};
use crate::evaluate::call::Call;
use crate::evaluate::unfold::Reason;
use crate::policy::{allowance, growth};
use crate::solve::lessons::Why;
use crate::solve::memo::{Key, VersionId};
use crate::solve::pass::{Pass, Res, Stop};

/// How many of the latest keys at a point a new one is compared with.
const RECENT: usize = 16;

/// How many enclosing calls a structure must have outgrown.
const GROWTHS: usize = 2;

/// How many values a pinned number must have had to be blamed for an exceeded budget.
const MANY_VALUES: usize = 32;

/// The versions of this pass, as the trial looks them up.
#[derive(Default)]
pub struct History {
    by_point: FxHashMap<u64, Vec<VersionId>>,
    /// The same, by the landmarks in plain sight and the pinned numbers.
    by_control: FxHashMap<u64, Vec<VersionId>>,
    lineage: SecondaryMap<VersionId, Lineage>,
    versions: SecondaryMap<FunId, usize>,
    /// The values that each pinned place has had, and the first function whose key held one.
    pinned_values: FxHashMap<Place, (FunId, FxHashSet<Node>)>,
    /// The calls at which residual functions have anchored data.
    pub anchored: FxHashSet<ExprId>,
}

/// The version whose specialization led to another. `jump` skips up the chain, in skew-binary steps.
#[derive(Clone, Copy, Default)]
struct Lineage {
    depth: u32,
    parent: Option<VersionId>,
    jump: Option<VersionId>,
}

impl History {
    pub fn discard(&mut self, fun: FunId) {
        self.versions[fun] -= 1;
    }

    fn depth(&self, version: Option<VersionId>) -> u32 {
        version.map_or(0, |version| self.lineage[version].depth)
    }

    fn adopt(&mut self, child: VersionId, parent: Option<VersionId>) {
        let first = parent.and_then(|parent| self.lineage[parent].jump);
        let second = first.and_then(|first| self.lineage[first].jump);
        let even = self.depth(parent) - self.depth(first) == self.depth(first) - self.depth(second);
        self.lineage[child] =
            Lineage { depth: self.depth(parent) + 1, parent, jump: if even { second } else { parent } };
    }

    fn encloses(&self, ancestor: VersionId, mut version: Option<VersionId>) -> bool {
        let depth = self.lineage[ancestor].depth;
        while let Some(below) = version.filter(|&version| self.lineage[version].depth > depth) {
            let Lineage { parent, jump, .. } = self.lineage[below];
            version = if self.depth(jump) >= depth { jump } else { parent };
        }
        version == Some(ancestor)
    }
}

/// The landmarks among a key's arguments and free variables; the closure's own if it is anchored.
fn landmarks(shape: &Shape, paired: usize) -> Vec<Option<u64>> {
    let nodes = shape.roots[..paired].iter().chain(shape.children(shape.roots[0]));
    nodes.take(64).map(|&node| shape.landmark(node)).collect()
}

/// The positions that hold a landmark.
fn mask(landmarks: &[Option<u64>]) -> u64 {
    landmarks.iter().enumerate().fold(0, |mask, (at, mark)| mask | u64::from(mark.is_some()) << at)
}

fn point(function: (FunId, usize), paired: usize, landmarks: &[Option<u64>], mask: u64) -> u64 {
    let chosen = landmarks.iter().enumerate().filter(|(at, _)| mask >> at & 1 != 0);
    chosen.fold(digest((function, mask, paired)), |hash, mark| digest((hash, mark)))
}

/// Two ways to find keys that may be related: by the landmarks in plain sight, and by all of them, for a
/// machine that keeps its program counter deep in its state.
fn points(function: (FunId, usize), shape: &Shape, paired: usize) -> [u64; 2] {
    let landmarks = landmarks(shape, paired);
    let coarse = point(function, paired, &landmarks, mask(&landmarks));
    let deep_landmark = |node: u32| match shape.node(node).header() {
        Some(header) if matches!(header.kind, Kind::Closure(_)) => Some(digest(header.kind)),
        _ => shape.landmark(node),
    };
    let mut all: Vec<u64> = (0..shape.nodes.len() as u32).filter_map(deep_landmark).collect();
    all.sort_unstable();
    all.dedup();
    [coarse, digest((coarse, all))]
}

/// The first pinned constant of a key, however deep it lies.
fn program_counter(shape: &Shape) -> Option<u64> {
    shape
        .nodes
        .iter()
        .zip(&shape.notes)
        .find(|(node, note)| note.pinned && matches!(node, Node::Known(_)))
        .map(|(node, _)| digest(node))
}

fn symbols(shape: &Shape) -> FxHashSet<&Node> {
    shape
        .nodes
        .iter()
        .filter(|node| matches!(node, Node::Known(Val::Const(value)) if value.is_symbol()))
        .collect()
}

impl Pass<'_> {
    /// Generalizes a key as far as the trial asks.
    pub fn try_key(&mut self, call: &Call, mut shape: Shape, reason: Reason) -> Shape {
        let (function, paired) = ((call.fun, call.clause), self.paired(call));
        let marks = landmarks(&shape, paired);
        let masks = self.lessons.masks.get(&function).into_iter().flatten().rev();
        let patterns = masks.filter(|&&wanted| wanted & !mask(&marks) == 0);
        let counters = [None, program_counter(&shape)];
        let points = patterns.flat_map(|&mask| {
            counters.map(|counter| digest((point(function, paired, &marks, mask), counter)))
        });
        let points: Vec<u64> = points.collect();
        let patterns =
            points.chunk_by(|a, b| a == b).filter_map(|point| self.lessons.patterns.get(&point[0]));
        let patterns: Vec<_> =
            patterns.flat_map(|patterns| patterns.iter().rev().take(64 * RECENT)).cloned().collect();
        for pattern in patterns {
            self.spend(1);
            if covers(&self.store, &pattern, &shape, paired) {
                let join = Join { across_passes: true, paired: Some(paired), ..Join::default() };
                shape = join.run(&mut self.store, &pattern, &shape);
                self.spend(2 * shape.nodes.len());
            }
        }
        let holes = self
            .lessons
            .heaped
            .get(&call.fun)
            .map(|origins| growth::nested(&shape, origins))
            .unwrap_or_default();
        if !holes.is_empty() {
            shape = Join { holes: Some(&holes), paired: Some(paired), ..Join::default() }.run(
                &mut self.store,
                &shape,
                &shape,
            );
        }
        let hash = digest((
            call.fun,
            call.clause,
            &shape,
            None::<u32>,
            self.registers_digest(),
            self.store.is_early,
        ));
        if self.memo.called.contains(&hash) || self.memo.copies.get(&hash).is_some_and(|&copies| copies > 0) {
            return shape;
        }
        self.compare_with_earlier(call, shape, reason)
    }

    fn compare_with_earlier(&mut self, call: &Call, mut shape: Shape, reason: Reason) -> Shape {
        let (function, paired) = ((call.fun, call.clause), self.paired(call));
        let alive = |id: &&VersionId| !self.memo.versions[**id].discarded;
        let lists = points(function, &shape, paired).map(|point| self.history.by_point.get(&point));
        let recent = lists
            .into_iter()
            .flatten()
            .flat_map(|ids| ids.iter().rev().take(4 * RECENT).filter(alive).take(RECENT));
        let mut earlier: Vec<VersionId> = recent.copied().collect();
        earlier.sort_unstable();
        earlier.dedup();
        let print = self.fingerprint(call).exact;
        let [mut offenders, mut alike, mut grown, mut smaller]: [Vec<VersionId>; 4] = Default::default();
        for id in earlier {
            let version = &self.memo.versions[id];
            self.lessons.steps += 4 + 4 * shape.nodes.len();
            if reason == Reason::Sharing && version.print != print {
                continue;
            }
            let relation = relate(&self.store, &version.key.shape, &shape, paired);
            match (&relation, self.history.encloses(id, self.scope.version)) {
                (Relation::Unrelated, _) => continue,
                (Relation::Data, true) => offenders.push(id),
                (Relation::Data, false) => alike.push(id),
                (Relation::Growth(_), true) => grown.push(id),
                (Relation::Growth(_), false) => smaller.push(id),
            }
        }
        // A store that gains a name has not grown for good: there are only so many names.
        let names = symbols(&shape);
        let sizes = |ids: &[VersionId]| {
            let shapes = ids.iter().map(|&id| &self.memo.versions[id].key.shape);
            shapes
                .filter(|old| symbols(old) == names)
                .map(|old| old.nodes.len())
                .collect::<FxHashSet<usize>>()
                .len()
        };
        let variety = self.lessons.limits(self.job.budget).variety;
        let has_grown = sizes(&grown) >= GROWTHS;
        let has_many_sizes = smaller.len() >= variety && sizes(&smaller) >= variety / 2;
        offenders.extend(alike.iter().filter(|_| alike.len() >= variety));
        offenders.extend(grown.iter().filter(|_| has_grown));
        offenders.extend(smaller.iter().filter(|_| has_many_sizes));
        let mut learned = false;

        for id in offenders {
            let old = self.memo.versions[id].key.shape.clone();
            let holes = match relate(&self.store, &old, &shape, paired) {
                Relation::Unrelated => continue,
                Relation::Data => FxHashSet::default(),
                Relation::Growth(holes) => holes,
            };
            shape = Join { holes: Some(&holes), paired: Some(paired), ..Join::default() }.run(
                &mut self.store,
                &old,
                &shape,
            );
            learned |= !old.nodes.starts_with(&shape.nodes) && !shape.nodes.starts_with(&old.nodes);
        }
        if learned {
            self.learn(function, &shape, paired);
        }
        shape
    }

    fn learn(&mut self, function: (FunId, usize), pattern: &Shape, paired: usize) {
        let marks = landmarks(pattern, paired);
        let masks = self.lessons.masks.entry(function).or_default();
        if !masks.contains(&mask(&marks)) {
            masks.push(mask(&marks));
        }
        let known = self
            .lessons
            .patterns
            .entry(digest((point(function, paired, &marks, mask(&marks)), program_counter(pattern))))
            .or_default();
        // The new pattern takes the place of those that it was made from.
        known.retain(|known| !subsumes(pattern, known, paired));
        known.push(pattern.clone().into());
        self.lessons.improved = true;
        for (var, node) in self.variables(function, pattern) {
            let note = pattern.notes[node as usize];
            if *pattern.node(node) == Node::Dyn && note.lost == Some(Place::Var(var)) {
                self.lessons.report(
                    function.0,
                    Some(var),
                    if note.hole == Hole::Any { Why::Grows } else { Why::Varies },
                );
            }
        }
    }

    /// Gives up the pass if a version has outgrown those that it lies within, and the next one can send what grew to the heap.
    fn review_growth(&mut self, id: VersionId, point: u64) -> Res<()> {
        let Key { fun, shape, .. } = &self.memo.versions[id].key;
        let earlier = self.history.by_control.entry(point).or_default();
        earlier.push(id);
        let earlier = self.history.by_control[&point].iter().rev().skip(1).take(4 * RECENT);
        let enclosing = earlier.filter(|&&other| self.history.encloses(other, self.scope.version));
        let (mut smallest, mut outgrown) = (shape, 0);
        for other in enclosing.map(|&other| &self.memo.versions[other].key.shape) {
            if other.nodes.len() < smallest.nodes.len() {
                (smallest, outgrown) = (other, outgrown + 1);
            }
        }
        if outgrown < growth::OUTGROWN || !self.folds {
            return Ok(());
        }
        let mut origins = growth::multiplied(smallest, shape);
        origins.retain(|origin| !growth::nested(shape, &FxHashSet::from_iter([*origin])).is_empty());
        // What holds code is the cause, and the lists that it holds are only carried along.
        let is_cause = |&(_, kind): &(Site, Kind)| matches!(kind, Kind::Closure(_) | Kind::Record(_));
        let known = self.lessons.heaped.get(fun);
        if origins.iter().any(|origin| is_cause(origin) && !known.is_some_and(|known| known.contains(origin)))
        {
            origins.retain(is_cause);
        }
        if self.lessons.heap(*fun, origins) { Err(Stop::Abort) } else { Ok(()) }
    }

    /// Gives up the pass, if the next one can keep static what stands at `place`.
    pub fn regret(&mut self, place: Place) -> Res<()> {
        // What looks like a table of code may be one only by an assumption that has already failed.
        self.store.solve();
        if self.store.sets.is_broken {
            return Ok(());
        }
        if self.job.budget.trial && self.lessons.pin(place, self.job.budget.pins) {
            Err(Stop::Abort)
        } else {
            Ok(())
        }
    }

    /// Enters a new version, and gives up the pass if that exceeds a count. Gives a hash of the control in its key.
    pub fn record_version(&mut self, id: VersionId, paired: usize) -> Res<u64> {
        let key = self.memo.versions[id].key.clone();

        let points = points((key.fun, key.clause), &key.shape, paired);
        for point in points {
            self.history.by_point.entry(point).or_default().push(id);
        }
        self.history.adopt(id, self.scope.version);
        self.history.versions[key.fun] += 1;
        let (mut exceeded, mut control) = (false, points[0]);
        for (node, note) in key.shape.nodes.iter().zip(&key.shape.notes) {
            let (Some(place), true, Node::Known(_)) = (note.place, note.pinned, node) else { continue };
            let (_, values) =
                self.history.pinned_values.entry(place).or_insert((key.fun, FxHashSet::default()));
            values.insert(node.clone());
            control = digest((control, node));
            if values.len() > self.job.budget.pinned_values {
                self.lessons.release(key.fun, place);
                exceeded = true;
            }
        }
        if exceeded {
            self.lessons.restarts += 1;
            return Err(Stop::Abort);
        }
        if self.history.versions[key.fun] > self.job.budget.versions {
            return Err(self.blame(key.fun));
        }
        if self.emitted > self.job.budget.code {
            let most =
                self.history.versions.iter().max_by_key(|&(_, count)| count).map_or(key.fun, |(fun, _)| fun);
            return Err(self.blame(most));
        }
        self.review_growth(id, control)?;
        self.store.solve();
        Ok(control)
    }

    /// Unpins the place, among the `suspects`, that has had most values: it may be a mere counter. Says whether
    /// there was one.
    fn release_busiest(&mut self, suspects: impl Fn(Place) -> bool) -> bool {
        let pins =
            self.history.pinned_values.iter().map(|(&place, (fun, values))| (values.len(), *fun, place));
        let busiest =
            pins.filter(|&(count, _, place)| count >= MANY_VALUES && suspects(place)).max_by_key(|pin| pin.0);
        let Some((_, fun, place)) = busiest else { return false };
        self.lessons.release(fun, place);
        true
    }

    /// Makes dynamic the variable of `fun` that has had most values, sparing pieces of the static input
    /// while there is another. If a pinned number would be lost with it, only that is given up.
    fn blame(&mut self, fun: FunId) -> Stop {
        let mut values: FxHashMap<VarId, [FxHashSet<u64>; 2]> = FxHashMap::default();
        let versions =
            self.memo.versions.values().rev().filter(|version| version.key.fun == fun && !version.discarded);
        for version in versions.take(1024) {
            let shape = &version.key.shape;
            for (var, node) in self.variables((fun, version.key.clause), shape) {
                let is_input = matches!(shape.node(node), Node::Ref(..));
                if node != shape.roots[0] {
                    values.entry(var).or_default()[usize::from(is_input)].insert(shape.digest_from(node));
                }
            }
        }
        let steering = &self.job.division.plan(fun, &|_| false).steering;
        let variety = |(var, [made, given]): (&VarId, &[FxHashSet<u64>; 2])| {
            // A program counter has many values for good reason, and is given up only for far more.
            (made.len().div_ceil(if steering.contains(var) { 4 } else { 1 }).max(1), given.len(), *var)
        };
        let worst = values
            .iter()
            .map(variety)
            .filter(|&(made, given, var)| made + given > 2 && !self.lessons.dynamic.contains(&var))
            .max();
        let culprit = worst.map(|(.., var)| var);
        let pins = culprit.map(|culprit| self.pins_within(fun, culprit)).unwrap_or_default();
        if self.release_busiest(|place| pins.contains(&place)) {
            self.lessons.restarts += 1;
        } else {
            self.lessons.over_budget(fun, culprit);
        }
        Stop::Abort
    }

    /// The pinned places that `var` leads to, in the latest key of `fun`.
    fn pins_within(&self, fun: FunId, var: VarId) -> Vec<Place> {
        let latest =
            self.memo.versions.values().rfind(|version| version.key.fun == fun && !version.discarded);
        let Some(Key { clause, shape, .. }) = latest.map(|version| &version.key) else { return Vec::new() };
        let variables = self.variables((fun, *clause), shape).into_iter();
        let mut pending: Vec<u32> =
            variables.filter_map(|(other, node)| (other == var).then_some(node)).collect();
        let (mut seen, mut pins) = (FxHashSet::default(), Vec::new());
        while let Some(node) = pending.pop() {
            if seen.insert(node) {
                let note = shape.notes[node as usize];
                pins.extend(note.place.filter(|_| note.pinned));
                pending.extend(shape.children(node));
            }
        }
        pins
    }

    /// Gives up the pass if it has taken too many steps or too much memory.
    #[inline]
    pub fn check_steps(&mut self) -> Res<()> {
        let solving = std::mem::take(&mut self.store.sets.steps);
        self.lessons.steps += std::mem::take(&mut self.store.steps) + solving;
        self.solving += solving;
        if self.folds
            && self.solving > self.job.budget.solving(self.lessons.steps - self.first_step - self.solving)
        {
            self.lessons.is_wary = true;
            return Err(Stop::Abort);
        }
        // A void pass goes on only for a while, to find its other mistakes.
        if !self.is_void && self.store.sets.is_broken {
            let more = 4 * (self.lessons.steps - self.first_step) + self.job.budget.survey;
            (self.is_void, self.last_step) = (true, self.last_step.min(self.lessons.steps + more));
        }
        let memory = self.store.size() + self.code.vars.len() + self.memo.nodes + self.store.sets.len();
        // The estimate is of the peak, and the meter asks for twice what it is told.
        self.room.take((allowance::bytes(memory, self.emitted) / 2).saturating_sub(self.room.taken()));
        if let Err(overrun) = self.job.meter.check(memory, self.emitted) {
            self.lessons.overrun = Some(overrun);
            return Err(Stop::Abort);
        }
        if self.lessons.steps <= self.last_step
            && memory <= self.job.budget.memory
            && !self.store.is_exhausted
        {
            return Ok(());
        }
        self.is_cut_short = self.is_void;
        self.lessons.restarts += 1;
        // A timid pass would pin nothing, so it costs little to try without one pin first.
        if self.job.budget.is_late(self.first_step) || !self.release_busiest(|_| true) {
            self.lessons.become_timid();
        }
        Err(Stop::Abort)
    }
}
