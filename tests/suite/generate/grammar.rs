//! Well-scoped, well-typed expressions from a table of templates.
//!
//! A template is Scheme text with these marks:
//!
//! | Mark | Stands for |
//! |---|---|
//! | `$x` | A name, which may shadow another; `$X` is unique in the program |
//! | `{int x:vec i=int}` | An `int` that sees `$x`, a `vec` that it may assign, and `$i`, which it may not |
//! | `{@vec}` | A variable in scope of that type; `{!vec}` is one that may be assigned |
//!
//! In a type, `T` is the type that is wanted, `U` and `V` are any, and `P` is any that can be printed. `U>V`
//! is a procedure from a `U` and an `int` to a `V`, and `^U` a continuation.

use proptest::prelude::RngExt;
use proptest::test_runner::TestRng;

/// A type, a weight and a template.
pub type Rule = (&'static str, u32, &'static str);

/// The productions of a language.
pub struct Grammar {
    /// The types of values. Only these match a rule for `T`.
    pub values: &'static [&'static str],
    /// Those that every Scheme prints alike.
    pub printable: &'static [&'static str],
    /// Each type's expressions without holes, the simplest first.
    pub leaves: &'static [(&'static str, &'static [&'static str])],
    /// In tables, so that grammars can share some.
    pub rules: &'static [&'static [Rule]],
    /// Definitions that the rules refer to, each behind a word that its uses hold. One may use an earlier one.
    pub support: &'static [(&'static str, &'static str)],
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub id: usize,
    pub name: String,
    pub kind: String,
    pub assignable: bool,
}

/// An expression that remembers its type, so that it can be made smaller and stay valid.
#[derive(Clone, Debug)]
pub struct Node {
    pub kind: String,
    pub parts: Vec<Part>,
}

#[derive(Clone, Debug)]
pub enum Part {
    Text(String),
    Use(Variable),
    /// An expression, and the variables that are bound around it.
    Hole(Vec<Variable>, Node),
}

impl Grammar {
    pub fn leaves(&self, kind: &str) -> &'static [&'static str] {
        let others: &[&str] = if kind == "rest" { &[""] } else { &[] };
        self.leaves.iter().find(|leaf| leaf.0 == kind).map_or(others, |leaf| leaf.1)
    }

    /// The definitions that `text` needs.
    pub fn support_for(&self, text: &str) -> String {
        let mut needed = String::new();
        for (word, definition) in self.support.iter().rev() {
            if text.contains(word) || needed.contains(word) {
                needed = format!("{definition}\n{needed}");
            }
        }
        needed
    }
}

impl Node {
    pub fn text(kind: &str, text: &str) -> Node {
        Node { kind: kind.into(), parts: vec![Part::Text(text.into())] }
    }

    pub fn render(&self) -> String {
        let render = |part: &Part| match part {
            Part::Text(text) => text.clone(),
            Part::Use(variable) => variable.name.clone(),
            Part::Hole(_, node) => node.render(),
        };
        self.parts.iter().map(render).collect()
    }

    /// The variables that it uses and does not bind.
    pub fn free(&self) -> Vec<usize> {
        let free = |part: &Part| match part {
            Part::Text(_) => Vec::new(),
            Part::Use(variable) => vec![variable.id],
            Part::Hole(bound, node) => {
                node.free().into_iter().filter(|&id| bound.iter().all(|variable| variable.id != id)).collect()
            }
        };
        self.parts.iter().flat_map(free).collect()
    }
}

/// The procedure that a program is specialized at.
pub struct Entry {
    pub parameters: Vec<Variable>,
    pub result: &'static str,
    /// The template of its body.
    pub body: &'static str,
    pub size: usize,
}

pub struct Generator<'a> {
    pub grammar: &'static Grammar,
    rng: &'a mut TestRng,
    made: usize,
}

/// What the letters of one use of a template stand for.
struct Instance {
    kinds: Vec<(char, String)>,
    names: Vec<(String, String)>,
}

impl Instance {
    fn kind(&self, pattern: &str) -> String {
        let known = |letter| self.kinds.iter().find(|kind| kind.0 == letter).map(|kind| kind.1.clone());
        pattern.chars().map(|letter| known(letter).unwrap_or(letter.into())).collect()
    }

    fn name(&self, key: &str) -> String {
        self.names
            .iter()
            .find(|name| name.0 == key)
            .expect("a hole binds only its template's names")
            .1
            .clone()
    }
}

impl<'a> Generator<'a> {
    pub fn new(grammar: &'static Grammar, rng: &'a mut TestRng) -> Self {
        Generator { grammar, rng, made: 0 }
    }

    pub fn below(&mut self, limit: usize) -> usize {
        self.rng.random_range(0..limit)
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    pub fn variable(&mut self, name: &str, kind: &str, assignable: bool) -> Variable {
        self.made += 1;
        Variable { id: self.made, name: name.into(), kind: kind.into(), assignable }
    }

    /// Some `top` forms, each of which ends in the hole `rest`, and then the body of the entry.
    pub fn program(&mut self, forms: usize, entry: &Entry, globals: &[Variable]) -> Node {
        if forms == 0 {
            let body =
                self.fill(entry.result, entry.body, entry.size, &[globals, &entry.parameters].concat());
            let body = body.expect("the body of an entry asks for no variable");
            let text = |text: &str| Part::Text(text.into());
            let parts = vec![text("(define (f PARAMETERS)\n  "), Part::Hole(Vec::new(), body), text(")\n")];
            return Node { kind: "top".into(), parts };
        }
        let mut form = self.node("top", entry.size / 3, globals);
        let rest = form.parts.len() - 2;
        let Part::Hole(defined, rest) = &mut form.parts[rest] else {
            panic!("a `top` rule lacks its `rest`")
        };
        *rest = self.program(forms - 1, entry, &[globals, defined].concat());
        form
    }

    /// `template`, filled in with about `size` nodes that see `scope`.
    pub fn part(&mut self, template: &str, size: usize, scope: Vec<Variable>) -> Part {
        let node = self.fill("part", template, size, &scope).expect("its variables are in scope");
        Part::Hole(scope, node)
    }

    /// An expression of about `size` nodes.
    fn node(&mut self, kind: &str, size: usize, scope: &[Variable]) -> Node {
        // A procedure may outlive a continuation, and calling that later need not end.
        let confined = kind == "fn" && scope.iter().any(|variable| variable.kind.starts_with('^'));
        let visible = |variable: &&Variable| !(confined && variable.kind.contains(['^', '>']));
        let scope: Vec<Variable> = scope.iter().filter(visible).cloned().collect();
        let is_value = self.grammar.values.contains(&kind);
        let leaves = self.grammar.leaves(kind);
        let variables: Vec<_> = scope.iter().filter(|variable| variable.kind == kind).collect();
        let size = match kind {
            // A constant test or an empty statement would try nothing.
            "bool" | "stmt" if size == 0 && self.below(4) > 0 => 1,
            // What matters about an object is what happens to it through its several names.
            "vec" | "pair" | "str" | "bytes" | "rec" if !variables.is_empty() && self.below(2) == 0 => 0,
            _ => size,
        };
        let mut rules = self.grammar.rules.concat();
        rules.retain(|rule| rule.0 == kind || (rule.0 == "T" && is_value && size > 1));
        for rule in &mut rules {
            let uses = |variable: &Variable| rule.2.contains(&format!("{{{}}}", variable.kind));
            if scope.iter().any(|variable| variable.kind != "int" && uses(variable)) {
                rule.1 *= 3;
            }
        }
        let smallest = if is_value && kind != "bool" { 2 } else { 1 };
        while !rules.is_empty() && (size >= smallest || leaves.is_empty()) {
            let mut ticket = self.below(rules.iter().map(|rule| rule.1 as usize).sum()) as i64;
            let drawn = rules.iter().position(|rule| {
                ticket -= i64::from(rule.1);
                ticket < 0
            });
            let rule = rules.swap_remove(drawn.expect("the ticket is below the sum of the weights"));
            if let Some(node) = self.fill(kind, rule.2, size, &scope) {
                return node;
            }
        }
        if !variables.is_empty() && self.below(5) > 0 {
            return Node { kind: kind.into(), parts: vec![Part::Use(self.pick(&variables).clone())] };
        }
        Node::text(kind, self.pick(leaves))
    }

    /// Fills in `template`, unless it asks for a variable that is not in scope.
    fn fill(&mut self, kind: &str, template: &str, size: usize, scope: &[Variable]) -> Option<Node> {
        let mut instance = self.instance(kind, template, scope);
        let mut scope = scope.to_vec();
        scope.retain(|variable| instance.names.iter().all(|name| name.1 != variable.name));
        let pieces: Vec<&str> = template.split(['{', '}']).collect();
        let holes = pieces.iter().skip(1).step_by(2).filter(|hole| !hole.starts_with(['@', '!']));
        let shares: Vec<usize> = holes.map(|hole| self.share(hole)).collect();
        let total = shares.iter().sum::<usize>().max(1);
        let mut sizes = shares.iter().map(|share| (size.saturating_sub(1) * share).div_ceil(total));
        let mut parts = Vec::new();
        for (index, piece) in pieces.iter().enumerate() {
            parts.push(if index % 2 == 0 {
                Part::Text(spell(piece, &instance))
            } else if let Some(pattern) = piece.strip_prefix(['@', '!']) {
                Part::Use(self.matching(pattern, piece.starts_with('!'), &mut instance, &scope)?)
            } else {
                self.hole(piece, sizes.next()?, &instance, &scope)
            });
        }
        Some(Node { kind: kind.into(), parts })
    }

    /// Most of the room goes to the holes that see new variables.
    fn share(&mut self, hole: &str) -> usize {
        let weight = if hole.starts_with("rest") { 0 } else { 1 + self.below(3) };
        if hole.contains(' ') { 3 * weight } else { weight }
    }

    fn instance(&mut self, kind: &str, template: &str, scope: &[Variable]) -> Instance {
        let mut kinds = vec![('T', kind.to_string())];
        for (letter, all) in
            [('U', self.grammar.values), ('V', self.grammar.values), ('P', self.grammar.printable)]
        {
            // Types that variables already have make for aliasing.
            let present =
                scope.iter().map(|variable| variable.kind.as_str()).filter(|kind| all.contains(kind));
            kinds.push((letter, self.pick(&present.chain(all.iter().copied()).collect::<Vec<_>>()).into()));
        }
        let mut spare: Vec<char> = "abcdeghijkmnpqrstuvwxyz".chars().collect();
        let mut names: Vec<(String, String)> = Vec::new();
        for key in template.split('$').skip(1).map(key) {
            if names.iter().all(|name| name.0 != key) {
                self.made += 1;
                let name = match key.starts_with(char::is_uppercase) {
                    true => format!("{}{}", key.to_lowercase(), self.made),
                    false => spare.swap_remove(self.below(spare.len())).into(),
                };
                names.push((key.into(), name));
            }
        }
        Instance { kinds, names }
    }

    /// A variable whose type fits `pattern`, which settles what `U` is.
    fn matching(
        &mut self,
        pattern: &str,
        assigned: bool,
        instance: &mut Instance,
        scope: &[Variable],
    ) -> Option<Variable> {
        let mut fitting = Vec::new();
        // An assigned procedure could call itself, so only rules that name `fn` may assign one.
        for kind in self.grammar.values.iter().filter(|&&kind| !(assigned && kind == "fn")) {
            let wanted = instance.kind(&pattern.replace('U', kind));
            let fits = |variable: &&Variable| variable.kind == wanted && (variable.assignable || !assigned);
            fitting.extend(scope.iter().filter(fits).map(|variable| (*kind, variable)));
        }
        let (kind, variable) = (!fitting.is_empty()).then(|| self.pick(&fitting))?;
        if pattern.contains('U') {
            instance.kinds.insert(0, ('U', kind.into()));
        }
        Some(variable.clone())
    }

    fn hole(&mut self, hole: &str, size: usize, instance: &Instance, scope: &[Variable]) -> Part {
        let mut words = hole.split(' ');
        let kind = instance.kind(words.next().unwrap_or_default());
        let mut inner = scope.to_vec();
        for binding in words {
            let (key, kind) = binding.split_once([':', '=']).expect("a binding has a type");
            inner.push(self.variable(&instance.name(key), &instance.kind(kind), binding.contains(':')));
        }
        Part::Hole(inner[scope.len()..].to_vec(), self.node(&kind, size, &inner))
    }
}

/// The letters that follow a `$`.
fn key(text: &str) -> &str {
    text.split(|letter: char| !letter.is_alphabetic()).next().unwrap_or_default()
}

fn spell(text: &str, instance: &Instance) -> String {
    let mut pieces = text.split('$');
    let first = pieces.next().unwrap_or_default().to_string();
    pieces.fold(first, |done, piece| done + &instance.name(key(piece)) + &piece[key(piece).len()..])
}
