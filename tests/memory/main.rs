//! Memory stays flat, and what is no longer needed goes back to the system. This has a process to itself, since it measures one.
#![cfg(target_os = "linux")]

use std::sync::{Mutex, MutexGuard, PoisonError};

use residua::{Engine, ErrorKind, Value};

/// Keeps the other tests waiting.
fn alone() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The resident size and the size of the address space, in KiB.
fn memory() -> [usize; 2] {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    ["VmRSS:", "VmSize:"].map(|key| {
        let line = status.lines().find_map(|line| line.strip_prefix(key)).unwrap();
        line.trim_end_matches("kB").trim().parse().unwrap()
    })
}

fn stays_flat(residuals: i64) {
    let _alone = alone();
    let source = "(define (scale factor x) (list 'scaled \"by\" (* factor x 100000000000000000000)))";
    let analysis = Engine::new().load("scale.scm", source, "scale").unwrap().analyse(&["factor"]).unwrap();
    let churn = |factor: i64| {
        let mut compiled = analysis.specialize(&[factor.into()]).unwrap().compile().unwrap();
        let expected = format!("(scaled \"by\" {}00000000000000000000)", factor * 2);
        assert_eq!(compiled.call(&[2.into()]).unwrap(), expected.parse::<Value>().unwrap());
    };
    (1..=100).for_each(churn);
    let before = memory();
    (1..=residuals).for_each(churn);
    let after = memory();
    println!("KiB resident and mapped: {before:?} before, {after:?} after {residuals} residuals");
    assert!(before.iter().zip(after).all(|(before, after)| after < before + 512));
}

/// Enough to show the loss of one page for each.
#[test]
fn after_five_hundred_residuals() {
    stays_flat(500);
}

#[test]
#[ignore = "slow"]
fn after_ten_thousand_residuals() {
    stays_flat(10_000);
}

#[test]
fn with_a_new_key_in_each_call() {
    let _alone = alone();
    let mut compiled =
        Engine::new().load("f.scm", "(define (f json) (cdar json))", "f").unwrap().compile().unwrap();
    let mut resident_after = |calls: std::ops::Range<i64>| {
        for call in calls {
            let json = Value::from_json(&format!("{{\"{call:0>400}\": {call}}}")).unwrap();
            assert_eq!(compiled.call(&[json]).unwrap(), call.into());
        }
        memory()[0]
    };
    let (before, after) = (resident_after(0..15_000), resident_after(15_000..50_000));
    assert!(after < before + 4096, "{before} KiB, and then {after}");
}

#[test]
fn after_a_large_call_and_some_small_ones() {
    let _alone = alone();
    let source = "
        (define kept '())
        (define (grow all n) (if (= n 0) all (grow (cons (make-vector 500 0) all) (- n 1))))
        (define (deep n) (if (= n 0) 0 (+ 1 (deep (- n 1)))))
        (define (f how n)
          (case how
            ((heap) (length (grow '() n)))
            ((stack) (deep n))
            ((hoard) (set! kept (grow kept 100)) (f how n))
            (else (set! kept (list n)) n)))";
    let mut compiled = Engine::new().load("f.scm", source, "f").unwrap().compile().unwrap();
    let mut call =
        |how, n: i32| compiled.call(&[Value::symbol(how), n.into()]).err().map(|error| error.kind());
    let before = memory()[0];
    for (how, n, failure, small_calls) in [
        ("heap", -1, Some(ErrorKind::Memory), 1),
        ("stack", -1, Some(ErrorKind::Stack), 1),
        ("hoard", 0, Some(ErrorKind::Memory), 20),
        ("heap", 30_000, None, 20),
        ("stack", 1_500_000, None, 300),
    ] {
        assert_eq!(call(how, n), failure);
        (0..small_calls).for_each(|n| assert_eq!(call("small", n), None));
        assert!(memory()[0] < before + (12 << 10), "{how} {n}: {before} KiB, and then {}", memory()[0]);
    }
}
