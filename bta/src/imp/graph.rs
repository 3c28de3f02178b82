//! The program representation graph of Das, Reps and Van Hentenryck: one definition reaches each use.
//!
//! The paper's language has only scalar variables. Here a `return` sets a hidden flag that guards the rest
//! of its procedure, arguments and results are edges between procedures, and a load from the heap or from
//! a shared global has an edge from each statement that the heap analysis says may have stored the value.

use cranelift_entity::packed_option::PackedOption;
use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use residua_frontend::deep;
use residua_frontend::imp::{Expr, ExprId, ProcId, Program, Stmt, StmtId, Storage, VarId};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::heap::{self, Coarsening};
use super::survey::Survey;

/// A [`Vertex`].
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct VertexId(u32);
entity_impl!(VertexId, "n");

/// The ways in which a value crosses the border of an `if` or a loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Phi {
    /// Out of an `if`. Its operands are the definitions in the two arms.
    If,
    /// To a predicate of a loop that assigns it. Its operands are the outer and the inner definition.
    Enter,
    /// Out of a loop that assigns it.
    Exit,
    /// Into the arm or the loop body that runs when the predicate holds.
    True,
    /// Into the arm that runs when it does not.
    False,
    /// To a predicate of a loop that does not assign it.
    Copy,
    /// Into the body of a loop that assigns it.
    While,
}

/// A variable of the program, or a hidden one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Slot {
    /// A variable.
    Var(VarId),
    /// How much input has been read.
    Position,
    /// Whether the procedure has returned.
    Returned,
    /// What it has returned.
    Result,
}

/// What a vertex computes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// The start of a procedure. Its operands are the guards of the calls.
    Entry(ProcId),
    /// The first value of a slot.
    Initialize(Slot),
    /// The value of a statement or a predicate.
    Statement(StmtId),
    /// A φ vertex.
    Phi(Phi, Slot),
    /// The position after a `read`.
    Advance,
    /// The flag that a `return` sets.
    Returned,
    /// The hidden predicate that the procedure has not returned.
    Running,
    /// An argument of a call that the statement makes.
    Argument(StmtId, ExprId),
    /// A parameter. Its operands are the arguments.
    Formal(ProcId, VarId),
    /// What a procedure returns.
    Result(ProcId),
    /// The value of a field, an element or a shared global.
    Load(ExprId),
    /// All the predicates that decide whether some statements run.
    Guard,
}

/// A vertex and the edges into it.
#[derive(Clone, Debug)]
pub struct Vertex {
    /// What it computes.
    pub kind: Kind,
    /// Its control predecessor, or for a φ vertex the predicate that selects its values.
    pub control: VertexId,
    /// The value of `control` on which it runs.
    pub label: bool,
    /// Its data predecessors.
    pub operands: SmallVec<[VertexId; 4]>,
}

/// The graph of a program.
pub struct Graph<'p> {
    pub(super) survey: Survey<'p>,
    /// The vertices.
    pub vertices: PrimaryMap<VertexId, Vertex>,
    /// Set if the heap analysis had to coarsen.
    pub coarsening: Option<Coarsening>,
    statements: SecondaryMap<StmtId, PackedOption<VertexId>>,
    /// The vertex that gives each variable, load and call its value.
    pub(super) sources: SecondaryMap<ExprId, PackedOption<VertexId>>,
    /// The statements whose values each load may see.
    pub(super) writers: FxHashMap<ExprId, Vec<StmtId>>,
}

impl<'p> Graph<'p> {
    /// The vertex that gives a variable, a load or a call its value.
    pub fn source(&self, expr: ExprId) -> Option<VertexId> {
        self.sources[expr].expand()
    }

    /// Builds the graph of `program`.
    pub fn new(program: &'p Program) -> Graph<'p> {
        let survey = Survey::new(program);
        let loads = heap::loads(&survey);
        let (vertices, statements, sources, writers) = Default::default();
        let graph = Graph { survey, vertices, coarsening: loads.coarsening, statements, sources, writers };
        let (scopes, regions, stands_in, ports) = Default::default();
        let mut builder = Builder { program, graph, scopes, regions, stands_in, ports };
        for id in program.procs.keys() {
            builder.declare(id);
        }
        for id in program.procs.keys() {
            builder.procedure(id);
        }
        for (load, writers, initial) in loads.writers {
            builder.connect(load, writers, initial);
        }
        builder.graph
    }

    /// The program.
    pub fn program(&self) -> &'p Program {
        self.survey.program
    }

    /// The vertex of a statement or of its predicate.
    pub fn vertex(&self, stmt: StmtId) -> VertexId {
        self.statements[stmt].expect("every statement has a vertex")
    }
}

/// Statements that run under the same predicates.
struct Region {
    predicate: VertexId,
    outer: Option<usize>,
    guard: Option<VertexId>,
}

/// A region while it is being built, with the definitions that are current in it.
struct Scope {
    region: usize,
    label: bool,
    /// How a value from outside gets in; none at the top of a procedure.
    door: Option<Phi>,
    current: FxHashMap<Slot, VertexId>,
}

/// Where calls are attached to a procedure.
struct Ports {
    entry: VertexId,
    formals: Vec<VertexId>,
    result: VertexId,
}

struct Builder<'p> {
    program: &'p Program,
    graph: Graph<'p>,
    scopes: Vec<Scope>,
    regions: Vec<Region>,
    stands_in: SecondaryMap<StmtId, usize>,
    ports: PrimaryMap<ProcId, Ports>,
}

type Operands = SmallVec<[VertexId; 4]>;

impl Builder<'_> {
    fn attach(&mut self, kind: Kind, control: VertexId, operands: Operands) -> VertexId {
        self.graph.vertices.push(Vertex { kind, control, label: true, operands })
    }

    fn scope(&mut self) -> &mut Scope {
        self.scopes.last_mut().expect("a procedure is open")
    }

    /// Adds a vertex that runs with the innermost scope.
    fn add(&mut self, kind: Kind, operands: Operands) -> VertexId {
        let Scope { region, label, .. } = *self.scope();
        self.graph.vertices.push(Vertex { kind, control: self.regions[region].predicate, label, operands })
    }

    fn open(&mut self, predicate: VertexId, door: Option<Phi>) {
        self.regions.push(Region {
            predicate,
            outer: self.scopes.last().map(|scope| scope.region),
            guard: None,
        });
        let (region, label) = (self.regions.len() - 1, door != Some(Phi::False));
        self.scopes.push(Scope { region, label, door, current: FxHashMap::default() });
    }

    fn define(&mut self, slot: Slot, vertex: VertexId) {
        self.scope().current.insert(slot, vertex);
    }

    fn lookup(&mut self, slot: Slot) -> VertexId {
        let known = self.scopes.iter().rposition(|scope| scope.current.contains_key(&slot));
        let mut found = known.map(|level| self.scopes[level].current[&slot]);
        for level in known.map_or(0, |level| level + 1)..self.scopes.len() {
            let Scope { region, door, .. } = self.scopes[level];
            let kind = door.map_or(Kind::Initialize(slot), |phi| Kind::Phi(phi, slot));
            let vertex = self.attach(kind, self.regions[region].predicate, found.into_iter().collect());
            self.scopes[level].current.insert(slot, vertex);
            found = Some(vertex);
        }
        found.expect("a procedure is open")
    }

    fn guard(&mut self, region: usize) -> VertexId {
        let Region { predicate, outer, guard } = self.regions[region];
        let Some(outer) = outer else { return predicate };
        guard.unwrap_or_else(|| {
            let operands = smallvec![predicate, deep(|| self.guard(outer))];
            let guard = self.attach(Kind::Guard, predicate, operands);
            *self.regions[region].guard.insert(guard)
        })
    }

    fn declare(&mut self, id: ProcId) {
        let entry = self.attach(Kind::Entry(id), self.graph.vertices.next_key(), smallvec![]);
        let params = &self.program.procs[id].params;
        let formals =
            params.iter().map(|&var| self.attach(Kind::Formal(id, var), entry, smallvec![])).collect();
        let result = self.attach(Kind::Result(id), entry, smallvec![]);
        self.ports.push(Ports { entry, formals, result });
    }

    fn procedure(&mut self, id: ProcId) {
        let procedure = &self.program.procs[id];
        self.open(self.ports[id].entry, None);
        for (index, &var) in procedure.params.iter().enumerate() {
            self.define(Slot::Var(var), self.ports[id].formals[index]);
        }
        self.body(&procedure.body);
        let result = self.lookup(Slot::Result);
        self.graph.vertices[self.ports[id].result].operands.push(result);
        self.scopes.clear();
    }

    /// What follows a statement that may return is the arm of a hidden `if`, which ends with `body`.
    fn body(&mut self, body: &[StmtId]) {
        let mut parts = Vec::new();
        for part in
            body.split_inclusive(|&stmt| self.graph.survey.outline.stmts[stmt].may_return).collect::<Vec<_>>()
        {
            if part.first() != body.first() {
                let returned = self.lookup(Slot::Returned);
                let running = self.add(Kind::Running, smallvec![returned]);
                self.open(running, Some(Phi::True));
                parts.push((running, part));
            }
            part.iter().for_each(|&stmt| deep(|| self.stmt(stmt)));
        }
        let Some(&(_, last)) = parts.last() else { return };
        let parent = self.graph.survey.outline.stmts[last[0]].parent;
        let wanted = parent.map_or(vec![Slot::Result], |parent| self.changed(&[parent], true));
        let mut changed = Vec::new();
        for (running, part) in parts.into_iter().rev() {
            changed.extend(
                self.changed(part, false).into_iter().filter(|slot| wanted.binary_search(slot).is_ok()),
            );
            changed.sort_unstable();
            changed.dedup();
            self.merge(running, &[], &changed);
        }
    }

    /// The slots that `stmts` assign and that later statements, or with `again` their own loop, may use.
    fn changed(&self, stmts: &[StmtId], again: bool) -> Vec<Slot> {
        let mut slots = Vec::new();
        for &stmt in stmts {
            let facts = &self.graph.survey.outline.stmts[stmt];
            slots.extend(
                facts.results.iter().chain(facts.carried.iter().filter(|_| again)).map(|&var| Slot::Var(var)),
            );
            slots.extend([Slot::Returned, Slot::Result].into_iter().filter(|_| facts.may_return));
            slots.extend(facts.reads.then_some(Slot::Position));
        }
        slots.sort_unstable();
        slots.dedup();
        slots
    }

    fn stmt(&mut self, id: StmtId) {
        let stmt = &self.program.stmts[id].stmt;
        let vertex = self.add(Kind::Statement(id), smallvec![]);
        self.graph.statements[id] = vertex.into();
        if let Stmt::While(test, body) = stmt {
            return self.repeat(id, *test, body);
        }
        self.stands_in[id] = self.scope().region;
        let mut operands = Operands::new();
        if let Stmt::Read(_) = stmt {
            operands.push(self.lookup(Slot::Position));
            let advance = self.add(Kind::Advance, operands.clone());
            self.define(Slot::Position, advance);
        }
        let address = stmt.place().into_iter().flat_map(|place| self.program.exprs[place].operands());
        for expr in address.chain(stmt.value()).collect::<SmallVec<[_; 4]>>() {
            self.expr(id, expr, &mut operands, &[]);
        }
        self.graph.vertices[vertex].operands = operands;
        if let Some(var) = stmt.place().and_then(|place| self.program.variable(place)) {
            self.define(Slot::Var(var), vertex);
        }
        match stmt {
            Stmt::If(_, then, otherwise) => {
                self.open(vertex, Some(Phi::True));
                self.body(then);
                self.merge(vertex, otherwise, &self.changed(&[id], false));
            }
            Stmt::Return(_) => {
                let flag = self.add(Kind::Returned, smallvec![]);
                self.define(Slot::Returned, flag);
                self.define(Slot::Result, vertex);
            }
            _ => {}
        }
    }

    /// Closes the first arm of an `if`, builds the `second`, and merges what the two have `changed`.
    fn merge(&mut self, predicate: VertexId, second: &[StmtId], changed: &[Slot]) {
        let close = |this: &mut Self| {
            let finals: Vec<VertexId> = changed.iter().map(|&slot| this.lookup(slot)).collect();
            this.scopes.pop();
            finals
        };
        let then = close(self);
        self.open(predicate, Some(Phi::False));
        self.body(second);
        let otherwise = close(self);
        for (index, &slot) in changed.iter().enumerate() {
            let merged =
                self.attach(Kind::Phi(Phi::If, slot), predicate, smallvec![then[index], otherwise[index]]);
            self.define(slot, merged);
        }
    }

    fn repeat(&mut self, id: StmtId, test: ExprId, body: &[StmtId]) {
        let predicate = self.graph.vertex(id);
        let mut entries = FxHashMap::default();
        let carried = self.changed(&[id], true);
        for &slot in &carried {
            let outer = self.lookup(slot);
            entries.insert(slot, self.attach(Kind::Phi(Phi::Enter, slot), predicate, smallvec![outer]));
        }
        self.open(predicate, Some(Phi::Copy));
        self.scope().current = entries.clone();
        self.stands_in[id] = self.scope().region;
        let mut operands: Operands = entries.get(&Slot::Returned).copied().into_iter().collect();
        self.expr(id, test, &mut operands, &[]);
        self.graph.vertices[predicate].operands = operands;

        self.open(predicate, Some(Phi::True));
        for &slot in &carried {
            let inside = self.attach(Kind::Phi(Phi::While, slot), predicate, smallvec![entries[&slot]]);
            self.define(slot, inside);
        }
        self.body(body);
        for &slot in &carried {
            let inner = self.lookup(slot);
            self.graph.vertices[entries[&slot]].operands.push(inner);
        }
        self.scopes.truncate(self.scopes.len() - 2);
        for slot in self.changed(&[id], false) {
            let exit = self.attach(Kind::Phi(Phi::Exit, slot), predicate, smallvec![entries[&slot]]);
            self.define(slot, exit);
        }
    }

    /// Adds to `operands` what the value of `id` depends on. `conditions` decide whether it is evaluated.
    fn expr(&mut self, stmt: StmtId, id: ExprId, operands: &mut Operands, conditions: &[VertexId]) {
        let expr = &self.program.exprs[id];
        let source = match *expr {
            Expr::Var(var) if self.graph.survey.outline.storage[var] != Storage::Shared => {
                self.lookup(Slot::Var(var))
            }
            Expr::Var(_) | Expr::Field(..) | Expr::Index(..) => {
                let mut address = Operands::new();
                expr.operands().for_each(|part| deep(|| self.expr(stmt, part, &mut address, conditions)));
                self.add(Kind::Load(id), address)
            }
            Expr::Call(callee, ref arguments) => {
                for (index, &argument) in arguments.iter().enumerate() {
                    let mut parts = Operands::new();
                    deep(|| self.expr(stmt, argument, &mut parts, conditions));
                    let actual = self.add(Kind::Argument(stmt, argument), parts);
                    self.graph.vertices[self.ports[callee].formals[index]].operands.push(actual);
                }
                let guard = self.guard(self.stands_in[stmt]);
                let calls = &mut self.graph.vertices[self.ports[callee].entry].operands;
                calls.extend(conditions.iter().copied().chain([guard]));
                self.ports[callee].result
            }
            Expr::Binary(op, first, second) if op.decided_by().is_some() => {
                let start = operands.len();
                deep(|| self.expr(stmt, first, operands, conditions));
                let conditions = [conditions, &operands[start..]].concat();
                return deep(|| self.expr(stmt, second, operands, &conditions));
            }
            _ => {
                return expr.operands().for_each(|part| deep(|| self.expr(stmt, part, operands, conditions)));
            }
        };
        self.graph.sources[id] = source.into();
        operands.push(source);
    }

    /// A load that may see several stores also depends on the predicates that choose among them.
    fn connect(&mut self, load: ExprId, writers: Vec<StmtId>, initial: bool) {
        let Some(vertex) = self.graph.sources[load].expand() else { return };
        for &writer in &writers {
            let guard = (initial || writers.len() > 1).then(|| self.guard(self.stands_in[writer]));
            let value = self.graph.vertex(writer);
            self.graph.vertices[vertex].operands.extend(guard.into_iter().chain([value]));
        }
        self.graph.writers.insert(load, writers);
    }
}
