//! Binding times.

use residua_bta::Termination::{Auto, Off};
use residua_bta::Time::{self, Dynamic, Partial, Static};
use residua_bta::{Keep, Unfold};

use crate::Subject;

/// The time of what `expression` gives, where `s` is static and `d` dynamic.
fn time(expression: &str) -> Time {
    let text = format!(
        "(define-record-type box (box a b) box? (a box-a set-box-a!) (b box-b))
         (define (same x) x) (define (see x) 0) (define (main s d) (see {expression}))"
    );
    Subject::new(&text).parameter(Auto, "see.x").time
}

#[test]
fn structures_have_a_time_for_each_field() {
    assert_eq!(time("(cons s s)"), Static);
    assert_eq!(time("(cons s d)"), Partial);
    assert_eq!(time("(car (cons s d))"), Static);
    assert_eq!(time("(cdr (cons s d))"), Dynamic);
    assert_eq!(time("(pair? (cons d d))"), Static);
    assert_eq!(time("(box-b (box d s))"), Static);
    assert_eq!(time("(length (list d d))"), Static);
    assert_eq!(time("(let-values (((a b) (values d s))) b)"), Static);
    assert_eq!(time("((lambda (f) (f)) (let ((unused d)) (lambda () s)))"), Static);
}

#[test]
fn one_dynamic_use_does_not_spoil_the_others() {
    assert_eq!(time("(begin (same d) (same s))"), Static);
    assert_eq!(time("(begin (map same d) (map same s))"), Static);
    assert_eq!(time("(begin (assq d d) (assq 'key s))"), Static);
}

#[test]
fn effects_and_writes_are_not_static() {
    assert_eq!(time("(read)"), Dynamic);
    assert_eq!(time("(dynamic-wind list (lambda () s) list)"), Partial);
    assert_eq!(time("(let ((p (cons s s))) (set-car! p d) (car p))"), Partial);
    assert_eq!(time("(let ((p (cons s s))) (set-car! p d) (cdr p))"), Static);
    assert_eq!(time("(let ((b (box s s))) (set-box-a! b d) (box-b b))"), Static);
    assert_eq!(time("(let ((x s)) (if d (set! x 0)) x)"), Partial);
    assert_eq!(time("(begin (vector-set! s 0 d) (vector-ref s 0))"), Partial);
}

#[test]
fn a_dynamic_test_leaves_static_arms_open() {
    assert_eq!(time("(if d s 0)"), Partial);
    assert_eq!(time("(if s s (error \"none\" d))"), Static);
}

#[test]
fn forms_are_marked_by_when_they_run() {
    let text = "(define (main s d) (if (null? s) (+ d 1) (* (car s) 2)))";
    let subject = Subject::new(text);
    let marks = subject.report(Auto).marks;
    let at = |form: &str| {
        marks.iter().find(|mark| text[mark.span.start as usize..].starts_with(form)).unwrap().time
    };
    assert_eq!([at("(if"), at("(+"), at("(*")], [Static, Dynamic, Static]);
}

#[test]
fn a_sum_that_is_known_only_on_entry_is_lifted() {
    let subject = Subject::new(
        "(define (add dxs sum) (if (null? dxs) sum (add (cdr dxs) (+ sum (car dxs)))))
         (define (main d) (add d 0))",
    );
    assert_eq!(subject.plan(Auto, "add.sum").0, Keep::Dynamic);
}

#[test]
fn what_is_unproven_is_tried_or_with_no_proofs_pinned() {
    let subject = Subject::new("(define (main d s) (if (= d 0) s (main (- d 1) (+ s 1))))");
    assert_eq!(subject.plan(Auto, "main.s"), (Keep::Tried, Unfold::Proven));
    assert_eq!(subject.parameter(Auto, "main.s").time, Partial);
    assert_eq!(subject.plan(Off, "main.s").0, Keep::Pinned);
}

#[test]
fn deep_programs_need_no_deep_stack() {
    let calls: String = (0..3000).map(|n| format!("(define (f{n} x) (f{} x))", n + 1)).collect();
    let subject = Subject::new(&format!("{calls} (define (f3000 x) x) (define (main s) (f0 s))"));
    assert_eq!(subject.parameter(Auto, "f3000.x").time, Static);
}
