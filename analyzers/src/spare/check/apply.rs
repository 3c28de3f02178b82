//! Names and applications. A call with all the arguments of a declared function is one Scheme call.

use residua_frontend::Diagnostic;
use residua_frontend::source::Span;

use super::expr::unclear;
use super::{Binding, Checker, Function, Res, Subject, Typed};
use crate::spare::ast::{Expr, Form, Name};
use crate::spare::domains::{Dom, Kind};

/// The predefined functions on numbers: name, Scheme's name, arity, and how it may fail.
const ARITHMETIC: [(&str, &str, usize, Option<&str>); 10] = [
    ("add", "+", 2, None),
    ("sub", "-", 2, None),
    ("mul", "product", 2, Some("a product has more than 65536 bits")),
    ("div", "divide", 2, Some("an integer is divided by zero")),
    ("rem", "residue", 2, Some("an integer is divided by zero")),
    ("min", "smaller", 2, None),
    ("max", "larger", 2, None),
    ("neg", "-", 1, None),
    ("equals", "=", 2, None),
    ("integral", "exact-integer?", 1, None),
];

/// An argument that is still to be checked, or a variable.
#[derive(Clone, Copy)]
enum Argument<'a> {
    Written(&'a Expr),
    Ready(&'a Typed),
}

/// A Scheme call that lacks its last arguments.
pub struct Callee {
    /// The text before the arguments and after them.
    pub around: (String, &'static str),
    pub params: Vec<Dom>,
    pub result: Dom,
}

impl Checker {
    pub(super) fn apply(
        &mut self,
        head: &Expr,
        operands: &[Expr],
        args: &[Typed],
        hint: Option<Dom>,
    ) -> Res<Typed> {
        let all: Vec<Argument> =
            operands.iter().map(Argument::Written).chain(args.iter().map(Argument::Ready)).collect();
        match &*head.form {
            Form::Name(name) => match (
                self.module.functions.get(&name.text).cloned(),
                operands.first().map(|first| &*first.form),
            ) {
                (Some(function), Some(Form::Quote(child))) if function.subject != Subject::Auxiliary => {
                    let callee = self.callee(name, &function, Some(child))?;
                    self.call(callee, &all[1..], head.span)
                }
                _ => self.call_name(name, &all, hint),
            },
            Form::Semantic(name, child) => match self.module.functions.get(&name.text).cloned() {
                Some(function) if function.subject != Subject::Auxiliary => {
                    let callee = self.callee(name, &function, Some(child))?;
                    self.call(callee, &all, head.span)
                }
                _ => {
                    let quote = Expr { form: Box::new(Form::Quote(child.clone())), span: child.span };
                    self.call_name(name, &[&[Argument::Written(&quote)], &all[..]].concat(), hint)
                }
            },
            _ => self.bind_operands(head, operands, Vec::new(), args, hint),
        }
    }

    /// Evaluates the operands of a head that is no name, so that it can take them as variables.
    fn bind_operands(
        &mut self,
        head: &Expr,
        operands: &[Expr],
        mut done: Vec<Typed>,
        args: &[Typed],
        hint: Option<Dom>,
    ) -> Res<Typed> {
        let Some((first, rest)) = operands.split_first() else {
            done.extend_from_slice(args);
            if matches!(*head.form, Form::Lookup(..) | Form::Component(..)) {
                let function = self.expr(head, None)?;
                return self.call_value(
                    function,
                    &done.iter().map(Argument::Ready).collect::<Vec<_>>(),
                    head.span,
                );
            }
            return self.applied(head, &done, hint);
        };
        // As in `(fix F. lambda x. ...) bottom`, such an argument is taken to be in the domain of the result.
        let value = match hint.filter(|_| first.needs_context()) {
            Some(dom) => Typed { code: self.check(first, dom)?, dom },
            None => self.expr(first, None)?,
        };
        self.named("x", value, |checker, value| {
            done.push(value);
            checker.bind_operands(head, rest, done, args, hint)
        })
    }

    fn call_name(&mut self, name: &Name, args: &[Argument], hint: Option<Dom>) -> Res<Typed> {
        let (span, function) = (name.span, self.module.functions.get(&name.text).cloned());
        let value =
            match (self.binding(&name.text), function, self.module.domains.get(&name.text).copied(), args) {
                (Some(Binding::Fix(recursion)), ..) => return self.call(recursion.callee(), args, span),
                (Some(_), ..) => self.quoted(name)?,
                (_, Some(function), ..) => {
                    let callee = self.callee(name, &function, None)?;
                    return self.call(callee, args, span);
                }
                (_, _, Some(dom), [Argument::Written(operand), rest @ ..]) => {
                    let value = self.cast(operand, dom)?;
                    return self.call_value(value, rest, span);
                }
                _ => return self.predefined(name, args, hint),
            };
        self.call_value(value, args, span)
    }

    fn callee(&mut self, name: &Name, function: &Function, child: Option<&Name>) -> Res<Callee> {
        let mut descends = self.current.as_ref().is_some_and(|current| function.rank < current.rank);
        let node = match (function.subject, child, child.and_then(|child| self.binding(&child.text))) {
            (Subject::Auxiliary, ..) => {
                descends |=
                    self.current.as_ref().is_some_and(|current| current.subject != Subject::Auxiliary);
                String::new()
            }
            (Subject::Id | Subject::Label, _, Some(Binding::Value(id)))
                if id.dom == self.module.domains[function.subject.name()] =>
            {
                descends |=
                    self.current.as_ref().is_some_and(|current| matches!(current.subject, Subject::Node(_)));
                id.code
            }
            (Subject::Label, _, Some(Binding::Node(node, ..))) => {
                descends = true;
                format!("(vector-ref {node} 1)")
            }
            (Subject::Node(wanted), _, Some(Binding::Node(node, sort, is_part))) if sort == wanted => {
                descends = is_part || (descends && node == "node");
                node
            }
            (subject, ..) => {
                let sort = subject.name();
                let message =
                    format!("`{0}` needs a child that is a `{sort}`, as in `{0}[[{sort}]]`", name.text);
                return Err(Diagnostic::new(message, child.unwrap_or(name).span));
            }
        };
        let call = format!("({} cx {node}", function.code);
        let around = if descends {
            (call, ")")
        } else {
            (format!("(begin {} {call}", self.tick("the recursion", name.span)), "))")
        };
        Ok(Callee { around, params: function.params.clone(), result: function.result })
    }

    fn argument(&mut self, arg: Argument, dom: Dom, span: Span) -> Res<String> {
        match arg {
            Argument::Written(expr) => self.check(expr, dom),
            Argument::Ready(value) => self.coerce(value, dom, span),
        }
    }

    fn call(&mut self, callee: Callee, args: &[Argument], span: Span) -> Res<Typed> {
        let Callee { around: (before, after), params, result } = callee;
        let given = args.len().min(params.len());
        let codes = args
            .iter()
            .zip(&params)
            .map(|(&arg, &dom)| self.argument(arg, dom, span))
            .collect::<Res<Vec<_>>>()?;
        if given == params.len() {
            return self.call_value(
                Typed { code: format!("{before} {}{after}", codes.join(" ")), dom: result },
                &args[given..],
                span,
            );
        }
        let names: Vec<String> = params.iter().map(|_| self.fresh("x")).collect();
        let call = format!("{before} {}{after}", names.join(" "));
        let closure = names[given..].iter().rfold(call, |body, name| format!("(lambda ({name}) {body})"));
        let bindings: String =
            names.iter().zip(&codes).map(|(name, code)| format!("({name} {code})")).collect();
        Ok(Typed {
            code: format!("(let ({bindings}) {closure})"),
            dom: self.lattices.domains.function(&params[given..], result),
        })
    }

    fn call_value(&mut self, mut value: Typed, args: &[Argument], span: Span) -> Res<Typed> {
        for &arg in args {
            let Kind::Function(from, dom) = self.doms().shape(value.dom) else {
                return Err(self.mismatch("a function of one more argument", value.dom, span));
            };
            value = Typed {
                code: format!("({} {})", self.bare(&value, span)?.code, self.argument(arg, from, span)?),
                dom,
            };
        }
        Ok(value)
    }

    fn predefined(&mut self, name: &Name, args: &[Argument], hint: Option<Dom>) -> Res<Typed> {
        let (span, text) = (name.span, &*name.text);
        let arithmetic = ARITHMETIC.iter().find(|row| row.0 == text);
        let arity = match text {
            "true" | "false" | "infinity" | "nil" | "input" => 0,
            "hd" | "tl" | "null" | "reverse" => 1,
            _ => arithmetic.map(|row| row.2).ok_or_else(|| {
                let known = self.scope.iter().map(|(name, _)| name).chain(self.module.functions.keys());
                Diagnostic::new(format!("`{text}` is not a variable or a function here"), span)
                    .suggest(text, known.map(String::as_str))
            })?,
        };
        if args.len() != arity {
            return Err(Diagnostic::new(
                format!("`{text}` takes {}", ["no argument", "one argument", "two arguments"][arity]),
                span,
            ));
        }
        let each = args.iter().map(|arg| match *arg {
            Argument::Written(expr) => Ok((self.expr(expr, None)?, expr.span)),
            Argument::Ready(value) => Ok((value.clone(), span)),
        });
        let values = each.collect::<Res<Vec<_>>>()?;
        let (code, kind) = match (text, arithmetic) {
            (_, Some(&(_, procedure, _, fault))) => {
                return self.arithmetic(procedure, fault, &values, hint, span);
            }
            ("true" | "false", _) => (format!("#{text}"), Kind::Boolean),
            ("infinity", _) => ("+inf.0".into(), Kind::Number),
            ("nil", _) => {
                let dom =
                    self.hinted(hint, |kind| matches!(kind, Kind::List(_))).ok_or_else(|| unclear(span))?;
                ("'()".into(), self.doms().shape(dom))
            }
            ("input", _) => {
                (self.reads_input, self.dependences) = (true, self.dependences + 1);
                ("(vector-ref cx 2)".into(), Kind::List(self.module.domains["word"]))
            }
            _ => return self.list_function(text, &values[0].0, values[0].1),
        };
        Ok(Typed { code, dom: self.dom(kind) })
    }

    fn list_function(&mut self, name: &str, list: &Typed, span: Span) -> Res<Typed> {
        let Kind::List(item) = self.doms().shape(list.dom) else {
            return Err(self.mismatch("a list", list.dom, span));
        };
        let Typed { code, dom } = self.bare(list, span)?;
        let (part, dom) = match name {
            "null" => return Ok(Typed { code: format!("(null? {code})"), dom: self.dom(Kind::Boolean) }),
            "reverse" => return Ok(Typed { code: format!("(reverse {code})"), dom }),
            "hd" => ("car", item),
            _ => ("cdr", dom),
        };
        let complaint = self.complaint("this list is empty", span);
        Ok(Typed { code: format!("(let ((v {code})) (if (null? v) (error {complaint}) ({part} v)))"), dom })
    }

    /// Arithmetic is strict where its context has a ⊥ to give.
    fn arithmetic(
        &mut self,
        procedure: &str,
        fault: Option<&str>,
        values: &[(Typed, Span)],
        hint: Option<Dom>,
        span: Span,
    ) -> Res<Typed> {
        let (number, is_test) = (self.dom(Kind::Number), matches!(procedure, "=" | "exact-integer?"));
        let is_integer = values.iter().all(|(value, _)| self.doms().shape(value.dom) == Kind::Integer);
        let mut dom = self.dom(if is_test {
            Kind::Boolean
        } else if is_integer {
            Kind::Integer
        } else {
            Kind::Number
        });
        let is_strict = hint.is_some_and(|hint| self.doms().is_lifted(hint));
        let (mut bindings, mut improper, mut operands) = (String::new(), String::new(), Vec::new());
        for (value, span) in values {
            let name = self.fresh("n");
            bindings += &format!("({name} {})", value.code);
            if is_strict && self.doms().is_lifted(value.dom) {
                improper += &format!("(eq? {name} 'bottom)");
                self.proper.insert(name.clone());
            }
            operands.push(self.coerce(&Typed { code: name, dom: value.dom }, number, *span)?);
        }
        operands.extend(fault.map(|fault| self.complaint(fault, span)));
        let mut code = format!("({procedure} {})", operands.join(" "));
        if !improper.is_empty() {
            (code, dom) = (format!("(if (or {improper}) 'bottom {code})"), self.dom(Kind::Lifted(dom)));
        }
        Ok(Typed { code: format!("(let ({bindings}) {code})"), dom })
    }
}
