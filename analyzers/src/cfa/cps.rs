//! Labelled continuation-passing style, as all three engines read it.
//!
//! Tests are gone, because the analysis takes every branch: the body of a lambda is the steps of all its
//! branches. What is left says where procedures and their containers may flow.
//!
//! A continuation is never passed. It waits at its call for the callee's [`Results`], and a tail call adds
//! the callee's results to the caller's. That has the same least solution, and needs no sets of continuations.

use std::ops::Range;

use cranelift_entity::{EntitySet, PrimaryMap, entity_impl};
use residua_frontend::Name;
use residua_frontend::ir::FunId;
use residua_frontend::source::Span;

/// A [`Lambda`]. As a value it is the procedure whose first clause that is.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Label(u32);
entity_impl!(Label, "label");

/// A place that holds a set of values: a variable, a field of a site, or a constant.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Var(u32);
entity_impl!(Var, "var");

/// A [`Site`].
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SiteId(u32);
entity_impl!(SiteId, "site");

impl Label {
    /// The top level.
    pub const ENTRY: Label = Label(0);
}

impl Results {
    /// For values that nothing wants.
    pub const DROPPED: Results = Results { shape: Var::NOTHING, first: Var::NOTHING };
}

impl Var {
    /// A variable that stays empty: flows into it are left out.
    pub const NOTHING: Var = Var(0);

    /// The variable `count` places on.
    pub fn plus(self, count: u32) -> Var {
        Var(self.0 + count)
    }
}

impl SiteId {
    /// Stands for all the sites of a variable that has more of them than the limit allows.
    pub const POOL: SiteId = SiteId(0);
    /// Every value with no fields that is no procedure.
    pub const ATOM: SiteId = SiteId(1);
}

/// A field's number. Those of records start at [`field::RECORDS`], and those of multiple values follow.
pub mod field {
    pub const CAR: u32 = 0;
    pub const CDR: u32 = 1;
    pub const ELEMENT: u32 = 2;
    pub const CELL: u32 = 3;
    pub const PROMISED: u32 = 4;
    pub const RECORDS: u32 = 5;
}

/// All the objects that one place in the program makes.
pub struct Site {
    /// The fields that they have.
    pub fields: Range<u32>,
    /// The first field's variable; the others follow it.
    pub first: Var,
}

impl Site {
    /// The variable of `field`, if these objects have it.
    pub fn field(&self, field: u32) -> Option<Var> {
        self.fields.contains(&field).then(|| self.first.plus(field - self.fields.start))
    }
}

/// An abstract value.
#[derive(Clone, Copy)]
pub enum Value {
    Procedure(Label),
    Object(SiteId),
}

/// The numbers of arguments that a lambda takes.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Arity {
    pub least: i32,
    pub most: i32,
}

impl Arity {
    /// A number above that of any call's arguments.
    pub const MANY: i32 = 1 << 28;
    /// What `parameterize` counts its one argument as, so that only a parameter object accepts the call.
    pub const REBINDING: i32 = -1;
    /// Any number.
    pub const ANY: Arity = Arity::at_least(0);

    pub const fn exactly(count: i32) -> Arity {
        Arity { least: count, most: count }
    }

    pub const fn at_least(least: i32) -> Arity {
        Arity { least, most: Arity::MANY }
    }

    /// Whether some number is in both.
    pub fn meets(self, other: Arity) -> bool {
        self.least <= other.most && other.least <= self.most
    }
}

/// Where the values of a procedure or of an expression go.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Results {
    /// Holds an object for each way to return: one for a single value, and others with the values as fields.
    /// It is empty until there is a return.
    pub shape: Var,
    /// Holds the first value.
    pub first: Var,
}

/// A clause of a procedure, or a continuation.
pub struct Lambda {
    pub arity: Arity,
    /// The parameters follow its variables. A continuation has neither.
    pub results: Results,
    /// How many arguments have a parameter.
    pub parameters: u32,
    /// Receives each of the other arguments; without it they are dropped.
    pub rest: Option<Var>,
    /// The clause to try after this one.
    pub next: Option<Label>,
    pub steps: Vec<Step>,
    pub who: Who,
}

impl Lambda {
    /// All the variables that receive arguments.
    pub fn receivers(&self) -> impl Iterator<Item = Var> + '_ {
        (0..=self.parameters as usize).filter_map(|index| self.parameter(index))
    }

    /// What receives argument number `index`.
    pub fn parameter(&self, index: usize) -> Option<Var> {
        if index < self.parameters as usize {
            Some(self.results.first.plus(1 + index as u32))
        } else {
            self.rest
        }
    }
}

/// What a lambda is to the user.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Who {
    /// A procedure of the user's program.
    Source(FunId),
    /// A procedure of the library, or one that it made.
    Standard(Name),
    Continuation,
    /// What a form such as `do` or `guard` runs its parts in.
    Implicit,
}

/// A step of a lambda's body.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Step {
    /// `to` holds all that `from` does.
    Flow {
        to: Var,
        from: Var,
    },
    /// `to` holds [`Cps::data`] unless `from` is empty. Nothing depends on what else `to` holds.
    Mark {
        to: Var,
        from: Var,
    },
    /// `to`, which no other step loads into, holds that field of each object in `object`.
    Load {
        to: Var,
        object: Var,
        field: u32,
    },
    /// That field of each object in `object` holds all that `from` does.
    Store {
        object: Var,
        field: u32,
        from: Var,
    },
    /// A first-order call. Flows before it pass the arguments.
    Jump(Label),
    /// Runs `continuation`, which no other step does, once `shape` is not empty.
    Resume {
        shape: Var,
        continuation: Label,
    },
    Call(Call),
}

/// A call of whatever a variable holds. Here, [`Var::NOTHING`] marks what is not passed or not wanted.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Call {
    pub operator: Var,
    /// The numbers of arguments that it may pass.
    pub arity: Arity,
    pub arguments: Vec<Var>,
    /// Each of any number of further arguments, as with `apply`.
    pub spread: Var,
    pub results: Results,
}

impl Call {
    /// Each variable of `lambda` that receives an argument, with that argument.
    pub fn passed_to(&self, lambda: &Lambda) -> impl Iterator<Item = (Var, Var)> {
        let positions = 0..self.arguments.len().max(lambda.parameters as usize);
        let argument = |index| self.arguments.get(index).copied().unwrap_or(self.spread);
        let by_position = positions.map_while(move |index| Some((lambda.parameter(index)?, argument(index))));
        by_position.chain(lambda.rest.map(|rest| (rest, self.spread)))
    }
}

/// A call that a report may speak of.
pub struct Observed {
    /// The lambda that makes it.
    pub lambda: Label,
    /// The user's procedure that it stands in; none at the top level.
    pub caller: Option<FunId>,
    /// The call, or else the mention of the library procedure that makes it.
    pub span: Span,
    /// That library procedure.
    pub through: Option<Name>,
    pub callee: Callee,
}

/// The operator of an [`Observed`] call.
pub enum Callee {
    /// A procedure that accepts the arguments.
    Known(Who),
    Unknown {
        /// An index into [`Cps::operators`].
        operator: usize,
        arity: Arity,
        /// Whether the call stands under a test of its operator, as in `(if hook (hook))`.
        tested: bool,
    },
}

/// What a global variable holds.
#[derive(Clone, Copy)]
pub enum Root {
    Variable(Var),
    /// The procedure with this first clause. It needs no constant.
    Procedure(Label),
}

/// A whole program.
pub struct Cps {
    pub lambdas: PrimaryMap<Label, Lambda>,
    pub sites: PrimaryMap<SiteId, Site>,
    /// The number of variables.
    pub variables: u32,
    /// Only the variables below this number are fields, or results of a procedure that is a value.
    pub followed: u32,
    /// The variables that hold one value from the start, and never another.
    pub constants: Vec<(Var, Value)>,
    /// The fields of [`SiteId::POOL`] are what may be read through it; these are what was written.
    pub pool_writes: Var,
    /// The most sites that a variable tells apart.
    pub site_limit: usize,
    /// The constant of data that the program did not build: literals, input and the arguments of roots.
    pub data: Var,
    /// The user's global variables, which may be roots.
    pub globals: Vec<(Name, Root)>,
    pub observed: Vec<Observed>,
    /// The variables whose sets are part of a [`Solution`].
    pub operators: Vec<Var>,
}

impl Cps {
    pub fn all_clauses(&self, procedure: Label) -> impl Iterator<Item = Label> + '_ {
        std::iter::successors(Some(procedure), |&label| self.lambdas[label].next)
    }

    /// The clauses of `procedure` that a call with `arity` may run.
    pub fn clauses(&self, procedure: Label, arity: Arity) -> impl Iterator<Item = Label> + '_ {
        let all = self.all_clauses(procedure);
        let most = if arity.least == arity.most { 1 } else { usize::MAX };
        all.filter(move |&label| self.lambdas[label].arity.meets(arity)).take(most)
    }

    /// The call of a root: with any number of arguments that hold no procedure.
    pub fn root_call(&self) -> Call {
        Call {
            operator: Var::NOTHING,
            arity: Arity::ANY,
            arguments: Vec::new(),
            spread: self.data,
            results: Results::DROPPED,
        }
    }

    pub fn root_variables(&mut self) -> impl Iterator<Item = &mut Var> {
        self.globals.iter_mut().filter_map(|(_, root)| match root {
            Root::Variable(var) => Some(var),
            Root::Procedure(_) => None,
        })
    }

    /// The first clause of each procedure that a call through a variable, or of a root, may run.
    pub fn callable(&self) -> impl Iterator<Item = Label> + '_ {
        let values = self.constants.iter().filter_map(|&(_, value)| match value {
            Value::Procedure(label) => Some(label),
            Value::Object(_) => None,
        });
        let roots = self.globals.iter().filter_map(|&(_, root)| match root {
            Root::Procedure(label) => Some(label),
            Root::Variable(_) => None,
        });
        values.chain(roots)
    }

    /// Visits each variable that a step, a root or a report names.
    pub fn each_mention(&mut self, mut visit: impl FnMut(&mut Var)) {
        for step in self.lambdas.values_mut().flat_map(|lambda| &mut lambda.steps) {
            match step {
                Step::Flow { to: a, from: b }
                | Step::Mark { to: a, from: b }
                | Step::Load { to: a, object: b, .. }
                | Step::Store { object: a, from: b, .. } => {
                    [a, b].into_iter().for_each(&mut visit);
                }
                Step::Jump(_) => {}
                Step::Resume { shape, .. } => visit(shape),
                Step::Call(call) => {
                    let others = [
                        &mut call.operator,
                        &mut call.spread,
                        &mut call.results.shape,
                        &mut call.results.first,
                    ];
                    call.arguments.iter_mut().chain(others).for_each(&mut visit);
                }
            }
        }
        self.root_variables().for_each(&mut visit);
        self.operators.iter_mut().chain([&mut self.data]).for_each(visit);
    }

    pub fn drop_unused_constants(&mut self) {
        let mut mentioned = EntitySet::new();
        self.each_mention(|var| _ = mentioned.insert(*var));
        self.constants.retain(|&(var, _)| mentioned.contains(var));
    }

    /// The number of lambdas, steps and arguments.
    pub fn size(&self) -> usize {
        let size = |step: &Step| match step {
            Step::Call(call) => 1 + call.arguments.len(),
            _ => 1,
        };
        self.lambdas.values().map(|lambda| 1 + lambda.steps.iter().map(size).sum::<usize>()).sum()
    }
}
