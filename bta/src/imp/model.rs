//! The value-sequence semantics of the graph, as a program: each vertex maps sequences to a sequence.
//!
//! This is the least solution of the paper's equations, cut off at a given length. On a run that ends
//! normally, each statement's sequence is the one that the ordinary semantics computes there. A sequence
//! just stops where the paper has `err`.

use cranelift_entity::SecondaryMap;
use residua_frontend::deep;
use residua_frontend::imp::{Expr, ExprId, Scalar, Stmt, StmtId, VarId};

use super::graph::{Graph, Kind, Phi, Slot, Vertex, VertexId};

/// Integers of more bits end a sequence.
const LARGEST: u64 = 1 << 16;

impl Graph<'_> {
    /// The first `length` values at each vertex, given the input and the first values of globals. There
    /// are none for a program with calls or a heap, which the equations do not cover.
    pub fn sequences(
        &self,
        globals: &[(VarId, Scalar)],
        input: &[Scalar],
        length: usize,
    ) -> Option<SecondaryMap<VertexId, Vec<Scalar>>> {
        let is_scalar =
            |expr: &Expr| matches!(expr, Expr::Const(_) | Expr::Var(_) | Expr::Unary(..) | Expr::Binary(..));
        if self.program().procs.len() > 1 || !self.program().exprs.values().all(is_scalar) {
            return None;
        }
        let mut model = Model { graph: self, globals, input, values: SecondaryMap::new() };
        let mut cursors: SecondaryMap<VertexId, Cursor> = SecondaryMap::new();
        let mut progress = true;
        while std::mem::take(&mut progress) {
            for id in self.vertices.keys() {
                while model.values[id].len() < length
                    && let Some((value, cursor)) = model.step(id, cursors[id])
                {
                    model.values[id].extend(value);
                    cursors[id] = cursor;
                    progress = true;
                }
            }
        }
        Some(model.values)
    }
}

/// How much of its control sequence and of its two data sequences a vertex has consumed.
#[derive(Clone, Copy, Default)]
struct Cursor {
    control: usize,
    data: [usize; 2],
}

struct Model<'a> {
    graph: &'a Graph<'a>,
    globals: &'a [(VarId, Scalar)],
    input: &'a [Scalar],
    values: SecondaryMap<VertexId, Vec<Scalar>>,
}

impl Model<'_> {
    /// Consumes a little more of the vertex's arguments, if they are there, and perhaps gives a value.
    fn step(&self, id: VertexId, mut cursor: Cursor) -> Option<(Option<Scalar>, Cursor)> {
        let vertex = &self.graph.vertices[id];
        let at = cursor.control;
        cursor.control += 1;
        let control = |at: usize| self.values[vertex.control].get(at)?.truth().ok();
        let mut take = |operand: usize| {
            cursor.data[operand] += 1;
            self.values[vertex.operands[operand]].get(cursor.data[operand] - 1).cloned()
        };
        // A loop's predicate runs first on arrival, and then again each time that it has held.
        let again = || if at == 0 { Some(false) } else { control(at - 1) };
        let value = match vertex.kind {
            Kind::Entry(_) => Some((at == 0).then_some(Scalar::Bool(true))?),
            Kind::Phi(Phi::If, _) => Some(take(usize::from(!control(at)?))?),
            Kind::Phi(Phi::Enter, _) => Some(take(usize::from(again()?))?),
            Kind::Phi(Phi::Copy, _) if again()? => self.values[id].last().cloned(),
            Kind::Phi(Phi::Copy, _) => Some(take(0)?),
            Kind::Phi(phi, _) => {
                let selected = control(at)? == matches!(phi, Phi::True | Phi::While);
                Some(take(0)?).filter(|_| selected)
            }
            _ if !vertex.operands.is_empty() => Some(self.compute(vertex, at)?),
            _ if self.is_loop(vertex) && self.values[id].last() == Some(&Scalar::Bool(true)) => {
                Some(Scalar::Bool(true))
            }
            _ if control(at)? == vertex.label => Some(self.compute(vertex, 0)?),
            _ => None,
        };
        Some((value, cursor))
    }

    fn is_loop(&self, vertex: &Vertex) -> bool {
        matches!(vertex.kind, Kind::Statement(id) if matches!(self.graph.program().stmts[id].stmt, Stmt::While(..)))
    }

    /// The vertex's function, applied to item `at` of each of its arguments.
    fn compute(&self, vertex: &Vertex, at: usize) -> Option<Scalar> {
        if vertex.operands.iter().any(|&operand| self.values[operand].len() <= at) {
            return None;
        }
        let first = vertex.operands.first().map(|&operand| &self.values[operand][at]);
        let position = || if let Some(Scalar::Int(n)) = first { usize::try_from(n).ok() } else { None };
        Some(match vertex.kind {
            Kind::Initialize(Slot::Var(var)) => {
                self.globals.iter().find(|(id, _)| *id == var).map_or(Scalar::Nil, |(_, value)| value.clone())
            }
            Kind::Initialize(Slot::Position) => Scalar::from(0),
            Kind::Initialize(Slot::Returned) => Scalar::Bool(false),
            Kind::Returned => Scalar::Bool(true),
            Kind::Running => Scalar::Bool(!first?.truth().ok()?),
            Kind::Advance => Scalar::Int((position()? + 1).into()),
            Kind::Statement(id) => match self.graph.program().stmts[id].stmt {
                Stmt::Read(_) => self.input.get(position()?)?.clone(),
                Stmt::While(..) if self.may_return(id) && first?.truth().ok()? => Scalar::Bool(false),
                ref stmt => stmt.value().map_or(Some(Scalar::Nil), |value| self.evaluate(value, at))?,
            },
            _ => first.cloned().unwrap_or_default(),
        })
    }

    fn may_return(&self, stmt: StmtId) -> bool {
        self.graph.survey.outline.stmts[stmt].may_return
    }

    fn evaluate(&self, expr: ExprId, at: usize) -> Option<Scalar> {
        let value = deep(|| match self.graph.program().exprs[expr] {
            Expr::Const(ref value) => Some(value.clone()),
            Expr::Unary(op, operand) => op.apply(&self.evaluate(operand, at)?).ok(),
            Expr::Binary(op, a, b) => match self.evaluate(a, at)? {
                Scalar::Bool(first) if op.decided_by() == Some(first) => Some(Scalar::Bool(first)),
                first => op.apply(&first, &self.evaluate(b, at)?).ok(),
            },
            _ => self.values[self.graph.sources[expr].expand()?].get(at).cloned(),
        });
        value.filter(|value| !matches!(value, Scalar::Int(n) if n.bits() > LARGEST))
    }
}
