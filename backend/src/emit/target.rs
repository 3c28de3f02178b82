//! From Cranelift's IR to machine code, on several threads when there is much of it.
//!
//! Each function is compiled by itself, so the code does not depend on the number of threads.

use std::sync::Mutex;
use std::sync::mpsc::sync_channel;

use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{Context, ir};
use cranelift_module::{FuncId, ModuleReloc};

use crate::CompileError;

/// The number of expressions that repays starting a thread.
const PER_THREAD: usize = 400;
const MOST_THREADS: usize = 8;

/// A function to compile, and whether the speed of its code matters more than that of compiling it.
pub(super) struct Job {
    pub(super) id: FuncId,
    pub(super) function: ir::Function,
    pub(super) optimize: bool,
}

/// A compiled function.
pub(super) struct Product {
    pub(super) id: FuncId,
    pub(super) bytes: Vec<u8>,
    pub(super) relocations: Vec<ModuleReloc>,
    pub(super) listing: Option<String>,
}

pub(super) struct Target {
    pub(super) careful: OwnedTargetIsa,
    quick: OwnedTargetIsa,
    listing: bool,
}

pub(super) fn codegen(error: impl std::fmt::Debug) -> CompileError {
    CompileError::Codegen(format!("{error:?}"))
}

fn isa(optimize: bool) -> Result<OwnedTargetIsa, CompileError> {
    let mut flags = settings::builder();
    for (name, value) in [
        ("opt_level", if optimize { "speed" } else { "none" }),
        ("regalloc_algorithm", if optimize { "backtracking" } else { "single_pass" }),
        ("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" }),
        ("enable_pinned_reg", "true"),
        ("preserve_frame_pointers", "true"),
        ("unwind_info", "false"),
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
        Ok(Target { careful: isa(true)?, quick: isa(false)?, listing })
    }

    /// Compiles `jobs`, which come to about `size` expressions, and gives them in the order of their ids.
    pub(super) fn compile_all(
        &self,
        jobs: impl Iterator<Item = Job>,
        size: usize,
    ) -> Result<Vec<Product>, CompileError> {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let helpers =
            if size < PER_THREAD { 0 } else { (size / PER_THREAD).min(cores().min(MOST_THREADS) - 1) };
        let (sender, receiver) = sync_channel::<Job>(4 * helpers);
        let receiver = Mutex::new(receiver);
        let drain = |context: &mut Context| {
            let jobs = std::iter::from_fn(|| receiver.lock().ok()?.recv().ok());
            jobs.map(|job| self.compile(context, job)).collect::<Vec<_>>()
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
                    products.push(self.compile(&mut context, job));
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
        Job { id, function, optimize }: Job,
    ) -> Result<Product, CompileError> {
        context.clear();
        context.func = function;
        context.set_disasm(self.listing);
        let isa = if optimize { &self.careful } else { &self.quick };
        context.compile(&**isa, &mut ControlPlane::default()).map_err(|error| codegen(error.inner))?;
        let compiled = context.take_compiled_code().ok_or_else(|| codegen("no code"))?;
        let relocate = |relocation| ModuleReloc::from_mach_reloc(relocation, &context.func, id);
        let relocations = compiled.buffer.relocs().iter().map(relocate).collect();
        Ok(Product { id, bytes: compiled.code_buffer().to_vec(), relocations, listing: compiled.vcode })
    }
}
