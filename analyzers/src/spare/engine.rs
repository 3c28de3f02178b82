//! The two engines. They are one Scheme program, with and without specialization, under one backend.

use std::time::Duration;

use residua_backend::Compiled;
use residua_bta::{Division, parameter_names};
use residua_frontend::datum::Data;
use residua_frontend::imp::{self, Scalar};
use residua_frontend::ir::{Atom, Expr, Program, Stmt};
use residua_frontend::print;
use residua_frontend::source::Span;
use residua_runtime::{Value, Vm};
use residua_specializer::{Inputs, specialize};

use super::decode::Decoder;
use super::tree::Tree;
use super::{Answer, Error, Specification};

/// The unfoldings of fixed points and recursive calls that a run may make, unless it is told otherwise.
pub const STEPS: usize = 2_000_000;
/// A step can cost more the more steps came before it, so their number alone does not bound the time.
const TIME_LIMIT: Duration = Duration::from_secs(60);

/// Whether the specializer is to leave the parameter `name` unknown. A copy of a join for each constant that it
/// meets, or of a loop for each round, would make the residual larger and no faster.
fn is_unknown(name: &str) -> bool {
    ["unknown.", "collect.", "tick.", "fix.", "join/", "widen/"]
        .iter()
        .any(|function| name.starts_with(function))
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
    specification: &'a Specification,
    tree: Tree,
    /// The limit on steps; [`STEPS`] at first.
    pub steps: usize,
}

/// An engine as machine code.
pub struct Analyzer<'a> {
    analysis: &'a Analysis<'a>,
    compiled: Box<Compiled>,
}

impl<'a> Analysis<'a> {
    /// Builds the syntax tree of `program`.
    pub fn new(specification: &'a Specification, program: &imp::Program) -> Analysis<'a> {
        Analysis { specification, tree: Tree::new(program), steps: STEPS }
    }

    /// An engine as core IR. Its entry takes the size of the state, the depth of a store, the steps and the input.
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
        inputs.values = vec![Some(self.tree.add_to(&mut inputs.data)), None, None, None, None];
        let unknown = parameter_names(source).into_iter().filter(|(name, _)| is_unknown(name));
        let dynamic = unknown.map(|(_, var)| var).collect();
        let options =
            residua_bta::Options { dynamic, cyclic_inputs: self.tree.is_cyclic, ..Default::default() };
        let division = Division::with_options(source, &[true, false, false, false, false], &options);
        specialize(source, &division, &inputs, &residua_specializer::Options::default()).program
    }

    /// The slots of the state of a run.
    fn size(&self) -> usize {
        let translation = &self.specification.translation;
        let keys = translation
            .caches
            .iter()
            .map(|cache| cache.sort.map_or(2 << self.tree.depth, |sort| self.tree.labels(sort).end));
        translation.base + translation.caches.len() * keys.max().unwrap_or(0)
    }

    /// An engine's `program` as Scheme that stands alone. It reads the input, if any, and writes the result as
    /// the analyzer holds it.
    pub fn scheme(&self, program: &Program) -> String {
        let input = if self.specification.reads_input() {
            "(let words ((word (read)))\n  (cond ((eof-object? word) '())\n        \
             (else (cons (if (number? word) word (cons 1 (eq? word 'true))) (words (read))))))"
        } else {
            "'()"
        };
        format!(
            "(import (scheme base) (scheme read) (scheme write))\n{}\n(write (car (analyze {} {} {} {input})))\n(newline)\n",
            print::scheme(program),
            self.size(),
            self.tree.depth,
            self.steps,
        )
    }

    /// Compiles an engine's `program`.
    pub fn compile(&self, program: &Program) -> Result<Analyzer<'_>, Error> {
        let options = residua_backend::Options { time_limit: Some(TIME_LIMIT), ..Default::default() };
        let compiled = residua_backend::compile(program, Vm::new(), &options);
        let mut compiled = Box::new(compiled.map_err(|error| self.specification.failed(error))?);
        compiled.run().map_err(|error| self.specification.failed(error))?;
        Ok(Analyzer { analysis: self, compiled })
    }
}

impl Analyzer<'_> {
    fn call(&mut self, input: &[Scalar]) -> Result<Value, Error> {
        let (analysis, vm) = (self.analysis, self.compiled.vm());
        let words = input.iter().map(|word| {
            let mut data = Data::new();
            let datum = data.push(imp::datum(word));
            let value = vm.import(&data, datum);
            if matches!(word, Scalar::Bool(_)) { vm.cons(Value::index(1), value) } else { value }
        });
        let words: Vec<Value> = words.collect();
        let [size, depth, steps] =
            [analysis.size(), analysis.tree.depth, analysis.steps.min(1 << 60)].map(Value::index);
        let arguments = [size, depth, steps, vm.list(&words)];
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
