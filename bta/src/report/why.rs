//! Explains a parameter's binding time by a shortest chain of dependences.

pub(super) mod causes;

use std::collections::VecDeque;

use residua_frontend::ir::{Op, VarId};
use residua_frontend::source::Span;
use rustc_hash::FxHashMap;

use super::{Report, Time};
use crate::analysis::{Reason, Round};
use crate::body::{Def, Val};
use crate::termination::Bound;
use crate::termination::dependence::{Link, Relation, Route};
use crate::times::{Bt, Root, VariantId};
use crate::{Termination, function_name};

/// Why a parameter has its binding time.
#[derive(Clone, Debug)]
pub struct Explanation {
    /// The answer in a line.
    pub summary: String,
    /// The way from the cause to the parameter, or round the cycle on which it grows.
    pub steps: Vec<Step>,
    /// What would keep it static, unless it is.
    pub advice: Option<String>,
}

/// A place on the way of a value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step {
    /// Where it is in the user's source.
    pub span: Span,
    /// What happens there.
    pub text: String,
}

impl Report<'_> {
    /// Explains the binding time of one of [`Report::parameters`].
    pub fn why(&self, var: VarId) -> Option<Explanation> {
        let parameter = self.parameters.iter().find(|parameter| parameter.var == var)?;
        let name = format!("{}.{}", parameter.function, parameter.name);
        let summary = format!("{name} is {}: {}", parameter.time.name(), parameter.reason);
        let told = self.analysis.options.dynamic.contains(&var);
        let cause = match parameter.time {
            Time::Static => None,
            _ if told => Some((Vec::new(), "leave out --dynamic".to_owned())),
            _ => self.growth(var, &name).or_else(|| self.dynamic_source(var)),
        };
        let (mut steps, advice) = cause.map_or((Vec::new(), None), |(steps, advice)| (steps, Some(advice)));
        steps.dedup();
        Some(Explanation { summary, steps, advice })
    }

    /// The vertices of a parameter in the variants where `wanted` holds of its reason and its time.
    fn vertices(&self, round: &Round, var: VarId, wanted: impl Fn(Reason, Bt) -> bool) -> Vec<usize> {
        let uses = self.uses(round).remove(&var).into_iter().flat_map(|(_, uses)| uses);
        let chosen =
            uses.filter(|&(id, choice)| wanted(choice.reason, round.times.variants[id].time(choice.slot)));
        chosen.map(|(id, choice)| round.graph.vertex(id, choice.slot)).collect()
    }

    fn growth(&self, var: VarId, name: &str) -> Option<(Vec<Step>, String)> {
        self.cycle(&self.vertices(&self.first, var, |reason, time| self.may_grow(reason, time)), name)
    }

    fn may_grow(&self, reason: Reason, time: Bt) -> bool {
        reason == Reason::Unbounded && (time == Bt::Static || self.analysis.is_strict())
    }

    /// The way round the cycle that makes one of `starts` grow, and advice.
    fn cycle(&self, starts: &[usize], name: &str) -> Option<(Vec<Step>, String)> {
        let round = &self.first;
        let (graph, bounds) = (&round.graph, &round.bounds);
        let unbounded =
            |link: &Link| link.relation != Relation::Chooses && !bounds.is_bounded(link.from as usize);
        let (origin, onward) =
            search(round, starts, unbounded, |vertex| bounds.of(vertex) == Bound::Growing)?;
        // Round the cycle: back from the origin to a link that grows, and from there back to the origin.
        let inside = |link: &Link| {
            unbounded(link) && bounds.components.of[link.from as usize] == bounds.components.of[origin]
        };
        let growing = |vertex| {
            graph.links.get(vertex).iter().copied().find(|link| inside(link) && link.relation.grows())
        };
        let Some((grown, after)) = search(round, &[origin], inside, |vertex| growing(vertex).is_some())
        else {
            let advice = "too many objects meet in one variable for the analysis to follow them";
            return Some((
                self.steps(round, &onward),
                format!("{advice}; pass --keep-static {name} if its values are few"),
            ));
        };
        let link = growing(grown)?;
        let (_, before) = search(round, &[link.from as usize], inside, |vertex| vertex == origin)?;
        let mut steps: Vec<Step> =
            self.describe(round, origin, "is where the cycle starts").into_iter().collect();
        steps.extend(self.steps(round, &[before, vec![link], after, onward].concat()));
        let bound = match link.relation {
            Relation::Holds => "let it grow only in calls that pass a part of a static value",
            _ => {
                "compare it with a static limit by < or > before each step, or step it only while a static value shrinks"
            }
        };
        let other_mode = match self.analysis.options.termination {
            Termination::Cfl => "; --termination strict has more proofs",
            Termination::Strict => "; --termination auto tries it",
            Termination::Auto | Termination::Off => "",
        };
        Some((steps, format!("{bound}; or pass --keep-static {name} if its values are few{other_mode}")))
    }

    fn dynamic_source(&self, var: VarId) -> Option<(Vec<Step>, String)> {
        // A dynamic input is the better answer, so the values that were given up come second.
        [&self.first, &self.last].into_iter().find_map(|round| {
            let open = |vertex: usize| !matches!(round.graph.times[vertex], Bt::Static | Bt::Absent);
            let starts = self.vertices(round, var, |_, time| time != Bt::Static);
            let cause = |vertex| self.cause(round, vertex);
            let (source, links) =
                search(round, &starts, |link| open(link.from as usize), |vertex| cause(vertex).is_some())?;
            let (what, advice) = cause(source)?;
            Some((
                self.describe(round, source, what).into_iter().chain(self.steps(round, &links)).collect(),
                advice,
            ))
        })
    }

    /// If `vertex` is not static for a reason of its own: that reason, and advice.
    fn cause(&self, round: &Round, vertex: usize) -> Option<(&'static str, String)> {
        let (id, val) = round.graph.value(vertex)?;
        let variant = &round.times.variants[id];
        let (body, time) = (self.analysis.body(variant), variant.time(val));
        let is_root = |root| round.times.roots().any(|found| found == (root, id));
        let links = round.graph.links.get(vertex);
        let inherits = links
            .iter()
            .any(|link| !matches!(round.graph.times[link.from as usize], Bt::Static | Bt::Absent));
        let name = body.values[val].var.map(|var| self.name(var)).unwrap_or_default();
        let is_parameter =
            (1..=body.fixed + usize::from(body.rest)).contains(&cranelift_entity::EntityRef::index(val));
        Some(match body.def(val) {
            Def::Slot if is_parameter && time == Bt::Dynamic && is_root(Root::Entry) => (
                "is a dynamic input",
                format!("pass --static {name}=…, or keep what depends on {name} in a parameter of its own"),
            ),
            Def::Slot if is_parameter && time == Bt::Dynamic && is_root(Root::Lifted) => (
                "is passed by residual code, since its function is lifted",
                "call the function only through variables that are static, and neither return nor raise it"
                    .to_owned(),
            ),
            _ if inherits && time != Bt::Shape => return None,
            Def::Slot if time.may_be_unknown() => {
                let function = function_name(self.program(), body.fun?);
                ("may be given up at a memo point", format!("ask --why {function}.{name}"))
            }
            Def::Op(..) if time == Bt::Dynamic => {
                ("runs only in the residual", "pass what it gives as a static input".to_owned())
            }
            Def::Op(..) if !inherits || links.iter().any(|link| link.route == Route::Stored) => (
                "makes an object that may be written",
                "build a new object in place of writing this one, and do not return it from the entry"
                    .to_owned(),
            ),
            Def::Call(_) if time.may_be_unknown() => (
                "may stay in the residual",
                "make the callee's recursion pass a part of a static value, under static tests".to_owned(),
            ),
            Def::Foreign(_) | Def::Thrown(_) | Def::Continuation => {
                ("passes through the runtime", "pass the value as an argument or a result instead".to_owned())
            }
            _ => return None,
        })
    }

    fn steps(&self, round: &Round, links: &[Link]) -> Vec<Step> {
        links.iter().filter_map(|link| self.step(round, link)).collect()
    }

    fn step(&self, round: &Round, link: &Link) -> Option<Step> {
        let (id, val) = round.graph.value(link.to as usize)?;
        let body = self.analysis.body(&round.times.variants[id]);
        let text = match (link.route, link.relation, body.def(val)) {
            (Route::Argument(call), ..) => {
                let edge = round.graph.calls[call as usize];
                let result = self.analysis.body(&round.times.variants[edge.caller]).calls[edge.call].result;
                let text = format!("passed to {}", self.subject(round, id, val));
                return self.span(round, edge.caller, result).map(|span| Step { span, text });
            }
            (Route::Return(_), ..) => "returns it",
            (Route::Stored, _, Def::Slot) => "is captured by a closure",
            (Route::Stored, _, Def::Op(..)) => "makes an object that it is written into",
            (_, Relation::Chooses, Def::Join { .. }) => "chooses by it",
            (_, Relation::Same, _) | (Route::Stored, ..) => return None,
            (_, Relation::Part, _) => "takes a part of it",
            (_, Relation::Holds, _) => "holds it, and is larger",
            (_, Relation::Computed | Relation::Chooses, _) => "computes with it",
        };
        self.describe(round, link.to as usize, text)
    }

    fn describe(&self, round: &Round, vertex: usize, what: &str) -> Option<Step> {
        let (id, val) = round.graph.value(vertex)?;
        let val = self.analysis.body(&round.times.variants[id]).plain(val);
        Some(Step {
            span: self.span(round, id, val)?,
            text: format!("{} {what}", self.subject(round, id, val)),
        })
    }

    fn span(&self, round: &Round, id: VariantId, val: Val) -> Option<Span> {
        let (program, body) = (self.program(), self.analysis.body(&round.times.variants[id]));
        let value = &body.values[val];
        let closure =
            if let Def::Closure { fun, .. } = value.def { Some(program.funs[fun].span) } else { None };
        let span = value
            .expr
            .map(|expr| program.exprs[expr].span)
            .or(closure)
            .or(value.var.map(|var| program.vars[var].span));
        span.filter(|span| span.is_known())
    }

    fn subject(&self, round: &Round, id: VariantId, val: Val) -> String {
        let body = self.analysis.body(&round.times.variants[id]);
        match (body.def(val), body.fun, body.values[val].var) {
            (Def::Slot, Some(fun), Some(var)) => {
                format!("{}.{}", function_name(self.program(), fun), self.name(var))
            }
            (Def::Op(Op::Prim(prim), _), ..) if !prim.info().name.starts_with('%') => {
                prim.info().name.to_owned()
            }
            (Def::Op(Op::Prim(_), _), ..) => "an assigned variable".to_owned(),
            (Def::Op(..), ..) => "this operation".to_owned(),
            (Def::Join { .. }, ..) => "this conditional".to_owned(),
            (Def::Closure { .. }, ..) => "this closure".to_owned(),
            (Def::Call(_), ..) => "this call".to_owned(),
            _ => "this value".to_owned(),
        }
    }
}

/// Searches back from `starts` along the links that `follow` allows for the nearest vertex that is a `goal`.
/// Gives it, and the links from it to a start.
fn search(
    round: &Round,
    starts: &[usize],
    follow: impl Fn(&Link) -> bool,
    goal: impl Fn(usize) -> bool,
) -> Option<(usize, Vec<Link>)> {
    let mut onward: FxHashMap<usize, Option<Link>> = starts.iter().map(|&start| (start, None)).collect();
    let mut queue: VecDeque<usize> = starts.iter().copied().collect();
    while let Some(vertex) = queue.pop_front() {
        if goal(vertex) {
            return Some((
                vertex,
                std::iter::successors(onward[&vertex], |link| onward[&(link.to as usize)]).collect(),
            ));
        }
        for link in round.graph.links.get(vertex).iter().filter(|link| follow(link)) {
            onward.entry(link.from as usize).or_insert_with(|| {
                queue.push_back(link.from as usize);
                Some(*link)
            });
        }
    }
    None
}
