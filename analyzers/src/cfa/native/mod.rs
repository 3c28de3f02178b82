//! The native engine: a worklist solver with bit sets and difference propagation.
//!
//! A lambda's steps become edges and watchers when it is first reached, and never run again. After that
//! only what is new in a variable moves. The result is the least solution.
//!
//! Two things keep it from cubic time where many calls share many targets. A variable's first values move before
//! any set grows, so most of the program is reached first, and sets then grow by many members at once. And calls
//! that gain the same targets share a *relay*, so the edges number the calls plus the targets, not their product.

mod bits;

use std::collections::VecDeque;
use std::rc::Rc;

use cranelift_entity::EntityRef;
use residua_frontend::memory;
use rustc_hash::FxHashMap;

use self::bits::Bits;
use super::cps::{Arity, Call, Cps, Label, Results, Root, SiteId, Step, Value, Var};
use super::solution::Solution;

/// With fewer targets than this, a relay saves less than it costs.
const RELAYED: usize = 8;

/// How many bytes the solver may take before it asks the system for room again.
const ASKED_EVERY: usize = 512 << 10;

/// Analyses `cps` from the top level and from the procedures that `roots` hold.
pub fn solve(cps: &Cps, roots: &[Root]) -> Solution {
    solve_counting(cps, roots).0
}

/// The solution, and the number of edges and watchers that it took.
fn solve_counting(cps: &Cps, roots: &[Root]) -> (Solution, usize) {
    let root_call = cps.root_call();
    let mut solver = Solver {
        cps,
        nodes: (0..cps.variables).map(|_| Node::default()).collect(),
        uses: Vec::with_capacity(cps.variables as usize * 2),
        reached: vec![false; cps.lambdas.len()],
        pooled: vec![false; cps.sites.len()],
        lambdas: Vec::new(),
        to_pool: Vec::new(),
        changed: Default::default(),
        relays: FxHashMap::default(),
        unasked: 0,
    };
    for &(var, value) in &cps.constants {
        let set = &mut solver.nodes[var.index()].old;
        match value {
            Value::Procedure(label) => set.procedures = Bits::single(label.as_u32()),
            Value::Object(site) => set.sites = Bits::single(site.as_u32()),
        }
    }
    let pool = &cps.sites[SiteId::POOL];
    for field in pool.fields.clone() {
        solver.watch(cps.pool_writes.plus(field), Use::Flow(pool.first.plus(field)));
    }
    solver.reach(Label::ENTRY);
    for &root in roots {
        match root {
            Root::Variable(var) => solver.watch(var, Use::Call(&root_call)),
            Root::Procedure(label) => solver.call(&root_call, label),
        }
    }
    solver.run();
    let mut solution = Solution::new(solver.reached, cps.operators.len());
    for var in &cps.operators {
        let set = &solver.nodes[var.index()].old;
        solution.push(set.procedures.iter());
        solution.push(set.sites.iter());
    }
    (solution, solver.uses.len())
}

#[derive(Clone, Default)]
struct Set {
    procedures: Bits,
    /// If the pool is a member, it is the only one.
    sites: Bits,
}

impl Set {
    /// The most that a set may grow by when it gains these members.
    fn bytes(&self) -> usize {
        2 * (self.procedures.bytes() + self.sites.bytes())
    }
    fn is_empty(&self) -> bool {
        self.procedures.is_empty() && self.sites.is_empty()
    }
}

#[derive(Default)]
struct Node {
    /// What its uses have seen.
    old: Set,
    /// What they have not. The node is in the worklist just while this is not empty.
    new: Set,
    /// One more than the index of its latest use, or 0.
    uses: u32,
}

/// What depends on a variable.
#[derive(Clone, Copy)]
enum Use<'a> {
    Flow(Var),
    Load { to: Var, field: u32 },
    Store { field: u32, from: Var },
    Call(&'a Call),
    Resume(Label),
    Mark(Var),
}

struct Solver<'a> {
    cps: &'a Cps,
    nodes: Vec<Node>,
    /// Each with the link to its variable's previous use.
    uses: Vec<(Use<'a>, u32)>,
    reached: Vec<bool>,
    pooled: Vec<bool>,
    /// Reached, and not yet turned into uses.
    lambdas: Vec<Label>,
    to_pool: Vec<SiteId>,
    /// The variables that have their first values, and those that have more.
    changed: [VecDeque<Var>; 2],
    /// For some targets and a form of call, a call of them on variables of its own.
    relays: FxHashMap<(Bits, Form), Rc<Call>>,
    /// The most that may have been allocated since the system was last asked for room.
    unasked: usize,
}

/// The numbers of arguments that a call may pass and that it lists, and which of its two results it wants.
type Form = (Arity, usize, [bool; 2]);

impl<'a> Solver<'a> {
    fn run(&mut self) {
        loop {
            if let Some(label) = self.lambdas.pop() {
                self.cps.lambdas[label].steps.iter().for_each(|step| self.step(step));
            } else if let Some(site) = self.to_pool.pop() {
                self.pool(site);
            } else if let Some(var) = self.changed.iter_mut().find_map(VecDeque::pop_front) {
                self.propagate(var);
            } else {
                return;
            }
        }
    }

    /// Notes that `bytes` more may be allocated, and gives up if the system might refuse that or the growth of a table.
    #[inline]
    fn reserve(&mut self, bytes: usize) {
        self.unasked += bytes;
        if self.unasked > ASKED_EVERY {
            memory::require(
                std::mem::take(&mut self.unasked)
                    + 2 * (size_of_val(&self.uses[..]) + size_of_val(&self.nodes[..])),
            );
        }
    }

    fn reach(&mut self, label: Label) {
        if !std::mem::replace(&mut self.reached[label.index()], true) {
            self.lambdas.push(label);
        }
    }

    fn step(&mut self, step: &'a Step) {
        match *step {
            Step::Flow { to, from } => self.flow(to, from),
            Step::Mark { to, from } => self.await_value(from, Use::Mark(to)),
            Step::Load { to, object, field } => self.watch(object, Use::Load { to, field }),
            Step::Store { object, field, from } => self.watch(object, Use::Store { field, from }),
            Step::Jump(target) => self.reach(target),
            Step::Resume { shape, continuation } => self.await_value(shape, Use::Resume(continuation)),
            Step::Call(ref call) => self.watch(call.operator, Use::Call(call)),
        }
    }

    /// Adds a use of `var` that asks only whether it is empty.
    fn await_value(&mut self, var: Var, used: Use<'a>) {
        if self.nodes[var.index()].old.is_empty() {
            self.link(var, used);
        } else {
            self.show(used, &Set::default());
        }
    }

    fn call(&mut self, call: &Call, procedure: Label) {
        for label in self.cps.clauses(procedure, call.arity) {
            let lambda = &self.cps.lambdas[label];
            call.passed_to(lambda).for_each(|(to, from)| self.flow(to, from));
            self.flow(call.results.shape, lambda.results.shape);
            self.flow(call.results.first, lambda.results.first);
            self.reach(label);
        }
    }

    /// A relay holds only what some real variable gets too, so it pools no site that would not be pooled.
    fn call_by_relay(&mut self, call: &Call, procedures: &Bits) {
        let wanted = [call.results.shape, call.results.first].map(|result| result != Var::NOTHING);
        let key = (procedures.clone(), (call.arity, call.arguments.len(), wanted));
        let relay = self.relays.get(&key).cloned().unwrap_or_else(|| {
            let mut fresh = || {
                self.nodes.push(Node::default());
                Var::new(self.nodes.len() - 1)
            };
            let [shape, first] = wanted.map(|is_wanted| if is_wanted { fresh() } else { Var::NOTHING });
            let (spread, arguments) = (fresh(), call.arguments.iter().map(|_| fresh()).collect());
            let relay = Rc::new(Call { arguments, spread, results: Results { shape, first }, ..*call });
            procedures.iter().for_each(|label| self.call(&relay, Label::from_u32(label)));
            self.relays.insert(key, relay.clone());
            relay
        });
        for (&to, &from) in relay.arguments.iter().zip(&call.arguments).chain([(&relay.spread, &call.spread)])
        {
            if self.nodes[to.index()].uses != 0 {
                self.flow(to, from);
            }
        }
        self.flow(call.results.shape, relay.results.shape);
        self.flow(call.results.first, relay.results.first);
    }

    fn enqueue(&mut self, var: Var) {
        self.changed[usize::from(!self.nodes[var.index()].old.is_empty())].push_back(var);
    }

    fn flow(&mut self, to: Var, from: Var) {
        if to == from || to == Var::NOTHING || from == Var::NOTHING {
            return;
        }
        self.link(from, Use::Flow(to));
        self.reserve(self.nodes[from.index()].old.bytes());
        if let Ok([source, target]) = self.nodes.get_disjoint_mut([from.index(), to.index()])
            && target.add(&source.old, self.cps.site_limit, &mut self.to_pool)
        {
            self.enqueue(to);
        }
    }

    fn link(&mut self, var: Var, used: Use<'a>) {
        self.reserve(size_of::<Node>());
        let previous = std::mem::replace(&mut self.nodes[var.index()].uses, self.uses.len() as u32 + 1);
        self.uses.push((used, previous));
    }

    /// Adds a use of `var`, and shows it what the others have seen.
    fn watch(&mut self, var: Var, used: Use<'a>) {
        self.link(var, used);
        let seen = &self.nodes[var.index()].old;
        if !seen.is_empty() {
            self.show(used, &seen.clone());
        }
    }

    fn propagate(&mut self, var: Var) {
        let node = &mut self.nodes[var.index()];
        let new = std::mem::take(&mut node.new);
        node.old.procedures.add(&new.procedures);
        node.old.sites.add(&new.sites);
        let mut link = node.uses;
        while link != 0 {
            let (used, previous) = self.uses[link as usize - 1];
            self.show(used, &new);
            link = previous;
        }
    }

    #[inline]
    fn show(&mut self, used: Use<'a>, set: &Set) {
        self.reserve(set.bytes());
        let (cps, sites) = (self.cps, set.sites.iter().map(SiteId::from_u32));
        match used {
            Use::Flow(to) => {
                if self.nodes[to.index()].add(set, cps.site_limit, &mut self.to_pool) {
                    self.enqueue(to);
                }
            }
            Use::Load { to, field } => {
                sites.filter_map(|site| cps.sites[site].field(field)).for_each(|from| self.flow(to, from));
            }
            Use::Store { field, from } if set.sites.has_zero() => {
                self.flow(cps.pool_writes.plus(field), from)
            }
            Use::Store { field, from } => {
                sites.filter_map(|site| cps.sites[site].field(field)).for_each(|to| self.flow(to, from));
            }
            Use::Resume(continuation) => self.reach(continuation),
            Use::Mark(to) => {
                if let Ok([data, target]) = self.nodes.get_disjoint_mut([cps.data.index(), to.index()])
                    && target.add(&data.old, cps.site_limit, &mut self.to_pool)
                {
                    self.enqueue(to);
                }
            }
            Use::Call(call) if set.procedures.len() >= RELAYED => self.call_by_relay(call, &set.procedures),
            Use::Call(call) => {
                set.procedures.iter().for_each(|label| self.call(call, Label::from_u32(label)))
            }
        }
    }

    /// Makes the fields of `site` readable and writable through the pool.
    fn pool(&mut self, site: SiteId) {
        if site == SiteId::POOL || std::mem::replace(&mut self.pooled[site.index()], true) {
            return;
        }
        let (pool, site) = (&self.cps.sites[SiteId::POOL], &self.cps.sites[site]);
        for (offset, field) in site.fields.clone().enumerate() {
            let own = site.first.plus(offset as u32);
            self.flow(pool.first.plus(field), own);
            self.flow(own, self.cps.pool_writes.plus(field));
        }
    }
}

impl Node {
    /// Adds `set`, and tells whether the node must now join the worklist.
    #[inline]
    fn add(&mut self, set: &Set, limit: usize, to_pool: &mut Vec<SiteId>) -> bool {
        let waiting = !self.new.is_empty();
        if !set.procedures.is_empty() {
            self.new.procedures.add_unknown(&set.procedures, &self.old.procedures);
        }
        if self.old.sites.has_zero() || self.new.sites.has_zero() {
            if !set.sites.has_zero() {
                to_pool.extend(set.sites.iter().map(SiteId::from_u32));
            }
        } else if self.new.sites.add_unknown(&set.sites, &self.old.sites)
            && (self.new.sites.has_zero() || self.old.sites.len() + self.new.sites.len() > limit)
        {
            let old = std::mem::take(&mut self.old.sites);
            let new = std::mem::replace(&mut self.new.sites, Bits::single(SiteId::POOL.as_u32()));
            to_pool.extend(old.iter().chain(new.iter()).map(SiteId::from_u32));
        }
        !waiting && !self.new.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use residua_frontend::source::Sources;
    use residua_frontend::{LoadOptions, load};

    use crate::cfa::{Analysis, Options};

    /// On these programs the usual algorithm is cubic.
    #[test]
    fn edges_are_linear_where_every_call_has_every_target() {
        let edges = |count: usize| {
            let part = |i| {
                format!(
                    "(define (f{i} x) x) (define (b{i} x) x)
                     (define x{i} (b{i} (fs f{i}))) (define y{i} ((bs b{i}) f{i})) (x{i} y{i})"
                )
            };
            let mut sources = Sources::default();
            let text =
                format!("(define (fs x) x) (define (bs x) x) {}", (0..count).map(part).collect::<String>());
            let file = sources.add("cubic.scm", text);
            let program = load(&mut sources, file, &LoadOptions::default()).unwrap().program;
            super::solve_counting(&Analysis::new(&program, Options::default()).cps, &[]).1
        };
        let (few, many) = (edges(50), edges(200));
        assert!(many < 5 * few, "{few} and {many}");
    }
}
