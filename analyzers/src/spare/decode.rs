//! From an analyzer's values to an [`Answer`]. Identifiers and nodes that the source does not have are left out.

use std::collections::BTreeMap;
use std::ops::Range;

use residua_runtime::{Style, Value, View, Vm};

use super::answer::{Answer, Element, Key};
use super::check::{Subject, Translation};
use super::domains::{Dom, Kind};
use super::grammar::Sort;
use super::tree::{FAN, Tree, WORD};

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
        let state = self.vm.as_vector(state)?;
        let collected = self.translation.caches.iter().filter(|cache| cache.is_own).filter_map(|cache| {
            let Subject::Node(sort) = cache.subject else { return None };
            let entries = self.seen(*state.get(cache.slot)?, self.tree.labels(sort));
            Some((cache.function.clone(), self.by_place(entries, cache.dom)))
        });
        let result = self.element(result, self.translation.result).unwrap_or(Element::Text("unnamed".into()));
        Some(Answer { result, collected: collected.collect() })
    }

    /// What `cache` has collected at `labels`.
    fn seen(&self, cache: Value, labels: Range<usize>) -> Vec<(usize, Value)> {
        let slots = self.vm.as_vector(cache).unwrap_or_default().iter().copied().enumerate();
        let is_unseen = |value| matches!(self.vm.view(value), View::Symbol(name) if &**name == "unseen");
        slots.filter(|&(label, value)| labels.contains(&label) && !is_unseen(value)).collect()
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
            let code = self.tree.ids.code(id);
            let step = |node, place| match self.vm.view(node) {
                View::Record(_, children) => children.get(code / FAN.pow(place) % FAN).copied(),
                _ => None,
            };
            Some((name, (0..self.tree.ids.depth).try_fold(trie, step)?))
        })
    }

    /// The codes in a set of bits.
    fn members(&self, set: Value) -> Vec<Value> {
        let (mut codes, mut pending) = (Vec::new(), vec![(set, WORD, 0)]);
        while let Some((part, unit, path)) = pending.pop() {
            let (children, word) = (self.vm.as_vector(part).unwrap_or_default(), index(part).unwrap_or(0));
            pending
                .extend(children.iter().zip(0..).map(|(&child, at)| (child, unit * FAN, path + unit * at)));
            codes.extend(
                (0..WORD).filter(|bit| word >> bit & 1 == 1).map(|bit| Value::index(unit + path + bit)),
            );
        }
        codes
    }

    fn entries(&self, tree: Value) -> Vec<(Value, Value)> {
        if let Some((cache, labels)) = self.vm.as_pair(tree) {
            let labels = self.vm.as_pair(labels).and_then(|(low, high)| Some(index(low)?..index(high)?));
            let entries = self.seen(cache, labels.unwrap_or_default()).into_iter();
            return entries.map(|(label, value)| (Value::index(label), value)).collect();
        }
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
            &Kind::Syntax(_, is_structure) => {
                let at = index(value)?;
                let label = if is_structure { *tree.classes.get(tree.structures.index(at))? } else { at };
                Element::Text(tree.text(label)?)
            }
            Kind::Id => Element::Text(tree.names.get(tree.ids.index(index(value)?))?.clone()),
            Kind::Type => Element::Text(format!("<{}>", tree.types.get(index(value)?)?)),
            Kind::Enumeration(names, _) => Element::Text(names.get(index(value)?)?.clone()),
            Kind::Function(..) => Element::Text("function".into()),
            Kind::Set(item) if domains.is_bits(domains.core(dom)) => {
                set(self.members(value).into_iter().filter_map(|code| self.element(code, *item)).collect())
            }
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
                None => {
                    let is_boolean = matches!(vm.view(value), View::Bool(_));
                    let mut untagged = domains.untagged(members).into_iter().map(|(at, _)| members[at]);
                    self.element(
                        value,
                        untagged.find(|&dom| (*domains.kind(dom) == Kind::Boolean) == is_boolean)?,
                    )?
                }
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
