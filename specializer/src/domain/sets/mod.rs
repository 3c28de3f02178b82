//! Sets of possibilities: a flow analysis of the residual, solved while the residual is made.
//!
//! Each value that the specializer does not know has a set of [`Member`]s. [`Rule`]s watch a set and carry each of
//! its members on to other sets, so sets only grow. What the specializer concludes from a set is a
//! [claim](claims), and a member that comes later and contradicts it makes the pass void. The next pass starts from
//! the [`Memory`] of this one, and so sees that member from the start.

mod calls;
mod claims;
mod marks;
mod member;
mod objects;
mod primitives;

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use residua_frontend::ir::{Program, RecordId, VarId};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

pub use self::calls::CallSite;
use self::claims::Claim;
pub use self::marks::Mark;
pub use self::member::{Allocation, Member, MemberId, Members, Test, Times, Type};
pub use self::objects::{Access, Facts, Slot, Writer};
use crate::domain::value::Val;

/// A set with more members than this is searched by hashing.
const SHORT: usize = 32;

/// A set of possibilities.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SetId(u32);
entity_impl!(SetId, "set");

/// The name of a set that may grow after the specializer has looked at it. It means the same in every pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Name {
    Field(MemberId, Slot),
    /// A parameter of a clause of the closures of a member.
    Param(MemberId, VarId),
    /// What the closures of a member return.
    Result(MemberId),
    /// A parameter or a result of the residual functions with a key of this digest.
    Port(u64, u32),
    /// The records of a type that have been handed out.
    Outside(RecordId),
    /// All that is raised.
    Raised,
}

/// What to do with each member of a set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Rule {
    Copy(SetId),
    /// Copies the members for which the test may give this answer.
    Filter(Test, bool, SetId),
    Load(Access, SetId),
    /// Notes that the residual has a use for the field.
    Read(Access),
    Store(Access, SetId, Writer),
    /// Copies the members of the first set whose field may hold the member.
    Holders(SetId, Access, SetId),
    /// Copies the member if its field may hold this one.
    Holding(Access, MemberId, SetId),
    /// Adds the second member if the member overlaps the first.
    Witness(MemberId, MemberId, SetId),
    /// Notes that a table has escaped with no keys but those of the list with this index.
    Keys(u32),
    /// Copies what a pair or a vector holds.
    Contents(SetId),
    /// Calls the member, from the [`CallSite`] with this index.
    Call(u32),
    Mark(Mark),
    /// Checks the claim with this index.
    Check(u32),
}

/// What one pass tells the next about its sets.
#[derive(Default)]
pub struct Memory {
    members: Members,
    seeds: FxHashMap<Name, Vec<MemberId>>,
}

impl Memory {
    /// Drops the sets, which were found for code that will not be made again.
    pub fn forget(&mut self) {
        self.seeds.clear();
    }
}

#[derive(Default)]
struct Set {
    members: SmallVec<[MemberId; 2]>,
    rules: SmallVec<[Rule; 1]>,
    /// Whether it never grows, and so keeps no rules.
    fixed: bool,
    /// Whether it takes any number of members.
    unbounded: bool,
}

/// The sets of one pass.
pub struct Sets<'a> {
    program: &'a Program,
    /// The standard procedures that call nothing and change nothing that they are given.
    harmless: &'a FxHashSet<VarId>,
    memory: &'a mut Memory,
    /// The most members of one set. With 0 nothing is followed, and every value is foreign.
    most: usize,
    sets: PrimaryMap<SetId, Set>,
    long: FxHashSet<(SetId, MemberId)>,
    watched: FxHashSet<(SetId, Rule)>,
    named: FxHashMap<Name, SetId>,
    singletons: SecondaryMap<MemberId, Option<SetId>>,
    facts: SecondaryMap<MemberId, Facts>,
    pending: Vec<(Rule, MemberId)>,
    calls: Vec<CallSite>,
    claims: Vec<Claim>,
    lists: Vec<FxHashSet<MemberId>>,
    key_lists: Vec<FxHashSet<u32>>,
    /// What has been returned to the outside, while no foreign call has been made.
    returned: Option<Vec<MemberId>>,
    /// The static inputs that have been handed out, while nothing has been written through a foreign value.
    lent_inputs: Option<Vec<MemberId>>,
    /// The records that have been handed out, while no foreign value has been printed.
    lent_records: Option<Vec<MemberId>>,
    /// Whether the program takes error objects apart.
    reads_irritants: bool,
    /// Fields that have just been given a set, which the store has yet to fill.
    pub unfilled: Vec<(MemberId, Slot)>,
    /// The closures that the residual has been found to call, in order.
    pub called: Vec<MemberId>,
    /// Whether something has been written that was assumed not to be.
    pub is_broken: bool,
    /// Work that the pass has yet to count.
    pub steps: usize,
    pub foreign: SetId,
    booleans: SetId,
    /// The set for every scalar, if scalars are not followed.
    scalars: Option<SetId>,
}

impl<'a> Sets<'a> {
    pub fn new(
        program: &'a Program,
        harmless: &'a FxHashSet<VarId>,
        memory: &'a mut Memory,
        most: usize,
        follows_scalars: bool,
    ) -> Sets<'a> {
        let mut library = program.library.iter().flat_map(|stmt| stmt.vars());
        let mut sets = Sets {
            program,
            harmless,
            memory,
            most,
            sets: PrimaryMap::new(),
            long: FxHashSet::default(),
            watched: FxHashSet::default(),
            named: FxHashMap::default(),
            singletons: SecondaryMap::new(),
            facts: SecondaryMap::new(),
            pending: Vec::new(),
            calls: Vec::new(),
            claims: Vec::new(),
            lists: Vec::new(),
            key_lists: Vec::new(),
            returned: Some(Vec::new()),
            lent_inputs: Some(Vec::new()),
            lent_records: Some(Vec::new()),
            reads_irritants: library
                .any(|var| program.vars[var].name.as_deref() == Some("error-object-irritants")),
            unfilled: Vec::new(),
            called: Vec::new(),
            is_broken: false,
            steps: 0,
            foreign: SetId(0),
            booleans: SetId(0),
            scalars: None,
        };
        sets.foreign = sets.only(Member::Foreign);
        let booleans = [true, false].map(|truth| sets.id(Member::Constant(Val::bool(truth))));
        sets.booleans = sets.sets.push(Set { members: booleans.into(), fixed: true, ..Set::default() });
        if !follows_scalars {
            sets.booleans = sets.sets.push(Set { fixed: true, ..Set::default() });
            sets.scalars = Some(sets.booleans);
        }
        sets
    }

    /// Whether values are followed at all.
    pub fn is_on(&self) -> bool {
        self.most > 0
    }

    /// How many sets there are.
    pub fn len(&self) -> usize {
        self.sets.len()
    }

    pub fn members(&self) -> &Members {
        &self.memory.members
    }

    /// The number of a member that this pass has met.
    pub fn id(&mut self, member: Member) -> MemberId {
        let id = self.memory.members.id(member);
        self.facts[id].is_met = true;
        id
    }

    /// The members that `set` has so far.
    pub fn of(&self, set: SetId) -> &[MemberId] {
        &self.sets[set].members
    }

    /// A new empty set.
    pub fn empty(&mut self) -> SetId {
        if self.is_on() { self.sets.push(Set::default()) } else { self.foreign }
    }

    pub fn only(&mut self, member: Member) -> SetId {
        if let Some(scalars) = self.scalars.filter(|_| member.is_scalar()) {
            return scalars;
        }
        let id = self.id(member);
        self.singleton(id)
    }

    pub fn singleton(&mut self, id: MemberId) -> SetId {
        let set = || Set { members: SmallVec::from_slice(&[id]), fixed: true, ..Set::default() };
        *self.singletons[id].get_or_insert_with(|| self.sets.push(set()))
    }

    /// The one member of a set that never gets another.
    pub fn sole(&self, set: SetId) -> Option<MemberId> {
        if let (true, &[id]) = (self.sets[set].fixed, self.of(set)) { Some(id) } else { None }
    }

    /// Whether `set` will never hold an object or a procedure.
    pub fn is_scalar(&self, set: SetId) -> bool {
        self.sets[set].fixed && self.of(set).iter().all(|&id| self.members()[id].is_scalar())
    }
    /// The set with this name. It starts with what the last pass found.
    pub fn named(&mut self, name: Name) -> SetId {
        if let Some(&set) = self.named.get(&name) {
            return set;
        }
        let set = self.empty();
        self.named.insert(name, set);
        self.sets[set].unbounded = matches!(name, Name::Outside(_));
        for id in self.memory.seeds.get(&name).cloned().unwrap_or_default() {
            self.add(set, id);
        }
        if let Name::Field(id, slot) = name {
            self.link_field(id, slot, set);
        }
        set
    }

    /// Keeps the named sets for the next pass, less the members that this one never met. Says whether there were any such.
    pub fn remember(&mut self) -> bool {
        let mut was_stale = false;
        let mut seeds = FxHashMap::default();
        for (&name, &set) in &self.named {
            let is_current =
                |id: &MemberId| self.facts[*id].is_met || self.members().allocation(*id).is_none();
            let members: Vec<MemberId> = self.of(set).iter().copied().filter(is_current).collect();
            was_stale |= members.len() < self.of(set).len();
            seeds.extend((!members.is_empty()).then_some((name, members)));
        }
        self.memory.seeds = seeds;
        was_stale
    }

    fn contains(&self, set: SetId, id: MemberId) -> bool {
        let members = self.of(set);
        if members.len() > SHORT { self.long.contains(&(set, id)) } else { members.contains(&id) }
    }

    pub fn add(&mut self, set: SetId, mut id: MemberId) {
        if self.sets[set].fixed || self.contains(set, id) {
            return;
        }
        // Where sets decide nothing, there is no more to learn about what the outside has.
        let is_lent = self.is_marked(id, Mark::Lent);
        if (self.of(set).len() >= self.most || (is_lent && self.scalars.is_some()))
            && !self.sets[set].unbounded
        {
            self.pending.extend((!is_lent).then_some((Rule::Mark(Mark::Lent), id)));
            id = match self.members()[id].widened() {
                Member::Foreign => self.of(self.foreign)[0],
                widened => self.memory.members.id(widened),
            };
            if self.contains(set, id) {
                return;
            }
        }
        let Set { members, rules, .. } = &mut self.sets[set];
        members.push(id);
        if members.len() > SHORT {
            let first = if members.len() == SHORT + 1 { 0 } else { members.len() - 1 };
            self.long.extend(members[first..].iter().map(|&id| (set, id)));
        }
        self.pending.extend(rules.iter().map(|&rule| (rule, id)));
    }

    pub fn insert(&mut self, set: SetId, member: Member) {
        if self.scalars.is_none() || !member.is_scalar() {
            let id = self.id(member);
            self.add(set, id);
        }
    }

    /// Applies `rule` to every member that `set` has or gets.
    pub fn watch(&mut self, set: SetId, rule: Rule) {
        if !self.is_on() {
            return;
        }
        let Set { members, rules, fixed, .. } = &mut self.sets[set];
        if !*fixed {
            if rules.iter().take(SHORT).any(|known| *known == rule)
                || (rules.len() >= SHORT && !self.watched.insert((set, rule)))
            {
                return;
            }
            rules.push(rule);
        }
        self.steps += 1;
        self.pending.extend(members.iter().map(|&id| (rule, id)));
    }

    /// Makes `to` hold all that `from` does.
    pub fn connect(&mut self, from: SetId, to: SetId) {
        if from != to {
            self.watch(from, Rule::Copy(to));
        }
    }

    /// A new set that `rule` fills from the members of `set`.
    pub fn derive(&mut self, set: SetId, rule: impl FnOnce(SetId) -> Rule) -> SetId {
        let to = self.empty();
        self.watch(set, rule(to));
        to
    }

    /// Applies pending rules, until the work that is uncounted reaches `most` steps. Says whether none is left.
    pub fn propagate(&mut self, most: usize) -> bool {
        while self.steps < most {
            let Some((rule, id)) = self.pending.pop() else { return true };
            self.steps += 1;
            self.apply(rule, id);
        }
        false
    }

    fn apply(&mut self, rule: Rule, id: MemberId) {
        if let Rule::Copy(to) = rule {
            return self.add(to, id);
        }
        let member = self.members()[id];
        if let (Member::Foreign, Some(record)) = (member, self.record_of(rule)) {
            let outside = self.named(Name::Outside(record));
            self.watch(outside, Rule::Mark(Mark::Lasting));
            return self.watch(outside, rule);
        }
        match rule {
            Rule::Copy(_) => {}
            Rule::Filter(test, answer, to) if self.decide(test, id) != Some(!answer) => self.add(to, id),
            Rule::Witness(wanted, holder, to) if member.overlaps(self.members()[wanted]) => {
                self.add(to, holder)
            }
            Rule::Filter(..) | Rule::Witness(..) => {}
            Rule::Load(access, to) => self.load(id, access, to),
            Rule::Read(access) => self.read(id, access),
            Rule::Store(access, from, writer) => self.store(id, access, from, writer),
            Rule::Holders(holders, access, to) => self.watch(holders, Rule::Holding(access, id, to)),
            Rule::Holding(access, wanted, to) => self.holding(id, access, wanted, to),
            Rule::Keys(list) => self.lack_keys(id, list),
            Rule::Contents(to) => self.contents(id, to),
            Rule::Call(site) => self.call_member(id, site),
            Rule::Mark(mark) => self.mark_member(id, mark),
            Rule::Check(claim) => self.check(claim, id),
        }
    }

    /// The record type that `rule` is about, if it does nothing with values of other types.
    fn record_of(&self, rule: Rule) -> Option<RecordId> {
        match rule {
            Rule::Filter(test, true, _) => test.record(),
            Rule::Load(access, _)
            | Rule::Read(access)
            | Rule::Store(access, ..)
            | Rule::Holding(access, ..) => Test::Kind(access.kind).record(),
            Rule::Check(claim) => self.claims[claim as usize].denied_record(),
            _ => None,
        }
    }
}
