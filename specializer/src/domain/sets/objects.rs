//! The fields of a member's objects, and what the residual is found to do with them.

use residua_bta::Fields;

use super::{Allocation, Mark, Member, MemberId, Name, Rule, SetId, Sets, Times};
use crate::domain::tables::ABSENT;
use crate::domain::value::{Kind, Maker, Val};

/// A field, or a summary of fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Slot {
    At(u32),
    /// What is written at an unknown index, and so may be in any field.
    Anywhere,
    /// What any field holds.
    All,
}

/// A field of the objects of one kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Access {
    pub kind: Kind,
    /// `None` for an index that only the residual knows.
    pub field: Option<u32>,
}

/// How a value gets into a field.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Writer {
    /// The object held it when it escaped.
    Escape,
    /// The same, for an object that the specializer knew by a copy.
    CopyEscape,
    /// A write to an object that the specializer knows.
    Direct,
    /// A write through a value that it does not.
    Indirect,
    /// None is written: the specializer only assumes that none will be.
    Nobody,
}

/// What one pass has found out about a member.
#[derive(Clone, Default)]
pub struct Facts {
    /// Whether this pass has come upon it, and not merely been told of it by the last.
    pub is_met: bool,
    /// Whether the residual may call its closures.
    pub is_called: bool,
    /// The fields that some object was taken never to change, from its birth on or from its escape on.
    pub constant: Fields,
    pub sealed: Fields,
    /// The same as `sealed`, for an object that was known by a copy.
    pub sealed_copy: Fields,
    pub written: Fields,
    pub written_directly: Fields,
    pub written_indirectly: Fields,
    /// The fields that a copy of one of its objects has escaped with.
    pub copied: Fields,
    /// The fields that the residual loads, and those that it has a use for.
    pub loaded: Fields,
    pub read: Fields,
    pub(super) marks: u16,
    slots: Vec<Slot>,
    /// The lists of keys that its tables have escaped with.
    key_lists: Vec<u32>,
}

impl Facts {
    /// The fields that were taken never to change after an escape, and do.
    pub fn unsealed(&self) -> Fields {
        Fields((self.sealed.0 | self.sealed_copy.0) & self.written.0 | self.sealed.0 & self.copied.0)
    }

    /// The fields that were taken never to change at all, and do.
    pub fn thawed(&self) -> Fields {
        Fields(self.constant.0 & self.written.0)
    }

    /// Whether the field keeps the value that it is born or sealed with.
    pub fn is_fixed(&self, access: Access) -> bool {
        (self.constant.0 | self.sealed.0) & access.bit() != 0
    }

    pub fn slots(&self) -> &[Slot] {
        &self.slots
    }
}

impl Access {
    pub fn at(kind: Kind, field: usize) -> Access {
        Access { kind, field: u32::try_from(field).ok() }
    }

    fn bit(self) -> u64 {
        self.kind.field_bit(self.field.unwrap_or(0) as usize)
    }
}

impl Sets<'_> {
    pub fn facts(&self, id: MemberId) -> &Facts {
        &self.facts[id]
    }

    pub fn all_facts(&self) -> impl Iterator<Item = (MemberId, &Facts)> {
        self.facts.iter()
    }

    /// Changes the facts of a member, and notices if that breaks an assumption.
    pub fn note(&mut self, id: MemberId, change: impl FnOnce(&mut Facts)) {
        let facts = &mut self.facts[id];
        change(facts);
        self.is_broken |= facts.unsealed() != Fields::NONE || facts.thawed() != Fields::NONE;
    }

    pub fn field(&mut self, id: MemberId, slot: Slot) -> SetId {
        self.named(Name::Field(id, slot))
    }

    /// Ties the new set of a field to its member's summaries.
    pub(super) fn link_field(&mut self, id: MemberId, slot: Slot, set: SetId) {
        self.facts[id].slots.push(slot);
        self.unfilled.push((id, slot));
        if let Slot::At(key) = slot
            && self.facts[id].key_lists.iter().any(|&list| !self.key_lists[list as usize].contains(&key))
        {
            self.insert(set, Member::Constant(ABSENT));
        }
        match slot {
            Slot::At(_) if self.members()[id].has_kind(Kind::Vector) == Some(true) => {
                let anywhere = self.field(id, Slot::Anywhere);
                self.connect(anywhere, set);
            }
            Slot::At(_) | Slot::Anywhere => {}
            Slot::All => {
                for other in self.facts[id].slots.clone() {
                    let field = self.field(id, other);
                    self.connect(field, set);
                }
            }
        }
        if let Some(&all) = self.named.get(&Name::Field(id, Slot::All)) {
            self.connect(set, all);
        }
        if self.is_marked(id, Mark::Spoiled) {
            self.spoil_field(id, slot);
        }
    }

    /// Notes that the tables in `set` may have no other keys than these.
    pub fn limit_keys(&mut self, set: SetId, keys: Vec<u32>) {
        self.steps += keys.len();
        self.key_lists.push(keys.into_iter().collect());
        self.watch(set, Rule::Keys(self.key_lists.len() as u32 - 1));
    }

    pub(super) fn lack_keys(&mut self, id: MemberId, list: u32) {
        self.facts[id].key_lists.push(list);
        for slot in self.facts[id].slots.clone() {
            if matches!(slot, Slot::At(key) if !self.key_lists[list as usize].contains(&key)) {
                let field = self.field(id, slot);
                self.insert(field, Member::Constant(ABSENT));
            }
        }
    }

    /// The allocation of `id`, if its objects may have the field.
    fn reached(&self, id: MemberId, access: Access) -> Option<Allocation> {
        let has_field = |len: u32| access.field.is_none_or(|field| field < len);
        self.members()
            .allocation(id)
            .filter(|made| made.kind == access.kind && made.len.is_none_or(has_field))
    }

    pub(super) fn load(&mut self, id: MemberId, access: Access, to: SetId) {
        if matches!(self.members()[id], Member::Foreign | Member::Withheld) {
            self.add(to, id);
        } else if self.reached(id, access).is_some() {
            self.facts[id].loaded.0 |= access.bit();
            let field = self.field(id, access.field.map_or(Slot::All, Slot::At));
            self.connect(field, to);
        }
    }

    pub(super) fn read(&mut self, id: MemberId, access: Access) {
        if self.reached(id, access).is_some() {
            self.facts[id].read.0 |= access.bit();
        }
    }

    pub(super) fn store(&mut self, id: MemberId, access: Access, from: SetId, writer: Writer) {
        if self.members()[id] == Member::Foreign && writer != Writer::Nobody {
            if matches!(writer, Writer::Direct | Writer::Indirect) {
                self.write_outside();
            }
            return self.mark(from, Mark::Lent);
        }
        let Some(made) = self.reached(id, access) else { return };
        let bit = access.bit();
        // Both analyses are sound, so a write that one rules out does not happen.
        if writer == Writer::Indirect && made.writable.0 & bit == 0 {
            return;
        }
        self.note(id, |facts| match writer {
            Writer::Escape => {}
            Writer::CopyEscape => facts.copied.0 |= bit,
            Writer::Direct => {
                facts.written.0 |= bit;
                facts.written_directly.0 |= bit;
            }
            Writer::Indirect => {
                facts.written.0 |= bit;
                facts.written_indirectly.0 |= bit;
            }
            Writer::Nobody => facts.sealed_copy.0 |= bit,
        });
        if made.kind.is_text() || writer == Writer::Nobody {
            return;
        }
        if made.times == Times::AtLoad && writer != Writer::Escape {
            self.mark(from, Mark::Lasting);
        }
        let field = self.field(id, access.field.map_or(Slot::Anywhere, Slot::At));
        self.connect(from, field);
    }

    pub(super) fn holding(&mut self, id: MemberId, access: Access, wanted: MemberId, to: SetId) {
        if matches!(self.members()[id], Member::Foreign | Member::Withheld) {
            self.add(to, id);
        } else if self.reached(id, access).is_some() {
            let field = self.field(id, access.field.map_or(Slot::All, Slot::At));
            self.watch(field, Rule::Witness(wanted, id, to));
        }
    }

    pub(super) fn contents(&mut self, id: MemberId, to: SetId) {
        for kind in [Kind::Pair, Kind::Vector] {
            self.load(id, Access { kind, field: None }, to);
        }
        self.facts[id].loaded = Fields::ALL;
    }

    /// A member for objects that the residual makes by itself, with what each of their fields may hold.
    pub fn construct(
        &mut self,
        maker: Maker,
        kind: Kind,
        len: Option<u32>,
        fields: &[(Slot, SetId)],
    ) -> SetId {
        let made = Allocation { maker, kind, len, times: Times::Often, writable: Fields::ALL };
        let id = self.id(Member::Made(made));
        for &(slot, from) in fields {
            let field = self.field(id, slot);
            self.connect(from, field);
        }
        self.singleton(id)
    }

    /// A new list with any number of elements from `items`.
    pub fn list_of(&mut self, maker: Maker, items: SetId) -> SetId {
        let list = self.empty();
        let pair = self.construct(maker, Kind::Pair, Some(2), &[(Slot::At(0), items), (Slot::At(1), list)]);
        self.connect(pair, list);
        self.insert(list, Member::Constant(Val::NULL));
        list
    }

    /// The lists in `list` and all their tails, which the residual walks.
    pub(super) fn tails(&mut self, list: SetId) -> SetId {
        let cdr = Access::at(Kind::Pair, 1);
        let tails = self.derive(list, Rule::Copy);
        self.watch(tails, Rule::Load(cdr, tails));
        self.watch(tails, Rule::Read(cdr));
        tails
    }

    /// The elements of the lists in `list`, which the residual reads to their end.
    pub fn elements(&mut self, list: SetId) -> SetId {
        let (tails, car) = (self.tails(list), Access::at(Kind::Pair, 0));
        self.watch(tails, Rule::Read(car));
        self.mark_unless(tails, Kind::Pair, Mark::Shown);
        self.derive(tails, |to| Rule::Load(car, to))
    }
}
