//! Residua's compiler from core IR to machine code.
//!
//! [`compile`] turns what a program reaches into a [`Compiled`], which owns the code and the machine that it
//! runs on. Dropping it frees both.

mod emit;
mod frames;
mod plan;
mod simplify;
mod types;

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use cranelift_module::ModuleError;
use residua_frontend::ir::Program;
use residua_frontend::memory::{self, Refused};
use residua_frontend::source::Span;
use residua_runtime::machine::Machine;
pub use residua_runtime::machine::{Failure, HostFunction};
use residua_runtime::{Value, Vm, layout};

/// How to compile and run a program. The limits on memory and stack are those of its [`Vm`].
#[derive(Clone, Default)]
pub struct Options {
    /// The function for each of the program's [`hosts`](Program::hosts), in their order.
    pub hosts: Vec<HostFunction>,
    /// How long the top level, or one call of the entry, may run. Watching for it slows loops a little.
    pub time_limit: Option<Duration>,
    /// A flag that any thread may set to end the current run. Watching for it slows loops a little.
    pub interrupt: Option<Arc<AtomicBool>>,
    /// Whether a signal that ends the process during a run, such as that of Ctrl-C, first sends off the
    /// program's buffered output. It replaces the handlers of those signals while the program runs.
    pub flush_on_signal: bool,
    /// Whether to collect garbage at every allocation, to test the collector.
    pub stress: bool,
    /// Whether to keep the [`listing`](Compiled::listing) of the machine code.
    pub listing: bool,
    /// Whether flonums are so rare that none is worth keeping unboxed.
    pub few_flonums: bool,
}

/// Why a valid program could not be compiled.
#[derive(Debug, thiserror::Error)]
pub enum CompileError {
    /// [`Options::hosts`] has no function for a host function that the program calls.
    #[error("the host function `{0}` is missing")]
    MissingHost(String),
    /// The system has no room for the code or the stack, or for making them.
    #[error(transparent)]
    Refused(#[from] Refused),
    /// The code generator refused, or the system allows no new code.
    #[error("cannot generate code: {0}")]
    Codegen(String),
}

impl From<ModuleError> for CompileError {
    fn from(error: ModuleError) -> CompileError {
        match error {
            ModuleError::Allocation { err } if err.kind() == io::ErrorKind::OutOfMemory => Refused.into(),
            ModuleError::Allocation { err } => {
                CompileError::Codegen(format!("the system allows no memory to be executed: {err}"))
            }
            other => CompileError::Codegen(other.to_string()),
        }
    }
}

/// About the most memory that compiling takes for one expression, besides what Cranelift takes for one function.
const BYTES_PER_EXPRESSION: usize = 3 << 9;

/// A program as machine code, with its heap, ports and global variables.
pub struct Compiled {
    machine: Machine,
    top_level: Value,
    listing: String,
    _code: emit::Code,
}

/// Compiles `program` to run on `vm`, whose limits and ports it takes over.
pub fn compile(program: &Program, vm: Vm, options: &Options) -> Result<Compiled, CompileError> {
    if !memory::is_available(program.size() * BYTES_PER_EXPRESSION) {
        return Err(Refused.into());
    }
    memory::guarded(|| build(program, vm, options))?
}

fn build(program: &Program, vm: Vm, options: &Options) -> Result<Compiled, CompileError> {
    let mut machine = Machine::new(vm);
    (machine.time_limit, machine.interrupt) = (options.time_limit, options.interrupt.clone());
    machine.flush_on_signal = options.flush_on_signal;
    program.records.iter().for_each(|(id, record)| machine.vm.name_record(id, record.name.clone()));
    machine.make_literals(true);
    let (_code, top_level, listing) = emit::emit(
        &plan::Plan::new(&simplify::simplify(program), options.few_flonums),
        &mut machine,
        options,
    )?;
    machine.make_literals(false);
    machine.set_stress(options.stress);
    Ok(Compiled { machine, top_level, listing, _code })
}

impl Compiled {
    /// The heap and the ports: to make arguments, look at results and take output.
    ///
    /// A value is good until the next [`run`](Compiled::run) or [`call`](Compiled::call), of which it may be an
    /// argument. The program takes every record for one that it made itself, so give it no other.
    pub fn vm(&mut self) -> &mut Vm {
        &mut self.machine.vm
    }

    /// Runs the top level and gives the value of its block.
    pub fn run(&mut self) -> Result<Value, Failure> {
        // SAFETY: all code was generated for this machine, and lives as long.
        unsafe { self.machine.call(self.top_level, &[]) }
    }

    /// Calls the program's [`entry`](Program::entry). It fails unless the top level has run to its end.
    pub fn call(&mut self, arguments: &[Value]) -> Result<Value, Failure> {
        // SAFETY: as in `run`.
        unsafe { self.machine.call(self.machine.slot(layout::ENTRY), arguments) }
    }

    /// Frees what has been made for a call that will not take place. No value is good afterwards.
    pub fn give_back(&mut self) {
        self.machine.give_back();
    }

    /// The form at which the last failure came, of whatever kind. It may be unknown.
    pub fn failed_at(&self) -> Span {
        self.machine.failed_at()
    }

    /// The number of garbage collections so far.
    pub fn collections(&self) -> u64 {
        self.machine.collections()
    }

    /// The machine code as text, if [`Options::listing`] asked for it.
    pub fn listing(&self) -> &str {
        &self.listing
    }
}
