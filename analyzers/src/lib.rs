//! Program analyses, each written once as an interpreter of the program under analysis.
//!
//! The general specializer removes the interpreter's walk over the syntax, and leaves an analyzer for
//! that one program.

pub mod cfa;
pub mod spare;
