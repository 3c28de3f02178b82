//! What the residual keeps of static data, and which of it may be quoted.
//!
//! Syntax that has been compiled is needed only to be told apart, so the fields that nothing reads are *dropped*: they
//! hold `#f`. And since a Scheme may merge equal literals, an object whose identity is tested is quoted only if no other
//! is like it.

use cranelift_entity::{EntityRef, EntitySet, SecondaryMap};
use residua_bta::Fields;
use residua_frontend::deep;
use rustc_hash::FxHashMap;

use crate::domain::sets::{Mark, Times};
use crate::domain::store::Home;
use crate::domain::value::{Kind, ObjId, Val, digest};
use crate::residual::code::{Action, Birth, Lambda};
use crate::residual::liveness::Live;
use crate::solve::pass::Pass;

impl Pass<'_> {
    /// Whether the residual has no use for a field of an object that is made once.
    pub fn is_dropped(&self, obj: ObjId, field: usize) -> bool {
        let object = &self.store[obj];
        let is_read = |id| {
            self.store.sets.is_visible(id)
                || self.store.sets.facts(id).read.0 & object.kind.field_bit(field) != 0
        };
        self.folds
            && object.times != Times::Often
            && matches!(object.kind, Kind::Pair | Kind::Vector | Kind::Record(_))
            && !object.member.is_some_and(is_read)
    }

    /// The fields that the residual builds an object with.
    pub fn built_fields(&self, obj: ObjId) -> impl Iterator<Item = Val> {
        // A table is built empty.
        let fields =
            self.store.initial_fields(obj).iter().enumerate().filter(move |_| !self.store[obj].is_table);
        fields.map(move |(field, &val)| if self.is_dropped(obj, field) { Val::FALSE } else { val })
    }

    /// Whether the residual may test the identity of `obj`.
    pub fn is_compared(&self, obj: ObjId) -> bool {
        let (object, sets) = (&self.store[obj], &self.store.sets);
        // All that `equal?` can do with a closure is to test its identity.
        let is_closure = matches!(object.kind, Kind::Closure(_));
        let marks: &[Mark] = if is_closure {
            &[Mark::Compared, Mark::Read]
        } else {
            &[Mark::Compared, Mark::Dispatched, Mark::Returned]
        };
        !sets.is_on() || object.member.is_some_and(|id| marks.iter().any(|&mark| sets.is_marked(id, mark)))
    }
    /// Whether a closure that captured variables in the source may capture none in the residual, where someone can tell.
    pub fn may_lose_identity(&self, closure: ObjId, live: &Live) -> bool {
        let (object, sets) = (&self.store[closure], &self.store.sets);
        let captures = |clause: &Lambda| {
            let Action::Version(version, args) = &self.code.blocks[clause.body].end else { return false };
            let is_param = |arg: Val| matches!(arg, Val::Dyn(var) if clause.fixed.contains(&var) || clause.rest == Some(var));
            let is_variable = |arg: Val| matches!(arg, Val::Dyn(_) | Val::Obj(_)) && !is_param(arg);
            self.memo.versions[*version]
                .params
                .iter()
                .zip(args)
                .any(|(&param, &arg)| live.needs(param) && is_variable(arg))
        };
        let is_returned = object.member.is_some_and(|id| sets.is_marked(id, Mark::Returned));
        let is_closed = || !live.lambdas.get(&closure).is_some_and(|clauses| clauses.iter().any(captures));
        object.len() > 0
            && object.times != Times::AtLoad
            && sets.is_on()
            && (self.is_compared(closure) || (is_returned && is_closed()))
    }

    /// Has the hoisted objects that never change, and that the outside never gets, built once for all calls of the entry.
    pub fn build_at_load(&mut self) {
        for obj in (0..self.store.next().index()).map(ObjId::new) {
            let (object, sets) = (&self.store[obj], &self.store.sets);
            if !object.is_hoisted || object.is_table || matches!(object.kind, Kind::Closure(_)) {
                continue;
            }
            let has = |mark: Mark| object.member.is_some_and(|id| sets.is_marked(id, mark));
            let is_private =
                !(has(Mark::Returned) || has(Mark::Lent) || (has(Mark::Lasting) && has(Mark::Compared)));
            let is_fixed =
                (0..object.len()).all(|field| !object.is_mutable(field) || self.is_dropped(obj, field));
            let is_ready = |val: Val| match val.as_obj().map(|part| &self.store[part]) {
                Some(part) => {
                    matches!(part.home, Home::Literal(_) | Home::Library(_))
                        || (part.is_hoisted && part.is_built_at_load())
                }
                None => !val.is_dyn(),
            };
            if is_private && is_fixed && self.built_fields(obj).all(is_ready) {
                self.store.newborn(obj).0.home = Home::Born(Birth { block: self.main, position: 0 });
            }
        }
    }
}

/// The plan for the quoted objects of a pass, and for those that could be quoted.
pub struct Data<'d, 'p> {
    pass: &'d Pass<'p>,
    /// The literals that keep all their fields.
    whole: EntitySet<ObjId>,
    /// Whether all literals stay as they are.
    is_verbatim: bool,
    hashes: SecondaryMap<ObjId, Option<u64>>,
    /// How many objects have each hash. It is counted when first asked for.
    counts: Option<FxHashMap<u64, u32>>,
    candidates: Vec<ObjId>,
}

impl<'d, 'p> Data<'d, 'p> {
    pub fn new(pass: &'d Pass<'p>, live: &Live) -> Data<'d, 'p> {
        let store = &pass.store;
        let literals = pass.literals.values().filter_map(|val| val.as_obj());
        let literals: Vec<ObjId> =
            literals.filter(|&obj| matches!(store[obj].home, Home::Literal(_))).collect();
        let is_verbatim =
            pass.job.source.has_cycle || literals.iter().any(|&obj| store[obj].mutable != Fields::NONE);
        let is_visible = |&obj: &ObjId| store[obj].member.is_some_and(|id| store.sets.is_visible(id));
        let (mut pending, mut whole) =
            (Vec::from_iter(literals.iter().copied().filter(is_visible)), EntitySet::new());
        while let Some(obj) = pending.pop() {
            if whole.insert(obj) {
                pending.extend(store.initial_fields(obj).iter().filter_map(|val| val.as_obj()));
            }
        }
        let candidates = literals.into_iter().chain(live.built(pass.main)).collect();
        Data { pass, whole, is_verbatim, hashes: SecondaryMap::new(), counts: None, candidates }
    }

    pub fn is_verbatim(&self) -> bool {
        self.is_verbatim
    }

    /// The fields that the residual has in `obj`.
    pub fn fields(&self, obj: ObjId) -> Vec<Val> {
        let is_literal = matches!(self.pass.store[obj].home, Home::Literal(_));
        match is_literal && (self.is_verbatim || self.whole.contains(obj)) {
            true => self.pass.store.initial_fields(obj).to_vec(),
            false => self.pass.built_fields(obj).collect(),
        }
    }

    /// Whether to quote `obj` might make it `eq?` to another object.
    pub fn must_be_built(&mut self, obj: ObjId) -> bool {
        let object = &self.pass.store[obj];
        // A Scheme may merge the source's own literals as well, but a dispatch relies on their being distinct.
        let is_promised = match object.home {
            Home::Literal(datum) => {
                object.is_recovered || (self.pass.store.sets.is_on() && self.pass.job.source.is_input(datum))
            }
            _ => true,
        };
        // The printer repeats a string where it is the message of an error.
        if object.kind == Kind::String
            && object.member.is_some_and(|id| {
                self.pass.store.sets.is_marked(id, Mark::Compared)
                    && self.pass.store.sets.is_marked(id, Mark::Returned)
            })
        {
            return true;
        }
        if !is_promised || !self.pass.is_compared(obj) {
            return false;
        }
        if self.counts.is_none() {
            let mut counts: FxHashMap<u64, u32> = FxHashMap::default();
            for candidate in std::mem::take(&mut self.candidates) {
                *counts.entry(self.hash(Val::Obj(candidate))).or_default() += 1;
            }
            self.counts = Some(counts);
        }
        let hash = self.hash(Val::Obj(obj));
        self.counts.as_ref().is_some_and(|counts| counts.get(&hash).is_some_and(|&count| count > 1))
    }

    /// A hash that is the same for values that are written the same.
    fn hash(&mut self, val: Val) -> u64 {
        let obj = match val {
            Val::Obj(obj) => obj,
            Val::Const(value) => return self.pass.store.constants.digest(value),
            _ => return digest(val),
        };
        if let Some(hash) = self.hashes[obj] {
            return hash;
        }
        let kind = digest(self.pass.store[obj].kind);
        self.hashes[obj] = Some(kind);
        let hash =
            self.fields(obj).into_iter().fold(kind, |hash, field| digest((hash, deep(|| self.hash(field)))));
        *self.hashes[obj].insert(hash)
    }
}
