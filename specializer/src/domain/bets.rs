//! Bets that objects which the analysis calls mutable do not change in the code that this pass makes.
//!
//! The analysis must allow for every static input and for all code outside the program, so most such bets
//! are won. A pass that loses one is void, and the next takes no bet on that site.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::domain::value::Site;

/// How a bet on the objects of a site was lost.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Loss {
    Written,
    Escaped,
}

#[derive(Default)]
pub struct Bets {
    lost: FxHashSet<(Site, Loss)>,
    /// Sites of objects that are returned or raised. That does no harm unless some are also retained.
    leaving: FxHashSet<Site>,
    retained: FxHashSet<Site>,
    /// Sites of virtual objects that were frozen or made registers, and of those that a `lambda` took for
    /// escaped. One object, or an object and its copy, must not be both.
    anchored: FxHashSet<Site>,
    captured: FxHashSet<Site>,
    /// Sites whose objects stand for each other, in keys and at joins.
    kin: FxHashMap<Site, FxHashSet<Site>>,
}

impl Bets {
    pub fn written(&mut self, site: Site) {
        self.lost.insert((site, Loss::Written));
    }

    pub fn escaped(&mut self, site: Site) {
        self.lost.insert((site, Loss::Escaped));
    }

    pub fn any_lost(&self) -> bool {
        !self.lost.is_empty()
    }

    pub fn leave(&mut self, site: Site) {
        self.leaving.insert(site);
    }

    pub fn retain(&mut self, site: Site) {
        self.retained.insert(site);
    }

    pub fn anchor(&mut self, site: Site) {
        self.anchored.insert(site);
    }

    pub fn capture(&mut self, site: Site) {
        self.captured.insert(site);
    }

    pub fn relate(&mut self, a: Site, b: Site) {
        if a != b {
            self.kin.entry(a).or_default().insert(b);
            self.kin.entry(b).or_default().insert(a);
        }
    }

    fn with_kin(&self, sites: impl Iterator<Item = Site>) -> FxHashSet<Site> {
        let (mut pending, mut found): (Vec<Site>, FxHashSet<Site>) = (sites.collect(), FxHashSet::default());
        while let Some(site) = pending.pop() {
            if found.insert(site) {
                pending.extend(self.kin.get(&site).into_iter().flatten());
            }
        }
        found
    }

    /// The bets that this pass has lost. A site's kin would lose theirs in the next, so they go too.
    pub fn losses(&self) -> Vec<(Site, Loss)> {
        let retained = self.with_kin(self.retained.iter().copied());
        let lost = |loss: Loss| self.lost.iter().filter(move |lost| lost.1 == loss).map(|lost| lost.0);
        let captured = self.with_kin(self.captured.iter().copied());
        let conflicts = self.leaving.intersection(&retained).chain(self.anchored.intersection(&captured));
        let escaped = self.with_kin(lost(Loss::Escaped).chain(conflicts.copied()));
        let written = self.with_kin(lost(Loss::Written)).into_iter().map(|site| (site, Loss::Written));
        written.chain(escaped.into_iter().map(|site| (site, Loss::Escaped))).collect()
    }
}
