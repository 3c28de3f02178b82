//! The entries of a unit, their signatures, and its returns.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I32, I64};
use cranelift_codegen::ir::{self, AbiParam, InstBuilder, Signature};
use cranelift_codegen::isa::CallConv;
use cranelift_module::Module;
use residua_frontend::ir::{FunId, VarId};
use residua_runtime::layout::{REGISTER_ARGUMENTS, Registers};
use residua_runtime::machine::Request;

use super::flow::Dest;
use super::memory::argument_offset;
use super::operand::{Operand, Operands, Parts, Repr, take};
use super::target::Traits;
use super::{Emitter, Entry, Shared, word_signature};
use crate::plan::{Floatiness, Linkage, Returns};
use crate::types::Type;

/// The number of words that the machine passes in registers, either way.
pub(super) const IN_REGISTERS: usize = 6;

impl Shared<'_> {
    /// What a direct entry takes, in order, and whether each has a double beside its word. The function's
    /// own variable stands for its closure.
    pub(super) fn inputs(&self, fun: FunId, clause: usize) -> Vec<(VarId, bool)> {
        let plan = &self.plan.funs[fun];
        let (closure, lifted) = match plan.linkage {
            Linkage::Closure => (plan.var.filter(|_| !plan.free.is_empty()), &[][..]),
            _ => (None, &plan.free[..]),
        };
        let params = self.plan.program.funs[fun].clauses[clause].params.vars();
        let wide = |var: VarId| {
            self.plan.vars[var].floatiness == Floatiness::Computed && self.plan.vars[var].cell.is_none()
        };
        let vars = closure.into_iter().chain(params).chain(lifted.iter().copied());
        vars.enumerate().map(|(index, var)| (var, index < IN_REGISTERS && wide(var))).collect()
    }

    pub(super) fn signature(&self, (fun, clause): Entry) -> Signature {
        let Some(clause) = clause else { return word_signature(CallConv::Tail, 2 + REGISTER_ARGUMENTS, 1) };
        let returns = self.plan.funs[fun].returns;
        let words = if let Returns::Many(count) = returns { count.min(IN_REGISTERS) } else { 1 };
        let mut signature = word_signature(CallConv::Tail, 0, words);
        signature.returns.extend((returns == Returns::Number).then(|| AbiParam::new(F64)));
        for (_, wide) in self.inputs(fun, clause).into_iter().take(IN_REGISTERS) {
            signature.params.push(AbiParam::new(I64));
            signature.params.extend(wide.then(|| AbiParam::new(F64)));
        }
        signature
    }
}

impl Emitter<'_, '_> {
    pub(super) fn entry(mut self, clause: Option<usize>) -> Traits {
        let start = self.builder.create_block();
        self.builder.append_block_params_for_function_params(start);
        self.builder.switch_to_block(start);
        let parts = Parts::from_slice(self.builder.block_params(start));
        match clause {
            Some(clause) => self.direct_entry(clause, parts),
            None => self.open_entry(&parts),
        }
        self.finish_refusals();
        self.shared.facts.forget(0);
        self.builder.seal_all_blocks();
        self.builder.finalize(self.shared.module.target_config());
        self.traits
    }

    fn direct_entry(&mut self, clause: usize, parts: Parts) {
        let mut parts = parts.into_iter();
        for (index, (var, wide)) in self.shared.inputs(self.unit, clause).into_iter().enumerate() {
            let repr = match index < IN_REGISTERS {
                true => take(&mut parts, wide),
                false => Repr::Word(self.register(I64, argument_offset(index))),
            };
            match repr {
                Repr::Word(word) if self.plan.funs[self.unit].var == Some(var) => self.closure = Some(word),
                _ => drop(self.locals.insert(var, repr)),
            }
        }
        let params = &self.program.funs[self.unit].clauses[clause].params;
        let arguments: Operands =
            params.vars().map(|var| Operand::new(self.locals[&var], Type::ANY)).collect();
        self.jump_to_clause(self.unit, clause, &arguments);
        self.clause(self.unit, clause, Dest::Return);
        self.finish_waiting(0, 0);
    }

    fn open_entry(&mut self, parts: &[ir::Value]) {
        let (fun, in_registers) = (&self.program.funs[self.unit], &parts[2..]);
        self.closure = Some(parts[0]);
        if self.plan.is_library(self.unit) {
            self.inherit_caller(parts[1]);
        }
        let count = self.ins().ireduce(I32, parts[1]);
        for (index, clause) in fun.clauses.iter().enumerate() {
            let (fixed, last) = (clause.params.fixed.len(), index + 1 == fun.clauses.len());
            let next = if last { self.cold_block() } else { self.builder.create_block() };
            let condition =
                if clause.params.rest.is_some() { IntCC::UnsignedGreaterThanOrEqual } else { IntCC::Equal };
            let fits = self.ins().icmp_imm_s(condition, count, fixed as i64);
            self.guard(fits, next);
            self.live = true;
            let mut arguments = Operands::new();
            for index in 0..fixed {
                let word = in_registers
                    .get(index)
                    .copied()
                    .unwrap_or_else(|| self.register(I64, argument_offset(index)));
                arguments.push(Operand::word(word, Type::ANY));
            }
            arguments.extend(clause.params.rest.map(|rest| match self.plan.vars[rest].uses {
                0 => self.constant(residua_runtime::Value::NULL),
                _ => self.rest_list(fixed, parts[1], in_registers),
            }));
            if self.plan.funs[self.unit].called.contains(&index) {
                self.call_direct(self.unit, index, &arguments, true);
            } else {
                clause.params.vars().zip(arguments).for_each(|(var, value)| self.bind(var, value));
                self.poll();
                self.block(clause.body, Dest::Return);
                self.finish_waiting(0, 0);
            }
            self.shared.facts.forget(0);
            self.builder.switch_to_block(next);
        }
        self.span = fun.span;
        self.set_register(offset_of!(Registers, count), parts[1]);
        self.fail(Request::WrongCount(fun.name.clone()), &[]);
    }

    /// Takes the site that comes with the count of arguments, if any, as the place to blame for errors.
    fn inherit_caller(&mut self, count: ir::Value) {
        let (site, last) =
            (self.ins().ushr_imm_s(count, 32), self.register(I32, offset_of!(Registers, caller)));
        let site = self.ins().ireduce(I32, site);
        let site = self.ins().select(site, site, last);
        self.set_register(offset_of!(Registers, caller), site);
    }

    /// The list of the arguments after the first `fixed`.
    fn rest_list(&mut self, fixed: usize, count: ir::Value, in_registers: &[ir::Value]) -> Operand {
        let (some, done) = (self.builder.create_block(), self.builder.create_block());
        let (short, null) = (self.ins().ireduce(I32, count), self.bits(residua_runtime::Value::NULL.bits()));
        let none = self.ins().icmp_imm_s(IntCC::Equal, short, fixed as i64);
        self.ins().brif(none, done, &[null.into()], some, &[]);
        self.builder.switch_to_block(some);
        self.set_register(offset_of!(Registers, count), count);
        let list = self.request(Request::Rest(fixed as u32), in_registers);
        self.ins().jump(done, &[list.into()]);
        Operand::word(self.arrive(done, false)[0], Type::PAIR | Type::NULL)
    }

    /// Returns `values` as the unit's callers expect them.
    pub(super) fn give_back(&mut self, values: &[Operand]) {
        let mut parts = Parts::new();
        match self.plan.funs[self.unit].returns {
            Returns::Many(count) => {
                debug_assert_eq!(count, values.len());
                parts = self.words(values);
                let excess = parts.drain(count.min(IN_REGISTERS)..).collect::<Parts>();
                self.set_registers(argument_offset(IN_REGISTERS), &excess);
            }
            returns => {
                let value = self.pack(values);
                self.push_parts(&mut parts, value, returns == Returns::Number);
            }
        }
        self.ins().return_(&parts);
        self.live = false;
    }

    /// The values that a direct call of `fun` has just returned.
    pub(super) fn take_back(&mut self, fun: FunId, call: ir::Inst) -> Operands {
        let mut parts = Parts::from_slice(self.builder.inst_results(call)).into_iter();
        match self.plan.funs[fun].returns {
            Returns::Many(count) => (0..count)
                .map(|index| parts.next().unwrap_or_else(|| self.register(I64, argument_offset(index))))
                .map(|word| Operand::word(word, Type::ANY))
                .collect(),
            returns => {
                Operands::from_slice(&[Operand::new(take(&mut parts, returns == Returns::Number), Type::ANY)])
            }
        }
    }
}
