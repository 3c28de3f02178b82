//! How values and objects lie in memory: the contract between the runtime and compiled code.
//!
//! A word whose low bit is clear is a fixnum. In any other the low four bits are a tag. Objects are
//! aligned to 16 bytes. A pair is two bare words and every other object starts with a header, which no
//! value resembles, so a run of objects can be parsed from its start.

/// The bits that hold a tag.
pub const TAG_MASK: u64 = 15;
/// The tag of a pair: car, cdr.
pub const PAIR: u64 = 1;
/// The tag of a procedure: header, code address, captured words.
pub const CLOSURE: u64 = 3;
/// The tag of an inexact real: header, bits.
pub const FLONUM: u64 = 5;
/// The tag of a vector: header, elements.
pub const VECTOR: u64 = 7;
/// The tag of a record: header with the type in its upper half, fields.
pub const RECORD: u64 = 9;
/// The tag of any other object; its header tells the [`Kind`].
pub const OBJECT: u64 = 11;
/// The tag of a value that is no pointer; its low byte tells the type.
pub const IMMEDIATE: u64 = 13;
/// The tag of a header.
pub const HEADER: u64 = 15;

/// The word that compiled code has in place of a flonum whose double it keeps elsewhere.
pub const UNBOXED: u64 = FLONUM;

/// The low byte of `#f` and `#t`.
pub const BOOLEAN: u64 = IMMEDIATE;
/// The low byte of a character; the scalar value is above it.
pub const CHAR: u64 = 0x10 | IMMEDIATE;
/// The low byte of a symbol; its number in the machine's table is above it.
pub const SYMBOL: u64 = 0x20 | IMMEDIATE;
/// The low byte of the empty list and the other lone constants.
pub const SPECIAL: u64 = 0x30 | IMMEDIATE;

/// A header holds the length from this bit up, so shifting by one bit less gives it as a fixnum.
pub const LENGTH_SHIFT: u32 = 9;
/// One byte of the card table stands for `1 << CARD_SHIFT` bytes of heap.
pub const CARD_SHIFT: u32 = 9;

/// What an object with a header is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Kind {
    /// Its length counts elements.
    Vector,
    /// Its length counts the code address and the captured words.
    Closure,
    /// Its length counts fields.
    Record,
    /// One value.
    Cell,
    /// Multiple values on their way through an unknown call.
    Values,
    /// An error object.
    Condition,
    /// A double.
    Flonum,
    /// Two doubles.
    Complex,
    /// The address of a big integer that the object owns.
    Big,
    /// The address of a fraction that the object owns.
    Ratio,
    /// A handle in the table of ports.
    Port,
    /// Its length counts 32-bit characters.
    String,
    /// Its length counts bytes.
    Bytes,
    /// A piece of a continuation: a copy of stack frames.
    Segment,
    /// Unused words.
    Filler,
}

impl Kind {
    const ALL: [Kind; 16] = {
        use Kind::*;
        [
            Vector, Closure, Record, Cell, Values, Condition, Flonum, Complex, Big, Ratio, Port, String,
            Bytes, Segment, Filler, Filler,
        ]
    };

    /// The header of an object of this kind.
    pub const fn header(self, length: usize) -> u64 {
        (length as u64) << LENGTH_SHIFT | (self as u64) << 4 | HEADER
    }

    #[inline]
    pub(crate) fn of(header: u64) -> Kind {
        Kind::ALL[(header >> 4 & 15) as usize]
    }

    /// Whether every word after the header is a value, or looks like a fixnum.
    #[inline]
    pub(crate) fn holds_values(self) -> bool {
        self as u8 <= Kind::Condition as u8
    }
}

/// The header of a record of type number `id`.
pub const fn record_header(id: u32, fields: usize) -> u64 {
    (id as u64) << 32 | Kind::Record.header(fields)
}

/// The bytes taken by an object of `words` words, header included.
pub const fn rounded(words: usize) -> usize {
    (words * 8 + 15) & !15
}

#[inline]
pub(crate) fn length(header: u64) -> usize {
    let bits = if Kind::of(header) == Kind::Record { header & 0xffff_ffff } else { header };
    (bits >> LENGTH_SHIFT) as usize
}

/// The bytes taken by the object whose first word is `first`.
#[inline]
pub(crate) fn size(first: u64) -> usize {
    if first & TAG_MASK != HEADER {
        return 16;
    }
    let bytes = match Kind::of(first) {
        Kind::String => length(first) * 4,
        Kind::Bytes => length(first),
        _ => length(first) * 8,
    };
    (8 + bytes + 15) & !15
}

/// The number of arguments that a call of an unknown procedure passes in machine registers.
pub const REGISTER_ARGUMENTS: usize = 4;

/// The slot that holds the list of exception handlers.
pub const HANDLERS: usize = 0;
/// The slot that holds the list of `dynamic-wind` calls in progress.
pub const WINDS: usize = 1;
/// The slot that holds `raise`, once a handler has been installed.
pub const RAISE: usize = 2;
/// The slot that holds the program's entry.
pub const ENTRY: usize = 3;
/// The slot that holds the list of parameters that `parameterize` has set, each with the value that it had.
pub const PARAMETERS: usize = 4;
/// The slot that holds the procedure that gives them those values back.
pub const RESTORE: usize = 5;

/// The offset of a slot from the [`Registers`], below which the slots lie. They hold the control state and then the
/// global variables, and the collector treats them as roots.
pub const fn slot_offset(index: usize) -> i32 {
    -8 * (index as i32 + 1)
}

/// The state that compiled code reaches through its pinned register.
#[repr(C)]
pub struct Registers {
    /// The next free byte of the nursery.
    pub next: usize,
    /// Inline allocation may go up to here.
    pub end: usize,
    /// A stack pointer below this means overflow.
    pub stack_limit: usize,
    /// The answer of the last request to the runtime.
    pub result: u64,
    /// The number of the request being made.
    pub request: u32,
    /// The site of the last call from the user's code into the library.
    pub caller: u32,
    /// The number of arguments of a call, for the requests that need it, with the call's site above it.
    pub count: u64,
    /// The number of polls left before the clock is read.
    pub fuel: u64,
    /// The stack pointer of compiled code while the runtime runs.
    pub scheme_stack: usize,
    /// The stack pointer of the runtime while compiled code runs.
    pub host_stack: usize,
    /// The return address that the stack barrier has replaced.
    pub barrier_return: usize,
    /// The machine that serves requests.
    pub machine: usize,
    /// Its [`Vm`](crate::Vm).
    pub vm: usize,
    /// The doubles of the operands, and then of the result, of an arithmetic request that are [`UNBOXED`].
    pub doubles: [f64; 2],
    /// Operands of a request, and the arguments or results of a call that do not fit in registers. They run
    /// on past the end of this structure, as far as the machine has room.
    pub arguments: [u64; 0],
}
