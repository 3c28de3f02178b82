//! The binding times of the variables that are neither parameters nor names of functions.

use std::collections::BTreeMap;

use residua_frontend::ir::{Atom, Expr, Stmt, VarId};
use residua_frontend::source::Span;

use super::{Report, Time};
use crate::body::{Def, Value};

/// A variable that a `let` or a definition binds, over all the variants of its function.
#[derive(Clone, Copy, Debug)]
pub struct Variable {
    /// Where it is bound.
    pub span: Span,
    /// Its binding time.
    pub time: Time,
    /// Where the variable is bound whose reasons are its own: itself, or the one that it is a copy of.
    pub original: Span,
}

impl Report<'_> {
    /// The variables that are reached, in source order. Those that a macro makes from one name count as one.
    pub fn variables(&self) -> Vec<Variable> {
        let program = self.program();
        let mut found: BTreeMap<Span, Variable> = BTreeMap::new();
        for &id in &self.last.times.live {
            let variant = &self.last.times.variants[id];
            for (val, value) in &self.analysis.body(variant).values {
                if let Some((span, time)) = self.binder(value).zip(Time::of(variant.time(val))) {
                    let known = found.entry(span).or_insert(Variable { span, time, original: span });
                    known.time = known.time.join(time);
                }
            }
        }
        // The analysis has one value for a variable and its copies.
        let mut copies: Vec<(VarId, VarId)> = Vec::new();
        for stmt in program.blocks.values().flat_map(|block| &block.stmts) {
            if let Stmt::Let(copy, expr) = *stmt
                && let Expr::Atom(Atom::Var(var)) = program.exprs[expr].expr
            {
                copies.push((copy, var));
            }
        }
        copies.sort_unstable();
        let parameters: BTreeMap<Span, Time> = self.parameters.iter().map(|it| (it.span, it.time)).collect();
        for (copy, var) in copies {
            let [span, original] = [copy, var].map(|var| program.vars[var].span);
            let parameter = parameters.get(&original).map(|&time| Variable { span, time, original });
            if let Some(same) = parameter.or(found.get(&original).copied()).filter(|_| span.is_known()) {
                found.entry(span).or_insert(Variable { span, ..same });
            }
        }
        found.into_values().collect()
    }

    /// Where the user's variable is bound that `value` defines.
    pub(super) fn binder(&self, value: &Value) -> Option<Span> {
        let var = &self.program().vars[value.var?];
        let defines = !matches!(value.def, Def::Slot | Def::Global(_) | Def::Closure { .. });
        (defines && var.name.is_some() && var.span.is_known()).then_some(var.span)
    }
}
