//! A loaded program or a residual. Neither ever changes, so both may be shared between threads.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use residua_frontend::source::Span;
use residua_frontend::{Diagnostic, ir, memory};

use crate::{Analysis, Compiled, Engine, Error, ErrorKind, Value};

/// A program from [`Engine::load`] or [`Analysis::specialize`]. It displays as portable R7RS text, or as Imp if
/// it came from that.
#[derive(Clone)]
pub struct Program {
    pub(crate) engine: Engine,
    pub(crate) ir: Arc<ir::Program>,
    pub(crate) language: Language,
    /// Where a loaded Scheme program uses its variables, and where those are bound.
    pub(crate) mentions: Arc<[(Span, Span)]>,
    warnings: Vec<Error>,
}

/// Gives up the current work unless the system has room for the tables of a pass over `ir`.
pub(crate) fn require_room_for(ir: &ir::Program) {
    const BYTES_PER_EXPRESSION: usize = 1 << 10;
    memory::require(ir.exprs.len() * BYTES_PER_EXPRESSION);
}

/// What a program was written in.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Language {
    Scheme,
    Imp,
}

impl Language {
    /// `value` as the entry takes it.
    pub(crate) fn argument(self, value: &Value) -> Result<Cow<'_, Value>, Error> {
        if self == Language::Imp {
            crate::imp::initial(value).map(Cow::Owned)
        } else {
            Ok(Cow::Borrowed(value))
        }
    }

    /// A residual as text.
    pub(crate) fn print(self, ir: &ir::Program) -> Result<String, Error> {
        require_room_for(ir);
        match self {
            Language::Scheme => Ok(residua_frontend::print::scheme(ir)),
            // Imp has no way to write an entry with parameters, and only a source has one.
            Language::Imp if !ir.entry_parameters().is_empty() => Ok(ir.sources.text(0).to_string()),
            Language::Imp => {
                residua_frontend::imp::raise(ir).map_err(|error| Error::input(error.to_string()))
            }
        }
    }
}

impl Program {
    pub(crate) fn new(engine: Engine, ir: ir::Program, warnings: Vec<Diagnostic>) -> Program {
        let warning = |diagnostic| Error::new(ErrorKind::Input, diagnostic, &ir.sources);
        Program {
            engine,
            language: Language::Scheme,
            mentions: Arc::default(),
            warnings: warnings.into_iter().map(warning).collect(),
            ir: Arc::new(ir),
        }
    }

    /// What is likely to be wrong with a loaded program; for a residual, what had to be generalized.
    pub fn warnings(&self) -> &[Error] {
        &self.warnings
    }

    /// Finds out what can be done early when these parameters of the entry are known.
    pub fn analyse(&self, statics: &[&str]) -> Result<Analysis, Error> {
        let analysis = Analysis::new(self, statics, self.engine.termination.into())?;
        Error::guarded(|| Ok(analysis.division(false)))?;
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
        out.write_str(
            &Error::guarded(|| self.language.print(&self.ir)).unwrap_or_else(|error| error.to_string()),
        )
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Program").field("parameters", &self.ir.entry_parameters()).finish_non_exhaustive()
    }
}
