//! Lays out s-expressions in 100 columns, as a Scheme editor would indent them.
//!
//! Indentation stops growing at a limit, so the text is linear in the size of the tree.

use std::ops::Range;

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};

use crate::deep;
use crate::source::{Listing, Span};

const WIDTH: usize = 100;
const DEEPEST_INDENT: usize = 64;
/// The widest operator whose operands are aligned after it, and the last column where that is done.
const ALIGNED: (usize, usize) = (16, 56);
/// The width of a form that never stands on one line.
const TALL: usize = usize::MAX / 2;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Sexp(u32);
entity_impl!(Sexp);

/// How a list is broken when it does not fit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Style {
    /// Operands under the first one.
    Call,
    /// This many items after the head on its line, and the others as a body.
    Body(usize),
    /// Like `Body(2)`, with the second item under the first.
    Do,
    /// Items under each other.
    Column,
    /// As many items on a line as fit.
    Fill,
}

enum Node {
    Word(String),
    Prefixed(&'static str, Sexp),
    List(Style, Vec<Sexp>),
}

#[derive(Default)]
pub struct Page {
    nodes: PrimaryMap<Sexp, (Node, usize)>,
    origins: SecondaryMap<Sexp, Option<Span>>,
}

struct Writer<'a> {
    page: &'a Page,
    text: &'a mut String,
    origins: &'a mut Vec<(Range<usize>, Span)>,
    column: usize,
}

impl Page {
    pub fn word(&mut self, text: String) -> Sexp {
        let width = text.chars().count();
        self.nodes.push((Node::Word(text), width))
    }

    pub fn prefixed(&mut self, prefix: &'static str, sexp: Sexp) -> Sexp {
        self.nodes.push((Node::Prefixed(prefix, sexp), (prefix.len() + self.width(sexp)).min(TALL)))
    }

    pub fn list(&mut self, style: Style, items: Vec<Sexp>) -> Sexp {
        let width = items.iter().fold(1, |sum: usize, &item| (sum + self.width(item) + 1).min(TALL));
        self.nodes.push((Node::List(style, items), width.max(2)))
    }

    /// Makes `sexp` take several lines, however short it is.
    pub fn tall(&mut self, sexp: Sexp) -> Sexp {
        self.nodes[sexp].1 = TALL;
        sexp
    }

    /// Notes the source form that `sexp` was made from, unless it has one.
    pub fn trace(&mut self, sexp: Sexp, origin: Option<Span>) -> Sexp {
        self.origins[sexp] = self.origins[sexp].or(origin);
        sexp
    }

    pub fn width(&self, sexp: Sexp) -> usize {
        self.nodes[sexp].1
    }

    pub fn is_one_line(&self, sexp: Sexp) -> bool {
        self.width(sexp) <= WIDTH
    }

    /// Appends `sexp` and a line end to `out`.
    pub fn write(&self, sexp: Sexp, out: &mut Listing) {
        Writer { page: self, text: &mut out.text, origins: &mut out.origins, column: 0 }.sexp(sexp, 0);
        out.text.push('\n');
    }
}

impl Writer<'_> {
    fn put(&mut self, text: &str) {
        self.text.push_str(text);
        self.column += text.chars().count();
    }

    fn new_line(&mut self, indent: usize) {
        self.column = indent.min(DEEPEST_INDENT);
        self.text.push('\n');
        self.text.extend(std::iter::repeat_n(' ', self.column));
    }

    /// Writes `sexp`, which `closers` parentheses will follow.
    fn sexp(&mut self, sexp: Sexp, closers: usize) {
        // A line never ends between a prefix and its list: `#` and `(` are one token.
        let is_word = matches!(self.page.nodes[sexp].0, Node::Word(_));
        if self.column >= WIDTH && !is_word && self.text.ends_with([' ', '(']) {
            self.new_line(DEEPEST_INDENT);
        }
        let offset = self.text.len();
        match &self.page.nodes[sexp] {
            (Node::Word(text), _) => self.put(text),
            (Node::Prefixed(prefix, inner), _) => {
                self.put(prefix);
                self.sexp(*inner, closers);
            }
            (Node::List(style, items), width) => {
                let fits = self.column + width + closers <= WIDTH;
                let start = self.column;
                self.put("(");
                deep(|| self.items(items, (!fits).then_some(*style), start, (closers + 1).min(12)));
                if self.column >= WIDTH {
                    self.new_line(start);
                }
                self.put(")");
            }
        }
        self.origins.extend(self.page.origins[sexp].map(|origin| (offset..self.text.len(), origin)));
    }

    fn items(&mut self, items: &[Sexp], style: Option<Style>, start: usize, closers: usize) {
        let Some(&head) = items.first() else { return };
        let head_width = self.page.width(head);
        let is_word = |item: &Sexp| matches!(self.page.nodes[*item].0, Node::Word(_));
        let after_head = (start + 2).saturating_add(head_width);
        let all_fit = || items[1..].iter().all(|&item| after_head + self.page.width(item) + closers <= WIDTH);
        let aligns = || {
            after_head <= DEEPEST_INDENT
                && (head_width <= 4 || (head_width <= ALIGNED.0 && after_head <= ALIGNED.1) || all_fit())
        };
        let is_short_word = |item: &&Sexp| is_word(item) && self.page.width(**item) <= 8;
        let (on_first_line, indent) = match style {
            None => (usize::MAX, start),
            Some(Style::Call) if !is_word(&head) => (0, start + 1),
            Some(Style::Call) if aligns() => (1, after_head),
            Some(Style::Call) => (
                usize::from(head_width <= 4).max(items[1..].iter().take(2).take_while(is_short_word).count()),
                start + 2,
            ),
            Some(Style::Body(count)) => (count, start + 2),
            Some(Style::Do) => (1, start + 2),
            Some(Style::Column | Style::Fill) => (0, start + 1),
        };
        let many_small = || items.len() > 5 && items[1..].iter().all(|&item| self.page.width(item) <= 20);
        let fills = style == Some(Style::Fill) || (style == Some(Style::Call) && many_small());
        let mut previous_fitted = true;
        for (index, &item) in items.iter().enumerate() {
            let closers = if index + 1 == items.len() { closers } else { 0 };
            let width = self.page.width(item) + closers;
            if index > on_first_line && !(fills && previous_fitted && self.column + 1 + width <= WIDTH) {
                self.new_line(if style == Some(Style::Do) && index == 2 { after_head } else { indent });
            } else if index > 0 {
                self.put(" ");
            }
            previous_fitted = self.column + width <= WIDTH;
            self.sexp(item, closers);
        }
    }
}
