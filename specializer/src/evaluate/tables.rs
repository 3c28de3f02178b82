//! The procedures of SRFI 69 on [keyed tables](crate::domain::tables).
//!
//! A table starts out keyed. If it gets a key that is not a static symbol or string, or anything else is done with it,
//! the pass is void and the next one makes that table as the library does.

use residua_bta::Fields;
use residua_frontend::ir::{ExprId, Op, RecordId};
use residua_frontend::prim::Prim;

use crate::domain::sets::{MemberId, Test};
use crate::domain::store::{Home, Status};
use crate::domain::tables::ABSENT;
use crate::domain::value::{Kind, Maker, ObjId, Val};
use crate::evaluate::block::Frame;
use crate::evaluate::ops::Operation;
use crate::solve::pass::{Pass, Res};
use crate::source::tables::{Procedure, Sameness};

impl Pass<'_> {
    /// The result of a call of one of the library's procedures, if its table is keyed.
    pub fn call_on_table(
        &mut self,
        procedure: Procedure,
        args: &[Val],
        frame: Frame,
        id: ExprId,
    ) -> Res<Option<Val>> {
        if procedure == Procedure::Make {
            return Ok(self.new_table(args[0], args[1], self.maker(id, frame)));
        }
        let table = self.identify(args[0]);
        let Some((record, sameness)) = self.keyed_type(table) else { return Ok(None) };
        match procedure {
            Procedure::IsFound => {
                let is_absent = self.op(Op::Prim(Prim::IsEq), &[args[1], ABSENT], frame, id)?;
                return self.op(Op::Prim(Prim::Not), &[is_absent], frame, id).map(Some);
            }
            Procedure::Value => return Ok(Some(args[1])),
            Procedure::Make | Procedure::Find | Procedure::Set => {}
        }
        let key = self.identify(args[1]);
        let Some(key) = self.key_number(key, sameness) else { return Ok(None) };
        match procedure {
            Procedure::Set => self.op(Op::RecordSet(record, key), &[table, args[2]], frame, id),
            _ => self.op(Op::RecordRef(record, key), &[table], frame, id),
        }
        .map(Some)
    }

    fn new_table(&mut self, same: Val, hash: Val, maker: Maker) -> Option<Val> {
        let (Val::Prim(same), Kind::Closure(hash)) = (same, self.store[hash.as_obj()?].kind) else {
            return None;
        };
        let record = self.job.source.tables.as_ref()?.keyed(Sameness::of(same)?);
        // A hash function of the user's might fail, or have an effect.
        if self.program.funs[hash].span.is_known() || self.store.doubts.is_hashed(maker) {
            return None;
        }
        let table = self.allocate(Kind::Record(record), &[], maker).as_obj()?;
        self.store.make_table(table, &[]);
        let (object, _) = self.store.newborn(table);
        (object.mutable, object.writable, object.status) = (Fields::ALL, Fields::ALL, Status::Virtual);
        self.scope.mutables.push(table);
        Some(Val::Obj(table))
    }

    /// The type of `table`, if it may be keyed and can be no other table.
    fn keyed_type(&mut self, table: Val) -> Option<(RecordId, Sameness)> {
        let types = self.job.source.tables.as_ref()?;
        if let Some(obj) = table.as_obj().filter(|&obj| self.store[obj].kind != Kind::Choice) {
            return types.sameness(self.store[obj].kind);
        }
        let (set, owner) = (self.possibilities(table), self.owner());
        let sets = &mut self.store.sets;
        let kinds = sets.of(set).iter().filter_map(|&id| Some(sets.members().allocation(id)?.kind));
        let (record, sameness) = kinds.filter_map(|kind| types.sameness(kind)).next()?;
        let mut others = types.all().filter(|&other| other != record);
        others
            .all(|other| sets.claim(set, Test::Kind(Kind::Record(other)), false, owner))
            .then_some((record, sameness))
    }

    fn key_number(&mut self, key: Val, sameness: Sameness) -> Option<u32> {
        let key = match (key, self.store.of_kind(key, Kind::String).map(|text| self.store.field(text, 0))) {
            (Val::Const(symbol), _) if symbol.is_symbol() && sameness != Sameness::Text => symbol,
            (_, Some(Val::Const(text))) if sameness != Sameness::Identity => {
                self.store.constants.canonical(text)
            }
            _ => return None,
        };
        Some(self.store.constants.keys.number(key))
    }

    /// Reads or writes the entry of a table that the store has.
    pub fn access_entry(&mut self, table: ObjId, key: u32, operation: Operation) -> Option<Val> {
        match *operation.args {
            [_, val] if self.store[table].status == Status::Virtual => {
                let field = self.store.field_for(table, key);
                self.write(table, field, val, operation)
            }
            [_, _] => None,
            _ => Some(self.store.entry(table, key)).filter(|&val| val != Val::Unknown),
        }
    }

    /// Notes that the library's own code is about to look at `val`, which therefore must not be a keyed table.
    pub fn require_hashed(&mut self, val: Val) {
        let Some(types) = self.job.source.tables.as_ref() else { return };
        if let Some(obj) = val.as_obj().filter(|&obj| self.store[obj].kind != Kind::Choice) {
            match self.store[obj] {
                ref object if !object.is_table => return,
                ref object if matches!(object.home, Home::Born(_)) => {
                    return self.misjudged.push(Maker { site: object.site, context: object.context });
                }
                _ => {}
            }
        }
        let (set, owner) = (self.possibilities(val), self.owner());
        for record in types.all().skip(1) {
            self.store.sets.claim(set, Test::Kind(Kind::Record(record)), false, owner);
        }
        let makers: Vec<Maker> =
            self.store.sets.of(set).iter().filter_map(|&id| self.table_maker(id)).collect();
        self.misjudged.extend(makers);
    }

    fn table_maker(&self, id: MemberId) -> Option<Maker> {
        let made = self.store.sets.members().allocation(id)?;
        self.job.source.tables.as_ref()?.sameness(made.kind).map(|_| made.maker)
    }

    /// Learns which keyed tables should not have been, and says whether there are any.
    pub fn review_tables(&mut self) -> bool {
        let sets = &self.store.sets;
        let visible = sets
            .all_facts()
            .filter(|&(id, _)| sets.is_visible(id))
            .filter_map(|(id, _)| self.table_maker(id));
        let makers: Vec<Maker> = visible.chain(self.misjudged.iter().copied()).collect();
        self.store.doubts.hash(&makers);
        !makers.is_empty()
    }
}
