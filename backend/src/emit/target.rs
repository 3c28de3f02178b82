//! From Cranelift's IR to machine code, on several threads when there is much of it.
//!
//! Each function is compiled by itself, so the code does not depend on the number of threads.

use std::sync::Mutex;
use std::sync::mpsc::sync_channel;

use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{Context, ir};
use cranelift_module::{FuncId, Module, ModuleReloc, ModuleRelocTarget};
use residua_frontend::memory::{self, Refused};

use super::{loops, thunks};
use crate::CompileError;
use crate::frames::{self, Marks};

/// The number of expressions that repays starting a thread.
const PER_THREAD: usize = 400;
const MOST_THREADS: usize = 8;
/// About the most memory that Cranelift takes for an instruction of its IR.
const BYTES_PER_INSTRUCTION: usize = 1 << 10;
/// Several times the address space of a thread's stack and of its arena in the allocator.
const THREAD_SPACE: usize = 512 << 20;

/// What a function has that needs more care.
#[derive(Clone, Copy, Default)]
pub(super) struct Traits {
    /// A second jump to some clause, which may close a loop.
    pub(super) loops: bool,
    /// A division by a constant.
    pub(super) divides: bool,
}

/// A function to compile, and whether the speed of its code matters more than that of compiling it.
pub(super) struct Job {
    pub(super) id: FuncId,
    pub(super) function: ir::Function,
    pub(super) traits: Traits,
    pub(super) optimize: bool,
}

/// A compiled function.
pub(super) struct Product {
    pub(super) id: FuncId,
    /// How far into a cache line it should start, if that matters.
    padding: Option<u32>,
    pub(super) bytes: Vec<u8>,
    pub(super) relocations: Vec<ModuleReloc>,
    pub(super) marks: Marks,
    /// The size of its frame, with the frame pointer and the return address.
    pub(super) frame_bytes: usize,
    pub(super) listing: Option<String>,
}

impl Product {
    /// Puts the code in `module`, after that which is there.
    pub(super) fn place(&self, module: &mut impl Module) -> Result<(), CompileError> {
        let alignment = match self.padding {
            None => 16,
            Some(0) => loops::LINE,
            Some(padding) => {
                let filler = module.declare_anonymous_function(&module.make_signature()).map_err(codegen)?;
                let bytes = vec![0; padding as usize];
                module.define_function_bytes(filler, loops::LINE.into(), &bytes, &[])?;
                1
            }
        };
        Ok(module.define_function_bytes(self.id, alignment.into(), &self.bytes, &self.relocations)?)
    }
}

pub(super) struct Target {
    quick: OwnedTargetIsa,
    pub(super) careful: OwnedTargetIsa,
    /// With Cranelift's optimizer. It adds a quarter to the time, and all that it finds to gain in this
    /// code is to turn divisions into multiplications.
    rewriting: OwnedTargetIsa,
    listing: bool,
}

pub(super) fn codegen(error: impl std::fmt::Debug) -> CompileError {
    CompileError::Codegen(format!("{error:?}"))
}

fn isa(optimize: bool, rewrite: bool) -> Result<OwnedTargetIsa, CompileError> {
    let mut flags = settings::builder();
    for (name, value) in [
        ("opt_level", if rewrite { "speed" } else { "none" }),
        ("regalloc_algorithm", if optimize { "backtracking" } else { "single_pass" }),
        ("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" }),
        ("enable_pinned_reg", "true"),
        ("preserve_frame_pointers", "true"),
        ("unwind_info", "false"),
        ("machine_code_cfg_info", if optimize { "true" } else { "false" }),
    ] {
        flags.set(name, value).map_err(codegen)?;
    }
    // Asking the processor for its features is slow in a virtual machine, so it is done once.
    static HOST: std::sync::OnceLock<Result<cranelift_codegen::isa::Builder, &str>> =
        std::sync::OnceLock::new();
    let host = HOST.get_or_init(cranelift_native::builder).as_ref().map_err(codegen)?;
    host.finish(settings::Flags::new(flags)).map_err(codegen)
}

impl Target {
    pub(super) fn new(listing: bool) -> Result<Target, CompileError> {
        Ok(Target {
            quick: isa(false, false)?,
            careful: isa(true, false)?,
            rewriting: isa(true, true)?,
            listing,
        })
    }

    /// Compiles `jobs`, which come to about `size` expressions, and gives them in the order of their ids.
    pub(super) fn compile_all(
        &self,
        jobs: impl Iterator<Item = Job>,
        size: usize,
        thunks: FuncId,
    ) -> Result<Vec<Product>, CompileError> {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let helpers =
            if size < PER_THREAD { 0 } else { (size / PER_THREAD).min(cores().min(MOST_THREADS) - 1) };
        // Under a cap on address space, what a thread reserves would be missed.
        let helpers = if helpers > 0 && memory::is_available(helpers * THREAD_SPACE) { helpers } else { 0 };
        let (sender, receiver) = sync_channel::<Job>(4 * helpers);
        let receiver = Mutex::new(receiver);
        let drain = |context: &mut Context| {
            let jobs = std::iter::from_fn(|| receiver.lock().ok()?.recv().ok());
            jobs.map(|job| self.compile(context, job, thunks)).collect::<Vec<_>>()
        };
        let products = std::thread::scope(|scope| {
            // This thread takes whatever the others cannot, so a thread that fails to start does no harm.
            let start =
                |_| std::thread::Builder::new().spawn_scoped(scope, || drain(&mut Context::new())).ok();
            let (threads, mut context) = ((0..helpers).filter_map(start).collect::<Vec<_>>(), Context::new());
            let mut products = Vec::new();
            for job in jobs {
                use std::sync::mpsc::TrySendError::{Disconnected, Full};
                if let Err(Full(job) | Disconnected(job)) = sender.try_send(job) {
                    products.push(self.compile(&mut context, job, thunks));
                }
            }
            drop(sender);
            products.extend(drain(&mut context));
            for thread in threads {
                products.extend(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            }
            products
        });
        let mut products = products.into_iter().collect::<Result<Vec<_>, _>>()?;
        products.sort_by_key(|product| product.id);
        Ok(products)
    }

    fn compile(
        &self,
        context: &mut Context,
        Job { id, function, traits, optimize }: Job,
        thunks: FuncId,
    ) -> Result<Product, CompileError> {
        context.clear();
        if !memory::is_available(function.dfg.num_insts() * BYTES_PER_INSTRUCTION) {
            return Err(Refused.into());
        }
        context.func = function;
        frames::mark(&mut context.func);
        context.set_disasm(self.listing);
        let isa = match (optimize, traits.divides) {
            (false, _) => &self.quick,
            (true, false) => &self.careful,
            (true, true) => &self.rewriting,
        };
        let loops = traits.loops && optimize;
        if loops {
            loops::keep_together(context);
        }
        context.compile(&**isa, &mut ControlPlane::default()).map_err(|error| codegen(error.inner))?;
        let compiled = context.take_compiled_code().ok_or_else(|| codegen("no code"))?;
        let padding = loops.then(|| loops::padding(&compiled));
        let relocate = |relocation| {
            let mut relocation = ModuleReloc::from_mach_reloc(relocation, &context.func, id);
            if let ModuleRelocTarget::User { namespace: thunks::NAMESPACE, index } = relocation.name {
                (relocation.name, relocation.addend) = (thunks.into(), relocation.addend + i64::from(index));
            }
            relocation
        };
        let relocations = compiled.buffer.relocs().iter().map(relocate).collect();

        Ok(Product {
            id,
            padding,
            bytes: compiled.code_buffer().to_vec(),
            relocations,
            marks: Marks::of(&compiled),
            frame_bytes: 16
                + compiled.buffer.frame_layout().ok_or_else(|| codegen("no frame"))?.frame_to_fp_offset
                    as usize,
            listing: compiled.vcode,
        })
    }
}
