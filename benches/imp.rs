//! Imp: the examples as they are against specialized, and the cost of its analyses on large programs.

use std::path::Path;
use std::time::Duration;

use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, BenchmarkId, Criterion, SamplingMode, Throughput};
use residua::{Engine, ImpAnalysis, Value};
use residua_bta::imp::{Dependences, Graph, Heap};
use residua_frontend::imp::Program;
use residua_frontend::source::Sources;

/// More calls than Criterion makes of one program. Each reads its own copy of the input.
const CALLS: usize = 200_000;

fn group<'c>(criterion: &'c mut Criterion, name: &str) -> BenchmarkGroup<'c, WallTime> {
    let mut group = criterion.benchmark_group(format!("imp/{name}"));
    group.sample_size(10).sampling_mode(SamplingMode::Flat);
    group.warm_up_time(Duration::from_millis(200)).measurement_time(Duration::from_secs(2));
    group
}

fn examples(criterion: &mut Criterion) {
    let read = |name: &str| {
        std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/imp").join(name))
    };
    for (name, global, datum, input) in [
        ("bytecode", "code", "collatz.code", "3000 "),
        ("convolve", "kernel", "blur.kernel", "200 200 4 "),
        ("sparse", "matrix", "grid.matrix", "1 10000 "),
    ] {
        let (text, statics) =
            (read(&format!("{name}.imp")).unwrap(), [read(datum).unwrap().parse::<Value>().unwrap()]);
        let engine = Engine::new().time_limit(None).capture_console(&input.repeat(CALLS));
        let analysis = engine.load_imp(name, &text, &[global], ImpAnalysis::Auto).unwrap();
        let residual = analysis.specialize(&statics).unwrap();
        let (mut group, mut expected) = (group(criterion, name), None);
        for (side, program, arguments) in
            [("generic", analysis.program(), &statics[..]), ("specialized", &residual, &[])]
        {
            let mut compiled = program.compile().unwrap();
            let mut run = || compiled.call(arguments).map(|_| compiled.take_output()).unwrap();
            assert_eq!(*expected.get_or_insert_with(&mut run), run());
            group.bench_function(side, |bencher| bencher.iter(&mut run));
        }
    }
}

fn parse(text: String) -> Program {
    let mut sources = Sources::default();
    let file = sources.add("large.imp", text);
    residua_frontend::imp::parse(&sources, file).unwrap()
}

/// Blocks of ten statements, nested three deep, each with variables of its own and two of the one before.
fn scalars(statements: usize) -> Program {
    let block = |k: usize| {
        let j = k.saturating_sub(1);
        format!(
            "read(d{k}); s{k} := s{j} + 1;
             while d{k} > d{j} do
               i{k} := 0;
               while i{k} < 3 do
                 if d{k} % 2 = 0 then t{k} := i{k} else t{k} := 2 fi;
                 i{k} := i{k} + 1
               od;
               d{k} := d{k} - t{k}
             od;\n"
        )
    };
    parse((0..statements / 10).map(block).collect())
}

/// About 2,000 lines: each part builds a list and a tree in loops, and walks both with shared procedures.
fn lists_and_trees() -> Program {
    let part = |k: usize| PART.replace('#', &k.to_string());
    let calls: String = (0..64).map(|k| format!("  call part{k}();\n")).collect();
    parse(format!(
        "{SHARED}{}procedure main()\n  total := 0;\n{calls}  write(total)\nend",
        (0..64).map(part).collect::<String>()
    ))
}

const SHARED: &str = "struct cell is <hd, tl>;
struct node is <key, left, right>;
procedure insert(tree, key)
  if tree = nil then
    tree := new(node);
    tree.key := key
  else if key < tree.key then
    tree.left := insert(tree.left, key)
  else
    tree.right := insert(tree.right, key)
  fi fi;
  return tree
end
procedure sum(tree)
  if tree = nil then return 0 fi;
  return sum(tree.left) + tree.key + sum(tree.right)
end
";

const PART: &str = "procedure part#()
  local list, back, next, n;
  read(n);
  while n > 0 do
    next := new(cell);
    read(next.hd);
    next.tl := list;
    list := next;
    n := n - 1
  od;
  while list <> nil do
    next := list.tl;
    list.tl := back;
    back := list;
    list := next
  od;
  list# := back;
  while back <> nil do
    if back.hd % 2 = 0 then
      tree# := insert(tree#, back.hd)
    else
      back.hd := back.hd + total
    fi;
    back := back.tl
  od;
  if list# <> nil then
    write(list#.hd)
  fi;
  total := total + sum(tree#)
end
";

fn analyses(criterion: &mut Criterion) {
    let mut times = group(criterion, "binding-times");
    for statements in [10_000, 100_000] {
        let program = scalars(statements);
        times.throughput(Throughput::Elements(program.stmts.len() as u64));
        times.bench_function(BenchmarkId::new("graph", statements), |bencher| {
            bencher.iter(|| Graph::new(&program))
        });
        let graph = Graph::new(&program);
        for analysis in ImpAnalysis::ALL {
            let id = BenchmarkId::new(format!("{analysis:?}").to_lowercase(), statements);
            times.bench_function(id, |bencher| bencher.iter(|| graph.marks(analysis)));
        }
    }
    times.finish();

    let (mut times, program) = (group(criterion, "deps"), lists_and_trees());
    for (name, heap) in [("site", Heap::Site), ("k-limit=2", Heap::KLimit(2))] {
        let mut graph = None;
        times.bench_function(name, |bencher| {
            bencher.iter(|| graph = Some(Dependences::new(&program, heap).unwrap()))
        });
        graph.inspect(|graph| println!("{} edges, coarsening: {:?}\n", graph.edges.len(), graph.coarsening));
    }
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    examples(&mut criterion);
    analyses(&mut criterion);
    criterion.final_summary();
}
