//! Residua's flow, binding-time and termination analyses.
//!
//! The analysis sees which inputs are static, never their values, so one [`Division`] serves many
//! specializations.

mod division;

pub use division::{Division, Fields, Keep, Plan, Termination, Unfold};
