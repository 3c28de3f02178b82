//! How often, and how, the printed part of a program uses each variable, literal and record type.

use cranelift_entity::SecondaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::datum::{Datum, DatumId};
use crate::deep;
use crate::ir::{Atom, BlockId, Expr, ExprId, FunId, Op, Program, RecordId, Stmt, VarId};
use crate::prim::{Prim, Size};

/// The longest string that is repeated, where nothing can tell, rather than named.
const SHORT_STRING: usize = 60;

#[derive(Clone, Copy, Default)]
pub struct Uses {
    /// All its mentions.
    pub count: u32,
    /// For a function, the mentions inside its own `Fix`.
    pub recursive: u32,
    /// The mentions as the cell of a read or a write.
    as_cell: u32,
    is_cell: bool,
    inside: bool,
    /// The mentions as a callee.
    calls: u32,
    fun: Option<FunId>,
    /// Whether it only ever holds numbers.
    pub is_number: bool,
}

#[derive(Default)]
pub struct Usage {
    pub vars: SecondaryMap<VarId, Uses>,
    /// Each mention of a literal, but for those of short strings whose identity is not seen.
    pub literals: Vec<DatumId>,
    pub records: FxHashSet<RecordId>,
    pub setters: FxHashSet<(RecordId, u32)>,
    /// The cells that start without a value.
    pub unassigned: FxHashSet<VarId>,
    /// Whether `Unassigned` is an operand of anything else, and so may reach any cell.
    pub unassigned_flows: bool,
    /// Whether the program captures continuations, so that a call may return twice.
    pub reenters: bool,
    calls: Vec<ExprId>,
    callees: Vec<VarId>,
}

impl Uses {
    /// Whether it is a cell that prints as a variable for `set!`.
    pub fn is_assignable(self) -> bool {
        self.is_cell && self.count == self.as_cell
    }
}

impl Usage {
    pub fn of(program: &Program) -> Usage {
        let mut usage = Usage::default();
        usage.block(program, program.body);
        if let Some(entry) = program.entry {
            usage.vars[entry].count += 2;
        }
        usage.unassigned_flows |= usage.unassigned.iter().any(|&cell| !usage.vars[cell].is_assignable());
        usage.find_numeric_parameters(program);
        usage.reenters |= usage.callees.iter().any(|&callee| usage.vars[callee].fun.is_none());
        usage
    }

    /// Marks the parameters of functions that are only called, if each argument is a number or the parameter.
    fn find_numeric_parameters(&mut self, program: &Program) {
        let mut verdicts = FxHashMap::default();
        for &call in &self.calls {
            let Expr::Call(Atom::Var(callee), arguments) = &program.exprs[call].expr else { continue };
            let uses = self.vars[*callee];
            let clauses = uses.fun.filter(|_| uses.calls == uses.count).map(|fun| &program.funs[fun].clauses);
            for (&param, &argument) in
                clauses.into_iter().flatten().flat_map(|c| c.params.fixed.iter().zip(arguments))
            {
                *verdicts.entry(param).or_insert(true) &=
                    argument == Atom::Var(param) || self.is_number(program, argument);
            }
        }
        verdicts.into_iter().for_each(|(param, is_number)| self.vars[param].is_number = is_number);
    }

    pub fn is_number(&self, program: &Program, atom: Atom) -> bool {
        match atom {
            Atom::Var(var) => self.vars[var].is_number,
            Atom::Const(datum) => matches!(program.data[datum], Datum::Number(_)),
            Atom::Prim(_) => false,
        }
    }

    fn block(&mut self, program: &Program, block: BlockId) {
        let block = &program.blocks[block];
        for stmt in &block.stmts {
            if let Stmt::Let(var, expr) = *stmt
                && let Expr::Op(Op::Prim(Prim::MakeCell), operands) = &program.exprs[expr].expr
            {
                self.vars[var].is_cell = true;
                if matches!(operands[0], Atom::Const(datum) if program.data[datum] == Datum::Unassigned) {
                    self.unassigned.insert(var);
                    continue;
                }
            }
            if let Some(expr) = stmt.expr() {
                self.expr(program, expr);
                if let Stmt::Let(var, _) = *stmt {
                    self.vars[var].is_number = gives_number(&program.exprs[expr].expr);
                }
            }
            stmt.funs().iter().for_each(|&(var, fun)| self.vars[var].fun = Some(fun));
            stmt.funs().iter().for_each(|&(var, _)| self.vars[var].inside = true);
            for clause in stmt.funs().iter().flat_map(|&(_, fun)| &program.funs[fun].clauses) {
                deep(|| self.block(program, clause.body));
            }
            stmt.funs().iter().for_each(|&(var, _)| self.vars[var].inside = false);
        }
        self.expr(program, block.tail);
    }

    fn expr(&mut self, program: &Program, id: ExprId) {
        let expr = &program.exprs[id].expr;
        self.callees.extend(program.outside_callee(expr));
        for (position, atom) in expr.atoms().enumerate() {
            match atom {
                Atom::Var(var) => {
                    let uses = &mut self.vars[var];
                    uses.count += 1;
                    uses.recursive += u32::from(uses.inside);
                    self.reenters |= program.captures_continuation(atom);
                }
                Atom::Const(datum) => match &program.data[datum] {
                    Datum::Unassigned => self.unassigned_flows = true,
                    Datum::String(text)
                        if text.len() <= SHORT_STRING && only_reads(program, expr, position) => {}
                    _ => self.literals.push(datum),
                },
                Atom::Prim(_) => {}
            }
        }
        match *expr {
            Expr::Op(Op::Prim(Prim::CellRef | Prim::CellSet), ref operands) => {
                if let Atom::Var(cell) = operands[0] {
                    self.vars[cell].as_cell += 1;
                }
            }
            Expr::Op(Op::RecordNew(record) | Op::RecordIs(record) | Op::RecordRef(record, _), _) => {
                self.records.insert(record);
            }
            Expr::Op(Op::RecordSet(record, field), _) => {
                self.records.insert(record);
                self.setters.insert((record, field));
            }
            Expr::Call(Atom::Var(callee), _) => {
                self.vars[callee].calls += 1;
                self.calls.push(id);
            }
            Expr::Case(_, ref arms, _) => self.literals.extend(arms.iter().flat_map(|arm| &arm.data)),
            _ => {}
        }
        for block in expr.blocks() {
            deep(|| self.block(program, block));
        }
    }
}

fn gives_number(expr: &Expr) -> bool {
    use Prim::*;
    let Expr::Op(Op::Prim(prim), _) = *expr else { return false };
    prim.info().size == Size::Length || matches!(prim, Add | Sub | Mul | Div | Quotient | Remainder | Modulo)
}

/// Whether `expr` wants only the characters of the string at `position`.
fn only_reads(program: &Program, expr: &Expr, position: usize) -> bool {
    use Prim::*;
    match expr {
        Expr::Op(Op::Prim(prim), _) => matches!(
            prim,
            Display | Write | WriteString | IsEqual | StringEq | StringAppend | StringRef | StringLength
        ),
        Expr::Call(callee, _) => position == 1 && program.standard_name(*callee) == Some("error"),
        _ => false,
    }
}
