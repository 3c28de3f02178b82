//! Running compiled code: its stack, its global variables, and the services it calls on.
//!
//! Compiled code talks to the runtime in one way. It stores operands and the number of a [`Request`] in the
//! [`Registers`] and calls one of two stubs. Every request is a safepoint. One that fails does not return:
//! it calls the current handler or ends the run, so compiled code never tests for failure.

mod flonums;
pub(crate) mod frames;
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
use residua_frontend::prim::Prim;
use residua_frontend::source::Span;

use crate::heap::store;
use crate::layout::{self, Kind, Registers};
use crate::ports::signals::Watch;
use crate::prims::CONTROL;
use crate::{Primitive, Value, Vm, primitive};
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
    /// Why the run is being abandoned: a failure, or the payload of a panic to pass on.
    ending: Option<Result<Failure, Box<dyn Any + Send>>>,
}

// SAFETY: the raw pointers in a machine lead only to memory that it owns.
unsafe impl Send for Machine where Vm: Send {}

impl Machine {
    /// A machine with the limits of `vm`. Fails if there is no address space for the stack.
    pub fn new(mut vm: Vm) -> Result<Machine, Failure> {
        let size = vm.limits().stack;
        let reserve = |size| Stack::new(size, vm.heap.registers()).map(|stack| (stack, size));
        // Under a cap on address space a smaller stack will do, if it leaves as much again for the rest.
        let mut halves =
            std::iter::successors(Some(size / 2), |half| Some(half / 2)).take_while(|&half| half > 1 << 20);
        let smaller = || reserve(halves.find(|&half| reserve(half).is_some())? / 2);
        let (stack, size) = reserve(size).or_else(smaller).ok_or(Failure::Stack(size))?;
        vm.limits.stack = size;
        // Number 0 is both the barrier's request and the site of what has none.
        let requests = vec![(Request::Site, Span::NONE)];
        let slots = layout::ENTRY + 1;
        Ok(Machine {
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
            ending: None,
        })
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
        (self.slots < layout::SLOTS).then(|| {
            self.slots += 1;
            self.slots - 1
        })
    }

    /// The value in a slot.
    pub fn slot(&self, index: usize) -> Value {
        // SAFETY: the registers live as long as the heap.
        Value(unsafe { (*self.registers()).slots[index] })
    }

    /// Whether the objects made from now on are literals, which never move or die.
    pub fn make_literals(&mut self, on: bool) {
        self.vm.heap.set_static(on);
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

    /// Tells the collector which parts of the frames of compiled code are live.
    ///
    /// # Safety
    /// A description must leave out no word and no register that the code goes on to use as a value.
    pub unsafe fn set_frames(&mut self, describe: Describe) {
        self.frames = Frames::new(describe);
    }

    /// Calls a procedure. Values from before the call are no longer good after it.
    ///
    /// # Safety
    /// Every procedure that can be reached must have live code that keeps to [`layout`] and to this
    /// machine's requests.
    pub unsafe fn call(&mut self, procedure: Value, arguments: &[Value]) -> Result<Value, Failure> {
        self.failed_at = 0;
        if !procedure.is_procedure() || arguments.len() > layout::ARGUMENTS {
            let message = self.describe("not a procedure", &[procedure]);
            return Err(Failure::Error { message, span: Span::NONE });
        }
        self.stack.reset();
        let time = self.time_limit.and_then(|limit| Instant::now().checked_add(limit));
        let registers = self.registers();
        // SAFETY: the registers live as long as the heap; the code is the caller's promise, and it reaches
        // the machine only through `serve`, while this frame waits.
        let result = unsafe {
            for (slot, argument) in (*registers).arguments.iter_mut().zip(arguments) {
                *slot = argument.0;
            }
            (*registers).slots[layout::HANDLERS] = Value::NULL.0;
            (*registers).slots[layout::WINDS] = Value::NULL.0;
            ((*registers).caller, (*registers).fuel, (*registers).result) = (0, FUEL, procedure.0);
            // Code that never allocates would never collect what the host makes for its arguments. Besides,
            // little is alive now, so a collection costs less than one in the middle of the call.
            if self.vm.heap.is_half_full() {
                self.collect(arguments.len(), false)?;
            }
            (self.vm.retries, self.vm.deadline) =
                (true, Deadline { time, interrupt: self.interrupt.clone() });
            (*registers).machine = std::ptr::from_mut(self) as usize;
            (*registers).vm = &raw mut self.vm as usize;
            let _watch = self.flush_on_signal.then(|| Watch::start(&raw const self.vm.ports));
            switch::enter((*registers).result, arguments.len() as u64, registers);
            Value((*registers).result)
        };
        (self.vm.retries, self.vm.deadline) = (false, Deadline::default());
        match self.ending.take() {
            None => Ok(result),
            Some(Ok(failure)) => Err(failure),
            Some(Err(panic)) => std::panic::resume_unwind(panic),
        }
    }

    #[inline]
    fn registers(&self) -> *mut Registers {
        self.vm.heap.registers()
    }

    /// An error object: message, irritants, kind and site.
    fn condition(&mut self, message: Value, irritants: Value, kind: usize, site: u32) -> Value {
        let fields = [message, irritants, Value::index(kind), Value::index(site as usize)];
        self.vm.object(layout::OBJECT, Kind::Condition.header(fields.len()), &fields)
    }
}
