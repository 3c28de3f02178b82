//! Passes over the program until one has nothing left to learn.
//!
//! Each kind of repetition has a fixed bound and all passes share one budget of steps, so this ends whatever
//! the program computes. When all else fails the residual is the source itself.

use residua_bta::Division;
use residua_frontend::ir::Program;
use residua_frontend::source::Span;

use crate::cleanup;
use crate::domain::constants::Constants;
use crate::domain::sets::Memory;
use crate::explain::trace;
use crate::policy::allowance::{Allowance, Meter, Overrun};
use crate::policy::limits::{Budget, Options};
use crate::residual::{emit, generic};
use crate::solve::lessons::Lessons;
use crate::solve::pass::{Job, Pass};
use crate::solve::review::Verdict;
use crate::source::inputs::{Inputs, Source};
use crate::source::layout::Layout;

/// Passes in all, beside those that pin a value.
const MOST_PASSES: usize = 96;

/// Passes that are repeated only to make the residual smaller.
const MOST_REFINEMENTS: usize = 3;

/// Passes that may fail for an assumption about objects, or for a set that grew, before they stop making such.
const MOST_VOID_PASSES: usize = 24;

/// A specialized program.
#[derive(Clone, Debug)]
pub struct Residual {
    /// The program. It keeps the source's library, and its entry takes the dynamic parameters alone.
    pub program: Program,
    /// How often a count or a budget forced a new division.
    pub restarts: usize,
    /// What was static in the source and is dynamic in the residual.
    pub generalized: Vec<Generalized>,
}

/// A variable, or the unfolding of a function, that was given up.
#[derive(Clone, Debug)]
pub struct Generalized {
    /// The function; empty if the loss is that of the whole program.
    pub function: String,
    /// The variable; empty if it was the function's unfolding.
    pub name: String,
    /// Why, as a clause.
    pub reason: String,
    /// Where the variable or the function is.
    pub span: Span,
}

impl Generalized {
    /// A loss that no one function is to blame for.
    fn whole(reason: &str) -> Generalized {
        Generalized { function: String::new(), name: String::new(), reason: reason.into(), span: Span::NONE }
    }
}

/// Specializes `program` to `inputs`, under a division made for the same static parameters.
pub fn specialize(program: &Program, division: &Division, inputs: &Inputs, options: &Options) -> Residual {
    specialize_within(program, division, inputs, options, None).expect("only an allowance can run out")
}

/// Like [`specialize`], but gives up once it has used more than its `allowance`.
pub fn specialize_within(
    program: &Program,
    division: &Division,
    inputs: &Inputs,
    options: &Options,
    allowance: Option<Allowance>,
) -> Result<Residual, Overrun> {
    let meter = Meter::start(allowance);
    meter.check(inputs.data.len(), 0)?;
    let source = Source::new(program, division, inputs, options.no_sets);
    let (layout, size) = (Layout::new(&source.program), program.size());
    let budget = Budget::new(options, &source, size);
    let job =
        Job { source: &source, division, layout: &layout, budget: &budget, meter, hosts: &options.hosts };
    // With no static input there is little to gain, and no reason to grow much.

    let most = if source.has_inputs() || options.holds_its_data || options.max_size.is_some() {
        4 * budget.code
    } else {
        150 + size * 3 / 2 + 2 * source.data_nodes
    };
    let mut lessons = Lessons::default();
    lessons.is_blind = options.no_sets;
    let specialized = passes(job, &mut lessons, most)?;
    let mut generalized = reports(&source.program, &layout, &lessons);
    if budget.folds && !options.no_sets && (lessons.is_wary || lessons.is_blind) {
        lessons.restarts += 1;
        generalized.push(Generalized::whole(
            "what the heap holds did not settle, so code that is stored there is interpreted",
        ));
    }
    let program = specialized.unwrap_or_else(|| {
        lessons.restarts += 1;
        generalized = vec![Generalized::whole("the budgets ran out, so nothing is specialized")];
        cleanup::run(generic::residual(&source))
    });
    Ok(Residual { program, restarts: lessons.restarts, generalized })
}

/// The residual, if one can be had within the budgets and with at most `most` nodes.
fn passes(job: Job, lessons: &mut Lessons, most: usize) -> Result<Option<Program>, Overrun> {
    let (mut constants, mut memory) = (Constants::new(), Memory::default());
    let (mut refinements, mut mistakes, mut prematurities) = (0, 0, 0);
    for number in 1..=MOST_PASSES + job.budget.pins {
        lessons.improved = false;
        if std::mem::take(&mut lessons.sets_are_stale) {
            memory.forget();
        }
        let (steps, before) = (lessons.steps, lessons.clone());
        let mut pass = Pass::new(job, lessons, &mut constants, &mut memory);
        let verdict = pass.attempt();
        trace::pass(&pass, number, &verdict, &before);
        pass.lessons.overrun.map_or(Ok(()), Err)?;
        let was_stale = pass.folds && !matches!(verdict, Verdict::Abandoned) && pass.store.sets.remember();
        let doubts = pass.store.doubts.clone();
        match verdict {
            Verdict::Mistaken => {
                mistakes += 1;
                let is_news = pass.lessons.retract(before, doubts);
                pass.lessons.exhausted |= !is_news && !pass.store.sets.is_on();
                pass.lessons.is_blind |= !is_news || mistakes == MOST_VOID_PASSES;
            }
            Verdict::Premature => {
                prematurities += 1;
                pass.lessons.doubts = doubts;
                pass.lessons.is_wary |= prematurities == MOST_VOID_PASSES;
            }
            Verdict::Abandoned => {}
            Verdict::Sound(live) => {
                pass.lessons.doubts = doubts;
                let improvable = pass.lessons.improved
                    || (was_stale && refinements == 0)
                    || (pass.memo.copied && pass.memo.found_plain);
                let affordable = 3 * pass.lessons.steps - 2 * steps < job.budget.steps / 2;
                if improvable && affordable && refinements < MOST_REFINEMENTS {
                    refinements += 1;
                    continue;
                }
                let raw = emit::program(&pass, &live);
                drop((live, pass));
                if raw.size() <= most.saturating_mul(4) {
                    let residual = cleanup::run_while(raw, &|| job.meter.check(0, 0).is_ok());
                    job.meter.check(0, 0)?;
                    // The pass has checked the order of births, but not that each is in scope wherever it is used.
                    if residual.verify().is_err() {
                        lessons.exhausted |=
                            !lessons.doubts.foresee_less() && std::mem::replace(&mut lessons.is_blind, true);
                        if lessons.exhausted {
                            break;
                        }
                        continue;
                    }
                    if residual.size() <= most {
                        return Ok(Some(residual));
                    }
                }
                lessons.restarts += 1;
                lessons.become_timid();
                refinements = 0;
            }
        }
        if lessons.exhausted || lessons.steps > job.budget.steps {
            break;
        }
    }
    Ok(None)
}

fn reports(program: &Program, layout: &Layout, lessons: &Lessons) -> Vec<Generalized> {
    let in_source = lessons.reports.iter().filter(|&&(fun, ..)| !layout.funs[fun].in_library);
    let report = in_source.map(|&(fun, var, why)| {
        let (fun, var) = (&program.funs[fun], var.map(|var| &program.vars[var]));
        let anonymous = || match program.sources.position(fun.span) {
            Some(at) => format!("lambda@{}:{}", at.line, at.column),
            None => "lambda".into(),
        };
        Generalized {
            function: fun.name.as_deref().map_or_else(anonymous, String::from),
            name: var.and_then(|var| var.name.as_deref()).unwrap_or_default().into(),
            reason: why.describe().into(),
            span: var.map_or(fun.span, |var| var.span),
        }
    });
    report.collect()
}
