//! From emitted code to the residual program.

pub mod code;
mod data;
pub mod emit;
pub mod generic;
mod layouts;
pub mod liveness;
pub mod scope;
