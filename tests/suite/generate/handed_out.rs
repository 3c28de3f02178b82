//! Programs that return, raise and lend their objects to a caller who does all that a caller may.
//!
//! The caller keeps what it gets, and later changes it, calls it or passes it back. It enters the program again
//! from a callback or a handler, and resumes the continuations of its callbacks.

use super::grammar::{Generator, Grammar, Part, Rule};
use super::heap;
use super::script::Script;

pub static GRAMMAR: Grammar = Grammar {
    values: heap::VALUES,
    printable: &["int"],
    leaves: heap::LEAVES,
    rules: &[heap::RULES, PROGRAM, CALLER],
    support: heap::SUPPORT,
};

#[rustfmt::skip]
const PROGRAM: &[Rule] = &[
    ("tree", 6, "#(add {tree} {tree})"),
    ("tree", 4, "#(pick {tree} {tree})"),
    ("tree", 1, "#(text {text} red)"),
    ("val", 8, "(caller {val})"),
    ("val", 1, "(apply caller (list {val}))"),
    ("val", 1, "(raise-continuable {val})"),
    ("val", 1, "(call/cc (lambda ($k) (caller (lambda ($x) (if (more?) ($k $x) input)))))"),
    ("val", 1, "(with-exception-handler (lambda ($e) {stmt} {val}) (lambda () (raise-continuable {val})))"),
    ("val", 2, "(if (more?) (guard ($e ((not (error-object? $e)) $e)) (f syntax bits size caller {val})) {val})"),
    ("T", 3, "(let (($x {T})) (caller $x) $x)"),
    ("T", 1, "(let (($x {T})) (set! lasting-value $x) $x)"),
    ("pair", 12, "(let (($x {val})) (if (pair? $x) $x {pair}))"),
    ("items", 1, "(map caller {items})"),
    ("stmt", 8, "(caller {val})"),
    ("stmt", 3, "(let (($x {U})) (caller $x) {stmt x=U} (caller 0) (show $x 3))"),
    ("stmt", 2, "(guard ($e ((not (error-object? $e)) {stmt e=val})) {stmt} (caller {val}) {stmt})"),
    ("stmt", 1, "(vector-for-each caller {vec})"),
    ("stmt", 1, "(write {U})"),
    ("stmt", 2, "{fault}"),
    ("stmt", 1, "(write (caller {U}))"),
    ("bool", 2, "(equal? {U} {U})"),
    ("fault", 2, "(caller {val})"),
    ("fault", 1, "(when {bool} (car {fn}))"),
    ("fault", 1, "(when {bool} (+ 1 {val}))"),
];

#[rustfmt::skip]
const CALLER: &[Rule] = &[
    ("step", 6, "{enter}"),
    ("step", 8, "(begin {step} {step})"),
    ("step", 6, "(use! (old {recent}) {gift})"),
    ("step", 4, "(use-all! {gift})"),
    ("step", 2, "(look (old {recent}) 3)"),
    ("step", 3, "(resume {gift})"),
    ("enter", 6, "(enter (lambda () (case-entry {choices} {size} {callback} {gift})))"),
    ("enter", 2, "(enter (lambda () (with-exception-handler (lambda (e) (catch e) (when (spend?) {step}) {gift}) \
                    (lambda () (case-entry {choices} {size} {callback} {gift})))))"),
    ("callback", 5, "(lambda (x) (keep x 2) (when (spend?) {step}) {gift})"),
    ("callback", 3, "(lambda (x) (keep x 2) (use! x {gift}) (when (spend?) {step}) x)"),
    ("callback", 3, "(lambda (x) (keep x 2) (call/cc (lambda (k) (set! again k) (when (spend?) {step}) {gift})))"),
    ("callback", 1, "(lambda (x) (keep x 2) (when (spend?) {step} (raise {gift})) x)"),
];

/// The caller's procedures. It changes only what [`heap`] says is neither literal nor static, and of the
/// irritants of a standard procedure it keeps only closures.
const PROCEDURES: &str = "\
;;; eval: (let ((seen (list 0)) (fuel 40) (again #f) (turn 0) (entries 0))
;;;   (define (spend?) (set! fuel (- fuel 1)) (> fuel 0))
;;;   (define (old n) (list-ref seen (modulo n (length seen))))
;;;   (define (parts x) (cond ((pair? x) (list (car x) (cdr x))) ((vector? x) (vector->list x)) (else '())))
;;;   (define (atom? x) (or (number? x) (symbol? x) (boolean? x) (null? x) (char? x)))
;;;   (define (look x depth)
;;;     (write (cond ((atom? x) (list x)) ((memq x seen) => length) (else 'new)))
;;;     (when (string? x) (write x))
;;;     (when (> depth 0) (for-each (lambda (y) (look y (- depth 1))) (parts x))))
;;;   (define (keep x depth)
;;;     (look x 0)
;;;     (when (> depth 0) (for-each (lambda (y) (keep y (- depth 1))) (parts x)))
;;;     (unless (or (atom? x) (memq x seen)) (set! seen (cons x seen))))
;;;   (define (catch e)
;;;     (cond ((not (error-object? e)) (keep e 2))
;;;           ((equal? (error-object-message e) \"own\") (keep (car (error-object-irritants e)) 2))
;;;           (else (display 'error) (for-each (lambda (x) (when (procedure? x) (keep x 0))) (error-object-irritants e)))))
;;;   (define (try thunk) (guard (e (#t (catch e))) (keep (thunk) 2)) (newline))
;;;   (define (enter thunk) (set! entries (+ entries 1)) (when (< entries 16) (try thunk)))
;;;   (define (use! x y)
;;;     (set! turn (- 1 turn))
;;;     (cond ((pair? x) (if (= turn 0) (set-car! x y) (set-cdr! x y)))
;;;           ((and (vector? x) (= (vector-length x) 2)) (vector-set! x turn y))
;;;           ((and (string? x) (= (string-length x) 2)) (string-set! x turn #\\z))
;;;           ((and (procedure? x) (spend?)) (try (lambda () (x y))))))
;;;   (define (use-all! y) (for-each (lambda (x) (use! x y)) seen))
;;;   (define (resume y) (when (and again (spend?)) (let ((k again)) (set! again #f) (k y))))
";

pub fn script(generator: &mut Generator) -> Script {
    let input = ";;; entry: f\n;;; static: syntax=#(add {tree} {tree})\n";
    let steps = ";;;   {enter}\n;;;   {step}\n;;;   {enter}\n;;;   {step}\n;;;   (use-all! {gift})\n;;;   {enter}\n\
                 ;;;   (for-each (lambda (x) (look x 1)) seen) fuel)\n";
    let body = generator.pick(&[
        "(let (($x {U})) {stmt x:U} {val x:U})",
        "(let (($x {U})) {stmt x=U} (set! lasting-value (cons $x {val x=U})) {stmt x=U} $x)",
        "(let* (($x {U}) ($y {V x:U})) (caller {val x:U y:V}) {stmt x:U y:V} (show $x 3) {val x:U y:V})",
        "(let (($x {U})) {stmt x:U} (lambda ($y) (if (more?) (begin {stmt x:U y=val} {val x:U y=val}) (cons $x input))))",
    ]);
    let size = 12 + generator.below(40);
    let parts = vec![
        generator.part(input, size / 3, Vec::new()),
        Part::Text(PROCEDURES.into()),
        generator.part(steps, size, Vec::new()),
        heap::program(generator, "vector-code", &["caller", "given"], body),
    ];
    Script::new(generator, parts)
}
