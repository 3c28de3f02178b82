//! Turns the decisions for variants into plans that the specializer can select by what it sees.
//!
//! The specializer tells only whether each slot is wholly unknown, so one call may fit several variants. The
//! plan of each is therefore merged with those of all that it cannot be told from.

use cranelift_entity::{EntityRef, SecondaryMap};
use residua_frontend::ir::{FunId, VarId};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::analysis::{Analysis, Decision, Reason, Round};
use crate::times::{Bt, VariantId};
use crate::{Keep, Plan, Termination, Unfold};

/// What a variant asks of the probed slots, as sets of bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Pattern {
    known: u64,
    unknown: u64,
}

impl Pattern {
    fn overlaps(self, other: Pattern) -> bool {
        self.known & other.unknown == 0 && self.unknown & other.known == 0
    }
}

#[derive(Clone, Debug)]
struct Case {
    pattern: Pattern,
    /// The known slots that the proofs rest on.
    needed: u64,
    plan: Plan,
    /// The plan for a call that differs from the pattern in other slots alone, if it is another.
    loose: Option<Plan>,
}

#[derive(Clone, Debug, Default)]
struct Table {
    probes: Vec<VarId>,
    cases: Vec<Case>,
    /// The plan for a call that nothing fits, if it is not [`Plans::unknown`].
    otherwise: Option<Plan>,
}

#[derive(Clone, Debug)]
pub struct Plans {
    tables: SecondaryMap<FunId, Table>,
    unknown: Plan,
}

/// What some variants together say of a slot.
#[derive(Clone, Copy)]
struct Vote {
    keep: Keep,
    bounded: bool,
    steers: bool,
}

/// What some variants together say of their function.
#[derive(Clone)]
struct Votes {
    unfold: Unfold,
    slots: FxHashMap<VarId, Vote>,
}

impl Votes {
    fn add(&mut self, strict: bool, unfold: Unfold, slots: impl Iterator<Item = (VarId, Vote)>) {
        self.unfold = self.unfold.max(unfold);
        for (var, new) in slots {
            let old = self.slots.entry(var).or_insert(new);
            old.bounded &= new.bounded;
            old.steers |= new.steers;
            old.keep = match (old.keep, new.keep) {
                (one, other) if one == other => one,
                (Keep::Dynamic, _) | (_, Keep::Dynamic) if strict => Keep::Dynamic,
                (Keep::Pinned, _) | (_, Keep::Pinned) if old.bounded => Keep::Pinned,
                _ => Keep::Tried,
            };
        }
    }
}

impl Plans {
    pub fn new(analysis: &Analysis, round: &Round) -> Plans {
        let mut variants: SecondaryMap<FunId, Vec<(VariantId, &Decision)>> = SecondaryMap::new();
        round.decided(&analysis.flow).for_each(|(id, fun, decision)| variants[fun].push((id, decision)));
        let mut tables = SecondaryMap::new();
        for fun in analysis.flow.program.funs.keys() {
            let units = || variants[fun].iter().map(|&(id, _)| round.times.variants[id].unit);
            let recursive = variants[fun].is_empty() || units().any(|unit| analysis.marks.is_recursive(unit));
            tables[fun] = table(analysis, round, fun, &variants[fun], recursive);
        }
        Plans { tables, unknown: Plan::new(Unfold::Tried) }
    }

    pub fn select(&self, fun: FunId, is_dynamic: &dyn Fn(VarId) -> bool) -> &Plan {
        let table = &self.tables[fun];
        let unknown = table.probes.iter().rev().fold(0, |bits, &var| bits << 1 | u64::from(is_dynamic(var)));
        let misfits =
            |case: &Case| (case.pattern.known & unknown | case.pattern.unknown & !unknown).count_ones();
        let nearest =
            table.cases.iter().filter(|case| case.needed & unknown == 0).min_by_key(|case| misfits(case));
        match nearest {
            Some(case) => case.loose.as_ref().filter(|_| misfits(case) > 0).unwrap_or(&case.plan),
            None => table.otherwise.as_ref().unwrap_or(&self.unknown),
        }
    }
}

fn table(
    analysis: &Analysis,
    round: &Round,
    fun: FunId,
    variants: &[(VariantId, &Decision)],
    recursive: bool,
) -> Table {
    let strict = analysis.is_strict();
    let mut probes: Vec<VarId> = Vec::new();
    let mut groups: FxHashMap<Pattern, Votes> = FxHashMap::default();
    for &(id, decision) in variants {
        let mut pattern = Pattern::default();
        for choice in &decision.choices {
            let Some(bit) = probes
                .iter()
                .position(|&var| var == choice.var)
                .or_else(|| (probes.len() < 64).then(|| probes.push(choice.var)).map(|()| probes.len() - 1))
            else {
                continue;
            };
            let called = round.times.variants[id].called[choice.slot.index()];
            pattern.known |= u64::from(called.is_known()) << bit;
            pattern.unknown |= u64::from(called == Bt::Dynamic) << bit;
        }
        let votes = decision.choices.iter().filter(|choice| choice.reason != Reason::Unknown).map(|choice| {
            let steers = round.bounds.steers(round.graph.vertex(id, choice.slot));
            (choice.var, Vote { keep: choice.keep, bounded: choice.reason != Reason::Unbounded, steers })
        });
        let group =
            groups.entry(pattern).or_insert(Votes { unfold: decision.unfold, slots: FxHashMap::default() });
        group.add(strict, decision.unfold, votes);
    }
    let mut groups: Vec<(Pattern, Votes)> = groups.into_iter().collect();
    groups.sort_by_key(|&(pattern, _)| {
        (std::cmp::Reverse((pattern.known | pattern.unknown).count_ones()), pattern)
    });

    let otherwise = unanalysed(analysis, fun, recursive);
    let cases = groups.iter().map(|&(pattern, ref votes)| {
        let mut votes = votes.clone();
        for (_, other) in groups.iter().filter(|(other, _)| *other != pattern && other.overlaps(pattern)) {
            votes.add(strict, other.unfold, other.slots.iter().map(|(&var, &vote)| (var, vote)));
        }
        let mut plan = Plan { unfold: votes.unfold, ..otherwise.clone() };
        plan.keep.extend(votes.slots.iter().map(|(&var, vote)| (var, vote.keep)));
        plan.steering.extend(votes.slots.iter().filter(|(_, vote)| vote.steers).map(|(&var, _)| var));
        let pinned = probes
            .iter()
            .rev()
            .fold(0, |bits, var| bits << 1 | u64::from(plan.keep.get(var) == Some(&Keep::Pinned)));
        let loose =
            (plan.unfold < otherwise.unfold).then(|| Plan { unfold: otherwise.unfold, ..plan.clone() });
        Case { pattern, needed: pattern.known & pinned, plan, loose }
    });
    let cases = cases.collect();
    let mut otherwise = otherwise;
    otherwise.steering = groups
        .iter()
        .flat_map(|(_, votes)| &votes.slots)
        .filter(|(_, vote)| vote.steers)
        .map(|(&var, _)| var)
        .collect();
    let is_plain =
        otherwise.unfold == Unfold::Tried && otherwise.keep.is_empty() && otherwise.steering.is_empty();
    Table { probes, cases, otherwise: (!is_plain).then_some(otherwise) }
}

/// The plan for a call that no variant covers, so that nothing is proven of it.
fn unanalysed(analysis: &Analysis, fun: FunId, recursive: bool) -> Plan {
    let (bodies, options) = (&analysis.flow.bodies, &analysis.options);
    let mut plan = Plan::new(match () {
        _ if analysis.doubts.memoized.contains(&fun) || recursive && analysis.is_strict() => Unfold::Never,
        _ if recursive => Unfold::Tried,
        _ => Unfold::Proven,
    });
    let parameters = analysis.flow.program.funs[fun].clauses.iter().flat_map(|clause| clause.params.vars());
    let free =
        bodies.free.get(&fun).into_iter().flatten().copied().filter(|&var| !bodies.names_function(var));
    for var in parameters.chain(free) {
        let keep = match options.termination {
            _ if options.dynamic.contains(&var) => Keep::Dynamic,
            _ if options.keep_static.contains(&var) => Keep::Pinned,
            Termination::Strict | Termination::Cfl => Keep::Dynamic,
            Termination::Auto | Termination::Off => continue,
        };
        plan.keep.insert(var, keep);
    }
    plan
}

impl Plan {
    fn new(unfold: Unfold) -> Plan {
        Plan { unfold, keep: FxHashMap::default(), steering: FxHashSet::default() }
    }
}
