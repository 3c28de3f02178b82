//! Draws the augmented data dependence graph of the user's functions. No name can break out of its label.

use std::collections::{BTreeMap, BTreeSet};

use cranelift_entity::EntityRef;
use residua_frontend::ir::Op;
use residua_frontend::notation::dot_string;

use super::{Report, Time};
use crate::body::{Body, Def, Field, Val};
use crate::flow::{Target, UnitId};
use crate::function_name;
use crate::paper::graph::{Label, edges_into};

impl Report<'_> {
    /// The graph in Graphviz's language: a cluster for each function, and a vertex for each value, whose
    /// outline is solid if it is static, dashed if partial and bold if dynamic.
    pub fn dot(&self) -> String {
        let flow = &self.analysis.flow;
        let mut units: BTreeMap<UnitId, BTreeMap<Val, Time>> = BTreeMap::new();
        for (id, ..) in
            self.last.decided(flow).filter(|&(_, fun, _)| self.program().funs[fun].span.is_known())
        {
            let variant = &self.last.times.variants[id];
            let times = units.entry(variant.unit).or_default();
            for (val, time) in self
                .analysis
                .body(variant)
                .values
                .keys()
                .filter_map(|val| Some((val, Time::of(variant.time(val))?)))
            {
                times.entry(val).and_modify(|known| *known = known.join(time)).or_insert(time);
            }
        }
        let mut lines = vec!["digraph dependences {".to_owned(), "  node [shape=box];".to_owned()];
        let mut edges = BTreeSet::new();
        for (&unit, times) in &units {
            let body = &flow.units[unit].body;
            let title =
                dot_string(&body.fun.map(|fun| function_name(self.program(), fun)).unwrap_or_default());
            let (header, constant) = (vertex(unit, Val::new(0)), format!("constant{}", unit.index()));
            lines.push(format!("  subgraph cluster{} {{\n    label={title};", unit.index()));
            lines.push(format!("    {header} [label={title}, shape=house];\n    {constant} [label=\"constant\", shape=plaintext];"));
            let drawn = |unit, val| {
                Some(vertex(unit, flow.units[unit].body.plain(val))).filter(|_| units.contains_key(&unit))
            };
            for (&val, time) in times.iter().filter(|&(&val, _)| val.index() > 0 && body.plain(val) == val) {
                let Some(label) = self.label(body, val) else { continue };
                let style = match time {
                    Time::Static => "solid, color=blue",
                    Time::Partial => "dashed, color=purple",
                    Time::Dynamic => "bold, color=red",
                };
                let returned = if val == body.plain(body.result) { ", peripheries=2" } else { "" };
                lines.push(format!(
                    "    {} [label={}, style={style}{returned}];",
                    vertex(unit, val),
                    dot_string(&label)
                ));
                for (from, label) in edges_into(flow, unit, val) {
                    let from =
                        from.and_then(|(unit, val)| drawn(unit, val)).unwrap_or_else(|| constant.clone());
                    edges.insert(format!(
                        "  {from} -> {} [label={}];",
                        vertex(unit, val),
                        dot_string(&self.edge_label(label))
                    ));
                }
                if let Def::Op(_, operands) = body.def(val) {
                    let named = edges_into(flow, unit, val)
                        .into_iter()
                        .filter_map(|(from, _)| Some(from?.1))
                        .collect::<Vec<_>>();
                    let others = operands
                        .iter()
                        .filter(|operand| !named.contains(operand))
                        .filter_map(|&operand| drawn(unit, operand));
                    edges.extend(others.map(|from| {
                        format!("  {from} -> {} [label=\"op\", color=gray];", vertex(unit, val))
                    }));
                }
            }
            lines.push("  }".to_owned());
            for (index, call) in body.calls.iter().enumerate() {
                for &target in flow.targets(unit, index) {
                    let Target::Unit(callee) = target else { continue };
                    let Some(entered) = drawn(callee, Val::new(0)) else { continue };
                    edges.insert(format!("  {header} -> {entered} [label=\"control\", style=dotted];"));
                    let passed = flow.units[callee]
                        .body
                        .slots()
                        .skip(1)
                        .filter_map(|(val, slot)| Some((drawn(unit, call.passed(slot)?)?, val)));
                    edges.extend(
                        passed.map(|(from, val)| {
                            format!("  {from} -> {} [label=\"id\"];", vertex(callee, val))
                        }),
                    );
                }
            }
        }
        // An edge to or from a vertex that was left out would make Graphviz invent it.
        let declared: BTreeSet<&str> = lines
            .iter()
            .flat_map(|line| line.lines())
            .filter_map(|line| line.split_whitespace().next())
            .collect();
        edges.retain(|edge| edge.split_whitespace().step_by(2).take(2).all(|end| declared.contains(end)));
        lines.into_iter().chain(edges).chain(["}\n".to_owned()]).collect::<Vec<_>>().join("\n")
    }

    /// What a value is called; none for a global that is only a callee.
    fn label(&self, body: &Body, val: Val) -> Option<String> {
        let (program, value) = (self.program(), &body.values[val]);
        let kind = match value.def {
            Def::Global(_) if body.calls.iter().any(|call| call.callee == val) => return None,
            Def::Op(Op::Prim(prim), _) | Def::Primitive(prim) => prim.info().name,
            Def::Op(..) => "record",
            Def::Literal(_) => "literal",
            Def::Closure { .. } => "lambda",
            Def::Call(_) => "call",
            Def::Join { .. } => "if",
            Def::Tuple(_) => "values",
            _ => "",
        };
        let name = value.var.and_then(|var| program.vars[var].name.as_deref());
        let position = value.expr.and_then(|expr| program.sources.position(program.exprs[expr].span));
        let position = position.map(|at| format!("{}:{}", at.line, at.column));
        let words = [name, Some(kind).filter(|kind| !kind.is_empty()), position.as_deref()];
        Some(words.into_iter().flatten().collect::<Vec<_>>().join(" "))
    }

    fn edge_label(&self, label: Label) -> String {
        let name = |field| match field {
            Field::Car => "hd",
            Field::Cdr => "tl",
            Field::Record(record, index) => &self.program().records[record].fields[index as usize].name,
            _ => "item",
        };
        match label {
            Label::Id => "id".to_owned(),
            Label::New => "new".to_owned(),
            Label::Put(field) => name(field).to_owned(),
            Label::Take(field) => format!("{}⁻¹", name(field)),
        }
    }
}

fn vertex(unit: UnitId, val: Val) -> String {
    format!("v{}_{}", unit.index(), val.index())
}
