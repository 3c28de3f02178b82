//! What compiled code can ask of the runtime, and how a run can end early.

use std::sync::Arc;
use std::time::Duration;

use residua_frontend::Name;
use residua_frontend::memory::Refused;
use residua_frontend::prim::Prim;
use residua_frontend::source::Span;

use crate::{Error, Value, Vm};

/// A function of the embedding program. It must not keep its operands.
pub type HostFunction = Arc<dyn Fn(&mut Vm, &[Value]) -> Result<Value, Error> + Send + Sync>;

/// A service of the runtime. Its operands are the first `arguments` of the registers.
#[derive(Clone)]
pub enum Request {
    /// Applies a primitive to this many operands.
    Apply(Prim, u32),
    /// Applies a primitive to one or two operands that may be unboxed, and gives a flonum unboxed.
    Arithmetic(Prim, u32),
    /// Gives its one operand, which may be unboxed, as the heap holds it.
    Box,
    /// Applies a primitive to the items of a list.
    ApplyToList(Prim),
    /// Calls a host function, which has this name, with this many operands.
    Host(HostFunction, Name, u32),
    /// Takes back an inline allocation of this many bytes that passed the end, and gives an address for
    /// it. The object must be filled in before the next request.
    Allocate(u32),
    /// Gives a list of the arguments of a call from this one on; the `count` register says how many it has.
    Rest(u32),
    /// Replaces the list that follows this many operands by its items, and gives the new count, untagged.
    Spread(u32),
    /// Replaces one or multiple values by this many values and, if the flag is set, a list of the rest.
    Unpack(u32, bool),
    /// Raises an error with this message, whose irritants are this many operands.
    Fail(Name, u32),
    /// Raises the error of a call of the named procedure with the number of arguments in `count`.
    WrongCount(Option<Name>),
    /// The stack has overflowed.
    Overflow,
    /// The fuel has run out: checks the clock and the interrupt flag.
    Poll,
    /// Nothing: the number only names a place in the source.
    Site,
}

/// Why compiled code gave no value.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    /// An exception that no handler took.
    #[error("{message}")]
    Error {
        /// The operation, the reason and the values to blame.
        message: String,
        /// The form that failed, or the call into the library that did; it may be unknown.
        span: Span,
    },
    /// The live data outgrew this many bytes.
    #[error("out of memory: the memory limit is {}", bytes(*.0))]
    Memory(usize),
    /// The system has no room for more, whatever the limits.
    #[error("{}", Refused)]
    Refused,
    /// The calls in progress outgrew this many bytes.
    #[error("recursion too deep: the stack limit is {}", bytes(*.0))]
    Stack(usize),
    /// The run took longer than this.
    #[error("out of time: the time limit is {0:?}")]
    Time(Duration),
    /// The host set the interrupt flag.
    #[error("interrupted")]
    Interrupted,
    /// The program called `exit`.
    #[error("the program exited with status {0}")]
    Exit(i32),
}

fn bytes(count: usize) -> String {
    match count.trailing_zeros() {
        30..64 => format!("{} GiB", count >> 30),
        20..30 => format!("{} MiB", count >> 20),
        10..20 => format!("{} KiB", count >> 10),
        _ => format!("{count} bytes"),
    }
}
