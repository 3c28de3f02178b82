//! What a report needs to know of the source, worked out once for all sets of roots.

use std::collections::BTreeMap;

use residua_frontend::Name;
use residua_frontend::ir::{FunId, Program, Stmt};
use residua_frontend::source::Span;
use rustc_hash::FxHashMap;

use super::convert::is_written;
use super::cps::{Callee, Cps, SiteId, Who, field};
use super::report::{Place, Procedure};

pub struct Index {
    /// All that a call may have as a target: first the user's procedures, in source order.
    pub procedures: Vec<Procedure>,
    /// How many of them are the user's.
    pub written: usize,
    ranks: FxHashMap<Who, usize>,
    /// In source order.
    pub groups: Vec<Group>,
}

/// The observed calls that have one place in the source.
pub struct Group {
    pub place: Place,
    pub through: Option<Name>,
    /// Indices into [`Cps::observed`].
    pub members: Vec<usize>,
}

impl Index {
    pub fn new(program: &Program, cps: &Cps) -> Index {
        let mut funs = written_funs(program);
        funs.sort_by_key(|&fun| (program.funs[fun].span, fun));
        let mut index = Index {
            procedures: Vec::new(),
            written: funs.len(),
            ranks: FxHashMap::default(),
            groups: Vec::new(),
        };
        for fun in funs {
            let at = place(program, program.funs[fun].span);
            let name =
                program.funs[fun].name.as_deref().map_or_else(|| format!("lambda@{at}"), str::to_owned);
            index.add(Who::Source(fun), Procedure { name, place: Some(at) });
        }
        let known = cps.observed.iter().filter_map(|call| match &call.callee {
            Callee::Known(who) => Some(who),
            Callee::Unknown { .. } => None,
        });
        for who in cps.lambdas.values().map(|lambda| &lambda.who).chain(known) {
            let name = match who {
                Who::Standard(name) => name,
                Who::Continuation => "continuation",
                Who::Source(_) | Who::Implicit => continue,
            };
            if !index.ranks.contains_key(who) {
                index.add(who.clone(), Procedure { name: name.to_owned(), place: None });
            }
        }
        let mut groups: BTreeMap<_, Vec<usize>> = BTreeMap::new();
        for (number, call) in cps.observed.iter().enumerate() {
            groups.entry((call.span, &call.through)).or_default().push(number);
        }
        index.groups.extend(groups.into_iter().map(|((span, through), members)| Group {
            place: place(program, span),
            through: through.clone(),
            members,
        }));
        index
    }

    fn add(&mut self, who: Who, procedure: Procedure) {
        self.ranks.insert(who, self.procedures.len());
        self.procedures.push(procedure);
    }

    /// The index of `who` in `procedures`, unless reports leave it out.
    pub fn rank(&self, who: &Who) -> Option<usize> {
        self.ranks.get(who).copied()
    }
}

/// Whether `site` is a promise. `force` may return what it is given, so one may stand beside its value
/// in a set, and is no reason for a warning.
pub fn is_promise(cps: &Cps, site: SiteId) -> bool {
    cps.sites[site].fields == (field::PROMISED..field::PROMISED + 1)
}

fn written_funs(program: &Program) -> Vec<FunId> {
    let (mut funs, mut blocks) = (Vec::new(), vec![program.body]);
    while let Some(block) = blocks.pop() {
        let block = &program.blocks[block];
        for &(_, fun) in block.stmts.iter().flat_map(Stmt::funs) {
            funs.extend(is_written(program, fun).then_some(fun));
            blocks.extend(program.funs[fun].clauses.iter().map(|clause| clause.body));
        }
        let exprs = block.stmts.iter().filter_map(Stmt::expr).chain([block.tail]);
        blocks.extend(exprs.flat_map(|expr| program.exprs[expr].expr.blocks()));
    }
    funs
}

fn place(program: &Program, span: Span) -> Place {
    let (line, column) = program.sources.position(span).map_or((0, 0), |at| (at.line, at.column));
    let file = program.sources.file(span.file).filter(|_| span.file != 0).map(|file| file.name.clone());
    Place { file, line, column }
}
