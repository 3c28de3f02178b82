//! The lexemes of R7RS. Each is found in time linear in its length and in constant stack.

use logos::{Lexer, Logos};

/// A piece of text. The lexer fails only on a string, a symbol or a comment that the text ends inside.
#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Lexeme {
    #[regex(r"[ \t\n\r\x0b\x0c]+")]
    #[token("#|", block_comment)]
    Blank,
    #[token(";", rest_of_line)]
    #[token("#!/", rest_of_line)]
    #[token("#! ", rest_of_line)]
    LineComment,
    #[token("#;")]
    DatumComment,
    #[token("(")]
    #[token("[")]
    List,
    #[token("#(")]
    Vector,
    #[token("#u8(")]
    #[token("#U8(")]
    #[token("#vu8(")]
    Bytes,
    #[token(")")]
    #[token("]")]
    Close,
    #[token("'")]
    #[token("`")]
    #[token(",")]
    #[token(",@")]
    Abbreviation,
    #[token("\"", |lexer| quoted(lexer, b'"'))]
    String,
    #[token("|", |lexer| quoted(lexer, b'|'))]
    QuotedSymbol,
    #[token("#\\", character)]
    Character,
    #[regex("#[0-9]+=")]
    Label,
    #[regex("#[0-9]+#")]
    Reference,
    /// A number, a symbol, a dot, a boolean or a directive.
    #[regex(r#"[^ \t\n\r\x0b\x0c()\[\]";'`,|]"#, word)]
    Word,
}

/// Whether `c` is blank. A byte-order mark is, because joining files leaves one in the middle.
pub(super) fn is_blank(c: char) -> bool {
    c.is_whitespace() || c == '\u{feff}'
}

fn word(lexer: &mut Lexer<Lexeme>) {
    if !lexer.slice().starts_with(is_blank) {
        let rest = lexer.remainder();
        let delimits = |c| matches!(c, '(' | ')' | '[' | ']' | '"' | ';' | '|') || is_blank(c);
        lexer.bump(rest.find(delimits).unwrap_or(rest.len()));
    }
}

fn character(lexer: &mut Lexer<Lexeme>) {
    if let Some(first) = lexer.remainder().chars().next() {
        lexer.bump(first.len_utf8());
        if first.is_alphanumeric() {
            word(lexer);
        }
    }
}

fn rest_of_line(lexer: &mut Lexer<Lexeme>) {
    let rest = lexer.remainder();
    lexer.bump(rest.bytes().position(|byte| matches!(byte, b'\n' | b'\r')).unwrap_or(rest.len()));
}

fn quoted(lexer: &mut Lexer<Lexeme>, quote: u8) -> bool {
    let mut escaped = false;
    let end = lexer.remainder().bytes().position(|byte| {
        let closes = byte == quote && !escaped;
        escaped = byte == b'\\' && !escaped;
        closes
    });
    end.map(|end| lexer.bump(end + 1)).is_some()
}

fn block_comment(lexer: &mut Lexer<Lexeme>) -> bool {
    let rest = lexer.remainder().as_bytes();
    let (mut at, mut depth) = (0, 1usize);
    while depth > 0 {
        match rest.get(at..at + 2) {
            None => return false,
            Some(b"#|") => (at, depth) = (at + 2, depth + 1),
            Some(b"|#") => (at, depth) = (at + 2, depth - 1),
            Some(_) => at += 1,
        }
    }
    lexer.bump(at);
    true
}

/// The character that `#\name` stands for.
pub(super) fn named_character(name: &str) -> Option<char> {
    Some(match name.to_ascii_lowercase().as_str() {
        "alarm" => '\x07',
        "backspace" => '\x08',
        "delete" | "rubout" => '\x7f',
        "escape" | "altmode" | "esc" => '\x1b',
        "newline" | "linefeed" => '\n',
        "null" | "nul" => '\0',
        "page" => '\x0c',
        "return" => '\r',
        "space" => ' ',
        "tab" => '\t',
        other => scalar(other.strip_prefix('x')?)?,
    })
}

fn scalar(hex: &str) -> Option<char> {
    char::from_u32(u32::from_str_radix(hex, 16).ok().filter(|_| !hex.starts_with('+'))?)
}

/// The text between the quotes of a string or a symbol, or else the offset of its first bad escape.
pub(super) fn unescape(text: &str) -> Result<String, usize> {
    let mut plain = String::with_capacity(text.len());
    let mut rest = text;
    while let Some((before, escape)) = rest.split_once('\\') {
        plain.push_str(before);
        let offset = text.len() - escape.len() - 1;
        let mut characters = escape.chars();
        let first = characters.next().ok_or(offset)?;
        rest = characters.as_str();
        plain.push(match first {
            'a' => '\x07',
            'b' => '\x08',
            'f' => '\x0c',
            'n' => '\n',
            'r' => '\r',
            't' => '\t',
            'v' => '\x0b',
            '"' | '\\' | '|' | '\'' => first,
            'x' | 'X' => {
                let (hex, after) = rest.split_once(';').ok_or(offset)?;
                rest = after;
                scalar(hex).ok_or(offset)?
            }
            _ => {
                let ending = escape.trim_start_matches([' ', '\t']);
                let next = ending.strip_prefix("\r\n").or_else(|| ending.strip_prefix(['\n', '\r']));
                rest = next.ok_or(offset)?.trim_start_matches([' ', '\t']);
                continue;
            }
        });
    }
    plain.push_str(rest);
    Ok(plain)
}
