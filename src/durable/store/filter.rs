//! Which of a machine's instances are wanted, as SQL. The narrowest index leads, and the other filters are checked on
//! what it gives.

use uuid::Uuid;

use super::index_key::KeySet;
use super::statement::Parameters;
use crate::limits::Limit;
use crate::text::Name;
use crate::time::Timestamp;

#[derive(Clone, Default)]
pub(in crate::durable) struct Filter {
    pub machine: Name,
    pub state: Option<String>,
    /// When it entered `state` at the latest.
    pub entered_by: Option<Timestamp>,
    pub stepped_by: Option<Timestamp>,
    pub parked: bool,
    pub definitions: Option<Vec<Name>>,
    /// By the index's name.
    pub values: Vec<(Name, KeySet)>,
}

/// The last instance of the page before, with whatever else the order may go by.
pub(in crate::durable) struct After<'a> {
    pub id: &'a str,
    pub stepped: Timestamp,
    pub value: &'a str,
}

impl After<'_> {
    /// Before every instance, in any order.
    pub const START: Self = Self { id: "", stepped: Timestamp::from_millis(i64::MIN), value: "" };
}

/// The database index that a query reads its rows from, and that orders them.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Lead {
    /// With its place in the filter's `values`. A range comes in the order of the values.
    Value(usize),
    Parked,
    State,
    /// Longest idle first.
    Idle,
    /// The few that are idle, by id.
    FewIdle,
}

impl Filter {
    pub(super) fn lead(&self) -> Lead {
        let exact = self.values.iter().position(|(_, keys)| matches!(keys, KeySet::AnyOf(_)));
        match (exact, self.parked) {
            (Some(place), _) => Lead::Value(place),
            (None, true) => Lead::Parked,
            _ if !self.values.is_empty() => Lead::Value(0),
            _ if self.state.is_none() && self.stepped_by.is_some() => Lead::Idle,
            _ => Lead::State,
        }
    }

    /// A query for the `id`s of a page, each with the `place` that orders it before its id does.
    pub(super) fn page(&self, lead: Lead, after: &After<'_>, most: usize, bound: &mut Parameters) -> String {
        let (machine, last, most) =
            (bound.bind(&self.machine), bound.bind(after.id), bound.bind(most as u64));
        let id = if let Lead::Value(_) | Lead::State = lead { "x.instance" } else { "x.id" };
        let others = self.checks(id, &machine, Some(lead), bound);
        let select = |id: &str, place: Option<&str>, from: &str, condition: String| {
            let order = place.map_or("1".to_owned(), |place| format!("{place}, 1"));
            format!(
                "SELECT {id} AS id, {} AS place FROM {from} x WHERE x.machine = {machine} AND {condition} {others}
                 ORDER BY {order} LIMIT {most}",
                place.unwrap_or("0")
            )
        };
        match lead {
            Lead::Value(place) => match &self.values[place] {
                (name, KeySet::AnyOf(keys)) => {
                    let name = bound.bind(name);
                    let pages = keys.iter().map(|key| {
                        let condition =
                            format!("x.name = {name} AND x.value = {} AND {id} > {last}", bound.bind(&**key));
                        format!("SELECT * FROM ({}) of_key", select(id, None, "@index_values", condition))
                    });
                    format!("{} ORDER BY 1 LIMIT {most}", Vec::from_iter(pages).join(" UNION "))
                }
                (name, KeySet::Between(low, high)) => {
                    let [name, start, low, high] =
                        [name, after.value.max(low), low, high].map(|text| bound.bind(text));
                    // An instance with a list of values comes at the lowest.
                    let condition = format!(
                        "x.name = {name} AND (x.value, {id}) > ({start}, {last}) AND x.value < {high} AND (
                            SELECT 1 FROM @index_values
                            WHERE instance = {id} AND name = {name} AND value >= {low} AND value < x.value LIMIT 1
                         ) IS DISTINCT FROM 1"
                    );
                    select(id, Some("x.value"), "@index_values", condition)
                }
            },
            Lead::Parked => select(id, None, "@instances", format!("x.id > {last} AND x.parked > 0")),
            Lead::State => {
                let condition = format!("{} AND {id} > {last}", self.in_state("x", bound));
                select(id, None, "@active_states", condition)
            }
            Lead::Idle => {
                let condition = format!("(x.stepped, x.id) > ({}, {last})", bound.bind(after.stepped));
                select(id, Some("x.stepped"), "@instances", condition)
            }
            // An expression has no index, which keeps the planners from reading by id.
            Lead::FewIdle => select("x.id || ''", None, "@instances", format!("x.id || '' > {last}")),
        }
    }

    /// For a row of `active_states`. One that has been idle for so long has been in its state for at least as long.
    fn in_state(&self, row: &str, bound: &mut Parameters) -> String {
        let state = bound.bind(&self.state.as_deref().map(state_key).unwrap_or_default());
        let latest = self.entered_by.into_iter().chain(self.stepped_by).min();
        let since = latest.map(|time| format!("AND {row}.since <= {}", bound.bind(time)));
        format!("{row}.state = {state} {}", since.unwrap_or_default())
    }

    /// The conditions that `lead` leaves open, each after an `AND`, for the row `x`, whose instance is `id`.
    ///
    /// None is an `EXISTS`, which PostgreSQL may turn into a join that reads all who meet it. Each is also in a form
    /// that its planner expects most rows to pass. Otherwise it takes a page for costly, and spends 10 ms compiling it.
    pub(super) fn checks(
        &self,
        id: &str,
        machine: &str,
        lead: Option<Lead>,
        bound: &mut Parameters,
    ) -> String {
        let mut checks = Vec::new();
        if self.state.is_some() && lead != Some(Lead::State) {
            let in_state = self.in_state("s", bound);
            checks.push(format!(
                "(SELECT 1 FROM @active_states s WHERE s.machine = {machine} AND {in_state} AND s.instance = {id}) IS NOT NULL"
            ));
        }
        for (_, (name, keys)) in
            self.values.iter().enumerate().filter(|(place, _)| lead != Some(Lead::Value(*place)))
        {
            let among = match keys {
                KeySet::AnyOf(keys) => format!("IN ({})", bound.bind_all(keys.iter().map(String::as_str))),
                KeySet::Between(low, high) => {
                    format!(">= {} AND value < {}", bound.bind(&**low), bound.bind(&**high))
                }
            };
            checks.push(format!(
                "(SELECT 1 FROM @index_values WHERE instance = {id} AND name = {} AND value {among} LIMIT 1) IS NOT NULL",
                bound.bind(name)
            ));
        }
        let definitions = self.definitions.as_ref().map(|ids| bound.bind_all(ids.iter().map(Name::as_str)));
        let of_row = [
            self.stepped_by.map(|time| format!("stepped <= {}", bound.bind(time))),
            (self.parked && lead != Some(Lead::Parked)).then(|| "parked > 0".to_owned()),
            definitions.map(|ids| format!("definition IN ({ids})")),
        ];
        let of_row = Vec::from_iter(of_row.into_iter().flatten()).join(" AND ");
        match lead {
            _ if of_row.is_empty() => {}
            Some(Lead::Parked | Lead::Idle | Lead::FewIdle) => checks.push(of_row),
            _ => checks.push(format!("(SELECT 1 FROM @instances WHERE id = {id} AND {of_row}) IS NOT NULL")),
        }
        checks.iter().map(|check| format!(" AND {check}")).collect()
    }
}

/// The key under which a state is indexed. Any text is a state's name, but PostgreSQL can index neither a NUL nor a
/// long text. The empty key stands for the machine as a whole.
pub(in crate::durable) fn state_key(name: &str) -> Name {
    if (1..=Limit::IdBytes.default_value()).contains(&name.len()) && !name.contains(char::is_control) {
        return name.into();
    }
    format!("\u{1}{}", Uuid::new_v5(&Uuid::NAMESPACE_OID, name.as_bytes())).into()
}
