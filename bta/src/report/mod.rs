//! What the analysis tells people: binding times in terms of the source, and their reasons.

use residua_frontend::Name;
use residua_frontend::ir::{FunId, Program, VarId};
use residua_frontend::source::Span;

use crate::{Options, Unfold};

/// When a value is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Time {
    /// Wholly known to the specializer.
    Static,
    /// Known in part, or on some occasions: the specializer looks at the value.
    Partial,
    /// Known only when the residual runs.
    Dynamic,
}

impl Time {
    /// `static`, `partial` or `dynamic`.
    pub fn name(self) -> &'static str {
        match self {
            Time::Static => "static",
            Time::Partial => "partial",
            Time::Dynamic => "dynamic",
        }
    }
}

/// A parameter of one of the user's functions, over all of the function's variants.
#[derive(Clone, Debug)]
pub struct Parameter {
    /// The function's name, or `lambda@LINE:COLUMN`.
    pub function: String,
    /// The parameter's name.
    pub name: Name,
    /// The parameter.
    pub var: VarId,
    /// Where it is bound.
    pub span: Span,
    /// Its binding time.
    pub time: Time,
    /// Whether each recursive call passes a proper part of its value, or the empty list.
    pub decreasing: bool,
    /// Whether no recursive call is made when it is the empty list.
    pub influential: bool,
    /// Why it has that time, in a line.
    pub reason: String,
}

/// The binding time of a form of the source. Marks nest as the forms do.
#[derive(Clone, Copy, Debug)]
pub struct Mark {
    /// The form.
    pub span: Span,
    /// When it is carried out: a conditional has the time of its test.
    pub time: Time,
}

/// One of the ways in which a function of the user's is called.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Variant {
    /// The function.
    pub fun: FunId,
    /// Its name, or `lambda@LINE:COLUMN`.
    pub function: String,
    /// Each parameter's name and time.
    pub parameters: Vec<(Name, Time)>,
    /// The time of the result; none if the function never returns.
    pub result: Option<Time>,
    /// Whether such calls are unfolded.
    pub unfold: Unfold,
}

/// The binding times of a program's own functions. Code that nothing reaches is left out.
#[derive(Debug)]
pub struct Report<'p> {
    /// In source order.
    pub parameters: Vec<Parameter>,
    /// By start, and an enclosing form before those inside it.
    pub marks: Vec<Mark>,
    /// In source order.
    pub variants: Vec<Variant>,
    program: &'p Program,
}

impl<'p> Report<'p> {
    /// Analyses `program`. `statics` says, for each parameter of its entry, whether it is static.
    pub fn new(program: &'p Program, _statics: &[bool], _options: &Options) -> Report<'p> {
        Report { parameters: Vec::new(), marks: Vec::new(), variants: Vec::new(), program }
    }

    /// The program that was analysed.
    pub fn program(&self) -> &'p Program {
        self.program
    }
}
