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

use crate::code::Birth;
use crate::constants::Constants;
use crate::value::{DynId, Kind, ObjId, Site, Val};

/// Who may change an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Status {
    /// Nobody.
    Immutable,
    /// The specializer alone, which therefore knows every field.
    Virtual,
    /// The analysis says that it may change, and this pass bets that it no longer does.
    Frozen,
    /// The specializer, and residual code at known points: see [`registers`](crate::registers).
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
    /// Whether it may be `eq?` to another object of the store.
    pub loose: bool,
    pub status: Status,
    pub anchor: Option<Anchor>,
    /// Whether all that it reaches has escaped.
    leaked: bool,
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
    Status(ObjId, Status, bool),
    Anchor(ObjId, Option<Anchor>),
}

/// How a bet on the objects of a site was lost.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Loss {
    Written,
    Escaped,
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
    /// The sites of frozen objects that changed or escaped, and of continuations that escaped. A pass that
    /// has any is void.
    pub lost_bets: Vec<(Site, Loss)>,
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
            lost_bets: Vec::new(),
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
            leaked: false,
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
            Change::Status(obj, status, leaked) => {
                let object = &mut self.objects[obj];
                Change::Status(obj, replace(&mut object.status, status), replace(&mut object.leaked, leaked))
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
        if self[obj].status == Status::Virtual {
            self.change(Change::Status(obj, Status::Frozen, false));
        }
        self.change(Change::Anchor(obj, Some(anchor)));
    }

    /// Anchors, on every path, an object that reaches nothing mutable.
    pub fn anchor_inert(&mut self, obj: ObjId, hash: u64) {
        self.objects[obj].anchor = Some(Anchor { serial: 0, inert: true, hash });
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
            Change::Status(obj, ..) => Change::Status(obj, self[obj].status, self[obj].leaked),
            Change::Anchor(obj, _) => Change::Anchor(obj, self[obj].anchor),
        };
        self.trail[mark..].iter().map(now).collect()
    }

    pub fn redo(&mut self, changes: &[Change]) {
        for &change in changes {
            self.change(change);
        }
    }

    /// Hands `val` to residual code, which may then change all that it reaches.
    #[inline]
    pub fn escape(&mut self, val: Val) {
        if matches!(val, Val::Obj(_)) {
            self.escape_but(val, |anchor| anchor.inert);
        }
    }

    /// The same, but for what the top level has settled.
    pub fn escape_unsettled(&mut self, val: Val) {
        self.escape_but(val, |anchor| anchor.serial == 0);
    }

    fn escape_but(&mut self, val: Val, spared: impl Fn(Anchor) -> bool) {
        let mut pending: smallvec::SmallVec<[Val; 8]> = smallvec::smallvec![val];
        while let Some(val) = pending.pop() {
            let Val::Obj(obj) = self.resolve(val) else { continue };
            let object = &self[obj];
            if object.leaked || object.anchor.is_some_and(&spared) {
                continue;
            }
            pending.extend(self.fields(obj));
            self.forget(obj);
        }
    }

    /// Records that `obj` has escaped, when the caller knows that what it holds has too.
    pub fn forget(&mut self, obj: ObjId) {
        let object = &self[obj];
        let status = object.status;
        if matches!(status, Status::Immutable | Status::Escaped) {
            return self.change(Change::Status(obj, status, true));
        }
        if status != Status::Virtual || object.kind == Kind::Continuation {
            self.lost_bets.push((object.site, Loss::Escaped));
        }
        self.escapes += 1;
        self.change(Change::Status(obj, Status::Escaped, true));
        for field in 0..self[obj].len() {
            if self[obj].is_mutable(field) {
                self.set_field(obj, field, Val::Unknown);
            }
        }
    }

    /// Makes a choice a plain dynamic value.
    pub fn dissolve(&mut self, choice: ObjId) {
        self.escape(Val::Obj(choice));
        self.change(Change::Status(choice, Status::Escaped, true));
    }

    pub fn set_status(&mut self, obj: ObjId, status: Status) {
        self.change(Change::Status(obj, status, false));
    }
}
