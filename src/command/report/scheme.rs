//! The findings for a Scheme program: a mark for each form that is reached, each variable and each use of one.

use residua_bta::{Report, Time, Unfold, function_name};
use residua_frontend::source::Span;
use rustc_hash::FxHashMap;

use super::{Findings, Function, Mark, Role, Variant};
use crate::Program;
use crate::command::bta::head;

pub fn findings(program: &Program, report: &Report) -> Findings {
    let causes = report.causes();
    let mark = |span: Span, role: Role, time: Time, like: Span| Mark {
        span,
        role,
        head: head(text(report, span)),
        time: time.name(),
        cause: causes.of.get(&like).copied().filter(|_| time != Time::Static),
        note: String::new(),
        stayed: false,
    };
    // A variable that a macro makes up has the span of the macro's use.
    let is_name = |span| !text(report, span).starts_with(['(', '[', '`']);
    let (mut marks, mut bound) = (Vec::new(), FxHashMap::default());
    for it in report.parameters.iter().filter(|it| is_name(it.span)) {
        let note = format!("{}.{}: {}", it.function, it.name, it.reason);
        marks.push(Mark { note, ..mark(it.span, Role::Binder, it.time, it.span) });
        bound.entry(it.span).or_insert((it.time, it.span));
    }
    for it in report.variables().iter().filter(|it| is_name(it.span)) {
        marks.push(mark(it.span, Role::Binder, it.time, it.original));
        bound.entry(it.span).or_insert((it.time, it.original));
    }
    let forms: FxHashMap<Span, Time> = report.marks.iter().map(|it| (it.span, it.time)).collect();
    for &(span, binder) in program.mentions.iter().filter(|&&(span, _)| is_name(span)) {
        let is_operator = span.start > 0 && !is_name(Span { start: span.start - 1, ..span });
        // Reading an assigned variable is a form, with a time of its own.
        let known = forms.get(&span).map(|&time| (time, span)).or(bound.get(&binder).copied());
        if let Some((time, like)) = known.filter(|_| !is_operator) {
            marks.push(mark(span, Role::Mention(binder), time, like));
        }
    }
    marks.extend(report.marks.iter().map(|it| mark(it.span, Role::Form, it.time, it.span)));
    let unproven =
        report.parameters.iter().filter(|it| it.reason.starts_with("not proven")).map(|it| it.span);
    Findings {
        marks,
        causes: causes.all,
        unproven: unproven.collect(),
        functions: functions(report),
        calls: None,
    }
    .in_order()
}

fn text<'a>(report: &Report<'a>, span: Span) -> &'a str {
    let file = report.program().sources.file(span.file);
    file.and_then(|it| it.text.get(span.start as usize..span.end as usize)).unwrap_or_default()
}

/// The functions that macros make from one form count as one.
fn functions(report: &Report) -> Vec<Function> {
    let program = report.program();
    let mut variants: FxHashMap<Span, Vec<Variant>> = FxHashMap::default();
    for variant in &report.variants {
        variants.entry(program.funs[variant.fun].span).or_default().push(Variant {
            parameters: variant
                .parameters
                .iter()
                .map(|(name, time)| (name.to_string(), time.name()))
                .collect(),
            result: variant.result.map(Time::name),
            note: match variant.unfold {
                Unfold::Proven => "unfolded",
                Unfold::Tried => "unfolded while fuel lasts",
                Unfold::Never => "a memo point",
            },
        });
    }
    let mut funs: Vec<_> = program.funs.iter().filter(|(_, fun)| fun.span.is_known()).collect();
    funs.sort_by_key(|(_, fun)| fun.span);
    funs.dedup_by_key(|(_, fun)| fun.span);
    funs.into_iter()
        .map(|(id, fun)| Function {
            name: function_name(program, id),
            span: fun.span,
            head: head(text(report, fun.span)),
            variants: variants.remove(&fun.span).unwrap_or_default(),
            nodes: 0,
            versions: 0,
        })
        .collect()
}
