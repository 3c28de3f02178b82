//! First-order operations: folded if their operands allow it, and emitted if not.
//!
//! Operations on structures work on the store. All others run the runtime's own implementation. A static
//! error becomes residual code that raises it.

use residua_frontend::ir::{ExprId, Op};
use residua_frontend::prim::{Effect, Prim, Size};
use residua_frontend::source::Span;
use residua_runtime::{Value, View};
use smallvec::{SmallVec, smallvec};

use crate::domain::store::{Home, Status};
use crate::domain::value::{Kind, ObjId, Site, Val, Vals};
use crate::evaluate::block::{Context, Frame, Want};
use crate::residual::code::{Action, DynVar, Results};
use crate::solve::pass::{Pass, Res, Splitter, Stop};

/// The most candidates that arithmetic on a choice of numbers keeps track of.
const MOST_TRACKED_NUMBERS: usize = 4;

/// An operation where it stands.
#[derive(Clone, Copy)]
pub struct Operation<'o> {
    pub op: Op,
    pub args: &'o [Val],
    pub frame: Frame,
    pub id: ExprId,
}

impl Pass<'_> {
    pub fn op(&mut self, op: Op, args: &[Val], frame: Frame, id: ExprId) -> Res<Val> {
        let operation = Operation { op, args, frame, id };
        let is_choice = |&arg: &Val| self.store.of_kind(arg, Kind::Choice).is_some();
        if let Some(position) = args.iter().position(is_choice) {
            return self.op_on_choice(operation, position);
        }
        self.plain_op(operation)
    }

    fn plain_op(&mut self, operation: Operation) -> Res<Val> {
        if let Some(val) = self.structural_op(operation)? {
            return Ok(val);
        }
        if let Op::Prim(prim) = operation.op
            && let Some(val) = self.fold(prim, operation)?
        {
            return Ok(val);
        }
        Ok(self.residual_op(operation))
    }

    fn op_on_choice(&mut self, operation: Operation, position: usize) -> Res<Val> {
        let Operation { op, args, .. } = operation;
        let Val::Obj(choice) = args[position] else { return Ok(self.residual_op(operation)) };
        let (effect, size) = describe(op);
        let only_stored = size == Size::Construct
            || (effect == Effect::Write && position > 0 && position + 1 == args.len());
        let candidates = || self.store.fields(choice).skip(1);
        let count = candidates().len();
        let stored = usize::from(effect == Effect::Write);
        let others_static = args[..args.len() - stored].iter().all(|arg| !arg.is_dyn());
        if only_stored || effect == Effect::Io || !others_static || !self.may_split(count) {
            return self.plain_op(operation);
        }
        let is_index =
            position == 1 && (matches!(size, Size::Select | Size::Element) || effect == Effect::Write);
        if is_index || candidates().any(|val| val.as_obj().is_some_and(|obj| !self.store[obj].kind.is_text()))
        {
            // A choice that was made in a field and is needed so soon is a program counter.
            if let Home::Var(var) = self.store[choice].home
                && let Some(place) = self.code.vars[var].lost.filter(|_| is_index || size == Size::Select)
            {
                self.regret(place)?;
            }
            return Err(Stop::Split(Splitter::Choice(choice)));
        }
        // A relative jump: the sum is still one of a few numbers.
        let is_number = |val: Val| matches!(val, Val::Const(value) if value.as_fixnum().is_some());
        let tracked = matches!(op, Op::Prim(Prim::Add | Prim::Sub | Prim::Mul))
            && count <= MOST_TRACKED_NUMBERS
            && self.scope.version.is_some()
            && candidates().all(is_number)
            && args.iter().all(|&arg| arg == Val::Obj(choice) || is_number(arg));
        if !tracked {
            return self.plain_op(operation);
        }
        let vals = self.each_value(Splitter::Choice(choice), Context::Inner(Want::One), &mut |pass, _| {
            let args: Vals = args.iter().map(|&arg| pass.store.resolve(arg)).collect();
            Ok(smallvec![pass.plain_op(Operation { args: &args, ..operation })?])
        })?;
        // The sum stands where the choice stood, as far as a regret is concerned.
        let homes = [Val::Obj(choice), vals[0]].map(|val| val.as_obj().map(|obj| self.store[obj].home));
        if let [Some(Home::Var(old)), Some(Home::Var(new))] = homes {
            self.code.vars[new].lost = self.code.vars[old].lost;
        }
        Ok(vals[0])
    }

    pub fn site(&self, expr: ExprId, frame: Frame) -> Site {
        Site::Expr(expr, if self.program.exprs[expr].span.is_known() { expr } else { frame.caller })
    }

    fn op_span(&self, operation: Operation) -> Span {
        self.span(operation.id, operation.frame)
    }

    /// The runtime's value for a constant, or for a string or a bytevector whose contents are known.
    fn runtime_value(&self, val: Val) -> Option<Value> {
        match val {
            Val::Const(value) => Some(value),
            Val::Obj(obj) if self.store[obj].kind.is_text() => self.runtime_value(self.store.field(obj, 0)),
            _ => None,
        }
    }

    /// Runs a primitive on scalars and texts.
    fn fold(&mut self, prim: Prim, operation: Operation) -> Res<Option<Val>> {
        // The store has answered these if it could. The contents of a text say nothing of its identity.
        if matches!(prim, Prim::IsEq | Prim::IsEqv | Prim::ImpEqual)
            && operation.args.iter().any(|arg| arg.as_obj().is_some())
        {
            return Ok(None);
        }
        let info = prim.info();
        let known: Option<SmallVec<[Value; 4]>> =
            operation.args.iter().map(|&arg| self.runtime_value(arg)).collect();
        let Some(mut operands) = known.filter(|_| info.effect != Effect::Io && info.size != Size::Construct)
        else {
            self.review_index(operation)?;

            return Ok(None);
        };
        if !self.affordable(prim, &operands) {
            return Ok(None);
        }
        let target =
            operation.args.first().and_then(|arg| arg.as_obj()).filter(|_| info.effect == Effect::Write);
        if target.is_some() {
            operands[0] = self.copy_text(operands[0]);
        }
        let Ok(result) = self.store.constants.vm.apply(prim, &operands) else {
            return Err(self.failure(operation));
        };
        if let Some(text) = target {
            return Ok(self.write(text, 0, Val::Const(operands[0]), operation));
        }
        if !result.is_object() {
            return Ok(Some(Val::Const(result)));
        }
        let kind = match self.store.constants.vm.view(result) {
            View::String(_) => Kind::String,
            View::Bytes(_) => Kind::Bytes,
            View::Big(_) | View::Ratio(_) | View::Flonum(_) | View::Complex(..) | View::Symbol(_) => {
                return Ok(Some(Val::Const(result)));
            }
            _ => return Ok(None),
        };
        Ok(Some(self.allocate(kind, &[Val::Const(result)], self.site(operation.id, operation.frame))))
    }

    fn copy_text(&mut self, text: Value) -> Value {
        let vm = &mut self.store.constants.vm;
        let copy =
            if matches!(vm.view(text), View::String(_)) { Prim::StringCopy } else { Prim::BytevectorCopy };
        vm.apply(copy, &[text]).unwrap_or(text)
    }

    /// Whether the result of `prim` is sure to be small enough, and if so charges for it.
    fn affordable(&mut self, prim: Prim, operands: &[Value]) -> bool {
        let constants = &self.store.constants;
        let magnitude = |value: Value| value.as_fixnum().map_or(usize::MAX, |n| n.unsigned_abs() as usize);
        let is_exact =
            |value: Value| !matches!(constants.vm.view(value), View::Flonum(_) | View::Complex(..));
        let size = match (prim, operands) {
            (Prim::MakeString | Prim::MakeBytevector, [length, ..]) => magnitude(*length),
            (Prim::Expt, &[base, power]) if is_exact(base) && is_exact(power) => {
                let bits = base.as_fixnum().map_or(8 * constants.size(base) + 64, |n| {
                    (64 - n.unsigned_abs().leading_zeros()) as usize
                });
                bits.saturating_mul(magnitude(power)) / 8
            }
            (Prim::Substring | Prim::StringCopy | Prim::BytevectorCopy, &[_, start, end]) => {
                magnitude(end).saturating_sub(magnitude(start))
            }
            _ if matches!(prim.info().size, Size::Element | Size::Length) => 0,
            _ => operands.iter().map(|&operand| constants.size(operand)).sum(),
        };
        let affordable = size <= self.job.budget.value_size;
        if affordable {
            self.spend(size / 8);
        }
        affordable
    }

    /// An index into static data that is dynamic only because the trial generalized it is regretted.
    pub fn review_index(&mut self, operation: Operation) -> Res<()> {
        let (Size::Select | Size::Element, &[Val::Obj(table), Val::Dyn(index)]) =
            (describe(operation.op).1, operation.args)
        else {
            return Ok(());
        };
        let is_code = |table: ObjId| match self.store[table].status {
            Status::Immutable | Status::Frozen => true,
            Status::Virtual | Status::Register => self.store.fields(table).any(|val| val.as_obj().is_some()),
            Status::Escaped => false,
        };
        match self.code.vars[index].lost {
            Some(place) if is_code(table) => self.regret(place),
            _ => Ok(()),
        }
    }

    /// Ends the path with an operation that is sure to fail.
    pub fn failure(&mut self, operation: Operation) -> Stop {
        // The condition that a handler gets holds the operands.
        operation.args.iter().for_each(|&arg| self.store.escape_raised(arg));
        self.end(Action::Op(operation.op, Vals::from_slice(operation.args)), self.op_span(operation))
    }

    /// Writes a field, if the object is the specializer's to change.
    pub fn write(&mut self, obj: ObjId, field: usize, val: Val, operation: Operation) -> Option<Val> {
        let object = &self.store[obj];
        let (status, site) = (object.status, object.site);
        if !object.is_mutable(field) || status == Status::Frozen {
            self.store.bets.written(site);
        }
        if matches!(status, Status::Immutable | Status::Escaped) {
            return None;
        }
        if status == Status::Frozen && self.store[obj].anchor.is_none() {
            self.store.set_status(obj, Status::Virtual);
        }
        self.store.set_field(obj, field, val);
        self.emit(
            Results::Drop,
            Action::Write(operation.op, self.operands_of(operation)),
            self.op_span(operation),
        );
        Some(Val::UNSPECIFIED)
    }

    /// The operands as the residual spells them: a text that is only read need not be built.
    fn operands_of(&self, operation: Operation) -> Vals {
        let (effect, size) = describe(operation.op);
        let identity_matters = matches!(size, Size::Construct | Size::Select)
            || matches!(operation.op, Op::Prim(Prim::IsEq | Prim::IsEqv | Prim::ReadBytevectorInto))
            || effect == Effect::Write;
        let spell = |&arg: &Val| match arg {
            Val::Obj(obj) if !identity_matters && !matches!(self.store[obj].home, Home::Literal(_)) => self
                .runtime_value(arg)
                .filter(|&text| self.store.constants.size(text) <= 256)
                .map_or(arg, Val::Const),
            _ => arg,
        };
        operation.args.iter().map(spell).collect()
    }

    pub fn residual_op(&mut self, operation: Operation) -> Val {
        let Operation { op, args, .. } = operation;
        let (effect, size) = describe(op);
        let operands = self.operands_of(operation);
        if effect == Effect::Write || size == Size::Construct || op == Op::Prim(Prim::ReadBytevectorInto) {
            if let (Effect::Write, Some(obj)) = (effect, args.first().and_then(|arg| arg.as_obj()))
                && matches!(self.store[obj].home, Home::Literal(_))
                && self.store[obj].status == Status::Immutable
            {
                self.store.bets.written(self.store[obj].site);
            }
            args.iter().for_each(|&arg| self.store.escape(arg));
        } else if let (Size::Select, &[Val::Obj(obj), Val::Dyn(_) | Val::Obj(_)]) = (size, args) {
            self.escape_contents(obj);
        } else if let (Size::Select, Some(choice)) =
            (size, args.first().and_then(|&arg| self.store.of_kind(arg, Kind::Choice)))
        {
            self.store.escape(Val::Obj(choice));
        }
        let mut origins = args
            .iter()
            .filter_map(|arg| if let Val::Dyn(var) = arg { Some(self.code.vars[*var].lost) } else { None });
        let lost =
            origins.next().flatten().filter(|_| effect != Effect::Io && origins.all(|lost| lost.is_some()));
        if effect == Effect::Write {
            self.emit(Results::Drop, Action::Op(op, operands), self.op_span(operation));
            return Val::UNSPECIFIED;
        }
        let result = self.code.vars.push(DynVar { lost, ..DynVar::default() });
        self.emit(Results::One(result), Action::Op(op, operands), self.op_span(operation));
        Val::Dyn(result)
    }

    /// The residual reads some field of `obj`, and so may get hold of any.
    fn escape_contents(&mut self, obj: ObjId) {
        if matches!(self.store[obj].status, Status::Immutable | Status::Escaped) {
            return self.store.escape(Val::Obj(obj));
        }
        self.spend(self.store[obj].len() / 8);
        for field in 0..self.store[obj].len() {
            self.store.escape(self.store.field(obj, field));
        }
    }
}

/// The effect and the size relation of any operation.
pub fn describe(op: Op) -> (Effect, Size) {
    match op {
        Op::Prim(prim) => (prim.info().effect, prim.info().size),
        Op::RecordNew(_) => (Effect::Pure, Size::Construct),
        Op::RecordIs(_) => (Effect::Pure, Size::Test),
        Op::RecordRef(..) => (Effect::Read, Size::Select),
        Op::RecordSet(..) => (Effect::Write, Size::Other),
        Op::Host(_) => (Effect::Io, Size::Other),
    }
}
