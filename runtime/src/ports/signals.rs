//! Sends off buffered output when a signal ends the process, which then dies of that signal as it would have.
//!
//! The handler runs on the machine's thread and writes the buffers straight to their descriptors. While a
//! buffer or the table is being changed the signal is *held*, and it is raised again afterwards. A stream
//! that takes nothing delays the end by a second at most.

use std::cell::Cell;
use std::ptr::{null, null_mut};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicPtr, AtomicU64, compiler_fence};

use libc::c_int;

use super::{Ports, State};

const FATAL: [c_int; 3] = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP];

/// The ports being watched, of which a process has one table at a time, and the thread that uses them.
static PORTS: AtomicPtr<Ports> = AtomicPtr::new(null_mut());
static THREAD: AtomicU64 = AtomicU64::new(0);
/// The signal that is ending the process, and whether the buffers are being written for it.
static SIGNAL: AtomicI32 = AtomicI32::new(0);
static WRITING: AtomicBool = AtomicBool::new(false);

thread_local! {
    static HELD: Cell<bool> = const { Cell::new(false) };
}

/// The time during which the signals are handled, with the signals that were taken over.
pub(crate) struct Watch(Vec<c_int>);

impl Watch {
    /// Watches `ports`, unless others are being watched. A signal that is ignored or handled stays so.
    ///
    /// # Safety
    /// The ports must stay where they are, and on this thread, until the watch is dropped.
    pub(crate) unsafe fn start(ports: *const Ports) -> Option<Watch> {
        PORTS.compare_exchange(null_mut(), ports.cast_mut(), SeqCst, SeqCst).ok()?;
        // SAFETY: these calls have no preconditions, and zeros are a valid `sigaction`.
        unsafe {
            THREAD.store(libc::pthread_self(), SeqCst);
            let is_default = |&signal: &c_int| {
                let mut action: libc::sigaction = std::mem::zeroed();
                libc::sigaction(signal, null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_DFL
            };
            let taken: Vec<c_int> = FATAL.into_iter().filter(is_default).collect();
            taken.iter().for_each(|&signal| handle(signal, Some(on_signal)));
            Some(Watch(taken))
        }
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.0.iter().for_each(|&signal| handle(signal, None));
        PORTS.store(null_mut(), SeqCst);
    }
}

/// Does `work`, which leaves the ports unfit to be read while it runs.
#[inline]
pub(crate) fn hold<T>(work: impl FnOnce() -> T) -> T {
    let outer = HELD.replace(true);
    compiler_fence(SeqCst);
    let result = work();
    compiler_fence(SeqCst);
    HELD.set(outer);
    compiler_fence(SeqCst);
    match SIGNAL.load(SeqCst) {
        0 => {}
        signal => on_signal(signal),
    }
    result
}

/// Gives `signal` a handler, or else its default action.
fn handle(signal: c_int, handler: Option<extern "C" fn(c_int)>) {
    // SAFETY: the handlers of this module make only calls that a handler may make.
    unsafe { libc::signal(signal, handler.map_or(libc::SIG_DFL, |handler| handler as usize)) };
}

extern "C" fn on_signal(signal: c_int) {
    if SIGNAL.compare_exchange(0, signal, SeqCst, SeqCst).is_ok() {
        handle(libc::SIGALRM, Some(die));
        // SAFETY: it has no preconditions.
        unsafe { libc::alarm(1) };
    }
    let (ports, thread) = (PORTS.load(SeqCst), THREAD.load(SeqCst));
    // SAFETY: while there are ports to watch, their thread lives, and they change only while it holds signals.
    unsafe {
        if ports.is_null() {
            die(signal);
        } else if libc::pthread_self() != thread {
            libc::pthread_kill(thread, signal);
        } else if write_buffers() {
            die(signal);
        }
    }
}

/// Writes out the buffers of the ports that this thread is watching, for a process that is about to end. Tells
/// whether it has: it cannot while they are being changed or written.
pub(crate) fn write_buffers() -> bool {
    let ports = PORTS.load(SeqCst);
    // SAFETY: as in `on_signal`.
    unsafe {
        let is_ours = !ports.is_null() && libc::pthread_self() == THREAD.load(SeqCst);
        if !is_ours || HELD.get() || WRITING.swap(true, SeqCst) {
            return false;
        }
        for port in &(*ports).table {
            if let State::Output(output) = &port.state {
                output.write_last_words();
            }
        }
    }
    true
}

/// Ends the process by the first signal that came.
extern "C" fn die(_: c_int) {
    let signal = SIGNAL.load(SeqCst);
    handle(signal, None);
    // SAFETY: zeros are a valid set of signals, and the calls have no other preconditions.
    unsafe {
        let mut set: libc::sigset_t = std::mem::zeroed();
        libc::sigaddset(&mut set, signal);
        libc::pthread_sigmask(libc::SIG_UNBLOCK, &set, null_mut());
        libc::raise(signal);
    }
}
