//! Runs the `residua` command, or Guile, in a folder of its own and never for ever.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

use tempfile::TempDir;

/// Far more than any test needs: this only turns a hang into a failure.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// The command that was built with the tests, or the one that `RESIDUA` names.
pub fn binary() -> PathBuf {
    std::env::var_os("RESIDUA").map_or(env!("CARGO_BIN_EXE_residua").into(), PathBuf::from)
}

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// What a process left behind.
#[derive(Debug)]
pub struct Ended {
    /// `None` if a signal ended it, or it was out of time.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Ended {
    pub fn success(self, what: &str) -> Result<String, String> {
        match self.status {
            Some(0) => Ok(self.stdout),
            Some(status) => Err(format!("{what} exited with {status}: {}", self.stderr)),
            None => Err(format!("{what} crashed or hung: {}", self.stderr)),
        }
    }
}

pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Folder {
        Folder(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Folder {
        fs::write(self.path(name), content).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.path(name)).unwrap()).into()
    }

    pub fn residua(&self, arguments: &[&str]) -> Ended {
        self.run(Command::new(binary()).args(arguments), "")
    }

    pub fn run(&self, command: &mut Command, input: &str) -> Ended {
        let input = File::open(self.write(".stdin", input).path(".stdin")).unwrap();
        let [output, errors] = [".stdout", ".stderr"].map(|name| File::create(self.path(name)).unwrap());
        let child = command.current_dir(&self.0).stdin(input).stdout(output).stderr(errors).spawn();
        let status = wait(child.unwrap_or_else(|error| panic!("cannot start {command:?}: {error}")));
        Ended { status: status.code(), stdout: self.read(".stdout"), stderr: self.read(".stderr") }
    }
}

/// Waits for `child` to end, and kills it if it does not.
pub fn wait(mut child: Child) -> ExitStatus {
    let start = Instant::now();
    while child.try_wait().unwrap().is_none() {
        if start.elapsed() > PATIENCE {
            child.kill().unwrap();
        }
        std::thread::sleep(Duration::from_millis(1));
    }
    child.wait().unwrap()
}

/// What Guile prints for `program`.
pub fn guile(program: &str) -> Result<String, String> {
    let folder = Folder::new();
    folder.write("program.scm", program);
    let arguments = ["--r7rs", "--no-auto-compile", "-q", "program.scm"];
    folder.run(Command::new("guile").args(arguments), "").success("Guile")
}
