//! Builds the tree for the parser, resolves names, and makes the checks that the grammar cannot.

use cranelift_entity::EntityRef;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Expr, ExprId, FieldId, ProcId, Procedure, Program, Statement, Stmt, StmtId, Struct, StructId};
use super::{Var, VarId};
use crate::Diagnostic;
use crate::source::{Sources, Span};

/// The most brackets, conditionals and loops that may be open at once.
pub(super) const MAX_NESTING: usize = 100_000;

/// What is wrong with a text.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Problem {
    /// A character that starts no token.
    #[error("`{}` has no meaning in Imp", shown(*.0))]
    Character(char),
    /// `/*` without `*/`.
    #[error("this comment has no end")]
    Comment,
    /// One level too many.
    #[error("nesting is deeper than the limit of {MAX_NESTING} levels")]
    Nesting,
    /// A token that the grammar does not allow.
    #[error("expected {expected}, found {found}")]
    Syntax {
        /// What may stand here.
        expected: String,
        /// What does.
        found: String,
    },
    /// A structure, field or procedure, and its name.
    #[error("the {0} `{1}` is not declared")]
    Undeclared(&'static str, String),
    /// A structure, field, procedure or variable, and its name.
    #[error("the {0} `{1}` is declared twice")]
    Redeclared(&'static str, String),
    /// A procedure, the number of its parameters, and the number of arguments.
    #[error("`{0}` takes {1} argument{plural}, but is given {2}", plural = if *.1 == 1 { "" } else { "s" })]
    Arity(String, usize, usize),
    /// Procedures, but none to start at.
    #[error("a program with procedures needs `procedure main()`, with no parameters")]
    Main,
}

/// `character`, or its escape if it cannot be seen.
fn shown(character: char) -> String {
    if character.is_ascii_graphic() { character.into() } else { character.escape_debug().collect() }
}

impl Problem {
    pub fn at(self, span: Span) -> Diagnostic {
        Diagnostic::new(self.to_string(), span)
    }
}

/// A name and where it stands.
pub(super) type Word<'t> = (&'t str, Span);

pub(super) struct Builder<'t> {
    program: Program,
    structs: FxHashMap<&'t str, StructId>,
    fields: FxHashMap<&'t str, FieldId>,
    procs: FxHashMap<&'t str, ProcId>,
    globals: FxHashMap<&'t str, VarId>,
    locals: FxHashMap<&'t str, VarId>,
    line_starts: Vec<u32>,
    errors: Vec<Diagnostic>,
}

impl<'t> Builder<'t> {
    /// `defined` lists the procedures in the order of the text, so that a call may come before its callee.
    pub fn new(sources: Sources, text: &str, defined: &[Word<'t>]) -> Builder<'t> {
        let mut builder = Builder {
            program: Program::new(sources),
            structs: FxHashMap::default(),
            fields: FxHashMap::default(),
            procs: FxHashMap::default(),
            globals: FxHashMap::default(),
            locals: FxHashMap::default(),
            line_starts: text.match_indices('\n').map(|(at, _)| at as u32 + 1).collect(),
            errors: Vec::new(),
        };
        let implicit = [("main", Span::NONE)];
        for &(name, span) in if defined.is_empty() { &implicit } else { defined } {
            let procedure =
                Procedure { name: name.into(), span, params: vec![], locals: vec![], body: vec![] };
            let id = builder.program.procs.push(procedure);
            if builder.procs.insert(name, id).is_some() || matches!(name, "array" | "length") {
                builder.report(Problem::Redeclared("procedure", name.into()), span);
            }
        }
        builder
    }

    fn report(&mut self, problem: Problem, span: Span) {
        self.errors.push(problem.at(span));
    }

    pub fn declare_struct(&mut self, (name, span): Word<'t>, names: &[Word<'t>]) {
        let mut seen = FxHashSet::default();
        let mut fields = Vec::new();
        for &(field, span) in names {
            if !seen.insert(field) {
                self.report(Problem::Redeclared("field", field.into()), span);
            }
            fields.push(*self.fields.entry(field).or_insert_with(|| self.program.fields.push(field.into())));
        }
        let id = self.program.structs.push(Struct { name: name.into(), fields });
        if self.structs.insert(name, id).is_some() {
            self.report(Problem::Redeclared("structure", name.into()), span);
        }
    }

    /// Opens the scope of a procedure.
    pub fn enter(&mut self, name: Word<'t>, params: &[Word<'t>], locals: &[Word<'t>]) -> ProcId {
        let id = self.procs[name.0];
        self.locals = FxHashMap::default();
        let mut vars = Vec::new();
        for &(name, span) in params.iter().chain(locals) {
            let var = self.program.vars.push(Var { name: name.into(), owner: Some(id) });
            if self.locals.insert(name, var).is_some() {
                self.report(Problem::Redeclared("variable", name.into()), span);
            }
            vars.push(var);
        }
        self.program.procs[id].locals = vars.split_off(params.len());
        self.program.procs[id].params = vars;
        id
    }

    pub fn define(&mut self, id: ProcId, body: Vec<StmtId>) {
        self.program.procs[id].body = body;
    }

    pub fn expr(&mut self, expr: Expr, span: Span) -> ExprId {
        let id = self.program.exprs.push(expr);
        self.program.spans[id] = span;
        id
    }

    /// Adds an expression that reaches from the start of `first` to the offset `end`.
    pub fn extend(&mut self, first: ExprId, expr: Expr, end: u32) -> ExprId {
        self.expr(expr, Span { end, ..self.program.spans[first] })
    }

    pub fn stmt(&mut self, stmt: Stmt, span: Span) -> StmtId {
        let line = self.line_starts.partition_point(|&start| start <= span.start) as u32 + 1;
        self.program.stmts.push(Statement { stmt, span, line })
    }

    pub fn variable(&mut self, (name, span): Word<'t>) -> ExprId {
        let var = self.locals.get(name).copied().unwrap_or_else(|| {
            let global = || self.program.vars.push(Var { name: name.into(), owner: None });
            *self.globals.entry(name).or_insert_with(global)
        });
        self.expr(Expr::Var(var), span)
    }

    pub fn structure(&mut self, name: Word<'t>) -> StructId {
        resolve(&self.structs, "structure", name, &mut self.errors)
    }

    pub fn field(&mut self, name: Word<'t>) -> FieldId {
        resolve(&self.fields, "field", name, &mut self.errors)
    }

    pub fn call(&mut self, name: Word<'t>, arguments: Vec<ExprId>, span: Span) -> ExprId {
        let callee = resolve(&self.procs, "procedure", name, &mut self.errors);
        self.expr(Expr::Call(callee, arguments), span)
    }

    /// A call in an expression, where `array` and `length` are built in.
    pub fn apply(&mut self, name: Word<'t>, arguments: Vec<ExprId>, span: Span) -> ExprId {
        match (name.0, &arguments[..]) {
            ("array", &[length]) => self.expr(Expr::Array(length), span),
            ("length", &[array]) => self.expr(Expr::Length(array), span),
            ("array" | "length", _) => {
                self.report(Problem::Arity(name.0.into(), 1, arguments.len()), span);
                self.variable(name)
            }
            _ => self.call(name, arguments, span),
        }
    }

    /// The program, or the error that stands first in the text.
    pub fn finish(mut self) -> Result<Program, Diagnostic> {
        let program = &self.program;
        for (id, expr) in &program.exprs {
            if let Expr::Call(callee, arguments) = expr
                && let Some(callee) = program.procs.get(*callee)
                && callee.params.len() != arguments.len()
            {
                let problem = Problem::Arity(callee.name.to_string(), callee.params.len(), arguments.len());
                self.errors.push(problem.at(program.spans[id]));
            }
        }
        if let Some(error) = self.errors.into_iter().min_by_key(|error| error.span) {
            return Err(error);
        }
        let main = self.procs.get("main").copied();
        match main.filter(|&main| program.procs[main].params.is_empty()) {
            Some(main) => Ok(Program { main, ..self.program }),
            None => Err(Problem::Main.at(program.procs[main.unwrap_or(program.main)].span)),
        }
    }
}

/// An undeclared name gets any index: the program is never handed out.
fn resolve<T: EntityRef>(
    names: &FxHashMap<&str, T>,
    kind: &'static str,
    (name, span): Word,
    errors: &mut Vec<Diagnostic>,
) -> T {
    names.get(name).copied().unwrap_or_else(|| {
        if errors.is_empty() {
            errors.push(Problem::Undeclared(kind, name.into()).at(span).suggest(name, names.keys().copied()));
        }
        T::new(u32::MAX as usize - 1)
    })
}
