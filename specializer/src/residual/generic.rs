//! The residual of last resort: the source itself, with an entry that supplies the static inputs.

use residua_frontend::datum::{Datum, DatumId};
use residua_frontend::ir::{Atom, Atoms, Clause, Expr, Fun, Op, Params, Program, Stmt};
use residua_frontend::number::Number;
use residua_frontend::prim::Prim;
use residua_frontend::source::Span;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::source::inputs::{Source, children, closing_write};

/// A right residual, however little is known about the program.
pub fn residual(source: &Source) -> Program {
    let mut program = source.program.clone();
    let Some(entry) = program.entry.filter(|_| source.has_inputs()) else {
        return program;
    };
    let mut stmts = std::mem::take(&mut program.blocks[program.body].stmts);
    stmts.push(Stmt::Do(program.blocks[program.body].tail));
    let built = construct(source, &mut program, &mut stmts);
    let defined = stmts.iter().flat_map(Stmt::funs).find(|&&(var, _)| var == entry);
    let declared =
        defined.and_then(|&(_, fun)| program.funs[fun].clauses.first()).map(|clause| clause.params.clone());
    let names: Vec<_> =
        declared.iter().flat_map(Params::vars).map(|var| program.vars[var].name.clone()).collect();
    let has_rest = declared.is_some_and(|params| params.rest.is_some()) && names.len() == source.inputs.len();
    let mut params = Params::default();
    let mut args = Atoms::new();
    for (index, input) in source.inputs.iter().enumerate() {
        args.push(
            input.map(|datum| built.get(&datum).copied().unwrap_or(Atom::Const(datum))).unwrap_or_else(
                || {
                    let var = program.var(names.get(index).cloned().flatten(), Span::NONE);
                    match has_rest && index + 1 == names.len() {
                        true => params.rest = Some(var),
                        false => params.fixed.push(var),
                    }
                    Atom::Var(var)
                },
            ),
        );
    }
    let call =
        program.expr(if has_rest { Expr::Apply } else { Expr::Call }(Atom::Var(entry), args), Span::NONE);
    let body = program.block(Vec::new(), call);
    let name = program.vars[entry].name.clone();
    let fun = program.funs.push(Fun {
        name: name.clone(),
        span: Span::NONE,
        clauses: vec![Clause { params, body }],
    });
    let wrapper = program.var(name, Span::NONE);
    stmts.push(Stmt::Fix(vec![(wrapper, fun)]));
    let nothing = program.constant(Datum::Unspecified);
    let tail = program.expr(Expr::Atom(nothing), Span::NONE);
    (program.body, program.entry) = (program.block(stmts, tail), Some(wrapper));
    program
}

/// Builds the static data that may be mutated.
fn construct(source: &Source, program: &mut Program, stmts: &mut Vec<Stmt>) -> FxHashMap<DatumId, Atom> {
    let wanted: FxHashSet<DatumId> = source.constructed.iter().copied().collect();
    let mut built: FxHashMap<DatumId, Atom> = FxHashMap::default();
    let mut cycles = Vec::new();
    let placeholder = program.constant(Datum::Bool(false));
    for &id in &source.constructed {
        let fields = children(&program.data[id]).into_iter().enumerate().map(|(field, child)| {
            match built.get(&child) {
                Some(&atom) => atom,
                None if wanted.contains(&child) => {
                    cycles.push((id, field, child));
                    placeholder
                }
                None => Atom::Const(child),
            }
        });
        let (prim, operands): (Prim, Atoms) = match program.data[id] {
            Datum::Pair(..) => (Prim::Cons, fields.collect()),
            Datum::Vector(_) => (Prim::Vector, fields.collect()),
            Datum::String(_) => (Prim::StringCopy, Atoms::from_slice(&[Atom::Const(id)])),
            _ => (Prim::BytevectorCopy, Atoms::from_slice(&[Atom::Const(id)])),
        };
        let var = program.var(None, Span::NONE);
        stmts.push(Stmt::Let(var, program.expr(Expr::Op(Op::Prim(prim), operands), Span::NONE)));
        built.insert(id, Atom::Var(var));
    }
    for (id, field, child) in cycles {
        let (prim, index) = closing_write(&program.data[id], field);
        let index = index.map(|index| program.constant(Datum::Number(Number::Int(index as i64))));
        let operands = [built[&id]].into_iter().chain(index).chain([built[&child]]).collect();
        stmts.push(Stmt::Do(program.expr(Expr::Op(Op::Prim(prim), operands), Span::NONE)));
    }
    built
}
