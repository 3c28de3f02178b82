//! A partial evaluator for R7RS Scheme: write an interpreter, get a compiler.
//!
//! An [`Engine`] loads a [`Program`]. One [`Analysis`] of it, for a choice of static parameters, makes any
//! number of residual programs, and each of those becomes [`Compiled`] machine code that takes [`Value`]s.
//!
//! ```
//! use residua::{Engine, Value};
//!
//! let source = "(define (power x n) (if (= n 0) 1 (* x (power x (- n 1)))))";
//! let program = Engine::new().load("power.scm", source, "power")?;
//! let analysis = program.analyse(&["n"])?;
//!
//! let cube = analysis.specialize(&[3.into()])?;
//! assert!(!cube.to_string().contains("(if"));
//! assert_eq!(cube.compile()?.call(&[5.into()])?, Value::from(125));
//! # Ok::<(), residua::Error>(())
//! ```

mod analysis;
pub mod cfa;
#[doc(hidden)]
pub mod command;
mod compiled;
mod engine;
mod error;
mod imp;
mod json;
mod program;
mod value;

pub use analysis::Analysis;
pub use compiled::Compiled;
pub use engine::Engine;
pub use error::{Error, ErrorKind};
pub use program::Program;
pub use residua_bta::Termination;
pub use residua_bta::imp::Analysis as ImpAnalysis;
pub use value::Value;

/// The Rust in the manual is tested with the rest.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/embedding.md")]
struct Manual;
