//! Compiled programs give the right answers, with the collector at rest and at every allocation.

mod collector;
mod control;
mod embedding;
mod primitives;
mod procedures;
mod types;

use residua_backend::{Compiled, Failure, Options, compile};
use residua_frontend::ir::Program;
use residua_frontend::source::Sources;
use residua_frontend::{LoadOptions, load};
use residua_runtime::{Console, Host, Limits, Vm};

const PREFIX: &str = "(write (let () ";

fn program(text: &str, options: &LoadOptions) -> Program {
    let mut sources = Sources::default();
    let file = sources.add("test.scm", text);
    load(&mut sources, file, options).unwrap().program
}

fn machine(limits: Limits) -> Vm {
    let mut vm = Vm::with_limits(limits).unwrap();
    vm.set_host(Host { console: Console::Captured { input: String::new() }, ..Host::default() });
    vm
}

/// Compiles a body so that it writes its value.
fn build(text: &str, limits: Limits, options: &Options) -> Compiled {
    compile(&program(&format!("{PREFIX}{text}))"), &LoadOptions::default()), machine(limits), options)
        .unwrap()
}

/// The program's output, and then its value as `write` shows it.
fn outcome(mut compiled: Compiled) -> Result<String, Failure> {
    compiled.run()?;
    Ok(compiled.vm().take_output())
}

fn run(text: &str) -> Result<String, Failure> {
    outcome(build(text, Limits::default(), &Options::default()))
}

/// Checks a program both as a top level and as the body of a procedure, which are compiled differently.
#[track_caller]
fn check(text: &str, expected: &str) {
    for text in [text.to_owned(), format!("(define (main) {text}\n) (main)")] {
        for stress in [false, true] {
            let compiled = build(&text, Limits::default(), &Options { stress, ..Options::default() });
            assert_eq!(outcome(compiled).as_deref(), Ok(expected), "with stress {stress}: {text}");
        }
    }
}
