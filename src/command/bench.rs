//! `residua bench`. Both sides use one backend and get the same arguments, and no time is reported unless
//! they give the same result and output.

use std::io::{self, IsTerminal};
use std::path::Path;
use std::time::{Duration, Instant};

use residua_runtime::{Host, Style};
use serde_json::json;

use super::cfa::Question;
use super::cfa_bench;
use super::output::Destination;
use super::progress::timed;
use super::rounds::{median, typical};
use super::specialize::tell_generalized;
use super::subject::{Purpose, RunLimits, Subject};
use super::{input, misuse};
use crate::{Compiled, Error, Value};

const EXAMPLES: &str = "\
Examples:
  residua bench power.scm --entry power --static n=13 -- 2
  residua bench machine.scm --entry run --static code=@program.scm --format json -- 1000000
  residua bench --cfa program.scm
  residua bench --analyze ranges loop.imp";

/// Each side is called for about this long in each round, and at least once.
pub const ROUND: Duration = Duration::from_millis(40);
pub const ROUNDS: usize = 5;
/// No further round starts after this long.
pub const ENOUGH: Duration = Duration::from_secs(3);

/// Time a program against its residual, after checking that they agree
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Bench {
    #[command(flatten)]
    subject: Subject,
    /// The form of the result
    #[arg(long, default_value = "text")]
    format: Format,
    #[command(flatten)]
    destination: Destination,
    /// The entry's other arguments, as data or @FILE; for Imp, what it reads [default: standard input]
    #[arg(last = true, value_name = "DATUM")]
    arguments: Vec<String>,
    #[command(flatten)]
    limits: RunLimits,
    /// Time the two engines of `residua analyze SPEC` on the Imp program
    #[arg(long, value_name = "SPEC", conflicts_with_all = ["entry", "statics", "static_text", "cfa"])]
    analyze: Option<std::path::PathBuf>,
    /// Time the three engines of `residua cfa` on the program
    #[arg(long, conflicts_with_all = ["entry", "statics", "static_text", "arguments"])]
    #[arg(help_heading = "Control-flow analysis")]
    cfa: bool,
    #[command(flatten)]
    question: Question,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Json,
}

/// One of the two programs, with the time of each call in this round.
struct Side {
    compiled: Compiled,
    arguments: Vec<Value>,
    /// The console that each call starts with, for a program whose input is what it reads.
    host: Option<Host>,
    seconds: Vec<f64>,
}

impl Side {
    /// Makes one call, and gives its result and its output. Copying the arguments is not counted.
    fn call(&mut self) -> Result<(residua_runtime::Value, String), Error> {
        let arguments = self.compiled.import(&self.arguments)?;
        self.host.iter().for_each(|host| self.compiled.code.vm().set_host(host.clone()));
        let start = Instant::now();
        let result = self.compiled.call_imported(&arguments)?;
        self.seconds.push(start.elapsed().as_secs_f64());
        Ok((result, self.compiled.take_output()))
    }

    fn first_call(&mut self) -> Result<(String, String), Error> {
        self.compiled.run()?;
        let (result, output) = self.call()?;
        Ok((self.compiled.code.vm().to_text(result, Style::Write), output))
    }

    fn round(&mut self) -> Result<f64, Error> {
        let start = Instant::now();
        while self.seconds.is_empty() || start.elapsed() < ROUND {
            self.call()?;
        }
        Ok(self.end_round())
    }

    /// Gives the median time of a call in this round.
    fn end_round(&mut self) -> f64 {
        median(std::mem::take(&mut self.seconds))
    }
}

impl Bench {
    /// What an Imp program reads: the words after `--`, or else standard input.
    fn imp_input(&self) -> Result<String, Error> {
        if self.arguments.is_empty() && self.subject.file != *"-" && !io::stdin().is_terminal() {
            return Ok(input::text(Path::new("-"))?.to_string());
        }
        let text = |word: &String| {
            word.strip_prefix('@')
                .map_or(Ok(word.clone()), |file| input::text(Path::new(file)).map(|text| text.to_string()))
        };
        Ok(self.arguments.iter().map(text).collect::<Result<Vec<_>, _>>()?.join("\n"))
    }

    pub fn execute(self) -> Result<(), Error> {
        if self.cfa {
            let analysis = self.question.prepare(&self.subject.engine(), &self.subject.file)?;
            let timings = cfa_bench::Timings::measure(&analysis, &self.question.roots())?;
            return match self.format {
                Format::Text => self.destination.write(&timings.as_text()),
                Format::Json => self.destination.write_json(&timings.as_json()),
            };
        }
        if self.question.is_given() {
            misuse("'--root', '--site-limit' and '--clock' go with '--cfa'");
        }
        if let Some(spec) = &self.analyze {
            let (timings, result) = super::imp::analyze::bench(spec, &self.subject.file, &self.arguments)?;
            return self.report(&timings, &result);
        }
        let is_imp = self.subject.is_imp();
        if self.subject.entry.is_none() && !is_imp {
            misuse("name the procedure to time with '--entry <F>'");
        }
        let typed = if is_imp { self.imp_input()? } else { String::new() };
        let mut engine = self.subject.engine().capture_console(&typed);
        engine.limits = self.limits.limits();
        let job = self.subject.load(&engine, Purpose::Specialize)?;
        let dynamics = job.arguments(if is_imp { &[] } else { &self.arguments })?;
        let host = is_imp.then_some(&engine.access);
        let side =
            |compiled, arguments| Side { compiled, arguments, host: host.cloned(), seconds: Vec::new() };
        let mut generic = side(Compiled::new(job.program())?, job.analysis.merge(&job.statics, &dynamics));
        let made = job.specialize()?;
        tell_generalized(&made.residual.generalized);
        let residual = job.analysis.program_of(made.residual);
        let (compiled, compile_seconds) = timed("compiling", || Compiled::new(&residual));
        let mut specialized = side(compiled?, dynamics);
        let (result, output, [generic, specialized]) =
            timed("timing", || race(&mut generic, &mut specialized)).0?;
        let result = if is_imp { output.trim_end().replace('\n', " ") } else { result };
        let timings = Timings {
            generic,
            specialized,
            phases: [made.analysis_seconds, made.specialize_seconds, compile_seconds],
        };
        self.report(&timings, &result)
    }

    fn report(&self, timings: &Timings, result: &str) -> Result<(), Error> {
        match self.format {
            Format::Text => self.destination.write(&timings.as_text(result)),
            Format::Json => self.destination.write_json(&timings.as_json()),
        }
    }
}

/// Calls the two in turns, so that a busy machine slows both alike, and gives their result, output and times.
fn race(generic: &mut Side, specialized: &mut Side) -> Result<(String, String, [f64; 2]), Error> {
    let start = Instant::now();
    let (expected, got) = (generic.first_call()?, specialized.first_call()?);
    if expected != got {
        let part = if expected.0 == got.0 { "output" } else { "result" };
        let refusal = residua_frontend::Diagnostic::new(
            format!("the generic and the specialized run differ in their {part}"),
            residua_frontend::source::Span::NONE,
        );
        return Err(refusal.note("does the program read the clock, or a file that it changes?").into());
    }
    let (first, mut rounds) = ([generic.end_round(), specialized.end_round()], Vec::new());
    for _ in (0..ROUNDS).take_while(|_| start.elapsed() < ENOUGH) {
        rounds.push([generic.round()?, specialized.round()?]);
    }
    Ok((expected.0, expected.1, if rounds.is_empty() { first } else { typical(rounds) }))
}

/// In seconds.
pub struct Timings {
    pub generic: f64,
    pub specialized: f64,
    /// Analysis, specialization and compilation.
    pub phases: [f64; 3],
}

impl Timings {
    fn prepare(&self) -> f64 {
        self.phases.iter().sum()
    }

    fn speedup(&self) -> f64 {
        self.generic / self.specialized
    }

    fn break_even(&self) -> Option<u64> {
        let gain = self.generic - self.specialized;
        (gain > 0.0).then(|| (self.prepare() / gain).ceil() as u64)
    }

    fn as_text(&self, result: &str) -> String {
        let [analysis, specialization, compilation] = self.phases.map(duration);
        let repaid = match self.break_even() {
            Some(1) => "in the first run".into(),
            Some(runs) => format!("after {runs} runs"),
            None => "never".into(),
        };
        let cut =
            result.char_indices().nth(60).map_or(result.into(), |(at, _)| format!("{}...", &result[..at]));
        format!(
            "result       {cut}\n\
             generic      {}\n\
             specialized  {}\n\
             speedup      {:.1}x\n\
             preparing    {} (analysis {analysis}, specialization {specialization}, compilation {compilation})\n\
             repaid       {repaid}\n",
            duration(self.generic),
            duration(self.specialized),
            self.speedup(),
            duration(self.prepare()),
        )
    }

    fn as_json(&self) -> serde_json::Value {
        json!({
            "generic_seconds": self.generic,
            "specialized_seconds": self.specialized,
            "prepare_seconds": self.prepare(),
            "analysis_seconds": self.phases[0],
            "specialize_seconds": self.phases[1],
            "compile_seconds": self.phases[2],
            "speedup": self.speedup(),
            "break_even_runs": self.break_even(),
        })
    }
}

/// `seconds` in the unit that suits it.
pub fn duration(seconds: f64) -> String {
    format!("{:.1?}", Duration::from_secs_f64(seconds))
}
