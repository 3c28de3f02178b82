//! Type inference: for each variable, a type that covers every value that it is ever bound to.
//!
//! Types flow through known calls and returns, private cells and the fields of records. What comes from a
//! pair, a vector or an unknown call may be anything. Each place changes a bounded number of times, so the
//! work is linear.

use residua_frontend::datum::Datum;
use residua_frontend::deep;
use residua_frontend::ir::{Atom, BlockId, Expr, ExprId, FunId, Op, RecordId, Stmt, VarId};
use residua_frontend::prim::Prim;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Plan;
use crate::types::Type;

/// How often a place's type grows before its bounds are given up.
const PATIENCE: u8 = 4;
/// The most operands whose types are followed.
const OPERANDS: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Place {
    Var(VarId),
    /// What a cell holds that is only ever read and written.
    Contents(VarId),
    Result(FunId),
    Field(RecordId, u32),
}

/// How a place depends on another.
#[derive(Clone, Copy)]
enum Rule<'a> {
    Copy,
    Apply(Prim, &'a [Atom]),
}

struct State<'a> {
    ty: Type,
    changes: u8,
    dependents: SmallVec<[(Place, Rule<'a>); 1]>,
}

struct Inference<'a> {
    plan: &'a Plan<'a>,
    places: FxHashMap<Place, State<'a>>,
    /// The places whose dependents have not seen their latest type.
    changed: Vec<Place>,
}

impl Plan<'_> {
    pub(super) fn infer_types(&mut self) {
        let mut inference = Inference { plan: self, places: FxHashMap::default(), changed: Vec::new() };
        self.reached.iter().for_each(|&fun| inference.function(fun));
        inference.solve();
        let known = inference
            .places
            .iter()
            .filter_map(|(&place, state)| match place {
                Place::Var(var) if !state.ty.is_empty() => Some((var, state.ty)),
                _ => None,
            })
            .collect::<Vec<_>>();
        drop(inference);
        known.into_iter().for_each(|(var, ty)| self.vars[var].ty = ty);
    }
}

impl<'a> Inference<'a> {
    fn state(&mut self, place: Place) -> &mut State<'a> {
        self.places.entry(place).or_insert_with(|| State {
            ty: Type::NONE,
            changes: 0,
            dependents: SmallVec::new(),
        })
    }

    /// Notes that values of type `ty` reach `place`.
    fn include(&mut self, place: Place, ty: Type) {
        let state = self.state(place);
        let joined = state.ty | ty;
        if joined != state.ty {
            state.ty = if state.changes < PATIENCE { joined } else { joined.widened(state.ty) };
            state.changes = state.changes.saturating_add(1);
            self.changed.push(place);
        }
    }

    fn solve(&mut self) {
        while let Some(place) = self.changed.pop() {
            let state = self.state(place);
            let (ty, dependents) = (state.ty, std::mem::take(&mut state.dependents));
            for &(to, rule) in &dependents {
                let ty = if let Rule::Apply(prim, atoms) = rule { self.result(prim, atoms) } else { ty };
                self.include(to, ty);
            }
            self.state(place).dependents = dependents;
        }
    }

    fn result(&mut self, prim: Prim, atoms: &[Atom]) -> Type {
        let follows = Type::follows_operands(prim) && atoms.len() <= OPERANDS;
        let ty = |&atom: &Atom| match atom {
            Atom::Var(var) if follows => self.state(Place::Var(var)).ty,
            Atom::Const(datum) if follows => Type::of_datum(&self.plan.program.data[datum]),
            _ => Type::ANY,
        };
        Type::result(prim, &atoms.iter().map(ty).collect::<SmallVec<[Type; OPERANDS]>>())
    }

    fn copy(&mut self, from: Place, to: Place) {
        self.state(from).dependents.push((to, Rule::Copy));
    }

    fn atom(&mut self, atom: Atom, to: Place) {
        match atom {
            Atom::Var(var) => self.copy(Place::Var(var), to),
            Atom::Const(datum) => self.include(to, Type::of_datum(&self.plan.program.data[datum])),
            Atom::Prim(_) => self.include(to, Type::PROCEDURE),
        }
    }

    fn function(&mut self, fun: FunId) {
        let plan = &self.plan.funs[fun];
        for (index, clause) in self.plan.program.funs[fun].clauses.iter().enumerate() {
            if plan.escapes {
                clause.params.fixed.iter().for_each(|&var| self.include(Place::Var(var), Type::ANY));
            }
            if plan.escapes || plan.called.contains(&index) {
                clause
                    .params
                    .rest
                    .iter()
                    .for_each(|&var| self.include(Place::Var(var), Type::PAIR | Type::NULL));
                self.block(clause.body, Some(Place::Result(fun)));
            }
        }
    }

    fn block(&mut self, block: BlockId, to: Option<Place>) {
        let (plan, block) = (self.plan, &self.plan.program.blocks[block]);
        for stmt in block.stmts.iter().filter(|stmt| !plan.is_dead(stmt)) {
            match stmt {
                Stmt::Let(var, expr) => {
                    // Reading a cell that is unassigned fails.
                    let unassigned = |first| matches!(first, Atom::Const(datum) if plan.program.data[datum] == Datum::Unassigned);
                    if let Some(first) = plan.vars[*var].cell.filter(|&first| !unassigned(first)) {
                        self.atom(first, Place::Contents(*var));
                    }
                    self.expr(*expr, Some(Place::Var(*var)));
                }
                Stmt::LetValues(params, expr) => {
                    params.vars().for_each(|var| self.include(Place::Var(var), Type::ANY));
                    self.expr(*expr, None);
                }
                Stmt::Do(expr) => self.expr(*expr, None),
                Stmt::Fix(funs) => {
                    funs.iter().for_each(|&(var, _)| self.include(Place::Var(var), Type::PROCEDURE))
                }
            }
        }
        self.expr(block.tail, to);
    }

    fn expr(&mut self, id: ExprId, to: Option<Place>) {
        let (plan, expr) = (self.plan, &self.plan.program.exprs[id].expr);
        match expr {
            Expr::Atom(atom) => to.into_iter().for_each(|to| self.atom(*atom, to)),
            Expr::Op(op, atoms) => {
                self.stores(*op, atoms);
                to.into_iter().for_each(|to| self.op(*op, atoms, to));
            }
            Expr::Call(callee, atoms) if let Some((fun, clause)) = plan.target(*callee, atoms.len()) => {
                let params = &plan.program.funs[fun].clauses[clause].params.fixed;
                params.iter().zip(atoms).for_each(|(&param, &atom)| self.atom(atom, Place::Var(param)));
                to.filter(|_| !plan.never_returns(fun))
                    .into_iter()
                    .for_each(|to| self.copy(Place::Result(fun), to));
            }
            Expr::Values(_) | Expr::Call(..) | Expr::Apply(..) => {
                to.into_iter().for_each(|to| self.include(to, Type::ANY))
            }
            Expr::If(..) | Expr::Case(..) | Expr::Block(_) | Expr::Unbound(_) => {
                expr.blocks().for_each(|block| deep(|| self.block(block, to)));
            }
        }
    }

    /// Follows the operands that `op` puts in a record or a cell.
    fn stores(&mut self, op: Op, atoms: &[Atom]) {
        match (op, atoms) {
            (Op::RecordNew(record), _) => {
                (0..).zip(atoms).for_each(|(field, &atom)| self.atom(atom, Place::Field(record, field)));
            }
            (Op::RecordSet(record, field), &[_, value]) => self.atom(value, Place::Field(record, field)),
            (Op::Prim(Prim::CellSet), &[Atom::Var(cell), value]) => self.atom(value, Place::Contents(cell)),
            _ => {}
        }
    }

    fn op(&mut self, op: Op, atoms: &'a [Atom], to: Place) {
        let ty = match (op, atoms) {
            (Op::Prim(Prim::CellRef), &[Atom::Var(cell)]) if self.plan.vars[cell].is_private_cell() => {
                return self.copy(Place::Contents(cell), to);
            }
            (Op::Prim(prim), _) => {
                for &atom in atoms.iter().filter(|_| Type::follows_operands(prim) && atoms.len() <= OPERANDS)
                {
                    if let Atom::Var(var) = atom {
                        self.state(Place::Var(var)).dependents.push((to, Rule::Apply(prim, atoms)));
                    }
                }
                self.result(prim, atoms)
            }
            (Op::RecordRef(record, field), _) => return self.copy(Place::Field(record, field), to),
            (Op::RecordNew(record), _) => Type::record(record),
            (Op::RecordIs(_), _) => Type::BOOLEAN,
            (Op::RecordSet(..) | Op::Host(_), _) => Type::ANY,
        };
        self.include(to, ty);
    }
}
