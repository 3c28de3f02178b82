//! Which fields may be written, and which calls may return twice.

use residua_bta::Fields;
use residua_bta::Termination::Auto;
use residua_frontend::datum::{Datum, DatumId};
use residua_frontend::ir::ExprId;

use crate::Subject;

/// The outermost expression that the text after `#;here ` starts.
fn here(subject: &Subject, text: &str) -> ExprId {
    let start = text.find("#;here ").unwrap() + "#;here ".len();
    let mut exprs = subject
        .program
        .exprs
        .iter()
        .filter(|(_, node)| node.span.is_known() && node.span.start as usize == start);
    exprs.next_back().unwrap().0
}

fn written(text: &str) -> u64 {
    let subject = Subject::new(text);
    subject.division(Auto).mutable_at(here(&subject, text)).0
}

fn reenters(text: &str) -> bool {
    let subject = Subject::new(text);
    subject.division(Auto).may_reenter(here(&subject, text))
}

#[test]
fn only_the_fields_that_are_written_are_mutable() {
    assert_eq!(written("(write #;here (cons 1 2)) (set-car! (cons 3 4) 5)"), 0);
    assert_eq!(written("(set-cdr! #;here (cons 1 2) 3)"), 0b10);
    assert_eq!(written("(string-fill! #;here (make-string 2) #\\a)"), 1);
    assert_eq!(written("(read-bytevector! #;here (make-bytevector 2))"), 1);
    assert_eq!(written("(define-record-type r (r a b) r? (a a) (b b b!)) (b! #;here (r 1 2) 3)"), 0b10);
    assert_eq!(written("(define (make f) #;here (f 1 2)) (set-car! (make cons) 0)"), 1);
}

#[test]
fn objects_are_followed_through_the_library_and_the_runtime() {
    for way in [
        "(car (map (lambda (x) x) (list P)))",
        "(apply (lambda (a . r) (car r)) (list 0 P))",
        "(call-with-values (lambda () (apply values (list 0 0 0 0 0 0 0 0 0 P))) (lambda r (list-ref r 9)))",
        "(call/cc (lambda (k) (k P)))",
        "(let-values (((a b) (call/cc (lambda (k) (k 0 P))))) b)",
        "(guard (e (#t e)) (raise P))",
        "(guard (e (#t (car (error-object-irritants e)))) (error \"no\" P))",
        "(with-exception-handler (lambda (e) P) (lambda () (raise-continuable 0)))",
        "(guard (e (#t (car (error-object-irritants e)))) (guard (e (#t (error \"again\" P))) (car 0)))",
        "(dynamic-wind list (lambda () P) list)",
        "(force (delay P))",
        "(force (make-promise P))",
        "((make-parameter P))",
        "((make-parameter 0 (lambda (x) P)))",
        "(let ((p (make-parameter 0))) (parameterize ((p P)) (p)))",
        "(vector-ref (list->vector (list P)) 0)",
    ] {
        let text = format!("(set-car! {} 0)", way.replace('P', "#;here (cons 1 2)"));
        assert_eq!(written(&text) & 1, 1, "{way}");
    }
}

#[test]
fn objects_are_followed_where_many_meet() {
    let others = "(cons 0 0) ".repeat(200);
    assert_eq!(
        written(&format!("(for-each (lambda (p) (set-car! p 0)) (list {others} #;here (cons 1 2)))")),
        1
    );
    let others = "(lambda (p) p) ".repeat(200);
    assert_eq!(
        written(&format!("((car (list {others} (lambda (p) (set-cdr! p 0)))) #;here (cons 1 2))")),
        0b10
    );
}

#[test]
fn outside_code_writes_what_reaches_it() {
    assert_eq!(written("(define (main d) (car #;here (cons 1 2)))"), 0);
    assert_eq!(written("(define (main d) (vector #;here (cons 1 2)))"), 0b11);
    assert_eq!(written("(define (main d) (d #;here (cons 1 2)) 0)"), 0b11);
    assert_eq!(written("(define (main d) (set-car! d #;here (cons 1 2)) 0)"), 0b11);
    assert_eq!(written("(define (main d) (raise #;here (cons 1 2)))"), 0b11);
    assert_eq!(written("(define (main d) (let ((p #;here (cons 1 2))) (lambda () p)))"), 0b11);
    assert_eq!(written("(define (main d) (let ((p #;here (cons 1 2))) (lambda () (car p))))"), 0);
    assert_eq!(written("(define (main d) (delay #;here (cons 1 2)))"), 0b11);
}

#[test]
fn outside_code_reaches_a_record_only_through_the_program() {
    let record = "(define-record-type r (r a) r? (a a a!))";
    assert_eq!(written(&format!("{record} (define (main d) (r #;here (cons 1 2)))")), 0);
    assert_eq!(written(&format!("{record} (define (main d) (if d (a d) (r #;here (cons 1 2))))")), 0b11);
    assert_eq!(written(&format!("{record} (define (main d) (if d (a! d 0)) #;here (r 1))")), 1);
}

#[test]
fn a_static_input_is_written_by_the_program_alone() {
    let vector = Datum::Vector(Box::<[DatumId]>::default());
    let fields = |text| {
        let division = Subject::new(text).division(Auto);
        division.mutable_in_input(0, &vector)
    };
    assert_eq!(fields("(define (main s d) (set-car! s 0) (d s))"), Fields::NONE);
    assert_eq!(fields("(define (main s d) (vector-set! (car s) 0 0))"), Fields(1));
    assert_eq!(fields("(define (main s d) (vector-set! d 0 0) s)"), Fields(1));
}

#[test]
fn a_rest_list_is_an_object() {
    let subject = Subject::new("(define (f . xs) (set-car! xs 0)) (define (g . ys) ys) (f 1) (g 1)");
    let division = subject.division(Auto);
    assert_eq!(
        ["f.xs", "g.ys"].map(|name| division.mutable_in_rest(subject.var(name))),
        [Fields(1), Fields::NONE]
    );
}

#[test]
fn escapes_do_not_reenter() {
    assert!(!reenters(
        "(define (f) (call/cc (lambda (k) (for-each (lambda (x) (k x)) '(1))))) (write #;here (f))"
    ));
    assert!(!reenters("(define (f) (guard (e (#t 0)) (raise 1))) (write #;here (f))"));
    assert!(!reenters("(define (f d) (if d (error \"no\") 0)) (define (main d) #;here (f d))"));
}

#[test]
fn continuations_that_outlive_their_call_reenter() {
    for body in [
        "(call/cc (lambda (k) k))",
        "(call/cc (lambda (k) (k (lambda () (k 0)))))",
        "(call/cc (lambda (k) (set! kept (list k)) 0))",
        "(call/cc (lambda (out) (+ 1 (call/cc (lambda (k) (out k))))))",
        "(guard (e (#t e)) (call/cc raise))",
        "(force (delay (call/cc values)))",
        "(with-exception-handler (lambda (e) (call/cc values)) (lambda () (raise-continuable 0)))",
    ] {
        assert!(
            reenters(&format!("(define kept #f) (define (f) {body}) (write #;here (f)) (write kept)")),
            "{body}"
        );
    }
    assert!(reenters("(define (f d) (map d '(1))) (define (main d) #;here (f d))"));
    assert!(reenters("(define (f) (raise-continuable 0)) (define (main d) #;here (f))"));
}
