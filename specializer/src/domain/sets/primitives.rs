//! What flows through an operation that stays in the residual.

use residua_frontend::ir::Op;
use residua_frontend::prim::{Prim, Size};

use super::{Access, Mark, Member, Rule, SetId, Sets, Slot, Type, Writer};
use crate::domain::value::{Kind, Maker, Val};

impl Access {
    /// The field that `op` reads or writes in its first operand. `index` is its second, if that is known.
    pub fn of(op: Op, index: Option<u32>) -> Option<Access> {
        let (kind, field) = match op {
            Op::RecordRef(record, field) | Op::RecordSet(record, field) => {
                (Kind::Record(record), Some(field))
            }
            Op::Prim(Prim::Car | Prim::SetCar) => (Kind::Pair, Some(0)),
            Op::Prim(Prim::Cdr | Prim::SetCdr) => (Kind::Pair, Some(1)),
            Op::Prim(Prim::CellRef | Prim::CellSet) => (Kind::Cell, Some(0)),
            Op::Prim(Prim::VectorRef | Prim::VectorSet) => (Kind::Vector, index),
            Op::Prim(Prim::StringSet | Prim::StringCopyInto | Prim::StringFill) => (Kind::String, Some(0)),
            Op::Prim(Prim::BytevectorSet | Prim::BytevectorCopyInto | Prim::ReadBytevectorInto) => {
                (Kind::Bytes, Some(0))
            }
            _ => return None,
        };
        Some(Access { kind, field })
    }
}

/// The type of the result of a primitive that neither tests nor gives an object that holds values.
fn result_type(prim: Prim) -> Type {
    use Prim::*;
    match prim {
        Add | Sub | Mul | Div | Max | Min | Abs | Quotient | Remainder | Modulo | FloorQuotient | Gcd
        | Lcm | Numerator | Denominator | Floor | Ceiling | Truncate | Round | Exact | Inexact | Square
        | Sqrt | Expt | Exp | Log | Sin | Cos | Tan | Asin | Acos | Atan | IntegerSqrt | Magnitude
        | BitAnd | BitOr | CharToInteger | VectorLength | StringLength | BytevectorLength | BytevectorRef
        | CurrentSecond | CurrentJiffy | JiffiesPerSecond => Type::Number,
        IntegerToChar | CharUpcase | CharDowncase | CharFoldcase | StringRef => Type::Char,
        StringToSymbol => Type::Symbol,
        NumberToString | SymbolToString | String | MakeString | Substring | StringAppend | StringCopy
        | StringUpcase | StringDowncase | StringFoldcase | Utf8ToString | GetOutputString => Type::String,
        _ => Type::Plain,
    }
}

impl Sets<'_> {
    /// The set of the result of `op`. `index` is its second operand, if that is a known index.
    pub fn operation(&mut self, op: Op, args: &[SetId], index: Option<u32>, maker: Maker) -> SetId {
        if !self.is_on() {
            return self.foreign;
        }
        if let Some(access) = Access::of(op, index) {
            self.check_operands(access, args, false);
            if matches!(op, Op::RecordRef(..))
                || matches!(op, Op::Prim(prim) if prim.info().size == Size::Select)
            {
                self.watch(args[0], Rule::Read(access));
                return self.derive(args[0], |to| Rule::Load(access, to));
            }
            self.watch(args[0], Rule::Store(access, args[args.len() - 1], Writer::Indirect));
            let is_read = op == Op::Prim(Prim::ReadBytevectorInto);
            return self.only(if is_read {
                Member::Any(Type::Plain)
            } else {
                Member::Constant(Val::UNSPECIFIED)
            });
        }
        let fields: Vec<(Slot, SetId)> = (0..).map(Slot::At).zip(args.iter().copied()).collect();
        let len = Some(args.len() as u32);
        let prim = match op {
            Op::Prim(prim) => prim,
            Op::RecordNew(record) => return self.construct(maker, Kind::Record(record), len, &fields),
            Op::RecordIs(_) => return self.booleans,
            Op::RecordRef(..) | Op::RecordSet(..) | Op::Host(_) => {
                args.iter().for_each(|&arg| self.mark(arg, Mark::Read));
                return self.foreign;
            }
        };
        match prim {
            Prim::Cons => self.construct(maker, Kind::Pair, len, &fields),
            Prim::MakeCell => self.construct(maker, Kind::Cell, len, &fields),
            Prim::Vector | Prim::MakeVector => {
                let fill = self.only(Member::Constant(Val::UNSPECIFIED));
                let items = match (prim, args) {
                    (Prim::MakeVector, [_]) => &[fill],
                    (Prim::MakeVector, _) => &args[1..],
                    _ => args,
                };
                let fields: Vec<(Slot, SetId)> = items.iter().map(|&item| (Slot::Anywhere, item)).collect();
                self.construct(maker, Kind::Vector, None, &fields)
            }
            Prim::List => {
                let items = self.empty();
                args.iter().for_each(|&arg| self.connect(arg, items));
                self.list_of(maker, items)
            }
            _ => self.opaque(prim, args),
        }
    }

    /// Shows the operands that an access may fail for, and so report. `is_in_range` if its index cannot be to blame.
    pub fn check_operands(&mut self, access: Access, args: &[SetId], is_in_range: bool) {
        match access.kind {
            Kind::Vector if !is_in_range => args[..2].iter().for_each(|&arg| self.mark(arg, Mark::Shown)),
            Kind::String | Kind::Bytes => args.iter().for_each(|&arg| self.mark(arg, Mark::Shown)),
            Kind::Cell => {}
            kind => self.mark_unless(args[0], kind, Mark::Shown),
        }
    }

    /// A primitive whose result holds none of its operands.
    fn opaque(&mut self, prim: Prim, args: &[SetId]) -> SetId {
        let info = prim.info();
        let is_internal = matches!(info.size, Size::Construct | Size::Select);
        let has_scalar = args.iter().any(|&arg| self.is_scalar(arg));
        for &arg in args {
            match prim {
                _ if is_internal => self.mark(arg, Mark::Lent),
                Prim::IsEq | Prim::IsEqv | Prim::ImpEqual if has_scalar => {}
                Prim::IsEq | Prim::IsEqv | Prim::ImpEqual => self.mark(arg, Mark::Compared),
                Prim::IsEqual if has_scalar => {}
                Prim::VectorLength => self.mark_unless(arg, Kind::Vector, Mark::Shown),
                Prim::IsList => _ = self.tails(arg),
                Prim::IsEqual | Prim::Display | Prim::Write | Prim::WriteShared | Prim::WriteSimple => {
                    self.mark(arg, Mark::Read)
                }
                Prim::Expand => self.mark(arg, Mark::Lent),
                _ if info.fails => self.mark(arg, Mark::Shown),
                _ => {}
            }
        }
        match prim {
            _ if is_internal => self.foreign,
            _ if info.size == Size::Test => self.booleans,
            Prim::ReadDatum
            | Prim::Expand
            | Prim::CommandLine
            | Prim::GetEnvironmentVariables
            | Prim::ImpRead => self.foreign,
            _ => self.only(Member::Any(result_type(prim))),
        }
    }
}
