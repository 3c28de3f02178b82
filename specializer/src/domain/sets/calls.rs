//! Calls that stay in the residual: what flows into the callee and what comes back.

use residua_frontend::ir::{Clause, Op, VarId};

use super::{Access, Allocation, Mark, Member, MemberId, Name, Rule, SetId, Sets, Slot, Test, Type};
use crate::domain::value::{Kind, Maker, Val};
use crate::source::layout::never_returns;

/// A call whose callee the specializer does not unfold.
#[derive(Clone)]
pub struct CallSite {
    pub args: Vec<SetId>,
    /// The further arguments, if an unknown number of them comes from a list.
    pub more: Option<SetId>,
    pub result: SetId,
    /// Names what the call allocates.
    pub maker: Maker,
}

impl CallSite {
    fn arguments(&self) -> impl Iterator<Item = SetId> {
        self.args.iter().copied().chain(self.more)
    }
}

impl<'a> Sets<'a> {
    /// Calls each member of `callee`.
    pub fn call(&mut self, callee: SetId, site: CallSite) {
        self.calls.push(site);
        self.watch(callee, Rule::Call(self.calls.len() as u32 - 1));
    }

    /// Raises the members of `set`.
    pub fn raise(&mut self, set: SetId) {
        let raised = self.named(Name::Raised);
        self.connect(set, raised);
        self.mark(set, Mark::Returned);
    }

    /// The set for these as the values of one expression.
    pub fn pack(&mut self, maker: Maker, values: &[SetId]) -> SetId {
        if let [only] = values {
            return *only;
        }
        let fields: Vec<(Slot, SetId)> = (0..).map(Slot::At).zip(values.iter().copied()).collect();
        self.construct(maker, Kind::Values, Some(values.len() as u32), &fields)
    }

    /// The set of the value at `index` among those of an expression, or of any of them.
    pub fn unpack(&mut self, values: SetId, index: Option<u32>) -> SetId {
        let value = self.derive(values, |to| Rule::Load(Access { kind: Kind::Values, field: index }, to));
        if index.is_none_or(|index| index == 0) {
            self.watch(values, Rule::Filter(Test::Kind(Kind::Values), false, value));
        }
        value
    }

    fn clauses(&self, id: MemberId) -> &'a [Clause] {
        match self.members().allocation(id) {
            Some(Allocation { kind: Kind::Closure(fun), .. }) => &self.program.funs[fun].clauses,
            _ => &[],
        }
    }

    /// What the closures of `id` return. To ask is to call them.
    fn result(&mut self, id: MemberId) -> SetId {
        if !std::mem::replace(&mut self.facts[id].is_called, true) {
            self.called.push(id);
        }
        self.named(Name::Result(id))
    }

    pub(super) fn call_from_outside(&mut self, id: MemberId) {
        for param in self.clauses(id).iter().flat_map(|clause| clause.params.vars()) {
            let param = self.named(Name::Param(id, param));
            self.insert(param, Member::Foreign);
        }
        let result = self.result(id);
        self.mark(result, Mark::Returned);
    }

    /// Marks all that the closures of `id` are given and give back.
    pub(super) fn mark_calls(&mut self, id: MemberId, mark: Mark) {
        let params = self.clauses(id).iter().flat_map(|clause| clause.params.vars());
        for name in params.map(|param| Name::Param(id, param)).chain([Name::Result(id)]) {
            let set = self.named(name);
            self.mark(set, mark);
        }
    }

    pub(super) fn call_member(&mut self, id: MemberId, site: u32) {
        let site = self.calls[site as usize].clone();
        match self.members()[id] {
            Member::Foreign => {
                site.arguments().for_each(|arg| self.mark(arg, Mark::Returned));
                self.call_foreign(&site);
            }
            Member::Withheld => self.add(site.result, id),
            Member::Constant(Val::Standard(var)) => self.call_standard(var, &site),
            Member::Constant(Val::Prim(prim)) => {
                // Three operands stand for any number: no primitive treats a later one in a new way.
                let counts = site.args.len()..=site.args.len() + if site.more.is_some() { 3 } else { 0 };
                if !counts.clone().any(|count| prim.accepts(count)) {
                    site.arguments().for_each(|arg| self.mark(arg, Mark::Shown));
                }
                for count in counts.filter(|&count| prim.accepts(count)) {
                    let args: Vec<SetId> =
                        site.args.iter().copied().chain(site.more.into_iter().cycle()).take(count).collect();
                    let result = self.operation(Op::Prim(prim), &args, None, site.maker);
                    self.connect(result, site.result);
                }
            }
            Member::Made(Allocation { kind: Kind::Closure(_), .. }) => self.call_closure(id, &site),
            _ => self.mark_member(id, Mark::Shown),
        }
    }

    fn call_closure(&mut self, id: MemberId, site: &CallSite) {
        let given = site.args.len();
        let mut fits = false;
        for Clause { params, .. } in self.clauses(id) {
            if fits || !(params.accepts(given) || (site.more.is_some() && given < params.fixed.len())) {
                continue;
            }
            fits = site.more.is_none();
            for (&param, arg) in
                params.fixed.iter().zip(site.arguments().chain(site.more.into_iter().cycle()))
            {
                let param = self.named(Name::Param(id, param));
                self.connect(arg, param);
            }
            if let Some(rest) = params.rest {
                let items = self.empty();
                for arg in site.args.iter().skip(params.fixed.len()).chain(&site.more) {
                    self.connect(*arg, items);
                }
                let (list, rest) = (self.list_of(site.maker, items), self.named(Name::Param(id, rest)));
                self.connect(list, rest);
            }
        }
        let result = self.result(id);
        self.connect(result, site.result);
    }

    fn call_foreign(&mut self, site: &CallSite) {
        self.call_outside();
        self.lend(site);
    }

    fn lend(&mut self, site: &CallSite) {
        site.arguments().for_each(|arg| self.mark(arg, Mark::Lent));
        self.insert(site.result, Member::Foreign);
    }

    fn call_standard(&mut self, var: VarId, site: &CallSite) {
        match (self.program.vars[var].name.as_deref(), &site.args[..]) {
            (Some("raise"), _) => site.arguments().for_each(|arg| self.raise(arg)),
            _ if never_returns(self.program, var) => {
                // Whoever catches an error is likely to print it.
                for mark in [Mark::Returned, Mark::Read] {
                    site.arguments().for_each(|arg| self.mark(arg, mark));
                }
            }
            (Some("%guard"), &[body, selector]) => {
                let thunk = CallSite { args: Vec::new(), ..site.clone() };
                self.call(body, thunk.clone());
                let (raised, clause) = (self.named(Name::Raised), self.empty());
                self.insert(raised, Member::Any(Type::Plain));
                self.call(selector, CallSite { args: vec![raised], result: clause, ..site.clone() });
                self.call(clause, thunk);
            }
            _ if self.harmless.contains(&var) && self.scalars.is_some() => self.lend(site),
            _ if self.harmless.contains(&var) => self.call_harmless(site),
            _ => {
                // Unlike the outside, the library may be asked to change static input.
                self.write_outside();
                self.call_foreign(site);
            }
        }
    }

    /// A procedure that only reads gives any part of its arguments, or new data that holds such parts.
    fn call_harmless(&mut self, site: &CallSite) {
        let parts = self.empty();
        site.arguments().for_each(|arg| self.connect(arg, parts));
        self.watch(parts, Rule::Contents(parts));
        self.mark(parts, Mark::Read);
        self.mark(parts, Mark::Shown);
        if site.more.is_some() || site.args.iter().filter(|&&arg| !self.is_scalar(arg)).count() > 1 {
            self.mark(parts, Mark::Compared);
        }
        let list = self.list_of(site.maker, parts);
        let vector = self.construct(site.maker, Kind::Vector, None, &[(Slot::Anywhere, parts)]);
        for made in [list, vector, self.only(Member::Any(Type::Plain))] {
            self.connect(made, parts);
        }
        let pair = self.construct(site.maker, Kind::Pair, Some(2), &[(Slot::At(1), parts)]);
        self.connect(pair, parts);
        self.connect(parts, site.result);
    }
}
