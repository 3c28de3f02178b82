//! `residua cfa` and `residua bench --cfa`. A line of a case that starts with `;;=` is a fact in JSON: the
//! arguments to `run`, and what the output `has`.

use std::fs;

use serde_json::Value;

use crate::tool::{Folder, repository};

/// Objects match by the keys given, lists of objects by the members given, and other lists as sets.
fn contains(got: &Value, wanted: &Value) -> bool {
    match (got, wanted) {
        (_, Value::Object(fields)) => fields.iter().all(|(key, value)| contains(&got[key], value)),
        (Value::Array(got), Value::Array(wanted)) => {
            (got.len() == wanted.len() || wanted.first().is_some_and(Value::is_object))
                && wanted.iter().all(|member| got.iter().any(|item| contains(item, member)))
        }
        _ => got == wanted,
    }
}

#[test]
fn the_facts_of_every_case_hold() {
    let (folder, mut facts) = (Folder::new(), 0);
    for entry in fs::read_dir(repository().join("tests/cfa")).unwrap() {
        let text = fs::read_to_string(entry.unwrap().path()).unwrap();
        folder.write("FILE", &text);
        for line in text.lines().filter_map(|line| line.strip_prefix(";;=")) {
            let fact: Value = serde_json::from_str(line).unwrap();
            let arguments: Vec<&str> =
                fact["run"].as_array().unwrap().iter().flat_map(Value::as_str).collect();
            let output = folder.residua(&arguments).success("cfa").unwrap();
            assert!(contains(&serde_json::from_str(&output).unwrap(), &fact["has"]), "{line}\n{output}");
            facts += 1;
        }
    }
    assert!(facts > 0);
}

const TURNS: &str = "(define (left) 1)\n(define (run thunk) (thunk))\n(define (go) (run left))";

#[test]
fn an_emitted_analyzer_takes_its_roots_as_input() {
    let folder = Folder::new();
    folder
        .write("turns.scm", TURNS)
        .residua(&["cfa", "turns.scm", "--emit", "analyzer.scm"])
        .success("cfa")
        .unwrap();
    let mut command = std::process::Command::new(crate::tool::binary());
    let output = folder.run(command.args(["run", "analyzer.scm"]), "go").success("the analyzer").unwrap();
    assert_eq!(output, "(call \"2:21\" \"left\")\n(call \"3:14\" \"run\")\n");
}

#[test]
fn a_root_that_does_not_exist_is_an_error() {
    let ended = Folder::new().write("turns.scm", TURNS).residua(&["cfa", "turns.scm", "--root", "lefts"]);
    assert_eq!(ended.status, Some(1));
    assert!(ended.stderr.contains("`lefts` is not defined") && ended.stderr.contains("`left`?"), "{ended:?}");
}

#[test]
fn the_benchmark_times_all_three_engines() {
    let arguments = ["bench", "--cfa", "turns.scm", "--root", "go", "--format", "json"];
    let output = Folder::new().write("turns.scm", TURNS).residua(&arguments).success("bench").unwrap();
    let json: Value = serde_json::from_str(&output).unwrap();
    for field in ["generic_seconds", "specialized_seconds", "native_seconds", "prepare_seconds", "speedup"] {
        assert!(json[field].as_f64().is_some_and(|figure| figure > 0.0), "{output}");
    }
}

#[test]
fn the_engines_agree_on_every_example() {
    use residua::cfa::{Engine, Options};
    let paths = fs::read_dir(repository().join("examples")).unwrap().map(|entry| entry.unwrap().path());
    for path in paths.filter(|path| path.extension().is_some_and(|extension| extension == "scm")) {
        let program = residua::Engine::new().load("example.scm", &fs::read_to_string(&path).unwrap(), None);
        let analysis = program.unwrap().control_flow(Options::default());
        let uncalled = analysis.analyzer(Engine::Native).unwrap().run(&[]).unwrap().uncalled;
        let mut roots: Vec<&str> = uncalled.iter().map(String::as_str).collect();
        roots.retain(|root| analysis.check_roots(&[root]).is_ok());
        let [native, generic, specialized] = [Engine::Native, Engine::Generic, Engine::Specialized]
            .map(|engine| analysis.analyzer(engine).unwrap().solve(&roots).unwrap());
        assert!(generic == native && specialized == native, "{}", path.display());
    }
}
