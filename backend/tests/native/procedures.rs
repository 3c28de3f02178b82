//! Calls, closures, loops and multiple values.

use residua_backend::{Failure, Options};
use residua_runtime::Limits;

use crate::{PREFIX, build, check, outcome, run};

fn numbered(count: usize, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(" ")
}

#[test]
fn tail_calls_take_no_stack() {
    let text = "(define (even n . rest) (if (= n 0) 'done (apply odd (- n 1) rest)))
         (define (odd n a b c d e f) (call/cc (lambda (k) ((car (list step)) (- n 1) a b c d e f))))
         (define (step n a b c d e f) (call-with-values (lambda () (values n b c d e f a)) even))
         (even 200000 1 2 3 4 5 6)";
    let limits = Limits { stack: 64 << 10, memory: 4 << 20 };
    assert_eq!(outcome(build(text, limits, &Options::default())).as_deref(), Ok("done"));
}

#[test]
fn dozens_of_parameters_and_results() {
    let (params, rotated) =
        (numbered(40, |i| format!("a{i}")), numbered(40, |i| format!("a{}", (i + 1) % 40)));
    let arguments = numbered(40, |i| format!("{i}.5"));
    let text = format!(
        "(define (turn n {params}) (if (= n 0) (values {params}) (let-values ((({params}) (turn (- n 1) {rotated})))
                                                                   (values {params}))))
         (define (last . items) (car (reverse items)))
         (let-values ((({params}) (turn 3 {arguments})))
           (list a0 a39 (apply last (list {params})) ((car (list (lambda ({params}) a38))) {params})))"
    );
    check(&text, "(3.5 2.5 2.5 1.5)");
}

#[test]
fn optional_and_rest_arguments() {
    check(
        "(define f (case-lambda (() 'none) ((a) a) ((a b c d e . more) (list e more)) (all all)))
         (list (f) (f 1) (f 1 2) (f 1 2 3 4 5 6) (map f '(1 2)) (apply f 1 2 '(3 4 5)) (apply + (make-list 300 1)))",
        "(none 1 (1 2) (5 (6)) (1 2) (5 ()) 300)",
    );
}

#[test]
fn closures_capture_and_share() {
    check(
        "(define (make a b c d e f g)
           (define (ping n) (if (= n 0) (list a b c d) (cons 'i (pong (- n 1)))))
           (define (pong n) (if (= n 0) (list e f g) (cons 'o (ping (- n 1)))))
           (define (count!) (set! a (+ a 1)) a)
           (list ping count! (lambda () (pong 1))))
         (let* ((one (make 1 2 3 4 5 6 7)) (two (make 10 2 3 4 5 6 7)) (counted ((cadr one))))
           (list counted ((car one) 2) ((car two) 1) ((caddr two)) (eq? car car)))",
        "(2 (i o 2 2 3 4) (i 5 6 7) (o 10 2 3 4) #t)",
    );
}

#[test]
fn each_turn_of_a_loop_has_its_own_variables() {
    check(
        "(let loop ((i 0) (all '()))
           (if (< i 3)
               (let ((n (* i 1.5))) (loop (+ i 1) (cons (lambda () (set! n (+ n i)) n) all)))
               (map (lambda (f) (f) (f)) all)))",
        "(7.0 3.5 0.0)",
    );
}

#[test]
fn local_functions_as_loops_and_join_points() {
    check(
        "(define (scan items)
           (let ((total 0))
             (define (skip rest) (cond ((null? rest) 'skipping) ((car rest) (skip (cdr rest))) (else (add (cdr rest)))))
             (define (add rest)
               (cond ((null? rest) #f)
                     ((number? (car rest)) (set! total (+ total (car rest) 0.5)) (add (cdr rest)))
                     (else (skip rest))))
             (let ((end (or (if (pair? items) (add items) (skip items)) 'adding))) (list end total))))
         (map scan '(() (1 2) (1 x 5 #f 2 y)))",
        "((skipping 0) (adding 4.0) (skipping 4.0))",
    );
}

#[test]
fn multiple_values_through_every_kind_of_call() {
    check(
        "(define (split n) (if (= n 0) (values 0 1) (let-values (((a b) (split (- n 1)))) (values b (+ a b)))))
         (define (some n) (apply values (make-list n n)))
         (define (count thunk) (call-with-values thunk (lambda all (length all))))
         (list (call-with-values (lambda () (split 10)) list)
               (map (lambda (n) (count (lambda () (some n)))) '(0 1 5))
               (let-values (((a . b) (do ((i 0 (+ i 1))) ((= i 2) (values i 3 4))))) (cons b a))
               (guard (e (#t (error-object-message e))) (let-values (((a b) (some 3))) a)))",
        "((55 89) (0 1 5) ((3 4) . 2) \"wrong number of values: expected 2 but got 3\")",
    );
}

#[test]
fn long_and_deep_programs() {
    let long = numbered(3000, |i| format!("(x (if (< x {i}) (+ x 2) (- x 1)))"));
    let expected = (0..3000).fold(0, |x, i| if x < i { x + 2 } else { x - 1 }).to_string();
    assert_eq!(run(&format!("(define (f x) (let* ({long}) x)) (f 0)")), Ok(expected));
    let deep = numbered(3000, |i| format!("(if (eq? x {i}) {i}")) + " #f" + &")".repeat(3000);
    assert_eq!(
        run(&format!("(define (f x) (list {deep})) (map f '(2999 y))")).as_deref(),
        Ok("((2999) (#f))")
    );
    let chain = numbered(2000, |i| format!("(define (f{i} x) (if (pair? x) x (f{} (+ x 1))))", i + 1));
    assert_eq!(run(&format!("{chain} (define (f2000 x) x) (f0 0)")).as_deref(), Ok("2000"));
}

#[test]
fn errors_name_the_operation_the_value_and_the_place() {
    for (text, wanted, place) in [
        ("(define (f x) (+ 1 (car x))) (f 5)", "car: expected a pair: 5", "(car x)"),
        ("(define (f x) (x 1)) (f 'a)", "not a procedure: a", "(x 1)"),
        ("(define (f g) (g 1 2)) (f f)", "f: wrong number of arguments: 2", "(g 1 2)"),
        ("(define (f) (missing)) (f)", "unbound variable: missing", "missing"),
        (
            "(define (f) (error \"too odd\" 1 \"two\")) (f)",
            "too odd: 1 \"two\"",
            "(error \"too odd\" 1 \"two\")",
        ),
        ("(guard (e ((string? e) e)) (vector-ref '#() 'i))", "vector-ref: ", "(vector-ref '#() 'i)"),
        ("(define (f g) (g 5)) (f (car (list cdr)))", "cdr: expected a pair: 5", "(g 5)"),
        ("(raise 'oops)", "uncaught exception: oops", "(raise 'oops)"),
        ("(define (f x) (reverse x)) (f '(1 . 2))", "", "(reverse x)"),
    ] {
        let Err(Failure::Error { message, span }) = run(text) else { panic!("{text} does not fail") };
        assert!(message.starts_with(wanted), "{message}");
        assert_eq!(&text[span.start as usize - PREFIX.len()..span.end as usize - PREFIX.len()], place);
    }
}

#[test]
fn inner_closures_see_the_variables_of_their_own_call() {
    // `far` and `wide` need nothing of `middle`'s frame, while `near` does, and `relay` does through `near`.
    check(
        "(define (outer a b c d e f g)
           (define (middle x)
             (define (far n) (if (= n 0) (list a b c d e f g) (cdr (wide (- n 1)))))
             (define (wide n) (if (= n 0) (list g f e d c b a) (cons a (far (- n 1)))))
             (define (near n) (if (= n 0) (list x a b c d e f g) (cdr (cons n (near (- n 1))))))
             (define (relay n) (if (= n 0) (cons (+ a b c d e f g) (near 1)) (cdr (cons n (relay (- n 1))))))
             (if (< x 0) (cons x (middle (- x))) (map car (list (far 1) (far 2) (wide 0) (near 1) (cdr (relay 1))))))
           (let ((first (middle 8))) (set! a 0) (list first (middle -9))))
         (list (outer 1 2 3 4 5 6 7) (outer 11 12 13 14 15 16 17))",
        "(((6 1 7 8 8) (-9 6 0 7 9 9)) ((16 11 17 8 8) (-9 16 0 17 9 9)))",
    );
}

#[test]
fn a_comparison_keeps_its_value_at_every_use() {
    check(
        "(define (f a b)
           (let ((t (< a b)))
             (define (one n) (if t (two n) (list n (two n))))
             (define (two n) (if (= n 0) t (one (- n 1))))
             (one 1)))
         (map f '(1 2) '(2 1))",
        "(#t (1 (0 #f)))",
    );
    check(
        "(define (f a b)
           (let ((t (< a b)))
             (set! a (+ a 10))
             (let ((u (if t (list t (lambda () t)) (list (not t) (lambda () t)))))
               (list (car u) ((cadr u)) (if t 'yes 'no) (if (or t (= b 0)) t 'other) t))))
         (map f '(1 3 3) '(2 2 0))",
        "((#t #t yes #t #t) (#t #f no other #f) (#t #f no #f #f))",
    );
}
