//! Imp, from its text to its residuals, its dependences and its slices.

mod command;
mod dependences;
pub mod generate;
mod paper;
mod properties;
mod residuals;

use residua::{Engine, ImpAnalysis, Termination, Value};
use residua_frontend::imp::eval::{self, Outcome};
use residua_frontend::imp::{Program, Scalar};
use residua_frontend::source::Sources;

/// Far more than a generated program that ends needs.
const STEPS: usize = 20_000;

pub fn parse(text: &str) -> Program {
    let mut sources = Sources::default();
    let file = sources.add("test.imp", text);
    residua_frontend::imp::parse(&sources, file).unwrap_or_else(|error| panic!("{error} in\n{text}"))
}

fn scalars(input: &str) -> Vec<Scalar> {
    input.split_whitespace().map(|word| Scalar::parse(word).unwrap()).collect()
}

/// What the reference interpreter does with a program that has no static input.
fn interpret(text: &str, input: &str) -> Outcome {
    eval::run(&parse(text), &[], &scalars(input), 50 * STEPS, &mut |_, _| {})
}

fn residual(
    text: &str,
    statics: &[(&str, Value)],
    analysis: ImpAnalysis,
    termination: Termination,
) -> String {
    let (names, values): (Vec<&str>, Vec<Value>) = statics.iter().cloned().unzip();
    let analysis = Engine::new().termination(termination).load_imp("test.imp", text, &names, analysis);
    analysis.unwrap().specialize(&values).unwrap().to_string()
}
