//! Expressions, by precedence climbing.

use residua_frontend::source::Span;
use residua_frontend::{Diagnostic, deep};

use super::{Parser, Res};
use crate::spare::ast::{Convergence, Expr, Form, Name};
use crate::spare::lexer::Class;

/// No tree is deeper. The translation copies the code of an expression once for each level above it.
const DEEPEST: usize = 40_000;

/// From the loosest to the tightest. Only `::` groups to the right.
const LEVELS: [&[&str]; 7] = [
    &["or"],
    &["and"],
    &["=", "<>", "<", "<=", ">", ">=", "in", "is"],
    &["::"],
    &["+", "-", "widen"],
    &["*"],
    &["."],
];
const COMPARISON: usize = 2;

impl Parser<'_> {
    fn make(&mut self, start: Span, form: Form) -> Res<Expr> {
        self.descend()?;
        Ok(Expr { form: Box::new(form), span: self.since(start) })
    }

    fn descend(&mut self) -> Res<()> {
        self.depth += 1;
        if self.depth > DEEPEST {
            return Err(Diagnostic::new(
                format!("this expression is nested too deeply: the limit is {DEEPEST} levels"),
                self.peek(0).span,
            ));
        }
        Ok(())
    }

    fn nested(&mut self, in_binding: bool, parse: impl FnOnce(&mut Self) -> Res<Expr>) -> Res<Expr> {
        let outer = (self.depth, self.in_binding);
        self.in_binding = in_binding;
        self.descend()?;
        let expr = deep(|| parse(self));
        (self.depth, self.in_binding) = outer;
        expr
    }

    /// An expression that a bracket or a keyword closes.
    pub(super) fn expr(&mut self) -> Res<Expr> {
        self.nested(false, Self::conditional)
    }

    /// An expression that extends as far as the one around it.
    fn tail(&mut self) -> Res<Expr> {
        self.nested(self.in_binding, Self::conditional)
    }

    fn conditional(&mut self) -> Res<Expr> {
        let test = self.binary(0)?;
        if !self.eat("-->") {
            return Ok(test);
        }
        let then = self.expr()?;
        self.expect(",")?;
        let otherwise = self.tail()?;
        self.make(test.span, Form::If(test, then, otherwise))
    }

    fn binary(&mut self, level: usize) -> Res<Expr> {
        let Some(operators) = LEVELS.get(level) else { return self.application() };
        let mut left = self.binary(level + 1)?;
        while let Some(&operator) =
            operators.iter().find(|&&op| !(op == "in" && self.in_binding) && self.eat(op))
        {
            let start = left.span;
            let form = if operator == "is" {
                Form::Is(left, self.name()?)
            } else {
                let tighter = level + usize::from(operator != "::");
                Form::Binary(operator, left, self.nested(self.in_binding, |parser| parser.binary(tighter))?)
            };
            left = self.make(start, form)?;
        }
        Ok(left)
    }

    fn bindings(&mut self) -> Res<Expr> {
        let name = self.name()?;
        self.expect("=")?;
        let value = self.nested(true, Self::conditional)?;
        let body = if self.eat("in") || self.eat("; in") {
            self.tail()?
        } else if self.eat(";") {
            self.nested(self.in_binding, Self::bindings)?
        } else {
            return Err(self.wanted("`;` or `in`"));
        };
        self.make(name.span, Form::Let(name, value, body))
    }

    fn fix(&mut self) -> Res<Form> {
        let convergence = match () {
            _ if self.eat("argument") => Convergence::Argument,
            _ if self.eat("cache") => Convergence::Cache,
            _ => Convergence::None,
        };
        let mut bound = None;
        if self.eat("bounded (") {
            bound = Some(self.count()?);
            self.expect(")")?;
        }
        let name = self.name()?;
        self.expect(".")?;
        Ok(Form::Fix { name, convergence, bound, body: self.tail()? })
    }

    fn each(&mut self) -> Res<(Name, Expr)> {
        let name = self.name()?;
        self.expect("in")?;
        let source = self.expr()?;
        self.expect("do")?;
        Ok((name, source))
    }

    fn application(&mut self) -> Res<Expr> {
        let start = self.peek(0).span;
        let form = if self.eat("lambda") {
            let name = self.name()?;
            self.expect(".")?;
            Form::Lambda(name, self.tail()?)
        } else if self.eat("let") {
            return self.bindings();
        } else if self.eat("fix") {
            self.fix()?
        } else if self.eat("foreach") {
            let (name, source) = self.each()?;
            Form::Foreach(name, source, self.tail()?)
        } else if self.eat("not") {
            Form::Not(self.nested(self.in_binding, |parser| parser.binary(COMPARISON))?)
        } else if self.eat("+") {
            Form::JoinAll(self.nested(self.in_binding, Self::application)?)
        } else if let Some(operator) = ["and", "or"].into_iter().find(|operator| self.eat(operator)) {
            Form::Binary(operator, self.postfix()?, self.postfix()?)
        } else {
            let (head, mut arguments) = (self.postfix()?, Vec::new());
            while matches!(self.peek(0).class, Class::Name | Class::Number | Class::Text)
                || ["(", "{", "bottom", "top"].iter().any(|text| self.sees(0, text))
                || self.sees_quote()
            {
                arguments.push(self.postfix()?);
            }
            if arguments.is_empty() {
                return Ok(head);
            }
            Form::Apply(head, arguments)
        };
        self.make(start, form)
    }

    fn sees_quote(&self) -> bool {
        self.sees(0, "[") && self.sees(1, "[") && self.peek(2).class == Class::Name
    }

    fn quote(&mut self) -> Res<Name> {
        self.expect("[ [")?;
        let name = self.name()?;
        self.expect("] ]")?;
        Ok(name)
    }

    fn postfix(&mut self) -> Res<Expr> {
        let mut expr = self.primary()?;
        loop {
            let start = expr.span;
            let form = match () {
                _ if self.eat("^") => Form::Component(expr, self.count()?),
                _ if self.eat("' label") => Form::Label(expr),
                _ if self.eat("' cache") => Form::Cache(expr),
                _ if !self.sees_quote() && self.eat("[") => self.bracket(expr)?,
                _ => return Ok(expr),
            };
            expr = self.make(start, form)?;
        }
    }

    fn bracket(&mut self, mut store: Expr) -> Res<Form> {
        if let Form::Bottom = *store.form {
            if self.eat("]") {
                return Ok(Form::EmptyStore);
            }
            *store.form = Form::EmptyStore;
        }
        let each = self.eat("foreach").then(|| self.each()).transpose()?;
        let value = self.expr()?;
        if each.is_none() && self.eat("]") {
            return Ok(Form::Lookup(store, value));
        }
        self.expect("/")?;
        let key = self.expr()?;
        self.expect("]")?;
        Ok(Form::Update { store, each, value, key })
    }

    fn primary(&mut self) -> Res<Expr> {
        let token = self.peek(0);
        let form = match token.class {
            Class::Name => {
                let name = self.name()?;
                let touches = self.peek(0).span.start == name.span.end;
                if touches && self.sees_quote() {
                    Form::Semantic(name, self.quote()?)
                } else {
                    Form::Name(name)
                }
            }
            Class::Number => Form::Number(self.take(Class::Number, "a number")?.text),
            Class::Text => Form::Element(self.string()?.text),
            _ if self.eat("-") => Form::Number(format!("-{}", self.take(Class::Number, "a number")?.text)),
            _ if self.eat("bottom") => Form::Bottom,
            _ if self.eat("top") => Form::Top,
            _ if self.sees_quote() => Form::Quote(self.quote()?),
            _ if self.eat("{ }") => Form::Set(Vec::new()),
            _ if self.eat("{") => {
                let items = self.list(",", Self::expr)?;
                self.expect("}")?;
                Form::Set(items)
            }
            _ if self.eat("(") => {
                let mut items = self.list(",", Self::expr)?;
                self.expect(")")?;
                if items.len() == 1 {
                    std::mem::replace(&mut *items[0].form, Form::Bottom)
                } else {
                    Form::Tuple(items)
                }
            }
            _ => return Err(self.wanted("an expression")),
        };
        self.make(token.span, form)
    }
}
