//! Makes the [`Body`] of each clause once, when the flow analysis first reaches it.

use std::collections::hash_map::Entry;
use std::rc::Rc;

use cranelift_entity::EntityRef;
use residua_frontend::deep;
use residua_frontend::ir::{Atom, BlockId, Expr, ExprId, FunId, Origin, Program, Stmt, VarId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::guards::{Guards, subjects};
use super::{Action, Body, Call, Capture, Def, Field, Point, PointId, Side, Val, Vals, models};

/// The bodies of a program.
pub struct Bodies<'p> {
    program: &'p Program,
    pub free: FxHashMap<FunId, Vec<VarId>>,
    /// For a variable that names a closure: its function, and the first function made with it.
    functions: FxHashMap<VarId, (FunId, FunId)>,
    groups: FxHashMap<FunId, FunId>,
    globals: FxHashMap<VarId, Val>,
    /// The variable of each of the library's global procedures.
    library: FxHashMap<FunId, VarId>,
    /// The functions inside those, as far as they have been met.
    inside_library: FxHashSet<FunId>,
    lowered: FxHashMap<(FunId, usize), Rc<Body>>,
}

impl<'p> Bodies<'p> {
    /// Also gives the body of the top level.
    pub fn new(program: &'p Program) -> (Bodies<'p>, Rc<Body>) {
        let library = program.library.iter().flat_map(Stmt::funs).map(|&(var, fun)| (fun, var)).collect();
        let mut bodies = Bodies {
            program,
            free: program.free_variables(),
            functions: FxHashMap::default(),
            groups: FxHashMap::default(),
            globals: FxHashMap::default(),
            library,
            inside_library: FxHashSet::default(),
            lowered: FxHashMap::default(),
        };
        let mut top = Lowering::new(&mut bodies, Body::new(None, 0, false, Vec::new()));
        for stmt in &program.library {
            top.stmt(stmt);
        }
        top.body.result = top.block(program.body);
        let Lowering { body, scope, .. } = top;
        bodies.globals = program.top_level().flat_map(Stmt::vars).map(|var| (var, scope[&var])).collect();
        (bodies, Rc::new(body))
    }

    pub fn global(&self, var: VarId) -> Option<Val> {
        self.globals.get(&var).copied()
    }

    pub fn is_library_global(&self, fun: FunId) -> bool {
        self.library.contains_key(&fun)
    }

    /// Whether the specializer leaves every call of `fun` in the residual.
    pub fn is_opaque(&self, fun: FunId) -> bool {
        self.library
            .get(&fun)
            .is_some_and(|&var| self.program.vars[var].origin == Origin::Standard { opaque: true })
    }

    /// Whether `var` is bound to a closure by name.
    pub fn names_function(&self, var: VarId) -> bool {
        self.functions.contains_key(&var)
    }

    /// What stands for all the clauses of `fun`, if it is an opaque procedure that handles control.
    pub fn model(&mut self, fun: FunId) -> Option<Rc<Body>> {
        let name =
            self.program.vars[*self.library.get(&fun)?].name.as_ref().filter(|_| self.is_opaque(fun))?;
        Some(Rc::clone(match self.lowered.entry((fun, usize::MAX)) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(Rc::new(models::named(name)?)),
        }))
    }

    pub fn clause(&mut self, fun: FunId, index: usize) -> Rc<Body> {
        if let Some(body) = self.lowered.get(&(fun, index)) {
            return Rc::clone(body);
        }
        let clause = &self.program.funs[fun].clauses[index];
        let free = self.free[&fun].clone();
        let captures = free.iter().map(|var| match self.functions.get(var) {
            Some((_, group)) if self.groups.get(&fun) == Some(group) => Capture::Sibling,
            Some(_) => Capture::Function,
            None => Capture::Value,
        });
        let body =
            Body::new(Some(fun), clause.params.fixed.len(), clause.params.rest.is_some(), captures.collect());
        let mut lowering = Lowering::new(self, body);
        for (slot, var) in clause.params.vars().chain(free).enumerate() {
            lowering.bind(var, Val::new(slot + 1));
        }
        lowering.body.result = lowering.block(clause.body);
        let body = Rc::new(lowering.body);
        self.lowered.insert((fun, index), Rc::clone(&body));
        body
    }
}

struct Lowering<'a, 'p> {
    bodies: &'a mut Bodies<'p>,
    program: &'p Program,
    body: Body,
    scope: FxHashMap<VarId, Val>,
    guards: Guards,
    point: Option<PointId>,
}

impl<'a, 'p> Lowering<'a, 'p> {
    fn new(bodies: &'a mut Bodies<'p>, body: Body) -> Self {
        let program = bodies.program;
        Lowering {
            bodies,
            program,
            body,
            scope: FxHashMap::default(),
            guards: Guards::default(),
            point: None,
        }
    }

    fn is_in_library(&self) -> bool {
        self.body.fun.is_some_and(|fun| {
            self.bodies.is_library_global(fun) || self.bodies.inside_library.contains(&fun)
        })
    }

    fn bind(&mut self, var: VarId, val: Val) {
        self.scope.insert(var, val);
        let named = &mut self.body.values[val].var;
        if named.is_none()
            || self.program.vars[var].name.is_some()
                && named.is_some_and(|old| self.program.vars[old].name.is_none())
        {
            *named = Some(var);
        }
    }

    fn atom(&mut self, atom: Atom) -> Val {
        match atom {
            Atom::Const(datum) => self.body.push(Def::Literal(datum)),
            Atom::Prim(prim) => self.body.push(Def::Primitive(prim)),
            Atom::Var(var) => self.scope.get(&var).copied().unwrap_or_else(|| {
                let val = self.body.push(self.bodies.global(var).map_or(Def::Failure, Def::Global));
                self.bind(var, val);
                val
            }),
        }
    }

    fn carried(&mut self, val: Val) -> Val {
        self.guards.carried(&mut self.body, &self.program.data, val)
    }

    fn carried_atom(&mut self, atom: Atom) -> Val {
        let val = self.atom(atom);
        self.carried(val)
    }

    fn block(&mut self, block: BlockId) -> Val {
        let block = &self.program.blocks[block];
        for stmt in &block.stmts {
            self.stmt(stmt);
        }
        let result = self.expr(block.tail);
        self.carried(result)
    }

    fn stmt(&mut self, stmt: &Stmt) {
        match stmt {
            Stmt::Let(var, expr) => {
                let val = self.expr(*expr);
                self.bind(*var, val);
            }
            Stmt::LetValues(params, expr) => {
                let of = self.expr(*expr);
                for (index, &var) in params.fixed.iter().enumerate() {
                    let val = self.body.push(Def::Received { of, index: index as u32 });
                    self.bind(var, val);
                }
                if let Some(rest) = params.rest {
                    let val = self.body.push(Def::ReceivedRest(of));
                    self.bind(rest, val);
                }
            }
            Stmt::Do(expr) => drop(self.expr(*expr)),
            Stmt::Fix(funs) => self.closures(funs),
        }
    }

    fn closures(&mut self, funs: &[(VarId, FunId)]) {
        // The captures are carried first, so that nothing comes between the closures of the group.
        let mut outer: FxHashMap<VarId, Val> = FxHashMap::default();
        for &(var, fun) in funs {
            self.bodies.functions.insert(var, (fun, funs[0].1));
            self.bodies.groups.insert(fun, funs[0].1);
            if self.is_in_library() {
                self.bodies.inside_library.insert(fun);
            }
            for index in 0..self.bodies.free[&fun].len() {
                let free = self.bodies.free[&fun][index];
                if let (Some(&val), false) = (self.scope.get(&free), outer.contains_key(&free)) {
                    outer.insert(free, self.carried(val));
                }
            }
        }
        let start = self.body.values.len();
        let group = Val::new(start)..Val::new(start + funs.len());
        outer.extend(funs.iter().enumerate().map(|(index, &(var, _))| (var, Val::new(start + index))));
        for &(var, fun) in funs {
            let captures = self.bodies.free[&fun].iter().map(|free| outer[free]).collect();
            let val = self.body.push(Def::Closure { fun, captures, group: group.clone() });
            self.bind(var, val);
        }
    }

    fn expr(&mut self, id: ExprId) -> Val {
        let val = match &self.program.exprs[id].expr {
            Expr::Atom(atom) => return self.atom(*atom),
            Expr::Block(block) => return deep(|| self.block(*block)),
            Expr::Values(atoms) => {
                let items = atoms.iter().map(|&atom| self.carried_atom(atom)).collect();
                self.body.push(Def::Tuple(items))
            }
            Expr::Op(op, atoms) => {
                let mut operands: Vals = atoms.iter().map(|&atom| self.atom(atom)).collect();
                operands.iter_mut().for_each(|operand| *operand = self.guards.checked(*operand));
                let val = self.body.push(Def::Op(*op, operands.clone()));
                if let Action::Load(Field::Item | Field::Text | Field::Byte) = Action::of(*op) {
                    self.guards.indexed(&mut self.body, operands[0], operands[1]);
                }
                val
            }
            Expr::Call(callee, args) => self.call(*callee, args, None),
            Expr::Apply(callee, atoms) => match atoms.split_last() {
                Some((&list, args)) => self.call(*callee, args, Some(list)),
                None => self.body.push(Def::Failure),
            },
            expr @ (Expr::If(test, ..) | Expr::Case(test, ..)) => self.conditional(*test, expr),
            Expr::Unbound(_) => self.body.push(Def::Failure),
        };
        self.body.values[val].expr = Some(id);
        val
    }

    fn call(&mut self, operator: Atom, args: &[Atom], spread: Option<Atom>) -> Val {
        let callee = self.atom(operator);
        let args: Vals = args.iter().map(|&atom| self.carried_atom(atom)).collect();
        let spread = spread.map(|list| self.atom(list));
        let named = match operator {
            Atom::Var(var) => self.bodies.functions.get(&var).map(|&(fun, _)| (var, fun)),
            _ => None,
        };
        let standard = named
            .map(|(var, _)| &self.program.vars[var])
            .filter(|var| var.origin != Origin::User)
            .and_then(|var| var.name.as_deref());
        // The library's errors are like those of primitives: R7RS leaves open what their objects hold.
        if standard == Some("error") && self.is_in_library() {
            return self.body.push(Def::Failure);
        }
        let free = named.map_or(&[][..], |(_, fun)| &self.bodies.free[&fun]);
        let shared =
            free.iter().map(|var| self.scope.get(var).map(|&val| self.guards.checked(val))).collect();
        let result = self.body.push(Def::Call(self.body.calls.len()));
        if let (Some("list-ref" | "list-tail"), &[list, index]) = (standard, &args[..]) {
            self.guards.indexed(&mut self.body, list, index);
        }
        self.body.calls.push(Call { callee, args, spread, shared, point: self.point, result });
        result
    }

    fn conditional(&mut self, test: Atom, expr: &Expr) -> Val {
        let test = self.atom(test);
        let two_way = matches!(expr, Expr::If(..));
        let before = self.point;
        let tested = before.map_or(0, |point| self.body.points[point].tested) | subjects(&self.body, test);
        let mut arms = Vals::new();
        for block in expr.blocks() {
            let side = if two_way { Side::Arm(arms.is_empty()) } else { Side::Case };
            self.point = Some(self.body.points.push(Point { test, side, before, tested }));
            let mark = self.guards.mark();
            if let Side::Arm(outcome) = side {
                self.guards.assume(&self.body, &self.program.data, test, outcome);
            }
            arms.push(deep(|| self.block(block)));
            self.guards.forget_since(mark);
        }
        self.point = Some(self.body.points.push(Point { test, side: Side::After, before, tested }));
        self.body.push(Def::Join { test, arms, two_way })
    }
}
