//! The table of ports, and what an embedding host lets a program touch.
//!
//! The console's output is buffered unless it is a terminal. It is flushed before the program waits for the
//! console's input or writes to its errors, so the three keep their order.

mod input;
mod output;
pub(crate) mod signals;

use std::io::{self, IsTerminal, Read};
use std::time::Instant;

pub(crate) use input::Input;
pub(crate) use output::{Output, encode};

use crate::{Error, ErrorKind, Value, Vm};

/// The bytes moved by one system call.
pub(crate) const CHUNK: usize = 32 << 10;

/// The handle of the console's input, and the number of the current input port.
pub(crate) const INPUT: u32 = 0;
/// The same for output.
pub(crate) const OUTPUT: u32 = 1;
/// The same for errors.
pub(crate) const ERRORS: u32 = 2;

/// What a program may touch outside its machine. By default that is everything.
#[derive(Clone, Debug)]
pub struct Host {
    /// Where the first current ports lead.
    pub console: Console,
    /// Whether it may open, test and delete files.
    pub files: bool,
    /// Whether it may read environment variables.
    pub environment: bool,
    /// What `command-line` gives.
    pub arguments: Vec<String>,
}

impl Default for Host {
    fn default() -> Host {
        Host { console: Console::Process, files: true, environment: true, arguments: vec!["residua".into()] }
    }
}

/// Where the console leads.
#[derive(Clone, Debug)]
pub enum Console {
    /// To the standard streams of the process.
    Process,
    /// To memory: see [`Vm::take_output`] and [`Vm::take_errors`].
    Captured {
        /// All that the program can read.
        input: String,
    },
    /// Nowhere: to use it is an error.
    Denied,
}

/// What a port is and holds.
pub(crate) enum State {
    Input(Input),
    Output(Output),
    Closed { input: bool },
}

pub(crate) struct Port {
    pub(crate) state: State,
    /// What the predicates say. As in Guile, every port takes both text and bytes.
    pub(crate) binary: bool,
}

impl Port {
    pub(crate) fn is_input(&self) -> bool {
        matches!(self.state, State::Input(_) | State::Closed { input: true })
    }

    pub(crate) fn is_open(&self) -> bool {
        !matches!(self.state, State::Closed { .. })
    }

    pub(crate) fn flush(&mut self) -> Result<(), Error> {
        if let State::Output(output) = &mut self.state { output.flush() } else { Ok(()) }
    }

    pub(crate) fn close(&mut self) -> Result<(), Error> {
        let flushed = self.flush();
        signals::hold(|| self.state = State::Closed { input: self.is_input() });
        flushed
    }
}

/// The ports of a machine, by handle.
pub(crate) struct Ports {
    pub(crate) table: Vec<Port>,
    free: Vec<u32>,
    /// The handles of the current input, output and error ports.
    pub(crate) current: [u32; 3],
    pub(crate) host: Host,
    /// When the jiffies began.
    pub(crate) epoch: Instant,
}

impl Ports {
    /// `limit` is that of the machine's memory.
    pub(crate) fn new(limit: usize) -> Ports {
        let host = Host::default();
        let table = console(&host.console, limit).into();
        Ports { table, free: Vec::new(), current: [INPUT, OUTPUT, ERRORS], host, epoch: Instant::now() }
    }

    pub(crate) fn add(&mut self, port: Port) -> u32 {
        let handle = self.free.pop().unwrap_or(self.table.len() as u32);
        signals::hold(|| match self.table.get_mut(handle as usize) {
            Some(free) => *free = port,
            None => self.table.push(port),
        });
        handle
    }

    /// Notes that no object refers to this port any more.
    pub(crate) fn release(&mut self, handle: u32) {
        if handle > ERRORS && !self.current.contains(&handle) {
            // The program can no longer be told of a failure.
            let _ = self.table[handle as usize].close();
            self.free.push(handle);
        }
    }
}

/// Standard input, unbuffered, so that `char-ready?` can ask the system about it.
struct StandardInput;

impl Read for StandardInput {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // SAFETY: the buffer has room for this many bytes.
        let count = unsafe { libc::read(libc::STDIN_FILENO, buffer.as_mut_ptr().cast(), buffer.len()) };
        count.try_into().map_err(|_| io::Error::last_os_error())
    }
}

/// Whether a read of standard input would return at once.
pub(crate) fn standard_input_is_ready() -> bool {
    let mut request = libc::pollfd { fd: libc::STDIN_FILENO, events: libc::POLLIN, revents: 0 };
    // SAFETY: the pointer is to one request, which outlives the call.
    unsafe { libc::poll(&mut request, 1, 0) > 0 }
}

fn console(console: &Console, limit: usize) -> [Port; 3] {
    let states = match console {
        Console::Process => [
            State::Input(Input::new(Vec::new(), Some(Box::new(StandardInput)), limit)),
            State::Output(Output::streamed(io::stdout(), io::stdout().is_terminal())),
            State::Output(Output::streamed(io::stderr(), true)),
        ],
        Console::Captured { input } => [
            State::Input(Input::new(input.clone().into(), None, limit)),
            State::Output(Output::kept()),
            State::Output(Output::kept()),
        ],
        Console::Denied => [true, false, false].map(|input| State::Closed { input }),
    };
    states.map(|state| Port { state, binary: false })
}

/// A failure of the system as a Scheme error.
pub(crate) fn failure(error: &io::Error, irritants: &[Value]) -> Error {
    let kind =
        if error.kind() == io::ErrorKind::BrokenPipe { ErrorKind::ClosedPipe } else { ErrorKind::File };
    let text = error.to_string();
    Error::new(text.split(" (os error").next().unwrap_or(&text).to_lowercase(), irritants).of_kind(kind)
}

impl Vm {
    /// Counts `bytes` more against the memory limit for as long as this port lives, and gives its object.
    pub(crate) fn charge_port(&mut self, handle: u32, bytes: usize) -> Value {
        let object = self.port(handle);
        if bytes > 0 {
            self.heap.watch(object, bytes);
        }
        object
    }

    /// Decides what programs may touch from now on. The console's ports are opened anew and made current.
    pub fn set_host(&mut self, host: Host) {
        let ports = console(&host.console, self.limits.memory);
        signals::hold(|| drop(self.ports.table.splice(..=ERRORS as usize, ports)));
        self.ports.current = [INPUT, OUTPUT, ERRORS];
        self.ports.host = host;
    }

    /// Sends all buffered output to its console or file, and gives the first failure.
    pub fn flush(&mut self) -> Result<(), Error> {
        let failures: Vec<Error> =
            self.ports.table.iter_mut().filter_map(|port| port.flush().err()).collect();
        failures.into_iter().next().map_or(Ok(()), Err)
    }

    /// What has been written to a [`Console::Captured`] output since the last call.
    pub fn take_output(&mut self) -> String {
        self.take_captured(OUTPUT)
    }

    /// What has been written to the errors of a [`Console::Captured`] since the last call.
    pub fn take_errors(&mut self) -> String {
        self.take_captured(ERRORS)
    }

    fn take_captured(&mut self, handle: u32) -> String {
        match &mut self.ports.table[handle as usize].state {
            State::Output(output) if output.is_kept() => {
                String::from_utf8_lossy(&std::mem::take(&mut output.buffer)).into_owned()
            }
            _ => String::new(),
        }
    }
}
