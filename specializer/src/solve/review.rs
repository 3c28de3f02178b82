//! The end of a pass: which of its assumptions have held.

use cranelift_entity::EntityRef;
use residua_bta::Fields;

use crate::domain::sets::{MemberId, Times};
use crate::residual::liveness::Live;
use crate::residual::scope;
use crate::solve::memo::VersionId;
use crate::solve::pass::{Pass, Res};

/// What became of a pass.
pub enum Verdict {
    /// Its code is right.
    Sound(Box<Live>),
    /// It took for constant something that changes. The doubts now say what.
    Mistaken,
    /// It drew a conclusion from a set that grew afterwards.
    Premature,
    /// It was given up, and the lessons say why.
    Abandoned,
}

impl Pass<'_> {
    /// Specializes the whole program once.
    pub fn attempt(&mut self) -> Verdict {
        let ran = self.run().and_then(|()| self.compile_called());
        self.store.solve();
        let is_finished = ran.is_ok() && self.check_steps().is_ok();
        // A pass that is cut short may have let much escape only for want of what it was about to learn.
        let trusted = is_finished || self.is_cut_short;
        if (trusted && self.review_tables()) | self.review_objects(trusted) {
            return Verdict::Mistaken;
        }
        if !is_finished {
            return Verdict::Abandoned;
        }
        if self.refutations(0).next().is_some() || self.review_kept_calls() {
            return Verdict::Premature;
        }
        self.build_at_load();
        let ambiguous = self.store.ambiguous();
        if !ambiguous.is_empty() {
            self.store.doubts.ambiguous.extend(ambiguous);
            return Verdict::Mistaken;
        }
        self.review_code().unwrap_or(Verdict::Abandoned)
    }

    /// The members that contradict the claims, from the `first` on, of versions that are still in use.
    pub fn refutations(&self, first: usize) -> impl Iterator<Item = (Option<VersionId>, MemberId)> {
        let owners = self.store.sets.refutations(first);
        let owners = owners.map(|(owner, id)| ((owner as usize).checked_sub(1).map(VersionId::new), id));
        owners.filter(|(version, _)| version.is_none_or(|version| !self.memo.versions[version].discarded))
    }

    /// Learns from the writes that were assumed not to happen, and says whether there were any. Writes through unknown
    /// values teach nothing unless they are `trusted`.
    fn review_objects(&mut self, trusted: bool) -> bool {
        let (sets, doubts) = (&self.store.sets, &mut self.store.doubts);
        let mut is_mistaken = false;
        for (id, facts) in sets.all_facts() {
            let Some(made) = sets.members().allocation(id) else { continue };
            let believed = if trusted { u64::MAX } else { facts.written_directly.0 | facts.copied.0 };
            let [thawed, unsealed] =
                [facts.thawed(), facts.unsealed()].map(|fields| Fields(fields.0 & believed));
            if thawed != Fields::NONE {
                doubts.thaw(made.maker.site, thawed);
            }
            if unsealed != Fields::NONE || (thawed != Fields::NONE && made.times != Times::Often) {
                doubts.unseal(id, Fields(thawed.0 | unsealed.0));
            }
            is_mistaken |= thawed != Fields::NONE || unsealed != Fields::NONE;
        }
        (trusted && self.review_registers()) || is_mistaken
    }

    /// Has the next pass specialize the standard procedures that turned out to be given code.
    fn review_kept_calls(&mut self) -> bool {
        let mut is_news = false;
        for (caller, set) in std::mem::take(&mut self.kept_calls) {
            is_news |= self.may_hold_code(set) && self.lessons.opened.insert(caller);
        }
        self.lessons.sets_are_stale |= is_news;
        is_news
    }

    fn review_code(&mut self) -> Res<Verdict> {
        let doubts = self.store.doubts.clone();
        let live = self.liveness()?;
        self.too_early = self.store.sets.is_on().then(|| scope::too_early(self, &live)).flatten();
        if self.too_early.is_some() {
            self.lessons.is_blind |= !self.store.doubts.foresee_less();
            return Ok(Verdict::Mistaken);
        }
        Ok(if self.store.doubts == doubts { Verdict::Sound(Box::new(live)) } else { Verdict::Mistaken })
    }
}
