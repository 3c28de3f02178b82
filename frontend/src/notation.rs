//! Characters, strings and symbols in R7RS notation, and strings in Graphviz's: a reader gives back what was written.

use std::fmt::{self, Display, Write};

use crate::number::Number;

/// The characters that R7RS names.
pub const CHARACTER_NAMES: [(&str, char); 9] = [
    ("alarm", '\x07'),
    ("backspace", '\x08'),
    ("delete", '\x7f'),
    ("escape", '\x1b'),
    ("newline", '\n'),
    ("null", '\0'),
    ("return", '\r'),
    ("space", ' '),
    ("tab", '\t'),
];

/// A character as `write` shows it: `#\a`, `#\space`, `#\x1`.
pub fn character(c: char) -> impl Display {
    fmt::from_fn(move |out| match CHARACTER_NAMES.iter().find(|(_, named)| *named == c) {
        Some((name, _)) => write!(out, "#\\{name}"),
        None if is_visible(c) => write!(out, "#\\{c}"),
        None => write!(out, "#\\x{:x}", u32::from(c)),
    })
}

/// A string as `write` shows it, in double quotes and on one line.
pub fn string(text: &str) -> impl Display {
    fmt::from_fn(move |out| delimited(text, '"', out))
}

/// A symbol as `write` shows it: between bars if it would otherwise read as something else.
pub fn symbol(name: &str) -> impl Display {
    fmt::from_fn(move |out| if is_identifier(name) { out.write_str(name) } else { delimited(name, '|', out) })
}

/// `text` as a string of Graphviz's language, on one line and with its quotation marks.
pub fn dot_string(text: &str) -> String {
    let escaped = text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;");
    format!("\"{}\"", escaped.replace(char::is_control, " "))
}

fn delimited(text: &str, delimiter: char, out: &mut fmt::Formatter) -> fmt::Result {
    out.write_char(delimiter)?;
    for c in text.chars() {
        match c {
            '\x07' => out.write_str("\\a")?,
            '\x08' => out.write_str("\\b")?,
            '\t' => out.write_str("\\t")?,
            '\n' => out.write_str("\\n")?,
            '\r' => out.write_str("\\r")?,
            _ if c == '\\' || c == delimiter => write!(out, "\\{c}")?,
            _ if c == ' ' || is_visible(c) => out.write_char(c)?,
            _ => write!(out, "\\x{:x};", u32::from(c))?,
        }
    }
    out.write_char(delimiter)
}

fn is_visible(c: char) -> bool {
    !c.is_control() && !c.is_whitespace() && !matches!(c, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{feff}')
}

/// Whether `name` needs no bars.
fn is_identifier(name: &str) -> bool {
    let constituent = |c: char| {
        c.is_ascii_alphanumeric() || "!$%&*/:<=>?^_~+-.@".contains(c) || (!c.is_ascii() && is_visible(c))
    };
    let starts_as_infinity = |rest: &[u8]| {
        rest.get(..5)
            .is_some_and(|word| word.eq_ignore_ascii_case(b"inf.0") || word.eq_ignore_ascii_case(b"nan.0"))
    };
    name.chars().all(constituent)
        && match name.as_bytes() {
            [] | [b'.'] => false,
            [b'+' | b'-', rest @ ..] if starts_as_infinity(rest) => false,
            [b'0'..=b'9' | b'+' | b'-' | b'.', ..] => Number::parse(name, 10).is_none(),
            _ => true,
        }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn characters_have_names_or_codes() {
        let written = ['a', ' ', '\0', '\x01', '\u{3bb}', '\u{a0}'].map(|c| character(c).to_string());
        assert_eq!(written.join(" "), "#\\a #\\space #\\null #\\x1 #\\\u{3bb} #\\xa0");
    }

    #[test]
    fn strings_escape_what_would_not_read_back() {
        assert_eq!(string("a \"b\"\\|\n\x01").to_string(), r#""a \"b\"\\|\n\x1;""#);
    }

    #[test]
    fn symbols_get_bars_only_when_needed() {
        for name in ["a", "+", "-", "...", "->x", "1+", "set-car!"] {
            assert_eq!(symbol(name).to_string(), name);
        }
        for name in ["", ".", "a b", "12", "-.5", "+i", "+inf.0", "+nan.0x", "#a", "a;", "'a", "\""] {
            assert_eq!(symbol(name).to_string(), format!("|{name}|"));
        }
        assert_eq!(symbol("a|b").to_string(), r"|a\|b|");
    }
}
