//! Procedures and calls. A call whose operator is known becomes a jump to the one clause that it
//! runs, and a clause is converted only once something may run it.

use cranelift_entity::entity_impl;
use residua_frontend::ir::{FunId, Op, Params, Program};
use residua_frontend::prim::Prim;
use residua_frontend::source::Span;

use super::models::Model;
use super::{Arguments, At, Converter, Instance, Operand};
use crate::cfa::cps::{Arity, Call, Callee, Label, Observed, Results, Step, Var, Who};

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct ProcedureId(u32);
entity_impl!(ProcedureId);

pub struct Procedure {
    /// Where it is made.
    at: At,
    who: Who,
    body: Body,
    clauses: Vec<Clause>,
}

struct Clause {
    arity: Arity,
    label: Option<Label>,
    rest_list: Option<Var>,
}

/// What a procedure does. Primitives and models are expanded in place where the operator is known.
#[derive(Clone, Copy)]
pub enum Body {
    Source(FunId),
    Primitive(Prim),
    Model(Model),
}

pub fn arity(params: &Params) -> Arity {
    let count = params.fixed.len() as i32;
    if params.rest.is_some() { Arity::at_least(count) } else { Arity::exactly(count) }
}

/// Whether the user wrote `fun` as a procedure, rather than as a part of some other form.
pub fn is_written(program: &Program, fun: FunId) -> bool {
    let span = program.funs[fun].span;
    let form = program.sources.file(span.file).and_then(|file| file.text.get(span.start as usize + 1..));
    let keyword =
        form.and_then(|form| form.trim_start().split(|c: char| c.is_whitespace() || c == '(').next());
    keyword.is_some_and(|word| !matches!(word, "do" | "guard" | "parameterize" | "delay" | "delay-force"))
}

impl Converter<'_> {
    pub(super) fn procedure(
        &mut self,
        at: At,
        who: Who,
        body: Body,
        arities: impl IntoIterator<Item = Arity>,
    ) -> Operand {
        let mut clauses: Vec<Clause> =
            arities.into_iter().map(|arity| Clause { arity, label: None, rest_list: None }).collect();
        if clauses.is_empty() {
            // `(case-lambda)` needs a label to be a value.
            let arity = Arity::exactly(Arity::REBINDING - 1);
            clauses.push(Clause { arity, label: None, rest_list: None });
        }
        Operand::Procedure(self.procedures.push(Procedure { at, who, body, clauses }))
    }

    pub(super) fn source_procedure(&mut self, at: At, fun: FunId) -> Operand {
        let about = &self.program.funs[fun];
        let who = match self.instances[at.instance].name.as_ref().or(about.name.as_ref()) {
            _ if is_written(self.program, fun) => Who::Source(fun),
            Some(name) if !about.span.is_known() => Who::Standard(name.clone()),
            _ => Who::Implicit,
        };
        let arities = about.clauses.iter().map(|clause| arity(&clause.params));
        self.procedure(at, who, Body::Source(fun), arities)
    }

    pub(super) fn primitive_procedure(&mut self, at: At, prim: Prim) -> Operand {
        let info = prim.info();
        let arity = Arity { least: info.least as i32, most: info.most.min(Arity::MANY as usize) as i32 };
        self.procedure(at, Who::Standard(info.name.into()), Body::Primitive(prim), [arity])
    }

    fn clause_label(&mut self, id: ProcedureId, index: usize) -> Label {
        let procedure = &mut self.procedures[id];
        let clause = &mut procedure.clauses[index];
        if let Some(label) = clause.label {
            return label;
        }
        let variadic = clause.arity.most == Arity::MANY;
        let parameters = match clause.arity {
            Arity { least: Arity::REBINDING, .. } => 1,
            Arity { least, .. } if variadic => least,
            Arity { most, .. } => most.max(0),
        };
        let label = self.out.lambda(clause.arity, parameters as usize, procedure.who.clone());
        match procedure.body {
            Body::Source(_) if variadic => clause.rest_list = Some(self.out.rest_list(label)),
            _ if variadic => self.out.cps.lambdas[label].rest = Some(self.out.variables(1)),
            _ => {}
        }
        clause.label = Some(label);
        self.pending.push_back((id, index));
        label
    }

    /// Makes all the clauses of a procedure, and gives the first.
    pub(super) fn link_clauses(&mut self, id: ProcedureId) -> Label {
        let first = self.clause_label(id, 0);
        let mut last = first;
        for index in 1..self.procedures[id].clauses.len() {
            let label = self.clause_label(id, index);
            self.out.cps.lambdas[last].next = Some(label);
            last = label;
        }
        first
    }

    pub(super) fn clause_body(&mut self, id: ProcedureId, index: usize) {
        let rest_list = self.procedures[id].clauses[index].rest_list;
        let label = self.clause_label(id, index);
        let Procedure { at, body, .. } = self.procedures[id];
        let mut at = At { label, ..at };
        let lambda = &self.out.cps.lambdas[label];
        let then = lambda.results;
        if let Body::Source(fun) = body {
            let Some(clause) = self.program.funs[fun].clauses.get(index) else { return };
            if let Who::Source(_) = lambda.who {
                at.caller = Some(fun);
            }
            self.bind_parameters(at.instance, &clause.params, label, rest_list);
            self.block(at, clause.body, then);
        } else {
            let parameters = (0..lambda.parameters as usize).map(|index| self.out.parameter(label, index));
            let arguments = Arguments { fixed: parameters.map(Operand::Var).collect(), spread: lambda.rest };
            self.expand(at, body, &arguments, then);
        }
    }

    fn bind_parameters(&mut self, instance: Instance, params: &Params, label: Label, rest: Option<Var>) {
        for (index, &var) in params.fixed.iter().enumerate() {
            self.bindings.insert((instance, var), Operand::Var(self.out.parameter(label, index)));
        }
        if let Some((var, list)) = params.rest.zip(rest) {
            self.bindings.insert((instance, var), Operand::Var(list));
        }
    }

    fn expand(&mut self, at: At, body: Body, arguments: &Arguments, then: Results) {
        match body {
            Body::Primitive(prim) => {
                let result = self.operation(at, Op::Prim(prim), arguments);
                self.give_one(at, result, then);
            }
            Body::Model(model) => self.expand_model(at, model, arguments, then),
            Body::Source(_) => unreachable!("a source procedure is jumped to"),
        }
    }

    /// Calls `callee`. With a span, reports may speak of the call; in the library any span will do.
    pub(super) fn call(
        &mut self,
        at: At,
        callee: Operand,
        arguments: &Arguments,
        then: Results,
        span: Option<Span>,
    ) {
        let arity = arguments.arity();
        if let Some((id, index)) = self.known_clause(callee, arguments) {
            let Procedure { at: made, body, .. } = self.procedures[id];
            if let Body::Source(_) = body {
                let results = self.jump(at, id, index, &arguments.fixed, span);
                self.out.flow(at.label, then.shape, results.shape);
                self.out.flow(at.label, then.first, results.first);
            } else {
                self.observe_known(at, id, span);
                self.expand(At { instance: made.instance, ..at }, body, arguments, then);
            }
            return;
        }
        let operator = self.value(callee);
        if let Some(span) = span {
            let tested = self.tested.get(&operator).is_some_and(|&tests| tests > 0);
            let index = self.out.cps.operators.len();
            if self.observe(at, span, Callee::Unknown { operator: index, arity, tested }) {
                self.out.cps.operators.push(operator);
            }
        }
        self.unknown_call(at, operator, arity, arguments, then);
    }

    /// Calls `callee`, and gives results that nothing may add to.
    pub(super) fn call_for_results(
        &mut self,
        at: At,
        callee: Operand,
        arguments: &Arguments,
        span: Span,
    ) -> Results {
        if let Some((id, index)) = self.known_clause(callee, arguments)
            && let Body::Source(_) = self.procedures[id].body
        {
            return self.jump(at, id, index, &arguments.fixed, Some(span));
        }
        let results = self.out.results();
        self.call(at, callee, arguments, results, Some(span));
        results
    }

    fn known_clause(&self, callee: Operand, arguments: &Arguments) -> Option<(ProcedureId, usize)> {
        let (Operand::Procedure(id), None) = (callee, arguments.spread) else { return None };
        let index =
            self.procedures[id].clauses.iter().position(|clause| clause.arity.meets(arguments.arity()));
        Some((id, index?))
    }

    fn observe_known(&mut self, at: At, id: ProcedureId, span: Option<Span>) {
        if let Some(span) = span {
            self.observe(at, span, Callee::Known(self.procedures[id].who.clone()));
        }
    }

    /// Calls `callee`; the last of the fixed `arguments` is a list of further ones.
    pub(super) fn apply(
        &mut self,
        at: At,
        callee: Operand,
        mut arguments: Arguments,
        then: Results,
        span: Span,
    ) {
        let list = arguments.fixed.pop().map_or(Var::NOTHING, |list| self.value(list));
        arguments.spread = Some(self.out.elements(at.label, list));
        self.call(at, callee, &arguments, then, Some(span));
    }

    /// Records a call for reports, if it has a place in the user's text.
    fn observe(&mut self, at: At, span: Span, callee: Callee) -> bool {
        let mention = &self.instances[at.instance];
        let span = if at.instance == Instance::USER { span } else { mention.span };
        let hidden = match &callee {
            Callee::Known(Who::Standard(name)) => mention.name.is_some() || name.starts_with('%'),
            Callee::Known(who) => *who == Who::Implicit,
            Callee::Unknown { .. } => false,
        };
        let observed = span.is_known() && !hidden;
        if observed {
            let through = mention.name.clone();
            self.out.cps.observed.push(Observed {
                lambda: at.label,
                caller: at.caller,
                span,
                through,
                callee,
            });
        }
        observed
    }

    pub(super) fn unknown_call(
        &mut self,
        at: At,
        operator: Var,
        arity: Arity,
        arguments: &Arguments,
        results: Results,
    ) {
        let (arguments, spread) = (self.values(&arguments.fixed), arguments.spread.unwrap_or(Var::NOTHING));
        self.out.step(at.label, Step::Call(Call { operator, arity, arguments, spread, results }));
    }

    /// A first-order call of clause number `index`. Gives that clause's results.
    fn jump(
        &mut self,
        at: At,
        id: ProcedureId,
        index: usize,
        arguments: &[Operand],
        span: Option<Span>,
    ) -> Results {
        self.observe_known(at, id, span);
        let target = self.clause_label(id, index);
        for (index, from) in self.values(arguments).into_iter().enumerate() {
            self.out.flow(at.label, self.out.parameter(target, index), from);
        }
        self.out.step(at.label, Step::Jump(target));
        self.out.cps.lambdas[target].results
    }
}
