//! `residua run`. A residual goes to the backend as IR; it is never printed and read again.

use std::mem::ManuallyDrop;

use super::output;
use super::progress::timed;
use super::subject::{Purpose, RunLimits, Subject};
use crate::{Compiled, Error};

const EXAMPLES: &str = "\
Examples:
  residua run hello.scm
  residua run power.scm --entry power -- 2 13
  residua run power.scm --entry power --static n=13 -- 2
  residua run machine.scm --entry run --static code=@program.scm -- '(1 2 3)'";

/// Compile a program to machine code and run it, specialized to any static inputs
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Run {
    #[command(flatten)]
    subject: Subject,
    /// Pass the static inputs as arguments instead of specializing to them
    #[arg(long)]
    generic: bool,
    /// Print what would run instead of running it
    #[arg(long, value_name = "FORM")]
    dump: Option<Dump>,
    /// The entry's other arguments, as data or @FILE; with no entry, the program's command line
    #[arg(last = true, value_name = "DATUM")]
    arguments: Vec<String>,
    #[command(flatten)]
    limits: RunLimits,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Dump {
    /// The core IR
    Ir,
    /// The machine code
    Asm,
}

impl Run {
    pub fn execute(self) -> Result<(), Error> {
        let mut engine = self.subject.engine();
        engine.limits = self.limits.limits();
        engine.backend.flush_on_signal = true;
        engine.backend.listing = self.dump == Some(Dump::Asm);
        let calls_entry = (self.subject.entry.is_some() || self.subject.is_imp()) && self.dump.is_none();
        if self.subject.entry.is_none() {
            engine.access.arguments.extend_from_slice(&self.arguments);
        }
        let as_it_is = self.generic || self.subject.static_names().is_empty();
        let purpose = if as_it_is { Purpose::Run } else { Purpose::Specialize };
        // The process is about to end, and the system frees memory faster than destructors do.
        let job = ManuallyDrop::new(self.subject.load(&engine, purpose)?);
        let arguments = if calls_entry { job.arguments(&self.arguments)? } else { Vec::new() };
        let (program, arguments) = match as_it_is {
            true => (job.program().clone(), job.analysis.merge(&job.statics, &arguments)),
            false => (job.analysis.program_of(job.specialize()?.residual), arguments),
        };
        let program = ManuallyDrop::new(program);
        if self.dump == Some(Dump::Ir) {
            return output::print(&program.ir.to_string());
        }
        let mut compiled = ManuallyDrop::new(timed("compiling", || Compiled::new(&program)).0?);
        if self.dump == Some(Dump::Asm) {
            return output::print(compiled.code.listing());
        }
        compiled.run()?;
        if calls_entry {
            let arguments = compiled.import(&arguments)?;
            let result = compiled.call_imported(&arguments)?;
            if !self.subject.is_imp() {
                compiled.print(result)?;
            }
        }
        Ok(())
    }
}
