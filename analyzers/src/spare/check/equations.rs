//! Each function becomes one Scheme procedure of all its arguments, which chooses an equation by production.

use std::fmt::Write;

use residua_frontend::Diagnostic;
use residua_frontend::source::Span;

use super::{Binding, Checker, Collector, Function, Res, Subject, Typed};
use crate::spare::ast::{self, Declarations, Equation, Form};
use crate::spare::domains::Kind;
use crate::spare::grammar::{FIRST_CHILD, Sort, head};

/// The label of the node of the current equation.
pub const OWN_LABEL: &str = "(vector-ref node 1)";

impl Function {
    /// The key of the current node in the function's cache.
    pub(super) fn key(&self) -> &'static str {
        if let Subject::Node(_) = self.subject { OWN_LABEL } else { "node" }
    }
}

impl Checker {
    pub(super) fn define_functions(&mut self, all: &Declarations) -> Res<()> {
        let has_equations =
            |function: &&ast::Function| function.sort.is_some() && function.external.is_none();
        let names: Vec<&str> =
            all.functions.iter().filter(has_equations).map(|function| &*function.name.text).collect();
        if let Some(stray) =
            all.equations.iter().map(|equation| &equation.function).find(|name| !names.contains(&&*name.text))
        {
            let message = format!("`{}` is not a semantic function of this specification", stray.text);
            return Err(Diagnostic::new(message, stray.span).suggest(&stray.text, names));
        }
        all.functions.iter().filter(|function| function.external.is_none()).try_for_each(|function| {
            let equations =
                all.equations.iter().filter(|equation| equation.function.text == function.name.text);
            self.define(function, &equations.collect::<Vec<_>>())
        })
    }

    /// Makes an auxiliary function one procedure of the residual for each set of constants that it is given.
    /// Its code, copied into each statement that calls it, would run once there and miss the processor's cache.
    fn share(&mut self, function: &Function, args: &[Typed], body: String) -> String {
        let recurs = body.contains("(tick cx");
        if !args.is_empty() {
            self.unknown.push(format!("{}.cx", function.code));
        }
        match function.subject {
            Subject::Id => self.known.push(format!("{}.node", function.code)),
            Subject::Label => self.unknown.push(format!("{}.node", function.code)),
            _ => {}
        }
        for arg in args {
            let is_lost =
                recurs || function.subject != Subject::Auxiliary || *self.doms().kind(arg.dom) == Kind::Label;
            if is_lost { &mut self.unknown } else { &mut self.known }
                .push(format!("{}.{}", function.code, arg.code));
        }
        let is_tuple = |dom| matches!(self.doms().kind(dom), Kind::Product(_));
        let transforms = is_tuple(function.result) && function.params.iter().copied().any(is_tuple);
        if transforms { format!("(unknown {body})") } else { body }
    }

    fn define(&mut self, declared: &ast::Function, equations: &[&Equation]) -> Res<()> {
        let (name, function) = (&declared.name, self.module.functions[&declared.name.text].clone());
        (self.current, self.equation) = (Some(function.clone()), name.text.clone());
        let mut args: Vec<Typed> =
            function.params.iter().map(|&dom| Typed { code: self.fresh("x"), dom }).collect();
        let mut improper = String::new();
        for (arg, _) in args.iter().zip(&function.strict).filter(|(_, strict)| **strict) {
            improper += &self.is_bottom(arg, name.span)?;
            self.proper.insert(arg.code.clone());
        }
        let mut body = match &declared.body {
            Some(body) => {
                let code = self.check_applied(body, &args, function.result)?;
                // The operations of a domain may lead back to the functions that define them.
                let is_duty = self.module.duties.iter().any(|(duty, _)| duty.text == name.text);
                if is_duty && code.contains(" cx") {
                    format!("(begin {} {code})", self.tick("the ordering", name.span))
                } else {
                    code
                }
            }
            None => self.dispatch(declared, &function, equations, &args)?,
        };
        if !matches!(function.subject, Subject::Node(_)) {
            body = self.share(&function, &args, body);
        }
        let params: String = args.iter().map(|arg| format!(" {}", arg.code)).collect();
        if let Some(collector) = function.collector {
            args.push(Typed { code: "result".into(), dom: function.result });
            let mut record = self.record(collector, function.key(), &args[collector.position], name.span)?;
            if function.subject == Subject::Node(Sort::Stmt) {
                // A composition has no line to be shown at, so only the specification could see its entry.
                let slot = self.caches[collector.cache].slot;
                record = format!("(when (or is-read.{slot} (not (eq? (vector-ref node 0) 'Comp))) {record})");
            }
            let is_result = collector.position == function.params.len();
            body = if is_result {
                format!("(let ((result {body})) {record} result)")
            } else {
                format!("(begin {record} {body})")
            };
        }
        if !improper.is_empty() {
            body = format!("(if (or {improper}) {} {body})", self.lattices.bottom(function.result));
        }
        let node = if function.subject == Subject::Auxiliary { "" } else { " node" };
        _ = writeln!(self.definitions, "(define ({} cx{node}{params})\n{body})", function.code);
        Ok(())
    }

    /// A form that joins what `collector` takes from `value` into the cache.
    pub(super) fn record(
        &mut self,
        collector: Collector,
        key: &str,
        value: &Typed,
        span: Span,
    ) -> Res<String> {
        let mut code = match collector.component {
            Some(index) => self.component(value, index, span)?.code,
            None => value.code.clone(),
        };
        let dom = self.caches[collector.cache].dom;
        if collector.powerset {
            let empty = self.lattices.bottom(dom);
            code = self.lattices.call("insert", dom, &[&empty, &code]);
        }
        let mut join = self.lattices.call("join", dom, &["old", "new"]);
        let (name, slot) = (self.fresh("collect"), self.caches[collector.cache].slot);
        if self.doms().is_trie(dom) {
            join = format!("(remembered cx {slot} old new {join})");
        }
        _ = writeln!(self.definitions, "(define-collector {name} merge.{name} (cx old new) {slot} {join})");
        self.merges.push(format!("merge.{name}"));
        let record = format!("({name} cx {key} {code})");
        let is_partial = collector.component.is_some() && self.doms().is_lifted(value.dom);
        Ok(if is_partial { format!("(unless (eq? {} 'bottom) {record})", value.code) } else { record })
    }

    fn dispatch(
        &mut self,
        declared: &ast::Function,
        function: &Function,
        equations: &[&Equation],
        args: &[Typed],
    ) -> Res<String> {
        let productions: Vec<&str> = match function.subject {
            Subject::Node(sort) => sort.productions().collect(),
            subject => vec![subject.name()],
        };
        for (at, equation) in equations.iter().enumerate() {
            let ast::Name { text, span } = &equation.production;
            if text != "_" && !productions.iter().any(|production| head(production) == text) {
                let error =
                    Diagnostic::new(format!("`{text}` is not a production of this function's domain"), *span);
                return Err(error.suggest(text, productions.iter().map(|production| head(production))));
            }
            if equations[..at]
                .iter()
                .any(|other| other.production.text == *text && other.production.span.file == span.file)
            {
                return Err(Diagnostic::new(format!("this is a second equation for `{text}`"), *span));
            }
        }
        // The equations of a file stand before those of what it includes, and so replace them.
        let find = |name: &str| equations.iter().find(|equation| equation.production.text == name);
        let (mut arms, mut missing) = (Vec::new(), Vec::new());
        for &production in &productions {
            match find(head(production)) {
                Some(equation) => {
                    arms.push((head(production), self.arm(equation, production, function, args)?))
                }
                None => missing.push(format!("`{production}`")),
            }
        }
        match (find("_"), missing.first()) {
            (Some(default), _) => arms.push(("_", self.arm(default, "_", function, args)?)),
            (None, Some(first)) => {
                let error = Diagnostic::new(
                    format!("`{}` has no equation for {first}", declared.name.text),
                    declared.name.span,
                );
                let others = (missing.len() > 1).then(|| format!("nor for {}", missing[1..].join(", ")));
                let error = others.into_iter().fold(error, Diagnostic::note);
                return Err(
                    error.note(format!("`{}[[_]] = ...` stands for all that have none", declared.name.text))
                );
            }
            (None, None) => {}
        }
        let last = arms.pop().map(|(_, code)| code).unwrap_or_default();
        if arms.is_empty() || !matches!(function.subject, Subject::Node(_)) {
            return Ok(arms.pop().map_or(last, |(_, code)| code));
        }
        let arms: String = arms.iter().map(|(name, code)| format!("\n(({name}) {code})")).collect();
        Ok(format!("(case (vector-ref node 0){arms}\n(else {last}))"))
    }

    fn arm(
        &mut self,
        equation: &Equation,
        production: &str,
        function: &Function,
        args: &[Typed],
    ) -> Res<String> {
        if !equation.children.iter().map(ast::Name::stem).eq(production.split(' ').skip(1)) {
            return Err(Diagnostic::new(
                format!("this production is `{production}`"),
                equation.production.span,
            ));
        }
        self.equation = format!("{}[[{}]]", equation.function.text, head(production));
        if let Subject::Node(sort) = function.subject {
            self.scope.push(("$".into(), Binding::Node("node".into(), sort, false)));
        } else {
            let name = function.subject.name();
            let subject = Binding::Value(Typed { code: "node".into(), dom: self.module.domains[name] });
            self.scope.extend(["$", name].map(|name| (name.into(), subject.clone())));
        }
        for (child, index) in equation.children.iter().zip(FIRST_CHILD..) {
            if self.binding(&child.text).is_some() {
                let error = Diagnostic::new(format!("two children are called `{}`", child.text), child.span);
                return Err(error.note(format!("tell them apart as `{0}$1` and `{0}$2`", child.stem())));
            }
            let code = format!("(vector-ref node {index})");
            let binding = match Sort::named(child.stem()) {
                Some(sort) => Binding::Node(code, sort, sort != Sort::Proc || head(production) == "Define"),
                None => Binding::Value(Typed { code, dom: self.domain(child)? }),
            };
            self.scope.push((child.text.clone(), binding));
        }
        let tails = std::iter::successors(Some(&equation.body), |expr| match &*expr.form {
            Form::Let(_, _, body) => Some(body),
            _ => None,
        });
        self.outcome = tails
            .last()
            .filter(|_| self.entry.as_ref() == Some(&function.code))
            .and_then(|tail| if let Form::Cache(of) = &*tail.form { Some(of.span) } else { None });
        let code = self.check_applied(&equation.body, args, function.result);
        self.scope.clear();
        code
    }
}
