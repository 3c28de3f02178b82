//! Compiles `syntax-rules`, so that a faulty rule is an error where it stands and not where it is used.

use std::rc::Rc;

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;

use super::keyword::Keyword;
use super::scope::{Binding, Env};
use super::syntax::{Form, Ident, Node};
use super::{Expanded, Expander, Use};
use crate::source::Span;

/// The most ellipses that may stand over one pattern variable.
const MAX_ELLIPSES: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct MacroId(u32);
entity_impl!(MacroId);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct PartId(u32);
entity_impl!(PartId);

pub(super) struct Macro {
    pub env: Env,
    pub rules: Vec<Rule>,
    pub parts: PrimaryMap<PartId, (Part, Span)>,
}

pub(super) struct Rule {
    /// It matches the operands, without the keyword.
    pub pattern: PartId,
    pub template: PartId,
    pub variables: usize,
}

/// A part of a pattern or of a template.
pub(super) enum Part {
    /// `_`, in a pattern.
    Any,
    /// The pattern variable with this number.
    Variable(usize),
    /// A literal to match, or an identifier to rename.
    Ident(Ident),
    /// The empty list, or a datum that holds no others.
    Atom(Form),
    /// Items, and the tail after them.
    List(Vec<PartId>, PartId),
    Vector(Vec<PartId>),
    /// An item with an ellipsis after it, and the variables that vary with it.
    Repeat(PartId, Vec<usize>),
}

struct Compiler<'e, 'a> {
    expander: &'e mut Expander<'a>,
    parts: PrimaryMap<PartId, (Part, Span)>,
    ellipsis: Option<Ident>,
    literals: Vec<Ident>,
    /// The number of each variable of the rule in hand, and of the ellipses over it in the pattern.
    variables: FxHashMap<Ident, (usize, usize)>,
    /// For each ellipsis over the part in hand, outermost first, the variables that vary with it.
    repeats: Vec<Vec<usize>>,
    in_pattern: bool,
    /// Whether the part in hand is inside `(... template)`.
    escaped: bool,
}

impl Expander<'_> {
    /// What the right-hand side of a syntax definition gives.
    pub(super) fn transformer(&mut self, form: Form) -> Expanded<Binding> {
        if let Some(ident) = self.syntax.ident(form)
            && let Some(binding @ (Binding::Macro(_) | Binding::Keyword(_))) =
                self.resolve(ident, self.env)?
        {
            return Ok(binding);
        }
        match self.head(form)? {
            Some(Binding::Macro(id)) => {
                let next = self.transcribe(id, form)?;
                self.nested(form, |this| this.transformer(next))
            }
            Some(Binding::Keyword(keyword @ Keyword::SyntaxRules)) => {
                let operands = &self.operands(form)?;
                let compiled = self.syntax_rules(Use { keyword, operands, span: self.syntax.span(form) })?;
                Ok(Binding::Macro(self.macros.push(Rc::new(compiled))))
            }
            _ => Err(self.error(form, "a macro must be defined with `syntax-rules`")),
        }
    }

    fn syntax_rules(&mut self, usage: Use) -> Expanded<Macro> {
        let ellipsis = usage.operands.first().and_then(|&first| self.syntax.ident(first));
        let operands = &usage.operands[usize::from(ellipsis.is_some())..];
        let (&literals, clauses) = operands.split_first().ok_or_else(|| usage.malformed())?;
        let literals = self.list(literals, usage)?.into_iter().map(|literal| self.identifier(literal));
        let mut compiler = Compiler {
            literals: literals.collect::<Expanded<_>>()?,
            expander: self,
            parts: PrimaryMap::new(),
            ellipsis,
            variables: FxHashMap::default(),
            repeats: Vec::new(),
            in_pattern: true,
            escaped: false,
        };
        let rules = clauses.iter().map(|&clause| compiler.rule(clause, usage)).collect::<Expanded<_>>()?;
        Ok(Macro { rules, parts: compiler.parts, env: self.env })
    }
}

impl Compiler<'_, '_> {
    fn rule(&mut self, clause: Form, usage: Use) -> Expanded<Rule> {
        let malformed = usage.malformed_at(self.expander.syntax.span(clause));
        let [pattern, template] = self.expander.list(clause, usage)?[..] else { return Err(malformed) };
        let (_, operands) = self.expander.syntax.pair(pattern).ok_or(malformed)?;
        self.variables = FxHashMap::default();
        self.in_pattern = true;
        let pattern = self.part(operands)?;
        self.in_pattern = false;
        Ok(Rule { pattern, template: self.part(template)?, variables: self.variables.len() })
    }

    fn is_ellipsis(&self, form: Form) -> bool {
        match self.expander.syntax.ident(form) {
            Some(ident) if !self.escaped && !self.literals.contains(&ident) => match self.ellipsis {
                Some(ellipsis) => ident == ellipsis,
                None => &**self.expander.syntax.name(ident) == "...",
            },
            _ => false,
        }
    }

    fn part(&mut self, form: Form) -> Expanded<PartId> {
        self.expander.enter(form)?;
        let part = crate::deep(|| self.shape(form));
        self.expander.depth -= 1;
        part
    }

    fn shape(&mut self, form: Form) -> Expanded<PartId> {
        let part = match self.expander.syntax.node(form).clone() {
            Node::Null | Node::Literal(_) => Part::Atom(form),
            Node::Ident(_) if self.is_ellipsis(form) => {
                return Err(self.expander.error(form, "this ellipsis follows nothing that it could repeat"));
            }
            Node::Ident(ident) if self.in_pattern => self.pattern_identifier(ident, form)?,
            Node::Ident(ident) => self.template_identifier(ident, form)?,
            Node::Vector(items) => Part::Vector(self.items(&items)?),
            Node::Pair(..) => match self.expander.syntax.items(form) {
                (items, _) if !self.in_pattern && items.len() == 2 && self.is_ellipsis(items[0]) => {
                    self.escaped = true;
                    let part = self.part(items[1]);
                    self.escaped = false;
                    return part;
                }
                (items, tail) => Part::List(self.items(&items)?, self.part(tail)?),
            },
        };
        Ok(self.parts.push((part, self.expander.syntax.span(form))))
    }

    fn pattern_identifier(&mut self, ident: Ident, form: Form) -> Expanded<Part> {
        if self.literals.contains(&ident) {
            return Ok(Part::Ident(ident));
        }
        if &**self.expander.syntax.name(ident) == "_" {
            return Ok(Part::Any);
        }
        let number = self.variables.len();
        if self.variables.insert(ident, (number, self.repeats.len())).is_some() {
            let message = format!("`{}` stands twice in this pattern", self.expander.show(form));
            return Err(self.expander.error(form, message));
        }
        self.repeats.iter_mut().for_each(|varying| varying.push(number));
        Ok(Part::Variable(number))
    }

    /// A variable under `n` ellipses in the pattern varies with the innermost `n` in the template.
    fn template_identifier(&mut self, ident: Ident, form: Form) -> Expanded<Part> {
        let Some(&(number, depth)) = self.variables.get(&ident) else { return Ok(Part::Ident(ident)) };
        let Some(unused) = self.repeats.len().checked_sub(depth) else {
            let message =
                format!("`{}` needs as many ellipses here as in its pattern", self.expander.show(form));
            return Err(self.expander.error(form, message));
        };
        // Each use has a number of its own for each depth, since two uses may vary with different ellipses.
        let number = number + unused * self.variables.len();
        self.repeats[unused..].iter_mut().for_each(|varying| varying.push(number));
        Ok(Part::Variable(number))
    }

    fn items(&mut self, mut forms: &[Form]) -> Expanded<Vec<PartId>> {
        let (mut parts, mut repeated) = (Vec::new(), false);
        while let [form, rest @ ..] = forms {
            let ellipses = rest.iter().take_while(|&&next| self.is_ellipsis(next)).count();
            if self.in_pattern && ellipses + usize::from(repeated) > 1 {
                return Err(self.expander.error(rest[0], "a list in a pattern may hold only one ellipsis"));
            }
            if self.repeats.len() + ellipses > MAX_ELLIPSES {
                return Err(self
                    .expander
                    .error(*form, format!("more than {MAX_ELLIPSES} ellipses stand over this")));
            }
            repeated |= ellipses > 0;
            let outer = self.repeats.len();
            self.repeats.resize(outer + ellipses, Vec::new());
            let mut part = self.part(*form)?;
            for mut varying in self.repeats.split_off(outer).into_iter().rev() {
                varying.sort_unstable();
                varying.dedup();
                if varying.is_empty() && !self.in_pattern {
                    return Err(self
                        .expander
                        .error(*form, "no pattern variable here varies with the ellipsis"));
                }
                part = self.parts.push((Part::Repeat(part, varying), Span::NONE));
            }
            parts.push(part);
            forms = &rest[ellipses..];
        }
        Ok(parts)
    }
}
