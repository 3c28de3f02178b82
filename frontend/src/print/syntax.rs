//! Writes terms with the derived forms that a person would choose.
//!
//! Each choice keeps the scopes that the spelling of variables assumed, or narrows them.

use std::collections::BTreeSet;

use cranelift_entity::SecondaryMap;

use super::layout::{Page, Sexp, Style};
use super::names::displaced;
use super::term::{Formals, Handler, Lambda, RecordDefinition, Step, Sym, Term, TermId, Terms};
use crate::datum::{Data, Datum, DatumId};
use crate::{Name, deep, notation};

/// The widest conditional that stands on one line.
const SHORT_IF: usize = 64;

pub struct Syntax<'a> {
    pub terms: &'a Terms,
    pub data: &'a Data,
    pub names: SecondaryMap<Sym, Option<Name>>,
    /// How often each variable is mentioned.
    pub mentions: SecondaryMap<Sym, u32>,
    pub entry_name: Option<&'a str>,
    pub page: Page,
    /// The keywords written so far.
    pub keywords: BTreeSet<&'static str>,
}

/// The parts of a named `let` that `do` can say.
struct Iteration<'a> {
    exit_test: TermId,
    result: TermId,
    commands: &'a [Step],
    steps: &'a [TermId],
}

impl<'a> Syntax<'a> {
    /// The top-level forms for `step`.
    pub fn definitions(&mut self, step: &Step) -> Vec<Sexp> {
        match step {
            Step::Let(sym, value) => vec![self.definition(*sym, *value)],
            Step::LetValues(formals, value) => {
                let items = vec![self.formals(None, formals), self.term(*value)];
                vec![self.form("define-values", Style::Body(1), items)]
            }
            Step::Do(term) => vec![self.term(*term)],
            Step::Define(procedures) => {
                procedures.iter().map(|&(sym, value)| self.definition(sym, value)).collect()
            }
            Step::Record(record) => vec![self.record(record)],
        }
    }

    fn keyword(&mut self, word: &'static str) -> Sexp {
        self.keywords.insert(word);
        self.page.word(if self.entry_name == Some(word) { displaced(word) } else { word.into() })
    }

    fn form(&mut self, word: &'static str, style: Style, mut items: Vec<Sexp>) -> Sexp {
        items.insert(0, self.keyword(word));
        self.page.list(style, items)
    }

    fn tall_form(&mut self, word: &'static str, style: Style, items: Vec<Sexp>) -> Sexp {
        let form = self.form(word, style, items);
        self.page.tall(form)
    }

    /// A form whose last items are the body `term`.
    fn with_body(&mut self, word: &'static str, mut items: Vec<Sexp>, term: TermId, defines: bool) -> Sexp {
        let count = items.len();
        items.extend(self.body(term, defines));
        let form = if items.len() > count + 1 { Self::tall_form } else { Self::form };
        form(self, word, Style::Body(count), items)
    }

    fn name(&mut self, sym: Sym) -> Sexp {
        let name = self.names[sym].as_ref().unwrap_or(&self.terms.symbols[sym].hint);
        self.page.word(notation::symbol(name).to_string())
    }

    fn formals(&mut self, name: Option<Sym>, formals: &Formals) -> Sexp {
        let mut items: Vec<Sexp> = name.iter().chain(&formals.fixed).map(|&sym| self.name(sym)).collect();
        match formals.rest {
            Some(rest) if items.is_empty() => return self.name(rest),
            Some(rest) => items.extend([self.page.word(".".into()), self.name(rest)]),
            None => {}
        }
        self.page.list(Style::Fill, items)
    }

    fn definition(&mut self, sym: Sym, value: TermId) -> Sexp {
        if let Term::Lambda(clauses) = &self.terms.terms[value]
            && let [only] = clauses.as_slice()
        {
            let head = self.formals(Some(sym), &only.formals);
            let form = self.with_body("define", vec![head], only.body, true);
            self.page.trace(form, self.terms.origins[value]);
            return if self.page.width(form) > SHORT_IF { self.page.tall(form) } else { form };
        }
        let items = vec![self.name(sym), self.term(value)];
        self.form("define", Style::Body(1), items)
    }

    fn record(&mut self, record: &RecordDefinition) -> Sexp {
        let mut constructor = vec![self.name(record.constructor)];
        let mut fields = Vec::new();
        for (label, getter, setter) in &record.fields {
            let label = self.page.word(notation::symbol(label).to_string());
            constructor.push(label);
            let mut items = vec![label, self.name(*getter)];
            items.extend(setter.map(|setter| self.name(setter)));
            fields.push(self.page.list(Style::Fill, items));
        }
        let head =
            [self.name(record.name), self.page.list(Style::Fill, constructor), self.name(record.predicate)];
        self.form("define-record-type", Style::Body(1), head.into_iter().chain(fields).collect())
    }

    fn datum(&mut self, datum: DatumId) -> Sexp {
        let text = match &self.data[datum] {
            Datum::Pair(..) => {
                let (mut items, mut rest) = (Vec::new(), datum);
                while let Datum::Pair(car, cdr) = self.data[rest] {
                    items.push(deep(|| self.datum(car)));
                    rest = cdr;
                }
                if self.data[rest] != Datum::Null {
                    items.extend([self.page.word(".".into()), deep(|| self.datum(rest))]);
                }
                return self.page.list(Style::Fill, items);
            }
            Datum::Vector(items) => {
                let items = self.data_list(items);
                return self.page.prefixed("#", items);
            }
            Datum::Bytes(bytes) => {
                let items = bytes.iter().map(|byte| self.page.word(byte.to_string())).collect();
                let items = self.page.list(Style::Fill, items);
                return self.page.prefixed("#u8", items);
            }
            Datum::Null => "()".into(),
            Datum::Bool(value) => if *value { "#t" } else { "#f" }.into(),
            Datum::Char(c) => notation::character(*c).to_string(),
            Datum::Number(number) => number.to_string(),
            Datum::Symbol(name) => notation::symbol(name).to_string(),
            Datum::String(text) => notation::string(text).to_string(),
            Datum::Unspecified | Datum::Eof | Datum::Unassigned => unreachable!("these are never quoted"),
        };
        self.page.word(text)
    }

    fn data_list(&mut self, data: &[DatumId]) -> Sexp {
        let items = data.iter().map(|&item| deep(|| self.datum(item))).collect();
        self.page.list(Style::Fill, items)
    }

    fn quoted(&mut self, datum: Sexp) -> Sexp {
        if self.entry_name == Some("quote") {
            return self.form("quote", Style::Call, vec![datum]);
        }
        self.page.prefixed("'", datum)
    }

    fn term(&mut self, term: TermId) -> Sexp {
        let sexp = deep(|| self.term_here(term));
        self.page.trace(sexp, self.terms.origins[term])
    }

    fn term_here(&mut self, id: TermId) -> Sexp {
        match &self.terms.terms[id] {
            Term::Ref(sym) => self.name(*sym),
            Term::Bool(value) => self.page.word(if *value { "#t" } else { "#f" }.into()),
            Term::Unspecified => {
                let no = self.page.word("#f".into());
                self.form("if", Style::Call, vec![no, no])
            }
            Term::Literal(datum) => {
                let written = self.datum(*datum);
                match self.data[*datum] {
                    Datum::Null | Datum::Symbol(_) | Datum::Pair(..) | Datum::Vector(_) => {
                        self.quoted(written)
                    }
                    _ => written,
                }
            }
            Term::LiteralList(data) => {
                let written = self.data_list(data);
                self.quoted(written)
            }
            Term::Message(text) => self.page.word(notation::string(text).to_string()),
            Term::Index(index) => self.page.word(index.to_string()),
            Term::Call(callee, operands) => {
                let items = std::iter::once(callee).chain(operands).map(|&term| self.term(term)).collect();
                self.page.list(Style::Call, items)
            }
            Term::Set(sym, value) => {
                let items = vec![self.name(*sym), self.term(*value)];
                self.form("set!", Style::Call, items)
            }
            Term::If(test, yes, no) => self.conditional(id, *test, *yes, *no),
            Term::And(..) => self.connective("and", id),
            Term::Or(..) => self.connective("or", id),
            Term::Case(key, arms, otherwise) => {
                let mut items = vec![self.term(*key)];
                for (data, body) in arms {
                    let data = self.data_list(data);
                    items.push(self.clause(data, *body));
                }
                if arms.is_empty() || !self.is_unspecified(*otherwise) {
                    items.push(self.else_clause(*otherwise));
                }
                self.tall_form("case", Style::Body(1), items)
            }
            Term::Lambda(clauses) => self.lambda(clauses),
            Term::Loop(name, lambda, operands) => self.named_let(*name, lambda, operands),
            Term::Body(..) => match *self.body(id, false) {
                [only] => only,
                ref several => self.tall_form("begin", Style::Body(0), several.to_vec()),
            },
            Term::Guard(condition, handlers, body) => {
                let mut items = vec![self.name(*condition)];
                items.extend(handlers.iter().map(|handler| self.handler(handler)));
                let head = self.page.list(Style::Call, items);
                self.with_body("guard", vec![head], *body, false)
            }
            Term::Parameterize(bindings, body) => {
                let bindings = bindings.iter().map(|&(parameter, value)| {
                    let items = vec![self.term(parameter), self.term(value)];
                    self.page.list(Style::Call, items)
                });
                let bindings = bindings.collect();
                let head = self.page.list(Style::Column, bindings);
                self.with_body("parameterize", vec![head], *body, true)
            }
            Term::Delay(word, body) => {
                let body = self.term(*body);
                self.form(word, Style::Body(0), vec![body])
            }
        }
    }

    fn is_unspecified(&self, term: TermId) -> bool {
        matches!(self.terms.terms[term], Term::Unspecified)
    }

    fn lambda(&mut self, clauses: &[Lambda]) -> Sexp {
        if let [only] = clauses {
            let formals = self.formals(None, &only.formals);
            return self.with_body("lambda", vec![formals], only.body, true);
        }
        let clauses = clauses.iter().map(|clause| {
            let mut items = vec![self.formals(None, &clause.formals)];
            items.extend(self.body(clause.body, true));
            self.page.list(Style::Column, items)
        });
        let clauses = clauses.collect();
        self.tall_form("case-lambda", Style::Body(0), clauses)
    }

    fn handler(&mut self, handler: &Handler) -> Sexp {
        match *handler {
            Handler::When(test, body) => {
                let test = self.term(test);
                self.clause(test, body)
            }
            Handler::Pass(test, receiver) => {
                let items = vec![self.term(test), self.keyword("=>"), self.term(receiver)];
                self.page.list(Style::Fill, items)
            }
            Handler::Else(body) => self.else_clause(body),
        }
    }

    fn clause(&mut self, head: Sexp, body: TermId) -> Sexp {
        let mut items = self.body(body, false);
        items.insert(0, head);
        let several = items.len() > 2;
        let clause = self.page.list(Style::Column, items);
        if several { self.page.tall(clause) } else { clause }
    }

    fn else_clause(&mut self, body: TermId) -> Sexp {
        let head = self.keyword("else");
        self.clause(head, body)
    }

    fn conditional(&mut self, whole: TermId, test: TermId, yes: TermId, no: TermId) -> Sexp {
        let terms = self.terms;
        if self.is_unspecified(yes) != self.is_unspecified(no) {
            let (wanted, body) = if self.is_unspecified(no) { (true, yes) } else { (false, no) };
            let (wanted, test) = terms.negated(test).map_or((wanted, test), |operand| (!wanted, operand));
            let test = self.term(test);
            return self.with_body(if wanted { "when" } else { "unless" }, vec![test], body, false);
        }
        let is_sequence =
            |term| matches!(&terms.terms[term], Term::Body(steps, _) if matches!(steps[0], Step::Do(_)));
        if !matches!(terms.terms[no], Term::If(..)) && !is_sequence(yes) && !is_sequence(no) {
            let items = vec![self.term(test), self.term(yes), self.term(no)];
            let form = self.form("if", Style::Call, items);
            return if self.page.width(form) > SHORT_IF { self.page.tall(form) } else { form };
        }
        let (mut clauses, mut rest) = (Vec::new(), whole);
        while let Term::If(test, yes, no) = terms.terms[rest] {
            let test = self.term(test);
            clauses.push(self.clause(test, yes));
            rest = no;
        }
        if !self.is_unspecified(rest) {
            clauses.push(self.else_clause(rest));
        }
        self.tall_form("cond", Style::Call, clauses)
    }

    fn connective(&mut self, word: &'static str, whole: TermId) -> Sexp {
        let (mut items, mut rest) = (Vec::new(), vec![whole]);
        while let Some(term) = rest.pop() {
            match (word, &self.terms.terms[term]) {
                ("and", &Term::And(first, second)) | ("or", &Term::Or(first, second)) => {
                    rest.extend([second, first])
                }
                _ => items.push(self.term(term)),
            }
        }
        self.form(word, Style::Call, items)
    }

    fn bindings(&mut self, bindings: Vec<Vec<Sexp>>) -> Sexp {
        let items: Vec<Sexp> = bindings.into_iter().map(|items| self.page.list(Style::Call, items)).collect();
        let several = items.len() > 1;
        let list = self.page.list(Style::Column, items);
        if several && self.page.width(list) > 40 { self.page.tall(list) } else { list }
    }

    fn iteration(&self, name: Sym, lambda: &Lambda) -> Option<Iteration<'a>> {
        let terms = self.terms;
        let Term::If(exit_test, result, again) = terms.terms[lambda.body] else { return None };
        let (commands, last) = match &terms.terms[again] {
            Term::Body(steps, last) => (steps.as_slice(), *last),
            _ => (&[][..], again),
        };
        let Term::Call(callee, steps) = &terms.terms[last] else { return None };
        // Two mentions: the call that starts the loop, and this one.
        let fits = matches!(terms.terms[*callee], Term::Ref(sym) if sym == name)
            && self.mentions[name] == 2
            && steps.len() == lambda.formals.fixed.len()
            && !commands.is_empty()
            && commands.iter().all(|step| matches!(step, Step::Do(_)));
        fits.then_some(Iteration { exit_test, result, commands, steps })
    }

    fn named_let(&mut self, name: Sym, lambda: &Lambda, operands: &[TermId]) -> Sexp {
        let variables = &lambda.formals.fixed;
        let mut bindings: Vec<Vec<Sexp>> = variables
            .iter()
            .zip(operands)
            .map(|(&sym, &value)| vec![self.name(sym), self.term(value)])
            .collect();
        let Some(iteration) = self.iteration(name, lambda) else {
            let items = vec![self.name(name), self.bindings(bindings)];
            let form = self.with_body("let", items, lambda.body, true);
            return self.page.tall(form);
        };
        for ((binding, &sym), &step) in bindings.iter_mut().zip(variables).zip(iteration.steps) {
            if !matches!(self.terms.terms[step], Term::Ref(same) if same == sym) {
                binding.push(self.term(step));
            }
        }
        let mut exit = vec![self.term(iteration.exit_test)];
        if !self.is_unspecified(iteration.result) {
            exit.extend(self.body(iteration.result, false));
        }
        let mut items = vec![self.bindings(bindings), self.page.list(Style::Column, exit)];
        items.extend(iteration.commands.iter().flat_map(|command| self.definitions(command)));
        self.tall_form("do", Style::Do, items)
    }

    /// The forms of a sequence. `defines` says whether it may start with definitions.
    fn body(&mut self, term: TermId, defines: bool) -> Vec<Sexp> {
        match &self.terms.terms[term] {
            Term::Body(steps, last) => deep(|| self.sequence(steps, *last, defines)),
            _ => vec![self.term(term)],
        }
    }

    fn sequence(&mut self, mut steps: &[Step], last: TermId, defines: bool) -> Vec<Sexp> {
        let mut forms = Vec::new();
        while let Some((step, rest)) = steps.split_first() {
            match step {
                Step::Do(_) => {}
                Step::Define(_) if defines && forms.is_empty() => {}
                _ => {
                    forms.push(deep(|| self.binding_form(steps, last)));
                    return forms;
                }
            }
            forms.extend(self.definitions(step));
            steps = rest;
        }
        forms.extend(self.body(last, false));
        forms
    }

    /// One form for `steps`, of which the first binds variables.
    fn binding_form(&mut self, steps: &[Step], last: TermId) -> Sexp {
        let same_kind = |step: &&Step| std::mem::discriminant(*step) == std::mem::discriminant(&steps[0]);
        let bindings = steps.iter().take_while(same_kind).filter_map(|step| match step {
            Step::Let(sym, value) => Some(vec![self.name(*sym), self.term(*value)]),
            Step::LetValues(formals, value) => Some(vec![self.formals(None, formals), self.term(*value)]),
            _ => None,
        });
        let bindings: Vec<Vec<Sexp>> = bindings.collect();
        let word = match (&steps[0], bindings.len()) {
            (Step::LetValues(..), 1) => "let-values",
            (Step::LetValues(..), _) => "let*-values",
            (_, 0 | 1) => "let",
            _ => "let*",
        };
        let mut items = self.sequence(&steps[bindings.len()..], last, true);
        items.insert(0, self.bindings(bindings));
        self.tall_form(word, Style::Body(1), items)
    }
}
