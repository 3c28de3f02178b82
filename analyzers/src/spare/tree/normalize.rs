//! An Imp program in the productions of the grammar, where no expression has an effect.
//!
//! Calls and allocations become statements, in their order of evaluation. Arguments, results and operands that
//! must wait pass through identifiers with no name.

use cranelift_entity::{EntityRef, SecondaryMap};
use residua_frontend::deep;
use residua_frontend::imp::{Binary, Expr, ExprId, ProcId, Program, Scalar, Stmt, StmtId, Unary};
use residua_frontend::source::Span;
use rustc_hash::FxHashMap;

use super::{Child, Node};
use crate::spare::grammar::Sort;

/// The most statements that are composed one at a time.
const RUN: usize = 16;

/// An identifier that is not a variable of the program.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Hidden {
    Argument(usize),
    Temporary(ProcId, usize),
}

/// Identifiers are numbered: variables, fields, the elements of arrays, the result, and then the hidden ones.
pub struct Normalizer<'a> {
    program: &'a Program,
    pub nodes: Vec<Node>,
    /// The node of each procedure.
    pub procs: SecondaryMap<ProcId, usize>,
    hidden: FxHashMap<Hidden, usize>,
    has_effect: SecondaryMap<ExprId, bool>,
    /// The node of what each procedure may change for its caller.
    changes: SecondaryMap<ProcId, usize>,
    current: ProcId,
    temporaries: usize,
    /// Where the statement being translated stands, and those that it has become so far.
    span: Span,
    sequence: Vec<usize>,
}

impl<'a> Normalizer<'a> {
    pub fn new(program: &'a Program) -> Normalizer<'a> {
        let mut has_effect = SecondaryMap::new();
        for stmt in program.stmts.keys() {
            program.visit_own(stmt, &mut |id| {
                let expr = &program.exprs[id];
                has_effect[id] = matches!(expr, Expr::Call(..) | Expr::New(_) | Expr::Array(_))
                    || expr.operands().any(|part| has_effect[part]);
            });
        }
        let (nodes, procs, hidden, changes, sequence) = Default::default();
        Normalizer {
            program,
            nodes,
            procs,
            hidden,
            has_effect,
            changes,
            current: program.main,
            temporaries: 0,
            span: Span::NONE,
            sequence,
        }
    }

    fn field(&self, index: usize) -> usize {
        self.program.vars.len() + index
    }

    fn elements(&self) -> usize {
        self.field(self.program.fields.len())
    }

    fn result(&self) -> usize {
        self.elements() + 1
    }

    pub fn ids(&self) -> usize {
        self.result() + 1 + self.hidden.len()
    }

    fn hidden(&mut self, hidden: Hidden) -> usize {
        let next = self.ids();
        *self.hidden.entry(hidden).or_insert(next)
    }

    fn temporary(&mut self) -> usize {
        self.temporaries += 1;
        self.hidden(Hidden::Temporary(self.current, self.temporaries))
    }

    fn node(&mut self, sort: Sort, production: &'static str, children: Vec<Child>, span: Span) -> usize {
        self.nodes.push(Node { sort, production, children, span, is_principal: false });
        self.nodes.len() - 1
    }

    fn part(&mut self, sort: Sort, production: &'static str, children: Vec<Child>, span: Span) -> Child {
        Child::Node(self.node(sort, production, children, span))
    }

    fn emit(&mut self, production: &'static str, children: Vec<Child>) {
        let node = self.node(Sort::Stmt, production, children, self.span);
        self.sequence.push(node);
    }

    fn variable(&mut self, id: usize) -> Child {
        self.part(Sort::Exp, "ExpId", vec![Child::Id(id)], Span::NONE)
    }

    fn list(&mut self, ids: impl DoubleEndedIterator<Item = usize>) -> usize {
        let none = self.node(Sort::Ids, "None", Vec::new(), Span::NONE);
        ids.rfold(none, |rest, id| {
            self.node(Sort::Ids, "More", vec![Child::Id(id), Child::Node(rest)], Span::NONE)
        })
    }

    /// A balanced composition, so that the depth of the tree is that of the program's nesting. Its short runs lean
    /// to the right, which lets a residual leave them without a jump.
    fn compose(&mut self, stmts: &[usize]) -> Child {
        match stmts {
            [] => self.part(Sort::Stmt, "Skip", Vec::new(), Span::NONE),
            &[only] => Child::Node(only),
            _ => {
                let (first, second) = stmts.split_at(if stmts.len() <= RUN { 1 } else { stmts.len() / 2 });
                let children = vec![self.compose(first), self.compose(second)];
                self.part(Sort::Stmt, "Comp", children, Span::NONE)
            }
        }
    }

    fn block(&mut self, fill: impl FnOnce(&mut Self)) -> Child {
        let (outer, span) = (std::mem::take(&mut self.sequence), self.span);
        deep(|| fill(self));
        let stmts = std::mem::replace(&mut self.sequence, outer);
        self.span = span;
        self.compose(&stmts)
    }

    /// The root of the tree.
    pub fn program(&mut self) -> usize {
        let program = self.program;
        let is_plain = program.procs.len() == 1
            && !program.exprs.values().any(|expr| matches!(expr, Expr::Call(..)))
            && !program.stmts.values().any(|stmt| matches!(stmt.stmt, Stmt::Return(_)));
        let outermost =
            program.vars.iter().filter(|(_, var)| var.owner.is_none_or(|owner| owner == program.main));
        let outermost: Vec<usize> = outermost.map(|(id, _)| id.index()).collect();
        let body = self.block(|this| {
            outermost.iter().for_each(|&id| this.emit("Clear", vec![Child::Id(id)]));
            if is_plain {
                return this.stmts(&program.procs[program.main].body);
            }
            this.find_changes();
            program.procs.keys().for_each(|proc| this.define(proc));
            let everything = this.list(outermost.iter().copied().chain(this.field(0)..this.result()));
            this.emit("Call", vec![Child::Proc(program.main), Child::Node(everything)]);
        });
        self.node(Sort::Prog, "Prog", vec![body], Span::NONE)
    }

    fn find_changes(&mut self) {
        let program = self.program;
        let mut direct: SecondaryMap<ProcId, (Vec<usize>, Vec<ProcId>)> = SecondaryMap::new();
        for (proc, procedure) in program.procs.iter() {
            let (ids, callees) = &mut direct[proc];
            program.visit(&procedure.body, &mut |stmt| {
                ids.extend(program.stmts[stmt].stmt.place().and_then(|place| match program.exprs[place] {
                    Expr::Var(var) => program.vars[var].owner.is_none().then_some(var.index()),
                    Expr::Field(_, field) => Some(self.field(field.index())),
                    _ => Some(self.elements()),
                }));
                program.visit_own(stmt, &mut |expr| match program.exprs[expr] {
                    Expr::Call(callee, _) => callees.push(callee),
                    Expr::New(id) => {
                        ids.extend(program.structs[id].fields.iter().map(|field| self.field(field.index())))
                    }
                    Expr::Array(_) => ids.push(self.elements()),
                    _ => {}
                });
            });
        }
        for proc in program.procs.keys() {
            let (mut ids, mut seen, mut pending) =
                (vec![self.result()], SecondaryMap::<ProcId, bool>::new(), vec![proc]);
            while let Some(next) = pending.pop() {
                if !std::mem::replace(&mut seen[next], true) {
                    ids.extend(&direct[next].0);
                    pending.extend(&direct[next].1);
                }
            }
            ids.sort_unstable();
            ids.dedup();
            self.changes[proc] = self.list(ids.into_iter());
        }
    }

    fn define(&mut self, proc: ProcId) {
        let (procedure, first) = (&self.program.procs[proc], self.ids());
        self.current = proc;
        let body = self.block(|this| {
            this.span = procedure.span;
            for (at, param) in procedure.params.iter().enumerate() {
                let argument = this.hidden(Hidden::Argument(at));
                let value = this.variable(argument);
                this.emit("Assign", vec![Child::Id(param.index()), value]);
            }
            this.span = Span::NONE;
            procedure.locals.iter().for_each(|local| this.emit("Clear", vec![Child::Id(local.index())]));
            this.stmts(&procedure.body);
            this.span = Span::NONE;
            this.leave(None);
        });
        let temporaries = (1..).map_while(|count| self.hidden.get(&Hidden::Temporary(proc, count)).copied());
        let own = procedure.params.iter().chain(&procedure.locals).map(|var| var.index());
        let frame: Vec<usize> = own.chain(temporaries.filter(|&id| id >= first)).collect();
        let frame = Child::Node(self.list(frame.into_iter()));
        self.procs[proc] = self.node(Sort::Proc, "Proc", vec![frame, body], procedure.span);
        self.nodes[self.procs[proc]].is_principal = true;
        self.emit("Define", vec![Child::Node(self.procs[proc])]);
    }

    fn leave(&mut self, value: Option<ExprId>) {
        let value = match value {
            Some(value) => self.exp(value),
            None => self.part(Sort::Exp, "Nil", Vec::new(), Span::NONE),
        };
        self.emit("Assign", vec![Child::Id(self.result()), value]);
        self.emit("Return", vec![Child::Proc(self.current)]);
    }

    fn stmts(&mut self, stmts: &[StmtId]) {
        for &id in stmts {
            (self.span, self.temporaries) = (self.program.stmts[id].span, 0);
            self.stmt(&self.program.stmts[id].stmt);
            self.sequence.last().into_iter().for_each(|&last| self.nodes[last].is_principal = true);
        }
    }

    fn stmt(&mut self, stmt: &Stmt) {
        match *stmt {
            Stmt::Assign(place, value) => match (self.program.variable(place), &self.program.exprs[value]) {
                (Some(var), Expr::New(_) | Expr::Array(_)) => self.allocate(var.index(), value),
                _ => self.assign(place, Some(value)),
            },
            Stmt::Read(place) => match self.program.variable(place) {
                Some(var) => self.emit("Read", vec![Child::Id(var.index())]),
                None => self.assign(place, None),
            },
            Stmt::Write(value) => {
                let value = self.exp(value);
                self.emit("Write", vec![value]);
            }
            Stmt::Skip => self.emit("Skip", Vec::new()),
            Stmt::If(test, ref then, ref otherwise) => {
                let children = vec![
                    self.test(test),
                    self.block(|this| this.stmts(then)),
                    self.block(|this| this.stmts(otherwise)),
                ];
                self.emit("If", children);
            }
            Stmt::While(test, ref body) => {
                let (span, first) = (self.span, self.test(test));
                let body = self.block(|this| {
                    this.stmts(body);
                    // The effects of the test happen again, into the same temporaries.
                    (this.span, this.temporaries) = (span, 0);
                    this.test(test);
                });
                self.emit("While", vec![first, body]);
            }
            Stmt::Call(call) => drop(self.exp(call)),
            Stmt::Return(value) => self.leave(value),
        }
    }

    /// Assigns `value`, or else the next word of the input.
    fn assign(&mut self, place: ExprId, value: Option<ExprId>) {
        let place = &self.program.exprs[place];
        let mut children = self.operands(place.operands().chain(value));
        if value.is_none() {
            let word = self.temporary();
            self.emit("Read", vec![Child::Id(word)]);
            children.push(self.variable(word));
        }
        let (production, id) = match *place {
            Expr::Var(var) => ("Assign", var.index()),
            Expr::Field(_, field) => ("SetField", self.field(field.index())),
            _ => ("SetIndex", self.elements()),
        };
        children.insert(children.len() - 1, Child::Id(id));
        self.emit(production, children);
    }

    fn allocate(&mut self, into: usize, expr: ExprId) {
        let (program, into) = (self.program, Child::Id(into));
        if let Expr::New(id) = program.exprs[expr] {
            let first = self.field(0);
            let fields = self.list(program.structs[id].fields.iter().map(|field| first + field.index()));
            return self.emit("New", vec![into, Child::Type(id.index()), Child::Node(fields)]);
        }
        let length = self.operands(program.exprs[expr].operands());
        self.emit("Array", [vec![into], length, vec![Child::Id(self.elements())]].concat());
    }

    /// An operand is kept in a temporary if a later one has an effect.
    fn operands(&mut self, operands: impl Iterator<Item = ExprId>) -> Vec<Child> {
        let operands: Vec<ExprId> = operands.collect();
        let waiting = operands.iter().rposition(|&operand| self.has_effect[operand]).unwrap_or(0);
        let each = operands.iter().enumerate().map(|(at, &operand)| {
            let value = deep(|| self.exp(operand));
            if at >= waiting || matches!(self.program.exprs[operand], Expr::Const(_)) {
                return value;
            }
            let kept = self.temporary();
            self.emit("Assign", vec![Child::Id(kept), value]);
            self.variable(kept)
        });
        each.collect()
    }

    fn exp(&mut self, id: ExprId) -> Child {
        let expr = &self.program.exprs[id];
        let (production, last) = match *expr {
            _ if expr.is_boolean() => {
                let test = self.test(id);
                return self.part(Sort::Exp, "Truth", vec![test], self.program.spans[id]);
            }
            Expr::Call(callee, _) => {
                for (at, value) in self.operands(expr.operands()).into_iter().enumerate() {
                    let argument = self.hidden(Hidden::Argument(at));
                    self.emit("Assign", vec![Child::Id(argument), value]);
                }
                self.emit("Call", vec![Child::Proc(callee), Child::Node(self.changes[callee])]);
                return self.variable(self.result());
            }
            Expr::New(_) | Expr::Array(_) => {
                self.allocate(self.result(), id);
                return self.variable(self.result());
            }
            Expr::Const(ref value @ Scalar::Int(_)) => ("Int_Lit", Some(Child::Scalar(value.clone()))),
            Expr::Const(ref value @ Scalar::Real(_)) => ("Real_Lit", Some(Child::Scalar(value.clone()))),
            Expr::Var(var) => ("ExpId", Some(Child::Id(var.index()))),
            Expr::Field(_, field) => ("Field", Some(Child::Id(self.field(field.index())))),
            Expr::Index(..) => ("Index", Some(Child::Id(self.elements()))),
            Expr::Length(_) => ("Length", None),
            Expr::Unary(..) => ("Neg", None),
            Expr::Binary(Binary::Add, ..) => ("Add", None),
            Expr::Binary(Binary::Sub, ..) => ("Sub", None),
            Expr::Binary(Binary::Mul, ..) => ("Mul", None),
            Expr::Binary(Binary::Div, ..) => ("Div", None),
            Expr::Binary(..) => ("Rem", None),
            Expr::Const(_) | Expr::Is(..) => ("Nil", None),
        };
        let mut children = self.operands(expr.operands());
        children.extend(last);
        self.part(Sort::Exp, production, children, self.program.spans[id])
    }

    fn test(&mut self, id: ExprId) -> Child {
        let (expr, span) = (&self.program.exprs[id], self.program.spans[id]);
        let (production, children) = deep(|| match *expr {
            Expr::Const(ref value @ Scalar::Bool(_)) => ("Bool_Lit", vec![Child::Scalar(value.clone())]),
            Expr::Unary(Unary::Not, operand) => ("Not", vec![self.test(operand)]),
            Expr::Is(operand, structure) => ("Is", vec![self.exp(operand), Child::Type(structure.index())]),
            Expr::Binary(op @ (Binary::And | Binary::Or), a, b) if self.has_effect[b] => {
                ("Test", vec![self.short_circuit(op, a, b)])
            }
            Expr::Binary(Binary::And, a, b) => ("And", vec![self.test(a), self.test(b)]),
            Expr::Binary(Binary::Or, a, b) => ("Or", vec![self.test(a), self.test(b)]),
            Expr::Binary(op, ..) if !op.is_arithmetic() => {
                let mut children = self.operands(expr.operands());
                children.rotate_left(usize::from(matches!(op, Binary::Gt | Binary::Ge)));
                match op {
                    Binary::Lt | Binary::Gt => ("Less", children),
                    Binary::Le | Binary::Ge => ("AtMost", children),
                    Binary::Equal => ("Equal", children),
                    Binary::Same => ("Same", children),
                    _ => ("Not", vec![self.part(Sort::Test, "Equal", children, Span::NONE)]),
                }
            }
            _ => ("Test", vec![self.exp(id)]),
        });
        self.part(Sort::Test, production, children, span)
    }

    fn short_circuit(&mut self, op: Binary, a: ExprId, b: ExprId) -> Child {
        let (first, result) = (self.test(a), self.result());
        let keep = |this: &mut Self, test: Child| {
            let value = this.part(Sort::Exp, "Truth", vec![test], Span::NONE);
            this.emit("Assign", vec![Child::Id(result), value]);
        };
        let long = self.block(|this| {
            let second = this.test(b);
            keep(this, second);
        });
        let decided = self.part(
            Sort::Test,
            "Bool_Lit",
            vec![Child::Scalar(Scalar::Bool(op == Binary::Or))],
            Span::NONE,
        );
        let short = self.block(|this| keep(this, decided));
        self.emit("If", if op == Binary::And { vec![first, long, short] } else { vec![first, short, long] });
        self.variable(result)
    }
}
