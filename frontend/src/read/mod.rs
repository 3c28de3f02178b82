//! The R7RS reader, for programs, static inputs and the `read` procedure.
//!
//! Time and memory are linear in the text that is consumed, even when it arrives in pieces. The scanner
//! here finds where a datum ends, so nothing past it is looked at; the grammar then builds it.

mod grammar;
mod lexer;
#[cfg(test)]
mod tests;

use std::mem::take;
use std::ops::Range;

use cranelift_entity::PrimaryMap;
use logos::Logos;
use rustc_hash::FxHashMap;

use self::grammar::Token;
use self::lexer::Lexeme;
use crate::Diagnostic;
use crate::datum::{Data, Datum, DatumId};
use crate::deadline::Deadline;
use crate::decode::Text;
use crate::memory::Meter;
use crate::number::Number;
use crate::source::Span;

/// The most lists, vectors and quotation marks that may be open at once.
pub const MAX_NESTING: usize = 200_000;

/// About the memory that a token and its datum take, besides their text.
pub const BYTES_PER_TOKEN: usize = 128;

/// Reads the one datum of `text` into `data`. `file` is the text's index, for spans.
pub fn read_datum(text: &Text, file: u32, data: &mut Data) -> Result<DatumId, Diagnostic> {
    let mut reader = Reader::in_file(file, false);
    reader.tree.spans = data.keys().map(|_| Span::NONE).collect();
    reader.tree.data = take(data);
    let datum = reader.only(text);
    *data = reader.tree.data;
    datum
}

/// What [`Reader::read`] found.
#[derive(Debug)]
pub enum Read {
    /// A datum.
    Datum {
        /// Its nodes.
        data: Data,
        /// The datum itself.
        root: DatumId,
        /// How many bytes of the text it took.
        length: usize,
    },
    /// Nothing but blanks and comments, up to the end of the input.
    End,
    /// The text stops too early to tell. Call again with the same text and more after it.
    NeedsMore,
}

/// Data with the position of each node.
#[derive(Debug, Default)]
pub(crate) struct Tree {
    pub data: Data,
    pub spans: PrimaryMap<DatumId, Span>,
}

impl Tree {
    fn add(&mut self, datum: Datum, span: Span) -> DatumId {
        self.spans.push(span);
        self.data.push(datum)
    }
}

/// Reads data one at a time from text that may arrive in pieces.
#[derive(Debug)]
pub struct Reader {
    /// Whether `#!fold-case` is in force. It lasts from one datum to the next.
    pub fold_case: bool,
    /// When to give up on a huge number, with an error. It lasts for one datum.
    pub deadline: Deadline,
    /// How many bytes of the text have been scanned; after an error, those up to the fault and with it.
    offset: usize,
    file: u32,
    pub(crate) tree: Tree,
    tokens: Vec<Token>,
    spans: Vec<Span>,
    /// The indices of the tokens that wait for a datum or a closing bracket.
    open: Vec<usize>,
    labels: FxHashMap<Box<str>, DatumId>,
    /// The labels that wait for their datum to begin.
    fresh_labels: Vec<Box<str>>,
    meter: Meter,
}

enum Scan {
    Datum(DatumId),
    End,
    NeedsMore,
}

impl Default for Reader {
    fn default() -> Reader {
        Reader::in_file(Span::NONE.file, false)
    }
}

impl Reader {
    pub(crate) fn in_file(file: u32, fold_case: bool) -> Reader {
        Reader {
            fold_case,
            deadline: Deadline::default(),
            offset: 0,
            file,
            tree: Tree::default(),
            tokens: Vec::new(),
            spans: Vec::new(),
            open: Vec::new(),
            labels: FxHashMap::default(),
            fresh_labels: Vec::new(),
            meter: Meter::default(),
        }
    }

    /// Reads the first datum of `text`. `whole` says that no more input will follow it.
    ///
    /// After [`Read::NeedsMore`] the next call goes on where this one stopped; after anything else it
    /// starts afresh. The span of an error holds offsets into `text`.
    pub fn read(&mut self, text: &str, whole: bool) -> Result<Read, Diagnostic> {
        let scan = self.scan(text, whole, |_| Ok(()));
        if let Ok(Scan::NeedsMore) = scan {
            return Ok(Read::NeedsMore);
        }
        let done = std::mem::replace(self, Reader::in_file(self.file, self.fold_case));
        Ok(match scan? {
            Scan::Datum(root) => Read::Datum { data: done.tree.data, root, length: done.offset },
            _ => Read::End,
        })
    }

    /// Reads the next datum of a whole text into [`Reader::tree`].
    pub(crate) fn next(&mut self, text: &Text) -> Result<Option<DatumId>, Diagnostic> {
        let file = self.file;
        Ok(match self.scan(text, true, |range| text.check(range, file))? {
            Scan::Datum(datum) => Some(datum),
            _ => None,
        })
    }

    fn only(&mut self, text: &Text) -> Result<DatumId, Diagnostic> {
        let Some(datum) = self.next(text)? else {
            return Err(Diagnostic::new("expected a datum, but there is none", self.span(0, 0)));
        };
        match self.next(text)? {
            None => Ok(datum),
            Some(extra) => {
                Err(Diagnostic::new("expected one datum, but here is a second", self.tree.spans[extra])
                    .note("put parentheses around several data to make a list of them"))
            }
        }
    }

    fn span(&self, start: usize, end: usize) -> Span {
        Span { file: self.file, start: start as u32, end: end as u32 }
    }

    /// `check` may refuse the bytes of any lexeme but a comment.
    fn scan(
        &mut self,
        text: &str,
        whole: bool,
        check: impl Fn(Range<usize>) -> Result<(), Diagnostic>,
    ) -> Result<Scan, Diagnostic> {
        let mut lexer = Lexeme::lexer(text);
        lexer.bump(self.offset);
        while let Some(lexeme) = lexer.next() {
            let span = self.span(lexer.span().start, lexer.span().end);
            let may_grow = match lexeme {
                Ok(Lexeme::Word | Lexeme::Character | Lexeme::LineComment | Lexeme::Abbreviation) => {
                    lexer.remainder().is_empty()
                }
                other => other.is_err(),
            };
            if may_grow && !whole {
                return Ok(Scan::NeedsMore);
            }
            let lexeme = lexeme.map_err(|()| unterminated(lexer.slice(), span))?;
            self.offset = lexer.span().end;
            if matches!(lexeme, Lexeme::Blank | Lexeme::LineComment) {
                continue;
            }
            check(lexer.span())?;
            self.meter.take(BYTES_PER_TOKEN + lexer.span().len());
            if let Some(token) = self.token(lexeme, lexer.slice(), span)?
                && self.completes(token, span, text)?
            {
                let datum = grammar::parse(&self.tokens, &self.spans, &mut self.tree)?;
                self.tokens.clear();
                self.spans.clear();
                self.labels = FxHashMap::default();
                return Ok(Scan::Datum(datum));
            }
        }
        if !whole {
            return Ok(Scan::NeedsMore);
        }
        match self.open.iter().rfind(|&&at| is_bracket(self.tokens[at])).or(self.open.last()) {
            None => Ok(Scan::End),
            Some(&at) if is_bracket(self.tokens[at]) => {
                Err(Diagnostic::new("this parenthesis is never closed", self.spans[at]))
            }
            Some(&at) => Err(Diagnostic::new("a datum is missing after this", self.spans[at])),
        }
    }

    /// Takes in a token, and tells whether it ends the outermost datum.
    fn completes(&mut self, token: Token, span: Span, text: &str) -> Result<bool, Diagnostic> {
        self.tokens.push(token);
        self.spans.push(span);
        if !matches!(token, Token::Label(_)) {
            self.fresh_labels.clear();
        }
        match token {
            Token::Atom(_) => {}
            Token::Dot => return Ok(self.open.is_empty()),
            Token::Close => {
                let Some(at) = self.open.pop() else {
                    return Err(Diagnostic::new("this parenthesis closes nothing", span));
                };
                if !is_bracket(self.tokens[at]) {
                    return Err(Diagnostic::new("a datum is missing after this", self.spans[at]));
                }
                let last = |span: Span| char::from(text.as_bytes()[span.end as usize - 1]);
                let (opening, closing) = (last(self.spans[at]), last(span));
                if (opening == '[') != (closing == ']') {
                    return Err(Diagnostic::new(format!("this `{closing}` closes a `{opening}`"), span));
                }
            }
            _ if self.open.len() == MAX_NESTING => {
                let message = format!("nesting is deeper than the limit of {MAX_NESTING} levels");
                return Err(Diagnostic::new(message, span));
            }
            _ => {
                self.open.push(self.tokens.len() - 1);
                return Ok(false);
            }
        }
        while let Some(at) = self.open.pop_if(|at| !is_bracket(self.tokens[*at])) {
            if self.tokens[at] == Token::Comment {
                return Ok(false);
            }
        }
        Ok(self.open.is_empty())
    }

    fn token(&mut self, lexeme: Lexeme, text: &str, span: Span) -> Result<Option<Token>, Diagnostic> {
        let atom = match lexeme {
            Lexeme::DatumComment => return Ok(Some(Token::Comment)),
            Lexeme::List => return Ok(Some(Token::List)),
            Lexeme::Vector => return Ok(Some(Token::Vector)),
            Lexeme::Bytes => return Ok(Some(Token::Bytes)),
            Lexeme::Close => return Ok(Some(Token::Close)),
            Lexeme::Abbreviation => {
                let name = match text {
                    "'" => "quote",
                    "`" => "quasiquote",
                    "," => "unquote",
                    _ => "unquote-splicing",
                };
                return Ok(Some(Token::Abbreviation(self.tree.add(Datum::Symbol(name.into()), span))));
            }
            Lexeme::Label => return Ok(self.label(&text[1..text.len() - 1], span)),
            Lexeme::Reference => return self.reference(&text[1..text.len() - 1], span).map(Some),
            Lexeme::String => Datum::String(quoted(text, span)?.into()),
            Lexeme::QuotedSymbol => Datum::Symbol(quoted(text, span)?.into()),
            Lexeme::Character => Datum::Char(character(text, span)?),
            _ if text == "." => return Ok(Some(Token::Dot)),
            _ => match self.word(text, span)? {
                Some(atom) => atom,
                None => return Ok(None),
            },
        };
        Ok(Some(Token::Atom(self.tree.add(atom, span))))
    }

    fn word(&mut self, text: &str, span: Span) -> Result<Option<Datum>, Diagnostic> {
        if text.starts_with(lexer::is_blank) {
            return Ok(None);
        }
        if text.starts_with(|c| matches!(c, '0'..='9' | '+' | '-' | '.' | '#'))
            && let Some(number) = Number::parse_by(text, 10, &self.deadline)
                .map_err(|_| Diagnostic::new("out of time", span))?
        {
            return Ok(Some(Datum::Number(number)));
        }
        if let Some(control) = text.chars().find(|c| c.is_control()) {
            return Err(Diagnostic::new(format!("unexpected character U+{:04X}", u32::from(control)), span));
        }
        let Some(name) = text.strip_prefix('#') else {
            return Ok(Some(Datum::Symbol(if self.fold_case {
                text.to_lowercase().into()
            } else {
                text.into()
            })));
        };
        match name.to_ascii_lowercase().as_str() {
            "t" | "true" => return Ok(Some(Datum::Bool(true))),
            "f" | "false" => return Ok(Some(Datum::Bool(false))),
            "!eof" => return Ok(Some(Datum::Eof)),
            "!fold-case" => self.fold_case = true,
            "!no-fold-case" => self.fold_case = false,
            "!r7rs" | "!r6rs" => {}
            _ => return Err(Diagnostic::new(format!("`{text}` is not a number or other R7RS syntax"), span)),
        }
        Ok(None)
    }

    /// Labels that follow each other name one object, so they share a slot and a token.
    fn label(&mut self, number: &str, span: Span) -> Option<Token> {
        let shared = self.fresh_labels.first().map(|label| self.labels[label]);
        let slot = shared.unwrap_or_else(|| self.tree.add(Datum::Null, span));
        self.labels.insert(number.into(), slot);
        self.fresh_labels.push(number.into());
        shared.is_none().then_some(Token::Label(slot))
    }

    fn reference(&mut self, number: &str, span: Span) -> Result<Token, Diagnostic> {
        let known = self.labels.get(number).filter(|_| !self.fresh_labels.iter().any(|own| **own == *number));
        let Some(&slot) = known else {
            return Err(Diagnostic::new(format!("no datum has the label `#{number}=` yet"), span));
        };
        if !self.fresh_labels.is_empty() {
            // `#1=#0#` gives an old object a second label.
            self.labels.extend(self.fresh_labels.drain(..).map(|label| (label, slot)));
            self.tokens.pop();
            self.spans.pop();
            self.open.pop();
        }
        Ok(Token::Atom(slot))
    }
}

fn is_bracket(token: Token) -> bool {
    matches!(token, Token::List | Token::Vector | Token::Bytes)
}

fn unterminated(opening: &str, span: Span) -> Diagnostic {
    let what = match opening.chars().next() {
        Some('"') => "string",
        Some('|') => "symbol",
        _ => "comment",
    };
    Diagnostic::new(format!("this {what} is never closed"), span)
}

fn quoted(text: &str, span: Span) -> Result<String, Diagnostic> {
    lexer::unescape(&text[1..text.len() - 1]).map_err(|offset| {
        let start = span.start + 1 + offset as u32;
        Diagnostic::new("this escape is not valid", Span { start, end: start + 1, ..span })
            .note(r#"the escapes are \a \b \n \r \t \" \\ \| \x41; and a backslash at the end of a line"#)
    })
}

fn character(text: &str, span: Span) -> Result<char, Diagnostic> {
    let mut name = text[2..].chars();
    match (name.next(), name.next()) {
        (Some(only), None) => Ok(only),
        _ => lexer::named_character(&text[2..])
            .ok_or_else(|| Diagnostic::new(format!("`{text}` is not a character"), span)),
    }
}
