//! Values that have different static structure on different paths.
//!
//! To merge two pieces of syntax or two closures into one shape would make both dynamic. They are kept apart
//! as the candidates of a choice, so that the code after the join is copied only if it looks inside the value.

use residua_bta::Fields;

use crate::domain::shape::{Boundary, Join, Node, Shape};
use crate::domain::store::Home;
use crate::domain::value::{DynId, Kind, Maker, Place, Val};
use crate::evaluate::merge::{Exit, Merge};
use crate::residual::code::DynVar;
use crate::solve::pass::Pass;

/// The most structures that one value may have.
const MOST_VARIANTS: usize = 12;

/// The variables that a value with these variants arrives in: the value, its tag, and each variant's ports.
pub fn ports(variants: &[Shape], code: &mut crate::residual::code::Code) -> Vec<DynId> {
    let own = if variants.is_empty() { 0 } else { 2 };
    let mut ports: Vec<DynId> = (0..own).map(|_| code.vars.push(DynVar::default())).collect();
    for variant in variants {
        ports.extend(variant.ports(code, 0));
    }
    ports
}

impl Pass<'_> {
    /// Takes the one value out of `exits` if it has variants. Gives their shapes, and what each exit sends.
    pub fn variants(&mut self, exits: &mut [Exit], how: Merge) -> Option<(Vec<Shape>, Vec<Vec<Val>>)> {
        let classes = self.classify(exits, how)?;
        let count = classes.iter().max()? + 1;
        let mut values: Vec<Exit> = exits.iter_mut().map(|exit| exit.take_value()).collect();
        let mut sent: Vec<Vec<Val>> = values
            .iter()
            .zip(&classes)
            .map(|(exit, &class)| vec![exit.roots[0], Val::index(class)])
            .collect();
        let mut shapes = Vec::new();
        for class in 0..count {
            let members: Vec<usize> = (0..exits.len()).filter(|&exit| classes[exit] == class).collect();
            let mut group: Vec<Exit> = members.iter().map(|&exit| values[exit].take_value()).collect();
            let (mut outcome, offered) =
                self.unify(&mut group, None, Merge { held: 0, values_only: true, ..how });
            let width = sent[0].len() + offered.first().map_or(0, Vec::len);
            for ((&member, exit), offered) in members.iter().zip(group).zip(offered) {
                exits[member].changes = exit.changes;
                sent[member].extend(offered);
            }
            sent.iter_mut().for_each(|vals| vals.resize(width, Val::Unknown));
            // The store is merged on its own, and may hold the same objects.
            outcome.shape.loosen();
            shapes.push(outcome.shape);
        }
        Some((shapes, sent))
    }

    /// Sorts the exits into classes whose values merge without loss, if there are a few and it matters.
    fn classify(&mut self, exits: &mut [Exit], how: Merge) -> Option<Vec<usize>> {
        let is_object = |exit: &Exit| exit.roots.last().is_some_and(|val| val.as_obj().is_some());
        if how.assumed.is_some()
            || !self.job.budget.choices
            || exits.len() < 2
            || exits[0].roots.len() != how.held + 1
            || !exits.iter().any(is_object)
        {
            return None;
        }
        let (mut shapes, mut matters) = (Vec::new(), false);
        for exit in exits {
            let shape = self.at_exit(exit, |pass, roots| {
                let value = roots.last().map(|&val| (val, None));
                matters |= value.is_some_and(|(val, _)| val == Val::FALSE || pass.holds_code(val));
                pass.shape_of(value, how.boundary)
            });
            // A virtual object may be shared with the store, which is merged on its own.
            if shape.virtual_nodes().next().is_some() || shape.nodes[0] == Node::Dyn {
                return None;
            }
            shapes.push(shape);
        }
        if matters { self.cluster(shapes, how.boundary) } else { None }
    }

    /// Gives different outcomes to exits whose stores bind different names, as after a variable is first
    /// assigned on one path only. That copies the code after them.
    pub fn sort_into_forks(&mut self, exits: &mut [Exit], how: Merge) {
        let at_top = self.scope.version.is_none() && matches!(how.boundary, Boundary::Join(..));
        if exits.len() < 2 || how.assumed.is_some() || at_top || !self.may_split(2) {
            return;
        }
        let (written, _) = self.effects(exits, how.boundary);
        if written.is_empty() && how.held == 0 {
            return;
        }
        let mut normal: Vec<&mut Exit> = exits.iter_mut().filter(|exit| exit.target.is_none()).collect();
        let shape = |exit: &mut &mut Exit| {
            self.at_exit(exit, |pass, roots| {
                let fields = written.iter().map(|&(obj, field)| pass.store.field(obj, field));
                let roots: Vec<_> = roots.iter().copied().chain(fields).map(|val| (val, None)).collect();
                pass.shape_of(roots, how.boundary)
            })
        };
        let shapes: Vec<Shape> = normal.iter_mut().map(shape).collect();
        if !shapes
            .iter()
            .flat_map(|shape| &shape.notes)
            .any(|note| matches!(note.place, Some(Place::Binding(_))))
        {
            return;
        }
        for (exit, class) in normal.into_iter().zip(self.cluster(shapes, how.boundary).unwrap_or_default()) {
            exit.fork = class;
        }
    }

    /// The class of each shape, if there are a few classes within which shapes merge without loss.
    fn cluster(&mut self, shapes: Vec<Shape>, boundary: Boundary) -> Option<Vec<usize>> {
        let joining =
            Join { choices: true, at_join: matches!(boundary, Boundary::Join(..)), ..Join::default() };
        let (mut merged, mut classes): (Vec<Shape>, Vec<usize>) = Default::default();
        for shape in shapes {
            self.spend(shape.nodes.len() * (1 + merged.len()));
            let lossless = |(class, known): (usize, &Shape)| {
                let (joined, lost) = joining.run_counting_losses(&mut self.store, known, &shape);
                (lost == 0).then_some((class, joined))
            };
            match merged.iter().enumerate().find_map(lossless) {
                Some((class, joined)) => {
                    merged[class] = joined;
                    classes.push(class);
                }
                None if merged.len() == MOST_VARIANTS => return None,
                None => {
                    classes.push(merged.len());
                    merged.push(shape);
                }
            }
        }
        (merged.len() > 1).then_some(classes)
    }

    /// Whether a procedure, a symbol or a piece of static data lies near the top of `val`.
    fn holds_code(&self, val: Val) -> bool {
        let mut pending = std::collections::VecDeque::from([val]);
        for _ in 0..32 {
            match pending.pop_front() {
                Some(Val::Const(value)) if value.is_symbol() && val.as_obj().is_some() => return true,
                Some(Val::Obj(obj)) => match self.store[obj].kind {
                    Kind::Closure(_) => return true,
                    Kind::String | Kind::Bytes | Kind::Choice => {}
                    _ if self.store[obj].anchor.is_some() => return true,
                    _ => pending.extend(self.store.fields(obj).take(8)),
                },
                _ => {}
            }
        }
        false
    }

    /// The choice among `variants` that arrives in `vars`.
    pub fn receive_variants(&mut self, variants: &[Shape], vars: &[DynId]) -> Val {
        let (mut fields, mut next) = (vec![Val::Dyn(vars[1])], 2);
        for variant in variants {
            fields.push(self.receive(variant, &vars[next..])[0]);
            next += variant.port_count(0);
        }
        let choice =
            self.store.allocate(Kind::Choice, &fields, Fields::NONE, Maker::NOWHERE, Home::Var(vars[0]));
        self.store.newborn(choice).0.loose = true;
        Val::Obj(choice)
    }
}
