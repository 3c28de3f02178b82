//! Random edits of a text. Most keep its brackets balanced, so that they reach the passes behind the parser.

use std::ops::Range;

use proptest::prelude::*;
use proptest::sample::{Index, select};

/// A change to one piece of a text: a word, a line, or a pair of brackets with what is in them.
#[derive(Clone, Debug)]
pub enum Edit {
    Delete,
    Repeat,
    /// Puts a copy of another piece in its place.
    Copy(Index),
    /// The same with a piece of its own shape that starts nearby, which is likely to be in scope.
    CopyNear(Index),
    Replace(&'static str),
    Insert(&'static str),
    /// Overwrites one byte of it.
    Damage(Index, u8),
}

/// A few edits, which draw on the blank-separated `words`. If `rough`, they may break tokens and the encoding.
pub fn edits(words: &'static str, rough: bool) -> impl Strategy<Value = Vec<(Index, Edit)>> {
    let word = || select(words.split_whitespace().collect::<Vec<_>>());
    let damage = any::<(Index, u8)>()
        .prop_map(move |(at, byte)| if rough { Edit::Damage(at, byte) } else { Edit::Delete });
    let edit = prop_oneof![
        1 => Just(Edit::Delete),
        1 => Just(Edit::Repeat),
        2 => any::<Index>().prop_map(Edit::Copy),
        6 => any::<Index>().prop_map(Edit::CopyNear),
        3 => word().prop_map(Edit::Replace),
        1 => word().prop_map(Edit::Insert),
        1 => damage,
    ];
    prop::collection::vec((any::<Index>(), edit), 1..3)
}

pub fn apply(text: &str, edits: &[(Index, Edit)]) -> Vec<u8> {
    let mut text = text.as_bytes().to_vec();
    for (place, edit) in edits {
        let pieces = pieces(&text);
        let piece = place.get(&pieces).clone();
        let old = &text[piece.clone()];
        let new = match edit {
            Edit::Delete => Vec::new(),
            Edit::Repeat => [old, b" ", old].concat(),
            Edit::Copy(other) => text[other.get(&pieces).clone()].to_vec(),
            Edit::CopyNear(other) => {
                let shape = |piece: &Range<usize>| shape(&text[piece.clone()]);
                let is_near =
                    |it: &&Range<usize>| it.start.abs_diff(piece.start) < 200 && shape(it) == shape(&piece);
                let near: Vec<_> = pieces.iter().filter(is_near).cloned().collect();
                text[other.get(&near).clone()].to_vec()
            }
            Edit::Replace(word) => word.replace('·', " ").into(),
            Edit::Insert(word) => [word.replace('·', " ").as_bytes(), b" ", old].concat(),
            Edit::Damage(at, byte) => {
                let (before, after) = old.split_at(at.index(old.len() + 1));
                [before, &[*byte], after.get(1..).unwrap_or_default()].concat()
            }
        };
        text.splice(piece, new);
    }
    text
}

/// Pieces of one shape can often stand for each other.
fn shape(piece: &[u8]) -> [bool; 6] {
    let first = piece.first().unwrap_or(&0);
    let is_bracket = b"([{".contains(first);
    let is_short = !is_bracket && piece.len() == 1;
    [
        is_bracket,
        is_short,
        piece.ends_with(b";"),
        first.is_ascii_digit(),
        first.is_ascii_lowercase(),
        first.is_ascii_uppercase(),
    ]
}

/// There is always one, the empty piece at the end.
fn pieces(text: &[u8]) -> Vec<Range<usize>> {
    let (mut pieces, mut open) = (Vec::new(), Vec::new());
    // The comments that head a case are left alone.
    let header = text.split_inclusive(|&byte| byte == b'\n').take_while(|line| line.starts_with(b";"));
    let start = header.map(<[u8]>::len).sum();
    let (mut word, mut line) = (start, start);
    for (at, byte) in text.iter().enumerate().skip(start).filter(|(_, byte)| b" \n()[]{},;".contains(byte)) {
        pieces.extend((word < at).then_some(word..at));
        word = at + 1;
        match byte {
            b'(' | b'[' | b'{' => open.push(at),
            b')' | b']' | b'}' => pieces.extend(open.pop().map(|start| start..at + 1)),
            b'\n' => {
                pieces.extend(text[..at].ends_with(b";").then_some(line..at));
                line = at + 1;
            }
            _ => {}
        }
    }
    pieces.push(text.len()..text.len());
    pieces
}
