//! Escapes: what the specializer stops knowing when residual code gets hold of a value.
//!
//! The mutable fields of an escaped object go into its [sets](super::sets). An object that is made once, or that
//! keys name, is *sealed* as well: the specializer goes on knowing its fields, on the assumption that nothing writes
//! them any more. So data that was built by mutation is static again once it is finished.

use residua_bta::Fields;
use smallvec::{SmallVec, smallvec};

use crate::domain::doubts::Foresight;
use crate::domain::sets::{Access, Rule, Times, Writer};
use crate::domain::store::{Home, Status, Store};
use crate::domain::tables::ABSENT;
use crate::domain::value::{Kind, ObjId, Val};

impl Store<'_> {
    /// Hands `val` to residual code, which may then change all that it reaches.
    #[inline]
    pub fn escape(&mut self, val: Val) {
        if matches!(val, Val::Obj(_)) {
            self.spread(val, false);
        }
    }

    /// Takes `val` to have escaped on some path that the store does not show.
    pub fn presume_escaped(&mut self, val: Val) {
        self.spread(val, true);
    }

    fn spread(&mut self, val: Val, is_presumed: bool) {
        let mut pending: SmallVec<[Val; 8]> = smallvec![val];
        while let Some(val) = pending.pop() {
            self.steps += 1;
            let Val::Obj(obj) = self.resolve(val) else { continue };
            if self[obj].has_escaped || self[obj].is_inert {
                continue;
            }
            self.set_escaped(obj);
            if is_presumed {
                self.forget(obj);
            }
            // What is in a register escapes when it is written there, if anything loads it.
            let is_open = |field: usize| self[obj].status != Status::Register || !self[obj].is_mutable(field);
            pending.extend(
                (0..self[obj].len()).filter(|&field| is_open(field)).map(|field| self.field(obj, field)),
            );
            self.release(obj);
        }
    }

    /// Tells the sets what a virtual object holds, and stops following its writes.
    fn release(&mut self, obj: ObjId) {
        if self[obj].status != Status::Virtual {
            return;
        }
        let (kind, set) = (self[obj].kind, self.set_of(Val::Obj(obj)));
        let is_copy = matches!(self[obj].home, Home::Var(_));
        if kind.is_fiction() {
            self.sets.watch(set, Rule::Store(Access { kind, field: None }, set, Writer::Direct));
            return self.forget(obj);
        }
        if self[obj].is_table {
            self.sets.limit_keys(set, self.known_keys(obj));
        }
        let is_uniform = kind == Kind::Vector && self.is_blank(obj);
        for field in (0..self[obj].len()).take(if is_uniform { 1 } else { usize::MAX }) {
            if self[obj].is_mutable(field) {
                let access = if is_uniform {
                    Access { kind, field: None }
                } else {
                    Access::at(kind, self.slot(obj, field))
                };
                let from = self.set_of(self.field(obj, field));
                self.sets.watch(
                    set,
                    Rule::Store(access, from, if is_copy { Writer::CopyEscape } else { Writer::Escape }),
                );
            }
        }
        // What is sealed on one path is compared on all others.
        let is_finished = !self.is_blank(obj) || self.sealed_fields(obj).is_some();
        if self.sets.is_on() && is_finished && (self[obj].anchor.is_some() || self[obj].times != Times::Often)
        {
            self.seal(obj);
        }
        self.forget(obj);
    }

    /// Whether `obj` is a vector or a text of several elements that are all the same, and so is yet to be filled in.
    pub fn is_blank(&self, obj: ObjId) -> bool {
        fn is_uniform<T: PartialEq>(items: &[T]) -> bool {
            items.len() > 1 && items.iter().all(|item| *item == items[0])
        }
        let vm = &self.constants.vm;
        match (self[obj].kind, self.fields(obj).next()) {
            (Kind::Vector, Some(first)) => self[obj].len() > 1 && self.fields(obj).all(|val| val == first),
            (Kind::String, Some(Val::Const(text))) => vm.as_string(text).is_some_and(is_uniform),
            (Kind::Bytes, Some(Val::Const(text))) => vm.as_bytes(text).is_some_and(is_uniform),
            _ => false,
        }
    }

    /// The fields of `obj` that are known to be written after an escape.
    pub fn unsealed(&mut self, obj: ObjId) -> Fields {
        let members = match self[obj].home {
            Home::Var(_) => {
                let set = self.set_of(Val::Obj(obj));
                self.solve();
                self.sets.of(set).to_vec()
            }
            _ => Vec::from_iter(self.find_member(obj)),
        };
        Fields(
            members.iter().fold(0, |fields, &id| fields | self.doubts.unsealed(id).0) & self[obj].mutable.0,
        )
    }

    /// Fixes the contents that `obj` has on every path where it has escaped.
    fn seal(&mut self, obj: ObjId) {
        let (kind, set, unsealed) = (self[obj].kind, self.set_of(Val::Obj(obj)), self.unsealed(obj));
        let is_first = self.sealed_fields(obj).is_none();
        let mut contents: Vec<Val> = self.fields(obj).collect();
        for (field, val) in contents.iter_mut().enumerate() {
            let (bit, access) =
                (kind.field_bit(self.slot(obj, field)), Access::at(kind, self.slot(obj, field)));
            if !self[obj].is_mutable(field) {
                continue;
            }
            if let Some(sealed) = self.sealed_fields(obj).map(|sealed| sealed[field]) {
                if sealed != Val::Unknown && self.resolve(sealed) != *val {
                    let from = self.set_of(*val);
                    self.sets.watch(set, Rule::Store(access, from, Writer::Direct));
                }
            } else if unsealed.0 & bit != 0
                || (self[obj].is_table && *val == ABSENT)
                || !self.may_foresee(obj, field)
            {
                *val = Val::Unknown;
            } else if let Some(id) = self[obj].member {
                self.sets.note(id, |facts| facts.sealed.0 |= bit);
            } else {
                self.sets.watch(set, Rule::Store(access, set, Writer::Nobody));
            }
        }
        if is_first {
            self.set_sealed_fields(obj, &contents);
        }
    }

    /// Whether all code that has `obj` may refer to what is now in its field.
    fn may_foresee(&mut self, obj: ObjId, field: usize) -> bool {
        let val = self.field(obj, field);
        let is_old = val == self.initial_fields(obj)[field] || !matches!(val, Val::Obj(_) | Val::Dyn(_));
        match self.doubts.foresight {
            Foresight::Free | Foresight::Apart if self.is_on_spine => true,
            Foresight::Never => is_old,
            _ => is_old || self.make_portable(val),
        }
    }

    /// Records that `obj` has escaped, when the sets know what it held and the caller knows that that has escaped too.
    pub fn forget(&mut self, obj: ObjId) {
        if self[obj].status != Status::Virtual {
            return;
        }
        self.escapes += 1;
        self.set_status(obj, Status::Escaped);
        for field in 0..self[obj].len() {
            let sealed = self.sealed_fields(obj).map_or(Val::Unknown, |sealed| sealed[field]);
            if self[obj].is_mutable(field) && self.raw_field(obj, field) != sealed {
                self.set_field(obj, field, sealed);
            }
        }
    }

    /// Makes a choice a plain dynamic value.
    pub fn dissolve(&mut self, choice: ObjId) {
        self.escape(Val::Obj(choice));
        self.set_status(choice, Status::Escaped);
    }
}
