//! The command as a person or a script uses it: results, messages and exit statuses.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command, Stdio};

use serde_json::Value as Json;

use crate::tool::{Ended, Folder, binary, wait};

const POWER: &str = "(define (power x n)\n  (if (= n 0) 1 (* x (power x (- n 1)))))\n";

/// A folder that holds `power.scm`.
fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("power.scm", POWER);
    folder
}

/// Runs the command with these blank-separated arguments.
fn residua(folder: &Folder, line: &str) -> Ended {
    folder.residua(&line.split(' ').collect::<Vec<_>>())
}

fn output(folder: &Folder, line: &str) -> String {
    residua(folder, line).success(line).unwrap()
}

#[track_caller]
fn assert_refused(ended: Ended, status: i32, words: &[&str]) {
    assert_eq!((ended.status, ended.stdout.as_str()), (Some(status), ""), "{ended:?}");
    assert!(words.iter().all(|word| ended.stderr.contains(word)), "{}", ended.stderr);
    assert!(!ended.stderr.contains('\x1b'), "{}", ended.stderr);
}

#[test]
fn static_inputs_come_from_the_command_line_or_from_files() {
    let folder = folder();
    folder
        .write("pair.scm", "(define (f a b) (cons a b))")
        .write("n.scm", "; three\n3")
        .write("n.json", "[3]");
    for (line, expected) in [
        ("run power.scm --entry power -- -2 3", "-8\n"),
        ("run power.scm --entry power --static n=3 -- 2", "8\n"),
        ("run power.scm --entry power --static x=2 --generic -- 3", "8\n"),
        ("run power.scm --entry power --static n=@n.scm --static x=2", "8\n"),
        ("run pair.scm --entry f --static-text b=n.scm --static a=@n.json", "(#(3) . \"; three\\n3\")\n"),
        ("run pair.scm --entry f --static a=x=y -- @n.json", "(x=y . #(3))\n"),
    ] {
        assert_eq!(output(&folder, line), expected, "{line}");
    }
}

#[test]
fn a_program_comes_from_standard_input_and_has_a_command_line_and_a_status() {
    let program = "(write (cdr (command-line))) (exit 7)";
    let ended = Folder::new().run(Command::new(binary()).args(["run", "-", "--", "a", "-b"]), program);
    assert_eq!((ended.status, &*ended.stdout, &*ended.stderr), (Some(7), "(\"a\" \"-b\")", ""));
}

#[test]
fn libraries_are_found_on_the_search_path() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("lib")).unwrap();
    folder.write(
        "lib/two.sld",
        "(define-library (two) (import (scheme base)) (export two) (begin (define two 2)))",
    );
    folder.write("main.scm", "(import (scheme write) (two)) (write two)");
    assert_eq!(output(&folder, "run main.scm -I lib"), "2");
    assert_refused(residua(&folder, "run main.scm"), 1, &["main.scm:1:"]);
}

#[test]
fn bad_input_has_status_1_and_a_message_that_shows_the_place() {
    let folder = folder();
    folder.write("open.scm", "(define x 1)\n\n  (define (f) \"\x1b[31m\"").write("two.scm", "1\n 2");
    folder.write("fails.scm", "(define (f x)\n  (vector-ref x 5))").write("bad.json", "{\"a\":\n  ]");
    folder.write("self.scm", "(include \"self.scm\")");
    for (line, words) in [
        ("run open.scm", &["open.scm:3:3", " 3 │   (define (f)"][..]),
        ("run absent.scm", &["cannot read", "absent.scm"]),
        ("run self.scm", &["includes itself"]),
        ("specialize power.scm --entry pwoer", &["`pwoer`", "did you mean `power`?"]),
        ("specialize power.scm --entry power --static m=1", &["power.scm:1:1", "no parameter `m`", "(x n)"]),
        ("specialize power.scm --entry power --static n=(1", &["--static n:1:1"]),
        ("specialize power.scm --entry power --static n=@two.scm", &["two.scm:2:2"]),
        ("specialize power.scm --entry power --static n=@bad.json", &["bad.json:2:3"]),
        ("specialize power.scm --entry power --dynamic power.m", &["no parameter `power.m`"]),
        ("specialize power.scm --entry power -o absent/out.scm", &["cannot write absent/out.scm"]),
        ("run power.scm --entry power --static n=1 -- 1 2", &["wrong number of arguments", "(x)"]),
        ("run power.scm --entry power -- 1 #<", &["argument 2:1:1"]),
        ("run fails.scm --entry f -- #(1)", &["fails.scm:2:3", "vector-ref", "5"]),
        ("run fails.scm --entry f --static x=#(1)", &["fails.scm:2:3", "vector-ref", "5"]),
        ("run power.scm --entry power --max-stack 1M -- 2 -1", &["stack limit is 1 MiB"]),
    ] {
        assert_refused(residua(&folder, line), 1, words);
    }
}

#[test]
fn wrong_usage_has_status_2() {
    for (line, word) in [
        ("specialise power.scm", "specialize"),
        ("run power.scm --entyr power", "--entry"),
        ("run power.scm --termination strickt", "strict"),
        ("run power.scm --max-memory lots", "512M"),
        ("run power.scm --static n=1", "--entry"),
        ("run power.scm --entry power --static n", "n=DATUM"),
        ("bench power.scm", "--entry"),
    ] {
        assert_refused(residua(&folder(), line), 2, &[word]);
    }
}

#[test]
fn an_unbound_name_is_a_warning_until_it_is_reached() {
    let folder = Folder::new();
    let ended =
        residua(folder.write("f.scm", "(define (f x) (if x (lenght x) 0))"), "run f.scm --entry f -- #f");
    assert_eq!((ended.status, &*ended.stdout), (Some(0), "0\n"));
    assert!(ended.stderr.starts_with("Warning") && ended.stderr.contains("`length`"), "{}", ended.stderr);
    assert_refused(residua(&folder, "run f.scm --entry f -- #t"), 1, &["Error", "lenght"]);
}

#[test]
fn runaway_allocation_names_the_limit() {
    let folder = Folder::new();
    folder.write("grow.scm", "(let grow ((xs '())) (if (eq? xs 0) (write xs) (grow (cons xs xs))))");
    assert_refused(residua(&folder, "run grow.scm --max-memory 16M"), 1, &["memory limit is 16 MiB"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_cap_on_address_space_lowers_the_limits() {
    let folder = folder();
    let capped = |n: i32| {
        let line = format!("ulimit -v 1500000; exec \"$0\" run power.scm --entry power -- 1 {n}");
        folder.run(Command::new("sh").args(["-c", &line]).arg(binary()), "")
    };
    assert_eq!(capped(3).success("run").unwrap(), "1\n");
    assert_refused(capped(-1), 1, &["stack limit"]);
}

#[test]
fn a_fault_in_a_long_line_shows_only_its_surroundings() {
    let folder = Folder::new();
    let ended = residua(folder.write("long.scm", format!("'({}#<)", "x ".repeat(50_000))), "run long.scm");
    assert!(ended.stderr.len() < 500);
    assert_refused(ended, 1, &["long.scm:1:100003", "x x #<"]);
}

#[test]
fn an_output_file_is_replaced_whole_or_not_at_all() {
    let folder = folder();
    folder.write("out.scm", "old");
    for failing in ["--static n=(", "--static n=3 --stats absent/stats.json"] {
        assert_refused(
            residua(&folder, &format!("specialize power.scm --entry power -o out.scm {failing}")),
            1,
            &[],
        );
        assert_eq!(folder.read("out.scm"), "old");
    }
    assert_eq!(output(&folder, "specialize power.scm --entry power -o out.scm --static n=3"), "");
    assert_eq!(output(&folder, "run out.scm --entry power -- 2"), "8\n");
}

#[test]
fn what_was_generalized_is_told_in_one_line_and_in_the_statistics() {
    let folder = folder();
    let ended =
        residua(&folder, "specialize power.scm --entry power --static n=-1 --fuel 500 --stats s.json");
    assert!(ended.stderr.starts_with("generalized ") && ended.stderr.lines().count() == 1, "{ended:?}");
    let stats: Json = serde_json::from_str(&folder.read("s.json")).unwrap();
    assert_eq!(stats["generalized"][0]["function"], "power");
    assert!(
        ["restarts", "source_nodes", "residual_nodes"].iter().all(|field| stats[field].as_u64() > Some(0))
    );
    assert!(stats["seconds"]["specialize"].is_f64());
}

#[test]
fn bta_marks_the_dynamic_parts() {
    let folder = folder();
    let text =
        output(folder.write("f.scm", "(define (f s d)\n  (+ (* s 2) d))"), "bta f.scm --entry f --static s");
    let marked: Vec<&str> = text.lines().skip(1).take(4).collect();
    assert_eq!(marked, ["1 | (define (f s d)", "  |              ^", "2 |   (+ (* s 2) d))", "  |   ^^"]);
    let why = output(&folder, "bta power.scm --entry power --static n --why power.x");
    assert!(why.contains("power.x") && why.contains("power.scm:1:16"), "{why}");
    assert!(output(&folder, "bta power.scm --entry power --format dot").starts_with("digraph"));
    let json = output(&folder, "bta power.scm --entry power --static n --format json");
    let parameter = &serde_json::from_str::<Json>(&json).unwrap()["parameters"][0];
    assert_eq!([&parameter["function"], &parameter["name"], &parameter["time"]], ["power", "x", "dynamic"]);
}

#[test]
fn bench_reports_times_only_for_runs_that_agree() {
    let folder = folder();
    let json = output(&folder, "bench power.scm --entry power --static n=20 --format json -- 2");
    let json: Json = serde_json::from_str(&json).unwrap();
    let fields = ["generic_seconds", "specialized_seconds", "prepare_seconds", "speedup"];
    assert!(
        fields.iter().all(|field| json[field].as_f64() > Some(0.0)) && json.get("break_even_runs").is_some()
    );
    folder.write("once.scm", "(define (f) (or (file-exists? \"x\") (call-with-output-file \"x\" not)))");
    assert_refused(residua(&folder, "bench once.scm --entry f"), 1, &["differ in their result"]);
}

#[test]
fn dump_shows_the_code_instead_of_running_it() {
    let folder = Folder::new();
    folder.write("f.scm", "(define (triple x) (* x 3)) (display (triple (read)))");
    assert!(output(&folder, "run f.scm --dump ir").contains("triple"));
    assert!(output(&folder, "run f.scm --dump asm").contains("ret"));
}

#[test]
fn help_has_examples_and_completions_know_the_flags() {
    for command in ["run", "specialize", "bta", "bench"] {
        assert!(output(&folder(), &format!("{command} --help")).contains(&format!("\n  residua {command} ")));
    }
    for shell in ["bash", "zsh", "fish"] {
        assert!(output(&folder(), &format!("completions {shell}")).contains("static-text"));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn output_that_cannot_be_written_is_an_error() {
    let folder = folder();
    let lines =
        ["--help", "--version", "help run", "run -h", "completions bash", "specialize power.scm -e power"];
    for line in lines.into_iter().chain(["run power.scm -e power -- 2 3", "cfa power.scm"]) {
        let line = format!("exec \"$0\" {line} > /dev/full");
        let ended = folder.run(Command::new("sh").args(["-c", &line]).arg(binary()), "");
        assert_refused(ended, 1, &["space left"]);
    }
}

/// Starts `program`, and closes the pipe from it once a line has come through.
fn started(folder: &Folder, command: &str, program: &str) -> Child {
    let mut process = Command::new(binary());
    process.arg(command).arg(folder.write("p.scm", program).path("p.scm"));
    let mut child = process.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    BufReader::new(child.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
    child
}

#[test]
fn a_closed_pipe_ends_the_command_quietly() {
    let long = format!("(display \"{}\")", "y".repeat(1 << 20));
    for (command, program) in [("run", "(do () (#f) (display \"y\\n\"))"), ("specialize", &long)] {
        let folder = Folder::new();
        let mut child = started(&folder, command, program);
        let (mut errors, mut message) = (child.stderr.take().unwrap(), String::new());
        assert_eq!(wait(child).code(), Some(0));
        errors.read_to_string(&mut message).unwrap();
        assert_eq!(message, "");
    }
}

#[test]
#[cfg(unix)]
fn an_interrupt_stops_compiled_code() {
    use std::os::unix::process::ExitStatusExt;
    let folder = Folder::new();
    let child = started(&folder, "run", "(newline) (flush-output-port) (let spin () (spin))");
    assert!(
        Command::new("sh").arg("-c").arg(format!("kill -INT {}", child.id())).status().unwrap().success()
    );
    assert_eq!(wait(child).signal(), Some(2));
}

/// What the shell command `line` shows on a terminal.
fn on_terminal(folder: &Folder, line: &str) -> String {
    let mut script = Command::new("script");
    script
        .args(["-qc", line, "/dev/null"])
        .env("RESIDUA", binary())
        .env("TERM", "xterm")
        .env("SHELL", "/bin/sh");
    folder.run(script.env_remove("NO_COLOR"), "").stdout
}

#[test]
#[ignore = "needs script, of util-linux"]
fn a_terminal_gets_colour_unless_that_is_refused() {
    for (line, word) in [("bta power.scm -e power", "dynamic"), ("run power.scm -e power -- a b", "Error")] {
        let [usual, refused] = ["", "NO_COLOR=1"]
            .map(|setting| on_terminal(&folder(), &format!("{setting} \"$RESIDUA\" {line}")));
        assert!(
            usual.contains('\x1b') && !refused.contains('\x1b') && refused.contains(word),
            "{usual}{refused}"
        );
    }
}

#[test]
#[ignore = "needs script, of util-linux"]
fn a_terminal_gets_a_line_of_progress() {
    let folder = Folder::new();
    // With these budgets, specializing goes on until the line has been seen.
    folder.write("slow.scm", "(define (f n) (if (= n 0) 0 (f (- n 1))))");
    let line =
        "\"$RESIDUA\" specialize slow.scm -e f -s n=1000000000000 --fuel 1000000000000 --keep-static f.n &
        while kill -0 $! && ! grep -q '1 s' .stdout; do sleep 0.1; done; kill $!";
    let shown = on_terminal(&folder, line);
    assert!(shown.contains("\rspecializing... 1 s"), "{shown:?}");
}
