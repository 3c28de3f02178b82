//! The key of a call: its shape, less what the analysis and the trial have generalized.

use std::rc::Rc;

use residua_bta::{Keep, Plan};
use residua_frontend::ir::VarId;
use rustc_hash::FxHashSet;

use crate::domain::sets::Member;
use crate::domain::shape::{Boundary, Capture, Join, Node, Shape};
use crate::domain::value::{Kind, Place, Val};
use crate::evaluate::call::Call;
use crate::evaluate::unfold::Reason;
use crate::policy::limits::NODE_STEPS;
use crate::solve::lessons::Why;
use crate::solve::memo::Key;
use crate::solve::pass::{Pass, Res};

/// Where sets decide nothing, a longer vector is passed whole, not as its elements.
const MOST_ELEMENTS: u32 = 128;

impl<'a> Pass<'a> {
    /// The annotations of the variant that `call` selects.
    pub fn plan(&self, call: &Call) -> &'a Plan {
        let free = &self.job.layout.funs[call.fun].free;
        let is_dynamic = |var: VarId| match free.binary_search(&var) {
            Ok(field) => self.store.field(call.closure, field).is_dyn(),
            Err(_) => self.params(call).zip(&call.args).any(|(param, arg)| param == var && arg.is_dyn()),
        };
        self.job.division.plan(call.fun, &is_dynamic)
    }

    /// How many roots of the key of `call` the trial compares: all but the objects that a region's caller holds.
    pub fn paired(&self, call: &Call) -> usize {
        1 + call.args.len() + self.store.registers.len()
    }

    /// The key of `call`, and the value of each of its nodes. What the key leaves out has escaped.
    pub fn key(&mut self, call: &Call, held: &[Val], reason: Reason) -> Res<(Key, Vec<Val>)> {
        let paired = self.paired(call);
        let most = self.lessons.limits(self.job.budget).width;
        // All that could be anchored must be seen.
        let mut width =
            if self.scope.once || !self.history.anchored.contains(&call.site) { usize::MAX } else { most };
        loop {
            let args = call.args.iter().copied().zip(self.params(call).map(|var| Some(Place::Var(var))));
            let placed: Vec<_> = [(Val::Obj(call.closure), None)]
                .into_iter()
                .chain(args)
                .chain(self.register_values())
                .collect();
            let roots: Vec<Val> = placed.iter().map(|&(val, _)| val).chain(held.iter().copied()).collect();
            self.check_steps()?;
            let Capture { mut shape, vals, .. } =
                Capture::new(&mut self.store, &self.code, self.job.layout, Boundary::Call, width)
                    .add(placed)
                    .add(held.iter().map(|&val| (val, None)));
            self.spend(NODE_STEPS * (4 + shape.nodes.len()));
            if self.anchor_constants(call.site, &shape, &vals) {
                continue;
            }
            if width > most && shape.nodes.len() > most {
                self.history.anchored.insert(call.site);
                width = most;
                continue;
            }
            let holes = self.annotate(call, &mut shape);
            if !holes.is_empty() {
                let join = Join { holes: Some(&holes), paired: Some(paired), ..Join::default() };
                shape = join.run(&mut self.store, &shape, &shape);
                // These are no guesses of the trial's, so there is nothing to regret.
                shape.notes.iter_mut().for_each(|note| note.lost = None);
            }
            let shape = self.try_key(call, shape, reason);
            if let Some(vals) = shape.fit(&mut self.store, &roots) {
                return Ok((
                    Key {
                        fun: call.fun,
                        clause: call.clause,
                        shape: Rc::new(shape),
                        own: None,
                        registers: self.registers_digest(),
                        is_early: self.store.is_early,
                    },
                    vals,
                ));
            }
        }
    }

    /// The variables that a version sees, with their nodes: parameters, then free variables.
    pub fn variables(&self, key: (residua_frontend::ir::FunId, usize), shape: &Shape) -> Vec<(VarId, u32)> {
        let params = self.program.funs[key.0].clauses[key.1].params.vars().zip(&shape.roots[1..]);
        let free = self.job.layout.funs[key.0].free.iter().copied().zip(shape.children(shape.roots[0]));
        params.chain(free).map(|(var, &node)| (var, node)).collect()
    }

    /// Keeps the sets from bringing back the variables of a version that have been given up.
    pub fn withhold(&mut self, call: &Call, shape: &Shape, vals: &[Val]) {
        if !self.folds {
            return;
        }
        let plan = self.plan(call);
        for (var, node) in self.variables((call.fun, call.clause), shape) {
            if vals[node as usize].is_dyn()
                && (self.lessons.dynamic.contains(&var) || plan.keep.get(&var) == Some(&Keep::Dynamic))
            {
                let set = self.store.set_of(vals[node as usize]);
                self.store.sets.insert(set, Member::Withheld);
            }
        }
    }

    /// Marks the pinned constants, and gives the nodes that must be dynamic.
    fn annotate(&mut self, call: &Call, shape: &mut Shape) -> FxHashSet<u32> {
        let mut holes = FxHashSet::default();
        for (index, (node, note)) in (0..).zip(shape.nodes.iter().zip(&mut shape.notes)) {
            if !self.folds
                && node
                    .header()
                    .is_some_and(|header| header.kind == Kind::Vector && header.len > MOST_ELEMENTS)
            {
                holes.insert(index);
            }
            note.pinned = note.place.is_some_and(|place| self.lessons.is_pinned(place));
        }
        // Few programs compare structures with `eq?`, and the others would get more versions for nothing.
        if !self.lessons.is_pinned(Place::Identity) && self.job.budget.trial {
            shape.loosen();
        }
        let plan = self.plan(call);
        for (var, node) in self.variables((call.fun, call.clause), shape) {
            let keep = plan.keep.get(&var).copied().unwrap_or(Keep::Tried);
            if keep == Keep::Pinned && self.lessons.may_pin(Place::Var(var)) {
                shape.notes[node as usize].pinned = true;
            }
            let lifted = keep == Keep::Dynamic || self.lessons.dynamic.contains(&var);
            if lifted && node != shape.roots[0] && *shape.node(node) != Node::Dyn {
                holes.insert(node);
                if keep == Keep::Dynamic && !self.job.budget.trial {
                    self.lessons.report(call.fun, Some(var), Why::Unproven);
                }
            }
        }
        holes
    }
}
