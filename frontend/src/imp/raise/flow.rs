//! From IR to a flow graph for each procedure, with values that are used once put back into expressions.
//!
//! Such values wait on a stack, and an operation takes only those on top, so nothing changes its order.

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;

use super::census::Census;
use super::operations::Declarations;
use super::{Block, Exit, Graph, Inexpressible};
use crate::deep;
use crate::imp::{Binary, Expr, ExprId, ProcId, Procedure, Program, Scalar, Stmt, VarId};
use crate::ir::{self, Atom, Op};
use crate::prim::Prim;
use crate::source::Span;

/// An expression of more nodes is assigned to a variable.
const LARGEST_EXPRESSION: usize = 24;

pub(super) type Outcome<T = ()> = Result<T, Inexpressible>;

/// Where the values of an expression go.
#[derive(Clone)]
enum Sink {
    /// Out of the procedure.
    Return,
    /// Into these variables, or nowhere if there are none, and control to this block.
    Block(usize, Vec<VarId>),
}

pub(super) struct Translation<'p> {
    pub residual: &'p ir::Program,
    pub census: Census,
    pub out: Program,
    pub declared: Declarations,
    vars: FxHashMap<ir::VarId, VarId>,
    procedures: FxHashMap<ir::VarId, ProcId>,
    /// The functions of the procedures after `main`.
    functions: Vec<ir::VarId>,
    /// The globals that carry multiple results.
    results: Vec<VarId>,
    pub procedure: ProcId,
    graph: Graph,
    current: usize,
    /// The source form of the expression that is being translated.
    origin: Span,
    /// The block at which each function of this procedure starts.
    labels: FxHashMap<ir::VarId, usize>,
    waiting: Vec<(VarId, ExprId)>,
}

pub(super) fn translate(residual: &ir::Program) -> Outcome<(Program, PrimaryMap<ProcId, Graph>)> {
    let (census, out) = (Census::of(residual), Program::new(residual.sources.clone()));
    let (declared, vars, procedures, functions, results, graph, labels, waiting) = Default::default();
    let procedure = out.main;
    let mut this = Translation {
        residual,
        census,
        out,
        declared,
        vars,
        procedures,
        functions,
        results,
        procedure,
        graph,
        current: 0,
        origin: Span::NONE,
        labels,
        waiting,
    };
    this.add_procedure("main");
    // The first block is kept for the constant arrays, which are known last.
    let [_, start, next, end] = [(); 4].map(|()| this.new_block());
    this.leave(Exit::Jump(start, Vec::new()), start);
    this.block(residual.body, &Sink::Block(next, Vec::new()))?;
    this.current = next;
    if let Some(entry) = residual.entry {
        this.call(entry, &[], &Sink::Block(end, Vec::new()))?;
    }
    let mut graphs = PrimaryMap::new();
    graphs.push(std::mem::take(&mut this.graph));
    while let Some(&function) = this.functions.get(graphs.len() - 1) {
        (this.procedure, this.labels, this.current) =
            (graphs.next_key(), FxHashMap::default(), this.new_block());
        let clause = this.clause(function)?;
        this.out.procs[this.procedure].params = this.bind_all(&clause.params);
        let start = this.new_block();
        this.leave(Exit::Jump(start, Vec::new()), start);
        this.labels.insert(function, start);
        this.block(clause.body, &Sink::Return)?;
        graphs.push(std::mem::take(&mut this.graph));
    }
    graphs[this.out.main][0].stmts = this.declared.constants;
    Ok((this.out, graphs))
}

impl<'p> Translation<'p> {
    fn add_procedure(&mut self, name: &str) -> ProcId {
        let (params, locals, body) = Default::default();
        self.out.procs.push(Procedure { name: name.into(), span: Span::NONE, params, locals, body })
    }

    fn clause(&self, function: ir::VarId) -> Outcome<&'p ir::Clause> {
        match self.census.functions.get(&function).map(|&fun| &self.residual.funs[fun].clauses[..]) {
            Some([clause]) if clause.params.rest.is_none() => Ok(clause),
            _ => Err(Inexpressible("a call of an unknown procedure".into())),
        }
    }

    /// The variable for `var`. Its owner is settled where it is bound.
    pub fn var(&mut self, var: ir::VarId) -> VarId {
        let name = self.residual.vars[var].name.as_deref().unwrap_or("t");
        *self.vars.entry(var).or_insert_with(|| self.out.declare(name, Some(self.procedure)))
    }

    fn bind(&mut self, var: ir::VarId) -> VarId {
        let var = self.var(var);
        self.out.vars[var].owner = Some(self.procedure);
        var
    }

    fn bind_all(&mut self, params: &ir::Params) -> Vec<VarId> {
        params.vars().map(|var| self.bind(var)).collect()
    }

    fn new_block(&mut self) -> usize {
        self.graph.push(Block::default());
        self.graph.len() - 1
    }

    fn flush(&mut self) {
        for (var, value) in std::mem::take(&mut self.waiting) {
            let stmt = self.out.assignment(var, value);
            self.graph[self.current].stmts.push(self.out.add(stmt));
        }
    }

    pub fn emit(&mut self, stmt: Stmt) {
        self.flush();
        let stmt = self.out.add(stmt);
        self.out.stmts[stmt].span = self.origin;
        self.graph[self.current].stmts.push(stmt);
    }

    pub fn assign(&mut self, var: VarId, value: ExprId) {
        let stmt = self.out.assignment(var, value);
        self.emit(stmt);
    }

    /// Ends the current block, and goes on in `next`.
    fn leave(&mut self, exit: Exit, next: usize) {
        self.flush();
        self.graph[self.current].exit = exit;
        self.current = next;
    }

    /// Emits `while test do body od`.
    pub fn repeat(&mut self, test: ExprId, body: impl FnOnce(&mut Self)) {
        let [head, inside, after] = [(); 3].map(|()| self.new_block());
        self.leave(Exit::Jump(head, Vec::new()), head);
        self.leave(Exit::Branch(test, [inside, after]), inside);
        body(self);
        self.leave(Exit::Jump(head, Vec::new()), after);
    }

    /// The expressions for `atoms`. With `base`, the first must be a place.
    pub fn operands(&mut self, atoms: &[Atom], base: bool) -> Outcome<Vec<ExprId>> {
        let mut operands = Vec::new();
        for (index, &atom) in atoms.iter().enumerate().rev() {
            let is_place = |out: &Program, expr| {
                matches!(out.exprs[expr], Expr::Var(_) | Expr::Field(..) | Expr::Index(..))
            };
            let fits = |out: &Program, expr| index > 0 || !base || is_place(out, expr);
            let operand = match atom {
                Atom::Var(var) if self.census.functions.contains_key(&var) => {
                    return Err(Inexpressible("a procedure as a value".into()));
                }
                Atom::Var(var) => {
                    let var = self.var(var);
                    let ready = self.waiting.pop_if(|&mut (top, value)| top == var && fits(&self.out, value));
                    ready.map_or_else(|| self.out.mention(var), |(_, value)| value)
                }
                Atom::Const(datum) => self.constant(datum)?,
                Atom::Prim(_) => return Err(Inexpressible("a primitive as a value".into())),
            };
            operands.push(if fits(&self.out, operand) { operand } else { self.stand_in(operand) });
        }
        operands.reverse();
        Ok(operands)
    }

    /// A variable that holds a literal, for an access that will fail.
    fn stand_in(&mut self, literal: ExprId) -> ExprId {
        let var = self.out.declare("t", Some(self.procedure));
        let stmt = self.out.assignment(var, literal);
        self.graph[self.current].stmts.push(self.out.add(stmt));
        self.out.mention(var)
    }

    fn block(&mut self, id: ir::BlockId, sink: &Sink) -> Outcome {
        let block = &self.residual.blocks[id];
        for stmt in &block.stmts {
            let Some(expr) = stmt.expr() else { continue };
            let vars: Vec<ir::VarId> = stmt.vars().collect();
            let targets: Vec<VarId> = vars.iter().map(|&var| self.bind(var)).collect();
            match (self.value(expr, &vars)?, &vars[..]) {
                (Some(value), [_]) if self.out.variable(value) == Some(targets[0]) => {}
                (Some(value), &[var]) if self.census.uses[var] == 1 && self.is_small(value) => {
                    self.waiting.push((targets[0], value));
                }
                (Some(value), &[var]) if self.census.uses[var] > 0 => self.assign(targets[0], value),
                (Some(value), _) => self.discard(value),
                (None, _) => {
                    let (origin, after) = (self.current, self.new_block());
                    self.control(expr, &Sink::Block(after, targets))?;
                    self.current = after;
                    if let [var] = vars[..] {
                        self.fold_logic(origin, var);
                    }
                }
            }
        }
        self.expr(block.tail, sink)
    }

    fn is_small(&self, value: ExprId) -> bool {
        let mut size = 0;
        self.out.visit_expr(value, &mut |_| size += 1);
        size <= LARGEST_EXPRESSION
    }

    /// Evaluates an expression for its effects and its errors.
    fn discard(&mut self, value: ExprId) {
        match self.out.exprs[value] {
            Expr::Const(_) | Expr::Var(_) => {}
            Expr::Call(..) => self.emit(Stmt::Call(value)),
            _ => {
                let unused = self.out.declare("unused", Some(self.procedure));
                self.assign(unused, value);
            }
        }
    }

    /// Translates an expression that needs no control flow and gives one value, which `vars` may receive.
    fn value(&mut self, id: ir::ExprId, vars: &[ir::VarId]) -> Outcome<Option<ExprId>> {
        let expr = &self.residual.exprs[id].expr;
        self.origin = self.residual.exprs[id].span;
        let value = match *expr {
            ir::Expr::Atom(atom) => self.operands(&[atom], false)?[0],
            ir::Expr::Op(op, ref atoms) => self.operation(op, atoms, vars.first().copied())?,
            ir::Expr::Call(Atom::Prim(prim), ref atoms) => self.operation(Op::Prim(prim), atoms, None)?,
            ir::Expr::Call(Atom::Var(callee), ref atoms)
                if vars.len() == 1 && self.census.procedures.contains(&callee) =>
            {
                self.invocation(callee, atoms)?
            }
            ir::Expr::If(Atom::Var(test), ..) => {
                let Some((op, atoms)) = self.same_access(id) else { return Ok(None) };
                let test = self.var(test);
                let is_plain = |out: &Program, value| matches!(out.exprs[value], Expr::Is(object, _) if out.variable(object).is_some());
                self.waiting.pop_if(|&mut (top, value)| top == test && is_plain(&self.out, value));
                self.flush();
                self.operation(op, atoms, None)?
            }
            _ => return Ok(None),
        };
        if !self.out.spans[value].is_known() {
            self.out.spans[value] = self.origin;
        }
        Ok(Some(value))
    }

    fn expr(&mut self, id: ir::ExprId, sink: &Sink) -> Outcome {
        match self.value(id, &[])? {
            Some(value) => self.give(vec![value], sink),
            None => return deep(|| self.control(id, sink)),
        }
        Ok(())
    }

    fn give(&mut self, values: Vec<ExprId>, sink: &Sink) {
        let exit = match (sink, &values[..]) {
            (Sink::Block(target, vars), _) if !vars.is_empty() => {
                Exit::Jump(*target, vars.iter().copied().zip(values).collect())
            }
            (Sink::Block(target, _), _) => {
                values.into_iter().for_each(|value| self.discard(value));
                Exit::Jump(*target, Vec::new())
            }
            (Sink::Return, &[value]) if matches!(self.out.exprs[value], Expr::Const(Scalar::Nil)) => {
                Exit::Return(None)
            }
            (Sink::Return, &[value]) => Exit::Return(Some(value)),
            (Sink::Return, _) => {
                for (index, value) in values.into_iter().enumerate() {
                    let result = self.result(index);
                    self.assign(result, value);
                }
                Exit::Return(None)
            }
        };
        self.leave(exit, self.current);
    }

    fn result(&mut self, index: usize) -> VarId {
        self.results.resize_with(self.results.len().max(index + 1), || self.out.declare("result", None));
        self.results[index]
    }

    /// Values that are assigned all at once.
    fn simultaneous(&mut self, atoms: &[Atom]) -> Outcome<Vec<ExprId>> {
        if atoms.len() > 1 {
            self.flush();
        }
        self.operands(atoms, false)
    }

    fn control(&mut self, id: ir::ExprId, sink: &Sink) -> Outcome {
        match self.residual.exprs[id].expr {
            ir::Expr::Values(ref atoms) => {
                let values = self.simultaneous(atoms)?;
                self.give(values, sink);
            }
            ir::Expr::Call(Atom::Var(callee), ref atoms) => self.call(callee, atoms, sink)?,
            ir::Expr::Block(block) => deep(|| self.block(block, sink))?,
            ir::Expr::If(test, then, otherwise) => {
                let test = self.operands(&[test], false)?[0];
                self.arm(test, then, sink)?;
                deep(|| self.block(otherwise, sink))?;
            }
            ir::Expr::Case(key, ref arms, otherwise) => {
                self.flush();
                for arm in arms {
                    let mut any = None;
                    for &datum in &arm.data {
                        let test = self.operation(Op::Prim(Prim::IsEqv), &[key, Atom::Const(datum)], None)?;
                        any = Some(any.map_or(test, |earlier| self.out.connect(Binary::Or, earlier, test)));
                    }
                    any.map(|test| self.arm(test, arm.body, sink)).transpose()?;
                }
                deep(|| self.block(otherwise, sink))?;
            }
            _ => return Err(Inexpressible("a call of an unknown procedure".into())),
        }
        Ok(())
    }

    /// Runs `body` if `test` holds, and goes on to translate what happens if it does not.
    fn arm(&mut self, test: ExprId, body: ir::BlockId, sink: &Sink) -> Outcome {
        let targets = [self.new_block(), self.new_block()];
        let test = self.out.unchecked(test);
        self.out.spans[test] = self.origin;
        self.leave(Exit::Branch(test, targets), targets[0]);
        deep(|| self.block(body, sink))?;
        self.current = targets[1];
        Ok(())
    }

    /// Turns the branch that has just given `var` its value into `and` or `or`, if that is all that it is.
    fn fold_logic(&mut self, origin: usize, var: ir::VarId) {
        let after = self.current;
        let (Exit::Branch(test, _), [_, then, otherwise]) = (&self.graph[origin].exit, &self.graph[after..])
        else {
            return;
        };
        let test = *test;
        let value = |block: &Block| match &block.exit {
            Exit::Jump(target, moves) if block.stmts.is_empty() && *target == after => {
                moves.first().map(|&(_, value)| value)
            }
            _ => None,
        };
        let (Some(then), Some(otherwise)) = (value(then), value(otherwise)) else { return };
        let folded = match (&self.out.exprs[then], &self.out.exprs[otherwise]) {
            (second, Expr::Const(Scalar::Bool(false))) if second.is_boolean() => {
                self.out.connect(Binary::And, test, then)
            }
            (Expr::Const(Scalar::Bool(true)), second) if second.is_boolean() => {
                self.out.connect(Binary::Or, test, otherwise)
            }
            _ => return,
        };
        self.graph.truncate(after);
        self.current = origin;
        let target = self.var(var);
        self.waiting.push((target, folded));
        if self.census.uses[var] != 1 {
            self.flush();
        }
    }

    fn invocation(&mut self, callee: ir::VarId, atoms: &[Atom]) -> Outcome<ExprId> {
        if !self.procedures.contains_key(&callee) {
            let id = self.add_procedure(self.residual.vars[callee].name.as_deref().unwrap_or("part"));
            self.procedures.insert(callee, id);
            self.functions.push(callee);
        }
        let arguments = self.operands(atoms, false)?;
        let call = self.out.exprs.push(Expr::Call(self.procedures[&callee], arguments));
        self.out.spans[call] = self.origin;
        Ok(call)
    }

    fn call(&mut self, callee: ir::VarId, atoms: &[Atom], sink: &Sink) -> Outcome {
        let is_loop = matches!(sink, Sink::Return) && self.labels.contains_key(&callee);
        if self.census.procedures.contains(&callee) && !is_loop {
            let call = self.invocation(callee, atoms)?;
            let mut values = vec![call];
            if let Sink::Block(_, vars) = sink
                && vars.len() > 1
            {
                self.emit(Stmt::Call(call));
                let results: Vec<VarId> = (0..vars.len()).map(|index| self.result(index)).collect();
                values = results.into_iter().map(|result| self.out.mention(result)).collect();
            }
            self.give(values, sink);
            return Ok(());
        }
        let clause = self.clause(callee)?;
        let known = self.labels.get(&callee).copied();
        let start = known.unwrap_or_else(|| self.new_block());
        let (values, params) = (self.simultaneous(atoms)?, self.bind_all(&clause.params));
        self.give(values, &Sink::Block(start, params));
        if known.is_none() {
            self.labels.insert(callee, start);
            self.current = start;
            deep(|| self.block(clause.body, sink))?;
        }
        Ok(())
    }
}
