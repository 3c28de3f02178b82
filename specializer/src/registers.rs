//! Registers: global variables and small global objects that the entry changes.
//!
//! Residual functions see a global without being passed it, so a register is named in keys like any anchored
//! object, while its fields are implicit arguments and results of every memo call. They are unknown when the
//! entry starts, and after any call that could reach other residual code. A register that is always written
//! before it is read, like the program counter of an interpreter, leaves nothing in the residual.
//!
//! A local object of the entry becomes a register too, if that lets a large key be anchored.

use crate::pass::Pass;
use crate::store::Status;
use crate::value::{Kind, ObjId, Place, Val, digest};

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

    /// If the residual has a register in memory, any settled object that it builds may come out of it, to be
    /// changed behind the specializer's back.
    pub fn review_registers(&mut self, built: &[ObjId]) {
        if !built.iter().any(|&obj| self.store[obj].status == Status::Register) {
            return;
        }
        for &obj in built {
            let is_global_variable =
                self.store[obj].kind == Kind::Cell && self.defined.contains(&Val::Obj(obj));
            if matches!(self.store[obj].status, Status::Frozen | Status::Register) && !is_global_variable {
                self.store.escape(Val::Obj(obj));
            }
        }
    }
}
