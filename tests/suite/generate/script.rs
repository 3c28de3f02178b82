//! A case whose static input and calls come from its grammar, as its program does, and so shrink with it.

use std::fmt;

use super::grammar::{Generator, Grammar, Node, Part};
use super::shrink::{Shrink, cuts};

#[derive(Clone)]
pub struct Script {
    grammar: &'static Grammar,
    tree: Node,
    modes: Vec<&'static str>,
}

impl Script {
    /// The text of `parts` is the case. In it, `«` and `»` stand for braces and `SUPPORT` for the support.
    pub fn new(generator: &mut Generator, parts: Vec<Part>) -> Script {
        let other = generator.pick(&["strict", "cfl", "off", "tight"]);
        let modes = if generator.below(3) == 0 { vec!["auto", other] } else { vec!["auto"] };
        Script { grammar: generator.grammar, tree: Node { kind: "case".into(), parts }, modes }
    }
}

impl Shrink for Script {
    fn smaller(&self) -> Vec<Script> {
        let modes = self.modes.iter().filter(|_| self.modes.len() > 1);
        let trees = cuts(self.grammar, &self.tree).into_iter().filter(|tree| tree.free().is_empty());
        let one_mode = modes.map(|&mode| Script { modes: vec![mode], ..self.clone() });
        one_mode.chain(trees.map(|tree| Script { tree, modes: self.modes.clone(), ..*self })).collect()
    }
}

impl fmt::Debug for Script {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let text = self.tree.render().replace('«', "{").replace('»', "}");
        let program: String = text.lines().filter(|line| !line.starts_with(";;;")).collect();
        writeln!(out, ";;; modes: {}", self.modes.join(" "))?;
        out.write_str(&text.replace("SUPPORT", &self.grammar.support_for(&program)))
    }
}
