//! Files as people save them give the clean file's result, as programs and as static data.

use std::process::Command;

use crate::tool::{Folder, binary};

const PROGRAM: &str =
    "(import (scheme base))\n; café\n(define (größe xs)\n  (let ((s \"a\nb\"))\n    (cons s xs)))\n";
const DATUM: &str = "; café\n(λ \"x\ny\"\n  (1 2))\n";
const JSON: &str = "{\"λ\":\n  [1, \"é\"]}\n";

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(bytes).collect()
}

/// `text` as various editors would save it.
fn saved(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    vec![
        ("a byte-order mark", format!("\u{feff}{text}").into()),
        ("UTF-16LE and CRLF", utf16(&text.replace('\n', "\r\n"), u16::to_le_bytes)),
        ("UTF-16BE", utf16(text, u16::to_be_bytes)),
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("CR", text.replace('\n', "\r").into()),
        ("tabs", text.replace("  ", "\t").into()),
        ("form feeds", text.replace("  ", "\x0c").into()),
        ("no last newline", text.trim_end().into()),
    ]
}

/// The same, and as various Schemes would let it be written.
fn written(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let (before, after) = text.split_once('é').unwrap();
    let mut all = saved(text);
    all.extend([
        ("a #! line", format!("#!/usr/bin/env scheme-script\n{text}").into()),
        ("square brackets", text.replace('(', "[").replace(')', "]").into()),
        (
            "#!fold-case",
            format!(
                "#!fold-case\n{}",
                text.replace("cons", "CONS").replace('λ', "Λ").replace("größe", "|größe|")
            )
            .into(),
        ),
        ("Latin-1 in a comment", [before.as_bytes(), b"\xe9", after.as_bytes()].concat()),
    ]);
    all
}

fn run(program: &[u8], name: &str, datum: &[u8]) -> Result<String, String> {
    let folder = Folder::new();
    folder.write("p.scm", program).write(name, datum);
    folder.residua(&["run", "p.scm", "--entry", "größe", "--static", &format!("xs=@{name}")]).success("run")
}

#[test]
fn every_way_of_saving_a_file_gives_the_same_result() {
    for ((way, program), (_, datum)) in written(PROGRAM).into_iter().zip(written(DATUM)) {
        assert_eq!(run(&program, "d.scm", &datum).as_deref(), Ok("(\"a\\nb\" λ \"x\\ny\" (1 2))\n"), "{way}");
    }
    for (way, json) in saved(JSON) {
        assert_eq!(
            run(PROGRAM.as_bytes(), "d.json", &json).as_deref(),
            Ok("(\"a\\nb\" (λ . #(1 \"é\")))\n"),
            "{way}"
        );
    }
}

#[test]
fn latin_1_outside_a_comment_is_refused_with_its_place() {
    for name in ["d.scm", "d.json"] {
        let message = run(PROGRAM.as_bytes(), name, b"\n \"caf\xe9\"").unwrap_err();
        assert!(message.contains("UTF-8") && message.contains(&format!("{name}:2:")), "{message}");
    }
}

#[test]
fn noncharacters_and_the_replacement_character_are_text() {
    const ODD: &str = "\u{ffff}\u{fffe}\u{fffd}\u{10ffff}";
    let folder = Folder::new();
    let program =
        format!("(define (f a b c x) (list (string=? \"{ODD}\" a b c) (cons x '|{ODD}|) #\\\u{ffff}))");
    let quoted = format!("\"{ODD}\"");
    folder.write("p.scm", program).write("a.scm", &quoted).write("b.json", &quoted).write("c.txt", ODD);
    let statics = ["-s", "a=@a.scm", "-s", "b=@b.json", "--static-text", "c=c.txt"];
    let specialize = [&["specialize", "p.scm", "-e", "f", "-o", "out.scm"][..], &statics].concat();
    folder.residua(&specialize).success("specialize").unwrap();
    let shown = folder.residua(&["run", "out.scm", "-e", "f", "--", &quoted]).success("run").unwrap();
    assert_eq!(shown, format!("(#t ({quoted} . {ODD}) #\\\u{ffff})\n"));
    folder
        .write("p.imp", "skip")
        .write("s.spare", format!("D = {{{quoted}}}; P[[prog]] : --> D; P[[_]] = {quoted};"));
    assert!(folder.residua(&["analyze", "s.spare", "p.imp"]).success("analyze").unwrap().contains(ODD));
}

#[test]
fn deep_and_long_inputs_pass_through_every_phase() {
    let folder = Folder::new();
    let (open, close) = ("(+ x ".repeat(10_000), ")".repeat(10_000));
    folder.write("deep.scm", format!("(define (f s x) {open}(if (null? s) 0 1){close})"));
    folder.write("nested.scm", format!("{}{close}", "(".repeat(10_000)));
    folder.write("nested.json", format!("{}{}", "[".repeat(10_000), "]".repeat(10_000)));
    folder.write("long.scm", format!("({})", "1 ".repeat(100_000)));
    folder.write("pick.scm", "(define (f s x) (if (= x 1) (length (cdr (list-tail (list s s) x))) s))");
    let inputs = [
        ("deep.scm", "s=()", "10000\n"),
        ("pick.scm", "s=@nested.scm", "0\n"),
        ("pick.scm", "s=@nested.json", "0\n"),
        ("pick.scm", "s=@long.scm", "0\n"),
    ];
    for (program, input, expected) in inputs {
        folder
            .residua(&["specialize", program, "-e", "f", "-s", input, "-o", "out.scm"])
            .success(input)
            .unwrap();
        assert_eq!(
            folder.residua(&["run", "out.scm", "-e", "f", "--", "1"]).success(input).unwrap(),
            expected
        );
    }
}

/// The ways of saving `text`, and those that Imp and SPARE share with Scheme.
fn typed(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let mut all = written(text);
    all.retain(|(way, _)| !matches!(*way, "square brackets" | "#!fold-case"));
    all.push(("no-break spaces", text.replace("  ", "\u{a0}").into()));
    all
}

#[test]
fn imp_and_spare_take_the_same_ways_of_saving() {
    let imp = "// café\nread(größe);\nwhile 変数 > 0 do\n  größe := größe * 2;\n  変数 := 変数 - 1\nod;\nwrite(größe)\n";
    let spare =
        "-- café\nGröße = {\"klein\", \"groß\"};\nP[[prog]] : --> Größe;\nP[[_]] =\n  (λτ. τ) \"groß\";\n";
    for ((way, imp), (_, spare)) in typed(imp).into_iter().zip(typed(spare)) {
        let folder = Folder::new();
        folder.write("P.IMP", imp).write("s.spare", spare);
        let residual = folder.residua(&["specialize", "P.IMP", "-s", "変数=1"]).success(way).unwrap();
        assert_eq!(residual, "read(größe);\nwrite(größe * 2)\n", "{way}");
        let answer = folder.residua(&["analyze", "s.spare", "P.IMP"]).success(way).unwrap();
        assert!(answer.contains("\n7 | write(größe)\n") != (way == "a #! line"), "{way}: {answer}");
        assert!(answer.ends_with("result: groß\n"), "{way}: {answer}");
    }
}

#[test]
fn latin_1_in_imp_or_spare_is_refused_with_its_place() {
    let folder = Folder::new();
    folder.write("p.imp", b"skip;\ncaf\xe9 := 1").write("s.spare", b"\nD = {\"caf\xe9\"};");
    for (arguments, place) in
        [(&["run", "p.imp"][..], "p.imp:2:4"), (&["analyze", "s.spare", "p.imp"], "s.spare:2:10")]
    {
        let message = folder.residua(arguments).stderr;
        assert!(message.contains("UTF-8") && message.contains(place), "{message}");
    }
}

#[test]
fn the_input_of_imp_may_start_with_a_byte_order_mark() {
    let folder = Folder::new();
    folder.write("p.imp", "read(a); write(a)");
    let run = |input| folder.run(Command::new(binary()).args(["run", "p.imp"]), input);
    assert_eq!(run("\u{feff}12\r\n").stdout, "12\n");
    assert!(run("1\x002\x00").stderr.contains("not UTF-8"));
}
