//! `residua bta --why`: the chain of source positions behind a binding time.

use std::fmt::Write;

use residua_bta::Explanation;
use residua_frontend::source::{Sources, Span};
use serde_json::json;

use crate::error::visible;

/// The most characters of a form that a step quotes.
const QUOTED: usize = 60;

/// Several parameters may have one spelling, and one that nothing reaches has no explanation.
pub fn as_text(explanations: &[Explanation], sources: &Sources) -> String {
    if explanations.is_empty() {
        return "nothing calls that function, so its parameters have no binding time\n".into();
    }
    let mut out = String::new();
    for explanation in explanations {
        _ = writeln!(out, "{}", visible(&explanation.summary));
        for step in &explanation.steps {
            _ = match place(step.span, sources) {
                Some((place, form)) => writeln!(out, "  {place}: {}\n      {form}", visible(&step.text)),
                None => writeln!(out, "  {}", visible(&step.text)),
            };
        }
        explanation.advice.iter().for_each(|advice| _ = writeln!(out, "help: {}", visible(advice)));
    }
    out
}

/// `FILE:LINE:COLUMN`, and the start of the text there.
fn place(span: Span, sources: &Sources) -> Option<(String, String)> {
    let (file, at) = (sources.file(span.file)?, sources.position(span)?);
    let form = file.text.get(span.start as usize..span.end as usize)?;
    let start: String = form.chars().take_while(|&c| c != '\n').take(QUOTED).collect();
    let more = if start.len() < form.len() { " ..." } else { "" };
    Some((format!("{}:{}:{}", visible(&file.name), at.line, at.column), visible(&start) + more))
}

pub fn as_json(explanations: &[Explanation], sources: &Sources) -> serde_json::Value {
    let explanations = explanations.iter().map(|explanation| {
        let steps = explanation.steps.iter().map(|step| {
            let at = sources.position(step.span);
            json!({"line": at.map(|at| at.line), "column": at.map(|at| at.column), "text": step.text})
        });
        json!({"summary": explanation.summary, "steps": steps.collect::<Vec<_>>(), "advice": explanation.advice})
    });
    json!({"explanations": explanations.collect::<Vec<_>>()})
}
