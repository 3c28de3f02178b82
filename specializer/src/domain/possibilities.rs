//! Between the store and the sets: the set of each value, and the fields that each member is born with.

use residua_bta::Fields;

use crate::domain::sets::{Allocation, Mark, Member, MemberId, SetId, Slot, Times, Type};
use crate::domain::store::{Home, Object, Status, Store};
use crate::domain::value::{DynId, Kind, Maker, ObjId, Val};

impl Store<'_> {
    /// What `val` may be on this path.
    pub fn set_of(&mut self, val: Val) -> SetId {
        let val = self.resolve(val);
        match val {
            Val::Dyn(var) if let Some(narrowed) = self.narrowed(var) => narrowed.set,
            _ => self.whole_set_of(val),
        }
    }

    /// What `val` may be on any path.
    pub fn whole_set_of(&mut self, val: Val) -> SetId {
        if !self.sets.is_on() {
            return self.sets.foreign;
        }
        let var = match val {
            Val::Dyn(var) => var,
            Val::Obj(obj) => match self[obj].home {
                Home::Var(var) => var,
                Home::Library(var) => return self.sets.only(Member::Constant(Val::Standard(var))),
                // A literal that the program writes is left to the residual.
                Home::Literal(_) if self[obj].mutable != Fields::NONE => return self.sets.foreign,
                Home::Born(_) | Home::Literal(_) => {
                    let id = self.member_of(obj);
                    return self.sets.singleton(id);
                }
            },
            Val::Const(value) => return self.sets.only(Member::of_constant(value)),
            Val::Prim(_) | Val::Standard(_) => return self.sets.only(Member::Constant(val)),
            Val::Unknown => return self.sets.only(Member::Any(Type::Plain)),
        };
        self.var_sets[var].expect("a variable gets its set where it is made")
    }

    /// Gives a new variable its set.
    pub fn describe(&mut self, var: DynId, set: SetId) {
        self.var_sets[var] = Some(set);
    }

    /// Lets what `val` may be flow into `to`.
    pub fn flow(&mut self, val: Val, to: SetId) {
        if val != Val::Unknown {
            let from = self.set_of(val);
            self.sets.connect(from, to);
        }
    }

    /// Marks `val` and all that it holds now, without letting it escape.
    pub fn mark_contents(&mut self, val: Val, mark: Mark) {
        let (mut pending, mut seen) = (vec![val], rustc_hash::FxHashSet::default());
        while let Some(val) = pending.pop() {
            let Some(obj) = val.as_obj().filter(|&obj| seen.insert(obj)) else {
                let set = self.set_of(val);
                self.sets.mark(set, mark);
                continue;
            };
            self.steps += 1;
            pending.push(val);
            if !self[obj].is_inert && !matches!(self[obj].kind, Kind::Closure(_)) {
                pending.extend(self.fields(obj));
            }
        }
    }

    fn as_member(&self, obj: ObjId) -> Member {
        let object = &self[obj];
        let maker = Maker { site: object.site, context: object.context };
        let (kind, times, writable) = (object.kind, object.times, object.writable);
        Member::Made(Allocation {
            maker,
            kind,
            len: Some(if object.is_table { u32::MAX } else { object.len() as u32 }),
            times,
            writable,
        })
    }

    /// The member that `obj` has in this pass, or had in an earlier one.
    pub(super) fn find_member(&self, obj: ObjId) -> Option<MemberId> {
        self[obj].member.or_else(|| self.sets.members().find(&self.as_member(obj)))
    }

    /// The member of an object that the residual builds or quotes.
    pub fn member_of(&mut self, obj: ObjId) -> MemberId {
        if let Some(id) = self[obj].member {
            return id;
        }
        let id = self.sets.id(self.as_member(obj));
        let (object, _) = self.newborn(obj);
        (object.member, object.is_shared) = (Some(id), true);
        let constant = if object.kind.is_fiction() { u64::MAX } else { !object.mutable.0 };
        self.sets.note(id, |facts| facts.constant.0 |= constant);
        self.made[id].push(obj);
        if self.sets.facts(id).is_called {
            self.uncompiled.push(obj);
        }
        self.late.extend(self.sets.facts(id).slots().iter().map(|&slot| (obj, slot)));
        id
    }

    /// The members that `val` has on any path, as far as the sets have had to know.
    pub fn members_of(&self, val: Val) -> Vec<MemberId> {
        match (val, val.as_obj().map(|obj| &self[obj])) {
            (Val::Dyn(var), _) | (_, Some(&Object { home: Home::Var(var), .. })) => {
                self.var_sets[var].map_or_else(Vec::new, |set| self.sets.of(set).to_vec())
            }
            (_, object) => Vec::from_iter(object.and_then(|object| object.member)),
        }
    }

    /// The objects of a member that the sets know of.
    pub fn objects_of(&self, id: MemberId) -> &[ObjId] {
        &self.made[id]
    }

    /// The object of a member that is made once, if this pass has made it yet.
    pub(super) fn only_object(&mut self, id: MemberId) -> Option<ObjId> {
        if self.made[id].is_empty() {
            // The last pass told of it, and no set of this one has been given it so far.
            while self.searched < self.next() {
                let obj = self.searched;
                self.searched = obj.successor();
                if self[obj].times != Times::Often
                    && let Some(id) = self.find_member(obj)
                {
                    self.expected.insert(id, obj);
                }
            }
            self.member_of(*self.expected.get(&id).filter(|&&obj| !self[obj].is_undone)?);
        }
        let mut live = self.made[id].iter().filter(|&&obj| !self[obj].is_undone);
        live.next().copied().filter(|_| live.next().is_none())
    }

    /// Brings the sets up to date. If that takes more than the pass may spend, the pass's next check ends it.
    pub fn solve(&mut self) {
        while self.sets.propagate(self.most_steps) {
            if let Some((obj, slot)) = self.late.pop() {
                self.fill(obj, slot);
            } else if let Some((id, slot)) = self.sets.unfilled.pop() {
                self.late.extend(self.made[id].iter().map(|&obj| (obj, slot)));
            } else if let Some(id) = self.sets.called.pop() {
                self.uncompiled.extend(&self.made[id]);
            } else {
                return;
            }
        }
        self.is_exhausted = true;
    }

    /// Puts the fields that `obj` never changes in the sets. The others get there when it escapes.
    fn fill(&mut self, obj: ObjId, slot: Slot) {
        let Some(id) = self[obj].member.filter(|_| !self[obj].kind.is_text() && !self[obj].is_table) else {
            return;
        };
        let fields = match slot {
            Slot::At(field) => field as usize..field as usize + 1,
            Slot::All => 0..self[obj].len(),
            Slot::Anywhere => return,
        };
        let to = self.sets.field(id, slot);
        for field in fields {
            if !self[obj].is_mutable(field) || self[obj].status == Status::Immutable {
                let from = self.whole_set_of(self.initial_fields(obj)[field]);
                self.sets.connect(from, to);
            }
        }
    }
}
