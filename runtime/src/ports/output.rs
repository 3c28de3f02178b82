//! Buffered output. What is buffered reaches its stream at the latest when the port is dropped.

use std::io::Write;
use std::os::fd::{AsRawFd, RawFd};
use std::sync::atomic::{Ordering, compiler_fence};

use super::{CHUNK, failure, signals};
use crate::Error;

/// The state of an open output port.
pub(crate) struct Output {
    /// It changes only while signals are [held](signals::hold), or by [`Output::push_if_room`].
    pub(crate) buffer: Vec<u8>,
    /// With no stream, the buffer is the whole output.
    stream: Option<(RawFd, Box<dyn Write + Send>)>,
    /// A stream is given the buffer once it is this long. With no stream, the heap is told of the growth.
    threshold: usize,
}

impl Output {
    /// Output that is kept.
    pub(crate) fn kept() -> Output {
        Output { buffer: Vec::new(), stream: None, threshold: 1024 }
    }

    /// Output to `stream`, which gets each write at once if it is `eager`.
    pub(crate) fn streamed(stream: impl Write + AsRawFd + Send + 'static, eager: bool) -> Output {
        Output {
            buffer: Vec::new(),
            stream: Some((stream.as_raw_fd(), Box::new(stream))),
            threshold: if eager { 0 } else { CHUNK },
        }
    }

    pub(crate) fn is_kept(&self) -> bool {
        self.stream.is_none()
    }

    /// Whether [`Output::drain`] is due.
    #[inline]
    pub(crate) fn is_full(&self) -> bool {
        self.buffer.len() > self.threshold
    }

    /// Adds `byte` if that needs no allocation and leaves the buffer not full.
    #[inline]
    pub(crate) fn push_if_room(&mut self, byte: u8) -> bool {
        let length = self.buffer.len();
        let Some(place) = self.buffer.spare_capacity_mut().first_mut().filter(|_| length < self.threshold)
        else {
            return false;
        };
        place.write(byte);
        // A signal's handler must not see the new length first.
        compiler_fence(Ordering::SeqCst);
        // SAFETY: the byte after the old length has just been written.
        unsafe { self.buffer.set_len(length + 1) };
        true
    }

    /// Makes room in a full buffer, and tells by how many bytes that enlarged it.
    pub(crate) fn drain(&mut self) -> Result<usize, Error> {
        let before = self.threshold;
        if self.is_kept() {
            self.threshold = self.buffer.len() + self.buffer.len() / 4;
        }
        self.flush().map(|()| self.threshold - before)
    }

    pub(crate) fn flush(&mut self) -> Result<(), Error> {
        let Some((_, stream)) = self.stream.as_mut().filter(|_| !self.buffer.is_empty()) else {
            return Ok(());
        };
        let written = signals::hold(|| {
            let written = stream.write_all(&self.buffer).and_then(|()| stream.flush());
            self.buffer.clear();
            written
        });
        written.map_err(|error| failure(&error, &[]))
    }

    /// Writes the buffer as a signal's handler may, with no lock and no allocation.
    pub(super) fn write_last_words(&self) {
        let (Some((descriptor, _)), mut rest) = (&self.stream, &self.buffer[..]) else { return };
        while !rest.is_empty() {
            // SAFETY: the pointer is to this many bytes.
            let count = unsafe { libc::write(*descriptor, rest.as_ptr().cast(), rest.len()) };
            rest = if count > 0 { &rest[count as usize..] } else { &[] };
        }
    }
}

impl Drop for Output {
    fn drop(&mut self) {
        // Whoever wants to hear of a failure has flushed already.
        let _ = self.flush();
    }
}

/// Adds the UTF-8 of `chars` to `bytes`.
#[inline]
pub(crate) fn encode(chars: &[char], bytes: &mut Vec<u8>) {
    if chars.iter().fold(0, |all, &c| all | u32::from(c)) < 0x80 {
        bytes.extend(chars.iter().map(|&c| c as u8));
    } else {
        for c in chars {
            bytes.extend_from_slice(c.encode_utf8(&mut [0; 4]).as_bytes());
        }
    }
}
