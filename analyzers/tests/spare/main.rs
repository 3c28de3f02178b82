//! Tests of SPARE: its language, the thesis's examples, and the bundled analyses on generated programs.

mod generate;
mod generated;
mod language;
mod thesis;

use residua_analyzers::spare::{Analysis, Answer, Engine, Error, Specification};
use residua_frontend::imp::{self, Program, Scalar};
use residua_frontend::source::Sources;

fn parse(text: &str) -> Program {
    let mut sources = Sources::default();
    let file = sources.add("test.imp", text);
    imp::parse(&sources, file).unwrap()
}

fn run(specification: &Specification, program: &Program, engine: Engine) -> Result<Answer, Error> {
    let mut analysis = Analysis::new(specification, program);
    analysis.steps = 100_000;
    analysis.compile(&analysis.program(engine))?.answer(&generate::INPUT.map(Scalar::from))
}

/// The result of the bundled analysis `name`, as it is shown.
fn result(name: &str, text: &str) -> String {
    run(&Specification::bundled(name).unwrap(), &parse(text), Engine::Generic).unwrap().result.to_string()
}
