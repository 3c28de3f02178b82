//! Executable memory: one mapping, made once the size of the code is known. A refusal by the system is an error.

use std::io;
use std::sync::{Arc, OnceLock};

use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_jit::{BranchProtection, JITBuilder, JITMemoryKind, JITMemoryProvider, JITModule};
use cranelift_module::{ModuleError, ModuleResult};
use memmap2::{Mmap, MmapMut};

/// The code of a program, which is freed on drop.
pub(crate) struct Code {
    pub(super) module: JITModule,
    /// The bytes that all functions take. It must be set before the first is defined.
    pub(super) size: Arc<OnceLock<usize>>,
}

impl Code {
    pub(super) fn new(isa: OwnedTargetIsa) -> Code {
        let (mut builder, size) =
            (JITBuilder::with_isa(isa, cranelift_module::default_libcall_names()), Arc::default());
        builder.memory_provider(Box::new(Memory {
            size: Arc::clone(&size),
            used: 0,
            writable: None,
            executable: None,
        }));
        Code { module: JITModule::new(builder), size }
    }
}

struct Memory {
    size: Arc<OnceLock<usize>>,
    used: usize,
    writable: Option<MmapMut>,
    executable: Option<Mmap>,
}

impl JITMemoryProvider for Memory {
    fn allocate(&mut self, size: usize, align: u64, _: JITMemoryKind) -> io::Result<*mut u8> {
        let all = match &mut self.writable {
            Some(all) => all,
            none => none.insert(MmapMut::map_anon(self.size.get().copied().unwrap_or(0))?),
        };
        let start = self.used.next_multiple_of(align as usize);
        self.used = start + size;
        Ok(all.get_mut(start..self.used).ok_or(io::ErrorKind::OutOfMemory)?.as_mut_ptr())
    }

    unsafe fn free_memory(&mut self) {
        (self.writable, self.executable) = (None, None);
    }

    fn finalize(&mut self, _: BranchProtection) -> ModuleResult<()> {
        let executable = self.writable.take().map(MmapMut::make_exec).transpose();
        self.executable = executable.map_err(|err| ModuleError::Allocation { err })?;
        Ok(())
    }
}
