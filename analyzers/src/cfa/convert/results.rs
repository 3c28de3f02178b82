//! Returns, with any number of values.
//!
//! A return adds its first value to [`Results::first`] and an object to [`Results::shape`]. Objects for different
//! numbers of values have different fields: one that is never empty, and one for each value but the first.

use residua_frontend::ir::{Expr, Params, Program};

use super::build::Builder;
use super::{Arguments, At, Converter, Operand, procedures};
use crate::cfa::cps::{Arity, Label, Results, Var, field};

/// The numbers of values that are told apart, even if no `values` in the program has them.
const USUAL: std::ops::RangeInclusive<i32> = 0..=4;

/// The objects for one number of values, or for an unknown number, whose values share a field.
#[derive(Clone, Copy)]
struct Shape {
    count: Arity,
    first_field: u32,
}

impl Shape {
    /// The positions that have a field, which is at that distance from the first.
    fn positions(self) -> std::ops::Range<u32> {
        1..if self.count == Arity::ANY { 2 } else { self.count.least.max(1) as u32 }
    }
}

pub struct Shapes {
    /// In ascending order, and the one for an unknown number last.
    all: Vec<Shape>,
    /// The constant for a single value.
    single: Var,
}

impl Shapes {
    /// The shapes of `program`, with fields from `fields` on, and a builder that has those fields.
    pub fn new(program: &Program, mut fields: u32, site_limit: usize) -> (Builder, Shapes) {
        let written = program.exprs.values().filter_map(|node| match &node.expr {
            Expr::Values(atoms) => Some(atoms.len() as i32),
            _ => None,
        });
        let counts: std::collections::BTreeSet<i32> = USUAL.chain(written).collect();
        let mut all = Vec::new();
        for count in counts.into_iter().map(Arity::exactly).chain([Arity::ANY]) {
            let shape = Shape { count, first_field: fields };
            fields += shape.positions().end;
            all.push(shape);
        }
        let mut out = Builder::new(fields, site_limit);
        let single = out.object(all[1].first_field..all[1].first_field + 1);
        out.flow(Label::ENTRY, single.first, out.atom);
        (out, Shapes { all, single: single.value })
    }

    /// The exact numbers of values that are passed on by position.
    pub fn counts(&self) -> impl Iterator<Item = Arity> + '_ {
        self.all.iter().map(|shape| shape.count).filter(|&count| count != Arity::ANY)
    }

    fn of(&self, count: Arity) -> Shape {
        self.all[self.all.iter().position(|shape| shape.count == count).unwrap_or(self.all.len() - 1)]
    }
}

impl Converter<'_> {
    /// The place that follows `at` once `shape` is not empty.
    pub(super) fn resume(&mut self, at: At, shape: Var) -> At {
        At { label: self.out.resume(at.label, shape), ..at }
    }

    pub(super) fn give_one(&mut self, at: At, value: Operand, then: Results) {
        let value = self.value(value);
        self.out.flow(at.label, then.shape, self.shapes.single);
        self.out.flow(at.label, then.first, value);
    }

    pub(super) fn give(&mut self, at: At, values: &Arguments, then: Results) {
        if let (&[value], None) = (&values.fixed[..], values.spread) {
            return self.give_one(at, value, then);
        }
        let shape = self.shapes.of(values.arity());
        let values: Vec<Var> = self.values(&values.fixed).into_iter().chain(values.spread).collect();
        let object = self.out.object(shape.first_field..shape.first_field + shape.positions().end);
        self.out.flow(at.label, object.first, self.out.atom);
        self.out.flow_all(at.label, then.first, values.first().copied());
        for (position, value) in (0..).zip(values) {
            match position {
                _ if shape.count == Arity::ANY => self.out.flow(at.label, object.first.plus(1), value),
                0 => {}
                _ => self.out.flow(at.label, object.first.plus(position), value),
            }
        }
        self.out.flow(at.label, then.shape, object.value);
    }

    /// For each number of values, a place that is reached if `results` may have that many, and those values.
    pub(super) fn each_count(&mut self, at: At, results: Results) -> Vec<(At, Arguments)> {
        let mut ways = Vec::new();
        for shape in self.shapes.all.clone() {
            let mark = self.out.load(at.label, results.shape, shape.first_field);
            let at = self.resume(at, mark);
            let others = shape
                .positions()
                .map(|position| self.out.load(at.label, results.shape, shape.first_field + position));
            let values: Vec<Var> = [results.first].into_iter().chain(others).collect();
            let values = match shape.count {
                Arity::ANY => Arguments { fixed: Vec::new(), spread: Some(values[1]) },
                Arity { least, .. } => Arguments::of(&values[..least as usize]),
            };
            ways.push((at, values));
        }
        ways
    }

    /// Adds each value of `results` to the variable for its position. There are `count` values, and the
    /// positions from `alike` on have one variable.
    pub(super) fn gather(
        &mut self,
        at: At,
        results: Results,
        count: Arity,
        alike: u32,
        to: impl Fn(u32) -> Var,
    ) {
        self.out.flow(at.label, to(0), results.first);
        for shape in self.shapes.all.clone().into_iter().filter(|shape| shape.count.meets(count)) {
            for position in shape.positions() {
                let value = self.out.load(at.label, results.shape, shape.first_field + position);
                let last = if shape.count == Arity::ANY { alike.max(1) } else { position };
                (position..=last).for_each(|position| self.out.flow(at.label, to(position), value));
            }
        }
    }

    /// Binds `params` to `results`.
    pub(super) fn bind_values(&mut self, at: At, params: &Params, results: Results) {
        let named = params.fixed.len() as u32;
        let first = self.out.variables(named);
        for (position, &var) in (0..).zip(&params.fixed) {
            self.bindings.insert((at.instance, var), Operand::Var(first.plus(position)));
        }
        let rest = params.rest.map_or(Var::NOTHING, |var| {
            let list = self.out.list(at.label, []);
            self.bindings.insert((at.instance, var), Operand::Var(list.value));
            list.first.plus(field::CAR)
        });
        let to = |position| if position < named { first.plus(position) } else { rest };
        self.gather(at, results, procedures::arity(params), named, to);
    }
}
