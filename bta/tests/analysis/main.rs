//! Tests of the analysis through its public interface, on Scheme text.

mod mutation;
mod proofs;
mod reasons;
mod times;
mod traces;

use residua_bta::{Division, Keep, Options, Parameter, Report, Termination, Unfold, parameter_names};
use residua_frontend::ir::{Program, VarId};
use residua_frontend::source::Sources;
use residua_frontend::{LoadOptions, load};

/// A program whose entry, if it defines one, is `main`. The static parameters are those that start with `s`.
struct Subject {
    program: Program,
    statics: Vec<bool>,
}

impl Subject {
    fn new(text: &str) -> Subject {
        let mut sources = Sources::default();
        let file = sources.add("subject.scm", text);
        let entry = text.contains("(define (main").then(|| "main".into());
        let program =
            load(&mut sources, file, &LoadOptions { entry, ..LoadOptions::default() }).unwrap().program;
        let statics = program.entry_parameters().iter().map(|name| name.starts_with('s')).collect();
        Subject { program, statics }
    }

    fn var(&self, name: &str) -> VarId {
        parameter_names(&self.program).into_iter().find(|(other, _)| other == name).expect(name).1
    }

    fn report(&self, options: impl Into<Options>) -> Report<'_> {
        Report::new(&self.program, &self.statics, &options.into())
    }

    fn division(&self, options: impl Into<Options>) -> Division {
        Division::with_options(&self.program, &self.statics, &options.into())
    }

    fn parameter(&self, mode: Termination, name: &str) -> Parameter {
        let var = self.var(name);
        self.report(mode).parameters.into_iter().find(|parameter| parameter.var == var).expect(name)
    }

    /// The plan for `F.PARAM` in a call where the variables that start with `d` are unknown.
    fn plan(&self, options: impl Into<Options>, name: &str) -> (Keep, Unfold) {
        let var = self.var(name);
        let takes = |fun: &residua_frontend::ir::Fun| fun.clauses[0].params.vars().any(|other| other == var);
        let (fun, _) = self.program.funs.iter().find(|(_, fun)| takes(fun)).unwrap();
        let division = self.division(options);
        let plan = division
            .plan(fun, &|var| self.program.vars[var].name.as_ref().is_some_and(|name| name.starts_with('d')));
        (plan.keep.get(&var).copied().unwrap_or(Keep::Tried), plan.unfold)
    }
}
