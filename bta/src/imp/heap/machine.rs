//! The abstract semantics: runs a program over store graphs, and notes the labels that each access meets.
//!
//! Every state of every run that has not failed embeds in the store computed for its point. Loop heads and
//! procedure entries only ever accumulate, and names are finitely many, so the iteration ends.

use residua_frontend::deep;
use residua_frontend::imp::{Expr, ExprId, FieldId, ProcId, Stmt, StmtId, Storage, StructId, VarId};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::labels::{Carriers, INITIAL, Label, Move};
use super::layout::{self, INPUT, Layout, OUTPUT, RESULT};
use super::nodes::{Abstraction, Name, Nodes};
use super::sets::{Set, Sets};
use super::store::{Cell, Location, Store};
use super::{Kind, TooLarge};
use crate::imp::survey::Survey;

/// How to analyse.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub abstraction: &'a dyn Abstraction,
    /// Whether a procedure is analysed apart for each chain of calls that leads to it.
    pub by_caller: bool,
    pub wanted: Wanted,
    /// The most steps.
    pub budget: u64,
}

/// What an analysis is to find. Each takes in those before it.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Wanted {
    /// The writers of the fields, elements and shared globals that are read.
    Loads,
    /// The writers of all that is read.
    Flows,
    /// Every kind of dependence, with its carriers.
    All,
}

/// The words that sets and findings may take up in any attempt.
const MOST_WORDS: u64 = 60_000_000;

/// What a read goes through.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Through {
    Place(ExprId),
    Result,
    Input,
}

/// The labels that accesses have met.
pub struct Findings {
    pub sets: Sets,
    pub flows: FxHashSet<(StmtId, Through, Set)>,
    pub others: FxHashSet<(StmtId, Kind, Set)>,
    /// The writers of each location that can be reached when the program ends.
    pub finals: Vec<Set>,
}

/// A chain of calls, by its number. Recursive calls do not lengthen it.
type Context = usize;

#[derive(Default)]
struct Summary {
    entry: Store,
    exit: Option<Store>,
    /// The last round in which the body was analysed.
    round: usize,
}

/// One pass over a procedure, or over a group that is recursive.
#[derive(Clone, Copy, Default)]
struct Round {
    context: Context,
    number: usize,
    /// Whether a summary has grown after it was used.
    unstable: bool,
}

struct Machine<'a> {
    survey: &'a Survey<'a>,
    setting: Setting<'a>,
    layout: Layout,
    nodes: Nodes<'a>,
    carriers: Carriers,
    found: Findings,
    /// The state; meaningless while `live` is false, as after a `return`.
    store: Store,
    live: bool,
    returned: Option<Store>,
    round: Round,
    rounds: usize,
    contexts: FxHashMap<(Context, ExprId), Context>,
    summaries: FxHashMap<(Context, ProcId), Summary>,
    heads: FxHashMap<(Context, StmtId), Store>,
}

pub fn analyse(survey: &Survey, setting: Setting) -> Result<Findings, TooLarge> {
    let (layout, mut sets) = (Layout::new(survey), Sets::new());
    let nodes = Nodes::new(survey.program, layout.size, &mut sets);
    let found =
        Findings { sets, flows: FxHashSet::default(), others: FxHashSet::default(), finals: Vec::new() };
    let (carriers, store, returned, round, rounds, contexts, summaries, heads) = Default::default();
    let mut machine = Machine {
        survey,
        setting,
        layout,
        nodes,
        carriers,
        found,
        store,
        live: true,
        returned,
        round,
        rounds,
        contexts,
        summaries,
        heads,
    };
    machine.start();
    machine.enter(survey.program.main, 0)?;
    machine.finish();
    Ok(machine.found)
}

fn merge(into: &mut Option<Store>, store: Store, sets: &mut Sets) -> bool {
    match into {
        Some(known) => known.join(&store, sets),
        None => into.replace(store).is_none(),
    }
}

impl Machine<'_> {
    /// Any global may be given an array, which may hold arrays.
    fn start(&mut self) {
        let (program, sets) = (self.survey.program, &mut self.found.sets);
        let has_arrays = program.exprs.values().any(|expr| matches!(expr, Expr::Index(..)));
        for (var, _) in program.vars.iter().filter(|(_, var)| var.owner.is_none()) {
            let mut cell = Cell { writers: sets.one(INITIAL), ..Cell::default() };
            if has_arrays {
                let node = self.nodes.named(None, Name::Initial(var));
                cell.targets = sets.one(node);
                self.nodes.admit(node, true, &[cell], &mut self.store, sets);
            }
            self.store.set(layout::variable(var), cell);
        }
    }

    fn finish(&mut self) {
        if self.live && self.setting.wanted == Wanted::All {
            self.store.take(RESULT);
            let nodes = self.nodes.paths(usize::MAX, &self.store, &mut self.found.sets).into_keys();
            let locations =
                nodes.flat_map(|node| self.nodes.get(node).slots()).chain(OUTPUT..self.layout.size);
            self.found.finals = locations.map(|location| self.store.get(location).writers).collect();
        }
    }

    /// The state so far, if it can be reached. None is left.
    fn leave(&mut self) -> Option<Store> {
        std::mem::take(&mut self.live).then(|| std::mem::take(&mut self.store))
    }

    /// Lets the state also be `other`.
    fn resume(&mut self, other: Option<Store>) {
        match other {
            Some(store) if self.live => _ = self.store.join(&store, &mut self.found.sets),
            Some(store) => (self.store, self.live) = (store, true),
            None => {}
        }
    }

    fn shift(&mut self, change: Move) {
        if self.live && self.setting.wanted == Wanted::All {
            self.carriers.apply(change, self.survey, &mut self.store, &mut self.found.sets);
        }
    }

    fn body(&mut self, body: &[StmtId]) -> Result<(), TooLarge> {
        for &stmt in body {
            self.found.sets.work += 16;
            if self.found.sets.work > self.setting.budget || self.found.sets.words > MOST_WORDS {
                return Err(TooLarge);
            } else if self.live {
                deep(|| self.stmt(stmt))?;
            }
        }
        Ok(())
    }

    fn stmt(&mut self, at: StmtId) -> Result<(), TooLarge> {
        let program = self.survey.program;
        let stmt = &program.stmts[at].stmt;
        match *stmt {
            Stmt::Assign(place, _) | Stmt::Read(place) => {
                let values = self.sequence(at, program.exprs[place].operands().chain(stmt.value()))?;
                if let Stmt::Read(_) = stmt {
                    self.read(at, Some(Through::Input), INPUT);
                    self.write(at, true, INPUT, Set::EMPTY, true);
                }
                let value = stmt.value().and(values.last().copied()).unwrap_or_default();
                let (locations, strong) = self.locations(place, &values);
                for location in locations {
                    self.write(at, self.is_wanted(place), location, value, strong);
                }
            }
            Stmt::Write(value) => {
                self.expr(at, value)?;
                self.write(at, true, OUTPUT, Set::EMPTY, true);
            }
            Stmt::Skip => {}
            Stmt::If(test, ref then, ref otherwise) => {
                self.expr(at, test)?;
                let before = self.live.then(|| self.store.clone());
                self.body(then)?;
                let after = self.leave();
                self.resume(before);
                self.body(otherwise)?;
                self.resume(after);
            }
            Stmt::While(test, ref body) => self.repeat(at, test, body)?,
            Stmt::Call(call) => {
                self.call(at, call)?;
                self.store.take(RESULT);
            }
            Stmt::Return(value) => {
                let targets = value.map_or(Ok(Set::EMPTY), |value| self.expr(at, value))?;
                let cell = self.written(at, true, targets);
                self.store.set(RESULT, cell);
                self.leave().map(|store| merge(&mut self.returned, store, &mut self.found.sets));
            }
        }
        Ok(())
    }

    fn repeat(&mut self, at: StmtId, test: ExprId, body: &[StmtId]) -> Result<(), TooLarge> {
        let key = (self.round.context, at);
        let earlier = self.returned.take();
        let mut head = self.heads.remove(&key).unwrap_or_default();
        head.join(&self.store, &mut self.found.sets);
        let exit = loop {
            (self.store, self.live) = (head.clone(), true);
            self.expr(at, test)?;
            let exit = self.live.then(|| self.store.clone());
            self.body(body)?;
            self.shift(Move::Cross(at));
            if !self.leave().is_some_and(|store| head.join(&store, &mut self.found.sets)) {
                break exit;
            }
        };
        self.heads.insert(key, head);
        let returned = std::mem::replace(&mut self.returned, earlier);
        self.resume(returned);
        self.shift(Move::Leave(at));
        self.leave().map(|store| merge(&mut self.returned, store, &mut self.found.sets));
        self.resume(exit);
        self.shift(Move::Leave(at));
        Ok(())
    }

    /// Evaluates operands in order, and gives the nodes that each may point to once all are done.
    fn sequence(
        &mut self,
        at: StmtId,
        exprs: impl Iterator<Item = ExprId>,
    ) -> Result<SmallVec<[Set; 4]>, TooLarge> {
        let mut values = SmallVec::<[_; 4]>::new();
        for expr in exprs {
            let targets = deep(|| self.expr(at, expr))?;
            let root = self.layout.waiting.get(&expr).copied();
            root.inspect(|&root| self.store.set(root, Cell { targets, ..Cell::default() }));
            values.push((root, targets));
        }
        Ok(values
            .into_iter()
            .map(|(root, targets)| root.map_or(targets, |root| self.store.take(root).targets))
            .collect())
    }

    fn expr(&mut self, at: StmtId, id: ExprId) -> Result<Set, TooLarge> {
        let expr = &self.survey.program.exprs[id];
        if let Expr::Call(..) = expr {
            self.call(at, id)?;
            self.read(at, Some(Through::Result), RESULT);
            return Ok(self.store.take(RESULT).targets);
        }
        if let Expr::Binary(op, first, second) = *expr
            && op.decided_by().is_some()
        {
            deep(|| self.expr(at, first))?;
            let decided = self.live.then(|| self.store.clone());
            deep(|| self.expr(at, second))?;
            self.resume(decided);
            return Ok(Set::EMPTY);
        }
        let values = self.sequence(at, expr.operands())?;
        let mut targets = Set::EMPTY;
        match *expr {
            Expr::Var(_) | Expr::Field(..) | Expr::Index(..) => {
                for location in self.locations(id, &values).0 {
                    self.read(at, self.is_wanted(id).then_some(Through::Place(id)), location);
                    targets = self.found.sets.union(targets, self.store.get(location).targets);
                }
            }
            Expr::New(structure) => targets = self.allocate(at, id, Some(structure)),
            Expr::Array(_) => targets = self.allocate(at, id, None),
            _ => {}
        }
        Ok(targets)
    }

    fn is_wanted(&self, place: ExprId) -> bool {
        let is_shared = |var: VarId| self.survey.outline.storage[var] == Storage::Shared;
        self.setting.wanted >= Wanted::Flows || self.survey.program.variable(place).is_none_or(is_shared)
    }

    /// The locations that a place may be, and whether it is certain to be the one object's that is listed.
    fn locations(&mut self, place: ExprId, operands: &[Set]) -> (SmallVec<[Location; 4]>, bool) {
        let program = self.survey.program;
        let field: Option<FieldId> = match program.exprs[place] {
            Expr::Var(var) => return (SmallVec::from_elem(layout::variable(var), 1), true),
            Expr::Field(_, field) => Some(field),
            _ => None,
        };
        let mut strong = field.is_some();
        let mut locations = SmallVec::new();
        for &id in self.found.sets.members(operands[0]).iter() {
            let node = self.nodes.get(id);
            let slot = match (node.shape, field) {
                (Some(shape), Some(field)) => {
                    program.structs[shape].fields.iter().position(|&own| own == field)
                }
                (shape, field) => (shape.is_none() && field.is_none()).then_some(0),
            };
            if let Some(slot) = slot {
                strong &= locations.is_empty() && self.nodes.is_single(id, &self.store);
                locations.push(node.slots().start + slot);
            }
        }
        self.found.sets.work += 8 * locations.len() as u64;
        (locations, strong)
    }

    fn note(&mut self, at: StmtId, kind: Kind, labels: Set) {
        if self.live
            && self.setting.wanted == Wanted::All
            && labels != Set::EMPTY
            && self.found.others.insert((at, kind, labels))
        {
            self.found.sets.work += 16 + self.found.sets.members(labels).len() as u64;
        }
    }

    fn read(&mut self, at: StmtId, through: Option<Through>, location: Location) {
        let mut cell = self.store.get(location);
        if self.live && through.is_some_and(|through| self.found.flows.insert((at, through, cell.writers))) {
            self.found.sets.work += 16 + self.found.sets.members(cell.writers).len() as u64;
        }
        if self.setting.wanted == Wanted::All {
            self.note(at, Kind::Input, cell.readers);
            let label = self.found.sets.one(Label { stmt: at, carrier: None }.pack());
            cell.readers = self.found.sets.union(cell.readers, label);
            self.store.set(location, cell);
        }
    }

    fn written(&mut self, at: StmtId, labelled: bool, targets: Set) -> Cell {
        let label = Label { stmt: at, carrier: None }.pack();
        Cell {
            targets,
            writers: if labelled { self.found.sets.one(label) } else { Set::EMPTY },
            readers: Set::EMPTY,
        }
    }

    fn write(&mut self, at: StmtId, labelled: bool, location: Location, targets: Set, strong: bool) {
        let old = self.store.get(location);
        self.note(at, Kind::Output, old.writers);
        self.note(at, Kind::Anti, old.readers);
        let new = self.written(at, labelled, targets);
        self.store.set(location, if strong { new } else { new.join(old, &mut self.found.sets) });
    }

    fn allocate(&mut self, at: StmtId, site: ExprId, shape: Option<StructId>) -> Set {
        let blank = self.written(at, true, Set::EMPTY);
        let (abstraction, sets) = (self.setting.abstraction, &mut self.found.sets);
        let names = abstraction.age(site, &self.nodes, &self.store, sets);
        self.nodes.rename(names, &mut self.store, sets);
        let node = self.nodes.named(shape, abstraction.newest(site));
        self.nodes.admit(
            node,
            false,
            &vec![blank; self.nodes.get(node).slots().len()],
            &mut self.store,
            sets,
        );
        sets.one(node)
    }

    /// Runs a call and leaves its value at [`RESULT`]. The callee cannot touch the caller's frame, so the
    /// labels there are set aside; the pointers stay, because nodes may be renamed.
    fn call(&mut self, at: StmtId, site: ExprId) -> Result<(), TooLarge> {
        let program = self.survey.program;
        let Expr::Call(callee, ref arguments) = program.exprs[site] else { return Ok(()) };
        let arguments = self.sequence(at, arguments.iter().copied())?;
        if !self.live {
            return Ok(());
        }
        let recurs = self.survey.recurs(at, callee);
        let home = |root| if recurs { layout::shadow(root) } else { root };
        let frame = &self.layout.frames[self.survey.owner(at)];
        let saved: Vec<(Location, Cell)> = frame.iter().map(|&root| (root, self.store.take(root))).collect();
        self.found.sets.work += 4 * saved.len() as u64;
        for &(root, Cell { targets, .. }) in &saved {
            self.store.add(home(root), Cell { targets, ..Cell::default() }, &mut self.found.sets);
        }
        for (&param, targets) in program.procs[callee].params.iter().zip(arguments) {
            let cell = self.written(at, self.setting.wanted >= Wanted::Flows, targets);
            self.store.set(layout::variable(param), cell);
        }
        if recurs {
            self.shift(Move::Cross(at));
            self.visit(callee)?;
            self.shift(Move::Cross(at));
        } else {
            let next = self.contexts.len() + 1;
            let context = *self.contexts.entry((self.round.context, site)).or_insert(next);
            self.enter(callee, if self.setting.by_caller { context } else { 0 })?;
        }
        for (root, cell) in saved {
            let targets =
                if cell.targets == Set::EMPTY { Set::EMPTY } else { self.store.get(home(root)).targets };
            self.store.set(root, Cell { targets, ..cell });
        }
        Ok(())
    }

    /// Calls `callee` from outside its group, and goes over the group until its summaries are stable.
    fn enter(&mut self, callee: ProcId, context: Context) -> Result<(), TooLarge> {
        let (outer, entry) = (self.round, self.leave());
        if !self.survey.is_recursive(callee)
            && let (Some(summary), Some(entry)) = (self.summaries.get_mut(&(context, callee)), &entry)
            && !summary.entry.join(entry, &mut self.found.sets)
        {
            let exit = summary.exit.clone();
            self.resume(exit);
            return Ok(());
        }
        self.round.unstable = true;
        while self.round.unstable {
            self.rounds += 1;
            self.round = Round { context, number: self.rounds, unstable: false };
            self.leave();
            self.resume(entry.clone());
            self.visit(callee)?;
            self.round.unstable &= self.survey.is_recursive(callee);
        }
        self.round = outer;
        if self.survey.is_recursive(callee) {
            let group = self.survey.group(callee);
            for &root in self.survey.groups[group].iter().flat_map(|&member| &self.layout.frames[member]) {
                self.store.take(layout::shadow(root));
            }
            self.shift(Move::Unwind(group));
        }
        Ok(())
    }

    /// Takes the state from the entry of `callee` to its exit. Its body is analysed once in a round.
    fn visit(&mut self, callee: ProcId) -> Result<(), TooLarge> {
        let procedure = &self.survey.program.procs[callee];
        let key = (self.round.context, callee);
        let arrival = self.leave().unwrap_or_default();
        let summary = self.summaries.entry(key).or_default();
        let grown = summary.entry.join(&arrival, &mut self.found.sets);
        if std::mem::replace(&mut summary.round, self.round.number) == self.round.number {
            self.round.unstable |= grown;
        } else {
            (self.store, self.live) = (summary.entry.clone(), true);
            let callers = self.returned.take();
            self.body(&procedure.body)?;
            let returned = std::mem::replace(&mut self.returned, callers);
            self.resume(returned);
            for &var in procedure.params.iter().chain(&procedure.locals) {
                self.store.take(layout::variable(var));
            }
            if let Some(exit) = self.leave() {
                self.round.unstable |=
                    merge(&mut self.summaries.entry(key).or_default().exit, exit, &mut self.found.sets);
            }
        }
        self.resume(self.summaries[&key].exit.clone());
        Ok(())
    }
}
