//! From the text of a Scheme program to core IR.

#[cfg(test)]
mod tests;

use std::path::PathBuf;

use crate::expand::Expander;
use crate::ir::{FunId, Host, Program};
use crate::source::{Sources, Span};
use crate::{Diagnostic, Name, lower};

/// What [`load`] needs besides the text.
#[derive(Clone, Debug, Default)]
pub struct LoadOptions {
    /// The name of the procedure to be [`Program::entry`].
    pub entry: Option<String>,
    /// Functions that the program may call by name. They keep this order in [`Program::hosts`].
    pub hosts: Vec<Host>,
    /// Folders that hold libraries and included files, besides the program's own.
    pub search_path: Vec<PathBuf>,
    /// Whether the program may neither include a file nor import a library from one.
    pub confined: bool,
}

/// A program that may run.
#[derive(Clone, Debug)]
pub struct Loaded {
    /// The program.
    pub program: Program,
    /// What is likely to be wrong with it.
    pub warnings: Vec<Diagnostic>,
    /// Each place where the program uses a variable of its own, and the place where that is bound.
    pub mentions: Vec<(Span, Span)>,
}

/// Reads, expands and lowers the text numbered `file`, with the part of the library that it reaches.
///
/// The text's name is taken as its path when it includes files or imports libraries. Those are added to
/// `sources`, since an error may point into them.
///
/// ```
/// use residua_frontend::{LoadOptions, load, source::Sources};
///
/// let mut sources = Sources::default();
/// let file = sources.add("twice.scm", "(define (twice f x) (f (f x)))");
/// let options = LoadOptions { entry: Some("twice".into()), ..LoadOptions::default() };
/// let program = load(&mut sources, file, &options)?.program;
/// assert_eq!(program.entry_parameters(), ["f".into(), "x".into()]);
/// # Ok::<(), residua_frontend::Diagnostic>(())
/// ```
pub fn load(sources: &mut Sources, file: u32, options: &LoadOptions) -> Result<Loaded, Diagnostic> {
    let mut program = Program::new(std::mem::take(sources));
    let filled = fill(&mut program, file, options);
    *sources = program.sources.clone();
    let (warnings, mentions) = filled?;
    debug_assert_eq!(program.verify(), Ok(()));
    Ok(Loaded { program, warnings, mentions })
}

/// The warnings and the mentions.
type Remarks = (Vec<Diagnostic>, Vec<(Span, Span)>);

fn fill(program: &mut Program, file: u32, options: &LoadOptions) -> Result<Remarks, Diagnostic> {
    let mut expander = Expander::new(program, (!options.confined).then_some(&options.search_path));
    expander.top_level(file, &options.hosts)?;
    let entry = options.entry.as_deref().map(|name| expander.entry(name)).transpose()?;
    let links = lower::program(&expander.terms, entry, expander.program)?;
    expander.link(&links.roots)?;
    lower::library(&expander.terms, links, expander.program);
    let mentions = expander.terms.mentions();
    Ok((expander.warnings(), mentions))
}

impl Program {
    /// The function that [`Program::entry`] names. [`load`] always binds the entry with a `Fix`.
    pub fn entry_function(&self) -> Option<FunId> {
        let mut funs = self.top_level().flat_map(|stmt| stmt.funs());
        funs.find(|&&(var, _)| Some(var) == self.entry).map(|&(_, fun)| fun)
    }

    /// The names of the parameters of the entry's first clause, a rest parameter last.
    pub fn entry_parameters(&self) -> Vec<Name> {
        let clause = self.entry_function().and_then(|fun| self.funs[fun].clauses.first());
        let vars = clause.into_iter().flat_map(|clause| clause.params.vars());
        vars.map(|var| self.vars[var].name.clone().unwrap_or_else(|| "_".into())).collect()
    }
}
