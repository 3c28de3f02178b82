//! Explanations and the drawn graph.

use residua_bta::Termination::{self, Auto, Strict};

use crate::Subject;

/// The steps of an explanation, each with its line, and the advice.
fn why(text: &str, mode: Termination, name: &str) -> (Vec<String>, String) {
    let subject = Subject::new(text);
    let explanation = subject.report(mode).why(subject.var(name)).unwrap();
    let line = |span| subject.program.sources.position(span).unwrap().line;
    let steps = explanation.steps.iter().map(|step| format!("{}: {}", line(step.span), step.text));
    (steps.collect(), explanation.advice.unwrap_or_default())
}

#[test]
fn a_dynamic_parameter_is_traced_to_its_input() {
    let (steps, advice) = why("(define (f x) x)\n(define (main s d)\n(f\n(+ s d)))", Auto, "f.x");
    assert_eq!(steps, ["2: main.d is a dynamic input", "4: + computes with it", "3: passed to f.x"]);
    assert!(advice.contains("--static d"), "{advice}");
}

#[test]
fn a_growing_parameter_is_shown_on_its_cycle() {
    let (steps, advice) = why("(define (main s d)\n(if d s (main\n(cons 0 s) d)))", Strict, "main.s");
    assert_eq!(
        steps,
        ["1: main.s is where the cycle starts", "3: cons holds it, and is larger", "2: passed to main.s"]
    );
    assert!(advice.contains("--keep-static main.s"), "{advice}");
}

#[test]
fn a_static_parameter_needs_no_advice() {
    assert_eq!(why("(define (main s d) (+ s d))", Auto, "main.s"), (Vec::new(), String::new()));
}

#[test]
fn the_graph_has_the_papers_labels_and_quotes_names() {
    let subject = Subject::new(
        "(define (|a\"b| x) (if (null? x) x (cons 0 (|a\"b| (cdr x))))) (define (main s) (|a\"b| s))",
    );
    let dot = subject.report(Auto).dot();
    for label in ["tl⁻¹", "tl", "hd", "id", "control", "a\\\"b"] {
        assert!(dot.contains(&format!("label=\"{label}\"")), "{label} in {dot}");
    }
}
