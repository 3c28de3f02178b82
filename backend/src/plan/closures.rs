//! Where variables live, and how each unit gets those that it does not bind.
//!
//! A function that is only called, and needs few variables, takes them as arguments. Any other has a flat
//! closure, which is a literal when it would be empty, so functions that need only each other cost nothing.

use cranelift_entity::{EntitySet, SecondaryMap};
use residua_frontend::ir::{FunId, VarId};
use rustc_hash::FxHashSet;

use super::{Home, Linkage, Plan};

/// The most variables that are passed as extra arguments.
const LIFTED: usize = 6;

/// A bound on a unit's cells in the frame times its size, which is the work of putting them in SSA form.
const CELL_EFFORT: usize = 200_000;

/// The units that mention each function.
type Users = SecondaryMap<FunId, Vec<FunId>>;

impl Plan<'_> {
    /// `declared` are the source's global variables. The top level's others are bound only once too,
    /// unless a continuation can run it again.
    pub(super) fn place_variables(&mut self, declared: &EntitySet<VarId>) {
        let (mut users, mut needs, mut shared) = (Users::new(), Vec::new(), EntitySet::new());
        for &fun in &self.reached {
            let (unit, mut mentions) = (self.unit(fun), std::mem::take(&mut self.funs[fun].mentions));
            mentions.sort_unstable();
            mentions.dedup();
            for var in mentions {
                let plan = &self.vars[var];
                if plan.binder == Some(self.top) && (!self.captures || declared.contains(var)) {
                    self.vars[var].home =
                        if plan.is_private_cell() { Home::GlobalCell } else { Home::Global };
                }
                if let Some(target) = self.vars[var].fun {
                    users[target].push(unit);
                } else if self.vars[var].home == Home::Local && self.owner(var) != unit {
                    shared.insert(var);
                    needs.push((unit, var));
                }
            }
        }
        let mut effort = SecondaryMap::<FunId, usize>::new();
        for var in self.program.vars.keys() {
            let (plan, unit) = (&self.vars[var], self.owner(var));
            let private = plan.home == Home::Local && !shared.contains(var) && !self.captures;
            if private && plan.is_private_cell() && plan.uses > 0 && effort[unit] < CELL_EFFORT {
                effort[unit] += self.funs[unit].size;
                self.vars[var].home = Home::LocalCell;
            }
        }
        for &fun in &self.reached {
            if self.funs[fun].escapes {
                self.funs[fun].linkage = Linkage::Closure;
            }
        }
        // The first round finds the functions that need too much to be lifted.
        if self.spread(&users, needs.clone(), true) {
            self.reached.iter().for_each(|&fun| self.funs[fun].free.clear());
            self.spread(&users, needs.clone(), false);
        }
        if self.hoist() {
            self.reached.iter().for_each(|&fun| self.funs[fun].free.clear());
            self.spread(&users, needs, false);
        }
        self.reached.iter().for_each(|&fun| self.funs[fun].free.sort_unstable());
    }

    /// A closure that needs nothing from the frame of the unit that defines it is made once, beside that unit's
    /// own, and not at each call. Neither may escape, so nothing can tell. Gives whether there is any.
    fn hoist(&mut self) -> bool {
        let is_private = |fun: FunId| {
            let plan = &self.funs[fun];
            plan.linkage == Linkage::Closure && !plan.escapes && !plan.free.is_empty()
        };
        let host = |fun: FunId| self.funs[fun].var.map_or(self.top, |var| self.owner(var));
        let candidates: Vec<FunId> =
            self.reached.iter().copied().filter(|&fun| is_private(fun) && is_private(host(fun))).collect();
        let mut movable: FxHashSet<FunId> = candidates.iter().copied().collect();
        let (mut holders, mut stuck) = (Users::new(), Vec::new());
        for &fun in &candidates {
            for &var in self.funs[fun].free.iter().filter(|&&var| self.owner(var) == host(fun)) {
                match self.vars[var].fun.filter(|held| movable.contains(held)) {
                    Some(held) => holders[held].push(fun),
                    None => stuck.push(fun),
                }
            }
        }
        while let Some(fun) = stuck.pop() {
            if movable.remove(&fun) {
                stuck.extend(&holders[fun]);
            }
        }
        let moves =
            candidates.into_iter().filter(|&fun| movable.contains(&fun) && !movable.contains(&host(fun)));
        let moves: Vec<(FunId, FunId)> = moves.map(|fun| (fun, host(fun))).collect();
        for &(fun, host) in &moves {
            let (Some(var), Some(beside)) = (self.funs[fun].var, self.funs[host].var) else { continue };
            (self.vars[var].binder, self.funs[fun].hoisted) = (self.vars[beside].binder, true);
            self.funs[host].guests.push((var, fun));
        }
        !moves.is_empty()
    }

    /// The unit in whose frame `var` is bound.
    fn owner(&self, var: VarId) -> FunId {
        self.unit(self.vars[var].binder.unwrap_or(self.top))
    }

    /// Closes the sets of free variables over `needs`. Gives whether some function's linkage changed.
    fn spread(&mut self, users: &Users, mut needs: Vec<(FunId, VarId)>, may_change: bool) -> bool {
        let (mut seen, mut changed) = (FxHashSet::default(), false);
        while let Some((unit, var)) = needs.pop() {
            let Some(name) = self.funs[unit].var else { continue };
            let own = var == name && self.funs[unit].linkage == Linkage::Closure;
            if own
                || self.vars[var].home == Home::Global
                || self.owner(var) == unit
                || !seen.insert((unit, var))
            {
                continue;
            }
            let plan = &mut self.funs[unit];
            plan.free.push(var);
            let widest = self.program.funs[unit].clauses.iter().map(|clause| clause.params.fixed.len()).max();
            let crowded = plan.free.len() > LIFTED.saturating_sub(widest.unwrap_or(0)).max(3);
            let demoted = may_change && crowded && plan.linkage == Linkage::Lifted;
            if demoted {
                (plan.linkage, changed) = (Linkage::Closure, true);
            }
            if plan.linkage == Linkage::Lifted {
                needs.extend(users[unit].iter().map(|&user| (user, var)));
                continue;
            }
            if demoted || plan.free.len() == 1 {
                needs.extend(users[unit].iter().map(|&user| (user, name)));
            }
            needs.push((self.owner(name), var));
        }
        changed
    }
}
