//! What is alive stays, what is dead goes, and limits end in an error.

use residua_backend::{Failure, Options};
use residua_runtime::Limits;

use crate::{PREFIX, build, check, outcome, run};

const SMALL: Limits = Limits { memory: 4 << 20, stack: 1 << 20 };

#[test]
fn old_objects_of_every_kind_keep_young_ones_alive() {
    check(
        "(define-record-type box (box x) box? (x unbox set-box!))
         (let ((pair (list 0)) (large (make-vector 5000 0)) (b (box 0)) (literal '#(0)) (cell '()))
           (do ((i 0 (+ i 1))) ((= i 40))
             (set-car! pair (list i (expt 10 (+ i 20))))
             (vector-set! large (* i 125) (make-string 2 #\\x))
             (set-box! b (vector (/ i 7) (inexact i)))
             (vector-set! literal 0 (cons i i))
             (for-each (lambda (f) (f)) (list (lambda () (set! cell (cons i cell))))))
           (list (/ (cadar pair) (expt 10 58)) (vector-ref large 4875) (unbox b) literal (length cell)))",
        "(10 \"xx\" #(39/7 39.0) #((39 . 39)) 40)",
    );
}

#[test]
fn a_port_lives_as_long_as_its_object() {
    check(
        "(let ((kept (open-output-string)))
           (do ((i 0 (+ i 1))) ((= i 10) (get-output-string kept))
             (write (read (open-input-string (number->string i))) kept)))",
        "\"0123456789\"",
    );
}

#[test]
fn frames_of_a_deep_recursion_keep_their_objects() {
    let text = "(define (down n) (if (= n 0) 0 (let ((mine (make-list 3 n))) (+ (down (- n 1)) (car (reverse mine))))))";
    check(&format!("{text} (down 400)"), "80200");
    assert_eq!(run(&format!("{text} (down 200000)")).as_deref(), Ok("20000100000"));
}

#[test]
fn frames_that_each_pin_one_object_among_much_garbage_fit_in_little_memory() {
    let text = "(define (f n) (list (vector-length (make-vector 500 (make-list 100 n))) n))
                (apply + (map cadr (map f (make-list 6000 2))))";

    assert_eq!(outcome(build(text, SMALL, &Options::default())).as_deref(), Ok("12000"));
}

#[test]
fn the_part_of_a_stream_that_has_been_passed_is_garbage() {
    let text = "(define (from n) (cons n (delay (from (+ n 1)))))
                (define (nth s n) (if (= n 0) (car s) (nth (force (cdr s)) (- n 1))))
                (nth (from 0) 200000)";
    assert_eq!(outcome(build(text, SMALL, &Options::default())).as_deref(), Ok("200000"));
}

#[test]
fn recursion_ten_million_deep() {
    assert_eq!(
        run("(define (f n) (if (= n 0) 0 (+ 1 (f (- n 1))))) (f 10000000)").as_deref(),
        Ok("10000000")
    );
}

#[test]
fn garbage_does_not_count_against_the_limit() {
    for garbage in [
        "(make-list 300 i)",
        "(make-vector 3000 i)",
        "(expt 7 (+ i 9000))",
        "(call/cc list)",
        "(string->symbol (make-string i #\\a))",
    ] {
        let text = format!("(define last #f) (do ((i 0 (+ i 1))) ((= i 4000) 'done) (set! last {garbage}))");
        assert_eq!(outcome(build(&text, SMALL, &Options::default())).as_deref(), Ok("done"), "{garbage}");
    }
}

#[test]
fn a_limit_is_blamed_on_the_form_that_met_it() {
    for (text, form) in [
        ("(define (f) (+ 1 (f))) (f)", "(f)"),
        ("(define (f g) (+ 1 (g g))) (f (car (list f)))", "(g g)"),
        ("(let loop ((all '())) (loop (cons 1 all)))", "(cons 1 all)"),
        ("(car (make-vector 100000000000 0))", "(make-vector 100000000000 0)"),
        ("(car (make-list 100000000000 0))", "(make-list 100000000000 0)"),
    ] {
        let mut compiled = build(text, SMALL, &Options::default());
        assert!(matches!(compiled.run(), Err(Failure::Memory(_) | Failure::Stack(_))), "{text}");
        let span = compiled.failed_at();
        assert_eq!(&text[span.start as usize - PREFIX.len()..span.end as usize - PREFIX.len()], form);
    }
}

#[test]
fn every_cycle_of_calls_checks_the_stack() {
    for text in [
        "(define (f) (+ 1 (g))) (define (g) (if (read-char) (h) 0)) (define (h) (if (read-char) (f) (g))) (f) (g) (h)",
        "(define k #f) (define (g n) (if (> n 0) (g (- n 1)) (k))) (define (f) (g 1) (g 2) 0) (set! k f) (f)",
        "(define (f) (with-exception-handler (lambda (e) (f)) (lambda () (error \"again\")))) (f)",
        "(define (f) (with-exception-handler (lambda (e) (f)) (lambda () (car 0)))) (f)",
    ] {
        assert_eq!(
            outcome(build(text, SMALL, &Options::default())),
            Err(Failure::Stack(SMALL.stack)),
            "{text}"
        );
    }
}

#[test]
fn a_heap_that_is_nearly_full_is_compacted_in_steps() {
    // Each round kills half of the items of every block, and then replaces them.
    let text = "(define all (make-vector 60000 #f))
                (do ((round 0 (+ round 1))) ((= round 30))
                  (do ((i 0 (+ i 1))) ((= i 60000))
                    (if (or (= round 0) (odd? (quotient i (+ round 1)))) (vector-set! all i (vector i (list i))))))
                (do ((i 0 (+ i 1)) (sum 0 (+ sum (car (vector-ref (vector-ref all i) 1))))) ((= i 60000) sum))";
    assert_eq!(outcome(build(text, SMALL, &Options::default())).as_deref(), Ok("1799970000"));
}

#[test]
fn a_large_object_waits_for_the_garbage_to_be_collected() {
    for make in
        ["(make-bytevector 1800000 i)", "(apply bytevector-append (make-list 2 (make-bytevector 400000 i)))"]
    {
        let text = format!(
            "(define kept (list 0))
             (do ((i 0 (+ i 1))) ((= i 20) (bytevector-u8-ref (car kept) 799999)) (set-car! kept {make}))"
        );
        assert_eq!(outcome(build(&text, SMALL, &Options::default())).as_deref(), Ok("19"), "{make}");
    }
}

#[test]
fn runaway_programs_end_in_an_error_that_names_the_limit() {
    for (text, message) in [
        ("(define (f) (+ 1 (f))) (guard (e (#t 0)) (f))", "recursion too deep: the stack limit is 1 MiB"),
        ("(let loop ((all '())) (loop (cons 1 all)))", "out of memory: the memory limit is 4 MiB"),
        ("(let loop ((s \"x\")) (loop (string-append s s)))", "out of memory: the memory limit is 4 MiB"),
        ("(make-vector 100000000000 0)", "out of memory: the memory limit is 4 MiB"),
        (
            "(do ((i 0 (+ i 1)) (all '() (cons (string->symbol (make-string (+ i 1000) #\\a)) all))) ((= i 5000) (length all)))",
            "out of memory: the memory limit is 4 MiB",
        ),
    ] {
        let failure: Failure = outcome(build(text, SMALL, &Options::default())).unwrap_err();
        assert_eq!(failure.to_string(), message);
    }
}
