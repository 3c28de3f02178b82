//! One walk in the order of evaluation that inlines, propagates, folds and flattens.
//!
//! A function that is called once is walked at its call and nowhere else, so the walk is linear. Only
//! bodies of a few operations are copied. No operation is moved, repeated or, if it may fail, dropped.

use cranelift_entity::{EntitySet, SecondaryMap};
use residua_frontend::datum::Datum;
use residua_frontend::deep;
use residua_frontend::ir::{
    Arm, Atom, Atoms, BlockId, Expr, ExprId, FunId, Op, Params, Program, Stmt, VarId,
};
use residua_frontend::prim::{Effect, Prim};

use self::Outcome::{Becomes, Replaced};
use super::census::Census;
use super::facts::{Facts, Kind, effect};
use super::fold::{Constants, Immediate, same};
use super::tiny;
use super::tree::{Substitution, are_vars, clause, diverges, given, lend_name, same_step, substitute_in};

/// How many copies may be under way at once, which ends self-application.
const DEEPEST_COPY: u32 = 4;

/// What becomes of an expression.
enum Outcome {
    /// Its node gets new contents.
    Becomes(Expr),
    /// Another node, already simplified, takes its place.
    Replaced(ExprId),
}

struct Simplifier<'a> {
    program: &'a mut Program,
    census: &'a Census,
    constants: &'a mut Constants,
    numbers: &'a EntitySet<VarId>,
    facts: Facts,
    substitution: Substitution,
    definitions: SecondaryMap<VarId, Option<ExprId>>,
    /// The kind of the value of each block that is done.
    kinds: SecondaryMap<BlockId, Kind>,
    /// Functions that wait for their one call.
    waiting: SecondaryMap<VarId, Option<FunId>>,
    tiny: SecondaryMap<VarId, Option<FunId>>,
    /// The contents of cells that are only read.
    contents: Substitution,
    copying: u32,
    total: EntitySet<ExprId>,
}

/// Simplifies a well-scoped program, and gives the operations that cannot fail where they stand.
///
/// The positions in `census` may be stale. `numbers` are variables that only ever hold numbers.
pub fn run(
    program: &mut Program,
    census: &Census,
    constants: &mut Constants,
    numbers: &EntitySet<VarId>,
) -> EntitySet<ExprId> {
    let (facts, substitution, definitions, kinds, waiting, tiny, contents, total) = Default::default();
    let mut simplifier = Simplifier {
        program,
        census,
        constants,
        numbers,
        facts,
        substitution,
        definitions,
        kinds,
        waiting,
        tiny,
        contents,
        copying: 0,
        total,
    };
    simplifier.top_level();
    simplifier.total
}

impl Simplifier<'_> {
    fn top_level(&mut self) {
        let body = self.program.body;
        let mut out = Vec::new();
        for stmt in std::mem::take(&mut self.program.blocks[body].stmts) {
            match stmt.expr() {
                Some(expr) => {
                    let binds_entry = stmt.vars().any(|var| self.program.entry == Some(var));
                    let expr = self.global_expr(expr, binds_entry && !self.census.reenters, &mut out);
                    self.bind(stmt, expr, &mut out);
                }
                None => self.fix(stmt.funs(), &mut out),
            }
        }
        self.program.blocks[body].tail = self.global_expr(self.program.blocks[body].tail, false, &mut out);
        self.program.blocks[body].stmts = out;
    }

    /// Like [`Self::expr`], but local variables do not become globals, which live for ever, unless `spills`.
    fn global_expr(&mut self, expr: ExprId, spills: bool, out: &mut Vec<Stmt>) -> ExprId {
        let (mark, mut inner) = (self.facts.mark(), Vec::new());
        let tail = self.expr(expr, &mut inner);
        if spills || inner.iter().all(|stmt| matches!(stmt, Stmt::Fix(_))) {
            out.append(&mut inner);
            return tail;
        }
        self.facts.undo(mark);
        let tail = self.forwarded(tail, &mut inner);
        let block = self.program.block(inner, tail);
        self.program.expr(Expr::Block(block), self.program.exprs[expr].span)
    }

    fn block(&mut self, block: BlockId) {
        let (mark, mut out) = (self.facts.mark(), Vec::new());
        let tail = self.splice(block, &mut out);
        self.kinds[block] = self.kind(tail);
        self.program.blocks[block].tail = self.forwarded(tail, &mut out);
        self.program.blocks[block].stmts = out;
        self.facts.undo(mark);
    }

    /// The last statement's expression, taken out, if `tail` only hands on its values. Otherwise `tail`.
    fn forwarded(&self, tail: ExprId, out: &mut Vec<Stmt>) -> ExprId {
        let Some(atoms) = given(&self.program.exprs[tail].expr) else { return tail };
        let hands_on = |stmt: &mut Stmt| match stmt {
            Stmt::Let(var, _) => are_vars(atoms, &[*var]),
            Stmt::LetValues(params, _) => params.rest.is_none() && are_vars(atoms, &params.fixed),
            _ => false,
        };
        out.pop_if(hands_on).and_then(|stmt| stmt.expr()).unwrap_or(tail)
    }

    /// Appends the statements of `block` to `out`, and gives its tail.
    fn splice(&mut self, block: BlockId, out: &mut Vec<Stmt>) -> ExprId {
        for stmt in std::mem::take(&mut self.program.blocks[block].stmts) {
            let Some(expr) = stmt.expr() else {
                self.fix(stmt.funs(), out);
                continue;
            };
            let expr = self.expr(expr, out);
            if diverges(self.program, &self.program.exprs[expr].expr) {
                return expr;
            }
            self.bind(stmt, expr, out);
        }
        self.expr(self.program.blocks[block].tail, out)
    }

    /// Gives the values of `expr`, which is simplified, to the variables of `stmt`.
    fn bind(&mut self, stmt: Stmt, expr: ExprId, out: &mut Vec<Stmt>) {
        let atoms = given(&self.program.exprs[expr].expr).map(Atoms::from_slice);
        let binds_entry = stmt.vars().any(|var| self.program.entry == Some(var));
        match (stmt, atoms.filter(|_| !binds_entry)) {
            (Stmt::LetValues(Params { fixed, rest: None }, _), _) if fixed.len() == 1 => {
                self.bind(Stmt::Let(fixed[0], expr), expr, out);
            }
            (Stmt::Let(var, _), Some(atoms)) if atoms.len() == 1 => self.alias(var, atoms[0]),
            (Stmt::Let(var, _), _) => {
                self.define(var, expr);
                out.push(Stmt::Let(var, expr));
            }
            (Stmt::LetValues(params, _), Some(atoms)) if params.accepts(atoms.len()) => {
                self.pass(&params, &atoms, out);
            }
            (Stmt::LetValues(params, _), _) => out.push(Stmt::LetValues(params, expr)),
            (_, Some(_)) => {}
            (_, None) => out.push(Stmt::Do(expr)),
        }
    }

    fn alias(&mut self, var: VarId, atom: Atom) {
        if let Atom::Var(other) = atom {
            lend_name(self.program, var, other);
        }
        self.substitution[var] = Some(atom);
    }

    fn pass(&mut self, params: &Params, atoms: &[Atom], out: &mut Vec<Stmt>) {
        params.fixed.iter().zip(atoms).for_each(|(&var, &atom)| self.alias(var, atom));
        if let Some(rest) = params.rest {
            let list = Expr::Op(Op::Prim(Prim::List), Atoms::from_slice(&atoms[params.fixed.len()..]));
            let list = self.program.expr(list, self.program.vars[rest].span);
            let list = self.expr(list, out);
            self.bind(Stmt::Let(rest, list), list, out);
        }
    }

    /// Notes what follows from `var` being the value of `expr`.
    fn define(&mut self, var: VarId, expr: ExprId) {
        let (data, this) = (&self.program.data, Atom::Var(var));
        self.facts.learn_kind(this, self.kind(expr));
        let Expr::Op(op, operands) = &self.program.exprs[expr].expr else { return };
        self.definitions[var] = Some(expr);
        match *op {
            Op::Prim(Prim::MakeCell) => {
                let is_empty = matches!(operands[0], Atom::Const(datum) if data[datum] == Datum::Unassigned);
                if !is_empty && !self.census.unassigned_flows {
                    self.facts.learn_kind(this, Kind::Cell);
                    let uses = &self.census.vars[var];
                    self.contents[var] =
                        (uses.count > 0 && uses.count == uses.cell_reads).then_some(operands[0]);
                }
            }
            // To name what an assigned variable held makes a text longer and a run no shorter.
            Op::Prim(Prim::CellRef) => {}
            Op::Prim(Prim::Cons) => {
                self.facts.remember(Op::Prim(Prim::Car), &[this], operands[0]);
                self.facts.remember(Op::Prim(Prim::Cdr), &[this], operands[1]);
            }
            Op::RecordNew(record) => {
                for (field, &atom) in (0..).zip(operands) {
                    self.facts.remember(Op::RecordRef(record, field), &[this], atom);
                }
            }
            _ => self.facts.remember(*op, operands, this),
        }
    }

    fn fix(&mut self, funs: &[(VarId, FunId)], out: &mut Vec<Stmt>) {
        let mut kept = Vec::new();
        for &(var, fun) in funs.iter().filter(|&&(var, _)| self.census.vars[var].count > 0) {
            let clauses = &self.program.funs[fun].clauses;
            let accepts = |count| clauses.iter().any(|clause| clause.params.accepts(count));
            if self.census.only_call(var).is_some_and(accepts) {
                self.waiting[var] = Some(fun);
            } else {
                self.facts.learn_kind(Atom::Var(var), Kind::Procedure);
                kept.push((var, fun));
            }
        }
        let outer = (self.facts.function, self.facts.memory);
        for &(var, fun) in &kept {
            for clause in self.program.funs[fun].clauses.clone() {
                (self.facts.function, self.facts.memory) = (self.facts.stamp(), self.facts.stamp());
                for &param in clause.params.fixed.iter().filter(|&&param| self.numbers.contains(param)) {
                    self.facts.learn_kind(Atom::Var(param), Kind::Number);
                }
                deep(|| self.block(clause.body));
            }
            self.tiny[var] = tiny::fits(self.program, self.census, var, fun).then_some(fun);
        }
        (self.facts.function, self.facts.memory) = outer;
        if !kept.is_empty() {
            out.push(Stmt::Fix(kept));
        }
    }

    /// Simplifies `id`. What must run first goes to `out`, so the result is no `Block`.
    fn expr(&mut self, id: ExprId, out: &mut Vec<Stmt>) -> ExprId {
        let mut expr = std::mem::replace(&mut self.program.exprs[id].expr, Expr::Values(Atoms::new()));
        substitute_in(&mut expr, &self.substitution);
        for atom in expr.atoms_mut() {
            if let Atom::Const(datum) = atom {
                *datum = self.constants.canonical(*datum, &self.program.data);
            }
        }
        let simplified = deep(|| match expr {
            Expr::Block(block) => Replaced(self.splice(block, out)),
            Expr::Atom(atom) => Becomes(Expr::Atom(self.as_boolean(atom).unwrap_or(atom))),
            Expr::Op(op, operands) => Becomes(self.operation(id, op, operands)),
            Expr::Call(Atom::Prim(prim), operands) if prim.accepts(operands.len()) => {
                Becomes(self.operation(id, Op::Prim(prim), operands))
            }
            Expr::Call(callee, arguments) => self.call(callee, arguments, out),
            Expr::If(test, yes, no) => self.conditional(test, yes, no, out),
            Expr::Case(key, arms, otherwise) => self.case(key, arms, otherwise, out),
            Expr::Apply(..) => {
                self.facts.memory = self.facts.stamp();
                Becomes(expr)
            }
            Expr::Values(_) | Expr::Unbound(_) => Becomes(expr),
        });
        match simplified {
            Becomes(expr) => {
                self.program.exprs[id].expr = expr;
                id
            }
            Replaced(other) => other,
        }
    }

    /// The boolean that a test has shown `atom` to be.
    fn as_boolean(&mut self, atom: Atom) -> Option<Atom> {
        let data = &mut self.program.data;
        let truth = self.facts.truth(atom, data).filter(|_| self.facts.kind(atom, data) == Kind::Boolean)?;
        Some(self.constants.add(Datum::Bool(truth), data))
    }

    fn operation(&mut self, id: ExprId, op: Op, operands: Atoms) -> Expr {
        let data = &mut self.program.data;
        let mut is_total = self.facts.is_total(op, &operands, data);
        if let (Op::Prim(Prim::CellRef), Some(&Atom::Var(cell))) = (op, operands.first()) {
            if let Some(contents) = self.contents[cell] {
                return Expr::Atom(contents);
            }
            is_total = !self.census.has_unassigned || self.facts.kind(operands[0], data) == Kind::Cell;
        }
        let known = self.constants.fold(op, &operands, &self.facts, data);
        if let Some(result) = known.or_else(|| self.facts.recall(op, &operands)) {
            return Expr::Atom(result);
        }
        if is_total {
            self.total.insert(id);
        } else if let Some(kind) = Kind::needed_by(op).filter(|_| operands.len() <= 2) {
            // With one operand of several, some Schemes do not look at it.
            let is_checked =
                operands.len() == 2 || matches!(op, Op::RecordRef(..) | Op::Prim(Prim::Car | Prim::Cdr));
            operands.iter().filter(|_| is_checked).for_each(|&atom| self.facts.learn_kind(atom, kind));
        }
        if matches!(effect(op), Effect::Write | Effect::Io) {
            self.facts.write(op, &operands);
        }
        Expr::Op(op, operands)
    }

    fn call(&mut self, callee: Atom, arguments: Atoms, out: &mut Vec<Stmt>) -> Outcome {
        if let Atom::Var(var) = callee {
            let clauses = self.waiting[var].take().map_or(&[][..], |fun| &self.program.funs[fun].clauses);
            if let Some(clause) =
                clauses.iter().find(|clause| clause.params.accepts(arguments.len())).cloned()
            {
                self.pass(&clause.params, &arguments, out);
                return Replaced(self.splice(clause.body, out));
            }
            let fits = |&fun: &FunId| clause(self.program, fun).params.accepts(arguments.len());
            if let Some(fun) = self.tiny[var].filter(|fun| self.copying < DEEPEST_COPY && fits(fun)) {
                let body = tiny::copy(self.program, fun, &arguments);
                self.copying += 1;
                let tail = self.splice(body, out);
                self.copying -= 1;
                return Replaced(tail);
            }
        }
        self.facts.memory = self.facts.stamp();
        Becomes(Expr::Call(callee, arguments))
    }

    /// The operation that defines `atom`.
    fn definition(&self, atom: Atom) -> Option<(Op, &[Atom])> {
        let Atom::Var(var) = atom else { return None };
        match &self.program.exprs[self.definitions[var]?].expr {
            Expr::Op(op, operands) => Some((*op, operands)),
            _ => None,
        }
    }

    fn assume(&mut self, test: Atom, truth: bool) {
        self.facts.learn_truth(test, truth);
        if let Some((op, &[operand])) = self.definition(test).filter(|_| truth) {
            self.facts.learn_kind(operand, Kind::tested_by(op).unwrap_or_default());
        }
    }

    /// Simplifies alternatives, each after `enter` has said what holds in it.
    fn branches(&mut self, blocks: &[BlockId], enter: impl Fn(&mut Self, usize)) {
        let (before, mut changed) = (self.facts.memory, false);
        for (index, &block) in blocks.iter().enumerate() {
            let mark = self.facts.mark();
            enter(self, index);
            self.block(block);
            self.facts.undo(mark);
            changed |= std::mem::replace(&mut self.facts.memory, before) != before;
        }
        if changed {
            self.facts.memory = self.facts.stamp();
        }
    }

    fn conditional(&mut self, test: Atom, yes: BlockId, no: BlockId, out: &mut Vec<Stmt>) -> Outcome {
        let (subject, yes, no, negated) = match self.definition(test) {
            Some((Op::Prim(Prim::Not), &[operand])) => (operand, no, yes, true),
            _ => (test, yes, no, false),
        };
        if let Some(truth) = self.facts.truth(subject, &self.program.data) {
            return Replaced(self.splice(if truth { yes } else { no }, out));
        }
        self.branches(&[yes, no], |this, index| {
            this.assume(subject, index == 0);
            this.facts.learn_truth(test, (index == 0) != negated);
        });
        if same_step(self.program, yes, no) {
            return self.only_branch(yes, out);
        }
        let is_boolean = self.facts.kind(subject, &self.program.data) == Kind::Boolean;
        Becomes(match (self.constant(yes), self.constant(no)) {
            (Some(Datum::Bool(true)), Some(Datum::Bool(false))) if is_boolean => Expr::Atom(subject),
            (Some(Datum::Bool(false)), Some(Datum::Bool(true))) => {
                Expr::Op(Op::Prim(Prim::Not), Atoms::from_slice(&[subject]))
            }
            (_, Some(Datum::Bool(false))) if self.only_gives(yes) == Some(subject) => Expr::Atom(subject),
            _ => Expr::If(subject, yes, no),
        })
    }

    /// Takes a simplified branch out of its conditional, whose other branches are the same.
    fn only_branch(&mut self, block: BlockId, out: &mut Vec<Stmt>) -> Outcome {
        let block = &mut self.program.blocks[block];
        // A step may have been safe in this branch alone.
        for expr in block.stmts.iter().filter_map(Stmt::expr).chain([block.tail]) {
            self.total.remove(expr);
        }
        out.append(&mut block.stmts);
        Replaced(block.tail)
    }

    /// The kind of the one value of `expr`, which is simplified.
    fn kind(&self, expr: ExprId) -> Kind {
        let kind = |atom: Atom| self.facts.kind(atom, &self.program.data);
        match &self.program.exprs[expr].expr {
            Expr::Atom(atom) => kind(*atom),
            Expr::Op(op, operands) => {
                Kind::given_by(*op, &operands.iter().copied().map(kind).collect::<Vec<_>>())
            }
            other => other.blocks().map(|block| self.kinds[block]).reduce(Kind::or).unwrap_or_default(),
        }
    }

    /// The operand that is all of `block`.
    fn only_gives(&self, block: BlockId) -> Option<Atom> {
        let block = &self.program.blocks[block];
        match self.program.exprs[block.tail].expr {
            Expr::Atom(atom) if block.stmts.is_empty() => Some(atom),
            _ => None,
        }
    }

    fn constant(&self, block: BlockId) -> Option<&Datum> {
        let Atom::Const(datum) = self.only_gives(block)? else { return None };
        Some(&self.program.data[datum])
    }

    fn case(&mut self, key: Atom, arms: Vec<Arm>, otherwise: BlockId, out: &mut Vec<Stmt>) -> Outcome {
        let data = &self.program.data;
        let value = self.facts.value(key).filter(|&datum| Immediate::of(&data[datum]).is_some());
        if value.is_some() || arms.is_empty() {
            let selects = |arm: &&Arm| {
                arm.data.iter().any(|&datum| value.and_then(|key| same(key, datum, data)) == Some(true))
            };
            return Replaced(self.splice(arms.iter().find(selects).map_or(otherwise, |arm| arm.body), out));
        }
        let blocks: Vec<BlockId> = arms.iter().map(|arm| arm.body).chain([otherwise]).collect();
        self.branches(&blocks, |this, index| {
            if let Some(&[datum]) = arms.get(index).map(|arm| arm.data.as_slice()) {
                this.facts.learn_value(key, datum);
            }
        });
        if arms.iter().all(|arm| same_step(self.program, arm.body, otherwise)) {
            return self.only_branch(otherwise, out);
        }
        Becomes(Expr::Case(key, arms, otherwise))
    }
}
