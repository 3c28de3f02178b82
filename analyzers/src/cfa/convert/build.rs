//! Adds lambdas, variables, sites and steps to a [`Cps`], and leaves out steps that can move nothing.

use std::ops::Range;

use cranelift_entity::PrimaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::cfa::cps::{Arity, Cps, Label, Lambda, Results, Site, SiteId, Step, Value, Var, Who, field};

pub struct Builder {
    pub cps: Cps,
    /// The constant of [`SiteId::ATOM`].
    pub atom: Var,
    procedures: FxHashMap<Label, Var>,
    cells: FxHashMap<Var, Var>,
    /// The site of each constant that is an object.
    objects: FxHashMap<Var, SiteId>,
    steps: FxHashSet<(Label, Step)>,
}

/// A new site.
#[derive(Clone, Copy)]
pub struct Object {
    /// Its constant.
    pub value: Var,
    /// The variable of its first field.
    pub first: Var,
}

impl Builder {
    /// A program with an empty top level, whose objects have `fields` different fields in all.
    pub fn new(fields: u32, site_limit: usize) -> Builder {
        let nothing = Var::NOTHING;
        let cps = Cps {
            lambdas: PrimaryMap::new(),
            sites: PrimaryMap::new(),
            variables: 1,
            followed: 0,
            constants: Vec::new(),
            pool_writes: nothing,
            site_limit,
            data: nothing,

            globals: Vec::new(),
            observed: Vec::new(),
            operators: Vec::new(),
        };
        let mut out = Builder {
            cps,
            atom: nothing,
            objects: FxHashMap::default(),
            procedures: FxHashMap::default(),
            cells: FxHashMap::default(),
            steps: FxHashSet::default(),
        };
        out.continuation();
        let first = out.variables(fields);
        out.cps.sites.push(Site { fields: 0..fields, first });
        out.cps.pool_writes = out.variables(fields);
        out.atom = out.object(0..0).value;
        debug_assert_eq!(out.cps.sites.last().map(|(site, _)| site), Some(SiteId::ATOM));
        let data = out.object(field::CAR..field::ELEMENT + 1);
        out.cps.data = data.value;
        for field in [field::CAR, field::CDR, field::ELEMENT] {
            out.flow(Label::ENTRY, data.first.plus(field), data.value);
        }
        out
    }

    /// The first of `count` new variables in a row.
    pub fn variables(&mut self, count: u32) -> Var {
        let first = Var::from_u32(self.cps.variables);
        self.cps.variables += count;
        first
    }

    pub fn results(&mut self) -> Results {
        Results { shape: self.variables(1), first: self.variables(1) }
    }

    pub fn lambda(&mut self, arity: Arity, parameters: usize, who: Who) -> Label {
        let (results, parameters) = (self.results(), parameters as u32);
        self.variables(parameters);
        self.cps.lambdas.push(Lambda {
            arity,
            results,
            parameters,
            rest: None,
            next: None,
            steps: Vec::new(),
            who,
        })
    }

    fn continuation(&mut self) -> Label {
        let (arity, results, who) = (Arity::ANY, Results::DROPPED, Who::Continuation);
        self.cps.lambdas.push(Lambda {
            arity,
            results,
            parameters: 0,
            rest: None,
            next: None,
            steps: Vec::new(),
            who,
        })
    }

    /// A new continuation, which `label` runs once `shape` is not empty.
    pub fn resume(&mut self, label: Label, shape: Var) -> Label {
        let continuation = self.continuation();
        self.cps.lambdas[label].steps.push(Step::Resume { shape, continuation });
        continuation
    }

    pub fn parameter(&self, label: Label, index: usize) -> Var {
        self.cps.lambdas[label].parameter(index).unwrap_or(Var::NOTHING)
    }

    /// Gives the lambda a rest parameter, and returns its value.
    pub fn rest_list(&mut self, label: Label) -> Var {
        let list = self.list(label, []);
        self.cps.lambdas[label].rest = Some(list.first);
        list.value
    }

    fn constant(&mut self, value: Value) -> Var {
        let var = self.variables(1);
        self.cps.constants.push((var, value));
        if let Value::Object(site) = value {
            self.objects.insert(var, site);
        }
        var
    }

    /// The constant of the procedure that starts at `label`.
    pub fn procedure(&mut self, label: Label) -> Var {
        if let Some(&var) = self.procedures.get(&label) {
            return var;
        }
        let var = self.constant(Value::Procedure(label));
        self.procedures.insert(label, var);
        var
    }

    pub fn object(&mut self, fields: Range<u32>) -> Object {
        let first = self.variables(fields.len() as u32);
        let site = self.cps.sites.push(Site { fields, first });
        Object { value: self.constant(Value::Object(site)), first }
    }

    /// The constant of the cell whose contents are `contents`.
    pub fn cell(&mut self, contents: Var) -> Var {
        if let Some(&var) = self.cells.get(&contents) {
            return var;
        }
        let site = self.cps.sites.push(Site { fields: field::CELL..field::CELL + 1, first: contents });
        let var = self.constant(Value::Object(site));
        self.cells.insert(contents, var);
        var
    }

    /// A list of any length, all of whose pairs are one site.
    pub fn list(&mut self, label: Label, elements: impl IntoIterator<Item = Var>) -> Object {
        let list = self.object(field::CAR..field::CDR + 1);
        self.flow_all(label, list.first, elements);
        self.flow(label, list.first.plus(1), list.value);
        list
    }

    pub fn step(&mut self, label: Label, step: Step) {
        if self.steps.insert((label, step.clone())) {
            self.cps.lambdas[label].steps.push(step);
        }
    }

    pub fn flow(&mut self, label: Label, to: Var, from: Var) {
        if from != Var::NOTHING && to != Var::NOTHING && from != to {
            self.step(label, Step::Flow { to, from });
        }
    }

    pub fn flow_all(&mut self, label: Label, to: Var, from: impl IntoIterator<Item = Var>) {
        for from in from {
            self.flow(label, to, from);
        }
    }

    pub fn load(&mut self, label: Label, object: Var, field: u32) -> Var {
        if let Some(&site) = self.objects.get(&object) {
            return self.cps.sites[site].field(field).unwrap_or(Var::NOTHING);
        }
        let to = self.variables(1);
        self.step(label, Step::Load { to, object, field });
        to
    }

    pub fn store(&mut self, label: Label, object: Var, field: u32, from: Var) {
        match self.objects.get(&object) {
            Some(&site) => self.flow(label, self.cps.sites[site].field(field).unwrap_or(Var::NOTHING), from),
            None => self.step(label, Step::Store { object, field, from }),
        }
    }

    /// The variable of all the elements of `list`.
    pub fn elements(&mut self, label: Label, list: Var) -> Var {
        let pairs = self.variables(1);
        self.flow(label, pairs, list);
        let tails = self.load(label, pairs, field::CDR);
        self.flow(label, pairs, tails);
        self.load(label, pairs, field::CAR)
    }
}
