//! On generated recursive programs, many of which diverge, the marks hold in traced runs, and a function whose
//! unfolding is called proven returns.

use std::fmt;
use std::rc::Rc;

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use residua_bta::{Parameter, Termination, Unfold};

use crate::Subject;

/// Each has the parameters `s0` and `s1`.
const FUNCTIONS: [&str; 3] = ["main", "g", "h"];

#[derive(Clone, Debug)]
enum Term {
    Parameter(usize),
    Null,
    Car(Box<Term>),
    Cdr(Box<Term>),
    Cons(Box<[Term; 2]>),
    IfPair(Box<[Term; 3]>),
    Call(usize, Box<[Term; 2]>),
}

impl fmt::Display for Term {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Term::Parameter(index) => write!(out, "s{index}"),
            Term::Null => write!(out, "'()"),
            Term::Car(pair) => write!(out, "(car {pair})"),
            Term::Cdr(pair) => write!(out, "(cdr {pair})"),
            Term::Cons(parts) => write!(out, "(cons {} {})", parts[0], parts[1]),
            Term::IfPair(parts) => write!(out, "(if (pair? {}) {} {})", parts[0], parts[1], parts[2]),
            Term::Call(callee, args) => write!(out, "({} {} {})", FUNCTIONS[*callee], args[0], args[1]),
        }
    }
}

/// A body that mostly tests a parameter and then calls, as recursive functions do.
fn body() -> impl Strategy<Value = Term> {
    let parameter = || (0..2usize).prop_map(Term::Parameter);
    let cdr = parameter().prop_map(|pair| Term::Cdr(pair.into()));
    let call = |args: BoxedStrategy<Term>| {
        (0..FUNCTIONS.len(), [args.clone(), args]).prop_map(|(callee, args)| Term::Call(callee, args.into()))
    };
    let term = prop_oneof![3 => parameter(), 5 => cdr, 1 => Just(Term::Null)].prop_recursive(
        2,
        4,
        2,
        move |inner| {
            prop_oneof![
                inner.clone().prop_map(|pair| Term::Car(pair.into())),
                inner.clone().prop_map(|pair| Term::Cdr(pair.into())),
                [inner.clone(), inner.clone()].prop_map(|parts| Term::Cons(parts.into())),
                [inner.clone(), inner.clone(), inner.clone()].prop_map(|parts| Term::IfPair(parts.into())),
                call(inner),
            ]
        },
    );
    let guarded = (parameter(), call(term.clone().boxed()), term.clone());
    prop_oneof![3 => guarded.prop_map(|parts| Term::IfPair(Box::new(parts.into()))), 1 => term]
}

/// The empty list or a pair.
#[derive(Clone, Debug)]
struct Tree(Option<Rc<[Tree; 2]>>);

impl Tree {
    fn complete(depth: u32) -> Tree {
        Tree((depth > 0).then(|| Rc::new([Tree::complete(depth - 1), Tree::complete(depth - 1)])))
    }

    fn has_part(&self, part: &Rc<[Tree; 2]>) -> bool {
        let mut pending: Vec<_> = self.0.iter().collect();
        let mut seen = std::collections::HashSet::new();
        while let Some(pair) = pending.pop() {
            pending.extend(
                pair.iter().filter_map(|tree| tree.0.as_ref()).filter(|pair| seen.insert(Rc::as_ptr(pair))),
            );
        }
        seen.contains(&Rc::as_ptr(part))
    }
}

enum Stop {
    Error,
    TooLong,
    TooDeep,
}

struct Tracer<'a> {
    bodies: &'a [Term],
    marks: &'a [Parameter],
    text: &'a str,
    stack: Vec<(usize, [Tree; 2])>,
    calls_left: usize,
    /// How often a mark was put to the test.
    checks: usize,
}

impl Tracer<'_> {
    fn call(&mut self, callee: usize, args: [Tree; 2]) -> Result<Tree, Stop> {
        self.calls_left = self.calls_left.checked_sub(1).ok_or(Stop::TooLong)?;
        if let Some((_, earlier)) = self.stack.iter().rfind(|(function, _)| *function == callee) {
            for mark in self.marks.iter().filter(|mark| mark.function == FUNCTIONS[callee]) {
                let index = usize::from(&*mark.name == "s1");
                let smaller = args[index].0.as_ref().is_none_or(|pair| earlier[index].has_part(pair));
                assert!(smaller || !mark.decreasing, "{mark:?} in {}", self.text);
                assert!(earlier[index].0.is_some() || !mark.influential, "{mark:?} in {}", self.text);
                self.checks += usize::from(mark.decreasing) + usize::from(mark.influential);
            }
        }
        if self.stack.len() == 100 {
            return Err(Stop::TooDeep);
        }
        self.stack.push((callee, args.clone()));
        let result = self.evaluate(&self.bodies[callee], &args);
        self.stack.pop();
        result
    }

    fn evaluate(&mut self, term: &Term, args: &[Tree; 2]) -> Result<Tree, Stop> {
        let mut both =
            |terms: &[Term; 2]| Ok([self.evaluate(&terms[0], args)?, self.evaluate(&terms[1], args)?]);
        match term {
            Term::Parameter(index) => Ok(args[*index].clone()),
            Term::Null => Ok(Tree(None)),
            Term::Cons(parts) => Ok(Tree(Some(Rc::new(both(parts)?)))),
            Term::Call(callee, terms) => both(terms).and_then(|values| self.call(*callee, values)),
            Term::Car(pair) | Term::Cdr(pair) => {
                let pair = self.evaluate(pair, args)?.0.ok_or(Stop::Error)?;
                Ok(pair[usize::from(matches!(term, Term::Cdr(_)))].clone())
            }
            Term::IfPair(parts) => {
                let is_pair = self.evaluate(&parts[0], args)?.0.is_some();
                self.evaluate(&parts[if is_pair { 1 } else { 2 }], args)
            }
        }
    }
}

#[test]
fn marks_and_proofs_hold_on_traced_runs() {
    let (mut runner, programs) = (TestRunner::deterministic(), [body(), body(), body()]);
    let (mut checks, mut proven, mut endless) = (0, 0, 0);
    for _ in 0..600 {
        let bodies = programs.new_tree(&mut runner).unwrap().current();
        let text: String = FUNCTIONS
            .iter()
            .zip(&bodies)
            .map(|(name, body)| format!("(define ({name} s0 s1) {body})\n"))
            .collect();
        let subject = Subject::new(&text);
        let reports = [Termination::Cfl, Termination::Strict].map(|mode| subject.report(mode));
        let ends = reports
            .iter()
            .any(|report| report.variants.iter().all(|variant| variant.unfold == Unfold::Proven));
        proven += usize::from(ends);
        for depths in [[0, 3], [3, 0], [1, 1], [2, 4], [4, 4]] {
            let marks = &reports[0].parameters;
            let mut tracer =
                Tracer { bodies: &bodies, marks, text: &text, stack: Vec::new(), calls_left: 500, checks: 0 };
            let runs_on = matches!(tracer.call(0, depths.map(Tree::complete)), Err(Stop::TooDeep));
            assert!(!(ends && runs_on), "proven to end: {text}");
            checks += tracer.checks;
            endless += usize::from(runs_on);
        }
    }
    assert!(checks > 1000 && proven > 100 && endless > 100, "too few to tell: {checks} {proven} {endless}");
}
