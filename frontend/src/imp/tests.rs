use super::*;
use crate::source::Sources;

/// The program, or its error as `line:column: message`.
fn read(text: &str) -> Result<Program, String> {
    let mut sources = Sources::default();
    let file = sources.add("test.imp", text);
    parse(&sources, file).map_err(|error| {
        let at = sources.position(error.span).expect("an error has a position");
        format!("{}:{}: {error}", at.line, at.column)
    })
}

fn run(text: &str, input: &str) -> (String, Option<Fault>) {
    let input: Vec<Scalar> = input.split_whitespace().filter_map(Scalar::parse).collect();
    let outcome = eval::run(&read(text).unwrap(), &[], &input, 10_000, &mut |_, _| {});
    (outcome.output.join(" "), outcome.fault)
}

#[test]
fn printing_gives_back_the_text() {
    let text = "\
struct node is <key, rest>;

procedure find(list, key)
  local length;
  while list <> nil and not (list.key = key or false) do
    list := list.rest
  od;
  return list
end

procedure main()
  a := array(2 * (3 - (1 - -4)) % 7);
  read(a[length(a) - 1].key);
  if typeOf(a) is node then
    call find(new(node), 1.5)
  else
    skip
  fi;
  write(a Eq find(nil, 1e300))
end
";
    assert_eq!(read(text).unwrap().to_string(), text);
}

#[test]
fn comments_and_closing_semicolons_are_allowed() {
    let program = read("/* a\n * b **/ while x do // c\n x := 1; od; // d").unwrap();
    assert_eq!(program.to_string(), "while x do\n  x := 1\nod\n");
    assert_eq!(program.stmts.values().map(|stmt| stmt.line).collect::<Vec<_>>(), [3, 2]);
}

#[test]
fn errors_say_what_and_where() {
    for (text, message) in [
        ("x := new(cell)", "1:10: the structure `cell` is not declared"),
        ("struct c is <a>;\nx.b := 1", "2:3: the field `b` is not declared"),
        ("call f()", "1:6: the procedure `f` is not declared"),
        (
            "procedure main() x := f(1, 2) end procedure f(a) skip end",
            "1:23: `f` takes 1 argument, but is given 2",
        ),
        ("x := length()", "1:6: `length` takes 1 argument, but is given 0"),
        ("procedure main(a, a) skip end", "1:19: the variable `a` is declared twice"),
        (
            "procedure f() skip end",
            "1:11: a program with procedures needs `procedure main()`, with no parameters",
        ),
        ("x := 1 +", "1:9: expected an expression, found the end of the file"),
        ("x := 1\ny := 2", "2:1: expected `;`, an operator or the end of the file, found `y`"),
        ("if x then fi", "1:11: expected a statement, found `fi`"),
        ("x := §", "1:6: `§` has no meaning in Imp"),
        ("skip /* a", "1:6: this comment has no end"),
    ] {
        assert_eq!(read(text).unwrap_err(), message);
    }
}

#[test]
fn operators_follow_the_definition() {
    let text = "write(-7 / 2); write(-7 % 2); write(7 / 2.0); write(1 = 1.0); write(1 Eq 1.0); write(x = 0);
                write(x <> nil and x < 1); write(4294967296 * 4294967296)";
    assert_eq!(run(text, ""), ("-3 -1 3.5 true false false false 18446744073709551616".into(), None));
}

#[test]
fn a_run_stops_at_its_first_fault() {
    assert_eq!(run("struct c is <a>; write(1); write(x.a)", ""), ("1".into(), Some(Fault::Type)));
    assert_eq!(run("a := array(2); a[2] := 0", "").1, Some(Fault::Range));
    assert_eq!(run("read(a); write(a); read(a)", "true"), ("true".into(), Some(Fault::EndOfInput)));
    assert_eq!(run("while true do skip od", "").1, Some(Fault::Exhausted));
}

#[test]
fn deep_nesting_needs_no_deep_stack() {
    let depth = 5000;
    let sum = format!("{}1{}", "(1 + ".repeat(depth), ")".repeat(depth));
    let text = format!("{}write({sum}){}", "if true then ".repeat(depth), " fi".repeat(depth));
    assert_eq!(run(&read(&text).unwrap().to_string(), "").0, "5001");
}
