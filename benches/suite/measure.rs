//! One run of one program: its processor time and peak memory, or why it does not count.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::Path;
use std::process::{Command, Stdio};

use wait4::Wait4;

/// When a run does not count.
#[derive(clap::Args)]
pub struct Limits {
    /// Stop a run after this many seconds of processor time
    #[arg(long, default_value_t = 300, value_name = "SECONDS")]
    timeout: u32,
    /// Count a run as failed if its output holds this text
    #[arg(long, value_name = "TEXT")]
    reject: Option<String>,
}

/// What a run used.
#[derive(Clone, Copy)]
pub struct Cost {
    pub seconds: f64,
    pub megabytes: f64,
}

impl Cost {
    pub fn least(self, other: Cost) -> Cost {
        Cost { seconds: self.seconds.min(other.seconds), megabytes: self.megabytes.min(other.megabytes) }
    }
}

/// A cost, or the reason for a failure.
pub type Outcome = Result<Cost, String>;

/// Runs `command` in the folder of `program` and on its input.
pub fn measure(command: &[OsString], program: &Path, limits: &Limits) -> Outcome {
    attempt(command, program, limits).map_err(|error| error.to_string())
}

fn attempt(command: &[OsString], program: &Path, limits: &Limits) -> io::Result<Cost> {
    let mut log = tempfile::tempfile()?;
    let finished = Command::new("sh")
        .args(["-c", &format!("ulimit -t {}; exec \"$@\"", limits.timeout), "sh"])
        .args(command)
        .current_dir(program.parent().unwrap_or(program))
        .stdin(File::open(program.with_extension("input")).map_or_else(|_| Stdio::null(), Stdio::from))
        .stdout(log.try_clone()?)
        .stderr(log.try_clone()?)
        .spawn()?
        .wait4()?;
    let mut bytes = Vec::new();
    log.rewind()?;
    log.read_to_end(&mut bytes)?;
    let output = String::from_utf8_lossy(&bytes);
    if !finished.status.success() || limits.reject.as_ref().is_some_and(|text| output.contains(text)) {
        let excerpt: String = output.chars().take(500).collect();
        return Err(io::Error::other(format!("{}\n{excerpt}", finished.status)));
    }
    let used = finished.rusage;
    Ok(Cost { seconds: (used.utime + used.stime).as_secs_f64(), megabytes: used.maxrss as f64 / 1e6 })
}
