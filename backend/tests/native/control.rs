//! Continuations, exceptions, parameters and promises.

use residua_backend::{Failure, compile};

use crate::{check, machine, outcome, program, run};

#[test]
fn a_continuation_is_entered_again_and_sees_later_assignments() {
    check(
        "(let ((k #f) (turns 0) (seen '()))
           (let ((x (call/cc (lambda (c) (set! k c) 0))))
             (set! turns (+ turns 1))
             (set! seen (cons x seen))
             (if (< turns 4) (k (* turns 1.5)) seen)))",
        "(4.5 3.0 1.5 0)",
    );
}

#[test]
fn a_global_that_is_defined_again_is_checked_again() {
    let text = "(define k #f)
        (define back #f)
        (define x (call/cc (lambda (c) (set! k c) (cons 1 2))))
        (define (f) (if (pair? x) (begin (call/cc (lambda (c) (set! back c) (k 5))) (car x)) 'no))
        (if (number? x) (back 0))
        (write (guard (e (#t 'error)) (f)))";
    let top_level = program(text, &Default::default());
    let compiled = compile(&top_level, machine(Default::default()), &Default::default()).unwrap();
    assert_eq!(outcome(compiled).ok().as_deref(), Some("error"));
}

#[test]
fn generators_switch_between_stacks_of_different_depths() {
    check(
        "(define (tree n) (if (= n 0) '() (list (tree (- n 1)) n (tree (quotient n 2)))))
         (define (leaves tree)
           (define back #f)
           (define (walk t)
             (cond ((pair? t) (walk (car t)) (walk (cdr t)) t)
                   ((number? t) (call/cc (lambda (k) (set! next (lambda () (k #f))) (back t))))))
           (define (next) (walk tree) (back #f))
           (lambda () (call/cc (lambda (k) (set! back k) (next)))))
         (define (drain a b) (let* ((x (a)) (y (b))) (if x (cons (* x y) (drain a b)) '())))
         (define (squares t) (cond ((pair? t) (append (squares (car t)) (squares (cdr t))))
                                   ((number? t) (list (* t t))) (else '())))
         (equal? (drain (leaves (tree 9)) (leaves (tree 9))) (squares (tree 9)))",
        "#t",
    );
}

#[test]
fn continuations_of_every_depth_of_a_recursion_stay_valid() {
    check(
        "(let ((saved '()) (sums '()))
           (define (down n)
             (if (= n 0) '() (cons (call/cc (lambda (k) (if (and (null? sums) (= 0 (modulo n 30)))
                                                            (set! saved (cons k saved)))
                                             n))
                                   (down (- n 1)))))
           (let ((sum (apply + (down 100))))
             (set! sums (cons sum sums))
             (if (pair? saved) (let ((k (car saved))) (set! saved (cdr saved)) (k 0)) sums)))",
        "(4960 4990 5020 5050)",
    );
}

#[test]
fn an_escape_at_each_level_of_a_deep_recursion_copies_little() {
    let text =
        "(define (down n) (if (= n 0) 0 (+ (call/cc (lambda (k) (k 1))) (down (- n 1))))) (down 100000)";
    assert_eq!(run(text).as_deref(), Ok("100000"));
}

#[test]
fn dynamic_wind_runs_on_each_way_in_and_out() {
    check(
        "(let ((k #f) (turns 0))
           (define (say x) (lambda () (display x)))
           (call/cc (lambda (out)
             (dynamic-wind (say \"<\")
                           (lambda () (dynamic-wind (say \"[\")
                                                    (lambda () (call/cc (lambda (c) (set! k c))) (out 1 2))
                                                    (say \"]\")))
                           (say \">\"))))
           (set! turns (+ turns 1))
           (if (< turns 2) (k #f))
           (call-with-values (lambda () (dynamic-wind (say 1) (lambda () (values 'a 'b)) (say 2))) list))",
        "<[]><[]>12(a b)",
    );
}

#[test]
fn handlers_and_guards() {
    check(
        "(list (with-exception-handler (lambda (c) (* c 2)) (lambda () (+ 1 (raise-continuable 4))))
               (guard (e ((symbol? e) e)) (guard (e ((string? e) 'inner)) (raise 'outer)))
               (guard (e (#t (cons (error-object-message e) (error-object-irritants e)))) (car 'x))
               (guard (e (#t (error-object? e))) (with-exception-handler values (lambda () (raise 1))))
               (guard (e (#t (list (read-error? e) (file-error? e)))) (read (open-input-string \"(\")))
               (with-exception-handler (lambda (c) 10) (lambda () (guard (e (#f 0)) (+ 1 (raise-continuable 0))))))",
        "(9 outer (\"car: expected a pair\" x) #t (#t #f) 11)",
    );
}

#[test]
fn parameters_follow_the_dynamic_extent() {
    check(
        "(define p (make-parameter 1 (lambda (x) (* x 10))))
         (let ((port (open-output-string)))
           (parameterize ((current-output-port port) (p 2)) (display (p)))
           (list (get-output-string port) (guard (e ((p) => list)) (parameterize ((p 3)) (raise 0))) (p)))",
        "(\"20\" (10) 10)",
    );
}

#[test]
fn promises_run_once_and_chains_take_no_stack() {
    check(
        "(define (count n) (if (= n 0) (delay (begin (display 'once) 5)) (delay-force (count (- n 1)))))
         (let ((p (count 100))) (list (force p) (force p) (promise? p) (force (make-promise 1))))",
        "once(5 5 #t 1)",
    );
}

#[test]
fn exit_gives_its_status() {
    assert_eq!(
        run("(dynamic-wind list (lambda () (exit 3)) (lambda () (emergency-exit 4)))"),
        Err(Failure::Exit(4))
    );
    assert_eq!(run("(guard (e (#t 0)) (exit #f))"), Err(Failure::Exit(1)));
    assert_eq!(run("(exit)"), Err(Failure::Exit(0)));
}
