//! Generated programs and random divisions: the residual does what the source does.
//!
//! Each seed gives one program. `RESIDUA_SEEDS=1000..50000` runs those seeds instead of the first few. A
//! failure is shrunk and printed as a case. The programs go through the command, so that one that crashes or
//! hangs it is shrunk like any other.

mod grammar;
mod handed_out;
mod heap;
mod lox;
mod lua;
mod recursive;
mod rich;
mod sample;
mod script;
mod shrink;
mod stateful;
mod stored;

use std::fmt;
use std::ops::Range;
use std::process::Command;

use proptest::strategy::{NewTree, Strategy};
use proptest::test_runner::{Config, RngSeed, TestCaseError, TestError, TestRunner};

use crate::case::{Case, agree};
use crate::tool::{Folder, guile, repository};
use grammar::{Generator, Grammar};
use sample::Sample;
use script::Script;
use shrink::{Shrink, Shrinker};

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
fn callers_cannot_tell_a_residual_by_what_is_handed_out() {
    for_seeds(HANDED_OUT, 0..12, compare_whole);
}

#[test]
fn static_data_that_is_stored_comes_back_the_same() {
    for_seeds(STORED, 6..14, compare_whole);
}

#[test]
fn lox_guests_agree_with_their_residuals() {
    for_seeds(LOX, 20..22, compare_guest);
}

#[test]
fn lua_guests_agree_with_their_residuals() {
    for_seeds(LUA, 0..2, compare_guest);
}

/// A compiler merges equal literals and closures that capture nothing, which an interpreter leaves apart.
#[test]
#[ignore = "needs Guile"]
fn guile_compiles_residuals_and_keeps_their_objects_apart() {
    for_seeds(PORTABLE, 0..10, |case| {
        let folder = Folder::new();
        let expected = whole_outcome(&folder, case)?;
        folder.write("residual.scm", case.residual_program(&specialize(case, "auto", &folder)?));
        let mut guile = Command::new("guile");
        guile.env("XDG_CACHE_HOME", folder.path("cache"));
        guile.args(["--r7rs", "--fresh-auto-compile", "-q", "residual.scm"]);
        agree("the residual under Guile", &folder.run(&mut guile, "").success("Guile")?, &expected)
    });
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

/// What the source prints, for generators whose programs always load. Two refusals would agree with each other.
fn whole_outcome(folder: &Folder, case: &Case) -> Result<String, String> {
    let ended = folder.write("program.scm", case.source_program()).residua(&["run", "program.scm"]);
    if ended.stderr.is_empty() {
        ended.success("the source")
    } else {
        Err(format!("the source: {}", ended.stderr))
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
    compare_residuals(case, &expected, &folder)
}

fn compare_whole(case: &Case) -> Result<(), String> {
    let folder = Folder::new();
    compare_residuals(case, &whole_outcome(&folder, case)?, &folder)
}

/// The case is a header whose `source:` is one of the interpreters in `tests/cases/languages`.
fn compare_guest(header: &Case) -> Result<(), String> {
    let case = Case::in_folder(&header.text, &repository().join("tests/cases/languages"));
    let folder = Folder::new();
    let expected = whole_outcome(&folder, &case)?;
    if ["(scan ", "(parse ", "(resolve "].iter().any(|phase| expected.starts_with(phase)) {
        return Err(format!("the interpreter refused the guest: {expected}"));
    }
    compare_residuals(&case, &expected, &folder)
}

fn compare_residuals(case: &Case, expected: &str, folder: &Folder) -> Result<(), String> {
    for mode in case.modes() {
        let residual = specialize(case, mode, folder)?;
        let got = outcome(folder, &case.residual_program(&residual));
        got.and_then(|got| agree("it", &got, expected))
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

fn for_seeds<S: Shrink>(
    programs: Programs<S>,
    usual: Range<u64>,
    property: impl Fn(&Case) -> Result<(), String>,
) {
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

struct Programs<S>(&'static Grammar, fn(&mut Generator) -> S);

const RICH: Programs<Sample> = Programs(&rich::GRAMMAR, rich::sample);
const STATEFUL: Programs<Sample> = Programs(&stateful::GRAMMAR, stateful::sample);
const RECURSIVE: Programs<Sample> = Programs(&recursive::GRAMMAR, recursive::sample);
const HANDED_OUT: Programs<Script> = Programs(&handed_out::GRAMMAR, handed_out::script);
const STORED: Programs<Script> = Programs(&stored::GRAMMAR, stored::script);
const PORTABLE: Programs<Script> = Programs(&stored::PORTABLE, stored::script);
const LOX: Programs<Script> = Programs(&lox::GRAMMAR, lox::script);
const LUA: Programs<Script> = Programs(&lua::GRAMMAR, lua::script);

impl<S> fmt::Debug for Programs<S> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("programs")
    }
}

impl<S: Shrink> Strategy for Programs<S> {
    type Tree = Shrinker<S>;
    type Value = S;

    fn new_tree(&self, runner: &mut TestRunner) -> NewTree<Self> {
        Ok(Shrinker::new(self.1(&mut Generator::new(self.0, runner.rng()))))
    }
}
