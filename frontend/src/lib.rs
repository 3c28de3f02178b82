//! Text to Residua's core IR and back.
//!
//! [`ir`] is the one representation that every other crate reads, and [`prim`] the one description of
//! each primitive operation.

pub mod datum;
pub mod deadline;
pub mod decode;
mod diagnostic;
mod expand;
pub mod imp;
pub mod ir;
mod load;
mod lower;
pub mod memory;
pub mod notation;
pub mod number;
pub mod prim;
pub mod print;
pub mod read;
pub mod source;
pub mod standard;
mod term;

pub use diagnostic::Diagnostic;
pub use expand::{EvalError, expand_for_eval};
pub use load::{LoadOptions, Loaded, load};

/// The spelling of a symbol, a variable or a record field. Cheap to clone.
pub type Name = std::sync::Arc<str>;

/// Runs `work` with room on the stack, moving to a new segment if need be.
///
/// Every recursion whose depth the user's program decides goes through this.
#[inline]
pub fn deep<R>(work: impl FnOnce() -> R) -> R {
    if memory::is_stack_low() { memory::on_new_stack(work) } else { work() }
}
