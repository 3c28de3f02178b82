//! A name or a string of the user's stays text in every output. The HTML page has tests of its own.

use serde_json::Value as Json;

use crate::tool::Folder;

/// In Scheme's notation, for between bars or quotation marks.
const AWKWARD: &str = r#"\"]; x -> y [\x7c; \\\n) #\x7c; \x1b;[31m;\\"#;
const MEANT: &str = "\"]; x -> y [| \\\n) #| \x1b[31m;\\";

fn output(word: &str, line: &str) -> String {
    let folder = Folder::new();
    folder.write(
        "p.scm",
        format!(
            "(define (|{word}| |{word}1|) (list '|{word}| \"{word}\" |{word}1|))\n(define (f x) (|{word}| x))"
        ),
    );
    folder.residua(&line.split(' ').collect::<Vec<_>>()).success(line).unwrap()
}

/// A graph in the DOT language without the contents of its strings.
fn skeleton(dot: &str) -> String {
    let (mut quoted, mut escaped) = (false, false);
    let is_kept = |&letter: &char| {
        quoted ^= letter == '"' && !escaped;
        escaped = letter == '\\' && !escaped;
        !quoted
    };
    dot.chars().filter(is_kept).collect()
}

#[test]
fn a_name_changes_nothing_of_a_graph_but_its_labels() {
    let [awkward, plain] = [AWKWARD, "plain"].map(|word| output(word, "bta p.scm -e f --format dot"));
    assert!(awkward.contains("x -> y"));
    assert_eq!(skeleton(&awkward), skeleton(&plain));
}

#[test]
fn a_comment_in_imp_changes_nothing_of_a_graph_but_its_labels() {
    let [awkward, plain] = ["\"]; x -> y [ \\", ""].map(|comment| {
        let folder = Folder::new();
        folder.write("p.imp", format!("read(x); // {comment}\nwrite(x)"));
        folder.residua(&["deps", "p.imp", "--format", "dot"]).success("deps").unwrap()
    });
    assert!(awkward.contains("x -> y"));
    assert_eq!(skeleton(&awkward), skeleton(&plain));
}

#[test]
fn json_holds_a_name_as_it_is() {
    let json: Json = serde_json::from_str(&output(AWKWARD, "bta p.scm -e f --format json")).unwrap();
    assert_eq!(json["parameters"][0]["function"], MEANT);
}

#[test]
fn a_name_does_not_steer_a_terminal() {
    assert!(!output(AWKWARD, "bta p.scm -e f").contains('\x1b'));
}

#[test]
fn a_residual_means_the_same_names_and_strings() {
    let folder = Folder::new();
    folder.write("out.scm", output(AWKWARD, "specialize p.scm -e f"));
    let result = folder.residua(&["run", "out.scm", "-e", "f", "--", "0"]).success("run").unwrap();
    let items = result.parse::<residua::Value>().unwrap().items().unwrap();
    assert_eq!((items[0].as_symbol(), items[1].as_str()), (Some(MEANT), Some(MEANT)));
}
