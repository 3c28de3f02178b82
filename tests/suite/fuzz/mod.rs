//! Mutants of the repository's own programs and data. Each is refused at a place in its text, or else accepted
//! and handled rightly by all that follows; none causes a panic or a hang.
//!
//! Each seed gives one mutant, and `RESIDUA_SEEDS=FROM..TO` chooses others than the first few. The mutant in hand
//! is kept in `target/tmp`, for the case that it takes the whole process down.

mod languages;
mod mutate;

use std::ops::Range;
use std::path::Path;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::{fs, thread};

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed, TestError, TestRunner};
use residua_frontend::decode::decode;

use crate::generate::seeds;
use crate::tool::{PATIENCE, repository};

/// What to mutate, and what must hold of the mutants.
struct Target {
    name: &'static str,
    /// The texts to start from.
    corpus: Vec<String>,
    /// Words for the edits, in which `·` stands for a blank.
    words: &'static str,
    /// Whether edits may break tokens and the encoding.
    rough: bool,
    /// Takes the original and the mutant, panics on a fault, and tells whether the mutant was accepted.
    check: fn(&str, &str) -> bool,
}

/// The texts of the files in `folders` that end in one of `endings`, in the order of their paths.
fn corpus(folders: &[&str], endings: &[&str]) -> Vec<String> {
    let entries = folders.iter().flat_map(|folder| fs::read_dir(repository().join(folder)).unwrap());
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| endings.iter().any(|ending| path.to_string_lossy().ends_with(ending)));
    paths.sort();
    paths.iter().map(|path| fs::read_to_string(path).unwrap()).collect()
}

impl Target {
    fn fuzz(&self, usual: Range<u64>) {
        let strategy = (any::<Index>(), mutate::edits(self.words, self.rough));
        let (accepted, mut failed) = (std::cell::Cell::new(0), Vec::new());
        for seed in seeds(usual.clone()) {
            let rng_seed = RngSeed::Fixed(seed);
            let config = Config {
                cases: 1,
                rng_seed,
                failure_persistence: None,
                max_shrink_iters: 20,
                ..Config::default()
            };
            let outcome = TestRunner::new(config).run(&strategy, |(choice, edits)| {
                let original = choice.get(&self.corpus);
                let is_accepted = self.watch(seed, original, &mutate::apply(original, &edits));
                accepted
                    .set(accepted.get() + usize::from(is_accepted.ok_or(TestCaseError::fail("a panic"))?));
                Ok(())
            });
            if let Err(TestError::Fail(_, (choice, edits))) = outcome {
                let mutant = mutate::apply(choice.get::<String>(&self.corpus), &edits);
                println!("==== seed {seed}\n{}", String::from_utf8_lossy(&mutant));
                failed.push(seed);
                if failed.len() == 10 {
                    break;
                }
            }
        }
        println!("{}: {} of {} mutants accepted", self.name, accepted.get(), seeds(usual.clone()).count());
        assert!(failed.is_empty(), "failed on seeds {failed:?}");
        assert!(accepted.get() > 0 || seeds(usual.clone()) != usual, "no mutant got past the parser");
    }

    /// Whether the check accepts `mutant`, unless it panics. A hang ends the test, since nothing can stop it.
    fn watch(&self, seed: u64, original: &str, mutant: &[u8]) -> Option<bool> {
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("mutant-{}", self.name));
        fs::write(&path, mutant).unwrap();
        let Ok(text) = decode(mutant) else { return Some(false) };
        let (sender, receiver) = mpsc::channel();
        let (check, original) = (self.check, original.to_owned());
        thread::spawn(move || sender.send(check(&original, &text)));
        match receiver.recv_timeout(PATIENCE) {
            Ok(is_accepted) => Some(is_accepted),
            Err(RecvTimeoutError::Disconnected) => None,
            Err(RecvTimeoutError::Timeout) => {
                println!("seed {seed} hangs: see {}", path.display());
                std::process::exit(1)
            }
        }
    }
}
