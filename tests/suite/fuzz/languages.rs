//! What must hold of the mutants in each language.

use std::time::Duration;

use residua::{Engine, Error, ErrorKind, ImpAnalysis, Value};
use residua_analyzers::spare::{self, Specification};
use residua_frontend::imp::{self, Fault, Scalar, eval};
use residua_frontend::source::Sources;
use residua_frontend::{Diagnostic, LoadOptions, load, print};

use super::{Target, corpus};
use crate::case::{Case, tokens};
use crate::imp::generate::{Level, sample};

const CASES: [&str; 2] = ["tests/cases/basics", "tests/cases/semantics"];

const DATA: &str = r#"( ) . ' ` , ,@ #( #u8( #; #| |# #0= #0# #1=(a·.·#1#) #!fold-case #!eof #\ #\x #\xd800 #\space #\λ
    " "\x41;" "\ | || |a·b| |\x0;| #t #true #e1.5 #i1/3 #x-ff #b2 1/0 -0.0 +inf.0 +nan.0 1e400 1e-400 #e1e400 +i 1@2 1+2i
    - + ... .5 1. +.a 99999999999999999999 é [ ] { } :"#;
const JSON: &str = r#"[ ] { } , : [] {} "" "\u00e9" "\ud83d\ude00" "\ud800" "\n" " true null -0 - 01 1. 1e5 1E+2 -1.5e-3
    99999999999999999999 {"":0} [[1],2]"#;
const FORMS: &str = r#"define define-values define-record-type define-syntax let-syntax letrec-syntax syntax-rules lambda
    case-lambda let let* letrec letrec* let-values let*-values do case cond when and or begin set! if quote quasiquote
    unquote unquote-splicing guard parameterize delay delay-force cond-expand import define-library export rename
    include syntax-error eval values apply call-with-values call/cc else => ... _ . () (...·...) (x·...) #(x·...) ,x ,@x
    `x 'x x 0 "s" (begin) (values) (define·x) (define·x·1) (lambda·x·x) #0=(x·.·#0#) #1=#(#1#)"#;
const VALUES: &str = r#"0 1 -1 2 1.5 #t #f '() 'a "s" #\a (list·1·2) (vector·0) (cons·1·2) car cdr cons list + - * = <
    eq? eqv? equal? not null? pair? append reverse if and or when begin values vector set-car! set-cdr! (raise·'x)
    (display·1) (lambda·x·x) 4611686018427387904"#;
const IMP: &str = "0 1 -1 2.5 1e999 true false nil x + - * / % = <> < Eq and or not := ; ( ) [ ] . if then else fi while do od
    end return return·0; skip; read(x); write(x); call·main(); array(2) length(x) x[0] /* // local procedure struct é
    4611686018427387904";
const SPARE: &str = r#"λx. fix·F. fix·argument·F. fix·cache·F. let·x·=·1·in x ⊥ ⊤ ⊥[] {} nil 0 -1 true "a" + - * . :: = < in is and not
    widen --> , ; ( ) [[ ]] $ ^1 ^0 ^9 'cache 'label strict collect lifted topped list powerset·of store integer boolean
    label id stmt exp input hd é 99999999999999999999"#;

fn in_file(text: &str) -> (Sources, u32) {
    let mut sources = Sources::default();
    let file = sources.add("mutant", text);
    (sources, file)
}

/// Checks that `fault` is at a place in `sources`, and gives the answer for a mutant that is refused.
fn refused(fault: &Diagnostic, sources: &Sources) -> bool {
    let file = sources.file(fault.span.file).unwrap_or_else(|| panic!("no place for: {fault}"));
    assert!(file.text.get(fault.span.start as usize..fault.span.end as usize).is_some(), "{fault:?}");
    false
}

fn reads_back(read: Result<Value, Error>) -> bool {
    match &read {
        // The end of a file is an object with no notation that every Scheme reads.
        Ok(value) if value.to_string().contains("#<eof>") => {}
        Ok(value) => assert_eq!(value.to_string().parse::<Value>().unwrap().to_string(), value.to_string()),
        Err(error) => assert!(error.report().contains(error.to_string().split(": ").next().unwrap())),
    }
    read.is_ok()
}

#[test]
fn data_that_is_read_can_be_written_and_read_again() {
    let mut corpus = corpus(&["examples", "examples/imp"], &[".while", ".code", ".kernel"]);
    corpus.push(r#"(#0=(a #0# . #(1.5 "b\n" #\c)) #u8(1 2) |x y| 'q -1/2 #;(no) #|no|# #xff 1e21)"#.into());
    Target { name: "datum", corpus, words: DATA, rough: true, check: |_, text| reads_back(text.parse()) }
        .fuzz(0..1000);
}

#[test]
fn json_is_accepted_as_another_parser_accepts_it() {
    let check = |_: &str, text: &str| {
        let is_accepted = reads_back(Value::from_json(text));
        let other = serde_json::from_str::<serde_json::Value>(&text.replace('\x0c', " "));
        let is_comparable =
            text.is_ascii() && !text.contains('\x0c') && !format!("{other:?}").contains("out of range");
        assert!(!is_comparable || is_accepted == other.is_ok(), "{other:?}");
        is_accepted
    };
    Target { name: "json", corpus: corpus(&["examples"], &[".json"]), words: JSON, rough: true, check }
        .fuzz(0..1000);
}

#[test]
fn scheme_that_expands_is_sound_and_prints_as_scheme() {
    let check = |_: &str, text: &str| {
        let options = LoadOptions { confined: true, ..LoadOptions::default() };
        let (mut sources, file) = in_file(text);
        let program = match load(&mut sources, file, &options) {
            Ok(loaded) => loaded.program,
            Err(fault) => return refused(&fault, &sources),
        };
        assert_eq!(program.verify(), Ok(()));
        let printed = print::scheme(&program);
        let (mut sources, file) = in_file(&printed);
        load(&mut sources, file, &options).unwrap_or_else(|fault| panic!("{fault} in\n{printed}"));
        true
    };
    // The tests of the language have the most syntax, so they stand for half of all.
    let mut texts = corpus(&["tests/language"; 12], &[".scm"]);
    texts.extend(corpus(&CASES[1..], &[".scm"]));
    Target { name: "expander", corpus: texts, words: FORMS, rough: true, check }.fuzz(0..150);
}

/// What `program` prints and whether it ends well, unless it reaches a limit.
fn outcome(program: &str, time: Duration) -> Result<Option<(String, bool)>, Error> {
    let engine =
        Engine::new().capture_console("").time_limit(time).memory_limit(64 << 20).stack_limit(64 << 20);
    let (result, output) =
        match engine.load("mutant", &format!("{program}\n(define (case-end) 0)"), "case-end")?.compile() {
            Ok(mut compiled) => (Ok(()), compiled.take_output()),
            Err(error) => (Err(error.kind()), String::new()),
        };
    let is_cut = matches!(result, Err(ErrorKind::Time | ErrorKind::Memory | ErrorKind::Stack));
    Ok((!is_cut).then_some((output, result.is_ok())))
}

/// Whether the program defines or assigns a name that the calls of its entry use, which share its top level.
fn disturbs_its_calls(case: &Case) -> bool {
    let calls = case.source_program().replace(&case.text, "");
    let used = tokens(&calls);
    let changes = |pair: &[&str]| {
        matches!(pair[0], "define" | "set!") && pair[1] != case.entry() && used.contains(&pair[1])
    };
    case.text.contains("(define '") || tokens(&case.text).windows(2).any(changes)
}

#[test]
fn residuals_of_mutated_cases_agree_with_their_sources() {
    let check = |original: &str, text: &str| {
        let header =
            |text: &str| text.lines().filter(|it| it.starts_with(";;;")).collect::<Vec<_>>().join("\n");
        let (model, case) = (Case::parse(original), Case::parse(text));
        let signature: Vec<&str> = [model.entry()].into_iter().chain(model.parameters()).collect();
        if header(text) != header(original) || !text.contains(&format!("\n(define ({})", signature.join(" ")))
        {
            return false;
        }
        let Ok(program) = Engine::new().capture_console("").load("mutant", text, case.entry()) else {
            return false;
        };
        if disturbs_its_calls(&case) {
            return false;
        }
        let Ok(Some(expected)) = outcome(&case.source_program(), Duration::from_millis(100)) else {
            return false;
        };
        let (names, values): (Vec<&str>, Vec<Value>) =
            case.statics().into_iter().map(|(name, datum)| (name, datum.parse().unwrap())).unzip();
        let Ok(analysis) = program.analyse(&names) else { return false };
        let residual = analysis.specialize(&values).unwrap().to_string();
        let got = outcome(&case.residual_program(&residual), Duration::from_secs(30)).unwrap();
        assert_eq!(got, Some(expected), "{residual}");
        true
    };
    let mut corpus = corpus(&CASES, &[".scm"]);
    corpus.retain(|text| text.contains(";;; entry:") && text.len() < 4000);
    Target { name: "residual", corpus, words: VALUES, rough: false, check }.fuzz(0..30);
}

#[test]
fn imp_that_parses_prints_as_imp_and_agrees_with_its_residual() {
    let check = |_: &str, text: &str| {
        let (sources, file) = in_file(text);
        let program = match imp::parse(&sources, file) {
            Ok(program) => program,
            Err(fault) => return refused(&fault, &sources),
        };
        // The first printing turns an infinite literal into a division.
        let printed = crate::imp::parse(&program.to_string()).to_string();
        assert_eq!(crate::imp::parse(&printed).to_string(), printed);
        let input = [3, 1, 4, 1, 5, 2, 0, 2].map(Scalar::from);
        let run = |program, steps| eval::run(program, &[], &input, steps, &mut |_, _| {});
        let expected = run(&program, 2000);
        if expected.fault != Some(Fault::Exhausted) {
            let analysis = Engine::new().load_imp("mutant", text, &[], ImpAnalysis::Auto).unwrap();
            let residual = analysis.specialize(&[]).unwrap().to_string();
            let parsed = crate::imp::parse(&residual);
            let got = run(&parsed, 1_000_000);
            assert_eq!(
                (got.output, got.fault.is_some()),
                (expected.output, expected.fault.is_some()),
                "{residual}"
            );
        }
        true
    };
    let mut corpus = corpus(&["examples", "examples/imp"], &[".imp"]);
    corpus.extend((0..60).map(|seed| {
        sample(seed, [Level::Heap, Level::Procedures][seed as usize % 2])
            .text
            .replace("size", "2")
            .replace("table", "u")
    }));
    Target { name: "imp", corpus, words: IMP, rough: true, check }.fuzz(0..150);
}

#[test]
fn spare_that_is_checked_means_the_same_to_both_engines() {
    let check = |_: &str, text: &str| {
        let subject =
            crate::imp::parse("read(a); b := 1; while b < a do b := b * 2 od; if a = b then write(b) fi");
        let answer = Specification::new("mutant", text).and_then(|specification| {
            let mut analysis = spare::Analysis::new(&specification, &subject);
            analysis.steps = 200;
            let [generic, specialized] = [spare::Engine::Generic, spare::Engine::Specialized]
                .map(|engine| analysis.compile(&analysis.program(engine))?.answer(&[5.into()]));
            assert!(generic.as_ref().ok() == specialized.as_ref().ok(), "the engines differ");
            generic
        });
        answer.map_or_else(|error| refused(&error.diagnostic, &error.sources), |_| true)
    };
    let mut corpus = corpus(&["examples", "analyzers/src/spare/bundled"], &[".spare"]);
    corpus.retain(|text| Specification::new("original", text).is_ok());
    Target { name: "spare", corpus, words: SPARE, rough: true, check }.fuzz(0..60);
}
