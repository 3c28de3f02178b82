//! The command line: one file for each command, over the same API that embedders use.
//!
//! The exit status is 0 for success, 1 for an error in the user's program or input, and 2 for wrong usage.

mod bench;
mod bta;
mod cfa;
mod cfa_bench;
mod imp;
mod input;
mod output;
mod progress;
mod report;
mod rounds;
mod run;
mod specialize;
mod subject;
mod why;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use residua_frontend::memory;

use crate::{Error, ErrorKind};

const EXAMPLES: &str = "\
Examples:
  residua run hello.scm
  residua specialize power.scm --entry power --static n=13
  residua bta power.scm --entry power --static n
  residua bench power.scm --entry power --static n=13 -- 2";

/// Write an interpreter, get a compiler: a partial evaluator for R7RS Scheme
#[derive(Parser)]
#[command(name = "residua", version, after_help = EXAMPLES)]
enum Command {
    Run(run::Run),
    Specialize(specialize::Specialize),
    Bta(bta::Bta),
    Bench(bench::Bench),
    Cfa(cfa::Cfa),
    Analyze(imp::analyze::Analyze),
    Deps(imp::deps::Deps),
    Slice(imp::slice::Slice),
    /// Print a script that completes these commands in a shell
    #[command(after_help = "Example:\n  source <(residua completions bash)")]
    Completions {
        shell: clap_complete::Shell,
    },
}

/// Does what the process's arguments say.
pub fn main() -> ExitCode {
    let outcome = match Command::try_parse() {
        Ok(command) => Error::guarded(|| memory::on_new_stack(|| execute(command))),
        Err(wrong) if wrong.use_stderr() => wrong.exit(),
        Err(help) => output::printed(help.print()),
    };
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    if let ErrorKind::Exit(status) = error.kind() {
        // The system keeps only the low byte, and a failure must not come out as 0.
        return ExitCode::from((status as u8).max(u8::from(status != 0)));
    }
    output::complain(&error);
    ExitCode::FAILURE
}

fn execute(command: Command) -> Result<(), Error> {
    match command {
        Command::Run(command) => command.execute(),
        Command::Specialize(command) => command.execute(),
        Command::Bta(command) => command.execute(),
        Command::Bench(command) => command.execute(),
        Command::Cfa(command) => command.execute(),
        Command::Analyze(command) => command.execute(),
        Command::Deps(command) => command.execute(),
        Command::Slice(command) => command.execute(),
        Command::Completions { shell } => completions(shell),
    }
}

fn completions(shell: clap_complete::Shell) -> Result<(), Error> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Command::command(), "residua", &mut script);
    output::print(&String::from_utf8_lossy(&script))
}

/// Ends the process as for any other wrong usage, for what the declaration of the flags cannot say.
fn misuse(message: &str) -> ! {
    let text = format!("{message}\n\nFor more information, try '--help'.\n");
    clap::Error::raw(clap::error::ErrorKind::ArgumentConflict, text).exit()
}
