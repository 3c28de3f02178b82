//! Buffered output. What is buffered reaches its stream at the latest when the port is dropped.

use std::io::Write;

use super::{CHUNK, failure};
use crate::Error;

/// The state of an open output port.
pub(crate) struct Output {
    pub(crate) buffer: Vec<u8>,
    /// With no stream, the buffer is the whole output.
    stream: Option<Box<dyn Write + Send>>,
    /// A stream is given the buffer once it is this long. With no stream, the heap is told of the growth.
    threshold: usize,
}

impl Output {
    /// Output that is kept.
    pub(crate) fn kept() -> Output {
        Output { buffer: Vec::new(), stream: None, threshold: 1024 }
    }

    /// Output to `stream`, which gets each write at once if it is `eager`.
    pub(crate) fn streamed(stream: impl Write + Send + 'static, eager: bool) -> Output {
        Output {
            buffer: Vec::new(),
            stream: Some(Box::new(stream)),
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
        let has_room = self.buffer.len() < self.buffer.capacity() && self.buffer.len() < self.threshold;
        if has_room {
            self.buffer.push(byte);
        }
        has_room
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
        let Some(stream) = self.stream.as_mut().filter(|_| !self.buffer.is_empty()) else { return Ok(()) };
        let written = stream.write_all(&self.buffer).and_then(|()| stream.flush());
        self.buffer.clear();
        written.map_err(|error| failure(&error, &[]))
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
