//! Calls of the embedding program's pure functions, made early when their arguments are known.

use residua_frontend::deep;
use residua_frontend::ir::HostId;
use residua_runtime::{Value, View};
use rustc_hash::FxHashSet;

use crate::domain::value::{Kind, Maker, Val, mix};
use crate::evaluate::ops::Operation;
use crate::solve::pass::Pass;

impl Pass<'_> {
    /// The result of the call. A call that fails, or whose data is no tree, is left to the residual.
    pub fn fold_host(&mut self, host: HostId, operation: Operation) -> Option<Val> {
        let function =
            self.job.hosts.get(host.as_u32() as usize).filter(|_| self.program.hosts[host].pure)?;
        let mut seen = FxHashSet::default();
        let args: Vec<Value> =
            operation.args.iter().map(|&arg| self.export(arg, &mut seen)).collect::<Option<_>>()?;
        let result = function(&mut self.store.constants.vm, &args).ok()?;
        self.import_result(result, operation)
    }

    /// Puts in the store the new data that the runtime has made for `operation`, if it is a tree.
    pub fn import_result(&mut self, result: Value, operation: Operation) -> Option<Val> {
        self.import(result, self.maker(operation.id, operation.frame), &mut FxHashSet::default())
    }

    fn export(&mut self, val: Val, seen: &mut FxHashSet<Val>) -> Option<Value> {
        self.spend(1);
        let obj = match val {
            Val::Const(value) => return Some(value),
            Val::Obj(obj) if self.store[obj].kind.is_text() => {
                return self.export(self.store.field(obj, 0), seen);
            }
            Val::Obj(obj)
                if matches!(self.store[obj].kind, Kind::Pair | Kind::Vector) && seen.insert(val) =>
            {
                obj
            }
            _ => return None,
        };
        let fields: Vec<Val> = self.store.fields(obj).collect();
        let fields: Vec<Value> =
            fields.into_iter().map(|field| deep(|| self.export(field, seen))).collect::<Option<_>>()?;
        Some(match self.store[obj].kind {
            Kind::Pair => self.store.constants.vm.cons(fields[0], fields[1]),
            _ => self.store.constants.vm.vector(&fields),
        })
    }

    fn import(&mut self, value: Value, maker: Maker, seen: &mut FxHashSet<Value>) -> Option<Val> {
        self.spend(1 + self.store.constants.size(value) / 8);
        let (kind, parts) = match self.store.constants.vm.view(value) {
            View::Pair(car, cdr) => (Kind::Pair, vec![car, cdr]),
            View::Vector(items) => (Kind::Vector, items.to_vec()),
            View::String(_) => (Kind::String, Vec::new()),
            View::Bytes(_) => (Kind::Bytes, Vec::new()),
            _ => return Some(Val::Const(value)),
        };
        if !seen.insert(value) || seen.len() > self.job.budget.object_size {
            return None;
        }
        let number = seen.len() as u64;
        let fields: Vec<Val> = match kind.is_text() {
            true => vec![Val::Const(value)],
            false => parts
                .into_iter()
                .map(|part| deep(|| self.import(part, maker, seen)))
                .collect::<Option<_>>()?,
        };
        Some(self.allocate(kind, &fields, Maker { context: mix(maker.context, number), ..maker }))
    }
}
