//! A line on a terminal that says what is taking long. Work that is quick, or not on a terminal, shows none.

use std::io::{self, IsTerminal};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use super::output::tell;

/// Does `work`, and gives its result and the seconds that it took.
pub fn timed<R>(doing: &str, work: impl FnOnce() -> R) -> (R, f64) {
    std::thread::scope(|scope| {
        let (_working, finished) = mpsc::channel::<()>();
        if io::stderr().is_terminal() {
            // Without a thread the work is still done, only in silence.
            _ = std::thread::Builder::new().spawn_scoped(scope, move || {
                let (mut seconds, mut line) = (0, String::new());
                while finished.recv_timeout(Duration::from_secs(1)) == Err(RecvTimeoutError::Timeout) {
                    seconds += 1;
                    line = format!("{doing}... {seconds} s");
                    tell(&format!("\r{line}"));
                }
                if !line.is_empty() {
                    tell(&format!("\r{}\r", " ".repeat(line.len())));
                }
            });
        }
        let start = Instant::now();
        (work(), start.elapsed().as_secs_f64())
    })
}
