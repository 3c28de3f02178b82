//! From the needed part of the emitted code to core IR.
//!
//! All residual functions go in one `Fix` at the start, whatever their free variables; the clean-up moves each
//! into the scope where it belongs.

use cranelift_entity::SecondaryMap;
use residua_frontend::datum::{Datum, DatumId};
use residua_frontend::ir::{
    Arm, Atom, Atoms, BlockId, Clause, Expr, Fun, FunId, Op, Params, Program, Stmt, VarId,
};
use residua_frontend::number::Number;
use residua_frontend::prim::Prim;
use residua_frontend::source::Span;
use residua_frontend::{Name, deep};
use residua_runtime::{Value, View};
use rustc_hash::FxHashMap;
use smallvec::smallvec;

use crate::domain::store::{Home, Status};
use crate::domain::tables::ABSENT;
use crate::domain::value::{DynId, Kind, ObjId, Place, Site, Val, Vals};
use crate::residual::code::{Action, BlockIx, Lambda, Results, Step};
use crate::residual::data::Data;
use crate::residual::layouts::Layouts;
use crate::residual::liveness::Live;
use crate::solve::memo::VersionId;
use crate::solve::pass::Pass;

/// From this length on, a run of equal elements is spelled with `make-vector` and its kin.
const LONG_RUN: usize = 5;

struct Emitter<'e, 'p> {
    pass: &'e Pass<'p>,
    live: &'e Live,
    program: Program,
    vars: SecondaryMap<DynId, Option<VarId>>,
    objects: FxHashMap<ObjId, Atom>,
    versions: FxHashMap<VersionId, VarId>,
    constants: FxHashMap<Value, DatumId>,
    data: Data<'e, 'p>,
    /// The statements that build the literals which cannot be quoted.
    literals: Vec<Stmt>,
    layouts: Layouts,
}

/// The residual program, not yet cleaned up.
pub fn program(pass: &Pass, live: &Live) -> Program {
    let (vars, objects, versions, constants) = Default::default();
    let mut program = pass.program.clone();
    let layouts = Layouts::new(pass, live, &mut program);
    let mut emitter = Emitter {
        pass,
        live,
        program,
        layouts,
        vars,
        objects,
        versions,
        constants,
        data: Data::new(pass, live),
        literals: Vec::new(),
    };
    let mut order = live.versions.clone();
    order.sort_unstable();
    for &id in &order {
        let (name, span) = emitter.title(id);
        let var = emitter.program.var(name, span);
        emitter.versions.insert(id, var);
    }
    // The top level comes first: it decides which of its objects are quoted.
    let body = emitter.block(pass.main);
    let functions: Vec<(VarId, FunId)> =
        order.iter().map(|&id| (emitter.versions[&id], emitter.version(id))).collect();
    if !functions.is_empty() {
        emitter.program.blocks[body].stmts.insert(0, Stmt::Fix(functions));
    }
    if let Some(entry) = pass.program.entry {
        let (name, span) = (pass.program.vars[entry].name.clone(), pass.program.vars[entry].span);
        let mut fun = Fun { name: name.clone(), span, clauses: emitter.clauses(&pass.entry) };
        if fun.clauses.is_empty() {
            // Loading never ends, so nothing can call the entry.
            fun.clauses.push(emitter.never_called());
        }
        let (var, fun) = (emitter.program.var(name, span), emitter.program.funs.push(fun));
        emitter.program.blocks[body].stmts.push(Stmt::Fix(vec![(var, fun)]));
        emitter.program.entry = Some(var);
    }
    emitter.program.blocks[body].stmts.splice(0..0, emitter.literals);
    emitter.program.body = body;
    emitter.program
}

impl Emitter<'_, '_> {
    fn name(&self, label: Option<Place>) -> (Option<Name>, Span) {
        match label {
            Some(Place::Var(var)) => (self.program.vars[var].name.clone(), self.program.vars[var].span),
            Some(Place::Binding(key)) => match self.pass.store.constants.vm.view(key) {
                View::Symbol(name) => (Some(name.clone()), Span::NONE),
                _ => (self.pass.store.constants.identifier(key), Span::NONE),
            },
            _ => (None, Span::NONE),
        }
    }

    /// The name and the place of a version. One of `call/cc` captures nothing, and must not read as if it did.
    fn title(&self, id: VersionId) -> (Option<Name>, Span) {
        let source = &self.pass.program.funs[self.pass.memo.versions[id].key.fun];
        match source.name.as_deref() {
            Some("call/cc" | "call-with-current-continuation") => (Some("block".into()), source.span),
            _ => (source.name.clone(), source.span),
        }
    }

    fn var(&mut self, var: DynId) -> VarId {
        if let Some(known) = self.vars[var] {
            return known;
        }
        let (name, span) = self.name(self.pass.code.vars[var].label);
        *self.vars[var].insert(self.program.var(name, span))
    }

    fn datum(&mut self, value: Value) -> DatumId {
        if let Some(&known) = self.constants.get(&value) {
            return known;
        }
        let exported = self.pass.store.constants.vm.export(value, &mut self.program.data);
        let datum = exported.unwrap_or_else(|_| self.program.data.push(Datum::Unassigned));
        if !matches!(self.program.data[datum], Datum::String(_) | Datum::Bytes(_) | Datum::Vector(_)) {
            self.constants.insert(value, datum);
        }
        datum
    }

    fn atom(&mut self, val: Val) -> Atom {
        match val {
            Val::Const(value) => Atom::Const(self.datum(value)),
            Val::Prim(prim) => Atom::Prim(prim),
            Val::Standard(var) => Atom::Var(var),
            Val::Dyn(var) => Atom::Var(self.var(var)),
            Val::Unknown => self.atom(Val::UNSPECIFIED),
            Val::Obj(obj) => match self.pass.store[obj].home {
                Home::Var(var) => Atom::Var(self.var(var)),
                Home::Literal(datum) => self.literal(obj, datum),
                Home::Library(var) => Atom::Var(var),
                Home::Born(_) => {
                    let (name, span) = self.name(self.pass.store[obj].label.map(Place::Var));
                    *self.objects.entry(obj).or_insert_with(|| Atom::Var(self.program.var(name, span)))
                }
            },
        }
    }

    /// A literal, less its dropped fields.
    fn literal(&mut self, obj: ObjId, datum: DatumId) -> Atom {
        if self.data.is_verbatim() {
            return Atom::Const(datum);
        }
        if let Some(&known) = self.objects.get(&obj) {
            return known;
        }
        let (kind, fields) = (self.pass.store[obj].kind, self.data.fields(obj));
        let is_built = self.data.must_be_built(obj);
        let is_same = fields == self.pass.store.initial_fields(obj)
            && fields.iter().all(|&field| match field.as_obj().map(|part| self.pass.store[part].home) {
                Some(Home::Literal(part)) => deep(|| self.atom(field)) == Atom::Const(part),
                _ => true,
            });
        let atom = if is_same && !is_built {
            Atom::Const(datum)
        } else {
            let fields = deep(|| self.atoms(&fields));
            self.quoted(kind, &fields).filter(|_| !is_built).map(Atom::Const).unwrap_or_else(|| {
                let (op, operands) = self.constructor(kind, fields);
                let var = self.program.var(None, Span::NONE);
                self.literals.push(Stmt::Let(var, self.program.expr(Expr::Op(op, operands), Span::NONE)));
                Atom::Var(var)
            })
        };
        self.objects.insert(obj, atom);
        atom
    }

    fn atoms(&mut self, vals: &[Val]) -> Atoms {
        vals.iter().map(|&val| self.atom(val)).collect()
    }

    /// The values that flow into those of `vars` that are needed.
    fn needed_atoms(&mut self, vars: &[DynId], vals: &[Val]) -> Atoms {
        let live = self.live;
        vars.iter().zip(vals).filter(|&(&var, _)| live.needs(var)).map(|(_, &val)| self.atom(val)).collect()
    }

    fn params(&mut self, fixed: &[DynId], rest: Option<DynId>) -> Params {
        Params {
            fixed: fixed.iter().map(|&var| self.var(var)).collect(),
            rest: rest.map(|var| self.var(var)),
        }
    }

    fn version(&mut self, id: VersionId) -> FunId {
        let version = &self.pass.memo.versions[id];
        let needed: Vec<DynId> = version.params.iter().copied().filter(|&var| self.live.needs(var)).collect();
        let clause = Clause { params: self.params(&needed, None), body: self.block(version.body) };
        let (name, span) = self.title(id);
        self.program.funs.push(Fun { name, span, clauses: vec![clause] })
    }

    fn clauses(&mut self, lambdas: &[Lambda]) -> Vec<Clause> {
        let clause = |lambda: &Lambda| Clause {
            params: self.params(&lambda.fixed, lambda.rest),
            body: self.block(lambda.body),
        };
        lambdas.iter().map(clause).collect()
    }

    fn never_called(&mut self) -> Clause {
        let (nothing, rest) = (self.atom(Val::UNSPECIFIED), self.program.var(None, Span::NONE));
        let tail = self.program.expr(Expr::Atom(nothing), Span::NONE);
        Clause {
            params: Params { fixed: Vec::new(), rest: Some(rest) },
            body: self.program.block(Vec::new(), tail),
        }
    }

    fn block(&mut self, id: BlockIx) -> BlockId {
        let block = &self.pass.code.blocks[id];
        let mut stmts = Vec::new();
        for position in 0..=block.steps.len() {
            let once = id == self.pass.main && position <= self.pass.made_once;
            self.live.births(id, position).iter().for_each(|&obj| self.build(obj, once, &mut stmts));
            stmts.extend(block.steps.get(position).and_then(|step| self.step(step)));
        }
        let tail = deep(|| self.action(&block.end));
        let tail = self.program.expr(tail, block.span);
        self.program.block(stmts, tail)
    }

    /// Builds an object as it was at its birth. Immutable data that is made once is quoted instead.
    fn build(&mut self, obj: ObjId, once: bool, stmts: &mut Vec<Stmt>) {
        let object = &self.pass.store[obj];
        if let Kind::Closure(source) = object.kind {
            let Atom::Var(var) = self.atom(Val::Obj(obj)) else { return };
            let Fun { name, span, .. } = self.pass.program.funs[source].clone();
            let mut clauses = match self.live.lambdas.get(&obj) {
                Some(clauses) => self.clauses(clauses),
                None => vec![self.never_called()],
            };
            if self.pass.may_lose_identity(obj, self.live) {
                let at = stmts.len() - usize::from(matches!(stmts.last(), Some(Stmt::Fix(_))));
                stmts.insert(at, self.individuate(&mut clauses));
            }
            let made = (var, self.program.funs.push(Fun { name, span, clauses }));
            // Closures that are born together may refer to each other.
            return match stmts.last_mut() {
                Some(Stmt::Fix(group)) => group.push(made),
                _ => stmts.push(Stmt::Fix(vec![made])),
            };
        }
        let fields = self.atoms(&self.data.fields(obj));
        let patched = matches!(object.site, Site::Datum(_));
        if once
            && object.status == Status::Immutable
            && !patched
            && !self.objects.contains_key(&obj)
            && !self.data.must_be_built(obj)
            && let Some(datum) = self.quoted(object.kind, &fields)
        {
            self.objects.insert(obj, Atom::Const(datum));
            return;
        }
        let (op, operands) = match object.is_table.then(|| self.layouts.of(Val::Obj(obj))) {
            Some(&(record, ref keys)) => (Op::RecordNew(record), self.atoms(&vec![ABSENT; keys.len()])),
            None => self.constructor(object.kind, fields),
        };
        let span = if let Site::Expr(_, caller) = object.site {
            self.program.exprs[caller].span
        } else {
            Span::NONE
        };
        if let Atom::Var(var) = self.atom(Val::Obj(obj)) {
            stmts.push(Stmt::Let(var, self.program.expr(Expr::Op(op, operands), span)));
        }
    }

    /// Makes a closure use a new object, which the statement defines. A Scheme may make a closure that uses no variable
    /// only once, and the variables that this one used in the source may all have been static.
    fn individuate(&mut self, clauses: &mut [Clause]) -> Stmt {
        let (own, yes) = (self.program.var(Some("own".into()), Span::NONE), self.atom(Val::bool(true)));
        for clause in clauses {
            let (flag, other) = (
                self.program.var(None, Span::NONE),
                self.program.expr(Expr::Atom(Atom::Var(own)), Span::NONE),
            );
            let nothing = self.program.block(Vec::new(), other);
            let read =
                self.program.expr(Expr::Op(Op::Prim(Prim::Car), smallvec![Atom::Var(own)]), Span::NONE);
            let test = self.program.expr(Expr::If(Atom::Var(flag), clause.body, nothing), Span::NONE);
            clause.body = self.program.block(vec![Stmt::Let(flag, read)], test);
        }
        Stmt::Let(own, self.program.expr(Expr::Op(Op::Prim(Prim::List), smallvec![yes]), Span::NONE))
    }

    fn quoted(&mut self, kind: Kind, fields: &[Atom]) -> Option<DatumId> {
        let constant = |atom: &Atom| if let Atom::Const(datum) = atom { Some(*datum) } else { None };
        let data: Vec<DatumId> = fields.iter().map(constant).collect::<Option<_>>()?;
        match kind {
            Kind::Pair => Some(self.program.data.push(Datum::Pair(data[0], data[1]))),
            Kind::Vector => Some(self.program.data.push(Datum::Vector(data.into()))),
            Kind::String | Kind::Bytes => Some(data[0]),
            _ => None,
        }
    }

    fn constructor(&mut self, kind: Kind, fields: Atoms) -> (Op, Atoms) {
        fn run<T: PartialEq + Copy>(items: &[T]) -> Option<(usize, T)> {
            (items.len() >= LONG_RUN && items.iter().all(|item| *item == items[0]))
                .then(|| (items.len(), items[0]))
        }
        let number = |n: usize| Datum::Number(Number::Int(n as i64));
        let text = if let [Atom::Const(datum)] = fields[..] { Some(&self.program.data[datum]) } else { None };
        let (whole, filled, run) = match (kind, text) {
            (Kind::Record(record), _) => return (Op::RecordNew(record), fields),
            (Kind::Vector, _) => (Prim::Vector, Prim::MakeVector, run(&fields)),
            (Kind::String, Some(Datum::String(text))) => {
                let run = run(&text.chars().collect::<Vec<char>>());
                (
                    Prim::StringCopy,
                    Prim::MakeString,
                    run.map(|(len, c)| (len, self.program.constant(Datum::Char(c)))),
                )
            }
            (Kind::Bytes, Some(Datum::Bytes(bytes))) => {
                let run = run(bytes).map(|(len, byte)| (len, number(byte.into())));
                (
                    Prim::BytevectorCopy,
                    Prim::MakeBytevector,
                    run.map(|(len, byte)| (len, self.program.constant(byte))),
                )
            }
            (Kind::Cell, _) => return (Op::Prim(Prim::MakeCell), fields),
            _ => return (Op::Prim(Prim::Cons), fields),
        };
        match run {
            Some((len, fill)) => (Op::Prim(filled), smallvec![self.program.constant(number(len)), fill]),
            None => (Op::Prim(whole), fields),
        }
    }

    fn step(&mut self, step: &Step) -> Option<Stmt> {
        if !self.pass.is_kept(self.live, step) {
            return None;
        }
        let expr = deep(|| self.action(&step.action));
        let expr = self.program.expr(expr, step.span);
        Some(match &step.results {
            Results::Drop => Stmt::Do(expr),
            Results::One(var) => Stmt::Let(self.var(*var), expr),
            Results::Many(fixed, rest) => Stmt::LetValues(self.params(fixed, *rest), expr),
            Results::Ports(ports, vars) => {
                let offered = self.pass.code.ports[*ports].iter().zip(vars);
                let needed: Vec<DynId> =
                    offered.filter(|&(&port, _)| self.live.needs(port)).map(|(_, &var)| var).collect();
                match needed[..] {
                    [] => Stmt::Do(expr),
                    [var] => Stmt::Let(self.var(var), expr),
                    _ => Stmt::LetValues(self.params(&needed, None), expr),
                }
            }
        })
    }

    /// A `case` among objects, as one test of identity after another.
    fn dispatch(&mut self, tested: Val, arms: &[(Vals, BlockIx)], otherwise: BlockIx) -> Expr {
        let mut rest = self.block(otherwise);
        for (data, arm) in arms.iter().rev() {
            let (Some(&case), flag) = (data.first(), self.program.var(None, Span::NONE)) else { continue };
            let compare = Expr::Op(Op::Prim(Prim::IsEqv), self.atoms(&[tested, case]));
            let (compare, arm) = (self.program.expr(compare, Span::NONE), self.block(*arm));
            let test = self.program.expr(Expr::If(Atom::Var(flag), arm, rest), Span::NONE);
            rest = self.program.block(vec![Stmt::Let(flag, compare)], test);
        }
        Expr::Block(rest)
    }

    fn action(&mut self, action: &Action) -> Expr {
        let values =
            |atoms: Atoms| if let [atom] = atoms[..] { Expr::Atom(atom) } else { Expr::Values(atoms) };
        match action {
            Action::Values(vals) => values(self.atoms(vals)),
            Action::Op(op, args) | Action::Total(op, args) | Action::Write(op, args) => {
                Expr::Op(self.layouts.lower(self.pass, *op, args), self.atoms(args))
            }
            Action::Call(callee, args) => Expr::Call(self.atom(*callee), self.atoms(args)),
            Action::Apply(callee, args) => Expr::Apply(self.atom(*callee), self.atoms(args)),
            Action::Unbound(name) => Expr::Unbound(name.clone()),
            Action::Version(id, args) => Expr::Call(
                Atom::Var(self.versions[id]),
                self.needed_atoms(&self.pass.memo.versions[*id].params, args),
            ),
            Action::Exit(ports, vals) => match self.needed_atoms(&self.pass.code.ports[*ports], vals) {
                none if none.is_empty() => Expr::Atom(self.atom(Val::UNSPECIFIED)),
                atoms => values(atoms),
            },
            Action::Block(block) => Expr::Block(self.block(*block)),
            Action::If(tested, yes, no) => Expr::If(self.atom(*tested), self.block(*yes), self.block(*no)),
            Action::Case(_, arms, only) if arms.is_empty() => Expr::Block(self.block(*only)),
            Action::Case(tested, arms, otherwise)
                if arms.iter().flat_map(|(data, _)| data).any(|val| !matches!(val, Val::Const(_))) =>
            {
                self.dispatch(*tested, arms, *otherwise)
            }
            Action::Case(tested, arms, otherwise) => {
                let arm = |(data, body): &(Vals, BlockIx)| {
                    let constant =
                        |atom: Atom| if let Atom::Const(datum) = atom { Some(datum) } else { None };
                    Arm {
                        data: self.atoms(data).into_iter().filter_map(constant).collect(),
                        body: self.block(*body),
                    }
                };
                let arms = arms.iter().map(arm).collect();
                Expr::Case(self.atom(*tested), arms, self.block(*otherwise))
            }
        }
    }
}
