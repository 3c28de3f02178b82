//! The HTML report: its data, and what it does in a browser.

use std::fmt::Write;
use std::process::Command;

use serde_json::{Value as Json, json};

use crate::tool::{Folder, repository};

const POWER: &str = "(import (scheme base))
;; 𝑥ⁿ, which takes four bytes for its first letter
(define (times a b) (* a b))
(define (power x n)
  (if (<= n 0) 1 (times x (power x (- n 1)))))
";
const POWER_IMP: &str = "read(x);\ny := 1;\nwhile n > 0 do\n  y := y * x;\n  n := n - 1\nod;\nwrite(y)\n";
const MARKUP: &str = "</script><!--<script><img src=x>&amp;{data}";

/// The page that `command` writes for `program`.
fn page(name: &str, program: &str, command: &str) -> String {
    let folder = Folder::new();
    folder.write(name, program);
    let mut arguments: Vec<&str> = command.split(' ').collect();
    let flags: &[&str] = if arguments[0] == "bta" { &["--format", "html", "-o"] } else { &["--report"] };
    arguments.extend(flags.iter().chain(&["page.html", name]));
    folder.residua(&arguments).success(command).unwrap();
    folder.read("page.html")
}

fn power() -> String {
    page("p.scm", POWER, "specialize -e power -s n=2")
}

fn power_imp() -> String {
    page("p.imp", POWER_IMP, "specialize -s n=2")
}

fn markup() -> (String, String) {
    let program = format!("; {MARKUP}\n(define (|{MARKUP}| |<b>|) (cons \"{MARKUP}\" |<b>|))\n");
    (page("<i>.scm", &(program.clone() + &format!("(write (|{MARKUP}| (read)))")), "specialize"), program)
}

fn data(page: &str) -> Json {
    let (_, rest) = page.split_once("application/json\">").unwrap();
    serde_json::from_str(rest.split_once("</script>").unwrap().0).unwrap()
}

fn slice(text: &Json, extent: &Json) -> String {
    let units: Vec<u16> = text.as_str().unwrap().encode_utf16().collect();
    let [start, end] = [0, 1].map(|at| extent[at].as_u64().unwrap() as usize);
    String::from_utf16(&units[start..end]).unwrap()
}

/// Each linked part of the residual, and the source that it came from.
fn links(page: &str) -> Vec<String> {
    let data = data(page);
    let (source, residual) = (&data["files"][0][1], &data["residual"]);
    let link = |it: &Json| format!("{} from {}", slice(&residual["text"], &it[0]), slice(source, &it[1]));
    residual["origins"].as_array().unwrap().iter().map(link).collect()
}

/// The chain of reasons for `form`, from its cause on.
fn chain(data: &Json, form: &str) -> Vec<String> {
    let mut marks = data["marks"].as_array().unwrap().iter();
    let mark = marks.find(|mark| slice(&data["files"][0][1], &mark[0]) == form).unwrap();
    let cause = |index: &Json| index.as_u64().map(|index| &data["causes"][index as usize]);
    let steps: Vec<_> = std::iter::successors(cause(&mark[3]), |step| cause(&step[2])).collect();
    steps.iter().rev().map(|step| step[1].as_str().unwrap().to_owned()).collect()
}

#[test]
fn residual_code_is_traced_to_its_source() {
    assert!(links(&power()).contains(&"(* x 1) from (* a b)".into()));
    let links = links(&power_imp());
    assert_eq!(links[0], "read(x) from read(x)");
    assert!(links[links.len() - 1].ends_with(" from write(y)"), "{links:?}");
}

#[test]
fn a_chain_leads_from_the_input_to_the_form() {
    assert_eq!(
        chain(&data(&power()), "(* a b)"),
        ["power.x is a dynamic input", "passed to times.a", "* computes with it"]
    );
    assert!(chain(&data(&power()), "(- n 1)").is_empty());
    let steps = chain(&data(&page("p.imp", POWER_IMP, "bta -s n")), "y := y * x");
    assert_eq!(steps, ["read(x)", "", "", "y := y * x"]);
}

/// The time of each mark that has `role`, and the start of each one that stayed.
fn marks(page: &str, role: &str) -> (Vec<String>, Vec<String>) {
    let data = data(page);
    let marks = data["marks"].as_array().unwrap().iter().filter(|mark| mark[5] == role);
    let head = |mark: &Json| slice(&data["files"][0][1], &json!([mark[0][0], mark[1]]));
    let times = marks.clone().map(|mark| format!("{} {}", head(mark), mark[2].as_str().unwrap()));
    (times.collect(), marks.filter(|mark| mark[6] == true).map(head).collect())
}

#[test]
fn a_use_of_a_variable_has_its_time_and_its_reasons() {
    let program = "(define (f s d) (let* ((a (* s 2)) (b (+ a d)) (c b)) (if (or c a) 0 1)))";
    let scheme = page("p.scm", program, "bta -e f -s s");
    assert_eq!(
        marks(&scheme, "use").0,
        ["s static", "a static", "d dynamic", "b dynamic", "c dynamic", "a static"]
    );
    assert_eq!(chain(&data(&scheme), "c"), ["f.d is a dynamic input", "+ computes with it"]);
    let imp = page("p.imp", "read(d); write(s * d)", "bta -s s");
    assert_eq!(marks(&imp, "operand").0, ["s static", "d dynamic"]);
}

#[test]
fn of_an_interpreter_only_the_operations_tests_and_loops_stay() {
    let [interpreter, program] =
        ["while.scm", "collatz.while"].map(|name| repository().join("examples").join(name));
    let command = format!("specialize -e run -s program=@{}", program.display());
    let scheme = page("p.scm", &std::fs::read_to_string(interpreter).unwrap(), &command);
    assert_eq!(marks(&scheme, "form").1, ["(apply", "(if", "(when", "(execute", "(execute"]);
    assert_eq!(marks(&scheme, "binder").1, ["input"]);
}

#[test]
fn a_statement_does_not_stay_for_the_jump_that_follows_it() {
    assert_eq!(marks(&power_imp(), "form").1, ["read(x)", "y := y * x", "write(y)"]);
    let program = "read(x); while x > 0 do x := x - 1; k := n + 1 od; write(x)";
    let stayed = marks(&page("p.imp", program, "specialize -s n=1"), "form").1;
    assert_eq!(stayed, ["read(x)", "while x > 0", "x := x - 1", "write(x)"]);
}

#[test]
fn what_is_generalized_is_listed() {
    let program = "(define (count i x) (if (eqv? i x) i (count (+ i 1) x)))";
    let strict = data(&page("p.scm", program, "bta -e count -s i --termination strict"));
    assert_eq!(slice(&strict["files"][0][1], &strict["unproven"][0]), "i");
    assert_eq!(chain(&strict, "i")[0], "count.i is where the cycle starts");
    let tried =
        data(&page("p.scm", program, "specialize -e count -s i=0 --termination off --max-versions 3"));
    assert!(tried["residual"]["generalized"][0][1].as_str().unwrap().contains("count"), "{tried}");
}

#[test]
fn a_programs_text_is_never_markup() {
    let tags = |page: &str| page.matches('<').count();
    let (page, program) = markup();
    assert_eq!(tags(&page), tags(&power()));
    assert!(data(&page)["files"][0][1].as_str().unwrap().starts_with(&program));
}

/// What the script `steps` says when it runs in `page`; see `user.js`.
fn browse(page: &str, steps: &str) -> Json {
    let folder = Folder::new();
    let user = include_str!("user.js");
    folder.write("page.html", format!("{page}<script>{{{user}\nfinish(() => {{{steps}}});}}</script>"));
    let mut chromium = Command::new(std::env::var_os("CHROMIUM").unwrap_or("chromium".into()));
    chromium.args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]);
    chromium.args([
        "--disable-background-networking",
        "--disable-component-update",
        "--window-size=1300,800",
    ]);
    // As root, Chromium does not start with its sandbox.
    if folder.run(Command::new("id").arg("-u"), "").stdout.trim() == "0" {
        chromium.arg("--no-sandbox");
    }
    chromium.arg(format!("--user-data-dir={}", folder.path("profile").display()));
    chromium.arg("--dump-dom").arg(format!("file://{}", folder.path("page.html").display()));
    let shown = folder.run(&mut chromium, "").success("Chromium").unwrap();
    let bytes = shown.split_once("FOUND").unwrap().1.split_whitespace().map_while(|byte| byte.parse().ok());
    serde_json::from_slice(&bytes.collect::<Vec<u8>>()).unwrap()
}

#[test]
#[ignore = "needs Chromium"]
fn chromium_links_scheme_both_ways() {
    let steps = "
        say([text('#source .stayed'), text('#legend .faint')]);
        dispatchEvent(new KeyboardEvent('keydown', { key: 't' }));
        const look = (time) => getComputedStyle(all(`#source .${time}`)[0]).textDecorationLine;
        say([look('static'), look('dynamic')]);
        click('source', '(* a b)');
        say([text('#residual .chosen'), texts('#why .row')[0], texts('#variants .dynamic')[0]]);
        click('source', '(- n 1)');
        say([text('#residual .chosen'), text('#why .static'), text('#why .row')]);
        click('residual', '(* x 1)');
        say([text('#source .chosen'), texts('#functions code')[0]]);";
    let expected = json!([
        ["a(*a(definexxx", "1 of 6 forms stayed"],
        ["none", "underline"],
        ["(* x (* x 1))", "4:16power.x is a dynamic input", "a"],
        ["", "static", ""],
        ["(* a b)", "times"],
    ]);
    assert_eq!(browse(&power(), steps), expected);
}

#[test]
#[ignore = "needs Chromium"]
fn chromium_links_imp_both_ways() {
    let steps = "
        click('residual', 'write');
        say([text('#source .chosen'), texts('#why .row').includes('1:1read(x)')]);
        dispatchEvent(new KeyboardEvent('keydown', { key: 'n' }));
        say([text('#source .chosen'), text('#residual .chosen')]);";
    assert_eq!(browse(&power_imp(), steps), json!([["write(y)", true], ["read(x)", "read(x)"]]));
}

#[test]
#[ignore = "needs Chromium"]
fn chromium_shows_markup_as_text() {
    let (page, program) = markup();
    let steps =
        "click('source', '(cons'); say([all('img, b, i').length, text('h1'), text('#variants .link')]);
        say(text('#source'));";
    let found = browse(&page, steps);
    assert_eq!(found[0], json!([0, "Residua: <i>.scm", MARKUP]));
    assert!(found[1].as_str().unwrap().starts_with(&program));
}

#[test]
#[ignore = "needs Chromium"]
fn chromium_paints_only_what_is_in_view_of_ten_thousand_lines() {
    let mut program = String::from("(define (f0 x) x)\n");
    for n in 1..=2500 {
        writeln!(program, "(define (f{n} x)\n  (f{}\n    (+ x\n       {n})))", n - 1).unwrap();
    }
    let steps = "
        all('#previous')[0].click();
        say([text('#source .chosen').replaceAll(' ', ''), text('#why .row').includes('f2500.x is a dynamic input')]);
        click('source', '(+ x\\n       2499)');
        say([text('#source').includes('(define (f1250 x)'), all('*').length < 15000]);";
    let found = browse(&page("p.scm", &program, "bta -e f2500"), steps);
    assert_eq!(found, json!([["(+x2500)", true], [true, true]]));
}
