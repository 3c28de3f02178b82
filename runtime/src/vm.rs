//! A machine: one heap with its symbols and ports. Machines share nothing.

use std::cell::Cell;

use residua_frontend::Name;
use residua_frontend::deadline::Deadline;
use residua_frontend::ir::RecordId;
use residua_frontend::memory::{self, Refused};
use rustc_hash::FxHashMap;

use crate::heap::Heap;
use crate::layout::{self, Kind};
use crate::ports::Ports;
use crate::symbols::{self, Symbols};
use crate::{Error, ErrorKind, Value};

/// How much a machine may use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// Bytes of live data in the heap.
    pub memory: usize,
    /// Bytes of stack for calls in progress.
    pub stack: usize,
}

impl Default for Limits {
    fn default() -> Limits {
        Limits { memory: 2 << 30, stack: 1 << 30 }
    }
}

/// The heap, symbols and ports that values belong to. Dropping it frees them all.
///
/// No method collects garbage; only compiled code does.
pub struct Vm {
    pub(crate) heap: Heap,
    pub(crate) limits: Limits,
    /// Whether a primitive that finds no room is tried again after a collection.
    pub(crate) retries: bool,
    /// That of the call in progress.
    pub(crate) deadline: Deadline,
    /// What the coarse clock showed when the deadline was last checked by it.
    pub(crate) tick: Cell<i64>,
    pub(crate) ports: Ports,
    /// The object of each port that has one.
    pub(crate) port_objects: FxHashMap<u32, Value>,
    pub(crate) symbols: Symbols,
    record_names: FxHashMap<RecordId, Name>,
}

impl Default for Vm {
    fn default() -> Vm {
        Vm::new()
    }
}

impl Vm {
    /// A machine with the default limits. If the system has no room for one, it [gives up](memory::refuse).
    pub fn new() -> Vm {
        Vm::with_limits(Limits::default()).unwrap_or_else(|Refused| memory::refuse())
    }

    /// A machine with these limits. They reserve address space, not memory, and a cap on that lowers them.
    pub fn with_limits(limits: Limits) -> Result<Vm, Refused> {
        let heap = Heap::new(limits.memory).ok_or(Refused)?;
        Ok(Vm {
            limits: Limits { memory: heap.limit(), ..limits },
            ports: Ports::new(heap.limit()),
            heap,
            retries: false,
            deadline: Deadline::default(),
            tick: Cell::new(0),
            port_objects: FxHashMap::default(),
            symbols: Symbols::default(),
            record_names: FxHashMap::default(),
        })
    }

    /// The limits in force.
    pub fn limits(&self) -> Limits {
        self.limits
    }

    /// The bytes that the heap takes, garbage included.
    pub fn heap_bytes(&self) -> usize {
        self.heap.used()
    }

    /// Fails unless an object of `bytes` may be made. A primitive asks before it builds a result that can
    /// be much larger than its operands.
    pub fn check_size(&self, bytes: usize) -> Result<(), Error> {
        let limit = self.limits.memory;
        if bytes > limit || self.heap.used() > 2 * limit + (64 << 20) {
            return Err(Error::out_of_memory());
        }
        // Whatever is large passes through buffers outside the heap.
        if bytes > 1 << 18 && !memory::is_available(bytes) {
            return Err(Error::out_of_memory().of_kind(ErrorKind::Refused));
        }
        Ok(())
    }

    /// As [`check_size`](Vm::check_size), for a primitive that has done nothing yet. If it can be tried again,
    /// it fails as soon as the object would take the heap well past the limit.
    pub(crate) fn check_room(&self, bytes: usize) -> Result<(), Error> {
        self.check_size(if self.retries && self.heap.is_too_full_for(bytes) { usize::MAX } else { bytes })
    }

    /// The symbol with this spelling.
    pub fn symbol(&mut self, name: &str) -> Value {
        self.symbols.find(name).unwrap_or_else(|| {
            self.heap.charge_symbol(symbols::size(name));
            self.symbols.add(name.into())
        })
    }

    /// The one object for the port with this handle. The table of ports is told when it has become garbage.
    pub fn port(&mut self, handle: u32) -> Value {
        if let Some(&object) = self.port_objects.get(&handle) {
            return object;
        }
        let object = self.object(layout::OBJECT, Kind::Port.header(1), &[Value(handle.into())]);
        self.heap.watch(object, 1024);
        self.port_objects.insert(handle, object);
        object
    }

    /// Gives a record type the name that `write` shows.
    pub fn name_record(&mut self, id: RecordId, name: Name) {
        self.record_names.insert(id, name);
    }

    /// The name of a record type.
    pub fn record_name(&self, id: RecordId) -> &str {
        self.record_names.get(&id).map_or("record", |name| name)
    }
}
