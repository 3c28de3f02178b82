//! What is inferred or guessed about types removes checks and changes no result.

use residua_backend::Options;
use residua_runtime::Limits;

use crate::{build, check};

#[test]
fn a_type_covers_every_caller_field_and_assignment() {
    check(
        "(define-record-type box (box x) box? (x unbox set-box!))
         (define (kind x n) (if (> n 0) (kind x (- n 1)) (cond ((pair? x) 'pair) ((vector? x) 'vector) (else x))))
         (define v 1)
         (define (change!) (set! v (list v)))
         (define b (box (vector 1)))
         (define before (list (kind (unbox b) 1) (kind v 1)))
         (set-box! b 2.5)
         (change!)
         (list before (kind (unbox b) 1) (kind v 1) (map kind '(a) '(0)))",
        "((vector 1) 2.5 pair (a))",
    );
}

#[test]
fn numbers_outgrow_their_types_in_loops() {
    check(
        "(define (grow x n) (if (= n 0) x (grow (+ x x) (- n 1))))
         (define (shrink x n) (if (= n 0) x (shrink (/ x 2) (- n 1))))
         (define (root x n) (if (= n 0) (inexact x) (root (sqrt x) (- n 1))))
         (list (grow 1 70) (shrink 4 3) (root -4 1) (root 4 1) (quotient (grow -1 62) -1))",
        "(1180591620717411303424 1/2 0.0+2.0i 2.0 4611686018427387904)",
    );
}

#[test]
fn the_shortest_vector_decides_which_indices_are_checked() {
    let text = "(define (make n k) (if (= k 0) (make-vector n 0) (make n (- k 1))))
                (define (third v k) (if (= k 0) (vector-ref v 2) (third v (- k 1))))
                (list (third (make 3 1) 1) (third (vector 1 2 3 4) 1) (guard (e (#t 'short)) (third SHORT 1)))";
    for short in ["(make 2 1)", "(vector 1 2)", "'#(1)", "7", "\"abc\"", "(make (- (read-it) 1) 1)"] {
        check(&format!("(define (read-it) (car (list 3))) {}", text.replace("SHORT", short)), "(0 3 short)");
    }
}

#[test]
fn what_is_known_of_a_parameter_is_not_checked() {
    let text = "(define (swap v n) (if (eq? n #t) v (let ((a (vector-ref v 0))) (vector-set! v 0 (vector-ref v 9)) (swap v a))))
                (swap (make-vector 10 #t) #f)";
    let compiled = build(text, Limits::default(), &Options { listing: true, ..Options::default() });
    let swap = compiled.listing().split("; ").find(|code| code.starts_with("swap.")).unwrap();
    assert!(!swap.contains("call"), "{swap}");
}

#[test]
fn flonums_that_nothing_foretold_give_the_same_results() {
    let numbers = "0 1 -3 2147483647 -1073741825 4611686018427387903 -4611686018427387904 -4611686018427387905 \
                   9007199254740993 9007199254740992. 0. -0. 2.5 -3. +inf.0 +nan.0 1/2";
    for operation in ["+", "-", "*", "/", "=", "<", "<=", ">", ">="] {
        let text = format!(
            "(define all (read (open-input-string \"({numbers})\")))
             (define (try f) (guard (e (#t 'fails)) (f)))
             (define (agree? a b) (equal? (try (lambda () ({operation} a b))) (try (lambda () (apply {operation} (list a b))))))
             (define (beside-constants? a)
               (equal? (list ({operation} a 2) (try (lambda () ({operation} -3 a))))
                       (list (apply {operation} (list a 2)) (try (lambda () (apply {operation} (list -3 a)))))))
             (let ((wrong '()))
               (for-each (lambda (a)
                           (unless (beside-constants? a) (set! wrong (cons a wrong)))
                           (for-each (lambda (b) (unless (agree? a b) (set! wrong (cons (list a b) wrong)))) all))
                         all)
               wrong)"
        );
        check(&text, "()");
    }
}

#[test]
fn an_error_shows_a_flonum_that_had_no_box() {
    let text = "(define (f x n) (if (= n 0) (vector-set! x (* x 2) (+ x 1)) (f (+ x 0.5) (- n 1))))
                (define (g x n) (if (= n 0) (error \"got\" x (* x 2) n) (g (+ x 0.5) (- n 1))))
                (map (lambda (h) (guard (e (#t (error-object-irritants e))) (h))) (list (lambda () (f 1 1)) (lambda () (g 1 1)) (lambda () (g 1 0))))";
    check(text, "((1.5) (1.5 3.0 0) (1 2 0))");
}

#[test]
fn hundreds_of_live_variables_keep_their_values() {
    let names: Vec<String> = (0..300).map(|index| format!("a{index}")).collect();
    let binding = |(index, name)| match index % 3 {
        0 => format!("({name} (+ x {index}))"),
        1 => format!("({name} (* y {index}))"),
        _ => format!("({name} (cons x {index}))"),
    };
    let bindings: String = names.iter().enumerate().map(binding).collect();
    let text = format!(
        "(define (f x y) (let* ({bindings}) (lambda () a4) (if (= x 0) (f 1 0.5) (cons ((car (list (lambda () a7)))) (list {})))))
         (let loop ((all (f 0 0)) (sum 0))
           (if (null? all) sum (loop (cdr all) (+ sum (if (pair? (car all)) (cdar all) (car all))))))",
        names.join(" ")
    );
    check(&text, "37478.5");
}

#[test]
fn characters_and_bytes_cross_the_ends_of_buffers() {
    let text = "(let ((out (open-output-string)) (bytes (open-output-bytevector)))
                  (do ((i 0 (+ i 1))) ((= i 3000))
                    (write-char (if (= 0 (remainder i 7)) #\\x3bb #\\a) out)
                    (write-u8 (remainder i 256) bytes))
                  (let ((in (open-input-string (get-output-string out)))
                        (raw (open-input-bytevector (get-output-bytevector bytes))))
                    (let loop ((sum 0))
                      (if (eof-object? (peek-char in))
                          (list sum (peek-u8 raw) (guard (e (#t 'no)) (write-u8 256 bytes)) (guard (e (#t 'no)) (read-char out)))
                          (loop (+ sum (char->integer (read-char in)) (read-u8 raw)))))))";
    check(text, "(1034958 #<eof> no no)");
}
