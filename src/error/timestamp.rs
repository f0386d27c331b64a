//! Reading a [`Timestamp`], which lies below [`Error`] and so cannot name it.

use std::str::FromStr;

use super::Error;
use crate::text::{brief, quoted};
use crate::time::Timestamp;

impl FromStr for Timestamp {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let time: jiff::Timestamp = text.parse().map_err(|cause: jiff::Error| {
            let cause = cause.to_string();
            let reason = format!("{}; write it as 2030-01-31T09:00:00Z, with an offset", brief(&cause));
            Error::invalid_input(format!("the time {}", quoted(text)), reason)
        })?;
        Ok(Self::from_millis(time.as_millisecond()))
    }
}
