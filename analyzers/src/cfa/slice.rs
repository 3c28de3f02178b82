//! Leaves out the steps that cannot change what is called or reached, in almost linear time.
//!
//! Most values of most programs never become an operator. A step stays if it writes a variable that may flow to
//! an operator, or decide that a continuation runs. For the second it is enough to know whether the variable is
//! empty. Which loads meet which stores, and which calls meet which procedures, is bounded by unification, as in
//! Steensgaard's analysis.

use cranelift_entity::EntityRef;
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::cps::{Cps, Root, SiteId, Step, Value, Var};

/// What a value gives access to.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Part {
    Field(u32),
    /// All the parameters of a procedure.
    Arguments,
    Shape,
    First,
}

/// That part of the values in `holder` is read into `other`, or written from it.
struct Access {
    holder: Var,
    part: Part,
    other: Var,
    reads: bool,
}

/// For each variable, whether its set is wanted, and whether it is wanted to know if that is empty.
struct Wanted {
    contents: Vec<bool>,
    presence: Vec<bool>,
}

pub fn slice(cps: &mut Cps) {
    let roots: Vec<Var> = cps.root_variables().map(|var| *var).collect();
    let Wanted { contents, presence } = wanted(cps, &roots);
    let wanted = |var: Var| contents[var.index()] || presence[var.index()];
    let keep = |var: &mut Var, condition: bool| *var = if condition { *var } else { Var::NOTHING };
    cps.root_variables().for_each(|var| keep(var, wanted(*var)));
    for lambda in cps.lambdas.values_mut() {
        lambda.steps.retain_mut(|step| match step {
            &mut Step::Flow { to, from } if !contents[to.index()] => {
                *step = Step::Mark { to, from };
                wanted(to)
            }
            Step::Flow { to, .. } | Step::Mark { to, .. } | Step::Load { to, .. } => wanted(*to),
            Step::Store { object, from, .. } => wanted(*object) && wanted(*from),
            Step::Jump(_) | Step::Resume { .. } => true,
            Step::Call(call) => {
                let others = [&mut call.spread, &mut call.results.shape, &mut call.results.first];
                call.arguments.iter_mut().chain(others).for_each(|var| keep(var, wanted(*var)));
                true
            }
        });
    }
}

fn wanted(cps: &Cps, roots: &[Var]) -> Wanted {
    let mut awaited = Vec::new();
    let (mut flows, mut accesses, mut pending) = (root_arguments(cps), own_parts(cps), Vec::new());
    let mut access = |holder, part, other, reads| accesses.push(Access { holder, part, other, reads });
    roots.iter().for_each(|&root| access(root, Part::Arguments, cps.data, false));
    for step in cps.lambdas.values().flat_map(|lambda| &lambda.steps) {
        match *step {
            Step::Flow { to, from } | Step::Mark { to, from } => flows.push((to, from)),
            Step::Load { to, object, field } => access(object, Part::Field(field), to, true),
            Step::Store { object, field, from } => access(object, Part::Field(field), from, false),
            Step::Jump(_) => {}
            Step::Resume { shape, .. } => awaited.push(shape.index()),
            Step::Call(ref call) => {
                pending.push(call.operator.index());
                for &argument in call.arguments.iter().chain([&call.spread]) {
                    access(call.operator, Part::Arguments, argument, false);
                }
                access(call.operator, Part::Shape, call.results.shape, true);
                access(call.operator, Part::First, call.results.first, true);
            }
        }
    }
    accesses.retain(|access| access.other != Var::NOTHING);
    let classes = classes(cps, &flows, &accesses);

    // The nodes are the variables, and then the parts of the classes. An edge leads from one to what it needs.
    let mut sources: Vec<(usize, usize)> =
        flows.iter().map(|(to, from)| (to.index(), from.index())).collect();
    let (mut holders, mut parts) = (Vec::new(), FxHashMap::default());
    for &Access { holder, part, other, reads } in &accesses {
        let next = cps.variables as usize + parts.len();
        let part = *parts.entry((classes[holder.index()], part)).or_insert(next);
        let (to, from) = if reads { (other.index(), part) } else { (part, other.index()) };
        sources.push((to, from));
        holders.push((to, holder.index()));
    }
    let nodes = cps.variables as usize + parts.len();
    let procedures = cps.constants.iter().filter(|(_, value)| matches!(value, Value::Procedure(_)));
    let forwards = sources.iter().map(|&(to, from)| (from, to));
    let callable = reached(nodes, forwards.collect(), procedures.map(|(var, _)| var.index()).collect());
    pending.extend(roots.iter().map(|root| root.index()).filter(|&root| callable[root]));
    let presence = reached(nodes, sources.clone(), awaited);
    pending.extend(holders.iter().filter(|&&(node, _)| presence[node]).map(|&(_, holder)| holder));
    Wanted { contents: reached(nodes, [sources, holders].concat(), pending), presence }
}

/// For each node, whether `edges` lead to it from one of `pending`.
fn reached(nodes: usize, mut edges: Vec<(usize, usize)>, mut pending: Vec<usize>) -> Vec<bool> {
    edges.sort_unstable();
    let mut reached = vec![false; nodes];
    while let Some(node) = pending.pop() {
        if !std::mem::replace(&mut reached[node], true) {
            let own = edges[edges.partition_point(|edge| edge.0 < node)..].iter();
            pending.extend(own.take_while(|edge| edge.0 == node).map(|edge| edge.1));
        }
    }
    reached
}

/// The flows into the parameters of procedures that may be roots.
fn root_arguments(cps: &Cps) -> Vec<(Var, Var)> {
    let mut flows = Vec::new();
    for &(_, root) in &cps.globals {
        let Root::Procedure(first) = root else { continue };
        let parameters = cps.all_clauses(first).flat_map(|label| cps.lambdas[label].receivers());
        flows.extend(parameters.map(|parameter| (parameter, cps.data)));
    }
    flows
}

/// How each constant's own variables are tied to its parts.
fn own_parts(cps: &Cps) -> Vec<Access> {
    let mut accesses = Vec::new();
    for &(holder, value) in &cps.constants {
        let mut access = |part, other, reads| accesses.push(Access { holder, part, other, reads });
        match value {
            Value::Object(site) => {
                let site = &cps.sites[site];
                for (offset, field) in (0..).zip(site.fields.clone()) {
                    access(Part::Field(field), site.first.plus(offset), true);
                    access(Part::Field(field), site.first.plus(offset), false);
                }
            }
            Value::Procedure(first) => {
                for clause in cps.all_clauses(first).map(|label| &cps.lambdas[label]) {
                    clause.receivers().for_each(|parameter| access(Part::Arguments, parameter, true));
                    access(Part::Shape, clause.results.shape, false);
                    access(Part::First, clause.results.first, false);
                }
            }
        }
    }
    accesses
}

/// A class for each variable, such that two variables that may hold one value with parts have the same.
fn classes(cps: &Cps, flows: &[(Var, Var)], accesses: &[Access]) -> Vec<usize> {
    let atom = cps.constants.iter().find(|(_, value)| matches!(value, Value::Object(SiteId::ATOM)));
    let has_parts = |var: Var| atom.is_none_or(|&(atom, _)| var != atom);
    let mut classes = UnionFind::new(cps.variables as usize);
    let mut parts: Vec<Vec<(Part, Var)>> = vec![Vec::new(); cps.variables as usize];
    let mut same: Vec<(Var, Var)> = flows.iter().copied().filter(|&(_, from)| has_parts(from)).collect();
    let add = |parts: &mut Vec<(Part, Var)>, same: &mut Vec<(Var, Var)>, part: Part, var: Var| match parts
        .iter()
        .find(|known| known.0 == part)
    {
        Some(&(_, known)) => same.push((known, var)),
        None => parts.push((part, var)),
    };
    for access in accesses.iter().filter(|access| has_parts(access.other)) {
        add(&mut parts[access.holder.index()], &mut same, access.part, access.other);
    }
    while let Some((a, b)) = same.pop() {
        let (a, b) = (classes.find_mut(a.index()), classes.find_mut(b.index()));
        if classes.union(a, b) {
            let (mut more, mut fewer) = (std::mem::take(&mut parts[a]), std::mem::take(&mut parts[b]));
            if more.len() < fewer.len() {
                std::mem::swap(&mut more, &mut fewer);
            }
            fewer.into_iter().for_each(|(part, var)| add(&mut more, &mut same, part, var));
            parts[classes.find_mut(a)] = more;
        }
    }
    classes.into_labeling()
}
