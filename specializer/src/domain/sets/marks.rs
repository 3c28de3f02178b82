//! What becomes of an object apart from loads and stores: it is handed out, shown, compared or kept.

use residua_bta::Fields;

use super::{Allocation, Member, MemberId, Name, Rule, SetId, Sets, Slot, Test, Times};
use crate::domain::value::{Kind, Site};

/// Something that may happen to the objects of a member.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Mark {
    /// Code outside the program gets them, at the latest when a call of the program ends.
    Returned,
    /// Unknown code gets them while the program runs.
    Lent,
    /// Specialized code may use them after the call that made them has ended.
    Retained,
    /// The same, and by way of the heap, where a later call of the entry finds them among its own.
    Lasting,
    /// They are an irritant of an error, which may be printed or called but is never changed.
    Shown,
    /// They are printed or compared with all that they hold.
    Read,
    /// Their identity is tested.
    Compared,
    /// The specializer has answered a test of their identity.
    Recognized,
    /// A dispatch tells them from others.
    Dispatched,
    /// The outside may write their fields.
    Spoiled,
}

impl Sets<'_> {
    pub fn is_marked(&self, id: MemberId, mark: Mark) -> bool {
        self.facts[id].marks & 1 << mark as u16 != 0
    }

    /// Whether code that the specializer does not see may look at the fields of a member's objects.
    pub fn is_visible(&self, id: MemberId) -> bool {
        let is_record =
            matches!(self.members().allocation(id), Some(Allocation { kind: Kind::Record(_), .. }));
        [Mark::Returned, Mark::Lent, Mark::Read].iter().any(|&mark| self.is_marked(id, mark))
            || (self.is_marked(id, Mark::Shown) && !is_record)
    }

    pub fn mark(&mut self, set: SetId, mark: Mark) {
        if !self.is_scalar(set) {
            self.watch(set, Rule::Mark(mark));
        }
    }

    /// Marks the members that are not of this kind.
    pub fn mark_unless(&mut self, set: SetId, kind: Kind, mark: Mark) {
        if !self.sets[set].fixed
            || self.of(set).iter().any(|&id| self.members()[id].has_kind(kind) == Some(false))
        {
            let others = self.derive(set, |to| Rule::Filter(Test::Kind(kind), false, to));
            self.mark(others, mark);
        }
    }

    /// Notes a call of unknown code. It may get all that was ever returned, and the program goes on afterwards.
    pub(super) fn call_outside(&mut self) {
        let Some(returned) = self.returned.take() else { return };
        self.pending.extend(returned.into_iter().map(|id| (Rule::Mark(Mark::Lent), id)));
        let raised = self.named(Name::Raised);
        self.insert(raised, Member::Foreign);
    }

    /// Notes a write through a foreign value. The outside leaves static input alone, but may hand it back in.
    pub(super) fn write_outside(&mut self) {
        let inputs = self.lent_inputs.take().into_iter().flatten();
        self.pending.extend(inputs.map(|id| (Rule::Mark(Mark::Spoiled), id)));
    }

    pub(super) fn mark_member(&mut self, id: MemberId, mark: Mark) {
        if mark == Mark::Read && self.members()[id] == Member::Foreign {
            let records = self.lent_records.take().into_iter().flatten();
            self.pending.extend(records.map(|id| (Rule::Mark(Mark::Read), id)));
        }
        let Some(made) = self.members().allocation(id).filter(|_| !self.is_marked(id, mark)) else { return };
        self.facts[id].marks |= 1 << mark as u16;
        if made.times == Times::Quoted {
            return;
        }
        let is_private = matches!(made.kind, Kind::Record(_) | Kind::Closure(_));
        let is_closure = matches!(made.kind, Kind::Closure(_));
        let reaches_fields = match mark {
            Mark::Returned | Mark::Lent | Mark::Shown => !is_private,
            Mark::Retained | Mark::Lasting => true,
            Mark::Read => !is_closure,
            Mark::Compared | Mark::Recognized | Mark::Dispatched | Mark::Spoiled => false,
        };
        if reaches_fields && !made.kind.is_text() {
            let all = self.field(id, Slot::All);
            self.mark(all, mark);
        }
        match mark {
            Mark::Returned => match &mut self.returned {
                Some(returned) => returned.push(id),
                None => self.mark_member(id, Mark::Lent),
            },
            Mark::Shown if self.reads_irritants => self.mark_member(id, Mark::Lent),
            Mark::Lasting if is_closure && made.times != Times::AtLoad => self.mark_calls(id, Mark::Lasting),
            Mark::Spoiled => self.spoil(id, made),
            _ => {}
        }
        let is_handed_out = matches!(mark, Mark::Returned | Mark::Lent | Mark::Shown);
        if is_closure && is_handed_out {
            self.call_from_outside(id);
        }
        if let (Kind::Record(record), true) = (made.kind, is_handed_out) {
            let outside = self.named(Name::Outside(record));
            self.add(outside, id);
            match &mut self.lent_records {
                Some(records) => records.push(id),
                None => self.mark_member(id, Mark::Read),
            }
        }
        if is_private && is_handed_out {
            self.mark_member(id, Mark::Retained);
        }
        if matches!(mark, Mark::Returned | Mark::Lent | Mark::Shown | Mark::Read) && reaches_fields {
            self.facts[id].loaded = Fields::ALL;
        }
        if !is_private && self.is_exposed(id, made) {
            match (&mut self.lent_inputs, made.maker.site) {
                (Some(inputs), Site::Datum(_)) => inputs.push(id),
                _ => self.mark_member(id, Mark::Spoiled),
            }
        }
    }

    /// Whether specialized code may use the objects after the outside has had them.
    fn is_exposed(&self, id: MemberId, made: Allocation) -> bool {
        let is_kept = made.times == Times::AtLoad
            || self.is_marked(id, Mark::Retained)
            || self.is_marked(id, Mark::Lasting);
        self.is_marked(id, Mark::Lent) || (self.is_marked(id, Mark::Returned) && is_kept)
    }

    fn spoil(&mut self, id: MemberId, made: Allocation) {
        self.note(id, |facts| {
            facts.written.0 |= made.writable.0;
            facts.written_indirectly.0 |= made.writable.0;
        });
        if made.kind == Kind::Vector {
            self.field(id, Slot::Anywhere);
        }
        for slot in self.facts[id].slots().to_vec() {
            self.spoil_field(id, slot);
        }
    }

    pub(super) fn spoil_field(&mut self, id: MemberId, slot: Slot) {
        let Some(made) = self.members().allocation(id) else { return };
        let bits = if let Slot::At(field) = slot { made.kind.field_bit(field as usize) } else { u64::MAX };
        if made.writable.0 & bits != 0 {
            let field = self.field(id, slot);
            self.insert(field, Member::Foreign);
        }
    }
}
