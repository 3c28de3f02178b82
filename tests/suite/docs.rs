//! The commands in the manual work as written, and print what it shows.
//!
//! In a `console` block a line that starts with `$ ` is a command, and the lines after it are what it writes to
//! both streams. A line `...` stands for any lines. Blocks of one page share a folder, which holds `examples`.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::tool::{Folder, binary, repository};

#[test]
#[cfg(unix)]
fn every_command_in_the_manual_prints_what_is_shown() {
    let mut pages = vec![repository().join("README.md"), repository().join("examples/README.md")];
    pages.extend(fs::read_dir(repository().join("docs")).unwrap().map(|entry| entry.unwrap().path()));
    pages.retain(|page| page.extension().is_some_and(|extension| extension == "md"));
    let failures: String = pages.iter().flat_map(|page| failures(page)).collect();
    assert!(failures.is_empty(), "{failures}");
}

#[test]
fn the_tutorial_shows_the_interpreter_that_it_runs() {
    let [page, program] = ["docs/tutorial.md", "examples/while.scm"].map(|name| repository().join(name));
    assert!(fs::read_to_string(page).unwrap().contains(&fs::read_to_string(program).unwrap()));
}

fn failures(page: &Path) -> Vec<String> {
    let folder = Folder::new();
    folder
        .run(Command::new("cp").arg("-R").arg(repository().join("examples")).arg("."), "")
        .success("cp")
        .unwrap();
    let path = format!("{}:{}", binary().parent().unwrap().display(), std::env::var("PATH").unwrap());
    let text = fs::read_to_string(page).unwrap();
    let blocks = text.split("```console").skip(1).map(|rest| rest.split("```").next().unwrap());
    let mut failures = Vec::new();
    for session in blocks.flat_map(|block| block.split("\n$ ").skip(1)) {
        let session = session.replace("\\\n", "");
        let (command, shown) = session.split_once('\n').unwrap_or((&session, ""));
        let ended =
            folder.run(Command::new("sh").env("PATH", &path).args(["-c", &format!("({command}) 2>&1")]), "");
        let [shown, printed] =
            [shown, &ended.stdout].map(|text| text.trim_end().lines().map(str::trim_end).collect::<Vec<_>>());
        let may_fail = shown.iter().any(|line| line.starts_with("Error"));
        if !matches(&shown, &printed) || (ended.status != Some(0) && !may_fail) {
            failures.push(format!("\n{}: {command}\n{}", page.display(), ended.stdout));
        }
    }
    failures
}

fn matches(shown: &[&str], printed: &[&str]) -> bool {
    match shown {
        [] => printed.is_empty(),
        ["...", rest @ ..] => (0..=printed.len()).any(|skipped| matches(rest, &printed[skipped..])),
        [line, rest @ ..] => printed.first() == Some(line) && matches(rest, &printed[1..]),
    }
}
