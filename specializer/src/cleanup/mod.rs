//! Turns the specializer's output into a program that a person wants to read and that runs fast.
//!
//! Meaning is kept: no effect, error or endless loop is dropped, repeated or reordered, objects keep
//! their identity, and tail calls stay tail calls. A bounded number of rounds each take near-linear time.

mod cases;
mod census;
mod compact;
mod construct;
mod facts;
mod fold;
mod forward;
mod graph;
mod hoist;
mod joins;
mod place;
mod returns;
mod simplify;
mod sink;
mod sweep;
#[cfg(test)]
mod tests;
mod tree;
mod wrappers;

use cranelift_entity::EntitySet;
use residua_frontend::datum::Datum;
use residua_frontend::ir::Program;

use self::census::Census;
use self::fold::Constants;

/// The most rounds. One pass uncovers work for another, but seldom more than a few times over.
const ROUNDS: usize = 12;

/// Cleans up `program`, whose library stays as it is but for its indices.
///
/// A function that is only ever called, with the right number of arguments, may stand outside the scope
/// of its free variables, provided that every chain of calls that reaches it passes through that scope.
pub fn run(mut program: Program) -> Program {
    let mut constants = Constants::default();
    let nothing = constants.add(Datum::Unspecified, &mut program.data);
    let mut numbers = EntitySet::new();
    let mut size = None;
    place::run(&mut program);
    for _ in 0..ROUNDS {
        let total = simplify::run(&mut program, &mut constants, &numbers);
        sweep::run(&mut program, &total, nothing);
        let census = Census::of(&program);
        cases::run(&mut program, &census);
        construct::run(&mut program, &census);
        wrappers::run(&mut program);
        let mut changed = forward::results(&mut program);
        changed |= joins::run(&mut program);
        let forwarded;
        (forwarded, numbers) = forward::parameters(&mut program);
        place::run(&mut program);
        sink::run(&mut program);
        if size.replace(census.size) == Some(census.size) && !changed && !forwarded {
            break;
        }
    }
    hoist::run(&mut program);
    compact::run(&mut program);
    debug_assert_eq!(program.verify(), Ok(()));
    program
}
