//! Getting an object back from the heap: a member that is made once stands for an object of the store.
//!
//! Any residual function may come to mention such an object, so it is *hoisted*: built at the start of the entry, if it
//! is built at all.

use residua_bta::Fields;
use residua_frontend::deep;
use rustc_hash::FxHashSet;

use crate::domain::doubts::Foresight;
use crate::domain::sets::{Mark, Member, MemberId, Times};
use crate::domain::store::{Home, Status, Store};
use crate::domain::value::{Kind, ObjId, Val};

impl Store<'_> {
    /// The one value of a member, if the specializer has it. To use it takes [`Store::recover`].
    pub fn value_of(&mut self, id: MemberId) -> Option<Val> {
        let made = match self.sets.members()[id] {
            Member::Constant(val) => return Some(val),
            Member::Made(made) if made.times != Times::Often && !self.doubts.ambiguous.contains(&id) => made,
            _ => return None,
        };
        let obj = self.only_object(id)?;
        let is_usable = made.times == Times::Quoted
            || (self.doubts.foresight < Foresight::Never
                && self.is_released(obj)
                && self.known_parts(obj).is_some()
                && (!self.is_early || made.times == Times::AtLoad || self.is_constant(obj)));
        is_usable.then_some(Val::Obj(obj))
    }

    /// Makes ready for use a value that [`Store::value_of`] gave.
    pub fn recover(&mut self, val: Val) {
        let Val::Obj(obj) = val else { return };
        self.make_portable(val);
        self.escape(val);
        if !std::mem::replace(&mut self.newborn(obj).0.is_recovered, true) {
            self.recovered.push(obj);
        }
    }

    /// The members that were taken for one object and are not: they are made twice, or outlive a call of the entry.
    pub fn ambiguous(&mut self) -> Vec<MemberId> {
        let recovered: Vec<(ObjId, MemberId)> =
            self.recovered.iter().filter_map(|&obj| Some((obj, self[obj].member?))).collect();
        // Identities may have been tested since this was worked out.
        self.constant.clear();
        let is_ambiguous = |&(obj, id): &(ObjId, MemberId)| {
            let outlives = self[obj].times == Times::PerCall && self.sets.is_marked(id, Mark::Lasting);
            self.objects_of(id).iter().any(|&other| other != obj && !self[other].is_undone)
                || (outlives && !(self[obj].is_built_at_load() && self.is_constant(obj)))
        };
        recovered.into_iter().filter(is_ambiguous).map(|(_, id)| id).collect()
    }

    /// Whether all that `obj` reaches is the same in every call of the entry, and nothing tests its identity. Then the
    /// object of one call may stand for that of another.
    fn is_constant(&mut self, obj: ObjId) -> bool {
        let (mut pending, mut seen) = (vec![obj], FxHashSet::default());
        while let Some(part) = pending.pop() {
            let object = &self[part];
            let known = self
                .constant
                .get(&part)
                .copied()
                .or((object.times != Times::PerCall && object.times != Times::Often).then_some(true));
            if known == Some(true) || !seen.insert(part) {
                continue;
            }
            let fields = if object.status == Status::Immutable {
                Some(self.initial_fields(part))
            } else {
                self.sealed_fields(part)
            };
            let is_compared = object.was_compared
                || object.member.is_some_and(|id| {
                    [Mark::Compared, Mark::Recognized, Mark::Returned, Mark::Lent]
                        .iter()
                        .any(|&mark| self.sets.is_marked(id, mark))
                });
            let is_static =
                |fields: &&[Val]| !fields.iter().any(|val| matches!(val, Val::Dyn(_) | Val::Unknown));
            match fields.filter(is_static).filter(|_| known.is_none() && !is_compared && !object.is_table) {
                Some(fields) => pending.extend(fields.iter().filter_map(|val| val.as_obj())),
                None => return *self.constant.entry(obj).or_insert(false),
            }
            self.steps += 1;
        }
        self.constant.extend(seen.into_iter().map(|part| (part, true)));
        true
    }
    /// Whether any code may mention `val` and all that is known through it. If so, those are hoisted.
    pub(super) fn make_portable(&mut self, val: Val) -> bool {
        let Val::Obj(obj) = val else { return self.is_closed(val) };
        let Some(parts) = self.known_parts(obj) else { return false };
        // What may yet be sealed on another path has to be looked at again.
        let is_final = parts.iter().all(|&part| {
            self[part].mutable == Fields::NONE
                || self[part].status == Status::Register
                || self.sealed_fields(part).is_some()
        });
        for part in parts {
            self.hoist(Val::Obj(part));
            self.newborn(part).0.is_portable = is_final;
        }
        true
    }

    /// The objects that code may come to know through `obj` and that are yet to be hoisted, if they all can be.
    fn known_parts(&mut self, obj: ObjId) -> Option<Vec<ObjId>> {
        let (mut pending, mut seen, mut parts) = (vec![Val::Obj(obj)], FxHashSet::default(), Vec::new());
        while let Some(val) = pending.pop() {
            self.steps += 1;
            if !self.is_closed(val) {
                return None;
            }
            let is_new = |&part: &ObjId| {
                self[part].times == Times::PerCall && !self[part].is_portable && seen.insert(part)
            };
            if let Some(part) = val.as_obj().filter(is_new) {
                parts.push(part);
                pending.extend(self.sealed_fields(part).unwrap_or(self.initial_fields(part)));
            }
        }
        Some(parts)
    }

    /// Whether `val` could be had at the start of the entry.
    fn is_closed(&mut self, val: Val) -> bool {
        let obj = match val {
            Val::Obj(obj) => obj,
            Val::Dyn(var) => return self.entry.as_ref().is_some_and(|(_, params)| params.contains(&var)),
            _ => return true,
        };
        if let Some(known) = self[obj].is_closed {
            return known;
        }
        let is_closed = match (self[obj].home, self[obj].times) {
            (Home::Literal(_) | Home::Library(_), _) => true,
            (Home::Born(birth), Times::AtLoad) => birth.block.is_top_level(),
            (Home::Born(_), Times::PerCall)
                if self[obj].kind != Kind::Continuation && self.entry.is_some() =>
            {
                return self.close_group(obj);
            }
            _ => false,
        };
        *self.newborn(obj).0.is_closed.insert(is_closed)
    }

    /// An object is closed if all that it is born with is. Closures that are born together may hold each other.
    fn close_group(&mut self, first: ObjId) -> bool {
        let (mut group, mut next, mut is_closed) = (vec![first], 0, true);
        while let Some(&obj) = group.get(next).filter(|_| is_closed) {
            next += 1;
            self.steps += self[obj].len();
            for field in 0..self[obj].len() {
                match self.initial_fields(obj)[field] {
                    Val::Obj(other) if group.contains(&other) => {}
                    Val::Obj(other) if self.are_born_together(first, other) => group.push(other),
                    val => is_closed &= deep(|| self.is_closed(val)),
                }
            }
        }
        *self.newborn(first).0.is_closed.insert(is_closed)
    }

    /// Whether two closures have nothing but closures between them.
    pub fn are_born_together(&self, a: ObjId, b: ObjId) -> bool {
        let mut between =
            std::iter::successors(Some(a.min(b)), |&obj| (obj < a.max(b)).then(|| obj.successor()));
        between.all(|obj| matches!(self[obj].kind, Kind::Closure(_)) && self[obj].times == self[a].times)
    }

    /// Moves the birth of `val` and of all that it is born with to the start of the entry.
    fn hoist(&mut self, val: Val) {
        let Some(&(start, _)) = self.entry.as_ref() else { return };
        let mut pending = vec![val];
        while let Some(val) = pending.pop() {
            let Some(obj) = val.as_obj().filter(|&obj| self[obj].times == Times::PerCall) else { continue };
            if !std::mem::replace(&mut self.newborn(obj).0.is_hoisted, true) {
                self.newborn(obj).0.home = Home::Born(start);
                pending.extend(self.initial_fields(obj));
            }
        }
    }

    /// Whether nothing that `obj` reaches is virtual on this path, so that the store has no private view of it.
    fn is_released(&mut self, obj: ObjId) -> bool {
        let (mut pending, mut seen, mut is_inert) = (vec![obj], FxHashSet::default(), true);
        while let Some(obj) = pending.pop() {
            let object = &self[obj];
            if object.is_inert || !seen.insert(obj) {
                continue;
            }
            is_inert &= object.status == Status::Immutable && !object.has_escaped && !self.holds_choice(obj);
            match object.status {
                Status::Virtual => return false,
                Status::Register => {}
                _ if object.has_escaped => {}
                _ => pending.extend(self.fields(obj).filter_map(Val::as_obj)),
            }
            self.steps += 1;
        }
        if is_inert {
            seen.into_iter().for_each(|obj| self.make_inert(obj));
        }
        true
    }
}
