//! What the analysis tells the specializer.

use residua_frontend::datum::Datum;
use residua_frontend::ir::{ExprId, FunId, Program, VarId};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Options;
use crate::analysis::Analysis;
use crate::body::{Field, Kind};
use crate::flow::{Birthplace, Object, Target};
use crate::plans::Plans;

/// Which layers make specialization end.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Termination {
    /// Proofs, then a trial of what is unproven, then budgets.
    #[default]
    Auto,
    /// Proofs and budgets: what is unproven is dynamic.
    Strict,
    /// `Strict` with CFL-reachability as its only proof.
    Cfl,
    /// Congruence and budgets.
    Off,
}

/// A set of an object's fields. A car is field 0 and a cdr field 1; the contents of a cell, a vector, a
/// string or a bytevector are all field 0; a record's fields from the 64th on count as one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Fields(pub u64);

impl Fields {
    /// No field.
    pub const NONE: Fields = Fields(0);
    /// Every field.
    pub const ALL: Fields = Fields(u64::MAX);

    /// Whether `field` is a member.
    pub fn contains(self, field: usize) -> bool {
        self.0 >> field.min(63) & 1 != 0
    }

    fn of(object: &Object) -> Fields {
        let bits = object.written | object.exposed;
        match object.kind {
            Kind::Record(_) => Fields(bits),
            _ => Fields(bits & 0b11 | u64::from(bits > 0b11)),
        }
    }

    /// Those that `bits`, a set of the fields of plain data, has in an object like `datum`.
    fn of_datum(bits: u64, datum: &Datum) -> Fields {
        let contents = |field: Field| Fields(u64::from(bits & field.bit() != 0));
        match datum {
            Datum::Pair(..) => Fields(bits & (Field::Car.bit() | Field::Cdr.bit())),
            Datum::Vector(_) => contents(Field::Item),
            Datum::String(_) => contents(Field::Text),
            Datum::Bytes(_) => contents(Field::Byte),
            _ => Fields::NONE,
        }
    }
}

/// What becomes of a known value of a variable at a memo point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keep {
    /// It stays known: it takes finitely many values, and they steer static computation.
    Pinned,
    /// It stays known for as long as the specializer sees it take few values.
    Tried,
    /// It is lifted, and becomes a parameter of the residual function.
    Dynamic,
}

/// Whether calls of a function are unfolded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Unfold {
    /// Up to its first dynamic test: it lies on no cycle of calls, or each such cycle is proven to end or
    /// has a memo point elsewhere.
    Proven,
    /// The same, but only fuel ends a cycle through it.
    Tried,
    /// Never: each call is a memo point.
    Never,
}

/// The annotations of one variant of a function.
#[derive(Clone, Debug)]
pub struct Plan {
    /// Whether it is unfolded.
    pub unfold: Unfold,
    /// Its parameters and free variables; one that is missing is [`Keep::Tried`].
    pub keep: FxHashMap<VarId, Keep>,
    /// Those on which a test, a selection or a call that may be static depends. A tried one is costly to lose:
    /// it may be a program counter that no proof bounds.
    pub steering: FxHashSet<VarId>,
}

/// The result of the analysis for one program and one choice of static parameters.
#[derive(Clone, Debug)]
pub struct Division {
    plans: Plans,
    mutable: FxHashMap<Birthplace, Fields>,
    /// For each static input: the fields written where it is seen to arrive, and those written in whatever
    /// comes from outside, if it gets there.
    inputs: FxHashMap<usize, (u64, u64)>,
    reentrant: FxHashSet<ExprId>,
    forbids_unfolding: bool,
}

impl Division {
    /// Analyses `program`. `statics` says, for each parameter of its entry, whether it is static.
    pub fn new(program: &Program, statics: &[bool], termination: Termination) -> Division {
        Division::with_options(program, statics, &termination.into())
    }

    /// The same, with overrides.
    pub fn with_options(program: &Program, statics: &[bool], options: &Options) -> Division {
        let mut analysis = Analysis::new(program, statics, options);
        // Under a trial, a proof that is spoiled later costs no more than a trial that fails.
        let round = if analysis.is_strict() { analysis.settle() } else { analysis.round() };
        let flow = &analysis.flow;
        let mut mutable: FxHashMap<Birthplace, Fields> = FxHashMap::default();
        for (place, object) in flow.births().filter(|(_, object)| object.written | object.exposed != 0) {
            mutable.entry(place).or_default().0 |= Fields::of(object).0;
        }
        // What a primitive makes when it is called through a pool is not kept apart by site.
        let pooled = flow
            .sites
            .iter()
            .filter(|(_, site)| site.targets.iter().any(|target| matches!(target, Target::Pool(_))));
        mutable.extend(
            pooled.filter_map(|(site, _)| Some((Birthplace::Expr(flow.expr_of(site)?), Fields::ALL))),
        );
        let inputs = flow.objects.values().filter_map(|object| match object.kind {
            Kind::Input(index) => Some((index as usize, (object.written, object.exposed))),
            _ => None,
        });
        Division {
            plans: Plans::new(&analysis, &round),
            mutable,
            inputs: inputs.collect(),
            reentrant: flow.reentrant_calls(),
            forbids_unfolding: analysis.is_strict() || !options.dynamic.is_empty(),
        }
    }

    /// Whether any plan may say [`Unfold::Never`].
    pub fn forbids_unfolding(&self) -> bool {
        self.forbids_unfolding
    }

    /// The annotations for a call of `fun`. `is_dynamic` tells which of the called clause's parameters and of
    /// the function's free variables are wholly unknown in that call, and so selects the variant. It may be
    /// asked about the parameters of other clauses too, with any answer.
    pub fn plan(&self, fun: FunId, is_dynamic: &dyn Fn(VarId) -> bool) -> &Plan {
        self.plans.select(fun, is_dynamic)
    }

    /// The fields that the program, or code outside it, may write in an object made at `site`: an operation,
    /// or a call whose callee is a primitive.
    pub fn mutable_at(&self, site: ExprId) -> Fields {
        self.mutable.get(&Birthplace::Expr(site)).copied().unwrap_or_default()
    }

    /// The same for the list that the rest parameter `rest` receives.
    pub fn mutable_in_rest(&self, rest: VarId) -> Fields {
        self.mutable.get(&Birthplace::Rest(rest)).copied().unwrap_or_default()
    }

    /// The fields that the program may write in an object of the same type as `datum` that is part of the
    /// static value of the entry's parameter number `input`. That includes what it may write only after handing the
    /// object out and getting it back, which the binding times assume not to happen.
    pub fn mutable_in_input(&self, input: usize, datum: &Datum) -> Fields {
        Fields::of_datum(self.inputs.get(&input).map_or(0, |(direct, returned)| direct | returned), datum)
    }

    /// Whether the call at `site` may return more than once.
    pub fn may_reenter(&self, site: ExprId) -> bool {
        self.reentrant.contains(&site)
    }
}
