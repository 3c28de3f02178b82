//! Operations on values that only the residual has, as far as their sets of possibilities decide them.

use residua_frontend::ir::{Arm, Op};
use residua_frontend::prim::{Effect, Prim, Size};
use residua_runtime::Value;

use crate::domain::narrow::Origin;
use crate::domain::sets::{Access, Member, MemberId, Rule, SetId, Test};
use crate::domain::store::{Change, Home};
use crate::domain::value::{DynId, Kind, Val, Vals};
use crate::evaluate::merge::Exit;
use crate::evaluate::ops::{Operation, describe};
use crate::residual::code::{Action, Results};
use crate::solve::pass::{Pass, Res, Splitter, Stop};

impl Pass<'_> {
    /// The set of `val`, with all that is known so far in it.
    pub fn possibilities(&mut self, val: Val) -> SetId {
        let set = self.store.set_of(val);
        self.store.solve();
        set
    }

    /// Who answers for a claim that is made now.
    pub fn owner(&self) -> u32 {
        self.scope.version.map_or(0, |version| version.as_u32() + 1)
    }

    /// The answer that `test` gives for every value of `var`, if there is one.
    pub fn decide(&mut self, var: DynId, test: Test) -> Option<bool> {
        let (set, owner) = (self.possibilities(Val::Dyn(var)), self.owner());
        if self.store.sets.of(set).is_empty() {
            // Nothing is known to get here yet. If something does, another pass has more to go on.
            self.store.sets.claim_complete(set, owner);
            return None;
        }
        [true, false].into_iter().find(|&answer| self.store.sets.claim(set, test, answer, owner))
    }

    pub fn is_false(&mut self) -> Test {
        Test::Same(self.store.sets.id(Member::Constant(Val::FALSE)))
    }

    /// The value of a member that has only one, as the specializer spells it.
    pub fn value_of(&mut self, id: MemberId) -> Option<Val> {
        let val = self.store.value_of(id)?;
        Some(if let Val::Standard(var) = val { self.standard(var) } else { val })
    }

    /// The one value in `set`, if it is `wanted`.
    fn only_value(&mut self, set: SetId, wanted: impl Fn(Val) -> bool) -> Option<Val> {
        let &[id] = self.store.sets.of(set) else { return None };
        let val = self.value_of(id).filter(|&val| wanted(val))?;
        self.store.sets.claim_complete(set, self.owner());
        self.store.recover(val);
        Some(val)
    }

    /// `val`, or its one possible value. A number is left alone, since it is most likely the first of many.
    pub fn identify(&mut self, val: Val) -> Val {
        let (Val::Dyn(var), true) = (val, self.folds) else { return val };
        let set = self.possibilities(val);
        let Some(only) = self.only_value(set, |val| !is_counted(val)) else { return val };
        self.store.settle_value(var, only);
        only
    }

    /// Narrows `var`, and what it was computed from, to the values for which `test` gives `answer`.
    pub fn learn_that(&mut self, var: DynId, test: Test, answer: bool) {
        if !self.folds || !self.store.assume(var, test, answer) {
            return;
        }
        let is_truth = test == self.is_false();
        match (self.store.origins.of(var), test) {
            (Some(Origin::Test(tested, inner, truth)), _) if is_truth => {
                self.learn_that(tested, inner, truth != answer)
            }
            (Some(Origin::Join(join)), _) if is_truth => self.store.narrow_as_joined(join, !answer),
            (Some(Origin::Load(..)), Test::Same(_) | Test::Among(_)) if answer && !is_truth => {
                self.learn_holders(var)
            }
            _ => {}
        }
    }

    /// What each truth value of a join's result says of the variables older than `first`, if only one exit can give it.
    pub fn implications(&mut self, exits: &mut [Exit], first: DynId) -> [Vec<(DynId, SetId)>; 2] {
        [false, true].map(|truth| {
            let may_give = |exit: &&mut Exit| match exit.roots[..] {
                _ if exit.target.is_some() => false,
                [val @ (Val::Const(_) | Val::Prim(_))] => (val != Val::FALSE) == truth,
                _ => true,
            };
            let mut candidates = exits.iter_mut().filter(may_give);
            let (Some(exit), None) = (candidates.next(), candidates.next()) else { return Vec::new() };
            let mark = self.store.mark();
            self.store.redo(&exit.changes);
            if let [Val::Dyn(var)] = exit.roots[..] {
                let test = self.is_false();
                self.learn_that(var, test, !truth);
            }
            let narrowing = |change| match change {
                Change::Narrow(var, Some(narrowed)) if var < first => Some((var, narrowed.set)),
                _ => None,
            };
            let narrowings = self.store.changes(mark).into_iter().filter_map(narrowing).collect();
            self.store.undo(mark);
            narrowings
        })
    }

    /// Passes on what has been learned about `var` to the objects that held it, and to their other fields.
    pub fn learn_holders(&mut self, var: DynId) {
        for sibling in self.store.narrow_holders(var) {
            self.identify(Val::Dyn(sibling));
        }
    }

    /// The test for the data of some arms of a `case`, unless one of them shares its member with other values.
    pub fn among_arms<'p>(&mut self, arms: impl IntoIterator<Item = &'p Arm>) -> Option<Test> {
        let member = |&datum| match self.literals[datum] {
            Val::Const(value) => {
                Some(Member::of_constant(value)).filter(|member| matches!(member, Member::Constant(_)))
            }
            _ => None,
        };
        let members: Vec<Member> =
            arms.into_iter().flat_map(|arm| &arm.data).map(member).collect::<Option<_>>()?;
        let ids: Vec<MemberId> = members.into_iter().map(|member| self.store.sets.id(member)).collect();
        Some(self.store.sets.among(ids))
    }

    /// The indices of the arms of a `case` on `var` that may be taken, with `arms.len()` for the last resort.
    pub fn possible_arms(&mut self, var: DynId, arms: &[Arm]) -> Vec<usize> {
        let mut possible: Vec<usize> = (0..=arms.len()).collect();
        if !self.folds {
            return possible;
        }
        let set = self.possibilities(Val::Dyn(var));
        if self.store.sets.of(set).iter().any(|&id| self.store.sets.members()[id] == Member::Foreign) {
            return possible;
        }
        possible.retain(|&arm| match arms.get(arm) {
            Some(arm) => self.among_arms([arm]).is_none_or(|test| self.decide(var, test) != Some(false)),
            None => self.among_arms(arms).is_none_or(|test| self.decide(var, test) != Some(true)),
        });
        possible
    }

    /// The result of an operation that the store could not do, if the sets have something to say about it.
    pub fn op_on_sets(&mut self, operation: Operation) -> Res<Option<Val>> {
        let Operation { op, args, frame, id } = operation;
        let (effect, size) = describe(op);
        let inspected = match (effect, size, op) {
            (_, Size::Select | Size::Length | Size::Element, _) | (Effect::Write, ..) => 1,
            (Effect::Read, ..) | (.., Op::Prim(Prim::IsEq | Prim::IsEqv)) => args.len(),
            _ => 0,
        };
        let mut known = Vals::from_slice(args);
        known.iter_mut().take(inspected).for_each(|arg| *arg = self.identify(*arg));
        if known[..] != *args {
            return self.op(op, &known, frame, id).map(Some);
        }
        if let Some((var, test)) = self.as_test(op, args) {
            return Ok(Some(self.decide(var, test).map(Val::bool).unwrap_or_else(|| {
                let result = self.residual_op(operation);
                if let Val::Dyn(result) = result {
                    self.store.origins.add(result, Origin::Test(var, test, true));
                }
                result
            })));
        }
        let index = args.get(1).and_then(|index| u32::try_from(index.as_index()?).ok());
        match (op, args, Access::of(op, index)) {
            (Op::Prim(Prim::VectorLength), &[Val::Dyn(var)], _) => Ok(self.vector_length(var)),
            (_, &[holder, ..], Some(access)) if size == Size::Select && self.is_in_memory(holder) => {
                self.load(holder, access, operation).map(Some)
            }
            _ => Ok(None),
        }
    }

    /// Whether the sets have all the fields of `holder`.
    fn is_in_memory(&self, holder: Val) -> bool {
        use crate::domain::store::Status::{Escaped, Immutable};
        let is_plain = |obj| {
            self.store[obj].kind != Kind::Choice && matches!(self.store[obj].status, Escaped | Immutable)
        };
        holder.is_dyn() || holder.as_obj().is_some_and(is_plain)
    }

    /// The variable that `op` tests, and the test.
    fn as_test(&mut self, op: Op, args: &[Val]) -> Option<(DynId, Test)> {
        match (op, args) {
            (Op::RecordIs(record), &[Val::Dyn(var)]) => Some((var, Test::Kind(Kind::Record(record)))),
            (Op::Prim(Prim::Not), &[Val::Dyn(var)]) => Some((var, self.is_false())),
            (Op::Prim(Prim::IsEq | Prim::IsEqv), &[Val::Dyn(var), other] | &[other, Val::Dyn(var)]) => {
                let is_copy = other.as_obj().is_some_and(|obj| matches!(self.store[obj].home, Home::Var(_)));
                let set = (!other.is_dyn() && !is_copy).then(|| self.store.set_of(other))?;
                let id = self.store.sets.of(set)[0];
                matches!(self.store.sets.members()[id], Member::Constant(_) | Member::Made(_))
                    .then_some((var, Test::Same(id)))
            }
            (Op::Prim(prim), &[Val::Dyn(var)]) => {
                let info = prim.info();
                (info.size == Size::Test && info.effect == Effect::Pure && !info.fails)
                    .then_some((var, Test::Type(prim)))
            }
            _ => None,
        }
    }

    fn vector_length(&mut self, var: DynId) -> Option<Val> {
        let set = self.possibilities(Val::Dyn(var));
        let len = self.store.sets.members().allocation(*self.store.sets.of(set).first()?)?.len?;
        self.store.sets.claim(set, Test::Length(len), true, self.owner()).then(|| Val::index(len as usize))
    }

    /// Reads a field that the store does not know.
    fn load(&mut self, holder: Val, access: Access, operation: Operation) -> Res<Val> {
        let (set, owner) = (self.possibilities(holder), self.owner());
        if let Val::Dyn(var) = holder {
            if self.store.sets.claim(set, Test::Kind(access.kind), false, owner) {
                return Err(self.failure(operation));
            }
            if self.cases(var, Some(access.kind)).is_some() {
                return Err(Stop::Split(Splitter::Members(var, Some(access.kind))));
            }
        }
        let loaded = self.store.sets.derive(set, |to| Rule::Load(access, to));
        self.store.solve();
        let unassigned = Test::Same(self.store.sets.id(Member::Constant(Val::Const(Value::UNASSIGNED))));
        let is_total = access.field.is_some_and(|field| {
            self.store.sets.claim(set, Test::Holds(access.kind, field), true, owner)
                && (access.kind != Kind::Cell || self.store.sets.claim(loaded, unassigned, false, owner))
        });
        // What a mutable field holds first says little about what it will hold.
        let is_fixed = self.store.sets.of(set).iter().all(|&id| self.store.sets.facts(id).is_fixed(access));
        let is_usable = |val: Val| {
            (access.kind != Kind::Cell || val != Val::Const(Value::UNASSIGNED))
                && (is_fixed || !is_counted(val))
        };
        let only = self.only_value(loaded, is_usable);
        if let (Some(only), true) = (only, is_total) {
            return Ok(only);
        }
        let sets: Vec<SetId> = operation.args.iter().map(|&arg| self.store.set_of(arg)).collect();
        self.store.sets.check_operands(access, &sets, is_total);
        if only.is_none() || access.kind == Kind::Cell {
            self.store.sets.watch(set, Rule::Read(access));
        }
        operation.args.iter().for_each(|&arg| self.store.escape(arg));
        let (result, args) = (self.result_of(operation, loaded), Vals::from_slice(operation.args));
        let action =
            if is_total { Action::Total(operation.op, args) } else { Action::Op(operation.op, args) };
        self.emit(Results::One(result), action, self.span(operation.id, operation.frame));
        if let Val::Dyn(var) = holder {
            self.store.origins.add(result, Origin::Load(var, access));
            if !is_total {
                self.store.assume(var, Test::Kind(access.kind), true);
            }
        }
        Ok(only.unwrap_or(Val::Dyn(result)))
    }
}

/// Whether `val` is of a type that programs count with.
fn is_counted(val: Val) -> bool {
    matches!(val, Val::Const(value) if value.as_fixnum().is_some() || value.as_char().is_some())
}
