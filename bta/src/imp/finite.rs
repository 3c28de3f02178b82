//! The termination check's half that does not depend on binding times: which vertices may grow, and what
//! would bound them.
//!
//! A vertex can take infinitely many values only downstream of a cycle that does arithmetic, or of an
//! allocation that is repeated without limit. Each such cycle passes a φenter vertex, a recursive
//! parameter or result, or a load. Those are listed here; the others are finite if these are.

use cranelift_entity::{EntityRef, SecondaryMap};
use residua_frontend::deep;
use residua_frontend::imp::{Binary, Expr, ExprId, Scalar, Stmt, StmtId, Unary, VarId};
use rustc_hash::FxHashMap;

use super::graph::{Graph, Kind, Phi, VertexId};
use super::marks::Successors;
use super::survey::components;

/// A vertex at which values may grow without end.
pub(super) struct Growing {
    pub vertex: VertexId,
    /// The predicate or the procedure entry that decides how often it runs.
    pub driver: VertexId,
    /// Whether it is finite if `driver` is static and finite.
    pub counted: bool,
    /// A load from a fixed array that it indexes each time round. If that is static, it is finite.
    pub anchor: Option<VertexId>,
}

pub(super) fn growing(graph: &Graph) -> Vec<Growing> {
    let program = graph.program();
    let mut counted = SecondaryMap::new();
    let mut anchors = FxHashMap::default();
    for (id, statement) in &program.stmts {
        if let Stmt::While(test, body) = &statement.stmt {
            let repeat = Loop { graph, id, body };
            counted[id] = repeat.is_counted(*test);
            for expr in body.iter().filter_map(|&stmt| repeat.each_time(stmt)).chain([*test]) {
                repeat.find_anchors(expr, &mut anchors);
            }
        }
    }
    let limited = limited(graph, &counted);
    let sizes = Sizes::new(graph);
    let unlimited = sizes.allocations.iter().filter(|&&(_, stmt)| !limited[stmt]).map(|&(vertex, _)| vertex);
    let fresh = Successors::new(graph.vertices.len(), sizes.edges.iter().copied()).reach(unlimited.collect());
    let cycles = sizes.cycles(graph.vertices.len());

    let recursive = |procedure| graph.survey.is_recursive(procedure);
    let mut found = Vec::new();
    for (id, vertex) in graph.vertices.iter().filter(|&(id, _)| cycles[id].is_some() || fresh[id]) {
        let counted = match (vertex.kind, graph.vertices[vertex.control].kind) {
            (Kind::Phi(Phi::Enter, _), Kind::Statement(repeat)) => counted[repeat],
            (Kind::Formal(procedure, _), _) if recursive(procedure) => false,
            (Kind::Result(procedure), _) if recursive(procedure) => true,
            (Kind::Load(load), _) if cycles[id].is_some() => {
                let mut writers = graph.writers.get(&load).into_iter().flatten();
                if writers.all(|&writer| limited[writer] || cycles[graph.vertex(writer)] != cycles[id]) {
                    continue;
                }
                false
            }
            _ => continue,
        };
        found.push(Growing {
            vertex: id,
            driver: vertex.control,
            counted,
            anchor: anchors.get(&id).copied(),
        });
    }
    found
}

/// The statements that run only in counted loops and outside recursion, here and in all their callers.
fn limited(graph: &Graph, counted: &SecondaryMap<StmtId, bool>) -> SecondaryMap<StmtId, bool> {
    let survey = &graph.survey;
    let mut limited = SecondaryMap::new();
    for &id in survey.groups.iter().rev().flatten() {
        let entry = !survey.is_recursive(id) && survey.callers[id].iter().all(|&call| limited[call]);
        survey.program.visit(&survey.program.procs[id].body, &mut |stmt| {
            let own = counted[stmt] || !matches!(survey.program.stmts[stmt].stmt, Stmt::While(..));
            limited[stmt] = own && survey.outline.stmts[stmt].parent.map_or(entry, |parent| limited[parent]);
        });
    }
    limited
}

/// The edges along which the size of a value depends on the size of another.
#[derive(Default)]
struct Sizes {
    edges: Vec<(VertexId, VertexId)>,
    enlarges: SecondaryMap<VertexId, bool>,
    allocations: Vec<(VertexId, StmtId)>,
}

impl Sizes {
    fn new(graph: &Graph) -> Sizes {
        let mut sizes = Sizes::default();
        for (id, vertex) in &graph.vertices {
            match vertex.kind {
                Kind::Statement(stmt) => {
                    if let Some(expr) = graph.program().stmts[stmt].stmt.value() {
                        sizes.add(graph, id, stmt, expr);
                    }
                }
                Kind::Argument(stmt, expr) => sizes.add(graph, id, stmt, expr),
                Kind::Load(load) => {
                    let writers = graph.writers.get(&load).into_iter().flatten();
                    sizes.edges.extend(writers.map(|&writer| (graph.vertex(writer), id)));
                }
                Kind::Phi(..) | Kind::Formal(..) | Kind::Result(_) => {
                    sizes.edges.extend(vertex.operands.iter().map(|&from| (from, id)));
                }
                _ => {}
            }
        }
        sizes
    }

    fn add(&mut self, graph: &Graph, vertex: VertexId, stmt: StmtId, id: ExprId) {
        let expr = &graph.program().exprs[id];
        if let Some(source) = graph.sources[id].expand() {
            return self.edges.push((source, vertex));
        }
        match *expr {
            _ if expr.is_boolean() => return,
            Expr::Binary(Binary::Rem, _, divisor) => return deep(|| self.add(graph, vertex, stmt, divisor)),
            Expr::Binary(..) => self.enlarges[vertex] = true,
            Expr::New(_) | Expr::Array(_) => self.allocations.push((vertex, stmt)),
            _ => {}
        }
        expr.operands().for_each(|operand| deep(|| self.add(graph, vertex, stmt, operand)));
    }

    /// For each vertex on a cycle that does arithmetic, the number of its component.
    fn cycles(&self, count: usize) -> SecondaryMap<VertexId, Option<usize>> {
        let mut cycles = SecondaryMap::new();
        let edges = self.edges.iter().map(|(from, to)| (from.index(), to.index()));
        for (number, members) in components(count, edges).into_iter().enumerate() {
            if members.len() > 1 && members.iter().any(|&member| self.enlarges[VertexId::new(member)]) {
                members.into_iter().for_each(|member| cycles[VertexId::new(member)] = Some(number));
            }
        }
        cycles
    }
}

struct Loop<'a> {
    graph: &'a Graph<'a>,
    id: StmtId,
    body: &'a [StmtId],
}

impl Loop<'_> {
    /// The expression that `stmt`, at the top of the body, evaluates once each time round.
    fn each_time(&self, stmt: StmtId) -> Option<ExprId> {
        let stmt = &self.graph.program().stmts[stmt].stmt;
        stmt.value().filter(|_| !matches!(stmt, Stmt::While(..)))
    }

    /// The φ vertex at this loop's predicate whose value the variable `expr` still has.
    fn entry(&self, expr: ExprId) -> Option<(Phi, VertexId)> {
        let mut id = self.graph.sources[expr].expand()?;
        loop {
            let vertex = &self.graph.vertices[id];
            match vertex.kind {
                Kind::Phi(Phi::While | Phi::True, _) => id = vertex.operands[0],
                Kind::Phi(phi, _) if vertex.control == self.graph.vertex(self.id) => return Some((phi, id)),
                _ => return None,
            }
        }
    }

    /// Whether the loop cannot change the value of `expr`.
    fn is_fixed(&self, expr: ExprId) -> bool {
        let graph = self.graph;
        let mut fixed = true;
        graph.program().visit_expr(expr, &mut |part| {
            fixed &= match (graph.writers.get(&part), &graph.program().exprs[part]) {
                (Some(writers), _) => {
                    !writers.iter().any(|&writer| graph.survey.runs_during(self.id, writer))
                }
                (None, Expr::Var(_)) => matches!(self.entry(part), Some((Phi::Copy, _))),
                (None, expr) => !matches!(expr, Expr::Call(..) | Expr::Array(_)),
            };
        });
        fixed
    }

    /// Whether `test` fails in the end, because a counter moves steadily towards a fixed bound.
    fn is_counted(&self, test: ExprId) -> bool {
        let approaches = |counter, up, bound| {
            let carried = matches!(self.entry(counter), Some((Phi::Enter, _)));
            self.graph
                .program()
                .variable(counter)
                .is_some_and(|var| carried && self.is_fixed(bound) && self.moves(var, up))
        };
        deep(|| match self.graph.program().exprs[test] {
            Expr::Binary(Binary::And, a, b) => self.is_counted(a) || self.is_counted(b),
            Expr::Binary(Binary::Lt | Binary::Le, low, high)
            | Expr::Binary(Binary::Gt | Binary::Ge, high, low) => {
                approaches(low, true, high) || approaches(high, false, low)
            }
            _ => false,
        })
    }

    /// Whether each time round changes `var`, and every change is a whole step in the one direction.
    fn moves(&self, var: VarId, up: bool) -> bool {
        let program = self.graph.program();
        let (mut always, mut steady) = (false, true);
        program.visit(self.body, &mut |id| {
            let stmt = &program.stmts[id].stmt;
            if stmt.place().and_then(|place| program.variable(place)) == Some(var) {
                let step = stmt.value().and_then(|value| self.offset(value));
                steady &=
                    step.is_some_and(|(from, rises)| program.variable(from) == Some(var) && rises == up);
                always |= self.graph.survey.outline.stmts[id].parent == Some(self.id);
            }
        });
        always && steady
    }

    /// Splits `base + n` or `base - n`, for a literal integer `n` that is not 0, into `base` and whether it rises.
    fn offset(&self, expr: ExprId) -> Option<(ExprId, bool)> {
        let exprs = &self.graph.program().exprs;
        let positive = |n| matches!(&exprs[n], Expr::Const(n @ Scalar::Int(_)) if *n != Scalar::from(0));
        match exprs[expr] {
            Expr::Binary(Binary::Add, n, base) if positive(n) => Some((base, true)),
            Expr::Binary(op @ (Binary::Add | Binary::Sub), base, n) => match exprs[n] {
                Expr::Unary(Unary::Neg, n) => positive(n).then_some((base, op == Binary::Sub)),
                _ => positive(n).then_some((base, op == Binary::Add)),
            },
            _ => None,
        }
    }

    /// An index outside its array is an error, so a variable that always indexes one array has few values.
    fn find_anchors(&self, id: ExprId, anchors: &mut FxHashMap<VertexId, VertexId>) {
        let expr = &self.graph.program().exprs[id];
        if let Expr::Index(array, index) = *expr
            && let Some((Phi::Enter, entry)) = self.entry(self.offset(index).map_or(index, |(base, _)| base))
            && let Some(load) = self.graph.sources[id].expand()
            && self.is_fixed(array)
        {
            anchors.entry(entry).or_insert(load);
        }
        let evaluated =
            if matches!(expr, Expr::Binary(op, ..) if op.decided_by().is_some()) { 1 } else { usize::MAX };
        expr.operands().take(evaluated).for_each(|operand| deep(|| self.find_anchors(operand, anchors)));
    }
}
