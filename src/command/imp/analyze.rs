//! `residua analyze`, and `residua bench --analyze`: a SPARE specification on an Imp program.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::time::Instant;

use residua_analyzers::spare::{self, Analysis, Answer, Element, Key, Limit, Specification};
use residua_frontend::Diagnostic;
use residua_frontend::imp::{Program, Scalar};
use residua_frontend::source::Span;

use super::{read, source_lines};
use crate::command::bench::{ENOUGH, ROUND, ROUNDS, Timings};
use crate::command::input;
use crate::command::output::{self, Destination};
use crate::command::progress::timed;
use crate::command::rounds::{median, typical};
use crate::error::visible;
use crate::{Error, ErrorKind};

const EXAMPLES: &str = "\
Bundled analyses: standard, constants, constants-naive, ranges, signs, use-def, def-use, available, live

Examples:
  residua analyze ranges loop.imp
  residua analyze taint.spare loop.imp --format json
  residua analyze live loop.imp --emit live.scm";

/// Source lines are padded to at most this width before what is shown beside them.
const WIDEST_SOURCE: usize = 48;

/// Run an analysis, written as domains and equations, on an Imp program
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Analyze {
    /// A bundled analysis, or a `.spare` file
    #[arg(value_name = "SPEC")]
    specification: PathBuf,
    /// The Imp program; `-` reads standard input
    file: PathBuf,
    /// How to run it [default: generic, or specialized with --emit]
    #[arg(long)]
    engine: Option<Engine>,
    /// Also write the analyzer as a Scheme program
    #[arg(long, value_name = "OUT")]
    emit: Option<PathBuf>,
    /// How often fixed points and recursive calls may unfold; by default this grows with the program
    #[arg(long, value_name = "COUNT")]
    steps: Option<usize>,
    /// The form of the result
    #[arg(long, default_value = "text")]
    format: Format,
    #[command(flatten)]
    destination: Destination,
    /// What the program reads, if the analysis uses `input` [default: standard input]
    #[arg(last = true, value_name = "WORD")]
    words: Vec<String>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Engine {
    /// Walk the syntax tree: the quicker for one run
    Generic,
    /// Specialize the analysis to the program first
    Specialized,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// The source with what was collected beside each line, and the result
    Text,
    /// `result` and `collected`
    Json,
}

fn refused(error: spare::Error) -> Error {
    Error::new(ErrorKind::Input, error.diagnostic, &error.sources)
}

/// Whether a specification is the user's own, and not a bundled one.
fn is_file(spec: &Path) -> bool {
    spec == "-" || spec.extension().is_some()
}

/// The specification, the program, and the input if both have a use for it.
fn load(spec: &Path, file: &Path, words: &[String]) -> Result<(Specification, Program, Vec<Scalar>), Error> {
    let specification = if is_file(spec) {
        Specification::new(&input::name(spec), input::text(spec)?)
    } else {
        Specification::bundled(&spec.to_string_lossy())
    };
    let (specification, program) = (specification.map_err(refused)?, read(file)?);
    let reads = program.stmts.values().any(|stmt| matches!(stmt.stmt, residua_frontend::imp::Stmt::Read(_)));
    let is_piped = words.is_empty() && reads && specification.reads_input() && !io::stdin().is_terminal();
    let text = if is_piped { input::text(Path::new("-"))?.to_string() } else { words.join(" ") };
    let word = |word| {
        Scalar::parse(word)
            .ok_or_else(|| Error::input(format!("the input `{word}` is not a number or a boolean")))
    };
    let words = text.split_whitespace().map(word).collect::<Result<_, _>>()?;
    Ok((specification, program, words))
}

impl Analyze {
    /// A bundled analysis always settles, so a limit is no fault of its equations.
    fn failure(&self, mut error: spare::Error, analysis: &Analysis) -> Error {
        let limit = match error.limit {
            None => return refused(error),
            Some(Limit::Steps) => format!("{} steps", analysis.steps),
            Some(Limit::Time) => format!("{} seconds", analysis.seconds),
        };
        if !is_file(&self.specification) {
            let message =
                format!("`{}` needs more than {limit} for this program", self.specification.display());
            error.diagnostic = Diagnostic::new(message, Span::NONE);
        }
        if error.limit == Some(Limit::Steps) {
            error.diagnostic = error.diagnostic.note(format!("`--steps COUNT` raises the limit of {limit}"));
        }
        refused(error)
    }

    pub fn execute(self) -> Result<(), Error> {
        let (specification, program, words) = load(&self.specification, &self.file, &self.words)?;
        let mut analysis = Analysis::new(&specification, &program);
        analysis.steps = self.steps.unwrap_or(analysis.steps);
        let engine = match (self.engine, &self.emit) {
            (Some(Engine::Generic), _) | (None, None) => spare::Engine::Generic,
            _ => spare::Engine::Specialized,
        };
        let (code, _) = timed("specializing", || analysis.program(engine));
        match &self.emit {
            Some(path) if *path == *"-" => return output::print(&analysis.scheme(&code)),
            Some(path) => output::replace(path, &analysis.scheme(&code))?,
            None => {}
        }
        let answer = timed("analysing", || analysis.compile(&code)?.answer(&words)).0;
        let answer = answer.map_err(|error| self.failure(error, &analysis))?;
        self.destination.write(&match self.format {
            Format::Text => listing(&program, &answer),
            Format::Json => answer.json(),
        })
    }
}

/// A result that maps lines stands beside them. Any other follows the source, with what was collected beside it.
fn listing(program: &Program, answer: &Answer) -> String {
    let by_line = match &answer.result {
        Element::Store(entries) if matches!(entries.first_key_value(), Some((Key::Place(..), _))) => {
            Some(entries)
        }
        _ => None,
    };
    let collected =
        || answer.collected.iter().map(|(function, entries)| (format!("{function}: "), entries)).collect();
    let columns: Vec<_> = by_line.map_or_else(collected, |entries| vec![(String::new(), entries)]);
    let mut notes: BTreeMap<u32, Vec<String>> = BTreeMap::new();
    for (title, entries) in columns {
        for (key, element) in entries {
            if let Key::Place(line, _) = key {
                notes.entry(*line).or_default().push(format!("{title}{element}"));
            }
        }
    }
    let lines: Vec<String> = source_lines(program).map(|line| visible(&line.replace('\t', "    "))).collect();
    let digits = lines.len().to_string().len();
    let width = lines
        .iter()
        .map(|line| line.chars().count())
        .filter(|&width| width <= WIDEST_SOURCE)
        .max()
        .unwrap_or(0);
    let mut out = String::new();
    for (line, number) in lines.iter().zip(1..) {
        let note = notes.get(&number).map(|notes| visible(&notes.join("; "))).unwrap_or_default();
        _ = writeln!(out, "{}", format!("{number:digits$} | {line:width$}   {note}").trim_end());
    }
    if by_line.is_none() {
        _ = writeln!(out, "result: {}", visible(&answer.result.to_string()));
    }
    out
}

/// Times the engines in turns, once they agree, and gives the result.
pub fn bench(spec: &Path, file: &Path, words: &[String]) -> Result<(Timings, String), Error> {
    let (specification, program, words) = load(spec, file, words)?;
    let analysis = Analysis::new(&specification, &program);
    let mut generic = analysis.compile(&analysis.program(spare::Engine::Generic)).map_err(refused)?;
    let expected = generic.answer(&words).map_err(refused)?;
    let (residual, specialize_seconds) =
        timed("specializing", || analysis.program(spare::Engine::Specialized));
    let (specialized, compile_seconds) = timed("compiling", || analysis.compile(&residual));
    let mut specialized = specialized.map_err(refused)?;
    if specialized.answer(&words).map_err(refused)? != expected {
        return Err(Error::input("the generic and the specialized engine differ"));
    }
    let round = |analyzer: &mut spare::Analyzer| -> Result<f64, Error> {
        let (start, mut seconds) = (Instant::now(), Vec::new());
        while seconds.is_empty() || start.elapsed() < ROUND {
            let call = Instant::now();
            analyzer.run(&words).map_err(refused)?;
            seconds.push(call.elapsed().as_secs_f64());
        }
        Ok(median(seconds))
    };
    let (start, mut rounds) = (Instant::now(), Vec::new());
    for _ in (0..ROUNDS).take_while(|&done| done == 0 || start.elapsed() < ENOUGH) {
        rounds.push([round(&mut generic)?, round(&mut specialized)?]);
    }
    let [generic, specialized] = typical(rounds);
    Ok((
        Timings { generic, specialized, phases: [0.0, specialize_seconds, compile_seconds] },
        expected.result.to_string(),
    ))
}
