//! Dependences through variables and the heap, after Pfeiffer.
//!
//! The graph holds every dependence that some run shows before it ends or fails, with each loop or
//! recursive call that carries it. An analysis that runs through its budget starts again more coarsely,
//! which adds edges and loses none.

mod edges;
mod labels;
mod layout;
mod machine;
mod nodes;
mod sets;
mod store;
mod trace;

use std::fmt;

use residua_frontend::imp::{Expr, ExprId, Program, StmtId, Storage};
use smallvec::SmallVec;

use self::machine::{Findings, Setting, Wanted, analyse};
use self::nodes::{Abstraction, BySite, ByType, KLimited};
pub use self::trace::observe;
use super::survey::Survey;

/// How the objects of a run are folded into finitely many nodes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Heap {
    /// By allocation site, with the newest object of each apart.
    #[default]
    Site,
    /// Also by access path, for objects at most this many selectors from a variable.
    KLimit(usize),
}

/// What an analysis gave up to stay within its budget.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coarsening {
    /// Access paths.
    Sites,
    /// Access paths, and the difference between a procedure's callers.
    Callers,
    /// Those, and the difference between objects of one type.
    Types,
    /// All: whatever is loaded from the heap or a shared global is dynamic. Only binding times go this far.
    Everything,
}

impl fmt::Display for Coarsening {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let loss = match self {
            Coarsening::Sites => "objects are told apart by allocation site only",
            Coarsening::Callers => "objects are told apart by allocation site only, and callers are merged",
            Coarsening::Types => "objects are told apart by type only, and callers are merged",
            Coarsening::Everything => "all that is loaded from the heap or a shared global is dynamic",
        };
        write!(out, "the heap analysis grew too large, so {loss}; the result is safe but less precise")
    }
}

/// The kind of a dependence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Kind {
    /// A predicate, a call or a `return` decides whether the target runs.
    Control,
    /// A write, then a read.
    Flow,
    /// A read, then a write.
    Anti,
    /// A write, then a write.
    Output,
    /// A read, then a read.
    Input,
    /// Two writes that may reach one read, in the order of the text.
    DefOrder,
}

impl Kind {
    /// Its name.
    pub fn name(self) -> &'static str {
        ["control", "flow", "anti", "output", "input", "def-order"][self as usize]
    }
}

/// A dependence.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Edge {
    /// The statement that depends.
    pub to: StmtId,
    /// How.
    pub kind: Kind,
    /// The statement that it depends on.
    pub from: StmtId,
    /// The loops and recursive calls that may carry it, in ascending order.
    pub carriers: SmallVec<[StmtId; 4]>,
}

/// The dependence graph of a program.
#[derive(Clone, Debug)]
pub struct Dependences {
    /// The edges in ascending order, one for each target, kind and source.
    pub edges: Vec<Edge>,
    /// The statements that the final vertex depends on: it reads all that can still be reached.
    pub finals: Vec<StmtId>,
    /// Set if the analysis had to coarsen.
    pub coarsening: Option<Coarsening>,
}

/// The steps that one attempt may take, and the steps of the last one.
const BUDGET: u64 = 80_000_000;
const LAST_BUDGET: u64 = 40 * BUDGET;

/// The steps of one attempt at the loads of a program that has only shared globals. They grow with the square of the number of
/// procedures that write one, and by then some of those nearly always make it dynamic.
const GLOBALS_BUDGET: u64 = BUDGET / 6;

/// Even the coarsest analysis needs more time or memory than it may have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TooLarge;

impl Dependences {
    /// Analyses `program`, for any input and any first values of its globals.
    pub fn new(program: &Program, heap: Heap) -> Result<Dependences, TooLarge> {
        Dependences::within(program, heap, BUDGET)
    }

    /// The same, with `budget` steps for each attempt but the last.
    pub fn within(program: &Program, heap: Heap, budget: u64) -> Result<Dependences, TooLarge> {
        let survey = Survey::new(program);
        let (findings, coarsening) = attempts(&survey, heap, Wanted::All, budget)?;
        let (edges, finals) = edges::all(&survey, findings)?;
        Ok(Dependences { edges, finals, coarsening })
    }

    /// The edge of this kind between two statements.
    pub fn edge(&self, kind: Kind, from: StmtId, to: StmtId) -> Option<&Edge> {
        let at = self.edges.binary_search_by_key(&(to, kind, from), |edge| (edge.to, edge.kind, edge.from));
        at.ok().map(|at| &self.edges[at])
    }
}

/// Control and flow dependences alone. Statements that read the same writes share one list of them, so this takes
/// far less room than their edges.
pub struct Flows {
    /// Lists of statements, each with the statements that depend on all of its members.
    pub(super) groups: Vec<(Vec<StmtId>, Vec<StmtId>)>,
    /// Set if the analysis had to coarsen.
    pub coarsening: Option<Coarsening>,
}

impl Flows {
    /// Analyses `program`, for any input and any first values of its globals.
    pub fn new(program: &Program, heap: Heap) -> Result<Flows, TooLarge> {
        let survey = Survey::new(program);
        let (findings, coarsening) = attempts(&survey, heap, Wanted::Flows, BUDGET)?;
        Ok(Flows { groups: edges::groups(&survey, findings), coarsening })
    }
}

/// For each load, the statements whose values it may see, and whether it may see a first value.
#[derive(Default)]
pub(super) struct Loads {
    pub writers: Vec<(ExprId, Vec<StmtId>, bool)>,
    pub coarsening: Option<Coarsening>,
}

pub(super) fn loads(survey: &Survey) -> Loads {
    let is_load = |expr: &Expr| match *expr {
        Expr::Var(var) => survey.outline.storage[var] == Storage::Shared,
        _ => matches!(expr, Expr::Field(..) | Expr::Index(..)),
    };
    if !survey.program.exprs.values().any(is_load) {
        return Loads::default();
    }
    let budget = if has_objects(survey.program) { BUDGET } else { GLOBALS_BUDGET };
    match attempts(survey, Heap::Site, Wanted::Loads, budget) {
        Ok((findings, coarsening)) => Loads { writers: edges::writers(findings), coarsening },
        Err(TooLarge) => Loads { writers: Vec::new(), coarsening: Some(Coarsening::Everything) },
    }
}

fn has_objects(program: &Program) -> bool {
    program.exprs.values().any(|expr| matches!(expr, Expr::New(_) | Expr::Array(_)))
}

fn attempts(
    survey: &Survey,
    heap: Heap,
    wanted: Wanted,
    budget: u64,
) -> Result<(Findings, Option<Coarsening>), TooLarge> {
    let attempt = |abstraction: &dyn Abstraction, by_caller, budget, coarsening| {
        analyse(survey, Setting { abstraction, by_caller, wanted, budget }).map(|found| (found, coarsening))
    };
    let is_abstracted = |expr: &Expr| matches!(expr, Expr::New(_) | Expr::Array(_) | Expr::Call(..));
    if !survey.program.exprs.values().any(is_abstracted) {
        return attempt(&BySite, true, LAST_BUDGET, None);
    }
    let finest = match heap {
        Heap::Site => attempt(&BySite, true, budget, None),
        Heap::KLimit(limit) => attempt(&KLimited(limit), true, budget, None)
            .or_else(|TooLarge| attempt(&BySite, true, budget, Some(Coarsening::Sites))),
    };
    let merged = finest.or_else(|TooLarge| attempt(&BySite, false, budget, Some(Coarsening::Callers)));
    // With no objects, the last attempt would only repeat this one for longer. Binding times need not wait for that.
    if wanted == Wanted::Loads && !has_objects(survey.program) {
        return merged;
    }
    merged.or_else(|TooLarge| attempt(&ByType, false, LAST_BUDGET, Some(Coarsening::Types)))
}
