//! Control-flow analysis: what each call of a program may call.
//!
//! ```
//! use residua::cfa::{Engine, Options};
//!
//! let source = "(define (run thunk) (thunk))
//!               (define (left) 1)  (define (go-left) (run left))
//!               (define (right) 2) (define (go-right) (run right))";
//! let program = residua::Engine::new().load("turns.scm", source, None)?;
//!
//! // Specialized to this program and compiled once, then asked twice.
//! let mut analyzer = program.control_flow(Options::default()).analyzer(Engine::Specialized)?;
//! assert_eq!(analyzer.run(&["go-left"])?.calls[0].targets, ["left"]);
//! assert_eq!(analyzer.run(&["go-right"])?.uncalled, ["left", "go-left"]);
//! # Ok::<(), residua::Error>(())
//! ```

pub use residua_analyzers::cfa::*;

use crate::Program;

impl Program {
    /// Prepares the program for control-flow analysis. None of it runs.
    pub fn control_flow(&self, options: Options) -> Analysis {
        Analysis::new(&self.ir, options)
    }
}

impl From<Error> for crate::Error {
    fn from(error: Error) -> crate::Error {
        match error {
            Error::Root(diagnostic) => diagnostic.into(),
            Error::Engine(_) => crate::Error::input(error.to_string()),
        }
    }
}
