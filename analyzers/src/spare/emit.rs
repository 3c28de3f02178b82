//! An engine as a Scheme program that stands alone, and writes its result in the terms of the source.

use std::fmt::Write;

use residua_frontend::ir::Program;
use residua_frontend::{notation, print};
use rustc_hash::FxHashSet;

use super::Analysis;
use super::check::BITS;
use super::domains::{Dom, Domains, Kind, extreme};
use super::grammar::Sort;
use super::tree::{Codes, FAN, Tree};

const READ_INPUT: &str = "(let words ((word (read)))
    (cond ((eof-object? word) '())
          (else (cons (if (number? word) word (eq? word 'true)) (words (read))))))";

/// Writes the descriptions of domains that `show.scm` takes, each once and after those of its parts.
struct Describer<'a> {
    domains: &'a Domains,
    tree: &'a Tree,
    done: FxHashSet<Dom>,
    text: String,
}

/// A vector of `items`, in lines of moderate length.
fn table(items: impl Iterator<Item = Option<String>>) -> String {
    let (mut text, mut start) = ("'#(".to_owned(), 0);
    for item in items {
        if text.len() - start > 80 {
            start = text.len();
            text += "\n  ";
        }
        _ = write!(text, "{} ", item.as_deref().unwrap_or("#f"));
    }
    text + ")"
}

/// The description of a domain whose elements are the numbers from `first`, with these texts.
fn names(first: usize, texts: impl Iterator<Item = Option<String>>) -> String {
    format!("(list 'names {first} {})", table(texts.map(|text| Some(notation::string(&text?).to_string()))))
}

fn coded(codes: Codes, text: impl Fn(usize) -> Option<String>) -> String {
    let first = FAN.pow(codes.depth);
    names(first, (first..2 * first).map(|code| text(codes.index(code))))
}

impl Describer<'_> {
    /// The variable that describes `dom`.
    fn describe(&mut self, dom: Dom) -> String {
        let dom = self.domains.core(dom);
        let name = format!("domain-{}", dom.as_u32());
        if self.done.insert(dom) {
            let description = self.description(dom);
            _ = writeln!(self.text, "(define {name} {description})");
        }
        name
    }

    fn compound(&mut self, head: &str, parts: &[Dom]) -> String {
        let parts: Vec<String> = parts.iter().map(|&part| self.describe(part)).collect();
        format!("(list '{head} {})", parts.join(" "))
    }

    fn description(&mut self, dom: Dom) -> String {
        let (domains, tree) = (self.domains, self.tree);
        let labels = 0..tree.places.len();
        match domains.kind(dom) {
            Kind::Boolean => "'(boolean)".into(),
            Kind::Function(..) => "'(function)".into(),
            Kind::Id => coded(tree.ids, |id| tree.names.get(id).cloned()),
            Kind::Syntax(_, true) => coded(tree.structures, |class| tree.text(*tree.classes.get(class)?)),
            Kind::Syntax(Sort::Exp | Sort::Test, _) => names(0, labels.map(|label| tree.text(label))),
            Kind::Label | Kind::Syntax(..) => names(
                0,
                labels.map(|label| Some(tree.sources.position(tree.places[label].span)?.line.to_string())),
            ),
            Kind::Type => names(0, tree.types.iter().map(|name| Some(format!("<{name}>")))),
            Kind::Enumeration(elements, _) => names(0, elements.iter().cloned().map(Some)),
            Kind::Set(item) => self.compound(if domains.is_bits(dom) { "bits" } else { "set" }, &[*item]),
            Kind::List(item) => self.compound("list", &[*item]),
            Kind::Product(parts) => self.compound("tuple", parts),
            Kind::Union(members) => self.compound("union", members),
            &Kind::Store(key, value) => self.store(key, value),
            _ => "'(number)".into(),
        }
    }

    fn store(&mut self, key: Dom, value: Dom) -> String {
        let least = self.least(value).map_or("#f".into(), |text| notation::string(&text).to_string());
        let (range, tree) = (self.describe(value), self.tree);
        match self.domains.kind(key) {
            Kind::Label | Kind::Syntax(Sort::Stmt, _) => {
                let unites = matches!(self.domains.kind(value), Kind::Set(_));
                let places = tree.places.iter().map(|place| {
                    let at = tree.sources.position(place.span).filter(|_| unites || place.is_principal)?;
                    Some(format!("({} . {})", at.line, at.column))
                });
                format!("(list 'lines {least} {range} {} #{unites})", table(places))
            }
            Kind::Id => {
                let all = |level| (0..FAN).map(|at| format!(" ({level}-{at} x)")).collect::<String>();
                let children = format!(
                    "(lambda (x)\n  (if (table? x)\n      (vector{})\n      (vector{})))",
                    all("table"),
                    all("row")
                );
                format!("(list 'trie {least} {range} {} {children})", self.describe(key))
            }
            _ => format!("(list 'tree {least} {range} {})", self.describe(key)),
        }
    }

    /// How the least element of `dom` is shown, which a store leaves out.
    fn least(&self, dom: Dom) -> Option<String> {
        match self.domains.kind(dom) {
            Kind::Lifted(_) => Some("bottom".into()),
            Kind::Topped(base) => self.least(*base),
            Kind::Set(_) | Kind::Store(..) => Some("{}".into()),
            Kind::Product(parts) => {
                let parts: Option<Vec<String>> = parts.iter().map(|&part| self.least(part)).collect();
                Some(format!("[{}]", parts?.join(", ")))
            }
            Kind::Enumeration(names, below) => Some(names[extreme(below, false)?].clone()),
            _ => None,
        }
    }
}

impl Analysis<'_> {
    /// An engine's `program` as Scheme that stands alone. It reads the input, if any, and writes the result.
    pub fn scheme(&self, program: &Program) -> String {
        let (translation, engine) = (&self.specification.translation, print::scheme(program));
        let mut describer = Describer {
            domains: &translation.domains,
            tree: &self.tree,
            done: FxHashSet::default(),
            text: String::new(),
        };
        let domain = describer.describe(translation.result);
        format!(
            "(import (scheme base) (scheme read))\n{engine}\n{}{}\n{}\n\
             (let ((input {}))\n  (write-string (or (element->text (car (analyze {} {} input)) {domain}) \"unnamed\"))\n  \
             (newline))\n",
            if engine.contains("(%bit-") { BITS } else { "" },
            include_str!("show.scm"),
            describer.text,
            if translation.reads_input { READ_INPUT } else { "'()" },
            self.steps,
            self.seconds,
        )
    }
}
