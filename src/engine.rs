//! What a program may do and use. Every program made from it, residuals too, keeps these settings.

use residua_specializer::Allowance;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use residua_backend::HostFunction;
use residua_frontend::source::Sources;
use residua_frontend::{LoadOptions, ir, memory};
use residua_runtime::{Console, Host, Limits, Vm};

use crate::{Error, ErrorKind, Program, Termination, Value};

/// Settings for loading, specializing and running programs.
///
/// A new engine gives a program no console, no files and no environment variables, 256 MiB of memory, 64 MiB
/// of stack and ten seconds a call. Engines share nothing but the host functions that they are given.
#[derive(Clone)]
#[must_use]
pub struct Engine {
    pub(crate) loading: LoadOptions,
    pub(crate) termination: Termination,
    pub(crate) backend: residua_backend::Options,
    pub(crate) limits: Limits,
    pub(crate) allowance: Option<Allowance>,
    pub(crate) access: Host,
}

impl Default for Engine {
    fn default() -> Engine {
        Engine::new()
    }
}

impl Engine {
    /// An engine with the defaults above.
    pub fn new() -> Engine {
        Engine {
            loading: LoadOptions { confined: true, ..LoadOptions::default() },
            termination: Termination::Auto,
            backend: residua_backend::Options {
                time_limit: Some(Duration::from_secs(10)),
                ..Default::default()
            },
            limits: Limits { memory: 256 << 20, stack: 64 << 20 },
            allowance: None,
            access: Host { console: Console::Denied, files: false, environment: false, ..Host::default() },
        }
    }

    /// Loads the Scheme program `text`, whose procedure `entry` is the one to specialize and call.
    ///
    /// With `None` for the entry, the top level is all there is to run. Messages call the text `name`.
    pub fn load<'a>(
        &self,
        name: &str,
        text: &str,
        entry: impl Into<Option<&'a str>>,
    ) -> Result<Program, Error> {
        Error::guarded(|| {
            let mut sources = Sources::default();
            let file = sources.add(name, residua_frontend::decode::decode(text.as_bytes())?);
            self.load_source(sources, file, entry.into())
        })
    }

    pub(crate) fn load_source(
        &self,
        mut sources: Sources,
        file: u32,
        entry: Option<&str>,
    ) -> Result<Program, Error> {
        // The standard library is read too.
        memory::require(0);
        let options = LoadOptions { entry: entry.map(Into::into), ..self.loading.clone() };
        let loaded = residua_frontend::load(&mut sources, file, &options)
            .map_err(|diagnostic| Error::new(ErrorKind::Input, diagnostic, &sources))?;
        let mut program = Program::new(self.clone(), loaded.program, loaded.warnings);
        program.mentions = loaded.mentions.into();
        Ok(program)
    }

    /// Lets programs call `function` as `name`. Its result must depend on its arguments alone, since a call
    /// may be made early, shared with another or dropped. An `Err` is raised in the program.
    pub fn pure(
        self,
        name: &str,
        arity: usize,
        function: impl Fn(&[Value]) -> Result<Value, String> + Send + Sync + 'static,
    ) -> Engine {
        self.host(ir::Host { name: name.into(), arity, pure: true }, function)
    }

    /// Like [`Engine::pure`], but `function` is called just when the source program would call it.
    pub fn effectful(
        self,
        name: &str,
        arity: usize,
        function: impl Fn(&[Value]) -> Result<Value, String> + Send + Sync + 'static,
    ) -> Engine {
        self.host(ir::Host { name: name.into(), arity, pure: false }, function)
    }

    fn host(
        mut self,
        declaration: ir::Host,
        function: impl Fn(&[Value]) -> Result<Value, String> + Send + Sync + 'static,
    ) -> Engine {
        let function: HostFunction = Arc::new(move |vm: &mut Vm, operands: &[residua_runtime::Value]| {
            let operands: Result<Vec<_>, _> =
                operands.iter().map(|&operand| Value::export(vm, operand)).collect();
            let result = function(&operands?).map_err(|message| residua_runtime::Error::new(message, &[]))?;
            result.import(vm)
        });
        if let Some(earlier) = self.loading.hosts.iter().position(|host| host.name == declaration.name) {
            self.loading.hosts.remove(earlier);
            self.backend.hosts.remove(earlier);
        }
        self.loading.hosts.push(declaration);
        self.backend.hosts.push(function);
        self
    }

    /// Connects programs to the standard streams of the process.
    pub fn allow_console(mut self) -> Engine {
        self.access.console = Console::Process;
        self
    }

    /// Keeps what programs print for [`Compiled::take_output`](crate::Compiled::take_output), and gives them
    /// `input` to read.
    pub fn capture_console(mut self, input: &str) -> Engine {
        self.access.console = Console::Captured { input: input.into() };
        self
    }

    /// Lets programs read, write, include and import any file that the process may. Libraries are looked for
    /// beside the program, and then in the folders of `library_path`.
    pub fn allow_files(mut self, library_path: &[PathBuf]) -> Engine {
        self.access.files = true;
        self.loading.confined = false;
        self.loading.search_path = library_path.into();
        self
    }

    /// Limits the live data of each compiled program.
    pub fn memory_limit(mut self, bytes: usize) -> Engine {
        self.limits.memory = bytes;
        self
    }

    /// Limits the stack of each compiled program.
    pub fn stack_limit(mut self, bytes: usize) -> Engine {
        self.limits.stack = bytes;
        self
    }

    /// Limits the time of the top level and of each call. With `None`, loops run a little faster.
    pub fn time_limit(mut self, limit: impl Into<Option<Duration>>) -> Engine {
        self.backend.time_limit = limit.into();
        self
    }

    /// Limits the time and the memory of each specialization, which past either ends with an error. The memory is an estimate.
    ///
    /// Without this, specialization has only its budgets, which grow with the static input.
    pub fn specialization_limits(mut self, time: Duration, bytes: usize) -> Engine {
        self.allowance = Some(Allowance { time, memory: bytes });
        self
    }

    /// Chooses how specialization is made to end. It ends in every mode.
    pub fn termination(mut self, mode: Termination) -> Engine {
        self.termination = mode;
        self
    }
}
