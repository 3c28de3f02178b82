//! From [`Terms`] to the core IR: names each intermediate value, in the order of evaluation.
//!
//! Only what the top level defines is global; its other statements stay inside blocks of their own.

mod bind;
mod entry;
mod letrec;
mod opacity;

use cranelift_entity::packed_option::PackedOption;
use cranelift_entity::{EntitySet, SecondaryMap};

use self::letrec::{Step, plan};
use crate::ir::{
    Arm, Atom, Atoms, BlockId, Clause, Expr, ExprId, Fun, FunId, Node, Op, Origin, Program, Stmt, Var, VarId,
};
use crate::prim::Prim;
use crate::source::Span;
use crate::term::{GroupId, Inline, Term, TermId, Terms, VariableId};
use crate::{Diagnostic, deep};

/// What the lowered program needs of the library.
#[derive(Default)]
pub(crate) struct Links {
    /// The library's variables that it mentions.
    pub roots: Vec<VariableId>,
    vars: SecondaryMap<VariableId, PackedOption<VarId>>,
}

struct Lowerer<'a> {
    terms: &'a Terms,
    program: &'a mut Program,
    links: Links,
    /// The variables whose cells are made ahead of their definitions.
    declared: EntitySet<VariableId>,
    /// The other variables whose cells have been made.
    made: EntitySet<VariableId>,
    /// The origin of the variables that lowering makes up.
    origin: Origin,
    /// The statements of the block in hand.
    stmts: Vec<Stmt>,
}

/// Fills in the body and the entry of `program`.
pub(crate) fn program(
    terms: &Terms,
    entry: Option<VariableId>,
    program: &mut Program,
) -> Result<Links, Diagnostic> {
    let mut lowerer = Lowerer::new(terms, Links::default(), Origin::User, program);
    let tail = lowerer.body(GroupId::TOP);
    lowerer.program.entry = entry.map(|variable| lowerer.entry(variable)).transpose()?;
    let tail = lowerer.program.exprs.push(tail);
    lowerer.program.body = lowerer.program.block(lowerer.stmts, tail);
    Ok(lowerer.links)
}

/// Fills in the library of `program`.
pub(crate) fn library(terms: &Terms, links: Links, program: &mut Program) {
    let mut lowerer = Lowerer::new(terms, links, Origin::Internal, program);
    let steps = plan(terms, GroupId::LIBRARY);
    // The program has taken these for plain variables, so they get the contents of their cells.
    let mut copies = Vec::new();
    for step in &steps {
        if let Step::Declare(variable) = *step {
            copies.extend(lowerer.links.vars[variable].take().map(|var| (var, variable)));
            let cell = lowerer.var(variable);
            lowerer.program.vars[cell].origin = Origin::Internal;
        }
    }
    lowerer.steps(GroupId::LIBRARY, &steps);
    for (var, variable) in copies {
        let value = Node { expr: lowerer.reference(variable), span: Span::NONE };
        lowerer.stmts.push(Stmt::Let(var, lowerer.program.exprs.push(value)));
    }
    lowerer.program.library = lowerer.stmts;
    opacity::mark(program);
}

fn op(prim: Prim, operands: &[Atom]) -> Expr {
    Expr::Op(Op::Prim(prim), Atoms::from_slice(operands))
}

impl<'a> Lowerer<'a> {
    fn new(terms: &'a Terms, links: Links, origin: Origin, program: &'a mut Program) -> Lowerer<'a> {
        Lowerer {
            terms,
            program,
            links,
            declared: EntitySet::new(),
            made: EntitySet::new(),
            origin,
            stmts: Vec::new(),
        }
    }

    /// The IR's variable for `variable`, which holds its cell if it has one.
    fn var(&mut self, variable: VariableId) -> VarId {
        self.links.vars[variable].expand().unwrap_or_else(|| {
            let about = &self.terms.variables[variable];
            if about.group == Some(GroupId::LIBRARY) {
                self.links.roots.push(variable);
            }
            let var = self.program.vars.push(Var {
                name: about.name.clone(),
                span: about.span,
                origin: about.origin,
            });
            self.links.vars[variable] = var.into();
            var
        })
    }

    fn temporary(&mut self, span: Span) -> VarId {
        self.program.vars.push(Var { name: None, span, origin: self.origin })
    }

    fn is_cell(&self, variable: VariableId) -> bool {
        self.terms.variables[variable].assigned || self.declared.contains(variable)
    }

    fn reference(&mut self, variable: VariableId) -> Expr {
        let variable = self.terms.meaning(variable);
        let about = &self.terms.variables[variable];
        match (about.prim, &about.name) {
            (Some(prim), _) => Expr::Atom(Atom::Prim(prim)),
            (_, Some(name)) if self.terms.is_unbound(variable) => Expr::Unbound(name.clone()),
            _ if self.is_cell(variable) => op(Prim::CellRef, &[Atom::Var(self.var(variable))]),
            _ => Expr::Atom(Atom::Var(self.var(variable))),
        }
    }

    /// Runs `work` with a block of its own in hand, and gives that block's statements too.
    fn apart<R>(&mut self, work: impl FnOnce(&mut Self) -> R) -> (Vec<Stmt>, R) {
        let outer = std::mem::take(&mut self.stmts);
        let result = work(self);
        (std::mem::replace(&mut self.stmts, outer), result)
    }

    fn block_of(&mut self, work: impl FnOnce(&mut Self) -> Node) -> BlockId {
        let (stmts, tail) = self.apart(work);
        let tail = self.program.exprs.push(tail);
        self.program.block(stmts, tail)
    }

    fn block(&mut self, term: TermId) -> BlockId {
        self.block_of(|this| this.node(term))
    }

    fn name(&mut self, node: Node) -> Atom {
        if let Expr::Atom(atom) = node.expr {
            return atom;
        }
        let var = self.temporary(node.span);
        let expr: ExprId = self.program.exprs.push(node);
        self.stmts.push(Stmt::Let(var, expr));
        Atom::Var(var)
    }

    fn effect(&mut self, node: Node) {
        if !matches!(node.expr, Expr::Atom(_)) {
            self.stmts.push(Stmt::Do(self.program.exprs.push(node)));
        }
    }

    fn atom(&mut self, term: TermId) -> Atom {
        let node = self.node(term);
        self.name(node)
    }

    fn atoms(&mut self, terms: &[TermId]) -> Atoms {
        terms.iter().map(|&term| self.atom(term)).collect()
    }

    /// Adds the statements that `term` needs to the block in hand, and gives the expression of its values.
    fn node(&mut self, term: TermId) -> Node {
        deep(|| self.node_here(term))
    }

    fn node_here(&mut self, id: TermId) -> Node {
        let (ref term, span) = self.terms.nodes[id];
        let expr = match term {
            Term::Const(datum) => Expr::Atom(Atom::Const(*datum)),
            Term::Ref(variable) => self.reference(*variable),
            Term::Set(variable, value) => {
                let value = self.atom(*value);
                if self.terms.is_unbound(*variable) {
                    self.reference(*variable)
                } else {
                    op(Prim::CellSet, &[Atom::Var(self.var(*variable)), value])
                }
            }
            Term::If(test, yes, no) => Expr::If(self.atom(*test), self.block(*yes), self.block(*no)),
            Term::Case(key, arms, otherwise) => {
                let key = self.atom(*key);
                let arms =
                    arms.iter().map(|(data, body)| Arm { data: data.clone(), body: self.block(*body) });
                Expr::Case(key, arms.collect(), self.block(*otherwise))
            }
            Term::Lambda(..) => {
                let (var, fun) = (self.temporary(span), self.function(id));
                self.stmts.push(Stmt::Fix(vec![(var, fun)]));
                Expr::Atom(Atom::Var(var))
            }
            Term::Call(callee, arguments) => return self.call(*callee, arguments, span),
            Term::Op(op, operands) => Expr::Op(*op, self.atoms(operands)),
            Term::Sequence(terms) => {
                for &term in &terms[..terms.len() - 1] {
                    let node = self.node(term);
                    self.effect(node);
                }
                return self.node(terms[terms.len() - 1]);
            }
            Term::Let(bindings, body) => {
                self.bind_all(bindings);
                return self.node(*body);
            }
            Term::Loop(variable, procedure, arguments) => {
                let arguments = self.atoms(arguments);
                Expr::Call(self.bind_loop(*variable, *procedure), arguments)
            }
            Term::Body(group) => return self.body(*group),
        };
        Node { expr, span }
    }

    fn function(&mut self, lambda: TermId) -> FunId {
        let (Term::Lambda(name, clauses), span) = &self.terms.nodes[lambda] else {
            unreachable!("only a lambda makes a function")
        };
        let clauses = clauses.iter().map(|(formals, body)| {
            let (params, cells) = self.params(formals);
            let body = self.block_of(|this| {
                this.fill_cells(cells);
                this.node(*body)
            });
            Clause { params, body }
        });
        let fun = Fun { name: name.clone(), span: *span, clauses: clauses.collect() };
        self.program.funs.push(fun)
    }

    fn call(&mut self, callee: TermId, arguments: &[TermId], span: Span) -> Node {
        let terms = self.terms;
        let expr = match terms.inline_call(callee, arguments) {
            None => Expr::Call(self.atom(callee), self.atoms(arguments)),
            Some(Inline::Prim(prim)) => Expr::Op(Op::Prim(prim), self.atoms(arguments)),
            Some(Inline::Op(op, _)) => Expr::Op(op, self.atoms(arguments)),
            Some(Inline::Values) if arguments.len() == 1 => Expr::Atom(self.atom(arguments[0])),
            Some(Inline::Values) => Expr::Values(self.atoms(arguments)),
            Some(Inline::Apply) => Expr::Apply(self.atom(arguments[0]), self.atoms(&arguments[1..])),
            Some(Inline::Path { length, cars }) => {
                let start = self.node(arguments[0]);
                return (0..length).fold(start, |pair, step| {
                    let prim = if cars >> step & 1 == 1 { Prim::Car } else { Prim::Cdr };
                    Node { expr: op(prim, &[self.name(pair)]), span }
                });
            }
            Some(Inline::CallWithValues) => {
                let values = match terms.clause(arguments[0]) {
                    Some((formals, body)) if formals.variables().next().is_none() => self.node(*body),
                    _ => Node { expr: Expr::Call(self.atom(arguments[0]), Atoms::new()), span },
                };
                let Some((formals, body)) = terms.clause(arguments[1]) else {
                    unreachable!("the call is inline only for a consumer of one clause")
                };
                let cells = self.receive(formals, values);
                self.fill_cells(cells);
                return self.node(*body);
            }
        };
        Node { expr, span }
    }
}
