//! The three engines of the control-flow analysis, and what an analyzer costs to make as the program grows.

use std::time::Duration;

use criterion::{BenchmarkId, Criterion, SamplingMode, Throughput};
use residua::cfa::{Analysis, Clock, Engine, Options};

fn analysis(text: &str, clock: Clock) -> Analysis {
    let program = residua::Engine::new().load("subject.scm", text, None).unwrap();
    program.control_flow(Options { clock, ..Options::default() })
}

fn answers(criterion: &mut Criterion) {
    let subjects = [
        ("closure-compiler", include_str!("../tests/cases/gallery/closure-compiler.scm"), "run"),
        ("cek-machine", include_str!("../tests/cases/gallery/cek-machine.scm"), "run"),
        ("stages", &stages(50), "stage-0"),
    ];
    for (subject, text, root) in subjects {
        let mut group = criterion.benchmark_group(format!("cfa/{subject}"));
        group
            .sample_size(20)
            .warm_up_time(Duration::from_millis(200))
            .measurement_time(Duration::from_secs(1));
        for (name, engine, clock) in [
            ("generic", Engine::Generic, Clock::Round),
            ("specialized", Engine::Specialized, Clock::Round),
            ("generic-by-change", Engine::Generic, Clock::Change),
            ("specialized-by-change", Engine::Specialized, Clock::Change),
            ("native", Engine::Native, Clock::Round),
        ] {
            let mut analyzer = analysis(text, clock).analyzer(engine).unwrap();
            group.bench_function(name, |bencher| bencher.iter(|| analyzer.solve(&[root]).unwrap()));
        }
    }
}

/// A pipeline in which each stage hands the next a list of procedures.
fn stages(count: usize) -> String {
    let stage = |at: usize| {
        format!(
            "(define (stage-{at} steps x)
               (let ((y (if (pair? steps) ((car steps) x) x)))
                 (stage-{} (map (lambda (step) (lambda (z) (step (+ z {at})))) (list abs -)) y)))\n",
            at + 1
        )
    };
    (0..count).map(stage).collect::<String>() + &format!("(define (stage-{count} steps x) x)")
}

fn preparation(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("cfa/prepare");
    group.sample_size(10).sampling_mode(SamplingMode::Flat).warm_up_time(Duration::from_millis(100));
    for count in [10, 40, 160] {
        let analysis = analysis(&stages(count), Clock::Round);
        group.throughput(Throughput::Elements(analysis.size() as u64));
        group.bench_function(BenchmarkId::new("generate", count), |bencher| {
            bencher.iter(|| analysis.residual().unwrap());
        });
        group.bench_function(BenchmarkId::new("generate-and-compile", count), |bencher| {
            bencher.iter(|| analysis.analyzer(Engine::Specialized).unwrap());
        });
    }
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    answers(&mut criterion);
    preparation(&mut criterion);
    criterion.final_summary();
}
