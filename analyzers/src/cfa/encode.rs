//! The CPS program as the datum that `analyzer.scm` walks, and that analyzer's answer as a [`Solution`].

use cranelift_entity::EntityRef;
use residua_frontend::datum::{Data, Datum, DatumId};
use residua_frontend::number::Number;
use residua_runtime::{Value as Object, View, Vm};
use rustc_hash::FxHashSet;

use super::Clock;
use super::cps::{Cps, Held, Label, SiteId, Solution, Step, Value, Var};

/// The slots of the store before that of the first variable.
const HEADER: usize = 4;

/// The slot of `var` in the store.
pub fn var_slot(var: Var) -> usize {
    HEADER + var.index()
}

/// The slot of the first label's time stamp. Before it are the variables, the calls, and one call for roots.
fn first_stamp(cps: &Cps) -> usize {
    let steps = cps.lambdas.values().flat_map(|lambda| &lambda.steps);
    HEADER + cps.variables as usize + steps.filter(|step| matches!(step, Step::Call(_))).count() + 1
}

/// The length of the store.
pub fn store_size(cps: &Cps) -> usize {
    first_stamp(cps) + cps.lambdas.len()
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

    fn list(&mut self, items: Vec<DatumId>) -> DatumId {
        let end = self.0.push(Datum::Null);
        items.into_iter().rfold(end, |tail, head| self.0.push(Datum::Pair(head, tail)))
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
    let mut encoder =
        Encoder { cps, out: Writer(data), constants, next_call: HEADER + cps.variables as usize };
    let absent = encoder.out.boolean(false);
    let stamped = cps.lambdas.values().zip(first_stamp(cps)..);
    let lambdas: Vec<DatumId> = stamped.map(|(lambda, stamp)| encoder.lambda(&lambda.steps, stamp)).collect();
    let (mut procedures, mut signatures) = (vec![absent; lambdas.len()], vec![absent; lambdas.len()]);
    for &(_, value) in &cps.constants {
        let Value::Procedure(first) = value else { continue };
        for label in std::iter::successors(Some(first), |&label| cps.lambdas[label].next) {
            procedures[label.index()] = lambdas[label.index()];
            signatures[label.index()] = encoder.signature(label);
        }
    }
    let parts =
        [encoder.out.vector(lambdas), encoder.out.vector(procedures), encoder.layout(signatures, clock)];
    encoder.out.vector(parts)
}

fn distinct(numbers: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut seen = FxHashSet::default();
    numbers.filter(|&number| seen.insert(number)).collect()
}

struct Encoder<'a> {
    cps: &'a Cps,
    out: Writer<'a>,
    constants: FxHashSet<Var>,
    next_call: usize,
}

impl Encoder<'_> {
    fn var(&mut self, var: Var) -> DatumId {
        self.out.number(var_slot(var))
    }

    fn operands(&mut self, continuation: Option<Var>, arguments: &[Var]) -> DatumId {
        let operands = continuation.iter().chain(arguments).map(|&var| self.var(var)).collect();
        self.out.list(operands)
    }

    fn lambda(&mut self, steps: &[Step], stamp: usize) -> DatumId {
        let first_call = self.next_call;
        let encoded = steps.iter().map(|step| self.step(step)).collect();
        let inputs = steps.iter().flat_map(Step::inputs).filter(|var| !self.constants.contains(var));
        let jumps = steps.iter().filter_map(|step| match step {
            Step::Jump { target, .. } => Some(target.index()),
            _ => None,
        });
        let [inputs, jumps, calls] =
            [distinct(inputs.map(var_slot)), distinct(jumps), (first_call..self.next_call).collect()].map(
                |numbers| {
                    let numbers = self.out.numbers(numbers);
                    self.out.list(numbers)
                },
            );
        let items = [self.out.number(stamp), inputs, self.out.list(encoded), jumps, calls];
        self.out.vector(items)
    }

    fn step(&mut self, step: &Step) -> DatumId {
        let items = match *step {
            Step::Flow { to, from } => vec![self.out.symbol("flow"), self.var(to), self.var(from)],
            Step::Load { to, object, field } => {
                vec![self.out.symbol("load"), self.var(to), self.var(object), self.out.number(field)]
            }
            Step::Store { object, field, from } => {
                vec![self.out.symbol("store"), self.var(object), self.out.number(field), self.var(from)]
            }
            Step::Jump { target, continuation, ref arguments } => vec![
                self.out.symbol("jump"),
                self.var(self.cps.lambdas[target].continuation.plus(continuation.is_none().into())),
                self.operands(continuation, arguments),
            ],
            Step::Call(ref call) => {
                self.next_call += 1;
                vec![
                    self.out.symbol("call"),
                    self.out.number(self.next_call - 1),
                    self.var(call.operator),
                    self.out.number(call.arity.least),
                    self.out.number(call.arity.most),
                    self.out.number(call.continuation.is_none()),
                    self.operands(call.continuation, &call.arguments),
                    self.out.optional(call.spread.map(var_slot)),
                ]
            }
        };
        self.out.vector(items)
    }

    fn signature(&mut self, label: Label) -> DatumId {
        let lambda = &self.cps.lambdas[label];
        let items = [
            self.out.number(lambda.arity.least),
            self.out.number(lambda.arity.most),
            self.var(lambda.continuation),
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
        let constants = self.out.numbers(cps.constants.iter().flat_map(|&(var, value)| match value {
            Value::Procedure(label) => [slot(var), label.index() as i64],
            Value::Object(site) => [slot(var), -(site.index() as i64)],
        }));
        let operators = self.out.numbers(cps.operators.iter().map(|&var| slot(var)));
        let items = [
            self.out.vector(signatures),
            self.out.vector(sites),
            self.out.number(cps.variables),
            self.out.vector(constants),
            self.out.vector(operators),
            self.var(cps.pool_writes),
            self.var(cps.data),
            self.var(cps.stop),
            self.out.number(cps.site_limit.min(cps.sites.len())),
            self.out.boolean(clock == Clock::Change),
        ];
        self.out.vector(items)
    }
}

/// Reads what `analyze` returned.
pub fn decode(vm: &Vm, answer: Object) -> Option<Solution> {
    fn ascending<T>(vm: &Vm, mut list: Object, item: impl Fn(usize) -> T) -> Option<Vec<T>> {
        let mut items = Vec::new();
        while let View::Pair(head, tail) = vm.view(list) {
            let View::Fixnum(number) = vm.view(head) else { return None };
            items.push(item(number as usize));
            list = tail;
        }
        items.reverse();
        Some(items)
    }
    let held = |&held: &Object| {
        let View::Pair(procedures, sites) = vm.view(held) else { return None };
        let procedures = ascending(vm, procedures, Label::new)?;
        Some(Held { procedures, sites: ascending(vm, sites, SiteId::new)? })
    };
    let View::Pair(reached, operators) = vm.view(answer) else { return None };
    let (View::Bytes(reached), View::Vector(operators)) = (vm.view(reached), vm.view(operators)) else {
        return None;
    };
    let reached = reached.iter().map(|&byte| byte != 0).collect();
    Some(Solution { reached, operators: operators.iter().map(held).collect::<Option<_>>()? })
}
