//! How precise the dependence graph is. That it is safe is among the properties.

use std::collections::BTreeSet;

use residua_bta::imp::{Coarsening, Dependence, Dependences, Direction, Flows, Heap};

use super::{interpret, parse};

/// The edges of one kind into a line, each as its source and its carriers.
fn into(text: &str, heap: Heap, kind: Dependence, line: u32) -> Vec<(u32, Vec<u32>)> {
    let program = parse(text);
    let at = |stmt| program.stmts[stmt].line;
    let edges = Dependences::new(&program, heap)
        .unwrap()
        .edges
        .into_iter()
        .filter(|edge| edge.kind == kind && at(edge.to) == line);
    let mut found: Vec<_> =
        edges.map(|edge| (at(edge.from), edge.carriers.into_iter().map(at).collect())).collect();
    found.sort();
    found
}

fn sources(text: &str, heap: Heap, kind: Dependence, line: u32) -> Vec<u32> {
    let lines: BTreeSet<u32> = into(text, heap, kind, line).into_iter().map(|(from, _)| from).collect();
    lines.into_iter().collect()
}

#[test]
fn each_kind_of_data_dependence_stops_at_a_write() {
    let text = "x := 10;\nx := 20;\ny := x;\nz := x;\nx := 40;\nwrite(x)";
    let kinds = [
        (Dependence::Flow, 3),
        (Dependence::Input, 4),
        (Dependence::Anti, 5),
        (Dependence::Output, 5),
        (Dependence::Input, 6),
    ];
    assert_eq!(
        kinds.map(|(kind, line)| sources(text, Heap::Site, kind, line)),
        [&[2][..], &[3], &[3, 4], &[2], &[]]
    );
}

#[test]
fn the_carrier_is_the_loop_that_has_gone_round() {
    let text = "while a do\n x := 0;\n while b do\n  x := x + y;\n  z := x\n od;\n y := 1\nod";
    assert_eq!(into(text, Heap::Site, Dependence::Flow, 4), [(2, vec![]), (4, vec![3]), (7, vec![1])]);
    assert_eq!(into(text, Heap::Site, Dependence::Flow, 5), [(4, vec![])]);
}

#[test]
fn a_recursive_call_carries_what_passes_into_it() {
    let text = "procedure down(n)\n if n > 0 then\n  sum := sum + 1;\n  call down(n - 1)\n fi\nend\nprocedure main() call down(3) end";
    assert_eq!(into(text, Heap::Site, Dependence::Flow, 3), [(3, vec![4])]);
}

#[test]
fn a_procedure_is_analysed_apart_for_each_caller() {
    let text = "struct c is <f>;
procedure set(p) p.f := 1 end
procedure main() a := new(c); b := new(c);
  a.f := 2;
  call set(b); call set(a);
  write(a.f)
end";
    assert_eq!(sources(text, Heap::Site, Dependence::Flow, 6), [2, 3]);
    let coarse = Dependences::within(&parse(text), Heap::Site, 0).unwrap();
    assert_eq!(coarse.coarsening, Some(Coarsening::Types));
    assert!(coarse.edges.len() > Dependences::new(&parse(text), Heap::Site).unwrap().edges.len());
}

#[test]
fn access_paths_allow_a_strong_update_where_sites_do_not() {
    let text = "struct c is <hd, tl>;
procedure push() local t; t := new(c); t.tl := list; list := t end
procedure main() while more do call push() od;
  list.tl.hd := 1;
  list.tl.tl.hd := 2;
  write(list.tl.hd)
end";
    assert_eq!(sources(text, Heap::Site, Dependence::Flow, 6), [2, 4, 5]);
    assert_eq!(sources(text, Heap::KLimit(2), Dependence::Flow, 6), [2, 4]);
}

#[test]
fn writes_that_reach_only_the_final_state_are_ordered() {
    let text = "if a then\n x := 1\nelse\n x := 2\nfi";
    assert_eq!(sources(text, Heap::Site, Dependence::DefOrder, 4), [2]);
    assert_eq!(Dependences::new(&parse(text), Heap::Site).unwrap().finals.len(), 2);
}

#[test]
fn a_slice_keeps_the_returns_that_decide_whether_its_criterion_runs() {
    let program = parse("read(a);\nb := 1;\nwrite(b);\nif a = 0 then\n return\nfi;\nwrite(7)");
    let last = program.stmts.keys().next_back().unwrap();
    let slice = Flows::new(&program, Heap::Site)
        .unwrap()
        .slice(&[last], Direction::Backward)
        .extract(&program)
        .to_string();
    assert_eq!(slice, "read(a);\nif a = 0 then\n  return\nfi;\nwrite(7)\n");
    assert_eq!(["0", "1"].map(|input| interpret(&slice, input).output.len()), [0, 1]);
}
