//! What loading decides by itself: the shape of the IR, the errors and the limits.

use std::fs;

use super::*;
use crate::ir::{Expr, Op, Origin, Stmt};
use crate::prim::Prim;
use crate::standard;

fn try_load(name: &str, text: &str, options: &LoadOptions) -> Result<Loaded, Diagnostic> {
    let mut sources = Sources::default();
    let file = sources.add(name, text);
    load(&mut sources, file, options)
}

fn loaded(text: &str) -> Loaded {
    try_load("test.scm", text, &LoadOptions::default()).unwrap()
}

fn with_entry(text: &str, entry: &str) -> Result<Loaded, Diagnostic> {
    try_load("test.scm", text, &LoadOptions { entry: Some(entry.into()), ..LoadOptions::default() })
}

/// The named globals in order: `[f g]` for a `Fix`, and `x!` for a cell.
fn globals(text: &str) -> String {
    let program = loaded(text).program;
    let stmts = program.blocks[program.body].stmts.iter().filter_map(|stmt| {
        let names =
            stmt.vars().map(|var| program.vars[var].name.as_deref()).collect::<Option<Vec<_>>>()?.join(" ");
        Some(match (stmt, stmt.expr().map(|expr| &program.exprs[expr].expr)) {
            (Stmt::Do(_), _) => return None,
            (Stmt::Fix(_), _) => format!("[{names}]"),
            (_, Some(Expr::Op(Op::Prim(Prim::MakeCell), _))) => format!("{names}!"),
            _ => names,
        })
    });
    stmts.collect::<Vec<_>>().join(" ")
}

#[test]
fn definitions_need_cells_only_where_they_must() {
    for (text, expected) in [
        ("(define (a) (b)) (define (b) (c)) (define (c) (b))", "[b c] [a]"),
        ("(define (f) x) (define x (read)) (f)", "x [f]"),
        ("(define (f) (g)) (define x (read f)) (define (g) k) (define k 1)", "k [g] [f] x"),
        ("(define (f) x) (define table (list f)) (define x (read))", "x [f] table"),
        ("(define (f) table) (define table (list f))", "table! [f]"),
        ("(define (f) x) (read f) (define x (read))", "x! [f]"),
        ("(write x) (define x 1)", "x!"),
        ("(define x 1) (define x 2) (define y 1) (set! y 2)", "x! y!"),
        ("(define first apply) (define (apply f) (first f))", "first [apply]"),
        ("(define (f) (assq)) (f) (define (assq) 1)", "assq! [f]"),
        ("(define-record-type p (make x) p? (x px)) (px (make 1)) (write p?)", "[p?]"),
        ("(define-values (a . b) (read)) (let ((local 1)) local)", "a b"),
    ] {
        assert_eq!(globals(text), expected, "{text}");
    }
}

#[test]
fn only_what_is_reached_is_linked() {
    assert!(loaded("(write (cadr (apply + (values 1))))").program.library.is_empty());
    assert!(loaded("(define (map) 1) (map)").program.library.is_empty());
    assert_eq!(globals("(import (srfi 1)) (first 1)"), "[first]");
}

#[test]
fn every_exported_name_is_defined() {
    let mut names: Vec<_> = standard::names().collect();
    for text in [include_str!("../../library/srfi-1.scm"), include_str!("../../library/srfi-69.scm")] {
        names.extend(text.split_once("(export").unwrap().1.split_once(')').unwrap().0.split_whitespace());
    }
    let mut values = String::from("(import (scheme r5rs) (srfi 1) (srfi 69))");
    for name in names {
        match try_load("test.scm", name, &LoadOptions::default()) {
            Err(error) => assert!(error.message.contains("is syntax"), "{name}: {error}"),
            Ok(_) => values += &format!("(write {name})"),
        }
    }
    let Loaded { program, warnings, .. } = loaded(&values);
    assert!(warnings.iter().all(|warning| warning.message.contains("not imported")), "{warnings:?}");
    let origin = |name| program.vars.values().find(|var| var.name.as_deref() == Some(name)).unwrap().origin;
    for (name, opaque) in
        [("map", false), ("call-with-port", false), ("raise", true), ("force", true), ("eval", true)]
    {
        assert_eq!(origin(name), Origin::Standard { opaque }, "{name}");
    }
    assert_eq!(origin("fold"), Origin::User);
}

#[test]
fn the_entry_has_its_parameters_however_it_is_defined() {
    for text in [
        "(define (f a . b) a)",
        "(define f (lambda (a . b) a)) (set! f list)",
        "(define f (let ((n 0)) (lambda (a . b) n)))",
        "(define (g a . b) a) (define f g)",
        "(define (make) (lambda (a . b) a)) (define f (make))",
        "(define-library (l) (export (rename g f)) (import (scheme base)) (begin (define (g a . b) a))) (import (l))",
    ] {
        assert_eq!(
            with_entry(text, "f").unwrap().program.entry_parameters(),
            ["a".into(), "b".into()],
            "{text}"
        );
    }
    assert_eq!(with_entry("(define (power) 1)", "pwoer").unwrap_err().notes, ["did you mean `power`?"]);
    assert!(with_entry("(define f 1)", "f").unwrap_err().message.contains("not a procedure"));
}

#[test]
fn doubtful_names_get_one_warning_each() {
    let messages =
        |text| loaded(text).warnings.into_iter().map(|warning| warning.message).collect::<Vec<_>>();
    assert_eq!(
        messages("(lenght 1) (lenght 2) (set! y 1)"),
        ["`lenght` is not defined", "`y` is not defined"]
    );
    assert_eq!(messages("(import (scheme base)) (display 1)"), ["`display` is not imported"]);
    assert_eq!(messages("(import (only (scheme base) car)) (car (cdr 1))"), ["`cdr` is not defined"]);
    assert_eq!(messages("(%capture)"), ["`%capture` is not defined"]);
}

/// `@` marks the place of the error.
#[test]
fn errors_have_their_place() {
    for (marked, words) in [
        ("@(if)", "`if` is malformed"),
        ("(let (@(x)) x)", "`let` is malformed"),
        ("(lambda (x @x) x)", "bound twice"),
        ("(lambda (@1) 1)", "expected a name"),
        ("@(lambda () (define x 1))", "does not end in an expression"),
        ("(if 1 @(define x 1))", "belongs only"),
        ("(write @if)", "syntax, not a value"),
        ("(write @())", "not an expression"),
        ("@(write . 1)", "proper list"),
        ("(cond @(else 1) (2))", "must be the last"),
        ("`@,@x", "among the items"),
        ("(define-record-type p (make @y) p? (x px))", "not a field"),
        ("(define-syntax m (syntax-rules () ((_ a) a))) @(m)", "no rule of `m`"),
        ("(define-syntax m (syntax-rules () ((_ a ...) @a)))", "as many ellipses"),
        ("(define-syntax m (syntax-rules () ((_ a) (@a ...))))", "varies"),
        ("(define-syntax m (syntax-rules () ((_ a @a) 1)))", "twice"),
        (
            "(define-syntax m (syntax-rules () ((_ (a ...) (b ...)) '((a b) ...)))) @(m (1) ())",
            "differ in length",
        ),
        ("(define-syntax m (syntax-rules () ((_ a) @(syntax-error \"bad\" a)))) (m (1 x))", "bad (1 x)"),
        ("(import @(no such))", "no library `(no such)`"),
        ("(import (only (scheme base) @carr))", "has no `carr`"),
        ("(define-library (l) (export @x)) (import (l))", "does not define it"),
        ("(define-library (l) (import @(l))) (import (l))", "imports itself"),
        ("(include @\"no-such-file\")", "no file"),
    ] {
        let error = try_load("test.scm", &marked.replacen('@', "", 1), &LoadOptions::default()).unwrap_err();
        let start = marked.find('@').map(|at| at as u32);
        assert!(error.message.contains(words) && Some(error.span.start) == start, "{marked}: {error:?}");
    }
}

#[test]
fn expansion_always_ends() {
    for text in [
        "(define-syntax m (syntax-rules () ((_) (m)))) (m)",
        "(define-syntax m (syntax-rules () ((_ x ...) (m x ... x ...)))) (m 1)",
        "#0=(write #0#)",
        "#0=(write . #0#)",
        "`#0=(,1 . #0#)",
        "(lambda #0=(x . #0#) 1)",
        "(define-syntax m (syntax-rules () ((_) #0=(#0#))))",
    ] {
        let error = try_load("test.scm", text, &LoadOptions::default()).unwrap_err();
        assert!(
            ["limit", "proper list", "twice"].iter().any(|word| error.message.contains(word)),
            "{text}: {error}"
        );
    }
}

#[test]
fn deep_and_long_programs_load() {
    let count = 10_000;
    let nested = "(let ((x (lambda () 1))) (if (x) ".repeat(count) + "x" + &"))".repeat(count);
    assert!(loaded(&nested).program.size() > count);
    let chain: String = (0..count).map(|n| format!("(define (f{n}) (f{}))", n + 1)).collect();
    assert_eq!(loaded(&chain).program.funs.len(), count);
}

#[test]
fn files_are_found_beside_the_program_and_on_the_path() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    fs::create_dir_all(path("lib/my")).unwrap();
    fs::write(path("lib/my/l.sld"), "(define-library (my l) (export f) (include-ci \"f.scm\"))").unwrap();
    fs::write(path("lib/my/f.scm"), b"\xef\xbb\xbf; caf\xe9\r(DEFINE (F X) X)").unwrap();
    fs::write(path("a.scm"), "(include \"b.scm\")").unwrap();
    fs::write(path("b.scm"), "(include \"./a.scm\")").unwrap();
    let options =
        LoadOptions { entry: Some("f".into()), search_path: vec![path("lib")], ..LoadOptions::default() };
    let run = |text| try_load(path("main.scm").to_str().unwrap(), text, &options);
    assert_eq!(run("(import (my l))").unwrap().program.entry_parameters(), ["x".into()]);
    assert!(run("(include \"a.scm\")").unwrap_err().message.contains("includes itself"));
}
