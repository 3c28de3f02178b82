//! Residua's flow, binding-time and termination analyses.
//!
//! The analysis sees which inputs are static, never their values, so one [`Division`] serves many
//! specializations.

mod analysis;
mod body;
mod division;
mod flow;
mod graph;
pub mod imp;
mod options;
mod paper;
mod plans;
mod report;
mod termination;
mod times;

pub use division::{Division, Fields, Keep, Plan, Termination, Unfold};
pub use options::{Options, function_name, has_cycle, parameter_names};
pub use report::{Cause, Causes, Explanation, Mark, Parameter, Report, Step, Time, Variable, Variant};
