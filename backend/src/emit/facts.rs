//! The types that variables are known to have at the place being compiled.

use cranelift_entity::SecondaryMap;
use residua_frontend::ir::VarId;

use crate::plan::Plan;
use crate::types::Type;

/// The most facts that are carried along one jump, which keeps the work at each jump constant.
const CARRIED: usize = 24;

/// The type of each variable: what its definition gives, narrowed by the tests passed on the way here.
pub(super) struct Facts {
    types: SecondaryMap<VarId, Type>,
    /// Each narrowing in force, with the type before it.
    log: Vec<(VarId, Type)>,
}

impl Facts {
    pub(super) fn new(plan: &Plan) -> Facts {
        Facts { types: plan.vars.iter().map(|(id, var)| (id, var.ty)).collect(), log: Vec::new() }
    }

    pub(super) fn get(&self, var: VarId) -> Type {
        self.types[var]
    }

    /// A variable is bound once, so this holds everywhere, in other units too.
    pub(super) fn define(&mut self, var: VarId, ty: Type) {
        // The two disagree only in code that never runs, where `ty` at least suits the representation.
        self.types[var] = Some(self.types[var].and(ty)).filter(|both| !both.is_empty()).unwrap_or(ty);
    }

    pub(super) fn assume(&mut self, var: VarId, ty: Type) {
        let old = self.types[var];
        if old.and(ty) != old {
            self.log.push((var, old));
            self.types[var] = old.and(ty);
        }
    }

    pub(super) fn mark(&self) -> usize {
        self.log.len()
    }

    pub(super) fn forget(&mut self, mark: usize) {
        for (var, old) in self.log.drain(mark.min(self.log.len())..).rev() {
            self.types[var] = old;
        }
    }

    /// Weakens `shared`, the facts since `mark` on the other ways to a place, by those that hold here.
    pub(super) fn meet(&self, mark: usize, shared: &mut Option<Vec<(VarId, Type)>>) {
        match shared {
            Some(shared) => shared.iter_mut().for_each(|(var, ty)| *ty = *ty | self.types[*var]),
            None => {
                let recent = self.log.iter().skip(mark).rev().take(CARRIED);
                *shared = Some(recent.map(|&(var, _)| (var, self.types[var])).collect());
            }
        }
    }
}
