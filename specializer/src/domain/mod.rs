//! What the specializer knows: values, the store of objects, shapes and sets of possibilities.

pub mod constants;
pub mod doubts;
mod escape;
pub mod narrow;
mod possibilities;
mod recover;
pub mod sets;
pub mod shape;
pub mod store;
pub mod tables;
pub mod value;
