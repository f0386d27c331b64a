//! A budget of bytes for one input of a simulation, with a check for being told to stop.
//!
//! One `wait` can run very many steps, so a definition that is not trusted must be stopped between them.

use std::io::{self, Write};

use serde::Serialize;

use crate::machine::Instance;
use crate::sequencer::message::Message;

pub(super) struct Budget<'a> {
    /// `None` if there is no limit, so that nothing need be measured.
    stop_when: Option<&'a mut dyn FnMut() -> bool>,
    left: BytesLeft,
    /// How many reports, and how many messages, have been charged to `left`.
    reports: usize,
    messages: usize,
    is_spent: bool,
}

impl<'a> Budget<'a> {
    pub fn unlimited() -> Self {
        Self { stop_when: None, left: BytesLeft(usize::MAX), reports: 0, messages: 0, is_spent: false }
    }

    pub fn new(bytes: usize, stop_when: &'a mut dyn FnMut() -> bool) -> Self {
        Self { stop_when: Some(stop_when), left: BytesLeft(bytes), ..Self::unlimited() }
    }

    pub fn is_spent(&self) -> bool {
        self.is_spent
    }

    /// Whether it is enough for all that has happened so far. Once it is not, it never is again.
    pub fn covers<H>(&mut self, instance: &Instance<H>, sent: &[Message]) -> bool {
        let Some(stop_when) = &mut self.stop_when else { return true };
        let reports = instance.reports.as_deref().unwrap_or_default();
        let is_enough = !self.is_spent
            && !stop_when()
            && self.left.take(&reports[self.reports..])
            && sent[self.messages..].iter().all(|message| self.left.take(message.event().data()))
            // From a copy, since the machine is measured anew each time.
            && self.left.clone().take(&instance.snapshot().ok());
        (self.reports, self.messages, self.is_spent) = (reports.len(), sent.len(), !is_enough);
        is_enough
    }
}

#[derive(Clone)]
struct BytesLeft(usize);

impl BytesLeft {
    /// Takes off the value's length as JSON, if there is that much.
    fn take(&mut self, value: &(impl Serialize + ?Sized)) -> bool {
        serde_json::to_writer(self, value).is_ok()
    }
}

impl Write for BytesLeft {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0 = self.0.checked_sub(bytes.len()).ok_or(io::ErrorKind::QuotaExceeded)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
