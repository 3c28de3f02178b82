//! The host can bound what specialization costs, and a large program is specialized like a small one.

use std::fmt::Write;
use std::time::Duration;

use residua::{Engine, ErrorKind, ImpAnalysis, Value};

use crate::tool::Folder;

const SUM: &str = "(define (sum items x) (if (null? items) x (+ (* x (car items)) (sum (cdr items) x))))";

fn specialize_sum(engine: Engine, count: i64) -> Result<Value, ErrorKind> {
    let items = Value::list((0..count).map(Value::from));
    let analysis = engine.load("sum.scm", SUM, "sum").unwrap().analyse(&["items"]).unwrap();
    let residual = analysis.specialize(&[items]).map_err(|error| error.kind())?;
    Ok(residual.compile().unwrap().call(&[1.into()]).unwrap())
}

#[test]
fn specialization_ends_with_an_error_at_the_limits_that_the_host_sets() {
    let (hour, plenty) = (Duration::from_secs(3600), 1 << 30);
    let limited = |time, bytes| Engine::new().specialization_limits(time, bytes);
    assert_eq!(specialize_sum(limited(Duration::from_millis(1), plenty), 100_000), Err(ErrorKind::Time));
    assert_eq!(specialize_sum(limited(hour, 16 << 20), 100_000), Err(ErrorKind::Memory));
    // The input fits, but not the code that is made from it.
    assert_eq!(specialize_sum(limited(hour, 16 << 20), 5000), Err(ErrorKind::Memory));
    assert_eq!(specialize_sum(limited(hour, 16 << 20), 100), Ok(4951.into()));
}

#[test]
fn a_fold_is_charged_for_the_size_of_its_result() {
    let source = "(define (f n x)
      (let loop ((k 0) (sum x)) (if (= k n) sum (loop (+ k 1) (if (string->number \"#e1e20000\") sum 0)))))";
    let folder = Folder::new();
    let arguments = ["specialize", "f.scm", "--entry", "f", "--static", "n=1000", "--fuel", "50000"];
    let residual = folder.write("f.scm", source).residua(&arguments).success("specialize").unwrap();
    assert!(residual.contains("1000"), "the loop was run to its end: {residual}");
}

#[test]
fn an_index_error_shows_the_table_that_was_dispatched_on() {
    let source = "(define (f table i) (case (car (vector-ref table i)) ((add) 1) (else 2)))";
    let table = Value::vector([Value::list([Value::symbol("add")]), Value::list([Value::symbol("sub")])]);
    let analysis = Engine::new().load("f.scm", source, "f").unwrap().analyse(&["table"]).unwrap();
    let error = analysis.specialize(&[table]).unwrap().compile().unwrap().call(&[5.into()]).unwrap_err();
    assert!(error.to_string().contains("#((add) (sub))"), "{error}");
}

#[test]
fn an_imp_program_with_many_procedures_and_globals_is_specialized() {
    let mut source = String::from("procedure p0(a) return a end\n");
    for i in 1..400 {
        let (written, read, first, second) = (i % 10, i * 7 % 10, i / 2, i * 3 / 4);
        let step = format!("v{written} := (v{read} + x + {i}) % 1000; t := a + 1");
        writeln!(source, "procedure p{i}(a) local t; {step}; if a < x then t := p{first}(t) + p{second}(t) fi; return t end").unwrap();
    }
    source += "procedure main() read(x);";
    (0..10).for_each(|i| write!(source, "v{i} := {i};").unwrap());
    (0..400).step_by(2).for_each(|i| write!(source, "write(p{i}(v1));").unwrap());
    source += "write(v0) end";
    let residual =
        Engine::new().load_imp("p.imp", &source, &[], ImpAnalysis::Auto).unwrap().specialize(&[]).unwrap();
    let warnings: Vec<String> = residual.warnings().iter().map(ToString::to_string).collect();
    assert!(!warnings.iter().any(|warning| warning.contains("the whole program")), "{warnings:?}");
    assert!(residual.to_string().contains("write(1)"));
}
