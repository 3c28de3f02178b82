//! What the analysis tells people: binding times in terms of the source, and their reasons.

mod dot;
mod variables;
mod why;

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt;

use residua_frontend::Name;
use residua_frontend::ir::{FunId, Program, VarId};
use residua_frontend::source::Span;

use crate::analysis::{Analysis, Choice, Reason, Round};
use crate::body::{Def, Val};
use crate::times::{Bt, VariantId};
use crate::{Keep, Options, Unfold, function_name};

pub use variables::Variable;
pub use why::causes::{Cause, Causes};
pub use why::{Explanation, Step};

/// When a value is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Time {
    /// Wholly known to the specializer.
    Static,
    /// Known in part, or on some occasions: the specializer looks at the value.
    Partial,
    /// Known only when the residual runs.
    Dynamic,
}

impl Time {
    /// `static`, `partial` or `dynamic`.
    pub fn name(self) -> &'static str {
        match self {
            Time::Static => "static",
            Time::Partial => "partial",
            Time::Dynamic => "dynamic",
        }
    }

    fn of(time: Bt) -> Option<Time> {
        match time {
            Bt::Absent => None,
            Bt::Static => Some(Time::Static),
            Bt::Shape | Bt::Mixed => Some(Time::Partial),
            Bt::Dynamic => Some(Time::Dynamic),
        }
    }

    fn join(self, other: Time) -> Time {
        if self == other { self } else { Time::Partial }
    }
}

/// A parameter of one of the user's functions, over all of the function's variants.
#[derive(Clone, Debug)]
pub struct Parameter {
    /// The function's name, or `lambda@LINE:COLUMN`.
    pub function: String,
    /// The parameter's name.
    pub name: Name,
    /// The parameter.
    pub var: VarId,
    /// Where it is bound.
    pub span: Span,
    /// Its binding time.
    pub time: Time,
    /// Whether each recursive call passes a proper part of its value, or the empty list.
    pub decreasing: bool,
    /// Whether no recursive call is made when it is the empty list.
    pub influential: bool,
    /// Why it has that time, in a line.
    pub reason: String,
}

/// The binding time of a form of the source. Marks nest as the forms do.
#[derive(Clone, Copy, Debug)]
pub struct Mark {
    /// The form.
    pub span: Span,
    /// When it is carried out: a conditional has the time of its test.
    pub time: Time,
}

/// One of the ways in which a function of the user's is called.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Variant {
    /// The function.
    pub fun: FunId,
    /// Its name, or `lambda@LINE:COLUMN`.
    pub function: String,
    /// Each parameter's name and time.
    pub parameters: Vec<(Name, Time)>,
    /// The time of the result; none if the function never returns.
    pub result: Option<Time>,
    /// Whether such calls are unfolded.
    pub unfold: Unfold,
}

/// The binding times of a program's own functions. Code that nothing reaches is left out.
///
/// What is static here is computed by the specializer, unless it fails or a budget runs out. What is only
/// tried is partial.
pub struct Report<'p> {
    /// In source order.
    pub parameters: Vec<Parameter>,
    /// By start, and an enclosing form before those inside it.
    pub marks: Vec<Mark>,
    /// In source order.
    pub variants: Vec<Variant>,
    analysis: Analysis<'p>,
    /// The first round shows why a value is given up, and the last what follows from that.
    first: Round,
    last: Round,
}

impl fmt::Debug for Report<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Report")
            .field("parameters", &self.parameters)
            .field("variants", &self.variants)
            .finish_non_exhaustive()
    }
}

/// The uses of one parameter, each in a variant.
type Uses = Vec<(VariantId, Choice)>;

impl<'p> Report<'p> {
    /// Analyses `program`. `statics` says, for each parameter of its entry, whether it is static.
    pub fn new(program: &'p Program, statics: &[bool], options: &Options) -> Report<'p> {
        let mut analysis = Analysis::new(program, statics, options);
        let first = analysis.round();
        analysis.doubt(&first);
        let last = analysis.settle();
        let (parameters, marks, variants) = Default::default();
        let mut report = Report { parameters, marks, variants, analysis, first, last };
        (report.parameters, report.marks, report.variants) =
            (report.list_parameters(), report.list_marks(), report.list_variants());
        report
    }

    /// The program that was analysed.
    pub fn program(&self) -> &'p Program {
        self.analysis.flow.program
    }

    /// The parameters of the user's functions in one variant.
    fn choices<'a>(&'a self, round: &'a Round, id: VariantId) -> impl Iterator<Item = Choice> + 'a {
        let body = self.analysis.body(&round.times.variants[id]);
        let is_users = body.fun.is_some_and(|fun| self.program().funs[fun].span.is_known());
        let count = if is_users { body.fixed + usize::from(body.rest) } else { 0 };
        round.decisions[id].iter().flat_map(move |decision| &decision.choices[..count]).copied()
    }

    fn time_of(&self, id: VariantId, choice: Choice) -> Time {
        let variant = &self.last.times.variants[id];
        let lifted = choice.keep == Keep::Dynamic && variant.splits;
        Time::of(variant.time(choice.slot)).filter(|_| !lifted).unwrap_or(Time::Dynamic)
    }

    fn name(&self, var: VarId) -> Name {
        self.program().vars[var].name.clone().unwrap_or_else(|| "_".into())
    }

    fn uses(&self, round: &Round) -> BTreeMap<VarId, (FunId, Uses)> {
        let mut uses: BTreeMap<VarId, (FunId, Uses)> = BTreeMap::new();
        for (id, fun, _) in round.decided(&self.analysis.flow) {
            for choice in self.choices(round, id) {
                uses.entry(choice.var).or_insert((fun, Vec::new())).1.push((id, choice));
            }
        }
        uses
    }

    fn list_parameters(&self) -> Vec<Parameter> {
        let (flow, marks, earlier) = (&self.analysis.flow, &self.analysis.marks, self.uses(&self.first));
        let mut parameters = Vec::new();
        for (var, (fun, uses)) in self.uses(&self.last) {
            let time = uses
                .iter()
                .map(|&(id, choice)| self.time_of(id, choice))
                .reduce(Time::join)
                .unwrap_or(Time::Dynamic);
            let (unit, slot) = (self.last.times.variants[uses[0].0].unit, uses[0].1.slot);
            let reasons = earlier.get(&var).into_iter().flat_map(|(_, uses)| uses).chain(&uses);
            let parameter = Parameter {
                function: function_name(self.program(), fun),
                name: self.name(var),
                var,
                span: self.program().vars[var].span,
                time,
                decreasing: marks.is_decreasing(flow, unit, slot),
                influential: marks.is_influential(flow, unit, slot),
                reason: self
                    .reason(time, &reasons.map(|(_, choice)| choice.reason).collect::<Vec<_>>())
                    .to_owned(),
            };
            parameters.push((self.program().funs[fun].span, parameter));
        }
        parameters.sort_by_key(|(function, parameter)| (*function, parameter.var));
        parameters.into_iter().map(|(_, parameter)| parameter).collect()
    }

    fn reason(&self, time: Time, reasons: &[Reason]) -> &'static str {
        let has = |reason| reasons.contains(&reason);
        match time {
            Time::Dynamic if has(Reason::Told) => "made dynamic by --dynamic",
            _ if has(Reason::Told) => "kept by --keep-static",
            Time::Static if has(Reason::Congruent) => "depends on static inputs alone",
            Time::Static if has(Reason::Counts) => "counts the rounds of a static loop",
            Time::Static if has(Reason::Steers) => {
                "takes finitely many values, which steer static computation"
            }
            Time::Static if has(Reason::Bounded) => "takes finitely many values",
            Time::Static => "known in calls that are all unfolded",
            _ if has(Reason::Unbounded) && self.analysis.is_strict() => {
                "not proven to take finitely many values"
            }
            _ if has(Reason::EntryOnly) => "known only on entry to its loop",
            Time::Dynamic if !has(Reason::Unknown) => "not proven to take finitely many values",
            Time::Dynamic => "depends on a dynamic value",
            Time::Partial if has(Reason::Unbounded) => {
                "not proven bounded: what is known of it stays known while it takes few values"
            }
            Time::Partial if has(Reason::Unknown) => "dynamic in some calls and known in others",
            Time::Partial => "known in part, or on some paths only",
        }
    }

    /// When the form that gives `val` is carried out, unless control never gets there.
    fn time_of_form(&self, id: VariantId, val: Val) -> Option<Time> {
        let variant = &self.last.times.variants[id];
        let body = self.analysis.body(variant);
        match *body.def(val) {
            Def::Join { test, .. } if variant.time(test).is_known() => Some(Time::Static),
            Def::Join { test, .. } => Time::of(variant.time(test)),
            Def::Call(call) if variant.time(body.calls[call].callee) != Bt::Absent => {
                Time::of(variant.time(val)).or(Some(Time::Dynamic))
            }
            _ => Time::of(variant.time(val)),
        }
    }

    fn list_marks(&self) -> Vec<Mark> {
        let mut marks: BTreeMap<(u32, u32, Reverse<u32>), Mark> = BTreeMap::new();
        let mut mark = |span: Span, time: Time| {
            if span.is_known() {
                let known =
                    marks.entry((span.file, span.start, Reverse(span.end))).or_insert(Mark { span, time });
                known.time = known.time.join(time);
            }
        };
        for &id in &self.last.times.live {
            for (val, value) in &self.analysis.body(&self.last.times.variants[id]).values {
                if let Some((expr, time)) = value.expr.zip(self.time_of_form(id, val)) {
                    mark(self.program().exprs[expr].span, time);
                }
            }
        }
        marks.into_values().collect()
    }

    fn list_variants(&self) -> Vec<Variant> {
        let users = self
            .last
            .decided(&self.analysis.flow)
            .filter(|&(_, fun, _)| self.program().funs[fun].span.is_known());
        let mut variants: Vec<Variant> = users
            .map(|(id, fun, decision)| Variant {
                fun,
                function: function_name(self.program(), fun),
                parameters: self
                    .choices(&self.last, id)
                    .map(|choice| (self.name(choice.var), self.time_of(id, choice)))
                    .collect(),
                result: Time::of(self.last.times.variants[id].result),
                unfold: decision.unfold,
            })
            .collect();
        variants.sort_by_cached_key(|variant| {
            let times: Vec<u8> = variant.parameters.iter().map(|&(_, time)| time as u8).collect();
            (
                self.program().funs[variant.fun].span,
                variant.fun,
                times,
                variant.result.map(|time| time as u8),
                variant.unfold,
            )
        });
        variants.dedup();
        variants
    }
}
