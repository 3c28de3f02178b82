//! Imp, a small imperative language: text to a checked tree and back.
//!
//! [`parse`] gives a [`Program`] in which every name is resolved and every call has the right number of
//! arguments. Printing a program and parsing the text gives the same program.

mod build;
pub mod eval;
mod lexer;
mod lower;
mod outline;
mod parser;
mod print;
mod raise;
mod scalar;
#[cfg(test)]
mod tests;
mod tree;

pub use lower::{Lowered, Point, Role, datum, lower, scalar};
pub use outline::{Facts, Outline, Storage};
pub use parser::parse;
pub use raise::{Inexpressible, listing, raise};
pub use scalar::{Binary, Fault, Scalar, Unary};
pub use tree::{
    Expr, ExprId, FieldId, ProcId, Procedure, Program, Statement, Stmt, StmtId, Struct, StructId, Var, VarId,
};
