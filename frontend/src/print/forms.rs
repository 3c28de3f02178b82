//! Gives operations, assigned variables and conditionals the form that they have in Scheme.

use rustc_hash::FxHashSet;

use super::nest::{Built, Nester, Pending};
use super::order::Effects;
use super::term::{Formals, Kind, Lambda, RecordDefinition, Step, Sym, Term, TermId};
use crate::Name;
use crate::datum::{Datum, DatumId};
use crate::ir::{Atom, Clause, Expr, ExprId, Op, RecordId, Stmt, VarId};
use crate::prim::Prim;

/// How far ahead the first assignment of a cell is sought.
const LOOKAHEAD: usize = 64;

impl Nester<'_> {
    /// The definitions of the record types in use.
    pub fn record_definitions(&mut self) -> Vec<Step> {
        let used = self.program.records.keys().filter(|record| self.usage.records.contains(record));
        used.map(|record| Step::Record(self.record_definition(record))).collect()
    }

    fn record_definition(&mut self, id: RecordId) -> RecordDefinition {
        let record = &self.program.records[id];
        let stem = record.name.trim_start_matches('<').trim_end_matches('>');
        let name = self.terms.variable(record.name.clone());
        let mut operation = |op: Op, name: &Option<Name>, made_up: String| {
            let sym = self.terms.variable(name.clone().unwrap_or(made_up.into()));
            self.record_operations.insert(op, sym);
            sym
        };
        let constructor = operation(Op::RecordNew(id), &record.constructor, format!("make-{stem}"));
        let predicate = operation(Op::RecordIs(id), &record.predicate, format!("{stem}?"));
        let mut seen = FxHashSet::from_iter([record.name.clone()]);
        let mut fields = Vec::new();
        for (index, field) in (0..).zip(&record.fields) {
            let getter = operation(Op::RecordRef(id, index), &field.getter, format!("{stem}-{}", field.name));
            let setter = self.usage.setters.contains(&(id, index)).then(|| {
                operation(Op::RecordSet(id, index), &field.setter, format!("set-{stem}-{}!", field.name))
            });
            let mut label = field.name.clone();
            while !seen.insert(label.clone()) {
                label = format!("{label}*").into();
            }
            fields.push((label, getter, setter));
        }
        RecordDefinition { name, constructor, predicate, fields }
    }

    pub fn operation(&mut self, op: Op, atoms: &[Atom], out: &mut Vec<Pending>) -> Built {
        if let (Op::Prim(Prim::CellRef | Prim::CellSet), Some(&Atom::Var(cell))) = (op, atoms.first())
            && self.usage.vars[cell].is_assignable()
        {
            return self.variable_access(cell, &atoms[1..], out);
        }
        let (mut terms, effects, depth) = self.any_operands(atoms, out);
        let mut own = Effects::of(op, self.program);
        let term = match op {
            Op::Prim(Prim::MakeCell) => self.terms.call("vector", terms),
            Op::Prim(prim @ (Prim::CellRef | Prim::CellSet)) => {
                terms.insert(1, self.terms.add(Term::Index(0)));
                match prim {
                    Prim::CellSet => self.terms.call("vector-set!", terms),
                    _ if self.usage.unassigned_flows => {
                        let contents = self.terms.call("vector-ref", terms);
                        self.checked(contents)
                    }
                    _ => self.terms.call("vector-ref", terms),
                }
            }
            Op::Prim(prim @ (Prim::Car | Prim::Cdr)) => self.selection(prim, terms[0]),
            Op::Prim(prim) => {
                if matches!(prim, Prim::Add | Prim::Sub | Prim::Mul)
                    && atoms.iter().all(|&atom| self.is_number(atom))
                {
                    own = own.without(Effects::FAILS);
                }
                self.terms.call(prim.info().name, terms)
            }
            Op::Host(host) => {
                let callee = self.terms.foreign(&self.program.hosts[host].name, Kind::Host);
                self.terms.add(Term::Call(callee, terms))
            }
            _ => {
                if matches!(op, Op::RecordRef(record, field) if !self.usage.setters.contains(&(record, field)))
                {
                    own = own.without(Effects::READS);
                }
                self.terms.call_sym(self.record_operations[&op], terms)
            }
        };
        Built { term, effects: effects | own, depth }
    }

    fn is_number(&self, atom: Atom) -> bool {
        matches!(atom, Atom::Var(var) if self.known[var].is_number)
            || self.usage.is_number(self.program, atom)
    }

    /// `car` or `cdr` of `pair`, as `cadr` or its kin where there is one.
    fn selection(&mut self, prim: Prim, pair: TermId) -> TermId {
        let outer = prim.info().name;
        if let Some((inner, &[operand])) = self.terms.standard_call(pair)
            && let Some(path) = inner.strip_prefix('c').and_then(|name| name.strip_suffix('r'))
            && (1..4).contains(&path.len())
            && path.bytes().all(|step| matches!(step, b'a' | b'd'))
        {
            let name = format!("{}{path}r", &outer[..2]);
            return self.terms.call(&name, vec![operand]);
        }
        self.terms.call(outer, vec![pair])
    }

    /// Lets a parameter be assigned itself, if all that the clause does with it is to put it in a cell at once.
    pub fn adopt_parameters(&mut self, clause: &Clause) {
        for stmt in self.program.blocks[clause.body].stmts.iter().filter(|stmt| stmt.expr().is_some()) {
            let Stmt::Let(cell, make) = *stmt else { return };
            let Expr::Op(Op::Prim(Prim::MakeCell), contents) = &self.program.exprs[make].expr else { return };
            if let Atom::Var(param) = contents[0]
                && self.usage.vars[cell].is_assignable()
                && self.usage.vars[param].count == 1
                && clause.params.vars().any(|own| own == param)
            {
                self.known[cell].sym = self.known[param].sym;
                self.known[cell].is_parameter = true;
            }
        }
    }

    /// The value that an assigned variable starts with.
    pub fn first_value(&mut self, cell: VarId, make: ExprId, out: &mut Vec<Pending>) -> Built {
        if self.known[cell].is_assigned {
            return Built { term: self.terms.add(Term::Bool(false)), effects: Effects::ALLOCATES, depth: 0 };
        }
        let atoms: Vec<Atom> = self.program.exprs[make].expr.atoms().collect();
        let (terms, effects, depth) = self.any_operands(&atoms, out);
        Built { term: terms[0], effects: effects | Effects::ALLOCATES, depth }
    }

    /// Reads an assigned variable, or sets it if there is a value.
    fn variable_access(&mut self, cell: VarId, value: &[Atom], out: &mut Vec<Pending>) -> Built {
        let sym = self.sym(cell, "v");
        if !value.is_empty() {
            let (terms, effects, depth) = self.any_operands(value, out);
            return Built {
                term: self.terms.add(Term::Set(sym, terms[0])),
                effects: effects | Effects::SETS,
                depth,
            };
        }
        let term = self.terms.add(Term::Ref(sym));
        if self.usage.unassigned_flows
            || (self.usage.unassigned.contains(&cell) && !self.known[cell].is_assigned)
        {
            return Built { term: self.checked(term), effects: Effects::GETS | Effects::FAILS, depth: 1 };
        }
        Built { term, effects: Effects::GETS, depth: 0 }
    }

    /// Notes a cell that no read can find empty from the first of `stmts` to the end of their block.
    pub fn note_assignments(&mut self, stmts: &[Stmt], assigned: &mut Vec<VarId>) {
        let cell = match stmts[0] {
            Stmt::Let(cell, _) if self.usage.unassigned.contains(&cell) => {
                let harmless = |stmt: &&Stmt| self.assigned_by(stmt) != Some(cell) && self.is_quiet(stmt);
                let first = stmts[1..].iter().take(LOOKAHEAD).find(|stmt| !harmless(stmt));
                first.and_then(|stmt| self.assigned_by(stmt)).filter(|&other| other == cell)
            }
            ref stmt => self.assigned_by(stmt),
        };
        if let Some(cell) = cell.filter(|&cell| !self.known[cell].is_assigned && !self.usage.unassigned_flows)
        {
            self.known[cell].is_assigned = true;
            assigned.push(cell);
        }
    }

    fn assigned_by(&self, stmt: &Stmt) -> Option<VarId> {
        match &self.program.exprs[stmt.expr()?].expr {
            Expr::Op(Op::Prim(Prim::CellSet), operands) => match operands[0] {
                Atom::Var(cell) => Some(cell),
                _ => None,
            },
            _ => None,
        }
    }

    /// Whether `stmt` reads no cell and runs no procedure, not even a handler.
    fn is_quiet(&self, stmt: &Stmt) -> bool {
        stmt.expr().is_none_or(|expr| match self.program.exprs[expr].expr {
            Expr::Op(op, _) => !Effects::of(op, self.program).has(Effects::FAILS),
            Expr::Atom(_) => true,
            _ => false,
        })
    }

    /// `contents`, or an error if it is the mark of a variable without a value.
    fn checked(&mut self, contents: TermId) -> TermId {
        let checker = self.checker.unwrap_or_else(|| self.define_checker());
        self.terms.call_sym(checker, vec![contents])
    }

    fn define_checker(&mut self) -> Sym {
        let (checker, value) = (self.terms.variable("assigned"), self.terms.variable("value"));
        let operands = vec![self.terms.add(Term::Ref(value)), self.literals.unassigned(&mut self.terms)];
        let test = self.terms.call("eq?", operands);
        let failure = self.error("variable used before its definition".into());
        let result = self.terms.add(Term::Ref(value));
        let body = self.terms.add(Term::If(test, failure, result));
        let procedure = self.lambda_of(value, body);
        self.literals.definitions.push(Step::Define(vec![(checker, procedure)]));
        *self.checker.insert(checker)
    }

    pub fn lambda_of(&mut self, parameter: Sym, body: TermId) -> TermId {
        let formals = Formals { fixed: vec![parameter], rest: None };
        self.terms.add(Term::Lambda(vec![Lambda { formals, body }]))
    }

    fn error(&mut self, message: String) -> TermId {
        let message = self.terms.add(Term::Message(message));
        self.terms.call("error", vec![message])
    }

    /// The error is spelled out, since another Scheme may bind the name or refuse the whole program.
    pub fn unbound(&mut self, name: &str) -> TermId {
        self.error(format!("unbound variable: {name}"))
    }

    /// A conditional in its shortest form. No `yes` stands for the value of the test.
    pub fn choice(&mut self, test: TermId, is_boolean: bool, yes: Option<TermId>, no: TermId) -> TermId {
        let Some(yes) = yes else { return self.terms.add(Term::Or(test, no)) };
        let term = match (&self.terms.terms[yes], &self.terms.terms[no]) {
            (Term::Bool(true), Term::Bool(false)) if is_boolean => return test,
            (Term::Bool(false), Term::Bool(true)) => return self.terms.call("not", vec![test]),
            (_, Term::Bool(false)) => Term::And(test, yes),
            (Term::Bool(true), _) if is_boolean => Term::Or(test, no),
            (Term::Bool(false), _) => Term::And(self.negation(test), no),
            (_, Term::Bool(true)) => Term::Or(self.terms.call("not", vec![test]), yes),
            (_, Term::Unspecified) | (Term::Unspecified, _) => Term::If(test, yes, no),
            _ => match self.terms.negated(test) {
                // A chain of tests reads best with its rest in the last branch.
                Some(operand) if !matches!(self.terms.terms[no], Term::If(..)) => Term::If(operand, no, yes),
                _ => Term::If(test, yes, no),
            },
        };
        self.terms.add(term)
    }

    /// A test for `key` being `eqv?` to one of `data`. It evaluates `key` once for each.
    pub fn is_one_of(&mut self, key: TermId, data: &[DatumId]) -> TermId {
        let mut test = None;
        for &datum in data.iter().rev() {
            let name = if matches!(self.program.data[datum], Datum::Symbol(_)) { "eq?" } else { "eqv?" };
            let datum = self.atom(Atom::Const(datum));
            let same = self.terms.call(name, vec![key, datum]);
            test = Some(test.map_or(same, |others| self.terms.add(Term::Or(same, others))));
        }
        test.unwrap_or_else(|| self.terms.add(Term::Bool(false)))
    }

    /// A test that is true when `test` is false.
    fn negation(&mut self, test: TermId) -> TermId {
        self.terms.negated(test).unwrap_or_else(|| self.terms.call("not", vec![test]))
    }
}
