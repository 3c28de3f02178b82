//! Stubs for the arithmetic that compiled code did not expect to meet flonums in.
//!
//! Each serves the request for one primitive on two flonums, or on a flonum and a small fixnum, and changes no
//! register. Anything else goes on to [`quiet_request`]. So a wrong guess costs about what a box does.

use std::arch::naked_asm;
use std::mem::offset_of;

use residua_frontend::prim::Prim;

use super::switch::quiet_request;
use crate::Value;
use crate::layout::{FLONUM, Kind, Registers, TAG_MASK};

pub(super) type Stub = unsafe extern "sysv64" fn();

/// The stub for a request to apply `prim` to two operands.
pub(super) fn stub(prim: Prim) -> Option<Stub> {
    Some(match prim {
        Prim::Add => add,
        Prim::Sub => subtract,
        Prim::Mul => multiply,
        Prim::Div => divide,
        Prim::NumEq => equal,
        Prim::Lt => less,
        Prim::Le => less_or_equal,
        Prim::Gt => greater,
        Prim::Ge => greater_or_equal,
        _ => return None,
    })
}

/// `$work` has the operands in `xmm0` and `xmm1`, and leaves the result in `rax`. `$zero` looks at the flags of
/// an exact operand. Either may jump to `8f` to give up.
macro_rules! stub {
    ($name:ident, $zero:literal, [$($work:expr),*], $($constants:tt)*) => {
        #[unsafe(naked)]
        unsafe extern "sysv64" fn $name() {
            naked_asm!(
                "push rax", "push rcx",
                "movsd [rsp - 8], xmm0", "movsd [rsp - 16], xmm1",
                "mov eax, [r15 + {arguments}]", "or eax, [r15 + {arguments} + 8]", "test al, 1", "jz 8f",
                ".irp n, 0,1",
                "mov rax, [r15 + {arguments} + 8 * \\n]",
                "lea ecx, [rax - {tag}]", "test cl, {mask}", "jnz 2f",
                "movsd xmm\\n, [rax + 8 - {tag}]",
                "jmp 3f",
                "2:",
                "movsxd rcx, eax", "cmp rcx, rax", "jne 8f",
                "sar ecx, 1", "jc 8f", $zero,
                "xorps xmm\\n, xmm\\n", "cvtsi2sd xmm\\n, ecx",
                "3:",
                ".endr",
                $($work,)*
                "mov [r15 + {result}], rax",
                "movsd xmm0, [rsp - 8]", "movsd xmm1, [rsp - 16]", "pop rcx", "pop rax",
                "ret",
                "8:",
                "movsd xmm0, [rsp - 8]", "movsd xmm1, [rsp - 16]", "pop rcx", "pop rax",
                "jmp {quiet}",
                arguments = const offset_of!(Registers, arguments),
                result = const offset_of!(Registers, result),
                tag = const FLONUM,
                mask = const TAG_MASK,
                quiet = sym quiet_request,
                $($constants)*
            )
        }
    };
}

/// An exact zero has rules of its own in these.
macro_rules! operation {
    ($name:ident, $instruction:literal) => {
        stub!(
            $name,
            "jz 8f",
            [
                concat!($instruction, " xmm0, xmm1"),
                "mov rax, [r15 + {next}]", "lea rcx, [rax + 16]", "cmp rcx, [r15 + {end}]", "ja 8f",
                "mov [r15 + {next}], rcx",
                "mov qword ptr [rax], {header}", "movsd [rax + 8], xmm0", "add rax, {tag}"
            ],
            next = const offset_of!(Registers, next),
            end = const offset_of!(Registers, end),
            header = const Kind::Flonum.header(1),
        );
    };
}

macro_rules! comparison {
    ($name:ident, $instruction:literal, $first:literal, $second:literal) => {
        stub!(
            $name,
            "",
            [
                concat!($instruction, " ", $first, ", ", $second),
                concat!("movd eax, ", $first),
                "and eax, {step}", "add eax, {no}"
            ],
            no = const Value::FALSE.0,
            step = const Value::TRUE.0 - Value::FALSE.0,
        );
    };
}

operation!(add, "addsd");
operation!(subtract, "subsd");
operation!(multiply, "mulsd");
operation!(divide, "divsd");
comparison!(equal, "cmpeqsd", "xmm0", "xmm1");
comparison!(less, "cmpltsd", "xmm0", "xmm1");
comparison!(less_or_equal, "cmplesd", "xmm0", "xmm1");
comparison!(greater, "cmpltsd", "xmm1", "xmm0");
comparison!(greater_or_equal, "cmplesd", "xmm1", "xmm0");
