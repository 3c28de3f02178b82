//! Each inline form of a primitive agrees with the runtime's own, which `apply` reaches.

use crate::{check, run};

const NUMBERS: &str = "0 1 -1 2 -7 8 255 256 55296 1114111 1114112 2147483648 -3037000500 9007199254740993
    4611686018427387903 -4611686018427387904 4611686018427387904 1/2 0.0 -0.0 2.5 -3.0 9007199254740992.0
    4611686018427387904.0 1e300 +inf.0 +nan.0 1.0+2.0i -3.5+0.25i";
const OTHERS: &str = r#"() #f #t a #\a #\Z #\[ #\9 #\: #\space #\tab #\return #\x0e #\x1f #\λ "" "ab" #u8(1 2) #(1 2.5) (1 . 2)"#;

/// Checks `(operator a b)` for each of `operators` and `shapes`, as `a` and `b` range over many values.
fn agree(operators: &str, shapes: &[&str]) {
    let mut cases = String::new();
    for (operator, shape) in operators.split(' ').flat_map(|op| shapes.iter().map(move |shape| (op, shape))) {
        let seconds = if shape.split([' ', ')']).any(|word| word == "b") { "all" } else { "'(0)" };
        cases += &format!(
            "(try '({operator} {shape}) {seconds} (lambda (a b) ({operator} {shape}))
                  (lambda (a b) (apply {operator} (list {shape}))))"
        );
    }
    // Text hides the flonums from the compiler, and a literal shows them, so both kinds of code are run.
    let text = format!("{:?}", format!("({NUMBERS} {OTHERS})"));
    for values in [format!("(read (open-input-string {text}))"), format!("'({NUMBERS} {OTHERS})")] {
        let program = format!(
            "(define all {values})
             (define (result f a b) (guard (e ((error-object? e) 'failed)) (f a b)))
             (define (try name seconds inline general)
               (for-each (lambda (a) (for-each (lambda (b)
                   (let ((got (result inline a b)) (wanted (result general a b)))
                     (unless (equal? got wanted) (write (list name a b got wanted)) (newline))))
                 seconds)) all))
             {cases} 'done"
        );
        assert_eq!(run(&program).as_deref(), Ok("done"));
    }
}

#[test]
fn binary_arithmetic() {
    let shapes =
        ["a b", "a 0", "0 a", "a 1", "a -1", "a 8", "-7 a", "a 1.5", "0.0 a", "(* a 1) (- b)", "5 3"];
    agree("+ - * / quotient floor-quotient remainder modulo min max", &shapes);
    agree(
        "+ * -",
        &["a b a", "(string-length \"abc\") (* a 0.5)", "a 4611686018427387903", "a -4611686018427387904"],
    );
}

#[test]
fn comparisons() {
    let shapes = ["a b", "a 0", "9007199254740993 a", "a 2.5", "(- a) (- b)", "1.0 2"];
    agree("= < > <= >= eqv? equal?", &shapes);
    agree("< >= char<? char=?", &["a b", "a b a", "b a 3"]);
}

#[test]
fn unary_operations() {
    let shapes = ["a", "(- a)", "2.5", "-3"];
    agree("real-part imag-part - abs square sqrt exact inexact floor ceiling round truncate", &shapes);
    agree(
        "zero? positive? negative? odd? even? number? real? rational? integer? exact-integer? exact?",
        &shapes,
    );
    agree(
        "not null? pair? boolean? char? symbol? string? vector? bytevector? procedure? eof-object?",
        &shapes[..3],
    );
    agree("char-numeric? char-alphabetic? char-whitespace?", &["a", "(integer->char (+ 64 a))"]);
    agree("car cdr vector-length string-length bytevector-length char->integer integer->char", &shapes[..3]);
}

#[test]
fn elements() {
    agree("vector-ref string-ref bytevector-u8-ref", &["a b", "a 1", "a -1", "a 1.0", "a (- b)"]);
    agree("vector-set!", &["(vector 1 2) a b"]);
    agree("string-set!", &["(make-string 2) a b"]);
    agree("bytevector-u8-set!", &["(bytevector 1 2) a b"]);
    check(
        "(let ((s (make-string 3 #\\a)) (b (make-bytevector 3 0)) (v (make-vector 3 0)))
           (string-set! s 1 #\\λ) (bytevector-u8-set! b 2 255) (vector-set! v 0 (* 1.5 2)) (list s b v))",
        "(\"aλa\" #u8(0 0 255) #(3.0 0 0))",
    );
}

#[test]
fn case_dispatch() {
    check(
        "(define (kind x)
           (case x ((a b) 1) ((c) 2) ((d e f a) 3) (else
             (case x ((0 1 2 3 5 8) 4) ((-1) 5) (else
               (case x ((#\\a #\\b #\\c #\\e #\\g) 6) ((2.5 100000000000000000000 ()) 7) (else 8)))))))
         (map kind (list 'a 'c 'f 'g 0 8 4 -1 #\\a #\\d (/ 5.0 2) (expt 10 20) '() \"a\" 1.0))",
        "(1 2 3 8 4 4 8 5 6 8 7 7 7 8 8)",
    );
}

#[test]
fn records() {
    check(
        "(define-record-type point (point x y) point? (x x) (y y set-y!))
         (define-record-type other (other x) other? (x other-x))
         (define (get p) (guard (e (#t (error-object-message e))) (x p)))
         (let ((p (point 1 2)))
           (set-y! p (list 3))
           (list (y p) (map point? (list p (other 1) 5)) (other? p) (get p) (get (other 1))))",
        "((3) (#t #f #f) #f 1 \"x: expected a record of type point\")",
    );
}
