//! A specialized analyzer as a Scheme program that stands alone: the residual, the tables of an [`Index`],
//! and `driver.scm`, which reads roots and prints what [`Report`](super::Report) holds.

use std::fmt::Write;

use cranelift_entity::EntityRef;
use residua_frontend::notation::{string, symbol};

use super::cps::{Callee, Cps, Label, Root, Who};
use super::encode::{first_stamp, var_slot};
use super::index::{Index, is_promise};

const HEADER: &str = "\
;;; A 0-CFA analyzer for one program. It reads the names of roots from standard input, and prints what
;;; each call may call, the procedures that nothing calls, and the calls that may fail.
(import (scheme base) (scheme read) (scheme write))
";

/// The whole program, given the text of the residual `analyze`.
pub fn standalone(cps: &Cps, index: &Index, residual: &str) -> String {
    let mut text = format!(
        "{HEADER}{residual}\n(let ()\n(define first-stamp {})\n(define labels {})\n",
        first_stamp(cps),
        cps.lambdas.len()
    );
    let mut table = |name: &str, rows: &mut dyn Iterator<Item = String>| {
        _ = write!(text, "(define {name}\n  '(");
        text.push_str(&rows.collect::<Vec<_>>().join("\n    "));
        text.push_str("))\n");
    };
    let global = |(name, root): &(residua_frontend::Name, Root)| match *root {
        Root::Variable(var) => format!("({} . {})", symbol(name), var_slot(var)),
        Root::Procedure(label) => format!("({} {})", symbol(name), label.index()),
    };
    table("globals", &mut cps.globals.iter().rev().map(global));
    table("names", &mut index.procedures.iter().map(|procedure| string(&procedure.name).to_string()));
    let bodies = cps.lambdas.iter().filter(|(_, lambda)| matches!(lambda.who, Who::Source(_)));
    table(
        "bodies",
        &mut bodies.filter_map(|(label, lambda)| {
            Some(format!("({} . {})", label.index(), index.rank(&lambda.who)?))
        }),
    );
    table("procedures", &mut cps.callable().filter_map(|first| procedure(cps, index, first)));
    table(
        "promises",
        &mut cps.sites.keys().filter(|&site| is_promise(cps, site)).map(|site| site.as_u32().to_string()),
    );
    table(
        "places",
        &mut index.groups.iter().map(|group| {
            let through =
                group.through.as_deref().map(|name| string(name.trim_start_matches('%')).to_string());
            let members: String =
                group.members.iter().filter_map(|&member| call(cps, index, member)).collect();
            format!("({} {}{members})", string(&group.place.to_string()), through.as_deref().unwrap_or("#f"))
        }),
    );
    format!("{text}(define written {})\n\n{})\n", index.written, include_str!("driver.scm").trim_end())
}

fn procedure(cps: &Cps, index: &Index, first: Label) -> Option<String> {
    let clauses = cps.all_clauses(first).map(|label| &cps.lambdas[label]);
    let arities: String =
        clauses.map(|clause| format!(" ({} . {})", clause.arity.least, clause.arity.most)).collect();
    Some(format!("({} {}{arities})", first.index(), index.rank(&cps.lambdas[first].who)?))
}

fn call(cps: &Cps, index: &Index, member: usize) -> Option<String> {
    let call = &cps.observed[member];
    let lambda = call.lambda.index();
    Some(match &call.callee {
        Callee::Known(who) => format!(" ({lambda} . {})", index.rank(who)?),
        Callee::Unknown { operator, arity, tested } => {
            format!(
                " ({lambda} {} {} {} {})",
                var_slot(cps.operators[*operator]),
                arity.least,
                arity.most,
                if *tested { "#t" } else { "#f" }
            )
        }
    })
}
