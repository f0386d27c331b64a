//! `FromStr` for [`Timestamp`] and [`Limit`].
//!
//! It is here because their own modules are in lower layers, and so cannot name [`Error`].

use std::str::FromStr;

use super::Error;
use crate::limits::Limit;
use crate::text::{brief, choose_from, quoted};
use crate::time::{Timestamp, parse_time};

impl FromStr for Timestamp {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        parse_time(text).map(Self::from_millis).map_err(|cause| {
            let reason = format!("{}; write it as 2030-01-31T09:00:00Z, with an offset", brief(&cause));
            Error::invalid_input(format!("the time {}", quoted(text)), reason)
        })
    }
}

impl FromStr for Limit {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::all().find(|limit| limit.name() == name).ok_or_else(|| {
            let advice = choose_from(name, &Vec::from_iter(Self::all().map(Self::name)));
            Error::invalid_input("the limit's name", format!("there is no limit {}; {advice}", quoted(name)))
        })
    }
}
