//! The passages between compiled code, which runs on a stack of its own, and the runtime.
//!
//! While a request is served, the Scheme stack ends in six words: `r14`, `r13`, `r12`, `rbx`, `rbp` and a
//! return address. They are all the state there is, so the collector can scan it and a continuation can
//! replace it. `r15` always points to the [`Registers`].

use std::arch::naked_asm;
use std::mem::offset_of;

use super::Frame;
use crate::layout::{CLOSURE, Registers};

#[cfg(not(all(target_arch = "x86_64", target_os = "linux")))]
compile_error!("Residua's runtime needs x86-64 Linux");

/// The distance from the saved stack pointer to the saved frame pointer.
pub(super) const SAVED_FRAME: usize = 32;
/// The server's answer that resumes compiled code. Any answer but these two is a procedure to call,
/// which does not return.
pub(super) const RESUME: u64 = 0;
/// The server's answer that abandons compiled code.
pub(super) const LEAVE: u64 = 2;
/// The request that the stack barrier makes.
pub(super) const BARRIER: u32 = 0;

/// Calls `procedure` on the Scheme stack with the first `count` arguments, and stores its result.
#[unsafe(naked)]
pub(super) unsafe extern "sysv64" fn enter(procedure: u64, count: u64, registers: *mut Registers) {
    naked_asm!(
        "push rbp", "push rbx", "push r12", "push r13", "push r14", "push r15", "push rax",
        "mov r15, rdx",
        "mov [r15 + {host}], rsp",
        "mov rsp, [r15 + {scheme}]",
        "xor ebp, ebp", "xor ebx, ebx", "xor r12d, r12d", "xor r13d, r13d", "xor r14d, r14d",
        "mov rdx, [r15 + {arguments}]",
        "mov rcx, [r15 + {arguments} + 8]",
        "mov r8, [r15 + {arguments} + 16]",
        "mov r9, [r15 + {arguments} + 24]",
        "call [rdi + {code}]",
        "mov [r15 + {result}], rax",
        "jmp {leave}",
        host = const offset_of!(Registers, host_stack),
        scheme = const offset_of!(Registers, scheme_stack),
        arguments = const offset_of!(Registers, arguments),
        result = const offset_of!(Registers, result),
        code = const 8 - CLOSURE,
        leave = sym leave,
    )
}

#[unsafe(naked)]
unsafe extern "sysv64" fn leave() {
    naked_asm!(
        "mov rsp, [r15 + {host}]",
        "pop rax", "pop r15", "pop r14", "pop r13", "pop r12", "pop rbx", "pop rbp",
        "ret",
        host = const offset_of!(Registers, host_stack),
    )
}

/// Defines a stub that has the request in the registers served by `$server`, and returns its result by `$back`.
macro_rules! stub {
    ($(#[$doc:meta])* $name:ident, $server:ident, $back:literal) => {
        $(#[$doc])*
        #[unsafe(naked)]
        pub(super) unsafe extern "sysv64" fn $name() {
            naked_asm!(
                "push rbp", "push rbx", "push r12", "push r13", "push r14",
                "mov [r15 + {scheme}], rsp",
                "mov rsp, [r15 + {host}]",
                "mov rdi, [r15 + {machine}]",
                "call {serve}",
                "mov rsp, [r15 + {scheme}]",
                "test rax, rax",
                "jnz 2f",
                "mov rax, [r15 + {result}]",
                "pop r14", "pop r13", "pop r12", "pop rbx", "pop rbp",
                $back,
                "2:",
                "cmp rax, {leaving}",
                "je {leave}",
                "mov rdi, rax",
                "mov esi, 1",
                "mov rdx, [r15 + {result}]",
                "lea rbp, [rsp + {frame}]",
                "jmp {handler}",
                host = const offset_of!(Registers, host_stack),
                scheme = const offset_of!(Registers, scheme_stack),
                machine = const offset_of!(Registers, machine),
                result = const offset_of!(Registers, result),
                handler = sym call_handler,
                frame = const SAVED_FRAME,
                leaving = const LEAVE,
                serve = sym super::serve::$server,
                leave = sym leave,
            )
        }
    };
}

stub!(
    /// Makes any request.
    request, serve, "ret"
);
stub!(
    /// Makes the request of `%capture`.
    capture, serve_capture, "ret"
);
stub!(
    /// Makes the request of `%resume`. It does not go back to its caller, as the processor expects a return to.
    resume, serve_resume, "pop rcx; jmp rcx"
);

/// Calls the procedure in `rdi` on top of the frame of a request.
#[unsafe(naked)]
unsafe extern "sysv64" fn call_handler() {
    naked_asm!("call [rdi + {code}]", "ud2", code = const 8 - CLOSURE)
}

/// The return address that stands for the frame of a request: the end of the call in [`call_handler`].
pub(super) fn stub_site() -> usize {
    call_handler as *const () as usize + 3
}

/// The frames of the stubs, by their return addresses. They hold nothing but registers, in the order of the pushes.
pub(super) fn frames() -> [(usize, Frame); 2] {
    let pushed = |registers: &[u8]| Frame {
        saved: registers.iter().copied().zip((8..).step_by(8)).collect(),
        ..Frame::default()
    };
    [
        (stub_site(), pushed(&[3, 12, 13, 14])),
        (finish_quiet_request as *const () as usize + 5, pushed(&[0, 1, 2, 6, 7, 8, 9, 10, 11])),
    ]
}

/// Like [`request`], but keeps every register, so that a slow path costs the fast one nothing.
#[unsafe(naked)]
pub(super) unsafe extern "sysv64" fn quiet_request() {
    naked_asm!(
        "push rbp",
        "mov rbp, rsp",
        "push rax", "push rcx", "push rdx", "push rsi", "push rdi", "push r8", "push r9", "push r10", "push r11",
        "push 0",
        "sub rsp, 128",
        ".irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15",
        "movsd [rsp + 8 * \\n], xmm\\n",
        ".endr",
        "jmp {rest}",
        rest = sym finish_quiet_request,
    )
}

/// The rest of [`quiet_request`]. It starts with the call, so that the return address is known.
#[unsafe(naked)]
unsafe extern "sysv64" fn finish_quiet_request() {
    naked_asm!(
        "call {request}",
        ".irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15",
        "movsd xmm\\n, [rsp + 8 * \\n]",
        ".endr",
        "add rsp, 136",
        "pop r11", "pop r10", "pop r9", "pop r8", "pop rdi", "pop rsi", "pop rdx", "pop rcx", "pop rax",
        "pop rbp",
        "ret",
        request = sym request,
    )
}

/// What the frame below the stack barrier returns to.
#[unsafe(naked)]
pub(super) unsafe extern "sysv64" fn barrier() {
    naked_asm!(
        "push qword ptr [r15 + {original}]",
        "mov dword ptr [r15 + {number}], {barrier}",
        "jmp {quiet}",
        original = const offset_of!(Registers, barrier_return),
        number = const offset_of!(Registers, request),
        barrier = const BARRIER,
        quiet = sym quiet_request,
    )
}
