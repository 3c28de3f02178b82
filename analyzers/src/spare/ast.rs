//! A specification as it is written. No name is resolved, and the parser bounds the depth.

use residua_frontend::source::Span;

#[derive(Clone)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

impl Name {
    /// The name without the `$n` that tells its occurrences apart.
    pub fn stem(&self) -> &str {
        self.text.split('$').next().unwrap_or_default()
    }
}

#[derive(Default)]
pub struct Declarations {
    pub includes: Vec<Name>,
    pub domains: Vec<Domain>,
    pub functions: Vec<Function>,
    pub equations: Vec<Equation>,
}

#[derive(Clone)]
pub struct Domain {
    pub name: Name,
    pub constructor: Constructor,
    pub order: Option<Order>,
    pub widening: Option<Name>,
}

#[derive(Clone)]
pub enum Constructor {
    Syntactic,
    Alias(Name),
    Lifted(Name),
    Topped(Name),
    Powerset(Name),
    List(Name),
    Store(Name, Name),
    Function(Vec<Name>),
    Product(Vec<Name>),
    Union(Vec<Name>),
    Enumeration(Vec<Name>),
}

#[derive(Clone)]
pub enum Order {
    /// `arithmetic` or `structure`.
    Named(Name),
    /// Join, equality, and perhaps the least and the greatest element.
    Functions(Vec<Name>),
    /// Elements of an enumeration, the smaller first.
    Pairs(Vec<(Name, Name)>),
}

pub struct Function {
    pub name: Name,
    /// The syntactic domain of a semantic function.
    pub sort: Option<Name>,
    /// The domain of each argument and then of the result, and whether it is `strict`.
    pub signature: Vec<(Name, bool)>,
    pub collect: Option<Collect>,
    pub external: Option<Name>,
    /// The definition of an auxiliary function.
    pub body: Option<Expr>,
}

pub struct Collect {
    pub of: Name,
    pub component: Option<usize>,
    pub powerset: bool,
}

pub struct Equation {
    pub function: Name,
    pub production: Name,
    pub children: Vec<Name>,
    pub body: Expr,
}

pub struct Expr {
    pub form: Box<Form>,
    pub span: Span,
}

impl Drop for Expr {
    fn drop(&mut self) {
        residua_frontend::deep(|| *self.form = Form::Bottom);
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Convergence {
    None,
    Argument,
    Cache,
}

pub enum Form {
    Name(Name),
    Number(String),
    Element(String),
    Bottom,
    Top,
    /// `⊥[]`.
    EmptyStore,
    /// `[[child]]`.
    Quote(Name),
    /// `F[[child]]`.
    Semantic(Name, Name),
    Label(Expr),
    Cache(Expr),
    Lambda(Name, Expr),
    Let(Name, Expr, Expr),
    If(Expr, Expr, Expr),
    Fix {
        name: Name,
        convergence: Convergence,
        bound: Option<usize>,
        body: Expr,
    },
    /// The join of the body over the elements.
    Foreach(Name, Expr, Expr),
    Apply(Expr, Vec<Expr>),
    Binary(&'static str, Expr, Expr),
    Not(Expr),
    JoinAll(Expr),
    Is(Expr, Name),
    Tuple(Vec<Expr>),
    Set(Vec<Expr>),
    Component(Expr, usize),
    Lookup(Expr, Expr),
    Update {
        store: Expr,
        each: Option<(Name, Expr)>,
        value: Expr,
        key: Expr,
    },
}

impl Expr {
    /// Whether only its context can tell its domain.
    pub fn needs_context(&self) -> bool {
        match &*self.form {
            Form::Bottom | Form::Top | Form::EmptyStore | Form::Element(_) | Form::Lambda(..) => true,
            Form::Name(name) => name.text == "nil",
            Form::Tuple(items) => items.iter().any(Expr::needs_context),
            Form::Set(items) => items.iter().all(Expr::needs_context),
            Form::If(_, a, b) | Form::Binary("+", a, b) => a.needs_context() && b.needs_context(),
            Form::Update { store: inner, .. } | Form::Let(_, _, inner) | Form::Foreach(_, _, inner) => {
                inner.needs_context()
            }
            _ => false,
        }
    }
}
