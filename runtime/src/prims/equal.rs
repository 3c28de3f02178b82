//! `eqv?`, and an `equal?` that ends on cycles and takes linear time on shared structure.
//!
//! The method is Adams and Dybvig's (2008): long stretches of plain comparison alternate with short ones
//! that record in a union-find structure which objects are assumed equal. A short stretch ends only after
//! some new assumptions in a row, and there are finitely many to make.

use std::hash::Hash;

use residua_frontend::datum::{Data, Datum, DatumId};
use residua_frontend::number::Number;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::{Value, View, Vm};

/// The fields compared in a plain stretch.
const PLAIN: isize = 2000;
/// The new assumptions in a row that end a recorded stretch.
const RECORDED: isize = 16;

impl Vm {
    /// Whether two values are the same as `eqv?` sees them.
    #[inline]
    pub fn eqv(&self, a: Value, b: Value) -> bool {
        a == b
            || (a.is_object() && a.tag() == b.tag())
                && match (self.view(a), self.view(b)) {
                    (View::Flonum(x), View::Flonum(y)) => same(x, y),
                    (View::Complex(x, xi), View::Complex(y, yi)) => same(x, y) && same(xi, yi),
                    (View::Big(x), View::Big(y)) => x == y,
                    (View::Ratio(x), View::Ratio(y)) => (x.numer(), x.denom()) == (y.numer(), y.denom()),
                    _ => false,
                }
    }

    /// Whether two values are the same as `equal?` sees them. As in Guile, records are compared by fields.
    pub fn equal(&self, mut a: Value, mut b: Value) -> bool {
        let mut assumptions = Assumptions::new();
        let mut pending: SmallVec<[(Value, Value); 16]> = SmallVec::new();
        loop {
            if a == b {
            } else if let (Some(x), Some(y)) = (self.as_pair(a), self.as_pair(b)) {
                if assumptions.is_new(a, b, 2) {
                    if x.0 != y.0 && x.1 != y.1 {
                        pending.push((x.1, y.1));
                    }
                    (a, b) = if x.0 == y.0 { (x.1, y.1) } else { (x.0, y.0) };
                    continue;
                }
            } else if !a.is_object() || a.tag() != b.tag() {
                return false;
            } else {
                let (x, y): (&[Value], &[Value]) = match (self.view(a), self.view(b)) {
                    (View::Vector(x), View::Vector(y)) if x.len() == y.len() => (x, y),
                    (View::Record(kind, x), View::Record(other, y)) if kind == other => (x, y),
                    (View::String(x), View::String(y)) if x == y => (&[], &[]),
                    (View::Bytes(x), View::Bytes(y)) if x == y => (&[], &[]),
                    _ if self.eqv(a, b) => (&[], &[]),
                    _ => return false,
                };
                if !x.is_empty() && assumptions.is_new(a, b, x.len()) {
                    for (&x, &y) in x.iter().zip(y).rev().filter(|(x, y)| x != y) {
                        pending.push((x, y));
                    }
                }
            }
            let Some(next) = pending.pop() else { return true };
            (a, b) = next;
        }
    }
}

/// Whether two doubles are the same as `eqv?` sees them.
fn same(x: f64, y: f64) -> bool {
    x.to_bits() == y.to_bits() || (x.is_nan() && y.is_nan())
}

/// Whether two data are the same as `equal?` sees them. Each comes with the arena that holds its parts.
pub fn equal_data(a: (&Data, &Datum), b: (&Data, &Datum)) -> bool {
    let (mut assumptions, mut pending) = (Assumptions::new(), Vec::<(DatumId, DatumId)>::new());
    let mut next = (a.1, b.1);
    loop {
        match next {
            (Datum::Pair(x, xs), Datum::Pair(y, ys)) => pending.extend([(*xs, *ys), (*x, *y)]),
            (Datum::Vector(x), Datum::Vector(y)) if x.len() == y.len() => {
                pending.extend(x.iter().copied().zip(y.iter().copied()).rev());
            }
            (x, y) if same_atoms(x, y) => {}
            _ => return false,
        }
        let is_new = |&(x, y): &(DatumId, DatumId)| match &a.0[x] {
            Datum::Pair(..) => assumptions.is_new((false, x), (true, y), 2),
            Datum::Vector(items) => assumptions.is_new((false, x), (true, y), items.len()),
            _ => true,
        };
        let Some((x, y)) = std::iter::from_fn(|| pending.pop()).find(is_new) else { return true };
        next = (&a.0[x], &b.0[y]);
    }
}

fn same_atoms(a: &Datum, b: &Datum) -> bool {
    let (Datum::Number(a), Datum::Number(b)) = (a, b) else { return a == b };
    match (a, b) {
        (Number::Real(x), Number::Real(y)) => same(*x, *y),
        (Number::Complex(x, xi), Number::Complex(y, yi)) => same(*x, *y) && same(*xi, *yi),
        (Number::Ratio(x), Number::Ratio(y)) => (x.numer(), x.denom()) == (y.numer(), y.denom()),
        _ => a == b,
    }
}

struct Assumptions<T> {
    /// If positive, what is left of a plain stretch; if not, minus the new assumptions in a row.
    fuel: isize,
    parents: FxHashMap<T, T>,
}

impl<T: Copy + Eq + Hash> Assumptions<T> {
    fn new() -> Assumptions<T> {
        Assumptions { fuel: PLAIN, parents: FxHashMap::default() }
    }

    /// Whether the fields of `a` and `b` have yet to be compared.
    #[inline]
    fn is_new(&mut self, a: T, b: T, fields: usize) -> bool {
        if self.fuel > 0 {
            self.fuel = (self.fuel - fields as isize).max(0);
            return true;
        }
        self.record(a, b)
    }

    #[inline(never)]
    fn record(&mut self, a: T, b: T) -> bool {
        let (a, b) = (self.root(a), self.root(b));
        if a == b {
            self.fuel = 0;
            return false;
        }
        self.parents.insert(a, b);
        self.fuel = if self.fuel == -RECORDED { PLAIN } else { self.fuel - 1 };
        true
    }

    /// Halves the path on the way, so that later searches are short.
    fn root(&mut self, mut value: T) -> T {
        while let Some(&parent) = self.parents.get(&value) {
            let Some(&grandparent) = self.parents.get(&parent) else { return parent };
            self.parents.insert(value, grandparent);
            value = grandparent;
        }
        value
    }
}
