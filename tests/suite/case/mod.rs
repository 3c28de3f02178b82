//! The programs and the commands that run a case.

mod format;
mod tokens;

pub use format::Case;
pub use tokens::tokens;

const DRIVER_IMPORT: &str = "(import (scheme base) (scheme read) (scheme write))\n";

impl Case {
    pub fn modes(&self) -> Vec<&str> {
        self.header("modes").next().unwrap_or("auto").split(' ').collect()
    }

    /// The command's arguments for the entry and the static inputs.
    pub fn flags(&self) -> Vec<&str> {
        let statics = self.header("static").flat_map(|input| ["--static", input]);
        ["--entry", self.entry()].into_iter().chain(statics).collect()
    }

    /// The source, with calls of its entry on static data that is read once.
    pub fn source_program(&self) -> String {
        let entry = self.entry();
        let (mut reads, mut dynamic, mut all) = (String::new(), String::new(), String::new());
        for (index, parameter) in self.parameters().enumerate() {
            let name = format!(" case-arg{index}");
            match self.statics().iter().find(|input| input.0 == parameter) {
                Some((_, text)) => {
                    let quoted = text.replace('\\', "\\\\").replace('"', "\\\"");
                    reads += &format!("({name} (read (open-input-string \"{quoted}\")))");
                }
                None => dynamic += &name,
            }
            all += &name;
        }
        self.driven(&self.text, &format!("(let ({reads}) (lambda ({dynamic}) ({entry}{all})))"))
    }

    /// A program that defines the entry with its dynamic parameters alone, with the same calls.
    pub fn residual_program(&self, residual: &str) -> String {
        self.driven(residual, self.entry())
    }

    fn driven(&self, program: &str, entry: &str) -> String {
        let mut text = format!("{DRIVER_IMPORT}{program}\n(define case-entry {entry})\n");
        for (key, value) in &self.header {
            let call = match key.as_str() {
                "call" => format!("(apply case-entry '({value}))"),
                "eval" => value.clone(),
                _ => continue,
            };
            text +=
                &format!("(write (guard (e ((symbol? e) (list 'raised e)) (#t 'error)) {call}))(newline)\n");
        }
        text
    }
}

pub fn agree(what: &str, got: &str, expected: &str) -> Result<(), String> {
    if got == expected { Ok(()) } else { Err(format!("{what} printed {got:?}, expected {expected:?}")) }
}
