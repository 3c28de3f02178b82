//! The Scheme language, by the checks in `tests/language`.

use std::fs;

use crate::tool::{Folder, repository};

fn passes(name: &str) {
    let text = |name| fs::read_to_string(repository().join(format!("tests/language/{name}.scm"))).unwrap();
    let folder = Folder::new();
    folder.write("checks.scm", text("prelude") + &text(name) + "(display 'done)");
    assert_eq!(folder.residua(&["run", "checks.scm"]).success(name).as_deref(), Ok("done"));
}

#[test]
fn macros() {
    passes("macros");
}

#[test]
fn forms() {
    passes("forms");
}

#[test]
fn libraries() {
    passes("libraries");
}

#[test]
fn sequences() {
    passes("sequences");
}

#[test]
fn srfi() {
    passes("srfi");
}
