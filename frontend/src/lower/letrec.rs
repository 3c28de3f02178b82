//! Orders recursive definitions so that as few variables as may be need a cell.
//!
//! Items with effects keep their order. Procedures form minimal recursive groups. They, and values that
//! can neither fail nor see a change, *float*: each goes where all that it uses is defined, or sooner if an
//! effect needs it. A variable that something needs before it can be defined is declared as a cell.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashSet;

use crate::deep;
use crate::ir::Op;
use crate::prim::Prim;
use crate::term::{Formals, Group, GroupId, Inline, Term, TermId, Terms, VariableId};

pub(super) enum Step {
    /// Makes the cell of a variable ahead of its definition.
    Declare(VariableId),
    /// Makes the procedures of these items.
    Fix(Vec<usize>),
    /// Evaluates this item.
    Run(usize),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    /// A generated procedure that nothing needs.
    Unused,
    Fixed,
    Procedure {
        may_rise: bool,
    },
    Value {
        may_rise: bool,
    },
}

impl Kind {
    fn floats(self) -> bool {
        !matches!(self, Kind::Unused | Kind::Fixed)
    }
}

struct Planner<'a> {
    terms: &'a Terms,
    group: &'a Group,
    kinds: Vec<Kind>,
    /// The floating items in groups that use each other, each group after those that it uses.
    components: Vec<Vec<usize>>,
    component_of: Vec<usize>,
    done: Vec<bool>,
    declared: FxHashSet<VariableId>,
    steps: Vec<Step>,
}

/// The steps of a group. Outside the library its last item runs last.
pub(super) fn plan(terms: &Terms, id: GroupId) -> Vec<Step> {
    let group = &terms.groups[id];
    let count = group.items.len();
    let mut planner = Planner {
        terms,
        group,
        kinds: (0..count).map(|item| kind(terms, id, item)).collect(),
        components: Vec::new(),
        component_of: vec![0; count],
        done: vec![false; count],
        declared: FxHashSet::default(),
        steps: Vec::new(),
    };
    planner.find_components();
    if planner.fix_cyclic_values() | planner.fix_what_cannot_rise() {
        planner.find_components();
    }
    let first_reassigned = match id {
        GroupId::TOP if terms.reentrant => planner.first_capture(),
        _ => reassigns(terms, id).then_some(0),
    };
    if let Some(first) = first_reassigned {
        let fixed =
            group.items.iter().zip(&planner.kinds).skip(first).filter(|(_, kind)| **kind == Kind::Fixed);
        let variables: Vec<_> =
            fixed.flat_map(|(item, _)| &item.formals).flat_map(Formals::variables).collect();
        variables.into_iter().for_each(|variable| planner.declare(variable));
    }
    planner.schedule();
    planner.steps
}

/// Whether a program could see that `letrec` assigns its variables, by returning twice from a right-hand side.
pub(super) fn reassigns(terms: &Terms, id: GroupId) -> bool {
    terms.reentrant && terms.groups[id].simultaneous
}

fn kind(terms: &Terms, id: GroupId, item: usize) -> Kind {
    let item = &terms.groups[id].items[item];
    let (Some(variable), Some(term)) = (item.formals.as_ref().and_then(Formals::single), item.term) else {
        return Kind::Fixed;
    };
    let (about, in_library) = (&terms.variables[variable], id == GroupId::LIBRARY);
    // Until its definition runs, a name that hides an import still means the import.
    let may_rise = about.import.is_none();
    match terms.nodes[term].0 {
        _ if !about.escapes && !about.assigned && (in_library || about.inline.is_some()) => Kind::Unused,
        Term::Lambda(..) if !(about.assigned || about.early && id == GroupId::TOP) => {
            Kind::Procedure { may_rise }
        }
        _ if in_library => Kind::Value { may_rise },
        _ if about.assigned || about.early => Kind::Fixed,
        Term::Const(_) => Kind::Value { may_rise },
        // Past the capture of a continuation, an allocation could happen twice.
        _ if !terms.reentrant && only_allocates(terms, term) => Kind::Value { may_rise: false },
        _ => Kind::Fixed,
    }
}

fn only_allocates(terms: &Terms, term: TermId) -> bool {
    let (op, operands) = match &terms.nodes[term].0 {
        Term::Const(_) | Term::Lambda(..) => return true,
        Term::Ref(variable) => return !terms.variables[*variable].assigned && !terms.is_unbound(*variable),
        Term::Op(op, operands) => (*op, operands),
        Term::Call(callee, operands) => match terms.inline_call(*callee, operands) {
            Some(Inline::Prim(prim)) => (Op::Prim(prim), operands),
            Some(Inline::Op(op, _)) => (op, operands),
            _ => return false,
        },
        _ => return false,
    };
    matches!(op, Op::RecordNew(_) | Op::Prim(Prim::Cons | Prim::List | Prim::Vector))
        && operands.iter().all(|&operand| deep(|| only_allocates(terms, operand)))
}

impl<'a> Planner<'a> {
    /// The items that define what `item` mentions.
    fn uses(&self, item: usize) -> impl Iterator<Item = usize> + use<'a> {
        let terms = self.terms;
        self.group.items[item].uses.iter().filter_map(move |&variable| terms.variables[variable].item)
    }

    /// The first item that may capture a continuation. A global definition from there on may run again, and then
    /// assigns its variable.
    fn first_capture(&self) -> Option<usize> {
        let mut seen = vec![false; self.kinds.len()];
        (0..self.kinds.len()).filter(|&item| self.kinds[item] == Kind::Fixed).find(|&first| {
            let mut pending = vec![first];
            while let Some(item) = pending.pop() {
                if !std::mem::replace(&mut seen[item], true) {
                    if self.group.items[item].uses.iter().any(|&variable| self.terms.captures(variable)) {
                        return true;
                    }
                    pending.extend(self.uses(item));
                }
            }
            false
        })
    }

    fn find_components(&mut self) {
        let mut graph = DiGraph::<(), ()>::with_capacity(self.kinds.len(), 0);
        for _ in &self.kinds {
            graph.add_node(());
        }
        for item in (0..self.kinds.len()).filter(|&item| self.kinds[item].floats()) {
            for used in self.uses(item).filter(|&used| self.kinds[used].floats()) {
                graph.add_edge(NodeIndex::new(item), NodeIndex::new(used), ());
            }
        }
        self.components.clear();
        for nodes in kosaraju_scc(&graph).into_iter().filter(|nodes| self.kinds[nodes[0].index()].floats()) {
            let mut items: Vec<_> = nodes.into_iter().map(NodeIndex::index).collect();
            items.sort_unstable();
            items.iter().for_each(|&item| self.component_of[item] = self.components.len());
            self.components.push(items);
        }
    }

    /// Only procedures can be made all at once.
    fn fix_cyclic_values(&mut self) -> bool {
        let mut changed = false;
        for item in 0..self.kinds.len() {
            if matches!(self.kinds[item], Kind::Value { .. })
                && (self.components[self.component_of[item]].len() > 1
                    || self.uses(item).any(|used| used == item))
            {
                self.kinds[item] = Kind::Fixed;
                changed = true;
            }
        }
        changed
    }

    /// Leaves in its place each item that an earlier effect needs and that cannot move up.
    fn fix_what_cannot_rise(&mut self) -> bool {
        let (mut changed, mut needed, mut pending) = (false, vec![false; self.kinds.len()], Vec::new());
        for position in 0..self.kinds.len() {
            if self.kinds[position] == Kind::Fixed {
                pending.extend(self.uses(position));
            }
            while let Some(item) = pending.pop() {
                match self.kinds[item] {
                    Kind::Unused | Kind::Fixed => {}
                    Kind::Procedure { may_rise: false } | Kind::Value { may_rise: false }
                        if item > position =>
                    {
                        self.kinds[item] = Kind::Fixed;
                        changed = true;
                    }
                    _ if std::mem::replace(&mut needed[item], true) => {}
                    _ => pending.extend(self.uses(item)),
                }
            }
        }
        changed
    }

    fn schedule(&mut self) {
        // For each component, the last of its items and of those that it depends on.
        let mut ready: Vec<usize> = Vec::with_capacity(self.components.len());
        for (index, items) in self.components.iter().enumerate() {
            let used = items.iter().flat_map(|&item| self.uses(item)).map(|used| match self.kinds[used] {
                Kind::Unused => 0,
                Kind::Fixed => used,
                _ if self.component_of[used] == index => used,
                _ => ready[self.component_of[used]],
            });
            ready.push(used.chain(items.iter().copied()).max().unwrap_or(0));
        }
        let mut waiting: Vec<_> =
            ready.into_iter().zip(self.components.iter().map(|items| items[0])).collect();
        waiting.sort_unstable_by(|one, other| other.cmp(one));
        for position in 0..self.kinds.len() {
            if self.kinds[position] == Kind::Fixed {
                self.provide_for(position);
                self.done[position] = true;
                self.steps.push(Step::Run(position));
            }
            while let Some((_, item)) = waiting.pop_if(|(ready, _)| *ready == position) {
                self.place(item);
            }
        }
    }

    /// Makes sure that all the variables that `item` mentions are in scope.
    fn provide_for(&mut self, item: usize) {
        for &variable in &self.group.items[item].uses {
            let about = &self.terms.variables[variable];
            match about.item {
                Some(used) if self.kinds[used].floats() => deep(|| self.place(used)),
                Some(used) if self.kinds[used] == Kind::Fixed && !self.done[used] => self.declare(variable),
                None if about.assigned && about.import.is_some() => self.declare(variable),
                _ => {}
            }
        }
    }

    fn declare(&mut self, variable: VariableId) {
        if self.declared.insert(variable) {
            self.steps.push(Step::Declare(variable));
        }
    }

    /// Places the component of a floating item here, unless it has a place.
    fn place(&mut self, item: usize) {
        let items = std::mem::take(&mut self.components[self.component_of[item]]);
        if !items.is_empty() {
            items.iter().for_each(|&member| self.provide_for(member));
            let is_value = matches!(self.kinds[item], Kind::Value { .. });
            self.steps.push(if is_value { Step::Run(item) } else { Step::Fix(items) });
        }
    }
}
