//! Replaces a variable that has one source by that source, and a call of a constant by a first-order call.
//!
//! This is what makes the callback of a `map` a jump. Only the parameters and first values of procedures that are
//! no values are replaced: steps are all that writes those, and code that reads one runs after a step that does.

use cranelift_entity::SecondaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::cps::{Call, Callee, Cps, Label, Step, Value, Var};

/// One round may leave a procedure with only first-order calls, whose parameters the next can replace.
const ROUNDS: usize = 3;

#[derive(Clone, Copy, Default, PartialEq)]
enum Sources {
    #[default]
    None,
    One(Var),
    Several,
}

pub fn forward(cps: &mut Cps) {
    for _ in 0..ROUNDS {
        let mut replacements = replacements(cps);
        cps.each_mention(|var| *var = resolve(&mut replacements, *var));
        call_directly(cps);
        cps.drop_unused_constants();
    }
}

fn replacements(cps: &Cps) -> SecondaryMap<Var, Option<Var>> {
    let mut sources = SecondaryMap::<Var, Sources>::new();
    for step in cps.lambdas.values().flat_map(|lambda| &lambda.steps) {
        match *step {
            Step::Flow { to, from } if matches!(sources[to], Sources::None) => {
                sources[to] = Sources::One(from)
            }
            Step::Flow { to, from } if sources[to] == Sources::One(from) => {}
            Step::Flow { to, .. } => sources[to] = Sources::Several,
            Step::Call(ref call) => sources[call.results.first] = Sources::Several,
            _ => {}
        }
    }
    let callable: FxHashSet<Label> = cps.callable().flat_map(|first| cps.all_clauses(first)).collect();
    let mut replacements = SecondaryMap::new();
    for (_, lambda) in cps.lambdas.iter().filter(|&(label, _)| !callable.contains(&label)) {
        for var in (0..=lambda.parameters).map(|offset| lambda.results.first.plus(offset)) {
            if let Sources::One(source) = sources[var] {
                replacements[var] = Some(resolve(&mut replacements, source)).filter(|&source| source != var);
            }
        }
    }
    replacements
}

/// The end of the chain of replacements from `var`, which is shortened on the way.
fn resolve(replacements: &mut SecondaryMap<Var, Option<Var>>, mut var: Var) -> Var {
    while let Some(next) = replacements[var] {
        replacements[var] = replacements[next].or(Some(next));
        var = next;
    }
    var
}

/// Also drops the steps that replacement has made idle or alike.
fn call_directly(cps: &mut Cps) {
    let procedures = cps.constants.iter().filter_map(|&(var, value)| match value {
        Value::Procedure(label) => Some((var, label)),
        Value::Object(_) => None,
    });
    let procedures: FxHashMap<Var, Label> = procedures.collect();
    let clause = |cps: &Cps, operator, arity| {
        let mut clauses = cps.clauses(*procedures.get(&operator)?, arity);
        clauses.next().filter(|_| clauses.next().is_none())
    };
    for label in cps.lambdas.keys() {
        let mut steps = Vec::new();
        for step in std::mem::take(&mut cps.lambdas[label].steps) {
            match step {
                Step::Call(ref call) if let Some(target) = clause(cps, call.operator, call.arity) => {
                    steps.extend(first_order(cps, call, target));
                }
                step => steps.push(step),
            }
        }
        let mut seen = FxHashSet::default();
        steps.retain(|step| match *step {
            Step::Flow { to, from } => {
                to != from && to != Var::NOTHING && from != Var::NOTHING && seen.insert((to, from))
            }
            _ => true,
        });
        cps.lambdas[label].steps = steps;
    }
    let operators = std::mem::take(&mut cps.operators);
    for index in 0..cps.observed.len() {
        let Callee::Unknown { operator, arity, tested } = cps.observed[index].callee else { continue };
        cps.observed[index].callee = if clause(cps, operators[operator], arity).is_some() {
            Callee::Known(cps.lambdas[procedures[&operators[operator]]].who.clone())
        } else {
            cps.operators.push(operators[operator]);
            Callee::Unknown { operator: cps.operators.len() - 1, arity, tested }
        };
    }
}

fn first_order(cps: &Cps, call: &Call, target: Label) -> impl Iterator<Item = Step> {
    let (lambda, flow) = (&cps.lambdas[target], |(to, from)| Step::Flow { to, from });
    let results = [(call.results.shape, lambda.results.shape), (call.results.first, lambda.results.first)];
    call.passed_to(lambda).map(flow).chain([Step::Jump(target)]).chain(results.map(flow))
}

#[cfg(test)]
mod tests {
    use residua_frontend::source::Sources;
    use residua_frontend::{LoadOptions, load};

    use super::*;

    fn unknown_calls(text: &str) -> usize {
        let mut sources = Sources::default();
        let file = sources.add("test.scm", text);
        let program = load(&mut sources, file, &LoadOptions::default()).unwrap().program;
        let mut cps = crate::cfa::convert::convert(&program, 16);
        forward(&mut cps);
        cps.lambdas
            .values()
            .flat_map(|lambda| &lambda.steps)
            .filter(|step| matches!(step, Step::Call(_)))
            .count()
    }

    #[test]
    fn only_a_callback_with_one_source_becomes_a_jump() {
        assert_eq!(unknown_calls("(map (lambda (x) x) '(1)) (for-each (lambda (y) y) '(2))"), 0);
        assert_eq!(unknown_calls("(let () (define (use f) (f 2)) (use -) (use +))"), 1);
    }
}
