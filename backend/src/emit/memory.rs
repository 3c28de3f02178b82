//! The machine's registers, requests to the runtime, allocation and the write barrier.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{self, InstBuilder, MemFlagsData, TrapCode};
use cranelift_codegen::isa::CallConv;
use residua_frontend::prim::Prim;
use residua_frontend::source::Span;
use residua_runtime::Value;
use residua_runtime::layout::{self, Registers};
use residua_runtime::machine::{Machine, Request};

use super::operand::{Operand, Operands, Repr};
use super::{Emitter, thunks};
use crate::types::Type;

pub(super) const TRUSTED: MemFlagsData = MemFlagsData::trusted();
/// The most pairs in one allocation.
const PAIRS: usize = 32;

/// A request that never returns, and the block that makes it, once a check needs one.
pub(super) struct Refusal {
    request: Request,
    operands: Operands,
    span: Span,
    block: Option<ir::Block>,
}

/// The offset of word `index` of an object from a value with this tag.
pub(super) fn field(tag: u64, index: usize) -> i32 {
    index as i32 * 8 - tag as i32
}

pub(super) fn argument_offset(index: usize) -> usize {
    offset_of!(Registers, arguments) + 8 * index
}

impl Emitter<'_, '_> {
    pub(super) fn register(&mut self, ty: ir::Type, offset: usize) -> ir::Value {
        let registers = self.ins().get_pinned_reg(I64);
        self.ins().load(ty, TRUSTED, registers, offset as i32)
    }

    pub(super) fn slot(&mut self, index: usize) -> ir::Value {
        let registers = self.ins().get_pinned_reg(I64);
        self.ins().load(I64, TRUSTED, registers, layout::slot_offset(index))
    }

    pub(super) fn set_slot(&mut self, index: usize, word: ir::Value) {
        let registers = self.ins().get_pinned_reg(I64);
        self.ins().store(TRUSTED, word, registers, layout::slot_offset(index));
    }

    pub(super) fn set_register(&mut self, offset: usize, value: ir::Value) {
        self.set_registers(offset, &[value]);
    }

    pub(super) fn set_registers(&mut self, offset: usize, values: &[ir::Value]) {
        if !values.is_empty() {
            let registers = self.ins().get_pinned_reg(I64);
            for (index, &value) in values.iter().enumerate() {
                self.ins().store(TRUSTED, value, registers, (offset + 8 * index) as i32);
            }
        }
    }

    pub(super) fn cold_block(&mut self) -> ir::Block {
        let block = self.builder.create_block();
        self.builder.set_cold_block(block);
        block
    }

    /// Whether the place being compiled is expected to run rarely.
    pub(super) fn is_cold(&self) -> bool {
        self.builder.current_block().is_some_and(|block| self.builder.func.layout.is_cold(block))
    }

    /// A block that runs no more often than the current one.
    pub(super) fn next_block(&mut self) -> ir::Block {
        if self.is_cold() { self.cold_block() } else { self.builder.create_block() }
    }

    /// Goes to `otherwise` unless `condition` holds.
    pub(super) fn guard(&mut self, condition: ir::Value, otherwise: ir::Block) {
        let next = self.next_block();
        self.ins().brif(condition, next, &[], otherwise, &[]);
        self.builder.switch_to_block(next);
    }

    /// Goes to `then` if `condition` holds.
    pub(super) fn leave_if(&mut self, condition: ir::Value, then: ir::Block) {
        let next = self.next_block();
        self.ins().brif(condition, then, &[], next, &[]);
        self.builder.switch_to_block(next);
    }

    fn call_stub(&mut self, request: Request, words: &[ir::Value], quiet: bool) -> ir::Inst {
        let (thunk, mut registers) = (self.shared.thunks.start(), None);
        for (index, &word) in words.iter().enumerate() {
            if let Some(ir::InstructionData::UnaryImm { imm, .. }) = self.made_by(word) {
                self.shared.thunks.store(argument_offset(index), imm.bits());
            } else {
                let registers = *registers.get_or_insert_with(|| self.ins().get_pinned_reg(I64));
                self.ins().store(TRUSTED, word, registers, argument_offset(index) as i32);
            }
        }
        let signature = match quiet {
            true => self.signature(CallConv::PreserveAll, 0, 0),
            false => self.signature(CallConv::SystemV, 0, 1),
        };
        let stub = Machine::stub_for(&request, quiet);
        self.shared.thunks.finish(self.shared.machine.register(request, self.span), stub);
        let name = self
            .builder
            .func
            .declare_imported_user_function(ir::UserExternalName::new(thunks::NAMESPACE, thunk));
        let thunk = ir::ExtFuncData {
            name: ir::ExternalName::user(name),
            signature,
            colocated: true,
            patchable: false,
        };
        let thunk = self.builder.import_function(thunk);
        self.ins().call(thunk, &[])
    }

    pub(super) fn made_by(&self, value: ir::Value) -> Option<ir::InstructionData> {
        let graph = &self.builder.func.dfg;
        graph.value_def(value).inst().map(|inst| graph.insts[inst])
    }

    /// Makes a request on a path that is often taken.
    pub(super) fn request(&mut self, request: Request, words: &[ir::Value]) -> ir::Value {
        let call = self.call_stub(request, words, false);
        self.builder.inst_results(call)[0]
    }

    /// Makes a request on a slow path.
    pub(super) fn quiet_request(&mut self, request: Request, words: &[ir::Value]) -> ir::Value {
        self.call_stub(request, words, true);
        self.register(I64, offset_of!(Registers, result))
    }

    /// Calls the `code` of a [`Machine::shortcut`], and makes the
    /// request if that declines.
    pub(super) fn shortcut(&mut self, code: usize, request: Request, words: &[ir::Value]) -> ir::Value {
        let (vm, none) = (self.register(I64, offset_of!(Registers, vm)), self.bits(Value::UNASSIGNED.bits()));
        let [first, second] = [0, 1].map(|index| words.get(index).copied().unwrap_or(none));
        let (signature, code) = (self.signature(CallConv::SystemV, 3, 1), self.bits(code as u64));
        let call = self.ins().call_indirect(signature, code, &[vm, first, second]);
        let (answer, slow, done) = (self.builder.inst_results(call)[0], self.cold_block(), self.next_block());
        let declined = self.ins().icmp(IntCC::Equal, answer, none);
        self.ins().brif(declined, slow, &[], done, &[answer.into()]);
        self.builder.switch_to_block(slow);
        let answer = self.quiet_request(request, words);
        self.ins().jump(done, &[answer.into()]);
        self.arrive(done, false)[0]
    }

    /// Makes a request that never returns.
    pub(super) fn fail(&mut self, request: Request, operands: &[Operand]) {
        let words = self.words(operands);
        self.call_stub(request, &words, true);
        self.stop();
    }

    /// Ends a path that control never takes.
    pub(super) fn stop(&mut self) {
        self.ins().trap(TrapCode::unwrap_user(1));
        self.live = false;
    }

    /// Says what the checks from here on do when they fail.
    pub(super) fn refuse_with(&mut self, request: Request, operands: &[Operand]) {
        let next =
            Refusal { request, operands: Operands::from_slice(operands), span: self.span, block: None };
        self.refusals.extend(self.refusal.replace(next).filter(|last| last.block.is_some()));
    }

    pub(super) fn refusal_block(&mut self) -> ir::Block {
        let mut refusal = self.refusal.take().expect("an operation says how it fails before it checks");
        let block = *refusal.block.get_or_insert_with(|| self.cold_block());
        self.refusal = Some(refusal);
        block
    }

    pub(super) fn check(&mut self, condition: ir::Value) {
        let refusal = self.refusal_block();
        self.guard(condition, refusal);
    }

    pub(super) fn finish_refusals(&mut self) {
        self.failing = true;
        for refusal in std::mem::take(&mut self.refusals).into_iter().chain(self.refusal.take()) {
            if let Some(block) = refusal.block {
                self.builder.switch_to_block(block);
                self.span = refusal.span;
                self.fail(refusal.request, &refusal.operands);
            }
        }
    }

    /// The address of `size` bytes, which must be filled in before the next safepoint.
    pub(super) fn allocate(&mut self, size: usize) -> ir::Value {
        let registers = self.ins().get_pinned_reg(I64);
        let address = self.ins().load(I64, TRUSTED, registers, offset_of!(Registers, next) as i32);
        let next = self.ins().iadd_imm_s(address, size as i64);
        self.ins().store(TRUSTED, next, registers, offset_of!(Registers, next) as i32);
        let end = self.ins().load(I64, TRUSTED, registers, offset_of!(Registers, end) as i32);
        let fits = self.ins().icmp(IntCC::UnsignedLessThanOrEqual, next, end);
        let (slow, done) = (self.cold_block(), self.next_block());
        self.ins().brif(fits, done, &[address.into()], slow, &[]);
        self.builder.switch_to_block(slow);
        let address = self.quiet_request(Request::Allocate(size as u32), &[]);
        self.ins().jump(done, &[address.into()]);
        self.arrive(done, false)[0]
    }

    /// A new object. The word that pads it is zero, since the collector may scan it.
    pub(super) fn object(&mut self, tag: u64, header: u64, fields: &[ir::Value]) -> ir::Value {
        let address = self.allocate(layout::rounded(1 + fields.len()));
        let header = self.bits(header);
        let padding = fields.len().is_multiple_of(2).then(|| self.bits(0));
        for (index, word) in [header].into_iter().chain(fields.iter().copied()).chain(padding).enumerate() {
            self.ins().store(TRUSTED, word, address, field(0, index));
        }
        self.ins().iadd_imm_s(address, tag as i64)
    }

    /// The list of `items` in front of `rest`.
    pub(super) fn list(&mut self, items: &[Operand], mut rest: Operand) -> Operand {
        if items.len() > if self.failing { 0 } else { PAIRS } && rest.ty.is(Type::NULL) {
            let words = self.words(items);
            return Operand::word(
                self.request(Request::Apply(Prim::List, words.len() as u32), &words),
                Type::PAIR,
            );
        }
        for items in items.rchunks(PAIRS) {
            let (words, mut cdr) = (self.words(items), self.word(rest));
            let address = self.allocate(16 * words.len());
            for (index, &car) in words.iter().enumerate().rev() {
                self.ins().store(TRUSTED, car, address, field(0, 2 * index));
                self.ins().store(TRUSTED, cdr, address, field(0, 2 * index + 1));
                cdr = self.ins().iadd_imm_s(address, 16 * index as i64 + layout::PAIR as i64);
            }
            rest = Operand::word(cdr, Type::PAIR);
        }
        rest
    }

    /// Changes the field at `base + offset` to `word`, the word of `value`, through the write barrier.
    pub(super) fn write(&mut self, base: ir::Value, offset: i32, word: ir::Value, value: Operand) {
        self.ins().store(TRUSTED, word, base, offset);
        if value.ty.may_be(Type::OBJECT) && !matches!(value.repr, Repr::Const(_)) {
            let address = self.ins().iadd_imm_s(base, i64::from(offset));
            let card = self.ins().ushr_imm_s(address, i64::from(layout::CARD_SHIFT));
            let table = self.shared.machine.card_table() as i64;
            let (card, dirty) = (self.ins().iadd_imm_s(card, table), self.ins().iconst(I8, 1));
            self.ins().store(TRUSTED, dirty, card, 0);
        }
    }

    /// Checks the stack, unless that has been done on the way here.
    pub(super) fn check_stack(&mut self) {
        // The top level's own variable is never used, so a fact about it can stand for the check.
        let Some(token) = self.plan.funs[self.plan.top].var else { return };
        if self.shared.facts.get(token) == Type::ANY {
            self.refuse_with(Request::Overflow, &[]);
            let limit = self.register(I64, offset_of!(Registers, stack_limit));
            let pointer = self.ins().get_stack_pointer(I64);
            let fits = self.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, pointer, limit);
            self.check(fits);
            self.shared.facts.assume(token, Type::PROCEDURE);
        }
    }

    /// Lets the runtime end the run now and then, if the host wants that.
    pub(super) fn poll(&mut self) {
        if self.shared.options.time_limit.is_some() || self.shared.options.interrupt.is_some() {
            let fuel = self.register(I64, offset_of!(Registers, fuel));
            let fuel = self.ins().iadd_imm_s(fuel, -1);
            self.set_register(offset_of!(Registers, fuel), fuel);
            let (slow, done) = (self.cold_block(), self.next_block());
            self.ins().brif(fuel, done, &[], slow, &[]);
            self.builder.switch_to_block(slow);
            self.call_stub(Request::Poll, &[], true);
            self.ins().jump(done, &[]);
            self.builder.switch_to_block(done);
        }
    }
}
