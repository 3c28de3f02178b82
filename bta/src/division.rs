//! What the analysis tells the specializer.

use residua_frontend::datum::Datum;
use residua_frontend::ir::{ExprId, FunId, Program, VarId};
use rustc_hash::FxHashMap;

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
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
}

/// The result of the analysis for one program and one choice of static parameters.
#[derive(Clone, Debug)]
pub struct Division {
    plan: Plan,
}

impl Division {
    /// Analyses `program`. `statics` says, for each parameter of its entry, whether it is static.
    pub fn new(program: &Program, statics: &[bool], termination: Termination) -> Division {
        Division::with_options(program, statics, &termination.into())
    }

    /// The same, with overrides.
    pub fn with_options(_program: &Program, _statics: &[bool], _options: &crate::Options) -> Division {
        Division { plan: Plan { unfold: Unfold::Tried, keep: FxHashMap::default() } }
    }

    /// The annotations for a call of `fun`. `is_dynamic` tells which of the called clause's parameters and of
    /// the function's free variables are wholly unknown in that call, and so selects the variant.
    pub fn plan(&self, _fun: FunId, _is_dynamic: &dyn Fn(VarId) -> bool) -> &Plan {
        &self.plan
    }

    /// The fields that the program, or code outside it, may write in an object made at `site`: an operation,
    /// or a call whose callee is a primitive.
    pub fn mutable_at(&self, _site: ExprId) -> Fields {
        Fields::ALL
    }

    /// The same for the list that the rest parameter `rest` receives.
    pub fn mutable_in_rest(&self, _rest: VarId) -> Fields {
        Fields::ALL
    }

    /// The fields that the program may write in an object of the same type as `datum` that is part of the
    /// static value of the entry's parameter number `input`.
    pub fn mutable_in_input(&self, _input: usize, _datum: &Datum) -> Fields {
        Fields::ALL
    }

    /// Whether the call at `site` may return more than once.
    pub fn may_reenter(&self, _site: ExprId) -> bool {
        true
    }
}
