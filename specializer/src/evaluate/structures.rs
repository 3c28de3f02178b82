//! Operations on pairs, vectors, records and cells, and the predicates that look at objects.

use residua_frontend::ir::Op;
use residua_frontend::prim::{Effect, Prim, Size};
use residua_runtime::Value;
use rustc_hash::FxHashSet;

use crate::domain::sets::{Mark, SetId, Test};
use crate::domain::store::{Home, Status};
use crate::domain::value::{Kind, ObjId, Place, Val};
use crate::evaluate::ops::Operation;
use crate::solve::pass::{Pass, Res, Splitter, Stop};

impl Pass<'_> {
    /// The result, if the store has it.
    pub fn structural_op(&mut self, operation: Operation) -> Res<Option<Val>> {
        let args = operation.args;
        if let (Op::RecordIs(record) | Op::RecordRef(record, _) | Op::RecordSet(record, _), Some(tables)) =
            (operation.op, &self.job.source.tables)
            && record == tables.hashed
            && self.folds
        {
            self.require_hashed(args[0]);
        }
        let prim = match operation.op {
            Op::Prim(prim) => prim,
            Op::RecordNew(record) => {
                return Ok(Some(self.allocate(
                    Kind::Record(record),
                    args,
                    self.maker(operation.id, operation.frame),
                )));
            }
            Op::RecordIs(record) => return Ok(self.has_kind(args[0], |kind| kind == Kind::Record(record))),
            Op::RecordRef(record, field) | Op::RecordSet(record, field) => {
                return self.access(Kind::Record(record), Some(field as usize), operation);
            }
            Op::Host(host) => return Ok(self.fold_host(host, operation)),
        };
        Ok(match prim {
            Prim::Cons => Some(self.allocate(Kind::Pair, args, self.maker(operation.id, operation.frame))),
            Prim::Vector => {
                Some(self.allocate(Kind::Vector, args, self.maker(operation.id, operation.frame)))
            }
            Prim::MakeCell => {
                Some(self.allocate(Kind::Cell, args, self.maker(operation.id, operation.frame)))
            }
            Prim::List => Some(self.list(args, self.maker(operation.id, operation.frame))),
            Prim::MakeVector => {
                args[0].as_index().filter(|&len| len <= self.job.budget.object_size).map(|len| {
                    self.spend(len / 2);
                    let fill = args.get(1).copied().unwrap_or(Val::UNSPECIFIED);
                    self.allocate_blank(
                        Kind::Vector,
                        &vec![fill; len],
                        self.maker(operation.id, operation.frame),
                    )
                })
            }
            Prim::Car | Prim::SetCar => self.access(Kind::Pair, Some(0), operation)?,
            Prim::Cdr | Prim::SetCdr => self.access(Kind::Pair, Some(1), operation)?,
            Prim::CellRef | Prim::CellSet => self.access(Kind::Cell, Some(0), operation)?,
            Prim::VectorRef if args[1].is_dyn() => self.select_code(operation)?,
            Prim::VectorRef | Prim::VectorSet => self.access(Kind::Vector, args[1].as_index(), operation)?,
            Prim::VectorLength => {
                self.store.of_kind(args[0], Kind::Vector).map(|vector| Val::index(self.store[vector].len()))
            }
            Prim::IsEq | Prim::IsEqv => {
                let answer = self.identical(args[0], args[1]);
                if answer.is_none() && args.iter().all(|&arg| self.kind_of(arg).is_some()) {
                    self.regret(Place::Identity)?;
                }
                answer.map(Val::bool)
            }
            Prim::ImpEqual if args.iter().any(|&arg| matches!(self.kind_of(arg), Some(Some(_)))) => {
                self.identical(args[0], args[1]).map(Val::bool)
            }
            Prim::IsEqual => self.equal(args[0], args[1]).map(Val::bool),
            Prim::IsList => self.is_list(args[0]).map(Val::bool),
            _ if prim.info().effect == Effect::Io => self.port_op(prim, operation),
            _ => self.type_test(prim, args),
        })
    }

    /// The kind of a value: `None` if it is unknown, and `Some(None)` for a scalar.
    fn kind_of(&self, val: Val) -> Option<Option<Kind>> {
        match val {
            Val::Dyn(_) | Val::Unknown => None,
            Val::Obj(obj) => Some(Some(self.store[obj].kind)).filter(|&kind| kind != Some(Kind::Choice)),
            Val::Const(_) | Val::Prim(_) | Val::Standard(_) => Some(None),
        }
    }

    fn has_kind(&self, val: Val, test: impl Fn(Kind) -> bool) -> Option<Val> {
        self.kind_of(val).map(|kind| Val::bool(kind.is_some_and(test)))
    }

    /// A predicate that takes any value, on one that the runtime cannot be shown.
    fn type_test(&self, prim: Prim, args: &[Val]) -> Option<Val> {
        let info = prim.info();
        let (&[val], Size::Test, Effect::Pure, false) = (args, info.size, info.effect, info.fails) else {
            return None;
        };
        match val {
            Val::Const(_) => None,
            Val::Prim(_) | Val::Standard(_) => Some(Val::bool(prim == Prim::IsProcedure)),
            Val::Obj(port) if self.store[port].kind == Kind::Port => {
                let is_input = self.store.field(port, 1) != Val::FALSE;
                let own = if is_input { Prim::IsInputPort } else { Prim::IsOutputPort };
                let is_known = matches!(self.store.field(port, 1), Val::Const(_));
                is_known.then(|| Val::bool([own, Prim::IsPort, Prim::IsTextualPort].contains(&prim)))
            }
            _ => self.has_kind(val, |kind| kind.predicate() == Some(prim)),
        }
    }

    /// Reads or writes a field of the first operand, which should be of this kind.
    fn access(&mut self, kind: Kind, field: Option<usize>, operation: Operation) -> Res<Option<Val>> {
        let (Some(found), Some(field)) = (self.kind_of(operation.args[0]), field) else { return Ok(None) };
        let obj = operation.args[0].as_obj().filter(|_| found == Some(kind));
        if let Some(table) = obj.filter(|&obj| self.store[obj].is_table) {
            return Ok(self.access_entry(table, field as u32, operation));
        }
        let obj = obj.filter(|&obj| field < self.store[obj].len());
        let Some(obj) = obj else { return Err(self.failure(operation)) };
        if crate::evaluate::ops::describe(operation.op).0 == Effect::Write {
            return Ok(self.write(obj, field, operation.args[operation.args.len() - 1], operation));
        }
        match self.store.field(obj, field) {
            Val::Unknown => {
                self.load_register(obj);
                Ok(None)
            }
            Val::Const(Value::UNASSIGNED) if kind == Kind::Cell => Err(self.failure(operation)),
            val => Ok(Some(val)),
        }
    }

    /// A dynamic index into a static table of procedures or of syntax gets a version for each entry.
    fn select_code(&mut self, operation: Operation) -> Res<Option<Val>> {
        self.review_index(operation)?;
        let (Some(table), Val::Dyn(index)) =
            (self.store.of_kind(operation.args[0], Kind::Vector), operation.args[1])
        else {
            return Ok(None);
        };
        let is_code =
            |entry: Val| match entry.as_obj().map(|obj| (self.store[obj].kind, self.store[obj].status)) {
                Some((_, Status::Virtual | Status::Register)) => false,
                Some((Kind::Closure(_), _)) => true,
                _ => matches!(entry, Val::Prim(_)) || self.is_code(entry),
            };
        if self.scope.probing
            || self.store.fields(table).any(|entry| entry == Val::Unknown)
            || !self.store.fields(table).any(is_code)
        {
            return Ok(None);
        }
        let (indices, _) = self.indices(index, self.store[table].len());
        if !self.may_split(indices.len()) {
            return Ok(None);
        }
        // Calls that know the index must not be generalized to fit this one.
        if let Some(place) = self.code.vars[index].label {
            self.regret(place)?;
        }

        Err(Stop::Split(Splitter::Index(index, table)))
    }
    fn identical(&mut self, a: Val, b: Val) -> Option<bool> {
        let (left, right) = (self.kind_of(a)?, self.kind_of(b)?);
        match (a, b) {
            (Val::Obj(a), Val::Obj(b)) if a == b => {
                self.store.newborn(a).0.was_compared = true;
                if matches!(self.store[a].home, Home::Var(_)) {
                    let set = self.store.set_of(Val::Obj(a));
                    self.store.sets.mark(set, Mark::Recognized);
                }
                Some(true)
            }
            _ if a == b => Some(true),
            (Val::Const(a), Val::Const(b)) => {
                Some(self.store.constants.canonical(a) == self.store.constants.canonical(b))
            }
            (Val::Obj(a), Val::Obj(b)) if left == right && self.may_alias(a, b) => None,
            _ => Some(false),
        }
    }

    /// Whether `a` and `b` may be two names for one object.
    fn may_alias(&mut self, a: ObjId, b: ObjId) -> bool {
        let objects = [&self.store[a], &self.store[b]];
        if objects.iter().any(|object| object.loose) {
            return true;
        }
        let has_copy = objects.iter().any(|object| matches!(object.home, Home::Var(_)));
        if !self.folds || !has_copy || objects.iter().any(|object| object.status == Status::Virtual) {
            return false;
        }
        // An object that is made once may come back from the heap and meet a copy of itself, which no shape foresees.
        let (sets, owner) = ([a, b].map(|obj| self.store.set_of(Val::Obj(obj))), self.owner());
        self.store.solve();
        let is_apart = |[own, other]: [SetId; 2]| {
            let sets = &mut self.store.sets;
            sets.claim(own, Test::MadeOnce, false, owner)
                || sets.sole(other).is_some_and(|id| sets.claim(own, Test::Same(id), false, owner))
        };
        ![sets, [sets[1], sets[0]]].into_iter().any(is_apart)
    }

    fn equal(&mut self, a: Val, b: Val) -> Option<bool> {
        let (mut pending, mut decided) = (vec![(a, b)], true);
        let mut compared: FxHashSet<(ObjId, ObjId)> = FxHashSet::default();
        while let Some((a, b)) = pending.pop() {
            self.spend(1);
            match (a, b, self.kind_of(a).flatten()) {
                (
                    Val::Obj(a),
                    Val::Obj(b),
                    Some(kind @ (Kind::Pair | Kind::Vector | Kind::String | Kind::Bytes)),
                ) if a != b && self.store[b].kind == kind => {
                    if self.store[a].len() != self.store[b].len() {
                        return Some(false);
                    }
                    if compared.insert((a, b)) {
                        pending.extend(self.store.fields(a).zip(self.store.fields(b)).rev());
                    }
                }
                // Schemes differ on records with equal fields, so the one that runs the residual decides.
                (_, Val::Obj(other), Some(kind @ Kind::Record(_)))
                    if a != b && self.store[other].kind == kind =>
                {
                    decided = false
                }
                _ => match self.identical(a, b) {
                    Some(false) => return Some(false),
                    answer => decided &= answer.is_some(),
                },
            }
        }
        decided.then_some(true)
    }

    fn is_list(&mut self, mut val: Val) -> Option<bool> {
        let mut seen = FxHashSet::default();
        while let Some(pair) = self.store.of_kind(val, Kind::Pair) {
            if !seen.insert(pair) {
                return Some(false);
            }
            val = self.store.field(pair, 1);
        }
        self.spend(seen.len());
        self.kind_of(val).map(|_| val == Val::NULL)
    }
}
