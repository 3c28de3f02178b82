//! Finds parameters and results that always have one value, and uses that value in their place.
//!
//! A parameter is a copy of whatever dominates it in the graph of argument passing, which covers values
//! that go unchanged round loops. The functions may then need placing again.

use cranelift_entity::{EntitySet, SecondaryMap};
use residua_frontend::ir::{Atom, Expr, Program, Stmt, VarId};
use rustc_hash::FxHashMap;

use super::census::Census;
use super::facts::Kind;
use super::graph::Graph;
use super::returns::{Class, Returns};
use super::tree::{Substitution, all_blocks, all_exprs, clause, given, lend_name, substitute};

/// Replaces receivers of results that are one constant or outer variable. Says whether there were any.
pub fn results(program: &mut Program, census: &Census, returns: &Returns) -> bool {
    let mut substitution = Substitution::new();
    let mut changed = false;
    for class in &returns.classes {
        for slot in 0..class.arity(program).unwrap_or(0) {
            let receivers =
                class.receivers.iter().filter_map(|(_, params)| Some(params.as_ref()?.fixed[slot]));
            let mut receivers: Vec<VarId> = receivers.collect();
            receivers.sort_unstable();
            let Some(value) = only_result(program, census, class, slot, &receivers) else { continue };
            for var in receivers.into_iter().filter(|&var| program.entry != Some(var)) {
                changed |= census.vars[var].count > 0;
                substitution[var] = Some(value);
            }
        }
    }
    if changed {
        substitute(program, &substitution);
    }
    changed
}

/// The one value of `slot`, if it is the same at every exit and every receiver can name it.
fn only_result(
    program: &Program,
    census: &Census,
    class: &Class,
    slot: usize,
    receivers: &[VarId],
) -> Option<Atom> {
    let is_own =
        |atom: &Option<Atom>| matches!(atom, Some(Atom::Var(var)) if receivers.binary_search(var).is_ok());
    let atoms = class.exits.iter().map(|&exit| Some(given(&program.exprs[exit].expr)?[slot]));
    let mut atoms = atoms.filter(|atom| !is_own(atom));
    let value = atoms.next()??;
    if !atoms.all(|atom| atom == Some(value)) {
        return None;
    }
    let Atom::Var(var) = value else { return Some(value) };
    // Bound outside all the functions, it is the same binding for them and for their callers.
    let funs = class.funs.iter().map(|&fun| census.funs[fun]);
    let mut places = funs.chain(class.receivers.iter().map(|&(expr, _)| census.exprs[expr].start));
    places.all(|place| census.vars[var].scope.contains(&place)).then_some(value)
}

/// Replaces parameters of known functions that always get one value.
///
/// Says whether there were any, and gives the parameters that only ever get numbers.
pub fn parameters(program: &mut Program, census: &Census) -> (bool, EntitySet<VarId>) {
    let mut passed = Vec::new();
    for expr in all_exprs(program) {
        let expr = &program.exprs[expr].expr;
        if let Some(fun) = census.known_callee(expr) {
            passed.extend(expr.atoms().skip(1).zip(clause(program, fun).params.vars()));
        }
    }
    let mut params = EntitySet::new();
    params.extend(passed.iter().map(|&(_, param)| param));
    let is_param = |atom: Atom| matches!(atom, Atom::Var(var) if params.contains(var));
    let arithmetic = arithmetic_results(program);
    let is_number = |atom: Atom| match atom {
        Atom::Var(var) => arithmetic.contains(var),
        Atom::Const(datum) => Kind::of(&program.data[datum]).is_number(),
        Atom::Prim(_) => false,
    };
    let (mut atoms, mut nodes) = (vec![None], FxHashMap::default());
    // `others` has a path to every parameter that may get something other than a number.
    let (mut flow, mut others) = (Graph::new(0), Graph::new(0));
    for &(argument, param) in &passed {
        let [from, to] = [argument, Atom::Var(param)].map(|atom| {
            *nodes.entry(atom).or_insert_with(|| {
                let (node, _) = (flow.add(1), others.add(1));
                atoms.push(Some(atom));
                if !is_param(atom) {
                    flow.link(Graph::ROOT, node);
                    (!is_number(atom)).then(|| others.link(Graph::ROOT, node));
                }
                node
            })
        });
        flow.link(from, to);
        others.link(from, to);
    }
    let mut numbers = EntitySet::new();
    let (mut substitution, mut changed) = (Substitution::new(), false);
    let (mut sources, maybe_other) = (atoms.clone(), others.reachable());
    for (node, dominator) in flow.dominators() {
        let Some(Atom::Var(param)) = atoms[node].filter(|&atom| is_param(atom)) else { continue };
        if dominator != Graph::ROOT {
            sources[node] = sources[dominator];
            substitution[param] = sources[node];
            changed |= census.vars[param].count > 0;
        }
        if !maybe_other[node] {
            numbers.insert(param);
        }
    }
    if !changed {
        changed = twins(program, census, &passed, &mut substitution);
    }
    for (argument, param) in passed {
        if let Atom::Var(var) = argument {
            lend_name(program, var, param);
        }
    }
    if changed {
        substitute(program, &substitution);
    }
    (changed, numbers)
}

/// Replaces a parameter by an earlier one that gets the same argument at every call. Says whether it did.
fn twins(
    program: &Program,
    census: &Census,
    passed: &[(Atom, VarId)],
    substitution: &mut Substitution,
) -> bool {
    // A parameter that is passed on as itself stays equal to a twin that is, so that counts as no argument.
    let mut arguments = SecondaryMap::<VarId, Vec<Option<Atom>>>::new();
    for &(argument, param) in passed {
        arguments[param].push(Some(argument).filter(|&argument| argument != Atom::Var(param)));
    }
    let mut changed = false;
    for fun in census.vars.keys().filter_map(|var| census.known(var)) {
        let mut firsts = FxHashMap::default();
        for param in clause(program, fun).params.vars().filter(|&param| !arguments[param].is_empty()) {
            let first = *firsts.entry(&arguments[param]).or_insert(param);
            if first != param && census.vars[param].count > 0 {
                substitution[param] = Some(Atom::Var(first));
                changed = true;
            }
        }
    }
    changed
}

/// The variables that name the result of an operation that only gives numbers.
fn arithmetic_results(program: &Program) -> EntitySet<VarId> {
    let mut numbers = EntitySet::new();
    for stmt in all_blocks(program).into_iter().flat_map(|block| &program.blocks[block].stmts) {
        if let Stmt::Let(var, expr) = *stmt
            && let Expr::Op(op, _) = program.exprs[expr].expr
            && Kind::given_by(op, &[Kind::Unknown]).is_number()
        {
            numbers.insert(var);
        }
    }
    numbers
}
