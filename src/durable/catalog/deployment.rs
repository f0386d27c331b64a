//! Deployments: the definitions that a process starts with, which tell what service of the database it is a copy of.
//!
//! A service is known by its machines, and not by its webhook's URL, which may change and need not be unique.

use std::collections::{BTreeMap, BTreeSet};

use super::handler_lookup::Rank;
use super::{Catalog, machine_name};
use crate::chart::Chart;
use crate::durable::store::{MachineRow, Override};
use crate::error::{Error, Result};
use crate::event::checked_id;
use crate::text::{Name, quoted, quoted_list};

/// The definitions that a process is started with, as `statewright serve` is with its files.
///
/// A runtime that is [given one](crate::durable::RuntimeBuilder::deployment) is a copy of one service among any number
/// that share the database, and its default handler answers only for the machines of that service. With no
/// such handler, its worker does for the machines that never had one whatever calls none, and leaves the rest waiting.
///
/// ```
/// use statewright::durable::{Deployment, Runtime};
/// use statewright::{Chart, NoHandler};
///
/// async fn start(order: &Chart) -> statewright::Result<Runtime> {
///     let deployment = Deployment::new().machine("order", order);
///     Runtime::builder().default_handler(NoHandler, ()).deployment(deployment).open("shop.db").await
/// }
/// ```
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Deployment {
    service: Option<String>,
    charts: Vec<(String, Chart)>,
}

impl Deployment {
    /// One with no machines, which joins the database's only service.
    pub fn new() -> Self {
        Self::default()
    }

    /// Stores the definition at the start. This process gives it to new instances, whatever others are started with,
    /// unless another has been [defined](crate::durable::Runtime::define) since it was first stored.
    pub fn machine(mut self, name: impl Into<String>, chart: &Chart) -> Self {
        self.charts.push((name.into(), chart.clone()));
        self
    }

    /// Names the service, where its machines do not tell. Any of them that another service has moves to this one.
    pub fn service(mut self, name: impl Into<String>) -> Self {
        self.service = Some(name.into());
        self
    }
}

/// The service that this process is a copy of.
#[derive(Debug, PartialEq)]
pub(super) struct Membership {
    pub service: Name,
    /// The machines that it was started with.
    pub deployed: Vec<Name>,
    /// Whether it also answers for the machines of no service, as a process that was told nothing does.
    pub takes_unowned: bool,
}

/// A service, as the catalog shows it.
#[derive(Default)]
struct Service<'a> {
    machines: BTreeSet<&'a Name>,
    deployed: BTreeSet<&'a Name>,
    has_handler: bool,
}

type Services<'a> = BTreeMap<&'a Name, Service<'a>>;

impl Catalog {
    /// Stores the definitions and joins their service. It must come before any work, or the default handler would answer for a neighbour's machines meanwhile.
    pub async fn deploy(&self, deployment: Deployment) -> Result<()> {
        let deployed = deployment.charts.iter().map(|(name, _)| machine_name(name));
        let deployed = deployed.collect::<Result<Vec<_>>>()?;
        let named = deployment.service.map(|name| checked_id("the service's name", &name)).transpose()?;
        let (rows, rank) = (self.store.machines().await?, self.fallback.rank());
        let services = services(&rows, rank);
        let takes_unowned = named.is_none() && deployed.is_empty();
        let same = match named {
            Some(name) => vec![name],
            None if takes_unowned => only_service(&services, rank)?,
            None => same_services(&services, &deployed)?,
        };
        let service = same.first().cloned().unwrap_or_else(|| unused_name(&rows, &deployed));

        for (name, chart) in &deployment.charts {
            self.save_as_own(name, chart, Rank::Unhandled, Override::Deployed).await?;
        }
        if !deployed.is_empty() {
            self.store.save_service(&service, &same, &deployed, rank as i64).await?;
        }
        self.membership.get_or_init(|| Membership { service, deployed, takes_unowned });
        Ok(())
    }
}

/// The services that a process whose handler has this rank could be a copy of.
fn services(rows: &[MachineRow], rank: Rank) -> Services<'_> {
    let mut services = Services::new();
    // A registered machine is its program's, whichever service has stored it.
    for row in rows.iter().filter(|row| row.handler_rank < Rank::Own as i64) {
        let Some(name) = &row.service else { continue };
        let service = services.entry(name).or_default();
        service.machines.insert(&row.name);
        service.deployed.extend(row.is_deployed.then_some(&row.name));
        service.has_handler |= row.handler_rank == Rank::Default as i64;
    }
    services.retain(|_, service| rank == Rank::Default || !service.has_handler);
    services
}

fn only_service(services: &Services<'_>, rank: Rank) -> Result<Vec<Name>> {
    let names: Vec<_> = services.keys().copied().cloned().collect();
    match names.len() {
        ..=1 => Ok(names),
        // With no handler it has no calls to send astray.
        _ if rank == Rank::Unhandled => Ok(Vec::new()),
        _ => Err(undecided(format!("the database has the services {}", quoted_list(&names)))),
    }
}

/// The services of which a process with these machines is a copy or another release: it only leaves machines out, or
/// only adds some. One that does both may as well be a neighbour that has one definition in common.
fn same_services(services: &Services<'_>, deployed: &[Name]) -> Result<Vec<Name>> {
    let (deployed, mut same) = (BTreeSet::from_iter(deployed), Vec::new());
    for (&name, service) in services {
        let Some(common) = service.machines.intersection(&deployed).next() else { continue };
        match service.deployed.difference(&deployed).next() {
            Some(missing) if !deployed.is_subset(&service.machines) && service.has_handler => {
                let [name, common, missing] = [name, common, missing].map(|name| quoted(name));
                return Err(undecided(format!(
                    "this process has {common} of the service {name}, but not its {missing}, and has machines of its own"
                )));
            }
            Some(_) if !deployed.is_subset(&service.machines) => {}
            _ => same.push(name.clone()),
        }
    }
    Ok(same)
}

fn undecided(reason: String) -> Error {
    let advice = "say which service this is, with `--service NAME` or `Deployment::service`";
    Error::invalid_input("the service", format!("{reason}; {advice}"))
}

/// Copies that start at once choose the same: the first of their machines' names.
fn unused_name(rows: &[MachineRow], deployed: &[Name]) -> Name {
    let stem = deployed.iter().min().map_or("default", Name::as_str);
    let mut names = std::iter::once(stem.into()).chain((2..).map(|number| format!("{stem}-{number}").into()));
    names
        .find(|name| rows.iter().all(|row| row.service.as_ref() != Some(name)))
        .expect("the names have no end")
}
