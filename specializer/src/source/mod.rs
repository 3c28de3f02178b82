//! The program and its static inputs, prepared once for all passes.

pub mod inputs;
pub mod layout;
mod leaves;
pub mod tables;
