//! From the bytes of a file, as people save them, to text with `\n` for every line ending.

use std::io::Read;
use std::path::Path;

use crate::Diagnostic;
use crate::source::Span;

/// The most bytes in a source file or a file of static data.
pub const MAX_FILE_SIZE: usize = 256 << 20;

/// Stands in decoded text for each byte that is not UTF-8. Lexers accept it only in a comment.
pub const UNDECODABLE: char = '\u{ffff}';

/// Decodes UTF-8 or UTF-16, drops a byte-order mark, and turns CRLF and CR into `\n`.
///
/// UTF-16 is recognized by its mark, or by a zero byte beside the first character.
pub fn decode(bytes: &[u8]) -> Result<String, Diagnostic> {
    if bytes.len() > MAX_FILE_SIZE {
        let message = format!("the file is larger than the limit of {} MiB", MAX_FILE_SIZE >> 20);
        return Err(Diagnostic::new(message, Span::NONE));
    }
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            return Err(Diagnostic::new("the file is UTF-32", Span::NONE).note("save it as UTF-8"));
        }
        [0xff, 0xfe, rest @ ..] | rest @ [1..=0x7f, 0, ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] | rest @ [0, 1..=0x7f, ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => utf8(rest),
    };
    Ok(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text })
}

/// Reads and decodes a file, and stops reading once it is past the limit of size.
pub fn read_text(path: &Path) -> Result<String, Diagnostic> {
    let mut bytes = Vec::new();
    let read = std::fs::File::open(path)
        .and_then(|file| file.take(MAX_FILE_SIZE as u64 + 1).read_to_end(&mut bytes));
    read.map_err(|error| Diagnostic::new(format!("cannot read `{}`: {error}", path.display()), Span::NONE))?;
    decode(&bytes).map_err(|fault| Diagnostic {
        message: format!("cannot read `{}`: {}", path.display(), fault.message),
        ..fault
    })
}

/// The error for an [`UNDECODABLE`] outside a comment.
pub fn undecodable(span: Span) -> Diagnostic {
    Diagnostic::new("this is not valid UTF-8", span)
        .note("other encodings, such as Latin-1, are accepted only in comments; save the file as UTF-8")
}

fn utf8(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|_| UNDECODABLE));
    }
    text
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let (pairs, odd) = bytes.as_chunks();
    let characters = char::decode_utf16(pairs.iter().copied().map(unit));
    characters.map(|c| c.unwrap_or(UNDECODABLE)).chain(odd.iter().map(|_| UNDECODABLE)).collect()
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
            assert_eq!(decode(&file).unwrap(), "(λ\nx)");
        }
    }

    #[test]
    fn latin_1_is_marked() {
        assert_eq!(decode(b"; caf\xe9").unwrap(), format!("; caf{UNDECODABLE}"));
    }
}
