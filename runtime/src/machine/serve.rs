//! Serving the requests of compiled code. Garbage is collected only here, and between calls.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};

use residua_frontend::deadline::Timely;
use residua_frontend::memory::Refused;
use residua_frontend::prim::{Effect, Prim};

use super::raise::Stop;
use super::switch::{BARRIER, LEAVE, RESUME};
use super::{FUEL, Failure, Machine, Request};
use crate::layout::{self, Kind};
use crate::{Error, ErrorKind, Value, View};

/// Serves the pending request and tells the stub what to do next.
pub(super) extern "sysv64" fn serve(machine: &mut Machine) -> u64 {
    // SAFETY: the registers live as long as the heap.
    let number = unsafe { (*machine.registers()).request };
    if number == BARRIER {
        machine.stack.barrier_passed();
        return RESUME;
    }
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        let Some(&Some((code, count))) = machine.direct.get(number as usize) else {
            return machine.serve_fully(number);
        };
        let operands = machine.operands(count);
        let mut outcome = code(&mut machine.vm, operands);
        if let (true, &Ok(result)) = (machine.vm.deadline.is_set(), &outcome)
            && let Err(late) = machine.check_time_after(operands, result)
        {
            outcome = Err(late.into());
        }
        match outcome {
            Ok(result) if !machine.vm.heap.wants_collection() => {
                machine.set_result(result);
                RESUME
            }
            outcome => machine.conclude(outcome, number),
        }
    }));
    outcome.unwrap_or_else(|payload| machine.unwound(payload))
}

/// Serves `%capture` with no dispatch, unless a collection is due.
pub(super) extern "sysv64" fn serve_capture(machine: &mut Machine) -> u64 {
    if machine.vm.heap.wants_collection() {
        return serve(machine);
    }
    let outcome = catch_unwind(AssertUnwindSafe(|| machine.stack.capture(&mut machine.vm.heap)));
    match outcome {
        Ok(segment) => machine.set_result(segment),
        Err(payload) => return machine.unwound(payload),
    }
    RESUME
}

/// Serves `%resume` with no dispatch, unless it fails.
pub(super) extern "sysv64" fn serve_resume(machine: &mut Machine) -> u64 {
    match *machine.operands(2) {
        [target, value] if machine.resume(target) => {
            machine.set_result(value);
            RESUME
        }
        _ => serve(machine),
    }
}

impl Machine {
    /// Ends the run for a refusal of memory, or for a host function's panic. Neither can unwind through compiled code.
    #[cold]
    fn unwound(&mut self, payload: Box<dyn Any + Send>) -> u64 {
        if payload.is::<Refused>() {
            // SAFETY: the registers live as long as the heap.
            return self.stop(Failure::Refused.into(), unsafe { (*self.registers()).request });
        }
        self.ending = Some(Err(payload));
        LEAVE
    }

    /// Kept apart, so that a direct call of a primitive does not pay for its frame.
    #[inline(never)]
    fn serve_fully(&mut self, number: u32) -> u64 {
        let mut served = self.serve(number);
        // A run must not end between an allocation and the filling in of its object.
        if served.is_ok() && !matches!(self.requests[number as usize].0, Request::Allocate(_)) {
            served = self.vm.check_time().map_err(|late| self.too_late(late).into());
        }
        served.map_or_else(|stop| self.stop(stop, number), |()| RESUME)
    }

    /// The fuel counts steps that take next to no time. A primitive on small values alone is one, and no other.
    fn check_time_after(&self, operands: &[Value], result: Value) -> Timely<()> {
        let is_brief = !operands.is_empty()
            && !operands.iter().chain([&result]).any(|&value| self.vm.may_be_large(value));
        if is_brief { Ok(()) } else { self.vm.check_time() }
    }

    /// Finishes a direct call that failed, or after which a collection is due.
    #[cold]
    fn conclude(&mut self, outcome: Result<Value, Error>, number: u32) -> u64 {
        let answered = match (outcome, &self.requests[number as usize].0) {
            (Err(error), &Request::Apply(prim, count)) => {
                self.retry(error.during(prim.info().name), prim, count)
            }
            (outcome, _) => outcome.map_err(Stop::from),
        };
        let answered = answered.and_then(|result| self.answer(result));
        answered.map_or_else(|stop| self.stop(stop, number), |()| RESUME)
    }

    /// Applies `prim` again after a full collection, if it failed for want of room before it did anything.
    #[cold]
    fn retry(&mut self, error: Error, prim: Prim, count: u32) -> Result<Value, Stop> {
        if error.kind != ErrorKind::Memory || prim.info().effect == Effect::Io {
            return Err(error.into());
        }
        self.set_result(Value::FALSE);
        self.collect(count as usize, true)?;
        let operands = self.operands(count);
        Ok(self.vm.apply(prim, operands)?)
    }

    #[inline]
    fn serve(&mut self, number: u32) -> Result<(), Stop> {
        let result = match self.requests[number as usize].0 {
            Request::Apply(prim, count) => self.apply(prim, self.operands(count), number)?,
            Request::Arithmetic(prim, count) => return self.arithmetic(prim, count as usize),
            Request::Allocate(size) => {
                // SAFETY: the registers live as long as the heap.
                unsafe { (*self.registers()).next -= size as usize };
                self.answer(Value::FALSE)?;
                let address = self.vm.heap.allocate(size as usize);
                self.set_result(Value(address as u64));
                return Ok(());
            }
            Request::Rest(from) => self.vm.list(&self.operands(self.count() as u32)[from as usize..]),
            // These two leave values in the arguments, which are no roots.
            Request::Spread(fixed) => {
                return self.spread(fixed).map(|count| self.set_result(Value(count.into())));
            }
            Request::Unpack(fixed, rest) => return self.unpack(fixed as usize, rest),
            _ => self.serve_rare(number)?,
        };
        self.answer(result)
    }

    #[inline(never)]
    fn serve_rare(&mut self, number: u32) -> Result<Value, Stop> {
        match self.requests[number as usize].0 {
            Request::ApplyToList(prim) => {
                let count = self.spread(0)?;
                if !prim.accepts(count as usize) {
                    return Err(wrong_count(prim.info().name, count).into());
                }
                self.apply(prim, self.operands(count), number)
            }
            Request::Host(ref function, ref name, count) => {
                let operands = self.operands(count);
                self.vm.retries = false;
                let outcome = function(&mut self.vm, operands);
                self.vm.retries = true;
                outcome.map_err(|error| {
                    Error { operation: None, message: format!("{name}: {}", error.message).into(), ..error }
                        .into()
                })
            }
            Request::Fail(ref message, count) => {
                Err(Error::new(message.to_string(), self.operands(count)).into())
            }
            Request::WrongCount(ref name) => {
                Err(wrong_count(name.as_deref().unwrap_or("lambda"), self.count() as u32).into())
            }
            Request::Box => Ok(self.boxed(0)),
            Request::Overflow => Err(Failure::Stack(self.vm.limits().stack).into()),
            _ => Ok(self.poll().map(|()| Value::FALSE)?),
        }
    }

    #[inline(always)]
    fn apply(&mut self, prim: Prim, operands: &[Value], number: u32) -> Result<Value, Stop> {
        Ok(match (prim, operands) {
            (Prim::Capture, _) => self.stack.capture(&mut self.vm.heap),
            (Prim::Resume, &[target, value]) if self.resume(target) => value,
            (Prim::MakeCondition, &[message, irritants]) => {
                self.condition(message, irritants, 0, self.site(number))
            }
            (Prim::ConditionRef, &[object, index]) => {
                let field = self.condition_fields(object).and_then(|fields| fields.get(index.0 as usize / 2));
                *field.ok_or_else(|| Error::expected("an error object", object))?
            }
            (Prim::Abort, &[object]) => return Err(self.uncaught(object, self.site(number)).into()),
            (Prim::Exit, &[status]) => {
                let code = status.as_fixnum().map_or(i32::from(!status.is_true()), |code| code as i32);
                return Err(Failure::Exit(code).into());
            }
            _ => match self.vm.apply(prim, operands) {
                Ok(result) => result,
                Err(error) => self.retry(error, prim, operands.len() as u32)?,
            },
        })
    }

    /// Puts back the stack that `target` is a copy of, if it is one.
    #[inline(always)]
    fn resume(&mut self, target: Value) -> bool {
        if !self.vm.is(target, Kind::Segment) {
            return false;
        }
        // SAFETY: only `capture` makes a segment, compiled code is waiting, and the registers live as long as the heap.
        unsafe {
            // To copy back a word of the stack is a step like any other.
            let (words, registers) = (self.stack.resume(target) / 8, self.registers());
            (*registers).fuel = (*registers).fuel.saturating_sub(words as u64).max(1);
        }
        true
    }

    /// The operand at `index`, in a new box if it has none.
    fn boxed(&mut self, index: usize) -> Value {
        let operand = self.operands(index as u32 + 1)[index];
        // SAFETY: the registers live as long as the heap.
        let double = unsafe { (*self.registers()).doubles[index] };
        if operand.0 == layout::UNBOXED { self.vm.flonum(double) } else { operand }
    }

    fn arithmetic(&mut self, prim: Prim, count: usize) -> Result<(), Stop> {
        let (registers, mut operands) = (self.registers(), [Value::FALSE; 2]);
        (0..count).for_each(|index| operands[index] = self.boxed(index));
        let result = self.vm.apply(prim, &operands[..count])?;
        let double = self.vm.as_flonum(result);
        self.answer(result)?;
        if let Some(double) = double {
            // SAFETY: the registers live as long as the heap.
            unsafe { ((*registers).result, (*registers).doubles[0]) = (layout::UNBOXED, double) };
        }
        Ok(())
    }

    /// The first `count` arguments, which stay as they are until compiled code runs or `put` is called.
    #[inline]
    fn operands<'a>(&self, count: u32) -> &'a [Value] {
        // SAFETY: compiled code stored this many values, outside any Rust object.
        unsafe {
            std::slice::from_raw_parts((&raw const (*self.registers()).arguments).cast(), count as usize)
        }
    }

    pub(super) fn put(&self, index: usize, value: Value) {
        assert!(index < self.most_arguments());
        // SAFETY: there is room for this many arguments, and no slice of operands is in use.
        unsafe { (&raw mut (*self.registers()).arguments).cast::<Value>().add(index).write(value) };
    }

    pub(super) fn count(&self) -> u64 {
        // SAFETY: the registers live as long as the heap.
        unsafe { (*self.registers()).count }
    }

    #[inline]
    pub(super) fn set_result(&mut self, result: Value) {
        // SAFETY: the registers live as long as the heap.
        unsafe { (*self.registers()).result = result.0 };
    }

    /// Sets the result, and collects if it is time.
    #[inline]
    fn answer(&mut self, result: Value) -> Result<(), Stop> {
        self.set_result(result);
        if self.vm.heap.wants_collection() { self.collect(0, false).map_err(Stop::from) } else { Ok(()) }
    }

    pub(super) fn poll(&mut self) -> Result<(), Failure> {
        // SAFETY: the registers live as long as the heap.
        unsafe { (*self.registers()).fuel = FUEL };
        self.vm.deadline.check().map_err(|late| self.too_late(late))
    }

    fn spread(&mut self, fixed: u32) -> Result<u32, Stop> {
        let list = self.operands(fixed + 1)[fixed as usize];
        let (mut count, mut rest) = (fixed as usize, list);
        while let Some((item, next)) = self.vm.as_pair(rest) {
            if count == self.most_arguments() {
                return Err(Error::new("apply: too many arguments", &[]).into());
            }
            self.put(count, item);
            (count, rest) = (count + 1, next);
        }
        if rest == Value::NULL {
            Ok(count as u32)
        } else {
            Err(Error::expected("a list", list).during("apply").into())
        }
    }

    fn unpack(&mut self, fixed: usize, rest: bool) -> Result<(), Stop> {
        let packed = [self.operands(1)[0]];
        let values = if let View::Values(values) = self.vm.view(packed[0]) { values } else { &packed };
        let count = values.len();
        if count < fixed || (count > fixed && !rest) {
            let least = if rest { "at least " } else { "" };
            let message = format!("wrong number of values: expected {least}{fixed} but got {count}");
            return Err(Error::new(message, values).into());
        }
        values.iter().enumerate().for_each(|(index, &value)| self.put(index, value));
        if rest {
            let list = self.vm.list(&self.operands(count as u32)[fixed..]);
            self.put(fixed, list);
        }
        Ok(())
    }
}

fn wrong_count(name: &str, count: u32) -> Error {
    Error::new(format!("{name}: wrong number of arguments"), &[Value::index(count as usize)])
}
