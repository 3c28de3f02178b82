//! The whole Scheme program: the support code, the domains' operations, the functions and the entry.
//!
//! An external function that depends on the syntax alone gets a second copy of all that, with a state of its own.
//! The specializer may know everything there, and so computes the function's value instead of its code.

use std::fmt::Write;

use super::{Checker, Subject};
use crate::spare::grammar::{DEPTH, Sort};
use crate::spare::tree::{FAN, WORD};

/// The definitions that stand for primitives.
pub const BITS: &str = include_str!("../bits.scm");
/// The two copies share these, since a store passes from one to the other.
const NODES: &str = include_str!("../nodes.scm");

impl Checker {
    /// The program, and where its second copy starts.
    pub(super) fn assemble(&mut self, entry: &str) -> (String, usize) {
        let (operations, mut setup, slots) = self.lattices.finish();
        let powers: Vec<String> = (0..WORD).map(|bit| (1u64 << bit).to_string()).collect();
        let cell = |at| format!("(({at}) (row-{} (table-{} trie)))", at / FAN, at % FAN);
        let tries = include_str!("../tries.scm")
            .replace("%powers%", &powers.join(" "))
            .replace("%cells%", &(0..WORD - 1).map(cell).collect::<String>());
        let mut common = [include_str!("../prelude.scm"), &tries, &operations, &self.definitions].concat();
        let is_entry_called = self.definitions.matches(&format!("({entry} cx")).count() > 1;
        // The backend would make blocks of a procedure that does not escape, and its caller would save registers.
        self.merges.iter().for_each(|merge| _ = writeln!(setup, "(vector-set! cx {slots} {merge})"));
        for cache in &self.caches {
            let end = |sort: Sort| format!("(vector-ref tree {})", sort.first_label() + 1);
            let size = match cache.subject {
                Subject::Node(sort) => end(sort),
                Subject::Label => end(Sort::Stmt),
                Subject::Id | Subject::Auxiliary => "(* 2 (expt 7 depth))".into(),
            };
            _ = writeln!(setup, "(open-cache! cx {} {size})", cache.slot);
            _ = writeln!(setup, "(vector-set! cx {} 'unseen)", cache.slot + 2);
            _ = writeln!(common, "(define is-read.{} #{})", cache.slot, cache.is_read || is_entry_called);
        }
        _ = writeln!(
            common,
            "(define (start tree steps seconds input)\n\
             (let ((cx (make-vector (unknown (+ {slots} 1)) #f)) (depth (unknown (vector-ref tree {DEPTH}))))\n\
             (vector-set! cx 0 steps) (vector-set! cx 1 depth) (vector-set! cx 2 input) (vector-set! cx 3 seconds)\n\
             {setup}cx))"
        );
        let mut scheme = format!(
            "(import (scheme base) (scheme inexact) (scheme time))\n{BITS}{NODES}{common}\
             (define (analyze tree steps seconds input)\n\
             (let ((cx (start tree steps seconds input))) (cons ({entry} cx tree) cx)))\n"
        );
        let mut arms = String::new();
        for (name, function) in &self.early {
            _ = writeln!(scheme, "(define ({name} cx tree) (unknown (early '{name} tree)))");
            _ = writeln!(arms, "(({name}) ({function} (start tree 0 0 '()) tree))");
        }
        let early = scheme.len();
        if !arms.is_empty() {
            _ = writeln!(scheme, "(define (early name tree)\n{common}(case name\n{arms}))");
        }
        (scheme, early)
    }
}
