//! Who may answer for a machine's handler.

use std::sync::Arc;

use super::{Catalog, Registered};
use crate::durable::performer::Performer;
use crate::error::{Error, Result};
use crate::text::Name;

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
    StandIn(Arc<dyn Performer>),
    Default(Arc<dyn Performer>),
}

#[derive(Clone)]
pub(in crate::durable) struct Answerer {
    pub performer: Arc<dyn Performer>,
    pub is_stand_in: bool,
}

impl Catalog {
    /// Who is to answer `call`. A fallback asks the database each time, so it gives way the moment that a
    /// service registers the machine.
    pub async fn answerer(&self, machine: &str, call: &str) -> Result<Answerer> {
        if let Some(Registered { performer, .. }) = self.registered.read().get(machine) {
            return Ok(Answerer { performer: performer.clone(), is_stand_in: false });
        }
        let rank = self.store.machine(machine).await?.map_or(0, |row| row.handler_rank);
        let advice = match &self.fallback {
            Fallback::StandIn(performer) if rank == Rank::Unhandled as i64 => {
                return Ok(Answerer { performer: performer.clone(), is_stand_in: true });
            }
            Fallback::Default(performer) if rank <= Rank::Default as i64 => {
                if rank < Rank::Default as i64 {
                    self.store.raise_handler_rank(machine, Rank::Default as i64).await?;
                }
                return Ok(Answerer { performer: performer.clone(), is_stand_in: false });
            }
            _ if rank > 0 => "this machine has a real handler, so go through a process that has it",
            _ => "`register` the machine with this runtime",
        };
        Err(Error::HandlerRequired { call: call.to_owned(), advice: advice.to_owned() })
    }

    /// The machines that this runtime's worker takes up.
    pub async fn workable(&self) -> Result<Vec<Name>> {
        let highest_rank = match self.fallback {
            Fallback::None => return Ok(self.registered.read().keys().cloned().collect()),
            Fallback::StandIn(_) => Rank::Unhandled as i64,
            Fallback::Default(_) => Rank::Default as i64,
        };
        let (mut machines, registered) = (self.store.machines().await?, self.registered.read());
        machines.retain(|row| row.handler_rank <= highest_rank || registered.contains_key(&row.name));
        Ok(machines.into_iter().map(|row| row.name).collect())
    }
}
