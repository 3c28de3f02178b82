//! Generic against specialized on the timed cases, and what each phase costs as the static input grows.

use std::path::{Path, PathBuf};
use std::time::Duration;

use criterion::{BenchmarkId, Criterion, SamplingMode, Throughput};
use residua::{Engine, Program, Value};

#[path = "../tests/suite/case/format.rs"]
mod case;
#[path = "../tests/suite/case/tokens.rs"]
mod tokens;

use case::Case;

fn cases() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases")
}

fn load(text: &str, entry: &str) -> Program {
    Engine::new().time_limit(None).load("case.scm", text, entry).unwrap()
}

fn statics(case: &Case) -> (Vec<&str>, Vec<Value>) {
    case.statics().into_iter().map(|(name, text)| (name, text.parse::<Value>().unwrap())).unzip()
}

/// Each case with a `bench:` line, as it is, specialized, and as written by hand.
fn runs(criterion: &mut Criterion) {
    let groups = cases().read_dir().unwrap();
    let files = groups.flat_map(|group| group.unwrap().path().read_dir()).flatten();
    let mut paths: Vec<_> = files.map(|file| file.unwrap().path()).collect();
    paths.sort();
    for path in paths {
        let case = Case::read(&path);
        let Some(arguments) = case.header("bench").next() else { continue };
        let dynamics = format!("({arguments})").parse::<Value>().unwrap().items().unwrap();
        let (names, values) = statics(&case);
        let source = load(&case.text, case.entry());
        let mut rest = dynamics.iter();
        let argument = |parameter| match names.iter().position(|name| *name == parameter) {
            Some(at) => values[at].clone(),
            None => rest.next().unwrap().clone(),
        };
        let all: Vec<Value> = case.parameters().map(argument).collect();
        let residual = source.analyse(&names).unwrap().specialize(&values).unwrap();
        let by_hand =
            load(&std::fs::read_to_string(path.with_extension("direct.scm")).unwrap(), case.entry());

        let mut group = criterion.benchmark_group(format!("run/{}", path.file_stem().unwrap().display()));
        group.sample_size(10).sampling_mode(SamplingMode::Flat).warm_up_time(Duration::from_millis(100));
        let mut expected = None;
        for (name, program, arguments) in
            [("generic", source, &all), ("specialized", residual, &dynamics), ("by-hand", by_hand, &dynamics)]
        {
            let mut compiled = program.compile().unwrap();
            group.bench_function(name, |bencher| {
                bencher.iter(|| {
                    let result = compiled.call(arguments).unwrap();
                    assert_eq!(*expected.get_or_insert_with(|| result.clone()), result);
                });
            });
        }
    }
}

/// The cost of each phase for a row filter, beside that of the generic evaluations that it should repay.
fn phases(criterion: &mut Criterion) {
    let case = Case::read(&cases().join("interpreters/rules.scm"));
    let (names, values) = statics(&case);
    let source = load(&case.text, case.entry());
    let analysis = source.analyse(&names).unwrap();
    let residual = analysis.specialize(&values).unwrap();
    let (mut generic, arguments) = (source.compile().unwrap(), [&values[..], &[50_000.into()]].concat());

    let mut group = criterion.benchmark_group("phase");
    group.bench_function("load", |bencher| bencher.iter(|| load(&case.text, case.entry())));
    group.bench_function("analyse", |bencher| bencher.iter(|| source.analyse(&names).unwrap()));
    group.bench_function("specialize", |bencher| bencher.iter(|| analysis.specialize(&values).unwrap()));
    group.bench_function("print", |bencher| bencher.iter(|| residual.to_string()));
    group.bench_function("compile", |bencher| bencher.iter(|| residual.compile().unwrap()));
    group.bench_function("50000-generic-evaluations", |bencher| {
        bencher.iter(|| generic.call(&arguments).unwrap())
    });
    group.finish();

    let mut group = criterion.benchmark_group("scaling");
    group.sample_size(10).sampling_mode(SamplingMode::Flat);
    for nodes in [100, 1_000, 10_000, 100_000] {
        let values = [values[0].clone(), rule(nodes, 0)];
        group.throughput(Throughput::Elements(nodes as u64));
        let mut size = None;
        group.bench_function(BenchmarkId::new("specialize", nodes), |bencher| {
            size.get_or_insert_with(|| {
                tokens::tokens(&analysis.specialize(&values).unwrap().to_string()).len()
            });
            bencher.iter(|| analysis.specialize(&values).unwrap());
        });
        size.inspect(|size| println!("the residual for {nodes} nodes has {size} tokens\n"));
        group.bench_function(BenchmarkId::new("specialize-and-compile", nodes), |bencher| {
            bencher.iter(|| analysis.specialize(&values).unwrap().compile().unwrap());
        });
    }
}

/// A balanced rule of about this many operators and operands, whose tests differ.
fn rule(nodes: i32, first: i32) -> Value {
    if nodes < 7 {
        let column = ["id", "age", "score"][first as usize % 3];
        return Value::list([Value::symbol("r:<"), Value::symbol(column), first.into()]);
    }
    let (operator, half) =
        (if nodes.ilog2().is_multiple_of(2) { "r:and" } else { "r:or" }, nodes / 8 * 4 + 3);
    let half = half.min(nodes - 4);
    Value::list([Value::symbol(operator), rule(half, first), rule(nodes - 1 - half, first + half + 1)])
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    runs(&mut criterion);
    phases(&mut criterion);
    criterion.final_summary();
}
