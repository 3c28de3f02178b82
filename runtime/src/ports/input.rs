//! Buffered input. It waits for no more bytes than an operation needs, so it suits a terminal or a pipe.
//!
//! The console's output is flushed before each wait, so a prompt shows. Text is UTF-8, and a faulty
//! sequence reads as U+FFFD.

use std::io::{self, Read};

use residua_frontend::datum::{Data, DatumId};
use residua_frontend::deadline::Deadline;
use residua_frontend::memory;
use residua_frontend::read::{self, Reader};

use super::{CHUNK, Port, failure};
use crate::{Error, ErrorKind};

/// The state of an open input port.
pub(crate) struct Input {
    buffer: Vec<u8>,
    /// The first byte of the buffer that has not been consumed.
    start: usize,
    /// The bytes from `start` to here, if any, are known to be UTF-8.
    valid: usize,
    source: Option<Box<dyn Read + Send>>,
    /// The most bytes that one line or datum may take.
    limit: usize,
    reader: Option<Box<Reader>>,
}

impl Input {
    /// Input of `buffer`, and then of what `source` gives.
    pub(crate) fn new(buffer: Vec<u8>, source: Option<Box<dyn Read + Send>>, limit: usize) -> Input {
        Input { buffer, start: 0, valid: 0, source, limit, reader: None }
    }

    #[inline]
    fn unread(&self) -> &[u8] {
        &self.buffer[self.start..]
    }

    /// About how many bytes it holds.
    pub(crate) fn size(&self) -> usize {
        if self.source.is_some() { CHUNK } else { self.buffer.len() }
    }

    /// Whether the next byte would have to come from the source.
    pub(crate) fn is_drained(&self) -> bool {
        self.source.is_some() && self.unread().is_empty()
    }

    /// Adds to the unread bytes, and tells whether there were any to add.
    #[cold]
    fn fill(&mut self, console: &mut Port) -> Result<bool, Error> {
        let Some(source) = &mut self.source else { return Ok(false) };
        console.flush()?;
        self.buffer.drain(..self.start);
        (self.valid, self.start) = (self.valid.saturating_sub(self.start), 0);
        let kept = self.buffer.len();
        if kept > self.limit {
            return Err(Error::out_of_memory());
        }
        self.buffer.try_reserve(CHUNK).unwrap_or_else(|_| memory::refuse());
        self.buffer.resize(kept + CHUNK, 0);
        let count = loop {
            match source.read(&mut self.buffer[kept..]) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                count => break count,
            }
        };
        self.buffer.truncate(kept + count.as_ref().map_or(0, |count| *count));
        Ok(count.map_err(|error| failure(&error, &[]))? > 0)
    }

    /// Up to `count` bytes; fewer only at the end of the input.
    pub(crate) fn bytes(&mut self, count: usize, consume: bool, console: &mut Port) -> Result<&[u8], Error> {
        while self.unread().len() < count && self.fill(console)? {}
        let taken = self.start..self.start + count.min(self.unread().len());
        if consume {
            // This may stop inside a character.
            (self.start, self.valid) = (taken.end, 0);
        }
        Ok(&self.buffer[taken])
    }

    /// The next character, if it is ASCII and at hand.
    #[inline]
    pub(crate) fn ascii(&mut self, consume: bool) -> Option<char> {
        let byte = *self.buffer.get(self.start).filter(|byte| byte.is_ascii())?;
        self.start += usize::from(consume);
        Some(byte.into())
    }

    /// The next byte, if it is at hand.
    #[inline]
    pub(crate) fn byte(&mut self, consume: bool) -> Option<u8> {
        let byte = *self.buffer.get(self.start)?;
        if consume {
            // This may stop inside a character.
            (self.start, self.valid) = (self.start + 1, 0);
        }
        Some(byte)
    }

    pub(crate) fn character(&mut self, consume: bool, console: &mut Port) -> Result<Option<char>, Error> {
        if let Some(c) = self.ascii(consume) {
            return Ok(Some(c));
        }
        let mut wanted = 1;
        let (c, width) = loop {
            let bytes = self.bytes(wanted, false, console)?;
            match str::from_utf8(bytes) {
                Ok(text) => break (text.chars().next(), text.len()),
                Err(error) if error.error_len().is_none() && bytes.len() == wanted => wanted += 1,
                Err(error) => {
                    break (Some(char::REPLACEMENT_CHARACTER), error.error_len().unwrap_or(bytes.len()));
                }
            }
        };
        self.start += if consume { width } else { 0 };
        Ok(c)
    }

    /// The next line without its ending, which is a line feed, a carriage return, or both.
    pub(crate) fn line(&mut self, console: &mut Port) -> Result<Option<String>, Error> {
        let mut length = 0;
        loop {
            let rest = &self.unread()[length..];
            let ending = rest.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            length += ending.unwrap_or(rest.len());
            if ending.is_some() || !self.fill(console)? {
                break;
            }
        }
        let ending = self.unread().get(length).copied();
        let line = &self.unread()[..length];
        let line =
            str::from_utf8(line).map_or_else(|_| String::from_utf8_lossy(line).into_owned(), str::to_owned);
        self.start += length + usize::from(ending.is_some());
        if ending == Some(b'\r') && self.bytes(1, false, console)? == b"\n" {
            self.start += 1;
        }
        Ok((ending.is_some() || length > 0).then_some(line))
    }

    /// The unread bytes as far as they are UTF-8, and the length of the faulty sequence that follows, if any.
    fn text(&mut self) -> (&str, Option<usize>) {
        self.valid = self.valid.max(self.start);
        let fault = str::from_utf8(&self.buffer[self.valid..]).err();
        self.valid = fault.map_or(self.buffer.len(), |fault| self.valid + fault.valid_up_to());
        // SAFETY: these bytes were checked here or by an earlier call. Since then `start` has moved by whole
        // characters, or `valid` was reset.
        let text = unsafe { str::from_utf8_unchecked(&self.buffer[self.start..self.valid]) };
        (text, fault.and_then(|fault| fault.error_len()))
    }

    /// The next datum; `None` at the end of the input.
    pub(crate) fn datum(
        &mut self,
        console: &mut Port,
        by: &Deadline,
    ) -> Result<Option<(Data, DatumId)>, Error> {
        let mut reader = self.reader.take().unwrap_or_default();
        reader.deadline = by.clone();
        let mut whole = false;
        let found = loop {
            let (text, fault) = self.text();
            match reader.read(text, whole) {
                Ok(read::Read::NeedsMore) => {}
                Ok(read::Read::Datum { data, root, length }) => {
                    self.skip_text(length);
                    break Ok(Some((data, root)));
                }
                Ok(read::Read::End) => {
                    self.skip_text(usize::MAX);
                    break Ok(None);
                }
                Err(fault) => {
                    self.skip_text(fault.span.end as usize);
                    let fault = Error::new(fault.message, &[]).of_kind(ErrorKind::Read);
                    break Err(by.check().map_or_else(Error::from, |()| fault));
                }
            }
            if fault.is_some() || !self.fill(console)? {
                let width = fault.unwrap_or(self.buffer.len() - self.valid);
                whole = width == 0;
                if !whole {
                    self.buffer.splice(self.valid..self.valid + width, "\u{fffd}".bytes());
                }
            }
        };
        self.reader = Some(reader);
        found
    }

    fn skip_text(&mut self, length: usize) {
        self.start += self.text().0.ceil_char_boundary(length);
    }
}
