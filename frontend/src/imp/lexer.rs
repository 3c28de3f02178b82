//! Text to tokens. Every byte belongs to a token, a blank or a comment, or is reported.

use std::fmt;

use logos::{FilterResult, Lexer, Logos};

/// The words that cannot be names. `array` and `length` are special only before a parenthesis.
pub(super) const KEYWORDS: [&str; 26] = [
    "struct",
    "is",
    "procedure",
    "local",
    "end",
    "read",
    "write",
    "skip",
    "if",
    "then",
    "else",
    "fi",
    "while",
    "do",
    "od",
    "call",
    "return",
    "or",
    "and",
    "not",
    "Eq",
    "true",
    "false",
    "nil",
    "new",
    "typeOf",
];

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[\p{White_Space}\u{feff}]+")]
pub(super) enum Token<'t> {
    /// A name or a keyword.
    #[regex(r"[\p{XID_Start}_]\p{XID_Continue}*")]
    Word(&'t str),
    #[regex(r"[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?")]
    Number(&'t str),
    #[regex(r":=|<>|<=|>=|[-+*/%=<>()\[\],;.]")]
    Sign(&'t str),
    /// Never produced: a comment is skipped, or is an error if it has no end.
    #[token("//", |lexer| skip_past(lexer, "\n"))]
    #[token("#!", |lexer| if lexer.span().start == 0 { skip_past(lexer, "\n") } else { FilterResult::Error(()) })]
    #[token("/*", |lexer| skip_past(lexer, "*/"))]
    Comment,
}

/// Whether `text` is one word.
pub(super) fn is_word(text: &str) -> bool {
    Token::lexer(text).next() == Some(Ok(Token::Word(text)))
}

fn skip_past<'t>(lexer: &mut Lexer<'t, Token<'t>>, end: &str) -> FilterResult<(), ()> {
    match lexer.remainder().find(end) {
        Some(at) => lexer.bump(at + end.len()),
        None if end == "\n" => lexer.bump(lexer.remainder().len()),
        None => return FilterResult::Error(()),
    }
    FilterResult::Skip
}

impl fmt::Display for Token<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Token::Word(text) | Token::Number(text) | Token::Sign(text) => write!(out, "`{text}`"),
            Token::Comment => out.write_str("a comment"),
        }
    }
}
