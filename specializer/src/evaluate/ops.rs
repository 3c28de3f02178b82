//! First-order operations: folded if their operands allow it, and emitted if not.
//!
//! Operations on structures work on the store. All others run the runtime's own implementation. A static
//! error becomes residual code that raises it.

use residua_bta::Fields;
use residua_frontend::ir::{ExprId, Op};
use residua_frontend::prim::{Effect, Prim, Size};
use residua_frontend::source::Span;
use residua_runtime::{Value, View};
use smallvec::{SmallVec, smallvec};

use crate::domain::sets::{Access, Mark, Rule, SetId, Times, Writer};
use crate::domain::store::{Home, Status};
use crate::domain::value::{DynId, Kind, Maker, ObjId, Site, Val, Vals};
use crate::evaluate::block::{Context, Frame, Want};
use crate::residual::code::{Action, Results};
use crate::solve::pass::{Pass, Res, Splitter, Stop};

/// The most candidates that arithmetic on a choice of numbers keeps track of.
const MOST_TRACKED_NUMBERS: usize = 4;

/// A mutable vector counts as a table of code if one in so many of its elements is code.
const FRAME_SLOTS: usize = 32;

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
        if self.folds
            && let Some(val) = self.op_on_sets(operation)?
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
        let is_opaque = |obj: ObjId| {
            self.store[obj].status == Status::Escaped && self.store.fields(obj).all(|val| val == Val::Unknown)
        };
        let others_static = args[..args.len() - stored]
            .iter()
            .all(|arg| !arg.is_dyn() && !arg.as_obj().is_some_and(is_opaque));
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

    /// See [`Maker::context`]. It counts the cases that have been taken since `frame` began, and none before.
    pub fn context(&self, frame: Frame) -> u64 {
        frame.context ^ self.scope.context
    }

    /// The name of the objects that `expr` makes here.
    pub fn maker(&self, expr: ExprId, frame: Frame) -> Maker {
        let site =
            Site::Expr(expr, if self.program.exprs[expr].span.is_known() { expr } else { frame.caller });
        Maker { site, context: self.context(frame) }
    }

    /// Makes an object whose purpose is to be written.
    pub fn allocate_blank(&mut self, kind: Kind, fields: &[Val], maker: Maker) -> Val {
        let val = self.allocate(kind, fields, maker);
        if let Some(obj) = val.as_obj().filter(|&obj| self.store[obj].writable != Fields::NONE) {
            self.store.make_mutable(obj, 0);
        }
        val
    }

    fn op_span(&self, operation: Operation) -> Span {
        self.span(operation.id, operation.frame)
    }

    /// The runtime's value for a constant, or for a string or a bytevector whose contents are known.
    pub fn runtime_value(&self, val: Val) -> Option<Value> {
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
        self.spend(self.store.constants.size(result) / 8);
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
        let allocate = if matches!(prim, Prim::MakeString | Prim::MakeBytevector) {
            Pass::allocate_blank
        } else {
            Pass::allocate
        };
        Ok(Some(allocate(self, kind, &[Val::Const(result)], self.maker(operation.id, operation.frame))))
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
            Status::Immutable => true,

            Status::Escaped if self.store[table].anchor.is_some() => {
                self.store.fields(table).all(|val| val != Val::Unknown)
            }

            _ => {
                let is_closure = |val: Val| {
                    val.as_obj().is_some_and(|obj| matches!(self.store[obj].kind, Kind::Closure(_)))
                };
                let count =
                    self.store.fields(table).filter(|&val| is_closure(val) || self.is_code(val)).count();
                count * FRAME_SLOTS >= self.store[table].len().max(1)
            }
        };
        match self.code.vars[index].lost {
            Some(place) if is_code(table) => self.regret(place),
            _ => Ok(()),
        }
    }

    /// Ends the path with an operation that is sure to fail.
    pub fn failure(&mut self, operation: Operation) -> Stop {
        self.fail(operation.op, operation.args, self.op_span(operation))
    }

    pub fn fail(&mut self, op: Op, args: &[Val], span: Span) -> Stop {
        // The condition that a handler gets holds the operands.
        args.iter().for_each(|&arg| self.store.escape(arg));
        let sets: Vec<SetId> = args.iter().map(|&arg| self.store.set_of(arg)).collect();
        match Access::of(op, None) {
            Some(access) => self.store.sets.check_operands(access, &sets, false),
            None => self.show(args),
        }
        self.end(Action::Op(op, Vals::from_slice(args)), span)
    }

    /// Writes a field, if the object is the specializer's to change.
    pub fn write(&mut self, obj: ObjId, field: usize, val: Val, operation: Operation) -> Option<Val> {
        let object = &self.store[obj];
        let (bit, site) = (object.kind.field_bit(field), object.site);
        let is_private =
            !object.is_shared && matches!(object.home, Home::Born(_)) && object.writable.0 & bit != 0;
        if !object.is_mutable(field) && is_private {
            if object.times == Times::Often && self.store.doubts.thawed(site).0 & bit == 0 {
                // Objects from one place must agree in what they may change, or their shapes would not merge.
                self.store.doubts.thaw(site, Fields(bit));
                self.lessons.improved = true;
            }
            self.store.make_mutable(obj, field);
        }
        let object = &self.store[obj];
        if !object.is_mutable(field) || object.status == Status::Escaped {
            // If the field is known the pass is void, and goes on only to find its other mistakes.
            if self.store.field(obj, field) != Val::Unknown {
                self.store.set_field(obj, field, val);
            }
            return None;
        }
        self.store.set_field(obj, field, val);
        if self.store[obj].status == Status::Register {
            self.write_register(obj, field);
        }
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

    /// Emits an operation, and tells the sets what it does.
    pub fn residual_op(&mut self, operation: Operation) -> Val {
        let Operation { op, args, frame, id } = operation;
        let (effect, _) = describe(op);
        let operands = self.operands_of(operation);
        let picked = self.expose(operation);
        let sets: SmallVec<[SetId; 4]> = args.iter().map(|&arg| self.store.set_of(arg)).collect();
        let index = args.get(1).and_then(|index| u32::try_from(index.as_index()?).ok());
        let set = match (Access::of(op, index), args.first().and_then(|arg| arg.as_obj())) {
            (Some(access), Some(obj)) if effect == Effect::Write && self.is_direct(obj, access) => {
                let is_in_range = access.field.is_some_and(|field| (field as usize) < self.store[obj].len());
                self.store.sets.check_operands(access, &sets, is_in_range);
                self.store.sets.watch(sets[0], Rule::Store(access, sets[sets.len() - 1], Writer::Direct));
                sets[0]
            }
            _ => self.store.sets.operation(op, &sets, index, self.maker(id, frame)),
        };
        if effect == Effect::Write {
            self.emit(Results::Drop, Action::Op(op, operands), self.op_span(operation));
            return Val::UNSPECIFIED;
        }
        picked.into_iter().for_each(|val| self.store.flow(val, set));
        let result = self.result_of(operation, set);
        self.emit(Results::One(result), Action::Op(op, operands), self.op_span(operation));
        Val::Dyn(result)
    }

    /// Whether a write to `obj` is sure to reach what its set holds, whatever the analysis has said about that.
    fn is_direct(&self, obj: ObjId, access: Access) -> bool {
        let object = &self.store[obj];
        let is_own = !matches!(object.home, Home::Var(_)) && object.status != Status::Register;
        object.kind == access.kind && (is_own || !object.is_mutable(access.field.unwrap_or(0) as usize))
    }

    /// A variable for the result of `operation`.
    pub fn result_of(&mut self, operation: Operation, set: SetId) -> DynId {
        let origin = |arg: &Val| if let Val::Dyn(var) = arg { Some(self.code.vars[*var].lost) } else { None };
        let mut origins = operation.args.iter().filter_map(origin);
        // To pin a value for an index is of use only if the index tells which value it was.
        let (effect, size) = describe(operation.op);
        let is_pure = effect != Effect::Io
            && (size != Size::Other
                || matches!(operation.op, Op::Prim(Prim::Add | Prim::Sub | Prim::Mul | Prim::CharToInteger)));
        let lost = origins.next().flatten().filter(|_| is_pure && origins.all(|lost| lost.is_some()));
        let result = self.new_var(None, set);
        self.code.vars[result].lost = lost;
        result
    }

    /// Lets escape the objects that the residual gets hold of by `operation`. Gives the values that it may pick from an
    /// object whose fields the sets do not have.
    fn expose(&mut self, operation: Operation) -> Vals {
        let Operation { op, args, .. } = operation;
        let (effect, size) = describe(op);
        let is_stored =
            effect == Effect::Write || size == Size::Construct || op == Op::Prim(Prim::ReadBytevectorInto);
        let is_only_read = match op {
            Op::Prim(Prim::Display | Prim::Write | Prim::WriteShared | Prim::WriteSimple) | Op::Host(_) => {
                true
            }
            Op::Prim(prim) => !prim.info().fails,
            _ => size == Size::Test,
        };
        let mut picked = Vals::new();
        for (position, &arg) in args.iter().enumerate() {
            let Val::Obj(obj) = arg else { continue };
            let object = &self.store[obj];
            if size == Size::Select
                && position == 0
                && matches!(object.status, Status::Virtual | Status::Register)
            {
                if object.kind == Kind::Vector && args[1].as_index().is_none() {
                    self.spend(self.store[obj].len() / 8);
                    picked.extend(self.store.fields(obj).filter(|&val| val != Val::Unknown));
                    picked.iter().for_each(|&val| self.store.escape(val));
                    self.store.mark_contents(arg, Mark::Shown);
                    self.load_register(obj);
                }
            } else if is_stored || !(is_only_read || object.kind.is_text()) {
                self.store.escape(arg);
            } else if effect != Effect::Pure {
                self.store.mark_contents(arg, Mark::Read);
            }
        }
        picked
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
