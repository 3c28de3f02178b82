//! The store at specialization time: objects, what is known of their fields, and a trail to undo changes.
//!
//! Every write that the program makes is also emitted, as a statement that survives only if the residual
//! builds the object. So the object in memory, if there is one, is always up to date, and an escape has
//! nothing to flush: it only forgets.

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use residua_bta::Fields;
use residua_frontend::datum::DatumId;
use residua_frontend::ir::VarId;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::domain::constants::Constants;
use crate::domain::doubts::Doubts;
use crate::domain::narrow::{Narrowed, Origins};
use crate::domain::sets::{MemberId, SetId, Sets, Slot, Times};
use crate::domain::tables;
use crate::domain::value::{DynId, Kind, Maker, ObjId, Site, Val};
use crate::residual::code::Birth;
/// Who may change an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Status {
    /// Nobody, as the analysis proves or this pass assumes.
    Immutable,
    /// The specializer alone, which therefore knows every field.
    Virtual,
    /// The specializer, and residual code at known points: see [`registers`](crate::policy::registers).
    Register,
    /// Residual code. Its mutable fields are [`Val::Unknown`], unless they are sealed.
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
/// holds is anchored too, and it has escaped wherever a key names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Anchor {
    /// Whether the top level settled it.
    pub global: bool,
    /// Whether it reaches no state, and so may be syntax.
    pub is_finished: bool,
    /// Recognizes it in another pass.
    pub hash: u64,
}

/// A pair, vector, record, cell, closure or string.
#[derive(Debug)]
pub struct Object {
    pub kind: Kind,
    /// The fields that may change, and those that the analysis allows to.
    pub mutable: Fields,
    pub writable: Fields,
    pub site: Site,
    /// See [`Maker::context`].
    pub context: u64,
    pub times: Times,
    /// What stands for it in sets, once one has needed it.
    pub member: Option<MemberId>,
    pub home: Home,
    /// The first variable of the source that named it.
    pub label: Option<VarId>,
    /// Whether it may be `eq?` to another object of the store. A loose choice is among
    /// [variants](crate::evaluate::variants), which its tag numbers from 0.
    pub loose: bool,
    pub status: Status,
    pub anchor: Option<Anchor>,
    /// Whether it has escaped on this path, with all that it reaches.
    pub has_escaped: bool,
    /// Whether it reaches nothing mutable, so that it has nothing to lose by an escape.
    pub is_inert: bool,
    /// Whether any path has copied it or let it escape, and so relies on the fields that it cannot change.
    pub is_shared: bool,
    /// Whether the code that made it was thrown away.
    pub is_undone: bool,
    /// Whether it is a [keyed table](super::tables).
    pub is_table: bool,
    /// Whether the specializer has answered a test of its identity.
    pub was_compared: bool,
    /// See [`recover`](super::recover).
    pub is_closed: Option<bool>,
    pub is_hoisted: bool,
    /// Whether all that may be known through it is hoisted too.
    pub is_portable: bool,
    pub is_recovered: bool,
    sealed: Option<u32>,
    start: u32,
    initial: u32,
    len: u32,
}

impl Object {
    pub fn len(&self) -> usize {
        self.len as usize
    }

    pub fn is_built_at_load(&self) -> bool {
        matches!(self.home, Home::Born(birth) if birth.block.is_top_level())
    }

    pub fn is_mutable(&self, field: usize) -> bool {
        self.mutable.0 & self.kind.field_bit(field) != 0
    }
}

/// A part of an object's state, as it was or as it is to become.
#[derive(Clone, Copy, Debug)]
pub enum Change {
    Field(ObjId, u32, Val),
    Status(ObjId, Status),
    Escaped(ObjId, bool),
    /// Whether this field is the last of the registers.
    Register(ObjId, u32, bool),
    Narrow(DynId, Option<Narrowed>),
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
    /// The most steps that solving the sets may take, and whether it has had to stop there.
    pub most_steps: usize,
    pub is_exhausted: bool,
    pub doubts: Doubts,
    pub sets: Sets<'a>,
    pub(super) var_sets: SecondaryMap<DynId, Option<SetId>>,
    /// The objects of each member, and their fields that the sets have yet to be given.
    pub(super) made: SecondaryMap<MemberId, SmallVec<[ObjId; 2]>>,
    pub(super) late: Vec<(ObjId, Slot)>,
    /// The objects, up to one, whose members an earlier pass has met.
    pub(super) expected: FxHashMap<MemberId, ObjId>,
    pub(super) searched: ObjId,
    pub(super) recovered: Vec<ObjId>,
    pub(super) constant: FxHashMap<ObjId, bool>,
    /// The start of the entry, and its parameters.
    pub entry: Option<(Birth, Vec<DynId>)>,
    /// The closures that the residual calls, and that may have no code yet.
    pub uncompiled: Vec<ObjId>,
    narrowings: SecondaryMap<DynId, Option<Narrowed>>,
    pub origins: Origins,
    /// Numbers the residual function whose narrowings hold.
    pub epoch: u32,
    /// Whether that function belongs to a closure that is older than the objects of the entry.
    pub is_early: bool,
    /// Whether all the code that follows in that function comes after this point, which lies in no arm of a test.
    pub is_on_spine: bool,
    pub(super) tables: FxHashMap<ObjId, tables::Fields>,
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
    pub fn new(constants: &'a mut Constants, sets: Sets<'a>, doubts: Doubts) -> Store<'a> {
        Store {
            constants,
            objects: PrimaryMap::new(),
            fields: Vec::new(),
            trail: Vec::new(),
            alternatives: Vec::new(),
            tags: FxHashMap::default(),
            escapes: 0,
            steps: 0,
            most_steps: usize::MAX,
            is_exhausted: false,
            doubts,
            sets,
            var_sets: SecondaryMap::new(),
            made: SecondaryMap::new(),
            late: Vec::new(),
            expected: FxHashMap::default(),
            searched: ObjId::new(0),
            recovered: Vec::new(),
            constant: FxHashMap::default(),
            entry: None,
            uncompiled: Vec::new(),
            narrowings: SecondaryMap::new(),
            origins: Origins::default(),
            epoch: 0,
            is_early: false,
            is_on_spine: true,
            tables: FxHashMap::default(),
            registers: Vec::new(),
        }
    }

    /// How many objects there are.
    pub fn len(&self) -> usize {
        self.objects.len()
    }

    /// The memory that the objects take, counted in small objects.
    pub fn size(&self) -> usize {
        self.objects.len() + self.fields.len() / 16
    }

    /// The index that the next object gets; older objects have smaller ones.
    pub fn next(&self) -> ObjId {
        self.objects.next_key()
    }

    pub fn allocate(
        &mut self,
        kind: Kind,
        fields: &[Val],
        mutable: Fields,
        maker: Maker,
        home: Home,
    ) -> ObjId {
        let start = self.fields.len() as u32;
        self.fields.extend_from_slice(fields);
        self.objects.push(Object {
            kind,
            mutable,
            writable: mutable,
            site: maker.site,
            context: maker.context,
            times: Times::Often,
            member: None,
            home,
            label: None,
            loose: false,
            status: if mutable == Fields::NONE { Status::Immutable } else { Status::Virtual },
            anchor: None,
            has_escaped: false,
            is_inert: false,
            is_shared: false,
            is_undone: false,
            is_table: false,
            was_compared: false,
            is_closed: None,
            is_hoisted: false,
            is_portable: false,
            is_recovered: false,
            sealed: None,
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

    /// Adds a field that has always held `blank`. If there is no space for it, the object is moved to where it has `room`.
    pub(super) fn lengthen(&mut self, obj: ObjId, room: Option<usize>, blank: Val) {
        let object = &mut self.objects[obj];
        if let Some(room) = room {
            let starts = [
                (Some(&mut object.start), blank),
                (Some(&mut object.initial), blank),
                (object.sealed.as_mut(), Val::Unknown),
            ];
            for (start, blank) in starts {
                let Some(start) = start else { continue };
                let (old, new) = (*start as usize, self.fields.len());
                self.fields.extend_from_within(old..old + object.len as usize);
                self.fields.resize(new + room, blank);
                *start = new as u32;
            }
        }
        object.len += 1;
    }

    /// The object that `val` is, if it is one of this kind.
    pub fn of_kind(&self, val: Val, kind: Kind) -> Option<ObjId> {
        val.as_obj().filter(|&obj| self[obj].kind == kind)
    }

    pub fn field(&self, obj: ObjId, field: usize) -> Val {
        self.resolve(self.raw_field(obj, field))
    }

    /// A field without what this path knows of the value in it.
    pub fn raw_field(&self, obj: ObjId, field: usize) -> Val {
        self.fields[self[obj].start as usize + field]
    }

    /// The fields that the object has wherever it has escaped, if it is sealed.
    pub(super) fn sealed_fields(&self, obj: ObjId) -> Option<&[Val]> {
        self[obj].sealed.map(|start| &self.fields[start as usize..][..self[obj].len()])
    }

    pub(super) fn set_sealed_fields(&mut self, obj: ObjId, fields: &[Val]) {
        self.objects[obj].sealed = Some(self.fields.len() as u32);
        self.fields.extend_from_slice(fields);
        // A table may yet gain fields.
        self.fields
            .extend(std::iter::repeat_n(Val::Unknown, if self[obj].is_table { fields.len() + 2 } else { 0 }));
    }

    #[inline]
    pub fn narrowed(&self, var: DynId) -> Option<Narrowed> {
        self.narrowings[var].filter(|narrowed| narrowed.epoch == self.epoch)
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

    /// Replaces a choice or a variable by its value, on a path that has tested it.
    #[inline]
    pub fn resolve(&self, val: Val) -> Val {
        match val {
            Val::Dyn(var) => self.narrowed(var).and_then(|narrowed| narrowed.value).unwrap_or(val),
            Val::Obj(choice) if self[choice].kind == Kind::Choice => self.resolve_choice(choice),
            _ => val,
        }
    }

    fn resolve_choice(&self, choice: ObjId) -> Val {
        let object = &self[choice];
        match (self.field(choice, 0).as_index(), object.status, object.home) {
            (Some(tag), ..) if object.loose => self.field(choice, 1 + tag),
            (Some(tag), ..) => self.alternatives[tag],
            (None, Status::Escaped, Home::Var(var)) => self.resolve(Val::Dyn(var)),
            _ => Val::Obj(choice),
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
            Change::Escaped(obj, has) => {
                Change::Escaped(obj, replace(&mut self.objects[obj].has_escaped, has))
            }
            Change::Register(obj, field, present) => {
                match present {
                    true => self.registers.push((obj, field as usize)),
                    false => drop(self.registers.pop()),
                }
                Change::Register(obj, field, !present)
            }
            Change::Narrow(var, narrowed) => {
                Change::Narrow(var, replace(&mut self.narrowings[var], narrowed))
            }
        }
    }

    pub(super) fn change(&mut self, change: Change) {
        let undo = self.swap(change);
        self.trail.push(undo);
    }

    pub fn set_field(&mut self, obj: ObjId, field: usize, val: Val) {
        self.change(Change::Field(obj, field as u32, val));
    }

    /// Has keys name an object from now on.
    pub fn anchor(&mut self, obj: ObjId, anchor: Anchor) {
        (self.objects[obj].anchor, self.objects[obj].is_shared) = (Some(anchor), true);
    }

    /// Lets a field change after all, in an object that nothing has relied on yet.
    pub fn make_mutable(&mut self, obj: ObjId, field: usize) {
        let object = &mut self.objects[obj];
        object.mutable.0 |= object.kind.field_bit(field);
        if object.status == Status::Immutable {
            object.status = Status::Virtual;
        }
    }

    /// Notes that `obj` reaches nothing mutable.
    pub fn make_inert(&mut self, obj: ObjId) {
        (self.objects[obj].is_inert, self.objects[obj].is_shared) = (true, true);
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
            Change::Escaped(obj, _) => Change::Escaped(obj, self[obj].has_escaped),
            Change::Register(obj, field, _) => Change::Register(obj, field, true),
            Change::Narrow(var, _) => Change::Narrow(var, self.narrowings[var]),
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

    pub fn add_register(&mut self, obj: ObjId, field: usize) {
        self.change(Change::Register(obj, field as u32, true));
    }

    pub(super) fn set_escaped(&mut self, obj: ObjId) {
        self.objects[obj].is_shared = true;
        self.change(Change::Escaped(obj, true));
    }
}
