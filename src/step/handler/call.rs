//! What a scope knows of its call.

use serde_json::Value;
use uuid::Uuid;

use crate::chart::action::CallDef;
use crate::chart::ids::CallId;
use crate::chart::tables::Tables;
use crate::event::{Event, EventRef};
use crate::step::Input;
use crate::step::key::Key;
use crate::step::status::{Ledger, Names};
use crate::time::Timestamp;

#[derive(Clone, Copy)]
pub(in crate::step) enum Call<'a> {
    InStep(StepCall<'a>),
    /// After the commit, or in a test.
    Detached(Details<'a>),
}

/// References into a step. A handler asks for few of a call's details, so they are worked out only then.
#[derive(Clone, Copy)]
pub(in crate::step) struct StepCall<'a> {
    pub definition: &'a CallDef,
    pub tables: &'a Tables,
    pub input: &'a Input<'a>,
    /// The raised event that has taken the input's place, if one has.
    pub raised: &'a Option<Event>,
    pub ledger: Option<&'a Ledger>,
    pub time: Timestamp,
    pub revision: u64,
    pub seed: &'a Uuid,
    pub chosen_key: &'a Uuid,
    pub calls: &'a [CallId],
}

#[derive(Clone, Copy)]
pub(in crate::step) struct Details<'a> {
    pub command: &'a str,
    pub params: &'a Value,
    pub event: EventRef<'a>,
    pub time: Timestamp,
    pub revision: u64,
    pub names: Names<'a>,
    pub key: Key<'a>,
}

impl<'a> Call<'a> {
    #[inline(always)]
    pub fn details(&self) -> Details<'a> {
        match *self {
            Self::InStep(call) => call.details(),
            Self::Detached(details) => details,
        }
    }
}

impl<'a> StepCall<'a> {
    #[inline(always)]
    fn details(self) -> Details<'a> {
        let Self { definition, tables, input, raised, ledger, time, revision, seed, chosen_key, calls } =
            self;
        Details {
            command: &definition.action.command,
            params: &definition.params,
            event: raised.as_ref().map_or_else(|| input.event(tables), Into::into),
            time,
            revision,
            names: Names::of(ledger, tables),
            key: match definition.key {
                Some(_) => Key::Known(*chosen_key),
                None => Key::Derived { seed, input, revision, tables, calls },
            },
        }
    }
}
