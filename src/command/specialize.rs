//! `residua specialize`. Nothing is written until the residual is whole.

use std::mem::ManuallyDrop;
use std::path::PathBuf;

use residua_specializer::Generalized;
use serde_json::json;

use super::output::{self, Destination};
use super::progress::timed;
use super::report;
use super::subject::{Purpose, Subject};
use crate::Error;
use crate::analysis::describe;
use crate::error::visible;

const EXAMPLES: &str = "\
Examples:
  residua specialize power.scm --entry power --static n=13
  residua specialize machine.scm --entry run --static code=@program.scm -o compiled.scm
  residua specialize regex.scm --entry search --static-text pattern=pattern.txt --stats stats.json";

/// Print what is left of a program once the work that depends on its static inputs is done
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Specialize {
    #[command(flatten)]
    subject: Subject,
    #[command(flatten)]
    destination: Destination,
    /// Write sizes, times and what was generalized to FILE, as JSON
    #[arg(long, value_name = "FILE")]
    stats: Option<PathBuf>,
    /// Write an HTML page to FILE, with the source by binding time beside the residual
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
}

impl Specialize {
    pub fn execute(self) -> Result<(), Error> {
        // The process is about to end, and the system frees memory faster than destructors do.
        let job = ManuallyDrop::new(self.subject.load(&self.subject.engine(), Purpose::Specialize)?);
        let specialized = ManuallyDrop::new(job.specialize()?);
        let residual = &specialized.residual;
        let (text, print_seconds) = timed("printing", || job.program().language.print(&residual.program));
        let text = text?;
        if let Some(path) = &self.stats {
            let generalized = residual.generalized.iter().map(|it| {
                let at = residual.program.sources.position(it.span);
                json!({
                    "function": it.function,
                    "name": it.name,
                    "reason": it.reason,
                    "line": at.map(|at| at.line),
                    "column": at.map(|at| at.column),
                })
            });
            let stats = json!({
                "restarts": residual.restarts,
                "generalized": generalized.collect::<Vec<_>>(),
                "source_nodes": job.program().ir.size(),
                "residual_nodes": residual.program.size(),
                "seconds": {
                    "load": job.load_seconds,
                    "analysis": specialized.analysis_seconds,
                    "specialize": specialized.specialize_seconds,
                    "print": print_seconds,
                },
            });
            output::replace(path, &format!("{stats:#}\n"))?;
        }
        if let Some(path) = &self.report {
            output::replace(path, &report::of_residual(&self.subject, &job, residual)?)?;
        }
        self.destination.write(&text)?;
        tell_generalized(&residual.generalized);
        Ok(())
    }
}

/// Says in one line what had to be made dynamic, if anything.
pub fn tell_generalized(generalized: &[Generalized]) {
    const SHOWN: usize = 3;
    let mut line = generalized.iter().take(SHOWN).map(describe).collect::<Vec<_>>().join(", ");
    if generalized.len() > SHOWN {
        line += &format!(" and {} more; `specialize --stats FILE` lists them all", generalized.len() - SHOWN);
    }
    if !line.is_empty() {
        output::tell(&format!("generalized {}\n", visible(&line)));
    }
}
