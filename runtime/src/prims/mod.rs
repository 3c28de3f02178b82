//! The one implementation of each primitive, which specialization and compiled code both call.
//!
//! A primitive checks every operand, and checks the size of a result before it builds one that can be much
//! larger than its operands. It never panics, never collects, and never recurses on the shape of its data.

mod arithmetic;
mod chars;
mod equal;
mod imp;
mod io;
mod numbers;
mod operands;
mod sequences;
mod shortcuts;
mod structures;
mod system;
mod table;
#[cfg(test)]
mod tests;

use std::ops::RangeInclusive;

use residua_frontend::prim::Prim;

use crate::{Error, Value, Vm};

pub use equal::equal_data;
pub(crate) use shortcuts::shortcut;
pub use table::primitive;

/// The primitives that only compiled code can run.
pub(crate) const CONTROL: RangeInclusive<Prim> = Prim::Register..=Prim::Exit;

/// What a primitive gives.
type Outcome = Result<Value, Error>;

/// The code of a primitive. It must get a number of operands that the primitive accepts, and its errors do
/// not yet name the operation.
pub type Primitive = fn(&mut Vm, &[Value]) -> Outcome;

impl Vm {
    /// Applies `prim` to `operands`. It never collects.
    #[inline]
    pub fn apply(&mut self, prim: Prim, operands: &[Value]) -> Result<Value, Error> {
        let outcome = if prim.accepts(operands.len()) {
            primitive(prim)(self, operands)
        } else {
            Err(Error::new("wrong number of arguments", operands))
        };
        outcome.map_err(|error| error.during(prim.info().name))
    }
}
