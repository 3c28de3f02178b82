//! Domains, and which operations each has. Two domains built alike are one.
//!
//! Lifting, topping and reordering keep the representation of the elements, so a value passes between such
//! relatives unchanged.

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;

use super::grammar::Sort;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Dom(u32);
entity_impl!(Dom);

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Kind {
    Integer,
    /// Integers, reals and the two infinities.
    Number,
    Boolean,
    Label,
    Id,
    /// The name of a structure.
    Type,
    /// Nodes, and whether those of equal structure are one.
    Syntax(Sort, bool),
    /// The names, and for each pair of them whether the first is below or equal to the second.
    Enumeration(Vec<String>, Vec<Vec<bool>>),
    Lifted(Dom),
    Topped(Dom),
    Ordered(Dom, Ordering),
    Set(Dom),
    List(Dom),
    Store(Dom, Dom),
    Function(Dom, Dom),
    Product(Vec<Dom>),
    Union(Vec<Dom>),
}

/// The Scheme procedures that replace a domain's own operations.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Ordering {
    pub join: Option<String>,
    pub equal: Option<String>,
    pub bottom: Option<String>,
    pub top: Option<String>,
    pub widen: Option<String>,
}

/// Whether every two elements have a least upper bound.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Joins {
    Always,
    /// Those that have any upper bound do, so a top repairs it. The text names a pair that has none.
    IfBounded(String),
    Never(String),
}

/// What a domain inherits from its parts, kept so that no question walks a domain.
#[derive(Clone)]
pub struct Traits {
    pub joins: Joins,
    pub has_bottom: bool,
    pub has_top: bool,
    pub has_equality: bool,
    pub widens: bool,
    /// Whether it may be the key of a store.
    pub is_key: bool,
    pub depth: usize,
}

#[derive(Default)]
pub struct Domains {
    table: PrimaryMap<Dom, (Kind, Traits, Option<String>)>,
    known: FxHashMap<Kind, Dom>,
}

/// The upper bounds of `a` and `b`, and the least of them.
pub fn upper_bounds(below: &[Vec<bool>], a: usize, b: usize) -> (Vec<usize>, Option<usize>) {
    let bounds: Vec<usize> = (0..below.len()).filter(|&c| below[a][c] && below[b][c]).collect();
    let least = bounds.iter().copied().reduce(|least, c| if below[c][least] { c } else { least });
    let least = least.filter(|&least| bounds.iter().all(|&c| below[least][c]));
    (bounds, least)
}

/// The greatest element of an enumeration, or else the least.
pub fn extreme(below: &[Vec<bool>], greatest: bool) -> Option<usize> {
    (0..below.len()).find(|&a| (0..below.len()).all(|b| if greatest { below[b][a] } else { below[a][b] }))
}

fn enumeration_joins(names: &[String], below: &[Vec<bool>]) -> Joins {
    let pairs = (0..names.len()).flat_map(|a| (0..a).map(move |b| (b, a)));
    let verdicts = pairs.map(|(a, b)| match upper_bounds(below, a, b) {
        (_, Some(_)) => Joins::Always,
        (bounds, _) if bounds.is_empty() => {
            Joins::IfBounded(format!("{:?} and {:?} have no upper bound", names[a], names[b]))
        }
        _ => Joins::Never(format!("{:?} and {:?} have upper bounds, but no least one", names[a], names[b])),
    });
    verdicts.max().unwrap_or(Joins::Always)
}

impl Domains {
    pub fn get(&mut self, kind: Kind) -> Dom {
        if let Some(&dom) = self.known.get(&kind) {
            return dom;
        }
        let dom = self.table.push((kind.clone(), self.derive(&kind), None));
        self.known.insert(kind, dom);
        dom
    }

    pub fn kind(&self, dom: Dom) -> &Kind {
        &self.table[dom].0
    }

    pub fn traits(&self, dom: Dom) -> &Traits {
        &self.table[dom].1
    }

    /// Gives `dom` the name that messages use, unless it has one.
    pub fn christen(&mut self, dom: Dom, name: &str) {
        self.table[dom].2.get_or_insert_with(|| name.into());
    }

    pub fn name(&self, dom: Dom) -> String {
        let all =
            |parts: &[Dom], sign| parts.iter().map(|&part| self.name(part)).collect::<Vec<_>>().join(sign);
        match &self.table[dom] {
            (_, _, Some(name)) => name.clone(),
            (_, traits, _) if traits.depth > 6 => "...".into(),
            (Kind::Lifted(base), ..) => format!("lifted {}", self.name(*base)),
            (Kind::Set(item), ..) => format!("powerset of {}", self.name(*item)),
            (Kind::List(item), ..) => format!("list {}", self.name(*item)),
            (Kind::Store(key, value), ..) => format!("store {}", all(&[*key, *value], " --> ")),
            (Kind::Function(from, to), ..) => format!("({})", all(&[*from, *to], " --> ")),
            (Kind::Product(parts), ..) => format!("({})", all(parts, " * ")),
            _ => "...".into(),
        }
    }

    /// `dom`, then the domain that it lifts, tops or reorders, and so on.
    pub fn layers(&self, dom: Dom) -> impl Iterator<Item = Dom> + '_ {
        std::iter::successors(Some(dom), |&dom| match *self.kind(dom) {
            Kind::Lifted(base) | Kind::Topped(base) | Kind::Ordered(base, _) => Some(base),
            _ => None,
        })
    }

    /// The domain of the proper elements of `dom`, in their own order.
    pub fn core(&self, dom: Dom) -> Dom {
        self.layers(dom).last().unwrap_or(dom)
    }

    pub fn shape(&self, dom: Dom) -> Kind {
        self.kind(self.core(dom)).clone()
    }

    pub fn is_lifted(&self, dom: Dom) -> bool {
        self.layers(dom).any(|layer| matches!(self.kind(layer), Kind::Lifted(_)))
    }

    pub fn is_topped(&self, dom: Dom) -> bool {
        self.layers(dom).any(|layer| matches!(self.kind(layer), Kind::Topped(_)))
    }

    pub fn is_numeric(&self, dom: Dom) -> bool {
        matches!(self.kind(self.core(dom)), Kind::Integer | Kind::Number)
    }

    /// `dom` if it has a least element, and otherwise `dom` lifted.
    pub fn pointed(&mut self, dom: Dom) -> Dom {
        if self.traits(dom).has_bottom { dom } else { self.get(Kind::Lifted(dom)) }
    }

    pub fn store(&mut self, key: Dom, value: Dom) -> Dom {
        let value = self.pointed(value);
        self.get(Kind::Store(key, value))
    }

    pub fn function(&mut self, params: &[Dom], result: Dom) -> Dom {
        params.iter().rfold(result, |result, &param| self.get(Kind::Function(param, result)))
    }

    /// The members of a union that carry no tag, each with the predicate that tells it: the first domain of
    /// plain numbers, and the booleans.
    pub fn untagged(&self, members: &[Dom]) -> Vec<(usize, &'static str)> {
        let first = |fits: fn(&Kind) -> bool| members.iter().position(|&member| fits(self.kind(member)));
        let numbers = first(|kind| matches!(kind, Kind::Integer | Kind::Number)).zip(Some("number?"));
        first(|kind| *kind == Kind::Boolean).zip(Some("boolean?")).into_iter().chain(numbers).collect()
    }

    /// Whether `dom` is a set that is held as bits.
    pub fn is_bits(&self, dom: Dom) -> bool {
        matches!(*self.kind(dom), Kind::Set(item) if matches!(self.kind(item), Kind::Id | Kind::Syntax(_, true)))
    }

    /// Whether the proper elements of `dom` are stores that are held in a trie.
    pub fn is_trie(&self, dom: Dom) -> bool {
        matches!(*self.kind(self.core(dom)), Kind::Store(key, _) if *self.kind(key) == Kind::Id)
    }

    /// Whether the user defines the equality of `dom`, of a member if it is a union, or of what it lifts.
    pub fn has_own_equality(&self, dom: Dom) -> bool {
        self.layers(dom).any(|layer| match self.kind(layer) {
            Kind::Ordered(_, order) => order.equal.is_some(),
            Kind::Union(members) => members.iter().any(|&member| self.has_own_equality(member)),
            _ => false,
        })
    }

    fn derive(&self, kind: &Kind) -> Traits {
        let parts: Vec<&Traits> = match kind {
            Kind::Lifted(part)
            | Kind::Topped(part)
            | Kind::Ordered(part, _)
            | Kind::Set(part)
            | Kind::List(part)
            | Kind::Store(_, part) => {
                vec![self.traits(*part)]
            }
            Kind::Function(from, to) => vec![self.traits(*from), self.traits(*to)],
            Kind::Product(parts) | Kind::Union(parts) => {
                parts.iter().map(|&part| self.traits(part)).collect()
            }
            _ => Vec::new(),
        };
        let all = Traits {
            joins: parts.iter().map(|part| part.joins.clone()).max().unwrap_or(Joins::Always),
            has_bottom: parts.iter().all(|part| part.has_bottom),
            has_top: parts.iter().all(|part| part.has_top),
            has_equality: parts.iter().all(|part| part.has_equality),
            widens: parts.iter().any(|part| part.widens),
            is_key: parts.is_empty(),
            depth: parts.iter().map(|part| part.depth + 1).max().unwrap_or(0),
        };
        let flat = |what: &str| Traits {
            joins: Joins::IfBounded(format!("{what} have no upper bound")),
            has_bottom: false,
            has_top: false,
            ..all.clone()
        };
        match kind {
            Kind::Integer => flat("different integers"),
            Kind::Number => Traits { is_key: false, ..flat("different numbers") },
            Kind::Boolean => flat("true and false"),
            Kind::Label | Kind::Id | Kind::Type | Kind::Syntax(..) => flat("different pieces of syntax"),
            Kind::List(_) if all.has_equality => Traits { widens: false, ..flat("different lists") },
            Kind::List(_) | Kind::Function(..) => Traits {
                joins: Joins::Never("functions cannot be compared".into()),
                has_equality: false,
                ..flat("")
            },
            Kind::Enumeration(names, below) => Traits {
                joins: enumeration_joins(names, below),
                has_bottom: extreme(below, false).is_some(),
                has_top: extreme(below, true).is_some(),
                ..all
            },
            Kind::Lifted(_) => Traits { has_bottom: true, ..all },
            Kind::Topped(_) if matches!(all.joins, Joins::Never(_)) => Traits { has_top: true, ..all },
            Kind::Topped(_) => Traits { joins: Joins::Always, has_top: true, ..all },
            Kind::Ordered(_, Ordering { join: None, .. }) => Traits { widens: true, ..all },
            Kind::Ordered(_, order) => Traits {
                joins: Joins::Always,
                has_bottom: order.bottom.is_some(),
                has_top: order.top.is_some(),
                widens: order.widen.is_some(),
                is_key: order.equal.is_none() && parts[0].is_key,
                ..all
            },
            Kind::Set(_) => {
                Traits { joins: Joins::Always, has_bottom: true, has_top: false, widens: false, ..all }
            }
            Kind::Store(..) => {
                let joins = if let Joins::IfBounded(why) = all.joins { Joins::Never(why) } else { all.joins };
                Traits { joins, has_top: false, ..all }
            }
            Kind::Product(_) => Traits { is_key: parts.iter().all(|part| part.is_key), ..all },
            Kind::Union(_) => {
                let apart = flat("values from different members of a union");
                Traits { joins: apart.joins.clone().max(all.joins.clone()), ..apart }
            }
        }
    }
}
