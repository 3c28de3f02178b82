//! Residua's values, heap, collector and primitives.
//!
//! A [`Vm`] owns a heap. Its methods make [`Value`]s, take them apart ([`Vm::view`]) and apply primitives
//! to them ([`Vm::apply`]). None of them collects: garbage is collected only while compiled code runs.

mod allocator;
mod boxed;
mod clock;
mod data;
mod error;
mod heap;
pub mod layout;
pub mod machine;
mod objects;
mod ports;
mod prims;
mod symbols;
mod tower;
mod value;
mod view;
mod vm;
mod writer;

pub use allocator::ExitOnRefusal;
pub use error::{Error, ErrorKind};
pub use ports::{Console, Host};
pub use prims::{Primitive, equal_data, primitive};
pub use value::Value;
pub use view::View;
pub use vm::{Limits, Vm};
pub use writer::{Style, datum_to_text};
