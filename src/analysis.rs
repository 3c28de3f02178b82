//! One analysis of a program, and the many specializations that it serves.

use std::sync::OnceLock;

use residua_bta::{Division, has_cycle};
use residua_frontend::datum::Data;
use residua_frontend::{Diagnostic, memory};
use residua_specializer::{Generalized, Inputs, Overrun, Residual};

use crate::program::{Language, require_room_for};
use crate::{Error, ErrorKind, Program, Value};

/// The binding times of a program for one choice of static parameters, from [`Program::analyse`].
pub struct Analysis {
    pub(crate) program: Program,
    pub(crate) options: residua_bta::Options,
    /// The parameter that each static value is for.
    positions: Vec<usize>,
    /// For static values without and with cycles. Parts of a cycle are no smaller than it, so fewer proofs hold.
    divisions: [OnceLock<Division>; 2],
    /// The budgets.
    pub(crate) specializer: residua_specializer::Options,
}

impl Analysis {
    /// Checks the names; the work waits for [`Analysis::division`].
    pub(crate) fn new(
        program: &Program,
        statics: &[&str],
        options: residua_bta::Options,
    ) -> Result<Analysis, Error> {
        let positions = program.positions(statics)?;
        let mut specializer = residua_specializer::Options::default();
        specializer.termination = options.termination;
        specializer.holds_its_data = program.language == Language::Imp;
        specializer.hosts = program.engine.backend.hosts.clone();
        Ok(Analysis {
            program: program.clone(),
            options,
            positions,
            divisions: Default::default(),
            specializer,
        })
    }

    /// The residual for these values of the static parameters, in the order in which those were named.
    ///
    /// Its entry takes the other parameters. Specialization always ends and has no effect; an error that the
    /// program meets on the way is left for the residual to raise.
    pub fn specialize(&self, statics: &[Value]) -> Result<Program, Error> {
        Error::guarded(|| {
            let inputs = self.inputs(statics)?;
            Ok(self.program_of(self.residual(self.division(has_cycle(&inputs.data)), &inputs)?))
        })
    }

    /// The program that was analysed.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// Whether each parameter of the entry is static.
    pub(crate) fn statics(&self) -> Vec<bool> {
        (0..self.program.ir.entry_parameters().len()).map(|at| self.positions.contains(&at)).collect()
    }

    pub(crate) fn division(&self, cyclic_inputs: bool) -> &Division {
        self.divisions[usize::from(cyclic_inputs)].get_or_init(|| {
            require_room_for(&self.program.ir);
            let options = residua_bta::Options { cyclic_inputs, ..self.options.clone() };
            Division::with_options(&self.program.ir, &self.statics(), &options)
        })
    }

    pub(crate) fn inputs(&self, statics: &[Value]) -> Result<Inputs, Error> {
        if statics.len() != self.positions.len() {
            let (wanted, given) = (self.positions.len(), statics.len());
            return Err(Error::input(format!(
                "the number of static values is {given}, but should be {wanted}"
            )));
        }
        let mut inputs = Inputs { data: Data::new(), values: vec![None; self.statics().len()] };
        for (&at, value) in self.positions.iter().zip(statics) {
            memory::require(value.room_for_copies());
            inputs.values[at] = Some(self.program.language.argument(value)?.copy_into(&mut inputs.data));
        }
        Ok(inputs)
    }

    pub(crate) fn residual(&self, division: &Division, inputs: &Inputs) -> Result<Residual, Error> {
        require_room_for(&self.program.ir);
        let Program { ir, engine, .. } = &self.program;
        residua_specializer::specialize_within(ir, division, inputs, &self.specializer, engine.allowance)
            .map_err(|overrun| match overrun {
                Overrun::Time => Error::limit(ErrorKind::Time, "specialization has reached its time limit"),
                Overrun::Memory => {
                    Error::limit(ErrorKind::Memory, "specialization has reached its memory limit")
                }
            })
    }

    pub(crate) fn program_of(&self, residual: Residual) -> Program {
        let warning = |it: &Generalized| Diagnostic::new(format!("generalized {}", describe(it)), it.span);
        let warnings = residual.generalized.iter().map(warning).collect();
        let mut program = Program::new(self.program.engine.clone(), residual.program, warnings);
        program.language = self.program.language;
        program
    }

    /// The arguments of the source's entry: `statics` and `dynamics`, each in its place.
    pub(crate) fn merge(&self, statics: &[Value], dynamics: &[Value]) -> Vec<Value> {
        let mut dynamics = dynamics.iter();
        let mut argument = |at| match self.positions.iter().position(|&position| position == at) {
            Some(index) => statics.get(index),
            None => dynamics.next(),
        };
        (0..).map_while(|at| argument(at).cloned()).collect()
    }
}

/// What was generalized, and why.
pub(crate) fn describe(Generalized { function, name, reason, .. }: &Generalized) -> String {
    match (function.as_str(), name.as_str()) {
        ("", _) => format!("the whole program ({reason})"),
        (_, "") => format!("the calls of {function} ({reason})"),
        _ => format!("{function}.{name} ({reason})"),
    }
}
