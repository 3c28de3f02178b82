//! The core IR: every intermediate value has a name, and every node lives in an arena.
//!
//! # Invariants
//!
//! - A variable is bound once in the whole program and never changes. An assigned source variable is a
//!   cell ([`Prim::MakeCell`]).
//! - Scope is lexical: a statement's variables are seen by the later statements and the tail of its block.
//!   Only [`Stmt::Fix`] is recursive.
//! - An expression, a block and a function each have one parent. Arenas may hold garbage.
//! - An [`Op`] has a number of operands that it accepts; a call with another number is an [`Expr::Call`].
//! - The variables that the statements of [`Program::library`] and [`Program::body`] bind are *global*.

mod dump;
mod verify;
mod walk;

use cranelift_entity::{PrimaryMap, entity_impl};
use smallvec::SmallVec;

pub(crate) use self::dump::show_datum;
pub use self::verify::Violation;
use crate::Name;
use crate::datum::{Data, Datum, DatumId};
use crate::prim::Prim;
use crate::source::{Sources, Span};

macro_rules! indices {
    ($($(#[$doc:meta])* $name:ident $prefix:literal,)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(u32);
        entity_impl!($name, $prefix);
    )*};
}

indices! {
    /// A [`Var`].
    VarId "v",
    /// A [`Fun`].
    FunId "fun",
    /// A [`Block`].
    BlockId "block",
    /// An [`Expr`] with its span; also the name of a call site or an allocation site.
    ExprId "expr",
    /// A [`RecordType`].
    RecordId "record",
    /// A [`Host`] function.
    HostId "host",
}

/// A whole program, with the part of the standard library that it reaches.
#[derive(Clone, Debug)]
pub struct Program {
    /// The texts that spans point into.
    pub sources: Sources,
    /// Variables.
    pub vars: PrimaryMap<VarId, Var>,
    /// Functions.
    pub funs: PrimaryMap<FunId, Fun>,
    /// Blocks.
    pub blocks: PrimaryMap<BlockId, Block>,
    /// Expressions.
    pub exprs: PrimaryMap<ExprId, Node>,
    /// Literals.
    pub data: Data,
    /// Record types. A definition makes one type, however often it is evaluated.
    pub records: PrimaryMap<RecordId, RecordType>,
    /// Functions that the embedding program supplies.
    pub hosts: PrimaryMap<HostId, Host>,
    /// The library's definitions. They run before `body`, cannot fail and have no effect but allocation.
    pub library: Vec<Stmt>,
    /// The top level.
    pub body: BlockId,
    /// The global variable, never a cell, whose procedure is called from outside once `body` has run.
    pub entry: Option<VarId>,
}

/// A variable.
#[derive(Clone, Debug)]
pub struct Var {
    /// Its name in the source, if it had one. Names need not be distinct.
    pub name: Option<Name>,
    /// Where it is bound.
    pub span: Span,
    /// Who wrote it.
    pub origin: Origin,
}

/// Who wrote a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// The user, or a pass on the user's behalf.
    User,
    /// The library, for itself. A residual never refers to a global of this kind.
    Internal,
    /// The library, as a global that a residual may refer to and the printer can spell: a standard
    /// procedure under its own name, or one of `%guard`, `%parameterize`, `%delay` and `%delay-force`.
    Standard {
        /// Whether its definition uses the runtime's internals, so that it is never unfolded.
        opaque: bool,
    },
}

/// An operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Atom {
    /// A variable.
    Var(VarId),
    /// A literal.
    Const(DatumId),
    /// A primitive as a procedure. All mentions of one primitive are `eq?`.
    Prim(Prim),
}

/// The operands of an expression.
pub type Atoms = SmallVec<[Atom; 3]>;

/// The variables that receive arguments or multiple values.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Params {
    /// One for each required value.
    pub fixed: Vec<VarId>,
    /// Receives a fresh list of the others.
    pub rest: Option<VarId>,
}

/// A `lambda` or a `case-lambda`.
#[derive(Clone, Debug)]
pub struct Fun {
    /// The name that the source defines it under, if any.
    pub name: Option<Name>,
    /// The form that made it; [`Span::NONE`] in the library.
    pub span: Span,
    /// A call runs the first clause that accepts its arguments.
    pub clauses: Vec<Clause>,
}

/// One arity of a function.
#[derive(Clone, Debug)]
pub struct Clause {
    /// The parameters.
    pub params: Params,
    /// The body.
    pub body: BlockId,
}

/// Statements, then the expression that gives the block's values.
#[derive(Clone, Debug)]
pub struct Block {
    /// Run in order.
    pub stmts: Vec<Stmt>,
    /// In tail position if the block is.
    pub tail: ExprId,
}

/// A step of a block.
#[derive(Clone, Debug)]
pub enum Stmt {
    /// Names the one value of an expression.
    Let(VarId, ExprId),
    /// Names the values of an expression.
    LetValues(Params, ExprId),
    /// Evaluates an expression and drops its values, however many.
    Do(ExprId),
    /// Makes closures, which may refer to each other. The only way to make one.
    Fix(Vec<(VarId, FunId)>),
}

/// An expression and where it came from.
#[derive(Clone, Debug)]
pub struct Node {
    /// The expression.
    pub expr: Expr,
    /// The source form; [`Span::NONE`] in the library.
    pub span: Span,
}

/// An expression.
#[derive(Clone, Debug)]
pub enum Expr {
    /// The operand's value.
    Atom(Atom),
    /// Any number of values but one.
    Values(Atoms),
    /// An operation that calls no procedure, unless it fails and a handler runs.
    Op(Op, Atoms),
    /// A call.
    Call(Atom, Atoms),
    /// A call whose last operand is the list of the remaining arguments, as in `apply`.
    Apply(Atom, Atoms),
    /// The first block unless the operand is `#f`.
    If(Atom, BlockId, BlockId),
    /// The first arm that lists a datum `eqv?` to the operand, or else the last block.
    Case(Atom, Vec<Arm>, BlockId),
    /// A nested scope.
    Block(BlockId),
    /// Raises the error of a name that nothing binds.
    Unbound(Name),
}

/// An arm of [`Expr::Case`].
#[derive(Clone, Debug)]
pub struct Arm {
    /// The data that select it.
    pub data: Vec<DatumId>,
    /// What it does.
    pub body: BlockId,
}

/// A first-order operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// A primitive.
    Prim(Prim),
    /// Makes a record from a value for each field.
    RecordNew(RecordId),
    /// Tests for a record of this type.
    RecordIs(RecordId),
    /// Reads a field; fails on anything but a record of this type.
    RecordRef(RecordId, u32),
    /// Writes a field; fails on anything but a record of this type.
    RecordSet(RecordId, u32),
    /// Calls the embedding program, which keeps and changes none of the operands.
    Host(HostId),
}

/// A `define-record-type`, with the names that messages and residuals use.
#[derive(Clone, Debug)]
pub struct RecordType {
    /// The type's name.
    pub name: Name,
    /// The constructor's name.
    pub constructor: Option<Name>,
    /// The predicate's name.
    pub predicate: Option<Name>,
    /// The fields, in order.
    pub fields: Vec<Field>,
    /// The definition.
    pub span: Span,
}

/// A field of a record type.
#[derive(Clone, Debug)]
pub struct Field {
    /// Its name.
    pub name: Name,
    /// Its accessor's name.
    pub getter: Option<Name>,
    /// Its modifier's name. A field without one is immutable.
    pub setter: Option<Name>,
}

/// The declaration of a function that the embedding program supplies.
#[derive(Clone, Debug)]
pub struct Host {
    /// The name that Scheme calls it by.
    pub name: Name,
    /// The number of arguments.
    pub arity: usize,
    /// Whether equal arguments give equal results and nothing else happens, so that it may run early.
    pub pure: bool,
}

impl Params {
    /// Parameters with no rest list.
    pub fn exactly(fixed: Vec<VarId>) -> Params {
        Params { fixed, rest: None }
    }

    /// Whether `count` values fit.
    pub fn accepts(&self, count: usize) -> bool {
        count == self.fixed.len() || (self.rest.is_some() && count > self.fixed.len())
    }

    /// The variables, the rest list last.
    pub fn vars(&self) -> impl Iterator<Item = VarId> + '_ {
        self.fixed.iter().copied().chain(self.rest)
    }
}

impl Program {
    /// A program that does nothing.
    pub fn new(sources: Sources) -> Program {
        let mut program = Program {
            sources,
            vars: PrimaryMap::new(),
            funs: PrimaryMap::new(),
            blocks: PrimaryMap::new(),
            exprs: PrimaryMap::new(),
            data: Data::new(),
            records: PrimaryMap::new(),
            hosts: PrimaryMap::new(),
            library: Vec::new(),
            body: BlockId(0),
            entry: None,
        };
        let nothing = program.constant(Datum::Unspecified);
        let tail = program.expr(Expr::Atom(nothing), Span::NONE);
        program.body = program.block(Vec::new(), tail);
        program
    }

    /// Adds a variable of the user's.
    pub fn var(&mut self, name: Option<Name>, span: Span) -> VarId {
        self.vars.push(Var { name, span, origin: Origin::User })
    }

    /// Adds an expression.
    pub fn expr(&mut self, expr: Expr, span: Span) -> ExprId {
        self.exprs.push(Node { expr, span })
    }

    /// Adds a block.
    pub fn block(&mut self, stmts: Vec<Stmt>, tail: ExprId) -> BlockId {
        self.blocks.push(Block { stmts, tail })
    }

    /// Adds a literal.
    pub fn constant(&mut self, datum: Datum) -> Atom {
        Atom::Const(self.data.push(datum))
    }
}
