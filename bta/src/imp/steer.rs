//! From marks to what the specializer obeys.
//!
//! A static φenter vertex or parameter is kept known, so a loop is unrolled or copied for its values. Where a
//! dynamic test chooses among static values, the statements that follow are lowered as a function of those
//! values, and so are copied too. Under the paper's three analyses a loop whose predicate is dynamic stays a
//! loop. What the termination check has taken back is left to the specializer's own proofs and trial.

use cranelift_entity::SecondaryMap;
use residua_frontend::imp::{self, Role, Stmt, StmtId, VarId};
use residua_frontend::ir;
use rustc_hash::{FxHashMap, FxHashSet};

use super::graph::{Graph, Kind, Phi, Slot, VertexId};
use super::marks::{Analysis, Mark, Marks, Successors};
use crate::{Options, Termination};

/// Under `auto`, the most variables that hold a dynamic choice at once for the sake of later tests. Each may
/// double the code.
const MOST_CHOICES: usize = 2;

impl Graph<'_> {
    /// The program as IR, with a static parameter for each of the `given` globals, and the options under which
    /// its [`Division`](crate::Division) follows `marks`.
    pub fn steer(&self, marks: &Marks, given: &[VarId], termination: Termination) -> (ir::Program, Options) {
        let is_auto = marks.analysis == Analysis::Auto;
        let undecided = self.undecided(marks);
        let useful = self.worth_keeping(marks, &undecided);
        let is_kept = |vertex| marks.vertices[vertex] == Mark::Static && (!is_auto || useful[vertex]);
        let mut splits = FxHashSet::default();
        let mut vertices = FxHashMap::default();
        for (id, vertex) in &self.vertices {
            let (role, var) = match (vertex.kind, self.vertices[vertex.control].kind) {
                (Kind::Formal(procedure, var), _) => (Role::Procedure(procedure), var),
                (Kind::Phi(Phi::Enter, Slot::Var(var)), Kind::Statement(stmt)) => (Role::Loop(stmt), var),
                (Kind::Phi(Phi::If | Phi::Exit, Slot::Var(var)), Kind::Statement(stmt)) => {
                    splits.extend((is_kept(id) && undecided[stmt]).then_some(stmt));
                    (Role::Join(stmt), var)
                }
                _ => continue,
            };
            vertices.insert((role, var), id);
        }

        let lowered = imp::lower(self.program(), given, &splits);
        let mut options = Options::from(termination);
        for point in &lowered.points {
            let is_residual = match point.role {
                Role::Loop(stmt) => marks.vertices[self.vertex(stmt)] == Mark::Dynamic,
                Role::Procedure(_) | Role::Join(_) => true,
            };
            for &(var, param) in &point.params {
                let vertex = vertices[&(point.role, var)];
                if is_kept(vertex) {
                    options.keep_static.push(param);
                } else if !is_auto && is_residual && marks.vertices[vertex] == Mark::Dynamic {
                    options.dynamic.push(param);
                }
            }
        }
        (lowered.program, options)
    }

    /// The vertices that a static index depends on, and those that a static predicate does, unless they would
    /// multiply the versions of the code too much.
    fn worth_keeping(
        &self,
        marks: &Marks,
        undecided: &SecondaryMap<StmtId, bool>,
    ) -> SecondaryMap<VertexId, bool> {
        let program = self.program();
        let is_static = |id: VertexId| marks.vertices[id] == Mark::Static;
        let statics = self.vertices.iter().filter(|&(id, _)| is_static(id));
        let edges =
            statics.flat_map(|(id, vertex)| vertex.operands.iter().map(move |&operand| (id, operand)));
        let operands = Successors::new(self.vertices.len(), edges);
        let (mut indices, mut last_mention) = (Vec::new(), SecondaryMap::new());
        for (id, expr) in &program.exprs {
            if let imp::Expr::Var(var) = *expr {
                last_mention[var] = program.spans[id].start.max(last_mention[var]);
            } else if let imp::Expr::Index(array, index) = *expr
                && self.sources[array].expand().is_some_and(is_static)
            {
                program.visit_expr(index, &mut |part| indices.extend(self.sources[part].expand()));
            }
        }
        let predicates =
            program.stmts.iter().filter(|(_, it)| matches!(it.stmt, Stmt::If(..) | Stmt::While(..)));
        let (mut useful, tested) =
            (operands.reach(indices), operands.reach(predicates.map(|(id, _)| self.vertex(id)).collect()));

        let (mut open, mut refused) = (Vec::new(), FxHashSet::default());
        for (_, vertex) in self.vertices.iter().filter(|&(id, _)| is_static(id) && tested[id] && !useful[id])
        {
            if let (Kind::Phi(Phi::If, Slot::Var(var)), Kind::Statement(stmt)) =
                (vertex.kind, self.vertices[vertex.control].kind)
                && undecided[stmt]
            {
                open.retain(|&other| other != var && last_mention[other] > program.stmts[stmt].span.end);
                if open.len() < MOST_CHOICES { open.push(var) } else { _ = refused.insert(var) }
            }
        }
        for (id, vertex) in &self.vertices {
            useful[id] |=
                tested[id] && !matches!(vertex.kind, Kind::Phi(_, Slot::Var(var)) if refused.contains(&var));
        }
        useful
    }

    /// The statements that are or hold a dynamic predicate.
    fn undecided(&self, marks: &Marks) -> SecondaryMap<StmtId, bool> {
        let mut undecided = SecondaryMap::new();
        for (id, statement) in &self.program().stmts {
            let tests = matches!(statement.stmt, Stmt::If(..) | Stmt::While(..));
            let mut next = (tests && marks.vertices[self.vertex(id)] == Mark::Dynamic).then_some(id);
            while let Some(stmt) = next.filter(|&stmt| !std::mem::replace(&mut undecided[stmt], true)) {
                next = self.survey.outline.stmts[stmt].parent;
            }
        }
        undecided
    }
}
