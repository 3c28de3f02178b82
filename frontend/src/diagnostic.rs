//! What is wrong with a user's input, and where.

use crate::source::Span;

/// An error or a warning.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Diagnostic {
    /// One sentence, with no capital and no full stop.
    pub message: String,
    /// The text at fault; [`Span::NONE`] if there is none.
    pub span: Span,
    /// Causes and remedies.
    pub notes: Vec<String>,
}

impl Diagnostic {
    /// A diagnostic with no notes.
    pub fn new(message: impl Into<String>, span: Span) -> Diagnostic {
        Diagnostic { message: message.into(), span, notes: Vec::new() }
    }

    /// Adds a note.
    #[must_use]
    pub fn note(mut self, note: impl Into<String>) -> Diagnostic {
        self.notes.push(note.into());
        self
    }

    /// Adds a note that offers the candidate nearest to `name`, if one is near enough to be what was meant.
    #[must_use]
    pub fn suggest<'a>(self, name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Diagnostic {
        let tolerance = name.len().div_ceil(3).min(4);
        let nearest = candidates
            .into_iter()
            .filter(|other| *other != name && other.len().abs_diff(name.len()) <= tolerance)
            .filter(|other| other.len() <= LONGEST_SUGGESTION)
            .map(|other| (strsim::osa_distance(name, other), other))
            .min();
        match nearest {
            Some((distance, other)) if distance <= tolerance && distance < name.len() => {
                self.note(format!("did you mean `{other}`?"))
            }
            _ => self,
        }
    }
}

/// Edit distance takes time quadratic in the length of a name.
const LONGEST_SUGGESTION: usize = 80;
