//! A row filter whose rules arrive at run time: one analysis, and machine code for each rule.
//!
//! `cargo run --example row_filter -- '(and (> age 30) (starts-with? city "L"))'`

use residua::{Engine, Error, Value};

const INTERPRETER: &str = r#"
(define (column name columns row)
  (let find ((columns columns) (at 0))
    (cond ((null? columns) (error "no such column" name))
          ((eq? (car columns) name) (vector-ref row at))
          (else (find (cdr columns) (+ at 1))))))

(define (selects? columns rule row)
  (let ev ((e rule))
    (cond ((symbol? e) (column e columns row))
          ((not (pair? e)) e)
          (else (case (car e)
                  ((and) (or (null? (cdr e)) (and (ev (cadr e)) (ev (cons 'and (cddr e))))))
                  ((or) (and (pair? (cdr e)) (or (ev (cadr e)) (ev (cons 'or (cddr e))))))
                  ((not) (not (ev (cadr e))))
                  ((=) (equal? (ev (cadr e)) (ev (caddr e))))
                  ((<) (< (ev (cadr e)) (ev (caddr e))))
                  ((>) (> (ev (cadr e)) (ev (caddr e))))
                  ((starts-with?) (starts-with? (ev (cadr e)) (ev (caddr e))))
                  (else (error "unknown operator" (car e))))))))
"#;

const PEOPLE: [(&str, i64, &str); 4] =
    [("Ada", 36, "London"), ("Blaise", 39, "Paris"), ("Emmy", 53, "Erlangen"), ("Niels", 26, "Larvik")];

fn starts_with(arguments: &[Value]) -> Result<Value, String> {
    let (text, start) = arguments[0].as_str().zip(arguments[1].as_str()).ok_or("expected two strings")?;
    Ok(text.starts_with(start).into())
}

/// The names of the people that each rule selects.
fn select(rules: &[String]) -> Result<Vec<Vec<&'static str>>, Error> {
    let engine = Engine::new().pure("starts-with?", 2, starts_with);
    let analysis = engine.load("filter.scm", INTERPRETER, "selects?")?.analyse(&["columns", "rule"])?;
    let columns = Value::list(["name", "age", "city"].map(Value::symbol));
    let mut selections = Vec::new();
    for rule in rules {
        let residual = analysis.specialize(&[columns.clone(), rule.parse()?])?;
        println!(";; {rule}\n{residual}");
        let mut filter = residual.compile()?;
        let mut names = Vec::new();
        for (name, age, city) in PEOPLE {
            let row = Value::vector([Value::from(name), age.into(), city.into()]);
            if filter.call(&[row])?.as_bool() != Some(false) {
                names.push(name);
            }
        }
        println!(";; selects {names:?}\n");
        selections.push(names);
    }
    Ok(selections)
}

fn usual_rules() -> Vec<String> {
    vec![r#"(and (> age 30) (starts-with? city "L"))"#.into(), r#"(or (< age 30) (= city "Paris"))"#.into()]
}

fn main() -> Result<(), Error> {
    let rules: Vec<String> = std::env::args().skip(1).collect();
    select(&if rules.is_empty() { usual_rules() } else { rules }).map(drop)
}

#[test]
fn each_rule_selects_its_rows() {
    assert_eq!(select(&usual_rules()).unwrap(), [vec!["Ada"], vec!["Blaise", "Niels"]]);
}
