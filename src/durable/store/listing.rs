//! Listing and counting a machine's instances.

use super::Store;
use super::filter::{After, Filter, Lead};
use super::instances::{Contents, HEADER, Header};
use super::statement::{Parameters, Purpose, Statement};
use crate::error::Result;
use crate::text::Name;
use crate::time::Timestamp;

/// So many entries of an index cost less to read than a page does.
const FEW: u64 = 1000;

pub(in crate::durable) struct Listed {
    pub header: Header,
    pub stepped: Timestamp,
    /// The key of the value by which it was found, where that orders the page.
    pub value: String,
    /// The size of its row.
    pub bytes: usize,
    /// `None` if it has rows in `overflow`, and so must be read by itself.
    pub contents: Option<Contents>,
}

impl Listed {
    pub fn machine(&self) -> &Name {
        self.header.machine().expect("only instances are found under a machine")
    }
}

impl Store {
    /// It ends early once it has `most_bytes`.
    pub async fn list(
        &self,
        filter: &Filter,
        after: &After<'_>,
        most: usize,
        most_bytes: usize,
    ) -> Result<Vec<Listed>> {
        let lead = match filter.lead() {
            Lead::State if self.few_are_idle(filter).await? => Lead::FewIdle,
            lead => lead,
        };
        let mut bound = Parameters::default();
        let sql = format!(
            "WITH page AS MATERIALIZED ({})
             SELECT {HEADER}, i.stepped, CAST(page.place AS TEXT), i.snapshot, i.memory,
                (SELECT number FROM @overflow WHERE instance = i.@row_key LIMIT 1)
             FROM page CROSS JOIN @instances i WHERE i.id = page.id ORDER BY page.place, page.id",
            filter.page(lead, after, most, &mut bound)
        );
        self.all(bound.into_statement(Purpose::Scan, sql).up_to_bytes(most_bytes), |mut row| {
            let (bytes, header, stepped, value) =
                (row.bytes(), Header::read(&mut row)?, row.take()?, row.take()?);
            let contents = Contents { snapshot: row.take()?, memory: row.take()?, ..Contents::default() };
            Ok(Listed {
                header,
                stepped,
                value,
                bytes,
                contents: row.take::<Option<u64>>()?.is_none().then_some(contents),
            })
        })
        .await
    }

    /// How many instances meet the filter, counting no further than `most`.
    pub async fn count_up_to(&self, filter: &Filter, most: usize) -> Result<usize> {
        let mut bound = Parameters::default();
        let page = filter.page(filter.lead(), &After::START, most, &mut bound);
        let sql = format!("WITH page AS MATERIALIZED ({page}) SELECT count(*) FROM page");
        let count = self.first(bound.into_statement(Purpose::Scan, sql), |mut row| row.take::<u64>()).await?;
        Ok(count.unwrap_or(0) as usize)
    }

    /// The instance's row, if it meets the filter now.
    pub async fn header_if(&self, id: &str, filter: &Filter) -> Result<Option<Header>> {
        let mut bound = Parameters::default();
        let (machine, id) = (bound.bind(&filter.machine), bound.bind(id));
        let checks = filter.checks(&id, &machine, None, &mut bound);
        let sql =
            format!("SELECT {HEADER} FROM @instances i WHERE i.id = {id} AND i.machine = {machine} {checks}");
        self.first(bound.into_statement(Purpose::Lookup, sql), |mut row| Header::read(&mut row)).await
    }

    /// No index is in the order of both state and idle time. The state's leads, unless hardly any instance is idle.
    async fn few_are_idle(&self, filter: &Filter) -> Result<bool> {
        let (Some(_), Some(stepped_by)) = (&filter.state, filter.stepped_by) else { return Ok(false) };
        let sql = "SELECT stepped FROM @instances WHERE machine = $1 AND stepped <= $2 ORDER BY stepped LIMIT 1 OFFSET $3";
        let beyond_few = Statement::new(Purpose::Scan, sql).with(&filter.machine).with(stepped_by).with(FEW);
        Ok(!self.exists(beyond_few).await?)
    }

    /// The machine's next instances by id, each with the id of its definition.
    pub async fn definitions_in_use(
        &self,
        machine: &str,
        after: &str,
        most: u64,
    ) -> Result<Vec<(Name, Name)>> {
        let sql =
            "SELECT instance, (SELECT definition FROM @instances WHERE id = s.instance) FROM @active_states s
                   WHERE machine = $1 AND state = '' AND instance > $2 ORDER BY instance LIMIT $3";
        let page = Statement::new(Purpose::Scan, sql).with(machine).with(after).with(most);
        self.all(page, |mut row| Ok((row.take()?, row.take()?))).await
    }

    /// By [`state_key`].
    pub async fn count_by_state(&self, filter: &Filter) -> Result<Vec<(Name, u64)>> {
        let statement =
            counting(filter, "x.state, count(*) FROM @active_states", "x.instance", "GROUP BY x.state");
        self.all(statement, |mut row| Ok((row.take()?, row.take()?))).await
    }

    pub async fn count_parked(&self, filter: &Filter) -> Result<u64> {
        let statement = counting(filter, "count(*) FROM @instances", "x.id", "AND x.parked > 0");
        Ok(self.first(statement, |mut row| row.take()).await?.unwrap_or(0))
    }
}

fn counting(filter: &Filter, select: &str, id: &str, end: &str) -> Statement {
    let mut bound = Parameters::default();
    let machine = bound.bind(&filter.machine);
    let checks = filter.checks(id, &machine, None, &mut bound);
    bound.into_statement(
        Purpose::Scan,
        format!("SELECT {select} x WHERE x.machine = {machine} {checks} {end}"),
    )
}
