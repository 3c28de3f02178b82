//! `residua bench --cfa`. Times are of the processor, and none is reported unless the engines agree.

use cpu_time::ProcessTime;
use serde_json::json;

use super::bench::duration;
use super::progress::timed;
use super::rounds::{median, typical};
use crate::Error;
use crate::cfa::{Analysis, Analyzer, Engine, Solution};

/// Each engine runs for about this many seconds in each round, and at least once.
const ROUND: f64 = 0.04;
const ROUNDS: usize = 7;
/// Answers are timed in batches of at least this many seconds, since reading the clock takes a system call.
const BATCH: f64 = 2e-4;
/// No further round starts after this many seconds.
const ENOUGH: f64 = 5.0;

/// In seconds.
pub struct Timings {
    size: usize,
    generic: Side,
    specialized: Side,
    native: Side,
}

struct Side {
    analyzer: Analyzer,
    prepare: f64,
    /// The number of answers in a batch.
    batch: usize,
    /// Of one answer, in the typical round.
    seconds: f64,
}

impl Side {
    fn new(analysis: &Analysis, engine: Engine) -> Result<Side, Error> {
        let start = ProcessTime::now();
        let analyzer = timed("preparing", || analysis.analyzer(engine)).0?;
        Ok(Side { analyzer, prepare: start.elapsed().as_secs_f64(), batch: 1, seconds: 0.0 })
    }

    /// Gives the answer, and the median time that it took.
    fn round(&mut self, roots: &[&str]) -> Result<(Solution, f64), Error> {
        let (round, mut times) = (ProcessTime::now(), Vec::new());
        loop {
            let start = ProcessTime::now();
            for _ in 1..self.batch {
                self.analyzer.solve(roots)?;
            }
            let solution = self.analyzer.solve(roots)?;
            let seconds = start.elapsed().as_secs_f64();
            if seconds < BATCH {
                self.batch *= 2;
                continue;
            }
            times.push(seconds / self.batch as f64);
            if round.elapsed().as_secs_f64() >= ROUND {
                return Ok((solution, median(times)));
            }
        }
    }
}

impl Timings {
    /// Runs the three engines in turns, so that a busy machine slows all alike.
    pub fn measure(analysis: &Analysis, roots: &[&str]) -> Result<Timings, Error> {
        let mut timings = Timings {
            size: analysis.size(),
            generic: Side::new(analysis, Engine::Generic)?,
            specialized: Side::new(analysis, Engine::Specialized)?,
            native: Side::new(analysis, Engine::Native)?,
        };
        let start = ProcessTime::now();
        let race = || {
            let mut rounds = Vec::new();
            for _ in (0..ROUNDS).take_while(|&done| done == 0 || start.elapsed().as_secs_f64() < ENOUGH) {
                let (expected, native) = timings.native.round(roots)?;
                let (generic, specialized) =
                    (timings.generic.round(roots)?, timings.specialized.round(roots)?);
                if generic.0 != expected || specialized.0 != expected {
                    return Err(Error::input(
                        "the engines differ in their answers, which is a fault in Residua",
                    ));
                }
                rounds.push([generic.1, specialized.1, native]);
            }
            Ok(typical(rounds))
        };
        [timings.generic.seconds, timings.specialized.seconds, timings.native.seconds] =
            timed("timing", race).0?;
        Ok(timings)
    }

    fn speedup(&self) -> f64 {
        self.generic.seconds / self.specialized.seconds
    }

    /// The number of answers that repay the making of the specialized analyzer, if `rival` could give them.
    fn break_even(&self, rival: &Side) -> Option<u64> {
        let gain = rival.seconds - self.specialized.seconds;
        (gain > 0.0).then(|| (self.specialized.prepare / gain).ceil() as u64)
    }

    pub fn as_text(&self) -> String {
        let repaid = |rival| match self.break_even(rival) {
            Some(1) => "in the first run".into(),
            Some(runs) => format!("after {runs} runs"),
            None => "never".into(),
        };
        format!(
            "generic      {}\n\
             specialized  {}\n\
             native       {}\n\
             speedup      {:.1}x\n\
             preparing    {} to generate and compile (the generic analyzer takes {} to compile)\n\
             repaid       {} against generic, {} against native\n",
            duration(self.generic.seconds),
            duration(self.specialized.seconds),
            duration(self.native.seconds),
            self.speedup(),
            duration(self.specialized.prepare),
            duration(self.generic.prepare),
            repaid(&self.generic),
            repaid(&self.native),
        )
    }

    pub fn as_json(&self) -> serde_json::Value {
        json!({
            "size": self.size,
            "generic_seconds": self.generic.seconds,
            "specialized_seconds": self.specialized.seconds,
            "native_seconds": self.native.seconds,
            "prepare_seconds": self.specialized.prepare,
            "generic_prepare_seconds": self.generic.prepare,
            "speedup": self.speedup(),
            "break_even_runs": self.break_even(&self.generic),
            "break_even_runs_against_native": self.break_even(&self.native),
        })
    }
}
