//! Values as text. The writer takes no Rust stack, ends on cycles, and gives its text a piece at a time.

mod graph;

use std::fmt::{self, Write};

use residua_frontend::datum::{Data, DatumId};
use residua_frontend::deadline::{Deadline, Timely};
use residua_frontend::memory::Meter;
use residua_frontend::notation;
use residua_frontend::number::Number;
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use crate::data::BYTES_PER_ENTRY;
use crate::{Value, Vm};
use graph::{Form, Graph};

/// A datum whose text is longer than this gets labels for its shared parts, if they make it much shorter.
const LONG: usize = 1 << 20;
const MUCH: usize = 16;
/// A tree of at most this many nodes is known to have no cycle without a table.
const SMALL_TREE: usize = 4096;
/// The bytes of a value that a message shows.
const BRIEF: usize = 400;

/// How a value is spelled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    /// As `display` does: strings, characters and symbols are bare, and cycles have labels.
    Display,
    /// As `write` does: the text reads back, and cycles have labels.
    Write,
    /// As `write-shared` does: all shared structure has labels.
    Shared,
}

impl Vm {
    /// All the text of `value`. No call may be in progress.
    pub fn to_text(&self, value: Value, style: Style) -> String {
        let mut text = String::new();
        Deadline::never(|_| Writer::new(self, value, style).advance(self, &mut text, usize::MAX));
        text
    }

    /// The text of `value` for a message: a long one is cut short and ends in `...`.
    pub fn to_brief_text(&self, value: Value, style: Style) -> String {
        let mut text = String::new();
        if Writer::new(self, value, style).advance(self, &mut text, BRIEF) != Ok(true) || text.len() > BRIEF {
            text.truncate(text.floor_char_boundary(BRIEF));
            text.push_str("...");
        }
        text
    }
}

/// A datum as `write` shows it, or as `write-shared` does if its parts are shared so often that the former would
/// be out of all proportion.
pub fn datum_to_text(data: &Data, root: DatumId) -> String {
    Deadline::never(|_| {
        let (mut writer, mut text, mut labelled) =
            (Writer::new(data, root, Style::Write), String::new(), String::new());
        if writer.advance(data, &mut text, LONG)? {
            return Ok(text);
        }
        Writer::new(data, root, Style::Shared).advance(data, &mut labelled, usize::MAX)?;
        Ok(if writer.advance(data, &mut text, MUCH * labelled.len())? { text } else { labelled })
    })
}

fn is_small_tree<G: Graph>(graph: &G, root: G::Node) -> bool {
    let mut path: SmallVec<[(G::Node, usize); 16]> = smallvec![(root, 0)];
    for _ in 0..2 * SMALL_TREE {
        let Some((object, index)) = path.pop() else { return true };
        if let Some(field) = graph.field(object, index) {
            path.extend([(object, index + 1), (field, 0)]);
        }
    }
    false
}

/// The objects that need a label: those reached again from within themselves, or if `shared`, at all.
fn labelled<G: Graph>(graph: &G, root: G::Node, shared: bool) -> FxHashMap<G::Node, Option<usize>> {
    let mut labelled = FxHashMap::default();
    if !shared && is_small_tree(graph, root) {
        return labelled;
    }
    let mut on_path = FxHashMap::from_iter([(root, true)]);
    let (mut path, mut meter) = (vec![(root, 0)], Meter::default());
    while let Some((object, index)) = path.pop() {
        let Some(field) = graph.field(object, index) else {
            on_path.insert(object, false);
            continue;
        };
        path.push((object, index + 1));
        match graph.field(field, 0).map(|_| on_path.get(&field)) {
            None => {}
            Some(None) => {
                meter.take(BYTES_PER_ENTRY);
                on_path.insert(field, true);
                path.push((field, 0));
            }
            Some(Some(&open)) => labelled.extend((open || shared).then_some((field, None))),
        }
    }
    labelled
}

#[derive(Clone, Copy)]
enum Step<N> {
    Node(N),
    /// What follows an item of a list.
    Tail(N),
    /// What follows the end of a list that is not proper.
    Close,
    /// The fields of an object from this one on, and the bracket that closes them.
    Fields(N, usize, char),
}

/// A value that is being written.
pub(crate) struct Writer<G: Graph> {
    style: Style,
    steps: SmallVec<[Step<G::Node>; 8]>,
    /// The number of each label, once it has been defined.
    labels: FxHashMap<G::Node, Option<usize>>,
    defined: usize,
}

impl<G: Graph> Writer<G> {
    pub(crate) fn new(graph: &G, root: G::Node, style: Style) -> Writer<G> {
        let labels = labelled(graph, root, style == Style::Shared);
        Writer { style, steps: smallvec![Step::Node(root)], labels, defined: 0 }
    }

    /// Adds to `text` until it is `enough` bytes long. Tells whether the value is finished.
    pub(crate) fn advance(&mut self, graph: &G, text: &mut String, enough: usize) -> Timely<bool> {
        while text.len() < enough
            && let Some(step) = self.steps.pop()
        {
            // Writing to a string fails only when a number is given up.
            if self.step(graph, step, text).is_err() {
                graph.deadline().check()?;
            }
        }
        Ok(self.steps.is_empty())
    }

    fn step(&mut self, graph: &G, step: Step<G::Node>, text: &mut String) -> fmt::Result {
        match step {
            Step::Node(node) => match self.labels.get_mut(&node) {
                Some(Some(number)) => write!(text, "#{number}#"),
                Some(label) => {
                    write!(text, "#{}=", label.insert(self.defined))?;
                    self.defined += 1;
                    self.begin(graph, node, text)
                }
                None => self.begin(graph, node, text),
            },
            Step::Tail(rest) if !graph.is_null(rest) => {
                let pair = graph.pair(rest).filter(|_| !self.labels.contains_key(&rest));
                let (item, after) = pair.map_or((rest, Step::Close), |(item, rest)| (item, Step::Tail(rest)));
                self.steps.extend([after, Step::Node(item)]);
                text.write_str(if pair.is_some() { " " } else { " . " })
            }
            Step::Tail(_) | Step::Close => text.write_char(')'),
            Step::Fields(object, index, bracket) => {
                let Some(field) = graph.field(object, index) else { return text.write_char(bracket) };
                self.steps.extend([Step::Fields(object, index + 1, bracket), Step::Node(field)]);
                text.write_str(if index == 0 && bracket == ')' { "" } else { " " })
            }
        }
    }

    /// Writes all of an atom, or the opening of anything else.
    fn begin(&mut self, graph: &G, node: G::Node, text: &mut String) -> fmt::Result {
        let bare = self.style == Style::Display;
        match graph.form(node) {
            Form::Pair(car, cdr) => {
                self.steps.extend([Step::Tail(cdr), Step::Node(car)]);
                text.write_char('(')
            }
            Form::Vector => {
                self.steps.push(Step::Fields(node, 0, ')'));
                text.write_str("#(")
            }
            Form::Opaque(name) => {
                self.steps.push(Step::Fields(node, 0, '>'));
                write!(text, "#<{name}")
            }
            Form::Char(c) if bare => text.write_char(c),
            Form::Char(c) => write!(text, "{}", notation::character(c)),
            Form::Symbol(name) if bare => text.write_str(name),
            Form::Symbol(name) => write!(text, "{}", notation::symbol(name)),
            Form::String(string) if bare => text.write_str(&string),
            Form::String(string) => write!(text, "{}", notation::string(&string)),
            Form::Bytes(bytes) => {
                text.write_str("#u8(")?;
                for (index, byte) in bytes.iter().enumerate() {
                    write!(text, "{}{byte}", if index == 0 { "" } else { " " })?;
                }
                text.write_char(')')
            }
            Form::Number(Number::Int(integer)) => write!(text, "{integer}"),
            Form::Number(number) => {
                text.write_str(&number.to_string_by(10, graph.deadline()).or(Err(fmt::Error))?)
            }
            Form::Word(word) => text.write_str(word),
        }
    }
}
