//! Calling an entry, host functions, and ending a run from outside.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use residua_backend::{CompileError, Failure, Options, compile};
use residua_frontend::LoadOptions;
use residua_frontend::ir::Host;
use residua_runtime::{Error, Limits, Value, Vm};

use crate::{build, machine, outcome, program};

fn halving() -> LoadOptions {
    let hosts = vec![Host { name: "halve".into(), arity: 1, pure: true }];
    LoadOptions { entry: Some("main".into()), hosts, ..LoadOptions::default() }
}

fn halve(vm: &mut Vm, operands: &[Value]) -> Result<Value, Error> {
    let even = operands[0].as_fixnum().filter(|n| n % 2 == 0);
    Ok(vm.integer(even.ok_or_else(|| Error::expected("an even integer", operands[0]))? / 2))
}

#[test]
fn an_entry_keeps_its_state_across_calls_failures_and_threads() {
    let text = "(define sum 0) (define (main items) (set! sum (apply + sum (map halve items))) sum)";
    let options = Options { hosts: vec![Arc::new(halve)], stress: true, ..Options::default() };
    let mut compiled = compile(&program(text, &halving()), machine(Limits::default()), &options).unwrap();
    compiled.run().unwrap();
    let mut call = move |items: [i32; 2]| {
        let list = compiled.vm().list(&items.map(Value::from));
        compiled.call(&[list]).map_err(|failure| failure.to_string())
    };
    assert_eq!(call([2, 4]), Ok(3.into()));
    assert_eq!(call([2, 3]), Err("halve: expected an even integer: 3".into()));
    assert_eq!(std::thread::spawn(move || call([10, 0])).join().unwrap(), Ok(8.into()));
}

#[test]
fn arguments_are_collected_though_the_entry_never_allocates() {
    let program = program("(define (main row) (vector-ref row 0))", &halving());
    let mut compiled = compile(&program, Vm::new(), &Options::default()).unwrap();
    compiled.run().unwrap();
    for turn in 0..4000 {
        let row = compiled.vm().vector(&[Value::from(turn); 1000]);
        assert_eq!(compiled.call(&[row]), Ok(turn.into()));
    }
    assert!(compiled.vm().heap_bytes() < 8 << 20);
}

#[test]
fn a_host_function_must_be_supplied() {
    let result = compile(&program("(define (main x) (halve x))", &halving()), Vm::new(), &Options::default());
    assert!(matches!(result, Err(CompileError::MissingHost(name)) if name == "halve"));
}

#[test]
fn every_kind_of_endless_loop_can_be_stopped() {
    let limit = Duration::from_millis(1);
    for text in [
        "(let loop () (loop))",
        "(define (a) (b)) (define (b) (a)) (a) (b)",
        "((lambda (f) (f f)) (lambda (f) (f f)))",
        "(let ((k (call/cc values))) (k k))",
    ] {
        let timed = Options { time_limit: Some(limit), ..Options::default() };
        assert_eq!(outcome(build(text, Limits::default(), &timed)), Err(Failure::Time(limit)));
        let flagged = Options { interrupt: Some(Arc::new(AtomicBool::new(true))), ..Options::default() };
        assert_eq!(outcome(build(text, Limits::default(), &flagged)), Err(Failure::Interrupted));
    }
}

#[test]
fn the_listing_shows_only_what_is_reached() {
    let text = "(define (unused x) x) (define (used x) (if (pair? x) (cons 1 (used (cdr x))) x)) (used '(1))";
    let compiled = build(text, Limits::default(), &Options { listing: true, ..Options::default() });
    assert!(compiled.listing().contains("; used.") && !compiled.listing().contains("; unused."));
}

#[test]
fn an_arm_that_overwrites_what_it_tested_is_out_of_line() {
    for statement in [
        "(unless (vector-ref v 0) (vector-set! v INDEX 1111))",
        "(when (read) (unless (vector-ref v 0) (vector-set! v INDEX 1111)))",
        "(when (and (not (vector-ref v 0)) (eq? (vector-ref v 3) 1111)) (vector-set! v INDEX #t))",
        "(let ((old (vector-ref v 0))) (vector-set! v INDEX #t) (unless old (vector-set! v 3 1111)))",
    ] {
        let is_last = |index: &str| {
            let text =
                format!("(let ((v (read))) {} (vector-set! v 2 2222) v)", statement.replace("INDEX", index));
            let compiled = build(&text, Limits::default(), &Options { listing: true, ..Options::default() });
            let place =
                |n: usize| compiled.listing().find(&format!("${:#x}", Value::index(n).bits())).unwrap();
            place(1111) > place(2222)
        };
        assert!(is_last("0") && !is_last("1"), "{statement}");
    }
}
