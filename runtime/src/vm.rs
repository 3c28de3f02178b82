//! A machine: one heap with its symbols and ports. Machines share nothing.

use std::cell::Cell;

use residua_frontend::Name;
use residua_frontend::deadline::Deadline;
use residua_frontend::ir::RecordId;
use rustc_hash::FxHashMap;

use crate::heap::Heap;
use crate::layout::{self, Kind};
use crate::ports::Ports;
use crate::{Error, Value};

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
    pub(crate) symbol_names: Vec<Name>,
    symbols: FxHashMap<Name, Value>,
    record_names: FxHashMap<RecordId, Name>,
}

impl Default for Vm {
    fn default() -> Vm {
        Vm::new()
    }
}

impl Vm {
    /// A machine with the default limits.
    pub fn new() -> Vm {
        Vm::with_limits(Limits::default())
    }

    /// A machine with these limits. They reserve address space, not memory.
    pub fn with_limits(limits: Limits) -> Vm {
        let heap = Heap::new(limits.memory);
        Vm {
            limits: Limits { memory: heap.limit(), ..limits },
            heap,
            retries: false,
            deadline: Deadline::default(),
            tick: Cell::new(0),
            ports: Ports::new(limits.memory),
            port_objects: FxHashMap::default(),
            symbol_names: Vec::new(),
            symbols: FxHashMap::default(),
            record_names: FxHashMap::default(),
        }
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
        Ok(())
    }

    /// As [`check_size`](Vm::check_size), for a primitive that has done nothing yet. If it can be tried again,
    /// it fails as soon as the object would take the heap well past the limit.
    pub(crate) fn check_room(&self, bytes: usize) -> Result<(), Error> {
        self.check_size(if self.retries && self.heap.is_too_full_for(bytes) { usize::MAX } else { bytes })
    }

    /// The symbol with this spelling.
    pub fn symbol(&mut self, name: &str) -> Value {
        if let Some(&symbol) = self.symbols.get(name) {
            return symbol;
        }
        let symbol = Value((self.symbol_names.len() as u64) << 8 | layout::SYMBOL);
        self.heap.charge_forever(name.len() + 96);
        let name = Name::from(name);
        self.symbol_names.push(name.clone());
        self.symbols.insert(name, symbol);
        symbol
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
