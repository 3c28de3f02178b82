//! From an analyzer's values to an [`Answer`]. Identifiers and nodes that the source does not have are left out.

use std::collections::BTreeMap;

use residua_runtime::{Style, Value, View, Vm};

use super::answer::{Answer, Element, Key};
use super::check::Translation;
use super::domains::{Dom, Kind};
use super::grammar::Sort;
use super::tree::Tree;

pub struct Decoder<'a> {
    pub vm: &'a Vm,
    pub translation: &'a Translation,
    pub tree: &'a Tree,
}

fn index(value: Value) -> Option<usize> {
    usize::try_from(value.as_fixnum()?).ok()
}

fn set(mut items: Vec<Element>) -> Element {
    items.sort_by(|a, b| match (a, b) {
        (Element::Literal(a), Element::Literal(b)) => {
            let [x, y] = [a, b].map(|text| text.parse().unwrap_or(f64::INFINITY));
            f64::total_cmp(&x, &y).then(a.cmp(b))
        }
        _ => a.cmp(b),
    });
    items.dedup();
    Element::Set(items)
}

impl Decoder<'_> {
    pub fn answer(&self, value: Value) -> Option<Answer> {
        let (result, state) = self.vm.as_pair(value)?;
        let (state, Translation { caches, base, .. }) = (self.vm.as_vector(state)?, self.translation);
        let own = caches.iter().enumerate().filter(|(_, cache)| cache.is_own);
        let collected = own.filter_map(|(number, cache)| {
            let slot = |label| Some((label, *state.get(base + number + caches.len() * label)?));
            let slots = self
                .tree
                .labels(cache.sort?)
                .filter_map(slot)
                .filter(|&(_, value)| !self.is(value, "unseen"));
            Some((cache.function.clone(), self.by_place(slots.collect(), cache.dom)))
        });
        let result = self.element(result, self.translation.result).unwrap_or(Element::Text("unnamed".into()));
        Some(Answer { result, collected: collected.collect() })
    }

    fn is(&self, value: Value, symbol: &str) -> bool {
        matches!(self.vm.view(value), View::Symbol(name) if &**name == symbol)
    }

    /// Sets on one line are united. Other values are those of whole statements, told apart by column.
    fn by_place(&self, mut entries: Vec<(usize, Value)>, dom: Dom) -> BTreeMap<Key, Element> {
        let unites = matches!(self.translation.domains.kind(dom), Kind::Set(_));
        entries.sort_by_key(|&(label, _)| label);
        let mut store = BTreeMap::new();
        for (label, value) in entries {
            let place = self.tree.places[label];
            let Some(at) = self.tree.sources.position(place.span).filter(|_| unites || place.is_principal)
            else {
                continue;
            };
            let Some(element) = self.element(value, dom) else { continue };
            match (store.get_mut(&Key::Place(at.line, None)), element) {
                (Some(Element::Set(old)), Element::Set(new)) if unites => {
                    let union = set([std::mem::take(old), new].concat());
                    store.insert(Key::Place(at.line, None), union);
                }
                (old, element) => {
                    let key = Key::Place(at.line, old.map(|_| at.column));
                    store.entry(key).or_insert(element);
                }
            }
        }
        store
    }

    /// The identifiers of a trie that have a name, with their leaves.
    fn leaves(&self, trie: Value) -> impl Iterator<Item = (&String, Value)> {
        self.tree.names.iter().enumerate().filter_map(move |(id, name)| {
            let step = |node, bit: usize| {
                self.vm.as_pair(node).map(|(even, odd)| if id >> bit & 1 == 0 { even } else { odd })
            };
            Some((name, (0..self.tree.depth).try_fold(trie, step)?))
        })
    }

    fn entries(&self, tree: Value) -> Vec<(Value, Value)> {
        let (mut entries, mut pending) = (Vec::new(), vec![tree]);
        while let Some(node) = pending.pop() {
            if let Some(&[key, value, left, right]) = self.vm.as_vector(node) {
                entries.push((key, value));
                pending.extend([left, right]);
            }
        }
        entries
    }

    /// Whether `element` is the least of `dom`. One that the user's ordering defines is shown as any other.
    fn is_least(&self, element: &Element, dom: Dom) -> bool {
        let domains = &self.translation.domains;
        match (domains.kind(dom), element) {
            (Kind::Lifted(_), _) => matches!(element, Element::Text(text) if text == "bottom"),
            (Kind::Topped(base), _) => self.is_least(element, *base),
            (Kind::Set(_), Element::Set(items)) => items.is_empty(),
            (Kind::Store(..), Element::Store(entries)) => entries.is_empty(),
            (Kind::Product(parts), Element::Sequence(items)) => {
                items.iter().zip(parts).all(|(item, &part)| self.is_least(item, part))
            }
            (Kind::Enumeration(names, below), Element::Text(text)) => names
                .iter()
                .zip(below)
                .any(|(name, above)| name == text && above.iter().all(|&is_below| is_below)),
            _ => false,
        }
    }

    fn store(&self, store: Value, key: Dom, dom: Dom) -> Element {
        let kind = self.translation.domains.kind(key);
        let entry = |key: String, value| Some((Key::Text(key), self.element(value, dom)?));
        let mut entries: BTreeMap<Key, Element> = match kind {
            Kind::Id => self.leaves(store).filter_map(|(name, leaf)| entry(name.clone(), leaf)).collect(),
            Kind::Label | Kind::Syntax(Sort::Stmt, _) => {
                let labelled =
                    self.entries(store).into_iter().filter_map(|(key, value)| Some((index(key)?, value)));
                self.by_place(labelled.collect(), dom)
            }
            _ => {
                // A node that only leads to others has the key #f and the least value, and must hide no entry.
                let all = self
                    .entries(store)
                    .into_iter()
                    .filter_map(|(at, value)| entry(self.element(at, key)?.to_string(), value));
                all.filter(|(_, element)| !self.is_least(element, dom)).collect()
            }
        };
        entries.retain(|_, element| !self.is_least(element, dom));
        Element::Store(entries)
    }

    /// `None` for what the source cannot name.
    fn element(&self, value: Value, dom: Dom) -> Option<Element> {
        let (vm, tree, domains) = (self.vm, self.tree, &self.translation.domains);
        let all = |list, item| vm.items(list).filter_map(|value| self.element(value, item)).collect();
        if let View::Symbol(name) = vm.view(value) {
            return Some(Element::Text(name.to_string()));
        }
        Some(match domains.kind(domains.core(dom)) {
            Kind::Label | Kind::Syntax(Sort::Stmt | Sort::Proc | Sort::Prog | Sort::Ids, _) => {
                Element::Line(tree.sources.position(tree.places.get(index(value)?)?.span)?.line)
            }
            Kind::Syntax(..) => {
                let span = tree.places.get(index(value)?)?.span;
                let text = tree.sources.file(span.file)?.text.get(span.start as usize..span.end as usize)?;
                Element::Text(text.split_whitespace().collect::<Vec<_>>().join(" "))
            }
            Kind::Id => Element::Text(tree.names.get(index(value)?.checked_sub(1 << tree.depth)?)?.clone()),
            Kind::Type => Element::Text(format!("<{}>", tree.types.get(index(value)?)?)),
            Kind::Enumeration(names, _) => Element::Text(names.get(index(value)?)?.clone()),
            Kind::Function(..) => Element::Text("function".into()),
            Kind::Set(item) if *domains.kind(*item) == Kind::Id => set(self
                .leaves(value)
                .filter(|(_, leaf)| leaf.is_true())
                .map(|(name, _)| Element::Text(name.clone()))
                .collect()),
            Kind::Set(item) => set(all(value, *item)),
            Kind::List(item) => Element::Sequence(all(value, *item)),
            Kind::Store(key, values) => self.store(value, *key, *values),
            Kind::Product(parts) => {
                let items = vm
                    .as_pair(value)
                    .map(|(a, b)| vec![a, b])
                    .or_else(|| Some(vm.as_vector(value)?.to_vec()))?;
                Element::Sequence(
                    items
                        .iter()
                        .zip(parts)
                        .map(|(&item, &part)| self.element(item, part))
                        .collect::<Option<_>>()?,
                )
            }
            Kind::Union(members) => match vm.as_pair(value) {
                Some((tag, inner)) => self.element(inner, *members.get(index(tag)?)?)?,
                None => self.element(value, members[domains.untagged(members)?])?,
            },
            _ => match vm.view(value) {
                View::Bool(truth) => Element::Literal(truth.to_string()),
                View::Flonum(x) if x.is_finite() => Element::Literal(format!("{x:?}")),
                View::Flonum(x) => Element::Text(format!("{x:+}")),
                _ => Element::Literal(vm.to_text(value, Style::Write)),
            },
        })
    }
}
