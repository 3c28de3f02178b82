//! One use of a macro: matches its rules in order, and fills in the template with fresh identifiers.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::rules::{Macro, MacroId, Part, PartId};
use super::syntax::{Form, Ident, Node};
use super::{Expanded, Expander};
use crate::deep;
use crate::source::Span;

/// What a pattern variable matched.
#[derive(Clone, Default)]
enum Match {
    #[default]
    Nothing,
    One(Form),
    Many(Rc<[Match]>),
}

struct Transcription<'e, 'a> {
    expander: &'e mut Expander<'a>,
    definition: &'e Macro,
    /// The use.
    span: Span,
    matches: Vec<Match>,
    /// For each variable of the template that is inside a repetition, its part in this round.
    rounds: FxHashMap<usize, Match>,
    renamed: FxHashMap<Ident, Ident>,
}

impl Expander<'_> {
    pub(super) fn transcribe(&mut self, id: MacroId, form: Form) -> Expanded<Form> {
        let definition = &Rc::clone(&self.macros[id]);
        let (keyword, operands) = self.syntax.pair(form).unwrap_or((form, form));
        let mut this = Transcription {
            span: self.syntax.span(form),
            expander: self,
            definition,
            matches: Vec::new(),
            rounds: FxHashMap::default(),
            renamed: FxHashMap::default(),
        };
        for rule in &definition.rules {
            this.matches.resize(rule.variables, Match::Nothing);
            if this.matches(rule.pattern, operands)? {
                return this.fill(rule.template);
            }
        }
        let message = format!("no rule of `{}` matches this use", self.show(keyword));
        Err(self.error(form, message).note(format!("the use is {}", self.show(form))))
    }
}

impl Transcription<'_, '_> {
    fn matches(&mut self, pattern: PartId, form: Form) -> Expanded<bool> {
        let expander = &mut *self.expander;
        match (&self.definition.parts[pattern].0, expander.syntax.node(form).clone()) {
            (Part::Any, _) => Ok(true),
            (Part::Variable(number), _) => {
                self.matches[*number] = Match::One(form);
                Ok(true)
            }
            (Part::Ident(literal), Node::Ident(ident)) => {
                expander.same_meaning(*literal, self.definition.env, ident)
            }
            (Part::Atom(atom), Node::Null) => Ok(expander.syntax.is_null(*atom)),
            (Part::Atom(atom), Node::Literal(_)) => Ok(expander.literal(*atom) == expander.literal(form)),
            (Part::Vector(patterns), Node::Vector(items)) => deep(|| self.matches_items(patterns, &items)),
            (Part::List(patterns, tail), _) => deep(|| self.matches_list(patterns, *tail, form)),
            _ => Ok(false),
        }
    }

    fn repetition(&self, patterns: &[PartId]) -> Option<usize> {
        patterns.iter().position(|&pattern| matches!(self.definition.parts[pattern].0, Part::Repeat(..)))
    }

    fn matches_list(&mut self, patterns: &[PartId], tail: PartId, mut form: Form) -> Expanded<bool> {
        let repetition = self.repetition(patterns);
        let (before, after) = patterns.split_at(repetition.unwrap_or(patterns.len()));
        for &pattern in before {
            match self.expander.syntax.pair(form) {
                Some((item, rest)) if self.matches(pattern, item)? => form = rest,
                _ => return Ok(false),
            }
        }
        if repetition.is_none() {
            return self.matches(tail, form);
        }
        let (items, end) = self.expander.syntax.items(form);
        Ok(self.matches_items(after, &items)? && self.matches(tail, end)?)
    }

    fn matches_items(&mut self, patterns: &[PartId], mut items: &[Form]) -> Expanded<bool> {
        self.expander.spend(items.len(), self.span)?;
        let Some(repeated) = (items.len() + 1).checked_sub(patterns.len()) else { return Ok(false) };
        if repeated != 1 && self.repetition(patterns).is_none() {
            return Ok(false);
        }
        for &pattern in patterns {
            let (count, matched) = match &self.definition.parts[pattern].0 {
                Part::Repeat(item, varying) => {
                    (repeated, self.matches_each(*item, varying, &items[..repeated])?)
                }
                _ => (1, self.matches(pattern, items[0])?),
            };
            if !matched {
                return Ok(false);
            }
            items = &items[count..];
        }
        Ok(true)
    }

    fn matches_each(&mut self, pattern: PartId, varying: &[usize], items: &[Form]) -> Expanded<bool> {
        let mut columns = vec![Vec::new(); varying.len()];
        for &item in items {
            if !self.matches(pattern, item)? {
                return Ok(false);
            }
            for (column, &number) in columns.iter_mut().zip(varying) {
                column.push(std::mem::take(&mut self.matches[number]));
            }
        }
        for (column, &number) in columns.into_iter().zip(varying) {
            self.matches[number] = Match::Many(column.into());
        }
        Ok(true)
    }

    fn matched(&self, number: usize) -> &Match {
        self.rounds.get(&number).unwrap_or_else(|| &self.matches[number % self.matches.len()])
    }

    fn fill(&mut self, template: PartId) -> Expanded<Form> {
        self.expander.spend(1, self.span)?;
        let (part, span) = &self.definition.parts[template];
        // A position in the template helps only a reader who has that file open.
        let span = if span.file == self.span.file { *span } else { self.span };
        let node = match part {
            Part::Variable(number) => match self.matched(*number) {
                Match::One(form) => return Ok(*form),
                _ => unreachable!("a variable has a repetition for each ellipsis of its pattern"),
            },
            Part::Ident(ident) => {
                let rename = || self.expander.syntax.rename(*ident, self.definition.env);
                Node::Ident(*self.renamed.entry(*ident).or_insert_with(rename))
            }
            Part::Atom(atom) => self.expander.syntax.node(*atom).clone(),
            Part::Vector(templates) => Node::Vector(Rc::new(self.fill_items(templates)?)),
            Part::List(templates, tail) => {
                let (items, tail) = (self.fill_items(templates)?, self.fill(*tail)?);
                let syntax = &mut self.expander.syntax;
                return Ok(items
                    .into_iter()
                    .rfold(tail, |rest, item| syntax.add(Node::Pair(item, rest), span)));
            }
            Part::Any | Part::Repeat(..) => unreachable!("these are no whole templates"),
        };
        Ok(self.expander.syntax.add(node, span))
    }

    fn fill_items(&mut self, templates: &[PartId]) -> Expanded<Vec<Form>> {
        let mut items = Vec::with_capacity(templates.len());
        deep(|| templates.iter().try_for_each(|&template| self.fill_item(template, &mut items)))?;
        Ok(items)
    }

    fn fill_item(&mut self, template: PartId, items: &mut Vec<Form>) -> Expanded<()> {
        let Part::Repeat(item, varying) = &self.definition.parts[template].0 else {
            items.push(self.fill(template)?);
            return Ok(());
        };
        let columns = varying.iter().map(|&number| match self.matched(number) {
            Match::Many(column) => Rc::clone(column),
            _ => unreachable!("a variable has an ellipsis in its pattern for each repetition"),
        });
        let columns: Vec<_> = columns.collect();
        if columns.iter().any(|column| column.len() != columns[0].len()) {
            let message = "the lists that this macro repeats together differ in length";
            return Err(crate::Diagnostic::new(message, self.span));
        }
        self.expander.spend(columns[0].len() / 2, self.span)?;
        for round in 0..columns[0].len() {
            self.rounds.extend(
                varying.iter().zip(&columns).map(|(&number, column)| (number, column[round].clone())),
            );
            self.fill_item(*item, items)?;
        }
        self.rounds.extend(varying.iter().copied().zip(columns.into_iter().map(Match::Many)));
        Ok(())
    }
}
