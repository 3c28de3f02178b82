//! The two engines that run the analyzer in Scheme. Both are programs whose entry takes the roots, and both go through the same backend.

use cranelift_entity::EntityRef;
use residua_backend::Compiled;
use residua_bta::{Division, Termination};
use residua_frontend::ir::{Atom, Expr, Program, Stmt};
use residua_frontend::source::{Sources, Span};
use residua_frontend::{LoadOptions, load};
use residua_runtime::{Value, Vm};
use residua_specializer::{Inputs, specialize};

use super::cps::{Cps, Root};
use super::encode::{decode, encode, var_slot};
use super::solution::Solution;
use super::{Clock, Error};

const SOURCE: &str = concat!(
    "(import (scheme base))\n",
    include_str!("sets.scm"),
    include_str!("store.scm"),
    include_str!("calls.scm"),
    include_str!("analyzer.scm")
);

fn failed(error: impl ToString) -> Error {
    Error::Engine(error.to_string())
}

fn analyzer() -> Result<Program, Error> {
    let mut sources = Sources::default();
    let file = sources.add("0-cfa.scm", SOURCE);
    let options = LoadOptions { entry: Some("analyze".into()), ..LoadOptions::default() };
    Ok(load(&mut sources, file, &options).map_err(failed)?.program)
}

/// The analyzer with `cps` as a literal, so that a run pays nothing to receive it.
pub fn generic(cps: &Cps, clock: Clock) -> Result<Program, Error> {
    let mut program = analyzer()?;
    let entry = program.top_level().flat_map(Stmt::funs).find(|&&(var, _)| Some(var) == program.entry);
    let &(_, entry) = entry.ok_or_else(|| failed("it has no entry"))?;
    let datum = encode(cps, clock, &mut program.data);
    let literal = program.expr(Expr::Atom(Atom::Const(datum)), Span::NONE);
    let clause = &mut program.funs[entry].clauses[0];
    program.blocks[clause.body].stmts.insert(0, Stmt::Let(clause.params.fixed.remove(0), literal));
    Ok(program)
}

/// The analyzer, specialized to `cps`.
pub fn specialized(cps: &Cps, clock: Clock) -> Result<Program, Error> {
    let program = analyzer()?;
    let mut inputs = Inputs::default();
    let datum = encode(cps, clock, &mut inputs.data);
    inputs.values = vec![Some(datum), None];
    let division = Division::new(&program, &[true, false], Termination::Auto);
    let mut options = residua_specializer::Options::default();
    options.no_sets = true;
    Ok(specialize(&program, &division, &inputs, &options).program)
}

/// A compiled analyzer.
pub struct Machine {
    compiled: Box<Compiled>,
}

impl Machine {
    pub fn new(program: &Program) -> Result<Machine, Error> {
        let options = residua_backend::Options::default();
        let vm = Vm::with_limits(Default::default()).map_err(failed)?;
        let mut compiled = Box::new(residua_backend::compile(program, vm, &options).map_err(failed)?);
        compiled.run().map_err(failed)?;
        Ok(Machine { compiled })
    }

    pub fn solve(&mut self, cps: &Cps, roots: &[Root]) -> Result<Solution, Error> {
        let vm = self.compiled.vm();
        let root = |&root: &Root| match root {
            Root::Variable(var) => Value::index(var_slot(var)),
            Root::Procedure(label) => vm.list(&[Value::index(label.index())]),
        };
        let roots: Vec<Value> = roots.iter().map(root).collect();
        let roots = vm.list(&roots);
        let answer = self.compiled.call(&[roots]).map_err(failed)?;
        decode(cps, self.compiled.vm(), answer).ok_or_else(|| failed("its answer is malformed"))
    }
}
