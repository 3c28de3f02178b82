//! Values as text. The writer takes no Rust stack, ends on cycles, and gives its text a piece at a time.

use std::fmt::{self, Write};

use residua_frontend::notation;
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use crate::{Value, View, Vm};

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
    /// All the text of `value`.
    pub fn to_text(&self, value: Value, style: Style) -> String {
        let mut text = String::new();
        Writer::new(self, value, style).advance(self, &mut text, usize::MAX);
        text
    }

    /// The text of `value` for a message: a long one is cut short and ends in `...`.
    pub fn to_brief_text(&self, value: Value, style: Style) -> String {
        let mut text = String::new();
        if !Writer::new(self, value, style).advance(self, &mut text, BRIEF) || text.len() > BRIEF {
            text.truncate(text.floor_char_boundary(BRIEF));
            text.push_str("...");
        }
        text
    }

    /// Field `index` of an object that can be part of a cycle.
    fn field(&self, object: Value, index: usize) -> Option<Value> {
        match self.view(object) {
            View::Pair(first, second) | View::Condition { message: first, irritants: second } => {
                [first, second].get(index).copied()
            }
            View::Vector(items) | View::Record(_, items) | View::Values(items) => items.get(index).copied(),
            _ => None,
        }
    }

    fn is_small_tree(&self, root: Value) -> bool {
        let mut path: SmallVec<[(Value, usize); 16]> = smallvec![(root, 0)];
        for _ in 0..2 * SMALL_TREE {
            let Some((object, index)) = path.pop() else { return true };
            if let Some(field) = self.field(object, index) {
                path.extend([(object, index + 1), (field, 0)]);
            }
        }
        false
    }

    /// The objects that need a label: those reached again from within themselves, or if `shared`, at all.
    fn labelled(&self, root: Value, shared: bool) -> FxHashMap<Value, Option<usize>> {
        let mut labelled = FxHashMap::default();
        if !shared && self.is_small_tree(root) {
            return labelled;
        }
        let mut on_path = FxHashMap::from_iter([(root, true)]);
        let mut path = vec![(root, 0)];
        while let Some((object, index)) = path.pop() {
            let Some(field) = self.field(object, index) else {
                on_path.insert(object, false);
                continue;
            };
            path.push((object, index + 1));
            match self.field(field, 0).map(|_| on_path.get(&field)) {
                None => {}
                Some(None) => {
                    on_path.insert(field, true);
                    path.push((field, 0));
                }
                Some(Some(&open)) => labelled.extend((open || shared).then_some((field, None))),
            }
        }
        labelled
    }
}

#[derive(Clone, Copy)]
enum Step {
    Value(Value),
    /// What follows an item of a list.
    Tail(Value),
    /// The fields of an object from this one on, and the bracket that closes them.
    Fields(Value, usize, char),
}

/// A value that is being written.
pub(crate) struct Writer {
    style: Style,
    steps: SmallVec<[Step; 8]>,
    /// The number of each label, once it has been defined.
    labels: FxHashMap<Value, Option<usize>>,
    defined: usize,
}

impl Writer {
    pub(crate) fn new(vm: &Vm, value: Value, style: Style) -> Writer {
        let labels = vm.labelled(value, style == Style::Shared);
        Writer { style, steps: smallvec![Step::Value(value)], labels, defined: 0 }
    }

    /// Adds to `text` until it is `enough` bytes long. Tells whether the value is finished.
    pub(crate) fn advance(&mut self, vm: &Vm, text: &mut String, enough: usize) -> bool {
        while text.len() < enough
            && let Some(step) = self.steps.pop()
        {
            // Writing to a string cannot fail.
            let _ = self.step(vm, step, text);
        }
        self.steps.is_empty()
    }

    fn step(&mut self, vm: &Vm, step: Step, text: &mut String) -> fmt::Result {
        match step {
            Step::Value(value) => match self.labels.get_mut(&value) {
                Some(Some(number)) => write!(text, "#{number}#"),
                Some(label) => {
                    write!(text, "#{}=", label.insert(self.defined))?;
                    self.defined += 1;
                    self.begin(vm, value, text)
                }
                None => self.begin(vm, value, text),
            },
            Step::Tail(Value::NULL) => text.write_char(')'),
            Step::Tail(rest) => {
                let pair = vm.as_pair(rest).filter(|_| !self.labels.contains_key(&rest));
                let (item, rest) = pair.unwrap_or((rest, Value::NULL));
                self.steps.extend([Step::Tail(rest), Step::Value(item)]);
                text.write_str(if pair.is_some() { " " } else { " . " })
            }
            Step::Fields(object, index, bracket) => {
                let Some(field) = vm.field(object, index) else { return text.write_char(bracket) };
                self.steps.extend([Step::Fields(object, index + 1, bracket), Step::Value(field)]);
                text.write_str(if index == 0 && bracket == ')' { "" } else { " " })
            }
        }
    }

    /// Writes all of an atom, or the opening of anything else.
    fn begin(&mut self, vm: &Vm, value: Value, text: &mut String) -> fmt::Result {
        let bare = self.style == Style::Display;
        let mut open = |opening: &str, name: &str, bracket| {
            self.steps.push(Step::Fields(value, 0, bracket));
            write!(text, "{opening}{name}")
        };
        match vm.view(value) {
            View::Vector(_) => open("#(", "", ')'),
            View::Record(id, _) => open("#<", vm.record_name(id).trim_matches(['<', '>']), '>'),
            View::Values(_) => open("#<", "values", '>'),
            View::Condition { .. } => open("#<", "error", '>'),
            View::Pair(car, cdr) => {
                self.steps.extend([Step::Tail(cdr), Step::Value(car)]);
                text.write_char('(')
            }
            View::Char(c) if bare => text.write_char(c),
            View::Char(c) => write!(text, "{}", notation::character(c)),
            View::Symbol(name) if bare => text.write_str(name),
            View::Symbol(name) => write!(text, "{}", notation::symbol(name)),
            View::String(chars) if bare => chars.iter().try_for_each(|&c| text.write_char(c)),
            View::String(chars) => write!(text, "{}", notation::string(&String::from_iter(chars))),
            View::Bytes(bytes) => {
                text.write_str("#u8(")?;
                for (index, byte) in bytes.iter().enumerate() {
                    write!(text, "{}{byte}", if index == 0 { "" } else { " " })?;
                }
                text.write_char(')')
            }
            View::Null => text.write_str("()"),
            View::Bool(truth) => text.write_str(if truth { "#t" } else { "#f" }),
            View::Unspecified => text.write_str("#<unspecified>"),
            View::Unassigned => text.write_str("#<unassigned>"),
            View::Eof => text.write_str("#<eof>"),
            View::Cell(_) => text.write_str("#<cell>"),
            View::Procedure => text.write_str("#<procedure>"),
            View::Port(_) => text.write_str("#<port>"),
            _ => vm.to_number(value).map_or(Ok(()), |number| write!(text, "{number}")),
        }
    }
}
