//! The one implementation of each primitive, which specialization and compiled code both call.

use residua_frontend::prim::Prim;

use crate::{Error, Value, Vm};

/// The table of ports.
#[derive(Default)]
pub struct Ports {}

impl Ports {
    /// Notes that no object refers to this port any more.
    pub(crate) fn release(&mut self, _handle: u32) {}
}

impl Vm {
    /// Applies `prim` to a number of operands that it accepts. It never collects.
    pub fn apply(&mut self, prim: Prim, operands: &[Value]) -> Result<Value, Error> {
        Err(Error::new("not available outside compiled code", operands).during(prim.info().name))
    }
}
