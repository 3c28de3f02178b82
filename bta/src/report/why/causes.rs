//! The reasons for all that is not static, found in one search and sharing their common beginnings.

use std::collections::VecDeque;

use residua_frontend::ir::VarId;
use residua_frontend::source::Span;
use rustc_hash::FxHashMap;

use super::Step;
use crate::body::Def;
use crate::report::Report;
use crate::termination::dependence::{Link, UNTRACKED};
use crate::times::Bt;

/// A step of a chain of reasons.
#[derive(Clone, Debug)]
pub struct Cause {
    /// What happens, and where; the span is unknown in the library.
    pub step: Step,
    /// The step before it in [`Causes::all`], unless the chain starts here.
    pub before: Option<usize>,
    /// What would remove this cause.
    pub advice: Option<String>,
}

/// Chains of reasons. None is a cycle.
#[derive(Debug, Default)]
pub struct Causes {
    /// The steps of them all.
    pub all: Vec<Cause>,
    /// The last step of the chain for a variable or a form.
    pub of: FxHashMap<Span, usize>,
}

impl Causes {
    /// The end of the chain `before` once `step` is added to it.
    fn then(&mut self, before: Option<usize>, step: Option<Step>, advice: Option<String>) -> Option<usize> {
        let is_news = |step: &Step| before.is_none_or(|before| self.all[before].step != *step);
        let Some(step) = step.filter(is_news) else { return before };
        self.all.push(Cause { step, before, advice });
        Some(self.all.len() - 1)
    }
}

/// How the search came to a vertex.
#[derive(Clone, Copy)]
enum Way {
    Start,
    Along(Link),
    /// It has been put into words, which end at this step.
    Told(Option<usize>),
}

struct Teller<'a> {
    report: &'a Report<'a>,
    causes: Causes,
    ways: Vec<Option<Way>>,
    /// The chains of the parameters that may grow without bound.
    cycles: FxHashMap<VarId, usize>,
}

impl Report<'_> {
    /// Explains the parameters and the marks that are not static, each by a shortest chain.
    pub fn causes(&self) -> Causes {
        let mut teller = Teller {
            report: self,
            causes: Causes::default(),
            ways: self.ways(),
            cycles: FxHashMap::default(),
        };
        teller.cycles();
        // What is dynamic in one variant and partial in another is explained by the former.
        for is_dynamic in [true, false] {
            for (span, vertex, is_test) in self.sites() {
                if teller.ways[vertex].is_some()
                    && (self.last.graph.times[vertex] == Bt::Dynamic) == is_dynamic
                    && !teller.causes.of.contains_key(&span)
                {
                    let test = is_test.then(|| Step { span, text: "this conditional tests it".to_owned() });
                    let chain = teller.chain(vertex);
                    let end = teller.causes.then(chain, test, None);
                    teller.causes.of.extend(end.map(|end| (span, end)));
                }
            }
        }
        teller.causes
    }

    /// Each variable and form of each variant, the vertex that decides its time, and whether that is a test.
    fn sites(&self) -> impl Iterator<Item = (Span, usize, bool)> {
        let (program, round) = (self.program(), &self.last);
        let sites = round.times.live.iter().flat_map(move |&id| {
            let parameters = self.choices(round, id).map(move |choice| {
                (program.vars[choice.var].span, round.graph.vertex(id, choice.slot), false)
            });
            let values = self.analysis.body(&round.times.variants[id]).values.iter();
            let variables = (self.analysis.body(&round.times.variants[id]).values.iter()).filter_map(
                move |(val, value)| Some((self.binder(value)?, round.graph.vertex(id, val), false)),
            );
            parameters.chain(variables).chain(values.filter_map(move |(val, value)| {
                let decider = if let Def::Join { test, .. } = value.def { test } else { val };
                Some((program.exprs[value.expr?].span, round.graph.vertex(id, decider), decider != val))
            }))
        });
        sites.filter(|(span, ..)| span.is_known())
    }

    /// Searches onward from every cause at once: from the dynamic ones first, which are the better answer.
    fn ways(&self) -> Vec<Option<Way>> {
        let graph = &self.last.graph;
        let open =
            || (0..graph.times.len()).filter(|&at| !matches!(graph.times[at], Bt::Static | Bt::Absent));
        let mut onward = vec![Vec::new(); graph.times.len()];
        for &link in open().flat_map(|vertex| graph.links.get(vertex)) {
            onward[link.from as usize].push(link);
        }
        let starts: Vec<usize> =
            open().filter(|&at| at == UNTRACKED as usize || self.cause(&self.last, at).is_some()).collect();
        let mut ways = vec![None; graph.times.len()];
        let is_dynamic = |vertex: usize| graph.times[vertex] == Bt::Dynamic;
        for (from_partial, into_partial) in [(false, false), (false, true), (true, true)] {
            let admits = |vertex| into_partial || is_dynamic(vertex);
            for &start in starts.iter().filter(|&&start| from_partial || is_dynamic(start)) {
                ways[start].get_or_insert(Way::Start);
            }
            let mut queue: VecDeque<usize> = open().filter(|&vertex| ways[vertex].is_some()).collect();
            while let Some(vertex) = queue.pop_front() {
                for &link in onward[vertex].iter().filter(|link| admits(link.to as usize)) {
                    ways[link.to as usize].get_or_insert_with(|| {
                        queue.push_back(link.to as usize);
                        Way::Along(link)
                    });
                }
            }
        }
        ways
    }
}

impl Teller<'_> {
    fn cycles(&mut self) {
        let (report, round) = (self.report, &self.report.first);
        let uses = report.uses(round);
        for parameter in report.parameters.iter().filter(|it| it.time != super::Time::Static) {
            let starts: Vec<usize> = (uses.get(&parameter.var).into_iter().flat_map(|(_, uses)| uses))
                .filter(|(id, it)| report.may_grow(it.reason, round.times.variants[*id].time(it.slot)))
                .map(|&(id, choice)| round.graph.vertex(id, choice.slot))
                .collect();
            let name = format!("{}.{}", parameter.function, parameter.name);
            let (steps, advice) = if report.analysis.options.dynamic.contains(&parameter.var) {
                let step =
                    Step { span: parameter.span, text: format!("{name} is made dynamic by --dynamic") };
                (vec![step], "leave out --dynamic".to_owned())
            } else if let Some(cycle) = report.cycle(&starts, &name) {
                cycle
            } else {
                continue;
            };
            let mut advice = Some(advice);
            let add = |before, step| self.causes.then(before, Some(step), advice.take());
            if let Some(end) = steps.into_iter().fold(None, add) {
                self.cycles.insert(parameter.var, end);
                self.causes.of.insert(parameter.span, end);
            }
        }
    }

    /// The end of the chain that leads to `vertex`.
    fn chain(&mut self, mut vertex: usize) -> Option<usize> {
        let mut links = Vec::new();
        let mut end = loop {
            match self.ways[vertex]? {
                Way::Along(link) => {
                    links.push(link);
                    vertex = link.from as usize;
                }
                Way::Start => break self.start(vertex),
                Way::Told(end) => break end,
            }
        };
        self.ways[vertex] = Some(Way::Told(end));
        for link in links.iter().rev() {
            end = self.causes.then(end, self.report.step(&self.report.last, link), None);
            self.ways[link.to as usize] = Some(Way::Told(end));
        }
        end
    }

    fn start(&mut self, vertex: usize) -> Option<usize> {
        let (report, round) = (self.report, &self.report.last);
        let (what, advice) = report.cause(round, vertex).unzip();
        let what = what.unwrap_or("is one of too many for the analysis to follow");
        let step = report
            .describe(round, vertex, what)
            .unwrap_or_else(|| Step { span: Span::NONE, text: format!("a value {what}") });
        let var = round
            .graph
            .value(vertex)
            .and_then(|(id, val)| report.analysis.body(&round.times.variants[id]).values[val].var);
        let cycle = var.and_then(|var| self.cycles.get(&var)).copied();
        self.causes.then(cycle, Some(step), advice.filter(|_| cycle.is_none()))
    }
}
