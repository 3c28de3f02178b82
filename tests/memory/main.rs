//! Compiling and dropping residuals leaves memory flat. This has a process to itself, since it measures one.
#![cfg(target_os = "linux")]

use residua::{Engine, Value};

/// The resident size and the size of the address space, in KiB.
fn memory() -> [usize; 2] {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    ["VmRSS:", "VmSize:"].map(|key| {
        let line = status.lines().find_map(|line| line.strip_prefix(key)).unwrap();
        line.trim_end_matches("kB").trim().parse().unwrap()
    })
}

fn stays_flat(residuals: i64) {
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
