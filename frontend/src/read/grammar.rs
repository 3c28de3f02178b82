//! The grammar of a datum, over tokens whose brackets are known to match.
//!
//! One token decides every choice, so nothing is built twice.

use chumsky::extra::{Full, SimpleState};
use chumsky::input::MapExtra;
use chumsky::prelude::*;

use super::Tree;
use crate::Diagnostic;
use crate::datum::{Datum, DatumId};
use crate::memory::with_room;
use crate::number::Number;
use crate::source::Span;

/// A lexeme whose meaning is settled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Token {
    Atom(DatumId),
    /// `'` and its kin, with the symbol that it stands for.
    Abbreviation(DatumId),
    /// `#0=`, with the slot that references to it already name.
    Label(DatumId),
    Comment,
    Dot,
    List,
    Vector,
    Bytes,
    Close,
}

struct Builder<'a> {
    tree: &'a mut Tree,
    spans: &'a [Span],
    error: Option<Diagnostic>,
}

type Extra<'a> = Full<Cheap, SimpleState<Builder<'a>>, ()>;
type Site<'a, 'b> = MapExtra<'a, 'b, &'a [Token], Extra<'a>>;

/// Builds the one datum that `tokens` spell. `spans` has an item for each token.
pub(super) fn parse(tokens: &[Token], spans: &[Span], tree: &mut Tree) -> Result<DatumId, Diagnostic> {
    if let [Token::Atom(atom)] = tokens {
        return Ok(*atom);
    }
    let mut state = SimpleState(Builder { tree, spans, error: None });
    let datum = datum().parse_with_state(tokens, &mut state).into_result().map_err(|errors| {
        let at = errors.first().map_or(0, |error| error.span().start).min(tokens.len() - 1);
        let message = match tokens[at] {
            Token::Dot => "a dot belongs only before the last item of a list",
            Token::Close => "a datum is missing before this bracket",
            _ => "only one datum may follow a dot",
        };
        Diagnostic::new(message, spans[at])
    })?;
    state.0.error.map_or(Ok(datum), Err)
}

fn datum<'a>() -> impl Parser<'a, &'a [Token], DatumId, Extra<'a>> {
    recursive(|datum| {
        let datum = with_room(datum);
        let comments = just(Token::Comment).then(datum.clone()).repeated();
        let item = datum.clone().then_ignore(comments.clone());
        let items = comments.clone().ignore_then(item.clone().repeated().collect::<Vec<_>>());
        let list = just(Token::List)
            .ignore_then(items.clone())
            .then(just(Token::Dot).ignore_then(item).or_not())
            .then_ignore(just(Token::Close))
            .map_with(|(items, tail), site| list(&items, tail, site));
        let vector = select! { Token::Vector => false, Token::Bytes => true }
            .then(items)
            .then_ignore(just(Token::Close))
            .map_with(|(bytes, items), site| vector(bytes, items, site));
        let abbreviation = select! { Token::Abbreviation(symbol) => symbol }
            .then(datum.clone())
            .map_with(|(symbol, datum), site| self::list(&[symbol, datum], None, site));
        let label = select! { Token::Label(slot) => slot }.then(datum).map_with(label);
        let atom = select! { Token::Atom(atom) => atom };
        comments.ignore_then(choice((atom, list, abbreviation, vector, label)))
    })
}

fn span(site: &mut Site) -> Span {
    let (range, spans) = (site.span(), site.state().spans);
    Span { end: spans[range.end - 1].end, ..spans[range.start] }
}

fn list(items: &[DatumId], tail: Option<DatumId>, site: &mut Site) -> DatumId {
    let span = span(site);
    let builder = site.state();
    if items.is_empty() && tail.is_some() {
        builder.error.get_or_insert(Diagnostic::new("a datum is missing before the dot", span));
    }
    let tail = tail.unwrap_or_else(|| builder.tree.add(Datum::Null, span));
    items.iter().rfold(tail, |rest, &item| builder.tree.add(Datum::Pair(item, rest), span))
}

fn vector(bytes: bool, items: Vec<DatumId>, site: &mut Site) -> DatumId {
    let span = span(site);
    let Builder { tree, error, .. } = &mut site.state().0;
    if !bytes {
        return tree.add(Datum::Vector(items.into()), span);
    }
    let bytes = items.iter().map(|&item| match tree.data[item] {
        Datum::Number(Number::Int(byte @ 0..=255)) => byte as u8,
        _ => {
            let message = "a bytevector holds only exact integers from 0 to 255";
            error.get_or_insert(Diagnostic::new(message, tree.spans[item]));
            0
        }
    });
    let bytes = Datum::Bytes(bytes.collect());
    tree.add(bytes, span)
}

fn label<'a>((slot, datum): (DatumId, DatumId), site: &mut Site<'a, '_>) -> DatumId {
    let tree = &mut site.state().tree;
    tree.data[slot] = tree.data[datum].clone();
    tree.spans[slot] = tree.spans[datum];
    slot
}
