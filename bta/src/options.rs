//! What the user can say to the analysis.

use residua_frontend::datum::{Data, Datum, DatumId};
use residua_frontend::ir::{FunId, Program, VarId};
use rustc_hash::FxHashMap;

use crate::Termination;

/// The settings of one analysis.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Which layers make specialization end.
    pub termination: Termination,
    /// Parameters that stay known wherever they are known, with or without a proof.
    pub keep_static: Vec<VarId>,
    /// Parameters that are never known. Each call of their functions is a memo point.
    pub dynamic: Vec<VarId>,
    /// Whether a static input may hold a cycle (see [`has_cycle`]), so that its parts are no smaller than it.
    pub cyclic_inputs: bool,
}

impl From<Termination> for Options {
    fn from(termination: Termination) -> Options {
        Options { termination, ..Options::default() }
    }
}

/// The name that reports use for `fun`: its own, or else `lambda@LINE:COLUMN`.
pub fn function_name(program: &Program, fun: FunId) -> String {
    let fun = &program.funs[fun];
    match (&fun.name, program.sources.position(fun.span)) {
        (Some(name), _) => name.to_string(),
        (None, Some(at)) => format!("lambda@{}:{}", at.line, at.column),
        (None, None) => "lambda".to_owned(),
    }
}

/// Every parameter of the user's functions, spelled `FUNCTION.PARAMETER`. Spellings need not be distinct.
pub fn parameter_names(program: &Program) -> Vec<(String, VarId)> {
    let mut names = Vec::new();
    for (id, fun) in program.funs.iter().filter(|(_, fun)| fun.span.is_known()) {
        let function = function_name(program, id);
        for var in fun.clauses.iter().flat_map(|clause| clause.params.vars()) {
            names.extend(program.vars[var].name.as_ref().map(|name| (format!("{function}.{name}"), var)));
        }
    }
    names
}

/// Whether some datum in `data` is a part of itself.
pub fn has_cycle(data: &Data) -> bool {
    fn parts(datum: &Datum) -> impl Iterator<Item = DatumId> + '_ {
        let (pair, items): (Option<[DatumId; 2]>, &[DatumId]) = match datum {
            Datum::Pair(car, cdr) => (Some([*car, *cdr]), &[]),
            Datum::Vector(items) => (None, items),
            _ => (None, &[]),
        };
        pair.into_iter().flatten().chain(items.iter().copied())
    }
    // Data are mostly built parts first, which rules a cycle out at a glance.
    if data.iter().all(|(id, datum)| parts(datum).all(|part| part < id)) {
        return false;
    }
    // Peel off what nothing holds; a cycle is what remains.
    let mut holders: FxHashMap<DatumId, usize> = FxHashMap::default();
    for part in data.values().flat_map(parts) {
        *holders.entry(part).or_default() += 1;
    }
    let mut loose: Vec<DatumId> = data.keys().filter(|id| !holders.contains_key(id)).collect();
    let mut peeled = 0;
    while let Some(id) = loose.pop() {
        peeled += 1;
        for part in parts(&data[id]) {
            let count = holders.entry(part).or_default();
            *count -= 1;
            if *count == 0 {
                loose.push(part);
            }
        }
    }
    peeled < data.len()
}
