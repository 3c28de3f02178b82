//! What `run`, `specialize`, `bta` and `bench` share: a program, its entry and its static inputs.

use std::path::{Path, PathBuf};

use residua_bta::{Report, has_cycle, parameter_names};
use residua_frontend::Diagnostic;
use residua_frontend::datum::Data;
use residua_frontend::ir::VarId;
use residua_frontend::source::Span;
use residua_runtime::Limits;
use residua_specializer::Residual;

use super::progress::timed;
use super::{imp, input, misuse, output};
use crate::{Analysis, Engine, Error, ErrorKind, Program, Termination, Value};

const BUDGETS: &str = "Budgets (by default they grow with the static input)";

#[derive(clap::Args)]
pub struct Subject {
    /// The program; `-` reads standard input
    pub file: PathBuf,
    /// The procedure to start from [default: the top level]
    #[arg(short, long, value_name = "F")]
    pub entry: Option<String>,
    /// Make a parameter static: NAME=DATUM, NAME=@FILE for a file's one datum, or NAME=@FILE.json
    #[arg(short, long = "static", value_name = "NAME=DATUM")]
    statics: Vec<String>,
    /// Make a parameter static, with the text of FILE as a string
    #[arg(long, value_name = "NAME=FILE")]
    static_text: Vec<String>,
    /// Look for libraries and included files in DIR too
    #[arg(short = 'I', value_name = "DIR")]
    library_path: Vec<PathBuf>,
    /// How specialization is made to end
    #[arg(long, value_name = "MODE", default_value = "auto", help_heading = "Analysis")]
    termination: Mode,
    /// The binding-time analysis for Imp [default: auto]
    #[arg(long, value_name = "KIND", help_heading = "Analysis")]
    pub analysis: Option<imp::Staticness>,
    /// Keep a parameter static even without a proof; the budgets still hold
    #[arg(long, value_name = "F.PARAM", help_heading = "Analysis")]
    keep_static: Vec<String>,
    /// Make a parameter dynamic
    #[arg(long, value_name = "F.PARAM", help_heading = "Analysis")]
    dynamic: Vec<String>,
    /// The steps that one unfolding may take before it becomes a residual loop
    #[arg(long, value_name = "N", help_heading = BUDGETS)]
    fuel: Option<usize>,
    /// The values that an unproven variable may take before it becomes dynamic
    #[arg(long, value_name = "N", help_heading = BUDGETS)]
    max_values: Option<usize>,
    /// The residual functions that one source function may have
    #[arg(long, value_name = "N", help_heading = BUDGETS)]
    max_versions: Option<usize>,
    /// The operations that the residual may have
    #[arg(long, value_name = "N", help_heading = BUDGETS)]
    max_size: Option<usize>,
    /// Describe each pass of the specializer on standard error
    #[arg(long, help_heading = BUDGETS)]
    trace: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Mode {
    /// Proofs, then a trial of what is unproven, then budgets
    Auto,
    /// Proofs and budgets: what is unproven is dynamic
    Strict,
    /// As strict, with CFL-reachability as the only proof
    Cfl,
    /// Budgets alone
    Off,
}

/// The limits of a run.
#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
pub struct RunLimits {
    /// The most live data, such as 512M
    #[arg(long, value_name = "SIZE", default_value = "2G", value_parser = input::size)]
    max_memory: usize,
    /// The most stack for calls in progress
    #[arg(long, value_name = "SIZE", default_value = "1G", value_parser = input::size)]
    max_stack: usize,
}

impl RunLimits {
    pub fn limits(&self) -> Limits {
        Limits { memory: self.max_memory, stack: self.max_stack }
    }
}

/// What a program is loaded for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// To run as it is.
    Run,
    /// To be specialized.
    Specialize,
    /// For its binding times, so that a static input needs no value.
    Report,
}

/// A loaded program with its static inputs.
pub struct Job {
    /// It has done no work yet.
    pub analysis: Analysis,
    pub statics: Vec<Value>,
    pub load_seconds: f64,
}

/// A residual, and the seconds that it took to make.
pub struct Specialized {
    pub residual: Residual,
    pub analysis_seconds: f64,
    pub specialize_seconds: f64,
}

impl Subject {
    /// An engine that lets a program do all that the user may.
    pub fn engine(&self) -> Engine {
        let mut engine = Engine::new().allow_console().allow_files(&self.library_path).time_limit(None);
        engine.access.environment = true;
        engine.access.arguments = vec![input::name(&self.file)];
        engine.termination(match self.termination {
            Mode::Auto => Termination::Auto,
            Mode::Strict => Termination::Strict,
            Mode::Cfl => Termination::Cfl,
            Mode::Off => Termination::Off,
        })
    }

    /// The names of the static inputs.
    pub fn static_names(&self) -> Vec<&str> {
        self.statics.iter().chain(&self.static_text).map(|input| split(input).0).collect()
    }

    /// Their values, in the same order. A name with no value is wrong usage, unless `lenient` skips it.
    pub fn static_values(&self, lenient: bool) -> Result<Vec<Value>, Error> {
        let mut values = Vec::new();
        for (index, input) in self.statics.iter().chain(&self.static_text).enumerate() {
            match (split(input), index < self.statics.len()) {
                ((name, Some(datum)), true) => values.push(input::datum(&format!("--static {name}"), datum)?),
                ((_, Some(path)), false) => values.push(input::string(Path::new(path))?),
                ((_, None), true) if lenient => {}
                ((name, None), true) => {
                    misuse(&format!("'--static {name}' needs a value: --static {name}=DATUM"))
                }
                ((name, None), false) => misuse(&format!("'--static-text {name}' needs the form NAME=FILE")),
            }
        }
        Ok(values)
    }

    /// Whether the program is Imp. One on standard input is if `--analysis` is given.
    pub fn is_imp(&self) -> bool {
        let is_imp =
            input::has_extension(&self.file, "imp") || (self.file == *"-" && self.analysis.is_some());
        if !is_imp && self.analysis.is_some() {
            misuse("'--analysis' is for Imp, whose files end in .imp");
        } else if is_imp && self.entry.as_ref().is_some_and(|entry| entry != "main") {
            misuse("an Imp program starts at main, and takes no other '--entry'");
        }
        is_imp
    }

    /// The marks of `program` under the chosen analysis.
    pub fn imp_report<'p>(&self, program: &'p residua_frontend::imp::Program) -> imp::bta::Report<'p> {
        let checked = self.engine().termination != Termination::Off;
        imp::bta::Report::new(program, self.analysis.unwrap_or_default().into(), checked)
    }

    /// Loads the program and the static inputs, and shows any warnings.
    pub fn load(&self, engine: &Engine, purpose: Purpose) -> Result<Job, Error> {
        let names = self.static_names();
        if !self.is_imp() && self.entry.is_none() && !names.is_empty() {
            misuse("a static input is a parameter of the entry: name that with '--entry <F>'");
        }
        let statics = self.static_values(purpose == Purpose::Report)?;
        let (sources, file) = input::source(&self.file)?;
        let (analysis, load_seconds) = timed("loading", || {
            if self.is_imp() {
                let analysis = (purpose != Purpose::Run).then(|| self.analysis.unwrap_or_default().into());
                return engine.lower_imp(&crate::imp::parse(&sources, file)?, &names, analysis);
            }
            let program = engine.load_source(sources, file, self.entry.as_deref())?;
            Analysis::new(&program, &names, engine.termination.into())
        });
        let mut analysis = analysis?;
        output::warn(analysis.program.warnings());
        analysis.options.keep_static.extend(parameters(&analysis.program, &self.keep_static)?);
        analysis.options.dynamic.extend(parameters(&analysis.program, &self.dynamic)?);
        let budgets = &mut analysis.specializer;
        (budgets.fuel, budgets.max_values, budgets.trace) = (self.fuel, self.max_values, self.trace);
        (budgets.max_versions, budgets.max_size) = (self.max_versions, self.max_size);
        Ok(Job { analysis, statics, load_seconds })
    }
}

/// `NAME=VALUE`, or `NAME` alone.
fn split(input: &str) -> (&str, Option<&str>) {
    input.split_once('=').map_or((input, None), |(name, value)| (name, Some(value)))
}

/// All the parameters that are spelled as one of `spellings`, which have the form `F.PARAM`.
pub fn parameters(program: &Program, spellings: &[String]) -> Result<Vec<VarId>, Error> {
    let all = if spellings.is_empty() { Vec::new() } else { parameter_names(&program.ir) };
    if let Some(unknown) = spellings.iter().find(|spelling| all.iter().all(|(name, _)| name != *spelling)) {
        let refusal = Diagnostic::new(format!("there is no parameter `{unknown}`"), Span::NONE)
            .suggest(unknown, all.iter().map(|(name, _)| name.as_str()))
            .note("a parameter is spelled FUNCTION.PARAMETER; `residua bta` lists them");
        return Err(refusal.into());
    }
    Ok(all.iter().filter(|(name, _)| spellings.contains(name)).map(|&(_, var)| var).collect())
}

impl Job {
    pub fn program(&self) -> &Program {
        &self.analysis.program
    }

    /// The binding times of a Scheme program.
    pub fn report(&self) -> Report<'_> {
        let mut data = Data::new();
        self.statics.iter().for_each(|value| _ = value.copy_into(&mut data));
        let options =
            residua_bta::Options { cyclic_inputs: has_cycle(&data), ..self.analysis.options.clone() };
        timed("analysing", || Report::new(&self.program().ir, &self.analysis.statics(), &options)).0
    }

    pub fn specialize(&self) -> Result<Specialized, Error> {
        let inputs = self.analysis.inputs(&self.statics)?;
        let (division, analysis_seconds) =
            timed("analysing", || self.analysis.division(has_cycle(&inputs.data)));
        let (residual, specialize_seconds) =
            timed("specializing", || self.analysis.residual(division, &inputs));
        Ok(Specialized { residual: residual?, analysis_seconds, specialize_seconds })
    }

    /// The dynamic arguments of the entry, read from `texts`, if it takes that many.
    pub fn arguments(&self, texts: &[String]) -> Result<Vec<Value>, Error> {
        let ir = &self.program().ir;
        let entry = ir.entry_function().map(|entry| &ir.funs[entry]);
        let count = self.statics.len() + texts.len();
        let Some(entry) =
            entry.filter(|entry| !entry.clauses.iter().any(|clause| clause.params.accepts(count)))
        else {
            return input::arguments(texts);
        };
        let names = ir.entry_parameters();
        let dynamic = names.iter().zip(self.analysis.statics()).filter(|(_, is_static)| !is_static);
        let dynamic: Vec<&str> = dynamic.map(|(name, _)| &**name).collect();
        let refusal =
            Diagnostic::new(format!("wrong number of arguments after `--`: {}", texts.len()), entry.span)
                .note(format!("the dynamic parameters of the entry are ({})", dynamic.join(" ")));
        Err(Error::new(ErrorKind::Input, refusal, &ir.sources))
    }
}
