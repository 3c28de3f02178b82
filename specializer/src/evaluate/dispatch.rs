//! Dispatch: code that has been in the heap is told apart by the residual, and each piece gets its own arm.
//!
//! *Code* is a structure that is made once and holds names, records or procedures. A table of numbers is not code.

use std::collections::VecDeque;

use residua_frontend::source::Span;
use rustc_hash::FxHashSet;
use smallvec::smallvec;

use crate::domain::sets::{Mark, Member, MemberId, SetId, Slot, Times};
use crate::domain::value::{DynId, Kind, Val, Vals, mix};
use crate::evaluate::block::Context;
use crate::evaluate::branch::{Body, Test};
use crate::solve::pass::{Pass, Res};

/// How many parts of a structure are searched for a sign that it is code.
const SEARCHED: usize = 32;

/// The values that a dispatch tells apart.
pub struct Cases {
    known: Vec<(MemberId, Val)>,
    /// Whether the variable may have others.
    has_others: bool,
}

impl Pass<'_> {
    /// Whether knowing `val` may remove interpretation.
    pub fn is_code(&self, val: Val) -> bool {
        let is_structure = |kind: Kind| matches!(kind, Kind::Pair | Kind::Vector | Kind::Record(_));
        if !val.as_obj().is_some_and(|obj| is_structure(self.store[obj].kind)) {
            return false;
        }
        let mut pending = VecDeque::from([val]);
        for _ in 0..SEARCHED {
            match pending.pop_front() {
                Some(Val::Const(value)) if value.is_symbol() => return true,
                Some(Val::Prim(_)) => return true,
                Some(Val::Obj(obj)) => match self.store[obj].kind {
                    Kind::Record(_) | Kind::Closure(_) => return true,
                    Kind::Pair | Kind::Vector => pending.extend(self.store.fields(obj).take(SEARCHED / 4)),
                    _ => {}
                },
                _ => {}
            }
        }
        false
    }

    /// Whether code, a record or a closure may lie near the top of a value in `set`.
    pub fn may_hold_code(&mut self, set: SetId) -> bool {
        let (mut pending, mut seen) = (VecDeque::from([set]), FxHashSet::default());
        while let Some(set) = pending.pop_front().filter(|_| seen.len() < SEARCHED) {
            self.store.solve();
            for id in self.store.sets.of(set).to_vec() {
                let Some(made) = self.store.sets.members().allocation(id).filter(|_| seen.insert(id)) else {
                    continue;
                };
                let first = self.store.objects_of(id).first().map(|&obj| Val::Obj(obj));
                match made.kind {
                    Kind::Record(_) | Kind::Closure(_) => return true,
                    Kind::String | Kind::Bytes => {}
                    _ if made.times == Times::Quoted && first.is_some_and(|val| self.is_code(val)) => {
                        return true;
                    }
                    _ if made.times == Times::Quoted => {}
                    _ => pending.push_back(self.store.sets.field(id, Slot::All)),
                }
            }
        }
        false
    }

    /// The cases of `var`, if it is worth a dispatch. It is about to be opened as an object of `kind`, or else passed on.
    pub fn cases(&mut self, var: DynId, kind: Option<Kind>) -> Option<Cases> {
        if !self.folds || self.scope.probing {
            return None;
        }
        let set = self.possibilities(Val::Dyn(var));
        let members = self.store.sets.of(set).to_vec();
        let (mut known, mut code, mut unknown) = (Vec::new(), 0, 0);
        for &id in &members {
            let member = self.store.sets.members()[id];
            if member == Member::Withheld {
                return None;
            }
            if kind.is_some_and(|kind| member.has_kind(kind) != Some(true)) {
                continue;
            }
            match self.value_of(id) {
                Some(val) if self.is_code(val) => {
                    code += 1;
                    known.push((id, val));
                }
                Some(val) => known.push((id, val)),
                None if kind.is_none() => return None,
                None => unknown += 1,
            }
        }
        self.spend(members.len());
        let is_worthwhile = code > 0 && code >= unknown && members.len() > 1;
        let has_others = known.len() < members.len();
        known.sort_unstable_by_key(|&(id, val)| (val.as_obj(), id));
        (is_worthwhile && self.may_split(known.len() + usize::from(has_others)))
            .then_some(Cases { known, has_others })
    }

    /// Runs `body` once for each case of `var`.
    pub fn dispatch(&mut self, var: DynId, cases: Cases, context: Context, body: &mut Body) -> Res<Vals> {
        let Cases { known, has_others } = cases;
        let set = self.store.set_of(Val::Dyn(var));
        self.store.sets.claim_complete(set, self.owner());
        for &(id, val) in &known {
            self.store.recover(val);
            let only = self.store.sets.singleton(id);
            self.store.sets.mark(only, Mark::Dispatched);
        }
        let listed = known.iter().take(known.len() - usize::from(!has_others));
        let test = Test::Among(Val::Dyn(var), listed.map(|&(_, val)| smallvec![val]).collect());
        let is_known = self.store.sets.among(known.iter().map(|&(id, _)| id));
        let ways = known.len() + usize::from(has_others);
        self.copy_code(ways, |pass| {
            pass.branch(&test, Span::NONE, context, &mut |pass, arm, context| {
                match known.get(arm) {
                    Some(&(id, val)) => {
                        let only = pass.store.sets.singleton(id);
                        pass.store.narrow(var, only, Some(val));
                        pass.learn_holders(var);
                        pass.scope.context = mix(pass.scope.context, id.as_u32().into());
                    }
                    None => pass.learn_that(var, is_known, false),
                }
                body(pass, context)
            })
        })
    }

    /// The values of `index` that select from a table of `len` entries, and whether it may have others.
    pub fn indices(&mut self, index: DynId, len: usize) -> (Vec<Val>, bool) {
        let set = self.possibilities(Val::Dyn(index));
        let in_range = |&id: &MemberId| match self.store.sets.members()[id] {
            Member::Constant(val) => val.as_index().filter(|&index| index < len),
            _ => None,
        };
        let known: Option<Vec<usize>> = self.store.sets.of(set).iter().map(in_range).collect();
        let Some(mut known) = known.filter(|_| self.folds) else {
            return ((0..len).map(Val::index).collect(), true);
        };
        self.store.sets.claim_complete(set, self.owner());
        known.sort_unstable();
        let is_unreached = known.is_empty();
        (known.into_iter().map(Val::index).collect(), is_unreached)
    }
}
