//! Operations on pairs, vectors, strings, bytevectors, records and cells, in line; and the call of the
//! runtime for every other. When an inline check fails, the runtime's own primitive raises the error.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{self, InstBuilder};
use residua_frontend::datum::Datum;
use residua_frontend::ir::{Atom, Op, RecordId, VarId};
use residua_frontend::prim::{Prim, Size};
use residua_runtime::Value;
use residua_runtime::layout::{self, Kind};
use residua_runtime::machine::{Machine, Request};
use smallvec::SmallVec;

use super::Emitter;
use super::memory::{TRUSTED, field};
use super::operand::{Operand, Parts, Repr};
use crate::CompileError;
use crate::plan::Home;
use crate::types::Type;

impl Emitter<'_, '_> {
    /// Word `index` of an object that has this tag.
    pub(super) fn load(&mut self, object: ir::Value, tag: u64, index: usize) -> ir::Value {
        self.ins().load(I64, TRUSTED, object, field(tag, index))
    }

    fn store(&mut self, object: ir::Value, offset: i32, value: Operand) -> Operand {
        let word = self.word(value);
        self.write(object, offset, word, value);
        self.constant(Value::UNSPECIFIED)
    }

    pub(super) fn op(&mut self, op: Op, atoms: &[Atom]) -> Operand {
        match op {
            Op::Prim(Prim::CellRef) => return self.cell_ref(atoms[0]),
            Op::Prim(Prim::CellSet) => return self.cell_set(atoms[0], atoms[1]),
            Op::Prim(prim) if prim.info().size != Size::Test => {}
            Op::Prim(_) | Op::RecordIs(_) if let Some(value) = self.predicate_value(op, atoms) => {
                return value;
            }
            _ => {}
        }
        let operands = self.operands(atoms);
        let (request, ty) = match op {
            Op::Prim(prim) => {
                match self.arithmetic(prim, &operands).or_else(|| self.primitive(prim, &operands)) {
                    Some(value) => return value,
                    None => (Request::Apply(prim, atoms.len() as u32), result_type(prim, &operands)),
                }
            }
            Op::RecordNew(record) => {
                let (words, header) =
                    (self.words(&operands), layout::record_header(record.as_u32(), atoms.len()));
                return Operand::word(self.object(layout::RECORD, header, &words), Type::record(record));
            }
            Op::RecordRef(record, index) | Op::RecordSet(record, index) => {
                return self.field(record, index, &operands);
            }
            Op::RecordIs(_) => unreachable!("it is a predicate"),
            Op::Host(host) => {
                let name = self.program.hosts[host].name.clone();
                let Some(function) = self.shared.options.hosts.get(host.as_u32() as usize) else {
                    self.shared.error = Some(CompileError::MissingHost(name.to_string()));
                    return self.constant(Value::UNSPECIFIED);
                };
                (Request::Host(function.clone(), name, atoms.len() as u32), Type::ANY)
            }
        };
        let words = self.words(&operands);
        let result = match request {
            Request::Apply(prim, _) if let Some(code) = Machine::shortcut(prim) => {
                self.shortcut(code, request, &words)
            }
            _ => self.request(request, &words),
        };
        if matches!(op, Op::Prim(Prim::Resume | Prim::Abort | Prim::Exit)) {
            self.stop();
        }
        Operand::word(result, ty)
    }

    /// Reads a field of a record, or writes it if there is a second operand.
    fn field(&mut self, record: RecordId, index: u32, operands: &[Operand]) -> Operand {
        let (ty, value) = (&self.program.records[record], operands.get(1));
        let names = &ty.fields[index as usize];
        let operation =
            if value.is_some() { &names.setter } else { &names.getter }.as_ref().unwrap_or(&names.name);
        let message = format!("{operation}: expected a record of type {}", ty.name);
        self.refuse_with(Request::Fail(message.into(), 1), &operands[..1]);
        let object = self.require(operands[0], Type::record(record));
        match value {
            Some(&value) => self.store(object, field(layout::RECORD, 1 + index as usize), value),
            None => Operand::word(self.load(object, layout::RECORD, 1 + index as usize), Type::ANY),
        }
    }

    fn primitive(&mut self, prim: Prim, operands: &[Operand]) -> Option<Operand> {
        use Prim::*;
        self.refuse_with(Request::Apply(prim, operands.len() as u32), operands);
        let half = usize::from(matches!(prim, Cdr | SetCdr));
        Some(match (prim, operands) {
            (Cons, &[car, cdr]) => self.list(&[car], cdr),
            (List, _) => self.list(operands, self.constant(Value::NULL)),
            (Car | Cdr, &[pair]) => {
                let pair = self.require(pair, Type::PAIR);
                Operand::word(self.load(pair, layout::PAIR, half), Type::ANY)
            }
            (SetCar | SetCdr, &[pair, value]) => {
                let pair = self.require(pair, Type::PAIR);
                self.store(pair, field(layout::PAIR, half), value)
            }
            (MakeCell, _) => {
                let words = self.words(operands);
                Operand::word(self.object(layout::OBJECT, Kind::Cell.header(1), &words), Type::OTHER)
            }
            (Vector, _) => {
                let words = self.words(operands);
                Operand::word(
                    self.object(layout::VECTOR, Kind::Vector.header(words.len()), &words),
                    Type::vector(words.len()),
                )
            }
            (MakeVector, &[length, fill]) if let Some(length @ 0..=16) = length.fixnum() => {
                let words = vec![self.word(fill); length as usize];
                Operand::word(
                    self.object(layout::VECTOR, Kind::Vector.header(words.len()), &words),
                    Type::vector(words.len()),
                )
            }
            (VectorLength | StringLength | BytevectorLength, &[sequence]) => {
                let (ty, tag, _) = sequence_layout(prim);
                let object = self.require(sequence, ty);
                let header = self.load(object, tag, 0);
                Operand::word(self.ins().ushr_imm_s(header, i64::from(layout::LENGTH_SHIFT) - 1), Type::INDEX)
            }
            (VectorRef | StringRef | BytevectorRef | VectorSet | StringSet | BytevectorSet, _) => {
                self.element(prim, operands)
            }
            (CharToInteger, &[c]) => {
                let c = self.require(c, Type::CHAR);
                Operand::word(self.ins().ushr_imm_s(c, 7), Type::fixnum(21))
            }
            (IntegerToChar, &[n]) => {
                // Moving the surrogates to the top of the range leaves one comparison.
                let word = self.require(n, Type::FIXNUM);
                let moved = self.ins().bxor_imm_s(word, 2 * 0xd800);
                let moved = self.ins().iadd_imm_s(moved, -2 * 0x800);
                let valid = self.ins().icmp_imm_s(IntCC::UnsignedLessThan, moved, 2 * (0x11_0000 - 0x800));
                self.check(valid);
                let shifted = self.ins().ishl_imm_s(word, 7);
                Operand::word(self.ins().bor_imm_s(shifted, layout::CHAR as i64), Type::CHAR)
            }
            (BitAnd | BitOr, &[a, b]) => {
                let [a, b] = [a, b].map(|operand| self.require(operand, Type::FIXNUM));
                let word = if prim == BitAnd { self.ins().band(a, b) } else { self.ins().bor(a, b) };
                Operand::word(word, Type::FIXNUM)
            }
            (EofObject, _) => self.constant(Value::EOF),
            (Register, &[index]) => Operand::word(self.slot(index.fixnum()? as usize), Type::ANY),
            (SetRegister, &[index, value]) => {
                let word = self.word(value);
                self.set_slot(index.fixnum()? as usize, word);
                self.constant(Value::UNSPECIFIED)
            }
            _ => return None,
        })
    }

    /// Reads an element of a vector, a string or a bytevector, or writes it if there is a third operand.
    fn element(&mut self, prim: Prim, operands: &[Operand]) -> Operand {
        let ((ty, tag, scale), index) = (sequence_layout(prim), operands[1]);
        let object = self.require(operands[0], ty);
        let constant = index.fixnum().and_then(|n| u32::try_from(n).ok()).filter(|&n| n < 1 << 20);
        let position = match constant {
            // Once a vector has passed for one constant index, it will for any smaller one.
            Some(n) if ty == Type::VECTOR => {
                let needed = n as usize + 1;
                if !operands[0].ty.may_be(ty) || operands[0].ty.length() < needed {
                    let (header, least) = (self.load(object, tag, 0), Kind::Vector.header(needed));
                    let within =
                        self.ins().icmp_imm_s(IntCC::UnsignedGreaterThanOrEqual, header, least as i64);
                    self.check(within);
                    self.assume(operands[0], Type::vector(needed));
                }
                self.bits(n.into())
            }
            _ => {
                // Rotation makes any word but a fixnum a huge index, so one comparison checks both.
                let (header, word) = (self.load(object, tag, 0), self.tagged(index));
                let length = self.ins().ushr_imm_s(header, i64::from(layout::LENGTH_SHIFT));
                let position = self.ins().rotr_imm_s(word, 1);
                let within = self.ins().icmp(IntCC::UnsignedLessThan, position, length);
                self.check(within);
                position
            }
        };
        self.assume(index, Type::INDEX);
        let value = operands.get(2).map(|&value| match prim {
            Prim::StringSet => self.require(value, Type::CHAR),
            _ => self.word(value),
        });
        let (base, offset) = match constant {
            Some(n) => (object, field(tag, 1) + (n << scale) as i32),
            None => {
                let distance = self.ins().ishl_imm_s(position, scale);
                (self.ins().iadd(object, distance), field(tag, 1))
            }
        };
        match (prim, value) {
            (Prim::VectorSet, Some(word)) => self.write(base, offset, word, operands[2]),
            (Prim::StringSet, Some(word)) => {
                let scalar = self.ins().ushr_imm_s(word, 8);
                self.ins().istore32(TRUSTED, scalar, base, offset);
            }
            (_, Some(word)) => {
                let byte = self.ins().rotr_imm_s(word, 1);
                let valid = self.ins().icmp_imm_s(IntCC::UnsignedLessThan, byte, 256);
                self.check(valid);
                self.ins().istore8(TRUSTED, byte, base, offset);
            }
            (Prim::VectorRef, None) => {
                return Operand::word(self.ins().load(I64, TRUSTED, base, offset), Type::ANY);
            }
            (Prim::StringRef, None) => {
                let scalar = self.ins().uload32(TRUSTED, base, offset);
                let shifted = self.ins().ishl_imm_s(scalar, 8);
                return Operand::word(self.ins().bor_imm_s(shifted, layout::CHAR as i64), Type::CHAR);
            }
            (_, None) => {
                let byte = self.ins().uload8(I64, TRUSTED, base, offset);
                return Operand::word(self.ins().ishl_imm_s(byte, 1), Type::fixnum(8));
            }
        }
        self.constant(Value::UNSPECIFIED)
    }

    /// Gives a cell that is never made its first contents.
    pub(super) fn open_cell(&mut self, var: VarId) {
        if self.plan.vars[var].home == Home::LocalCell {
            let double = self.is_wide(var).then(|| self.builder.declare_var(F64));
            self.cells.insert(var, (self.builder.declare_var(I64), double));
        }
        if let Some(first) = self.plan.vars[var].cell {
            self.cell_set(Atom::Var(var), first);
        }
    }

    fn cell_ref(&mut self, cell: Atom) -> Operand {
        let var = if let Atom::Var(var) = cell { Some(var) } else { None };
        let repr = match var.map(|var| (var, self.plan.vars[var].home)) {
            Some((var, Home::LocalCell)) => match self.cells[&var] {
                (word, Some(double)) => {
                    Repr::Either(self.builder.use_var(word), self.builder.use_var(double))
                }
                (word, None) => Repr::Word(self.builder.use_var(word)),
            },
            Some((var, Home::GlobalCell)) => {
                let slot = self.shared.slot(var);
                Repr::Word(self.slot(slot))
            }
            _ => {
                let cell = self.operand(cell);
                let cell = self.tagged(cell);
                Repr::Word(self.load(cell, layout::OBJECT, 1))
            }
        };
        let value = Operand::new(repr, Type::ANY);
        let unassigned =
            |first| matches!(first, Atom::Const(datum) if self.program.data[datum] == Datum::Unassigned);
        if var.and_then(|var| self.plan.vars[var].cell).is_none_or(unassigned) {
            let name = var.and_then(|var| self.program.vars[var].name.as_ref());
            let name = name.map(|name| self.shared.machine.vm.symbol(name)).map(|name| self.constant(name));
            let message = "variable used before its definition";
            self.refuse_with(Request::Fail(message.into(), name.is_some().into()), name.as_slice());
            let word = self.tagged(value);
            let assigned = self.ins().icmp_imm_s(IntCC::NotEqual, word, Value::UNASSIGNED.bits() as i64);
            self.check(assigned);
        }
        value
    }

    fn cell_set(&mut self, cell: Atom, value: Atom) -> Operand {
        let value = self.operand(value);
        match cell {
            Atom::Var(var) if let Some(&(word, double)) = self.cells.get(&var) => {
                let mut parts = Parts::new();
                self.push_parts(&mut parts, value, double.is_some());
                [word]
                    .into_iter()
                    .chain(double)
                    .zip(parts)
                    .for_each(|(place, part)| self.builder.def_var(place, part));
            }
            Atom::Var(var) if self.plan.vars[var].home == Home::GlobalCell => {
                let (word, slot) = (self.word(value), self.shared.slot(var));
                self.set_slot(slot, word);
            }
            _ => {
                let cell = self.operand(cell);
                let cell = self.tagged(cell);
                self.store(cell, field(layout::OBJECT, 1), value);
            }
        }
        self.constant(Value::UNSPECIFIED)
    }
}

/// The type, the tag and the logarithm of the element size of the sequence that `prim` works on.
fn sequence_layout(prim: Prim) -> (Type, u64, i64) {
    match prim {
        Prim::VectorLength | Prim::VectorRef | Prim::VectorSet => (Type::VECTOR, layout::VECTOR, 3),
        Prim::StringLength | Prim::StringRef | Prim::StringSet => (Type::STRING, layout::OBJECT, 2),
        _ => (Type::BYTES, layout::OBJECT, 0),
    }
}

pub(super) fn result_type(prim: Prim, operands: &[Operand]) -> Type {
    let types: SmallVec<[Type; 3]> = operands.iter().map(|operand| operand.ty).collect();
    // With no result the operation fails, and any type will do for the code after it.
    Some(Type::result(prim, &types)).filter(|ty| !ty.is_empty()).unwrap_or_default()
}
