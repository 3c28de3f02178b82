//! A loaded program or a residual. Neither ever changes, so both may be shared between threads.

use std::fmt;
use std::sync::Arc;

use residua_frontend::{Diagnostic, ir};

use crate::{Analysis, Compiled, Engine, Error, ErrorKind};

/// A program from [`Engine::load`] or [`Analysis::specialize`]. It displays as portable R7RS text.
#[derive(Clone)]
pub struct Program {
    pub(crate) engine: Engine,
    pub(crate) ir: Arc<ir::Program>,
    warnings: Vec<Error>,
}

impl Program {
    pub(crate) fn new(engine: Engine, ir: ir::Program, warnings: Vec<Diagnostic>) -> Program {
        let warning = |diagnostic| Error::new(ErrorKind::Input, diagnostic, &ir.sources);
        Program { engine, warnings: warnings.into_iter().map(warning).collect(), ir: Arc::new(ir) }
    }

    /// What is likely to be wrong with a loaded program; for a residual, what had to be generalized.
    pub fn warnings(&self) -> &[Error] {
        &self.warnings
    }

    /// Finds out what can be done early when these parameters of the entry are known.
    pub fn analyse(&self, statics: &[&str]) -> Result<Analysis, Error> {
        let analysis = Analysis::new(self, statics, self.engine.termination.into())?;
        analysis.division(false);
        Ok(analysis)
    }

    /// Makes machine code and runs the top level.
    pub fn compile(&self) -> Result<Compiled, Error> {
        let mut compiled = Compiled::new(self)?;
        compiled.run()?;
        Ok(compiled)
    }

    /// The position among the entry's parameters of each of `names`.
    pub(crate) fn positions(&self, names: &[&str]) -> Result<Vec<usize>, Error> {
        let parameters = self.ir.entry_parameters();
        let position = |(index, &name): (usize, &&str)| {
            let Some(entry) = self.ir.entry_function().map(|entry| &self.ir.funs[entry]) else {
                return Err(Error::input(format!(
                    "`{name}` cannot be static, since the program has no entry"
                )));
            };
            let refusal = match parameters.iter().position(|parameter| **parameter == *name) {
                _ if names[..index].contains(&name) => {
                    return Err(Error::input(format!("`{name}` is given twice")));
                }
                Some(_) if entry.clauses.len() > 1 => Diagnostic::new(
                    "an entry with several clauses cannot have a static parameter",
                    entry.span,
                ),
                Some(at) if at < entry.clauses[0].params.fixed.len() => return Ok(at),
                Some(_) => {
                    Diagnostic::new(format!("the rest parameter `{name}` cannot be static"), entry.span)
                }
                None => Diagnostic::new(format!("the entry has no parameter `{name}`"), entry.span)
                    .suggest(name, parameters.iter().map(|parameter| &**parameter))
                    .note(format!("its parameters are ({})", parameters.join(" "))),
            };
            Err(Error::new(ErrorKind::Input, refusal, &self.ir.sources))
        };
        names.iter().enumerate().map(position).collect()
    }
}

impl fmt::Display for Program {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&residua_frontend::print::scheme(&self.ir))
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Program").field("parameters", &self.ir.entry_parameters()).finish_non_exhaustive()
    }
}
