//! What first-order operations do to the flow of values. Any primitive that is not named here keeps none of
//! its operands, as its description promises.

use std::ops::Range;

use residua_frontend::ir::Op;
use residua_frontend::prim::{Prim, Size};

use super::{Arguments, At, Converter, Operand};
use crate::cfa::cps::{Var, field};

impl Converter<'_> {
    /// Adds the steps of `op`, and gives its result.
    pub(super) fn operation(&mut self, at: At, op: Op, arguments: &Arguments) -> Operand {
        let operands = &arguments.fixed[..];
        Operand::Var(match op {
            Op::Prim(Prim::MakeCell) => {
                let (contents, first) = (self.out.variables(1), self.value(operands[0]));
                self.out.flow(at.label, contents, first);
                return Operand::Cell(contents);
            }
            Op::Prim(prim) => self.primitive(at, prim, arguments),
            Op::RecordNew(record) => {
                let first = self.first_fields[record];
                self.construct(at, first..first + operands.len() as u32, operands)
            }
            Op::RecordRef(record, index) => self.select(at, operands[0], self.first_fields[record] + index),
            Op::RecordSet(record, index) => {
                self.mutate(at, operands[0], self.first_fields[record] + index, operands[1])
            }
            Op::RecordIs(_) => self.out.atom,
            Op::Host(_) => self.out.cps.data,
        })
    }

    fn primitive(&mut self, at: At, prim: Prim, arguments: &Arguments) -> Var {
        let operands = &arguments.fixed[..];
        match prim {
            Prim::Cons => self.construct(at, field::CAR..field::CDR + 1, operands),
            Prim::List if operands.is_empty() && arguments.spread.is_none() => self.out.atom,
            Prim::List => {
                let elements = self.values(operands);
                self.out.list(at.label, elements.into_iter().chain(arguments.spread)).value
            }
            Prim::Vector | Prim::MakeVector => {
                let elements = self.values(&operands[usize::from(prim == Prim::MakeVector)..]);
                let vector = self.out.object(field::ELEMENT..field::ELEMENT + 1);
                self.out.flow_all(at.label, vector.first, elements.into_iter().chain(arguments.spread));
                vector.value
            }
            Prim::Car => self.select(at, operands[0], field::CAR),
            Prim::Cdr => self.select(at, operands[0], field::CDR),
            Prim::VectorRef => self.select(at, operands[0], field::ELEMENT),
            Prim::CellRef => self.select(at, operands[0], field::CELL),
            Prim::SetCar => self.mutate(at, operands[0], field::CAR, operands[1]),
            Prim::SetCdr => self.mutate(at, operands[0], field::CDR, operands[1]),
            Prim::VectorSet => self.mutate(at, operands[0], field::ELEMENT, operands[2]),
            Prim::CellSet => self.mutate(at, operands[0], field::CELL, operands[1]),
            Prim::ReadDatum | Prim::CommandLine | Prim::GetEnvironmentVariables => self.out.cps.data,
            _ => {
                debug_assert!(
                    !matches!(prim.info().size, Size::Construct | Size::Select),
                    "{prim:?} moves values"
                );
                self.out.atom
            }
        }
    }

    fn construct(&mut self, at: At, fields: Range<u32>, operands: &[Operand]) -> Var {
        let object = self.out.object(fields);
        for (index, from) in self.values(operands).into_iter().enumerate() {
            self.out.flow(at.label, object.first.plus(index as u32), from);
        }
        object.value
    }

    fn select(&mut self, at: At, object: Operand, field: u32) -> Var {
        match object {
            Operand::Cell(contents) => contents,
            Operand::Var(object) => self.out.load(at.label, object, field),
            Operand::Procedure(_) => Var::NOTHING,
        }
    }

    fn mutate(&mut self, at: At, object: Operand, field: u32, value: Operand) -> Var {
        let value = self.value(value);
        match object {
            Operand::Cell(contents) => self.out.flow(at.label, contents, value),
            Operand::Var(object) => self.out.store(at.label, object, field, value),
            Operand::Procedure(_) => {}
        }
        self.out.atom
    }
}
