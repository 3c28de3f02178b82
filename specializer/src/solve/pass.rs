//! One pass over the program: its state, and the top level that starts it.
//!
//! A pass gives a right residual whatever it has been taught, unless an assumption fails or it runs out of a
//! budget. What it [learns](crate::solve::lessons) makes the next pass better.

use cranelift_entity::PrimaryMap;
use residua_bta::{Division, Fields};
use residua_frontend::ir::{Expr, ExprId, Origin, Program, Stmt, VarId};
use residua_frontend::memory;
use residua_frontend::source::Span;
use residua_runtime::machine::HostFunction;
use rustc_hash::FxHashMap;

use crate::domain::constants::Constants;
use crate::domain::sets::{MemberId, Memory, SetId, Sets, Times};
use crate::domain::store::{Home, Store};
use crate::domain::value::{DynId, Kind, Maker, ObjId, Place, Site, Val, Vals, mix};
use crate::evaluate::arrive::Fork;
use crate::evaluate::block::{Context, Frame, Want};
use crate::evaluate::lambda::Lambdas;
use crate::evaluate::merge::Exit;
use crate::evaluate::unfold::{Sightings, Unfolding};
use crate::policy::allowance::Meter;
use crate::policy::limits::Budget;
use crate::policy::trial::History;
use crate::residual::code::{Action, Birth, BlockIx, Code, Lambda, Results, Step};
use crate::solve::lessons::Lessons;
use crate::solve::memo::{Memo, RegionId, VersionId};
use crate::source::inputs::Source;
use crate::source::layout::{Layout, Operand};

/// Why evaluation gives no values.
#[derive(Clone, Copy, Debug)]
pub enum Stop {
    /// The residual block has its end: control leaves it or never goes on.
    Done,
    /// A dynamic test stands in the innermost call being unfolded, which must become a memo point.
    Promote,
    /// The library procedure being tried has nothing static to work on.
    Decline,
    /// The rest of the source block is wanted once for each value of an operand.
    Split(Splitter),
    /// The rest of the source block is wanted once for each outcome of [`Pass::fork`].
    Fork,
    /// The unfolding at this depth is to start again, with a new memo point.
    Refuel(usize),
    /// Control goes to this continuation, with [`Pass::thrown`].
    Throw(ObjId),
    /// The pass is given up; the lessons say why.
    Abort,
}

/// An operand with few values.
#[derive(Clone, Copy, Debug)]
pub enum Splitter {
    Choice(ObjId),
    /// An index into this static vector.
    Index(DynId, ObjId),
    /// A variable that may be one of several pieces of code; see [`Pass::cases`].
    Members(DynId, Option<Kind>),
}

pub type Res<T> = Result<T, Stop>;

/// The innermost join being filled.
#[derive(Clone, Copy)]
pub struct OpenJoin {
    pub mark: usize,
    pub want: Want,
    /// The continuation that leads to it, if a `call/cc` made it.
    pub continuation: Option<ObjId>,
}

/// What belongs to the residual function being specialized.
#[derive(Default)]
pub struct Scope {
    pub version: Option<VersionId>,
    /// The region whose exits it feeds. Without one it returns plain values.
    pub region: Option<RegionId>,
    /// The virtual objects of the region's caller, as they are known here.
    pub held: Vec<Val>,
    /// The values of the registers when it began.
    pub registers: Vec<Val>,
    /// The continuation that returns from the region.
    pub own: Option<ObjId>,
    pub join: Option<OpenJoin>,
    /// Whether this is the top level or the entry, which are specialized once.
    pub once: bool,
    /// The store's mark when it began.
    pub mark: usize,
    /// How many of the calls being unfolded belong to its callers.
    pub base: usize,
    pub spent: usize,
    pub emitted: usize,
    pub probing: bool,
    /// Where its plain values go.
    pub returns: Option<SetId>,
    /// A hash of the cases that the present path has taken, which is part of the names of its objects.
    pub context: u64,
    /// How many copies of the present code the enclosing splits make; 0 for one.
    pub copies: usize,
    /// Its mutable objects, and how many of them have escaped because a call may return twice.
    pub mutables: Vec<ObjId>,
    pub swept: usize,
    /// Values that have just come up, have few possibilities and steer static computation.
    pub undecided: Vec<Splitter>,
}

/// What all passes share.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub source: &'a Source,
    pub division: &'a Division,
    pub layout: &'a Layout,
    pub budget: &'a Budget,
    pub meter: Meter,
    pub hosts: &'a [HostFunction],
}

pub struct Pass<'a> {
    pub job: Job<'a>,
    pub program: &'a Program,
    pub lessons: &'a mut Lessons,
    pub store: Store<'a>,
    pub code: Code,
    pub main: BlockIx,
    /// Where code is emitted.
    pub block: BlockIx,
    pub scope: Scope,
    pub memo: Memo,
    pub history: History,
    /// The frames of the source functions being evaluated.
    pub stack: Vec<Val>,
    pub globals: Vec<Val>,
    /// The values of globals in the order of their definitions, and how many have been anchored.
    pub defined: Vec<Val>,
    pub settled: usize,

    pub literals: PrimaryMap<residua_frontend::datum::DatumId, Val>,
    pub unfolding: Vec<Unfolding>,
    pub sightings: Sightings,
    /// The exits of the joins and regions being filled, innermost last.
    pub exits: Vec<Exit>,
    pub thrown: Vals,
    pub fork: Option<Fork>,
    /// A generalized value that a test in the innermost join or region depends on.
    pub suspect: Option<Place>,
    /// Whether the sets decide tests and loads. If not they only show what is written and called.
    pub folds: bool,
    /// The steps that the sets have taken.
    pub solving: usize,
    /// Asks the system for memory before it is needed.
    pub room: memory::Meter,
    pub epochs: u32,
    pub lambdas: Lambdas,
    /// The registers, and whether a value has been written to one without the sets' being told.
    pub register_log: FxHashMap<MemberId, bool>,
    /// The arguments of the standard procedures that are not specialized, by the call that the user wrote.
    pub kept_calls: Vec<(ExprId, SetId)>,
    /// The keyed tables that the library's own code has been given.
    pub misjudged: Vec<Maker>,
    /// A value that the residual would mention before it is made.
    pub too_early: Option<Val>,
    /// Whether a call that may return twice has been made, so that nothing is made just once any more.
    pub may_repeat: bool,
    pub emitted: usize,
    /// The count of steps when the pass began, and when it must end.
    pub first_step: usize,
    pub last_step: usize,
    /// Whether an assumption has failed, and whether the pass was ended for that.
    pub is_void: bool,
    pub is_cut_short: bool,
    /// The last position of the top level that no continuation runs again.
    pub made_once: usize,
    /// The residual entry, as clauses.
    pub entry: Vec<Lambda>,
}

impl<'a> Pass<'a> {
    pub fn new(
        job: Job<'a>,
        lessons: &'a mut Lessons,
        constants: &'a mut Constants,
        memory: &'a mut Memory,
    ) -> Pass<'a> {
        let folds = job.budget.folds && !lessons.is_blind && !lessons.is_wary;
        let most = if lessons.is_blind { 0 } else { job.budget.members(folds) };
        let sets = Sets::new(&job.source.program, &job.layout.harmless, memory, most, folds);
        let mut store = Store::new(constants, sets, lessons.doubts.clone());
        store.most_steps = if folds { job.budget.solving(job.budget.eager.fuel) } else { job.budget.steps };
        let mut code = Code::default();
        let main = code.block(None);
        Pass {
            job,
            first_step: lessons.steps,
            last_step: job.budget.last_step(lessons.steps, lessons.timid),
            is_void: false,
            is_cut_short: false,
            made_once: usize::MAX,
            program: &job.source.program,
            lessons,
            store,
            code,
            main,
            block: main,
            scope: Scope { once: true, ..Scope::default() },
            memo: Memo::default(),
            history: History::default(),
            stack: vec![Val::UNSPECIFIED; job.layout.locals as usize],
            globals: vec![Val::UNSPECIFIED; job.layout.globals as usize],
            defined: Vec::new(),
            settled: 0,

            literals: PrimaryMap::new(),
            unfolding: Vec::new(),
            sightings: Sightings::default(),
            exits: Vec::new(),
            thrown: Vals::new(),
            fork: None,
            suspect: None,
            folds,
            solving: 0,
            room: memory::Meter::default(),
            epochs: 0,
            lambdas: Lambdas::default(),
            register_log: FxHashMap::default(),
            kept_calls: Vec::new(),
            may_repeat: false,
            misjudged: Vec::new(),
            too_early: None,
            emitted: 0,
            entry: Vec::new(),
        }
    }

    /// Specializes the top level, and then the entry. Fails only if the pass is given up.
    pub fn run(&mut self) -> Res<()> {
        self.import_data();
        self.spend(self.store.len() + self.program.funs.len());
        let body = &self.program.blocks[self.program.body];
        let frame = Frame { base: 0, closure: None, caller: body.tail, context: 0 };
        for stmt in &self.program.library {
            self.library_stmt(frame, stmt);
        }
        let loaded = body.stmts.iter().try_for_each(|stmt| self.top_stmt(frame, stmt));
        match loaded.and_then(|()| self.top_stmt(frame, &Stmt::Do(body.tail))) {
            Ok(()) => self.specialize_entry(),
            Err(Stop::Done) => Ok(()),
            Err(Stop::Throw(continuation)) => {
                self.store.escape(Val::Obj(continuation));
                Ok(())
            }
            Err(stop) => Err(stop),
        }
    }

    fn library_stmt(&mut self, frame: Frame, stmt: &Stmt) {
        self.closures(frame, stmt.funs());
        for var in stmt.vars() {
            let Some(Operand::Global(global)) = self.job.layout.homes[var] else { continue };
            let alias = stmt.expr().filter(|&expr| matches!(self.program.exprs[expr].expr, Expr::Atom(_)));
            let val = match (self.program.vars[var].origin, alias, self.globals[global as usize]) {
                (_, Some(expr), _) => self.fetch(frame, self.job.layout.operands(expr)[0]),
                (Origin::Standard { opaque: false }, _, Val::Obj(closure)) => {
                    self.store.newborn(closure).0.home = Home::Library(var);
                    continue;
                }
                (Origin::Standard { .. }, ..) => Val::Standard(var),
                // Only opaque procedures use the library's other globals.
                _ => continue,
            };
            self.globals[global as usize] = val;
        }
    }

    /// The value of a standard procedure.
    pub fn standard(&self, var: VarId) -> Val {
        match self.job.layout.homes[var] {
            Some(Operand::Global(global)) => self.globals[global as usize],
            _ => Val::Standard(var),
        }
    }

    /// A statement of the top level stays one, even if it splits.
    fn top_stmt(&mut self, frame: Frame, stmt: &Stmt) -> Res<()> {
        let Some(expr) = stmt.expr() else { return self.stmt(frame, stmt) };
        let want = Want::of(stmt);
        let vals = self.with_splits(Context::Inner(want), &mut |pass, context| {
            let flow = pass.expr(frame, expr, context)?;
            pass.finish(flow, context)
        });
        let vals = match vals {
            Err(Stop::Fork) => self.each_outcome(Context::Inner(want), &mut |_, vals, _| Ok(vals))?,
            vals => vals?,
        };
        self.bind_results(frame, stmt, vals);
        Ok(())
    }

    fn specialize_entry(&mut self) -> Res<()> {
        let Some(entry) = self.program.entry else { return Ok(()) };
        let Some(home) = self.job.layout.homes[entry] else { return Ok(()) };
        let caller = self.program.blocks[self.program.body].tail;
        let procedure = self.fetch(Frame { base: 0, closure: None, caller, context: 0 }, home);
        self.settle();
        let statics = self.job.source.inputs.iter().map(|input| input.map(|datum| self.literals[datum]));
        self.entry = self.entry_lambda(procedure, &statics.collect::<Vec<_>>())?;
        Ok(())
    }

    pub fn span(&self, expr: ExprId, frame: Frame) -> Span {
        let span = self.program.exprs[expr].span;
        if span.is_known() { span } else { self.program.exprs[frame.caller].span }
    }

    pub fn emit(&mut self, results: Results, action: Action, span: Span) {
        if !matches!(action, Action::Write(..)) {
            self.scope.emitted += 1;
            self.emitted += 1;
        }
        self.code.blocks[self.block].steps.push(Step { results, action, span });
    }

    /// Ends the residual block.
    pub fn end(&mut self, action: Action, span: Span) -> Stop {
        self.scope.emitted += 1;
        self.emitted += 1;
        self.code.end(self.block, action, span);
        Stop::Done
    }

    pub fn birth(&self) -> Home {
        Home::Born(Birth { block: self.block, position: self.code.blocks[self.block].steps.len() as u32 })
    }

    /// Makes an object here. It costs the residual nothing unless it is needed.
    pub fn allocate(&mut self, kind: Kind, fields: &[Val], maker: Maker) -> Val {
        let thawed = self.store.doubts.thawed(maker.site);
        let allowed = match (kind, maker.site) {
            (Kind::Cell, _) => Fields::ALL,
            (Kind::Closure(_), _) | (_, Site::Nowhere) => Fields::NONE,
            (_, Site::Expr(expr, _)) => self.job.division.mutable_at(expr),
            (_, Site::Rest(var)) => self.job.division.mutable_in_rest(var),
            (_, Site::Datum(datum)) => self.job.source.mutable[datum],
        };
        let settable = match kind {
            Kind::Pair if self.job.budget.trusts_caller && !self.job.layout.writes_pairs => 0,
            Kind::Pair => 0b11,
            Kind::Record(record) => {
                let fields = self.program.records[record].fields.iter().enumerate();
                fields.fold(0, |set, (index, field)| set | u64::from(field.setter.is_some()) << index.min(63))
            }
            _ => u64::from(!fields.is_empty()),
        };
        let writable = Fields((allowed.0 | thawed.0) & settable);
        // Text that is made over and over is seldom syntax, and often a message for the outside.
        let is_trusted =
            self.store.sets.is_on() && kind != Kind::Cell && (self.scope.once || !kind.is_text());
        let mutable = if is_trusted { Fields(writable.0 & thawed.0) } else { writable };
        let obj = self.store.allocate(kind, fields, mutable, maker, self.birth());
        let times = match (self.scope.once && !self.may_repeat, self.store.entry.is_some()) {
            (true, false) => Times::AtLoad,
            (true, true) => Times::PerCall,
            (false, _) => Times::Often,
        };
        let (object, _) = self.store.newborn(obj);
        (object.writable, object.times) = (writable, times);
        if writable != Fields::NONE {
            self.scope.mutables.push(obj);
        }
        Val::Obj(obj)
    }

    pub fn list(&mut self, items: &[Val], maker: Maker) -> Val {
        items.iter().enumerate().rev().fold(Val::NULL, |list, (index, &item)| {
            self.allocate(
                Kind::Pair,
                &[item, list],
                Maker { context: mix(maker.context, index as u64), ..maker },
            )
        })
    }

    /// A variable of the residual whose values are in `set`.
    pub fn new_var(&mut self, name: Option<VarId>, set: SetId) -> DynId {
        let var = self.code.var(name.map(Place::Var));
        self.store.describe(var, set);
        var
    }
}
