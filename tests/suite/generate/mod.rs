//! Generated programs and random divisions: the residual does what the source does.
//!
//! Each seed gives one program. `RESIDUA_SEEDS=1000..50000` runs those seeds instead of the first few. A
//! failure is shrunk and printed as a case. The programs go through the command, so that one that crashes or
//! hangs it is shrunk like any other.

mod grammar;
mod recursive;
mod rich;
mod sample;
mod stateful;

use std::fmt;
use std::ops::Range;

use proptest::strategy::{NewTree, Strategy, ValueTree};
use proptest::test_runner::{Config, RngSeed, TestCaseError, TestError, TestRunner};

use crate::case::{Case, agree};
use crate::tool::{Folder, guile};
use grammar::{Generator, Grammar};
use sample::Sample;

#[test]
fn residuals_of_rich_programs_agree_with_their_sources() {
    for_seeds(RICH, 0..30, compare);
}

#[test]
fn stateful_programs_agree_with_their_residuals() {
    for_seeds(STATEFUL, 0..15, compare);
}

#[test]
fn specialization_of_recursive_programs_ends_and_keeps_the_runs_that_end() {
    for_seeds(RECURSIVE, 0..12, |case| compare(&without_endless_calls(case)?));
}

#[test]
#[ignore = "needs Guile"]
fn guile_runs_residuals_of_rich_programs_alike() {
    for_seeds(RICH, 0..60, |case| {
        let folder = Folder::new();
        let expected = outcome(&folder, &case.source_program())?;
        if expected.ends_with(FAILED) {
            return Ok(());
        }
        let residual = specialize(case, "auto", &folder)?;
        agree("the residual under Guile", &guile(&case.residual_program(&residual))?, &expected)
    });
}

const FAILED: &str = "and then an error";

/// What `program` prints. Its top level may fail, where no handler of the case's sees it.
fn outcome(folder: &Folder, program: &str) -> Result<String, String> {
    match folder.write("program.scm", program).residua(&["run", "program.scm"]) {
        ended if ended.status == Some(1) => Ok(ended.stdout + FAILED),
        ended => ended.success("run"),
    }
}

fn specialize(case: &Case, mode: &str, folder: &Folder) -> Result<String, String> {
    folder.write("case.scm", &case.text);
    // Programs this small reach the budgets only if those are small too.
    let tight = ["--fuel", "60", "--max-values", "2", "--max-versions", "3", "--max-size", "300"];
    let settings = if mode == "tight" { &tight[..] } else { &["--termination", mode] };
    folder
        .residua(&[&["specialize", "case.scm"], settings, &case.flags()].concat())
        .success(&format!("[{mode}] specialize"))
}

fn compare(case: &Case) -> Result<(), String> {
    let folder = Folder::new();
    let expected =
        outcome(&folder, &case.source_program()).map_err(|error| format!("the source: {error}"))?;
    for mode in case.modes() {
        let residual = specialize(case, mode, &folder)?;
        let got = outcome(&folder, &case.residual_program(&residual));
        got.and_then(|got| agree("it", &got, &expected))
            .map_err(|error| format!("[{mode}] the residual: {error}\n{residual}"))?;
    }
    // `run --entry` compiles the residual without printing it.
    let Some(call) = case.header("call").next() else { return Ok(()) };
    let mut depth = 0;
    let separates = |letter| {
        depth += i32::from(letter == '(') - i32::from(letter == ')');
        letter == ' ' && depth == 0
    };
    let arguments: Vec<&str> = call.split(separates).filter(|datum| !datum.is_empty()).collect();
    let [generic, specialized] = [&["--generic"][..], &[]].map(|generic| {
        let ended =
            folder.residua(&[&["run", "case.scm"], generic, &case.flags(), &["--"], &arguments].concat());
        format!("{} and status {:?}", ended.stdout, ended.status)
    });
    agree("run --entry", &specialized, &generic)
}

fn without_endless_calls(case: &Case) -> Result<Case, String> {
    let clocked = Case::parse(&recursive::with_ticks(&case.text));
    let program = clocked.source_program().replace("(newline)\n", "(newline) (set! ticks 0)\n");
    let output = outcome(&Folder::new(), &program)?;
    let mut ends = output.lines().map(|line| !line.ends_with("(raised diverged)"));
    let lines = case.text.lines().filter(|line| !line.starts_with(";;; call:") || ends.next() == Some(true));
    Ok(Case::parse(&lines.flat_map(|line| [line, "\n"]).collect::<String>()))
}

/// The seeds that `RESIDUA_SEEDS` names, or else the `usual` ones.
pub fn seeds(usual: Range<u64>) -> Range<u64> {
    std::env::var("RESIDUA_SEEDS").map_or(usual, |seeds| {
        let bounds = seeds.split_once("..").and_then(|(from, to)| Some(from.parse().ok()?..to.parse().ok()?));
        bounds.expect("RESIDUA_SEEDS is FROM..TO")
    })
}

fn for_seeds(programs: Programs, usual: Range<u64>, property: impl Fn(&Case) -> Result<(), String>) {
    let mut failed = Vec::new();
    for seed in seeds(usual) {
        let mut runner = TestRunner::new(Config {
            cases: 1,
            rng_seed: RngSeed::Fixed(seed),
            failure_persistence: None,
            max_shrink_iters: 1500,
            max_shrink_time: 60_000,
            ..Config::default()
        });
        let test = |sample| property(&Case::parse(&format!("{sample:?}"))).map_err(TestCaseError::fail);
        match runner.run(&programs, test) {
            Ok(()) => continue,
            Err(TestError::Fail(why, sample)) => println!("==== seed {seed}\n{sample:?}---- {why}"),
            Err(TestError::Abort(why)) => panic!("{why}"),
        }
        failed.push(seed);
        if failed.len() == 10 {
            break;
        }
    }
    assert!(failed.is_empty(), "failed on seeds {failed:?}");
}

struct Programs(&'static Grammar, fn(&mut Generator) -> Sample);

const RICH: Programs = Programs(&rich::GRAMMAR, rich::sample);
const STATEFUL: Programs = Programs(&stateful::GRAMMAR, stateful::sample);
const RECURSIVE: Programs = Programs(&recursive::GRAMMAR, recursive::sample);

impl fmt::Debug for Programs {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("programs")
    }
}

impl Strategy for Programs {
    type Tree = Shrinker;
    type Value = Sample;

    fn new_tree(&self, runner: &mut TestRunner) -> NewTree<Self> {
        let failing = self.1(&mut Generator::new(self.0, runner.rng()));
        Ok(Shrinker { failing, smaller: Vec::new(), next: 0, left: 0 })
    }
}

/// Goes round the cuts of the smallest failing sample until none of them fails.
struct Shrinker {
    failing: Sample,
    smaller: Vec<Sample>,
    next: usize,
    /// The cuts still to try, the one on trial included.
    left: usize,
}

impl ValueTree for Shrinker {
    type Value = Sample;

    fn current(&self) -> Sample {
        if self.left == 0 { &self.failing } else { &self.smaller[self.next % self.smaller.len()] }.clone()
    }

    fn simplify(&mut self) -> bool {
        self.failing = self.current();
        self.next %= self.smaller.len().max(1);
        self.smaller = self.failing.smaller();
        self.left = self.smaller.len();
        self.left > 0
    }

    fn complicate(&mut self) -> bool {
        self.next += 1;
        self.left = self.left.saturating_sub(1);
        self.left > 0
    }
}
