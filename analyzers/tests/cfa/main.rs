//! The control-flow analysis against known answers, against itself, and against real runs.

mod generated;
mod known;
mod traced;

use residua_analyzers::cfa::{Analysis, Clock, Engine, Options, Report};
use residua_frontend::ir::Program;
use residua_frontend::source::Sources;
use residua_frontend::{LoadOptions, load};

fn program(text: &str) -> Program {
    let mut sources = Sources::default();
    let file = sources.add("test.scm", text);
    load(&mut sources, file, &LoadOptions::default())
        .unwrap_or_else(|error| panic!("{error}:\n{text}"))
        .program
}

fn native(program: &Program, roots: &[&str]) -> Report {
    Analysis::new(program, Options::default()).analyzer(Engine::Native).unwrap().run(roots).unwrap()
}

/// The report that all three engines give.
fn agreed(program: &Program, site_limit: usize, clock: Clock) -> Report {
    let analysis = Analysis::new(program, Options { site_limit, clock });
    let solve = |engine| analysis.analyzer(engine).unwrap().solve(&[]).unwrap();
    let solution = solve(Engine::Native);
    assert!(solve(Engine::Generic) == solution, "the generic engine differs from the native one");
    assert!(solve(Engine::Specialized) == solution, "the specialized engine differs from the native one");
    analysis.report(&solution)
}
