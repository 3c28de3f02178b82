//! Tests of types and of equivalence, compiled as branches. A test whose outcome is known costs nothing.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32};
use cranelift_codegen::ir::{self, InstBuilder};
use residua_frontend::ir::{Atom, Op};
use residua_frontend::prim::Prim;
use residua_runtime::Value;
use residua_runtime::layout::{self, Kind};
use residua_runtime::machine::Request;

use super::Emitter;
use super::flow::LabelId;
use super::memory::{TRUSTED, field};
use super::operand::{Operand, Repr, block_args};
use crate::types::Type;

impl Emitter<'_, '_> {
    /// Ends the block with a branch, after which `subject` has one type or the other.
    fn branch_on(
        &mut self,
        condition: ir::Value,
        subject: Operand,
        ways: [(LabelId, Type); 2],
        value: Operand,
    ) {
        let [(yes, yes_parts), (no, no_parts)] = ways.map(|(label, ty)| {
            let mark = self.shared.facts.mark();
            self.assume(subject, ty);
            let way = self.approach(label, &[value]);
            self.shared.facts.forget(mark);
            way
        });
        self.ins().brif(condition, yes, &block_args(&yes_parts), no, &block_args(&no_parts));
        self.live = false;
    }

    pub(super) fn branch(&mut self, condition: ir::Value, yes: LabelId, no: LabelId) {
        let truth = self.constant(Value::TRUE);
        self.branch_on(condition, truth, [(yes, Type::ANY), (no, Type::ANY)], truth);
    }

    /// Goes to a label of a predicate, which may take its value.
    pub(super) fn conclude(&mut self, label: LabelId) {
        self.jump(label, &[self.constant(Value::TRUE)]);
    }

    /// Goes to a label of a predicate if `condition` is as `wanted`, and otherwise goes on.
    fn conclude_if(&mut self, condition: ir::Value, wanted: bool, label: LabelId) {
        let next = self.label([]);
        if wanted {
            self.branch(condition, label, next)
        } else {
            self.branch(condition, next, label)
        }
        self.enter(next);
    }

    pub(super) fn branch_on_boolean(&mut self, word: ir::Value, yes: LabelId, no: LabelId) {
        let truth = self.ins().icmp_imm_s(IntCC::NotEqual, word, Value::FALSE.bits() as i64);
        self.branch(truth, yes, no);
    }

    pub(super) fn test_truth(&mut self, value: Operand, yes: LabelId, no: LabelId) {
        if !value.ty.may_be(Type::FALSE) {
            return self.jump(yes, &[value]);
        }
        if value.ty.is(Type::FALSE) {
            return self.jump(no, &[]);
        }
        let (word, ty) = (self.tagged(value), value.ty.without(Type::FALSE));
        let truth = self.ins().icmp_imm_s(IntCC::NotEqual, word, Value::FALSE.bits() as i64);
        self.branch_on(truth, value, [(yes, ty), (no, Type::FALSE)], Operand { ty, ..value });
    }

    /// Whether the tag or the low byte of `word` allows it to be of type `ty`.
    pub(super) fn looks_like(&mut self, word: ir::Value, ty: Type) -> ir::Value {
        let tags = [
            (Type::PAIR, layout::PAIR),
            (Type::VECTOR, layout::VECTOR),
            (Type::PROCEDURE, layout::CLOSURE),
            (Type::FLONUM, layout::FLONUM),
            (Type::RECORD, layout::RECORD),
            (Type::STRING | Type::BYTES | Type::OTHER, layout::OBJECT),
        ];
        if let Some(&(_, tag)) = tags.iter().find(|(kinds, _)| ty.is(*kinds)) {
            return self.has_tag(word, tag);
        }
        let (part, wanted) = match ty {
            Type::NULL => (word, Value::NULL.bits()),
            Type::FALSE => (word, Value::FALSE.bits()),
            Type::BOOLEAN => (self.ins().ireduce(I8, word), layout::BOOLEAN),
            Type::CHAR => (self.ins().ireduce(I8, word), layout::CHAR),
            Type::SYMBOL => (self.ins().ireduce(I8, word), layout::SYMBOL),
            _ => {
                let low = self.ins().ireduce(I8, word);
                (self.ins().band_imm_s(low, 1), 0)
            }
        };
        self.ins().icmp_imm_s(IntCC::Equal, part, wanted as i64)
    }

    pub(super) fn is_kind(&mut self, word: ir::Value, kind: Kind) -> ir::Value {
        let byte = self.ins().load(I8, TRUSTED, word, field(layout::OBJECT, 0));
        self.ins().icmp_imm_s(IntCC::Equal, byte, i64::from(kind.header(0) as i8))
    }

    /// Whether the header of a word that looks like type `ty` agrees, if there is more to tell.
    fn header_agrees(&mut self, word: ir::Value, ty: Type) -> ir::Value {
        let Some(record) = ty.record_id() else {
            return self.is_kind(word, if ty == Type::STRING { Kind::String } else { Kind::Bytes });
        };
        let id = self.ins().load(I32, TRUSTED, word, field(layout::RECORD, 0) + 4);
        self.ins().icmp_imm_s(IntCC::Equal, id, i64::from(record.as_u32()))
    }

    /// The word of `operand`; the current operation fails unless it is of type `ty`.
    pub(super) fn require(&mut self, operand: Operand, ty: Type) -> ir::Value {
        let word = self.tagged(operand);
        if !operand.ty.is(ty) {
            let likely = self.looks_like(word, ty);
            self.check(likely);
            if needs_header(ty) {
                let agrees = self.header_agrees(word, ty);
                self.check(agrees);
            }
            self.assume(operand, ty);
        }
        word
    }

    fn test_type(&mut self, operand: Operand, ty: Type, yes: LabelId, no: LabelId) {
        if operand.ty.is(ty) || !operand.ty.may_be(ty) {
            return self.conclude(if operand.ty.is(ty) { yes } else { no });
        }
        let word = self.tagged(operand);
        let mut condition = self.looks_like(word, ty);
        if needs_header(ty) {
            self.conclude_if(condition, false, no);
            condition = self.header_agrees(word, ty);
        }
        let ways = [(yes, ty), (no, operand.ty.without(ty))];
        self.branch_on(condition, operand, ways, self.constant(Value::TRUE));
    }

    /// Compiles a predicate as a branch, or does nothing and gives false if it has no inline form.
    pub(super) fn predicate(&mut self, op: Op, atoms: &[Atom], yes: LabelId, no: LabelId) -> bool {
        use Prim::*;
        let tested = match op {
            Op::RecordIs(record) => Some(Type::record(record)),
            Op::Prim(IsPair) => Some(Type::PAIR),
            Op::Prim(IsNull) => Some(Type::NULL),
            Op::Prim(Not) => Some(Type::FALSE),
            Op::Prim(IsBoolean) => Some(Type::BOOLEAN),
            Op::Prim(IsChar) => Some(Type::CHAR),
            Op::Prim(IsSymbol) => Some(Type::SYMBOL),
            Op::Prim(IsVector) => Some(Type::VECTOR),
            Op::Prim(IsProcedure) => Some(Type::PROCEDURE),
            Op::Prim(IsString) => Some(Type::STRING),
            Op::Prim(IsBytevector) => Some(Type::BYTES),
            _ => None,
        };
        if let Some(ty) = tested {
            let operand = self.operand(atoms[0]);
            self.test_type(operand, ty, yes, no);
            return true;
        }
        let Op::Prim(prim) = op else { return false };
        let zero = self.constant(Value::from(0));
        let mut operand = |index: usize| self.operand(atoms[index]);
        match (prim, atoms.len()) {
            (IsEq | IsEqv | IsEqual, _) => {
                let (a, b) = (operand(0), operand(1));
                self.equivalence(prim, a, b, yes, no);
            }
            (IsEof, _) => {
                let a = operand(0);
                self.equivalence(IsEq, a, self.constant(Value::EOF), yes, no);
            }
            (IsZero | IsPositive | IsNegative, _) => {
                let a = operand(0);
                self.compare(prim, [a, zero], 1, yes, no);
            }
            (ImpTruth, _) => {
                let a = operand(0);
                self.refuse_with(Request::Apply(prim, 1), &[a]);
                self.require(a, Type::BOOLEAN);
                self.test_type(a, Type::FALSE, no, yes);
            }
            (NumEq | ImpEqual | Lt | Gt | Le | Ge, 2) => {
                let operands = [operand(0), operand(1)];
                self.compare(prim, operands, 2, yes, no);
            }
            (NumEq | Lt | Gt | Le | Ge | CharEq | CharLt | CharGt | CharLe | CharGe, 2 | 3)
            | (IsOdd | IsEven, _) => {
                let operands = self.operands(atoms);
                self.compare_immediates(prim, &operands, yes, no);
            }
            (IsNumber | IsComplex | IsReal | IsRational | IsInteger | IsExactInteger | IsExact, _) => {
                let a = operand(0);
                self.test_number(prim, a, yes, no);
            }
            (IsAlphabetic | IsNumeric | IsWhitespace, _) => {
                let a = operand(0);
                self.test_ascii(prim, a, yes, no);
            }
            (IsCaptured | IsCondition, _) => {
                let a = operand(0);
                let word = self.tagged(a);
                let likely = self.has_tag(word, layout::OBJECT);
                self.conclude_if(likely, false, no);
                let is = self.is_kind(word, if prim == IsCaptured { Kind::Segment } else { Kind::Condition });
                self.branch(is, yes, no);
            }
            _ => return false,
        }
        true
    }

    /// Whether `word` is a flonum or has the tag of the other boxed numbers.
    fn may_be_boxed_number(&mut self, word: ir::Value) -> ir::Value {
        let tags = self.ins().iconst(I32, 0x1_0001 * (1 << layout::FLONUM | 1 << layout::OBJECT));
        let shifted = self.ins().ushr(tags, word);
        self.ins().band_imm_s(shifted, 1)
    }

    fn test_number(&mut self, prim: Prim, operand: Operand, yes: LabelId, no: LabelId) {
        let sure = match prim {
            Prim::IsNumber | Prim::IsComplex => Type::NUMBER,
            Prim::IsReal => Type::REAL,
            Prim::IsRational | Prim::IsExact => Type::EXACT,
            _ => Type::FIXNUM,
        };
        if operand.ty.is(sure) {
            return self.conclude(yes);
        }
        if prim != Prim::IsExact && !operand.ty.may_be(Type::BOXED) {
            return self.test_type(operand, Type::FIXNUM, yes, no);
        }
        let other = self.label([]);
        self.test_type(operand, Type::FIXNUM, yes, other);
        if self.enter(other).is_some() {
            if prim != Prim::IsExact {
                let word = self.tagged(operand);
                let boxed = self.may_be_boxed_number(word);
                self.conclude_if(boxed, false, no);
            }
            if matches!(prim, Prim::IsNumber | Prim::IsComplex | Prim::IsReal | Prim::IsExactInteger) {
                let word = self.tagged(operand);
                let flonum = self.has_tag(word, layout::FLONUM);
                self.conclude_if(flonum, true, if prim == Prim::IsExactInteger { no } else { yes });
            }
            let slow = self.cold_block();
            self.ins().jump(slow, &[]);
            self.decide_slowly(slow, prim, &[operand], yes, no);
        }
    }

    /// Tests the class of a character, in line if it is ASCII.
    fn test_ascii(&mut self, prim: Prim, operand: Operand, yes: LabelId, no: LabelId) {
        let (word, slow) = (self.tagged(operand), self.cold_block());
        let offset = self.ins().iadd_imm_s(word, -(layout::CHAR as i64));
        let mut code = self.ins().rotr_imm_s(offset, 8);
        let ascii = self.ins().icmp_imm_s(IntCC::UnsignedLessThan, code, 128);
        self.guard(ascii, slow);
        let (first, last) = match prim {
            Prim::IsNumeric => (b'0', b'9'),
            Prim::IsAlphabetic => {
                code = self.ins().bor_imm_s(code, 0x20);
                (b'a', b'z')
            }
            _ => {
                let space = self.ins().icmp_imm_s(IntCC::Equal, code, i64::from(b' '));
                self.conclude_if(space, true, yes);
                (b'\t', b'\r')
            }
        };
        let place = self.ins().iadd_imm_s(code, -i64::from(first));
        let within = self.ins().icmp_imm_s(IntCC::UnsignedLessThanOrEqual, place, i64::from(last - first));
        self.branch(within, yes, no);
        self.decide_slowly(slow, prim, &[operand], yes, no);
    }

    /// Has the runtime decide a predicate, in the block `slow`.
    pub(super) fn decide_slowly(
        &mut self,
        slow: ir::Block,
        prim: Prim,
        operands: &[Operand],
        yes: LabelId,
        no: LabelId,
    ) {
        self.builder.switch_to_block(slow);
        let answer = self.compute_slowly(prim, operands, false)[0];
        self.branch_on_boolean(answer, yes, no);
    }

    pub(super) fn equivalence(&mut self, prim: Prim, a: Operand, b: Operand, yes: LabelId, no: LabelId) {
        if !a.ty.may_be(b.ty) {
            return self.conclude(no);
        }
        let (a, b) = if matches!(a.repr, Repr::Const(_)) { (b, a) } else { (a, b) };
        if b.ty == Type::NULL {
            return self.test_type(a, Type::NULL, yes, no);
        }
        // The types for which identity does not settle the question.
        let structured = match prim {
            Prim::IsEqual => Type::OBJECT.without(Type::PROCEDURE),
            _ => Type::BOXED,
        };
        let common = a.ty.and(b.ty);
        let unboxed = |operand: Operand| matches!(operand.repr, Repr::Double(_) | Repr::Either(..));
        // Two flonums without boxes have no identity, so `eq?` takes them by value.
        let by_value = common.may_be(Type::FLONUM) && (unboxed(a) || unboxed(b));
        let (x, y) = if by_value { (self.word(a), self.word(b)) } else { (self.tagged(a), self.tagged(b)) };
        let same = self.ins().icmp(IntCC::Equal, x, y);
        if !common.may_be(structured) || (prim == Prim::IsEq && !by_value) {
            return self.branch_on(same, a, [(yes, b.ty), (no, Type::ANY)], self.constant(Value::TRUE));
        }
        self.conclude_if(same, true, yes);
        if prim == Prim::IsEqual {
            let differ = self.ins().bxor(x, y);
            let differ = self.ins().band_imm_s(differ, layout::TAG_MASK as i64);
            self.conclude_if(differ, true, no);
            let (pointer, immediate) = (self.ins().band_imm_s(x, 1), self.has_tag(x, layout::IMMEDIATE));
            self.conclude_if(pointer, false, no);
            self.conclude_if(immediate, true, no);
            let answer = self.request(Request::Apply(prim, 2), &[x, y]);
            return self.branch_on_boolean(answer, yes, no);
        }
        let (boxed, slow) = (self.may_be_boxed_number(x), self.cold_block());
        self.leave_if(boxed, slow);
        self.conclude(no);
        self.decide_slowly(slow, Prim::IsEqv, &[x, y].map(|word| Operand::word(word, Type::ANY)), yes, no);
    }

    /// Compares characters, or fixnums with a slow path for other numbers, or tests a fixnum's parity.
    fn compare_immediates(&mut self, prim: Prim, operands: &[Operand], yes: LabelId, no: LabelId) {
        use Prim::*;
        let chars = matches!(prim, CharEq | CharLt | CharGt | CharLe | CharGe);
        let slow = self.cold_block();
        let checked = !chars && self.guard_fixnums(operands, slow);
        self.refuse_with(Request::Apply(prim, operands.len() as u32), operands);
        let word = |&operand| if chars { self.require(operand, Type::CHAR) } else { self.tagged(operand) };
        let words: Vec<ir::Value> = operands.iter().map(word).collect();
        let condition = if let [word] = words[..] {
            let bit = self.ins().band_imm_s(word, 2);
            self.ins().icmp_imm_s(if prim == IsOdd { IntCC::NotEqual } else { IntCC::Equal }, bit, 0)
        } else {
            let order = super::arithmetic::order(prim).0;
            if let [first, second, _] = words[..] {
                let holds = self.ins().icmp(order, first, second);
                self.conclude_if(holds, false, no);
            }
            self.ins().icmp(order, words[words.len() - 2], words[words.len() - 1])
        };
        self.branch(condition, yes, no);
        if checked {
            self.decide_slowly(slow, prim, operands, yes, no);
        }
    }
}

fn needs_header(ty: Type) -> bool {
    ty.record_id().is_some() || ty == Type::STRING || ty == Type::BYTES
}
