//! Blocks, statements and branches. An expression is compiled for its destination, so a value that is only
//! tested is never made, and the facts that a test gives reach the arms through any nest of conditionals.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self, InstBuilder};
use cranelift_frontend::Switch;
use residua_frontend::deep;
use residua_frontend::ir::{Arm, Atom, BlockId, Expr, ExprId, Op, Params, Stmt, VarId};
use residua_frontend::prim::Prim;
use residua_runtime::Value;
use residua_runtime::layout::{self, Kind};
use residua_runtime::machine::Request;
use smallvec::SmallVec;

use super::Emitter;
use super::memory::argument_offset;
use super::operand::{Operand, Operands, Parts, Repr, block_args, take};
use crate::plan::{Home, Linkage};
use crate::types::Type;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct LabelId(usize);

/// A place that jumps lead forwards to.
pub(super) struct Label {
    block: ir::Block,
    /// For each value that it takes, whether it has room for a double, and its type so far.
    params: SmallVec<[(bool, Option<Type>); 1]>,
    /// Whether only cold blocks lead here so far.
    cold: bool,
    /// The facts before this mark hold on every way here.
    mark: usize,
    /// The later ones that do, once there is a way.
    facts: Option<Vec<(VarId, Type)>>,
}

/// Where the values of an expression go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Dest {
    Return,
    Drop(LabelId),
    /// One value; multiple values are packed.
    One(LabelId),
    /// As many as the label takes, of which the last is a list of the rest if the flag is set.
    Many(LabelId, bool),
    /// To the second label if it is `#f`, or else to the first, which may take the value.
    Test(LabelId, LabelId),
}

impl Emitter<'_, '_> {
    pub(super) fn label(&mut self, wide: impl IntoIterator<Item = bool>) -> LabelId {
        let block = self.builder.create_block();
        let params: SmallVec<_> = wide.into_iter().map(|wide| (wide, None)).collect();
        params.iter().for_each(|&(wide, _)| self.add_param(block, wide));
        self.labels.push(Label { block, params, cold: true, mark: self.shared.facts.mark(), facts: None });
        LabelId(self.labels.len() - 1)
    }

    /// Notes a way to `label`, and gives its block and the arguments for as many of `values` as it takes.
    pub(super) fn approach(&mut self, label: LabelId, values: &[Operand]) -> (ir::Block, Parts) {
        let mut parts = Parts::new();
        for (index, &value) in values.iter().enumerate().take(self.labels[label.0].params.len()) {
            let (wide, ty) = self.labels[label.0].params[index];
            self.labels[label.0].params[index].1 = Some(ty.map_or(value.ty, |ty| ty | value.ty));
            self.push_parts(&mut parts, value, wide);
        }
        let (cold, label) = (self.is_cold(), &mut self.labels[label.0]);
        label.cold &= cold;
        self.shared.facts.meet(label.mark, &mut label.facts);
        (label.block, parts)
    }

    pub(super) fn jump(&mut self, label: LabelId, values: &[Operand]) {
        let (block, parts) = self.approach(label, values);
        self.ins().jump(block, &block_args(&parts));
        self.live = false;
    }

    /// Goes on at `label`, if there is a way to it, and gives its values.
    pub(super) fn enter(&mut self, label: LabelId) -> Option<Operands> {
        let label = &mut self.labels[label.0];
        self.shared.facts.forget(label.mark);
        for (var, ty) in label.facts.take()?.into_iter().rev() {
            self.shared.facts.assume(var, ty);
        }
        self.live = true;
        if label.cold {
            self.builder.set_cold_block(label.block);
        }
        self.builder.switch_to_block(label.block);
        let mut parts = self.builder.block_params(label.block).iter().copied();
        Some(
            label
                .params
                .iter()
                .map(|&(wide, ty)| Operand::new(take(&mut parts, wide), ty.unwrap_or_default()))
                .collect(),
        )
    }

    pub(super) fn block(&mut self, block: BlockId, dest: Dest) {
        let (plan, block) = (self.plan, &self.program.blocks[block]);
        deep(|| {
            let mut stmts = block.stmts.iter().enumerate().filter(|(_, stmt)| !plan.is_dead(stmt)).peekable();
            while let Some((index, stmt)) = stmts.next().filter(|_| self.live) {
                if let Stmt::Do(expr) = *stmt {
                    self.rare.extend(plan.rare_arms(&block.stmts[..index], expr));
                }
                match (stmt, stmts.peek().map_or(Some(block.tail), |(_, next)| next.expr())) {
                    (&Stmt::Let(var, expr), Some(next)) if self.only_tests(next, var) => {
                        self.fused.insert(var, expr);
                    }
                    _ => self.stmt(stmt),
                }
            }
            if self.live {
                if let Dest::Drop(_) = dest {
                    self.rare.extend(plan.rare_arms(&block.stmts, block.tail));
                }
                self.expr(block.tail, dest);
            }
        });
    }

    /// Whether `expr` tests `var`, and nothing else uses it but to yield it when it is true, as in `or`.
    fn only_tests(&self, expr: ExprId, var: VarId) -> bool {
        let Expr::If(test, yes, _) = self.program.exprs[expr].expr else { return false };
        test == Atom::Var(var) && self.plan.vars[var].uses == 1 + u32::from(self.yields(yes, test))
    }

    fn yields(&self, block: BlockId, atom: Atom) -> bool {
        let block = &self.program.blocks[block];
        block.stmts.is_empty()
            && matches!(self.program.exprs[block.tail].expr, Expr::Atom(tail) if tail == atom)
    }

    fn stmt(&mut self, stmt: &Stmt) {
        match *stmt {
            Stmt::Let(var, _) if matches!(self.plan.vars[var].home, Home::GlobalCell | Home::LocalCell) => {
                self.open_cell(var);
            }
            Stmt::Let(var, expr) => {
                if let Some(value) = self.value(expr, self.is_wide(var)) {
                    self.bind(var, value);
                }
            }
            Stmt::LetValues(ref params, expr) => self.let_values(params, expr),
            Stmt::Do(expr) if self.is_straight(expr) => drop(self.value(expr, false)),
            Stmt::Do(expr) => {
                let label = self.label([]);
                self.join(expr, Dest::Drop(label));
                self.enter(label);
            }
            Stmt::Fix(ref funs) => self.closures(funs),
        }
    }

    fn let_values(&mut self, params: &Params, expr: ExprId) {
        let wide: Vec<bool> = params.vars().map(|var| self.is_wide(var)).collect();
        let label = self.label(wide);
        self.join(expr, Dest::Many(label, params.rest.is_some()));
        for (var, value) in params.vars().zip(self.enter(label).unwrap_or_default()) {
            self.bind(var, value);
        }
    }

    /// Whether `expr` has one way out, and so needs no label.
    fn is_straight(&self, expr: ExprId) -> bool {
        match &self.program.exprs[expr].expr {
            Expr::Op(..) => true,
            Expr::Call(callee, atoms) => self
                .plan
                .target(*callee, atoms.len())
                .is_none_or(|(fun, _)| self.plan.funs[fun].linkage != Linkage::Blocks),
            _ => false,
        }
    }

    /// The value of a statement's expression, unless it never gives one.
    fn value(&mut self, expr: ExprId, wide: bool) -> Option<Operand> {
        let node = &self.program.exprs[expr];
        self.span = node.span;
        match &node.expr {
            Expr::Op(op, atoms) => Some(self.op(*op, atoms)).filter(|_| self.live),
            Expr::Call(callee, atoms) if self.is_straight(expr) => {
                let values = self.call(*callee, atoms, None)?;
                Some(self.pack(&values))
            }
            _ => {
                let label = self.label([wide]);
                self.join(expr, Dest::One(label));
                Some(self.enter(label)?[0])
            }
        }
    }

    /// Compiles a statement's expression, and the functions that return to it.
    fn join(&mut self, expr: ExprId, dest: Dest) {
        let (waiting, mark) = (self.waiting.len(), self.shared.facts.mark());
        deep(|| self.expr(expr, dest));
        self.finish_waiting(waiting, mark);
    }

    fn expr(&mut self, expr: ExprId, dest: Dest) {
        let node = &self.program.exprs[expr];
        self.span = node.span;
        let values = match &node.expr {
            Expr::Atom(atom) => Some(self.operands(&[*atom])),
            Expr::Values(atoms) => Some(self.operands(atoms)),
            Expr::Op(op, atoms) => match dest {
                Dest::Test(yes, no) if self.predicate(*op, atoms, yes, no) => None,
                _ => Some(Operands::from_slice(&[self.op(*op, atoms)])),
            },
            Expr::Call(callee, atoms) => self.call(*callee, atoms, Some(dest)),
            Expr::Apply(callee, atoms) => self.apply(*callee, atoms, dest),
            Expr::If(test, yes, no) => return self.conditional(*test, *yes, *no, dest),
            Expr::Case(key, arms, otherwise) => return self.case(*key, arms, *otherwise, dest),
            Expr::Block(block) => return self.block(*block, dest),
            Expr::Unbound(name) => {
                let symbol = self.shared.machine.vm.symbol(name);
                return self.fail(Request::Fail("unbound variable".into(), 1), &[self.constant(symbol)]);
            }
        };
        if let Some(values) = values.filter(|_| self.live) {
            self.deliver(&values, dest);
        }
    }

    pub(super) fn pack(&mut self, values: &[Operand]) -> Operand {
        if let [value] = values {
            return *value;
        }
        let words = self.words(values);
        Operand::word(self.object(layout::OBJECT, Kind::Values.header(words.len()), &words), Type::OTHER)
    }

    fn deliver(&mut self, values: &[Operand], dest: Dest) {
        match dest {
            Dest::Return => self.give_back(values),
            Dest::Drop(label) => self.jump(label, &[]),
            Dest::One(label) => {
                let value = self.pack(values);
                self.jump(label, &[value]);
            }
            Dest::Many(label, rest) => {
                let count = self.labels[label.0].params.len();
                let packed = matches!(values, [value] if value.ty.may_be(Type::OTHER));
                if values.len() == count && !rest && !packed {
                    return self.jump(label, values);
                }
                let value = self.pack(values);
                let values = self.unpack(value, count, rest);
                self.jump(label, &values);
            }
            Dest::Test(yes, no) => {
                let value = self.pack(values);
                self.test_truth(value, yes, no);
            }
        }
    }

    /// The `count` values that `value` packs, of which the last is a list if `rest` is set.
    fn unpack(&mut self, value: Operand, count: usize, rest: bool) -> Operands {
        let (word, request) = (self.word(value), Request::Unpack((count - usize::from(rest)) as u32, rest));
        if rest || count == 1 {
            self.request(request, &[word]);
            return (0..count)
                .map(|index| Operand::word(self.register(I64, argument_offset(index)), Type::ANY))
                .collect();
        }
        let value = Operand::word(word, Type::ANY);
        self.refuse_with(request, &[value]);
        let tagged = self.has_tag(word, layout::OBJECT);
        self.check(tagged);
        let header = self.load(word, layout::OBJECT, 0);
        let agrees = self.ins().icmp_imm_s(IntCC::Equal, header, Kind::Values.header(count) as i64);
        self.check(agrees);
        (1..=count).map(|index| Operand::word(self.load(word, layout::OBJECT, index), Type::ANY)).collect()
    }

    fn conditional(&mut self, test: Atom, yes: BlockId, no: BlockId, dest: Dest) {
        let fused = if let Atom::Var(var) = test { self.fused.remove(&var) } else { None };
        let yields = self.yields(yes, test);
        let (on_true, own) = match dest {
            Dest::Test(outer, _) | Dest::Drop(outer) if yields => (outer, false),
            _ => (self.label(yields.then_some(false)), true),
        };
        let on_false = self.label([]);
        match fused {
            Some(expr) => self.join(expr, Dest::Test(on_true, on_false)),
            None => {
                let value = self.operand(test);
                self.test_truth(value, on_true, on_false);
            }
        }
        if let Some(values) = own.then(|| self.enter(on_true)).flatten() {
            if yields { self.deliver(&values, dest) } else { self.arm(yes, dest) }
        }
        if self.enter(on_false).is_some() {
            self.arm(no, dest);
        }
    }

    /// Compiles an arm in the current block, which is moved out of the way if the arm is rare or ends in an error.
    fn arm(&mut self, block: BlockId, dest: Dest) {
        let fails = match &self.program.exprs[self.program.blocks[block].tail].expr {
            Expr::Call(callee, atoms) => {
                self.plan.target(*callee, atoms.len()).is_some_and(|(fun, _)| self.plan.never_returns(fun))
            }
            expr => matches!(expr, Expr::Unbound(_)),
        };
        if let Some(current) = self.builder.current_block().filter(|_| fails || self.rare.contains(&block)) {
            self.builder.set_cold_block(current);
        }
        let outer = self.failing;
        self.failing |= fails;
        self.block(block, dest);
        self.failing = outer;
    }

    fn case(&mut self, key: Atom, arms: &[Arm], otherwise: BlockId, dest: Dest) {
        let key = self.operand(key);
        let labels: Vec<LabelId> = (0..=arms.len()).map(|_| self.label([])).collect();
        let mut cases = std::collections::BTreeMap::new();
        for (arm, &label) in arms.iter().zip(&labels) {
            for &datum in &arm.data {
                let datum = self.operand(Atom::Const(datum));
                if let (Repr::Const(value), false) = (datum.repr, datum.ty.may_be(Type::BOXED)) {
                    cases.entry(value.bits()).or_insert(label);
                } else if self.live {
                    let next = self.label([]);
                    self.equivalence(Prim::IsEqv, key, datum, label, next);
                    self.enter(next);
                }
            }
        }
        if self.live {
            let cases: Vec<_> =
                cases.into_iter().map(|(bits, label)| (bits, self.approach(label, &[]).0)).collect();
            let (word, default) = (self.tagged(key), self.approach(labels[arms.len()], &[]).0);
            self.switch(word, &cases, default);
        }
        for (body, label) in arms.iter().map(|arm| arm.body).chain([otherwise]).zip(labels) {
            if self.enter(label).is_some() {
                self.arm(body, dest);
            }
        }
    }

    /// Jumps by the bits of `word`; `cases` are in ascending order.
    fn switch(&mut self, word: ir::Value, cases: &[(u64, ir::Block)], default: ir::Block) {
        self.live = false;
        let (low, high) = (cases.first().map_or(0, |case| case.0), cases.last().map_or(0, |case| case.0));
        let shift = cases.iter().map(|case| (case.0 - low).trailing_zeros()).min().unwrap_or(0).min(8);
        let span = (high - low) >> shift;
        if cases.len() < 5 || span > 8 * cases.len() as u64 {
            let mut switch = Switch::new();
            cases.iter().for_each(|&(bits, block)| switch.set_entry(bits.into(), block));
            return switch.emit(&mut self.builder, word, default);
        }
        // Rotation moves the bits in which a word of another type differs to the top.
        let offset = self.ins().iadd_imm_s(word, (low as i64).wrapping_neg());
        let index = self.ins().rotr_imm_s(offset, i64::from(shift));
        let within = self.ins().icmp_imm_s(IntCC::UnsignedLessThanOrEqual, index, span as i64);
        self.guard(within, default);
        let mut blocks = vec![default; span as usize + 1];
        cases.iter().for_each(|&(bits, block)| blocks[((bits - low) >> shift) as usize] = block);
        let mut call = |block| self.builder.func.dfg.block_call(block, &[]);
        let (default, calls): (_, Vec<_>) = (call(default), blocks.into_iter().map(call).collect());
        let table = self.builder.create_jump_table(ir::JumpTableData::new(default, &calls));
        let index = self.ins().ireduce(ir::types::I32, index);
        self.ins().br_table(index, table);
    }

    /// The value of a predicate, if it is one that is compiled in line.
    pub(super) fn predicate_value(&mut self, op: Op, atoms: &[Atom]) -> Option<Operand> {
        let (yes, no) = (self.label([]), self.label([]));
        let done = self.label([false]);
        if !self.predicate(op, atoms, yes, no) {
            return None;
        }
        for (label, value) in [(yes, Value::TRUE), (no, Value::FALSE)] {
            if self.enter(label).is_some() {
                self.jump(done, &[self.constant(value)]);
            }
        }
        Some(self.enter(done).map_or(self.constant(Value::FALSE), |values| values[0]))
    }
}
