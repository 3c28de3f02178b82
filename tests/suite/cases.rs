//! Every case in `tests/cases`: its source and its residuals print what Guile printed, and nothing is left in
//! the residuals that should be gone, unless the case says that it stays.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use residua::{Engine, Program, Termination, Value};

use crate::case::{Case, agree, tokens};
use crate::tool::{Folder, guile, repository};

macro_rules! groups {
    ($($group:ident)*) => {$(
        #[test]
        fn $group() {
            for_cases(&[stringify!($group)], check);
        }
    )*

    const GROUPS: &[&str] = &[$(stringify!($group)),*];
    };
}

groups!(basics semantics termination interpreters gallery idioms languages engines);

#[test]
#[ignore = "needs Guile"]
fn guile_prints_what_is_recorded_for_sources_and_residuals() {
    for_cases(GROUPS, |case, _, expected| {
        agree("the source", &guile(&case.source_program())?, expected)?;
        case.modes().into_iter().try_for_each(|mode| {
            let residual = case.residual_program(&specialize(case, mode)?.to_string());
            agree(&format!("[{mode}] the residual"), &guile(&residual)?, expected)
        })
    });
}

#[test]
fn too_many_versions_cost_a_pinned_counter_and_not_what_holds_it() {
    let path = repository().join("tests/cases/gallery/statechart.scm");
    let (case, folder) = (Case::read(&path), Folder::new());
    let arguments = [&["specialize", "case.scm", "--max-versions", "400"], &case.flags()[..]].concat();
    let residual = folder.write("case.scm", &case.text).residua(&arguments).success("specialize").unwrap();
    check_residual(&case, &residual, &fs::read_to_string(path.with_extension("out")).unwrap()).unwrap();
}

fn check(case: &Case, path: &Path, expected: &str) -> Result<(), String> {
    agree("the source", &run(&case.source_program())?, expected)?;
    if let Ok(direct) = fs::read_to_string(path.with_extension("direct.scm")) {
        agree("the program by hand", &run(&case.residual_program(&direct))?, expected)?;
    }
    case.modes().into_iter().try_for_each(|mode| {
        let residual = specialize(case, mode)?;
        if mode != "auto" && restarts(case, mode)? > 0 {
            return Err(format!("[{mode}] a budget ended specialization, not the analysis"));
        }
        let text = residual.to_string();
        check_residual(case, &text, expected).map_err(|error| format!("[{mode}] {error}"))
    })
}

/// Only the command tells how often a budget forced a new division.
fn restarts(case: &Case, mode: &str) -> Result<u64, String> {
    let folder = Folder::new();
    let arguments = ["specialize", "case.scm", "--termination", mode, "--stats", "stats.json"];
    folder.write("case.scm", &case.text).residua(&[&arguments[..], &case.flags()].concat()).success(mode)?;
    let stats: serde_json::Value = serde_json::from_str(&folder.read("stats.json")).unwrap();
    Ok(stats["restarts"].as_u64().unwrap())
}

fn check_residual(case: &Case, residual: &str, expected: &str) -> Result<(), String> {
    agree("the residual", &run(&case.residual_program(residual))?, expected)?;
    match (check_removal(case, residual), case.header("stays").next()) {
        (removal, None) => removal,
        (Err(_), Some(_)) => Ok(()),
        (Ok(()), Some(_)) => Err("the case meets `gone:` and `max-tokens:`, so delete its `stays:`".into()),
    }
}

fn check_removal(case: &Case, residual: &str) -> Result<(), String> {
    let present = tokens(residual);
    let left: Vec<_> = case.header("gone").flat_map(tokens).filter(|token| present.contains(token)).collect();
    if !left.is_empty() {
        return Err(format!("the residual still holds {}", left.join(" ")));
    }
    match case.header("max-tokens").find(|most| present.len() > most.parse().unwrap()) {
        Some(most) => Err(format!("the residual has {} tokens, over {most}", present.len())),
        None => Ok(()),
    }
}

fn specialize(case: &Case, mode: &str) -> Result<Program, String> {
    let engine = Engine::new().termination(match mode {
        "auto" => Termination::Auto,
        "strict" => Termination::Strict,
        "cfl" => Termination::Cfl,
        "off" => Termination::Off,
        _ => return Err(format!("there is no mode {mode}")),
    });
    let (names, texts): (Vec<_>, Vec<_>) = case.statics().into_iter().unzip();
    let specialize = || {
        let values = texts.iter().map(|text| text.parse()).collect::<Result<Vec<Value>, _>>()?;
        engine.load("case.scm", &case.text, case.entry())?.analyse(&names)?.specialize(&values)
    };
    specialize().map_err(|error| error.report())
}

/// What `program` prints, on a stack that is too small for a lost tail call.
fn run(program: &str) -> Result<String, String> {
    let engine = Engine::new().capture_console("").stack_limit(1 << 20).time_limit(None);
    let compiled = engine.load("program.scm", program, None).and_then(|program| program.compile());
    Ok(compiled.map_err(|error| error.report())?.take_output())
}

fn for_cases(groups: &[&str], check: impl Fn(&Case, &Path, &str) -> Result<(), String>) {
    let folders =
        groups.iter().flat_map(|group| fs::read_dir(repository().join("tests/cases").join(group)).unwrap());
    let mut paths: Vec<PathBuf> = folders.map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| {
        path.extension().unwrap() == "scm" && !path.to_string_lossy().ends_with(".direct.scm")
    });
    paths.sort();
    assert!(!paths.is_empty());
    let wanted = std::env::var("RESIDUA_CASE").unwrap_or_default();
    let mut failures = String::new();
    for path in paths.iter().filter(|path| path.to_string_lossy().contains(&wanted)) {
        let (case, name) = (Case::read(path), path.strip_prefix(repository()).unwrap().display());
        if cfg!(debug_assertions) && wanted.is_empty() && case.header("slow").next().is_some() {
            #[expect(clippy::explicit_write, reason = "the harness hides `eprintln!` in a test that passes")]
            writeln!(std::io::stderr(), "{name} is slow, and runs only with --release or by its name")
                .unwrap();
            continue;
        }
        let expected = fs::read_to_string(path.with_extension("out")).unwrap();
        if let Err(failure) = check(&case, path, &expected) {
            failures += &format!("\n{name}: {failure}");
        }
    }
    assert!(failures.is_empty(), "{failures}");
}
