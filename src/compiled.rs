//! Machine code with its heap. Whatever the program does, a call gives a value or an [`Error`].

use residua_backend::{CompileError, Failure};
use residua_frontend::memory::Refused;
use residua_frontend::prim::Prim;
use residua_frontend::source::{Sources, Span};
use residua_frontend::{Diagnostic, memory};
use residua_runtime::{self as runtime, Vm};

use crate::program::Language;
use crate::{Error, ErrorKind, Program, Value};

/// A program as machine code, with its own global variables and heap. Dropping it frees them all.
pub struct Compiled {
    pub(crate) code: residua_backend::Compiled,
    sources: Sources,
    has_entry: bool,
    language: Language,
}

impl Compiled {
    /// Compiles `program`, whose top level has yet to [`run`](Compiled::run).
    pub(crate) fn new(program: &Program) -> Result<Compiled, Error> {
        let mut vm = Vm::with_limits(program.engine.limits).map_err(|Refused| Error::refused())?;
        vm.set_host(program.engine.access.clone());
        let code =
            residua_backend::compile(&program.ir, vm, &program.engine.backend).map_err(
                |error| match error {
                    CompileError::Refused(_) => Error::refused(),
                    other => Error::input(other.to_string()),
                },
            )?;
        Ok(Compiled {
            code,
            sources: program.ir.sources.clone(),
            has_entry: program.ir.entry.is_some(),
            language: program.language,
        })
    }

    /// Calls the entry on copies of `arguments`. Its result must be data, not a procedure or a record.
    ///
    /// After an error the program may be called again, with its global variables as the error left them.
    /// Parameters, the current ports among them, have the values that they had before the call.
    pub fn call(&mut self, arguments: &[Value]) -> Result<Value, Error> {
        let arguments = self.import(arguments)?;
        let result = self.call_imported(&arguments)?;
        let vm = self.code.vm();
        let not_data = |error: runtime::Error| {
            let culprit =
                vm.to_brief_text(*error.irritants.first().unwrap_or(&result), runtime::Style::Write);
            let message = format!("the result holds {culprit}, which is not data");
            Error::new(ErrorKind::Run, Diagnostic::new(message, Span::NONE), &self.sources)
        };
        Error::guarded(|| Value::export(vm, result).map_err(not_data))
    }

    /// What has been printed since the last time, under [`Engine::capture_console`](crate::Engine::capture_console).
    pub fn take_output(&mut self) -> String {
        self.code.vm().take_output()
    }

    pub(crate) fn run(&mut self) -> Result<(), Error> {
        let outcome = self.code.run();
        self.finish(outcome).map(drop)
    }

    pub(crate) fn import(&mut self, values: &[Value]) -> Result<Vec<runtime::Value>, Error> {
        let mut imported = Vec::with_capacity(values.len());
        for value in values {
            let value = Error::guarded(|| self.language.argument(value))?;
            let failure = match memory::guarded(|| value.import(self.code.vm())) {
                Ok(Ok(value)) => {
                    imported.push(value);
                    continue;
                }
                Ok(Err(error)) if error.kind == runtime::ErrorKind::Memory => {
                    Failure::Memory(self.code.vm().limits().memory)
                }
                _ => Failure::Refused,
            };
            self.code.give_back();
            let diagnostic = Diagnostic::new(failure.to_string(), Span::NONE)
                .note(format!("argument {} does not fit", imported.len() + 1));
            return Err(Error::new(ErrorKind::Memory, diagnostic, &self.sources));
        }
        Ok(imported)
    }

    /// Writes a result and a newline to the console, a piece at a time: shared parts can make the text endless.
    pub(crate) fn print(&mut self, result: runtime::Value) -> Result<(), Error> {
        let vm = self.code.vm();
        let written = vm.apply(Prim::Write, &[result]).and_then(|_| vm.apply(Prim::Newline, &[]));
        match written.and_then(|_| vm.flush()) {
            Err(error) if error.kind != runtime::ErrorKind::ClosedPipe => {
                Err(Error::input(format!("cannot write to standard output: {}", error.message)))
            }
            _ => Ok(()),
        }
    }

    /// The result is good until the next call.
    pub(crate) fn call_imported(&mut self, arguments: &[runtime::Value]) -> Result<runtime::Value, Error> {
        if !self.has_entry {
            return Err(Error::input("the program was loaded with no entry to call"));
        }
        let outcome = self.code.call(arguments);
        self.finish(outcome)
    }

    /// Sends off what the program printed, however it ended.
    fn finish(&mut self, outcome: Result<runtime::Value, Failure>) -> Result<runtime::Value, Error> {
        let failure = match (outcome, self.code.vm().flush()) {
            (Ok(value), Ok(())) => return Ok(value),
            (Err(failure), flushed) if failure != Failure::Exit(0) || flushed.is_ok() => failure,
            (_, Err(error)) if error.kind != runtime::ErrorKind::ClosedPipe => {
                Failure::Error { message: error.to_string(), span: Span::NONE }
            }
            _ => Failure::Exit(0),
        };
        let (kind, span) = match failure {
            Failure::Error { span, .. } => (ErrorKind::Run, span),
            Failure::Memory(_) | Failure::Refused => (ErrorKind::Memory, self.code.failed_at()),
            Failure::Stack(_) => (ErrorKind::Stack, self.code.failed_at()),
            Failure::Time(_) | Failure::Interrupted => (ErrorKind::Time, self.code.failed_at()),
            Failure::Exit(status) => (ErrorKind::Exit(status), Span::NONE),
        };
        let message = match self.language {
            Language::Scheme => failure.to_string(),
            Language::Imp => crate::imp::reword(&failure.to_string()),
        };
        Err(Error::new(kind, Diagnostic::new(message, span), &self.sources))
    }
}
