//! From the bytes of a file, as people save them, to text with `\n` for every line ending.

use std::char::REPLACEMENT_CHARACTER;
use std::io::Read;
use std::ops::{Deref, Range};
use std::path::Path;

use crate::source::Span;
use crate::{Diagnostic, memory};

/// The most bytes in a source file or a file of static data.
pub const MAX_FILE_SIZE: usize = 256 << 20;

/// Decoded text. It has U+FFFD in the place of bytes that could not be decoded, and knows those from a U+FFFD
/// that the file spelled out. Lexers accept the former only in a comment.
#[derive(Clone, Debug, Default)]
pub struct Text {
    string: String,
    /// The offsets of the replacements, in ascending order.
    faults: Vec<u32>,
}

impl Text {
    pub(crate) const EMPTY: &Text = &Text { string: String::new(), faults: Vec::new() };

    /// Fails at the first byte in `range` that could not be decoded. `file` is the text's index, for the span.
    pub fn check(&self, range: Range<usize>, file: u32) -> Result<(), Diagnostic> {
        let first = self.faults.partition_point(|&at| (at as usize) < range.start);
        let Some(&start) = self.faults.get(first).filter(|&&at| (at as usize) < range.end) else {
            return Ok(());
        };
        let span = Span { file, start, end: start + REPLACEMENT_CHARACTER.len_utf8() as u32 };
        Err(Diagnostic::new("this is not valid UTF-8", span)
            .note("other encodings, such as Latin-1, are accepted only in comments; save the file as UTF-8"))
    }

    /// Adds all that lies between two faults, so no CRLF is split.
    fn push(&mut self, run: &str) {
        match run.contains('\r') {
            true => self.string.push_str(&run.replace("\r\n", "\n").replace('\r', "\n")),
            false => self.string.push_str(run),
        }
    }

    fn push_fault(&mut self) {
        self.faults.push(self.string.len() as u32);
        self.string.push(REPLACEMENT_CHARACTER);
    }
}

impl Deref for Text {
    type Target = str;

    fn deref(&self) -> &str {
        &self.string
    }
}

impl<T: Into<String>> From<T> for Text {
    fn from(string: T) -> Text {
        Text { string: string.into(), faults: Vec::new() }
    }
}

/// Decodes UTF-8 or UTF-16, drops a byte-order mark, and turns CRLF and CR into `\n`.
///
/// UTF-16 is recognized by its mark, or by a zero byte beside the first character.
pub fn decode(bytes: &[u8]) -> Result<Text, Diagnostic> {
    if bytes.len() > MAX_FILE_SIZE {
        let message = format!("the file is larger than the limit of {} MiB", MAX_FILE_SIZE >> 20);
        return Err(Diagnostic::new(message, Span::NONE));
    }
    memory::require_for_text(bytes.len());
    Ok(match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            return Err(Diagnostic::new("the file is UTF-32", Span::NONE).note("save it as UTF-8"));
        }
        [0xff, 0xfe, rest @ ..] | rest @ [1..=0x7f, 0, ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] | rest @ [0, 1..=0x7f, ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => utf8(rest),
    })
}

/// Reads and decodes a file, and stops reading once it is past the limit of size.
pub fn read_text(path: &Path) -> Result<Text, Diagnostic> {
    let mut bytes = Vec::new();
    let read = std::fs::File::open(path)
        .and_then(|file| file.take(MAX_FILE_SIZE as u64 + 1).read_to_end(&mut bytes));
    read.map_err(|error| Diagnostic::new(format!("cannot read `{}`: {error}", path.display()), Span::NONE))?;
    decode(&bytes).map_err(|fault| Diagnostic {
        message: format!("cannot read `{}`: {}", path.display(), fault.message),
        ..fault
    })
}

fn utf8(bytes: &[u8]) -> Text {
    let mut text = Text::from(String::with_capacity(bytes.len()));
    for chunk in bytes.utf8_chunks() {
        text.push(chunk.valid());
        chunk.invalid().iter().for_each(|_| text.push_fault());
    }
    text
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Text {
    let (pairs, odd) = bytes.as_chunks();
    let (mut text, mut run) = (Text::default(), String::new());
    let characters = char::decode_utf16(pairs.iter().copied().map(unit)).map(Result::ok);
    for character in characters.chain(odd.iter().map(|_| None)) {
        if let Some(character) = character {
            run.push(character);
        } else {
            text.push(&std::mem::take(&mut run));
            text.push_fault();
        }
    }
    text.push(&run);
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let units = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
        let files: [Vec<u8>; 7] = [
            "(λ\nx)".into(),
            "\u{feff}(λ\r\nx)".into(),
            "(λ\rx)".into(),
            units("\u{feff}(λ\r\nx)", u16::to_le_bytes),
            units("\u{feff}(λ\nx)", u16::to_be_bytes),
            units("(λ\nx)", u16::to_le_bytes),
            units("(λ\nx)", u16::to_be_bytes),
        ];
        for file in files {
            assert_eq!(&*decode(&file).unwrap(), "(λ\nx)");
        }
    }

    #[test]
    fn only_what_cannot_be_decoded_is_a_fault() {
        let spelled = "\u{feff}\u{fffd}\r\n\u{ffff}";
        let wide = spelled.encode_utf16().chain([0xd800]).flat_map(u16::to_le_bytes).collect();
        for file in [[spelled.as_bytes(), b"\xe9"].concat(), wide] {
            let text = decode(&file).unwrap();
            assert_eq!(&*text, "\u{fffd}\n\u{ffff}\u{fffd}");
            assert!(text.check(0..7, 0).is_ok());
            assert_eq!(text.check(0..text.len(), 0).unwrap_err().span.start, 7);
        }
    }
}
