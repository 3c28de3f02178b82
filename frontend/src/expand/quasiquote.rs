//! Quasiquotation. The parts of a template that hold nothing to evaluate stay literals.

use super::keyword::Keyword;
use super::syntax::{Form, Node};
use super::{Expanded, Expander};
use crate::datum::Datum;
use crate::ir::Op;
use crate::prim::Prim;
use crate::source::Span;
use crate::term::{Term, TermId};

/// An item of a list or a vector in a template.
#[derive(Clone, Copy)]
enum Piece {
    Literal(Form),
    One(TermId),
    Spliced(TermId),
}

impl Expander<'_> {
    pub(super) fn quasiquote(&mut self, template: Form) -> Expanded {
        let term = self.template(template, 0)?;
        Ok(term.unwrap_or_else(|| self.quote(template, self.syntax.span(template))))
    }

    /// The keyword and the operand of `form`, if it is a quasiquotation or an unquotation.
    fn quotation(&mut self, form: Form) -> Expanded<Option<(Keyword, Form)>> {
        let Some((head, rest)) = self.syntax.pair(form) else { return Ok(None) };
        let operand = self.syntax.pair(rest).filter(|&(_, end)| self.syntax.is_null(end));
        let Some((operand, _)) = operand else { return Ok(None) };
        let keyword = self.keyword(head)?;
        let keyword = keyword
            .filter(|k| matches!(k, Keyword::Quasiquote | Keyword::Unquote | Keyword::UnquoteSplicing));
        Ok(keyword.map(|keyword| (keyword, operand)))
    }

    /// The term that builds `form`, `level` quasiquotations in; nothing if it is a literal.
    fn template(&mut self, form: Form, level: usize) -> Expanded<Option<TermId>> {
        self.nested(form, |this| match (this.quotation(form)?, this.syntax.node(form).clone()) {
            (Some((Keyword::Unquote, operand)), _) if level == 0 => this.expression(operand).map(Some),
            (Some((Keyword::UnquoteSplicing, _)), _) if level == 0 => {
                Err(this.error(form, "`,@` belongs only among the items of a list or a vector"))
            }
            (Some((Keyword::Quasiquote, _)), _) => this.list_template(form, level + 1),
            (Some(_), _) => this.list_template(form, level - 1),
            (None, Node::Pair(..)) => this.list_template(form, level),
            (None, Node::Vector(items)) => this.vector_template(&items, level, this.syntax.span(form)),
            (None, _) => Ok(None),
        })
    }

    fn piece(&mut self, form: Form, level: usize) -> Expanded<Piece> {
        Ok(match self.quotation(form)? {
            Some((Keyword::UnquoteSplicing, operand)) if level == 0 => {
                Piece::Spliced(self.expression(operand)?)
            }
            _ => self.template(form, level)?.map_or(Piece::Literal(form), Piece::One),
        })
    }

    fn list_template(&mut self, form: Form, level: usize) -> Expanded<Option<TermId>> {
        let span = self.syntax.span(form);
        if self.syntax.pair(self.syntax.items(form).1).is_some() {
            return Err(self.error(form, "this template is circular, so it is not a proper list"));
        }
        let (mut pieces, mut pairs, mut rest) = (Vec::new(), Vec::new(), form);
        while let Some((item, next)) = self.syntax.pair(rest)
            && (pieces.is_empty() || self.quotation(rest)?.is_none())
        {
            pieces.push(self.piece(item, level)?);
            pairs.push(std::mem::replace(&mut rest, next));
        }
        let mut tail = self.template(rest, level)?;
        if tail.is_none() {
            let Some(last) = pieces.iter().rposition(|piece| !matches!(piece, Piece::Literal(_))) else {
                return Ok(None);
            };
            pieces.truncate(last + 1);
            rest = pairs.get(last + 1).copied().unwrap_or(rest);
            tail = (!self.syntax.is_null(rest)).then(|| self.quote(rest, span));
        }
        self.build_list(&pieces, tail, span).map(Some)
    }

    fn vector_template(&mut self, items: &[Form], level: usize, span: Span) -> Expanded<Option<TermId>> {
        let pieces: Vec<_> = items.iter().map(|&item| self.piece(item, level)).collect::<Expanded<_>>()?;
        if pieces.iter().all(|piece| matches!(piece, Piece::Literal(_))) {
            return Ok(None);
        }
        if pieces.iter().any(|piece| matches!(piece, Piece::Spliced(_))) {
            let list = self.build_list(&pieces, None, span)?;
            return self.call_standard("list->vector", vec![list], span).map(Some);
        }
        Ok(Some(self.construct(Prim::Vector, &pieces, span)))
    }

    fn construct(&mut self, prim: Prim, pieces: &[Piece], span: Span) -> TermId {
        let operands = pieces.iter().map(|piece| match *piece {
            Piece::Literal(form) => self.quote(form, span),
            Piece::One(term) | Piece::Spliced(term) => term,
        });
        let operands = operands.collect();
        self.term(Term::Op(Op::Prim(prim), operands), span)
    }

    /// The list of `pieces` in front of `tail`, which is the empty list if it is absent.
    fn build_list(&mut self, mut pieces: &[Piece], mut tail: Option<TermId>, span: Span) -> Expanded {
        let plain =
            pieces.iter().rposition(|piece| matches!(piece, Piece::Spliced(_))).map_or(0, |at| at + 1);
        if tail.is_none() && plain < pieces.len() {
            tail = Some(self.construct(Prim::List, &pieces[plain..], span));
            pieces = &pieces[..plain];
        }
        for &piece in pieces.iter().rev() {
            tail = Some(match (piece, tail) {
                (Piece::Spliced(list), None) => list,
                (Piece::Spliced(list), Some(rest)) => self.call_standard("append", vec![list, rest], span)?,
                (_, Some(rest)) => self.construct(Prim::Cons, &[piece, Piece::One(rest)], span),
                (_, None) => self.construct(Prim::List, &[piece], span),
            });
        }
        Ok(tail.unwrap_or_else(|| self.constant(Datum::Null, span)))
    }
}
