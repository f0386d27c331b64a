//! Finding the handler for a machine: the registered one, the default one of its service, or a stand-in.

use std::sync::Arc;

use super::Catalog;
use super::erased_handler::ErasedHandler;
use crate::durable::store::MachineRow;
use crate::error::{Error, Result};
use crate::text::{Name, quoted};

/// The best handler that any process has had for a machine. It never goes down, so storing another definition
/// cannot open a service's machine to a stand-in.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Rank {
    Unhandled = 0,
    Default = 1,
    Own = 2,
}

/// Who answers for machines that were not registered with this runtime.
pub(in crate::durable) enum Fallback {
    None,
    StandIn(Arc<dyn ErasedHandler>),
    Default(Arc<dyn ErasedHandler>),
}

#[derive(Clone)]
pub(in crate::durable) struct ResolvedHandler {
    pub handler: Arc<dyn ErasedHandler>,
    pub is_stand_in: bool,
}

impl Fallback {
    pub(super) fn rank(&self) -> Rank {
        if let Self::Default(_) = self { Rank::Default } else { Rank::Unhandled }
    }
}

impl Catalog {
    /// The handler that is to answer `call`. A fallback asks the database each time, so it gives way the moment that a
    /// program registers the machine.
    pub async fn resolve_handler(&self, machine: &str, call: &str) -> Result<ResolvedHandler> {
        if let Some(handler) = self.registered.read().get(machine) {
            return Ok(ResolvedHandler { handler: handler.clone(), is_stand_in: false });
        }
        let row = self.store.machine(machine).await?;
        let advice = match (row, &self.fallback) {
            (Some(row), Fallback::StandIn(handler)) if self.falls_back(&row) => {
                return Ok(ResolvedHandler { handler: handler.clone(), is_stand_in: true });
            }
            (Some(row), Fallback::Default(handler))
                if self.falls_back(&row) && (self.is_claimed(&row) || self.claim(machine).await?) =>
            {
                return Ok(ResolvedHandler { handler: handler.clone(), is_stand_in: false });
            }
            (Some(MachineRow { service: Some(service), handler_rank, .. }), Fallback::Default(_))
                if handler_rank < Rank::Own as i64 =>
            {
                format!("this machine belongs to the service {}, so go through a copy of that", quoted(&service))
            }
            (Some(row), Fallback::Default(_)) if row.handler_rank < Rank::Own as i64 => {
                "this machine belongs to no service, so store its definition through the one that is to have it".into()
            }
            (Some(row), _) if row.handler_rank > Rank::Unhandled as i64 => {
                "this machine has a real handler, so go through a process that has it".into()
            }
            _ if self.membership.get().is_some() => {
                "give this process a handler: for `serve`, with `--webhook` or `--stand-in`".into()
            }
            _ => "`register` the machine with this runtime".into(),
        };
        Err(Error::HandlerRequired { call: call.to_owned(), advice })
    }

    /// The handler for the machine's services and after-commit actions. With `None`, the worker does only its other jobs.
    pub async fn resolve_job_handler(&self, machine: &str) -> Result<Option<ResolvedHandler>> {
        if self.is_deployed_without_handler() && !self.registered.read().contains_key(machine) {
            return Ok(None);
        }
        self.resolve_handler(machine, machine).await.map(Some)
    }

    fn is_deployed_without_handler(&self) -> bool {
        matches!(self.fallback, Fallback::None) && self.membership.get().is_some()
    }

    /// The machines that this runtime's worker takes up.
    pub async fn workable(&self) -> Result<Vec<Name>> {
        if matches!(self.fallback, Fallback::None) && !self.is_deployed_without_handler() {
            return Ok(self.registered.read().keys().cloned().collect());
        }
        let (mut machines, registered) = (self.store.machines().await?, self.registered.read());
        machines.retain(|row| self.falls_back(row) || registered.contains_key(&row.name));
        Ok(machines.into_iter().map(|row| row.name).collect())
    }

    /// Whether the machine is left to this runtime without being registered with it.
    fn falls_back(&self, row: &MachineRow) -> bool {
        let is_ours = || match (self.membership.get(), &row.service) {
            (Some(member), Some(service)) => {
                *service == member.service || member.deployed.contains(&row.name)
            }
            (Some(member), None) => member.takes_unowned,
            (None, service) => service.is_none(),
        };
        match self.fallback {
            Fallback::None | Fallback::StandIn(_) => row.handler_rank == Rank::Unhandled as i64,
            Fallback::Default(_) => row.handler_rank <= Rank::Default as i64 && is_ours(),
        }
    }

    fn is_claimed(&self, row: &MachineRow) -> bool {
        row.handler_rank == Rank::Default as i64 && (row.service.is_some() || self.membership.get().is_none())
    }

    /// Records that this runtime's service and fallback have the machine, unless another's have. It says which.
    pub(super) async fn claim(&self, machine: &str) -> Result<bool> {
        let service = self.membership.get().map(|member| member.service.as_str());
        self.store.claim_machine(machine, service, self.fallback.rank() as i64).await
    }
}
