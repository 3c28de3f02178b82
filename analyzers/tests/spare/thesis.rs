//! The worked examples of Venkatesh's thesis, and known answers of the other analyses.

use crate::result;

const FIGURE_5_2: &str = "a := 1; b := a; a := 3; c := a; if c = 3 then d := 10 else d := 5 fi;
    while a = 3 do a := a + 1; e := c + d od; f := a + b + c + d";

#[test]
fn figure_5_2_and_its_five_edits() {
    let mut text = FIGURE_5_2.to_owned();
    assert_eq!(result("constants", &text), "{a: top, b: 1, c: 3, d: 10, e: 13, f: top}");
    for (old, new, expected) in [
        ("a + b + c + d", "a + b + c + d", "{a: top, b: 1, c: 3, d: 10, e: 13, f: top}"),
        ("a + b + c + d", "b + c + d", "{a: top, b: 1, c: 3, d: 10, e: 13, f: 14}"),
        ("a := 1", "a := 2", "{a: top, b: 2, c: 3, d: 10, e: 13, f: 15}"),
        ("c = 3", "c = 5", "{a: top, b: 2, c: 3, d: 5, e: 8, f: 10}"),
        ("a = 3", "a = 5", "{a: top, b: 2, c: 3, d: 5, f: 10}"),
    ] {
        text = text.replace(old, new);
        assert_eq!(result("constants", &text), expected, "{new}");
    }
}

#[test]
fn only_the_collecting_form_sees_a_local_constant() {
    let branch = |test: &str| format!("i := 1; {test} then j := 1 else j := 2 fi");
    assert_eq!(result("constants-naive", &branch("if i = 1")), "{i: 1, j: 1}");
    assert_eq!(result("constants-naive", &branch("i := 2; if i = 2")), "{i: top, j: top}");
    assert_eq!(result("constants", &branch("i := 2; if i = 2")), "{i: top, j: 1}");
}

#[test]
fn the_two_loops_of_section_4_5() {
    assert_eq!(result("ranges", "a := 1; while a < 4 do a := a + a od"), "{a: [4, 6]}");
    assert_eq!(
        result("ranges", "a := 1; b := 1; while a < 4 do a := a + 1; b := b + 1 od"),
        "{a: [4, 4], b: [1, +inf]}"
    );
}

#[test]
fn a_write_on_one_path_ends_availability_and_a_write_on_all_ends_liveness() {
    let text = "x := a + b;\ny := a * b;\nif x > 0 then\nb := 1;\nz := a+b\nfi;\nwrite(y)";
    assert!(result("available", text).ends_with("5: {}, 7: {a + b}}"));
    assert!(
        result("available", "x := (a + b) * (a - 1);\nskip").ends_with("{(a + b) * (a - 1), a + b, a - 1}}")
    );
    assert_eq!(
        result("live", text),
        "{1: {a, b}, 2: {a, b, x}, 3: {a, x, y}, 4: {a, y}, 5: {a, b, y}, 7: {y}}"
    );
}
