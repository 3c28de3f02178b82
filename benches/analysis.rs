//! The whole analysis on programs of 1,000 and 10,000 lines: ten times the size should cost about ten times as much.

use std::time::Duration;

use criterion::{BenchmarkId, Criterion, SamplingMode, Throughput};
use residua_bta::{Division, Termination};
use residua_frontend::ir::Program;
use residua_frontend::source::Sources;
use residua_frontend::{LoadOptions, load};

/// An interpreter with closures, mutable bindings and an escape. `@` is its number, and `%` that of the next.
const STAGE: &str = "\
(define (size@ e) (if (pair? e) (+ (size@ (car e)) (size@ (cdr e))) 1))
(define (scan@ code i d)
  (cond ((>= i (vector-length code)) #f)
        ((eqv? (vector-ref code i) d) i)
        (else (scan@ code (+ i 1) d))))
(define (ev@ e env)
  (cond ((number? e) e)
        ((symbol? e) (cdr (lookup e env)))
        (else
         (case (car e)
           ((size) (size@ (cadr e)))
           ((scan) (scan@ (cadr e) 0 (ev@ (caddr e) env)))
           ((if) (if (ev@ (cadr e) env) (ev@ (caddr e) env) (ev@ (cadddr e) env)))
           ((set!) (set-cdr! (lookup (cadr e) env) (ev@ (caddr e) env)))
           ((lambda) (lambda args (ev@ (caddr e) (append (map cons (cadr e) args) env))))
           ((catch) (call/cc (lambda (k) (ev@ (caddr e) (cons (cons (cadr e) k) env)))))
           ((next) (ev% (cadr e) env))
           (else
            (apply (ev@ (car e) env)
                   (map (lambda (a) (ev@ a env)) (cdr e))))))))
";

/// Stages that call each other in a ring and share one helper, so that everything meets everything.
fn program(lines: usize) -> Program {
    let count = lines / STAGE.lines().count();
    let stage = |n: usize| STAGE.replace('@', &n.to_string()).replace('%', &((n + 1) % count).to_string());
    let text = (0..count).map(stage).collect::<String>()
        + "(define (lookup name env) (assq name env)) (define (run e input) (ev0 e (list (cons 'input input))))";
    let mut sources = Sources::default();
    let file = sources.add("stages.scm", text);
    load(&mut sources, file, &LoadOptions { entry: Some("run".into()), ..LoadOptions::default() })
        .unwrap()
        .program
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    let mut group = criterion.benchmark_group("analysis");
    group.sampling_mode(SamplingMode::Flat).sample_size(10).warm_up_time(Duration::from_millis(500));
    for lines in [1_000, 10_000] {
        let program = program(lines);
        group.throughput(Throughput::Elements(lines as u64));
        for (name, mode) in
            [("auto", Termination::Auto), ("strict", Termination::Strict), ("cfl", Termination::Cfl)]
        {
            group.bench_function(BenchmarkId::new(name, lines), |bencher| {
                bencher.iter(|| Division::new(&program, &[true, false], mode));
            });
        }
    }
    group.finish();
    criterion.final_summary();
}
