//! Program text as the expander sees it: data whose symbols are identifiers that macros can rename.

use std::rc::Rc;

use cranelift_entity::packed_option::PackedOption;
use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::FxHashMap;

use super::scope::Env;
use crate::datum::{Data, Datum, DatumId};
use crate::read::Tree;
use crate::source::Span;
use crate::{Name, deep};

/// A piece of syntax. Pieces may be shared, and datum labels can make them cyclic.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Form(u32);
entity_impl!(Form);

/// A symbol as written, or a copy of an identifier that one use of a macro made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Ident(u32);
entity_impl!(Ident);

#[derive(Clone, Debug)]
pub(super) enum Node {
    Null,
    Pair(Form, Form),
    Ident(Ident),
    Vector(Rc<Vec<Form>>),
    /// Any other datum, which is already among the program's literals.
    Literal(DatumId),
}

struct Identifier {
    name: Name,
    /// What it is a copy of, and where the macro that made it was defined.
    original: Option<(Ident, Env)>,
}

#[derive(Default)]
pub(super) struct Syntax {
    nodes: PrimaryMap<Form, (Node, Span)>,
    idents: PrimaryMap<Ident, Identifier>,
    symbols: FxHashMap<Name, Ident>,
    quoted: SecondaryMap<Form, PackedOption<DatumId>>,
}

impl Syntax {
    pub fn add(&mut self, node: Node, span: Span) -> Form {
        self.nodes.push((node, span))
    }

    /// Takes over what the reader built, and gives the forms of `roots`.
    pub fn adopt(&mut self, tree: Tree, roots: &[DatumId], data: &mut Data) -> Vec<Form> {
        let base = self.nodes.len();
        let form = |datum: &DatumId| Form::new(base + datum.index());
        for (id, datum) in tree.data {
            let node = match datum {
                Datum::Null => Node::Null,
                Datum::Pair(car, cdr) => Node::Pair(form(&car), form(&cdr)),
                Datum::Vector(items) => Node::Vector(Rc::new(items.iter().map(form).collect())),
                Datum::Symbol(name) => Node::Ident(self.symbol(&name)),
                other => Node::Literal(data.push(other)),
            };
            self.add(node, tree.spans[id]);
        }
        roots.iter().map(form).collect()
    }

    pub fn symbol(&mut self, name: &str) -> Ident {
        if let Some(&ident) = self.symbols.get(name) {
            return ident;
        }
        let name = Name::from(name);
        let ident = self.idents.push(Identifier { name: name.clone(), original: None });
        self.symbols.insert(name, ident);
        ident
    }

    /// A new identifier that means what `ident` means in `env` until something binds it.
    pub fn rename(&mut self, ident: Ident, env: Env) -> Ident {
        self.idents.push(Identifier { name: self.name(ident).clone(), original: Some((ident, env)) })
    }

    pub fn original(&self, ident: Ident) -> Option<(Ident, Env)> {
        self.idents[ident].original
    }

    pub fn name(&self, ident: Ident) -> &Name {
        &self.idents[ident].name
    }

    pub fn node(&self, form: Form) -> &Node {
        &self.nodes[form].0
    }

    pub fn span(&self, form: Form) -> Span {
        self.nodes[form].1
    }

    pub fn ident(&self, form: Form) -> Option<Ident> {
        match self.node(form) {
            Node::Ident(ident) => Some(*ident),
            _ => None,
        }
    }

    /// The name of `form`, if it is an identifier.
    pub fn word(&self, form: Form) -> Option<&str> {
        self.ident(form).map(|ident| &**self.name(ident))
    }

    pub fn pair(&self, form: Form) -> Option<(Form, Form)> {
        match self.node(form) {
            Node::Pair(car, cdr) => Some((*car, *cdr)),
            _ => None,
        }
    }

    pub fn is_null(&self, form: Form) -> bool {
        matches!(self.node(form), Node::Null)
    }

    /// The items of a list and what ends it. A cyclic list ends in a pair.
    pub fn items(&self, mut form: Form) -> (Vec<Form>, Form) {
        let mut items = Vec::new();
        while items.len() <= self.nodes.len()
            && let Some((car, cdr)) = self.pair(form)
        {
            items.push(car);
            form = cdr;
        }
        (items, form)
    }

    /// The items of a proper list.
    pub fn list(&self, form: Form) -> Option<Vec<Form>> {
        let (items, end) = self.items(form);
        self.is_null(end).then_some(items)
    }

    /// The datum that `form` spells, with its sharing and its cycles.
    pub fn quote(&mut self, form: Form, data: &mut Data) -> DatumId {
        let mut pending = Vec::new();
        let root = self.slot(form, data, &mut pending);
        while let Some((form, slot)) = pending.pop() {
            let node = self.node(form).clone();
            let mut child = |form| self.slot(form, data, &mut pending);
            let datum = match node {
                Node::Pair(car, cdr) => Datum::Pair(child(car), child(cdr)),
                Node::Vector(items) => Datum::Vector(items.iter().copied().map(child).collect()),
                Node::Ident(ident) => Datum::Symbol(self.name(ident).clone()),
                Node::Null | Node::Literal(_) => continue,
            };
            data[slot] = datum;
        }
        root
    }

    fn slot(&mut self, form: Form, data: &mut Data, pending: &mut Vec<(Form, DatumId)>) -> DatumId {
        if let Node::Literal(datum) = self.node(form) {
            return *datum;
        }
        self.quoted[form].expand().unwrap_or_else(|| {
            let slot = data.push(Datum::Null);
            self.quoted[form] = slot.into();
            pending.push((form, slot));
            slot
        })
    }

    /// The text of `form` for a message, cut short if it is long.
    pub fn show(&self, form: Form, data: &Data) -> String {
        let mut text = String::new();
        self.write(form, data, &mut text);
        text
    }

    fn write(&self, form: Form, data: &Data, text: &mut String) {
        const ROOM: usize = 120;
        let (items, end) = match self.node(form) {
            Node::Ident(ident) => return text.push_str(self.name(*ident)),
            Node::Literal(datum) => return text.push_str(&crate::ir::show_datum(data, *datum).to_string()),
            Node::Vector(items) => {
                text.push('#');
                (items.to_vec(), None)
            }
            Node::Null | Node::Pair(..) => {
                let (items, end) = self.items(form);
                (items, Some(end).filter(|&end| !self.is_null(end)))
            }
        };
        text.push('(');
        let parts = items.iter().enumerate().map(|(at, &item)| (if at == 0 { "" } else { " " }, item));
        for (separator, item) in parts.chain(end.map(|end| (" . ", end))) {
            text.push_str(separator);
            if text.len() > ROOM {
                text.push('…');
                break;
            }
            deep(|| self.write(item, data, text));
        }
        text.push(')');
    }
}
