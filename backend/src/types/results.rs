//! The type of each primitive's result. Wider operands never give a narrower one.

use residua_frontend::prim::{Prim, Size};

use super::Type;

impl Type {
    /// Whether the [`result`](Type::result) of `prim` may depend on the types of its operands.
    pub(crate) fn follows_operands(prim: Prim) -> bool {
        prim == Prim::MakeVector || (Prim::Add..=Prim::Atan).contains(&prim)
    }

    /// What `prim` may give for operands of these types, if it does not fail.
    pub(crate) fn result(prim: Prim, operands: &[Type]) -> Type {
        use Prim::*;
        let (first, last) = (operands.first().copied().unwrap_or(Type::NONE), operands.last());
        let small = |width: u8| {
            let holds = operands.iter().all(|ty| ty.and(Type::EXACT).is(Type::FIXNUM)) && Type::fits(width);
            if holds { Type::fixnum(width) } else { Type::EXACT }
        };
        let widest =
            || operands.iter().filter(|ty| ty.may_be(Type::FIXNUM)).map(|ty| ty.width).max().unwrap_or(0);
        match prim {
            Add | Sub if operands.len() <= 2 => contagion(operands, small(widest() + 1)),
            Mul | Square if (1..=2).contains(&operands.len()) => contagion(operands, small(2 * widest() + 1)),
            Quotient | FloorQuotient | Abs => contagion(operands, small(widest() + 1)),
            Min | Max | Floor | Ceiling | Round | Truncate => contagion(operands, small(widest())),
            Remainder | Modulo
                if let Some(divisor) = last.filter(|ty| ty.and(Type::EXACT).is(Type::FIXNUM)) =>
            {
                contagion(operands, Type::fixnum(divisor.width))
            }
            Add | Sub | Mul | Div | Remainder | Modulo | Gcd | Lcm | Numerator | Denominator => {
                contagion(operands, Type::EXACT)
            }
            Inexact => contagion(operands, Type::FLONUM),
            Exp | Sin | Cos | Tan | Atan => contagion(operands, Type::REAL),
            Sqrt | Log | Asin | Acos if !operands.iter().any(|ty| ty.may_be(Type::EXACT)) => Type::INEXACT,
            Sqrt | Log | Asin | Acos | Expt | MakeRectangular | MakePolar => Type::NUMBER,
            RealPart | ImagPart | Magnitude | Angle | Rationalize | ImpDiv | ImpRem => Type::REAL,
            Exact | IntegerSqrt | CurrentJiffy | JiffiesPerSecond => Type::EXACT,
            CurrentSecond => Type::FLONUM,
            VectorLength | StringLength | BytevectorLength => Type::INDEX,
            CharToInteger => Type::fixnum(21),
            BytevectorRef => Type::fixnum(8),
            ReadByte | PeekByte => Type::fixnum(8) | Type::SPECIAL,
            StringRef | IntegerToChar | CharUpcase | CharDowncase | CharFoldcase => Type::CHAR,
            ReadChar | PeekChar => Type::CHAR | Type::SPECIAL,
            StringToSymbol => Type::SYMBOL,
            List if operands.is_empty() => Type::NULL,
            Cons | List => Type::PAIR,
            Vector => Type::vector(operands.len()),
            MakeVector if first.may_be(Type::FIXNUM) => Type::vector(first.least as usize),
            MakeVector => Type::NONE,
            MakeString | String | Substring | StringAppend | StringCopy | SymbolToString | NumberToString => {
                Type::STRING
            }
            MakeBytevector | Bytevector | BytevectorCopy | BytevectorAppend => Type::BYTES,
            MakeCell => Type::OTHER,
            CellSet | SetCar | SetCdr | VectorSet | StringSet | BytevectorSet | EofObject => Type::SPECIAL,
            _ if prim.info().size == Size::Test => Type::BOOLEAN,
            _ => Type::ANY,
        }
    }
}

/// The result of arithmetic that is inexact if any operand is, and is otherwise of type `exact`.
fn contagion(operands: &[Type], exact: Type) -> Type {
    let all = |kind| operands.iter().all(|ty| ty.may_be(kind));
    let any = |kind| all(Type::NUMBER) && operands.iter().any(|ty| ty.may_be(kind));
    let cases =
        [(all(Type::EXACT), exact), (any(Type::FLONUM), Type::FLONUM), (any(Type::COMPLEX), Type::INEXACT)];
    cases.into_iter().filter(|case| case.0).fold(Type::NONE, |ty, case| ty | case.1)
}

#[cfg(test)]
mod tests {
    use residua_frontend::number::Number;
    use residua_runtime::{Value, Vm};

    use super::*;

    fn samples(vm: &mut Vm) -> Vec<Value> {
        let integers =
            [0, 1, -1, 2, 7, -8, 1 << 30, -(1 << 31), (1 << 62) - 1, -(1 << 62), 1 << 62, i64::MIN];
        let reals = [0.0, -0.0, 1.0, -2.0, 0.5, 1e300, f64::INFINITY, f64::NAN].map(Number::Real);
        let others = [Number::Complex(1.0, 0.0), Number::Complex(0.0, 1.0)];
        let numbers = integers.map(Number::Int).into_iter().chain(reals).chain(others);
        let mut samples: Vec<Value> = numbers.map(|number| vm.number(number)).collect();
        samples.push(vm.apply(Prim::Div, &[1.into(), 2.into()]).unwrap());
        samples.extend([Value::NULL, Value::TRUE, Value::char('a'), vm.string("1"), vm.bytevector(&[255])]);
        samples.extend([vm.cons(Value::NULL, Value::NULL), vm.vector(&[Value::NULL]), vm.symbol("a")]);
        samples
    }

    #[test]
    fn every_result_is_of_its_type() {
        let mut vm = Vm::with_limits(residua_runtime::Limits { memory: 16 << 20, stack: 0 }).unwrap();
        let samples = samples(&mut vm);
        let pairs = samples.iter().flat_map(|&a| samples.iter().map(move |&b| vec![a, b]));
        let lists: Vec<Vec<Value>> =
            samples.iter().map(|&a| vec![a]).chain(pairs).chain([Vec::new()]).collect();
        for &prim in Prim::ALL.iter().filter(|prim| prim.info().effect != residua_frontend::prim::Effect::Io)
        {
            for operands in lists.iter().filter(|operands| prim.accepts(operands.len())) {
                let Ok(result) = vm.apply(prim, operands) else { continue };
                let types: Vec<Type> = operands.iter().map(|&operand| Type::of(operand, &vm)).collect();
                let narrow = Type::result(prim, &types);
                let wide = Type::result(prim, &vec![Type::ANY; types.len()]);
                assert_eq!(narrow | Type::of(result, &vm), narrow, "{prim:?} of {types:?}");
                assert_eq!(narrow | wide, wide, "{prim:?} of {types:?}");
                assert!(Type::follows_operands(prim) || narrow == wide, "{prim:?} of {types:?}");
                if matches!(
                    prim,
                    Prim::Lt | Prim::Gt | Prim::Le | Prim::Ge | Prim::IsPositive | Prim::IsNegative
                ) {
                    assert!(types.iter().all(|ty| ty.is(Type::REAL)), "{prim:?} of {types:?}");
                }
            }
        }
    }
}
