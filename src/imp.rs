//! Imp programs, on the specializer and the backend that Scheme uses.

use residua_bta::imp::{self, Graph};
use residua_frontend::datum::{Data, Datum};
use residua_frontend::imp::{self as syntax, VarId, lower, scalar};
use residua_frontend::source::{Sources, Span};
use residua_frontend::{Diagnostic, memory};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::program::Language;
use crate::{Analysis, Engine, Error, ErrorKind, Program, Value};

impl Engine {
    /// Loads the Imp program `text`, and analyses it for static first values of the globals `statics`.
    ///
    /// The entry of [`Analysis::program`] takes those values, and that of a residual takes none. A list or a
    /// vector becomes an array. Residuals display as Imp.
    ///
    /// ```
    /// use residua::{Engine, ImpAnalysis};
    ///
    /// let source = "read(x); y := 1; while n > 0 do y := y * x; n := n - 1 od; write(y)";
    /// let engine = Engine::new().capture_console("5");
    /// let cube = engine.load_imp("power.imp", source, &["n"], ImpAnalysis::Auto)?.specialize(&[3.into()])?;
    /// assert!(!cube.to_string().contains("while"));
    ///
    /// let mut compiled = cube.compile()?;
    /// compiled.call(&[])?;
    /// assert_eq!(compiled.take_output(), "125\n");
    /// # Ok::<(), residua::Error>(())
    /// ```
    pub fn load_imp(
        &self,
        name: &str,
        text: &str,
        statics: &[&str],
        analysis: imp::Analysis,
    ) -> Result<Analysis, Error> {
        Error::guarded(|| {
            let mut sources = Sources::default();
            let file = sources.add(name, residua_frontend::decode::decode(text.as_bytes())?);
            self.lower_imp(&parse(&sources, file)?, statics, Some(analysis))
        })
    }

    /// With no `analysis`, the program is only made ready to run as it is.
    pub(crate) fn lower_imp(
        &self,
        source: &syntax::Program,
        statics: &[&str],
        analysis: Option<imp::Analysis>,
    ) -> Result<Analysis, Error> {
        let given = globals(source, statics)?;
        let mut warnings = Vec::new();
        let (ir, options) = match analysis {
            Some(analysis) => {
                let graph = Graph::new(source);
                warnings.extend(graph.coarsening.map(|loss| Diagnostic::new(loss.to_string(), Span::NONE)));
                graph.steer(&graph.marks(analysis), &given, self.termination)
            }
            None => (lower(source, &given, &FxHashSet::default()).program, self.termination.into()),
        };
        let mut program = Program::new(self.clone(), ir, warnings);
        program.language = Language::Imp;
        Analysis::new(&program, statics, options)
    }
}

pub(crate) fn parse(sources: &Sources, file: u32) -> Result<syntax::Program, Error> {
    syntax::parse(sources, file).map_err(|diagnostic| Error::new(ErrorKind::Input, diagnostic, sources))
}

/// The globals with these names.
pub(crate) fn globals(source: &syntax::Program, names: &[&str]) -> Result<Vec<VarId>, Error> {
    let all = source.vars.values().filter(|var| var.owner.is_none()).map(|var| &*var.name);
    let unknown = |name| {
        Diagnostic::new(format!("the program has no global `{name}`"), Span::NONE).suggest(name, all.clone())
    };
    names.iter().map(|name| source.global(name).ok_or_else(|| unknown(name).into())).collect()
}

/// `value` as the first value of a global: each list is an array, and `nil`, `true` and `false` are as in Imp.
pub(crate) fn initial(value: &Value) -> Result<Value, Error> {
    memory::require(value.room_for_copies());
    let mut data = Data::new();
    let root = value.copy_into(&mut data);
    let (mut converted, mut pending) = (FxHashMap::default(), vec![root]);
    while let Some(id) = pending.pop() {
        if converted.contains_key(&id) {
            continue;
        }
        let (mut items, mut rest) = (Vec::new(), id);
        // A list with more pairs than its arena is a cycle.
        while let (&Datum::Pair(item, next), true) = (&data[rest], items.len() < data.len()) {
            items.push(item);
            rest = next;
        }
        let datum = match &data[rest] {
            Datum::Null => Datum::Vector(items.into()),
            other if rest == id && (scalar(other).is_some() || matches!(other, Datum::Vector(_))) => {
                other.clone()
            }
            Datum::Symbol(name) if rest == id && &**name == "nil" => Datum::Null,
            Datum::Symbol(name) if rest == id && matches!(&**name, "true" | "false") => {
                Datum::Bool(&**name == "true")
            }
            _ => {
                return Err(Error::input(
                    "a global of Imp can hold only an integer, a real, a boolean, nil, or a list of those",
                ));
            }
        };
        if let Datum::Vector(items) = &datum {
            pending.extend(items);
        }
        converted.insert(id, datum);
    }
    converted.into_iter().for_each(|(id, datum)| data[id] = datum);
    Ok(Value::within(data, root))
}

/// The runtime's message about a failed operation, in the words of Imp.
pub(crate) fn reword(message: &str) -> String {
    const WORDS: [(&str, &str); 16] = [
        ("vector-ref: ", ""),
        ("vector-set!: ", ""),
        ("vector-length", "length"),
        ("make-vector", "array"),
        ("%imp-truth: ", ""),
        ("%imp-", ""),
        ("%imp", ""),
        ("a vector", "an array"),
        ("a real number", "a number"),
        ("a record of type", "a structure of type"),
        ("#()", "[]"),
        ("()", "nil"),
        ("#(", "["),
        (")", "]"),
        ("#t", "true"),
        ("#f", "false"),
    ];
    WORDS.iter().fold(message.into(), |message: String, (scheme, imp)| message.replace(scheme, imp))
}
