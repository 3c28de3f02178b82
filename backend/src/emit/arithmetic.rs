//! Arithmetic: fixnums in line, flonums too where the plan expects them, and the runtime for the rest.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::{CondCode, FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I8, I64};
use cranelift_codegen::ir::{self, InstBuilder};
use residua_frontend::prim::Prim;
use residua_runtime::Value;
use residua_runtime::layout::{self, Registers, UNBOXED};
use residua_runtime::machine::Request;

use super::Emitter;
use super::flow::LabelId;
use super::objects::result_type;
use super::operand::{Operand, Parts, Repr, block_args, distinct, take};
use crate::plan::Floatiness;
use crate::types::Type;

/// The widest fixnum that a double holds exactly.
const EXACT_WIDTH: u8 = 53;

pub(super) fn order(prim: Prim) -> (IntCC, FloatCC) {
    use Prim::*;
    match prim {
        Lt | CharLt | IsNegative | Min => (IntCC::SignedLessThan, FloatCC::LessThan),
        Gt | CharGt | IsPositive | Max => (IntCC::SignedGreaterThan, FloatCC::GreaterThan),
        Le | CharLe => (IntCC::SignedLessThanOrEqual, FloatCC::LessThanOrEqual),
        Ge | CharGe => (IntCC::SignedGreaterThanOrEqual, FloatCC::GreaterThanOrEqual),
        _ => (IntCC::Equal, FloatCC::Equal),
    }
}

/// A way out of a fast path, and whether anything takes it.
struct Exit {
    block: ir::Block,
    taken: bool,
}

impl Exit {
    fn take(&mut self) -> ir::Block {
        self.taken = true;
        self.block
    }
}

impl Emitter<'_, '_> {
    fn exit(&mut self, cold: bool) -> Exit {
        Exit { block: if cold { self.cold_block() } else { self.next_block() }, taken: false }
    }

    fn expects_flonum(&self, operand: Operand) -> bool {
        let guessed = operand.var.is_some_and(|var| self.plan.vars[var].floatiness != Floatiness::None);
        let wide = matches!(operand.repr, Repr::Either(..));
        operand.ty.may_be(Type::FLONUM) && (guessed || wide || operand.ty.is(Type::INEXACT))
    }

    /// Whether the way for exact operands should stand aside.
    fn mostly_inexact(&self, operands: &[Operand]) -> bool {
        operands.iter().any(|operand| operand.var.is_some_and(|var| self.plan.vars[var].inexact))
    }

    /// Goes to `otherwise` unless all are fixnums, and tells whether that needed a test.
    pub(super) fn guard_fixnums(&mut self, operands: &[Operand], otherwise: ir::Block) -> bool {
        let trouble = self.trouble(operands, None);
        trouble.map(|trouble| self.leave_if(trouble, otherwise)).is_some()
    }

    /// A number that is zero if all are fixnums and there was no overflow, unless that is known.
    fn trouble(&mut self, operands: &[Operand], overflow: Option<ir::Value>) -> Option<ir::Value> {
        let unknown = operands.iter().filter(|operand| !operand.ty.is(Type::FIXNUM));
        let mut words: Parts = unknown.map(|&operand| self.tagged(operand)).collect();
        words.dedup();
        let Some(all) = words.into_iter().reduce(|a, b| self.ins().bor(a, b)) else { return overflow };
        let low = self.ins().ireduce(I8, all);
        let all = overflow.map_or(low, |overflow| self.ins().bor(overflow, low));
        Some(self.ins().band_imm_s(all, 1))
    }

    fn convert(&mut self, fixnum: Operand) -> ir::Value {
        if let Some(n) = fixnum.fixnum() {
            return self.ins().f64const(n as f64);
        }
        let word = self.tagged(fixnum);
        let n = self.ins().sshr_imm_s(word, 1);
        self.ins().fcvt_from_sint(F64, n)
    }

    /// The double of a flonum; any other value takes `exit`.
    fn guard_flonum(&mut self, operand: Operand, exit: &mut Exit) -> ir::Value {
        if !operand.ty.is(Type::FLONUM) {
            let word = self.tagged(operand);
            let is_flonum = match operand.repr {
                Repr::Either(..) => self.ins().icmp_imm_s(IntCC::Equal, word, UNBOXED as i64),
                _ => self.has_tag(word, layout::FLONUM),
            };
            self.guard(is_flonum, exit.take());
        }
        self.double(operand)
    }

    /// The double of a flonum, or of a fixnum other than 0, which as an exact number has rules of its own.
    fn guard_real(&mut self, operand: Operand, exit: &mut Exit) -> ir::Value {
        let (mut other, done) = (self.exit(self.mostly_inexact(&[operand])), self.next_block());
        if operand.ty.may_be(Type::FLONUM) {
            let double = self.guard_flonum(operand, &mut other);
            if !other.taken {
                return double;
            }
            self.ins().jump(done, &[double.into()]);
            self.builder.switch_to_block(other.block);
        }
        exit.taken |= self.guard_fixnums(&[operand], exit.block);
        if operand.fixnum().is_none_or(|n| n == 0) {
            let word = self.tagged(operand);
            self.guard(word, exit.take());
        }
        let double = self.convert(operand);
        if !other.taken {
            return double;
        }
        self.ins().jump(done, &[double.into()]);
        self.builder.switch_to_block(done);
        self.builder.append_block_param(done, F64)
    }

    /// The runtime's answer, as a word, or as a word and a double if `wide`.
    pub(super) fn compute_slowly(&mut self, prim: Prim, operands: &[Operand], wide: bool) -> Parts {
        let unboxed = |operand: &Operand| matches!(operand.repr, Repr::Double(_) | Repr::Either(..));
        let count = operands.len() as u32;
        if !wide
            && (count > 2
                || !operands.iter().any(unboxed)
                || prim.info().size != residua_frontend::prim::Size::Test)
        {
            let words = self.words(operands);
            return Parts::from_slice(&[self.quiet_request(Request::Apply(prim, count), &words)]);
        }
        for (index, &operand) in operands.iter().enumerate().filter(|(_, operand)| unboxed(operand)) {
            let double = self.double(operand);
            self.set_register(offset_of!(Registers, doubles) + 8 * index, double);
        }
        let words: Parts = operands.iter().map(|&operand| self.tagged(operand)).collect();
        let word = self.quiet_request(Request::Arithmetic(prim, count), &words);
        Parts::from_slice(&[word, self.register(F64, offset_of!(Registers, doubles))])
    }

    /// Compares two numbers; the primitive itself has the first `count` of them as operands.
    pub(super) fn compare(
        &mut self,
        prim: Prim,
        operands: [Operand; 2],
        count: usize,
        yes: LabelId,
        no: LabelId,
    ) {
        let small = |operand: &Operand| operand.ty.is(Type::FIXNUM) && operand.ty.width() <= EXACT_WIDTH;
        let floats = operands.iter().any(|&operand| self.expects_flonum(operand))
            && operands.iter().all(|operand| operand.ty.may_be(Type::FLONUM) || small(operand));
        let fixnums = operands.iter().all(|operand| operand.ty.may_be(Type::FIXNUM));
        // Both ways out are taken only by numbers that the comparison accepts.
        if prim != Prim::ImpEqual {
            let accepted = if order(prim).0 == IntCC::Equal { Type::NUMBER } else { Type::REAL };
            operands.iter().for_each(|&operand| self.assume(operand, accepted));
        }
        if !floats {
            return self.compare_fixnums(prim, operands, count, yes, no);
        }
        let (mut slow, mut other) = (self.exit(true), self.exit(self.mostly_inexact(&operands)));
        let exit = if fixnums { &mut other } else { &mut slow };
        let [a, b] = operands.map(|x| if small(&x) { self.convert(x) } else { self.guard_flonum(x, exit) });
        let holds = self.ins().fcmp(order(prim).1, a, b);
        self.branch(holds, yes, no);
        if other.taken {
            self.builder.switch_to_block(other.block);
            self.compare_fixnums(prim, operands, count, yes, no);
        }
        if slow.taken {
            self.decide_slowly(slow.block, prim, &operands[..count], yes, no);
        }
    }

    /// For other numbers the slow path finds two words that compare as they do, so there is one branch on the
    /// answer. With two, Cranelift would add four blocks between them and the labels.
    fn compare_fixnums(
        &mut self,
        prim: Prim,
        operands: [Operand; 2],
        count: usize,
        yes: LabelId,
        no: LabelId,
    ) {
        let (mut order, mut words) = (order(prim).0, operands.map(|operand| self.tagged(operand)));
        if let Some(trouble) = self.trouble(&operands, None) {
            // A word that has room on both sides can stay, and the other is put beside it.
            let stays = |operand: &Operand| operand.ty.is(Type::FIXNUM) && Type::fits(operand.ty.width() + 1);
            if stays(&operands[0]) {
                (order, words) = (order.swap_args(), [words[1], words[0]]);
            }
            let changed = if order == IntCC::Equal || operands.iter().any(stays) { 1 } else { 2 };
            let (slow, done) = (self.cold_block(), self.next_block());
            self.ins().brif(trouble, slow, &[], done, &block_args(&words[..changed]));
            self.builder.switch_to_block(slow);
            let answer = self.compute_slowly(prim, &operands[..count], false)[0];
            let level = if matches!(order, IntCC::SignedLessThan | IntCC::SignedGreaterThan) {
                Value::FALSE
            } else {
                Value::TRUE
            };
            let level = self.bits(level.bits());
            // `#t` is the greater word.
            let rises = !matches!(order, IntCC::SignedLessThan | IntCC::SignedLessThanOrEqual);
            let mut stand_ins = if rises { [answer, level] } else { [level, answer] };
            if changed == 1 {
                let difference = self.ins().isub(stand_ins[0], stand_ins[1]);
                stand_ins[0] = self.ins().iadd(words[1], difference);
            }
            self.ins().jump(done, &block_args(&stand_ins[..changed]));
            self.builder.switch_to_block(done);
            words[..changed].fill_with(|| self.builder.append_block_param(done, I64));
        }
        let holds = self.ins().icmp(order, words[0], words[1]);
        self.branch(holds, yes, no);
    }

    /// The value of an arithmetic primitive, if it has an inline form.
    pub(super) fn arithmetic(&mut self, prim: Prim, operands: &[Operand]) -> Option<Operand> {
        use Prim::*;
        match (prim, operands) {
            (Add | Sub | Mul | Div | Min | Max, [first, rest @ ..]) if !rest.is_empty() => {
                Some(rest.iter().fold(*first, |a, &b| self.operate(prim, &[a, b])))
            }
            (RealPart | ImagPart, _) if self.expects_complex(prim, operands) => {
                Some(self.operate(prim, operands))
            }
            (Quotient | FloorQuotient | Remainder | Modulo | ImpDiv | ImpRem, _)
            | (Sub | Abs | Square | Sqrt | Inexact | Exact | Floor | Ceiling | Round | Truncate, [_]) => {
                Some(self.operate(prim, operands))
            }
            _ => None,
        }
    }

    fn operate(&mut self, prim: Prim, operands: &[Operand]) -> Operand {
        use Prim::*;
        let expected = operands.iter().any(|&operand| self.expects_flonum(operand));
        let part = matches!(prim, RealPart | ImagPart);
        let floats = expected
            && !part
            && !matches!(prim, Quotient | FloorQuotient | Remainder | Modulo | ImpRem | Min | Max);
        let wide = (floats && prim != Exact) || part || matches!(prim, Inexact | Sqrt);
        let fixnums = !part && prim != Sqrt && operands.iter().all(|operand| operand.ty.may_be(Type::FIXNUM));
        let complex = self.expects_complex(prim, operands);
        let (mut slow, done) = (self.exit(floats || fixnums || complex), self.next_block());
        if complex {
            let other = self.exit(part).block;
            let result = self.on_complex(prim, operands, other);
            self.finish_path(result, wide, done);
            self.builder.switch_to_block(other);
            self.live = true;
        }
        if floats {
            let mut other = self.exit(self.mostly_inexact(operands));
            let exit = if fixnums { &mut other } else { &mut slow };
            // A fixnum is converted only if some other operand is sure to be a flonum.
            let sure = |other: &Operand| !fixnums && other.ty.is(Type::FLONUM);
            let mixed = operands.len() == 2 && operands.iter().any(sure);
            let double = |&operand: &Operand| match mixed || operand.ty.is(Type::FIXNUM) {
                true => self.guard_real(operand, exit),
                false => self.guard_flonum(operand, exit),
            };
            let mut doubles: Parts = distinct(operands).iter().map(double).collect();
            doubles.resize(operands.len(), doubles[0]);
            let result = self.on_doubles(prim, &doubles, &mut slow);
            if !slow.taken && !other.taken && !complex {
                return result;
            }
            self.finish_path(result, wide, done);
            if other.taken {
                self.builder.switch_to_block(other.block);
                self.live = true;
            }
        }
        if self.live && fixnums {
            // One branch serves for the tags and for overflow: these operations do no harm to other words.
            let (result, overflow) = self.on_fixnums(prim, operands, &mut slow);
            match self.trouble(operands, overflow) {
                None if !slow.taken && !floats && !complex => return result,
                None => self.finish_path(result, wide, done),
                Some(trouble) => {
                    let mut parts = Parts::new();
                    self.push_parts(&mut parts, result, wide);
                    self.ins().brif(trouble, slow.take(), &[], done, &block_args(&parts));
                    self.live = false;
                }
            }
        }
        if self.live {
            self.ins().jump(slow.take(), &[]);
        }
        if slow.taken {
            self.builder.switch_to_block(slow.block);
            let parts = self.compute_slowly(prim, operands, wide);
            self.ins().jump(done, &block_args(&parts));
        }
        self.live = true;
        let ty = result_type(prim, operands);
        Operand::new(take(&mut self.arrive(done, wide).into_iter(), wide), ty)
    }

    fn finish_path(&mut self, result: Operand, wide: bool, done: ir::Block) {
        let mut parts = Parts::new();
        self.push_parts(&mut parts, result, wide);
        self.ins().jump(done, &block_args(&parts));
        self.live = false;
    }

    fn is_one(&self, double: ir::Value) -> bool {
        matches!(self.made_by(double), Some(ir::InstructionData::UnaryIeee64 { imm, .. }) if imm.bits() == 1f64.to_bits())
    }

    fn on_doubles(&mut self, prim: Prim, doubles: &[ir::Value], slow: &mut Exit) -> Operand {
        let (a, b) = (doubles[0], doubles[doubles.len() - 1]);
        Operand::double(match prim {
            Prim::Add => self.ins().fadd(a, b),
            Prim::Sub if doubles.len() == 1 => self.ins().fneg(a),
            Prim::Sub => self.ins().fsub(a, b),
            // Specialized formulas are full of these, and Cranelift keeps them.
            Prim::Mul if self.is_one(a) => b,
            Prim::Mul if self.is_one(b) => a,
            Prim::Mul | Prim::Square => self.ins().fmul(a, b),
            Prim::Div | Prim::ImpDiv => self.ins().fdiv(a, b),
            Prim::Abs => self.ins().fabs(a),
            Prim::Floor => self.ins().floor(a),
            Prim::Ceiling => self.ins().ceil(a),
            Prim::Round => self.ins().nearest(a),
            Prim::Truncate => self.ins().trunc(a),
            Prim::Sqrt => {
                let zero = self.ins().f64const(0.0);
                let real = self.ins().fcmp(FloatCC::GreaterThanOrEqual, a, zero);
                self.guard(real, slow.take());
                self.ins().sqrt(a)
            }
            Prim::Exact => {
                // Only an integer of at most 53 bits comes back unchanged.
                let n = self.ins().fcvt_to_sint_sat(I64, a);
                let high = self.ins().ishl_imm_s(n, 63 - i64::from(EXACT_WIDTH));
                let n = self.ins().sshr_imm_s(high, 63 - i64::from(EXACT_WIDTH));
                let back = self.ins().fcvt_from_sint(F64, n);
                let same = self.ins().fcmp(FloatCC::Equal, a, back);
                self.guard(same, slow.take());
                return Operand::word(self.ins().ishl_imm_s(n, 1), Type::fixnum(EXACT_WIDTH));
            }
            _ => a,
        })
    }

    /// The result if the operands are fixnums, and whether it has overflowed, if it can.
    fn on_fixnums(
        &mut self,
        prim: Prim,
        operands: &[Operand],
        slow: &mut Exit,
    ) -> (Operand, Option<ir::Value>) {
        use Prim::*;
        let (mut a, mut b) = (operands[0], operands[operands.len() - 1]);
        if prim == Sub && operands.len() == 1 {
            a = self.constant(0.into());
        } else if matches!(prim, Add | Mul) && a.fixnum().is_some() {
            (a, b) = (b, a);
        }
        let (x, y, widest) = (self.tagged(a), self.tagged(b), a.ty.width().max(b.ty.width()));
        let checked = |(word, overflow)| (Operand::word(word, Type::FIXNUM), Some(overflow));
        let (word, width) = match prim {
            Inexact => return (Operand::double(self.convert(a)), None),
            Add if Type::fits(widest + 1) => (self.ins().iadd(x, y), widest + 1),
            Sub if Type::fits(widest + 1) => (self.ins().isub(x, y), widest + 1),
            Add => return checked(self.ins().sadd_overflow(x, y)),
            Sub => return checked(self.ins().ssub_overflow(x, y)),
            Mul | Square => {
                let n =
                    if let Some(n) = b.fixnum() { self.bits(n as u64) } else { self.ins().sshr_imm_s(y, 1) };
                let width = a.ty.width() + b.ty.width() + 1;
                if !Type::fits(width) {
                    return checked(self.ins().smul_overflow(x, n));
                }
                (self.ins().imul(x, n), width)
            }
            ImpDiv => return self.on_fixnums(Quotient, operands, slow),
            ImpRem => return self.on_fixnums(Remainder, operands, slow),
            Quotient | FloorQuotient | Remainder | Modulo | Div => {
                if b.fixnum().is_none_or(|n| n <= 0) {
                    let positive = self.ins().icmp_imm_s(IntCC::SignedGreaterThan, y, 0);
                    self.guard(positive, slow.take());
                }
                if prim == Div {
                    let remainder = self.division(Remainder, x, b);
                    self.leave_if(remainder, slow.take());
                }
                (self.division(prim, x, b), if matches!(prim, Remainder | Modulo) { b } else { a }.ty.width())
            }
            Min | Max => {
                let first = self.ins().icmp(order(prim).0, x, y);
                (self.ins().select(first, x, y), widest)
            }
            Abs => {
                let magnitude = self.ins().iabs(x);
                return checked((magnitude, self.ins().icmp_imm_s(IntCC::SignedLessThan, magnitude, 0)));
            }
            _ => (x, widest),
        };
        (Operand::word(word, Type::fixnum(width)), None)
    }

    /// Divides the tagged `x` by a positive fixnum. Cranelift turns a literal divisor into a multiplication.
    fn division(&mut self, prim: Prim, x: ir::Value, divisor: Operand) -> ir::Value {
        if let Some(n) = divisor.fixnum().filter(|&n| prim == Prim::Modulo && n > 0 && n.count_ones() == 1) {
            return self.ins().band_imm_s(x, (n - 1) << 1);
        }
        let y = self.tagged(divisor);
        self.traits.divides |= divisor.fixnum().is_some();
        if prim == Prim::FloorQuotient {
            let (quotient, remainder) = (self.ins().sdiv(x, y), self.ins().srem(x, y));
            let sign = self.ins().sshr_imm_s(remainder, 63);
            let floor = self.ins().iadd(quotient, sign);
            return self.ins().ishl_imm_s(floor, 1);
        }
        if matches!(prim, Prim::Quotient | Prim::Div) {
            let quotient = self.ins().sdiv(x, y);
            return self.ins().ishl_imm_s(quotient, 1);
        }
        let remainder = self.ins().srem(x, y);
        if prim == Prim::Remainder {
            return remainder;
        }
        let sign = self.ins().sshr_imm_s(remainder, 63);
        let correction = self.ins().band(sign, y);
        self.ins().iadd(remainder, correction)
    }
}
