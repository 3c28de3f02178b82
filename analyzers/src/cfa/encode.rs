//! The CPS program as the datum that `analyzer.scm` walks, and that analyzer's answer as a [`Solution`].

use cranelift_entity::EntityRef;
use residua_frontend::datum::{Data, Datum, DatumId};
use residua_frontend::number::Number;
use residua_runtime::{Value as Object, View, Vm};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Clock;
use super::cps::{Call, Cps, Label, Step, Value, Var};
use super::solution::Solution;

/// The slots of the store before that of the first variable.
const HEADER: usize = 3;

/// The slot of `var` in the store.
pub fn var_slot(var: Var) -> usize {
    HEADER + var.index()
}

/// The slot of the first label's time stamp.
pub fn first_stamp(cps: &Cps) -> usize {
    HEADER + cps.variables as usize
}

/// Adds data to an arena.
struct Writer<'a>(&'a mut Data);

impl Writer<'_> {
    fn number(&mut self, number: impl TryInto<i64>) -> DatumId {
        self.0.push(Datum::Number(Number::Int(number.try_into().unwrap_or(i64::MAX))))
    }

    fn symbol(&mut self, name: &str) -> DatumId {
        self.0.push(Datum::Symbol(name.into()))
    }

    fn boolean(&mut self, truth: bool) -> DatumId {
        self.0.push(Datum::Bool(truth))
    }

    fn pair(&mut self, head: DatumId, tail: DatumId) -> DatumId {
        self.0.push(Datum::Pair(head, tail))
    }

    fn list(&mut self, items: Vec<DatumId>) -> DatumId {
        let end = self.0.push(Datum::Null);
        items.into_iter().rfold(end, |tail, head| self.pair(head, tail))
    }

    fn vector(&mut self, items: impl Into<Box<[DatumId]>>) -> DatumId {
        self.0.push(Datum::Vector(items.into()))
    }

    fn numbers<N: TryInto<i64>>(&mut self, numbers: impl IntoIterator<Item = N>) -> Vec<DatumId> {
        numbers.into_iter().map(|number| self.number(number)).collect()
    }

    fn optional(&mut self, number: Option<usize>) -> DatumId {
        match number {
            Some(number) => self.number(number),
            None => self.boolean(false),
        }
    }
}

/// Adds the `program` argument of `analyze` to `data`.
pub fn encode(cps: &Cps, clock: Clock, data: &mut Data) -> DatumId {
    let constants = cps.constants.iter().map(|&(var, _)| var).collect();
    let first_stamp = first_stamp(cps);
    let followers = cps.lambdas.values().flat_map(|lambda| &lambda.steps).filter_map(|step| match step {
        Step::Load { to, .. } => Some(*to),
        Step::Call(call) => Some(call.results.shape),
        _ => None,
    });
    let followers = followers.collect();
    let mut encoder =
        Encoder { cps, out: Writer(data), constants, followers, slots: first_stamp + cps.lambdas.len() };
    let absent = encoder.out.boolean(false);
    let stamped = cps.lambdas.values().zip(first_stamp..);
    let lambdas: Vec<DatumId> = stamped.map(|(lambda, stamp)| encoder.lambda(&lambda.steps, stamp)).collect();
    let (mut procedures, mut signatures) = (vec![absent; lambdas.len()], vec![absent; lambdas.len()]);
    for label in cps.callable().flat_map(|first| cps.all_clauses(first)) {
        procedures[label.index()] = lambdas[label.index()];
        signatures[label.index()] = encoder.signature(label);
    }
    let parts =
        [encoder.out.vector(lambdas), encoder.out.vector(procedures), encoder.layout(signatures, clock)];
    encoder.out.vector(parts)
}

/// The items of a lambda, while its steps are read in order.
#[derive(Default)]
struct Body {
    /// Each has actions on a variable, or else it stands for itself.
    items: Vec<(Option<Var>, Vec<DatumId>)>,
    /// The item for each variable. It stands where the first step that reads the variable does.
    open: FxHashMap<Var, usize>,
    /// The flags that are set as soon as the lambda is reached.
    flags: Vec<DatumId>,
}

impl Body {
    fn watch(&mut self, var: Var, action: DatumId) {
        let item = *self.open.entry(var).or_insert(self.items.len());
        if item == self.items.len() {
            self.items.push((Some(var), Vec::new()));
        }
        self.items[item].1.push(action);
    }

    fn push(&mut self, item: DatumId) {
        self.items.push((None, vec![item]));
    }
}

struct Encoder<'a> {
    cps: &'a Cps,
    out: Writer<'a>,
    constants: FxHashSet<Var>,
    /// The variables that a load or a call writes.
    followers: FxHashSet<Var>,
    /// The length of the store so far.
    slots: usize,
}

impl Encoder<'_> {
    fn var(&mut self, var: Var) -> DatumId {
        self.out.number(var_slot(var))
    }

    fn optional(&mut self, var: Var) -> DatumId {
        self.out.optional((var != Var::NOTHING).then(|| var_slot(var)))
    }

    /// Whether only marks write `var`, a variable that one does write, and nothing follows it.
    fn is_flag(&self, var: Var) -> bool {
        var.as_u32() >= self.cps.followed && !self.followers.contains(&var)
    }

    fn new_slot(&mut self) -> DatumId {
        self.slots += 1;
        self.out.number(self.slots - 1)
    }

    fn tagged(&mut self, tag: &str, parts: &[DatumId]) -> DatumId {
        let tag = self.out.symbol(tag);
        self.out.vector([&[tag], parts].concat())
    }

    fn lambda(&mut self, steps: &[Step], stamp: usize) -> DatumId {
        let mut body = Body::default();
        steps.iter().for_each(|step| self.step(step, &mut body));
        let (mut once, mut items) = (Vec::new(), Vec::new());
        for (var, parts) in body.items {
            match var {
                None => items.extend(parts),
                Some(Var::NOTHING) => {}
                Some(var) if self.constants.contains(&var) => {
                    let parts = [self.var(var), self.out.list(parts)];
                    once.push(self.out.vector(parts));
                }
                Some(var) => {
                    let parts = [self.var(var), self.new_slot(), self.out.list(parts)];
                    items.push(self.tagged("watch", &parts));
                }
            }
        }
        let parts =
            [self.out.number(stamp), self.out.list(body.flags), self.out.list(once), self.out.list(items)];
        self.out.vector(parts)
    }

    fn step(&mut self, step: &Step, body: &mut Body) {
        match *step {
            Step::Flow { to, from } => {
                let to = [self.var(to)];
                body.watch(from, self.tagged("flow", &to));
            }
            Step::Mark { to, from } => {
                let parts = [self.var(to), self.var(from)];
                if !self.is_flag(to) {
                    let parts = [parts[0], self.var(self.cps.data)];
                    body.watch(from, self.tagged("put", &parts));
                } else if self.constants.contains(&from) {
                    body.flags.push(parts[0]);
                } else {
                    body.push(self.tagged("mark", &parts));
                }
            }
            Step::Load { to, object, field } => {
                let parts = [self.var(to), self.out.number(field)];
                body.watch(object, self.tagged("load", &parts));
            }
            Step::Store { object, field, from } => {
                let parts = [self.var(object), self.out.number(field), self.var(from)];
                body.watch(object, self.tagged("store", &parts[1..]));
                if !self.constants.contains(&from) {
                    body.watch(from, self.tagged("store-in", &parts[..2]));
                }
            }
            Step::Jump(target) => {
                let target = [self.out.number(target.index())];
                body.push(self.tagged("jump", &target));
            }
            Step::Resume { shape, continuation } => {
                let parts = [self.var(shape), self.out.number(continuation.index())];
                body.push(self.tagged("resume", &parts));
            }
            Step::Call(ref call) => self.call(call, body),
        }
    }

    fn call(&mut self, call: &Call, body: &mut Body) {
        let slot = self.new_slot();
        let passed = call.arguments.iter().map(|&argument| (argument, false)).chain([(call.spread, true)]);
        let mut arguments = Vec::new();
        for (position, (from, spread)) in passed.enumerate().filter(|(_, (from, _))| *from != Var::NOTHING) {
            let parts = [slot, self.out.number(position), self.out.boolean(spread), self.var(from)];
            arguments.push(self.out.vector(&parts[1..]));
            if !self.constants.contains(&from) {
                body.watch(from, self.tagged("pass", &parts[..3]));
            }
        }
        let parts = [
            slot,
            self.out.number(call.arity.least),
            self.out.number(call.arity.most),
            self.optional(call.results.shape),
            self.optional(call.results.first),
            self.out.list(arguments),
        ];
        body.watch(call.operator, self.tagged("resolve", &parts));
        body.push(self.tagged("call", &[slot]));
    }

    fn signature(&mut self, label: Label) -> DatumId {
        let lambda = &self.cps.lambdas[label];
        let items = [
            self.out.number(lambda.arity.least),
            self.out.number(lambda.arity.most),
            self.var(lambda.results.shape),
            self.out.number(lambda.parameters),
            self.out.optional(lambda.rest.map(var_slot)),
            self.out.optional(lambda.next.map(Label::index)),
        ];
        self.out.vector(items)
    }

    fn layout(&mut self, signatures: Vec<DatumId>, clock: Clock) -> DatumId {
        let cps = self.cps;
        let slot = |var| var_slot(var) as i64;
        let sites = cps.sites.values().map(|site| {
            let (low, high) = (i64::from(site.fields.start), i64::from(site.fields.end));
            let items = self.out.numbers([low, high, slot(site.first) - low]);
            self.out.vector(items)
        });
        let sites: Vec<DatumId> = sites.collect();
        let constants = cps.constants.iter().map(|&(var, value)| {
            let (procedures, sites) = match value {
                Value::Procedure(label) => (vec![self.out.number(label.index())], Vec::new()),
                Value::Object(site) => (Vec::new(), vec![self.out.number(site.index())]),
            };
            let (var, procedures, sites) = (self.var(var), self.out.list(procedures), self.out.list(sites));
            let set = self.out.pair(procedures, sites);
            self.out.pair(var, set)
        });
        let constants: Vec<DatumId> = constants.collect();
        let items = [
            self.out.vector(signatures),
            self.out.vector(sites),
            self.out.vector(constants),
            self.out.number(HEADER + cps.followed as usize),
            self.out.number(first_stamp(cps)),
            self.out.number(self.slots),
            self.var(cps.pool_writes),
            self.var(cps.data),
            self.out.number(cps.site_limit.min(cps.sites.len())),
            self.out.boolean(clock == Clock::Change),
        ];
        self.out.vector(items)
    }
}

/// Reads what `analyze` returned.
pub fn decode(cps: &Cps, vm: &Vm, answer: Object) -> Option<Solution> {
    let View::Pair(store, _) = vm.view(answer) else { return None };
    let View::Vector(store) = vm.view(store) else { return None };
    let stamps = store.get(first_stamp(cps)..)?.get(..cps.lambdas.len())?;
    let mut solution =
        Solution::new(stamps.iter().map(|&stamp| stamp != Object::FALSE).collect(), cps.operators.len());
    for &operator in &cps.operators {
        let (mut procedures, sites) =
            vm.as_pair(store[var_slot(operator)]).unwrap_or((Object::NULL, Object::NULL));
        if procedures != Object::NULL && !procedures.is_pair() {
            let View::Record(_, &[labels, ..]) = vm.view(procedures) else { return None };
            procedures = labels;
        }
        for mut list in [procedures, sites] {
            solution.push(std::iter::from_fn(|| {
                let (head, tail) = vm.as_pair(list)?;
                list = tail;
                Some(head.as_fixnum()? as u32)
            }));
        }
    }
    Some(solution)
}
