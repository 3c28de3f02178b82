//! Runs a program with a probe at every call and every entry, and checks a report against what happened.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use residua_analyzers::cfa::Report;
use residua_frontend::datum::Datum;
use residua_frontend::ir::{Expr, ExprId, FunId, Host, Op, Program, Stmt};
use residua_frontend::number::Number;
use residua_frontend::source::Span;
use residua_runtime::{Value, Vm};

/// The call that was last started, and each function that was entered with the call just before it.
#[derive(Default)]
struct Trace {
    call: Option<ExprId>,
    entries: BTreeSet<(FunId, Option<ExprId>)>,
}

/// `source` with probes: a call reports twice its index, and an entry one more than twice its function's.
fn instrument(source: &Program) -> Program {
    let mut program = source.clone();
    let host = program.hosts.push(Host { name: "probe".into(), arity: 1, pure: false });
    let probe = |program: &mut Program, event: u32| {
        let event = program.constant(Datum::Number(Number::Int(event.into())));
        Stmt::Do(program.expr(Expr::Op(Op::Host(host), [event].into_iter().collect()), Span::NONE))
    };
    for (id, node) in
        source.exprs.iter().filter(|(_, node)| matches!(node.expr, Expr::Call(..) | Expr::Apply(..)))
    {
        let (before, call) =
            (probe(&mut program, id.as_u32() * 2), program.expr(node.expr.clone(), node.span));
        program.exprs[id].expr = Expr::Block(program.block(vec![before], call));
    }
    for (id, fun) in source.funs.iter() {
        for clause in &fun.clauses {
            let entry = probe(&mut program, id.as_u32() * 2 + 1);
            program.blocks[clause.body].stmts.insert(0, entry);
        }
    }
    program
}

fn trace(program: &Program) -> BTreeSet<(FunId, Option<ExprId>)> {
    let trace = Arc::new(Mutex::new(Trace::default()));
    let shared = Arc::clone(&trace);
    let probe = move |_: &mut Vm, arguments: &[Value]| {
        let (mut trace, event) = (shared.lock().unwrap(), arguments[0].as_fixnum().unwrap() as u32);
        let call =
            std::mem::replace(&mut trace.call, event.is_multiple_of(2).then(|| ExprId::from_u32(event / 2)));
        if event % 2 == 1 {
            trace.entries.insert((FunId::from_u32(event / 2), call));
        }
        Ok(Value::index(0))
    };
    let options = residua_backend::Options { hosts: vec![Arc::new(probe)], ..Default::default() };
    // A run that fails has still made its calls.
    _ = residua_backend::compile(&instrument(program), Vm::new(), &options).unwrap().run();
    std::mem::take(&mut trace.lock().unwrap().entries)
}

/// Checks that each call of a procedure of the user's is in `report`, and gives the number of those calls.
pub fn check(program: &Program, report: &Report) -> usize {
    let mut checked = 0;
    for (fun, call) in trace(program) {
        let (name, span) = (residua_bta::function_name(program, fun), program.funs[fun].span);
        let Some(file) = program.sources.file(span.file) else { continue };
        let form = &file.text[span.start as usize..];
        if ["(do ", "(guard ", "(delay", "(parameterize "].iter().any(|keyword| form.starts_with(keyword)) {
            continue;
        }
        let found = match call.and_then(|call| program.sources.position(program.exprs[call].span)) {
            Some(at) => {
                let mut here =
                    report.calls.iter().filter(|c| (c.place.line, c.place.column) == (at.line, at.column));
                here.any(|call| call.targets.contains(&name))
            }
            None => report.callbacks.iter().any(|call| call.targets.contains(&name)),
        };
        let at = call.and_then(|call| program.sources.position(program.exprs[call].span));
        assert!(found, "the call of {name} at {at:?} is missing from\n{report}");
        checked += 1;
    }
    checked
}
