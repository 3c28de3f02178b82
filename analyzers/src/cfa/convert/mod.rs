//! Core IR to labelled CPS, in time and space linear in the program.
//!
//! Only code that something mentions is converted. Each mention of a library procedure in the user's code
//! gets an *instance*: a copy of that procedure and of the library code that it uses.

mod build;
mod models;
mod primitives;
mod procedures;
mod results;

use std::collections::VecDeque;

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use residua_frontend::datum::Datum;
use residua_frontend::ir::{Atom, BlockId, Expr, ExprId, FunId, Op, Origin, Program, RecordId, Stmt, VarId};
use residua_frontend::prim::Prim;
use residua_frontend::source::Span;
use residua_frontend::{Name, deep};
use rustc_hash::FxHashMap;

use self::build::Builder;
use self::models::{Model, Shared};
pub use self::procedures::is_written;
use self::procedures::{Body, Procedure, ProcedureId};
use self::results::Shapes;
use super::cps::{Arity, Cps, Label, Results, Root, Var, Who, field};

/// Converts `program`.
pub fn convert(program: &Program, site_limit: usize) -> Cps {
    let mut converter = Converter::new(program, site_limit);
    let top = At { label: Label::ENTRY, instance: Instance::USER, caller: None };
    converter.block(top, program.body, Results::DROPPED);
    for var in program.blocks[program.body].stmts.iter().flat_map(Stmt::vars) {
        if let (Some(name), Some(&bound)) =
            (&program.vars[var].name, converter.bindings.get(&(Instance::USER, var)))
        {
            let root = match bound {
                Operand::Var(held) | Operand::Cell(held) => Root::Variable(held),
                Operand::Procedure(procedure) => Root::Procedure(converter.link_clauses(procedure)),
            };
            converter.out.cps.globals.push((name.clone(), root));
        }
    }
    while let Some((procedure, clause)) = converter.pending.pop_front() {
        converter.clause_body(procedure, clause);
    }
    converter.out.cps
}

/// The user's code, or one copy of library code.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Instance(u32);
entity_impl!(Instance);

impl Instance {
    const USER: Instance = Instance(0);
    /// Holds the library's state, of which there is one copy.
    const STATE: Instance = Instance(1);
}

/// The mention that an instance was made for.
struct Mention {
    name: Option<Name>,
    span: Span,
}

/// Where steps are being added.
#[derive(Clone, Copy)]
struct At {
    label: Label,
    instance: Instance,
    caller: Option<FunId>,
}

/// What an operand of the source stands for.
#[derive(Clone, Copy)]
enum Operand {
    Var(Var),
    /// A known procedure, which becomes a value only if it is used as one.
    Procedure(ProcedureId),
    /// An assigned variable's cell, with the variable of its contents.
    Cell(Var),
}

/// The arguments of a call.
#[derive(Clone, Default)]
struct Arguments {
    fixed: Vec<Operand>,
    /// Each of any number of further ones.
    spread: Option<Var>,
}

impl Arguments {
    fn of(variables: &[Var]) -> Arguments {
        Arguments { fixed: variables.iter().map(|&var| Operand::Var(var)).collect(), spread: None }
    }

    fn arity(&self) -> Arity {
        let count = self.fixed.len() as i32;
        if self.spread.is_some() { Arity::at_least(count) } else { Arity::exactly(count) }
    }
}

struct Converter<'a> {
    program: &'a Program,
    out: Builder,
    instances: PrimaryMap<Instance, Mention>,
    bindings: FxHashMap<(Instance, VarId), Operand>,
    /// The statement that binds each of the library's globals.
    library: FxHashMap<VarId, (&'a Stmt, Option<FunId>)>,
    procedures: PrimaryMap<ProcedureId, Procedure>,
    /// Clauses that have a label and no body yet.
    pending: VecDeque<(ProcedureId, usize)>,
    first_fields: SecondaryMap<RecordId, u32>,
    shapes: Shapes,
    shared: Shared,

    /// The variable that each result of `procedure?` speaks of.
    predicates: FxHashMap<VarId, Atom>,
    /// How many of the enclosing tests are of each variable.
    tested: FxHashMap<Var, u32>,
}

impl<'a> Converter<'a> {
    fn new(program: &'a Program, site_limit: usize) -> Converter<'a> {
        let mut first_fields = SecondaryMap::new();
        let mut fields = field::RECORDS;
        for (record, kind) in program.records.iter() {
            first_fields[record] = fields;
            fields += kind.fields.len() as u32;
        }
        let mut library = FxHashMap::default();
        for stmt in &program.library {
            library.extend(stmt.vars().map(|var| (var, (stmt, None))));
            library.extend(stmt.funs().iter().map(|&(var, fun)| (var, (stmt, Some(fun)))));
        }
        // The bundled SRFIs are linked with the user's top level.
        for stmt in &program.blocks[program.body].stmts {
            let unwritten = stmt.funs().iter().filter(|&&(_, fun)| !program.funs[fun].span.is_known());
            library.extend(unwritten.map(|&(var, fun)| (var, (stmt, Some(fun)))));
        }
        let (mut out, shapes) = Shapes::new(program, fields, site_limit);
        let shared = Shared::new(&mut out, program);
        Converter {
            program,
            out,
            instances: (0..2).map(|_| Mention { name: None, span: Span::NONE }).collect(),
            bindings: FxHashMap::default(),
            library,
            procedures: PrimaryMap::new(),
            pending: VecDeque::new(),
            first_fields,
            shapes,
            shared,

            predicates: FxHashMap::default(),
            tested: FxHashMap::default(),
        }
    }

    fn block(&mut self, mut at: At, block: BlockId, then: Results) {
        let block = &self.program.blocks[block];
        for stmt in &block.stmts {
            at = self.stmt(at, stmt);
        }
        self.expr(at, block.tail, then);
    }

    /// Converts `stmt`, and gives the place of what follows it.
    fn stmt(&mut self, at: At, stmt: &Stmt) -> At {
        match stmt {
            Stmt::Fix(funs) => {
                for &(var, fun) in funs {
                    if !self.library.contains_key(&var) {
                        let procedure = self.source_procedure(at, fun);
                        self.bindings.insert((at.instance, var), procedure);
                    }
                }
                at
            }
            &Stmt::Let(var, expr) => {
                if let Expr::Op(Op::Prim(Prim::IsProcedure), atoms) = &self.program.exprs[expr].expr {
                    self.predicates.insert(var, atoms[0]);
                }
                let (after, operand) = self.one_value(at, expr);
                self.bindings.insert((at.instance, var), operand);
                after
            }
            &Stmt::Do(expr) => self.one_value(at, expr).0,
            Stmt::LetValues(params, expr) => {
                let results = self.results_of(at, *expr);
                let after = self.resume(at, results.shape);
                self.bind_values(after, params, results);
                after
            }
        }
    }

    /// Converts `expr`. Gives the place that it returns to, and its value.
    fn one_value(&mut self, at: At, expr: ExprId) -> (At, Operand) {
        if let Some(operand) = self.trivial(at, expr) {
            return (at, operand);
        }
        let results = self.results_of(at, expr);
        (self.resume(at, results.shape), Operand::Var(results.first))
    }

    /// Converts `expr`. The results of a first-order call are those of the callee itself.
    fn results_of(&mut self, at: At, expr: ExprId) -> Results {
        let node = &self.program.exprs[expr];
        if let Expr::Call(callee, atoms) = &node.expr {
            let callee = self.operand(at, *callee, node.span);
            let arguments = self.arguments(at, atoms, node.span);
            return self.call_for_results(at, callee, &arguments, node.span);
        }
        let results = self.out.results();
        self.expr(at, expr, results);
        results
    }

    /// Converts `expr` if it gives one value and needs no continuation.
    fn trivial(&mut self, at: At, expr: ExprId) -> Option<Operand> {
        let node = &self.program.exprs[expr];
        match &node.expr {
            &Expr::Atom(atom) => Some(self.operand(at, atom, node.span)),
            Expr::Op(op, atoms) => {
                let arguments = self.arguments(at, atoms, node.span);
                Some(self.operation(at, *op, &arguments))
            }
            Expr::Unbound(name) => {
                let instance = self.instance(at, name, node.span);
                Some(self.model(At { instance, ..at }, name, Model::named(name).unwrap_or(Model::Plain)))
            }
            _ => None,
        }
    }

    fn expr(&mut self, at: At, expr: ExprId, then: Results) {
        if let Some(operand) = self.trivial(at, expr) {
            return self.give_one(at, operand, then);
        }
        let node = &self.program.exprs[expr];
        match &node.expr {
            Expr::Values(atoms) => {
                let values = self.arguments(at, atoms, node.span);
                self.give(at, &values, then);
            }
            Expr::Call(callee, atoms) => {
                let callee = self.operand(at, *callee, node.span);
                let arguments = self.arguments(at, atoms, node.span);
                self.call(at, callee, &arguments, then, Some(node.span));
            }
            Expr::Apply(callee, atoms) => {
                let callee = self.operand(at, *callee, node.span);
                let arguments = self.arguments(at, atoms, node.span);
                self.apply(at, callee, arguments, then, node.span);
            }
            Expr::Block(block) => deep(|| self.block(at, *block, then)),
            branches => {
                let tested = if let Expr::If(test, ..) = branches { self.tested_by(at, *test) } else { None };
                for (index, block) in branches.blocks().enumerate() {
                    let tested = tested.filter(|_| index == 0);
                    tested.inspect(|&var| *self.tested.entry(var).or_default() += 1);
                    deep(|| self.block(at, block, then));
                    tested.inspect(|&var| *self.tested.entry(var).or_default() -= 1);
                }
            }
        }
    }

    /// The variable that `test` shows to be true, or a procedure.
    fn tested_by(&self, at: At, test: Atom) -> Option<Var> {
        let Atom::Var(var) = test else { return None };
        let Atom::Var(var) = self.predicates.get(&var).copied().unwrap_or(test) else { return None };
        match self.bindings.get(&(at.instance, var)) {
            Some(&Operand::Var(var)) if var != self.out.atom => Some(var),
            _ => None,
        }
    }

    fn arguments(&mut self, at: At, atoms: &[Atom], span: Span) -> Arguments {
        Arguments { fixed: atoms.iter().map(|&atom| self.operand(at, atom, span)).collect(), spread: None }
    }

    fn operand(&mut self, at: At, atom: Atom, span: Span) -> Operand {
        match atom {
            Atom::Const(datum) => Operand::Var(match self.program.data[datum] {
                Datum::Unassigned => Var::NOTHING,
                Datum::Pair(..) | Datum::Vector(_) => self.out.cps.data,
                _ => self.out.atom,
            }),
            Atom::Prim(prim) => self.primitive_procedure(at, prim),
            Atom::Var(var) => match self.bindings.get(&(at.instance, var)) {
                Some(&operand) => operand,
                None => self.library_global(at, var, span),
            },
        }
    }

    /// The instance for library code that is mentioned at `at`.
    fn instance(&mut self, at: At, name: &Name, span: Span) -> Instance {
        if at.instance != Instance::USER {
            return at.instance;
        }
        self.instances.push(Mention { name: Some(name.clone()), span })
    }

    fn library_global(&mut self, at: At, var: VarId, span: Span) -> Operand {
        let Some(&(stmt, fun)) = self.library.get(&var) else { return self.bindings[&(Instance::USER, var)] };
        let about = &self.program.vars[var];
        let name = about.name.clone().unwrap_or_default();
        let inside = At { instance: self.instance(at, &name, span), ..at };
        let model = Model::named(&name).filter(|_| matches!(about.origin, Origin::Standard { .. }));
        let operand = match (model, fun, stmt.expr().map(|expr| &self.program.exprs[expr].expr)) {
            (Some(model), ..) => self.model(inside, &name, model),
            (None, Some(fun), _) => {
                let arities =
                    self.program.funs[fun].clauses.iter().map(|clause| procedures::arity(&clause.params));
                self.procedure(inside, Who::Standard(name), Body::Source(fun), arities)
            }
            (None, None, Some(&Expr::Atom(alias))) => self.operand(inside, alias, span),
            (None, None, _) => self.library_state(var, stmt),
        };
        self.bindings.insert((inside.instance, var), operand);
        operand
    }

    /// A library global that is no procedure. The top level does not wait for its value, which a model of
    /// the runtime's internals may never give.
    fn library_state(&mut self, var: VarId, stmt: &Stmt) -> Operand {
        if !self.bindings.contains_key(&(Instance::STATE, var)) {
            self.stmt(At { label: Label::ENTRY, instance: Instance::STATE, caller: None }, stmt);
        }
        self.bindings[&(Instance::STATE, var)]
    }

    /// The variable that holds `operand`.
    fn value(&mut self, operand: Operand) -> Var {
        match operand {
            Operand::Var(var) => var,
            Operand::Procedure(procedure) => {
                let first = self.link_clauses(procedure);
                self.out.procedure(first)
            }
            Operand::Cell(contents) => self.out.cell(contents),
        }
    }

    fn values(&mut self, operands: &[Operand]) -> Vec<Var> {
        operands.iter().map(|&operand| self.value(operand)).collect()
    }
}
