//! What an analysis found, in the terms of the source: names and lines.

use std::collections::BTreeMap;
use std::fmt::{self, Write};

/// The value of the entry, and what each function collected.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Answer {
    /// The value of the entry.
    pub result: Element,
    /// For each function that collects at nodes, its name and a store of places.
    pub collected: Vec<(String, BTreeMap<Key, Element>)>,
}

/// The key of a store.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Key {
    /// A line, and a column if the line has a value already.
    Place(u32, Option<u32>),
    /// Anything else, as it is shown.
    Text(String),
}

/// An element of some domain.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Element {
    /// A label.
    Line(u32),
    /// A finite number or a boolean, as it is written.
    Literal(String),
    /// A name, an expression, an element of an enumeration, `top`, `bottom`, `+inf` or `-inf`.
    Text(String),
    /// A tuple or a list.
    Sequence(Vec<Element>),
    /// A set, with no member twice.
    Set(Vec<Element>),
    /// The entries of a store that are not ⊥.
    Store(BTreeMap<Key, Element>),
}

impl fmt::Display for Key {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Key::Place(line, None) => write!(out, "{line}"),
            Key::Place(line, Some(column)) => write!(out, "{line}:{column}"),
            Key::Text(text) => out.write_str(text),
        }
    }
}

fn string(out: &mut fmt::Formatter, text: &str) -> fmt::Result {
    if !out.alternate() {
        return out.write_str(text);
    }
    out.write_char('"')?;
    for c in text.chars() {
        if c < ' ' || matches!(c, '"' | '\\') {
            write!(out, "\\u{:04x}", c as u32)
        } else {
            out.write_char(c)
        }?;
    }
    out.write_char('"')
}

fn list<T>(
    out: &mut fmt::Formatter,
    [open, close]: [char; 2],
    items: impl IntoIterator<Item = T>,
    mut show: impl FnMut(&mut fmt::Formatter, T) -> fmt::Result,
) -> fmt::Result {
    out.write_char(open)?;
    for (at, item) in items.into_iter().enumerate() {
        out.write_str(if at == 0 { "" } else { ", " })?;
        show(out, item)?;
    }
    out.write_char(close)
}

fn store(out: &mut fmt::Formatter, entries: &BTreeMap<Key, Element>) -> fmt::Result {
    list(out, ['{', '}'], entries, |out, (key, value)| {
        string(out, &key.to_string())?;
        out.write_str(": ")?;
        fmt::Display::fmt(value, out)
    })
}

/// For people, or with `{:#}` as JSON. Integers keep all their digits.
impl fmt::Display for Element {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Element::Line(line) => write!(out, "{line}"),
            Element::Literal(text) => out.write_str(text),
            Element::Text(text) => string(out, text),
            Element::Set(items) if !out.alternate() => {
                list(out, ['{', '}'], items, |out, item| item.fmt(out))
            }
            Element::Sequence(items) | Element::Set(items) => {
                list(out, ['[', ']'], items, |out, item| item.fmt(out))
            }
            Element::Store(entries) => store(out, entries),
        }
    }
}

impl Answer {
    /// The answer as one JSON object.
    pub fn json(&self) -> String {
        let collected = fmt::from_fn(|out| {
            list(out, ['{', '}'], &self.collected, |out, (function, entries)| {
                string(out, function)?;
                out.write_str(": ")?;
                store(out, entries)
            })
        });
        format!("{{\"result\": {:#},\n \"collected\": {collected:#}}}\n", self.result)
    }
}
