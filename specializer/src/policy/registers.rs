//! Registers: global variables and small global objects that the entry changes.
//!
//! Residual functions see a global without being passed it, so a register is named in keys like any anchored
//! object, while its fields are implicit arguments and results of every memo call. They are unknown when the
//! entry starts, and after any call that could reach other residual code. A register that is always written
//! before it is read, like the program counter of an interpreter, leaves nothing in the residual.
//!
//! A local object of the entry becomes a register too, if that lets a large key be anchored.

use cranelift_entity::EntityRef;
use rustc_hash::FxHashSet;

use crate::domain::store::Status;
use crate::domain::value::{Kind, ObjId, Place, Val, digest};
use crate::residual::liveness::Live;
use crate::solve::pass::Pass;

/// The most fields that all registers have together.
const MOST_FIELDS: usize = 64;

impl Pass<'_> {
    /// Makes a register of an object that is known to change, if there is room.
    pub fn make_register(&mut self, obj: ObjId) -> bool {
        let object = &self.store[obj];
        let fits = self.job.source.has_inputs()
            && !self.lessons.timid
            && !object.kind.is_text()
            && self.store.registers.len() + object.len() <= MOST_FIELDS;
        if fits {
            for field in 0..object.len() {
                if self.store[obj].is_mutable(field) {
                    self.store.add_register(obj, field);
                }
            }
            self.store.set_status(obj, Status::Register);
        }
        fits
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

    /// Leaves the registers to residual code. Whether that reaches settled objects through them is for
    /// [`Pass::review_registers`] to say.
    pub fn forget_registers(&mut self) {
        for (obj, field) in self.store.registers.clone() {
            let val = self.store.field(obj, field);
            if val != Val::Unknown {
                match self.store[obj].anchor {
                    Some(anchor) if anchor.global => self.store.escape_unsettled(val),
                    _ => self.store.escape(val),
                }
                self.store.set_field(obj, field, Val::Unknown);
            }
        }
    }

    /// If the residual has a global register in memory, any object that it builds may come out of that in a later
    /// call: an error can leave one there at any time.
    pub fn review_registers(&mut self, live: &Live) {
        if !self.store.registers.iter().any(|&(obj, _)| self.is_needed(live, Val::Obj(obj))) {
            return;
        }
        let variables: FxHashSet<Val> = self.defined.iter().copied().collect();
        for obj in (0..self.store.next().index()).map(ObjId::new) {
            let (object, val) = (&self.store[obj], Val::Obj(obj));
            let is_variable = object.kind == Kind::Cell && variables.contains(&val);
            if !matches!(object.status, Status::Frozen | Status::Register)
                || is_variable
                || !self.is_needed(live, val)
            {
                continue;
            }
            match object.anchor.is_some_and(|anchor| anchor.global) {
                true => self.store.bets.escaped(object.site),
                false => self.store.bets.leave(object.site),
            }
        }
    }
}
