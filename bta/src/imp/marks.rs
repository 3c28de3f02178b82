//! The binding-time analyses: reachability from the `read` vertices, over edges that each one chooses.
//!
//! Each analysis follows a subset of the edges of the one before, so its static vertices are a superset.
//! The termination check then carries the same search on from the vertices that may take infinitely many
//! values. All of it takes time linear in the graph.

use cranelift_entity::SecondaryMap;
use residua_frontend::imp::{Stmt, StmtId};
use rustc_hash::FxHashMap;

use super::finite::{Growing, growing};
use super::graph::{Graph, Kind, Phi, Vertex, VertexId};
use super::heap::Coarsening;

/// A binding-time analysis for Imp.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Analysis {
    /// A static vertex gives the same sequence of values on every input.
    Strong,
    /// It gives the same sequence some number of times.
    Weak,
    /// Dynamic tests may also choose among static values.
    Bounded,
    /// A static value also stays static under a dynamic test, and in a dynamic loop unless it may grow.
    #[default]
    Auto,
}

/// When the values of a vertex are known.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mark {
    /// During specialization, and they are finitely many.
    #[default]
    Static,
    /// The analysis marks it static, but the termination check cannot bound its values.
    Generalized,
    /// Only at run time.
    Dynamic,
}

/// The result of an analysis and of the termination check.
#[derive(Clone, Debug)]
pub struct Marks {
    /// The analysis.
    pub analysis: Analysis,
    /// By vertex.
    pub vertices: SecondaryMap<VertexId, Mark>,
    /// By statement: the latest mark of its vertex and of the arguments that it passes.
    pub stmts: SecondaryMap<StmtId, Mark>,
    /// For a vertex that is not static, the predecessor that made it so, unless the cause is the vertex itself.
    pub causes: SecondaryMap<VertexId, Option<VertexId>>,
}

impl Analysis {
    /// All four, the least precise first.
    pub const ALL: [Analysis; 4] = [Analysis::Strong, Analysis::Weak, Analysis::Bounded, Analysis::Auto];

    /// Whether a dynamic control predecessor makes `vertex` dynamic.
    fn follows_control(self, graph: &Graph, vertex: &Vertex) -> bool {
        self <= match vertex.kind {
            Kind::Phi(Phi::If | Phi::Exit, _) => Analysis::Weak,
            // Recursion is a loop, and these are its φenter vertices.
            Kind::Formal(id, _) | Kind::Result(id) if graph.survey.is_recursive(id) => Analysis::Bounded,
            Kind::Formal(..) if vertex.operands.len() > 1 => Analysis::Weak,
            Kind::Phi(..) => Analysis::Bounded,
            _ => Analysis::Strong,
        }
    }
}

impl Graph<'_> {
    /// Runs `analysis`, and then the termination check.
    pub fn marks(&self, analysis: Analysis) -> Marks {
        let edges = self.vertices.iter().flat_map(|(id, vertex)| {
            let control = analysis.follows_control(self, vertex).then_some(vertex.control);
            vertex.operands.iter().copied().chain(control).map(move |from| (from, id))
        });
        let marks = Marks {
            analysis,
            vertices: SecondaryMap::new(),
            stmts: SecondaryMap::new(),
            causes: SecondaryMap::new(),
        };
        let mut search = Search { successors: Successors::new(self.vertices.len(), edges), marks };
        let growing = growing(self);

        let program = self.program();
        let reads = program.stmts.iter().filter(|(_, statement)| matches!(statement.stmt, Stmt::Read(_)));
        let unknown = self.vertices.iter().filter(|(_, vertex)| match vertex.kind {
            Kind::Load(_) => self.coarsening == Some(Coarsening::Everything),
            kind => kind == Kind::Advance,
        });
        let input = reads.map(|(id, _)| self.vertex(id)).chain(unknown.map(|(id, _)| id));
        let is_load = |it: &Growing| matches!(self.vertices[it.vertex].kind, Kind::Load(_));
        let repeated = |growing: &Growing| (growing.vertex, [Some(growing.driver), growing.anchor]);
        let propped = growing.iter().filter(|it| analysis == Analysis::Auto && !is_load(it)).map(repeated);
        search.spread(Mark::Dynamic, input.map(|id| (id, [None, None])).chain(propped));
        let bounded =
            |growing: &Growing| (growing.vertex, [growing.counted.then_some(growing.driver), growing.anchor]);
        search.spread(Mark::Generalized, growing.iter().map(bounded));

        let mut marks = search.marks;
        for (id, vertex) in &self.vertices {
            if let Kind::Statement(stmt) | Kind::Argument(stmt, _) = vertex.kind {
                marks.stmts[stmt] = marks.stmts[stmt].max(marks.vertices[id]);
            }
        }
        marks
    }
}

/// Edges by their source.
pub(super) struct Successors {
    starts: Vec<u32>,
    targets: Vec<VertexId>,
}

impl Successors {
    pub fn new(count: usize, edges: impl Iterator<Item = (VertexId, VertexId)>) -> Successors {
        let edges: Vec<_> = edges.collect();
        let mut starts = vec![0; count + 1];
        edges.iter().for_each(|(from, _)| starts[from.as_u32() as usize] += 1);
        (1..=count).for_each(|at| starts[at] += starts[at - 1]);
        let mut targets = vec![VertexId::from_u32(0); edges.len()];
        for (from, to) in edges {
            let start = &mut starts[from.as_u32() as usize];
            *start -= 1;
            targets[*start as usize] = to;
        }
        Successors { starts, targets }
    }

    pub fn of(&self, vertex: VertexId) -> &[VertexId] {
        let at = vertex.as_u32() as usize;
        &self.targets[self.starts[at] as usize..self.starts[at + 1] as usize]
    }

    /// The vertices that some of `pending` lead to, themselves included.
    pub fn reach(&self, mut pending: Vec<VertexId>) -> SecondaryMap<VertexId, bool> {
        let mut reached = SecondaryMap::new();
        while let Some(vertex) = pending.pop() {
            if !std::mem::replace(&mut reached[vertex], true) {
                pending.extend(self.of(vertex));
            }
        }
        reached
    }
}

struct Search {
    successors: Successors,
    marks: Marks,
}

/// The vertices of which one, while it is static, keeps another static.
type Props = [Option<VertexId>; 2];

impl Search {
    /// Gives `mark` to each of `starts` once none of its props is static, and to the static vertices that
    /// it reaches. The search is breadth first, so that chains of causes are short.
    fn spread(&mut self, mark: Mark, starts: impl Iterator<Item = (VertexId, Props)>) {
        let Marks { vertices, causes, .. } = &mut self.marks;
        let fallen = |marks: &SecondaryMap<_, Mark>, props: Props| {
            props.iter().flatten().all(|&p| marks[p] != Mark::Static)
        };
        let mut pending = std::collections::VecDeque::new();
        let mut waiting: FxHashMap<VertexId, Vec<(VertexId, Props)>> = FxHashMap::default();
        for (vertex, props) in starts {
            if fallen(vertices, props) {
                pending.push_back((vertex, None));
            }
            props.iter().flatten().for_each(|&prop| waiting.entry(prop).or_default().push((vertex, props)));
        }
        while let Some((vertex, cause)) = pending.pop_front() {
            if vertices[vertex] == Mark::Static {
                (vertices[vertex], causes[vertex]) = (mark, cause);
                let propped =
                    waiting.get(&vertex).into_iter().flatten().filter(|(_, props)| fallen(vertices, *props));
                let next = self.successors.of(vertex).iter().chain(propped.map(|(next, _)| next));
                pending.extend(next.map(|&next| (next, Some(vertex))));
            }
        }
    }
}
