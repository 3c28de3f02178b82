//! A guess at which variables hold flonums or complex numbers. It decides only what is fast, never what is right.
//!
//! The guess flows from inexact literals and operations along the program's data flow. The heap is one
//! node for all pairs, one for all vectors and one for each record field; unknown calls are one more. A guess
//! triples the code of an operation, so in a large program with few flonums it stays near their sources.

use residua_frontend::datum::{Datum, DatumId};
use residua_frontend::deep;
use residua_frontend::ir::{Atom, BlockId, Expr, ExprId, FunId, Op, RecordId, Stmt, VarId};
use residua_frontend::number::Number;
use residua_frontend::prim::Prim;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Plan;
use crate::types::Type;

/// How many places may be guessed to hold flonums for each one that plainly does, and how many besides.
const GUESSES: usize = 8;
const FREE_GUESSES: usize = 1000;
/// The [`vagueness`](Place::vagueness) of the places that stand for the most.
const VAGUEST: u8 = 3;

/// How a variable may come by a flonum.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Floatiness {
    /// It is not expected to.
    #[default]
    None,
    /// In a box, so arithmetic on it has a fast path for flonums.
    Boxed,
    /// From arithmetic, so it also has room for a double.
    Computed,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Place {
    /// Where flonums come from.
    Source,
    /// Where complex numbers come from.
    Complex,
    Var(VarId),
    Result(FunId),
    /// The result of an arithmetic operation.
    Arithmetic(ExprId),
    Pairs,
    Vectors,
    Field(RecordId, u32),
    Unknown,
}

impl Place {
    fn var(self) -> Option<VarId> {
        if let Place::Var(var) = self { Some(var) } else { None }
    }

    /// How much that is unrelated it stands for.
    fn vagueness(self) -> u8 {
        match self {
            Place::Field(..) => 1,
            Place::Vectors => 2,
            Place::Pairs | Place::Unknown => VAGUEST,
            _ => 0,
        }
    }
}

struct Flow<'a> {
    plan: &'a Plan<'a>,
    edges: FxHashMap<Place, Vec<Place>>,
    literals: FxHashSet<DatumId>,
}

impl Plan<'_> {
    /// Marks the variables, and gives the functions whose result may be computed.
    pub(super) fn find_floats(&mut self) -> Vec<FunId> {
        let mut flow = Flow { plan: self, edges: FxHashMap::default(), literals: FxHashSet::default() };
        for &fun in &self.reached {
            let plan = &self.funs[fun];
            for (index, clause) in self.program.funs[fun].clauses.iter().enumerate() {
                if plan.escapes {
                    clause.params.fixed.iter().for_each(|&var| flow.edge(Place::Unknown, Place::Var(var)));
                    flow.edge(Place::Result(fun), Place::Unknown);
                    clause.params.rest.iter().for_each(|_| flow.edge(Place::Unknown, Place::Pairs));
                }
                if plan.escapes || plan.called.contains(&index) {
                    flow.block(clause.body, &[Place::Result(fun)]);
                }
            }
        }
        let (edges, mut levels) = (flow.edges, FxHashMap::default());
        // A cell's variable stands for its contents, whose type it does not have.
        let admits = |plan: &Plan, place, ty| match place {
            Place::Var(var) => plan.vars[var].cell.is_some() || plan.vars[var].ty.may_be(ty),
            _ => true,
        };
        let from = |start, ty, vagueness| {
            reached(&edges, start, |place| place.vagueness() <= vagueness && admits(self, place, ty))
        };
        let plain = self.vars.values().filter(|var| var.ty.is(Type::INEXACT)).count();
        let evidence = edges.get(&Place::Source).map_or(0, Vec::len) + plain;
        let (mut direct, complex) =
            (from(Place::Source, Type::FLONUM, 0), from(Place::Complex, Type::COMPLEX, VAGUEST));
        let mut guesses = (0..=VAGUEST).rev().map(|vagueness| from(Place::Source, Type::FLONUM, vagueness));
        let guessed =
            guesses.find(|places| places.len() <= FREE_GUESSES + GUESSES * evidence).unwrap_or_else(|| {
                direct.truncate(GUESSES / 2 * evidence);
                std::mem::take(&mut direct)
            });
        let guessed: FxHashSet<Place> = guessed.into_iter().collect();
        complex.into_iter().filter_map(Place::var).for_each(|var| self.vars[var].complex = true);
        direct.into_iter().filter_map(Place::var).for_each(|var| self.vars[var].inexact = true);
        let (mut work, mut results) = (vec![(Place::Source, Floatiness::Computed)], Vec::new());
        while let Some((place, level)) = work.pop() {
            let level = match place {
                Place::Source | Place::Var(_) | Place::Result(_) => level,
                Place::Arithmetic(_) => Floatiness::Computed,
                _ => Floatiness::Boxed,
            };
            let known = levels.entry(place).or_insert(Floatiness::None);
            if level > *known && guessed.contains(&place) {
                *known = level;
                work.extend(edges.get(&place).into_iter().flatten().map(|&next| (next, level)));
                match place {
                    Place::Var(var) => self.vars[var].floatiness = level,
                    Place::Result(fun) if level == Floatiness::Computed => results.push(fun),
                    _ => {}
                }
            }
        }
        results
    }
}

/// The places that `start` leads to through those that `pass`, nearest first.
fn reached(edges: &FxHashMap<Place, Vec<Place>>, start: Place, pass: impl Fn(Place) -> bool) -> Vec<Place> {
    let (mut places, mut seen, mut next) = (vec![start], FxHashSet::default(), 0);
    while let Some(place) = places.get(next) {
        places
            .extend(edges.get(place).into_iter().flatten().filter(|&&next| pass(next) && seen.insert(next)));
        next += 1;
    }
    places
}

impl Flow<'_> {
    fn edge(&mut self, from: Place, to: Place) {
        self.edges.entry(from).or_default().push(to);
    }

    fn edges(&mut self, from: Place, to: &[Place]) {
        to.iter().for_each(|&to| self.edge(from, to));
    }

    fn atom(&mut self, atom: Atom, to: Place) {
        let mut work = match atom {
            Atom::Var(var) => return self.edge(Place::Var(var), to),
            Atom::Const(datum) => vec![(datum, to)],
            Atom::Prim(_) => return,
        };
        while let Some((datum, to)) = work.pop() {
            match &self.plan.program.data[datum] {
                Datum::Number(Number::Real(_)) => self.edge(Place::Source, to),
                Datum::Number(Number::Complex(..)) => self.edge(Place::Complex, to),
                Datum::Pair(car, cdr) if self.literals.insert(datum) => {
                    work.extend([(*car, Place::Pairs), (*cdr, Place::Pairs)]);
                }
                Datum::Vector(items) if self.literals.insert(datum) => {
                    work.extend(items.iter().map(|&item| (item, Place::Vectors)));
                }
                _ => {}
            }
        }
    }

    fn atoms(&mut self, atoms: &[Atom], to: Place) {
        atoms.iter().for_each(|&atom| self.atom(atom, to));
    }

    /// The values of `block` go to the places in `to`, one each, or all to the one place.
    fn block(&mut self, block: BlockId, to: &[Place]) {
        let block = &self.plan.program.blocks[block];
        for stmt in &block.stmts {
            match stmt {
                Stmt::Let(var, expr) => self.expr(*expr, &[Place::Var(*var)]),
                Stmt::LetValues(params, expr) => {
                    self.expr(*expr, &params.fixed.iter().copied().map(Place::Var).collect::<Vec<_>>());
                }
                Stmt::Do(expr) => self.expr(*expr, &[]),
                Stmt::Fix(_) => {}
            }
        }
        self.expr(block.tail, to);
    }

    fn expr(&mut self, id: ExprId, to: &[Place]) {
        let expr = &self.plan.program.exprs[id].expr;
        match expr {
            Expr::Atom(atom) => to.iter().for_each(|&to| self.atom(*atom, to)),
            Expr::Values(atoms) => {
                atoms.iter().zip(to.iter().cycle()).for_each(|(&atom, &to)| self.atom(atom, to))
            }
            Expr::Op(op, atoms) => self.op(id, *op, atoms, to),
            Expr::Call(callee, atoms) if let Some((fun, clause)) = self.plan.target(*callee, atoms.len()) => {
                let params = &self.plan.program.funs[fun].clauses[clause].params.fixed;
                params.iter().zip(atoms).for_each(|(&param, &atom)| self.atom(atom, Place::Var(param)));
                if !self.plan.never_returns(fun) {
                    self.atoms(&atoms[params.len()..], Place::Pairs);
                    self.edges(Place::Result(fun), to);
                }
            }
            Expr::Apply(Atom::Prim(_), _) => self.edges(Place::Pairs, to),
            Expr::Call(_, atoms) | Expr::Apply(_, atoms) => {
                self.atoms(atoms, Place::Unknown);
                self.edges(Place::Unknown, to);
            }
            _ => expr.blocks().for_each(|block| deep(|| self.block(block, to))),
        }
    }

    fn op(&mut self, id: ExprId, op: Op, atoms: &[Atom], to: &[Place]) {
        use Prim::*;
        let prim = match op {
            Op::Prim(prim) => prim,
            Op::RecordNew(record) => {
                return (0..)
                    .zip(atoms)
                    .for_each(|(field, &atom)| self.atom(atom, Place::Field(record, field)));
            }
            Op::RecordRef(record, field) => return self.edges(Place::Field(record, field), to),
            Op::RecordSet(record, field) => return self.atom(atoms[1], Place::Field(record, field)),
            Op::RecordIs(_) | Op::Host(_) => return,
        };
        match (prim, atoms) {
            (
                Add | Sub | Mul | Div | ImpDiv | Abs | Min | Max | Square | Floor | Ceiling | Round
                | Truncate | Expt,
                _,
            ) => {
                self.atoms(atoms, Place::Arithmetic(id));
                self.edges(Place::Arithmetic(id), to);
            }
            (
                Inexact | Sqrt | Exp | Log | Sin | Cos | Tan | Asin | Acos | Atan | Angle | RealPart
                | ImagPart,
                _,
            ) => {
                self.edges(Place::Source, to);
            }
            (MakeRectangular | MakePolar, _) => self.edges(Place::Complex, to),
            (Cons | List, _) => self.atoms(atoms, Place::Pairs),
            (SetCar | SetCdr, [_, value]) => self.atom(*value, Place::Pairs),
            (Car | Cdr, _) => self.edges(Place::Pairs, to),
            (Vector, _) => self.atoms(atoms, Place::Vectors),
            (MakeVector, [_, value]) | (VectorSet, [_, _, value]) => self.atom(*value, Place::Vectors),
            (VectorRef, _) => self.edges(Place::Vectors, to),
            // A cell's variable stands for its contents.
            (MakeCell | CellRef, [value]) => to.iter().for_each(|&to| self.atom(*value, to)),
            (CellSet, [Atom::Var(cell), value]) => self.atom(*value, Place::Var(*cell)),
            _ => {}
        }
    }
}
