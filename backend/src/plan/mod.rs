//! The decisions that code generation needs, made once for the whole program.

mod census;
mod closures;
mod contify;
mod floats;
mod infer;
mod rare;
mod recursion;

use cranelift_entity::SecondaryMap;
use petgraph::unionfind::UnionFind;
use residua_frontend::ir::{Atom, Expr, ExprId, FunId, Op, Origin, Program, Stmt, VarId};
use residua_frontend::prim::Prim;
use smallvec::SmallVec;

use crate::simplify::Simplified;
use crate::types::Type;
pub(crate) use floats::Floatiness;

/// The most far variables of one function that may have registers.
const CROWD: usize = 50;

#[derive(Clone, Default)]
pub(crate) struct VarPlan {
    /// The number of mentions in code that is reached and not dead.
    pub(crate) uses: u32,
    /// How many of them are the cell of a `%cell-ref` or a `%cell-set!`.
    cell_uses: u32,
    /// The number of its binder's expressions after its last use.
    last_use: usize,
    /// Whether its last use is far from its definition.
    far: bool,
    /// The function that it is bound to.
    pub(crate) fun: Option<FunId>,
    /// The innermost function that binds it.
    binder: Option<FunId>,
    /// The expression that it is bound to.
    definition: Option<ExprId>,
    /// What it holds at first, if it is bound to a new cell.
    pub(crate) cell: Option<Atom>,
    pub(crate) home: Home,
    pub(crate) ty: Type,
    pub(crate) floatiness: Floatiness,
    /// Whether flonums are expected to be what it mostly holds, since they come to it by no detour.
    pub(crate) inexact: bool,
    /// Whether it is expected to hold complex numbers.
    pub(crate) complex: bool,
}

impl VarPlan {
    /// Whether it is bound to a new cell that is only read and written, through this variable.
    fn is_private_cell(&self) -> bool {
        self.cell.is_some() && self.uses == self.cell_uses
    }
}

/// Where a variable lives.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Home {
    /// In the frame of each unit that uses it.
    #[default]
    Local,
    /// In a slot of the machine.
    Global,
    /// It is a cell that is never made; the contents are in a slot.
    GlobalCell,
    /// It is a cell that is never made; the contents are in the frame.
    LocalCell,
}

/// How a function finds the variables that it does not bind.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Linkage {
    /// It always returns to one place, and is blocks of the unit that holds that place.
    Blocks,
    /// They are passed after its arguments.
    #[default]
    Lifted,
    /// They are in its closure, which is a literal if there are none.
    Closure,
}

/// What a function returns.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Returns {
    /// One word, which may pack multiple values.
    #[default]
    Word,
    /// One word and a double, as for a flonum that is not boxed.
    Number,
    /// This many words.
    Many(usize),
}

/// The numbers of values at a function's returns.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Count {
    #[default]
    Never,
    Exactly(usize),
    Unknown,
}

#[derive(Clone, Default)]
pub(crate) struct FunPlan {
    pub(crate) var: Option<VarId>,
    /// Whether it is used other than by calling it with arguments that it accepts.
    pub(crate) escapes: bool,
    /// The clauses that some call names.
    pub(crate) called: SmallVec<[usize; 2]>,
    /// The number of calls from outside its own text.
    pub(crate) entries: u32,
    pub(crate) linkage: Linkage,
    /// The variables that it must be given, in ascending order.
    pub(crate) free: Vec<VarId>,
    /// Whether its closure is made as another's guest, and not where it is defined.
    pub(crate) hoisted: bool,
    /// The functions inside it whose closures are made with its own.
    pub(crate) guests: Vec<(VarId, FunId)>,
    pub(crate) returns: Returns,
    /// The number of its expressions; for a unit, with those of the functions that became its blocks.
    pub(crate) size: usize,
    /// The function whose machine code holds its own.
    unit: Option<FunId>,
    /// The numbers, in the order of the text, of itself and of the functions inside it.
    extent: std::ops::Range<u32>,
    /// The variables of other functions that it mentions.
    mentions: Vec<VarId>,
    far_variables: usize,
    calls_unknown: bool,
    /// Functions that may call each other have the same number.
    component: usize,
    /// A bound on its work, if that is so little that it need not poll.
    pub(crate) brief: Option<usize>,
    count: Count,
}

/// A call of a known function.
struct Call {
    caller: FunId,
    /// The expression of the innermost statement that waits for it, if it is no tail call.
    join: Option<ExprId>,
    callee: FunId,
}

pub(crate) struct Plan<'a> {
    pub(crate) program: &'a Program,
    pub(crate) top: FunId,
    pub(crate) vars: SecondaryMap<VarId, VarPlan>,
    pub(crate) funs: SecondaryMap<FunId, FunPlan>,
    /// The functions that are reached, each after the one that first mentions it.
    reached: Vec<FunId>,
    calls: Vec<Call>,
    /// Whether a frame may be resumed more than once.
    captures: bool,
}

impl<'a> Plan<'a> {
    pub(crate) fn new(simplified: &'a Simplified, few_flonums: bool) -> Plan<'a> {
        let mut plan = Plan {
            program: &simplified.program,
            top: simplified.top.1,
            vars: SecondaryMap::new(),
            funs: SecondaryMap::new(),
            reached: Vec::new(),
            calls: Vec::new(),
            captures: false,
        };
        plan.take_census(simplified.top.0);
        plan.contify();
        plan.place_variables(&simplified.globals);
        plan.find_cycles();
        plan.infer_types();
        let floaty = if few_flonums { Vec::new() } else { plan.find_floats() };
        plan.choose_returns(&floaty);
        plan
    }

    /// The number of expressions that are reached.
    pub(crate) fn size(&self) -> usize {
        let units =
            self.reached.iter().map(|&fun| &self.funs[fun]).filter(|fun| fun.linkage != Linkage::Blocks);
        units.map(|unit| unit.size).sum()
    }

    /// The function and the clause that a call runs, if they are known.
    pub(crate) fn target(&self, callee: Atom, count: usize) -> Option<(FunId, usize)> {
        let Atom::Var(var) = callee else { return None };
        let fun = self.vars[var].fun?;
        Some((fun, self.program.funs[fun].clauses.iter().position(|clause| clause.params.accepts(count))?))
    }

    /// Whether `var` is kept in memory. Allocating registers takes the number of live variables times that of
    /// blocks, so the first must stay small.
    pub(crate) fn is_spilled(&self, var: VarId) -> bool {
        self.vars[var].far && self.vars[var].binder.is_some_and(|fun| self.funs[fun].far_variables > CROWD)
    }

    pub(crate) fn is_library(&self, fun: FunId) -> bool {
        self.funs[fun].var.is_some_and(|var| self.program.vars[var].origin != Origin::User)
    }

    /// Whether a continuation may run the definition of `var` again between two uses, which then differ.
    pub(crate) fn may_be_rebound(&self, var: VarId) -> bool {
        self.captures && self.vars[var].home == Home::Global
    }

    pub(crate) fn never_returns(&self, fun: FunId) -> bool {
        self.funs[fun].var.is_some_and(|var| crate::simplify::never_returns(&self.program.vars[var]))
    }

    /// Whether `stmt` only makes something that nothing uses.
    pub(crate) fn is_dead(&self, stmt: &Stmt) -> bool {
        let removable = |expr: ExprId| match self.program.exprs[expr].expr {
            Expr::Op(Op::Prim(prim), _) => {
                matches!(prim, Prim::Not | Prim::Cons | Prim::List | Prim::Vector | Prim::MakeCell)
            }
            Expr::Op(Op::RecordNew(_) | Op::RecordIs(_), _) => true,
            _ => false,
        };
        stmt.vars().all(|var| self.vars[var].uses == 0) && stmt.expr().is_none_or(removable)
    }

    /// Functions that tail-call each other return alike. `floaty` are those that may compute a flonum.
    fn choose_returns(&mut self, floaty: &[FunId]) {
        let mut classes = UnionFind::<u32>::new(self.program.funs.len());
        for call in self.calls.iter().filter(|call| call.join.is_none() && !self.never_returns(call.callee)) {
            classes.union(call.caller.as_u32(), call.callee.as_u32());
        }
        let classes = classes.into_labeling();
        let class = |fun: FunId| classes[fun.as_u32() as usize] as usize;
        let mut facts = vec![(Count::Never, false); classes.len()];
        for &fun in &self.reached {
            let plan = &self.funs[fun];
            facts[class(fun)].0.merge(if plan.escapes { Count::Unknown } else { plan.count });
        }
        floaty.iter().for_each(|&fun| facts[class(fun)].1 = true);
        for &fun in &self.reached {
            self.funs[fun].returns = match facts[class(fun)] {
                (Count::Exactly(1), true) => Returns::Number,
                (Count::Exactly(count), _) if count != 1 => Returns::Many(count),
                _ => Returns::Word,
            };
        }
    }
}

impl Count {
    fn merge(&mut self, other: Count) {
        if other != Count::Never {
            *self = if *self == Count::Never || *self == other { other } else { Count::Unknown };
        }
    }
}
