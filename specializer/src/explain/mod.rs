//! What the specializer says about its own work.

pub mod trace;
