//! The specifications that ship inside the binary.

use residua_frontend::Diagnostic;
use residua_frontend::source::{Sources, Span};

macro_rules! files {
    ($($name:literal)*) => { [$(($name, include_str!(concat!("bundled/", $name, ".spare")))),*] };
}

const ANALYSES: [(&str, &str); 9] =
    files!("standard" "constants" "constants-naive" "ranges" "signs" "use-def" "def-use" "available" "live");
/// What the analyses include, or use as external specifications.
const PARTS: [(&str, &str); 6] = files!("operands" "forward" "values" "guards" "folding" "expressions");

/// The names of the bundled analyses.
pub fn bundled() -> impl Iterator<Item = &'static str> {
    ANALYSES.iter().map(|&(name, _)| name)
}

/// Adds the file called `name` to `sources`.
pub fn open(sources: &mut Sources, name: &str, span: Span) -> Result<u32, Diagnostic> {
    let (_, text) = ANALYSES.iter().chain(&PARTS).find(|&&(other, _)| other == name).ok_or_else(|| {
        Diagnostic::new(format!("there is no bundled analysis `{name}`"), span)
            .suggest(name, bundled())
            .note(format!("name a `.spare` file, or one of: {}", bundled().collect::<Vec<_>>().join(", ")))
    })?;
    Ok(sources.add(format!("{name}.spare"), *text))
}
