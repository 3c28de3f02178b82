//! JSON as Scheme data, in the mapping of SRFI 180: an array is a vector, an object is an association list
//! with symbols for keys, and `null` is the symbol `null`.
//!
//! Brackets and numbers are read here, so that nesting is bounded only as in Scheme text, members keep their
//! order and integers stay exact at any size. `serde_json` reads the strings.

use residua_frontend::datum::{Data, Datum, DatumId};
use residua_frontend::decode::Text;
use residua_frontend::memory::Meter;
use residua_frontend::number::Number;
use residua_frontend::read::{BYTES_PER_TOKEN, MAX_NESTING};
use residua_frontend::source::Span;
use residua_frontend::{Diagnostic, deep};
use serde::de::IgnoredAny;

/// Reads the one value of `text` into `data`. `file` is the text's index, for spans.
pub fn read(text: &Text, file: u32, data: &mut Data) -> Result<DatumId, Diagnostic> {
    text.check(0..text.len(), file)?;
    let mut reader = Reader { text, rest: text, file, data, meter: Meter::default() };
    let root = reader.value(0)?;
    reader.skip_blanks();
    if reader.rest.is_empty() { Ok(root) } else { Err(reader.expected("the end of the JSON text")) }
}

struct Reader<'a> {
    text: &'a str,
    rest: &'a str,
    file: u32,
    data: &'a mut Data,
    meter: Meter,
}

impl Reader<'_> {
    fn value(&mut self, depth: usize) -> Result<DatumId, Diagnostic> {
        self.meter.take(BYTES_PER_TOKEN);
        self.skip_blanks();
        if depth == MAX_NESTING && self.rest.starts_with(['[', '{']) {
            return Err(Diagnostic::new(
                format!("nesting is deeper than the limit of {MAX_NESTING} levels"),
                self.here(),
            ));
        }
        let datum = if self.eat("[") {
            Datum::Vector(self.items("]", |reader| deep(|| reader.value(depth + 1)))?.into())
        } else if self.eat("{") {
            let members = self.items("}", |reader| deep(|| reader.member(depth + 1)))?;
            let null = self.data.push(Datum::Null);
            return Ok(members
                .into_iter()
                .rfold(null, |rest, member| self.data.push(Datum::Pair(member, rest))));
        } else if self.eat("true") {
            Datum::Bool(true)
        } else if self.eat("false") {
            Datum::Bool(false)
        } else if self.eat("null") {
            Datum::Symbol("null".into())
        } else if self.rest.starts_with('"') {
            Datum::String(self.string()?.into())
        } else {
            Datum::Number(self.number()?)
        };
        Ok(self.data.push(datum))
    }

    fn member(&mut self, depth: usize) -> Result<DatumId, Diagnostic> {
        let key = Datum::Symbol(self.string()?.into());
        if !self.eat(":") {
            return Err(self.expected("`:`"));
        }
        let pair = Datum::Pair(self.data.push(key), self.value(depth)?);
        Ok(self.data.push(pair))
    }

    fn items(
        &mut self,
        close: &str,
        item: impl Fn(&mut Self) -> Result<DatumId, Diagnostic>,
    ) -> Result<Vec<DatumId>, Diagnostic> {
        let mut items = Vec::new();
        while !self.eat(close) {
            if !items.is_empty() && !self.eat(",") {
                return Err(self.expected(&format!("`,` or `{close}`")));
            }
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn string(&mut self) -> Result<String, Diagnostic> {
        self.skip_blanks();
        let mut strings = serde_json::Deserializer::from_str(self.rest).into_iter();
        let string = strings.next().and_then(Result::ok).ok_or_else(|| self.expected("a JSON string"))?;
        self.rest = &self.rest[strings.byte_offset()..];
        Ok(string)
    }

    fn number(&mut self) -> Result<Number, Diagnostic> {
        let length = self.rest.find(|c| !"0123456789+-.eE".contains(c)).unwrap_or(self.rest.len());
        let (digits, rest) = self.rest.split_at(length);
        let number = serde_json::from_str::<IgnoredAny>(digits).ok().and_then(|_| Number::parse(digits, 10));
        let number = number.ok_or_else(|| self.expected("a JSON value"))?;
        self.rest = rest;
        Ok(number)
    }

    fn skip_blanks(&mut self) {
        self.rest = self.rest.trim_start_matches([' ', '\t', '\n', '\r', '\x0c']);
    }

    fn eat(&mut self, token: &str) -> bool {
        self.skip_blanks();
        self.rest.strip_prefix(token).inspect(|rest| self.rest = rest).is_some()
    }

    fn here(&self) -> Span {
        let start = (self.text.len() - self.rest.len()) as u32;
        Span { file: self.file, start, end: start }
    }

    fn expected(&self, what: &str) -> Diagnostic {
        Diagnostic::new(format!("expected {what}"), self.here())
    }
}
