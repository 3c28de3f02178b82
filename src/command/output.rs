//! Where results and messages go. A file is replaced whole or not at all, and a closed pipe is no error.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::{env, fs};

use ariadne::ReportKind;

use crate::Error;

/// The `-o` flag.
#[derive(clap::Args)]
pub struct Destination {
    /// Write the result to FILE, which is replaced only once the new content is whole
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Destination {
    /// The file, unless the result goes to standard output.
    pub fn file(&self) -> Option<&Path> {
        self.output.as_deref().filter(|path| *path != "-")
    }

    /// Whether the result may hold a terminal's colours.
    pub fn has_color(&self) -> bool {
        self.file().is_none() && has_color(&io::stdout())
    }

    pub fn write(&self, text: &str) -> Result<(), Error> {
        self.file().map_or_else(|| print(text), |path| replace(path, text))
    }

    pub fn write_json(&self, value: &serde_json::Value) -> Result<(), Error> {
        self.write(&format!("{value:#}\n"))
    }
}

/// Writes `text` to standard output.
pub fn print(text: &str) -> Result<(), Error> {
    printed(io::stdout().write_all(text.as_bytes()))
}

/// Completes a write to standard output that had this outcome.
pub fn printed(outcome: io::Result<()>) -> Result<(), Error> {
    match outcome.and_then(|()| io::stdout().flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::input(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Makes `text` the content of the file at `path`; `-` is standard output.
pub fn replace(path: &Path, text: &str) -> Result<(), Error> {
    if path == "-" {
        return print(text);
    }
    let write = || {
        let old = fs::metadata(path).ok();
        if old.as_ref().is_some_and(|old| !old.is_file()) {
            // A device or a pipe cannot be replaced, and must not be.
            return fs::write(path, text);
        }
        // Through a symbolic link, it is the target that changes.
        let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let create = |path: &Path| fs::File::create_new(path);
        let mut new = tempfile::Builder::new().make_in(path.parent().unwrap_or(&path), create)?;
        new.write_all(text.as_bytes())?;
        old.map_or(Ok(()), |old| new.as_file().set_permissions(old.permissions()))?;
        new.persist(&path).map(drop).map_err(|failure| failure.error)
    };
    write().map_err(|error| Error::input(format!("cannot write {}: {error}", path.display())))
}

/// Writes `text` to standard error. If that fails, there is nowhere left to say so.
pub fn tell(text: &str) {
    _ = io::stderr().write_all(text.as_bytes());
}

pub fn complain(error: &Error) {
    tell(&error.render(ReportKind::Error, has_color(&io::stderr())));
}

/// Shows the first few of `warnings`.
pub fn warn(warnings: &[Error]) {
    const SHOWN: usize = 10;
    for warning in warnings.iter().take(SHOWN) {
        tell(&warning.render(ReportKind::Warning, has_color(&io::stderr())));
    }
    if warnings.len() > SHOWN {
        tell(&format!("and {} more warnings\n", warnings.len() - SHOWN));
    }
}

fn has_color(stream: &impl IsTerminal) -> bool {
    let is_refused = env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
    stream.is_terminal() && !is_refused && env::var_os("TERM").is_none_or(|term| term != "dumb")
}
