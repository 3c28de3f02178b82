//! Lowers the binding of variables, and gives a cell to each that needs one.

use super::letrec::{Step, plan, reassigns};
use super::{Lowerer, op};
use crate::datum::Datum;
use crate::ir::{Atom, Expr, Node, Params, Stmt, Var, VarId};
use crate::prim::Prim;
use crate::term::{Formals, GroupId, TermId, VariableId};

/// Variables that have cells, each with the value that waits to go into its cell.
pub(super) type Cells = Vec<(VariableId, Atom)>;

impl Lowerer<'_> {
    /// A new variable with the name and the position of `variable`.
    pub(super) fn twin(&mut self, variable: VariableId) -> VarId {
        let about = &self.terms.variables[variable];
        self.program.vars.push(Var { name: about.name.clone(), span: about.span, origin: self.origin })
    }

    pub(super) fn params(&mut self, formals: &Formals) -> (Params, Cells) {
        let mut cells = Cells::new();
        let mut receiver = |variable| {
            if !self.is_cell(variable) {
                return self.var(variable);
            }
            let var = self.twin(variable);
            cells.push((variable, Atom::Var(var)));
            var
        };
        let fixed = formals.fixed.iter().copied().map(&mut receiver).collect();
        (Params { fixed, rest: formals.rest.map(receiver) }, cells)
    }

    pub(super) fn fill_cells(&mut self, cells: Cells) {
        for (variable, value) in cells {
            let (var, span) = (self.var(variable), self.terms.variables[variable].span);
            if self.declared.contains(variable) || self.made.contains(variable) {
                self.effect(Node { expr: op(Prim::CellSet, &[Atom::Var(var), value]), span });
            } else {
                self.made.insert(variable);
                self.stmts.push(Stmt::Let(var, self.program.expr(op(Prim::MakeCell, &[value]), span)));
            }
        }
    }

    /// Binds the variables of `formals` that have no cell to the values of `node`.
    pub(super) fn receive(&mut self, formals: &Formals, node: Node) -> Cells {
        match formals.single() {
            Some(variable) if self.is_cell(variable) => vec![(variable, self.name(node))],
            Some(variable) => {
                let stmt = Stmt::Let(self.var(variable), self.program.exprs.push(node));
                self.stmts.push(stmt);
                Cells::new()
            }
            None => {
                let (params, cells) = self.params(formals);
                self.stmts.push(Stmt::LetValues(params, self.program.exprs.push(node)));
                cells
            }
        }
    }

    fn fix(&mut self, procedures: impl IntoIterator<Item = (VariableId, TermId)>) {
        let funs =
            procedures.into_iter().map(|(variable, lambda)| (self.var(variable), self.function(lambda)));
        let stmt = Stmt::Fix(funs.collect());
        self.stmts.push(stmt);
    }

    /// The cells come last, so that each return from a right-hand side gets new ones.
    pub(super) fn bind_all(&mut self, bindings: &[(Formals, TermId)]) {
        let mut cells = Cells::new();
        for &(ref formals, value) in bindings {
            match formals.single() {
                Some(variable) if !self.is_cell(variable) && self.terms.is_lambda(value) => {
                    self.fix([(variable, value)]);
                }
                _ => {
                    let node = self.node(value);
                    cells.extend(self.receive(formals, node));
                }
            }
        }
        self.fill_cells(cells);
    }

    /// Binds the procedure of a named `let`, and gives it.
    pub(super) fn bind_loop(&mut self, variable: VariableId, lambda: TermId) -> Atom {
        if !self.is_cell(variable) {
            self.fix([(variable, lambda)]);
            return Atom::Var(self.var(variable));
        }
        self.declare(variable);
        let procedure = self.atom(lambda);
        self.fill_cells(vec![(variable, procedure)]);
        procedure
    }

    fn declare(&mut self, variable: VariableId) {
        let about = &self.terms.variables[variable];
        let import = about.import.map(|import| self.terms.meaning(import));
        let first =
            match import.filter(|&import| self.terms.variables[import].group == Some(GroupId::LIBRARY)) {
                Some(import) => self.reference(import),
                None => Expr::Atom(self.program.constant(Datum::Unassigned)),
            };
        let first = self.name(Node { expr: first, span: about.span });
        self.declared.insert(variable);
        let stmt = Stmt::Let(self.var(variable), self.program.expr(op(Prim::MakeCell, &[first]), about.span));
        self.stmts.push(stmt);
    }

    /// Lowers all the items of a group but the last, and gives the expression of that.
    pub(super) fn body(&mut self, group: GroupId) -> Node {
        let mut steps = plan(self.terms, group);
        let Some(Step::Run(last)) = steps.pop() else { unreachable!("a body ends in an expression") };
        self.steps(group, &steps);
        self.node(self.terms.groups[group].items[last].term())
    }

    pub(super) fn steps(&mut self, group: GroupId, steps: &[Step]) {
        let items = &self.terms.groups[group].items;
        let mut assigned = Cells::new();
        for step in steps {
            match *step {
                Step::Declare(variable) => self.declare(variable),
                Step::Fix(ref members) => self.fix(members.iter().filter_map(|&member| {
                    Some((items[member].formals.as_ref()?.single()?, items[member].term()))
                })),
                Step::Run(item) => {
                    let node = self.item(group, items[item].term());
                    let Some(formals) = &items[item].formals else {
                        self.effect(node);
                        continue;
                    };
                    let cells = self.receive(formals, node);
                    if reassigns(self.terms, group) {
                        assigned.extend(&cells);
                    }
                    self.fill_cells(cells);
                }
            }
        }
        assigned.pop();
        self.fill_cells(assigned);
    }

    fn item(&mut self, group: GroupId, term: TermId) -> Node {
        if !matches!(group, GroupId::TOP | GroupId::LIBRARY) || self.terms.is_lambda(term) {
            return self.node(term);
        }
        let (stmts, tail) = self.apart(|this| this.node(term));
        if stmts.is_empty() {
            return tail;
        }
        let tail = self.program.exprs.push(tail);
        Node { expr: Expr::Block(self.program.block(stmts, tail)), span: self.terms.nodes[term].1 }
    }
}
