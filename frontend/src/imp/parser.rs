//! The grammar. One token decides every choice, so nothing is built twice and parsing takes linear time.

use std::cell::RefCell;

use chumsky::error::RichPattern;
use chumsky::input::MappedInput;
use chumsky::prelude::*;
use logos::Logos;

use super::build::{Builder, MAX_NESTING, Problem, Word};
use super::lexer::{KEYWORDS, Token};
use super::{Binary, Expr, ExprId, ProcId, Program, Scalar, Stmt, StmtId, Unary};
use crate::Diagnostic;
use crate::decode::Text;
use crate::memory::{Meter, with_room};
use crate::source::{Sources, Span};

/// About the memory that a token takes by the time that the program is core IR.
const BYTES_PER_TOKEN: usize = 256;

type Spanned<'t> = (Token<'t>, SimpleSpan);
type Tokens<'a, 't> = MappedInput<Token<'t>, SimpleSpan, &'a [Spanned<'t>], Split<'a, 't>>;
type Split<'a, 't> = fn(&'a Spanned<'t>) -> (&'a Token<'t>, &'a SimpleSpan);
type Rule<'a, 't, T> = Boxed<'a, 'a, Tokens<'a, 't>, T, extra::Err<Rich<'a, Token<'t>>>>;

/// Parses and checks the file with this index in `sources`.
pub fn parse(sources: &Sources, file: u32) -> Result<Program, Diagnostic> {
    let text = sources.text(file);
    let tokens = tokens(text, file)?;
    let defined: Vec<Word> = tokens
        .windows(2)
        .filter_map(|pair| match *pair {
            [(Token::Word("procedure"), _), (Token::Word(name), span)] => Some((name, at(file, span))),
            _ => None,
        })
        .collect();
    let builder = RefCell::new(Builder::new(sources.clone(), text, &defined));
    let end = tokens.last().map_or(0, |(_, span)| span.end);
    let split: Split = |(token, span)| (token, span);
    let input = tokens.as_slice().map((end..end).into(), split);
    let failure = Grammar { builder: &builder, file }
        .program()
        .parse(input)
        .errors()
        .next()
        .map(|error| syntax_problem(error).at(at(file, *error.span())));
    failure.map_or_else(|| builder.into_inner().finish(), Err)
}

fn tokens(text: &Text, file: u32) -> Result<Vec<Spanned<'_>>, Diagnostic> {
    let (mut tokens, mut open, mut meter) = (Vec::new(), 0_usize, Meter::default());
    for (token, range) in Token::lexer(text).spanned() {
        let (rest, span) = (&text[range.start..], at(file, range.clone().into()));
        text.check(range.start..range.start + 1, file)?;
        let token = token.map_err(|()| match rest.chars().next().filter(|_| !rest.starts_with("/*")) {
            Some(character) => Problem::Character(character).at(span),
            None => Problem::Comment.at(span),
        })?;
        match token {
            Token::Sign("(" | "[") | Token::Word("if" | "while") => open += 1,
            Token::Sign(")" | "]") | Token::Word("fi" | "od") => open = open.saturating_sub(1),
            _ => {}
        }
        if open > MAX_NESTING {
            return Err(Problem::Nesting.at(span));
        }
        meter.take(BYTES_PER_TOKEN);
        tokens.push((token, range.into()));
    }
    Ok(tokens)
}

fn at(file: u32, span: SimpleSpan) -> Span {
    Span { file, start: span.start as u32, end: span.end.max(span.start) as u32 }
}

fn syntax_problem(error: &Rich<Token>) -> Problem {
    const END: &str = "the end of the file";
    let mut options: Vec<String> = (error.expected())
        .filter_map(|pattern| match pattern {
            RichPattern::Token(token) => Some(token.to_string()),
            RichPattern::Label(label) => Some(label.to_string()),
            RichPattern::EndOfInput => Some(END.into()),
            _ => None,
        })
        .collect();
    options.sort();
    options.dedup();
    let last = options.pop().unwrap_or_else(|| "something else".into());
    let expected = if options.is_empty() { last } else { format!("{} or {last}", options.join(", ")) };
    Problem::Syntax { expected, found: error.found().map_or(END.into(), Token::to_string) }
}

fn token<'a, 't: 'a>(text: &'static str) -> Rule<'a, 't, ()> {
    just(if KEYWORDS.contains(&text) { Token::Word(text) } else { Token::Sign(text) }).ignored().boxed()
}

fn between<'a, 't: 'a, T: 'a>(
    open: &'static str,
    rule: Rule<'a, 't, T>,
    close: &'static str,
) -> Rule<'a, 't, T> {
    rule.delimited_by(token(open), token(close)).boxed()
}

fn commas<'a, 't: 'a, T: 'a>(rule: Rule<'a, 't, T>, least: usize) -> Rule<'a, 't, Vec<T>> {
    rule.separated_by(token(",")).at_least(least).collect().boxed()
}

#[derive(Clone, Copy)]
struct Grammar<'a, 't> {
    builder: &'a RefCell<Builder<'t>>,
    file: u32,
}

impl<'a, 't: 'a> Grammar<'a, 't> {
    /// Hands what `rule` gives, and its span, to the builder.
    fn build<T: 'a, U: 'a>(
        self,
        rule: Rule<'a, 't, T>,
        make: impl Fn(&mut Builder<'t>, T, Span) -> U + 'a,
    ) -> Rule<'a, 't, U> {
        rule.map_with(move |value, e| make(&mut self.builder.borrow_mut(), value, at(self.file, e.span())))
            .boxed()
    }

    fn name(self) -> Rule<'a, 't, Word<'t>> {
        let name = select! { Token::Word(word) if !KEYWORDS.contains(&word) => word };
        self.build(name.labelled("a name").boxed(), |_, word, span| (word, span))
    }

    /// The fields and indices that follow a variable.
    fn selectors(self, expr: Rule<'a, 't, ExprId>) -> Rule<'a, 't, Vec<(Selector<'t>, Span)>> {
        let field = token(".").ignore_then(self.name()).map(Selector::Field);
        let selector = field.or(between("[", expr, "]").map(Selector::Index)).labelled("an operator");
        self.build(selector.boxed(), |_, selector, span| (selector, span)).repeated().collect().boxed()
    }

    fn atom(self, expr: Rule<'a, 't, ExprId>) -> Rule<'a, 't, ExprId> {
        let literal = select! {
            Token::Word("nil") => Scalar::Nil,
            Token::Word(word @ ("true" | "false")) | Token::Number(word) => Scalar::parse(word).unwrap_or_default(),
        };
        let literal = self.build(literal.boxed(), |b, value, span| b.expr(Expr::Const(value), span));
        let new = token("new").ignore_then(between("(", self.name(), ")"));
        let new = self.build(new.boxed(), |b, name, span| {
            let structure = b.structure(name);
            b.expr(Expr::New(structure), span)
        });
        let nested = between("(", expr.clone(), ")");
        let is = token("typeOf").ignore_then(nested.clone()).then_ignore(token("is")).then(self.name());
        let is = self.build(is.boxed(), |b, (value, name), span| {
            let structure = b.structure(name);
            b.expr(Expr::Is(value, structure), span)
        });
        let arguments = between("(", commas(expr.clone(), 0), ")").labelled("an operator");
        let named = self.name().then(arguments.map(Ok).or(self.selectors(expr).map(Err)));
        let named = self.build(named.boxed(), |b, (name, rest), span| match rest {
            Ok(arguments) => b.apply(name, arguments, span),
            Err(selectors) => place(b, name, selectors),
        });
        choice([named, literal, nested, new, is]).boxed()
    }

    fn prefix(self, sign: &'static str, op: Unary, operand: Rule<'a, 't, ExprId>) -> Rule<'a, 't, ExprId> {
        let signs = self.build(token(sign), |_, (), span| span.start).repeated().collect::<Vec<_>>();
        let rule = self.build(signs.then(operand).boxed(), move |b, (starts, operand), span| {
            starts
                .into_iter()
                .rfold(operand, |operand, start| b.expr(Expr::Unary(op, operand), Span { start, ..span }))
        });
        rule.labelled("an expression").boxed()
    }

    fn infix(self, ops: &[Binary], operand: Rule<'a, 't, ExprId>) -> Rule<'a, 't, ExprId> {
        let op = choice(ops.iter().map(|&op| token(op.spelling()).to(op)).collect::<Vec<_>>());
        let step = op.labelled("an operator").then(operand.clone()).boxed();
        let steps =
            self.build(step, |_, (op, right), span| (op, right, span.end)).repeated().collect::<Vec<_>>();
        self.build(operand.then(steps).boxed(), |b, (first, steps), _| {
            steps
                .into_iter()
                .fold(first, |left, (op, right, end)| b.extend(left, Expr::Binary(op, left, right), end))
        })
    }

    fn expr(self) -> Rule<'a, 't, ExprId> {
        use Binary::*;
        recursive(|expr| {
            let factor = self.prefix("-", Unary::Neg, self.atom(with_room(expr).boxed()));
            let sum = self.infix(&[Add, Sub], self.infix(&[Mul, Div, Rem], factor));
            let comparison = self.infix(&[Equal, Unequal, Lt, Le, Gt, Ge, Same], sum);
            self.infix(&[Or], self.infix(&[And], self.prefix("not", Unary::Not, comparison)))
        })
        .boxed()
    }

    fn stmts(self) -> Rule<'a, 't, Vec<StmtId>> {
        let expr = self.expr();
        let target = self.name().then(self.selectors(expr.clone())).boxed();
        let target = self.build(target, |b, (name, selectors), _| place(b, name, selectors));
        let call = self.name().then(between("(", commas(expr.clone(), 0), ")")).boxed();
        let call = self.build(call, |b, (name, arguments), span| b.call(name, arguments, span));
        recursive(|stmts| {
            let stmts: Rule<Vec<StmtId>> = with_room(stmts).boxed();
            let otherwise = token("else").ignore_then(stmts.clone()).or_not().then_ignore(token("fi"));
            let branch = between("if", expr.clone(), "then").then(stmts.clone()).then(otherwise);
            let repeat = between("while", expr.clone(), "do").then(stmts).then_ignore(token("od"));
            let assign = target.clone().then_ignore(token(":=")).then(expr.clone());
            let stmt = choice([
                assign.map(|(place, value)| Stmt::Assign(place, value)).boxed(),
                branch.map(|((test, then), other)| Stmt::If(test, then, other.unwrap_or_default())).boxed(),
                repeat.map(|(test, body)| Stmt::While(test, body)).boxed(),
                token("read").ignore_then(between("(", target, ")")).map(Stmt::Read).boxed(),
                token("write").ignore_then(between("(", expr.clone(), ")")).map(Stmt::Write).boxed(),
                token("call").ignore_then(call).map(Stmt::Call).boxed(),
                token("return").ignore_then(expr.or_not()).map(Stmt::Return).boxed(),
                token("skip").to(Stmt::Skip).boxed(),
            ]);
            let stmt = self.build(stmt.labelled("a statement").boxed(), Builder::stmt);
            stmt.separated_by(token(";")).at_least(1).allow_trailing().collect()
        })
        .boxed()
    }

    /// Every result is collected, because a rule whose result is ignored does not reach the builder.
    fn program(self) -> Rule<'a, 't, (Vec<()>, Vec<()>)> {
        let names = commas(self.name(), 1);
        let structure = between("struct", self.name(), "is").then(between("<", names.clone(), ">"));
        let structure = self.build(structure.then_ignore(token(";")).boxed(), |b, (name, fields), _| {
            b.declare_struct(name, &fields)
        });
        let params = between("(", commas(self.name(), 0), ")");
        let header = token("procedure").ignore_then(self.name()).then(params);
        let header = header.then(between("local", names, ";").or_not()).boxed();
        let header = self.build(header, |b, ((name, params), locals), _| {
            b.enter(name, &params, &locals.unwrap_or_default())
        });
        let stmts = self.stmts();
        let procedure = header.then(stmts.clone()).then_ignore(token("end").then(token(";").or_not()));
        let procedure = self.build(procedure.boxed(), |b, (id, body), _| b.define(id, body));
        let bare = self.build(stmts, |b, body, _| vec![b.define(ProcId::from_u32(0), body)]);
        let code = procedure.repeated().at_least(1).collect().or(bare);
        structure.repeated().collect().then(code).boxed()
    }
}

enum Selector<'t> {
    Field(Word<'t>),
    Index(ExprId),
}

fn place<'t>(builder: &mut Builder<'t>, name: Word<'t>, selectors: Vec<(Selector<'t>, Span)>) -> ExprId {
    selectors.into_iter().fold(builder.variable(name), |base, (selector, span)| {
        let expr = match selector {
            Selector::Field(name) => Expr::Field(base, builder.field(name)),
            Selector::Index(index) => Expr::Index(base, index),
        };
        builder.extend(base, expr, span.end)
    })
}
