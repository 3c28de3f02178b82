//! Which evaluations may change places, or stand in one call and so in no order at all.

use std::ops::{BitOr, BitOrAssign};

use crate::ir::{Op, Program};
use crate::prim::Effect;

/// What evaluating a term may do.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Effects(u8);

impl Effects {
    pub const NONE: Effects = Effects(0);
    pub const FAILS: Effects = Effects(1);
    /// Reads the contents of an object.
    pub const READS: Effects = Effects(2);
    /// Changes the contents of an object, or the world.
    pub const WRITES: Effects = Effects(4);
    /// Reads an assigned variable.
    pub const GETS: Effects = Effects(8);
    /// Assigns a variable.
    pub const SETS: Effects = Effects(16);
    /// Makes an object that a second return from a call must not make again.
    pub const ALLOCATES: Effects = Effects(32);
    const CALLS: Effects = Effects(64);
    /// What an unknown procedure may do.
    pub const ANY: Effects = Effects(127);

    pub fn of(op: Op, program: &Program) -> Effects {
        let when = |condition: bool, effects| if condition { effects } else { Effects::NONE };
        let world = Effects::READS | Effects::WRITES | Effects::FAILS;
        match op {
            Op::Prim(prim) => {
                let info = prim.info();
                let effects = match info.effect {
                    Effect::Pure => Effects::NONE,
                    Effect::Read => Effects::READS,
                    Effect::Write => Effects::WRITES,
                    Effect::Io => world,
                };
                effects | when(info.fails, Effects::FAILS) | when(info.allocates, Effects::ALLOCATES)
            }
            Op::RecordNew(_) => Effects::ALLOCATES,
            Op::RecordIs(_) => Effects::NONE,
            Op::RecordRef(..) => Effects::FAILS | Effects::READS,
            Op::RecordSet(..) => Effects::FAILS | Effects::WRITES,
            Op::Host(host) if program.hosts[host].pure => Effects::FAILS | Effects::READS,
            Op::Host(_) => world,
        }
    }

    pub fn has(self, some: Effects) -> bool {
        self.0 & some.0 != 0
    }

    pub fn without(self, some: Effects) -> Effects {
        Effects(self.0 & !some.0)
    }

    /// Whether their order can change nothing but which of two errors is raised.
    ///
    /// `reenters` says whether a call may return twice.
    pub fn commutes(self, other: Effects, reenters: bool) -> bool {
        let acts = Effects::WRITES | Effects::SETS;
        let disturbs = |a: Effects, b: Effects| {
            (a.has(acts) && b.has(acts | Effects::FAILS))
                || (a.has(Effects::WRITES) && b.has(Effects::READS))
                || (a.has(Effects::SETS) && b.has(Effects::GETS))
                || (reenters && a.has(Effects::CALLS) && b.has(Effects::ALLOCATES))
        };
        !disturbs(self, other) && !disturbs(other, self)
    }
}

impl BitOr for Effects {
    type Output = Effects;

    fn bitor(self, other: Effects) -> Effects {
        Effects(self.0 | other.0)
    }
}

impl BitOrAssign for Effects {
    fn bitor_assign(&mut self, other: Effects) {
        self.0 |= other.0;
    }
}
