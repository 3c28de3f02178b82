//! The bundled analyses against each other, the reference interpreter and the dependence graph.

use std::collections::BTreeSet;
use std::ops::Range;

use residua_analyzers::spare::{Analysis, Element, Engine, Key, Specification, bundled};
use residua_bta::imp::{Dependence, Dependences, Heap};
use residua_frontend::imp::eval::{self, Event, Value};
use residua_frontend::imp::{Program, Scalar, Stmt};
use residua_frontend::source::Sources;
use residua_frontend::{LoadOptions, load};
use residua_runtime::{Console, Host, Vm};

use crate::generate::{INPUT, program};
use crate::{parse, result, run};

/// `count` seeds, or those that `RESIDUA_SEEDS` names.
fn seeds(count: u64) -> Range<u64> {
    let named = std::env::var("RESIDUA_SEEDS").ok().map(|range| {
        let (first, end) = range.split_once("..").expect("a range");
        first.parse().unwrap()..end.parse().unwrap()
    });
    named.unwrap_or(0..count)
}

fn programs() -> impl Iterator<Item = Program> {
    seeds(6).map(|seed| parse(&program(seed, 40, seed % 2 == 1)))
}

fn entry<'a>(store: &'a Element, key: &str) -> Option<&'a Element> {
    if let Element::Store(entries) = store { entries.get(&Key::Text(key.into())) } else { None }
}

#[test]
fn the_engines_agree() {
    let specifications: Vec<_> = bundled().map(|name| Specification::bundled(name).unwrap()).collect();
    for (specification, seed) in specifications.iter().cycle().zip(seeds(9)) {
        let program = parse(&program(seed, 12 + (seed / 9 % 7 * 10) as usize, seed % 2 == 0));
        let [generic, specialized] = [Engine::Generic, Engine::Specialized]
            .map(|engine| run(specification, &program, engine).unwrap());
        assert_eq!(generic, specialized, "seed {seed}");
    }
}

#[test]
fn an_emitted_analyzer_writes_the_result() {
    for name in ["ranges", "constants", "def-use", "available", "live"] {
        let (specification, program) = (Specification::bundled(name).unwrap(), parse(&program(2, 12, true)));
        let (analysis, mut sources) = (Analysis::new(&specification, &program), Sources::default());
        let file = sources.add("emitted.scm", analysis.scheme(&analysis.program(Engine::Specialized)));
        let loaded = load(&mut sources, file, &LoadOptions::default()).unwrap();
        let mut vm = Vm::new();
        vm.set_host(Host { console: Console::Captured { input: String::new() }, ..Host::default() });
        let mut compiled = residua_backend::compile(&loaded.program, vm, &Default::default()).unwrap();
        compiled.run().unwrap();
        let expected = run(&specification, &program, Engine::Generic).unwrap().result;
        assert_eq!(compiled.vm().take_output(), format!("{expected}\n"), "{name}");
    }
}

#[test]
fn many_variables_make_deeper_tries() {
    let copies: String = (1..400).map(|at| format!("v{at} := v{} + 1;\n", at - 1)).collect();
    let text = format!("v0 := 0;\n{copies}if v1 < u then v60 := 0 fi;\nwrite(v7 + v399)");
    assert!(result("constants", &text).contains("v399: 399, v4: 4"));
    assert!(result("ranges", &format!("read(u); {text}")).contains("v6: [6, 6], v60: [0, 60]"));
    assert!(result("live", &text).ends_with("401: {u, v1, v399, v7}, 402: {v399, v7}}"));
    let available = result("available", &text);
    let last = available.rsplit("402: ").next().unwrap();
    assert_eq!((last.matches(" + 1").count(), last.contains("v60 + 1")), (398, false));
}

#[test]
fn deeply_nested_loops_take_few_steps() {
    let nest = |body, at| format!("i{at} := 0; while i{at} < 4 do {body}; i{at} := i{at} + 1 od");
    let text = format!("s := 0; {}", (0..30).fold("s := s + 1".to_owned(), nest));
    for name in bundled().filter(|&name| name != "standard") {
        assert!(
            run(&Specification::bundled(name).unwrap(), &parse(&text), Engine::Generic).is_ok(),
            "{name}"
        );
    }
    assert!(result("ranges", &text).ends_with("s: [0, +inf]}"));
}

#[test]
fn the_standard_semantics_writes_what_a_run_writes() {
    let standard = Specification::bundled("standard").unwrap();
    for program in programs() {
        let outcome = eval::run(&program, &[], &INPUT.map(Scalar::from), 1_000_000, &mut |_, _| {});
        let status = if outcome.fault.is_some() { "failed" } else { "finished" };
        let result = run(&standard, &program, Engine::Generic).unwrap().result;
        assert_eq!(result.to_string(), format!("[[{}], {status}]", outcome.output.join(", ")));
    }
}

/// Checks what `name` says of each variable, after each assignment or in its result, against a run.
fn covers(name: &str, holds: fn(&Element, i64) -> bool) {
    let specification = Specification::bundled(name).unwrap();
    for program in programs() {
        let (answer, mut checked) = (run(&specification, &program, Engine::Generic).unwrap(), 0);
        let states = answer.collected.iter().find(|(function, _)| function == "S").map(|(_, states)| states);
        eval::run(&program, &[], &INPUT.map(Scalar::from), 1_000_000, &mut |at, event| {
            let var = program.stmts[at].stmt.place().and_then(|place| program.variable(place));
            let (Some(var), Event::Value(Value::Scalar(Scalar::Int(value)))) = (var, event) else { return };
            let (var, line) = (&program.vars[var].name, program.stmts[at].line);
            let after = states.map(|states| &states[&Key::Place(line, None)]);
            for store in after.into_iter().chain(name.starts_with("constants").then_some(&answer.result)) {
                let is_covered =
                    entry(store, var).is_some_and(|known| holds(known, value.to_string().parse().unwrap()));
                assert!(is_covered, "{name}: {var} = {value} on line {line}, but {store}");
                checked += 1;
            }
        });
        assert!(checked > 10);
    }
}

#[test]
fn constants_cover_a_run() {
    for name in ["constants", "constants-naive"] {
        covers(name, |known, value| ["top".into(), value.to_string()].contains(&known.to_string()));
    }
}

#[test]
fn signs_cover_a_run() {
    covers("signs", |known, value| {
        let known = known.to_string();
        known == "top" || known == "integer" || known.contains(["-", "0", "+"][(value.signum() + 1) as usize])
    });
}

#[test]
fn ranges_cover_a_run() {
    covers("ranges", |known, value| {
        let known = known.to_string().replace(['[', ']'], "");
        let bounds: Vec<f64> = known.split(", ").map_while(|bound| bound.parse().ok()).collect();
        matches!(bounds[..], [low, high] if (low..=high).contains(&(value as f64)))
    });
}

#[test]
fn use_def_and_def_use_are_the_flow_dependences() {
    let specifications = ["use-def", "def-use"].map(|name| Specification::bundled(name).unwrap());
    for program in seeds(4).map(|seed| parse(&program(seed, 60, false))) {
        let [uses, definitions] = specifications.each_ref().map(|specification| {
            let Element::Store(table) = run(specification, &program, Engine::Generic).unwrap().result else {
                panic!("no store")
            };
            let rows = table.iter().filter_map(|(key, row)| {
                if let Element::Set(lines) = row { Some((key, lines)) } else { None }
            });
            rows.flat_map(|(key, lines)| lines.iter().map(move |line| (key.to_string(), line.to_string())))
                .collect::<BTreeSet<_>>()
        });
        let mut edges = Dependences::new(&program, Heap::Site).unwrap().edges;
        edges.retain(|edge| {
            edge.kind == Dependence::Flow && !matches!(program.stmts[edge.to].stmt, Stmt::Read(_))
        });
        let line = |stmt| program.stmts[stmt].line.to_string();
        assert_eq!(uses, edges.iter().map(|edge| (line(edge.to), line(edge.from))).collect());
        assert_eq!(definitions, edges.iter().map(|edge| (line(edge.from), line(edge.to))).collect());
    }
}
