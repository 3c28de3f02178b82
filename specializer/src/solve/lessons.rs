//! What one pass tells the next.

use std::rc::Rc;

use residua_frontend::ir::{ExprId, FunId, VarId};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::domain::doubts::Doubts;
use crate::domain::shape::Shape;
use crate::policy::allowance::Overrun;
use crate::policy::limits::{Budget, Limits};

use crate::domain::value::{Kind, Place, Site};

/// Why something static became dynamic.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Why {
    Unproven,
    Varies,
    Grows,
    TooManyValues,
    TooMuchCode,
    OutOfFuel,
}

impl Why {
    pub fn describe(self) -> &'static str {
        match self {
            Why::Unproven => "it is not proven to take finitely many values",
            Why::Varies => "it changes under dynamic control",
            Why::Grows => "it grows under dynamic control",
            Why::TooManyValues => "it takes too many values",
            Why::TooMuchCode => "its values make too much residual code",
            Why::OutOfFuel => "its unfolding ran out of fuel",
        }
    }
}

#[derive(Clone, Default)]
pub struct Lessons {
    /// Generalized keys, by the point that they belong to.
    pub patterns: FxHashMap<u64, Vec<Rc<Shape>>>,
    /// For each clause, the sets of positions that its patterns have landmarks at.
    pub masks: FxHashMap<(FunId, usize), Vec<u64>>,
    /// Calls that are memo points so that their code is shared.
    pub shared: FxHashSet<u64>,
    /// Keys whose results have no static part.
    pub plain: FxHashSet<u64>,
    /// Functions whose recursive calls are not expected to return anything static.
    pub returns_plain: FxHashSet<FunId>,
    /// Calls that are memo points because unfolding them did not end.
    pub memoized: FxHashSet<u64>,
    refuelled: FxHashMap<FunId, usize>,
    refuellings: usize,
    pub pinned: FxHashSet<Place>,
    released: FxHashSet<Place>,
    regrets: usize,
    /// Variables that a budget made dynamic.
    pub dynamic: FxHashSet<VarId>,
    pub doubts: Doubts,
    /// The origins of the objects that each function's keys do not spell out inside one another.
    pub heaped: FxHashMap<FunId, FxHashSet<(Site, Kind)>>,
    /// The calls of standard procedures that are specialized, because code reaches them through the heap.
    pub opened: FxHashSet<ExprId>,
    /// Whether the sets of the last pass describe code that the next will not make.
    pub sets_are_stale: bool,
    /// Whether sets decide nothing.
    pub is_wary: bool,
    /// Whether there are no sets, so that nothing is assumed and no continuation is taken for a jump.
    pub is_blind: bool,
    pub timid: bool,
    /// Whether a budget was exceeded with nothing left to generalize.
    pub exhausted: bool,
    /// What the host's allowance has run out of.
    pub overrun: Option<Overrun>,
    /// Whether another pass would give a better residual.
    pub improved: bool,
    pub restarts: usize,
    pub steps: usize,
    pub reports: Vec<(FunId, Option<VarId>, Why)>,
    reported: FxHashSet<(FunId, Option<VarId>)>,
}

impl Lessons {
    #[inline]
    pub fn limits(&self, budget: &Budget) -> Limits {
        let limits = if self.timid { Limits::TIMID } else { budget.eager };
        // A program with many endless loops does not get full fuel for each.
        Limits { fuel: limits.fuel.min(budget.eager.fuel) >> self.refuellings.min(5), ..limits }
    }

    /// Goes back to what was known `before` a mistaken pass, but for its pins and its new `doubts`. Says whether there
    /// is anything new among those.
    pub fn retract(&mut self, before: Lessons, doubts: Doubts) -> bool {
        let pinned: FxHashSet<Place> = self.pinned.union(&before.pinned).copied().collect();
        let is_news = pinned.len() > before.pinned.len() || doubts != before.doubts;
        let Lessons { regrets, steps, is_blind, .. } = *self;
        let heaped = std::mem::take(&mut self.heaped);
        *self = Lessons { heaped, pinned, doubts, regrets, steps, is_blind, ..before };
        self.forget_patterns();

        is_news
    }
    pub fn is_pinned(&self, place: Place) -> bool {
        !self.timid && self.pinned.contains(&place)
    }

    pub fn may_pin(&self, place: Place) -> bool {
        !self.timid && !self.released.contains(&place)
    }

    /// Pins the constants at `place`, unless `most` places have been pinned, and says whether that is news.
    pub fn pin(&mut self, place: Place, most: usize) -> bool {
        let news = self.regrets < most && self.may_pin(place) && self.pinned.insert(place);
        if news {
            self.regrets += 1;
            self.forget_patterns();
        }
        news
    }

    /// Sends to the heap the nested objects of these origins in the keys of `fun`, and says whether that is news.
    pub fn heap(&mut self, fun: FunId, origins: FxHashSet<(Site, Kind)>) -> bool {
        let known = self.heaped.entry(fun).or_default();
        let is_news = !origins.is_subset(known);
        known.extend(origins);
        self.sets_are_stale |= is_news;
        is_news
    }

    /// Unpins `place` for good.
    pub fn release(&mut self, fun: FunId, place: Place) {
        self.pinned.remove(&place);
        self.released.insert(place);
        self.forget_patterns();
        self.report(fun, if let Place::Var(var) = place { Some(var) } else { None }, Why::TooManyValues);
    }

    /// Makes `culprit` dynamic; or, if no variable is to blame, specializes less of everything.
    pub fn over_budget(&mut self, fun: FunId, culprit: Option<VarId>) {
        self.restarts += 1;
        self.forget_patterns();
        match culprit {
            Some(var) => {
                self.dynamic.insert(var);
                self.report(fun, culprit, Why::TooMuchCode);
            }
            None => self.become_timid(),
        }
    }

    pub fn become_timid(&mut self) {
        self.exhausted |= std::mem::replace(&mut self.timid, true);
        self.forget_patterns();
    }

    pub fn stop_unfolding(&mut self, fun: FunId, point: u64) {
        self.memoized.insert(point);
        *self.refuelled.entry(fun).or_default() += 1;
        self.refuellings += 1;
        self.restarts += 1;
        self.report(fun, None, Why::OutOfFuel);
    }

    #[inline]
    pub fn never_unfolded(&self, fun: FunId) -> bool {
        self.refuellings > 1 && self.refuelled.get(&fun).is_some_and(|&times| times > 1)
    }

    pub fn report(&mut self, fun: FunId, var: Option<VarId>, why: Why) {
        if self.reported.insert((fun, var)) {
            self.reports.push((fun, var, why));
        }
    }

    /// Drops what was learned under a division that no longer holds.
    fn forget_patterns(&mut self) {
        self.sets_are_stale = true;
        self.patterns.clear();
        self.masks.clear();
        self.shared.clear();
        self.plain.clear();
        self.reports.retain(|(.., why)| !matches!(why, Why::Varies | Why::Grows));
        self.reported = self.reports.iter().map(|&(fun, var, _)| (fun, var)).collect();
    }
}
