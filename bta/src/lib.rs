//! Residua's flow, binding-time and termination analyses.
//!
//! The analysis sees which inputs are static, never their values, so one [`Division`] serves many
//! specializations.

mod division;
mod options;
mod report;

pub use division::{Division, Fields, Keep, Plan, Termination, Unfold};
pub use options::{Options, function_name, has_cycle, parameter_names};
pub use report::{Mark, Parameter, Report, Time, Variant};
