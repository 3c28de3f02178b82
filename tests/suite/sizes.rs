//! Input up to a stated limit is taken, and past it comes a refusal that names the limit, under a cap on memory.
#![cfg(target_os = "linux")]

use std::process::Command;

use crate::tool::{Ended, Folder, binary};

fn capped(line: &str, name: &str, text: &str) -> Ended {
    within(1500, line, name, text)
}

/// Runs the command on the file `name`, with this much address space and `3` as its input.
fn within(megabytes: usize, line: &str, name: &str, text: &str) -> Ended {
    let folder = Folder::new();
    folder.write(name, text).write("f.scm", "(define (f s) (if (list? s) (length s) (vector-length s)))");
    let script = format!("ulimit -v {megabytes}000; exec \"$0\" {line}");
    folder.write("skip.imp", "skip").run(Command::new("sh").args(["-c", &script]).arg(binary()), "3")
}

fn nest(open: &str, inside: &str, close: &str, levels: usize) -> String {
    format!("{}{inside}{}", open.repeat(levels), close.repeat(levels))
}

fn spare(expression: &str) -> String {
    format!("P[[prog]] : --> integer; P[[_]] = {expression};")
}

#[test]
fn data_is_taken_up_to_its_limits() {
    for (name, text, expected) in [
        ("d.scm", nest("(", "", ")", 200_000), "1\n"),
        ("d.json", nest("[", "0", "]", 200_000), "1\n"),
        ("d.scm", format!("({})", "1 ".repeat(1_000_000)), "1000000\n"),
    ] {
        assert_eq!(
            within(8000, &format!("run f.scm -e f -- @{name}"), name, &text).success(name).unwrap(),
            expected
        );
    }
}

#[test]
fn imp_and_spare_nest_ten_thousand_levels() {
    let imp = format!("read(x); {}", nest("if x > 0 then ", "write(x)", " fi", 10_000));
    assert_eq!(capped("run p.imp", "p.imp", &imp).success("run").unwrap(), "3\n");
    let ended = capped("analyze s.spare skip.imp", "s.spare", &spare(&nest("(neg ", "7", ")", 10_000)));
    assert!(ended.success("analyze").unwrap().ends_with("result: 7\n"));
}

#[test]
fn what_is_past_a_limit_is_refused_by_name() {
    let macro_use = |rule: &str| format!("(define-syntax m (syntax-rules () ({rule})))\n(m 1)");
    for (line, name, text, words) in [
        ("run f.scm -e f -- @d.scm", "d.scm", nest("(", "", ")", 200_001), "d.scm:1:200001|limit of 200000"),
        (
            "run f.scm -e f -- @d.json",
            "d.json",
            nest("[", "", "]", 200_001),
            "d.json:1:200001|limit of 200000",
        ),
        ("run p.scm", "p.scm", nest("(- ", "1", ")", 100_001), "p.scm:1:|limit of 100000"),
        ("run p.scm", "p.scm", macro_use("(_ x) (m x)"), "p.scm:|limit of 100000"),
        ("run p.scm", "p.scm", macro_use("(_ x ...) (m x ... x ...)"), "p.scm:|expansion does not end"),
        (
            "run p.scm",
            "p.scm",
            macro_use(&format!("(_ {}) 0", nest("(", "x", " ...)", 65))),
            "p.scm:1:|64 ellipses",
        ),
        ("run p.imp", "p.imp", format!("x:={}", "(".repeat(5_000_000)), "p.imp:1:100004|limit of 100000"),
        ("analyze s.spare skip.imp", "s.spare", spare(&"(".repeat(1_000_000)), "s.spare:1:|limit is 40000"),
        ("analyze s.spare skip.imp", "s.spare", "include \"s.spare\";".into(), "s.spare:1:9|draws on itself"),
        ("run /dev/zero", "unused", String::new(), "/dev/zero|limit of 256 MiB"),
    ] {
        let ended = capped(line, name, &text);
        assert!(
            ended.status == Some(1) && words.split('|').all(|it| ended.stderr.contains(it)),
            "{words}: {ended:?}"
        );
    }
}

#[test]
#[ignore = "slow"]
fn the_heap_analysis_of_a_tangled_program_gives_up_within_its_memory() {
    let part = |n: usize| {
        let (list, other) = (n % 7, (n + 3) % 7);
        format!("if k = {n} then p := new(c);\np.f := l{list};\nl{list} := p;\nl{other}.g := p.f fi;\n")
    };
    let parts: String = (0..8250).map(part).collect();
    let program = format!("struct c is <f, g>;\nread(k);\nwhile k > 0 do\n{parts}k := k - 1 od");
    let ended = capped("deps p.imp", "p.imp", &program);
    assert!(ended.status == Some(1) && ended.stderr.contains("too many dependences"), "{ended:?}");
    let ended = capped("bta p.imp -o times", "p.imp", &program);
    assert!(ended.status == Some(0) && ended.stderr.contains("grew too large"), "{ended:?}");
}
