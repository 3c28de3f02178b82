//! Which words of a frame, and which registers, are live at a return address.
//!
//! Only the register allocator knows where a value lies, and Cranelift's stack maps would make it spill every value
//! across every slow path. So liveness is worked out from the machine code, for a function that the collector
//! finds on the stack and for no other. That costs compiled code nothing.

mod decode;
mod liveness;
mod marks;

use std::cell::OnceCell;

use residua_runtime::machine::Describe;

use liveness::Liveness;
pub(crate) use marks::{Marks, mark};

/// A function that is ready to run.
pub(crate) struct Function {
    pub(crate) address: usize,
    pub(crate) length: usize,
    pub(crate) marks: Marks,
}

/// Describes the frames of `functions`.
///
/// # Safety
/// Their code must stay in place for as long as the result is called.
pub(crate) unsafe fn describe(functions: Vec<Function>) -> Describe {
    let mut functions: Vec<_> = functions.into_iter().map(|function| (function, OnceCell::new())).collect();
    functions.sort_by_key(|(function, _)| function.address);
    Box::new(move |site| {
        let index = functions.partition_point(|(function, _)| function.address < site).checked_sub(1)?;
        let (function, liveness) = &functions[index];
        let liveness = liveness.get_or_init(|| {
            // SAFETY: the caller's promise.
            let code = unsafe { std::slice::from_raw_parts(function.address as *const u8, function.length) };
            decode::decode(code, &function.marks).map(|code| Liveness::of(&code))
        });
        let frame = liveness.as_ref().and_then(|liveness| liveness.frame_at(site - function.address));
        debug_assert!(frame.is_some(), "Cranelift has made code of a shape that the decoder does not expect");
        frame
    })
}
