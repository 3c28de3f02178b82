//! `residua cfa`, and the flags that it shares with `residua bench --cfa`.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use super::input;
use super::output::{self, Destination};
use super::progress::timed;
use crate::cfa::{self, Analysis, Options};
use crate::{Engine, Error};

const EXAMPLES: &str = "\
Examples:
  residua cfa program.scm
  residua cfa library.scm --root parse --root print --format json
  residua cfa program.scm --format dot | dot -Tsvg > calls.svg
  residua cfa program.scm --emit analyzer.scm";

/// Find what each call may call, what is never called, and which calls may fail
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Cfa {
    /// The program; `-` reads standard input
    file: PathBuf,
    /// How to find the answer; all give the same one
    #[arg(long, default_value = "native")]
    engine: EngineName,
    /// Write the analyzer for this program to OUT, as Scheme that stands alone
    #[arg(long, value_name = "OUT")]
    emit: Option<PathBuf>,
    /// The form of the result
    #[arg(long, default_value = "text")]
    format: Format,
    #[command(flatten)]
    destination: Destination,
    /// Look for libraries and included files in DIR too
    #[arg(short = 'I', value_name = "DIR")]
    library_path: Vec<PathBuf>,
    #[command(flatten)]
    question: Question,
}

/// What to ask of the analysis.
#[derive(clap::Args)]
#[command(next_help_heading = "Control-flow analysis")]
pub struct Question {
    /// After the top level, call F too, with arguments that hold no procedure
    #[arg(long = "root", value_name = "F")]
    roots: Vec<String>,
    /// The most allocation sites that a variable tells apart [default: 16]
    #[arg(long, value_name = "N")]
    site_limit: Option<NonZeroUsize>,
    /// When the generic and specialized engines walk a procedure again [default: round]
    #[arg(long, value_name = "WHEN")]
    clock: Option<ClockName>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum EngineName {
    /// The analyzer in Scheme
    Generic,
    /// The same, specialized to the program
    Specialized,
    /// A worklist solver in Rust, the fastest for one answer
    Native,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum ClockName {
    /// After any change of the store, as in Shivers's algorithm
    Change,
    /// Once in each walk of the whole program, which is faster
    Round,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Json,
    Dot,
}

impl Question {
    pub fn is_given(&self) -> bool {
        !self.roots.is_empty() || self.site_limit.is_some() || self.clock.is_some()
    }

    pub fn roots(&self) -> Vec<&str> {
        self.roots.iter().map(String::as_str).collect()
    }

    /// Loads the program at `path`, shows any warnings, and checks the roots.
    pub fn prepare(&self, engine: &Engine, path: &Path) -> Result<Analysis, Error> {
        let (sources, file) = input::source(path)?;
        let program = timed("loading", || engine.load_source(sources, file, None)).0?;
        output::warn(program.warnings());
        let usual = Options::default();
        let analysis = program.control_flow(Options {
            site_limit: self.site_limit.map_or(usual.site_limit, NonZeroUsize::get),
            clock: self.clock.map_or(usual.clock, |clock| match clock {
                ClockName::Change => cfa::Clock::Change,
                ClockName::Round => cfa::Clock::Round,
            }),
        });
        analysis.check_roots(&self.roots())?;
        Ok(analysis)
    }
}

impl Cfa {
    pub fn execute(self) -> Result<(), Error> {
        let analysis = self.question.prepare(&Engine::new().allow_files(&self.library_path), &self.file)?;
        if let Some(path) = &self.emit {
            let text = timed("specializing", || analysis.emit()).0?;
            if path == "-" {
                return output::print(&text);
            }
            output::replace(path, &text)?;
        }
        let engine = match self.engine {
            EngineName::Generic => cfa::Engine::Generic,
            EngineName::Specialized => cfa::Engine::Specialized,
            EngineName::Native => cfa::Engine::Native,
        };
        let mut analyzer = timed("preparing", || analysis.analyzer(engine)).0?;
        let report = timed("analysing", || analyzer.run(&self.question.roots())).0?;
        match self.format {
            Format::Text => self.destination.write(&report.to_string()),
            Format::Json => self.destination.write_json(&serde_json::json!(report)),
            Format::Dot => self.destination.write(&report.to_dot()),
        }
    }
}
