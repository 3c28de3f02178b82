//! Core IR back to Imp: the residual of a lowered program as text that does the same.
//!
//! Functions that always return to one place become parts of a flow graph, and the others procedures. Each
//! graph loses its needless copies and is then written with `if` and `while`. Every cycle becomes a loop.

mod census;
mod coalesce;
mod flow;
mod operations;
mod structure;

use std::collections::BTreeSet;

use cranelift_entity::PrimaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::lexer::{KEYWORDS, is_word};
use super::{Binary, Expr, ExprId, ProcId, Program, Scalar, Statement, Stmt, StmtId, Unary, Var, VarId};
use crate::source::{Listing, Span};
use crate::{Name, ir};

/// IR that did not come from Imp, and has no counterpart in it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0} cannot be written in Imp")]
pub struct Inexpressible(String);

/// The text of an Imp program that does what a call of the entry of `residual`, with no arguments, does.
pub fn raise(residual: &ir::Program) -> Result<String, Inexpressible> {
    Ok(tree(residual)?.to_string())
}

/// The text of [`raise`], with the origin of each statement that has one.
pub fn listing(residual: &ir::Program) -> Result<Listing, Inexpressible> {
    let program = tree(residual)?;
    let (text, mut origins) = (program.to_string(), Vec::new());
    // Statements are printed in the order of this visit, each at the start of a line of its own.
    let mut lines = text.split_inclusive('\n').scan(0, |end, line| {
        *end += line.len();
        Some((*end - line.trim_start().len(), line.trim().trim_end_matches(';')))
    });
    for procedure in program.procs.values() {
        program.visit(&procedure.body, &mut |stmt| {
            let (heading, mut outermost) = (program.heading(stmt), None);
            program.visit_own(stmt, &mut |expr| {
                outermost = Some(program.spans[expr]).filter(|span| span.is_known()).or(outermost);
            });
            let origin = Some(program.stmts[stmt].span).filter(|span| span.is_known()).or(outermost);
            let line = lines.find(|&(_, line)| line == heading);
            origins.extend(line.map(|(start, _)| start..start + heading.len()).zip(origin));
        });
    }
    Ok(Listing { text, origins })
}

/// The spans in the result are those of the source.
fn tree(residual: &ir::Program) -> Result<Program, Inexpressible> {
    let (mut out, mut graphs) = flow::translate(residual)?;
    let globals = close(&mut out, &graphs);
    let mut names = Names::default();
    let mut procedures = Names::default();
    procedures.taken.extend(["array".into(), "length".into()]);
    for &global in &globals {
        out.vars[global].name = names.fresh(&out.vars[global].name);
    }
    let alone = graphs.len() == 1;
    for (id, graph) in graphs.iter_mut() {
        coalesce::run(&mut out, id, graph, &globals);
        out.procs[id].body = structure::body(&mut out, id, graph);
        out.procs[id].name = procedures.fresh(&out.procs[id].name);
        let mut locals = name_locals(&mut out, id, &globals, names.clone());
        out.procs[id].locals = if alone { Vec::new() } else { locals.split_off(out.procs[id].params.len()) };
    }
    Ok(out)
}

/// A flow graph, which starts at its first block.
type Graph = Vec<Block>;

#[derive(Clone, Default)]
struct Block {
    /// Statements with none nested in them.
    stmts: Vec<StmtId>,
    exit: Exit,
}

#[derive(Clone)]
enum Exit {
    /// Makes the assignments all at once, and goes on. If there are several, their values are variables
    /// or literals.
    Jump(usize, Vec<(VarId, ExprId)>),
    Branch(ExprId, [usize; 2]),
    Return(Option<ExprId>),
}

impl Default for Exit {
    fn default() -> Exit {
        Exit::Return(None)
    }
}

impl Exit {
    fn targets(&self) -> &[usize] {
        match self {
            Exit::Jump(target, _) => std::slice::from_ref(target),
            Exit::Branch(_, targets) => targets,
            Exit::Return(_) => &[],
        }
    }

    fn exprs(&self) -> Vec<ExprId> {
        match self {
            Exit::Jump(_, moves) => moves.iter().map(|&(_, value)| value).collect(),
            Exit::Branch(test, _) => vec![*test],
            Exit::Return(value) => value.iter().copied().collect(),
        }
    }
}

impl Block {
    fn visit(&self, program: &Program, visit: &mut impl FnMut(ExprId)) {
        self.stmts.iter().for_each(|&stmt| program.visit_own(stmt, visit));
        self.exit.exprs().into_iter().for_each(|expr| program.visit_expr(expr, visit));
    }
}

impl Program {
    fn add(&mut self, stmt: Stmt) -> StmtId {
        self.stmts.push(Statement { stmt, span: Span::NONE, line: 0 })
    }

    fn declare(&mut self, name: &str, owner: Option<ProcId>) -> VarId {
        self.vars.push(Var { name: name.into(), owner })
    }

    fn mention(&mut self, var: VarId) -> ExprId {
        self.exprs.push(Expr::Var(var))
    }

    fn number(&mut self, n: usize) -> ExprId {
        self.exprs.push(Expr::Const(Scalar::Int(n.into())))
    }

    fn assignment(&mut self, var: VarId, value: ExprId) -> Stmt {
        Stmt::Assign(self.mention(var), value)
    }

    /// `test` without the `not not` that checks it for a boolean, for a context that checks it anyway.
    fn unchecked(&self, test: ExprId) -> ExprId {
        match self.exprs[test] {
            Expr::Unary(Unary::Not, inner) => match self.exprs[inner] {
                Expr::Unary(Unary::Not, value) => value,
                _ => test,
            },
            _ => test,
        }
    }

    fn negation(&mut self, test: ExprId) -> ExprId {
        let negation = self.exprs.push(match self.exprs[test] {
            Expr::Binary(Binary::Equal, a, b) => Expr::Binary(Binary::Unequal, a, b),
            Expr::Binary(Binary::Unequal, a, b) => Expr::Binary(Binary::Equal, a, b),
            Expr::Unary(Unary::Not, inner) if self.exprs[inner].is_boolean() => return inner,
            _ => Expr::Unary(Unary::Not, self.unchecked(test)),
        });
        self.spans[negation] = self.spans[test];
        negation
    }

    /// `first and second` or `first or second`.
    fn connect(&mut self, op: Binary, first: ExprId, second: ExprId) -> ExprId {
        self.exprs.push(Expr::Binary(op, self.unchecked(first), self.unchecked(second)))
    }
}

/// Gives procedures the variables of others that they use, and returns the globals. `main` runs once, so
/// its variables can be global; those of any other procedure become further parameters.
fn close(out: &mut Program, graphs: &PrimaryMap<ProcId, Graph>) -> BTreeSet<VarId> {
    let mut globals: BTreeSet<VarId> = out.vars.keys().filter(|&var| out.vars[var].owner.is_none()).collect();
    let mut calls: FxHashMap<ProcId, Vec<(ProcId, ExprId)>> = FxHashMap::default();
    let mut pending = Vec::new();
    for (id, graph) in graphs {
        let mut note = |expr| match out.exprs[expr] {
            Expr::Var(var) => pending.push((id, var)),
            Expr::Call(callee, _) => calls.entry(callee).or_default().push((id, expr)),
            _ => {}
        };
        graph.iter().for_each(|block| block.visit(out, &mut note));
    }
    let mut passed = FxHashSet::default();
    while let Some((user, var)) = pending.pop() {
        let Some(owner) = out.vars[var].owner.filter(|&owner| owner != user) else { continue };
        if owner == out.main {
            globals.insert(var);
        } else if passed.insert((user, var)) {
            out.procs[user].params.push(var);
            for &(caller, call) in calls.get(&user).into_iter().flatten() {
                let argument = out.mention(var);
                if let Expr::Call(_, arguments) = &mut out.exprs[call] {
                    arguments.push(argument);
                }
                pending.push((caller, var));
            }
        }
    }
    globals
}

/// Gives a procedure variables of its own with distinct names, and lists them, parameters first.
fn name_locals(out: &mut Program, id: ProcId, globals: &BTreeSet<VarId>, mut names: Names) -> Vec<VarId> {
    let (mut mentions, mut seen) = (Vec::new(), FxHashSet::default());
    out.visit(&out.procs[id].body, &mut |stmt| {
        out.visit_own(stmt, &mut |expr| mentions.extend(out.variable(expr).map(|var| (expr, var))));
    });
    mentions.retain(|(expr, var)| !globals.contains(var) && seen.insert(*expr));
    let (mut renamed, mut locals) = (FxHashMap::default(), Vec::new());
    let mut rename = |out: &mut Program, var: VarId| {
        *renamed.entry(var).or_insert_with(|| {
            locals.push(out.declare(&names.fresh(&out.vars[var].name), Some(id)));
            locals[locals.len() - 1]
        })
    };
    out.procs[id].params = out.procs[id].params.clone().into_iter().map(|var| rename(out, var)).collect();
    for (expr, var) in mentions {
        out.exprs[expr] = Expr::Var(rename(out, var));
    }
    locals
}

#[derive(Clone, Default)]
struct Names {
    taken: FxHashSet<Name>,
    /// The last number tried after each stem.
    numbers: FxHashMap<String, usize>,
}

impl Names {
    fn fresh(&mut self, wish: &str) -> Name {
        let fits = |c: char| c.is_ascii_alphanumeric() || (!c.is_ascii() && is_word(&format!("_{c}")));
        let stem = wish.replace(|c| !fits(c), "_");
        let stem = if is_word(&stem) { stem } else { format!("t{stem}") };
        let number = self.numbers.entry(stem.clone()).or_default();
        loop {
            *number += 1;
            let name: Name = if *number == 1 { stem.clone() } else { format!("{stem}_{number}") }.into();
            if !KEYWORDS.contains(&&*name) && self.taken.insert(name.clone()) {
                return name;
            }
        }
    }
}
