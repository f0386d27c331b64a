//! How the library's types serialize, for the OpenAPI document. The tests hold every answer to these.

#![allow(dead_code, reason = "they are only described, and never made")]

use std::collections::HashMap;

use serde_json::Value;
use utoipa::{IntoParams, ToSchema};

#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
pub struct MachineName {
    /// The machine's name.
    #[param(min_length = 1, max_length = 255, example = "order")]
    machine: String,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
pub struct InstanceId {
    /// The instance's id.
    #[param(min_length = 1, max_length = 255, example = "order-17")]
    id: String,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
pub struct FeedName {
    /// The feed's name.
    #[param(min_length = 1, max_length = 255, example = "search")]
    name: String,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Header)]
pub struct Precondition {
    /// Refuse it unless the instance is still at the revision in this `ETag`, or in one of these.
    #[param(rename = "If-Match", nullable = false, example = "\"1\"")]
    revision: Option<String>,
}

/// An RFC 9457 problem document. Other members give the details of some codes.
#[derive(ToSchema)]
pub struct Problem {
    r#type: String,
    title: String,
    status: u16,
    /// The place, the cause and the fix, for people.
    detail: String,
    /// The stable name of this kind of error.
    #[schema(example = "no_transition")]
    code: String,
    /// The same as `detail`.
    message: String,
}

/// An error within an answer.
#[derive(ToSchema)]
pub struct Failure {
    code: String,
    message: String,
}

/// A machine's definition.
#[derive(ToSchema)]
#[schema(example = json!({
    "states": [{"name": "Unpaid"}, {"name": "Paid"}],
    "transitions": [{"from": "Unpaid", "event": "pay", "to": "Paid"}]
}))]
pub struct Definition(HashMap<String, Value>);

#[derive(ToSchema)]
pub struct Machine {
    name: String,
    /// A hash of the text of its latest definition.
    definition: String,
    /// Whether any process has had a real handler for it. If so, nothing stands in for one.
    has_handler: bool,
    /// The service whose webhook gets its calls.
    #[schema(nullable = false)]
    service: Option<String>,
}

#[derive(ToSchema)]
pub struct Machines {
    items: Vec<Machine>,
}

#[derive(ToSchema)]
pub struct Defined {
    #[serde(flatten)]
    machine: Machine,
    /// What loads, but may not mean what its author thinks.
    warnings: Vec<HashMap<String, Value>>,
}

#[derive(ToSchema)]
pub struct Counts {
    instances: u64,
    /// Those with parked inputs.
    parked: u64,
    /// Those in each state that has any, ancestors too.
    states: HashMap<String, u64>,
}

#[derive(ToSchema)]
pub struct Instance {
    id: String,
    machine: String,
    /// The active leaf states, sorted.
    state: Vec<String>,
    memory: HashMap<String, Value>,
    revision: u64,
    done: bool,
    /// True, or left out: it is a child that has ended outside a final state, and `state` is where it last was.
    stopped: Option<bool>,
    /// When it last took a step.
    time: i64,
    /// The hash of the definition that it is pinned to.
    definition: String,
    /// For a child machine, the instance that invoked it.
    parent: Option<String>,
    output: Option<Value>,
    /// The events and patterns that have a transition and are not private. Guards are not consulted.
    events: Vec<String>,
    timers: Vec<Pending>,
    pending: Vec<Pending>,
    parked: Vec<Pending>,
}

#[derive(ToSchema)]
pub struct Pending {
    id: u64,
    /// `timer`, `event`, `deferred`, `send`, `invoke` or `after_commit`.
    kind: String,
    name: String,
    /// For work that has failed, its next attempt.
    due: i64,
    failures: u32,
    /// Why its last attempt failed.
    error: Option<Failure>,
    /// True, or left out: it waits for a deadline whose step is failing.
    blocked: Option<bool>,
}

#[derive(ToSchema)]
pub struct Instances {
    items: Vec<Instance>,
    /// The `cursor` for the next page, or null on the last.
    #[schema(required)]
    next: Option<String>,
    /// Those that belong on this page and cannot be read, if there are any.
    damaged: Option<Vec<Damaged>>,
}

#[derive(ToSchema)]
pub struct Damaged {
    id: String,
    error: Failure,
}

/// A row that is to become an instance.
#[derive(ToSchema)]
pub struct Row {
    id: String,
    state: States,
    memory: Option<HashMap<String, Value>>,
    /// When it entered the state, so that its timers count from then.
    since: Option<Since>,
}

/// A state's name, or one for each parallel region.
#[derive(ToSchema)]
#[serde(untagged)]
pub enum States {
    One(String),
    Several(Vec<String>),
}

/// Milliseconds since 1970, or a date and time such as `2026-01-31T09:30:00Z`.
#[derive(ToSchema)]
#[serde(untagged)]
pub enum Since {
    Millis(i64),
    Text(String),
}

/// One revision of an instance.
#[derive(ToSchema)]
pub struct Entry {
    id: String,
    machine: String,
    revision: u64,
    /// `started`, `taken`, `updated`, `deferred`, `dropped`, `parked`, `discarded`, `stopped`, `adopted`, `migrated`
    /// or `redacted`.
    kind: String,
    time: i64,
    #[schema(required)]
    event: Option<String>,
    data: Option<Value>,
    event_id: Option<String>,
    by: Option<String>,
    from: Vec<String>,
    to: Vec<String>,
    /// The same as `to`, sorted.
    state: Vec<String>,
    entered: Vec<String>,
    /// Each as its type and its command.
    actions: Vec<Vec<String>>,
    /// Each as its position in the definition and the state that it left.
    transitions: Vec<Vec<Value>>,
    /// The change to memory, as a JSON Patch.
    changes: Vec<HashMap<String, Value>>,
    /// What `emit` actions announced, each with a `name` and `data`.
    notices: Option<Vec<HashMap<String, Value>>>,
    definition: String,
    done: Option<bool>,
    /// For a timer or another input with no caller, when it was due.
    due: Option<i64>,
    /// Whether its actions were only recorded.
    stand_in: Option<bool>,
    /// Why the work that was parked or discarded had failed, or a child could not start.
    error: Option<Failure>,
    cancelled: Option<Vec<CancelledService>>,
}

/// A service that was under way, and whose outcome the machine will not hear. It may have done its work.
#[derive(ToSchema)]
pub struct CancelledService {
    /// The invoke's `id`.
    id: String,
    /// Its `src`.
    name: String,
    /// The idempotency key that its attempts had.
    key: String,
}

#[derive(ToSchema)]
pub struct History {
    items: Vec<Entry>,
    /// The `cursor` for the next page, or null on the last.
    #[schema(required)]
    next: Option<String>,
}

/// A step that is on disk.
#[derive(ToSchema)]
pub struct Receipt {
    ok: bool,
    #[serde(flatten)]
    entry: Entry,
    /// Memory after the step.
    memory: HashMap<String, Value>,
    /// Whether the event's id had been accepted before, so that this is the first outcome.
    repeat: Option<bool>,
    /// How the wait ended, if there was an `until`.
    until: Option<Waited>,
}

/// An event that would be accepted.
#[derive(ToSchema)]
pub struct DryRun {
    ok: bool,
    dry_run: bool,
    id: String,
    event: String,
}

#[derive(ToSchema)]
#[serde(untagged)]
pub enum TriggerResponse {
    Receipt(Box<Receipt>),
    DryRun(DryRun),
}

#[derive(ToSchema)]
pub struct MigrationReport {
    dry_run: bool,
    moved: u64,
    /// How many do not fit.
    refused: u64,
    /// How many move though the search ran out of its budget for them.
    unchecked: u64,
    /// How many of those that move take an `always` transition at once, if any do.
    always: Option<u64>,
    /// The first 1,000 that move, the first 1,000 that do not fit, and all in which a service is cancelled.
    items: Vec<Migrated>,
}

#[derive(ToSchema)]
pub struct Migrated {
    id: String,
    ok: bool,
    from: Vec<String>,
    to: Vec<String>,
    timers: Vec<TimerChange>,
    /// The change to memory, as a JSON Patch, if there is any.
    changes: Option<Vec<HashMap<String, Value>>>,
    /// True, or left out: the search ran out of its budget for it.
    unchecked: Option<bool>,
    /// What it could run into: a `kind`, a `message` and the `steps` that lead there.
    finding: Option<HashMap<String, Value>>,
    /// True, or left out: it takes an `always` transition as soon as it has moved.
    always: Option<bool>,
    cancelled: Option<Vec<CancelledService>>,
    error: Option<Failure>,
}

/// A timer that is cancelled or started, with its deadlines.
#[derive(ToSchema)]
pub struct TimerChange {
    name: String,
    before: Option<i64>,
    after: Option<i64>,
    /// True, or left out: its new deadline has passed, so it fires as soon as the instance has moved.
    overdue: Option<bool>,
}

#[derive(ToSchema)]
pub struct Pruned {
    revisions: u64,
    event_ids: u64,
    instances: u64,
}

#[derive(ToSchema)]
pub struct Waited {
    /// Whether one of the states was active.
    reached: bool,
    /// The active leaf states then, or else those that the instance was last seen in.
    state: Vec<String>,
    revision: u64,
}

#[derive(ToSchema)]
pub struct KeptEvent {
    /// The event's id.
    id: String,
    machine: String,
    r#where: HashMap<String, Value>,
    event: String,
    data: Value,
    by: Option<String>,
    kept: i64,
    expires: i64,
    /// True, or left out: an event with this id had been kept before.
    repeat: Option<bool>,
}

#[derive(ToSchema)]
pub struct KeptEvents {
    items: Vec<KeptEvent>,
    /// The `cursor` for the next page, or null on the last.
    #[schema(required)]
    next: Option<String>,
    /// How many of the machine's kept events have ever expired.
    expired: u64,
}

#[derive(ToSchema)]
pub struct Feeds {
    items: Vec<FeedLag>,
}

#[derive(ToSchema)]
pub struct FeedLag {
    name: String,
    machine: Option<String>,
    /// How many entries have not been acknowledged.
    unread: u64,
    /// When the first of those was written.
    oldest: Option<i64>,
}

#[derive(ToSchema)]
pub struct FeedPage {
    items: Vec<FeedEntry>,
    /// What acknowledges these entries.
    cursor: String,
}

#[derive(ToSchema)]
pub struct FeedEntry {
    instance: String,
    /// Tells the instance from every other that has had its id.
    creation: String,
    #[serde(flatten)]
    revision: FeedRevision,
    /// True, or left out: it is the first entry of an instance that is older than the feed.
    initial: Option<bool>,
    memory: Option<HashMap<String, Value>>,
    /// Why it lacks its memory or its details, if the instance's history is damaged.
    damage: Option<Failure>,
}

#[derive(ToSchema)]
#[serde(untagged)]
pub enum FeedRevision {
    Entry(Box<Entry>),
    Bare {
        id: String,
        machine: String,
        revision: u64,
        #[schema(pattern = "^(deleted|damaged)$")]
        kind: String,
        time: i64,
    },
}

#[derive(ToSchema)]
pub struct BulkReport {
    dry_run: bool,
    matched: u64,
    /// How many had each outcome.
    outcomes: HashMap<String, u64>,
    /// The first 1,000 with each outcome.
    items: Vec<BulkItem>,
}

#[derive(ToSchema)]
pub struct BulkItem {
    id: String,
    /// `retried`, `discarded`, `deleted`, `sent`, `repeat`, `nothing_to_do`, `no_longer_matches` or `refused`.
    outcome: String,
    error: Option<Failure>,
}

#[derive(ToSchema)]
pub struct Redacted {
    id: String,
    /// The revision that says so in the history.
    revision: u64,
    /// How many instances it took in, with the children.
    instances: u64,
    /// The fields that were not named, and that have or have had one of the values.
    copies: Vec<String>,
}
