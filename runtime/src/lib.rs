//! Residua's values, heap, collector and primitives.
//!
//! A [`Vm`] owns a heap. Its methods make [`Value`]s, take them apart ([`Vm::view`]) and apply primitives
//! to them ([`Vm::apply`]). None of them collects: garbage is collected only while compiled code runs.

mod boxed;
mod data;
mod error;
mod heap;
pub mod layout;
pub mod machine;
mod objects;
mod prims;
mod value;
mod view;
mod vm;

pub use error::{Error, ErrorKind};
pub use value::Value;
pub use view::View;
pub use vm::{Limits, Vm};
