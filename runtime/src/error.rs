//! The failure of a primitive.

use std::borrow::Cow;

use residua_frontend::deadline::Late;

use crate::Value;

/// Why a primitive gave no value.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}{message}", operation.map(|name| format!("{name}: ")).unwrap_or_default())]
pub struct Error {
    /// Which predicate of R7RS recognizes it, if any.
    pub kind: ErrorKind,
    /// The name of the primitive.
    pub operation: Option<&'static str>,
    /// What went wrong, such as `expected a pair`.
    pub message: Cow<'static, str>,
    /// The values to blame.
    pub irritants: Vec<Value>,
}

/// The sorts of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    /// A wrong operand, or any failure not listed below.
    General,
    /// `file-error?` is true of it.
    File,
    /// `read-error?` is true of it.
    Read,
    /// The result would not fit under the memory limit. No handler sees it.
    Memory,
    /// The system has no room for the work. No handler sees it.
    Refused,
    /// Whoever read the output has gone. No handler sees it, and the program ends quietly.
    ClosedPipe,
    /// The call must end before the primitive has. No handler sees it.
    Late(Late),
}

impl From<Late> for Error {
    fn from(late: Late) -> Error {
        Error::new("out of time", &[]).of_kind(ErrorKind::Late(late))
    }
}

impl Error {
    /// A general error.
    #[cold]
    pub fn new(message: impl Into<Cow<'static, str>>, irritants: &[Value]) -> Error {
        Error {
            kind: ErrorKind::General,
            operation: None,
            message: message.into(),
            irritants: irritants.to_vec(),
        }
    }

    /// The error of an operand that is not `what`, such as `a pair`.
    #[cold]
    pub fn expected(what: &str, found: Value) -> Error {
        Error::new(format!("expected {what}"), &[found])
    }

    /// The error of a result that would not fit under the memory limit.
    #[cold]
    pub(crate) fn out_of_memory() -> Error {
        Error::new("out of memory", &[]).of_kind(ErrorKind::Memory)
    }

    /// The same error, of another kind.
    pub fn of_kind(self, kind: ErrorKind) -> Error {
        Error { kind, ..self }
    }

    /// The same error, blamed on `operation`, without the mark of an internal name.
    pub fn during(self, operation: &'static str) -> Error {
        Error { operation: Some(operation.trim_start_matches('%')), ..self }
    }
}
