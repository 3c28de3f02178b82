//! Escapes: what the specializer stops knowing when residual code gets hold of a value.

use smallvec::{SmallVec, smallvec};

use crate::domain::store::{Status, Store};
use crate::domain::value::{Kind, ObjId, Val};

/// How residual code comes by a value.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Way {
    /// It has the value itself, and may do anything with it.
    Lifted = 1,
    /// The same, but nothing of this activation runs afterwards: the value is returned.
    Leaving = 2,
    /// The same, for what is raised. The outside does not hand static input from an error back in.
    Raised = 16,
    /// The same as lifted, for all but what the top level has settled.
    Stored = 4,
    /// Only code that the specializer makes has it, such as the body of a residual `lambda`. That code keeps
    /// to the bets on frozen objects, or is seen not to.
    Retained = 8,
}

impl Store<'_> {
    /// Hands `val` to residual code, which may then change all that it reaches.
    #[inline]
    pub fn escape(&mut self, val: Val) {
        if matches!(val, Val::Obj(_)) {
            self.spread(val, Way::Lifted);
        }
    }

    pub fn escape_raised(&mut self, val: Val) {
        self.spread(val, Way::Raised);
    }

    /// Returns `val`.
    pub fn escape_leaving(&mut self, val: Val) {
        self.spread(val, Way::Leaving);
    }

    /// Leaves `val` in a register.
    pub fn escape_unsettled(&mut self, val: Val) {
        self.spread(val, Way::Stored);
    }

    /// Notes that specialized code goes on using `val` after unknown code has run.
    pub fn retain(&mut self, val: Val) {
        self.spread(val, Way::Retained);
    }

    fn spread(&mut self, val: Val, way: Way) {
        let mut pending: SmallVec<[(Val, Way); 8]> = smallvec![(val, way)];
        while let Some((val, way)) = pending.pop() {
            self.steps += 1;
            let Val::Obj(obj) = self.resolve(val) else { continue };
            let object = &self[obj];
            let settled = object.anchor.is_some_and(|anchor| anchor.global);
            let way = match way {
                Way::Raised if object.written_if_returned => Way::Raised,
                Way::Leaving | Way::Raised if settled => Way::Lifted,
                way => way,
            };
            // Settling has retained all that it reached, which spares each call a walk over the static input.
            if object.reached & way as u8 != 0
                || object.anchor.is_some_and(|anchor| anchor.inert)
                || (settled && matches!(way, Way::Stored | Way::Retained))
            {
                continue;
            }
            let (status, site) = (object.status, object.site);
            pending.extend(self.fields(obj).enumerate().map(|(field, val)| match (object.kind, way) {
                (Kind::Closure(_), _) => (val, Way::Retained),
                (_, Way::Retained) if status == Status::Virtual && object.is_mutable(field) => {
                    (val, Way::Lifted)
                }
                _ => (val, way),
            }));
            match (status, way) {
                (Status::Frozen, Way::Retained) => self.bets.retain(site),
                (Status::Frozen, Way::Raised) if settled => {}
                (Status::Frozen, Way::Leaving | Way::Raised) => self.bets.leave(site),
                (Status::Register, Way::Retained) => {}
                (Status::Virtual, Way::Retained) => {
                    self.bets.capture(site);
                    self.forget(obj);
                }
                _ => self.forget(obj),
            }
            self.set_reached(obj, self[obj].reached | way as u8);
        }
    }

    /// Records that `obj` has escaped, when the caller knows that what it holds has too.
    pub fn forget(&mut self, obj: ObjId) {
        let object = &self[obj];
        if matches!(object.status, Status::Immutable | Status::Escaped) {
            return;
        }
        if object.status != Status::Virtual || object.was_frozen || object.kind == Kind::Continuation {
            self.bets.escaped(object.site);
        }
        self.escapes += 1;
        self.set_status(obj, Status::Escaped);
        for field in 0..self[obj].len() {
            if self[obj].is_mutable(field) {
                self.set_field(obj, field, Val::Unknown);
            }
        }
    }

    /// Makes a choice a plain dynamic value.
    pub fn dissolve(&mut self, choice: ObjId) {
        self.escape(Val::Obj(choice));
        self.set_status(choice, Status::Escaped);
    }
}

#[cfg(test)]
mod tests {
    use cranelift_entity::EntityRef;
    use residua_bta::Fields;

    use super::*;
    use crate::domain::constants::Constants;
    use crate::domain::store::{Anchor, Home};
    use crate::domain::value::{DynId, Site};

    #[test]
    fn retaining_does_not_walk_what_the_top_level_settled() {
        let steps = |global: bool| {
            let mut constants = Constants::new();
            let mut store = Store::new(&mut constants);
            let list = (0..100).fold(Val::NULL, |tail, hash| {
                let home = Home::Var(DynId::new(0));
                let pair = store.allocate(Kind::Pair, &[Val::FALSE, tail], Fields::ALL, Site::Nowhere, home);
                store.anchor(pair, Anchor { serial: 0, inert: false, global, hash });
                Val::Obj(pair)
            });
            store.retain(list);
            store.steps
        };
        assert_eq!([steps(true), steps(false)], [1, 201]);
    }
}
