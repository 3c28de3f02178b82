//! The findings for a Scheme program: a mark for each parameter and each form that is reached.

use residua_bta::{Report, Time, Unfold, function_name};
use residua_frontend::source::Span;
use rustc_hash::FxHashMap;

use super::{Findings, Function, Mark, Variant};
use crate::command::bta::head;

pub fn findings(report: &Report) -> Findings {
    let (sources, causes) = (&report.program().sources, report.causes());
    let mark = |span: Span, time: Time, note: String| {
        let form = sources.file(span.file).and_then(|it| it.text.get(span.start as usize..span.end as usize));
        let cause = causes.of.get(&span).copied().filter(|_| time != Time::Static);
        Mark { span, head: form.map_or(0, head), time: time.name(), cause, note }
    };
    let parameters = report.parameters.iter();
    let parameters =
        parameters.map(|it| mark(it.span, it.time, format!("{}.{}: {}", it.function, it.name, it.reason)));
    let marks =
        parameters.chain(report.marks.iter().map(|it| mark(it.span, it.time, String::new()))).collect();
    let unproven =
        report.parameters.iter().filter(|it| it.reason.starts_with("not proven")).map(|it| it.span);
    Findings { marks, causes: causes.all, unproven: unproven.collect(), functions: functions(report) }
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
            variants: variants.remove(&fun.span).unwrap_or_default(),
        })
        .collect()
}
