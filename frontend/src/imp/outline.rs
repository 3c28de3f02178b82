//! What the text alone shows: how statements nest, which of them return, and which variables are live.
//!
//! Lowering and the analyses share these facts, so a φ vertex and a parameter of a lowered loop are the
//! same thing. The work is the program's size times its depth of nesting.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashSet;

use super::{Expr, ProcId, Program, Stmt, StmtId, VarId};
use crate::deep;

/// Where a variable is kept.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Storage {
    /// A global that nothing assigns.
    #[default]
    Constant,
    /// A variable that one activation alone can see: a local, or a global of `main` only.
    Private,
    /// A global that calls may read or change.
    Shared,
}

/// Facts about one statement.
#[derive(Clone, Debug)]
pub struct Facts {
    /// Its procedure.
    pub owner: ProcId,
    /// The `if` or `while` directly around it.
    pub parent: Option<StmtId>,
    /// Whether it is or holds a `read`.
    pub reads: bool,
    /// Whether it is or holds a `return`.
    pub may_return: bool,
    /// Whether it never completes without returning.
    pub must_return: bool,
    /// The private variables that it assigns and that are live after it, in ascending order.
    pub results: Vec<VarId>,
    /// For a loop, the private variables that it assigns and that are live at its predicate, likewise.
    pub carried: Vec<VarId>,
}

/// The facts of a program.
#[derive(Clone, Debug)]
pub struct Outline {
    /// By statement.
    pub stmts: SecondaryMap<StmtId, Facts>,
    /// By variable.
    pub storage: SecondaryMap<VarId, Storage>,
}

type Vars = FxHashSet<VarId>;

/// What some statements do to private variables.
#[derive(Clone, Default)]
struct Effect {
    /// May be read before they are assigned.
    exposed: Vars,
    /// Are assigned on every path.
    killed: Vars,
    /// May be assigned.
    assigned: Vars,
}

impl Outline {
    /// Surveys `program`.
    pub fn new(program: &Program) -> Outline {
        let (parent, reads, may_return, must_return, results, carried) = Default::default();
        let blank = Facts { owner: program.main, parent, reads, may_return, must_return, results, carried };
        let outline = Outline { stmts: SecondaryMap::with_default(blank), storage: storage(program) };
        let mut survey = Survey { program, outline, effects: SecondaryMap::new(), live: SecondaryMap::new() };
        for (id, procedure) in &program.procs {
            survey.forward(&procedure.body, id, None);
            survey.backward(&procedure.body);
        }
        survey.outline
    }

    /// Whether the statements never complete without returning.
    pub fn must_return(&self, body: &[StmtId]) -> bool {
        body.iter().any(|&stmt| self.stmts[stmt].must_return)
    }
}

fn storage(program: &Program) -> SecondaryMap<VarId, Storage> {
    let reentered =
        program.exprs.values().any(|expr| matches!(*expr, Expr::Call(id, _) if id == program.main));
    let mut seen_by_calls = Vars::default();
    for (_, procedure) in program.procs.iter().filter(|&(id, _)| reentered || id != program.main) {
        program.visit(&procedure.body, &mut |stmt| {
            program.visit_own(stmt, &mut |expr| seen_by_calls.extend(program.variable(expr)));
        });
    }
    let mut storage = SecondaryMap::new();
    for var in program.stmts.values().filter_map(|statement| program.variable(statement.stmt.place()?)) {
        storage[var] = if seen_by_calls.contains(&var) { Storage::Shared } else { Storage::Private };
    }
    for (id, _) in program.vars.iter().filter(|(_, var)| var.owner.is_some()) {
        storage[id] = Storage::Private;
    }
    storage
}

struct Survey<'p> {
    program: &'p Program,
    outline: Outline,
    effects: SecondaryMap<StmtId, Effect>,
    live: SecondaryMap<VarId, bool>,
}

impl Survey<'_> {
    fn forward(&mut self, body: &[StmtId], owner: ProcId, parent: Option<StmtId>) -> Effect {
        let mut all = Effect::default();
        for &id in body {
            let stmt = &self.program.stmts[id].stmt;
            let mut effect = self.own_effect(id);
            let arms = stmt.arms();
            let [first, second] = arms.map(|arm| deep(|| self.forward(arm, owner, Some(id))));
            effect.killed.extend(first.killed.intersection(&second.killed));
            for arm in [first, second] {
                effect.exposed.extend(arm.exposed);
                effect.assigned.extend(arm.assigned);
            }
            all.exposed.extend(effect.exposed.difference(&all.killed));
            all.killed.extend(&effect.killed);
            all.assigned.extend(&effect.assigned);
            self.effects[id] = effect;

            let returns = matches!(stmt, Stmt::Return(_));
            let nested = || arms.into_iter().flatten().map(|&inner| &self.outline.stmts[inner]);
            let reads = matches!(stmt, Stmt::Read(_)) || nested().any(|inner| inner.reads);
            let may_return = returns || nested().any(|inner| inner.may_return);
            let must_return = returns || arms.iter().all(|arm| self.outline.must_return(arm));
            self.outline.stmts[id] =
                Facts { owner, parent, reads, may_return, must_return, results: vec![], carried: vec![] };
        }
        all
    }

    fn own_effect(&self, id: StmtId) -> Effect {
        let private =
            |expr| self.program.variable(expr).filter(|&v| self.outline.storage[v] == Storage::Private);
        let place = self.program.stmts[id].stmt.place();
        let mut exposed = Vars::default();
        self.program.visit_own(id, &mut |expr| exposed.extend(private(expr).filter(|_| Some(expr) != place)));
        let killed: Vars = place.and_then(private).into_iter().collect();
        Effect { exposed, assigned: killed.clone(), killed }
    }

    /// Takes `live` to hold what is live after `body`, and leaves it so.
    fn backward(&mut self, body: &[StmtId]) {
        let mut undo = Vec::new();
        for &id in body.iter().rev() {
            let effect = std::mem::take(&mut self.effects[id]);
            let stmt = &self.program.stmts[id].stmt;
            self.outline.stmts[id].results = self.live_among(&effect.assigned);
            if let Stmt::While(..) = stmt {
                self.set(&effect.exposed, true, &mut undo);
                self.outline.stmts[id].carried = self.live_among(&effect.assigned);
            }
            for arm in stmt.arms() {
                deep(|| self.backward(arm));
            }
            self.set(&effect.killed, false, &mut undo);
            self.set(&effect.exposed, true, &mut undo);
        }
        for (var, was) in undo.into_iter().rev() {
            self.live[var] = was;
        }
    }

    fn set(&mut self, vars: &Vars, live: bool, undo: &mut Vec<(VarId, bool)>) {
        undo.extend(vars.iter().map(|&var| (var, std::mem::replace(&mut self.live[var], live))));
    }

    fn live_among(&self, vars: &Vars) -> Vec<VarId> {
        let mut live: Vec<VarId> = vars.iter().copied().filter(|&var| self.live[var]).collect();
        live.sort_unstable();
        live
    }
}
