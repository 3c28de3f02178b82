//! What the specializer knows: values, the store of objects, shapes and sets of possibilities.

pub mod bets;
pub mod constants;
pub mod escape;
pub mod shape;
pub mod store;
pub mod value;
