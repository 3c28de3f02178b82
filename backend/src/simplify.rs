//! Inlining and copy propagation, in one pass that copies the program.
//!
//! The result is one function of no arguments, the top level. It has no nested `Block`, no variable that
//! only renames an operand, and a primitive as an operand only in the callee position of an `Apply`.
//!
//! A function is simplified before its first call is, and that simplified text is what gets inlined, so
//! the work is linear in the size of the result, which a budget keeps linear in that of the source.

use cranelift_entity::{EntitySet, SecondaryMap};
use residua_frontend::datum::Datum;
use residua_frontend::deep;
use residua_frontend::ir::*;
use residua_frontend::number::Number;
use residua_frontend::prim::Prim;
use residua_frontend::source::Span;
use residua_runtime::layout;
use rustc_hash::FxHashMap;

/// The most expressions in a function that is inlined at any call.
const SMALL: usize = 16;
/// The most in one that is inlined where it is passed a known procedure.
const HIGHER_ORDER: usize = 70;
/// The most in one that is inlined into itself.
const UNROLLED: usize = 13;
/// The most inlinings in progress at once.
const DEPTH: usize = 6;

pub(crate) struct Simplified {
    pub(crate) program: Program,
    /// The variable of the top level's function.
    pub(crate) top: (VarId, FunId),
    /// The variables that stand for global variables of the source.
    pub(crate) globals: EntitySet<VarId>,
}

/// What a variable of the result is bound to.
#[derive(Clone, Copy, Default)]
enum Known {
    #[default]
    Nothing,
    /// A function that is yet to be copied from this one.
    Waiting(FunId, Context),
    /// A function that is being copied, and whether it has referred to itself.
    Busy(bool),
    /// A finished function, and whether it refers to itself.
    Fun(FunId, bool),
    Prim(Prim),
    Not(Atom),
    /// The boolean that this expression of this clause gives, and whether it has been tested.
    Comparison(ExprId, u32, bool),
}

#[derive(Clone, Copy)]
struct Context {
    /// The call whose inlining is in progress, which library code takes as its position.
    site: Span,
    depth: usize,
    /// The number of the clause being copied.
    clause: u32,
    /// Whether the code may run more than once.
    repeats: bool,
}

struct Simplifier {
    program: Program,
    renamed: SecondaryMap<VarId, Option<Atom>>,
    known: SecondaryMap<VarId, Known>,
    /// The number of expressions in each finished clause, by its body.
    sizes: SecondaryMap<BlockId, usize>,
    inlining: EntitySet<FunId>,
    /// The functions that call themselves other than in tail position.
    waited_for: EntitySet<VarId>,
    procedures: FxHashMap<Prim, VarId>,
    prelude: Vec<(VarId, FunId)>,
    context: Context,
    clauses: u32,
    size: usize,
    budget: usize,
}

pub(crate) fn simplify(source: &Program) -> Simplified {
    let mut simplifier = Simplifier {
        program: source.clone(),
        renamed: SecondaryMap::new(),
        known: SecondaryMap::new(),
        sizes: SecondaryMap::new(),
        inlining: EntitySet::new(),
        waited_for: EntitySet::new(),
        procedures: FxHashMap::default(),
        prelude: Vec::new(),
        context: Context { site: Span::NONE, depth: 0, clause: 0, repeats: false },
        clauses: 0,
        size: 0,
        budget: 3000 + source.exprs.len() / 2,
    };
    let mut stmts = vec![Stmt::Fix(Vec::new())];
    source.top_level().for_each(|stmt| simplifier.stmt(stmt, &mut stmts));
    if let Some(entry) = source.entry {
        let slot = simplifier.program.constant(Datum::Number(Number::Int(layout::ENTRY as i64)));
        let atoms = Atoms::from_slice(&[slot, simplifier.operand(Atom::Var(entry))]);
        stmts.push(Stmt::Do(
            simplifier.program.expr(Expr::Op(Op::Prim(Prim::SetRegister), atoms), Span::NONE),
        ));
    }
    let tail = simplifier.expr(source.blocks[source.body].tail, &mut stmts);
    let Simplifier { mut program, renamed, prelude, .. } = simplifier;
    stmts[0] = Stmt::Fix(prelude);
    let mut globals = EntitySet::new();
    for var in source.top_level().flat_map(Stmt::vars) {
        if let Some(Atom::Var(var)) = renamed[var] {
            globals.insert(var);
        }
    }
    let tail = program.exprs.push(tail);
    let body = program.block(stmts, tail);
    let clauses = vec![Clause { params: Params::default(), body }];
    let top =
        (program.var(None, Span::NONE), program.funs.push(Fun { name: None, span: Span::NONE, clauses }));
    Simplified { program, top, globals }
}

/// Whether `var` is a library procedure that never returns.
pub(crate) fn never_returns(var: &Var) -> bool {
    matches!(var.origin, Origin::Standard { .. }) && matches!(var.name.as_deref(), Some("error" | "raise"))
}

impl Simplifier {
    fn fresh(&mut self, old: VarId) -> VarId {
        let new = self.program.vars.push(self.program.vars[old].clone());
        self.renamed[old] = Some(Atom::Var(new));
        new
    }

    fn params(&mut self, params: &Params) -> Params {
        let fixed = params.fixed.iter().map(|&var| self.fresh(var)).collect();
        Params { fixed, rest: params.rest.map(|var| self.fresh(var)) }
    }

    fn known(&self, atom: Atom) -> Known {
        match atom {
            Atom::Var(var) => self.known[var],
            Atom::Prim(prim) => Known::Prim(prim),
            Atom::Const(_) => Known::Nothing,
        }
    }

    fn rename(&mut self, atom: Atom) -> Atom {
        let Atom::Var(old) = atom else { return atom };
        let new = self.renamed[old].unwrap_or(atom);
        if let Atom::Var(var) = new
            && let Known::Busy(recursive) = &mut self.known[var]
        {
            *recursive = true;
        }
        new
    }

    fn operand(&mut self, atom: Atom) -> Atom {
        match self.rename(atom) {
            Atom::Prim(prim) => Atom::Var(self.procedure(prim)),
            atom => atom,
        }
    }

    fn operands(&mut self, atoms: &[Atom]) -> Atoms {
        atoms.iter().map(|&atom| self.operand(atom)).collect()
    }

    /// The one function that stands for `prim`, with a clause of its own for each usual count of operands.
    fn procedure(&mut self, prim: Prim) -> VarId {
        if let Some(&var) = self.procedures.get(&prim) {
            return var;
        }
        let (info, program) = (prim.info(), &mut self.program);
        let exact = info.least == info.most;
        let counts = (1..=2).filter(|&count| !exact && prim.accepts(count)).map(Some);
        let clauses = counts.chain([exact.then_some(info.least)]).map(|count| {
            let mut fixed: Vec<VarId> =
                (0..count.unwrap_or(1)).map(|_| program.var(None, Span::NONE)).collect();
            let atoms = fixed.iter().copied().map(Atom::Var).collect();
            let (expr, rest) = match count {
                Some(_) => (Expr::Op(Op::Prim(prim), atoms), None),
                None => (Expr::Apply(Atom::Prim(prim), atoms), fixed.pop()),
            };
            let tail = program.expr(expr, Span::NONE);
            Clause { params: Params { fixed, rest }, body: program.block(Vec::new(), tail) }
        });
        let fun = Fun { name: Some(info.name.into()), span: Span::NONE, clauses: clauses.collect() };
        let var = program.vars.push(Var { name: None, span: Span::NONE, origin: Origin::Internal });
        self.prelude.push((var, program.funs.push(fun)));
        self.procedures.insert(prim, var);
        self.known[var] = Known::Prim(prim);
        var
    }

    fn block(&mut self, block: BlockId) -> BlockId {
        let mut stmts = Vec::new();
        let tail = self.splice(block, &mut stmts);
        let tail = self.node(tail);
        self.program.block(stmts, tail)
    }

    /// Adds the statements of `block` to `out`, and gives its tail.
    fn splice(&mut self, block: BlockId, out: &mut Vec<Stmt>) -> Node {
        let Block { stmts, tail } = self.program.blocks[block].clone();
        deep(|| {
            stmts.iter().for_each(|stmt| self.stmt(stmt, out));
            self.expr(tail, out)
        })
    }

    fn node(&mut self, node: Node) -> ExprId {
        self.size += usize::from(!matches!(node.expr, Expr::Atom(_)));
        self.program.exprs.push(node)
    }

    fn stmt(&mut self, stmt: &Stmt, out: &mut Vec<Stmt>) {
        match stmt {
            Stmt::Let(var, expr) => {
                let node = self.expr(*expr, out);
                self.bind(*var, node, out);
            }
            Stmt::LetValues(params, expr) => match self.expr(*expr, out) {
                Node { expr: Expr::Values(atoms), span } if params.accepts(atoms.len()) => {
                    self.bind_all(params, &atoms, span, out);
                }
                node => out.push(Stmt::LetValues(self.params(params), self.node(node))),
            },
            Stmt::Do(expr) => {
                let node = self.expr(*expr, out);
                if !matches!(node.expr, Expr::Atom(_) | Expr::Values(_)) {
                    out.push(Stmt::Do(self.node(node)));
                }
            }
            Stmt::Fix(funs) => {
                let vars: Vec<VarId> = funs.iter().map(|&(var, _)| self.fresh(var)).collect();
                for (&var, &(_, fun)) in vars.iter().zip(funs) {
                    self.known[var] = Known::Waiting(fun, self.context);
                }
                let funs: Vec<_> = vars.iter().filter_map(|&var| Some((var, self.finish(var)?.0))).collect();
                let clauses = funs.iter().flat_map(|&(_, fun)| &self.program.funs[fun].clauses);
                self.size += clauses.map(|clause| 1 + self.sizes[clause.body]).sum::<usize>();
                out.push(Stmt::Fix(funs));
            }
        }
    }

    fn bind(&mut self, old: VarId, node: Node, out: &mut Vec<Stmt>) {
        if let Expr::Atom(atom) = node.expr {
            self.renamed[old] = Some(atom);
            return;
        }
        let var = self.fresh(old);
        match node.expr {
            Expr::Op(Op::Prim(Prim::Not), ref atoms) => self.known[var] = Known::Not(atoms[0]),
            Expr::Call(Atom::Var(callee), _) if matches!(self.known[callee], Known::Busy(_)) => {
                self.waited_for.insert(callee);
            }
            Expr::Op(
                Op::Prim(Prim::NumEq | Prim::Lt | Prim::Gt | Prim::Le | Prim::Ge | Prim::IsEq),
                ref atoms,
            ) if atoms.len() == 2 => {
                self.known[var] =
                    Known::Comparison(self.program.exprs.next_key(), self.context.clause, false);
            }
            _ => {}
        }
        out.push(Stmt::Let(var, self.node(node)));
    }

    /// The comparison that gave `atom`, if that has been tested. To make it again costs less than to make
    /// and keep a boolean, and it cannot fail now.
    fn repeated(&self, atom: Atom) -> Option<Node> {
        match self.known(atom) {
            Known::Comparison(expr, clause, true) if clause == self.context.clause => {
                Some(self.program.exprs[expr].clone())
            }
            _ => None,
        }
    }

    /// Copies an arm in which the variable `old` is known to be `truth`.
    fn arm(&mut self, block: BlockId, old: VarId, truth: bool) -> BlockId {
        let outer = self.renamed[old].replace(self.program.constant(Datum::Bool(truth)));
        let block = self.block(block);
        self.renamed[old] = outer;
        block
    }

    fn bind_all(&mut self, params: &Params, atoms: &[Atom], span: Span, out: &mut Vec<Stmt>) {
        for (&var, &atom) in params.fixed.iter().zip(atoms) {
            self.renamed[var] = Some(atom);
        }
        if let Some(rest) = params.rest {
            let expr = self.op(Op::Prim(Prim::List), Atoms::from_slice(&atoms[params.fixed.len()..]));
            self.bind(rest, Node { expr, span }, out);
        }
    }

    /// The function that `var` is bound to, and whether it is recursive, unless it is being copied.
    fn finish(&mut self, var: VarId) -> Option<(FunId, bool)> {
        if let Known::Waiting(source, context) = self.known[var] {
            self.known[var] = Known::Busy(false);
            let outer = (self.context, self.size);
            self.context = Context { repeats: true, ..context };
            let mut fun = self.program.funs[source].clone();
            let originals = fun.clauses.clone();
            fun.clauses = originals.iter().map(|clause| self.clause(clause)).collect();
            let recursive = matches!(self.known[var], Known::Busy(true));
            let mut id = self.program.funs.push(fun.clone());
            // Inlining a small recursion into itself once halves its calls.
            if self.waited_for.contains(var) && context.depth == 0 {
                self.known[var] = Known::Fun(id, false);
                for (clause, original) in fun.clauses.iter_mut().zip(&originals) {
                    if self.sizes[clause.body] <= UNROLLED {
                        *clause = self.clause(original);
                    }
                }
                id = self.program.funs.push(fun);
            }
            (self.context, self.size) = outer;
            self.known[var] = Known::Fun(id, recursive);
        }
        if let Known::Fun(fun, recursive) = self.known[var] { Some((fun, recursive)) } else { None }
    }

    fn clause(&mut self, clause: &Clause) -> Clause {
        self.clauses += 1;
        (self.size, self.context.clause) = (0, self.clauses);
        let (params, body) = (self.params(&clause.params), self.block(clause.body));
        self.sizes[body] = self.size;
        Clause { params, body }
    }

    fn expr(&mut self, expr: ExprId, out: &mut Vec<Stmt>) -> Node {
        let Node { expr, span } = self.program.exprs[expr].clone();
        let span = if span.is_known() { span } else { self.context.site };
        let expr = match expr {
            Expr::Atom(atom) => {
                let atom = self.operand(atom);
                self.repeated(atom).map_or(Expr::Atom(atom), |node| node.expr)
            }
            Expr::Values(atoms) => Expr::Values(self.operands(&atoms)),
            Expr::Op(op, atoms) => {
                let atoms = self.operands(&atoms);
                self.op(op, atoms)
            }
            Expr::Call(callee, atoms) => {
                let atoms = self.operands(&atoms);
                return self.call(callee, atoms, span, out);
            }
            Expr::Apply(callee, atoms) => {
                let callee = self.rename(callee);
                let callee =
                    if let Known::Prim(prim) = self.known(callee) { Atom::Prim(prim) } else { callee };
                Expr::Apply(callee, self.operands(&atoms))
            }
            Expr::If(original, mut yes, mut no) => {
                let mut test = self.operand(original);
                if let (Atom::Var(old), Atom::Var(mut var)) = (original, test)
                    && let Known::Comparison(expr, clause, _) = self.known[var]
 // Another clause's variable may be seen by a function that is copied on the way through an arm.
 && clause == self.context.clause
                {
                    if let Some(node) = self.repeated(test) {
                        var = self.program.var(None, Span::NONE);
                        out.push(Stmt::Let(var, self.node(node)));
                    }
                    self.known[var] = Known::Comparison(expr, clause, true);
                    let expr = Expr::If(Atom::Var(var), self.arm(yes, old, true), self.arm(no, old, false));
                    return Node { expr, span };
                }
                if let Known::Not(negated) = self.known(test) {
                    (test, yes, no) = (negated, no, yes);
                }
                if let Some(datum) = self.datum(test) {
                    return self.splice(if matches!(datum, Datum::Bool(false)) { no } else { yes }, out);
                }
                Expr::If(test, self.block(yes), self.block(no))
            }
            Expr::Case(key, mut arms, otherwise) => {
                let key = self.operand(key);
                arms.iter_mut().for_each(|arm| arm.body = self.block(arm.body));
                Expr::Case(key, arms, self.block(otherwise))
            }
            Expr::Block(block) => return self.splice(block, out),
            Expr::Unbound(_) => expr,
        };
        Node { expr, span }
    }

    fn datum(&self, atom: Atom) -> Option<&Datum> {
        if let Atom::Const(id) = atom { Some(&self.program.data[id]) } else { None }
    }

    /// Folds the operations that test an inlined function's optional arguments, and those on its small constants.
    fn op(&mut self, op: Op, atoms: Atoms) -> Expr {
        use Prim::*;
        let small = |index| match self.datum(*atoms.get(index).filter(|_| atoms.len() == 2)?)? {
            Datum::Number(Number::Int(n)) => i32::try_from(*n).ok().map(i64::from),
            _ => None,
        };
        let integer = |n| Datum::Number(Number::Int(n));
        let folded = match (op, atoms.first().map(|&atom| self.datum(atom)), small(0).zip(small(1))) {
            (Op::Prim(List), None, _) => Datum::Null,
            (Op::Prim(IsNull), Some(Some(datum)), _) => Datum::Bool(matches!(datum, Datum::Null)),
            (Op::Prim(IsPair), Some(Some(datum)), _) => Datum::Bool(matches!(datum, Datum::Pair(..))),
            (Op::Prim(Add), _, Some((a, b))) => integer(a + b),
            (Op::Prim(Sub), _, Some((a, b))) => integer(a - b),
            (Op::Prim(Mul), _, Some((a, b))) => integer(a * b),
            (Op::Prim(NumEq | IsEq | IsEqv), _, Some((a, b))) => Datum::Bool(a == b),
            (Op::Prim(Lt), _, Some((a, b))) => Datum::Bool(a < b),
            (Op::Prim(Le), _, Some((a, b))) => Datum::Bool(a <= b),
            (Op::Prim(Gt), _, Some((a, b))) => Datum::Bool(a > b),
            (Op::Prim(Ge), _, Some((a, b))) => Datum::Bool(a >= b),
            _ => return Expr::Op(op, atoms),
        };
        Expr::Atom(self.program.constant(folded))
    }

    fn call(&mut self, original: Atom, atoms: Atoms, span: Span, out: &mut Vec<Stmt>) -> Node {
        let callee = self.rename(original);
        if let Known::Prim(prim) = self.known(callee)
            && prim.accepts(atoms.len())
        {
            return Node { expr: self.op(Op::Prim(prim), atoms), span };
        }
        // In a text that is being inlined, a call whose callee is not new has been considered before.
        let Some((fun, clause)) = (callee != original).then(|| self.inlinable(callee, &atoms)).flatten()
        else {
            return Node { expr: Expr::Call(self.operand(original), atoms), span };
        };
        let outer = self.context;
        self.context = Context { site: span, depth: outer.depth + 1, ..outer };
        self.inlining.insert(fun);
        self.bind_all(&clause.params, &atoms, span, out);
        let tail = self.splice(clause.body, out);
        self.inlining.remove(fun);
        self.context = outer;
        tail
    }

    fn inlinable(&mut self, callee: Atom, atoms: &[Atom]) -> Option<(FunId, Clause)> {
        let Atom::Var(var) = callee else { return None };
        let (fun, recursive) = self.finish(var)?;
        let allowed = self.context.repeats && self.context.depth < DEPTH && !self.inlining.contains(fun);
        if recursive || !allowed || never_returns(&self.program.vars[var]) {
            return None;
        }
        let clause =
            self.program.funs[fun].clauses.iter().find(|clause| clause.params.accepts(atoms.len()))?;
        let passes_procedure = atoms
            .iter()
            .any(|&atom| !matches!(self.known(atom), Known::Nothing | Known::Not(_) | Known::Comparison(..)));
        let size = self.sizes[clause.body];
        if size > if passes_procedure { HIGHER_ORDER } else { SMALL } {
            return None;
        }
        // A call costs about as much code as two expressions.
        self.budget = self.budget.checked_sub(size.saturating_sub(2))?;
        Some((fun, clause.clone()))
    }
}
