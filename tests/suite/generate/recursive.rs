//! Mutually recursive programs whose arguments shrink, grow, swap and capture each other. Many never end.
//!
//! Each cycle passes a `tick` that is commented out. With the ticks switched on, a run that goes on for long
//! raises `diverged`, which tells the calls that end from the others without a clock.

use super::grammar::{Generator, Grammar, Rule};
use super::sample::{Sample, Shape};

pub static GRAMMAR: Grammar = Grammar {
    values: &["int", "list", "fn"],
    printable: &["int", "list"],
    leaves: &[
        ("int", &["0", "1", "2", "5"]),
        ("list", &["'()", "'(1 2 3)"]),
        ("fn", &["values", "-"]),
        ("bool", &["#t"]),
    ],
    rules: &[RULES],
    support: &[("(rest ", "(define (rest xs) (if (pair? xs) (cdr xs) xs))")],
};

#[rustfmt::skip]
const RULES: &[Rule] = &[
    ("top", 1, "(define (walk $a $b $s $k) #;(tick $a $b $s)\n  {body a=int b=int s=list k=fn})\n\
                (define (turn $a $b $s $k) #;(tick $a $b $s)\n  {body a=int b=int s=list k=fn})\n{rest}"),
    ("body", 12, "(if {bool} {done} {body})"),
    ("body", 4, "(if {bool} {body} {body})"),
    ("body", 5, "(if (null? {@list}) {done} ({name} {int} {int} (cdr {@list}) {fn}))"),
    ("body", 5, "(let (($n {@int})) (if (<= $n 0) {done} ({name} (- $n 1) {int} {list} {fn})))"),
    ("body", 3, "(let (($i {@int}) ($n {@int})) (if (>= $i $n) {done} ({name} (+ $i 1) $n {list} {fn})))"),
    ("body", 4, "{call}"),
    ("body", 2, "(+ {int} {call})"),
    ("body", 1, "(+ {call} {call})"),
    ("body", 2, "(let (($r {call})) {done r=int})"),
    ("body", 1, "(let (($r {call})) ({name} {int} $r {list} {fn}))"),
    ("body", 1, "(begin (write {int}) {call})"),
    ("body", 1, "({name} {int} {int} {list} (lambda ($r) #;(tick $r) {call r=int}))"),
    ("body", 1, "(let (($i {int})) (do () ({bool i=int}) #;(tick $i) (set! $i {int i=int})) {done i=int})"),
    ("body", 1, "(let (($v (vector {list}))) (do () ({bool}) #;(tick (vector-ref $v 0)) \
                   (vector-set! $v 0 (cons {int} (vector-ref $v 0)))) (length (vector-ref $v 0)))"),
    ("body", 1, "((lambda ($w) ($w $w {int})) (lambda ($w $n) #;(tick $n) (if {bool n=int} $n ($w $w {int n=int}))))"),
    ("call", 1, "({name} {int} {int} {list} {fn})"),
    ("name", 2, "walk"),
    ("name", 1, "turn"),
    ("done", 2, "{int}"),
    ("done", 2, "({fn} {int})"),
    ("done", 1, "(+ {int} (length {list}))"),
    ("bool", 4, "(<= {@int} 0)"),
    ("bool", 2, "(= {@int} {int})"),
    ("bool", 3, "(> {int} {int})"),
    ("bool", 2, "(> {@int} 6)"),
    ("bool", 3, "(null? {@list})"),
    ("bool", 1, "(> (length {list}) 4)"),
    ("bool", 1, "(odd? {int})"),
    ("int", 8, "{@int}"),
    ("int", 5, "(- {@int} 1)"),
    ("int", 5, "(+ {@int} 1)"),
    ("int", 2, "(+ {int} {int})"),
    ("int", 1, "(* {@int} {@int})"),
    ("int", 1, "(quotient {int} 2)"),
    ("int", 1, "(modulo (+ {int} 1) 3)"),
    ("int", 1, "(length {list})"),
    ("list", 8, "{@list}"),
    ("list", 5, "(rest {list})"),
    ("list", 4, "(cons {int} {list})"),
    ("list", 1, "(append {@list} {@list})"),
    ("list", 1, "(reverse {list})"),
    ("list", 1, "(map - {list})"),
    ("fn", 8, "{@fn}"),
    ("fn", 3, "(lambda ($x) #;(tick $x) ({@fn} {int x=int}))"),
    ("fn", 1, "(lambda ($x) #;(tick $x) ({@fn} ({@fn} $x)))"),
    ("fn", 1, "(lambda ($x) #;(tick $x) {int x=int})"),
];

/// Switches the ticks on. `(set! ticks 0)` starts a run.
pub fn with_ticks(program: &str) -> String {
    let clock = "(define ticks 0)
        (define (large? x) (if (number? x) (> (abs x) 1000000000) (> (length x) 200)))
        (define (tick . xs)
          (set! ticks (+ ticks 1))
          (when (or (> ticks 300) (memq #t (map large? xs))) (raise 'diverged)))\n";
    program.replace("#;(tick", "(tick") + clock
}

pub fn sample(generator: &mut Generator) -> Sample {
    let integers = ("int", &["0", "1", "2", "3", "4", "9", "-1"][..]);
    let shape = Shape {
        parameters: vec![integers, integers, ("list", &["()", "(1)", "(3 2 1)", "(0 1 0 1 2)"])],
        result: "int",
        body: "({name} {@int} {@int} {@list} values)",
        forms: 1,
        size: 24 + generator.below(70),
        modes: vec!["auto", "strict", "cfl", "off", "tight"],
    };
    Sample::new(generator, shape)
}
