//! The format of `tests/cases`, which `tests/cases/README.md` describes.

use std::fs;
use std::path::Path;

pub struct Case {
    pub text: String,
    pub(super) header: Vec<(String, String)>,
}

impl Case {
    /// The case in a file, followed by the source that it shares with others.
    pub fn read(path: &Path) -> Case {
        Case::in_folder(&fs::read_to_string(path).unwrap(), path.parent().unwrap())
    }

    /// The same for a text whose shared source is in `folder`.
    pub fn in_folder(text: &str, folder: &Path) -> Case {
        let mut case = Case::parse(text);
        let shared = case.header("source").map(|name| fs::read_to_string(folder.join(name)).unwrap());
        case.text += &shared.collect::<String>();
        case
    }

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
}
