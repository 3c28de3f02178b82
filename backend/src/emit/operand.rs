//! Values at compile time: how each is represented, and the changes between representations.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I8, I64};
use cranelift_codegen::ir::{self, BlockArg, InstBuilder};
use residua_frontend::ir::{Atom, VarId};
use residua_runtime::Value;
use residua_runtime::layout::{self, Kind, Registers, UNBOXED};
use residua_runtime::machine::Request;
use smallvec::SmallVec;

use super::Emitter;
use super::memory::{TRUSTED, field};
use crate::plan::{Floatiness, Home, Linkage};
use crate::types::Type;

#[derive(Clone, Copy)]
pub(super) enum Repr {
    Const(Value),
    /// A tagged word.
    Word(ir::Value),
    /// A flonum that has no box.
    Double(ir::Value),
    /// A word that is no flonum, or [`UNBOXED`] and the double that it stands for.
    Either(ir::Value, ir::Value),
}

#[derive(Clone, Copy)]
pub(super) struct Operand {
    pub(super) repr: Repr,
    pub(super) ty: Type,
    /// The variable that a test of it tells about.
    pub(super) var: Option<VarId>,
}

pub(super) type Operands = SmallVec<[Operand; 3]>;
pub(super) type Parts = SmallVec<[ir::Value; 8]>;

impl Operand {
    pub(super) fn new(repr: Repr, ty: Type) -> Operand {
        Operand { repr, ty, var: None }
    }

    pub(super) fn word(word: ir::Value, ty: Type) -> Operand {
        Operand::new(Repr::Word(word), ty)
    }

    pub(super) fn double(double: ir::Value) -> Operand {
        Operand::new(Repr::Double(double), Type::FLONUM)
    }

    /// The integer, if this is a literal fixnum.
    pub(super) fn fixnum(self) -> Option<i64> {
        if let Repr::Const(value) = self.repr { value.as_fixnum() } else { None }
    }
}

/// The operands, or just the first if there are two that are one variable.
pub(super) fn distinct(operands: &[Operand]) -> &[Operand] {
    match operands {
        [a, b] if a.var.is_some() && a.var == b.var => &operands[..1],
        _ => operands,
    }
}

pub(super) fn block_args(parts: &[ir::Value]) -> SmallVec<[BlockArg; 8]> {
    parts.iter().map(|&part| part.into()).collect()
}

/// Takes a word from `parts`, and a double too if `wide`.
pub(super) fn take(parts: &mut impl Iterator<Item = ir::Value>, wide: bool) -> Repr {
    let mut next = || parts.next().expect("both sides agree on the parts");
    if wide { Repr::Either(next(), next()) } else { Repr::Word(next()) }
}

impl Emitter<'_, '_> {
    pub(super) fn constant(&self, value: Value) -> Operand {
        Operand::new(Repr::Const(value), Type::of(value, &self.shared.machine.vm))
    }

    pub(super) fn bits(&mut self, bits: u64) -> ir::Value {
        self.ins().iconst(I64, bits as i64)
    }

    /// Whether `var` has room for a double where paths meet.
    pub(super) fn is_wide(&self, var: VarId) -> bool {
        self.plan.vars[var].floatiness == Floatiness::Computed
    }

    pub(super) fn operands(&mut self, atoms: &[Atom]) -> Operands {
        atoms.iter().map(|&atom| self.operand(atom)).collect()
    }

    pub(super) fn operand(&mut self, atom: Atom) -> Operand {
        match atom {
            Atom::Var(var) => self.variable(var),
            Atom::Const(datum) => {
                let value = self.shared.machine.vm.import_shared(
                    &self.program.data,
                    datum,
                    &mut self.shared.literals,
                );
                self.constant(value)
            }
            Atom::Prim(_) => unreachable!("simplification makes a function of a primitive operand"),
        }
    }

    pub(super) fn variable(&mut self, var: VarId) -> Operand {
        let (plan, mut ty) = (&self.plan.vars[var], self.shared.facts.get(var));
        if let Some(fun) = plan.fun {
            if self.plan.funs[fun].free.is_empty() {
                let closure = self.shared.literal_closure(fun);
                return self.constant(closure);
            }
            ty = Type::PROCEDURE;
        }
        let repr = if let Some(&repr) = self.locals.get(&var) {
            repr
        } else if let Some(&(slot, wide)) = self.spilled.get(&var) {
            let word = self.ins().stack_load(I64, I64, slot, 0);
            if wide { Repr::Either(word, self.ins().stack_load(I64, F64, slot, 8)) } else { Repr::Word(word) }
        } else if plan.home == Home::Global {
            let slot = self.shared.slot(var);
            Repr::Word(self.slot(slot))
        } else {
            let unit = &self.plan.funs[self.unit];
            debug_assert!(unit.linkage == Linkage::Closure);
            let closure = self.closure.expect("a unit that needs its closure is given it");
            Repr::Word(match unit.free.binary_search(&var) {
                Ok(index) => self.ins().load(I64, TRUSTED, closure, field(layout::CLOSURE, 2 + index)),
                Err(_) if unit.var == Some(var) => closure,
                Err(_) => unreachable!("the plan gives a unit every variable that it needs"),
            })
        };
        Operand { repr, ty, var: Some(var) }
    }

    pub(super) fn bind(&mut self, var: VarId, value: Operand) {
        self.shared.facts.define(var, value.ty);
        if self.plan.vars[var].home == Home::Global {
            let (word, slot) = (self.word(value), self.shared.slot(var));
            self.set_slot(slot, word);
        } else if self.plan.is_spilled(var) && !matches!(value.repr, Repr::Const(_)) {
            let (wide, mut parts) = (!matches!(value.repr, Repr::Word(_)), Parts::new());
            self.push_parts(&mut parts, value, wide);
            let room = ir::StackSlotData::new(ir::StackSlotKind::ExplicitSlot, 8 * parts.len() as u32, 3);
            let slot = self.builder.create_sized_stack_slot(room);
            for (offset, part) in [0, 8].into_iter().zip(parts) {
                self.ins().stack_store(I64, part, slot, offset);
            }
            self.spilled.insert(var, (slot, wide));
        } else {
            self.locals.insert(var, value.repr);
        }
    }

    /// Notes that a test has shown `operand` to be of type `ty`.
    pub(super) fn assume(&mut self, operand: Operand, ty: Type) {
        if let Some(var) = operand.var.filter(|&var| !self.plan.may_be_rebound(var)) {
            self.shared.facts.assume(var, ty);
        }
    }

    /// The tagged word; for a flonum that has no box, a word that has its tag and points nowhere.
    pub(super) fn tagged(&mut self, operand: Operand) -> ir::Value {
        match operand.repr {
            Repr::Const(value) => self.bits(value.bits()),
            Repr::Word(word) | Repr::Either(word, _) => word,
            Repr::Double(_) => self.bits(UNBOXED),
        }
    }

    /// The value as the heap holds it. Boxing a flonum is a safepoint.
    pub(super) fn word(&mut self, operand: Operand) -> ir::Value {
        match operand.repr {
            // Code that control is not expected to reach is kept short.
            Repr::Double(double) | Repr::Either(_, double)
                if self.failing && operand.ty.may_be(Type::FLONUM) =>
            {
                let word = self.tagged(operand);
                self.set_register(offset_of!(Registers, doubles), double);
                self.quiet_request(Request::Box, &[word])
            }
            Repr::Double(double) => self.object(layout::FLONUM, Kind::Flonum.header(1), &[double]),
            Repr::Either(word, double) if operand.ty.may_be(Type::FLONUM) => {
                let (unboxed, done) = (self.next_block(), self.next_block());
                let test = self.ins().icmp_imm_s(IntCC::Equal, word, UNBOXED as i64);
                self.ins().brif(test, unboxed, &[], done, &[word.into()]);
                self.builder.switch_to_block(unboxed);
                let boxed = self.word(Operand::double(double));
                self.ins().jump(done, &[boxed.into()]);
                self.arrive(done, false)[0]
            }
            _ => self.tagged(operand),
        }
    }

    pub(super) fn words(&mut self, operands: &[Operand]) -> Parts {
        operands.iter().map(|&operand| self.word(operand)).collect()
    }

    /// The double of an operand that is known to be a flonum.
    pub(super) fn double(&mut self, operand: Operand) -> ir::Value {
        match operand.repr {
            Repr::Double(double) | Repr::Either(_, double) => double,
            Repr::Const(value) => {
                let double = self.shared.machine.vm.as_flonum(value).unwrap_or(0.0);
                self.ins().f64const(double)
            }
            Repr::Word(word) => self.ins().load(F64, TRUSTED, word, field(layout::FLONUM, 1)),
        }
    }

    /// The two parts of [`Repr::Either`].
    pub(super) fn either(&mut self, operand: Operand) -> [ir::Value; 2] {
        match operand.repr {
            Repr::Either(word, double) => [word, double],
            _ if !operand.ty.may_be(Type::FLONUM) => [self.tagged(operand), self.ins().f64const(0.0)],
            Repr::Word(word) if !operand.ty.is(Type::FLONUM) => {
                // Any other word reads a harmless double from the registers, which saves a branch.
                let (is_flonum, registers) =
                    (self.has_tag(word, layout::FLONUM), self.ins().get_pinned_reg(I64));
                let unboxed = self.bits(UNBOXED);
                let source = self.ins().select(is_flonum, word, registers);
                let double = self.ins().load(
                    F64,
                    ir::MemFlagsData::new().with_notrap(),
                    source,
                    field(layout::FLONUM, 1),
                );
                [self.ins().select(is_flonum, unboxed, word), double]
            }
            _ => [self.bits(UNBOXED), self.double(operand)],
        }
    }

    /// Adds to `parts` what a place that is `wide` or not needs for `operand`.
    pub(super) fn push_parts(&mut self, parts: &mut Parts, operand: Operand, wide: bool) {
        if wide { parts.extend(self.either(operand)) } else { parts.push(self.word(operand)) }
    }

    /// Gives `block` the parameters for one value.
    pub(super) fn add_param(&mut self, block: ir::Block, wide: bool) {
        self.builder.append_block_param(block, I64);
        if wide {
            self.builder.append_block_param(block, F64);
        }
    }

    /// Goes on in `block`, which takes one value.
    pub(super) fn arrive(&mut self, block: ir::Block, wide: bool) -> Parts {
        self.add_param(block, wide);
        self.builder.switch_to_block(block);
        Parts::from_slice(self.builder.block_params(block))
    }

    pub(super) fn has_tag(&mut self, word: ir::Value, tag: u64) -> ir::Value {
        // A test of one byte is shorter.
        let untagged = self.ins().iadd_imm_s(word, -(tag as i64));
        let low = self.ins().ireduce(I8, untagged);
        let bits = self.ins().band_imm_s(low, layout::TAG_MASK as i64);
        self.ins().icmp_imm_s(IntCC::Equal, bits, 0)
    }
}
