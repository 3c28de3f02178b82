//! What residuals look like, and that the examples lose what is static.

use residua::{Engine, ImpAnalysis, Termination, Value};

use super::{interpret, residual};
use crate::tool::repository;

fn specialized(text: &str, statics: &[(&str, &str)]) -> String {
    let statics: Vec<(&str, Value)> =
        statics.iter().map(|&(name, datum)| (name, datum.parse().unwrap())).collect();
    residual(text, &statics, ImpAnalysis::Auto, Termination::Auto)
}

fn example(name: &str) -> String {
    std::fs::read_to_string(repository().join("examples/imp").join(name)).unwrap()
}

#[test]
fn the_examples_keep_only_their_dynamic_loops() {
    for (program, name, datum, input, loops, gone) in [
        ("bytecode.imp", "code", "collatz.code", "30", 2, "array"),
        ("convolve.imp", "kernel", "blur.kernel", "9 8 2", 5, "table"),
        ("sparse.imp", "matrix", "grid.matrix", "3 4", 1, "array"),
    ] {
        let (source, datum) = (example(program), example(datum));
        let text = specialized(&source, &[(name, &datum)]);
        assert!(text.matches("while").count() == loops && !text.contains(gone), "{text}");
        let analysis =
            Engine::new().capture_console(input).load_imp(program, &source, &[name], ImpAnalysis::Auto);
        let mut generic = analysis.unwrap().program().compile().unwrap();
        generic.call(&[datum.parse().unwrap()]).unwrap();
        assert_eq!(interpret(&text, input).output, generic.take_output().lines().collect::<Vec<_>>());
    }
}

#[test]
fn a_static_spine_becomes_variables() {
    let text = "struct c is <hd, tl>;
        while n > 0 do p := new(c); read(p.hd); p.tl := list; list := p; n := n - 1 od;
        read(k);
        while k > 0 do list.hd := list.hd + list.tl.hd; k := k - 1 od;
        write(list.hd)";
    let text = specialized(text, &[("n", "2")]);
    assert!(!text.contains("new") && text.matches("while").count() == 1, "{text}");
    assert_eq!(interpret(&text, "5 1 3").output, ["16"]);
}

#[test]
fn what_escapes_is_built_once_and_keeps_its_sharing() {
    let text = "struct c is <f>;
        p := new(c); p.f := p; read(n); a := array(n); a[0] := p; a[n - 1] := p.f;
        a[0].f := 4; write(a[n - 1].f); write(a[0] Eq a[n - 1])";
    let text = specialized(text, &[]);
    assert_eq!(
        (text.matches("new").count(), interpret(&text, "3").output.join(" ")),
        (1, "4 true".into()),
        "{text}"
    );
}

#[test]
fn a_loop_with_two_entries_is_still_a_loop() {
    let machine = "read(n); pc := 0;
        while code[pc] >= 0 do
          write(pc); n := n - 1;
          if n % 3 = 0 then pc := code[pc] else pc := code[pc + 1] fi;
          if n < 0 then return fi
        od";
    let code = "2 4 4 2 2 4";
    let text = specialized(machine, &[("code", &format!("({code})"))]);
    assert!(!text.contains("procedure") && !text.contains("array"), "{text}");
    let fill: String = code.split(' ').zip(0..).map(|(n, at)| format!("code[{at}] := {n};")).collect();
    for input in ["0", "7", "8", "9"] {
        assert_eq!(interpret(&text, input), interpret(&format!("code := array(6); {fill} {machine}"), input));
    }
}

#[test]
fn a_jump_in_a_step_procedure_is_followed() {
    let machine = "procedure fetch() pc := pc + 1; return code[pc - 1] end
        procedure step() local op, to;
          op := fetch();
          if op = 0 then running := false; return fi;
          to := fetch();
          if op = 1 then n := n - 1; write(n) else if n > 0 then pc := to fi fi
        end
        procedure main() read(n); pc := 0; running := true; while running do call step() od end";
    let text = specialized(machine, &[("code", "(1 0 2 0 0)")]);
    assert!(!text.contains("array") && !text.contains("pc") && text.contains("while"), "{text}");
    assert_eq!(interpret(&text, "2").output, ["1", "0"]);
}

#[test]
fn independent_choices_do_not_multiply_the_code() {
    let set = (0..8).map(|k| format!("read(d); if d then f{k} := 1 else f{k} := 0 fi;"));
    let source: String = set.chain((0..8).map(|k| format!("if f{k} = 1 then write({k}) fi;"))).collect();
    let text = specialized(&source, &[]);
    assert!(text.matches("read").count() <= 4 * 8, "{text}");
}

#[test]
fn an_endless_static_loop_and_a_static_error_are_left_for_run_time() {
    let endless =
        "read(d);\nif d = 1 then\n  n := 0;\n  while n >= 0 do\n    n := n + 1\n  od\nfi;\nwrite(d)\n";
    for termination in [Termination::Auto, Termination::Strict, Termination::Cfl] {
        for analysis in ImpAnalysis::ALL {
            assert_eq!(
                residual(endless, &[], analysis, termination),
                endless,
                "{analysis:?}, {termination:?}"
            );
        }
    }
    let failing = "struct c is <f>; read(d); write(1); if d then write(p.f) fi";
    let text = specialized(failing, &[]);
    assert!(
        ["true", "false", "0"].iter().all(|input| interpret(&text, input) == interpret(failing, input)),
        "{text}"
    );
}

#[test]
fn recursion_and_shared_globals_stay_as_procedures() {
    let source = "procedure fib(n) calls := calls + step; if n < 2 then return n fi; last := n; return fib(n - 1) + fib(n - 2) end
        procedure main() calls := 0; read(k); write(fib(k)); write(calls); write(last) end";
    let text = specialized(source, &[("step", "2")]);
    assert!(text.contains("procedure fib") && !text.contains("step"), "{text}");
    assert_eq!(interpret(&text, "10").output, ["55", "354", "2"]);
}
