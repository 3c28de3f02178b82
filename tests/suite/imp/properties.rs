//! What must hold of every program, tried on generated ones. `RESIDUA_SEEDS=FROM..TO` chooses others.

use std::collections::BTreeMap;
use std::ops::Range;

use residua::{Engine, ImpAnalysis, Termination, Value};
use residua_bta::imp::{Dependence, Dependences, Direction, Flows, Graph, Heap, Mark, observe};
use residua_frontend::imp::eval::{self, Event, Outcome};
use residua_frontend::imp::{Fault, Program, Stmt, StmtId};

use super::generate::{Level, Sample, sample};
use super::{STEPS, interpret, parse, residual, scalars};
use crate::generate::seeds;

const LEVELS: [Level; 3] = [Level::Scalars, Level::Heap, Level::Procedures];

/// Shows the program that a failing check was about.
struct Witness<'a>(u64, &'a Sample);

impl Drop for Witness<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            println!("seed {}, with {:?}:\n{}", self.0, self.1.statics(), self.1.text);
        }
    }
}

/// `check` says how many comparisons it made, so that a property cannot pass for want of any.
fn for_programs(usual: Range<u64>, levels: &[Level], check: impl Fn(&Sample, &Program) -> usize) {
    let (seeds, mut comparisons) = (seeds(usual), 0);
    for seed in seeds.clone() {
        let sample = sample(seed, levels[seed as usize % levels.len()]);
        let _witness = Witness(seed, &sample);
        comparisons += check(&sample, &parse(&sample.text));
    }
    assert!(comparisons >= seeds.count(), "only {comparisons} comparisons");
}

type Sequences = BTreeMap<StmtId, Vec<String>>;

/// Runs `program`, and gives the values at each statement too. Objects differ only in their numbers, which
/// a slice changes, so they count as equal.
fn trace(sample: &Sample, program: &Program, input: &str) -> (Outcome, Sequences) {
    let mut sequences = Sequences::new();
    let outcome =
        eval::run(
            program,
            &sample.globals(program),
            &scalars(input),
            STEPS,
            &mut |stmt, event| match event {
                Event::Value(eval::Value::Scalar(value)) => {
                    sequences.entry(stmt).or_default().push(value.to_string())
                }
                Event::Value(_) => sequences.entry(stmt).or_default().push("object".into()),
                _ => {}
            },
        );
    (outcome, sequences)
}

/// The inputs on which the program ends, normally or not, with what it does.
fn runs<'s>(sample: &'s Sample, program: &Program) -> Vec<(&'s str, Outcome, Sequences)> {
    let all = sample.inputs.iter().map(|input| (input.as_str(), trace(sample, program, input)));
    all.filter(|(_, (outcome, _))| outcome.fault != Some(Fault::Exhausted))
        .map(|(input, (a, b))| (input, a, b))
        .collect()
}

fn normal_runs<'s>(sample: &'s Sample, program: &Program) -> Vec<(&'s str, Sequences)> {
    let normal = runs(sample, program).into_iter().filter(|(_, outcome, _)| outcome.fault.is_none());
    normal.map(|(input, _, sequences)| (input, sequences)).collect()
}

#[test]
fn residual_and_source_agree_under_each_analysis() {
    for_programs(0..18, &LEVELS, |sample, program| {
        let runs = runs(sample, program);
        let modes = ImpAnalysis::ALL.map(|analysis| (analysis, Termination::Auto));
        for (analysis, termination) in modes.into_iter().chain([(ImpAnalysis::Auto, Termination::Strict)]) {
            let text = residual(&sample.text, &sample.statics(), analysis, termination);
            for (input, expected, _) in &runs {
                assert_eq!(
                    interpret(&text, input),
                    *expected,
                    "{analysis:?}, {termination:?}, on {input}:\n{text}"
                );
            }
        }
        runs.len()
    });
}

#[test]
fn machine_code_agrees_with_the_interpreter() {
    for_programs(0..18, &LEVELS, |sample, program| {
        let Some((input, expected, _)) = runs(sample, program).pop() else { return 0 };
        let (names, values): (Vec<&str>, Vec<Value>) = sample.statics().into_iter().unzip();
        let analysis = Engine::new()
            .capture_console(input)
            .load_imp("test.imp", &sample.text, &names, ImpAnalysis::Auto)
            .unwrap();
        for (program, arguments) in
            [(analysis.program(), &values[..]), (&analysis.specialize(&values).unwrap(), &[])]
        {
            let mut compiled = program.compile().unwrap();
            assert_eq!(compiled.call(arguments).is_ok(), expected.fault.is_none(), "on {input}");
            assert_eq!(compiled.take_output().lines().collect::<Vec<_>>(), expected.output, "on {input}");
        }
        2
    });
}

#[test]
fn each_analysis_finds_static_all_that_the_one_before_does() {
    for_programs(0..90, &LEVELS, |_, program| {
        let graph = Graph::new(program);
        for pair in ImpAnalysis::ALL.map(|analysis| graph.marks(analysis)).windows(2) {
            for vertex in graph.vertices.keys().filter(|&vertex| pair[0].vertices[vertex] != Mark::Dynamic) {
                assert_ne!(pair[1].vertices[vertex], Mark::Dynamic, "{:?}", graph.vertices[vertex]);
            }
        }
        1
    });
}

#[test]
fn a_strongly_static_statement_has_the_same_values_on_every_input() {
    for_programs(0..90, &LEVELS, |sample, program| {
        let marks = Graph::new(program).marks(ImpAnalysis::Strong);
        let runs = normal_runs(sample, program);
        for stmt in program.stmts.keys().filter(|&stmt| marks.stmts[stmt] != Mark::Dynamic) {
            for pair in runs.windows(2) {
                assert_eq!(pair[0].1.get(&stmt), pair[1].1.get(&stmt), "line {}", program.stmts[stmt].line);
            }
        }
        runs.len().saturating_sub(1)
    });
}

#[test]
fn the_graph_computes_the_programs_value_sequences() {
    for_programs(0..100, &[Level::Scalars], |sample, program| {
        let graph = Graph::new(program);
        let (marks, size) =
            (graph.marks(ImpAnalysis::Strong), (program.global("size").unwrap(), sample.size.into()));
        let mut solutions = Vec::new();
        for (input, sequences) in normal_runs(sample, program) {
            let solution = graph.sequences(std::slice::from_ref(&size), &scalars(input), STEPS).unwrap();
            for (id, statement) in &program.stmts {
                let mut values: Vec<String> =
                    solution[graph.vertex(id)].iter().map(ToString::to_string).collect();
                let expected = sequences.get(&id).cloned().unwrap_or_default();
                // A loop that a `return` ends is tested once more in the graph.
                if matches!(statement.stmt, Stmt::While(..)) && values.len() == expected.len() + 1 {
                    assert_eq!(values.pop().as_deref(), Some("false"));
                }
                assert_eq!(values, expected, "line {} on {input}", statement.line);
            }
            solutions.push(solution);
        }
        for vertex in graph.vertices.keys().filter(|&vertex| marks.vertices[vertex] != Mark::Dynamic) {
            assert!(
                solutions.windows(2).all(|pair| pair[0][vertex] == pair[1][vertex]),
                "{:?}",
                graph.vertices[vertex]
            );
        }
        solutions.len()
    });
}

#[test]
fn every_dependence_of_a_run_is_in_the_graph_under_each_abstraction() {
    for_programs(0..12, &LEVELS, |sample, program| {
        let heaps = [Heap::Site, Heap::KLimit(0), Heap::KLimit(2)]
            .map(|heap| Dependences::new(program, heap).unwrap());
        let coarse =
            [0, 200_000].map(|budget| Dependences::within(program, Heap::KLimit(1), budget).unwrap());
        assert_eq!(coarse[0].coarsening.is_some(), !program.structs.is_empty());
        let seen = sample
            .inputs
            .iter()
            .flat_map(|input| observe(program, &sample.globals(program), &scalars(input), 1000));
        let check = |seen: &residua_bta::imp::Edge| {
            for (index, graph) in heaps.iter().chain(&coarse).enumerate() {
                let found = graph.edge(seen.kind, seen.from, seen.to);
                let covers =
                    found.is_some_and(|edge| seen.carriers.iter().all(|by| edge.carriers.contains(by)));
                let lines = [seen.from, seen.to].map(|stmt| program.stmts[stmt].line);
                assert!(covers, "graph {index} has {found:?} for {seen:?}, on lines {lines:?}");
            }
        };
        seen.inspect(check).count()
    });
}

#[test]
fn a_backward_slice_computes_the_same_values_at_its_criterion() {
    for_programs(0..12, &LEVELS, |sample, program| {
        let (runs, mut comparisons) = (normal_runs(sample, program), 0);
        for (first, heap) in [Heap::Site, Heap::KLimit(1)].into_iter().enumerate() {
            let graph = Flows::new(program, heap).unwrap();
            for criterion in program.stmts.keys().skip(first).step_by(7) {
                let sliced = graph.slice(&[criterion], Direction::Backward).extract(program);
                assert_eq!(parse(&sliced.to_string()).procs.len(), program.procs.len());
                for (input, expected) in &runs {
                    let (outcome, found) = trace(sample, &sliced, input);
                    let line = program.stmts[criterion].line;
                    assert_eq!(
                        (outcome.fault, found.get(&criterion)),
                        (None, expected.get(&criterion)),
                        "line {line} on {input}:\n{sliced}"
                    );
                    comparisons += 1;
                }
            }
        }
        comparisons
    });
}

#[test]
fn a_slice_is_what_the_control_and_flow_edges_of_the_graph_reach() {
    for_programs(0..6, &LEVELS, |_, program| {
        let (mut edges, flows) =
            (Dependences::new(program, Heap::Site).unwrap().edges, Flows::new(program, Heap::Site).unwrap());
        edges.retain(|edge| matches!(edge.kind, Dependence::Control | Dependence::Flow));
        let criteria = program
            .stmts
            .keys()
            .step_by(5)
            .zip([Direction::Backward, Direction::Forward].into_iter().cycle());
        let compare = |&(criterion, direction): &(_, _)| {
            let steps = edges.iter().map(|edge| {
                if direction == Direction::Forward { (edge.from, edge.to) } else { (edge.to, edge.from) }
            });
            let (mut reached, mut size) = (std::collections::BTreeSet::from([criterion]), 0);
            while reached.len() > std::mem::replace(&mut size, reached.len()) {
                reached.extend(Vec::from_iter(
                    steps.clone().filter(|step| reached.contains(&step.0)).map(|step| step.1),
                ));
            }
            let slice = flows.slice(&[criterion], direction);
            assert_eq!(reached, program.stmts.keys().filter(|&stmt| slice.contains(stmt)).collect());
        };
        criteria.inspect(compare).count()
    });
}
