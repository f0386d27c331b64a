//! stateflow's kind of handler: a closure that holds memory and the context itself, and cannot fail.

use std::pin::pin;
use std::sync::Arc;

use tokio::sync::RwLock;

use super::actor::{Actor, BoxFuture};
use super::core::Core;
use crate::agenda::work::AfterCommit;
use crate::chart::action::CallDef;
use crate::chart::{Action, Chart};
use crate::error::{Error, HandlerError, Result};
use crate::json::Memory;
use crate::machine::{clock, reentry};
use crate::sequencer::arrival::place;
use crate::step::handler::NO_GUARDS;
use crate::step::memory::initial_memory;
use crate::step::status::{Names, resolve_placement};
use crate::step::{Status, Step};

type Closure<C> = dyn for<'a> Fn(&'a Action, &'a mut Memory, &'a mut C) -> BoxFuture<'a, ()> + Send + Sync;

pub(crate) struct ClosureActor<C> {
    pub closure: Box<Closure<C>>,
    pub context: Arc<RwLock<C>>,
}

impl<C> Actor for ClosureActor<C> {
    #[inline]
    async fn serve<'a>(&self, step: &mut Step<'a>, first: &'a CallDef) -> Result<()> {
        let mut context = match self.context.try_write() {
            Ok(context) => context,
            Err(_) if reentry::is_within(reentry::address(&*self.context)) => return Err(Error::Reentrant),
            Err(_) => self.context.write().await,
        };
        let mut next = Some(first);
        while let Some(call) = next {
            if call.is_guard {
                return step.reply(call, Err(HandlerError::missing_handler(NO_GUARDS)));
            }
            (self.closure)(&call.action, step.unlogged_memory(), &mut context).await;
            next = step.advance()?;
        }
        Ok(())
    }

    async fn serve_dry(&self, step: &mut Step<'_>) -> Result<()> {
        step.advance_dry()?
            .map_or(Ok(()), |guard| step.reply(guard, Err(HandlerError::missing_handler(NO_GUARDS))))
    }

    async fn after_commit(&self, job: &AfterCommit, _: Names<'_>) -> Result<(), HandlerError> {
        let mut copy = Memory::clone(&job.memory);
        let mut context = self.context.write().await;
        // The step lock is free by now, but a step that the closure asks for would wait for the context.
        let call = pin!(async { (self.closure)(&job.action, &mut copy, &mut context).await });
        reentry::within(reentry::address(&*self.context), call).await;
        Ok(())
    }
}

/// The machine that stateflow's constructor describes.
#[inline]
pub(crate) fn placed_core(chart: Chart, state: Option<String>, memory: Memory) -> Result<Core> {
    let mut memory = initial_memory(chart.tables(), memory)?;
    let states = resolve_placement(chart.tables(), state)?;
    let mut status = Status::unstarted(None);
    place(&chart, &mut status, &mut memory, &states, clock::now())?;
    Ok(Core::new(chart, status, memory))
}
