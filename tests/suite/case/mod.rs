//! The format of `tests/cases`, which `tests/cases/README.md` describes, and the programs that run a case.

const DRIVER_IMPORT: &str = "(import (scheme base) (scheme read) (scheme write))\n";

pub struct Case {
    pub text: String,
    header: Vec<(String, String)>,
}

impl Case {
    pub fn parse(text: &str) -> Case {
        let mut header: Vec<(String, String)> = Vec::new();
        for line in text.lines().filter_map(|line| line.strip_prefix(";;; ")) {
            match (header.last_mut(), line.split_once(':')) {
                (Some(last), _) if line.starts_with(' ') => last.1 += &format!(" {}", line.trim()),
                (_, Some((key, value))) => header.push((key.into(), value.trim().into())),
                _ => {}
            }
        }
        Case { text: text.into(), header }
    }

    pub fn header(&self, key: &'static str) -> impl Iterator<Item = &str> {
        self.header.iter().filter(move |line| line.0 == key).map(|line| line.1.as_str())
    }

    pub fn entry(&self) -> &str {
        self.header("entry").next().expect("a case has an entry")
    }

    pub fn parameters(&self) -> impl Iterator<Item = &str> {
        let start = format!("\n(define ({} ", self.entry());
        let (_, after) = self.text.split_once(&start).expect("the entry is defined");
        after.split(')').next().unwrap_or_default().split_whitespace()
    }

    /// The names and the texts of the static inputs.
    pub fn statics(&self) -> Vec<(&str, &str)> {
        self.header("static")
            .map(|line| line.split_once('=').expect("a static input is NAME=DATUM"))
            .collect()
    }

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

/// The words, strings and characters of Scheme text, each with the depth of the lists around it.
fn scan(text: &str) -> Vec<(&str, usize)> {
    let is_delimiter = |letter: char| letter.is_whitespace() || "()'`,\";".contains(letter);
    let (mut tokens, mut depth, mut rest) = (Vec::new(), 0, text);
    while let Some(first) = rest.chars().next() {
        let until = |from: usize, stop: &mut dyn FnMut(char) -> bool| {
            rest[from..].find(stop).map_or(rest.len(), |at| from + at)
        };
        let mut escaped = false;
        let mut closes = |letter| {
            let closes = letter == first && !escaped;
            escaped = letter == '\\' && !escaped;
            closes
        };
        let length = match first {
            ';' => until(0, &mut |letter| letter == '\n'),
            '"' | '|' => until(1, &mut closes) + 1,
            '#' if rest.starts_with("#\\") => {
                until(2 + rest[2..].chars().next().map_or(0, char::len_utf8), &mut { is_delimiter })
            }
            _ => until(0, &mut { is_delimiter }).max(first.len_utf8()),
        };
        depth = depth + usize::from(first == '(') - usize::from(first == ')');
        if first == '"' || !is_delimiter(first) {
            tokens.push((&rest[..length], depth));
        }
        rest = &rest[length..];
    }
    tokens
}

/// The tokens of a program but for its imports. Parentheses and quotes are no tokens.
pub fn tokens(program: &str) -> Vec<&str> {
    let mut in_import = false;
    let is_counted = |&(token, depth): &(&str, usize)| {
        in_import = if depth <= 1 { token == "import" } else { in_import };
        !in_import
    };
    scan(program).into_iter().filter(is_counted).map(|token| token.0).collect()
}

pub fn agree(what: &str, got: &str, expected: &str) -> Result<(), String> {
    if got == expected { Ok(()) } else { Err(format!("{what} printed {got:?}, expected {expected:?}")) }
}
