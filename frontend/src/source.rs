//! Source texts and positions in them.

use std::ops::Range;
use std::sync::Arc;

use crate::decode::Text;

/// A range of bytes in one of the [`Sources`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    /// Index of the file, or `u32::MAX` for code that stands in no file of the user's.
    pub file: u32,
    /// Offset of the first byte.
    pub start: u32,
    /// Offset just past the last byte.
    pub end: u32,
}

impl Span {
    /// The position of library code and of code that a pass made up.
    pub const NONE: Span = Span { file: u32::MAX, start: 0, end: 0 };

    /// Whether this points into a file.
    pub fn is_known(self) -> bool {
        self.file != u32::MAX
    }
}

/// A printed program, and where its parts came from.
#[derive(Debug, Default)]
pub struct Listing {
    /// The program.
    pub text: String,
    /// Ranges of bytes in `text`, which nest, each with the source form that it was made from.
    pub origins: Vec<(Range<usize>, Span)>,
}

/// One source text.
#[derive(Debug)]
pub struct File {
    /// The name that messages use.
    pub name: String,
    /// The decoded text.
    pub text: Text,
    line_starts: Vec<u32>,
}

/// A position as people count: from 1, columns in characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Position {
    /// The line.
    pub line: u32,
    /// The column.
    pub column: u32,
}

/// The texts that a program was read from. Cheap to clone.
#[derive(Clone, Debug, Default)]
pub struct Sources {
    files: Vec<Arc<File>>,
}

impl Sources {
    /// Adds a text and returns its index, for [`Span::file`].
    pub fn add(&mut self, name: impl Into<String>, text: impl Into<Text>) -> u32 {
        let text: Text = text.into();
        let breaks = text.bytes().enumerate().filter(|&(_, byte)| byte == b'\n');
        let line_starts = std::iter::once(0).chain(breaks.map(|(at, _)| at as u32 + 1)).collect();
        self.files.push(Arc::new(File { name: name.into(), text, line_starts }));
        self.files.len() as u32 - 1
    }

    /// The file with this index.
    pub fn file(&self, index: u32) -> Option<&File> {
        self.files.get(index as usize).map(Arc::as_ref)
    }

    /// The text with this index, which is empty if there is none.
    pub fn text(&self, index: u32) -> &Text {
        self.file(index).map_or(Text::EMPTY, |file| &file.text)
    }

    /// Where `span` starts.
    pub fn position(&self, span: Span) -> Option<Position> {
        let file = self.file(span.file)?;
        let line = file.line_starts.partition_point(|&start| start <= span.start);
        let before = file.text.get(file.line_starts[line - 1] as usize..span.start as usize)?;
        Some(Position { line: line as u32, column: before.chars().count() as u32 + 1 })
    }
}
