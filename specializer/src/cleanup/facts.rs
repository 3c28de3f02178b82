//! What is known of values at one point of a walk, and what follows for an operation on them.

use cranelift_entity::SecondaryMap;
use residua_frontend::datum::{Data, Datum, DatumId};
use residua_frontend::ir::{Atom, Atoms, Op, RecordId, VarId};
use residua_frontend::number::Number;
use residua_frontend::prim::{Effect, Prim, Size};
use rustc_hash::FxHashMap;

/// The most operands of an operation that is remembered.
const WIDEST: usize = 4;

/// A set of values. Any two are disjoint, but for `Unknown` and the numeric ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    #[default]
    Unknown,
    Number,
    Real,
    /// An exact integer.
    Integer,
    Boolean,
    Null,
    Pair,
    /// A vector with at least so many elements.
    Vector(usize),
    String,
    Char,
    Symbol,
    Procedure,
    Record(RecordId),
    /// A cell that was made with a value.
    Cell,
}

#[derive(Clone, Copy, Default)]
struct Fact {
    kind: Kind,
    /// A datum that it is `eqv?` to.
    value: Option<DatumId>,
    truth: Option<bool>,
}

type Operation = (Op, Atoms);

enum Change {
    Fact(VarId, Fact),
    Result(Operation, Option<(Atom, u32)>),
}

/// Facts that a walk adds, and takes back when it leaves their scope.
#[derive(Default)]
pub struct Facts {
    vars: SecondaryMap<VarId, Fact>,
    /// What an operation gave, and in which function or, if it reads, in which state of memory.
    results: FxHashMap<Operation, (Atom, u32)>,
    trail: Vec<Change>,
    /// Names the function being walked. Reuse across functions would only make closures larger.
    pub function: u32,
    /// Names the state of memory.
    pub memory: u32,
    stamps: u32,
}

impl Kind {
    pub fn is_number(self) -> bool {
        self == Kind::Number || self.is_real()
    }

    fn is_real(self) -> bool {
        matches!(self, Kind::Real | Kind::Integer)
    }

    pub fn of(datum: &Datum) -> Kind {
        match datum {
            Datum::Null => Kind::Null,
            Datum::Bool(_) => Kind::Boolean,
            Datum::Char(_) => Kind::Char,
            Datum::Number(Number::Int(_) | Number::Big(_)) => Kind::Integer,
            Datum::Number(Number::Complex(..)) => Kind::Number,
            Datum::Number(_) => Kind::Real,
            Datum::Symbol(_) => Kind::Symbol,
            Datum::String(_) => Kind::String,
            Datum::Pair(..) => Kind::Pair,
            Datum::Vector(items) => Kind::Vector(items.len()),
            Datum::Unspecified | Datum::Eof | Datum::Unassigned | Datum::Bytes(_) => Kind::Unknown,
        }
    }

    /// The kind that `op` tests for.
    pub fn tested_by(op: Op) -> Option<Kind> {
        Some(match op {
            Op::RecordIs(record) => Kind::Record(record),
            Op::Prim(Prim::IsNumber) => Kind::Number,
            Op::Prim(Prim::IsBoolean) => Kind::Boolean,
            Op::Prim(Prim::IsNull) => Kind::Null,
            Op::Prim(Prim::IsPair) => Kind::Pair,
            Op::Prim(Prim::IsVector) => Kind::Vector(0),
            Op::Prim(Prim::IsString) => Kind::String,
            Op::Prim(Prim::IsChar) => Kind::Char,
            Op::Prim(Prim::IsSymbol) => Kind::Symbol,
            Op::Prim(Prim::IsProcedure) => Kind::Procedure,
            _ => return None,
        })
    }

    /// Whether every value of this kind is of the kind `wanted`.
    pub fn is(self, wanted: Kind) -> bool {
        match (self, wanted) {
            (_, Kind::Number) => self.is_number(),
            (_, Kind::Real) => self.is_real(),
            (Kind::Vector(length), Kind::Vector(least)) => length >= least,
            _ => self == wanted,
        }
    }

    /// The least kind that holds both.
    pub fn or(self, other: Kind) -> Kind {
        let kinds = [self, other, Kind::Real, Kind::Number];
        kinds.into_iter().find(|&kind| self.is(kind) && other.is(kind)).unwrap_or_default()
    }

    /// The kind of what `op` gives for operands of these kinds.
    pub fn given_by(op: Op, operands: &[Kind]) -> Kind {
        use Prim::*;
        let all = |wanted| operands.iter().all(|kind| kind.is(wanted));
        match op {
            Op::RecordNew(record) => Kind::Record(record),
            Op::RecordIs(_) => Kind::Boolean,
            Op::Prim(prim) if prim.info().size == Size::Test => Kind::Boolean,
            Op::Prim(prim) if prim.info().size == Size::Length => Kind::Integer,
            Op::Prim(CharToInteger | BytevectorRef) => Kind::Integer,
            Op::Prim(Add | Sub | Mul | Quotient | Remainder | Modulo | Abs) if all(Kind::Integer) => {
                Kind::Integer
            }
            Op::Prim(Add | Sub | Mul | Div) if all(Kind::Real) => Kind::Real,
            Op::Prim(Quotient | Remainder | Modulo | Abs | Max | Min) => Kind::Real,
            Op::Prim(Add | Sub | Mul | Div | Sqrt | Square | Expt | Exact | Inexact) => Kind::Number,
            Op::Prim(Cons) => Kind::Pair,
            Op::Prim(List) if !operands.is_empty() => Kind::Pair,
            Op::Prim(Vector) => Kind::Vector(operands.len()),
            Op::Prim(MakeVector) => Kind::Vector(0),
            Op::Prim(StringRef | IntegerToChar) => Kind::Char,
            _ => Kind::Unknown,
        }
    }

    /// The kind that is both necessary and enough for `op` not to fail, if each operand has it.
    pub fn needed_by(op: Op) -> Option<Kind> {
        use Prim::*;
        Some(match op {
            Op::RecordRef(record, _) => Kind::Record(record),
            Op::Prim(Add | Sub | Mul | NumEq | IsZero) => Kind::Number,
            Op::Prim(Lt | Gt | Le | Ge | IsPositive | IsNegative | Abs) => Kind::Real,
            Op::Prim(Car | Cdr) => Kind::Pair,
            Op::Prim(VectorLength) => Kind::Vector(0),
            Op::Prim(StringLength) => Kind::String,
            Op::Prim(CharToInteger | CharEq) => Kind::Char,
            _ => return None,
        })
    }
}

/// What `op` does besides giving a value or failing.
pub fn effect(op: Op) -> Effect {
    match op {
        Op::Prim(prim) => prim.info().effect,
        Op::RecordNew(_) | Op::RecordIs(_) => Effect::Pure,
        Op::RecordRef(..) => Effect::Read,
        Op::RecordSet(..) => Effect::Write,
        Op::Host(_) => Effect::Io,
    }
}

/// Whether `op` fails on no operands at all.
pub fn never_fails(op: Op) -> bool {
    match op {
        Op::Prim(prim) => !prim.info().fails,
        _ => matches!(op, Op::RecordNew(_) | Op::RecordIs(_)),
    }
}

/// Whether `op` makes a new object.
pub fn allocates(op: Op) -> bool {
    match op {
        Op::Prim(prim) => prim.info().allocates,
        _ => matches!(op, Op::RecordNew(_)),
    }
}

impl Facts {
    pub fn mark(&self) -> usize {
        self.trail.len()
    }

    pub fn undo(&mut self, mark: usize) {
        for change in self.trail.drain(mark..).rev() {
            match change {
                Change::Fact(var, fact) => self.vars[var] = fact,
                Change::Result(operation, Some(result)) => drop(self.results.insert(operation, result)),
                Change::Result(operation, None) => drop(self.results.remove(&operation)),
            }
        }
    }

    /// A name for a function or a state of memory that nothing has had.
    pub fn stamp(&mut self) -> u32 {
        self.stamps += 1;
        self.stamps
    }

    fn update(&mut self, atom: Atom, change: impl FnOnce(&mut Fact)) {
        if let Atom::Var(var) = atom {
            self.trail.push(Change::Fact(var, self.vars[var]));
            change(&mut self.vars[var]);
        }
    }

    pub fn learn_kind(&mut self, atom: Atom, kind: Kind) {
        if matches!(atom, Atom::Var(var) if kind != Kind::Unknown && !self.vars[var].kind.is(kind)) {
            self.update(atom, |fact| fact.kind = kind);
        }
    }

    pub fn learn_truth(&mut self, atom: Atom, truth: bool) {
        self.update(atom, |fact| fact.truth = Some(truth));
    }

    pub fn learn_value(&mut self, atom: Atom, datum: DatumId) {
        self.update(atom, |fact| fact.value = Some(datum));
    }

    /// A datum that `atom` is `eqv?` to.
    pub fn value(&self, atom: Atom) -> Option<DatumId> {
        match atom {
            Atom::Var(var) => self.vars[var].value,
            Atom::Const(datum) => Some(datum),
            Atom::Prim(_) => None,
        }
    }

    pub fn kind(&self, atom: Atom, data: &Data) -> Kind {
        match (self.value(atom), atom) {
            (Some(datum), _) => Kind::of(&data[datum]),
            (None, Atom::Var(var)) => self.vars[var].kind,
            (None, _) => Kind::Procedure,
        }
    }

    /// Whether `atom` counts as true.
    pub fn truth(&self, atom: Atom, data: &Data) -> Option<bool> {
        match (self.value(atom), atom, self.kind(atom, data)) {
            (Some(datum), ..) => Some(data[datum] != Datum::Bool(false)),
            (None, Atom::Var(var), Kind::Unknown | Kind::Boolean) => self.vars[var].truth,
            _ => Some(true),
        }
    }

    fn stamp_for(&self, op: Op) -> u32 {
        if effect(op) == Effect::Pure { self.function } else { self.memory }
    }

    /// Notes that `op` gives `result`, unless it must be run again to get its result.
    pub fn remember(&mut self, op: Op, operands: &[Atom], result: Atom) {
        if matches!(effect(op), Effect::Pure | Effect::Read) && !allocates(op) && operands.len() <= WIDEST {
            let operation = (op, Atoms::from_slice(operands));
            let old = self.results.insert(operation.clone(), (result, self.stamp_for(op)));
            self.trail.push(Change::Result(operation, old));
        }
    }

    /// Forgets what was read, and notes what `op` stores.
    pub fn write(&mut self, op: Op, operands: &[Atom]) {
        self.memory = self.stamp();
        let read = match op {
            Op::RecordSet(record, field) => Op::RecordRef(record, field),
            Op::Prim(Prim::SetCar) => Op::Prim(Prim::Car),
            Op::Prim(Prim::SetCdr) => Op::Prim(Prim::Cdr),
            Op::Prim(Prim::VectorSet) => Op::Prim(Prim::VectorRef),
            Op::Prim(Prim::BytevectorSet) => Op::Prim(Prim::BytevectorRef),
            _ => return,
        };
        if let Some((&value, place)) = operands.split_last() {
            self.remember(read, place, value);
        }
    }

    pub fn recall(&self, op: Op, operands: &[Atom]) -> Option<Atom> {
        let &(result, stamp) =
            self.results.get(&(op, Atoms::from_slice(operands.get(..WIDEST + 1).unwrap_or(operands))))?;
        (stamp == self.stamp_for(op)).then_some(result)
    }

    /// Whether `op` cannot fail on `operands`.
    pub fn is_total(&self, op: Op, operands: &[Atom], data: &Data) -> bool {
        let is = |index: usize, wanted| self.kind(operands[index], data).is(wanted);
        let natural = |index: usize| match self.value(operands[index]).map(|datum| &data[datum]) {
            Some(&Datum::Number(Number::Int(value))) => usize::try_from(value).ok(),
            _ => None,
        };
        match op {
            _ if never_fails(op) => true,
            Op::RecordSet(record, _) => is(0, Kind::Record(record)),
            Op::Prim(Prim::SetCar | Prim::SetCdr) => is(0, Kind::Pair),
            Op::Prim(Prim::VectorRef | Prim::VectorSet) => {
                natural(1).is_some_and(|at| is(0, Kind::Vector(at + 1)))
            }
            Op::Prim(Prim::MakeVector) => natural(0).is_some_and(|length| length <= 1 << 16),
            Op::Prim(Prim::Quotient | Prim::Remainder | Prim::Modulo) => {
                is(0, Kind::Integer) && natural(1).is_some_and(|divisor| divisor > 0)
            }
            _ => Kind::needed_by(op).is_some_and(|kind| (0..operands.len()).all(|index| is(index, kind))),
        }
    }
}
