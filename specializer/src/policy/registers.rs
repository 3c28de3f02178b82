//! Registers: global variables and small global objects that the entry changes.
//!
//! Residual functions see a global without being passed it, so a register is named in keys like any anchored
//! object, while its fields are implicit arguments and results of every memo call. They are unknown when the
//! entry starts, and after any call that could reach other residual code. A register that is always written
//! before it is read, like the program counter of an interpreter, leaves nothing in the residual.
//!
//! A local object of the entry becomes a register too, if that lets a large key be anchored.

use residua_bta::Fields;

use crate::domain::sets::{Access, Rule, Writer};
use crate::domain::store::{Home, Status};
use crate::domain::value::{ObjId, Place, Val, digest};
use crate::solve::pass::Pass;
/// The most fields that registers may have before one more is made of a local object, or of one that the residual
/// loads and so keeps in memory anyway. Each register widens every key.
const MOST_FIELDS: usize = 64;

impl Pass<'_> {
    /// Makes a register of an object that is known to change, if there is room.
    pub fn make_register(&mut self, obj: ObjId) -> bool {
        let object = &self.store[obj];
        let fits = self.job.source.has_inputs()
            && !self.lessons.timid
            && !object.kind.is_text()
            && !object.is_table
            && !object.kind.is_fiction()
            && self.store.sets.is_on()
            && matches!(object.home, Home::Born(_))
            && self.store.registers.len() + object.len() <= self.lessons.limits(self.job.budget).width;
        let Some(id) =
            fits.then(|| self.store.member_of(obj)).filter(|id| !self.store.doubts.aliased.contains(id))
        else {
            return false;
        };
        let is_global = self.store[obj].anchor.is_some_and(|anchor| anchor.global);
        if (self.store.doubts.loaded.contains(&id) || !is_global)
            && self.store.registers.len() + self.store[obj].len() > MOST_FIELDS
        {
            return false;
        }
        self.register_log.entry(id).or_default();
        self.store.set_status(obj, Status::Register);
        for field in 0..self.store[obj].len() {
            if self.store[obj].is_mutable(field) {
                self.store.add_register(obj, field);
                self.write_register(obj, field);
            }
        }
        true
    }

    /// Tells the sets what is now in a field of a register, if the residual ever loads it. An error may leave it there at any
    /// time, so it escapes at once.
    pub fn write_register(&mut self, obj: ObjId, field: usize) {
        let (id, val) = (self.store.member_of(obj), self.store.field(obj, field));
        let is_scalar = val.as_obj().is_none() && {
            let set = self.store.set_of(val);
            self.store.sets.is_scalar(set)
        };
        if is_scalar || self.store.doubts.loaded.contains(&id) {
            self.store.escape(val);
            let (set, from) = (self.store.sets.singleton(id), self.store.set_of(val));
            self.store
                .sets
                .watch(set, Rule::Store(Access::at(self.store[obj].kind, field), from, Writer::Direct));
        } else {
            self.register_log.insert(id, true);
        }
    }

    /// Notes that the residual loads a field of `obj`, which may be a register.
    pub fn load_register(&mut self, obj: ObjId) {
        let object = &self.store[obj];
        if let Some(id) = object
            .member
            .filter(|id| object.status == Status::Register && self.register_log.get(id) == Some(&false))
            && self.store.fields(obj).any(|val| val == Val::Unknown)
        {
            self.store.doubts.loaded.insert(id);
        }
    }
    /// The values of the registers' fields, and where they stand.
    pub fn register_values(&self) -> impl Iterator<Item = (Val, Option<Place>)> {
        self.store.registers.iter().map(|&(obj, field)| self.field_and_place(obj, field))
    }

    pub fn registers_digest(&self) -> u64 {
        self.store.registers.iter().fold(0, |hash, &(obj, _)| digest((hash, self.store[obj].site)))
    }

    pub fn field_and_place(&self, obj: ObjId, field: usize) -> (Val, Option<Place>) {
        (self.store.field(obj, field), Some(self.job.layout.place(&self.store, obj, field)))
    }

    pub fn set_registers(&mut self, vals: &[Val]) {
        for ((obj, field), &val) in self.store.registers.clone().into_iter().zip(vals) {
            self.store.set_field(obj, field, val);
        }
    }

    /// Leaves the registers to residual code.
    pub fn forget_registers(&mut self) {
        for (obj, field) in self.store.registers.clone() {
            if self.store.field(obj, field) != Val::Unknown {
                self.store.set_field(obj, field, Val::Unknown);
            }
        }
    }

    /// Learns which registers the residual has used in ways that the pass did not allow for. Says whether there are any.
    pub fn review_registers(&mut self) -> bool {
        let mut is_mistaken = false;
        for (&id, &has_secret) in &self.register_log {
            let (facts, doubts) = (self.store.sets.facts(id), &mut self.store.doubts);
            if facts.written_indirectly != Fields::NONE {
                doubts.aliased.insert(id);
                is_mistaken = true;
            } else if has_secret && facts.loaded != Fields::NONE {
                doubts.loaded.insert(id);
                is_mistaken = true;
            }
        }
        is_mistaken
    }
}
