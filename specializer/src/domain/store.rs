//! The store at specialization time: objects, what is known of their fields, and a trail to undo changes.
//!
//! Every write that the program makes is also emitted, as a statement that survives only if the residual
//! builds the object. So the object in memory, if there is one, is always up to date, and an escape has
//! nothing to flush: it only forgets.

use cranelift_entity::PrimaryMap;
use residua_bta::Fields;
use residua_frontend::datum::DatumId;
use residua_frontend::ir::VarId;
use rustc_hash::FxHashMap;

use crate::domain::bets::Bets;
use crate::domain::constants::Constants;
use crate::domain::value::{DynId, Kind, ObjId, Site, Val};
use crate::residual::code::Birth;

/// Who may change an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Status {
    /// Nobody.
    Immutable,
    /// The specializer alone, which therefore knows every field.
    Virtual,
    /// The analysis says that it may change, and this pass bets that it no longer does.
    Frozen,
    /// The specializer, and residual code at known points: see [`registers`](crate::policy::registers).
    Register,
    /// Residual code; its mutable fields are [`Val::Unknown`].
    Escaped,
}

/// How the residual program gets at an object, should it need to.
#[derive(Clone, Copy, Debug)]
pub enum Home {
    /// It builds it at this point.
    Born(Birth),
    /// It is a parameter or a result.
    Var(DynId),
    /// It quotes it.
    Literal(DatumId),
    /// It is a standard procedure.
    Library(VarId),
}

/// Marks an object that memo keys name, where they would otherwise spell out its structure. All that it
/// holds is anchored too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Anchor {
    /// Tells apart the contents that the object had on different paths; 0 if it only ever has one.
    pub serial: u32,
    /// Whether it reaches no mutable object.
    pub inert: bool,
    /// Whether the top level settled it.
    pub global: bool,
    /// Recognizes it in another pass.
    pub hash: u64,
}

/// A pair, vector, record, cell, closure or string.
#[derive(Debug)]
pub struct Object {
    pub kind: Kind,
    pub mutable: Fields,
    pub site: Site,
    pub home: Home,
    /// The first variable of the source that named it.
    pub label: Option<VarId>,
    /// Whether it may be `eq?` to another object of the store. A loose choice is among
    /// [variants](crate::evaluate::variants), which its tag numbers from 0.
    pub loose: bool,
    pub status: Status,
    pub anchor: Option<Anchor>,
    /// Whether some path has frozen it after its birth.
    pub was_frozen: bool,
    /// Whether it is static input that the program can write only after returning it and getting it back.
    pub written_if_returned: bool,
    /// The ways in which it has escaped with all that it reaches, as bits.
    pub reached: u8,
    start: u32,
    initial: u32,
    len: u32,
}

impl Object {
    pub fn len(&self) -> usize {
        self.len as usize
    }

    pub fn is_mutable(&self, field: usize) -> bool {
        self.mutable.contains(if self.kind == Kind::Vector { 0 } else { field })
    }
}

/// A part of an object's state, as it was or as it is to become.
#[derive(Clone, Copy, Debug)]
pub enum Change {
    Field(ObjId, u32, Val),
    Status(ObjId, Status),
    Reached(ObjId, u8),
    /// Whether this field is the last of the registers.
    Register(ObjId, u32, bool),
    Anchor(ObjId, Option<Anchor>),
}

/// The objects of one pass.
pub struct Store<'a> {
    pub constants: &'a mut Constants,
    objects: PrimaryMap<ObjId, Object>,
    fields: Vec<Val>,
    trail: Vec<Change>,
    alternatives: Vec<Val>,
    tags: FxHashMap<Val, u32>,
    /// Counts the mutable objects that have escaped, on any path.
    pub escapes: usize,
    /// The work of following escapes that the pass has yet to count.
    pub steps: usize,
    pub bets: Bets,
    /// The fields of the [registers](crate::policy::registers).
    pub registers: Vec<(ObjId, usize)>,
}

impl std::ops::Index<ObjId> for Store<'_> {
    type Output = Object;

    fn index(&self, obj: ObjId) -> &Object {
        &self.objects[obj]
    }
}

impl<'a> Store<'a> {
    pub fn new(constants: &'a mut Constants) -> Store<'a> {
        Store {
            constants,
            objects: PrimaryMap::new(),
            fields: Vec::new(),
            trail: Vec::new(),
            alternatives: Vec::new(),
            tags: FxHashMap::default(),
            escapes: 0,
            steps: 0,
            bets: Bets::default(),
            registers: Vec::new(),
        }
    }

    /// The index that the next object gets; older objects have smaller ones.
    pub fn next(&self) -> ObjId {
        self.objects.next_key()
    }

    pub fn allocate(&mut self, kind: Kind, fields: &[Val], mutable: Fields, site: Site, home: Home) -> ObjId {
        let start = self.fields.len() as u32;
        self.fields.extend_from_slice(fields);
        self.objects.push(Object {
            kind,
            mutable,
            site,
            home,
            label: None,
            loose: false,
            status: if mutable == Fields::NONE { Status::Immutable } else { Status::Virtual },
            anchor: None,
            was_frozen: false,
            written_if_returned: false,
            reached: 0,
            start,
            initial: start,
            len: fields.len() as u32,
        })
    }

    /// An object and its fields, to complete it or name it. Such changes are never undone.
    pub fn newborn(&mut self, obj: ObjId) -> (&mut Object, &mut [Val]) {
        let object = &mut self.objects[obj];
        let fields = &mut self.fields[object.start as usize..][..object.len as usize];
        (object, fields)
    }

    /// The object that `val` is, if it is one of this kind.
    pub fn of_kind(&self, val: Val, kind: Kind) -> Option<ObjId> {
        val.as_obj().filter(|&obj| self[obj].kind == kind)
    }

    pub fn field(&self, obj: ObjId, field: usize) -> Val {
        self.resolve(self.fields[self[obj].start as usize + field])
    }

    pub fn fields(&self, obj: ObjId) -> impl DoubleEndedIterator<Item = Val> + ExactSizeIterator {
        (0..self[obj].len()).map(move |field| self.field(obj, field))
    }

    /// Whether a field is a choice, even if this path has made it.
    pub fn holds_choice(&self, obj: ObjId) -> bool {
        let fields = &self.fields[self[obj].start as usize..][..self[obj].len()];
        fields.iter().any(|&field| self.of_kind(field, Kind::Choice).is_some())
    }

    /// The fields that the object was made with.
    pub fn initial_fields(&self, obj: ObjId) -> &[Val] {
        &self.fields[self[obj].initial as usize..][..self[obj].len()]
    }

    /// Replaces a choice by its value, on a path that has tested it.
    #[inline]
    pub fn resolve(&self, val: Val) -> Val {
        let Some(choice) = self.of_kind(val, Kind::Choice) else { return val };
        let object = &self[choice];
        match (self.fields[object.start as usize].as_index(), object.status, object.home) {
            (Some(tag), ..) if object.loose => self.field(choice, 1 + tag),
            (Some(tag), ..) => self.alternatives[tag],
            (None, Status::Escaped, Home::Var(var)) => Val::Dyn(var),
            _ => val,
        }
    }

    /// The number that stands for `val` in the tag of any choice.
    pub fn tag(&mut self, val: Val) -> u32 {
        let val = if let Val::Const(value) = val { Val::Const(self.constants.canonical(value)) } else { val };
        *self.tags.entry(val).or_insert_with(|| {
            self.alternatives.push(val);
            self.alternatives.len() as u32 - 1
        })
    }

    /// The tag of the candidate in `field` of a choice.
    pub fn tag_of(&mut self, choice: ObjId, field: usize) -> Val {
        Val::index(if self[choice].loose { field - 1 } else { self.tag(self.field(choice, field)) as usize })
    }

    pub fn alternative(&self, tag: u32) -> Val {
        self.alternatives[tag as usize]
    }

    /// Makes a change and returns the one that undoes it.
    fn swap(&mut self, change: Change) -> Change {
        use std::mem::replace;
        match change {
            Change::Field(obj, field, val) => {
                let object = &mut self.objects[obj];
                let start = object.start as usize;
                if object.initial == object.start {
                    object.initial = self.fields.len() as u32;
                    self.fields.extend_from_within(start..start + object.len());
                }
                Change::Field(obj, field, replace(&mut self.fields[start + field as usize], val))
            }
            Change::Status(obj, status) => {
                Change::Status(obj, replace(&mut self.objects[obj].status, status))
            }
            Change::Reached(obj, ways) => Change::Reached(obj, replace(&mut self.objects[obj].reached, ways)),
            Change::Register(obj, field, present) => {
                match present {
                    true => self.registers.push((obj, field as usize)),
                    false => drop(self.registers.pop()),
                }
                Change::Register(obj, field, !present)
            }
            Change::Anchor(obj, anchor) => {
                Change::Anchor(obj, replace(&mut self.objects[obj].anchor, anchor))
            }
        }
    }

    fn change(&mut self, change: Change) {
        let undo = self.swap(change);
        self.trail.push(undo);
    }

    pub fn set_field(&mut self, obj: ObjId, field: usize, val: Val) {
        self.change(Change::Field(obj, field as u32, val));
    }

    /// Anchors an object on this path, and freezes it if it is virtual.
    pub fn anchor(&mut self, obj: ObjId, anchor: Anchor) {
        if matches!(self[obj].status, Status::Virtual | Status::Register) {
            self.bets.anchor(self[obj].site);
            self.objects[obj].was_frozen |= !anchor.global;
        }
        if self[obj].status == Status::Virtual {
            self.set_status(obj, Status::Frozen);
        }
        self.change(Change::Anchor(obj, Some(anchor)));
    }

    /// Anchors, on every path, an object whose contents are the same on all.
    pub fn anchor_for_good(&mut self, obj: ObjId, inert: bool, hash: u64) {
        self.objects[obj].anchor = Some(Anchor { serial: 0, inert, global: false, hash });
    }

    /// The state to come back to with [`Store::undo`].
    pub fn mark(&self) -> usize {
        self.trail.len()
    }

    pub fn undo(&mut self, mark: usize) {
        while self.trail.len() > mark {
            let Some(change) = self.trail.pop() else { break };
            self.swap(change);
        }
    }

    /// The changes that lead from the state at `mark` to the present one.
    pub fn changes(&self, mark: usize) -> Vec<Change> {
        let now = |&change: &Change| match change {
            Change::Field(obj, field, _) => {
                Change::Field(obj, field, self.fields[(self[obj].start + field) as usize])
            }
            Change::Status(obj, ..) => Change::Status(obj, self[obj].status),
            Change::Reached(obj, _) => Change::Reached(obj, self[obj].reached),
            Change::Register(obj, field, _) => Change::Register(obj, field, true),
            Change::Anchor(obj, _) => Change::Anchor(obj, self[obj].anchor),
        };
        self.trail[mark..].iter().map(now).collect()
    }

    pub fn redo(&mut self, changes: &[Change]) {
        for &change in changes {
            self.change(change);
        }
    }

    pub fn set_status(&mut self, obj: ObjId, status: Status) {
        self.change(Change::Status(obj, status));
    }

    /// Keeps frozen an object that some path has frozen, since a copy of it may have come from that path.
    pub fn freeze(&mut self, obj: ObjId) {
        if self[obj].status == Status::Virtual {
            self.bets.anchor(self[obj].site);
            self.objects[obj].was_frozen = true;
            self.set_status(obj, Status::Frozen);
        }
    }

    pub fn add_register(&mut self, obj: ObjId, field: usize) {
        self.change(Change::Register(obj, field as u32, true));
    }

    pub fn set_reached(&mut self, obj: ObjId, ways: u8) {
        self.change(Change::Reached(obj, ways));
    }
}
