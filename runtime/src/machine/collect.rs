//! When a machine collects garbage, with which roots, and when it gives memory back to the system.

use residua_frontend::memory;

use super::{Failure, Machine};
use crate::heap::Roots;
use crate::{Value, layout};

/// A heap that has never held more than this has nothing worth giving back.
const MODEST: usize = 16 << 20;
/// The calls after which a heap that has grown is looked at, and the factor by which that interval then grows.
const CALLS: u64 = 16;

/// Whatever made a heap large may be dropped by any later call, and small calls would never collect it. So a full
/// collection follows at ever longer intervals, which keeps its cost in proportion to the growth.
#[derive(Default)]
pub(super) struct Upkeep {
    calls: u64,
    /// The heap's size when it had last grown or was last looked at.
    size: usize,
    /// The number of calls at which it had last grown, and the number at which it is looked at next.
    grown: u64,
    due: Option<u64>,
}

impl Machine {
    /// Collects, with this many arguments among the roots. It takes in the old generation if `fully`, or if due.
    #[cold]
    pub(super) fn collect(&mut self, arguments: usize, fully: bool) -> Result<(), Failure> {
        // The buffers and big numbers of primitives lie outside the heap, and take no more than its objects do.
        // The collector's own tables, which a collection that is forced cannot do without, take far less.
        if !memory::is_available(self.vm.heap.used() / if fully { 16 } else { 1 }) {
            return Err(Failure::Refused);
        }
        let (registers, major) = (self.registers(), fully || self.vm.heap.wants_major());
        let (ports, objects) = (&mut self.vm.ports, &mut self.vm.port_objects);
        // SAFETY: compiled code is waiting, with all its values on the stack, in the slots or in the result.
        let fits = unsafe {
            let (result, slots) = (&raw mut (*registers).result as usize, registers as usize);
            let captured = self.stack.root();
            self.frames.barrier_return = (*registers).barrier_return;
            let first = &raw mut (*registers).arguments as usize;
            let exact = [
                first..first + arguments * 8,
                result..result + 8,
                slots - self.slots * 8..slots,
                captured..captured + 8,
            ];
            self.vm.heap.collect(
                major,
                Roots {
                    stack: self.stack.to_scan(major),
                    depth: self.stack.to_scan(true).len(),
                    frames: &mut self.frames,
                    symbols: &mut self.vm.symbols,
                    exact: &exact,
                },
                |handle, object| {
                    if let Some(object) = object {
                        objects.insert(handle, object);
                    } else if objects.remove(&handle).is_some() {
                        ports.release(handle);
                    }
                },
            )
        };
        self.stack.collected();
        if fits { self.poll() } else { Err(Failure::Memory(self.vm.limits().memory)) }
    }

    /// Does what is due between two calls. The procedure is in the result, and has this many arguments.
    pub(super) fn before_call(&mut self, arguments: usize) -> Result<(), Failure> {
        let (upkeep, peak) = (&mut self.upkeep, self.vm.heap.peak());
        upkeep.calls += 1;
        if peak > 2 * upkeep.size + MODEST {
            (upkeep.size, upkeep.grown, upkeep.due) = (peak, upkeep.calls, Some(upkeep.calls + CALLS));
        }
        if upkeep.calls.is_multiple_of(CALLS * CALLS) {
            self.stack.give_back();
        }
        if upkeep.due == Some(upkeep.calls) {
            self.shrink(arguments);
        }
        // Code that never allocates would never collect what the host makes for its arguments. Besides,
        // little is alive now, so a collection costs less than one in the middle of the call.
        if self.vm.heap.is_half_full() { self.collect(arguments, false) } else { Ok(()) }
    }

    /// Frees all that only the last call, or arguments that were made for the next, have kept alive, and gives the
    /// memory back to the system. No value is good afterwards.
    pub fn give_back(&mut self) {
        self.clear_control();
        self.set_slot(layout::PARAMETERS, Value::NULL);
        self.set_result(Value::FALSE);
        self.stack.give_back();
        self.upkeep.grown = self.upkeep.calls;
        self.shrink(0);
    }

    fn shrink(&mut self, arguments: usize) {
        // If global variables hold more than the limit, the call that makes more will be told.
        _ = self.collect(arguments, true);
        self.vm.heap.give_back();
        let upkeep = &mut self.upkeep;
        upkeep.size = self.vm.heap.used();
        upkeep.due =
            (upkeep.size > MODEST).then(|| upkeep.grown + CALLS * (upkeep.calls - upkeep.grown).max(1));
    }
}
