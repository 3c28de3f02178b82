//! The two engines. They are one Scheme program, with and without specialization, under one backend.

use std::time::Duration;

use residua_backend::Compiled;
use residua_bta::{Division, parameter_names};
use residua_frontend::datum::Data;
use residua_frontend::imp::{self, Scalar};
use residua_frontend::ir::{Atom, Expr, Program, Stmt};
use residua_frontend::source::Span;
use residua_runtime::{Value, Vm};
use residua_specializer::{Inputs, specialize};

use super::decode::Decoder;
use super::tree::Tree;
use super::{Answer, Error, Specification};

/// The unfoldings of fixed points and recursive calls that a run may make on the smallest program.
const STEPS: usize = 2_000_000;
/// The seconds for which fixed points and recursive calls may unfold, unless a run is told otherwise.
const SECONDS: u32 = 60;
/// After this much more, the backend ends a run that has stopped taking steps.
const GRACE: Duration = Duration::from_secs(5);

/// The support code that the residual calls and does not copy, besides the operations of the domains.
const SHARED: &str = "unknown tick collect merge fix cached cache-view cache-trie open-cache! copy-cache! tree-ref \
    tree-set nodes-join nodes-meet nodes-minus nodes-insert real-order real-divide real-residue large-product";

/// Whether the specializer is to leave the parameter `name` unknown. A copy of a join for each constant that it
/// meets, or of a loop for each round, would make the residual larger and no faster.
fn is_unknown(name: &str) -> bool {
    let function = name.split('.').next().unwrap_or_default();
    (SHARED.split(' ').any(|shared| shared == function) || function.contains('/')) && !is_position(name)
}

/// Whether the parameter `name` is the position at which a store or a set is updated.
fn is_position(name: &str) -> bool {
    (name.starts_with("put/") && name.ends_with(".code")) || name == "nodes-insert.path"
}

/// How to run an analysis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Engine {
    /// The equations walk the syntax tree.
    Generic,
    /// The walk is specialized away.
    Specialized,
}

/// A specification and a program.
pub struct Analysis<'a> {
    pub(super) specification: &'a Specification,
    pub(super) tree: Tree,
    /// The limit on steps. At first it allows a round over the whole program for each of its nodes, since a round
    /// may carry a change only a little way.
    pub steps: usize,
    /// The limit on time; a minute at first.
    pub seconds: u32,
}

/// An engine as machine code.
pub struct Analyzer<'a> {
    analysis: &'a Analysis<'a>,
    compiled: Box<Compiled>,
}

impl<'a> Analysis<'a> {
    /// Builds the syntax tree of `program`.
    pub fn new(specification: &'a Specification, program: &imp::Program) -> Analysis<'a> {
        let tree = Tree::new(program);
        Analysis { specification, steps: STEPS + tree.places.len().pow(2), tree, seconds: SECONDS }
    }

    /// An engine as core IR. Its entry takes the limits on steps and on seconds, and the input.
    pub fn program(&self, engine: Engine) -> Program {
        let source = &self.specification.program;
        if engine == Engine::Generic {
            // As a literal, the tree costs a run nothing to receive.
            let mut program = source.clone();
            let tree = Expr::Atom(Atom::Const(self.tree.add_to(&mut program.data)));
            let tree = program.expr(tree, Span::NONE);
            if let Some(entry) = program.entry_function() {
                let clause = &mut program.funs[entry].clauses[0];
                program.blocks[clause.body].stmts.insert(0, Stmt::Let(clause.params.fixed.remove(0), tree));
            }
            return program;
        }
        let mut inputs = Inputs::default();
        inputs.values = vec![Some(self.tree.add_to(&mut inputs.data)), None, None, None];
        let mut params = parameter_names(source);
        params.retain(|&(_, var)| {
            (source.vars[var].span.start as usize) < self.specification.translation.early
        });
        let those = |test: fn(&str) -> bool, listed: &[String]| {
            params
                .iter()
                .filter(|(name, _)| test(name) || listed.contains(name))
                .map(|&(_, var)| var)
                .collect()
        };
        let options = residua_bta::Options {
            dynamic: those(is_unknown, &self.specification.translation.unknown),
            keep_static: those(is_position, &self.specification.translation.known),
            cyclic_inputs: self.tree.is_cyclic,
            ..Default::default()
        };
        let division = Division::with_options(source, &[true, false, false, false], &options);
        // A choice among the elements of a lattice would copy the rest of a statement for each.
        let mut options = residua_specializer::Options::default();
        (options.no_choices, options.no_sets) = (true, true);
        specialize(source, &division, &inputs, &options).program
    }

    /// Compiles an engine's `program`.
    pub fn compile(&self, program: &Program) -> Result<Analyzer<'_>, Error> {
        let time_limit = Some(Duration::from_secs(self.seconds.into()) + GRACE);
        // A division of reals that never happens would make every value of a store a candidate for unboxing.
        let options =
            residua_backend::Options { time_limit, few_flonums: !self.tree.has_reals, ..Default::default() };
        let compiled = residua_backend::compile(program, Vm::new(), &options);
        let mut compiled = Box::new(compiled.map_err(|error| self.specification.failed(error))?);
        compiled.run().map_err(|error| self.specification.failed(error))?;
        Ok(Analyzer { analysis: self, compiled })
    }
}

impl Analyzer<'_> {
    fn call(&mut self, input: &[Scalar]) -> Result<Value, Error> {
        let (analysis, vm) = (self.analysis, self.compiled.vm());
        let words = input.iter().filter(|_| analysis.specification.reads_input()).map(|word| {
            let mut data = Data::new();
            let datum = data.push(imp::datum(word));
            vm.import(&data, datum)
        });
        let words: Vec<Value> = words.collect();
        let [steps, seconds] = [analysis.steps.min(1 << 60), analysis.seconds as usize].map(Value::index);
        let arguments = [steps, seconds, vm.list(&words)];
        self.compiled.call(&arguments).map_err(|error| analysis.specification.failed(error))
    }

    /// Runs the analysis and discards what it finds, for timing.
    pub fn run(&mut self, input: &[Scalar]) -> Result<(), Error> {
        self.call(input).map(drop)
    }

    /// Runs the analysis, with the numbers and booleans that the program reads.
    pub fn answer(&mut self, input: &[Scalar]) -> Result<Answer, Error> {
        let (value, Analysis { specification, tree, .. }) = (self.call(input)?, self.analysis);
        let decoder = Decoder { vm: self.compiled.vm(), translation: &specification.translation, tree };
        decoder.answer(value).ok_or_else(|| specification.failed("its answer is malformed"))
    }
}
