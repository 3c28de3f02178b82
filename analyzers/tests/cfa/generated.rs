//! Generated programs that pass procedures through every construct that the analysis knows.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use residua_analyzers::cfa::Clock;

use crate::{agreed, program, traced};

/// Every expression gives a procedure of one argument, and fuel ends every run.
const PRELUDE: &str = "
(define fuel 400)
(define (spent?) (set! fuel (- fuel 1)) (< fuel 0))
(define (flip) (set! fuel (- fuel 1)) (odd? (quotient (* fuel fuel) 7)))
(define-record-type box (box first second) box? (first first first!) (second second))
(define (x y) y)
(define (y x) x)
(define hook x)
(define pair (cons x y))
(define table (vector x))
(define record (box x y))
(define setting (make-parameter x))
(define (last . all) (if (null? (cdr all)) (car all) (apply last (cdr all))))
(define (head list) (car list))
";

/// Each `_` stands for an expression.
const FORMS: &[&str] = &[
    "(lambda (x) (if (spent?) x _))",
    "(lambda (y) (if (spent?) y _))",
    "(case-lambda (() x) ((x) (if (spent?) x _)) (all y))",
    "(_ _)",
    "(_ _)",
    "(if (flip) _ _)",
    "(let ((x _)) _)",
    "(begin (set! hook _) _)",
    "(begin (set-car! pair _) (set! pair (cons _ (cdr pair))) (car pair))",
    "(begin (vector-set! table 0 _) _)",
    "(begin (first! record _) (second (box _ _)))",
    "(head (if (flip) pair (list _)))",
    "(let ((p (if (flip) pair (list _)))) (set-car! p _) (head p))",
    "(last _ _)",
    "(apply _ (list _))",
    "(car (map _ (list _ _)))",
    "(cdr (assv 1 (append (list (cons 0 _)) (list (cons 1 _)))))",
    "(vector-ref (vector-map _ table) 0)",
    "(let-values (((x y) (values _ _))) _)",
    "(call-with-values (lambda () (values _ _)) last)",
    "(call/cc (lambda (k) (if (flip) (k _) _)))",
    "(let-values (((x . more) (if (flip) (values _ _) (apply values (list _ x))))) (car more))",
    "(call-with-values (lambda () (call/cc (lambda (k) (if (flip) (k _ _) _)))) last)",
    "(dynamic-wind (lambda () _) (lambda () _) (lambda () (set! hook _)))",
    "(guard (x ((procedure? x) _)) (if (flip) (raise _) _))",
    "(with-exception-handler _ (lambda () (raise-continuable _)))",
    "(parameterize ((setting _)) _)",
    "(force (delay-force (delay _)))",
    "(do ((i 0 (+ i 1)) (x _ (x y))) ((= i 2) x))",
];

const LEAVES: &[&str] =
    &["x", "y", "hook", "(car pair)", "(vector-ref table 0)", "(first record)", "(setting)", "values"];

fn expression() -> impl Strategy<Value = String> {
    prop::sample::select(LEAVES).prop_map(str::to_owned).prop_recursive(4, 30, 3, |inner| {
        (prop::sample::select(FORMS), [inner.clone(), inner.clone(), inner]).prop_map(|(form, parts)| {
            parts.iter().fold(form.to_owned(), |form, part| form.replacen('_', part, 1))
        })
    })
}

proptest! {
    #![proptest_config(Config {
        cases: std::env::var("PROPTEST_CASES").map_or(4, |cases| cases.parse().unwrap()),
        rng_seed: RngSeed::Fixed(4),
        failure_persistence: None,
        max_shrink_iters: 64,
        ..Config::default()
    })]

    #[test]
    fn the_engines_agree_and_cover_a_run(
        calls in prop::collection::vec((expression(), expression()), 4..8),
        site_limit in prop::sample::select(&[1, 3, 32][..]),
        clock in prop::sample::select(&[Clock::Change, Clock::Round][..]),
    ) {
        let calls: String = calls.iter().map(|(operator, operand)| format!("({operator} {operand})\n")).collect();
        let program = program(&format!("{PRELUDE}{calls}(x y)"));
        prop_assert!(traced::check(&program, &agreed(&program, site_limit, clock)) > 0);
    }
}
