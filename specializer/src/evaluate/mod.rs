//! The body of one residual function: what is known is computed, and the rest is emitted.

pub mod arrive;
pub mod block;
pub mod branch;
pub mod call;
pub mod changes;
mod dispatch;
pub mod hosts;
pub mod lambda;
pub mod merge;
pub mod ops;
mod ports;
mod search;
pub mod structures;
mod tables;
pub mod unfold;
mod unknown;
pub mod variants;
