//! What the specializer knows of the library's hash tables, which are written in Scheme.

use residua_frontend::ir::{Fun, Program, RecordId, RecordType};
use residua_frontend::prim::Prim;
use residua_frontend::source::Span;

use crate::domain::value::Kind;

/// A procedure of `library/srfi-69.scm` that works on keyed tables too. All others see a table through these.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Procedure {
    Make,
    Find,
    IsFound,
    Value,
    Set,
}

impl Procedure {
    pub fn of(fun: &Fun) -> Option<Procedure> {
        match fun.name.as_deref().filter(|_| !fun.span.is_known())? {
            "empty-table" => Some(Procedure::Make),
            "table-entry" => Some(Procedure::Find),
            "entry-found?" => Some(Procedure::IsFound),
            "entry-value" => Some(Procedure::Value),
            "hash-table-set!" => Some(Procedure::Set),
            _ => None,
        }
    }
}

/// How a table compares its keys.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sameness {
    Identity,
    Text,
    Contents,
}

impl Sameness {
    const ALL: [Sameness; 3] = [Sameness::Identity, Sameness::Text, Sameness::Contents];

    pub fn of(prim: Prim) -> Option<Sameness> {
        match prim {
            Prim::IsEq | Prim::IsEqv => Some(Sameness::Identity),
            Prim::StringEq => Some(Sameness::Text),
            Prim::IsEqual => Some(Sameness::Contents),
            _ => None,
        }
    }
}

/// The record type of the library's tables, and one for the keyed tables of each [`Sameness`].
pub struct TableTypes {
    pub hashed: RecordId,
    keyed: [RecordId; 3],
}

impl TableTypes {
    /// Adds the keyed types to a program that has hash tables.
    pub fn add(program: &mut Program) -> Option<TableTypes> {
        let (hashed, _) = program
            .records
            .iter()
            .find(|(_, record)| !record.span.is_known() && &*record.name == "hash-table")?;
        let keyed = RecordType {
            name: "table".into(),
            constructor: None,
            predicate: None,
            fields: Vec::new(),
            span: Span::NONE,
        };
        Some(TableTypes { hashed, keyed: Sameness::ALL.map(|_| program.records.push(keyed.clone())) })
    }

    pub fn keyed(&self, sameness: Sameness) -> RecordId {
        self.keyed[sameness as usize]
    }

    /// All four types, the library's first.
    pub fn all(&self) -> impl Iterator<Item = RecordId> {
        std::iter::once(self.hashed).chain(self.keyed)
    }

    /// The type and the sameness of a keyed table.
    pub fn sameness(&self, kind: Kind) -> Option<(RecordId, Sameness)> {
        self.keyed.into_iter().zip(Sameness::ALL).find(|&(record, _)| kind == Kind::Record(record))
    }
}
