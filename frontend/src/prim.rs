//! The one description of each primitive: its name, arity, effect and size relation.
//!
//! A primitive calls no procedure, returns one value, and keeps no operand but in the object that it
//! constructs or writes. A name that starts with `%` is internal; of those only cells reach a residual.

/// What a primitive does besides giving a value or failing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    /// Nothing, and no mutation can change its result.
    Pure,
    /// It reads contents of its operands that may be mutated.
    Read,
    /// It changes the contents of its first operand, and may read those of the others.
    Write,
    /// It touches the world, or state inside the runtime. It never runs at specialization time.
    Io,
}

/// How a primitive's result relates to its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Size {
    /// A boolean.
    Test,
    /// A new object that holds the operands.
    Construct,
    /// An object that the first operand holds.
    Select,
    /// A character or a byte of the first operand.
    Element,
    /// The number of elements of the operand.
    Length,
    /// No relation, and the result holds no operand.
    Other,
}

/// The description of a primitive.
#[derive(Clone, Copy, Debug)]
pub struct Info {
    /// Its name in Scheme.
    pub name: &'static str,
    /// The fewest operands.
    pub least: usize,
    /// The most operands; `usize::MAX` for any number.
    pub most: usize,
    /// Its effect.
    pub effect: Effect,
    /// Whether some operands make it raise an error.
    pub fails: bool,
    /// Whether its result is a new object that `eq?` tells from all others.
    pub allocates: bool,
    /// Its size relation.
    pub size: Size,
}

const MANY: usize = usize::MAX;
const TOTAL: u8 = 0;
const FAILS: u8 = 1;
const NEW: u8 = 2;

macro_rules! primitives {
    ($($prim:ident $name:literal, $least:literal..=$most:expr, $effect:ident, $flags:expr, $size:ident;)*) => {
        /// A primitive operation.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        #[repr(u16)]
        pub enum Prim {
            $(#[doc = concat!("`", $name, "`")] $prim,)*
        }

        impl Prim {
            /// Every primitive, in the order of its discriminant.
            pub const ALL: &[Prim] = &[$(Prim::$prim,)*];

            /// The primitive with this name.
            pub fn named(name: &str) -> Option<Prim> {
                match name {
                    $($name => Some(Prim::$prim),)*
                    _ => None,
                }
            }
        }

        static TABLE: &[Info] = &[$(Info {
            name: $name,
            least: $least,
            most: $most,
            effect: Effect::$effect,
            fails: ($flags) & FAILS != 0,
            allocates: ($flags) & NEW != 0,
            size: Size::$size,
        },)*];
    };
}

impl Prim {
    /// Its description.
    pub fn info(self) -> &'static Info {
        &TABLE[self as usize]
    }

    /// Whether it takes `count` operands.
    pub fn accepts(self, count: usize) -> bool {
        (self.info().least..=self.info().most).contains(&count)
    }
}

primitives! {
    // Cells: assigned variables. `%cell-ref` fails on a cell that holds `Unassigned`.
    MakeCell "%make-cell", 1..=1, Pure, NEW, Construct;
    CellRef "%cell-ref", 1..=1, Read, FAILS, Select;
    CellSet "%cell-set!", 2..=2, Write, TOTAL, Other;
    // Control, which only compiled code can run. `library/control.scm` describes them.
    Register "%register", 1..=1, Io, TOTAL, Other;
    SetRegister "%set-register!", 2..=2, Io, TOTAL, Other;
    Capture "%capture", 0..=0, Io, TOTAL, Other;
    IsCaptured "%captured?", 1..=1, Io, TOTAL, Test;
    Resume "%resume", 2..=2, Io, FAILS, Other;
    MakeCondition "%make-condition", 2..=2, Io, NEW, Construct;
    IsCondition "%condition?", 1..=1, Io, TOTAL, Test;
    ConditionRef "%condition-ref", 2..=2, Io, FAILS, Select;
    Abort "%abort", 1..=1, Io, FAILS, Other;
    Exit "%exit", 1..=1, Io, FAILS, Other;
    // Its one result stands for all its operands as multiple values.
    PackValues "%values", 0..=MANY, Io, NEW, Construct;
    // Like `read`, it gives new plain data: see `expand_for_eval`.
    Expand "%expand", 1..=1, Io, FAILS | NEW, Other;
    // Equivalence and types.
    IsEq "eq?", 2..=2, Pure, TOTAL, Test;
    IsEqv "eqv?", 2..=2, Pure, TOTAL, Test;
    IsEqual "equal?", 2..=2, Read, TOTAL, Test;
    Not "not", 1..=1, Pure, TOTAL, Test;
    IsBoolean "boolean?", 1..=1, Pure, TOTAL, Test;
    BooleanEq "boolean=?", 2..=MANY, Pure, FAILS, Test;
    IsSymbol "symbol?", 1..=1, Pure, TOTAL, Test;
    SymbolEq "symbol=?", 2..=MANY, Pure, FAILS, Test;
    IsProcedure "procedure?", 1..=1, Pure, TOTAL, Test;
    IsNull "null?", 1..=1, Pure, TOTAL, Test;
    IsPair "pair?", 1..=1, Pure, TOTAL, Test;
    IsVector "vector?", 1..=1, Pure, TOTAL, Test;
    IsString "string?", 1..=1, Pure, TOTAL, Test;
    IsBytevector "bytevector?", 1..=1, Pure, TOTAL, Test;
    IsChar "char?", 1..=1, Pure, TOTAL, Test;
    IsEof "eof-object?", 1..=1, Pure, TOTAL, Test;
    EofObject "eof-object", 0..=0, Pure, TOTAL, Other;
    // Pairs.
    Cons "cons", 2..=2, Pure, NEW, Construct;
    List "list", 0..=MANY, Pure, NEW, Construct;
    Car "car", 1..=1, Read, FAILS, Select;
    Cdr "cdr", 1..=1, Read, FAILS, Select;
    SetCar "set-car!", 2..=2, Write, FAILS, Other;
    SetCdr "set-cdr!", 2..=2, Write, FAILS, Other;
    IsList "list?", 1..=1, Read, TOTAL, Test;
    // Vectors.
    Vector "vector", 0..=MANY, Pure, NEW, Construct;
    MakeVector "make-vector", 1..=2, Pure, FAILS | NEW, Construct;
    VectorLength "vector-length", 1..=1, Pure, FAILS, Length;
    VectorRef "vector-ref", 2..=2, Read, FAILS, Select;
    VectorSet "vector-set!", 3..=3, Write, FAILS, Other;
    // Numbers.
    IsNumber "number?", 1..=1, Pure, TOTAL, Test;
    IsComplex "complex?", 1..=1, Pure, TOTAL, Test;
    IsReal "real?", 1..=1, Pure, TOTAL, Test;
    IsRational "rational?", 1..=1, Pure, TOTAL, Test;
    IsInteger "integer?", 1..=1, Pure, TOTAL, Test;
    IsExactInteger "exact-integer?", 1..=1, Pure, TOTAL, Test;
    IsExact "exact?", 1..=1, Pure, FAILS, Test;
    IsInexact "inexact?", 1..=1, Pure, FAILS, Test;
    IsNan "nan?", 1..=1, Pure, FAILS, Test;
    IsFinite "finite?", 1..=1, Pure, FAILS, Test;
    IsInfinite "infinite?", 1..=1, Pure, FAILS, Test;
    IsZero "zero?", 1..=1, Pure, FAILS, Test;
    IsPositive "positive?", 1..=1, Pure, FAILS, Test;
    IsNegative "negative?", 1..=1, Pure, FAILS, Test;
    IsOdd "odd?", 1..=1, Pure, FAILS, Test;
    IsEven "even?", 1..=1, Pure, FAILS, Test;
    NumEq "=", 1..=MANY, Pure, FAILS, Test;
    Lt "<", 1..=MANY, Pure, FAILS, Test;
    Gt ">", 1..=MANY, Pure, FAILS, Test;
    Le "<=", 1..=MANY, Pure, FAILS, Test;
    Ge ">=", 1..=MANY, Pure, FAILS, Test;
    Add "+", 0..=MANY, Pure, FAILS, Other;
    Sub "-", 1..=MANY, Pure, FAILS, Other;
    Mul "*", 0..=MANY, Pure, FAILS, Other;
    Div "/", 1..=MANY, Pure, FAILS, Other;
    Max "max", 1..=MANY, Pure, FAILS, Other;
    Min "min", 1..=MANY, Pure, FAILS, Other;
    Abs "abs", 1..=1, Pure, FAILS, Other;
    Quotient "quotient", 2..=2, Pure, FAILS, Other;
    Remainder "remainder", 2..=2, Pure, FAILS, Other;
    Modulo "modulo", 2..=2, Pure, FAILS, Other;
    FloorQuotient "floor-quotient", 2..=2, Pure, FAILS, Other;
    Gcd "gcd", 0..=MANY, Pure, FAILS, Other;
    Lcm "lcm", 0..=MANY, Pure, FAILS, Other;
    Numerator "numerator", 1..=1, Pure, FAILS, Other;
    Denominator "denominator", 1..=1, Pure, FAILS, Other;
    Floor "floor", 1..=1, Pure, FAILS, Other;
    Ceiling "ceiling", 1..=1, Pure, FAILS, Other;
    Truncate "truncate", 1..=1, Pure, FAILS, Other;
    Round "round", 1..=1, Pure, FAILS, Other;
    Exact "exact", 1..=1, Pure, FAILS, Other;
    Inexact "inexact", 1..=1, Pure, FAILS, Other;
    Square "square", 1..=1, Pure, FAILS, Other;
    Sqrt "sqrt", 1..=1, Pure, FAILS, Other;
    Expt "expt", 2..=2, Pure, FAILS, Other;
    Exp "exp", 1..=1, Pure, FAILS, Other;
    Log "log", 1..=2, Pure, FAILS, Other;
    Sin "sin", 1..=1, Pure, FAILS, Other;
    Cos "cos", 1..=1, Pure, FAILS, Other;
    Tan "tan", 1..=1, Pure, FAILS, Other;
    Asin "asin", 1..=1, Pure, FAILS, Other;
    Acos "acos", 1..=1, Pure, FAILS, Other;
    Atan "atan", 1..=2, Pure, FAILS, Other;
    IntegerSqrt "%exact-integer-sqrt", 1..=1, Pure, FAILS, Other;
    Rationalize "rationalize", 2..=2, Pure, FAILS, Other;
    MakeRectangular "make-rectangular", 2..=2, Pure, FAILS, Other;
    MakePolar "make-polar", 2..=2, Pure, FAILS, Other;
    RealPart "real-part", 1..=1, Pure, FAILS, Other;
    ImagPart "imag-part", 1..=1, Pure, FAILS, Other;
    Magnitude "magnitude", 1..=1, Pure, FAILS, Other;
    Angle "angle", 1..=1, Pure, FAILS, Other;
    NumberToString "number->string", 1..=2, Pure, FAILS | NEW, Other;
    StringToNumber "string->number", 1..=2, Read, FAILS, Other;
    // On fixnums alone. Only the analyzers use them, for their sets.
    BitAnd "%bit-and", 2..=2, Pure, FAILS, Other;
    BitOr "%bit-or", 2..=2, Pure, FAILS, Other;
    // Characters and symbols.
    CharToInteger "char->integer", 1..=1, Pure, FAILS, Other;
    IntegerToChar "integer->char", 1..=1, Pure, FAILS, Other;
    CharEq "char=?", 1..=MANY, Pure, FAILS, Test;
    CharLt "char<?", 1..=MANY, Pure, FAILS, Test;
    CharGt "char>?", 1..=MANY, Pure, FAILS, Test;
    CharLe "char<=?", 1..=MANY, Pure, FAILS, Test;
    CharGe "char>=?", 1..=MANY, Pure, FAILS, Test;
    CharCiEq "char-ci=?", 1..=MANY, Pure, FAILS, Test;
    CharCiLt "char-ci<?", 1..=MANY, Pure, FAILS, Test;
    CharCiGt "char-ci>?", 1..=MANY, Pure, FAILS, Test;
    CharCiLe "char-ci<=?", 1..=MANY, Pure, FAILS, Test;
    CharCiGe "char-ci>=?", 1..=MANY, Pure, FAILS, Test;
    IsAlphabetic "char-alphabetic?", 1..=1, Pure, FAILS, Test;
    IsNumeric "char-numeric?", 1..=1, Pure, FAILS, Test;
    IsWhitespace "char-whitespace?", 1..=1, Pure, FAILS, Test;
    IsUpperCase "char-upper-case?", 1..=1, Pure, FAILS, Test;
    IsLowerCase "char-lower-case?", 1..=1, Pure, FAILS, Test;
    DigitValue "digit-value", 1..=1, Pure, FAILS, Other;
    CharUpcase "char-upcase", 1..=1, Pure, FAILS, Other;
    CharDowncase "char-downcase", 1..=1, Pure, FAILS, Other;
    CharFoldcase "char-foldcase", 1..=1, Pure, FAILS, Other;
    SymbolToString "symbol->string", 1..=1, Pure, FAILS | NEW, Other;
    StringToSymbol "string->symbol", 1..=1, Read, FAILS, Other;
    // Strings.
    String "string", 0..=MANY, Pure, FAILS | NEW, Other;
    MakeString "make-string", 1..=2, Pure, FAILS | NEW, Other;
    StringLength "string-length", 1..=1, Pure, FAILS, Length;
    StringRef "string-ref", 2..=2, Read, FAILS, Element;
    StringSet "string-set!", 3..=3, Write, FAILS, Other;
    StringEq "string=?", 1..=MANY, Read, FAILS, Test;
    StringLt "string<?", 1..=MANY, Read, FAILS, Test;
    StringGt "string>?", 1..=MANY, Read, FAILS, Test;
    StringLe "string<=?", 1..=MANY, Read, FAILS, Test;
    StringGe "string>=?", 1..=MANY, Read, FAILS, Test;
    StringCiEq "string-ci=?", 1..=MANY, Read, FAILS, Test;
    StringCiLt "string-ci<?", 1..=MANY, Read, FAILS, Test;
    StringCiGt "string-ci>?", 1..=MANY, Read, FAILS, Test;
    StringCiLe "string-ci<=?", 1..=MANY, Read, FAILS, Test;
    StringCiGe "string-ci>=?", 1..=MANY, Read, FAILS, Test;
    Substring "substring", 3..=3, Read, FAILS | NEW, Other;
    StringAppend "string-append", 0..=MANY, Read, FAILS | NEW, Other;
    StringCopy "string-copy", 1..=3, Read, FAILS | NEW, Other;
    StringCopyInto "string-copy!", 3..=5, Write, FAILS, Other;
    StringFill "string-fill!", 2..=4, Write, FAILS, Other;
    StringUpcase "string-upcase", 1..=1, Read, FAILS | NEW, Other;
    StringDowncase "string-downcase", 1..=1, Read, FAILS | NEW, Other;
    StringFoldcase "string-foldcase", 1..=1, Read, FAILS | NEW, Other;
    // Bytevectors.
    Bytevector "bytevector", 0..=MANY, Pure, FAILS | NEW, Other;
    MakeBytevector "make-bytevector", 1..=2, Pure, FAILS | NEW, Other;
    BytevectorLength "bytevector-length", 1..=1, Pure, FAILS, Length;
    BytevectorRef "bytevector-u8-ref", 2..=2, Read, FAILS, Element;
    BytevectorSet "bytevector-u8-set!", 3..=3, Write, FAILS, Other;
    BytevectorCopy "bytevector-copy", 1..=3, Read, FAILS | NEW, Other;
    BytevectorCopyInto "bytevector-copy!", 3..=5, Write, FAILS, Other;
    BytevectorAppend "bytevector-append", 0..=MANY, Read, FAILS | NEW, Other;
    Utf8ToString "utf8->string", 1..=3, Read, FAILS | NEW, Other;
    StringToUtf8 "string->utf8", 1..=3, Read, FAILS | NEW, Other;
    // Ports. `%current-port` numbers the console's input 0, its output 1 and its errors 2.
    IsPort "port?", 1..=1, Pure, TOTAL, Test;
    IsInputPort "input-port?", 1..=1, Pure, TOTAL, Test;
    IsOutputPort "output-port?", 1..=1, Pure, TOTAL, Test;
    IsTextualPort "textual-port?", 1..=1, Pure, TOTAL, Test;
    IsBinaryPort "binary-port?", 1..=1, Pure, TOTAL, Test;
    IsInputPortOpen "input-port-open?", 1..=1, Io, FAILS, Test;
    IsOutputPortOpen "output-port-open?", 1..=1, Io, FAILS, Test;
    CurrentPort "%current-port", 1..=1, Io, FAILS, Other;
    SetCurrentPort "%set-current-port!", 2..=2, Io, FAILS, Other;
    OpenInputString "open-input-string", 1..=1, Io, FAILS | NEW, Other;
    OpenOutputString "open-output-string", 0..=0, Io, FAILS | NEW, Other;
    GetOutputString "get-output-string", 1..=1, Io, FAILS | NEW, Other;
    OpenInputBytevector "open-input-bytevector", 1..=1, Io, FAILS | NEW, Other;
    OpenOutputBytevector "open-output-bytevector", 0..=0, Io, FAILS | NEW, Other;
    GetOutputBytevector "get-output-bytevector", 1..=1, Io, FAILS | NEW, Other;
    OpenInputFile "open-input-file", 1..=1, Io, FAILS | NEW, Other;
    OpenOutputFile "open-output-file", 1..=1, Io, FAILS | NEW, Other;
    OpenBinaryInputFile "open-binary-input-file", 1..=1, Io, FAILS | NEW, Other;
    OpenBinaryOutputFile "open-binary-output-file", 1..=1, Io, FAILS | NEW, Other;
    ClosePort "close-port", 1..=1, Io, FAILS, Other;
    CloseInputPort "close-input-port", 1..=1, Io, FAILS, Other;
    CloseOutputPort "close-output-port", 1..=1, Io, FAILS, Other;
    // Imp's `/`, `%`, `=`, check of a predicate, `read` and `write`. Only its programs and their residuals use them.
    ImpDiv "%imp/", 2..=2, Pure, FAILS, Other;
    ImpRem "%imp%", 2..=2, Pure, FAILS, Other;
    ImpEqual "%imp=", 2..=2, Pure, TOTAL, Test;
    ImpTruth "%imp-truth", 1..=1, Pure, FAILS, Test;
    ImpRead "%imp-read", 0..=0, Io, FAILS, Other;
    ImpWrite "%imp-write", 1..=1, Io, FAILS, Other;
    // Input and output.
    Display "display", 1..=2, Io, FAILS, Other;
    Write "write", 1..=2, Io, FAILS, Other;
    Newline "newline", 0..=1, Io, FAILS, Other;
    WriteShared "write-shared", 1..=2, Io, FAILS, Other;
    WriteSimple "write-simple", 1..=2, Io, FAILS, Other;
    WriteChar "write-char", 1..=2, Io, FAILS, Other;
    WriteString "write-string", 1..=4, Io, FAILS, Other;
    WriteByte "write-u8", 1..=2, Io, FAILS, Other;
    WriteBytevector "write-bytevector", 1..=4, Io, FAILS, Other;
    FlushOutputPort "flush-output-port", 0..=1, Io, FAILS, Other;
    ReadDatum "read", 0..=1, Io, FAILS | NEW, Other;
    ReadChar "read-char", 0..=1, Io, FAILS, Other;
    PeekChar "peek-char", 0..=1, Io, FAILS, Other;
    IsCharReady "char-ready?", 0..=1, Io, FAILS, Test;
    ReadLine "read-line", 0..=1, Io, FAILS | NEW, Other;
    ReadString "read-string", 1..=2, Io, FAILS | NEW, Other;
    ReadByte "read-u8", 0..=1, Io, FAILS, Other;
    PeekByte "peek-u8", 0..=1, Io, FAILS, Other;
    IsByteReady "u8-ready?", 0..=1, Io, FAILS, Test;
    ReadBytevector "read-bytevector", 1..=2, Io, FAILS | NEW, Other;
    // It also changes the contents of its first operand.
    ReadBytevectorInto "read-bytevector!", 1..=4, Io, FAILS, Other;
    // The system. Like `read`, `command-line` and `get-environment-variables` give new lists of plain data.
    FileExists "file-exists?", 1..=1, Io, FAILS, Test;
    DeleteFile "delete-file", 1..=1, Io, FAILS, Other;
    CurrentSecond "current-second", 0..=0, Io, TOTAL, Other;
    CurrentJiffy "current-jiffy", 0..=0, Io, TOTAL, Other;
    JiffiesPerSecond "jiffies-per-second", 0..=0, Io, TOTAL, Other;
    CommandLine "command-line", 0..=0, Io, FAILS | NEW, Other;
    GetEnvironmentVariable "get-environment-variable", 1..=1, Io, FAILS | NEW, Other;
    GetEnvironmentVariables "get-environment-variables", 0..=0, Io, FAILS | NEW, Other;
}
