//! A generated program with its division and its calls, as a case; and the smaller ones that it shrinks to.

use std::fmt;

use super::grammar::{Entry, Generator, Grammar, Node, Variable};
use super::shrink::{Shrink, cuts};

/// What to generate.
pub struct Shape {
    /// The type of each parameter, and the values that it may be given: data, or `lambda` expressions.
    pub parameters: Vec<(&'static str, &'static [&'static str])>,
    pub result: &'static str,
    pub body: &'static str,
    /// How many forms precede the entry.
    pub forms: usize,
    pub size: usize,
    pub modes: Vec<&'static str>,
}

#[derive(Clone)]
pub struct Sample {
    grammar: &'static Grammar,
    /// Each with its value, if it is static.
    parameters: Vec<(Variable, Option<&'static str>)>,
    result: &'static str,
    tree: Node,
    modes: Vec<&'static str>,
    calls: Vec<Call>,
}

#[derive(Clone)]
struct Call {
    /// One for each parameter, static or not.
    arguments: Vec<&'static str>,
    /// Whether parameters of one type get the same object.
    aliased: bool,
}

impl Sample {
    pub fn new(generator: &mut Generator, shape: Shape) -> Sample {
        let mut parameters = Vec::new();
        for (index, &(kind, values)) in shape.parameters.iter().enumerate() {
            let is_static = !values[0].starts_with("(lambda") && kind != "bits" && generator.below(2) == 0;
            let variable = generator.variable(&format!("in{index}"), kind, true);
            parameters.push((variable, is_static.then(|| generator.pick(values))));
        }
        let variables = parameters.iter().map(|parameter| parameter.0.clone()).collect();
        let entry = Entry { parameters: variables, result: shape.result, body: shape.body, size: shape.size };
        let tree = generator.program(shape.forms, &entry, &[]);
        let call = |_| Call {
            arguments: shape.parameters.iter().map(|parameter| generator.pick(parameter.1)).collect(),
            aliased: generator.below(3) == 0,
        };
        let calls = (0..3).map(call).collect();
        Sample {
            grammar: generator.grammar,
            parameters,
            result: shape.result,
            tree,
            modes: shape.modes,
            calls,
        }
    }

    /// The header line for one call. `used` are the positions of the parameters that the entry has.
    fn call(&self, call: &Call, used: &[usize]) -> String {
        let dynamic: Vec<usize> =
            used.iter().copied().filter(|&at| self.parameters[at].1.is_none()).collect();
        let variable = |at: usize| &self.parameters[at].0;
        let mutates = self.grammar.values.contains(&"vec");
        let is_plain =
            |kind: &str| !kind.contains('>') && (!mutates || ["int", "bool", "any"].contains(&kind));
        if is_plain(self.result) && dynamic.iter().all(|&at| is_plain(&variable(at).kind)) {
            let arguments: Vec<_> = dynamic.iter().map(|&at| call.arguments[at]).collect();
            return format!(";;; call: {}\n", arguments.join(" "));
        }
        let (mut bindings, mut names, mut shown) = (String::new(), String::new(), String::new());
        for &at in &dynamic {
            let (Variable { name, kind, .. }, text) = (variable(at), call.arguments[at]);
            let first = dynamic.iter().find(|&&other| variable(other).kind == *kind).unwrap_or(&at);
            let value = match kind.as_str() {
                _ if text.starts_with("(lambda") => text.to_string(),
                _ if call.aliased && *first != at => variable(*first).name.clone(),
                "list" | "pair" => format!("(list-copy '{text})"),
                "vec" => format!("(vector-copy '{text})"),
                "str" => format!("(string-copy {text})"),
                _ => format!("'{text}"),
            };
            bindings += &format!("({name} {value}) ");
            names += &format!(" {name}");
            if !is_plain(kind) && !text.starts_with("(lambda") {
                shown += &format!(" {name}");
            }
        }
        // The caller does what callers may: it calls the result, or changes it.
        let result = match self.result {
            "fn" => "(let ((first (r 1))) (list first (r 2)))",
            "vec" => "(let ((old (vector-copy r))) (vector-set! r 1 99) old)",
            "list" => "(let ((old (list-copy r))) (when (pair? r) (set-car! r 99)) old)",
            _ => "r",
        };
        let mut body = format!("(list {result}{shown})");
        if bindings.contains("again") {
            bindings = format!("(again #f) (rounds 0) {bindings}");
            body = format!(
                "(write {body}) (set! rounds (+ rounds 1)) (if (and again (= rounds 1)) (again 2) 0)"
            );
        }
        if bindings.contains("kept") {
            bindings = format!("(kept #f) {bindings}");
        }
        format!(";;; eval: (let* ({bindings}(r (case-entry{names}))) {body})\n")
    }
}

impl Shrink for Sample {
    fn smaller(&self) -> Vec<Sample> {
        let mut smaller = Vec::new();
        for at in (0..self.modes.len()).filter(|_| self.modes.len() > 1) {
            smaller.push(Sample { modes: vec![self.modes[at]], ..self.clone() });
        }
        for at in (0..self.calls.len()).filter(|_| self.calls.len() > 1) {
            let mut fewer = self.clone();
            fewer.calls.remove(at);
            smaller.push(fewer);
        }
        let is_parameter = |id: &usize| self.parameters.iter().any(|parameter| parameter.0.id == *id);
        let trees =
            cuts(self.grammar, &self.tree).into_iter().filter(|tree| tree.free().iter().all(is_parameter));
        smaller.extend(trees.map(|tree| Sample { tree, ..self.clone() }));
        smaller
    }
}

/// The text of a case.
impl fmt::Debug for Sample {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let free = self.tree.free();
        let is_used = |at: &usize| *at == 0 || free.contains(&self.parameters[*at].0.id);
        let used: Vec<usize> = (0..self.parameters.len()).filter(is_used).collect();
        writeln!(out, ";;; entry: f")?;
        for (variable, value) in used.iter().map(|&at| &self.parameters[at]) {
            value.iter().try_for_each(|value| writeln!(out, ";;; static: {}={value}", variable.name))?;
        }
        self.calls.iter().try_for_each(|call| out.write_str(&self.call(call, &used)))?;
        writeln!(out, ";;; modes: {}", self.modes.join(" "))?;
        writeln!(out, "(import (scheme base) (scheme case-lambda) (scheme lazy) (scheme write))")?;
        let text = self.tree.render();
        out.write_str(&self.grammar.support_for(&text))?;
        let names: Vec<_> = used.iter().map(|&at| self.parameters[at].0.name.as_str()).collect();
        out.write_str(&text.replace("PARAMETERS", &names.join(" ")))
    }
}
