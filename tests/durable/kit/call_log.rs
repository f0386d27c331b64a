//! A record of a handler's calls, for the tests that kill processes.

use std::sync::{Arc, Mutex};

#[derive(Clone)]
pub enum CallLog {
    /// A process that is to be killed prints each line at once, and the test reads its output.
    Printed,
    /// The test's own process keeps a list.
    Kept(Arc<Mutex<Vec<String>>>),
}

impl CallLog {
    pub fn kept() -> Self {
        Self::Kept(Arc::default())
    }

    pub fn note(&self, line: String) {
        match self {
            Self::Printed => println!("{line}"),
            Self::Kept(lines) => lines.lock().unwrap().push(line),
        }
    }

    /// The lines that have been kept so far.
    pub fn lines(&self) -> Vec<String> {
        match self {
            Self::Printed => Vec::new(),
            Self::Kept(lines) => lines.lock().unwrap().clone(),
        }
    }
}
