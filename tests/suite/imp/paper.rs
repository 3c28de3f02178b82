//! The programs P1 to P5 of Das, Reps and Van Hentenryck. The paper's residuals keep the final assignment to
//! a variable; here a `write` shows its value, and an assignment that nothing reads is dropped.

use residua::ImpAnalysis::{self, Auto, Bounded, Strong, Weak};
use residua::Termination;
use residua_bta::imp::{Graph, Kind, Mark, Phi};

use super::{parse, residual};

const P1: &str = "read(x1);
x2 := 0;
while x1 <> 0 do
  x1 := x1 - 1;
  x2 := x2 + 1
od;
write(x2)
";

const P2: &str = "read(x1);
if x1 <> 0 then
  x2 := 0;
  while x2 < 3 do
    x2 := x2 + 1
  od;
  write(x2)
fi
";

const P3: &str = "read(x1);
while x1 <> 0 do
  x2 := 0;
  while x2 < 3 do
    x2 := x2 + 1
  od;
  write(x2);
  x1 := x1 - 1
od
";

const P4: &str = "read(x1);
if x1 = 0 then
  x2 := 10
else
  x2 := 0
fi;
x3 := x2;
";

const P5_AFTER_P4: &str = "if x3 < 10 then
  x4 := 0
else
  read(x4)
fi;
write(x4)
";

/// The mark of each line that has a statement, as a letter.
fn marks(text: &str, analysis: ImpAnalysis) -> String {
    let program = parse(text);
    let marks = Graph::new(&program).marks(analysis);
    let mut letters: Vec<_> = program.stmts.iter().map(|(id, stmt)| (stmt.span, marks.stmts[id])).collect();
    letters.sort();
    let letter = |(_, mark)| match mark {
        Mark::Static => 'S',
        Mark::Generalized => 'G',
        Mark::Dynamic => 'D',
    };
    letters.into_iter().map(letter).collect()
}

fn specialized(text: &str, analysis: ImpAnalysis) -> String {
    residual(text, &[], analysis, Termination::Auto)
}

#[test]
fn p1_counts_under_dynamic_control_so_its_counter_is_dynamic() {
    for analysis in ImpAnalysis::ALL {
        assert_eq!((marks(P1, analysis).as_str(), specialized(P1, analysis).as_str()), ("DSDDDD", P1));
    }
}

#[test]
fn p2_is_weakly_static_inside_its_test() {
    assert_eq!(ImpAnalysis::ALL.map(|it| marks(P2, it)), ["DDDDDD", "DDSSSS", "DDSSSS", "DDSSSS"]);
    assert_eq!(specialized(P2, Strong), P2);
    assert_eq!(specialized(P2, Weak), "read(x1);\nif x1 <> 0 then\n  write(3)\nfi\n");
}

#[test]
fn p3_loses_its_inner_loop_from_weak_staticness_on() {
    assert_eq!(ImpAnalysis::ALL.map(|it| marks(P3, it)), ["DDDDDDD", "DDSSSSD", "DDSSSSD", "DDSSSSD"]);
    assert_eq!(specialized(P3, Strong), P3);
    for analysis in [Weak, Bounded, Auto] {
        assert_eq!(
            specialized(P3, analysis),
            "read(x1);\nwhile x1 <> 0 do\n  write(3);\n  x1 := x1 - 1\nod\n"
        );
    }
}

#[test]
fn p4_varies_within_bounds() {
    assert_eq!(ImpAnalysis::ALL.map(|it| marks(P4, it)), ["DDDDD", "DDSSD", "DDSSS", "DDSSS"]);
}

#[test]
fn p5_loses_its_second_test_from_bounded_variation_on() {
    let p5 = format!("{P4}{P5_AFTER_P4}");
    assert_eq!(specialized(&p5, Weak).matches("then").count(), 2);
    for analysis in [Bounded, Auto] {
        let expected = "read(x1);\nif x1 = 0 then\n  read(x4);\n  write(x4)\nelse\n  write(0)\nfi\n";
        assert_eq!(specialized(&p5, analysis), expected);
    }
}

#[test]
fn only_auto_keeps_a_static_value_static_under_a_dynamic_test() {
    let text = "read(d); s := 2; if d > 0 then t := s * s; write(t) fi";
    assert_eq!(ImpAnalysis::ALL.map(|it| marks(text, it)), ["DSDDD", "DSDDD", "DSDDD", "DSDSS"]);
}

#[test]
fn the_termination_check_takes_back_what_may_grow_and_no_more() {
    for (text, expected) in [
        ("n := 0; while n >= 0 do n := n + 1 od", "SGG"),
        ("n := 0; while n < 9 do n := n + 2 od", "SSS"),
        ("n := 9; s := 1; while 0 < n do n := n - 1; s := s * 2 od; write(s)", "SSSSSS"),
        ("n := 0; m := 9; while n < m do n := n + 1; m := m + 1 od", "SSGGG"),
        ("n := 0; while n < 9 do if go then n := n + 1 fi od", "SGGG"),
        ("n := 0; while true do n := (n + 1) % 4 od", "SSS"),
        ("pc := 0; while code[pc] <> 0 do pc := pc + code[pc + 1] od", "SSS"),
        ("x := 0; while true do i := 0; while i < 2 do x := x + 1; i := i + 1 od od", "SSSSGS"),
        ("struct c is <n>; p := new(c); p.n := 0; while true do p.n := p.n + 1 od", "SSSG"),
        ("struct c is <n>; while true do p := new(c); p.n := q; q := p od", "SSGS"),
        ("procedure up(n) call up(n + 1) end procedure main() call up(0) end", "GS"),
    ] {
        assert_eq!(marks(text, Weak), expected, "{text}");
    }
}

#[test]
fn the_graph_has_all_seven_kinds_of_phi_vertex() {
    let program =
        parse("read(n); k := 2; while n > 0 do if n = k then n := n - k else n := n - 1 fi od; write(n)");
    let phi = |kind| if let Kind::Phi(phi, _) = kind { Some(phi) } else { None };
    let kinds: std::collections::BTreeSet<Phi> =
        Graph::new(&program).vertices.values().filter_map(|it| phi(it.kind)).collect();
    assert!(kinds.into_iter().eq([
        Phi::If,
        Phi::Enter,
        Phi::Exit,
        Phi::True,
        Phi::False,
        Phi::Copy,
        Phi::While
    ]));
}
