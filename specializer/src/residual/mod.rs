//! From emitted code to the residual program.

pub mod code;
pub mod emit;
pub mod generic;
pub mod liveness;
