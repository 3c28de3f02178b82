//! What became of the source: which forms and variables left code in a residual, and how much each function did.
//!
//! The analysis can only say what may stay. This reads what did stay from the positions in the residual's IR.

use std::cmp::Reverse;

use residua_frontend::ir::{Expr, Program, VarId};
use residua_frontend::source::Span;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Findings, Function, Mark, Role};

/// Fills in what `findings`, which are in order, say of `residual`.
pub fn trace(findings: &mut Findings, residual: &Program) {
    let remains = Remains::new(residual, findings.calls.as_ref());
    mark(&mut findings.marks, &remains);
    weigh(&mut findings.functions, &remains);
}

/// The places in the source that the parts of a residual came from.
#[derive(Default)]
struct Remains {
    /// Those of all expressions, with their sizes.
    sizes: FxHashMap<Span, usize>,
    /// Those of the expressions that do more than hand values on.
    work: FxHashSet<Span>,
    variables: FxHashSet<Span>,
    /// Those of functions, with their numbers.
    functions: FxHashMap<(u32, u32), usize>,
    /// That of the entry's name.
    entry: Option<Span>,
}

impl Remains {
    fn new(residual: &Program, calls: Option<&FxHashSet<Span>>) -> Remains {
        let mut remains =
            Remains { entry: residual.entry.map(|var| residual.vars[var].span), ..Remains::default() };
        let place = |var: VarId| residual.vars[var].name.as_ref().map(|_| residual.vars[var].span);
        let mut blocks = vec![residual.body];
        while let Some(block) = blocks.pop() {
            let block = &residual.blocks[block];
            remains.variables.extend(block.stmts.iter().flat_map(|stmt| stmt.vars()).filter_map(place));
            for fun in block.stmts.iter().flat_map(|stmt| stmt.funs()).map(|&(_, fun)| &residual.funs[fun]) {
                *remains.functions.entry((fun.span.file, fun.span.start)).or_default() += 1;
                for clause in &fun.clauses {
                    remains.variables.extend(clause.params.vars().filter_map(place));
                    blocks.push(clause.body);
                }
            }
            for expr in block.stmts.iter().filter_map(|stmt| stmt.expr()).chain([block.tail]) {
                let node = &residual.exprs[expr];
                *remains.sizes.entry(node.span).or_default() += 1 + node.expr.atoms().count();
                let is_work = match node.expr {
                    Expr::Atom(_) | Expr::Values(_) | Expr::Block(_) => false,
                    Expr::Call(..) => calls.is_none_or(|calls| calls.contains(&node.span)),
                    _ => true,
                };
                remains.work.extend(is_work.then_some(node.span));
                blocks.extend(node.expr.blocks());
            }
        }
        remains
    }
}

/// A form stays if work came from it, and from no form inside it. A variable stays if the residual has it, or if
/// it is dynamic and a form that stays uses it.
fn mark(marks: &mut [Mark], remains: &Remains) {
    let nest = Nest::new(marks.iter().map(|mark| mark.span));
    let mut variables = remains.variables.clone();
    for index in remains.work.iter().filter_map(|&span| nest.innermost(span)) {
        match marks[index].role {
            Role::Form => marks[index].stayed = true,
            Role::Operand => nest.parents[index].into_iter().for_each(|form| marks[form].stayed = true),
            Role::Binder => _ = variables.insert(marks[index].span),
            Role::Mention(binder) => _ = variables.insert(binder),
        }
    }
    let variable = |mark: &Mark| match mark.role {
        Role::Form | Role::Operand => None,
        Role::Binder => Some(mark.span),
        Role::Mention(binder) => Some(binder),
    };
    for (mark, parent) in marks.iter().zip(&nest.parents) {
        let is_use = matches!(mark.role, Role::Mention(_));
        if is_use && mark.time == "dynamic" && parent.is_some_and(|it| marks[it].stayed) {
            variables.extend(variable(mark));
        }
    }
    for mark in marks {
        mark.stayed |= variable(mark).is_some_and(|it| variables.contains(&it));
    }
}

/// Charges each expression to the innermost function around the form that it came from.
fn weigh(functions: &mut [Function], remains: &Remains) {
    let nest = Nest::new(functions.iter().map(|function| function.span));
    for (&span, size) in &remains.sizes {
        if let Some(index) = nest.innermost(Span { end: span.start, ..span }) {
            functions[index].nodes += size;
        }
    }
    let entry = remains.entry.and_then(|span| nest.innermost(span));
    for (index, Function { span, versions, .. }) in functions.iter_mut().enumerate() {
        let made = remains.functions.get(&(span.file, span.start)).copied();
        *versions = made.unwrap_or(usize::from(entry == Some(index)));
    }
}

/// The order in which an enclosing span comes before those inside it.
pub fn outermost_first(span: Span) -> impl Ord {
    (span.file, span.start, Reverse(span.end))
}

/// Spans in that order, and the index of the innermost one around each.
struct Nest {
    spans: Vec<Span>,
    parents: Vec<Option<usize>>,
}

impl Nest {
    fn new(spans: impl Iterator<Item = Span>) -> Nest {
        let mut nest = Nest { spans: spans.collect(), parents: Vec::new() };
        for (index, &span) in nest.spans.iter().enumerate() {
            nest.parents.push(nest.climb(index.checked_sub(1), span));
        }
        nest
    }

    fn innermost(&self, span: Span) -> Option<usize> {
        let after = self.spans.partition_point(|it| (it.file, it.start) <= (span.file, span.start));
        self.climb(after.checked_sub(1), span)
    }

    fn climb(&self, from: Option<usize>, inner: Span) -> Option<usize> {
        std::iter::successors(from, |&index| self.parents[index]).find(|&index| {
            let outer = self.spans[index];
            outer.file == inner.file && outer.start <= inner.start && inner.end <= outer.end
        })
    }
}
