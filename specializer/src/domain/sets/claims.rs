//! Claims: what the specializer has concluded from a set, which the members that come later must bear out.

use residua_frontend::ir::RecordId;

use super::{Member, MemberId, Name, Rule, SetId, Sets, Test, Times};
use crate::domain::value::Kind;

pub struct Claim {
    /// The answer that a test gives for every member; or nothing, if no member may come at all.
    verdict: Option<(Test, bool)>,
    /// Who relies on it.
    owner: u32,
    /// The first member that contradicted it.
    refuted_by: Option<MemberId>,
}

impl Claim {
    /// The record type that no member may have, if that is what is claimed.
    pub(super) fn denied_record(&self) -> Option<RecordId> {
        self.verdict.filter(|&(_, answer)| !answer).and_then(|(test, _)| test.record())
    }
}

impl Sets<'_> {
    /// The test for being one of `members`, each of which must be one value.
    pub fn among(&mut self, members: impl IntoIterator<Item = MemberId>) -> Test {
        self.lists.push(members.into_iter().collect());
        Test::Among(self.lists.len() as u32 - 1)
    }

    /// What `test` says of the values of a member, if it says the same of all.
    pub fn decide(&self, test: Test, id: MemberId) -> Option<bool> {
        let member = self.members()[id];
        let len = self.members().allocation(id).and_then(|made| made.len);
        match test {
            Test::Type(prim) => member.has_type(prim),
            Test::Kind(kind) => member.has_kind(kind),
            Test::MadeOnce => match member {
                Member::Foreign | Member::Withheld => None,
                _ => Some(matches!(member, Member::Made(made) if made.times != Times::Often)),
            },
            Test::Holds(kind, field) if member.has_kind(kind)? => len.map(|len| field < len),
            Test::Length(wanted) if member.has_kind(Kind::Vector)? => len.map(|len| len == wanted),
            Test::Holds(..) | Test::Length(_) => Some(false),
            Test::Same(other) if other == id => matches!(member, Member::Constant(_)).then_some(true),
            Test::Same(other) => (!member.overlaps(self.members()[other])).then_some(false),
            Test::Among(list) => {
                let list = &self.lists[list as usize];
                match member {
                    Member::Constant(_) | Member::Made(_) => Some(list.contains(&id)),
                    _ => list.iter().all(|&other| !member.overlaps(self.members()[other])).then_some(false),
                }
            }
        }
    }

    /// Whether `test` gives `answer` for all that `set` holds so far.
    pub fn all(&mut self, set: SetId, test: Test, answer: bool) -> bool {
        let outside = test.record().filter(|_| !answer).map(|record| self.named(Name::Outside(record)));
        let agrees = |&id: &MemberId| match (self.members()[id], outside) {
            (Member::Foreign, Some(outside)) => self.of(outside).is_empty(),
            _ => self.decide(test, id) == Some(answer),
        };
        let count = self.of(set).iter().take_while(|id| agrees(id)).count();
        self.steps += count;
        count == self.of(set).len()
    }

    /// Claims that `test` gives `answer` for all that `set` will ever hold, if that is true so far.
    pub fn claim(&mut self, set: SetId, test: Test, answer: bool, owner: u32) -> bool {
        let holds = self.all(set, test, answer);
        if holds {
            self.claims.push(Claim { verdict: Some((test, answer)), owner, refuted_by: None });
            self.watch(set, Rule::Check(self.claims.len() as u32 - 1));
        }
        holds
    }

    /// Claims that `set` will get no more members.
    pub fn claim_complete(&mut self, set: SetId, owner: u32) {
        if !self.sets[set].fixed {
            self.sets[set].rules.push(Rule::Check(self.claims.len() as u32));
            self.claims.push(Claim { verdict: None, owner, refuted_by: None });
        }
    }

    pub(super) fn check(&mut self, claim: u32, id: MemberId) {
        let verdict = self.claims[claim as usize].verdict;
        if verdict.is_none_or(|(test, answer)| self.decide(test, id) != Some(answer)) {
            self.claims[claim as usize].refuted_by.get_or_insert(id);
        }
    }

    /// The owner of each claim from the `first` on that has been contradicted, and the member that did it.
    pub fn refutations(&self, first: usize) -> impl Iterator<Item = (u32, MemberId)> {
        self.claims[first..].iter().filter_map(|claim| Some((claim.owner, claim.refuted_by?)))
    }
}
