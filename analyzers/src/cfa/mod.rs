//! Control-flow analysis: which procedures each call of a Scheme program may call.
//!
//! An [`Analysis`] holds a program in labelled continuation-passing style, and makes an [`Analyzer`] with
//! any of three [`Engine`]s. All three find the least solution of the same 0-CFA, so they agree exactly.

mod compact;
mod compiled;
mod convert;
mod cps;
mod emit;
mod encode;
mod forward;
mod index;
mod native;
mod report;
mod slice;
mod solution;

use std::sync::Arc;

use residua_frontend::Diagnostic;
use residua_frontend::ir::Program;
use residua_frontend::memory::{self, Refused};
use residua_frontend::source::Span;

use self::compiled::Machine;
use self::cps::{Cps, Root};
use self::index::Index;
pub use self::report::{Call, Place, Report, Warning, WarningKind};
pub use self::solution::Solution;

/// The settings of an analysis.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// A variable that may hold objects from more allocation sites than this holds, in their place, a pool
    /// of all such sites.
    pub site_limit: usize,
    /// When the analyzer in Scheme walks a procedure again. The answer does not depend on it.
    pub clock: Clock,
}

impl Default for Options {
    fn default() -> Options {
        Options { site_limit: 16, clock: Clock::default() }
    }
}

/// When time stamps go out of date.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Clock {
    /// At each change of the store, as in Shivers's algorithm.
    Change,
    /// Once for each walk of the whole program, which takes far fewer visits.
    #[default]
    Round,
}

/// A way to run the analysis.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Engine {
    /// The analyzer in Scheme, compiled as it stands.
    Generic,
    /// The same analyzer, specialized to the program and compiled.
    Specialized,
    /// A worklist solver in Rust. It compiles nothing, and so is the fastest way to one answer.
    #[default]
    Native,
}

/// Why there is no answer.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// A root is not a global variable of the program.
    #[error(transparent)]
    Root(Diagnostic),
    /// The analyzer in Scheme could not be compiled, or ran out of a resource.
    #[error("the analyzer failed: {0}")]
    Engine(String),
}

/// A program, made ready for analysis. Cheap to clone.
#[derive(Clone)]
pub struct Analysis {
    cps: Arc<Cps>,
    index: Arc<Index>,
    clock: Clock,
    /// Set if there was no memory for the program, and an empty one stands in for it.
    refused: Option<Refused>,
}

impl Analysis {
    /// Prepares `program`. If the system has no memory for that, each use of the analysis gives an error.
    pub fn new(program: &Program, options: Options) -> Analysis {
        const BYTES_PER_EXPRESSION: usize = 2 << 10;
        let prepare = || {
            memory::require(program.exprs.len() * BYTES_PER_EXPRESSION);
            Analysis::prepare(program, options)
        };
        memory::guarded(prepare).unwrap_or_else(|refused| Analysis {
            refused: Some(refused),
            ..Analysis::prepare(&Program::new(Default::default()), options)
        })
    }

    /// Does `work`, or fails if the system refuses it memory or has refused the analysis some.
    fn guarded<T>(&self, work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
        let done = self.refused.map_or_else(|| memory::guarded(work), Err);
        done.unwrap_or_else(|refused| Err(Error::Engine(refused.to_string())))
    }

    fn prepare(program: &Program, options: Options) -> Analysis {
        let mut cps = convert::convert(program, options.site_limit.max(1));
        forward::forward(&mut cps);
        slice::slice(&mut cps);
        compact::compact(&mut cps);

        Analysis {
            index: Arc::new(Index::new(program, &cps)),
            cps: Arc::new(cps),
            clock: options.clock,
            refused: None,
        }
    }

    /// The number of lambdas, steps and arguments that the engines see.
    pub fn size(&self) -> usize {
        self.cps.size()
    }

    /// Makes an analyzer, which may be asked any number of times.
    pub fn analyzer(&self, engine: Engine) -> Result<Analyzer, Error> {
        let machine = match engine {
            Engine::Generic => {
                Some(Machine::new(&self.guarded(|| compiled::generic(&self.cps, self.clock))?)?)
            }
            Engine::Specialized => Some(Machine::new(&self.residual()?)?),
            Engine::Native => self.guarded(|| Ok(None))?,
        };
        Ok(Analyzer { analysis: self.clone(), machine })
    }

    /// The analyzer in Scheme, specialized to the program.
    pub fn residual(&self) -> Result<Program, Error> {
        self.guarded(|| compiled::specialized(&self.cps, self.clock))
    }

    /// The specialized analyzer as an R7RS program, which reads the names of roots and prints the answer.
    pub fn emit(&self) -> Result<String, Error> {
        let residual = self.residual()?;
        self.guarded(|| {
            Ok(emit::standalone(&self.cps, &self.index, &residua_frontend::print::scheme(&residual)))
        })
    }

    /// Puts `solution`, which an analyzer of this analysis gave, in the terms of the source.
    pub fn report(&self, solution: &Solution) -> Report {
        Report::new(&self.cps, &self.index, solution)
    }

    /// Fails unless each of `roots` names a global variable.
    pub fn check_roots(&self, roots: &[&str]) -> Result<(), Error> {
        self.guarded(|| roots.iter().try_for_each(|root| self.root(root).map(drop)))
    }

    fn root(&self, root: &str) -> Result<Root, Error> {
        let globals = &self.cps.globals;
        let found = globals.iter().rfind(|(name, _)| **name == *root).map(|&(_, found)| found);
        found.ok_or_else(|| {
            let message = format!("the root `{root}` is not defined at the top level");
            Error::Root(
                Diagnostic::new(message, Span::NONE).suggest(root, globals.iter().map(|(name, _)| &**name)),
            )
        })
    }
}

/// An engine, set up for one program.
pub struct Analyzer {
    analysis: Analysis,
    machine: Option<Machine>,
}

impl Analyzer {
    /// Analyses the top level, and calls of each of `roots` with arguments that hold no procedure.
    pub fn run(&mut self, roots: &[&str]) -> Result<Report, Error> {
        let solution = self.solve(roots)?;
        Ok(self.analysis.report(&solution))
    }

    /// The part of [`run`](Analyzer::run) in which the engines differ.
    pub fn solve(&mut self, roots: &[&str]) -> Result<Solution, Error> {
        let roots: Vec<Root> = roots.iter().map(|root| self.analysis.root(root)).collect::<Result<_, _>>()?;
        match &mut self.machine {
            Some(machine) => machine.solve(&self.analysis.cps, &roots),
            None => self.analysis.guarded(|| Ok(native::solve(&self.analysis.cps, &roots))),
        }
    }
}
