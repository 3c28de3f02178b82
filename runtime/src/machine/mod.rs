//! Running compiled code: its stack, its global variables, and the services it calls on.
//!
//! Compiled code talks to the runtime in one way. It stores operands and the number of a [`Request`] in the
//! [`Registers`] and calls one of two stubs. Every request is a safepoint. One that fails does not return:
//! it calls the current handler or ends the run, so compiled code never tests for failure.

mod collect;
mod flonums;
pub(crate) mod frames;
mod raise;
mod request;
pub(crate) mod segment;
mod serve;
mod stack;
mod switch;

use std::any::Any;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use residua_frontend::deadline::Deadline;
use residua_frontend::memory::Refused;
use residua_frontend::prim::Prim;
use residua_frontend::source::Span;

use crate::heap::store;
use crate::layout::{self, Registers};
use crate::ports::signals::Watch;
use crate::prims::CONTROL;
use crate::{Primitive, Value, Vm, primitive};
use collect::Upkeep;
use frames::Frames;
pub use frames::{CALLEE_SAVED, Describe, Frame};
pub use request::{Failure, HostFunction, Request};
use stack::Stack;

/// The number of polls between two looks at the clock.
const FUEL: u64 = 2048;

/// A [`Vm`] that compiled code can run on.
pub struct Machine {
    /// The heap, symbols and ports.
    pub vm: Vm,
    /// How long one call may take, in code that polls.
    pub time_limit: Option<Duration>,
    /// A flag that ends the current call, in code that polls.
    pub interrupt: Option<Arc<AtomicBool>>,
    /// Whether a signal that ends the process during a call first sends off the buffered output.
    pub flush_on_signal: bool,
    /// The site of the last failure.
    failed_at: u32,
    stack: Stack,
    frames: Frames,
    requests: Vec<(Request, Span)>,
    /// For each request that only applies a primitive, its code and the number of operands.
    direct: Vec<Option<(Primitive, u32)>>,
    slots: usize,
    upkeep: Upkeep,
    ending: Option<Ending>,
}

/// Why a run is being abandoned: a failure, or the payload of a panic to pass on.
type Ending = Result<Failure, Box<dyn Any + Send>>;

// SAFETY: the raw pointers in a machine lead only to memory that it owns.
unsafe impl Send for Machine where Vm: Send {}

impl Machine {
    /// A machine with the limits of `vm`. It can run nothing until code is [installed](Machine::install).
    pub fn new(vm: Vm) -> Machine {
        let stack = Stack::new(vm.heap.registers());
        // Number 0 is both the barrier's request and the site of what has none.
        let requests = vec![(Request::Site, Span::NONE)];
        let slots = layout::RESTORE + 1;
        Machine {
            vm,
            time_limit: None,
            interrupt: None,
            flush_on_signal: false,
            failed_at: 0,
            stack,
            frames: Frames::new(Box::new(|_| None)),
            requests,
            direct: vec![None],
            slots,
            upkeep: Upkeep::default(),
            ending: None,
        }
    }

    /// The address of the stub that makes a request and returns its result, as a System V function.
    pub fn request_stub() -> usize {
        switch::request as *const () as usize
    }

    /// The address of the stub that makes a request and changes no register.
    pub fn quiet_request_stub() -> usize {
        switch::quiet_request as *const () as usize
    }

    /// The address of the stub for `request`, which is like one of those two but may be quicker.
    pub fn stub_for(request: &Request, quiet: bool) -> usize {
        let stub = match (request, quiet) {
            (&Request::Apply(prim, 2), true) if let Some(stub) = flonums::stub(prim) => stub,
            (_, true) => switch::quiet_request,
            (Request::Apply(Prim::Capture, 0), _) => switch::capture,
            (Request::Apply(Prim::Resume, 2), _) => switch::resume,
            _ => switch::request,
        };
        stub as usize
    }

    /// The address of code that mostly does the work of `prim` for less than a request costs. It is a System V
    /// function of [`Registers::vm`] and two operands, of which a missing one is [`Value::UNASSIGNED`]. It
    /// gives that value, and has done nothing, when the request must be made after all.
    pub fn shortcut(prim: Prim) -> Option<usize> {
        crate::prims::shortcut(prim).map(|code| code as usize)
    }

    /// The form at which the last failure came. It may be unknown.
    pub fn failed_at(&self) -> Span {
        self.requests[self.failed_at as usize].1
    }

    /// The card of an address is at this number plus the address shifted by [`layout::CARD_SHIFT`].
    pub fn card_table(&self) -> usize {
        self.vm.heap.cards()
    }

    /// Numbers a request that the form at `span` makes.
    pub fn register(&mut self, request: Request, span: Span) -> u32 {
        self.direct.push(match request {
            Request::Apply(prim, count) if prim.accepts(count as usize) && !CONTROL.contains(&prim) => {
                Some((primitive(prim), count))
            }
            _ => None,
        });
        self.requests.push((request, span));
        self.requests.len() as u32 - 1
    }

    /// The index of a new slot, unless there is none left.
    pub fn new_slot(&mut self) -> Option<usize> {
        (self.slots < self.vm.heap.parts.slots).then(|| {
            self.slots += 1;
            self.slots - 1
        })
    }

    /// The value in a slot.
    pub fn slot(&self, index: usize) -> Value {
        // SAFETY: the slots live as long as the heap.
        unsafe { *self.slot_address(index) }
    }

    fn set_slot(&mut self, index: usize, value: Value) {
        // SAFETY: the slots live as long as the heap, and no compiled code is running.
        unsafe { *self.slot_address(index) = value };
    }

    fn slot_address(&self, index: usize) -> *mut Value {
        assert!(index < self.slots);
        (self.registers() as usize).wrapping_add_signed(layout::slot_offset(index) as isize) as *mut Value
    }

    /// The most arguments that a call can have.
    pub fn most_arguments(&self) -> usize {
        self.vm.heap.parts.arguments
    }

    /// Whether the objects made from now on are literals, which never move or die. Nor do the symbols so far.
    pub fn make_literals(&mut self, on: bool) {
        self.vm.heap.set_static(on);
        self.vm.symbols.make_permanent();
    }

    /// Whether to collect at every allocation, to test the collector.
    pub fn set_stress(&mut self, on: bool) {
        self.vm.heap.set_stress(on);
    }

    /// The number of collections so far.
    pub fn collections(&self) -> u64 {
        self.vm.heap.collections()
    }

    /// Gives a procedure from [`Vm::closure`] its code.
    ///
    /// # Safety
    /// `closure` must be a procedure of this machine.
    pub unsafe fn set_code(&mut self, closure: Value, code: usize) {
        // SAFETY: the caller's promise.
        unsafe { store(closure.address() + 8, code as u64) };
    }

    /// Makes ready to run code. `describe` tells the collector what is live in its frames, and `frame_bytes` is the
    /// size of one frame of each function. Fails if there is no address space for the stack.
    ///
    /// # Safety
    /// A description must leave out no word and no register that the code goes on to use as a value. Every cycle of
    /// calls must check the limit of the stack.
    pub unsafe fn install(&mut self, describe: Describe, frame_bytes: usize) -> Result<(), Refused> {
        self.frames = Frames::new(describe);
        self.vm.limits.stack = self.stack.reserve(self.vm.limits.stack, frame_bytes).ok_or(Refused)?;
        Ok(())
    }

    /// Calls a procedure. Values from before the call are no longer good after it. If it fails, parameters get back
    /// the values that they had.
    ///
    /// # Safety
    /// Code must have been installed. Every procedure that can be reached must have live code that keeps to
    /// [`layout`] and to this machine's requests.
    pub unsafe fn call(&mut self, procedure: Value, arguments: &[Value]) -> Result<Value, Failure> {
        self.failed_at = 0;
        if !procedure.is_procedure() || arguments.len() > self.most_arguments() {
            let message = match procedure.is_procedure() {
                true => "too many arguments".into(),
                false => self.describe("not a procedure", &[procedure]),
            };
            return Err(Failure::Error { message, span: Span::NONE });
        }
        self.set_slot(layout::PARAMETERS, Value::NULL);
        // SAFETY: the caller's promise.
        let ending = match unsafe { self.enter(procedure, arguments) } {
            Ok(result) => return Ok(result),
            Err(ending) => ending,
        };
        if self.slot(layout::PARAMETERS).is_pair() {
            let failed_at = self.failed_at;
            // SAFETY: the library put its procedure there before it set a parameter. That fails only if the program
            // has taken a procedure of its own for a parameter, and the first failure is the one to tell.
            drop(unsafe { self.enter(self.slot(layout::RESTORE), &[]) });
            self.failed_at = failed_at;
        }
        if matches!(ending, Ok(Failure::Memory(_) | Failure::Refused | Failure::Stack(_))) {
            self.give_back();
        }
        Err(ending.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    }

    /// Runs a procedure on an empty stack.
    unsafe fn enter(&mut self, procedure: Value, arguments: &[Value]) -> Result<Value, Ending> {
        self.clear_control();
        arguments.iter().enumerate().for_each(|(index, &argument)| self.put(index, argument));
        self.set_result(procedure);
        self.before_call(arguments.len()).map_err(Ok)?;
        let time = self.time_limit.and_then(|limit| Instant::now().checked_add(limit));
        (self.vm.retries, self.vm.deadline) = (true, Deadline { time, interrupt: self.interrupt.clone() });
        let registers = self.registers();
        // SAFETY: the registers live as long as the heap; the code is the caller's promise, and it reaches
        // the machine only through `serve`, while this frame waits.
        let result = unsafe {
            ((*registers).caller, (*registers).fuel) = (0, FUEL);
            (*registers).machine = std::ptr::from_mut(self) as usize;
            (*registers).vm = &raw mut self.vm as usize;
            let _watch = self.flush_on_signal.then(|| Watch::start(&raw const self.vm.ports));
            switch::enter((*registers).result, arguments.len() as u64, registers);
            Value((*registers).result)
        };
        (self.vm.retries, self.vm.deadline) = (false, Deadline::default());
        self.ending.take().map_or(Ok(result), Err)
    }

    /// Forgets the frames, handlers and `dynamic-wind` calls of a run that is over.
    fn clear_control(&mut self) {
        self.stack.reset();
        self.set_slot(layout::HANDLERS, Value::NULL);
        self.set_slot(layout::WINDS, Value::NULL);
    }

    #[inline]
    fn registers(&self) -> *mut Registers {
        self.vm.heap.registers()
    }
}
