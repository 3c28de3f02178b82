//! Small programs whose answers are known exactly.

use std::process::{Command, Stdio};

use residua_analyzers::cfa::{Analysis, Clock, Engine, Options, WarningKind};

use crate::{agreed, native, program, traced};

const PRELUDE: &str = "(define (a . any) 1) (define (b . any) 2) (define (c . any) 3)\n";

/// Each has an expression that is called on a line of its own, and the targets of that call.
const FLOWS: &[(&str, &str, &str)] = &[
    ("", "(cdr (cons a b))", "b"),
    ("(define p (cons a 1)) (define q (cons b 1)) (set-car! p c)", "(car p)", "a c"),
    ("(define v (make-vector 2 a)) (vector-set! v 1 b) (vector c)", "(vector-ref v 0)", "a b"),
    ("(define-record-type r (r x y) r? (x x) (y y y!)) (define s (r a b)) (y! s c)", "(y s)", "b c"),
    ("(define-record-type t (t x) t? (x tx))", "(car (map tx (list (t a))))", "a"),
    ("(define hook a) (define (change!) (set! hook b)) (change!)", "hook", "a b"),
    ("(define (second x . more) (car more))", "(second a b)", "b"),
    ("(define pick (case-lambda ((x) x) ((x y) y) (all c)))", "((car (list pick)) a b)", "b"),
    ("", "(apply (lambda (x y) y) a (list b))", "b"),
    ("", "((car (list apply)) (lambda (x y) y) a (list b))", "b"),
    ("", "(let-values (((x y . z) (values a b c))) y)", "b"),
    ("(define (middle x y z) y)", "(call-with-values (lambda () (values a b c)) middle)", "b"),
    ("(define (two f) (f a b))", "(let-values (((x y) (two values))) x)", "a"),
    ("", "(let-values (((x y) (call/cc (lambda (k) (k a b))))) y)", "b"),
    ("", "(dynamic-wind (lambda () a) (lambda () b) (lambda () c))", "b"),
    ("", "(guard (e ((procedure? e) e)) (raise a))", "a"),
    ("", "(with-exception-handler (lambda (e) b) (lambda () (raise-continuable 1)))", "b"),
    ("", "(guard (e (#t (car (error-object-irritants e)))) (error \"no\" c))", "c"),
    (
        "(define (ignore-b) (with-exception-handler (lambda (e) 0) (lambda () (raise b))))",
        "(guard (e (#t (car (error-object-irritants e)))) (ignore-b))",
        "b",
    ),
    ("(define w (make-parameter a)) (make-parameter c)", "(parameterize ((w b)) (w))", "a b"),
    ("(define u (make-parameter 1 (lambda (x) c)))", "(parameterize ((u b)) (u))", "c"),
    ("(delay b)", "(force (delay-force (delay a)))", "a"),
    ("", "(force (make-promise (make-promise c)))", "c"),
    ("(assq 'k (list (cons 'k b)))", "(cdr (assq 'k (list (cons 'k a))))", "a"),
    ("", "(vector-ref (vector-map (lambda (x) x) (list->vector (reverse (list b)))) 0)", "b"),
    ("", "(call-with-port (open-input-string \"\") (lambda (port) c))", "c"),
    ("(define d (read (open-input-string \"(1)\"))) (set-car! d b)", "(car d)", "b"),
    ("", "(car (list car))", "car"),
    ("", "(let-values (((x y) (apply values (list a b)))) y)", "a b"),
    ("", "(let-values (((x . more) (values a b c))) (car more))", "b c"),
    (
        "(define (either) (if (null? '()) (values a b) (values b a c)))",
        "(let-values (((x y) (either))) y)",
        "b",
    ),
    ("", "(call-with-values (lambda () (values)) (lambda none c))", "c"),
    ("", "(call-with-values (lambda () b) (car (list values)))", "b"),
    (
        "(define (six k) (k 1 2 3 4 5 c))",
        "(call-with-values (lambda () (call/cc six)) (lambda all (list-ref all 5)))",
        "c",
    ),
    (
        "(define (call-with f) (f b)) (for-each call-with (list a b c (lambda (x) 1)))",
        "(call-with values)",
        "b",
    ),
];

fn flow(setup: &str, operator: &str) -> String {
    format!("{setup}\n({operator} '(1))\n")
}

#[test]
fn procedures_flow_through_every_construct() {
    for (setup, operator, expected) in FLOWS {
        let report = native(&program(&format!("{PRELUDE}{}", flow(setup, operator))), &[]);
        let call = report.calls.iter().find(|call| (call.place.line, call.place.column) == (3, 1));
        assert_eq!(call.map(|call| call.targets.join(" ")).as_deref(), Some(*expected), "{operator}");
    }
}

fn all_flows() -> String {
    PRELUDE.to_owned() + &FLOWS.iter().map(|(setup, operator, _)| flow(setup, operator)).collect::<String>()
}

#[test]
fn the_engines_agree_on_every_construct_and_cover_a_run() {
    let program = program(&all_flows());
    for (site_limit, clock) in [(32, Clock::Change), (1, Clock::Round)] {
        assert!(traced::check(&program, &agreed(&program, site_limit, clock)) >= FLOWS.len() - 1);
    }
}

#[test]
fn a_call_whose_targets_grow_step_by_step_does_not_mix_with_one_that_has_fewer() {
    let stage = |at| {
        format!(
            "(define (f{at} g) (g) (lambda () {at}))
             (define held{at} (if (read) held{} f{at}))
             (define (use{at}) ((held{at} (lambda () {at}))))\n",
            at - 1
        )
    };
    let uses: String = (1..=9).map(|at| format!("(use{at})")).collect();
    let program = program(&format!("(define held0 #f)\n{}{uses}", (1..=9).map(stage).collect::<String>()));
    for clock in [Clock::Round, Clock::Change] {
        let report = agreed(&program, 16, clock);
        let targets = |line, column| {
            report
                .calls
                .iter()
                .find(|call| (call.place.line, call.place.column) == (line, column))
                .unwrap()
                .targets
                .len()
        };
        for at in 1..=9 {
            // The argument of each later use, and the result of each earlier procedure.
            assert_eq!((targets(3 * at - 1, 16), targets(3 * at + 1, 29)), (10 - at as usize, at as usize));
        }
    }
}

#[test]
fn the_srfis_are_apart_at_each_call_too() {
    let text = "(import (scheme base) (srfi 69))
(define (a) 1) (define (b) 2) (define g (make-hash-table)) (define h (make-hash-table))
(hash-table-set! g 1 a) (hash-table-set! h 1 b)
((hash-table-ref h 1))";
    let report = native(&program(text), &[]);
    assert_eq!(report.calls.iter().find(|call| call.place.line == 4).unwrap().targets, ["b"]);
}

#[test]
fn sites_are_pooled_only_above_the_limit() {
    let text = "(define (id x) x) (define (same x) x) ((car (id (list a)))) (id (list 1)) (same (list b))\n((car (same (list 2))))";
    let program = program(&format!("{PRELUDE}{text}"));
    for (site_limit, expected) in [(2, &["b"][..]), (1, &["a", "b"])] {
        let analysis = Analysis::new(&program, Options { site_limit, ..Options::default() });
        let report = analysis.analyzer(Engine::Native).unwrap().run(&[]).unwrap();
        assert_eq!(report.calls.iter().find(|call| call.place.line == 3).unwrap().targets, expected);
    }
}

#[test]
fn warnings_tell_the_certain_from_the_possible() {
    use WarningKind::{Arity, NotAProcedure};
    let cases: &[(&str, &[(WarningKind, bool)])] = &[
        ("(define (two x y) x) (two 1)", &[(Arity, true)]),
        ("(car 1 2)", &[(Arity, true)]),
        ("(define (use f) (f 1)) (use -) (use cons)", &[(Arity, false)]),
        ("(define (two x y) x) (apply two 1 2 3 '())", &[(Arity, true)]),
        ("(call/cc (lambda () 1))", &[(Arity, true)]),
        ("(5)", &[(NotAProcedure, true)]),
        ("(define (use f) (f)) (use list) (use \"list\")", &[(NotAProcedure, false)]),
        ("(for-each 5 '(1))", &[(NotAProcedure, true)]),
        ("(define hook #f) (set! hook list) (if hook (hook)) (if (procedure? hook) (hook))", &[]),
        ("(map (lambda (x y) x) '(1) '(2)) (member 1 '(1) =) ((force (delay list)))", &[]),
        ("(guard (e ((string? e) 1)) (raise 2))", &[]),
        ("(call-with-values (lambda () (values 1 2)) cons)", &[]),
        ("(define (two x y) x) (call-with-values (lambda () 1) two)", &[(Arity, false)]),
    ];
    for (text, expected) in cases {
        let found: Vec<_> =
            native(&program(text), &[]).warnings.iter().map(|w| (w.kind, w.certain)).collect();
        assert_eq!(found, *expected, "{text}");
    }
}

#[test]
fn only_written_procedures_are_uncalled() {
    let text = "(define-record-type r (r x) r? (x x))
(define (idle) (do ((i 0 (+ i 1))) ((= i 1)) (guard (e (#t 1)) (delay (list x (lambda () 1))))))
(define (after) 1)
(error \"stop\")
(after)";
    assert_eq!(native(&program(text), &[]).uncalled, ["idle", "lambda@2:79", "after"]);
}

#[test]
fn a_call_that_never_returns_ends_its_callers_too() {
    let text = "(define (spin) (spin)) (define (pass f) (f)) (define (never) 1) (define (fresh) 2)
(define (blank) (vector-ref (make-vector 1) 0))
(blank) (fresh) (pass spin) (never)";
    assert_eq!(agreed(&program(text), 16, Clock::Round).uncalled, ["never"]);
}

#[test]
fn data_that_never_reaches_an_operator_leaves_no_steps() {
    let size = |last: &str| {
        let stage = |at| format!("(define (f{at} x) (f{} (cons (car x) (cdr x))))\n", at + 1);
        let text =
            (0..20).map(stage).collect::<String>() + &format!("(define (f20 x) {last}) (f0 (list list))");
        Analysis::new(&program(&text), Options::default()).size()
    };
    assert!(size("((car x))") > size("(car x)") + 60);
}

#[test]
fn roots_may_meet_in_their_arguments() {
    let text = "(define (hidden) 1) (define (put! x) (set-car! x hidden)) (define (get y) ((car y)))";
    assert_eq!(native(&program(text), &["put!", "get"]).calls[0].targets, ["hidden"]);
}

#[test]
fn an_unbound_name_does_not_end_the_analysis() {
    let text = format!("{PRELUDE}(no-such-procedure 1) (a) ((eval '(lambda (f) (f)) (environment)) b)");
    assert_eq!(native(&program(&text), &[]).uncalled, ["c"]);
}

#[test]
fn evaluated_code_may_give_procedures_in_any_container_or_raise_them() {
    let text = "(define (run form) (eval form (environment)))
((vector-ref (run 1) 0) a) ((cdr (run 2)) b) (guard (e (#t (e c))) (run 3))";
    assert_eq!(native(&program(&format!("{PRELUDE}{text}")), &[]).uncalled, [""; 0]);
}

const ROOTS: &str = "(define (left) 1) (define (right) 2) (define hook left)
(define (run) (hook)) (define (change! datum) (set! hook right))";

#[test]
fn one_analyzer_answers_many_sets_of_roots() {
    let analysis = Analysis::new(&program(ROOTS), Options::default());
    for engine in [Engine::Generic, Engine::Specialized, Engine::Native] {
        let mut analyzer = analysis.analyzer(engine).unwrap();
        assert_eq!(analyzer.run(&["run", "change!"]).unwrap().calls[0].targets, ["left", "right"]);
        assert_eq!(analyzer.run(&["run"]).unwrap().uncalled, ["right", "change!"]);
        assert_eq!(analyzer.run(&[]).unwrap().calls, []);
        let error = analyzer.run(&["rum"]).unwrap_err().to_string();
        assert_eq!(error, "the root `rum` is not defined at the top level");
    }
}

#[test]
fn the_residual_has_no_syntax_and_grows_linearly() {
    let residual = |count: usize| {
        let stage = |at| format!("(define (f{at} g x) (f{} (lambda (y) (cons x y)) (g x)))\n", at + 1);
        let text = (0..count).map(stage).collect::<String>() + &format!("(define (f{count} g x) x)");
        Analysis::new(&program(&text), Options::default()).residual().unwrap()
    };
    let [small, middle, large] = [25, 50, 100].map(residual);
    assert!(large.size() - middle.size() < (middle.size() - small.size()) * 5 / 2);
    let text = residua_frontend::print::scheme(&small);
    assert!(!text.contains("jump") && !text.contains("#(flow"), "{text}");
}

#[test]
fn the_graph_has_callbacks_and_uncalled_procedures() {
    let dot = native(&program("(define (f x) x) (define (g) (map f '(1))) (define (h) 1) (g)"), &[]).to_dot();
    for line in [
        "top -> p1;",
        "p1 -> p0 [style=dashed, label=\"map\"];",
        "p2 [label=\"h\", tooltip=\"1:44\", color=grey",
    ] {
        assert!(dot.contains(line), "{dot}");
    }
}

#[test]
#[ignore = "needs Guile"]
fn an_emitted_analyzer_gives_the_same_answer_under_guile() {
    let program =
        program(&format!("{}{ROOTS} (define (wrong) (for-each (lambda (f) (f)) (list 1 car)))", all_flows()));
    let report = native(&program, &["run", "wrong"]);
    let folder = tempfile::tempdir().unwrap();
    let (analyzer, roots) = (folder.path().join("analyzer.scm"), folder.path().join("roots"));
    std::fs::write(&analyzer, Analysis::new(&program, Options::default()).emit().unwrap()).unwrap();
    std::fs::write(&roots, "run wrong").unwrap();
    let mut guile = Command::new("guile");
    guile.args(["--r7rs", "--no-auto-compile", "-q"]).arg(&analyzer).stderr(Stdio::inherit());
    let output =
        String::from_utf8(guile.stdin(std::fs::File::open(roots).unwrap()).output().unwrap().stdout).unwrap();
    let mut expected: Vec<String> =
        report.uncalled.iter().map(|name| format!("(uncalled {name:?})")).collect();
    for call in report.calls.iter().chain(&report.callbacks) {
        let names: String =
            call.through.iter().chain(&call.targets).map(|name| format!(" {name:?}")).collect();
        let kind = if call.through.is_some() { "callback" } else { "call" };
        expected.push(format!("({kind} \"{}\"{names})", call.place));
    }
    expected.extend(report.warnings.iter().map(|warning| {
        let kind = if warning.kind == WarningKind::Arity { "arity" } else { "not-a-procedure" };
        format!("(warning \"{}\" {kind})", warning.place)
    }));
    let mut printed: Vec<&str> = output.lines().collect();
    printed.sort_unstable();
    expected.sort_unstable();
    assert_eq!(printed, expected);
}

/// Many calls with the same many targets, of every arity, which the native engine joins by relays.
#[test]
fn calls_that_share_their_targets_get_the_same_answer_from_both_solvers() {
    let formals = ["(x)", "(x . more)", "all", "(x y)"];
    let calls =
        ["(X Y)", "(X (list Y) (vector X))", "(apply X (list Y Y))", "((X Y) 1)", "((car (X (cons Y Y) 0)))"];
    let part = |i: usize| {
        let (formals, call) =
            (formals[i % 4], calls[i % 5].replace('X', &format!("x{i}")).replace('Y', &format!("y{i}")));
        let first = if formals == "all" { "(car all)" } else { "x" };
        format!(
            "(define f{i} (lambda {formals} {first})) (define (b{i} x) x)
             (define x{i} (b{i} (fs f{i}))) (define y{i} ((bs b{i}) f{i})) (if (read) {call})\n"
        )
    };
    let program = crate::program(&format!(
        "(define (fs x) x) (define (bs x) x) {}",
        (0..40).map(part).collect::<String>()
    ));
    for site_limit in [1, 16, 100] {
        let analysis = Analysis::new(&program, Options { site_limit, ..Options::default() });
        let [native, generic] = [Engine::Native, Engine::Generic]
            .map(|engine| analysis.analyzer(engine).unwrap().solve(&[]).unwrap());
        assert!(native == generic, "with {site_limit} sites");
        assert!(analysis.report(&native).calls.iter().any(|call| call.targets.len() >= 40));
    }
}
