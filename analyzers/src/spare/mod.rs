//! SPARE: an analysis of Imp programs, written as domains and semantic equations.
//!
//! A [`Specification`] is checked and translated to core IR once. The generic engine runs that on a program's
//! syntax tree; the specialized engine is what the specializer leaves of it for one tree. Both get their
//! stores and caches when they run, so both solve every fixed point. `docs/spare.md` defines the language.
//!
//! ```
//! use residua_analyzers::spare::{Analysis, Engine, Specification};
//! use residua_frontend::{imp, source::Sources};
//!
//! let mut sources = Sources::default();
//! let file = sources.add("doubling.imp", "a := 1; while a < 4 do a := a + a od");
//! let ranges = Specification::bundled("ranges")?;
//! let analysis = Analysis::new(&ranges, &imp::parse(&sources, file)?);
//! let answer = analysis.compile(&analysis.program(Engine::Specialized))?.answer(&[])?;
//! assert_eq!(answer.result.to_string(), "{a: [4, 6]}");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod answer;
mod ast;
mod bundled;
mod check;
mod decode;
mod domains;
mod emit;
mod engine;
mod grammar;
mod lattice;
mod lexer;
mod parser;
mod tree;

use residua_frontend::decode::Text;
use residua_frontend::prim::Prim;
use residua_frontend::source::{Sources, Span};
use residua_frontend::{Diagnostic, LoadOptions, ir, load};

pub use answer::{Answer, Element, Key};
pub use bundled::bundled;
pub use engine::{Analysis, Analyzer, Engine};

/// What is wrong with a specification, or with a run of it.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{diagnostic}")]
pub struct Error {
    /// The fault.
    pub diagnostic: Diagnostic,
    /// The specifications that it points into.
    pub sources: Sources,
    /// The limit that ended the run, if one did.
    pub limit: Option<Limit>,
}

/// A limit of an [`Analysis`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    /// [`Analysis::steps`].
    Steps,
    /// [`Analysis::seconds`].
    Time,
}

/// A checked specification.
pub struct Specification {
    sources: Sources,
    translation: check::Translation,
    program: ir::Program,
}

/// Puts the primitives on bits, which no Scheme text can name, in the place of the calls of their definitions.
fn with_primitives(mut program: ir::Program) -> ir::Program {
    for node in program.exprs.values_mut() {
        if let ir::Expr::Call(ir::Atom::Var(callee), operands) = &node.expr
            && let Some(prim @ (Prim::BitAnd | Prim::BitOr)) =
                program.vars[*callee].name.as_deref().and_then(Prim::named)
        {
            node.expr = ir::Expr::Op(ir::Op::Prim(prim), operands.clone());
        }
    }
    program
}

impl Specification {
    /// Checks `text`. The files that it includes are looked for beside `path`.
    pub fn new(path: &str, text: impl Into<Text>) -> Result<Specification, Error> {
        Specification::check(|sources| Ok(sources.add(path, text)))
    }

    /// One of the [`bundled`] analyses.
    pub fn bundled(name: &str) -> Result<Specification, Error> {
        Specification::check(|sources| bundled::open(sources, name, Span::NONE))
    }

    fn check(open: impl FnOnce(&mut Sources) -> Result<u32, Diagnostic>) -> Result<Specification, Error> {
        let mut sources = Sources::default();
        let checked = open(&mut sources).and_then(|file| {
            let (translation, mut scheme) = (check::translate(&mut sources, file)?, Sources::default());
            let file = scheme.add("analyzer.scm", &translation.scheme);
            let options =
                LoadOptions { entry: Some("analyze".into()), confined: true, ..LoadOptions::default() };
            let loaded = load(&mut scheme, file, &options);
            let refused = |error| {
                Diagnostic::new(format!("the specification cannot be translated: {error}"), Span::NONE)
            };
            Ok((translation, with_primitives(loaded.map_err(refused)?.program)))
        });
        match checked {
            Ok((translation, program)) => Ok(Specification { sources, translation, program }),
            Err(diagnostic) => Err(Error { diagnostic, sources, limit: None }),
        }
    }

    /// Whether it uses `input`, the words that the analysed program reads.
    pub fn reads_input(&self) -> bool {
        self.translation.reads_input
    }

    /// The error that a run's `failure` stands for.
    fn failed(&self, failure: impl ToString) -> Error {
        let text = failure.to_string();
        let known = self.translation.complaints.iter().find(|complaint| text.contains(&complaint.text));
        let diagnostic = match known {
            Some(complaint) if text.contains("out of time") => {
                let message = complaint.diagnostic.message.replace("limit on steps", "limit on time");
                Diagnostic::new(message, complaint.diagnostic.span)
            }
            Some(complaint) => complaint.diagnostic.clone(),
            None => Diagnostic::new(format!("the analysis failed: {text}"), Span::NONE),
        };
        let limit = match text.contains("out of time") {
            true => Some(Limit::Time),
            false => diagnostic.message.ends_with("limit on steps").then_some(Limit::Steps),
        };
        Error { diagnostic, sources: self.sources.clone(), limit }
    }
}
