//! The allocator of a process that is Residua's own. A library cannot choose one, and has to ask beforehand.

use std::alloc::{GlobalAlloc, Layout, System};

use residua_frontend::memory::Refused;

use crate::ports::signals;

/// The system's allocator, but a refusal is an error like any other: it sends off what the program has written,
/// says what happened, and ends the process with status 1.
pub struct ExitOnRefusal;

#[inline]
fn granted(address: *mut u8) -> *mut u8 {
    if address.is_null() { exit() } else { address }
}

#[cold]
fn exit() -> ! {
    signals::write_buffers();
    for text in ["Error: ", Refused::MESSAGE, "\n"] {
        // SAFETY: the pointer is to this many bytes.
        unsafe { libc::write(libc::STDERR_FILENO, text.as_ptr().cast(), text.len()) };
    }
    // SAFETY: it has no preconditions. Unlike `exit`, it runs nothing that might allocate.
    unsafe { libc::_exit(1) }
}

// SAFETY: every call is passed on to the system's allocator.
unsafe impl GlobalAlloc for ExitOnRefusal {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        granted(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        granted(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, address: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's promise.
        granted(unsafe { System.realloc(address, layout, size) })
    }

    unsafe fn dealloc(&self, address: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(address, layout) }
    }
}
