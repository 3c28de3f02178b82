//! The record types that [keyed tables](crate::domain::tables) become.
//!
//! Tables that may meet in one operation form a class, and have a field for each key that any of them is used with.

use std::collections::BTreeSet;

use petgraph::unionfind::UnionFind;
use residua_frontend::Name;
use residua_frontend::ir::{Field, Op, Program, RecordId, RecordType};
use residua_frontend::source::Span;
use rustc_hash::FxHashMap;

use crate::domain::sets::MemberId;
use crate::domain::value::{Kind, Val};
use crate::residual::code::Action;
use crate::residual::liveness::Live;
use crate::solve::pass::Pass;

/// Something that belongs to a class.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Tables {
    Operand(Val),
    Member(MemberId),
}

/// A record type, with the keys of its fields in ascending order.
type Layout = (RecordId, Vec<u32>);

#[derive(Default)]
pub struct Layouts {
    classes: FxHashMap<Tables, usize>,
    layouts: FxHashMap<usize, Layout>,
}

/// The key that `op` uses, if it is an operation on a keyed table.
fn key_of(pass: &Pass, op: Op) -> Option<u32> {
    let (Op::RecordRef(record, key) | Op::RecordSet(record, key)) = op else { return None };
    pass.job.source.tables.as_ref()?.sameness(Kind::Record(record)).map(|_| key)
}

impl Layouts {
    /// Adds to `program` a type for each class of the tables that the residual needs.
    pub fn new(pass: &Pass, live: &Live, program: &mut Program) -> Layouts {
        let Some(types) = &pass.job.source.tables else { return Layouts::default() };
        let blocks = live.visited.iter().map(|&block| &pass.code.blocks[block]);
        let actions = blocks.flat_map(|block| {
            block
                .steps
                .iter()
                .filter(|step| pass.is_kept(live, step))
                .map(|step| &step.action)
                .chain([&block.end])
        });
        let uses = actions.filter_map(|action| match action {
            Action::Op(op, args) | Action::Total(op, args) | Action::Write(op, args) => {
                Some((args.first()?, Some(key_of(pass, *op)?)))
            }
            _ => None,
        });
        let built = live.all_built().filter(|&obj| pass.store[obj].is_table).map(|obj| (Val::Obj(obj), None));
        let uses: Vec<(Val, Option<u32>)> = uses.map(|(&table, key)| (table, key)).chain(built).collect();

        let (mut numbers, mut sets) = (FxHashMap::default(), UnionFind::<usize>::new_empty());
        for &(table, _) in &uses {
            let is_table = |&id: &MemberId| {
                pass.store
                    .sets
                    .members()
                    .allocation(id)
                    .is_some_and(|made| types.sameness(made.kind).is_some())
            };
            let members = pass.store.members_of(table).into_iter().filter(is_table).map(Tables::Member);
            let own = *numbers.entry(Tables::Operand(table)).or_insert_with(|| sets.new_set());
            for member in members {
                let other = *numbers.entry(member).or_insert_with(|| sets.new_set());
                sets.union(own, other);
            }
        }
        let classes: FxHashMap<Tables, usize> =
            numbers.into_iter().map(|(tables, number)| (tables, sets.find_mut(number))).collect();
        let mut keys: FxHashMap<usize, BTreeSet<u32>> = FxHashMap::default();
        for &(table, key) in &uses {
            keys.entry(classes[&Tables::Operand(table)]).or_default().extend(key);
        }
        let (mut layouts, mut records) = (FxHashMap::default(), FxHashMap::default());
        for &(table, _) in &uses {
            let class = classes[&Tables::Operand(table)];
            layouts.entry(class).or_insert_with(|| {
                let keys: Vec<u32> = keys[&class].iter().copied().collect();
                (
                    *records
                        .entry(keys.clone())
                        .or_insert_with(|| program.records.push(record_type(pass, &keys))),
                    keys,
                )
            });
        }
        Layouts { classes, layouts }
    }

    pub fn of(&self, table: Val) -> &Layout {
        &self.layouts[&self.classes[&Tables::Operand(table)]]
    }

    /// `op` as the residual has it.
    pub fn lower(&self, pass: &Pass, op: Op, args: &[Val]) -> Op {
        let Some(key) = key_of(pass, op) else { return op };
        let (record, keys) = self.of(args[0]);
        let field = keys.partition_point(|&other| other < key) as u32;
        if matches!(op, Op::RecordRef(..)) {
            Op::RecordRef(*record, field)
        } else {
            Op::RecordSet(*record, field)
        }
    }
}

fn record_type(pass: &Pass, keys: &[u32]) -> RecordType {
    let mut taken = BTreeSet::new();
    let field = |&key: &u32| {
        let constants = &pass.store.constants;
        let spelled =
            constants.identifier(constants.keys.value(key)).filter(|name| taken.insert(name.clone()));
        // No identifier has this form, so the names stay distinct.
        let name: Name = spelled.unwrap_or_else(|| format!("key:{key}").into());
        Field {
            getter: Some(format!("table-{name}").into()),
            setter: Some(format!("set-table-{name}!").into()),
            name,
        }
    };
    let fields = keys.iter().map(field).collect();
    RecordType {
        name: "table".into(),
        constructor: Some("make-table".into()),
        predicate: None,
        fields,
        span: Span::NONE,
    }
}
