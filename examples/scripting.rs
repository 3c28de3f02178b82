//! A small scripting language with a JIT: a parser here, an interpreter in `scripting.scm`, and no compiler.
//!
//! `cargo run --example scripting`

use std::error::Error;
use std::sync::mpsc;

use residua::{Engine, Value};

const SCRIPT: &str = "
fn gcd(a, b) { if b { gcd(b, a % b) } else { a } }

fn totient(n) {
    let count = 0;
    let k = 0;
    while k < n {
        k = k + 1;
        if gcd(n, k) < 2 { count = count + 1 }
    };
    count
}

fn main(n) { print totient(n); print totient(n * n); n }
";

type Parsed<T = Value> = Result<T, String>;

/// The tokens that are left, the next one last.
struct Parser<'a>(Vec<&'a str>);

fn node<const N: usize>(tag: &str, parts: [Value; N]) -> Value {
    Value::list([Value::symbol(tag)].into_iter().chain(parts))
}

impl<'a> Parser<'a> {
    fn new(text: &'a str) -> Parser<'a> {
        let pieces = text.split_inclusive(|c: char| !c.is_ascii_alphanumeric());
        let halves = pieces
            .map(|piece| piece.split_at(piece.trim_end_matches(|c: char| !c.is_ascii_alphanumeric()).len()));
        let tokens = halves.flat_map(|(word, sign)| [word, sign]);
        Parser(tokens.filter(|token| !token.trim().is_empty()).rev().collect())
    }

    fn eat(&mut self, token: &str) -> bool {
        self.0.pop_if(|next| *next == token).is_some()
    }

    fn expect(&mut self, token: &str) -> Parsed<&mut Self> {
        if self.eat(token) { Ok(self) } else { Err(format!("expected `{token}`")) }
    }

    fn word(&mut self) -> Parsed<&'a str> {
        let word = self.0.pop_if(|next| next.starts_with(|c: char| c.is_ascii_alphanumeric()));
        word.ok_or("expected a name or a number".into())
    }

    /// Items between the first and the last of `signs`, with the middle one between each two.
    fn many(&mut self, signs: [&str; 3], item: fn(&mut Self) -> Parsed) -> Parsed {
        let mut items = Vec::new();
        self.expect(signs[0])?;
        while !self.eat(signs[2]) {
            items.push(item(if items.is_empty() { self } else { self.expect(signs[1])? })?);
        }
        Ok(Value::list(items))
    }

    fn script(&mut self) -> Parsed {
        let mut functions = Vec::new();
        while !self.0.is_empty() {
            let name = self.expect("fn")?.word()?;
            let parameters = self.many(["(", ",", ")"], |parser| parser.word().map(Value::symbol))?;
            functions.push(node(name, [parameters, self.block()?]));
        }
        Ok(Value::list(functions))
    }

    fn block(&mut self) -> Parsed {
        self.many(["{", ";", "}"], |parser| match parser.eat("let") {
            true => Ok(node("let", [Value::symbol(parser.word()?), parser.expect("=")?.expression()?])),
            false => parser.expression(),
        })
    }

    fn expression(&mut self) -> Parsed {
        self.operation(&[&["<"], &["+", "-"], &["*", "%"]])
    }

    fn operation(&mut self, levels: &[&[&str]]) -> Parsed {
        let Some((signs, tighter)) = levels.split_first() else { return self.operand() };
        let mut left = self.operation(tighter)?;
        while let Some(sign) = signs.iter().find(|sign| self.eat(sign)) {
            left = node(sign, [left, self.operation(tighter)?]);
        }
        Ok(left)
    }

    fn operand(&mut self) -> Parsed {
        if self.eat("(") {
            let inner = self.expression()?;
            return self.expect(")").map(|_| inner);
        }
        Ok(match self.word()? {
            "if" => {
                let (test, yes) = (self.expression()?, self.block()?);
                node("if", [test, yes, if self.eat("else") { self.block()? } else { Value::list([0; 0]) }])
            }
            "while" => node("while", [self.expression()?, self.block()?]),
            "print" => node("print", [self.expression()?]),
            name if self.eat("=") => node("assign", [Value::symbol(name), self.expression()?]),
            name if self.0.last() == Some(&"(") => {
                node("call", [Value::symbol(name), self.many(["(", ",", ")"], Self::expression)?])
            }
            word => match word.parse::<i64>() {
                Ok(number) => node("number", [number.into()]),
                Err(_) => node("variable", [Value::symbol(word)]),
            },
        })
    }
}

/// Compiles `script`, and gives what its `main` prints for `argument`.
fn run(script: &str, argument: i64) -> Result<Vec<Value>, Box<dyn Error>> {
    let (sender, printed) = mpsc::channel();
    let engine = Engine::new().effectful("show", 1, move |arguments| {
        sender.send(arguments[0].clone()).map(Value::from).map_err(|error| error.to_string())
    });
    let interpreter = engine.load("scripting.scm", include_str!("scripting.scm"), "run")?;
    let residual = interpreter.analyse(&["script"])?.specialize(&[Parser::new(script).script()?])?;
    println!("{residual}");
    residual.compile()?.call(&[argument.into()])?;
    Ok(printed.try_iter().collect())
}

fn main() -> Result<(), Box<dyn Error>> {
    println!(";; prints {:?}", run(SCRIPT, 1000)?);
    Ok(())
}

#[test]
fn the_script_prints_totients() {
    assert_eq!(run(SCRIPT, 10).unwrap(), [Value::from(4), Value::from(40)]);
}
