//! Calls, from the cheapest up: jumps, direct calls, calls of unknown procedures; and making closures.

use std::mem::offset_of;

use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{self, InstBuilder};
use cranelift_codegen::isa::CallConv;
use residua_frontend::ir::{Atom, FunId, VarId};
use residua_runtime::Value;
use residua_runtime::layout::{self, Kind, REGISTER_ARGUMENTS, Registers};
use residua_runtime::machine::Request;
use rustc_hash::FxHashSet;

use super::Emitter;
use super::entry::IN_REGISTERS;
use super::flow::Dest;
use super::memory::{argument_offset, field};
use super::operand::{Operand, Operands, Parts, block_args, take};
use crate::plan::Linkage;
use crate::types::Type;

impl Emitter<'_, '_> {
    /// Compiles a call, and gives its values if control comes back with them. Without a `dest` the callee
    /// must have code of its own.
    pub(super) fn call(&mut self, callee: Atom, atoms: &[Atom], dest: Option<Dest>) -> Option<Operands> {
        let (mut arguments, tail) = (self.operands(atoms), dest == Some(Dest::Return));
        let Some((fun, clause)) = self.plan.target(callee, atoms.len()) else {
            let callee = self.procedure(callee, tail);
            let words = self.words(&arguments);
            let (in_registers, excess) = words.split_at(words.len().min(REGISTER_ARGUMENTS));
            self.set_registers(argument_offset(REGISTER_ARGUMENTS), excess);
            let site = self.site();
            let count = self.bits(site << 32 | words.len() as u64);
            return self.call_open(callee, count, in_registers, tail);
        };
        let (plan, params) = (&self.plan.funs[fun], &self.program.funs[fun].clauses[clause].params);
        if params.rest.is_some() {
            let rest = self.list(&arguments[params.fixed.len()..], self.constant(Value::NULL));
            arguments.truncate(params.fixed.len());
            arguments.push(rest);
        }
        if self.span.is_known() && self.plan.is_library(fun) {
            self.note_caller();
        }
        match dest {
            Some(dest) if plan.linkage == Linkage::Blocks => {
                if self.jump_to_clause(fun, clause, &arguments) {
                    // The only way in from outside dominates the clause, so the facts known here hold there.
                    if plan.entries == 1 {
                        self.clause(fun, clause, dest)
                    } else {
                        self.waiting.push((fun, dest))
                    }
                }
                None
            }
            _ if self.plan.never_returns(fun) => {
                self.call_direct(fun, clause, &arguments, false);
                self.stop();
                None
            }
            _ if tail && self.heads.contains_key(&(fun, clause)) => {
                self.jump_to_clause(fun, clause, &arguments);
                None
            }
            _ => self.call_direct(fun, clause, &arguments, tail),
        }
    }

    fn site(&mut self) -> u64 {
        if self.span.is_known() { self.shared.machine.register(Request::Site, self.span).into() } else { 0 }
    }

    /// Leaves the position of this call for an error inside the library to show.
    fn note_caller(&mut self) {
        let site = self.site();
        let site = self.ins().iconst(I32, site as i64);
        self.set_register(offset_of!(Registers, caller), site);
    }

    /// Jumps to the first block of a clause, and tells whether this is the first jump there.
    pub(super) fn jump_to_clause(&mut self, fun: FunId, clause: usize, arguments: &[Operand]) -> bool {
        let first = !self.heads.contains_key(&(fun, clause));
        self.traits.loops |= !first;
        let head = *self.heads.entry((fun, clause)).or_insert_with(|| self.builder.create_block());
        let mut parts = Parts::new();
        for (var, &argument) in self.program.funs[fun].clauses[clause].params.vars().zip(arguments) {
            if first {
                self.add_param(head, self.is_wide(var));
            }
            self.push_parts(&mut parts, argument, self.is_wide(var));
        }
        self.ins().jump(head, &block_args(&parts));
        self.live = false;
        first
    }

    /// Compiles a clause that has been jumped to.
    pub(super) fn clause(&mut self, fun: FunId, clause: usize, dest: Dest) {
        let (head, clause) = (self.heads[&(fun, clause)], &self.program.funs[fun].clauses[clause]);
        self.builder.switch_to_block(head);
        self.live = true;
        let mut parts = Parts::from_slice(self.builder.block_params(head)).into_iter();
        for var in clause.params.vars() {
            self.bind(var, Operand::new(take(&mut parts, self.is_wide(var)), Type::ANY));
        }
        if self.plan.funs[fun].brief.is_none() {
            self.poll();
        }
        self.block(clause.body, dest);
    }

    /// Compiles the clauses that wait beyond the first `count`, under the facts before `mark`.
    pub(super) fn finish_waiting(&mut self, count: usize, mark: usize) {
        while let Some((fun, dest)) = (self.waiting.len() > count).then(|| self.waiting.pop()).flatten() {
            self.shared.facts.forget(mark);
            self.clause(fun, 0, dest);
        }
    }

    pub(super) fn call_direct(
        &mut self,
        fun: FunId,
        clause: usize,
        arguments: &[Operand],
        tail: bool,
    ) -> Option<Operands> {
        if !tail && self.plan.may_recur(self.unit, fun) && !self.plan.never_returns(fun) {
            self.check_stack();
        }
        let mut params = self.program.funs[fun].clauses[clause].params.vars().zip(arguments).peekable();
        let (mut parts, mut excess) = (Parts::new(), Parts::new());
        for (index, (var, wide)) in self.shared.inputs(fun, clause).into_iter().enumerate() {
            let value =
                params.next_if(|param| param.0 == var).map_or_else(|| self.variable(var), |param| *param.1);
            self.push_parts(if index < IN_REGISTERS { &mut parts } else { &mut excess }, value, wide);
        }
        self.set_registers(argument_offset(IN_REGISTERS), &excess);
        let function = self.function((fun, Some(clause)));
        if tail {
            self.ins().return_call(function, &parts);
            self.live = false;
            return None;
        }
        let call = self.ins().call(function, &parts);
        Some(self.take_back(fun, call))
    }

    /// The word of a callee, after the checks that come before its call.
    fn procedure(&mut self, callee: Atom, tail: bool) -> ir::Value {
        if !tail {
            self.check_stack();
        }
        let callee = self.operand(callee);
        self.refuse_with(Request::Fail("not a procedure".into(), 1), &[callee]);
        self.require(callee, Type::PROCEDURE)
    }

    fn call_open(
        &mut self,
        callee: ir::Value,
        count: ir::Value,
        words: &[ir::Value],
        tail: bool,
    ) -> Option<Operands> {
        let parts: Parts = [callee, count].into_iter().chain(words.iter().copied()).collect();
        let (signature, code) =
            (self.signature(CallConv::Tail, parts.len(), 1), self.load(callee, layout::CLOSURE, 1));
        if tail {
            self.ins().return_call_indirect(signature, code, &parts);
            self.live = false;
            return None;
        }
        let call = self.ins().call_indirect(signature, code, &parts);
        Some(Operands::from_slice(&[Operand::word(self.builder.inst_results(call)[0], Type::ANY)]))
    }

    pub(super) fn apply(&mut self, callee: Atom, atoms: &[Atom], dest: Dest) -> Option<Operands> {
        let (operands, tail) = (self.operands(atoms), dest == Dest::Return);
        let (list, fixed) = operands.split_last().expect("an application has a list");
        if let Atom::Prim(prim) = callee {
            let all = self.list(fixed, *list);
            let all = self.word(all);
            return Some(Operands::from_slice(&[Operand::word(
                self.request(Request::ApplyToList(prim), &[all]),
                Type::ANY,
            )]));
        }
        if self.span.is_known() {
            self.note_caller();
        }
        let callee = self.procedure(callee, tail);
        let words = self.words(&operands);
        let (count, site) = (self.request(Request::Spread(fixed.len() as u32), &words), self.site());
        let count = self.ins().bor_imm_s(count, (site << 32) as i64);
        let words: Parts =
            (0..REGISTER_ARGUMENTS).map(|index| self.register(I64, argument_offset(index))).collect();
        self.call_open(callee, count, &words, tail)
    }

    /// Makes the closures that hold something. One that holds a later one is completed afterwards.
    pub(super) fn closures(&mut self, funs: &[(VarId, FunId)]) {
        let plan = self.plan;
        let needed = || {
            let here = funs.iter().filter(|(_, fun)| !plan.funs[*fun].hoisted);
            here.flat_map(|own| plan.funs[own.1].guests.iter().chain([own])).filter(|(_, fun)| {
                plan.funs[*fun].linkage == Linkage::Closure && !plan.funs[*fun].free.is_empty()
            })
        };
        let mut unmade: FxHashSet<VarId> = needed().map(|&(var, _)| var).collect();
        let mut gaps = Vec::new();
        for &(var, fun) in needed() {
            let mut fields = Parts::new();
            for (index, &free) in plan.funs[fun].free.iter().enumerate() {
                let later = unmade.contains(&free);
                gaps.extend(later.then_some((var, 2 + index, free)));
                let value = if later { self.constant(Value::FALSE) } else { self.variable(free) };
                fields.push(self.word(value));
            }
            let code = plan.funs[fun].escapes.then(|| self.function((fun, None)));
            fields.insert(
                0,
                if let Some(code) = code { self.ins().func_addr(I64, code) } else { self.bits(0) },
            );
            let closure = self.object(layout::CLOSURE, Kind::Closure.header(fields.len()), &fields);
            self.bind(var, Operand::word(closure, Type::PROCEDURE));
            unmade.remove(&var);
        }
        for (var, index, free) in gaps {
            let (closure, value) = (self.variable(var), self.variable(free));
            let (closure, word) = (self.word(closure), self.word(value));
            self.write(closure, field(layout::CLOSURE, index), word, value);
        }
    }
}
