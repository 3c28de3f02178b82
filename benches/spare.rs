//! The two engines of each bundled SPARE analysis, on generated programs of 200 and 2,000 lines.
//!
//! After Criterion's measurements of each pair comes a row with the cost of generation and the runs that repay it.

#[path = "../analyzers/tests/spare/generate.rs"]
mod generate;

use std::time::{Duration, Instant};

use criterion::Criterion;
use residua_analyzers::spare::{Analysis, Engine, Specification, bundled};
use residua_frontend::imp::{self, Scalar};
use residua_frontend::source::Sources;

/// The seconds of a generic run, of a specialized run and of generation, unless a filter left either run out.
fn measure(criterion: &mut Criterion, name: &str, lines: usize) -> Option<[f64; 3]> {
    let mut sources = Sources::default();
    let file = sources.add("generated.imp", generate::program(1, lines, false));
    let (specification, input) = (Specification::bundled(name).unwrap(), generate::INPUT.map(Scalar::from));
    let analysis = Analysis::new(&specification, &imp::parse(&sources, file).unwrap());
    let mut group = criterion.benchmark_group(format!("spare/{lines}/{name}"));
    group.sample_size(10).warm_up_time(Duration::from_millis(200)).measurement_time(Duration::from_secs(1));
    let (mut generation, mut expected) = (0.0, None);
    let [generic, specialized] =
        [("generic", Engine::Generic), ("specialized", Engine::Specialized)].map(|(id, engine)| {
            let (mut analyzer, mut samples) = (None, Vec::new());
            group.bench_function(id, |bencher| {
                let analyzer = analyzer.get_or_insert_with(|| {
                    let start = Instant::now();
                    let mut analyzer = analysis.compile(&analysis.program(engine)).unwrap();
                    generation = start.elapsed().as_secs_f64();
                    let answer = analyzer.answer(&input).unwrap();
                    assert!(*expected.get_or_insert_with(|| answer.clone()) == answer, "the engines differ");
                    analyzer
                });
                bencher.iter_custom(|runs| {
                    let start = Instant::now();
                    (0..runs).for_each(|_| analyzer.run(&input).unwrap());
                    samples.push(start.elapsed().as_secs_f64() / runs as f64);
                    start.elapsed()
                });
            });
            samples.sort_by(f64::total_cmp);
            samples.get(samples.len() / 2).copied()
        });
    Some([generic?, specialized?, generation])
}

fn engines(criterion: &mut Criterion) {
    for lines in [200, 2000] {
        let rows: Vec<_> =
            bundled().filter_map(|name| Some((name, measure(criterion, name, lines)?))).collect();
        for (name, [generic, specialized, generation]) in &rows {
            let repaid = if generic > specialized {
                format!("after {:.0} runs", generation / (generic - specialized))
            } else {
                "never".into()
            };
            println!(
                "{lines:5} {name:16} {:5.2}x  generated in {generation:.2} s, repaid {repaid}",
                generic / specialized
            );
        }
        if !rows.is_empty() {
            let logarithms: f64 =
                rows.iter().map(|(_, [generic, specialized, _])| (generic / specialized).ln()).sum();
            println!("{lines:5} geometric mean   {:5.2}x", (logarithms / rows.len() as f64).exp());
        }
    }
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    engines(&mut criterion);
    criterion.final_summary();
}
