//! What the language's forms mean, and what the checker refuses.

use residua_analyzers::spare::{Analysis, Engine, Specification};

use crate::{parse, run};

const DOMAINS: &str = r#"Flat = lifted integer; Con = topped Flat; Set = powerset of integer; Pair = Con * Set;
Step = function integer --> integer; Most = integer ordered by arithmetic; Count = lifted Most; Limit = topped Count;
Sets = powerset of Set; Map = store integer --> Set; Table = store label --> Set;"#;

/// The result on `program`, or the error with its line and column. Both engines must give it.
fn both(text: &str, program: &str) -> String {
    let specification = Specification::new("test.spare", text);
    let [generic, specialized] = [Engine::Generic, Engine::Specialized].map(|engine| {
        match specification.as_ref().map_err(Clone::clone).and_then(|it| run(it, &parse(program), engine)) {
            Ok(answer) => answer.result.to_string(),
            Err(error) => {
                let at = error.sources.position(error.diagnostic.span).unwrap();
                format!("{}:{}: {error}", at.line, at.column)
            }
        }
    });
    assert_eq!(generic, specialized);
    generic
}

fn outcome(text: &str) -> String {
    both(text, "skip")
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
        (
            "boolean",
            "neg infinity < 3 and 3 < infinity and infinity >= infinity and not infinity < 3",
            "true",
        ),
        ("word", "let w = word true in w is boolean and w <> 1 --> w, 2", "true"),
        ("Count", "(fix argument F. λx. F (min 5 (add x 1)) + x) (Count 0)", "5"),
        ("Limit", "(fix argument bounded (50) F. λx. F (add x 1) + x) (Limit 0)", "top"),
    ] {
        assert_eq!(value(domain, expr, ""), expected, "{expr}");
    }
}

#[test]
fn auxiliary_functions_may_recur() {
    let more = "Even : integer --> boolean is λn. n = 0 or Odd (sub n 1);
        Odd : integer --> boolean is λn. n <> 0 and Even (sub n 1);";
    assert_eq!(value("boolean", "Even 20000", more), "true");
    assert!(
        value("boolean", "Even (neg 1)", more)
            .ends_with("the recursion does not settle within the limit on steps")
    );
}

#[test]
fn collect_takes_a_component_and_a_powerset() {
    let more =
        "Two = integer * integer; S[[stmt]] : Two --> integer collect powerset of Two^2; S[[_]] = λp. 0;";
    let expr = "let a = S[[stmt]] (1, 2); b = S[[stmt]] (3, 4) in [[stmt]]'cache";
    assert_eq!(value("Table", expr, more), "{1: {2, 4}}");
}

#[test]
fn a_cache_that_has_been_read_stays_as_it_was() {
    let more =
        "Tables = Table * Table * Table; L[[label]] : Set$1 --> Set$2 collect Set$1; L[[label]] = λs. s;";
    let expr = "let a = L[[stmt]] {1}; old = L[[$]]'cache; b = L[[stmt]] {2}; new = L[[$]]'cache in
        (old, new, (old + new)[{3} + old[ [[stmt]] ] / [[stmt]] ])";
    assert_eq!(value("Tables", expr, more), "[{1: {1}}, {1: {1, 2}}, {1: {1, 3}}]");
}

#[test]
fn a_composition_collects_for_a_specification_that_looks() {
    let text = format!(
        "P[[prog]] : --> Set; P[[Prog stmt]] = let a = S[[stmt]] {{7}} in [[stmt]]'cache[stmt];
         S[[stmt]] : Set$1 --> Set$2 collect Set$1; S[[_]] = λs. s; {DOMAINS}"
    );
    assert_eq!(both(&text, "skip; skip"), "{7}");
}

#[test]
fn sets_of_identifiers_have_their_operations() {
    let text = "Ids = powerset of id; Sets = powerset of Ids; Result = Ids * Ids * Ids * Sets * boolean;
        S[[stmt]] : --> Ids; S[[Comp stmt$1 stmt$2]] = S[[stmt$1]] + S[[stmt$2]];
        S[[Assign id exp]] = {[[id]]}; S[[_]] = {};
        R[[stmt]] : --> Ids; R[[Comp stmt$1 stmt$2]] = R[[stmt$1]] + R[[stmt$2]]; R[[Read id]] = {[[id]]}; R[[_]] = {};
        P[[prog]] : --> Result;
        P[[Prog stmt]] = let s = S[[stmt]]; r = R[[stmt]] in
          (s * r, r - s, foreach v in r do (v in s --> {}, {v}), {r, s * r, r + r}, s - s = {});";
    for count in [1, 60] {
        let others: String = (0..count).map(|at| format!("v{at} := 0; ")).collect();
        let program = format!("read(a); {others} read(b); read(c); c := 1");
        assert_eq!(both(text, &program), "[{c}, {a, b}, {a, b}, {{a, b, c}, {c}}, true]");
    }
}

#[test]
fn a_run_that_is_out_of_time_names_its_equation() {
    let text = "P[[prog]] : --> integer; P[[Prog stmt]] = (fix F. λx. F (add x 1)) 0;";
    let (specification, program) = (Specification::new("test.spare", text).unwrap(), parse("skip"));
    let mut analysis = Analysis::new(&specification, &program);
    (analysis.steps, analysis.seconds) = (usize::MAX, 0);
    let error = analysis.compile(&analysis.program(Engine::Generic)).unwrap().run(&[]).unwrap_err();
    assert_eq!(error.to_string(), "in `P[[Prog]]`, the fixed point does not settle within the limit on time");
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
