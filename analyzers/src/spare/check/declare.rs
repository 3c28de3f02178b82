//! Declarations of domains and of functions. Their order is free, and no domain is recursive.

use std::rc::Rc;

use residua_frontend::{Diagnostic, deep};

use super::{Cache, Checker, Collector, Function, Res, Subject};
use crate::spare::ast::{self, Constructor, Name, Order};
use crate::spare::domains::{Dom, Kind, Ordering};
use crate::spare::grammar::{SORTS, Sort};

const LARGEST_ENUMERATION: usize = 128;
const DEEPEST_DOMAIN: usize = 16;

const PRIMITIVES: [(&str, Kind); 9] = [
    ("integer", Kind::Integer),
    ("number", Kind::Number),
    ("boolean", Kind::Boolean),
    ("label", Kind::Label),
    ("id", Kind::Id),
    ("type", Kind::Type),
    ("int", Kind::Integer),
    ("real", Kind::Number),
    ("bool", Kind::Boolean),
];

fn twice(name: &Name) -> Diagnostic {
    Diagnostic::new(format!("`{}` is declared twice", name.text), name.span)
}

/// The enumeration of `elements` under the least partial order that holds `pairs`.
fn enumeration(elements: &[Name], pairs: &[(Name, Name)]) -> Res<Kind> {
    if let Some(extra) = elements.get(LARGEST_ENUMERATION) {
        return Err(Diagnostic::new(
            format!("an enumeration has at most {LARGEST_ENUMERATION} elements"),
            extra.span,
        ));
    }
    let names: Vec<String> = elements.iter().map(|element| element.text.clone()).collect();
    if let Some((_, again)) =
        elements.iter().enumerate().find(|(at, element)| names[..*at].contains(&element.text))
    {
        return Err(twice(again));
    }
    let index = |name: &Name| {
        let missing = || Diagnostic::new(format!("{:?} is not in this enumeration", name.text), name.span);
        names.iter().position(|other| *other == name.text).ok_or_else(missing)
    };
    let size = names.len();
    let mut below: Vec<Vec<bool>> = (0..size).map(|a| (0..size).map(|b| a == b).collect()).collect();
    for (lower, upper) in pairs {
        let (low, high) = (index(lower)?, index(upper)?);
        if low != high && below[high][low] {
            let message = format!(
                "this is not an ordering: {:?} and {:?} are each below the other",
                lower.text, upper.text
            );
            return Err(Diagnostic::new(message, lower.span));
        }
        let above = below[high].clone();
        for row in below.iter_mut().filter(|row| row[low]) {
            row.iter_mut().zip(&above).for_each(|(cell, above)| *cell |= above);
        }
    }
    Ok(Kind::Enumeration(names, below))
}

impl Checker {
    pub(super) fn declare_domains(&mut self, domains: &[ast::Domain]) -> Res<()> {
        let sorts = SORTS.map(|(name, sort)| (name, Kind::Syntax(sort, false)));
        for (name, kind) in PRIMITIVES.into_iter().chain(sorts) {
            self.bind_domain(name, kind);
        }
        let members = vec![self.dom(Kind::Number), self.dom(Kind::Boolean)];
        self.bind_domain("word", Kind::Union(members));
        for domain in domains.iter().filter(|domain| matches!(domain.constructor, Constructor::Syntactic)) {
            self.declare_syntactic(domain)?;
        }
        let own: Vec<_> =
            domains.iter().filter(|domain| !matches!(domain.constructor, Constructor::Syntactic)).collect();
        for (at, domain) in own.iter().enumerate() {
            let name = &domain.name.text;
            if self.module.domains.contains_key(name)
                || own[..at].iter().any(|other| other.name.text == *name)
            {
                return Err(twice(&domain.name));
            }
        }
        own.iter().try_for_each(|domain| self.resolve(&domain.name, &own, &mut Vec::new()).map(drop))
    }

    fn bind_domain(&mut self, name: &str, kind: Kind) -> Dom {
        let dom = self.dom(kind);
        self.lattices.domains.christen(dom, name);
        self.module.domains.insert(name.into(), dom);
        dom
    }

    fn declare_syntactic(&mut self, domain: &ast::Domain) -> Res<()> {
        let name = &domain.name;
        match (&domain.order, Sort::named(&name.text)) {
            (None, _) => self.domain(name).map(drop),
            (Some(Order::Named(order)), Some(sort @ (Sort::Exp | Sort::Test)))
                if order.text == "structure" =>
            {
                self.bind_domain(&name.text, Kind::Syntax(sort, true));
                Ok(())
            }
            _ => Err(Diagnostic::new(
                "of syntax, only `exp` and `b_exp` can be ordered, and only by `structure`",
                name.span,
            )),
        }
    }

    pub(super) fn domain(&self, name: &Name) -> Res<Dom> {
        self.module.domains.get(name.stem()).copied().ok_or_else(|| {
            Diagnostic::new(format!("there is no domain `{}`", name.stem()), name.span)
                .suggest(name.stem(), self.module.domains.keys().map(String::as_str))
        })
    }

    /// The domain called `name`, while those in `open` wait for it.
    fn resolve(&mut self, name: &Name, all: &[&ast::Domain], open: &mut Vec<String>) -> Res<Dom> {
        let declared = all.iter().find(|domain| domain.name.text == name.stem());
        let Some(domain) = declared.filter(|_| !self.module.domains.contains_key(name.stem())) else {
            return self.domain(name);
        };
        if open.contains(&domain.name.text) {
            return Err(Diagnostic::new(
                format!("the domain `{}` is defined by itself", name.stem()),
                name.span,
            ));
        }
        open.push(domain.name.text.clone());
        let base = deep(|| self.construct(domain, &mut |checker, part| checker.resolve(part, all, open)))?;
        open.pop();
        if self.doms().traits(base).depth > DEEPEST_DOMAIN {
            return Err(Diagnostic::new("this domain is nested too deeply", domain.name.span));
        }
        self.reorder(domain, base)
    }

    fn construct(
        &mut self,
        domain: &ast::Domain,
        part: &mut dyn FnMut(&mut Self, &Name) -> Res<Dom>,
    ) -> Res<Dom> {
        let mut parts = |checker: &mut Self, names: &[Name]| -> Res<Vec<Dom>> {
            names.iter().map(|name| part(checker, name)).collect()
        };
        let kind = match &domain.constructor {
            Constructor::Syntactic => return self.domain(&domain.name),
            Constructor::Alias(name) => return part(self, name),
            Constructor::Lifted(name) | Constructor::Topped(name) => {
                let (base, lifts) = (part(self, name)?, matches!(domain.constructor, Constructor::Lifted(_)));
                let is_repeated =
                    if lifts { self.doms().is_lifted(base) } else { self.doms().is_topped(base) };
                if is_repeated {
                    let word = if lifts { "lifted" } else { "topped" };
                    return Err(Diagnostic::new(format!("`{}` is {word} already", name.text), name.span));
                }
                if lifts { Kind::Lifted(base) } else { Kind::Topped(base) }
            }
            Constructor::Powerset(name) => {
                let item = part(self, name)?;
                return self.set_of(item, name.span);
            }
            Constructor::List(name) => Kind::List(part(self, name)?),
            Constructor::Store(name, value) => {
                let (key, value) = (part(self, name)?, part(self, value)?);
                if !self.doms().traits(key).is_key {
                    return Err(Diagnostic::new(format!("`{}` cannot be the key of a store", name.text), name.span)
                        .note("a key is an integer, a boolean, a label, syntax, an enumeration, or a product of those"));
                }
                return Ok(self.lattices.domains.store(key, value));
            }
            Constructor::Function(names) => {
                let all = parts(self, names)?;
                return Ok(self.lattices.domains.function(&all[..all.len() - 1], all[all.len() - 1]));
            }
            Constructor::Product(names) => Kind::Product(parts(self, names)?),
            Constructor::Union(names) => {
                let members = parts(self, names)?;
                if let Some(at) = (0..members.len()).find(|&at| members[..at].contains(&members[at])) {
                    return Err(Diagnostic::new(
                        "an earlier member of this union is the same domain",
                        names[at].span,
                    ));
                }
                Kind::Union(members)
            }
            Constructor::Enumeration(elements) => enumeration(
                elements,
                if let Some(Order::Pairs(pairs)) = &domain.order { pairs } else { &[] },
            )?,
        };
        Ok(self.dom(kind))
    }

    /// Names `base` under the ordering and the widening that `domain` gives it.
    fn reorder(&mut self, domain: &ast::Domain, base: Dom) -> Res<Dom> {
        let number = self.module.number;
        let code = |name: Option<&Name>| name.map(|name| format!("{}:{number}", name.text));
        let mut order = Ordering { widen: code(domain.widening.as_ref()), ..Ordering::default() };
        let mut named: &[Name] = &[];
        match &domain.order {
            None => {}
            Some(Order::Pairs(_)) if matches!(domain.constructor, Constructor::Enumeration(_)) => {}
            Some(Order::Named(name))
                if name.text == "arithmetic"
                    && matches!(self.doms().kind(base), Kind::Integer | Kind::Number) =>
            {
                order.join = Some("arithmetic-join".into());
            }
            Some(Order::Functions(names)) if (2..=4).contains(&names.len()) => {
                named = names;
                [order.join, order.equal, order.bottom, order.top] =
                    [0, 1, 2, 3].map(|at| code(names.get(at)));
            }
            Some(_) => {
                return Err(Diagnostic::new(
                    format!("this is not an ordering of `{}`", domain.name.text),
                    domain.name.span,
                )
                .note(
                    "order an enumeration by pairs, numbers by `arithmetic`, and anything by `<Join, Equal>`",
                ));
            }
        }
        let kind = if order == Ordering::default() {
            self.doms().kind(base).clone()
        } else {
            Kind::Ordered(base, order)
        };
        let (dom, boolean) = (self.bind_domain(&domain.name.text, kind), self.dom(Kind::Boolean));
        let [join, equal] = [dom, boolean].map(|result| self.lattices.domains.function(&[dom, dom], result));
        self.module.duties.extend(named.iter().cloned().zip([join, equal, dom, dom]));
        if let Some(name) = &domain.widening {
            self.require_join(dom, name.span)?;
            self.module.duties.push((name.clone(), join));
        }
        Ok(dom)
    }

    pub(super) fn check_duties(&mut self) -> Res<()> {
        for (name, wanted) in self.module.duties.clone() {
            let function = self
                .module
                .functions
                .get(&name.text)
                .filter(|function| function.subject == Subject::Auxiliary);
            let fits = function.cloned().is_some_and(|function| {
                self.lattices.domains.function(&function.params, function.result) == wanted
                    && !matches!(self.doms().kind(function.result), Kind::Function(..))
            });
            if !fits {
                let message = format!(
                    "this is not an ordering: `{}` must be an auxiliary function in `{}`",
                    name.text,
                    self.doms().name(wanted)
                );
                return Err(Diagnostic::new(message, name.span));
            }
        }
        Ok(())
    }

    pub(super) fn declare_function(&mut self, function: &ast::Function) -> Res<()> {
        let name = &function.name;
        if self.module.functions.contains_key(&name.text) || self.module.domains.contains_key(&name.text) {
            return Err(twice(name));
        }
        let subject = match &function.sort {
            None => Subject::Auxiliary,
            Some(sort) if sort.text == "id" => Subject::Id,
            Some(sort) if sort.text == "label" => Subject::Label,
            Some(sort) => Subject::Node(Sort::named(&sort.text).ok_or_else(|| {
                Diagnostic::new(
                    format!("`{}` is not a syntactic domain with productions", sort.text),
                    sort.span,
                )
            })?),
        };
        let all: Vec<Dom> =
            function.signature.iter().map(|(name, _)| self.domain(name)).collect::<Res<_>>()?;
        let (params, result) = (all[..all.len() - 1].to_vec(), all[all.len() - 1]);
        for ((name, _), &dom) in function.signature.iter().zip(&all).filter(|((_, strict), _)| *strict) {
            self.extreme(dom, false, name.span)?;
            self.extreme(result, false, name.span)?;
        }
        let declared = if let Some(source) = &function.external {
            let file = self.open(source)?;
            let before = self.dependences;
            let other = self.check_module(file)?.functions.remove(&name.text);
            let other = other
                .filter(|other| (other.subject, &other.params, other.result) == (subject, &params, result))
                .ok_or_else(|| {
                    Diagnostic::new(
                        format!("`{}` has no function `{}` with these domains", source.text, name.text),
                        name.span,
                    )
                })?;
            let is_closed =
                subject == Subject::Node(Sort::Prog) && params.is_empty() && other.collector.is_none();
            if is_closed && self.dependences == before {
                let code = self.fresh("early");
                self.early.push((code.clone(), other.code.clone()));
                Rc::new(Function { code, ..Function::clone(&other) })
            } else {
                other
            }
        } else {
            self.ranks += 1;
            Rc::new(Function {
                code: format!("{}:{}", name.text, self.module.number),
                collector: function
                    .collect
                    .as_ref()
                    .map(|collect| self.collector(function, collect, subject))
                    .transpose()?,
                strict: function.signature.iter().map(|&(_, strict)| strict).collect(),
                rank: self.ranks,
                subject,
                params,
                result,
            })
        };
        self.module.functions.insert(name.text.clone(), declared);
        Ok(())
    }

    fn collector(
        &mut self,
        function: &ast::Function,
        collect: &ast::Collect,
        subject: Subject,
    ) -> Res<Collector> {
        let ast::Collect { ref of, component, powerset } = *collect;
        let places = function.signature.iter().enumerate().filter(|(_, (name, _))| name.text == of.text);
        let [position] = places.map(|(position, _)| position).collect::<Vec<_>>()[..] else {
            return Err(Diagnostic::new(
                format!("`{}` must stand exactly once in this declaration", of.text),
                of.span,
            )
            .note(format!("tell occurrences apart as `{0}$1` and `{0}$2`", of.stem())));
        };
        let mut dom = self.domain(of)?;
        if let Some(index) = component {
            dom = self.component(&super::Typed { code: String::new(), dom }, index, of.span)?.dom;
        }
        dom = if powerset { self.set_of(dom, of.span)? } else { self.lattices.domains.pointed(dom) };
        self.require_join(dom, of.span)?;
        self.caches.push(Cache {
            function: function.name.text.clone(),
            subject,
            slot: self.lattices.reserve(5),
            dom,
            is_read: false,
            is_own: self.module.number == 0,
        });
        Ok(Collector { cache: self.caches.len() - 1, position, component, powerset })
    }
}
