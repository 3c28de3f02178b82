//! An embedded call ends soon after its time limit, whatever it spends the time on.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use residua::{Engine, ErrorKind, Value};

const LIMIT: Duration = Duration::from_millis(10);

fn engine() -> Engine {
    Engine::new().time_limit(LIMIT)
}

#[test]
fn a_loop_over_a_slow_host_function_ends_after_a_few_calls() {
    for answer in [Ok(Value::from(0)), Err("no".to_owned())] {
        let calls = Arc::new(AtomicUsize::new(0));
        let counter = calls.clone();
        let engine = engine().effectful("slow", 0, move |_| {
            std::thread::sleep(LIMIT / 2);
            counter.fetch_add(1, Ordering::Relaxed);
            answer.clone()
        });
        let program = engine.load("f.scm", "(define (f) (guard (e (#t 0)) (slow)) (f))", "f").unwrap();
        assert_eq!(program.compile().unwrap().call(&[]).unwrap_err().kind(), ErrorKind::Time);
        assert!(calls.load(Ordering::Relaxed) <= 5, "{calls:?}");
    }
}

/// Each step goes through megabytes and allocates nothing, so no machine takes hundreds within the limit.
#[test]
fn a_loop_of_long_steps_ends_after_a_few() {
    let (list, text) = (Value::list(0..300_000), Value::from("a".repeat(1 << 20)));
    for (step, operand) in [
        ("(equal? a b)", &list),
        ("(list? a)", &list),
        ("(apply (lambda all #t) a)", &list),
        ("(string<? a b)", &text),
        ("(string-copy! a 0 b)", &text),
    ] {
        let source = format!(
            "(define steps 0) (define last #f)
             (define (f a b) (if a (let loop () (set! last {step}) (set! steps (+ steps 1)) (loop)) (and (eq? last last) steps)))"
        );
        let mut compiled = engine().load("f.scm", &source, "f").unwrap().compile().unwrap();
        assert_eq!(compiled.call(&[operand.clone(), operand.clone()]).unwrap_err().kind(), ErrorKind::Time);
        let steps =
            (0..100).find_map(|_| compiled.call(&[false.into(), false.into()]).ok()?.as_i64()).unwrap();
        assert!(steps < 500, "{step} was done {steps} times");
    }
}

/// Each would take from many seconds to days.
#[test]
fn one_long_primitive_is_given_up() {
    let [a, b] = ["9d", "b"].map(|digits| format!("#x{}", digits.repeat(2_000_000)).parse().unwrap());
    let arguments: [Value; 3] = [a, b, "7".repeat(4_000_000).into()];
    let source = |form: &str| {
        format!(
            "(define (tree n) (if (= n 0) '(list) (let ((half (tree (- n 1)))) (cons half half))))
             (define (f a b text) (guard (e (#t 'caught)) (list {form})))"
        )
    };
    for form in [
        "(expt 7 100000000)",
        "(* a a a a)",
        "(quotient a b)",
        "(gcd a b)",
        "(/ a b)",
        "(exact-integer-sqrt a)",
        "(number->string a)",
        "(write a (open-output-string))",
        "(string->number text)",
        "(read (open-input-string text))",
        "(apply string=? (make-list 50000 text))",
        "(write (tree 60) (open-output-string))",
        "(eval (tree 60) (environment '(scheme base)))",
    ] {
        let program = engine().memory_limit(1 << 30).load("f.scm", &source(form), "f").unwrap();
        let error = program.compile().unwrap().call(&arguments).err();
        assert_eq!(error.map(|error| error.kind()), Some(ErrorKind::Time), "{form}");
    }
}
