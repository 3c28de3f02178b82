//! The syntax tree as the constant that both engines take, and the meaning of its labels and identifiers.
//!
//! Labels number each sort in preorder, so those within a node are consecutive.

mod normalize;

use residua_frontend::datum::{Data, Datum, DatumId};
use residua_frontend::deep;
use residua_frontend::imp::{self, ProcId, Program, Scalar};
use residua_frontend::number::Number;
use residua_frontend::source::{Sources, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use self::normalize::Normalizer;
use super::grammar::{SORTS, Sort};

#[derive(Clone)]
enum Child {
    Node(usize),
    /// A procedure that is defined elsewhere.
    Proc(ProcId),
    Id(usize),
    Type(usize),
    Scalar(Scalar),
}

struct Node {
    sort: Sort,
    production: &'static str,
    children: Vec<Child>,
    span: Span,
    is_principal: bool,
}

/// Where a labelled node stands.
#[derive(Clone, Copy)]
pub struct Place {
    /// Unknown if no text corresponds to it.
    pub span: Span,
    /// False for the statements that a source statement needs before its own work.
    pub is_principal: bool,
}

/// The children of a node of a trie.
pub const FAN: usize = 7;
/// The members of a set that one word holds.
pub const WORD: usize = FAN * FAN;

/// The codes of a number of things, which are their paths in a trie. Neighbours share a word of a set, and
/// neighbouring words a node.
#[derive(Clone, Copy)]
pub struct Codes {
    pub depth: u32,
}

impl Codes {
    fn new(count: usize) -> Codes {
        Codes { depth: (count.max(WORD) - 1).ilog(FAN) + 1 }
    }

    /// Reverses the digits above the lowest two.
    fn mirror(self, number: usize) -> usize {
        let digits = (2..self.depth).map(|place| number / FAN.pow(place) % FAN);
        number % WORD + WORD * digits.fold(0, |high, digit| high * FAN + digit)
    }

    pub fn code(self, index: usize) -> usize {
        FAN.pow(self.depth) + self.mirror(index)
    }

    pub fn index(self, code: usize) -> usize {
        self.mirror(code)
    }
}

pub struct Tree {
    data: Data,
    root: DatumId,
    pub sources: Sources,
    pub ids: Codes,
    pub structures: Codes,
    /// The label of the first expression of each structure.
    pub classes: Vec<usize>,
    /// The first label of each sort, and then the end of the last.
    starts: [usize; SORTS.len() + 1],
    pub places: Vec<Place>,
    /// The names of the identifiers that have one.
    pub names: Vec<String>,
    pub types: Vec<String>,
    pub is_cyclic: bool,
    pub has_reals: bool,
}

/// The nodes of each sort in preorder; for each node its index there, and the index past its last descendant.
#[derive(Default)]
struct Numbering {
    sorts: [Vec<usize>; SORTS.len()],
    ranges: FxHashMap<usize, (usize, usize)>,
    /// For an expression, the first node of the same structure, and whether a hidden identifier is in it.
    classes: FxHashMap<usize, (usize, bool)>,
    /// The nodes that have an identifier in them.
    reads: FxHashSet<usize>,
    structures: FxHashMap<(&'static str, Vec<String>), usize>,
}

impl Numbering {
    fn visit(&mut self, nodes: &[Node], at: usize, named: usize) {
        let (node, sort) = (&nodes[at], nodes[at].sort as usize);
        if self.ranges.contains_key(&at) {
            return;
        }
        let index = self.sorts[sort].len();
        self.sorts[sort].push(at);
        let (mut is_hidden, mut reads) = (false, false);
        let parts = node.children.iter().map(|child| match *child {
            Child::Node(child) => {
                deep(|| self.visit(nodes, child, named));
                let (class, hides) = self.classes.get(&child).copied().unwrap_or_default();
                is_hidden |= hides;
                reads |= self.reads.contains(&child);
                class.to_string()
            }
            Child::Id(id) => {
                (is_hidden, reads) = (is_hidden || id >= named, true);
                id.to_string()
            }
            Child::Type(id) => id.to_string(),
            Child::Scalar(ref value) => value.to_string(),
            Child::Proc(_) => String::new(),
        });
        let structure = (node.production, parts.collect());
        self.reads.extend(reads.then_some(at));
        if matches!(node.sort, Sort::Exp | Sort::Test) {
            self.classes.insert(at, (*self.structures.entry(structure).or_insert(at), is_hidden));
        }
        self.ranges.insert(at, (index, self.sorts[sort].len()));
    }
}

/// A local is `procedure.name` if another variable has its name.
fn names(program: &Program) -> Vec<String> {
    let mut counts: FxHashMap<&str, usize> = FxHashMap::default();
    program.vars.values().for_each(|var| *counts.entry(&var.name).or_default() += 1);
    let vars = program.vars.values().map(|var| match var.owner {
        Some(owner) if counts[&*var.name] > 1 => format!("{}.{}", program.procs[owner].name, var.name),
        _ => var.name.to_string(),
    });
    vars.chain(program.fields.values().map(|field| format!(".{field}"))).chain(["[]".into()]).collect()
}

impl Tree {
    pub fn new(program: &Program) -> Tree {
        let (mut normal, mut numbering, names) =
            (Normalizer::new(program), Numbering::default(), names(program));
        let root = normal.program();
        // A store's levels come in pairs.
        let (nodes, ids) =
            (&normal.nodes, Codes { depth: Codes::new(normal.ids()).depth.next_multiple_of(2) });
        numbering.visit(nodes, root, names.len());
        let mut starts = [0; SORTS.len() + 1];
        (0..SORTS.len()).for_each(|sort| starts[sort + 1] = starts[sort] + numbering.sorts[sort].len());
        let label = |at: usize| starts[nodes[at].sort as usize] + numbering.ranges[&at].0;
        // The datum of a node has its label for an index.
        let mut data: Data = (0..starts[SORTS.len()]).map(|_| Datum::Null).collect();
        let datum = |at: usize| DatumId::from_u32(label(at) as u32);
        let number = |data: &mut Data, n: usize| data.push(Datum::Number(Number::Int(n as i64)));
        let mut classes: Vec<usize> = numbering.structures.values().copied().collect();
        // Operations come first, and those on constants alone apart, since no assignment takes one from a set.
        let is_leaf = |at: usize| !nodes[at].children.iter().any(|child| matches!(child, Child::Node(_)));
        classes.sort_unstable_by_key(|&at| (is_leaf(at), !numbering.reads.contains(&at), label(at)));
        let structures = Codes::new(classes.len());
        let codes: FxHashMap<usize, usize> =
            classes.iter().enumerate().map(|(index, &at)| (at, structures.code(index))).collect();
        let mut places = Vec::new();
        for &at in numbering.sorts.iter().flatten() {
            let (node, (class, is_hidden)) =
                (&nodes[at], numbering.classes.get(&at).copied().unwrap_or((at, false)));
            let mut fields = vec![data.push(Datum::Symbol(node.production.into()))];
            let end = starts[node.sort as usize] + numbering.ranges[&at].1;
            fields.extend(
                [label(at), end, codes.get(&class).copied().unwrap_or(0)].map(|n| number(&mut data, n)),
            );
            fields.extend(node.children.iter().map(|child| match *child {
                Child::Node(child) => datum(child),
                Child::Proc(proc) => datum(normal.procs[proc]),
                Child::Id(id) => number(&mut data, ids.code(id)),
                Child::Type(id) => number(&mut data, id),
                Child::Scalar(ref value) => data.push(imp::datum(value)),
            }));
            if at == root {
                fields.extend(starts.windows(2).flatten().map(|&n| number(&mut data, n)));
                fields.push(number(&mut data, ids.depth as usize));
            }
            data[datum(at)] = Datum::Vector(fields.into());
            let is_principal = node.is_principal || node.sort != Sort::Stmt;
            places.push(Place { span: if is_hidden { Span::NONE } else { node.span }, is_principal });
        }
        let types = program.structs.values().map(|structure| structure.name.to_string()).collect();
        let is_cyclic = !numbering.sorts[Sort::Proc as usize].is_empty();
        Tree {
            root: datum(root),
            data,
            sources: program.sources.clone(),
            ids,
            structures,
            classes: classes.into_iter().map(label).collect(),
            starts,
            places,
            names,
            types,
            is_cyclic,
            has_reals: nodes.iter().any(|node| node.production == "Real_Lit"),
        }
    }

    pub fn labels(&self, sort: Sort) -> std::ops::Range<usize> {
        self.starts[sort as usize]..self.starts[sort as usize + 1]
    }

    /// The source of the node at `label`, on one line.
    pub fn text(&self, label: usize) -> Option<String> {
        let span = self.places.get(label)?.span;
        let text = self.sources.file(span.file)?.text.get(span.start as usize..span.end as usize)?;
        // A span starts and ends at operands, inside any parentheses around the first and the last.
        let (mut open, mut unopened) = (0usize, 0);
        for c in text.chars() {
            match c {
                '(' => open += 1,
                ')' if open == 0 => unopened += 1,
                ')' => open -= 1,
                _ => {}
            }
        }
        let words: Vec<&str> = text.split_whitespace().collect();
        Some(["(".repeat(unopened), words.join(" "), ")".repeat(open)].concat())
    }

    /// Copies the tree into `data`.
    pub fn add_to(&self, data: &mut Data) -> DatumId {
        let offset = data.len() as u32;
        let moved = |id: &DatumId| DatumId::from_u32(id.as_u32() + offset);
        for datum in self.data.values() {
            data.push(if let Datum::Vector(fields) = datum {
                Datum::Vector(fields.iter().map(moved).collect())
            } else {
                datum.clone()
            });
        }
        moved(&self.root)
    }
}
