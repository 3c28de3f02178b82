//! Residua's specializer and the clean-up of its residuals.
//!
//! [`specialize`] evaluates a program over a store of partially static objects, as its
//! [`Division`](residua_bta::Division) directs, and emits what it cannot compute. It always ends, and the
//! residual always means what the source does. `docs/specializer.md` explains how.

mod anchor;
mod arrive;
mod bets;
mod branch;
mod call;
mod changes;
pub mod cleanup;
mod code;
mod constants;
mod driver;
mod emit;
mod escape;
mod eval;
mod generic;
mod hosts;
mod inputs;
mod key;
mod lambda;
mod layout;
mod lessons;
mod limits;
mod liveness;
mod memo;
mod merge;
mod ops;
mod pass;
mod registers;
mod shape;
mod store;
mod structures;
mod trial;
mod unfold;
mod value;
mod variants;

pub use driver::{Generalized, Residual, specialize};
pub use inputs::Inputs;
pub use limits::Options;
