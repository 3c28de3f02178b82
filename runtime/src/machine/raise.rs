//! A request that does not return: it calls the program's handler, or it ends the run.

use residua_frontend::deadline::Late;

use super::switch::LEAVE;
use super::{Failure, Machine, Request};
use crate::layout::{self, Kind};
use crate::view::contents;
use crate::{Error, ErrorKind, Style, Value};

/// Why a request does not return.
pub(super) enum Stop {
    Raise(Box<Error>),
    End(Box<Failure>),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Stop {
        Stop::Raise(Box::new(error))
    }
}

impl From<Failure> for Stop {
    fn from(failure: Failure) -> Stop {
        Stop::End(Box::new(failure))
    }
}

impl Machine {
    pub(super) fn too_late(&self, late: Late) -> Failure {
        match late {
            Late::Expired => Failure::Time(self.time_limit.unwrap_or_default()),
            Late::Interrupted => Failure::Interrupted,
        }
    }

    /// An error object: message, irritants, kind and site.
    pub(super) fn condition(&mut self, message: Value, irritants: Value, kind: usize, site: u32) -> Value {
        let fields = [message, irritants, Value::index(kind), Value::index(site as usize)];
        self.vm.object(layout::OBJECT, Kind::Condition.header(fields.len()), &fields)
    }

    /// The best place to blame for the failure of a request.
    pub(super) fn site(&self, number: u32) -> u32 {
        let known = |site: &u32| self.requests.get(*site as usize).is_some_and(|(_, span)| span.is_known());
        let call = match self.requests[number as usize].0 {
            Request::WrongCount(_) => (self.count() >> 32) as u32,
            _ => 0,
        };
        // SAFETY: the registers live as long as the heap.
        [call, number].into_iter().find(known).unwrap_or(unsafe { (*self.registers()).caller })
    }

    #[cold]
    pub(super) fn stop(&mut self, stop: Stop, number: u32) -> u64 {
        if !matches!(&stop, Stop::End(failure) if matches!(**failure, Failure::Error { .. })) {
            self.failed_at = self.site(number);
        }
        let failure = match stop {
            Stop::End(failure) => *failure,
            Stop::Raise(error) if error.kind == ErrorKind::Memory => Failure::Memory(self.vm.limits().memory),
            Stop::Raise(error) if error.kind == ErrorKind::Refused => Failure::Refused,
            Stop::Raise(error) if error.kind == ErrorKind::ClosedPipe => Failure::Exit(0),
            Stop::Raise(error) if let ErrorKind::Late(late) = error.kind => self.too_late(late),
            Stop::Raise(_) if let Err(late) = self.vm.check_time() => self.too_late(late),
            Stop::Raise(error) => {
                let (message, irritants) =
                    (self.vm.string(&error.to_string()), self.vm.list(&error.irritants));
                let site = self.site(number);
                let kind = [ErrorKind::File, ErrorKind::Read].iter().position(|&kind| kind == error.kind);
                let condition = self.condition(message, irritants, kind.map_or(0, |index| index + 1), site);
                if self.slot(layout::HANDLERS) != Value::NULL {
                    self.set_result(condition);
                    return self.slot(layout::RAISE).0;
                }
                self.uncaught(condition, site)
            }
        };
        self.ending = Some(Ok(failure));
        LEAVE
    }

    pub(super) fn condition_fields(&self, object: Value) -> Option<&[Value]> {
        // SAFETY: an error object holds values.
        self.vm.is(object, Kind::Condition).then(|| unsafe { &*contents(object) })
    }

    pub(super) fn uncaught(&mut self, object: Value, mut site: u32) -> Failure {
        let message = if let Some(&[message, irritants, _, origin]) = self.condition_fields(object) {
            site = origin.0 as u32 / 2;
            let mut irritants: Vec<Value> = self.vm.items(irritants).take(20).collect();
            let text = self.vm.as_string(message).map(String::from_iter).unwrap_or_else(|| {
                irritants.insert(0, message);
                "error".into()
            });
            self.describe(&text, &irritants)
        } else {
            self.describe("uncaught exception", &[object])
        };
        self.failed_at = site;
        Failure::Error { message, span: self.requests[site as usize].1 }
    }

    pub(super) fn describe(&self, message: &str, irritants: &[Value]) -> String {
        let mut text = message.trim_end().to_owned();
        if !irritants.is_empty() && !text.ends_with(':') {
            text.push(':');
        }
        for &irritant in irritants {
            text.push(' ');
            text.push_str(&self.vm.to_brief_text(irritant, Style::Write));
        }
        text
    }
}
