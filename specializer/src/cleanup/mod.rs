//! Turns the specializer's output into a program that a person wants to read and that runs fast.
//!
//! Meaning is kept: no effect, error or endless loop is dropped, repeated or reordered, objects keep
//! their identity, and tail calls stay tail calls. A bounded number of rounds each take near-linear time.

mod cases;
mod census;
mod compact;
mod connectives;
mod construct;
mod enclose;
mod facts;
mod fold;
mod forward;
mod graph;
mod hoist;
mod joins;
mod lift;
mod output;
mod place;
mod rest;
mod returns;
mod simplify;
mod sink;
mod sweep;
#[cfg(test)]
mod tests;
mod tiny;
mod tree;
mod wrappers;

use cranelift_entity::EntitySet;
use residua_frontend::datum::Datum;
use residua_frontend::ir::{Program, VarId};

use self::census::Census;
use self::fold::Constants;
use self::returns::Returns;

/// The most rounds. One pass uncovers work for another, but seldom more than a few times over.
const ROUNDS: usize = 12;
/// After this many rounds, one that gains less than a `SMALL_GAIN`th of the program is the last.
const SURE_ROUNDS: usize = 4;
const SMALL_GAIN: usize = 100;
/// Arenas with more expressions than this are compacted between rounds.
const SPARSE: usize = 4096;

/// Cleans up `program`, whose library stays as it is but for its indices.
///
/// A function that is only ever called, with the right number of arguments, may stand outside the scope
/// of its free variables, provided that every chain of calls that reaches it passes through that scope.
pub fn run(program: Program) -> Program {
    run_while(program, &|| true)
}

/// Like [`run`], but stops short, with a program that is of no use, once it is no longer `wanted`.
pub(crate) fn run_while(mut program: Program, wanted: &dyn Fn() -> bool) -> Program {
    let mut constants = Constants::default();
    let nothing = constants.add(Datum::Unspecified, &mut program.data);
    let mut numbers = EntitySet::new();
    let (mut size, mut changed) = (0, true);
    let mut census = Census::of(&program);
    place::run(&mut program, &census);
    census = Census::of(&program);
    for round in 1.. {
        if !wanted() {
            return program;
        }
        let total = simplify::run(&mut program, &census, &mut constants, &numbers);
        sweep::run(&mut program, &total, nothing);
        // Every pass walks the program and sizes its tables by the arenas, where each round leaves garbage.
        if program.exprs.len() > SPARSE {
            compact::run(&mut program);
        }
        census = Census::of(&program);
        let gain = std::mem::replace(&mut size, census.size).abs_diff(census.size);
        if (gain == 0 && !changed) || round == ROUNDS || (round >= SURE_ROUNDS && gain < size / SMALL_GAIN) {
            break;
        }
        if !wanted() {
            return program;
        }
        cases::run(&mut program, &census);
        connectives::run(&mut program, &census, &mut constants);
        construct::run(&mut program, &census);
        wrappers::run(&mut program, &census);
        let opened = rest::run(&mut program);
        (changed, numbers) = across_calls(&mut program);
        changed |= opened;
        census = Census::of(&program);
        sink::run(&mut program, &census);
    }
    hoist::run(&mut program, &census);
    census = Census::of(&program);
    lift::run(&mut program, &census);
    place::regroup(&mut program);
    output::run(&mut program);
    enclose::run(&mut program);
    compact::run(&mut program);
    debug_assert_eq!(program.verify(), Ok(()));
    program
}

/// Runs the passes that follow values between functions, and places the functions again.
///
/// Says whether they changed anything, and gives the parameters that only ever get numbers.
fn across_calls(program: &mut Program) -> (bool, EntitySet<VarId>) {
    let mut census = Census::of(program);
    let returns = Returns::of(program, &census);
    let forwarded = forward::results(program, &census, &returns);
    if forwarded {
        census = Census::of(program);
    }
    let joined = joins::run(program, &census, &returns);
    if joined {
        census = Census::of(program);
    }
    let (copied, numbers) = forward::parameters(program, &census);
    place::run(program, &census);
    (forwarded || joined || copied, numbers)
}
