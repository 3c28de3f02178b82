//! Models of the standard procedures whose definitions use the runtime's internals.
//!
//! A model makes at least the calls, and moves at least the values, that the real procedure can. A name
//! that nothing binds is a procedure too, so that it does not cut the analysis short.

use residua_frontend::Name;
use residua_frontend::ir::Program;
use residua_frontend::source::Span;

use super::build::{Builder, Object};
use super::procedures::Body;
use super::{Arguments, At, Converter, Operand};
use crate::cfa::cps::{Arity, Label, Results, Var, Who, field};

#[derive(Clone, Copy)]
pub enum Model {
    /// Calls nothing, keeps nothing, and returns data.
    Plain,
    Exit,
    Values,
    Apply,
    CallWithValues,
    CallCc,
    /// The procedure that `call/cc` makes.
    Escape(Results),
    DynamicWind,
    WithHandler,
    Guard,
    Raise,
    RaiseContinuable,
    Error,
    ErrorMessage,
    ErrorIrritants,
    MakeParameter,
    Parameter {
        value: Var,
        converter: Option<Operand>,
    },
    Parameterize,
    Delay,
    DelayForce,
    MakePromise,
    Force,
    /// The thunk of a promise that `make-promise` made.
    Constant(Operand),
    /// The thunk of a promise that `delay-force` made.
    Chain(Operand),
    Eval,
    /// Any procedure that `eval` returns, with the variable of all that it may have seen.
    Evaluated(Var),
}

impl Model {
    pub fn named(name: &str) -> Option<Model> {
        Some(match name {
            "exit" | "emergency-exit" => Model::Exit,
            "values" => Model::Values,
            "apply" => Model::Apply,
            "call-with-values" => Model::CallWithValues,
            "call/cc" | "call-with-current-continuation" => Model::CallCc,
            "dynamic-wind" => Model::DynamicWind,
            "with-exception-handler" => Model::WithHandler,
            "%guard" => Model::Guard,
            "raise" => Model::Raise,
            "raise-continuable" => Model::RaiseContinuable,
            "error" => Model::Error,
            "error-object-message" => Model::ErrorMessage,
            "error-object-irritants" => Model::ErrorIrritants,
            "make-parameter" => Model::MakeParameter,
            "%parameterize" => Model::Parameterize,
            "%delay" => Model::Delay,
            "%delay-force" => Model::DelayForce,
            "make-promise" => Model::MakePromise,
            "force" => Model::Force,
            "eval" => Model::Eval,
            "current-input-port"
            | "current-output-port"
            | "current-error-port"
            | "promise?"
            | "error-object?"
            | "read-error?"
            | "file-error?"
            | "environment"
            | "interaction-environment"
            | "null-environment"
            | "scheme-report-environment"
            | "load" => Model::Plain,
            _ => return None,
        })
    }

    fn arity(self) -> Arity {
        use Model::*;
        match self {
            Plain | Values | Escape(_) | Evaluated(_) => Arity::ANY,
            Exit => Arity { least: 0, most: 1 },
            Parameter { .. } | Constant(_) | Chain(_) => Arity::exactly(0),
            CallCc | Raise | RaiseContinuable | ErrorMessage | ErrorIrritants => Arity::exactly(1),
            Delay | DelayForce | MakePromise | Force => Arity::exactly(1),
            CallWithValues | WithHandler | Guard => Arity::exactly(2),
            DynamicWind => Arity::exactly(3),
            MakeParameter | Eval => Arity { least: 1, most: 2 },
            Error | Parameterize => Arity::at_least(1),
            Apply => Arity::at_least(2),
        }
    }
}

/// What all instances of the models share, because it belongs to the dynamic environment.
pub struct Shared {
    /// Every handler that was installed.
    handlers: Var,
    /// Everything that was raised.
    raised: Var,
    /// The messages and the irritants of error objects, if the program ever asks for either.
    errors: Option<(Var, Object)>,
}

impl Shared {
    pub fn new(out: &mut Builder, program: &Program) -> Shared {
        let (handlers, raised) = (out.variables(1), out.variables(1));
        // Any primitive may raise an error object.
        out.flow(Label::ENTRY, raised, out.atom);
        let mut names =
            program.library.iter().flat_map(|stmt| stmt.vars()).flat_map(|var| &program.vars[var].name);
        let inspects =
            names.any(|name| matches!(Model::named(name), Some(Model::ErrorMessage | Model::ErrorIrritants)));
        let errors = inspects.then(|| {
            let messages = out.variables(1);
            out.flow(Label::ENTRY, messages, out.atom);
            (messages, out.list(Label::ENTRY, [out.cps.data]))
        });
        Shared { handlers, raised, errors }
    }
}

impl Converter<'_> {
    pub(super) fn model(&mut self, at: At, name: &Name, model: Model) -> Operand {
        let arity = model.arity();
        let arities: Vec<Arity> = match model {
            Model::Values | Model::Escape(_) | Model::Apply => {
                self.shapes.counts().filter(|count| count.least >= arity.least).chain([arity]).collect()
            }
            Model::MakeParameter => vec![Arity::exactly(1), Arity::exactly(2)],
            Model::Parameter { .. } => vec![arity, Arity::exactly(Arity::REBINDING)],
            _ => vec![arity],
        };
        let who = if let Model::Escape(_) = model { Who::Continuation } else { Who::Standard(name.clone()) };
        self.procedure(at, who, Body::Model(model), arities)
    }

    pub(super) fn expand_model(&mut self, at: At, model: Model, arguments: &Arguments, then: Results) {
        let operands = &arguments.fixed[..];
        let Shared { handlers, raised, errors } = self.shared;
        match model {
            Model::Plain => self.give_one(at, Operand::Var(self.out.cps.data), then),
            Model::Exit => {}
            Model::Values => self.give(at, arguments, then),
            Model::Apply => self.apply_model(at, arguments, then),
            Model::CallWithValues => {
                let results = self.call_for_results(at, operands[0], &Arguments::default(), Span::NONE);
                for (at, values) in self.each_count(at, results) {
                    self.call(at, operands[1], &values, then, Some(Span::NONE));
                }
            }
            Model::CallCc => {
                let escape = self.model(at, &"call/cc".into(), Model::Escape(then));
                let escape = self.value(escape);
                self.call_back(at, operands[0], &[escape], then);
            }
            Model::Escape(results) => self.give(at, arguments, results),
            Model::DynamicWind => {
                let (inside, _) = self.call_then(at, operands[0], &[]);
                self.call_back(inside, operands[1], &[], then);
                self.call_back(inside, operands[2], &[], Results::DROPPED);
            }
            Model::WithHandler => {
                let handler = self.value(operands[0]);
                self.out.flow(at.label, handlers, handler);
                self.call_back(at, operands[1], &[], then);
                self.call_back(at, operands[0], &[raised], Results::DROPPED);
                // A handler that returns from `raise` causes an error, whose irritant is what was raised.
                if let Some((_, irritants)) = errors {
                    self.out.flow(at.label, irritants.first, raised);
                }
            }
            Model::Guard => {
                self.call_back(at, operands[0], &[], then);
                let (chosen, clause) = self.call_then(at, operands[1], &[raised]);
                self.call_back(chosen, Operand::Var(clause), &[], then);
            }
            Model::Raise | Model::RaiseContinuable => {
                let condition = self.value(operands[0]);
                self.out.flow(at.label, raised, condition);
                if let Model::RaiseContinuable = model {
                    self.call(at, Operand::Var(handlers), arguments, then, None);
                }
            }
            Model::Error => {
                if let Some((messages, irritants)) = errors {
                    let values = self.values(operands);
                    self.out.flow(at.label, messages, values[0]);
                    self.out.flow_all(
                        at.label,
                        irritants.first,
                        values[1..].iter().copied().chain(arguments.spread),
                    );
                }
            }
            Model::ErrorMessage => {
                self.give_one(at, Operand::Var(errors.map_or(self.out.atom, |(messages, _)| messages)), then);
            }
            Model::ErrorIrritants => {
                self.give_one(
                    at,
                    Operand::Var(errors.map_or(self.out.cps.data, |(_, list)| list.value)),
                    then,
                );
            }
            Model::MakeParameter => {
                let (value, converter) = (self.out.variables(1), operands.get(1).copied());
                let at = self.rebind(at, value, converter, operands[0]);
                let parameter = self.model(at, &"parameter".into(), Model::Parameter { value, converter });
                self.give_one(at, parameter, then);
            }
            Model::Parameter { value, converter } => match operands {
                &[new] => _ = self.rebind(at, value, converter, new),
                _ => self.give_one(at, Operand::Var(value), then),
            },
            Model::Parameterize => {
                for binding in operands[1..].chunks_exact(2) {
                    let parameter = self.value(binding[0]);
                    let new = Arguments { fixed: vec![binding[1]], spread: None };
                    self.unknown_call(
                        at,
                        parameter,
                        Arity::exactly(Arity::REBINDING),
                        &new,
                        Results::DROPPED,
                    );
                }
                self.call_back(at, operands[0], &[], then);
            }
            Model::Delay | Model::DelayForce | Model::MakePromise => {
                self.promise(at, model, operands[0], then)
            }
            Model::Force => {
                let promise = self.value(operands[0]);
                let thunk = self.out.load(at.label, promise, field::PROMISED);
                self.call(at, Operand::Var(thunk), &Arguments::default(), then, None);
                // What is no promise is its own value.
                self.give_one(at, operands[0], then);
            }
            Model::Eval => self.eval(at, arguments, then),
            Model::Evaluated(known) => self.evaluated(at, known, arguments, then),
            Model::Constant(value) => self.give_one(at, value, then),
            Model::Chain(thunk) => {
                let (at, promise) = self.call_then(at, thunk, &[]);
                self.expand_model(at, Model::Force, &Arguments::of(&[promise]), then);
            }
        }
    }

    fn call_back(&mut self, at: At, callee: Operand, arguments: &[Var], then: Results) {
        self.call(at, callee, &Arguments::of(arguments), then, Some(Span::NONE));
    }

    /// Calls `callee`. Gives the place that it returns to, and its value.
    fn call_then(&mut self, at: At, callee: Operand, arguments: &[Var]) -> (At, Var) {
        let results = self.call_for_results(at, callee, &Arguments::of(arguments), Span::NONE);
        (self.resume(at, results.shape), results.first)
    }

    fn apply_model(&mut self, at: At, arguments: &Arguments, then: Results) {
        let (callee, others) = (arguments.fixed[0], &arguments.fixed[1..]);
        let Some(spread) = arguments.spread else {
            return self.apply(
                at,
                callee,
                Arguments { fixed: others.to_vec(), spread: None },
                then,
                Span::NONE,
            );
        };
        // Any of the arguments may be the last, and so the list.
        let (any, others) = (self.out.variables(1), self.values(others));
        self.out.flow_all(at.label, any, others.into_iter().chain([spread]));
        let elements = self.out.elements(at.label, any);
        self.out.flow(at.label, any, elements);
        let arguments = Arguments { fixed: Vec::new(), spread: Some(any) };
        self.call(at, callee, &arguments, then, Some(Span::NONE));
    }

    /// Gives a parameter object a `new` value, and returns the place after its converter.
    fn rebind(&mut self, at: At, value: Var, converter: Option<Operand>, new: Operand) -> At {
        let new = self.value(new);
        let (at, new) = converter.map_or((at, new), |converter| self.call_then(at, converter, &[new]));
        self.out.flow(at.label, value, new);
        at
    }

    /// A promise is an object that holds a thunk for its value.
    fn promise(&mut self, at: At, model: Model, operand: Operand, then: Results) {
        let promise = self.out.object(field::PROMISED..field::PROMISED + 1);
        let thunk = match model {
            Model::Delay => operand,
            Model::DelayForce => self.model(at, &"force".into(), Model::Chain(operand)),
            _ => {
                let maybe_promise = self.value(operand);
                let inner = self.out.load(at.label, maybe_promise, field::PROMISED);
                self.out.flow(at.label, promise.first, inner);
                self.model(at, &"force".into(), Model::Constant(operand))
            }
        };
        let thunk = self.value(thunk);
        self.out.flow(at.label, promise.first, thunk);
        self.give_one(at, Operand::Var(promise.value), then);
    }

    fn eval(&mut self, at: At, arguments: &Arguments, then: Results) {
        let (known, object) = (self.out.variables(1), self.out.object(field::CAR..field::RECORDS));
        let result = self.model(at, &"eval".into(), Model::Evaluated(known));
        let given = self.values(&arguments.fixed).into_iter().chain(arguments.spread);
        let own = [self.value(result), self.out.cps.data, object.value];
        self.out.flow_all(at.label, known, given.chain(own));
        for field in field::CAR..field::RECORDS {
            self.out.flow(at.label, object.first.plus(field), known);
        }
        self.out.flow(at.label, self.shared.raised, known);
        self.give_one(at, Operand::Var(known), then);
    }

    /// A procedure that `eval` made: it learns its arguments, their parts, and what calling them gives.
    fn evaluated(&mut self, at: At, known: Var, arguments: &Arguments, then: Results) {
        let parts =
            [field::CAR, field::CDR, field::ELEMENT].map(|field| self.out.load(at.label, known, field));
        let given = self.values(&arguments.fixed).into_iter().chain(arguments.spread);
        self.out.flow_all(at.label, known, given.chain(parts));
        let (anything, results) = (Arguments { fixed: Vec::new(), spread: Some(known) }, self.out.results());
        self.call(at, Operand::Var(known), &anything, results, None);
        self.gather(at, results, Arity::ANY, 0, |_| known);
        self.give_one(at, Operand::Var(known), then);
    }
}
