//! The API as a host program uses it.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use residua::{Analysis, Compiled, Engine, Error, ErrorKind, Program, Value};

use crate::tool::Folder;

fn datum(text: &str) -> Value {
    text.parse().unwrap()
}

/// The outcome of `(f)`, whose body is `body`.
fn evaluate(engine: &Engine, body: &str) -> Result<Value, Error> {
    engine.load("test.scm", &format!("(define (f) {body})"), "f")?.compile()?.call(&[])
}

#[test]
fn one_analysis_serves_many_specializations_on_many_threads() {
    let source = "(define (f a x b) (list a x (apply + b)))";
    let analysis = Engine::new().load("f.scm", source, "f").unwrap().analyse(&["b", "a"]).unwrap();
    std::thread::scope(|scope| {
        for n in 0..4 {
            let analysis = &analysis;
            scope.spawn(move || {
                let residual = analysis.specialize(&[Value::list([n, 10]), Value::symbol("a")]).unwrap();
                let result = residual.compile().unwrap().call(&["x".into()]).unwrap();
                assert_eq!(result.to_string(), format!("(a \"x\" {})", n + 10));
            });
        }
    });
}

#[test]
fn what_holds_no_heap_may_be_shared_and_compiled_code_may_move() {
    fn shared<T: Send + Sync>(it: T) -> T {
        it
    }
    let program: Program =
        shared(shared(Engine::new()).load("f.scm", "(define (f x) (+ x 1))", "f").unwrap());
    let _: Analysis = shared(program.analyse(&[]).unwrap());
    let mut compiled: Compiled = program.compile().unwrap();
    let result = std::thread::spawn(move || compiled.call(&[1.into()])).join().unwrap();
    assert_eq!(shared(result).unwrap(), 2.into());
}

#[test]
fn each_compiled_program_has_its_own_globals_which_survive_an_error() {
    let source = "(define n 0) (define (f x) (set! n (+ n 1)) (/ n x))";
    let program = Engine::new().load("f.scm", source, "f").unwrap();
    let (mut one, mut other) = (program.compile().unwrap(), program.compile().unwrap());
    assert_eq!(one.call(&[0.into()]).unwrap_err().kind(), ErrorKind::Run);
    assert_eq!(one.call(&[1.into()]).unwrap(), 2.into());
    assert_eq!(other.call(&[1.into()]).unwrap(), 1.into());
}

#[test]
fn an_effectful_host_function_runs_when_the_source_would_run_it() {
    let log = Arc::new(Mutex::new(Vec::new()));
    let writer = log.clone();
    let engine = Engine::new().effectful("log", 1, move |arguments| {
        writer.lock().unwrap().push(arguments[0].to_string());
        Ok(().into())
    });
    let program = engine.load("f.scm", "(define (f s d) (for-each log s) (log d) 0)", "f").unwrap();
    let mut compiled =
        program.analyse(&["s"]).unwrap().specialize(&[datum("(a (b))")]).unwrap().compile().unwrap();
    assert!(log.lock().unwrap().is_empty());
    compiled.call(&[1.5.into()]).unwrap();
    assert_eq!(*log.lock().unwrap(), ["a", "(b)", "1.5"]);
}

#[test]
fn a_pure_host_function_runs_early_on_static_arguments_and_an_effectful_one_never_does() {
    let reverse =
        |arguments: &[Value]| Ok(Value::list(arguments[0].items().ok_or("no list")?.into_iter().rev()));
    let engine = Engine::new().pure("early", 1, reverse).effectful("late", 1, reverse);
    let source = "(define (f xs d) (list (car (early xs)) (car (late xs)) (early d)))";
    let analysis = engine.load("f.scm", source, "f").unwrap().analyse(&["xs"]).unwrap();
    let residual = analysis.specialize(&[Value::list([1, 2, 3])]).unwrap();
    let text = residual.to_string();
    assert_eq!((text.matches("(early").count(), text.matches("(late").count()), (1, 1), "{text}");
    let result = residual.compile().unwrap().call(&[Value::list([4, 5])]).unwrap();
    assert_eq!(result.to_string(), "(3 3 (5 4))");
}

#[test]
fn the_error_of_a_host_function_is_raised_in_the_program() {
    let engine = Engine::new().pure("refuse", 0, |_| Ok(0.into())).pure("refuse", 0, |_| Err("no".into()));
    assert_eq!(
        evaluate(&engine, "(guard (e (#t (error-object-message e))) (refuse))").unwrap(),
        "refuse: no".into()
    );
    assert!(evaluate(&engine, "(refuse)").unwrap_err().to_string().ends_with("no"));
}

#[test]
fn a_program_has_no_console_files_or_environment_unless_it_is_given_them() {
    let folder = Folder::new();
    let path = folder.write("seven.scm", "7").path("seven.scm");
    for body in [format!("(read (open-input-file {path:?}))"), format!("(include {path:?})")] {
        assert!(evaluate(&Engine::new(), &body).is_err(), "{body}");
        assert_eq!(evaluate(&Engine::new().allow_files(&[]), &body).unwrap(), 7.into());
    }
    for body in ["(display 1)", "(read-line)", "(write 1 (current-error-port))"] {
        assert_eq!(evaluate(&Engine::new(), body).unwrap_err().kind(), ErrorKind::Run, "{body}");
    }
    assert_ne!(
        evaluate(&Engine::new(), "(string? (get-environment-variable \"PATH\"))").ok(),
        Some(true.into())
    );

    let program =
        Engine::new().capture_console("(1 2)").load("echo.scm", "(write (cdr (read)))", None).unwrap();
    assert_eq!(program.compile().unwrap().take_output(), "(2)");
}

#[test]
fn a_limit_ends_the_call_in_an_error_that_no_handler_hides() {
    let engine = Engine::new().memory_limit(8 << 20).stack_limit(1 << 20).time_limit(None);
    let hurried = engine.clone().time_limit(Duration::from_millis(20));
    for (engine, body, kind) in [
        (&engine, "(let grow ((xs '())) (if (eq? xs 0) xs (grow (cons xs xs))))", ErrorKind::Memory),
        (&engine, "(make-vector 100000000 0)", ErrorKind::Memory),
        (&engine, "(let deeper ((n 0)) (+ 1 (deeper n)))", ErrorKind::Stack),
        (&hurried, "(let spin () (spin))", ErrorKind::Time),
        (&engine, "(exit 3)", ErrorKind::Exit(3)),
    ] {
        assert_eq!(
            evaluate(engine, &format!("(guard (e (#t 0)) {body})")).unwrap_err().kind(),
            kind,
            "{body}"
        );
    }
}

#[test]
fn a_call_that_fails_leaves_parameters_as_they_were() {
    let source = "
        (define user (make-parameter 'nobody))
        (define (as name thunk) (parameterize ((user name) (current-output-port (open-output-string))) (thunk)))
        (define (f how)
          (case how
            ((#f) (display (user)))
            ((deep) (let deeper () (list (as 'admin deeper))))
            ((busy) (let again () (as 'admin list) (again)))
            (else (as 'admin (lambda () (as 'root (lambda ()
              (case how
                ((error) (car how))
                ((exit) (emergency-exit 1))
                ((crash) (crash))
                (else (let grow ((all '())) (if (eq? all how) all (grow (cons all all)))))))))))))";
    let engine = Engine::new().capture_console("").memory_limit(4 << 20).stack_limit(64 << 10);
    let engine = engine.effectful("crash", 0, |_| std::panic::resume_unwind(Box::new(())));
    let program = engine.time_limit(Duration::from_millis(100)).load("f.scm", source, "f").unwrap();
    for program in [program.analyse(&[]).unwrap().specialize(&[]).unwrap(), program] {
        let mut compiled = program.compile().unwrap();
        for how in ["error", "exit", "crash", "memory", "deep", "busy"] {
            let call = std::panic::AssertUnwindSafe(|| compiled.call(&[Value::symbol(how)]));
            assert!(!matches!(std::panic::catch_unwind(call), Ok(Ok(_))), "{how}");
            compiled.call(&[false.into()]).unwrap();
            assert_eq!(compiled.take_output(), "nobody", "{how}");
        }
    }
}

#[test]
fn what_the_host_passes_in_counts_against_the_memory_limit() {
    let (text, bytes) = (Value::from("a".repeat(120 << 20)), vec![0u8; 300 << 10]);
    let parts = Value::vector((0..8).map(|_| Value::from(&bytes[..])));
    for large in [text, parts, Value::list(0..100_000), Value::symbol(&"a".repeat(2 << 20))] {
        let answer = large.clone();
        let engine = Engine::new().memory_limit(1 << 20).effectful("fetch", 0, move |_| Ok(answer.clone()));
        let source = "(define (f x) (guard (e (#t 'caught)) (pair? (or x (fetch)))))";
        let mut compiled = engine.load("f.scm", source, "f").unwrap().compile().unwrap();
        for argument in [large, false.into()] {
            assert_eq!(compiled.call(&[argument]).unwrap_err().kind(), ErrorKind::Memory);
            assert_eq!(compiled.call(&[Value::list([1])]).unwrap(), true.into());
        }
    }
}

#[test]
fn symbols_live_as_long_as_something_holds_them() {
    let source = "
        (define kept '())
        (define (churn n) (do ((i 0 (+ i 1))) ((= i n)) (string->symbol (number->string i))))
        (define (f json keep?)
          (let ((key (caar json)))
            (if keep? (set! kept (cons (call/cc (lambda (k) (churn 3000) (vector key))) kept)))
            (list (eq? key 'literal) key (and keep? (map (lambda (v) (vector-ref v 0)) kept)))))";
    let mut compiled =
        Engine::new().memory_limit(1 << 20).load("f.scm", source, "f").unwrap().compile().unwrap();
    let mut kept = Vec::new();
    // Ten times the limit, in all.
    for call in 0..10_000 {
        let (key, keep) = (format!("{call:0>1000}"), call % 1000 == 0);
        kept.splice(..0, keep.then(|| Value::symbol(&key)));
        let answer = compiled.call(&[Value::from_json(&format!("{{\"{key}\": 1}}")).unwrap(), keep.into()]);
        let all = if keep { Value::list(kept.clone()) } else { false.into() };
        assert_eq!(answer.unwrap(), Value::list([false.into(), Value::symbol(&key), all]));
    }
    assert_eq!(compiled.call(&[datum("((literal))"), false.into()]).unwrap(), datum("(#t literal #f)"));
}

#[test]
fn misuse_is_an_error_that_says_what_is_wrong() {
    let program = Engine::new().load("f.scm", "(define (f count x . more) car)", "f").unwrap();
    let no_entry = Engine::new().load("f.scm", "0", None).unwrap();
    for (error, expected) in [
        (program.analyse(&["cuont"]).err(), "did you mean `count`?"),
        (program.analyse(&["x", "x"]).err(), "`x` is given twice"),
        (program.analyse(&["more"]).err(), "rest parameter"),
        (program.analyse(&["x"]).unwrap().specialize(&[]).err(), "is 0, but should be 1"),
        (program.compile().unwrap().call(&[]).err(), "arguments"),
        (program.compile().unwrap().call(&[1.into(), 2.into()]).err(), "not data"),
        (no_entry.analyse(&["x"]).err(), "no entry"),
        (no_entry.compile().unwrap().call(&[]).err(), "no entry"),
        ("(1 2".parse::<Value>().err(), "never closed"),
    ] {
        let report = error.expect(expected).report();
        assert!(report.contains(expected), "{report}");
    }
}

#[test]
fn values_cross_in_both_directions_with_their_sharing_and_cycles() {
    let source = "(define (f x) (list x (and (pair? x) (eq? (car x) (cadr x)))))";
    let program = Engine::new().load("f.scm", source, "f").unwrap();
    let analysis = program.analyse(&["x"]).unwrap();
    for (text, shared) in [
        ("(#0=(1) #0#)", true),
        ("((1) (1))", false),
        ("#0=(a b . #0#)", false),
        ("#(1/3 -0.0 123456789012345678901234567890 #\\λ \"s\" |a b| #u8(1))", false),
    ] {
        let expected = Value::list([datum(text), shared.into()]);
        assert_eq!(program.compile().unwrap().call(&[datum(text)]).unwrap(), expected);
        assert_eq!(
            analysis.specialize(&[datum(text)]).unwrap().compile().unwrap().call(&[]).unwrap(),
            expected
        );
    }
}

#[test]
fn values_come_apart_as_they_were_put_together() {
    let items = datum("(#t 7 1/2 #\\a \"s\" s #u8(9) (1 . 2))").items().unwrap();
    assert_eq!((items[0].as_bool(), items[1].as_i64(), items[2].as_f64()), (Some(true), Some(7), Some(0.5)));
    assert_eq!(
        (items[3].as_char(), items[4].as_str(), items[5].as_symbol()),
        (Some('a'), Some("s"), Some("s"))
    );
    assert_eq!((items[6].as_bytes(), items[7].as_pair()), (Some(&[9][..]), Some((1.into(), 2.into()))));
    assert_eq!((items[2].as_i64(), items[5].as_str()), (None, None));
    for improper in ["(1 . 2)", "(1 . #(2))", "#0=(1 . #0#)", "5"] {
        assert_eq!(datum(improper).items(), None);
    }
    assert_eq!(Value::vector(items[6..].to_vec()).to_string(), "#(#u8(9) (1 . 2))");
    assert_ne!(Value::from(1), Value::from(1.0));
}

#[test]
fn a_deep_value_needs_no_deep_stack() {
    let nested = (0..100_000).fold(Value::list([0; 0]), |inner, _| Value::list([inner]));
    assert_eq!(nested.to_string().len(), 200_002);
    assert_eq!(nested, datum(&nested.to_string()));
}

#[test]
fn values_compare_as_equal_does() {
    let texts = [
        "0.0",
        "-0.0",
        "+nan.0",
        "0",
        "1/3",
        "1.0+2.0i",
        "1.0-2.0i",
        "\"a\"",
        "a",
        "()",
        "#()",
        "(0.0)",
        "(-0.0)",
        "#(0.0)",
        "#(+nan.0 a)",
        "#(+nan.0 b)",
        "#0=(a . #0#)",
        "#0=(a a . #0#)",
        "#0=(a b . #0#)",
        "#0=#(#0# #0#)",
        "#(#0=#(#0# #0#) #0#)",
    ];
    let program = Engine::new().load("f.scm", "(define (f a b) (equal? a b))", "f").unwrap();
    let mut equal = program.compile().unwrap();
    for (a, b) in texts.iter().flat_map(|a| texts.map(|b| (datum(a), datum(b)))) {
        assert_eq!(Some(a == b), equal.call(&[a.clone(), b.clone()]).unwrap().as_bool(), "{a} and {b}");
    }
}

#[test]
fn data_that_share_their_parts_at_every_level_are_never_unfolded() {
    let engine = Engine::new().memory_limit(4 << 20);
    let tree =
        |depth: usize| format!("(do ((n 0 (+ n 1)) (tree '(list) (cons tree tree))) ((= n {depth}) tree))");
    assert_eq!(evaluate(&engine, &tree(2)).unwrap().to_string(), "(((list) list) (list) list)");
    let huge = evaluate(&engine, &tree(40)).unwrap();
    assert!(huge.to_string().starts_with("(#0=(#1=(") && huge.to_string().len() < 1000);
    assert!(huge == datum(&huge.to_string()) && huge != evaluate(&engine, &tree(41)).unwrap());

    let eval = |form: String| evaluate(&engine, &format!("(eval {form} (environment '(scheme base)))"));
    assert!(eval(format!("(list 'quote {})", tree(40))).unwrap() == huge);
    for form in [tree(40), format!("(list 'quasiquote {})", tree(40))] {
        assert_eq!(eval(form).err().map(|error| error.kind()), Some(ErrorKind::Memory));
    }
}

#[test]
fn json_keeps_its_order_and_its_exact_numbers() {
    let json =
        r#" {"z": [1, -2.5e1, 123456789012345678901], "a b": {"": null}, "s": "\u03bb\n", "t": [true, {}]} "#;
    let expected =
        r#"((z . #(1 -25.0 123456789012345678901)) (|a b| (|| . null)) (s . "λ\n") (t . #(#t ())))"#;
    assert_eq!(Value::from_json(json).unwrap(), datum(expected));
    for (json, place) in
        [("[1,]", "1:4"), ("[1 2]", "1:4"), ("{a: 1}", "1:2"), ("01", "1:1"), ("[]\n]", "2:1"), ("", "1:1")]
    {
        let message = Value::from_json(json).unwrap_err().to_string();
        assert!(message.contains(&format!(":{place}: expected")), "{json}: {message}");
    }
}
