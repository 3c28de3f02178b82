//! How each system compiles a program beforehand, and the command that then runs it.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::Path;
use std::process::Command;

/// A way to run a Scheme program.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum System {
    /// `residua run`
    Residua,
    /// `residua run` on what `residua specialize` makes of the program
    Residual,
    /// Chez Scheme at optimize level 2
    Chez,
    /// Guile at optimization level 3
    Guile,
}

const GUILE_COMPILE: &str = "(use-modules (system base compile))
    (compile-file (cadr (command-line)) #:output-file (caddr (command-line))
                  #:optimization-level 3 #:warning-level 0)";

macro_rules! command {
    ($($word:expr),*) => { vec![$(OsStr::new(&$word).to_owned()),*] };
}

impl System {
    pub fn title(self) -> &'static str {
        match self {
            System::Residua => "Residua",
            System::Residual => "Residual",
            System::Chez => "Chez",
            System::Guile => "Guile",
        }
    }

    pub fn is_installed(self) -> bool {
        match self {
            System::Residua | System::Residual => true,
            System::Chez => finish(command!["chezscheme", "--version"]).is_ok(),
            System::Guile => finish(command!["guile", "--version"]).is_ok(),
        }
    }

    /// Compiles `program` into `scratch` if this system does so, and gives the command that runs it.
    pub fn prepare(self, program: &Path, residua: &Path, scratch: &Path) -> Result<Vec<OsString>, String> {
        let object = scratch.join(program.file_name().unwrap_or_default()).with_added_extension(self.title());
        let modified = |path: &Path| fs::metadata(path).and_then(|file| file.modified()).ok();
        let stale = modified(&object) <= modified(program);
        match self {
            System::Residua => Ok(command![residua, "run", program]),
            System::Residual => {
                finish(command![residua, "specialize", program, "-o", object])?;
                Ok(command![residua, "run", object])
            }
            System::Chez => {
                let here = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/suite");
                let (script, prelude) = (here.join("chez-compile.ss"), here.join("chez-prelude.ss"));
                if stale {
                    finish(command!["chezscheme", "--script", script, prelude, program, object])?;
                }
                Ok(command!["chezscheme", "--optimize-level", "2", "--program", object])
            }
            System::Guile => {
                if stale {
                    finish(command!["guile", "--r7rs", "-c", GUILE_COMPILE, program, object])?;
                }
                Ok(command!["guile", "--r7rs", "-c", "(load-compiled (cadr (command-line)))", object])
            }
        }
    }
}

fn finish(command: Vec<OsString>) -> Result<(), String> {
    let output = Command::new(&command[0]).args(&command[1..]).output().map_err(|error| error.to_string())?;
    if output.status.success() { Ok(()) } else { Err(String::from_utf8_lossy(&output.stderr).into_owned()) }
}
