//! Turns blocks into terms, and puts a value that is used once where it is used.
//!
//! A value moves only within its block, and only if it commutes with all that it passes and with the
//! other operands that it joins, so the result means the same under every order of evaluation. Two
//! operations that may fail keep their order as a reader goes from left to right.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::literals::{Literals, is_plain};
use super::order::Effects;
use super::term::{Formals, Kind, Lambda, Step, Sym, Term, TermId, Terms};
use super::usage::Usage;
use crate::datum::Datum;
use crate::deep;
use crate::ir::{Arm, Atom, BlockId, Expr, ExprId, FunId, Op, Params, Program, Stmt, VarId};
use crate::prim::{Effect, Prim, Size};

/// How deep calls are nested before a value gets a name.
const DEEPEST: u32 = 12;
/// How many steps a value may pass, which keeps the search linear.
const WINDOW: usize = 24;

/// A term and what is known of it.
#[derive(Clone, Copy)]
pub struct Built {
    pub term: TermId,
    pub effects: Effects,
    pub depth: u32,
}

/// A step whose value may yet move into a later one.
pub struct Pending {
    step: Step,
    effects: Effects,
    depth: u32,
    /// The variable that it binds, if it may move.
    movable: Option<VarId>,
}

/// What holds of a variable at the point that is being printed.
#[derive(Clone, Copy, Default)]
pub struct Known {
    pub sym: Option<Sym>,
    pub definition: Option<ExprId>,
    /// Whether a test around this point has compared it as a number.
    pub is_number: bool,
    pub is_boolean: bool,
    /// For a cell that starts without a value: whether it has one by now.
    pub is_assigned: bool,
    /// For a cell: whether the parameter that it starts with serves as its variable.
    pub is_parameter: bool,
}

pub struct Nester<'a> {
    pub program: &'a Program,
    pub usage: &'a Usage,
    pub terms: Terms,
    pub literals: Literals<'a>,
    pub known: SecondaryMap<VarId, Known>,
    pub record_operations: FxHashMap<Op, Sym>,
    /// The procedure that checks a cell's contents, once something needs it.
    pub checker: Option<Sym>,
}

impl Nester<'_> {
    /// The steps of the top level.
    pub fn top_level(&mut self) -> Vec<Step> {
        let (mut steps, tail) = self.steps(self.program.body, true);
        if tail.effects != Effects::NONE && !self.terms.is_inert(tail.term) {
            steps.push(Step::Do(tail.term));
        }
        steps
    }

    pub fn sym(&mut self, var: VarId, hint: &str) -> Sym {
        let name = self.program.vars[var].name.as_deref().unwrap_or(hint);
        // The library's own names start with `%`.
        let plain =
            name.strip_prefix('%').filter(|plain| !plain.is_empty() && self.program.entry != Some(var));
        *self.known[var].sym.get_or_insert_with(|| self.terms.variable(plain.unwrap_or(name)))
    }

    fn formals(&mut self, params: &Params, hint: &str) -> Formals {
        let fixed = params.fixed.iter().map(|&var| self.sym(var, hint)).collect();
        Formals { fixed, rest: params.rest.map(|var| self.sym(var, "rest")) }
    }

    fn block(&mut self, block: BlockId) -> Built {
        let (mut steps, mut tail) = deep(|| self.steps(block, false));
        if let (Term::Unspecified, Some(&Step::Do(last))) = (&self.terms.terms[tail.term], steps.last())
            && self.gives_nothing(last)
        {
            steps.pop();
            tail.term = last;
        }
        if !steps.is_empty() {
            tail.term = self.terms.add(Term::Body(steps, tail.term));
        }
        tail
    }

    /// Whether the value of `term` is the unspecified one.
    fn gives_nothing(&self, term: TermId) -> bool {
        let prim = self.terms.standard_call(term).and_then(|(name, _)| Prim::named(name));
        matches!(self.terms.terms[term], Term::Set(..))
            || matches!(prim, Some(Prim::Display | Prim::Write | Prim::Newline))
            || prim.is_some_and(|prim| prim.info().effect == Effect::Write)
    }

    /// The steps of a block, and its last term with the effects of them all.
    fn steps(&mut self, mut block: BlockId, top: bool) -> (Vec<Step>, Built) {
        let program = self.program;
        let mut out = Vec::new();
        let mut assigned = Vec::new();
        let mut tail = loop {
            let stmts = &program.blocks[block].stmts;
            for (index, stmt) in stmts.iter().enumerate() {
                self.note_assignments(&stmts[index..], &mut assigned);
                self.stmt(stmt, top, &mut out);
            }
            match program.exprs[program.blocks[block].tail].expr {
                Expr::Block(inner) if !top => block = inner,
                _ => break self.expr(program.blocks[block].tail, &mut out),
            }
        };
        assigned.into_iter().for_each(|cell| self.known[cell].is_assigned = false);
        let mut steps = Vec::new();
        for pending in out {
            tail.effects |= pending.effects;
            tail.depth = tail.depth.max(pending.depth).max(DEEPEST / 2);
            match (steps.last_mut(), pending.step) {
                (Some(Step::Define(earlier)), Step::Define(later)) => Vec::extend(earlier, later),
                (_, step) => steps.push(step),
            }
        }
        (steps, tail)
    }

    fn stmt(&mut self, stmt: &Stmt, top: bool, out: &mut Vec<Pending>) {
        let program = self.program;
        let stays = |var: VarId| top && (program.vars[var].name.is_some() || program.entry == Some(var));
        let (step, built, movable) = match stmt {
            Stmt::Let(var, _) if self.known[*var].is_parameter => return,
            Stmt::Let(var, expr) if self.usage.vars[*var].is_assignable() => {
                let built = self.first_value(*var, *expr, out);
                (Step::Let(self.sym(*var, "v"), built.term), built, None)
            }
            Stmt::Let(var, expr) if self.usage.vars[*var].count > 0 || stays(*var) => {
                let built = self.expr(*expr, out);
                let hint = self.learn(*var, *expr);
                let movable = Some(*var).filter(|&var| !stays(var) && built.depth < DEEPEST);
                (Step::Let(self.sym(*var, hint), built.term), built, movable)
            }
            Stmt::Let(_, expr) | Stmt::Do(expr) => {
                let built = self.expr(*expr, out);
                (Step::Do(built.term), built, None)
            }
            Stmt::LetValues(params, expr) => {
                let built = self.expr(*expr, out);
                (Step::LetValues(self.formals(params, "t"), built.term), built, None)
            }
            Stmt::Fix(funs) if funs.is_empty() => return,
            Stmt::Fix(funs) => {
                for &(var, fun) in funs {
                    let hint = if self.usage.vars[var].recursive > 0 && !top { "loop" } else { "f" };
                    // A copy of a library loop would pass for the procedure that it is named after.
                    if hint == "loop" && !program.funs[fun].span.is_known() {
                        self.known[var].sym = Some(self.terms.variable(hint));
                    }
                    self.sym(var, program.funs[fun].name.as_deref().unwrap_or(hint));
                }
                let procedures =
                    funs.iter().map(|&(var, fun)| (self.sym(var, "f"), self.lambda(fun))).collect();
                let may_move = |&var: &VarId| !stays(var) || self.usage.vars[var].recursive > 0;
                let movable = Some(funs[0].0).filter(|var| funs.len() == 1 && may_move(var));
                let step = Step::Define(procedures);
                return out.push(Pending { step, effects: Effects::ALLOCATES, depth: 1, movable });
            }
        };
        out.push(Pending { step, effects: built.effects, depth: built.depth, movable });
    }

    fn lambda(&mut self, fun: FunId) -> TermId {
        let clauses = self.program.funs[fun].clauses.iter().map(|clause| {
            let formals = self.formals(&clause.params, "x");
            self.adopt_parameters(clause);
            Lambda { formals, body: self.block(clause.body).term }
        });
        let clauses = clauses.collect();
        let term = self.terms.add(Term::Lambda(clauses));
        self.terms.trace(term, self.program.funs[fun].span)
    }

    /// Notes what `var` names, and gives a name that suits it.
    fn learn(&mut self, var: VarId, expr: ExprId) -> &'static str {
        self.known[var].definition = Some(expr);
        self.known[var].is_boolean = self.gives_boolean(expr);
        let Expr::Op(Op::Prim(prim), _) = self.program.exprs[expr].expr else { return "t" };
        match prim {
            Prim::Car => "head",
            Prim::Cdr => "tail",
            Prim::StringRef => "c",
            _ if prim.info().size == Size::Length => "size",
            _ => "t",
        }
    }

    fn gives_boolean(&self, expr: ExprId) -> bool {
        match &self.program.exprs[expr].expr {
            Expr::Op(Op::Prim(prim), _) => prim.info().size == Size::Test,
            Expr::Op(op, _) => matches!(op, Op::RecordIs(_)),
            Expr::Atom(Atom::Var(var)) => self.known[*var].is_boolean,
            Expr::Atom(Atom::Const(datum)) => matches!(self.program.data[*datum], Datum::Bool(_)),
            expr @ (Expr::If(..) | Expr::Case(..) | Expr::Block(_)) => {
                expr.blocks().all(|block| deep(|| self.gives_boolean(self.program.blocks[block].tail)))
            }
            _ => false,
        }
    }

    pub fn atom(&mut self, atom: Atom) -> TermId {
        match (atom, self.program.standard_name(atom)) {
            (_, Some(name)) => self.terms.foreign(name, Kind::Standard),
            (Atom::Var(var), _) => {
                let sym = self.sym(var, "t");
                self.terms.add(Term::Ref(sym))
            }
            (Atom::Const(datum), _) => self.literals.term(datum, &mut self.terms),
            (Atom::Prim(prim), _) => self.terms.foreign(prim.info().name, Kind::Standard),
        }
    }

    /// Terms for the operands of one form, and their effects and depth together.
    ///
    /// `admits` says whether the value that a step binds may stand at a position, given its variable's uses.
    pub fn operands(
        &mut self,
        atoms: &[Atom],
        out: &mut Vec<Pending>,
        admits: impl Fn(usize, &Step, u32) -> bool,
    ) -> (Vec<TermId>, Effects, u32) {
        let mut wanted: FxHashMap<VarId, usize> = FxHashMap::default();
        wanted.extend(atoms.iter().enumerate().filter_map(|(position, atom)| match atom {
            Atom::Var(var) => Some((*var, position)),
            _ => None,
        }));
        let mut taken = vec![None; atoms.len()];
        let (mut later, mut effects, mut depth) = (Effects::NONE, Effects::NONE, 0);
        let mut leftmost_failure = atoms.len();
        let mut passed = Vec::new();
        while !wanted.is_empty() && passed.len() < WINDOW {
            let Some(pending) = out.pop() else { break };
            let fails = pending.effects.has(Effects::FAILS);
            let position = pending.movable.and_then(|var| {
                let position = wanted.remove(&var)?;
                let moves = admits(position, &pending.step, self.usage.vars[var].count)
                    && pending.effects.commutes(later, self.usage.reenters)
                    && (!fails || position < leftmost_failure);
                moves.then_some(position)
            });
            later |= pending.effects;
            if fails {
                leftmost_failure = position.unwrap_or(0);
            }
            match (position, &pending.step) {
                (Some(position), Step::Let(_, term)) => taken[position] = Some(*term),
                (Some(position), Step::Define(only)) => taken[position] = Some(only[0].1),
                _ => {
                    passed.push(pending);
                    continue;
                }
            }
            effects |= pending.effects;
            depth = depth.max(pending.depth);
        }
        out.extend(passed.into_iter().rev());
        let terms = atoms.iter().zip(taken).map(|(&atom, taken)| taken.unwrap_or_else(|| self.atom(atom)));
        (terms.collect(), effects, depth + 1)
    }

    /// Like [`Self::operands`], for a form that takes any value anywhere.
    pub fn any_operands(&mut self, atoms: &[Atom], out: &mut Vec<Pending>) -> (Vec<TermId>, Effects, u32) {
        self.operands(atoms, out, |_, _, uses| uses == 1)
    }

    fn expr(&mut self, expr: ExprId, out: &mut Vec<Pending>) -> Built {
        let built = self.untraced(expr, out);
        self.terms.trace(built.term, self.program.exprs[expr].span);
        built
    }

    fn untraced(&mut self, expr: ExprId, out: &mut Vec<Pending>) -> Built {
        let expr = &self.program.exprs[expr].expr;
        let atoms: Vec<Atom> = expr.atoms().collect();
        match expr {
            Expr::Atom(_) => {
                let (terms, effects, depth) = self.any_operands(&atoms, out);
                Built { term: terms[0], effects, depth: depth - 1 }
            }
            Expr::Values(_) => {
                let (terms, effects, depth) = self.any_operands(&atoms, out);
                Built { term: self.terms.call("values", terms), effects, depth }
            }
            Expr::Apply(..) => {
                let (terms, _, depth) = self.any_operands(&atoms, out);
                Built { term: self.terms.call("apply", terms), effects: Effects::ANY, depth }
            }
            Expr::Op(op, _) => self.operation(*op, &atoms, out),
            Expr::Call(..) => self.call(&atoms, out),
            Expr::If(test, yes, no) => self.conditional(*test, *yes, *no, out),
            Expr::Case(key, arms, otherwise) => self.case(*key, arms, *otherwise, out),
            Expr::Block(block) => self.block(*block),
            Expr::Unbound(name) => Built { term: self.unbound(name), effects: Effects::FAILS, depth: 1 },
        }
    }

    fn call(&mut self, atoms: &[Atom], out: &mut Vec<Pending>) -> Built {
        if let Some(built) = self.special_form(atoms, out) {
            return built;
        }
        let (mut terms, _, depth) = self.operands(atoms, out, |position, step, uses| {
            uses == 1 && (position > 0 || matches!(step, Step::Let(..)))
        });
        let callee = terms.remove(0);
        if let (Atom::Var(var), Some(last)) = (atoms[0], self.loop_before(atoms[0], terms.len(), out))
            && self.usage.vars[var].count == self.usage.vars[var].recursive + 1
        {
            out.remove(last.0);
            let term = Term::Loop(self.sym(var, "loop"), last.1, terms);
            return Built {
                term: self.terms.add(term),
                effects: Effects::ANY,
                depth: depth.max(DEEPEST / 2),
            };
        }
        Built { term: self.terms.add(Term::Call(callee, terms)), effects: Effects::ANY, depth }
    }

    /// Where `callee` was just defined, and its clause, if a named `let` could stand for it.
    fn loop_before(&self, callee: Atom, arity: usize, out: &[Pending]) -> Option<(usize, Lambda)> {
        let defines = |(_, pending): &(usize, &Pending)| pending.movable.map(Atom::Var) == Some(callee);
        let (index, pending) = out.iter().enumerate().rev().take(WINDOW).find(defines)?;
        let Step::Define(only) = &pending.step else { return None };
        Some((index, self.terms.lambda(only[0].1, arity)?.clone()))
    }

    /// The operands that the test `atom` has shown to be numbers, where that is news.
    fn compared(&self, atom: Atom) -> Vec<VarId> {
        use Prim::*;
        let Atom::Var(var) = atom else { return Vec::new() };
        match self.known[var].definition.map(|expr| &self.program.exprs[expr].expr) {
            Some(Expr::Op(
                Op::Prim(NumEq | Lt | Gt | Le | Ge | IsZero | IsPositive | IsNegative),
                operands,
            )) => {
                let unknown = operands.iter().take(2).filter_map(|atom| match *atom {
                    Atom::Var(var) if !self.known[var].is_number => Some(var),
                    _ => None,
                });
                unknown.collect()
            }
            _ => Vec::new(),
        }
    }

    fn conditional(&mut self, test: Atom, yes: BlockId, no: BlockId, out: &mut Vec<Pending>) -> Built {
        let first = &self.program.blocks[yes];
        let gives_test = first.stmts.is_empty()
            && matches!(self.program.exprs[first.tail].expr, Expr::Atom(atom) if atom == test);
        let (terms, effects, depth) =
            self.operands(&[test], out, |_, _, uses| uses == 1 + u32::from(gives_test));
        let numbers = self.compared(test);
        numbers.iter().for_each(|&var| self.known[var].is_number = true);
        let (yes, no) = (self.block(yes), self.block(no));
        numbers.iter().for_each(|&var| self.known[var].is_number = false);
        let is_boolean = matches!(test, Atom::Var(var) if self.known[var].is_boolean);
        let term = self.choice(terms[0], is_boolean, (!gives_test).then_some(yes.term), no.term);
        let depth = depth.max(yes.depth.max(no.depth) + 1);
        Built { term, effects: effects | yes.effects | no.effects, depth }
    }

    fn case(&mut self, key: Atom, arms: &[Arm], otherwise: BlockId, out: &mut Vec<Pending>) -> Built {
        let data = &self.program.data;
        let plain = arms.iter().flat_map(|arm| &arm.data).all(|&datum| is_plain(&data[datum]));
        let (terms, mut effects, mut depth) = self.operands(&[key], out, |_, _, uses| plain && uses == 1);
        let mut branch = |this: &mut Self, block| {
            let built = this.block(block);
            effects |= built.effects;
            depth = depth.max(built.depth + 1);
            built.term
        };
        let arms = arms.iter().filter(|arm| !arm.data.is_empty());
        let arms: Vec<_> = arms.map(|arm| (arm.data.clone(), branch(self, arm.body))).collect();
        let mut term = branch(self, otherwise);
        if plain && (arms.len() != 1 || arms[0].0.len() != 1) {
            return Built { term: self.terms.add(Term::Case(terms[0], arms, term)), effects, depth };
        }
        for (data, body) in arms.into_iter().rev() {
            let test = self.is_one_of(terms[0], &data);
            term = self.choice(test, true, Some(body), term);
        }
        Built { term, effects, depth }
    }
}
