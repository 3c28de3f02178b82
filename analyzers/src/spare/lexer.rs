//! Text to tokens. Each mathematical sign becomes the token of its ASCII spelling.

use residua_frontend::Diagnostic;
use residua_frontend::decode::Text;
use residua_frontend::source::Span;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Class {
    /// A keyword or a sign.
    Fixed,
    Name,
    Number,
    /// A string, without its quotes.
    Text,
    End,
}

#[derive(Clone, Copy)]
pub struct Token<'a> {
    pub class: Class,
    pub text: &'a str,
    pub span: Span,
}

const KEYWORDS: &str = "lambda let in fix foreach do is and or not widen bottom top strict collect external ordered \
                        widened include";
/// A sign stands before those that are its prefixes.
const SIGNS: &str = "--> :: <> <= >= ( ) [ ] { } < > = + - * / ^ ' . , ; :";
const SPELLINGS: [(char, &str); 5] =
    [('λ', "lambda"), ('⊥', "bottom"), ('⊤', "top"), ('∇', "widen"), ('→', "-->")];

fn is_in_name(character: char) -> bool {
    character.is_alphanumeric() || matches!(character, '_' | '$')
}

/// The tokens of `text`, the last of which is its end.
pub fn tokens(text: &Text, file: u32) -> Result<Vec<Token<'_>>, Diagnostic> {
    let span = |start: usize, length: usize| Span { file, start: start as u32, end: (start + length) as u32 };
    let (mut tokens, mut at) = (Vec::new(), 0);
    while let Some(first) = text[at..].chars().next() {
        let rest = &text[at..];
        let run = |from: usize, holds: fn(char) -> bool| {
            rest[from..].find(|c| !holds(c)).map_or(rest.len(), |n| from + n)
        };
        let (class, word, length) = if first.is_whitespace() {
            at += first.len_utf8();
            continue;
        } else if (rest.starts_with("--") && !rest.starts_with("-->")) || (at == 0 && rest.starts_with("#!"))
        {
            at += run(0, |c| c != '\n');
            continue;
        } else if first.is_ascii_digit() {
            let length = run(0, |c| c.is_ascii_digit());
            (Class::Number, &rest[..length], length)
        } else if first != 'λ' && is_in_name(first) {
            let word = &rest[..run(0, is_in_name)];
            let is_keyword = KEYWORDS.split(' ').any(|keyword| keyword == word);
            (if is_keyword { Class::Fixed } else { Class::Name }, word, word.len())
        } else if first == '"' {
            let end = run(1, |c| !matches!(c, '"' | '\n'));
            if !rest[end..].starts_with('"') {
                return Err(Diagnostic::new("this string does not end on its line", span(at, end)));
            }
            text.check(at..at + end, file)?;
            (Class::Text, &rest[1..end], end + 1)
        } else if let Some(sign) = SIGNS.split(' ').find(|sign| rest.starts_with(sign)) {
            (Class::Fixed, sign, sign.len())
        } else if let Some(&(_, word)) = SPELLINGS.iter().find(|&&(sign, _)| sign == first) {
            (Class::Fixed, word, first.len_utf8())
        } else {
            text.check(at..at + 1, file)?;
            return Err(Diagnostic::new(
                format!("unexpected character {first:?}"),
                span(at, first.len_utf8()),
            ));
        };
        tokens.push(Token { class, text: word, span: span(at, length) });
        at += length;
    }
    tokens.push(Token { class: Class::End, text: "", span: span(text.trim_end().len(), 0) });
    Ok(tokens)
}
