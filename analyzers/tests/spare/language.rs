//! What the language's forms mean, and what the checker refuses.

use residua_analyzers::spare::{Engine, Specification};

use crate::{parse, run};

const DOMAINS: &str = r#"Flat = lifted integer; Con = topped Flat; Set = powerset of integer; Pair = Con * Set;
Step = function integer --> integer; Most = integer ordered by arithmetic; Count = lifted Most; Limit = topped Count;
Sets = powerset of Set; Map = store integer --> Set; Table = store label --> Set;"#;

/// The result, or the error with its line and column.
fn outcome(text: &str) -> String {
    let specification = Specification::new("test.spare", text);
    match specification.and_then(|specification| run(&specification, &parse("skip"), Engine::Generic)) {
        Ok(answer) => answer.result.to_string(),
        Err(error) => {
            let at = error.sources.position(error.diagnostic.span).unwrap();
            format!("{}:{}: {error}", at.line, at.column)
        }
    }
}

fn value(domain: &str, expr: &str, more: &str) -> String {
    outcome(&format!("P[[prog]] : --> {domain}; P[[Prog stmt]] =\n{expr};\n{more}{DOMAINS}"))
}

#[test]
fn expressions_have_their_values() {
    for (domain, expr, expected) in [
        ("Con", "1 + 2", "top"),
        ("Pair", "Pair (1, {2}) + (bottom, {10, 3})", "[1, {2, 3, 10}]"),
        ("Set", "+(Sets {{1}, {2, 3}, {}} - {{1}}) * {3, 4}", "{3}"),
        ("Map", "⊥[foreach n in {-1, 0} do {n} / n]", "{-1: {-1}, 0: {0}}"),
        ("integer", "let twice = Step (lambda n. add n n) in (twice . twice) 3", "12"),
        ("Count", "(fix argument F. λx. F (min 5 (add x 1)) + x) (Count 0)", "5"),
        ("Limit", "(fix argument bounded (50) F. λx. F (add x 1) + x) (Limit 0)", "top"),
    ] {
        assert_eq!(value(domain, expr, ""), expected, "{expr}");
    }
}

#[test]
fn collect_takes_a_component_and_a_powerset() {
    let more =
        "Two = integer * integer; S[[stmt]] : Two --> integer collect powerset of Two^2; S[[_]] = λp. 0;";
    let expr = "let a = S[[stmt]] (1, 2); b = S[[stmt]] (3, 4) in [[stmt]]'cache";
    assert_eq!(value("Table", expr, more), "{1: {2, 4}}");
}

#[test]
fn a_fixed_point_that_does_not_settle_names_its_equation() {
    let error = |fix: &str| value("Count", &format!("({fix} F. λx. F (add x 1)) (Count 0)"), "");
    assert_eq!(error("fix argument"), "2:1: in `P[[Prog]]`, the fixed point does not settle in 10000 rounds");
    assert_eq!(
        error("fix"),
        "2:1: in `P[[Prog]]`, the fixed point does not settle within the limit on steps"
    );
}

#[test]
fn faults_are_refused_where_they_stand() {
    for (text, expected) in [
        ("P[[prog]] : --> integer;", "1:1: `P` has no equation for `Prog stmt`"),
        (r#"D = {"a", "b"} ordered by (<"a", "b">, <"b", "a">);"#, "1:41: this is not an ordering"),
        ("D = lifted integer; F : D --> D is λx. x + 1;", "1:40: a join in `D` may not exist"),
        ("D = list D;", "1:10: the domain `D` is defined by itself"),
        ("F : integer is true;", "1:16: expected `integer`, found `boolean`"),
        ("F : integer is (1;", "1:18: expected `)`"),
    ] {
        assert!(outcome(text).starts_with(expected), "{}", outcome(text));
    }
}
