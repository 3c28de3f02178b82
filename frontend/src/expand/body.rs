//! Bodies and top levels: forms among which definitions may stand.
//!
//! A first pass finds the definitions, and a second expands the expressions, so that each sees them all.

use super::keyword::Keyword;
use super::scope::Binding;
use super::syntax::Form;
use super::{Expanded, Expander, Use};
use crate::Diagnostic;
use crate::source::Span;
use crate::term::{Formals, Group, GroupId, Item, Term, TermId, VariableId};

/// An expression that waits for the second pass.
pub(super) enum Deferred {
    Expression(Form),
    /// The parameters and the body of `(define (name . parameters) . body)`.
    Procedure(Form, Vec<Form>, Span),
}

/// The state of the first pass.
pub(super) struct Scan {
    pub group: GroupId,
    /// Each with the index of its item.
    deferred: Vec<(usize, Deferred)>,
}

impl Scan {
    pub fn new(group: GroupId) -> Scan {
        Scan { group, deferred: Vec::new() }
    }
}

impl Expander<'_> {
    fn new_group(&mut self, simultaneous: bool) -> Scan {
        Scan::new(self.terms.groups.push(Group { level: self.level, simultaneous, ..Group::default() }))
    }

    pub(super) fn body(&mut self, forms: &[Form], span: Span) -> Expanded {
        self.scoped(|this| {
            let mut scan = this.new_group(false);
            this.scan(forms, &mut scan)?;
            this.finish(&mut scan)?;
            let items = &mut this.terms.groups[scan.group].items;
            if !items.is_empty() && items.iter().all(|item| item.formals.is_none()) {
                let terms = std::mem::take(items).into_iter().filter_map(|item| item.term).collect();
                return Ok(this.in_order(terms, span));
            }
            match items.last() {
                Some(Item { formals: None, .. }) => Ok(this.term(Term::Body(scan.group), span)),
                _ => Err(Diagnostic::new("this body does not end in an expression", span)),
            }
        })
    }

    pub(super) fn letrec(&mut self, bindings: &[(Form, Form)], body: &[Form], usage: Use) -> Expanded {
        let mut scan = self.new_group(usage.keyword == Keyword::Letrec);
        for &(name, value) in bindings {
            let variable = self.bind_variable(name)?;
            self.defer(Some(Formals::one(variable)), Deferred::Expression(value), &mut scan);
        }
        self.finish(&mut scan)?;
        let item = self.add_item(scan.group, None, None);
        self.terms.groups[scan.group].current = item;
        let body = self.body(body, usage.span)?;
        self.terms.groups[scan.group].items[item].term = Some(body);
        Ok(self.term(Term::Body(scan.group), usage.span))
    }

    /// The first pass.
    pub(super) fn scan(&mut self, forms: &[Form], scan: &mut Scan) -> Expanded<()> {
        forms.iter().try_for_each(|&form| self.scan_form(form, scan))
    }

    fn scan_form(&mut self, form: Form, scan: &mut Scan) -> Expanded<()> {
        self.nested(form, |this| {
            let taken = match this.head(form)? {
                Some(Binding::Macro(id)) => {
                    let form = this.transcribe(id, form)?;
                    return this.scan_form(form, scan);
                }
                Some(Binding::Keyword(keyword)) => {
                    let operands = &this.operands(form)?;
                    this.declaration(Use { keyword, operands, span: this.syntax.span(form) }, scan)?
                }
                _ => false,
            };
            if !taken {
                this.defer(None, Deferred::Expression(form), scan);
            }
            Ok(())
        })
    }

    /// Takes in `usage` unless it is an expression, and tells whether it did.
    fn declaration(&mut self, usage: Use, scan: &mut Scan) -> Expanded<bool> {
        use Keyword::*;
        match (usage.keyword, usage.operands) {
            (Begin, forms) => self.scan(forms, scan)?,
            (CondExpand | Include | IncludeCi, _) => {
                self.spliced(usage).and_then(|forms| self.scan(&forms, scan))?
            }
            (Define, &[target, ref rest @ ..]) => {
                let (name, value) = match (self.syntax.pair(target), rest) {
                    (Some((name, formals)), _) => {
                        (name, Deferred::Procedure(formals, rest.to_vec(), usage.span))
                    }
                    (None, &[value]) => (target, Deferred::Expression(value)),
                    _ => return Err(usage.malformed()),
                };
                let variable = self.define(name, scan)?;
                self.defer(Some(Formals::one(variable)), value, scan);
            }
            (DefineValues, &[names, value]) => {
                let formals = self.formals(names, |this, name| this.define(name, scan))?;
                self.defer(Some(formals), Deferred::Expression(value), scan);
            }
            (DefineSyntax, &[name, transformer]) => {
                let (ident, binding) = (self.identifier(name)?, self.transformer(transformer)?);
                if self.env.depth == 0
                    && !self.env.module.is_bundled()
                    && self.resolve(ident, self.env)?.is_some()
                {
                    self.finish(scan)?;
                }
                self.bind(ident, binding);
            }
            (DefineRecordType, _) => self.record_type(usage, scan)?,
            (Import, _) if self.env.depth == 0 => self.import(usage)?,
            (DefineLibrary, _) if self.env.depth == 0 => self.define_library(usage)?,
            (Define | DefineValues | DefineSyntax, _) => return Err(usage.malformed()),
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// The variable that a definition of `name` gives a value. A second definition is an assignment.
    pub(super) fn define(&mut self, name: Form, scan: &mut Scan) -> Expanded<VariableId> {
        let (ident, span) = (self.identifier(name)?, self.syntax.span(name));
        let mut import = None;
        if self.env.depth == 0 && !self.env.module.is_bundled() && self.syntax.original(ident).is_none() {
            match self.resolve(ident, self.env)? {
                // The forms above this one keep the syntax that it hides.
                Some(Binding::Macro(_) | Binding::Keyword(_)) => self.finish(scan)?,
                Some(Binding::Variable(variable)) => import = Some(variable),
                _ => {}
            }
        }
        if let Some(Binding::Variable(variable)) = self.bound_here(ident) {
            let about = &mut self.terms.variables[variable];
            if about.item.is_none() {
                about.span = span;
            }
            return Ok(variable);
        }
        let variable = self.variable(Some(self.syntax.name(ident).clone()), span);
        self.terms.variables[variable].import = import;
        self.bind(ident, Binding::Variable(variable));
        if self.env.depth == 0 && self.env.module.is_bundled() {
            self.publish(variable);
        }
        Ok(variable)
    }

    pub(super) fn add_item(
        &mut self,
        group: GroupId,
        formals: Option<Formals>,
        term: Option<TermId>,
    ) -> usize {
        let items = &mut self.terms.groups[group].items;
        let mut uses = Vec::new();
        for variable in formals.iter().flat_map(Formals::variables) {
            let about = &mut self.terms.variables[variable];
            about.group = Some(group);
            if about.item.is_some() {
                about.assigned = true;
                uses.push(variable);
            }
            about.item.get_or_insert(items.len());
        }
        items.push(Item { formals, term, uses });
        items.len() - 1
    }

    fn defer(&mut self, formals: Option<Formals>, value: Deferred, scan: &mut Scan) {
        scan.deferred.push((self.add_item(scan.group, formals, None), value));
    }

    /// The second pass, over what has been scanned so far.
    pub(super) fn finish(&mut self, scan: &mut Scan) -> Expanded<()> {
        for (item, value) in std::mem::take(&mut scan.deferred) {
            self.terms.groups[scan.group].current = item;
            let term = match value {
                Deferred::Expression(form) => self.expression(form)?,
                Deferred::Procedure(formals, body, span) => {
                    self.nested(formals, |this| this.lambda(&[(formals, &body)], span))?
                }
            };
            let item = &mut self.terms.groups[scan.group].items[item];
            item.term = Some(term);
            if let Some(formals) = item.formals.clone() {
                self.christen(&formals, term);
            }
        }
        Ok(())
    }
}
