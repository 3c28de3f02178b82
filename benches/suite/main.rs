//! Times a folder of Scheme programs under Residua, beside the Schemes found on the path.
//!
//! `cargo bench --bench suite -- FOLDER` prints a Markdown table. Each `NAME.scm` runs in `FOLDER`, with
//! `NAME.input` as its standard input if there is one. A time is the processor time of the whole process,
//! the least of several runs. Chez Scheme and Guile compile beforehand and that is not counted; Residua's
//! compilation is.

mod measure;
mod system;
mod table;

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::{fs, io};

use clap::Parser;

use measure::{Limits, Outcome, measure};
use system::System;
use table::Row;

/// Times a folder of Scheme programs under Residua, Chez Scheme and Guile.
#[derive(Parser)]
struct Arguments {
    /// The folder of programs
    folder: Option<PathBuf>,
    /// Run these programs alone, named without `.scm`
    #[arg(long, value_delimiter = ',', value_name = "NAMES")]
    only: Vec<String>,
    /// The systems to time; one that is not installed is left out
    #[arg(long, value_delimiter = ',', default_value = "residua,chez,guile")]
    systems: Vec<System>,
    /// How often each program runs under each system
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
    /// The binary to time, in place of the one just built
    #[arg(long, default_value = env!("CARGO_BIN_EXE_residua"))]
    residua: PathBuf,
    /// Keep compiled programs in this folder, and reuse those of Chez Scheme and Guile
    #[arg(long, value_name = "FOLDER")]
    cache: Option<PathBuf>,
    #[command(flatten)]
    limits: Limits,
    /// Cargo passes this to every benchmark.
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    // A plain `cargo bench` runs every target, and this one has nothing to do without a folder.
    let Some(folder) = &arguments.folder else {
        eprintln!("To time a folder of programs: cargo bench --bench suite -- FOLDER");
        return ExitCode::SUCCESS;
    };
    match run(folder, &arguments) {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("{}: {error}", folder.display());
            ExitCode::FAILURE
        }
    }
}

/// Prints the table, and tells whether every run succeeded.
fn run(folder: &Path, arguments: &Arguments) -> io::Result<bool> {
    let temporary = tempfile::tempdir()?;
    let scratch = std::path::absolute(arguments.cache.as_deref().unwrap_or(temporary.path()))?;
    fs::create_dir_all(&scratch)?;
    let residua = arguments.residua.canonicalize()?;
    let systems: Vec<System> =
        arguments.systems.iter().copied().filter(|system| system.is_installed()).collect();
    let mut rows = Vec::new();
    for (name, program) in programs(folder, &arguments.only)? {
        eprintln!("{name}");
        let commands: Vec<_> =
            systems.iter().map(|system| system.prepare(&program, &residua, &scratch)).collect();
        let mut outcomes: Vec<Outcome> = vec![Err("not run".into()); systems.len()];
        // The systems take turns, so that a slow spell of the machine falls on all of them.
        for round in 0..arguments.runs {
            for (command, best) in commands.iter().zip(&mut outcomes) {
                if round == 0 || best.is_ok() {
                    let outcome =
                        command.clone().and_then(|command| measure(&command, &program, &arguments.limits));
                    *best = outcome.map(|cost| best.as_ref().map_or(cost, |earlier| cost.least(*earlier)));
                }
            }
        }
        for (system, outcome) in systems.iter().zip(&outcomes) {
            if let Err(reason) = outcome {
                eprintln!("  failed under {}: {reason}", system.title());
            }
        }
        rows.push(Row { name, outcomes });
    }
    print!("{}", table::markdown(&systems, &rows));
    Ok(rows.iter().all(|row| row.outcomes.iter().all(Result::is_ok)))
}

/// The names and paths of the chosen programs, in order.
fn programs(folder: &Path, only: &[String]) -> io::Result<Vec<(String, PathBuf)>> {
    let mut programs = Vec::new();
    for entry in fs::read_dir(folder.canonicalize()?)? {
        let path = entry?.path();
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        if path.extension().is_some_and(|extension| extension == "scm")
            && (only.is_empty() || only.contains(&name))
        {
            programs.push((name, path));
        }
    }
    if programs.is_empty() {
        return Err(io::Error::other("no .scm file to run"));
    }
    programs.sort();
    Ok(programs)
}
