//! The commands on Imp files: results, messages and exit statuses.

use std::process::Command;

use serde_json::{Value as Json, json};

use crate::tool::{Ended, Folder, binary};

const POWER: &str = "read(x);\ny := 1;\nwhile n > 0 do\n  y := y * x;\n  n := n - 1\nod;\nwrite(y)\n";

fn residua(program: &str, line: &str, input: &str) -> Ended {
    Folder::new().write("p.imp", program).run(Command::new(binary()).args(line.split(' ')), input)
}

fn output(line: &str, input: &str) -> String {
    residua(POWER, line, input).success(line).unwrap()
}

fn json(line: &str) -> Json {
    serde_json::from_str(&output(line, "2")).unwrap()
}

#[test]
fn run_specialize_and_bench_take_imp() {
    assert_eq!(output("run p.imp --static n=70", "2"), "1180591620717411303424\n");
    assert_eq!(output("run p.imp --static n=2 --generic", "1.5"), "2.25\n");
    assert!(!output("specialize - --analysis weak --static n=3", POWER).contains("while"));
    assert!(json("bench p.imp --static n=3 --format json")["speedup"].is_f64());
    assert!(output("bench p.imp --static n=3 -- 5", "").starts_with("result       125\n"));
}

#[test]
fn a_list_becomes_an_array() {
    let ended = residua(
        "write(length(a)); write(a[0][1]); write(a[1]); write(length(a[2]))",
        "run p.imp --static a=@-",
        "((1 true) nil ())",
    );
    assert_eq!(ended.success("run").unwrap(), "3\ntrue\nnil\n0\n");
}

#[test]
fn bta_marks_lines() {
    let marks = json("bta p.imp --static n --analysis strong --format json");
    assert_eq!((&marks["static_lines"], &marks["dynamic_lines"]), (&json!([2, 3, 5]), &json!([1, 4, 7])));
    assert!(output("bta p.imp", "").contains("S 3 | while n > 0 do\nD 4 |   y := y * x;\n"));
    assert!(output("bta p.imp --why 7", "").ends_with("depends on line 1: read(x)\n"));
    assert!(output("bta p.imp --format dot", "").contains("φenter of y at the loop on line 3"));
    let endless = residua("n := 0;\nwhile true do\nn := n + 1 od", "bta p.imp --format json", "").stdout;
    assert_eq!(serde_json::from_str::<Json>(&endless).unwrap()["generalized_lines"], json!([3]));
}

#[test]
fn deps_and_slice_come_in_each_format() {
    let carried = json!({"kind": "flow", "from": 4, "to": 4, "carriers": [3]});
    assert!(
        json("deps p.imp --heap k-limit=2 --format json")["edges"].as_array().unwrap().contains(&carried)
    );
    assert!(
        output("deps p.imp", "")
            .contains("4 |   y := y * x;\n  :   control on 3\n  :   flow on 1, 2, 4 (3)\n")
    );
    assert!(output("deps p.imp --format dot", "").contains("4 -> 4 [label=\"flow (3)\", style=solid];"));
    assert_eq!(json("slice p.imp --forward 2 --format json")["lines"], json!([2, 4, 7]));
    assert!(
        output("slice p.imp --backward 5", "").contains("* 3 | while n > 0 do\n  4 |   y := y * x;\n> 5 |")
    );
    assert_eq!(output("slice p.imp --backward 5 --format imp", ""), "while n > 0 do\n  n := n - 1\nod\n");
}

#[test]
fn bad_input_gets_a_message_with_its_place() {
    for (program, line, status, words) in [
        ("skip;\nx := new(cel)", "run p.imp", 1, "the structure `cel` is not declared|p.imp:2:10"),
        ("struct c is <head>; x.haed := 1", "deps p.imp", 1, "did you mean `head`?"),
        ("struct c is <f>;\nwrite(x.f)", "run p.imp", 1, ".f: expected a structure of type c: nil|p.imp:2:7"),
        ("a := array(2);\na[2] := 0", "run p.imp", 1, "index out of range: 2|p.imp:2:1"),
        ("read(x)", "run p.imp", 1, "the input has ended|p.imp:1:1"),
        ("if 1 then skip fi", "run p.imp", 1, "expected a boolean: 1"),
        (POWER, "run p.imp --static m=1", 1, "no global `m`"),
        (POWER, "run p.imp --static n=\"a\"", 1, "can hold only"),
        (POWER, "slice p.imp --backward 6", 1, "no statement starts on line 6|line 5"),
        (POWER, "slice p.imp", 2, "--backward"),
        (POWER, "slice p.imp --forward 1 --format imp", 2, "not a program"),
        (POWER, "deps p.imp --heap k-limit=x", 2, "k-limit=K"),
    ] {
        let ended = residua(program, line, "");
        assert!(
            ended.status == Some(status) && words.split('|').all(|it| ended.stderr.contains(it)),
            "{line}: {ended:?}"
        );
    }
}

#[test]
fn the_steps_of_an_analysis_grow_with_the_program_and_a_refusal_names_the_flag() {
    let folder = Folder::new();
    folder
        .write("s.spare", "P[[prog]] : --> integer; P[[_]] = (fix F. λx. x = 3000000 --> x, F (add x 1)) 0;");
    folder
        .write("small.imp", "while x < 9 do x := x + 1 od")
        .write("large.imp", "x := x + 1;".repeat(500) + "skip");
    let answer = folder.residua(&["analyze", "s.spare", "large.imp"]).success("analyze").unwrap();
    assert!(answer.ends_with("result: 3000000\n"));

    let own = folder.residua(&["analyze", "s.spare", "small.imp"]).stderr;
    assert!(own.contains("s.spare:1:") && own.contains("--steps"), "{own}");
    let bundled = folder.residua(&["analyze", "ranges", "small.imp", "--steps", "1"]).stderr;
    assert!(bundled.contains("`ranges` needs more than 1 steps") && bundled.contains("--steps"), "{bundled}");
    assert!(!bundled.contains("ranges.spare"), "{bundled}");
}

#[test]
fn a_slice_needs_none_of_the_edges_that_are_quadratic() {
    let folder = Folder::new();
    let slice = |line: &str| {
        let json = folder
            .residua(&["slice", "p.imp", "--backward", line, "--format", "json"])
            .success(line)
            .unwrap();
        serde_json::from_str::<serde_json::Value>(&json).unwrap()["lines"].clone()
    };
    folder.write("p.imp", format!("read(x);\n{}", "write(x);\n".repeat(4100)).trim_end_matches(";\n"));
    assert_eq!(slice("3"), serde_json::json!([1, 3]));
    // Each of many writes may reach each of many reads.
    let (writes, reads) = ("if c then x := 1 fi;\n".repeat(1000), "y := x;\n".repeat(9000));
    folder.write("p.imp", format!("{writes}{reads}skip"));
    assert_eq!(slice("1002"), serde_json::json!((1..=1000).chain([1002]).collect::<Vec<_>>()));
}
