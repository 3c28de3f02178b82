//! Imp to core IR. The result computes what [`eval`](super::eval) does, and fails where it does.
//!
//! A private variable becomes a chain of immutable ones, so a loop is a function of the variables that it
//! carries and an `if` gives the values of those that it changes. Only shared globals are cells. All of the
//! program stands inside the entry, whose parameters are the globals that are given a first value.

mod expr;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashSet;
use smallvec::smallvec;

pub(super) use self::expr::OPERATORS;
pub use self::expr::{datum, scalar};
use super::{Expr, FieldId, Outline, ProcId, Program, Stmt, StmtId, Storage, VarId};
use crate::datum::Datum;
use crate::ir::{self, Atom, Atoms, BlockId, Clause, Fun, FunId, Op, Params, RecordId};
use crate::prim::Prim;
use crate::source::Span;
use crate::{Name, deep};

/// What a function of the lowered program stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    /// A procedure.
    Procedure(ProcId),
    /// A loop, from its predicate on.
    Loop(StmtId),
    /// The statements after an `if`.
    Join(StmtId),
}

/// A function of the lowered program.
#[derive(Clone, Debug)]
pub struct Point {
    /// The function.
    pub fun: FunId,
    /// What it stands for.
    pub role: Role,
    /// The variables that it takes, each with its parameter.
    pub params: Vec<(VarId, ir::VarId)>,
}

/// A lowered program.
#[derive(Clone, Debug)]
pub struct Lowered {
    /// The IR. Its entry runs `main`.
    pub program: ir::Program,
    /// Its functions, but for the entry.
    pub points: Vec<Point>,
}

/// Lowers `source`, with a parameter of the entry for each of the `given` globals. What follows each `if` or
/// `while` in `splits` is reached by a tail call, so that a specializer can make a version of it for each path.
pub fn lower(source: &Program, given: &[VarId], splits: &FxHashSet<StmtId>) -> Lowered {
    let mut out = ir::Program::new(source.sources.clone());
    let mut homes: SecondaryMap<FieldId, Vec<_>> = SecondaryMap::new();
    for structure in source.structs.values() {
        let field = |&id: &FieldId| {
            let name = &source.fields[id];
            ir::Field {
                name: name.clone(),
                getter: Some(format!(".{name}").into()),
                setter: Some(format!(".{name}").into()),
            }
        };
        let (name, fields) = (structure.name.clone(), structure.fields.iter().map(field).collect());
        let record = out.records.push(ir::RecordType {
            name,
            constructor: None,
            predicate: None,
            fields,
            span: Span::NONE,
        });
        (0..).zip(&structure.fields).for_each(|(index, &field)| homes[field].push((record, index)));
    }
    let nil = out.constant(Datum::Null);
    let procs = source
        .procs
        .values()
        .map(|procedure| out.var(Some(procedure.name.clone()), procedure.span))
        .collect();
    let (stmts, undo, points) = Default::default();
    let (outline, values) = (Outline::new(source), SecondaryMap::with_default(nil));
    let mut lowering = Lowering {
        source,
        outline,
        splits,
        out,
        homes,
        procs,
        calls: count_calls(source),
        nil,
        values,
        undo,
        stmts,
        points,
        gives_result: true,
    };
    lowering.entry(given);
    Lowered { program: lowering.out, points: lowering.points }
}

fn count_calls(source: &Program) -> SecondaryMap<ProcId, usize> {
    let (mut calls, mut pending) = (SecondaryMap::new(), vec![source.main]);
    while let Some(caller) = pending.pop() {
        let mut note = |expr| {
            if let Expr::Call(callee, _) = source.exprs[expr] {
                calls[callee] += 1;
                pending.extend((calls[callee] == 1 && callee != source.main).then_some(callee));
            }
        };
        source.visit(&source.procs[caller].body, &mut |stmt| source.visit_own(stmt, &mut note));
    }
    calls
}

/// What happens when a list of statements completes.
#[derive(Clone, Copy)]
enum Then<'a> {
    /// The procedure gives `nil`.
    End,
    /// The block gives the values of these variables.
    Give(&'a [VarId]),
    /// This function is called on them.
    Jump(ir::VarId, &'a [VarId]),
    /// More statements run.
    More(&'a [StmtId], &'a Then<'a>),
}

struct Lowering<'p> {
    source: &'p Program,
    outline: Outline,
    splits: &'p FxHashSet<StmtId>,
    out: ir::Program,
    /// The record types that have each field, and where.
    homes: SecondaryMap<FieldId, Vec<(RecordId, u32)>>,
    procs: Vec<ir::VarId>,
    /// How many calls of each procedure there are in those that can run.
    calls: SecondaryMap<ProcId, usize>,
    nil: Atom,
    /// The current value of each variable; for a shared one, its cell.
    values: SecondaryMap<VarId, Atom>,
    undo: Vec<(VarId, Atom)>,
    /// The statements of the block being built.
    stmts: Vec<ir::Stmt>,
    points: Vec<Point>,
    gives_result: bool,
}

impl Lowering<'_> {
    fn entry(&mut self, given: &[VarId]) {
        let source = self.source;
        let main = &source.procs[source.main];
        let reentered = self.calls[source.main] > 0;
        let params = self.rebind(given, Span::NONE);
        let body = self.block(|this| {
            for (id, var) in &source.vars {
                if this.outline.storage[id] == Storage::Shared {
                    let cell = this.prim(Prim::MakeCell, &[this.values[id]], Span::NONE);
                    this.values[id] = this.name(Some(var.name.clone()), cell, Span::NONE);
                }
            }
            let mut group = Vec::new();
            for (id, procedure) in &source.procs {
                if this.calls[id] == 0 || this.is_inlined(id) {
                    continue;
                }
                let body = |this: &mut Self| this.body(&procedure.body, &Then::End);
                let fun = this.function(
                    Role::Procedure(id),
                    &procedure.name,
                    &procedure.params,
                    procedure.span,
                    body,
                );
                group.push((this.procs[id.as_u32() as usize], fun));
            }
            this.stmts.extend((!group.is_empty()).then_some(ir::Stmt::Fix(group)));
            this.gives_result = false;
            if reentered {
                let call = ir::Expr::Call(Atom::Var(this.procs[source.main.as_u32() as usize]), smallvec![]);
                let call = this.out.expr(call, main.span);
                this.stmts.push(ir::Stmt::Do(call));
            }
            this.body(if reentered { &[] } else { &main.body }, &Then::End)
        });
        let clauses = vec![Clause { params: Params::exactly(params), body }];
        let fun = self.out.funs.push(Fun { name: Some(main.name.clone()), span: main.span, clauses });
        let entry = self.out.var(Some(main.name.clone()), main.span);
        self.out.blocks[self.out.body].stmts.push(ir::Stmt::Fix(vec![(entry, fun)]));
        self.out.entry = Some(entry);
    }

    /// A procedure with one call stands in its place. An interpreter's step and its loop are then one function,
    /// in which the specializer follows a jump that a dynamic test decides.
    fn is_inlined(&self, id: ProcId) -> bool {
        self.calls[id] == 1 && id != self.source.main
    }

    fn inline(&mut self, id: ProcId, arguments: &[Atom]) -> ir::Expr {
        let procedure = &self.source.procs[id];
        let outer = std::mem::replace(&mut self.gives_result, true);
        let body = self.block(|this| {
            procedure.params.iter().zip(arguments).for_each(|(&param, &value)| this.assign(param, value));
            this.body(&procedure.body, &Then::End)
        });
        self.gives_result = outer;
        ir::Expr::Block(body)
    }

    fn assign(&mut self, var: VarId, value: Atom) {
        self.undo.push((var, std::mem::replace(&mut self.values[var], value)));
    }

    /// Gives each of `vars` a new variable of the IR as its value.
    fn rebind(&mut self, vars: &[VarId], span: Span) -> Vec<ir::VarId> {
        let fresh = |&var: &VarId| {
            let fresh = self.out.var(Some(self.source.vars[var].name.clone()), span);
            self.assign(var, Atom::Var(fresh));
            fresh
        };
        vars.iter().map(fresh).collect()
    }

    /// Builds a block. Its assignments are forgotten after it.
    fn block(&mut self, tail: impl FnOnce(&mut Self) -> ir::ExprId) -> BlockId {
        let (outer, mark) = (std::mem::take(&mut self.stmts), self.undo.len());
        let tail = deep(|| tail(self));
        self.undo.drain(mark..).rev().for_each(|(var, value)| self.values[var] = value);
        let stmts = std::mem::replace(&mut self.stmts, outer);
        self.out.block(stmts, tail)
    }

    fn function(
        &mut self,
        role: Role,
        name: &str,
        vars: &[VarId],
        span: Span,
        body: impl FnOnce(&mut Self) -> ir::ExprId,
    ) -> FunId {
        let mut params = Vec::new();
        let body = self.block(|this| {
            params = this.rebind(vars, span);
            body(this)
        });
        let clauses = vec![Clause { params: Params::exactly(params.clone()), body }];
        let fun = self.out.funs.push(Fun { name: Some(name.into()), span, clauses });
        self.points.push(Point { fun, role, params: vars.iter().copied().zip(params).collect() });
        fun
    }

    fn name(&mut self, name: Option<Name>, expr: ir::ExprId, span: Span) -> Atom {
        if let ir::Expr::Atom(atom) = self.out.exprs[expr].expr {
            return atom;
        }
        let var = self.out.var(name, span);
        self.stmts.push(ir::Stmt::Let(var, expr));
        Atom::Var(var)
    }

    fn prim(&mut self, prim: Prim, operands: &[Atom], span: Span) -> ir::ExprId {
        self.out.expr(ir::Expr::Op(Op::Prim(prim), operands.into()), span)
    }

    fn just(&mut self, atom: Atom, span: Span) -> ir::ExprId {
        self.out.expr(ir::Expr::Atom(atom), span)
    }

    fn finish(&mut self, then: &Then, span: Span) -> ir::ExprId {
        let current = |vars: &[VarId]| vars.iter().map(|&var| self.values[var]).collect::<Atoms>();
        let expr = match *then {
            Then::End => ir::Expr::Atom(self.nil),
            Then::Give(&[var]) => ir::Expr::Atom(self.values[var]),
            Then::Give(vars) => ir::Expr::Values(current(vars)),
            Then::Jump(target, vars) => ir::Expr::Call(Atom::Var(target), current(vars)),
            Then::More(rest, then) => return deep(|| self.body(rest, then)),
        };
        self.out.expr(expr, span)
    }

    fn receive(&mut self, vars: &[VarId], expr: ir::ExprId, span: Span) {
        let stmt = match self.rebind(vars, span)[..] {
            [] => ir::Stmt::Do(expr),
            [var] => ir::Stmt::Let(var, expr),
            ref vars => ir::Stmt::LetValues(Params::exactly(vars.to_vec()), expr),
        };
        self.stmts.push(stmt);
    }

    /// Adds the statements to the current block, and gives its tail. Whatever may return is in tail position.
    fn body(&mut self, body: &[StmtId], then: &Then) -> ir::ExprId {
        let source = self.source;
        for (at, &id) in body.iter().enumerate() {
            let (span, rest) = (source.stmts[id].span, Then::More(&body[at + 1..], then));
            let (results, may_return) =
                (self.outline.stmts[id].results.clone(), self.outline.stmts[id].may_return);
            let effect = match source.stmts[id].stmt {
                Stmt::Assign(place, value) => {
                    self.store(place, |this| this.expr(value));
                    continue;
                }
                Stmt::Read(place) => {
                    self.store(place, |this| this.prim(Prim::ImpRead, &[], span));
                    continue;
                }
                Stmt::Skip => continue,
                Stmt::Write(value) => {
                    let value = self.atom(value);
                    self.prim(Prim::ImpWrite, &[value], span)
                }
                Stmt::Call(call) => self.expr(call),
                Stmt::Return(Some(value)) if self.gives_result => return self.expr(value),
                Stmt::Return(value) => {
                    value.map(|value| self.atom(value));
                    return self.finish(&Then::End, span);
                }
                Stmt::While(..) if may_return || self.splits.contains(&id) => return self.repeat(id, &rest),
                Stmt::While(..) => self.repeat(id, &Then::Give(&results)),
                Stmt::If(_, ref first, ref second)
                    if self.outline.must_return(first) || self.outline.must_return(second) =>
                {
                    return self.branch(id, &rest);
                }
                Stmt::If(..) if at + 1 == body.len() && !matches!(then, Then::More(..)) => {
                    return self.branch(id, then);
                }
                Stmt::If(..) if may_return || self.splits.contains(&id) => {
                    let join = self.out.var(Some("join".into()), span);
                    let fun = self
                        .function(Role::Join(id), "join", &results, span, |this| this.finish(&rest, span));
                    self.stmts.push(ir::Stmt::Fix(vec![(join, fun)]));
                    return self.branch(id, &Then::Jump(join, &results));
                }
                Stmt::If(..) => self.branch(id, &Then::Give(&results)),
            };
            self.receive(&results, effect, span);
        }
        self.finish(then, body.last().map_or(Span::NONE, |&last| source.stmts[last].span))
    }

    /// Tests the predicate of `id`, and goes on to `thens` after each of its arms.
    fn fork(&mut self, id: StmtId, thens: [&Then; 2]) -> ir::ExprId {
        let stmt = &self.source.stmts[id].stmt;
        let test = stmt.value().expect("an `if` or a `while` has a predicate");
        let value = self.truth(test);
        let [first, second] = [0, 1].map(|arm| self.block(|this| this.body(stmt.arms()[arm], thens[arm])));
        self.out.expr(ir::Expr::If(value, first, second), self.source.spans[test])
    }

    fn branch(&mut self, id: StmtId, then: &Then) -> ir::ExprId {
        self.fork(id, [then, then])
    }

    fn repeat(&mut self, id: StmtId, then: &Then) -> ir::ExprId {
        let (span, carried) = (self.source.stmts[id].span, self.outline.stmts[id].carried.clone());
        let head = self.out.var(Some("loop".into()), span);
        let again = Then::Jump(head, &carried);
        let fun = self.function(Role::Loop(id), "loop", &carried, span, |this| this.fork(id, [&again, then]));
        self.stmts.push(ir::Stmt::Fix(vec![(head, fun)]));
        self.finish(&again, span)
    }
}
