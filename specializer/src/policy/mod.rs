//! What is kept static and what is given up. No residual is wrong for a choice made here.

pub mod allowance;
pub mod anchor;
mod growth;
pub mod limits;
pub mod registers;
pub mod trial;
