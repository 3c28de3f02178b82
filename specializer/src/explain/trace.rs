//! A trace for those who work on the specializer: what became of each pass, and why.

use residua_bta::Fields;
use residua_frontend::source::Span;

use crate::domain::sets::{Member, MemberId};
use crate::domain::value::{Kind, Place, Site, Val};
use crate::solve::lessons::Lessons;
use crate::solve::pass::Pass;
use crate::solve::review::Verdict;

/// The most lines of one kind that a pass gets.
const MOST_LINES: usize = 12;

/// Reports on a pass that began with the lessons `before`.
pub fn pass(pass: &Pass, number: usize, verdict: &Verdict, before: &Lessons) {
    if !pass.job.budget.traces {
        return;
    }
    let word = match verdict {
        Verdict::Sound(_) => "sound",
        Verdict::Mistaken => "mistaken",
        Verdict::Premature => "premature",
        Verdict::Abandoned => "abandoned",
    };
    let (steps, sets) = (pass.lessons.steps - before.steps, &pass.store.sets);
    let versions = pass.memo.versions.values().filter(|version| !version.discarded).count();
    eprintln!(
        "pass {number}: {word}; {steps} steps, {versions} versions, {} sets, {} operations",
        sets.len(),
        pass.emitted
    );
    let written = sets
        .all_facts()
        .filter(|(_, facts)| facts.thawed() != Fields::NONE || facts.unsealed() != Fields::NONE);
    for (id, facts) in written.take(MOST_LINES) {
        let how = if facts.written_indirectly == Fields::NONE { "" } else { " through an unknown value" };
        eprintln!("  written{how}: {}", member(pass, id));
    }
    for (version, id) in pass.refutations(0).take(MOST_LINES) {
        let name = version
            .and_then(|version| pass.program.funs[pass.memo.versions[version].key.fun].name.as_deref());
        eprintln!("  came late to {}: {}", name.unwrap_or("a lambda"), member(pass, id));
    }
    for &id in pass.store.doubts.ambiguous.difference(&before.doubts.ambiguous).take(MOST_LINES) {
        eprintln!("  not made just once: {}", member(pass, id));
    }
    for &(fun, var, why) in pass.lessons.reports.iter().filter(|report| !before.reports.contains(report)) {
        let fun = pass.program.funs[fun].name.as_deref().unwrap_or("a lambda");
        let var = var.and_then(|var| pass.program.vars[var].name.as_deref()).unwrap_or_default();
        eprintln!("  given up in {fun}: {var}: {}", why.describe());
    }
    for &place in pass.lessons.pinned.difference(&before.pinned) {
        let place = match place {
            Place::Var(var) => pass.program.vars[var].name.as_deref().unwrap_or("a variable").into(),
            Place::Binding(key) => format!("{:?}", pass.store.constants.vm.view(key)),
            Place::Field(Site::Expr(_, caller), field) => {
                format!("field {field}{}", position(pass, pass.program.exprs[caller].span))
            }
            other => format!("{other:?}"),
        };
        eprintln!("  pinned: {place}");
    }
    for maker in pass.misjudged.iter().take(MOST_LINES) {
        let span =
            if let Site::Expr(_, caller) = maker.site { pass.program.exprs[caller].span } else { Span::NONE };
        eprintln!("  needs hashing: the table{}", position(pass, span));
    }
    if let Some(val) = pass.too_early {
        let members: Vec<String> =
            pass.store.members_of(val).into_iter().take(3).map(|id| member(pass, id)).collect();
        eprintln!("  needed before it is made: {val:?}, which may be {}", members.join(" or "));
    }
    if pass.lessons.heaped != before.heaped {
        eprintln!("  a structure grows, and goes to the heap");
    }
    if pass.lessons.timid && !before.timid {
        eprintln!("  a budget ran out, so the next pass is timid");
    }
}

fn member(pass: &Pass, id: MemberId) -> String {
    let made = match pass.store.sets.members()[id] {
        Member::Made(made) => made,
        Member::Constant(Val::Const(value)) => return format!("{:?}", pass.store.constants.vm.view(value)),
        other => return format!("{other:?}"),
    };
    let (kind, span) = match (made.kind, made.maker.site) {
        (Kind::Closure(fun), _) => ("Closure".into(), pass.program.funs[fun].span),
        (kind, site) => {
            let name = if let Kind::Record(record) = kind {
                pass.program.records[record].name.to_string()
            } else {
                format!("{kind:?}")
            };
            (
                name,
                if let Site::Expr(_, caller) = site { pass.program.exprs[caller].span } else { Span::NONE },
            )
        }
    };
    format!("{id} ({kind}{}, {:?})", position(pass, span), made.times)
}

fn position(pass: &Pass, span: Span) -> String {
    pass.program.sources.position(span).map(|at| format!(" at {}:{}", at.line, at.column)).unwrap_or_default()
}
