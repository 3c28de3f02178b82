//! Residua's specializer and the clean-up of its residuals.
//!
//! [`specialize`] evaluates a program over a store of partially static objects, as its
//! [`Division`](residua_bta::Division) directs, and emits what it cannot compute. It always ends, and the
//! residual always means what the source does. `docs/inside.md` explains how.

pub mod cleanup;
mod domain;
mod evaluate;
mod explain;
mod policy;
mod residual;
mod solve;
mod source;

pub use policy::allowance::{Allowance, Overrun};
pub use policy::limits::Options;
pub use solve::driver::{Generalized, Residual, specialize, specialize_within};
pub use source::inputs::Inputs;
