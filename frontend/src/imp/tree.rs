//! The syntax tree, in arenas.
//!
//! An expression and a statement each have one parent. Operands are evaluated left to right, those of an
//! assignment's place before its value.

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};

use super::{Binary, Scalar, Unary};
use crate::source::{Sources, Span};
use crate::{Name, deep};

/// A [`Var`].
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct VarId(u32);
entity_impl!(VarId, "var");

/// An [`Expr`].
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ExprId(u32);
entity_impl!(ExprId, "expr");

/// A [`Statement`]; for `if` and `while`, also the name of the predicate.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct StmtId(u32);
entity_impl!(StmtId, "stmt");

/// A [`Procedure`].
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ProcId(u32);
entity_impl!(ProcId, "proc");

/// A [`Struct`].
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct StructId(u32);
entity_impl!(StructId, "struct");

/// The name of a field, which several structures may have.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FieldId(u32);
entity_impl!(FieldId, "field");

/// A whole program.
#[derive(Clone, Debug)]
pub struct Program {
    /// The text that spans point into.
    pub sources: Sources,
    /// The structure types.
    pub structs: PrimaryMap<StructId, Struct>,
    /// The names of fields.
    pub fields: PrimaryMap<FieldId, Name>,
    /// The procedures. A program that is only statements has one, `main`.
    pub procs: PrimaryMap<ProcId, Procedure>,
    /// The variables.
    pub vars: PrimaryMap<VarId, Var>,
    /// The statements.
    pub stmts: PrimaryMap<StmtId, Statement>,
    /// The expressions.
    pub exprs: PrimaryMap<ExprId, Expr>,
    /// Where each expression stands.
    pub spans: SecondaryMap<ExprId, Span>,
    /// Where the program starts. It has no parameters.
    pub main: ProcId,
}

/// A structure type.
#[derive(Clone, Debug)]
pub struct Struct {
    /// Its name.
    pub name: Name,
    /// Its fields, all different.
    pub fields: Vec<FieldId>,
}

/// A procedure. One that ends without `return` gives `nil`.
#[derive(Clone, Debug)]
pub struct Procedure {
    /// Its name.
    pub name: Name,
    /// Where its name is defined.
    pub span: Span,
    /// Its parameters.
    pub params: Vec<VarId>,
    /// Its other variables.
    pub locals: Vec<VarId>,
    /// Its statements.
    pub body: Vec<StmtId>,
}

/// A variable.
#[derive(Clone, Debug)]
pub struct Var {
    /// Its name.
    pub name: Name,
    /// The procedure that declares it; none for a global.
    pub owner: Option<ProcId>,
}

/// A statement and where it stands.
#[derive(Clone, Debug)]
pub struct Statement {
    /// The statement.
    pub stmt: Stmt,
    /// All of it, nested statements included.
    pub span: Span,
    /// The line on which it starts.
    pub line: u32,
}

/// A statement. A *place* is an [`Expr::Var`], or an [`Expr::Field`] or [`Expr::Index`] of a place.
#[derive(Clone, Debug)]
pub enum Stmt {
    /// `place := value`.
    Assign(ExprId, ExprId),
    /// `read(place)`.
    Read(ExprId),
    /// `write(value)`.
    Write(ExprId),
    /// `skip`.
    Skip,
    /// `if`, with its two arms. The predicate must give a boolean.
    If(ExprId, Vec<StmtId>, Vec<StmtId>),
    /// `while`. The predicate must give a boolean.
    While(ExprId, Vec<StmtId>),
    /// `call`, of an [`Expr::Call`].
    Call(ExprId),
    /// `return`.
    Return(Option<ExprId>),
}

/// An expression.
#[derive(Clone, Debug)]
pub enum Expr {
    /// A literal.
    Const(Scalar),
    /// A variable.
    Var(VarId),
    /// `place.field`.
    Field(ExprId, FieldId),
    /// `place[index]`.
    Index(ExprId, ExprId),
    /// `not` or `-`.
    Unary(Unary, ExprId),
    /// An operator. `and` and `or` evaluate their second operand only if they need it.
    Binary(Binary, ExprId, ExprId),
    /// A call for its value.
    Call(ProcId, Vec<ExprId>),
    /// `new(type)`.
    New(StructId),
    /// `array(length)`.
    Array(ExprId),
    /// `length(array)`.
    Length(ExprId),
    /// `typeOf(value) is type`.
    Is(ExprId, StructId),
}

impl Expr {
    /// The operands, in the order of evaluation.
    pub fn operands(&self) -> impl Iterator<Item = ExprId> + '_ {
        let (fixed, rest): ([Option<ExprId>; 2], &[ExprId]) = match *self {
            Expr::Const(_) | Expr::Var(_) | Expr::New(_) => ([None, None], &[]),
            Expr::Field(a, _) | Expr::Unary(_, a) | Expr::Array(a) | Expr::Length(a) | Expr::Is(a, _) => {
                ([Some(a), None], &[])
            }
            Expr::Index(a, b) | Expr::Binary(_, a, b) => ([Some(a), Some(b)], &[]),
            Expr::Call(_, ref arguments) => ([None, None], arguments),
        };
        fixed.into_iter().flatten().chain(rest.iter().copied())
    }

    /// Whether its form shows that its value is a boolean.
    pub fn is_boolean(&self) -> bool {
        match self {
            Expr::Const(Scalar::Bool(_)) | Expr::Unary(Unary::Not, _) | Expr::Is(..) => true,
            Expr::Binary(op, ..) => !op.is_arithmetic(),
            _ => false,
        }
    }
}

impl Stmt {
    /// The place that it writes, if any.
    pub fn place(&self) -> Option<ExprId> {
        match *self {
            Stmt::Assign(place, _) | Stmt::Read(place) => Some(place),
            _ => None,
        }
    }

    /// The expression that it evaluates, apart from its place.
    pub fn value(&self) -> Option<ExprId> {
        match *self {
            Stmt::Assign(_, e) | Stmt::Write(e) | Stmt::If(e, ..) | Stmt::While(e, _) | Stmt::Call(e) => {
                Some(e)
            }
            Stmt::Return(e) => e,
            Stmt::Read(_) | Stmt::Skip => None,
        }
    }

    /// The two lists of statements directly inside, either of which may be empty.
    pub fn arms(&self) -> [&[StmtId]; 2] {
        match self {
            Stmt::If(_, then, otherwise) => [then, otherwise],
            Stmt::While(_, body) => [body, &[]],
            _ => [&[], &[]],
        }
    }
}

impl Program {
    /// A program with no procedure yet; the first one added is `main` unless that is changed.
    pub(super) fn new(sources: Sources) -> Program {
        Program {
            sources,
            structs: PrimaryMap::new(),
            fields: PrimaryMap::new(),
            procs: PrimaryMap::new(),
            vars: PrimaryMap::new(),
            stmts: PrimaryMap::new(),
            exprs: PrimaryMap::new(),
            spans: SecondaryMap::with_default(Span::NONE),
            main: ProcId(0),
        }
    }

    /// The global variable with this name.
    pub fn global(&self, name: &str) -> Option<VarId> {
        self.vars.iter().find(|(_, var)| var.owner.is_none() && &*var.name == name).map(|(id, _)| id)
    }

    /// The variable that `expr` is, if it is one.
    pub fn variable(&self, expr: ExprId) -> Option<VarId> {
        if let Expr::Var(var) = self.exprs[expr] { Some(var) } else { None }
    }

    /// Whether `inner` is `outer` or is nested in it.
    pub fn encloses(&self, outer: StmtId, inner: StmtId) -> bool {
        let (outer, inner) = (self.stmts[outer].span, self.stmts[inner].span);
        outer.start <= inner.start && inner.end <= outer.end
    }

    /// Visits the statements of `body` and those nested in them, in the order of the text.
    pub fn visit(&self, body: &[StmtId], visit: &mut impl FnMut(StmtId)) {
        for &id in body {
            visit(id);
            for arm in self.stmts[id].stmt.arms() {
                deep(|| self.visit(arm, visit));
            }
        }
    }

    /// Visits `expr` and the expressions in it, operands first.
    pub fn visit_expr(&self, expr: ExprId, visit: &mut impl FnMut(ExprId)) {
        for operand in self.exprs[expr].operands() {
            deep(|| self.visit_expr(operand, visit));
        }
        visit(expr);
    }

    /// Visits the expressions of the statement itself, its place included, and not those of nested statements.
    pub fn visit_own(&self, stmt: StmtId, visit: &mut impl FnMut(ExprId)) {
        let stmt = &self.stmts[stmt].stmt;
        for expr in stmt.place().into_iter().chain(stmt.value()) {
            self.visit_expr(expr, visit);
        }
    }
}
