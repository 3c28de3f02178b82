//! What is proven to be bounded and to end, and what is not.

use residua_bta::Keep::{Dynamic, Pinned};
use residua_bta::Termination::{Auto, Cfl, Strict};
use residua_bta::Unfold::{Never, Proven};
use residua_bta::{Keep, Options, Time, Unfold};

use crate::Subject;

/// The strict plan for `f.x`, where `main` calls `(f s 0 d)` and `f` has this body.
fn plan(body: &str, name: &str) -> (Keep, Unfold) {
    let text = format!(
        "(define (keep p xs) (cond ((null? xs) '()) ((p (car xs)) (cons (car xs) (keep p (cdr xs)))) (else (keep p (cdr xs)))))
         (define (f x i d) {body}) (define (main s d) (f s 0 d))"
    );
    Subject::new(&text).plan(Strict, name)
}

#[test]
fn a_counter_is_bounded_by_a_static_anchor_or_limit() {
    assert_eq!(plan("(cond ((null? x) 0) ((= d i) 1) (else (f (cdr x) (+ i 1) d)))", "f.i").0, Pinned);
    assert_eq!(plan("(if (and (< i x) (> d i)) (f x (+ i 1) d) 0)", "f.i").0, Pinned);
    assert_eq!(plan("(if (or (>= i (length x)) (> d i)) 0 (f x (+ i 2) d))", "f.i").0, Pinned);
    assert_eq!(plan("(let ((next (+ i 1))) (if (= d (vector-ref x i)) 0 (f x next d)))", "f.i").0, Pinned);
    assert_eq!(plan("(if (= d (list-ref x i)) 0 (f x (+ i 1) d))", "f.i").0, Pinned);
}

#[test]
fn a_counter_is_not_bounded_by_anything_else() {
    assert_eq!(plan("(if (null? d) i (f x (+ i 1) (cdr d)))", "f.i").0, Dynamic);
    assert_eq!(plan("(if (< i d) (f x (+ i 1) d) 0)", "f.i").0, Dynamic);
    assert_eq!(plan("(if (or (= i x) d) 0 (f x (+ i 1) d))", "f.i").0, Dynamic);
    assert_eq!(plan("(if (and (< i x) d) (f x (- i 1) d) 0)", "f.i").0, Dynamic);
    assert_eq!(plan("(if (and (< i x) d) (f (+ x 1) (+ i 1) d) 0)", "f.i").0, Dynamic);
    assert_eq!(plan("(if d (f (cdr x) (+ i 1) d) (f '(1 2) i d))", "f.i").0, Dynamic);
}

#[test]
fn unfolding_ends_where_something_static_falls() {
    assert_eq!(plan("(if (pair? x) (+ (f (car x) i d) (f (cdr x) i d)) d)", "f.x").1, Proven);
    assert_eq!(plan("(if (null? x) d (f i (cdr x) d))", "f.x").1, Proven);
    assert_eq!(plan("(if (positive? x) (f (- x 1) i d) d)", "f.x").1, Proven);
    assert_eq!(plan("(if (null? x) d (f (keep odd? (cdr x)) i d))", "f.x").1, Proven);
    assert_eq!(plan("(for-each (lambda (y) (f y i d)) x)", "f.x").1, Proven);
    assert_eq!(plan("(if d (f x i d) 0)", "f.x").1, Proven);
}

#[test]
fn any_other_cycle_has_a_memo_point() {
    assert_eq!(plan("(f x i d)", "f.x").1, Never);
    assert_eq!(plan("(f x i (cdr d))", "f.x").1, Never);
    assert_eq!(plan("(if (= x 0) d (f (- x 1) i d))", "f.x").1, Never);
    assert_eq!(plan("(if (null? x) d (f (keep odd? x) i d))", "f.x").1, Never);
    assert_eq!(plan("(set-cdr! x x) (if (null? x) d (f (cdr x) i d))", "f.x").1, Never);
    assert_eq!(plan("(if (< i x) (f x (+ i 1) d) (if (> i 0) (f x (- i 1) d) 0))", "f.x").1, Never);
}

#[test]
fn cyclic_data_do_not_shrink() {
    let walk = "(define (walk x) (if (null? x) 0 (walk (cdr x))))";
    assert_eq!(
        Subject::new(&format!("{walk} (define (main d) (walk '#0=(1 . #0#)))")).plan(Strict, "walk.x").1,
        Never
    );
    let subject = Subject::new(&format!("{walk} (define (main s) (walk s))"));
    assert_eq!(subject.plan(Strict, "walk.x").1, Proven);
    assert_eq!(subject.plan(Options { cyclic_inputs: true, ..Strict.into() }, "walk.x").1, Never);
}

#[test]
fn closures_grow_and_shrink() {
    let subject = Subject::new(
        "(define (sum dxs k) (if (null? dxs) (k 0) (sum (cdr dxs) (lambda (r) (k (+ r 1))))))
         (define (main d) (sum d -))",
    );
    assert_eq!(subject.plan(Strict, "sum.k").0, Dynamic);
    let subject = Subject::new(
        "(define (extend env name) (lambda (x) (if (eq? x name) 0 (env x))))
         (define (bind names env) (if (null? names) env (bind (cdr names) (extend env (car names)))))
         (define (main s) ((bind s list) 'x))",
    );
    assert!(subject.report(Strict).variants.iter().all(|variant| variant.unfold == Proven));
}

#[test]
fn an_interpreter_keeps_its_syntax_and_loses_what_grows() {
    let subject = Subject::new(
        "(define (call name names d program) (ev (cadr (assq name program)) names d program))
         (define (ev e names d program)
           (case (car e)
             ((if) (if d (ev (cadr e) names d program) (ev (cddr e) names d program)))
             ((let) (ev (cddr e) (cons (cadr e) names) d program))
             ((call) (call (cadr e) names d program))
             (else (memq (cadr e) names))))
         (define (main s d) (call 'main '() d s))",
    );
    assert_eq!(subject.plan(Strict, "ev.e"), (Pinned, Proven));
    assert_eq!(subject.plan(Strict, "call.names"), (Dynamic, Never));
    assert_eq!(subject.plan(Auto, "ev.names"), (Keep::Tried, Unfold::Tried));
    assert_eq!(subject.parameter(Auto, "ev.e").time, Time::Static);
}

#[test]
fn a_shared_accessor_does_not_mix_up_its_callers() {
    let subject = Subject::new(
        "(define (first x) (car x))
         (define (ev e names d) (if d (ev (first e) (cons 0 names) d) (ev s0 (cons (first names) names) d)))
         (define s0 '((a)))
         (define (main s d) (ev s '(x) d))",
    );
    assert_eq!([subject.plan(Strict, "ev.e").0, subject.plan(Strict, "ev.names").0], [Pinned, Dynamic]);
}

#[test]
fn what_is_given_up_anchors_nothing() {
    let subject = Subject::new(
        "(define (count xs i d) (cond ((null? xs) i) (d 0) (else (count (cdr xs) (+ i 1) d))))
         (define (scan s n d) (count (vector-ref s (modulo n 2)) 0 d) (if d (scan s (+ n 1) d)))
         (define (main s d) (scan s 0 d))",
    );
    assert_ne!(subject.parameter(Strict, "count.i").time, Time::Static);
}

#[test]
fn the_index_of_a_buffer_is_not_pinned() {
    let subject = Subject::new(
        "(define (fill v i d) (when (< i d) (vector-set! v i (+ d (vector-ref v i))) (fill v (+ i 1) d)))
         (define (main d) (fill (make-vector 1000 0) 0 d))",
    );
    assert_eq!(subject.plan(Auto, "fill.i").0, Keep::Tried);
}

#[test]
fn a_cons_that_a_cdr_undoes_still_decreases() {
    let subject = Subject::new(
        "(define (rest state) (if (eq? (car state) 'bad) '() (cdr state)))
         (define (main sops svals stotal)
           (if (null? svals) stotal (main (cdr sops) (rest (cons (car sops) (cdr svals))) (+ stotal 1))))",
    );
    let marks = ["main.sops", "main.svals", "main.stotal"].map(|name| subject.parameter(Cfl, name));
    assert_eq!(
        marks.each_ref().map(|mark| (mark.decreasing, mark.influential)),
        [(true, false), (true, true), (false, false)]
    );
    assert_eq!(marks.map(|mark| mark.time), [Time::Static; 3]);
}

#[test]
fn records_construct_and_select_as_pairs_do() {
    let subject = Subject::new(
        "(define-record-type box (box item) box? (item item))
         (define (open b) (item b))
         (define (main s) (if (null? s) 0 (main (open (box (cdr s))))))",
    );
    for mode in [Cfl, Strict, Auto] {
        assert_eq!(subject.plan(mode, "main.s"), (Pinned, Proven));
    }
}

#[test]
fn the_user_overrules_the_analysis() {
    let subject = Subject::new("(define (main s d) (if d s (main (+ s 1) d)))");
    let named = vec![subject.var("main.s")];
    assert_eq!(subject.plan(Options { keep_static: named.clone(), ..Strict.into() }, "main.s").0, Pinned);
    assert_eq!(subject.plan(Options { dynamic: named, ..Auto.into() }, "main.s"), (Dynamic, Never));
}
