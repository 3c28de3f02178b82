//! Tokens to declarations. The first fault ends the parse, with its position.

mod expr;

use residua_frontend::Diagnostic;
use residua_frontend::decode::Text;
use residua_frontend::source::Span;

use super::ast::{Collect, Constructor, Declarations, Domain, Equation, Function, Name, Order};
use super::lexer::{Class, Token, tokens};

type Res<T> = Result<T, Diagnostic>;

struct Parser<'a> {
    tokens: Vec<Token<'a>>,
    at: usize,
    depth: usize,
    /// Whether `in` ends the bindings of a `let` here, rather than tests membership.
    in_binding: bool,
}

pub fn parse(text: &Text, file: u32) -> Res<Declarations> {
    let mut parser = Parser { tokens: tokens(text, file)?, at: 0, depth: 0, in_binding: false };
    let mut all = Declarations::default();
    while parser.peek(0).class != Class::End {
        if !parser.heading() {
            parser.declaration(&mut all)?;
            parser.expect(";")?;
        }
    }
    Ok(all)
}

impl<'a> Parser<'a> {
    fn peek(&self, ahead: usize) -> Token<'a> {
        self.tokens[(self.at + ahead).min(self.tokens.len() - 1)]
    }

    fn sees(&self, ahead: usize, text: &str) -> bool {
        self.peek(ahead).text == text && self.peek(ahead).class != Class::Text
    }

    /// Takes the blank-separated `words` if they all come next.
    fn eat(&mut self, words: &str) -> bool {
        let found = words.split(' ').enumerate().all(|(ahead, word)| self.sees(ahead, word));
        self.at += if found { words.split(' ').count() } else { 0 };
        found
    }

    fn wanted(&self, what: &str) -> Diagnostic {
        let token = self.peek(0);
        let found = if token.class == Class::End { "the end".into() } else { format!("`{}`", token.text) };
        Diagnostic::new(format!("expected {what}, found {found}"), token.span)
    }

    fn expect(&mut self, words: &str) -> Res<()> {
        words.split(' ').try_for_each(|word| {
            self.eat(word).then_some(()).ok_or_else(|| self.wanted(&format!("`{word}`")))
        })
    }

    fn take(&mut self, class: Class, what: &str) -> Res<Name> {
        let token = self.peek(0);
        if token.class != class {
            return Err(self.wanted(what));
        }
        self.at += 1;
        Ok(Name { text: token.text.into(), span: token.span })
    }

    fn name(&mut self) -> Res<Name> {
        self.take(Class::Name, "a name")
    }

    fn string(&mut self) -> Res<Name> {
        self.take(Class::Text, "a string")
    }

    fn count(&mut self) -> Res<usize> {
        let digits = self.take(Class::Number, "a number")?;
        digits.text.parse().map_err(|_| Diagnostic::new("this number is too large", digits.span))
    }

    fn list<T>(&mut self, separator: &str, mut item: impl FnMut(&mut Self) -> Res<T>) -> Res<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(separator) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn since(&self, start: Span) -> Span {
        Span { end: self.tokens[self.at.saturating_sub(1)].span.end.max(start.end), ..start }
    }

    /// Skips a heading such as `Domain Declarations:`.
    fn heading(&mut self) -> bool {
        let words = (0..).take_while(|&ahead| self.peek(ahead).class == Class::Name).count();
        let is_last = |word: &str| matches!(word.trim_end_matches('s'), "Declaration" | "Definition");
        let found = words > 1 && is_last(self.peek(words - 1).text) && self.sees(words, ":");
        self.at += if found { words + 1 } else { 0 };
        found
    }

    fn declaration(&mut self, all: &mut Declarations) -> Res<()> {
        if self.eat("include") {
            all.includes.push(self.string()?);
        } else if self.sees(1, ":") {
            let name = self.name()?;
            self.expect(":")?;
            let signature = self.signature()?;
            self.expect("is")?;
            let body = Some(self.expr()?);
            all.functions.push(Function { name, sort: None, signature, collect: None, external: None, body });
        } else if self.sees(1, "[") {
            self.semantic(all)?;
        } else {
            let names = self.list(",", Self::name)?;
            self.expect("=")?;
            let constructor = self.constructor()?;
            let order = self.eat("ordered by").then(|| self.order()).transpose()?;
            let widening = self.eat("widened by").then(|| self.name()).transpose()?;
            let first = Domain { name: names[0].clone(), constructor, order, widening };
            all.domains.extend(names.into_iter().map(|name| Domain { name, ..first.clone() }));
        }
        Ok(())
    }

    fn signature(&mut self) -> Res<Vec<(Name, bool)>> {
        self.eat("-->");
        self.list("-->", |parser| {
            let strict = parser.eat("strict");
            Ok((parser.name()?, strict))
        })
    }

    /// The declaration of a semantic function, or one of its equations.
    fn semantic(&mut self, all: &mut Declarations) -> Res<()> {
        let name = self.name()?;
        self.expect("[ [")?;
        let parenthesized = self.eat("(");
        let (head, mut children) = (self.name()?, Vec::new());
        while self.peek(0).class == Class::Name {
            children.push(self.name()?);
        }
        self.expect(if parenthesized { ") ] ]" } else { "] ]" })?;
        if !children.is_empty() || !self.eat(":") {
            self.expect("=")?;
            all.equations.push(Equation { function: name, production: head, children, body: self.expr()? });
            return Ok(());
        }
        let signature = self.signature()?;
        let collect = self.eat("collect").then(|| self.collect()).transpose()?;
        let external = self.eat("external").then(|| self.string()).transpose()?;
        all.functions.push(Function { name, sort: Some(head), signature, collect, external, body: None });
        Ok(())
    }

    fn collect(&mut self) -> Res<Collect> {
        let (powerset, of) = (self.eat("powerset of"), self.name()?);
        Ok(Collect { of, powerset, component: self.eat("^").then(|| self.count()).transpose()? })
    }

    fn constructor(&mut self) -> Res<Constructor> {
        if self.eat("{") {
            let elements = self.list(",", Self::string)?;
            self.expect("}")?;
            return Ok(Constructor::Enumeration(elements));
        }
        // The constructors' words are not reserved: a domain may be called `store`.
        let has_operand = self.peek(1).class == Class::Name;
        Ok(match self.peek(0).text {
            _ if self.eat("syntactic") => Constructor::Syntactic,
            _ if self.eat("powerset of") => Constructor::Powerset(self.name()?),
            word if has_operand => {
                let span = self.name()?.span;
                match word {
                    "lifted" => Constructor::Lifted(self.name()?),
                    "topped" => Constructor::Topped(self.name()?),
                    "list" => Constructor::List(self.name()?),
                    "function" => Constructor::Function(self.list("-->", Self::name)?),
                    "store" => {
                        let key = self.name()?;
                        self.expect("-->")?;
                        Constructor::Store(key, self.name()?)
                    }
                    _ => return Err(Diagnostic::new(format!("`{word}` is not a domain constructor"), span)),
                }
            }
            _ if self.sees(1, "*") => Constructor::Product(self.list("*", Self::name)?),
            _ if self.sees(1, "+") => Constructor::Union(self.list("+", Self::name)?),
            _ => Constructor::Alias(self.name()?),
        })
    }

    fn order(&mut self) -> Res<Order> {
        if self.eat("<") {
            let functions = self.list(",", Self::name)?;
            self.expect(">")?;
            return Ok(Order::Functions(functions));
        }
        if !self.eat("(") {
            return Ok(Order::Named(self.name()?));
        }
        let pairs = self.list(",", |parser| {
            parser.expect("<")?;
            let lower = parser.string()?;
            parser.expect(",")?;
            let upper = parser.string()?;
            parser.expect(">")?;
            Ok((lower, upper))
        })?;
        self.expect(")")?;
        Ok(Order::Pairs(pairs))
    }
}
