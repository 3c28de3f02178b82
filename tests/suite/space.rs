//! A program needs no more space than its live data, whatever dead values its frames and continuations have held.
//!
//! Each loop makes several times as much garbage as the memory limit allows, and runs as a source and as a residual.

use residua::{Engine, Program};

const HELPERS: &str = "
(define (ballast) (make-vector 500 0))
(define (naturals n) (cons (vector n (ballast)) (delay (naturals (+ n 1)))))
(define (next s) (force (cdr s)))
(define (drop s n) (if (= n 0) s (drop (next s) (- n 1))))
(define (first s) (vector-ref (car s) 0))
(define sink #f)
(define (keep! x) (set! sink x) x)
(define (unknown f) (keep! f) sink)
(define (here) (call/cc (lambda (k) k)))
(define (deeply depth thunk) (if (= depth 0) (thunk) (car (list (keep! (deeply (- depth 1) thunk))))))
(define (repeat n step) (do ((i 0 (+ i 1)) (state #f (step state))) ((= i n) (keep! state) n)))";

/// What each is about, and a body that gives `n`. Its `depth` is static.
const LOOPS: &[(&str, &str)] = &[
    (
        "a continuation for each call, as an interpreter has for `return`",
        "(define (run statements env return)
           (for-each (lambda (s) (case s ((call) (call env)) ((return) (return env)) (else (keep! return)))) statements))
         (define (call outer)
           (let ((env (ballast)))
             (call/cc (lambda (return) (run (if outer '(note return) '(note call call)) env return)))))
         (repeat n (lambda (_) (call #f)))",
    ),
    (
        "the last continuation in a variable that is dead by the next capture",
        "(repeat n (unknown (lambda (last) (let ((load (ballast))) (keep! (cons last load)) (keep! 0) (keep! (cons (here) 0))))))",
    ),
    (
        "the same, in a register that many frames pass on",
        "(let loop ((i 0) (last #f))
           (if (= i n) n (let ((both (cons last (ballast))))
                           ((unknown values) both)
                           ((unknown car) both)
                           (loop (+ i 1) (deeply depth (lambda () (here) (deeply depth here)))))))",
    ),
    (
        "frames that have returned, in a copy of the stack that a later continuation shares",
        "(define (inner last) (let ((both (cons last (ballast)))) (deeply depth here) (keep! both) (keep! 0)))
         (define (outer last) ((unknown inner) last) (car (list (deeply depth here))))
         (repeat n (unknown (lambda (last) (list (deeply depth (let ((box (list last)))
           (lambda () (outer (let ((last (car box))) (set-car! box #f) last)))))))))",
    ),
    (
        "a generator",
        "(define return #f)
         (define (resume) (let loop ((i 1)) (call/cc (lambda (k) (set! resume (lambda () (k 0))) (return (cons i (ballast))))) (loop (+ i 1))))
         (let loop () (let ((item (call/cc (lambda (k) (set! return k) (resume))))) (if (= (car item) n) n (loop))))",
    ),
    (
        "threads that yield to each other",
        "(define waiting #f)
         (define (yield) (call/cc (lambda (k) (let ((other waiting)) (set! waiting k) (if other (other (ballast)) #f)))))
         (call/cc (lambda (done)
           (define (work) (do ((i 0 (+ i 1))) ((= i n) (done n)) (keep! (deeply depth yield))))
           (if (call/cc (lambda (k) (set! waiting k) #f)) (work) (work))))",
    ),
    (
        "a continuation of a handler for a primitive that failed",
        "(repeat n (unknown (lambda (last)
           (keep! (cons last (ballast)))
           (keep! 0)
           (call/cc (lambda (out) (with-exception-handler (lambda (e) (out (here))) (unknown (lambda () (car sink)))))))))",
    ),
    (
        "a guard, a parameter and a wind in each round",
        "(define p (make-parameter #f))
         (repeat n (unknown (lambda (last)
           (keep! (cons last (ballast)))
           (guard (e (#t e)) (parameterize ((p 1)) (dynamic-wind list (lambda () (raise (here))) list))))))",
    ),
    (
        "the head of a stream, which outlives one call and is passed to the next",
        "(let ((s (naturals 0))) ((unknown first) s) ((unknown first) s) (+ 0 (first ((unknown drop) s n))))",
    ),
    (
        "the same, among more variables than there are registers",
        "(let* ((f (unknown naturals)) (a (f 0)) (b (f 0)) (c (f 0)) (d (f 0)) (e (f 0)) (g (f 0)) (h (f 0)))
           (apply max (list (first (drop a n)) (first (drop b n)) (first (drop c 1)) (first (drop d 1))
                            (first (drop e 1)) (first (drop g 1)) (first (drop h n)))))",
    ),
    (
        "the head of a stream in a caller's register, during a loop that calls nothing",
        "(define (grow! tail) (do ((i 0 (+ i 1)) (tail tail (let ((new (list i))) (set-cdr! tail new) new))) ((= i (* 250 n)) n)))
         (let ((head (list 0))) ((unknown car) head) (+ 0 ((unknown grow!) head)))",
    ),
    (
        "the head of a stream in frames that a continuation has left",
        "(let ((s (naturals 0))) (deeply depth here) (keep! 0) (+ 0 (first ((unknown drop) s n))))",
    ),
    (
        "closures that are made beside a large value, and do not use it",
        "(define (make) (let* ((load (ballast)) (size (lambda () (vector-length load))) (m ((unknown size)))) (lambda () m)))
         (length (let loop ((i 0)) (if (= i n) '() (cons ((unknown make)) (loop (+ i 1))))))",
    ),
    (
        "a large value that is dead in each frame of a recursion",
        "(let down ((i n))
           (if (= i 0) 0 (let ((load (ballast))) ((unknown vector?) load) ((unknown vector?) load) (+ 1 (down (- i 1))))))",
    ),
    (
        "a chain of `delay-force`",
        "(force (let loop ((s (naturals 0))) (delay-force (if (= (first s) n) (delay n) (loop (next s))))))",
    ),
];

#[test]
fn dead_values_are_garbage_in_sources_and_residuals() {
    const ROUNDS: i32 = 3000;
    let engine = Engine::new().memory_limit(2 << 20).time_limit(None);
    let mut failures = Vec::new();
    for (about, body) in LOOPS {
        let source =
            engine.load("loop.scm", &format!("{HELPERS}\n(define (f depth n) {body})"), "f").unwrap();
        let residual = source.analyse(&["depth"]).unwrap().specialize(&[40.into()]).unwrap();
        let mut check = |form: &str, program: &Program, arguments: &[_]| {
            let outcome = program.compile().unwrap().call(arguments);
            if outcome.as_ref().ok() != Some(&ROUNDS.into()) {
                failures.push(format!("{about}, as a {form}: {outcome:?}"));
            }
        };
        check("source", &source, &[40.into(), ROUNDS.into()]);
        check("residual", &residual, &[ROUNDS.into()]);
    }
    assert!(failures.is_empty(), "{failures:#?}");
}

#[test]
fn an_interpreter_that_captures_for_each_guest_call_stays_small() {
    let engine = Engine::new().memory_limit(8 << 20).time_limit(None).capture_console("");
    let program = engine.load("lox.scm", include_str!("../space/lox-method-calls.scm"), None).unwrap();
    assert_eq!(program.compile().unwrap().take_output(), "false\n");
}
