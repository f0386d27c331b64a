//! An instance as an automaton: items in, notices out.

use std::collections::VecDeque;
use std::fmt::{self, Debug, Formatter};
use std::iter::FusedIterator;

use serde::Serialize;

use crate::error::{Error, Result};
use crate::event::Event;
use crate::machine::Instance;
use crate::step::handler::SyncHandler;
use crate::step::outcome::Notice;
use crate::time::Timestamp;

/// Why an [`Automaton`] stopped reading.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Halt<T> {
    /// There were no more items.
    InputEnded,
    /// The machine ended. No item has been read beyond that.
    MachineEnded,
    /// No transition took this item.
    NoMatch(T),
    /// A step was refused for another reason, or an item could not be turned into JSON.
    #[non_exhaustive]
    Failed {
        /// The item that was not taken, or `None` if it was the closing event that failed.
        item: Option<T>,
        /// Why.
        error: Error,
    },
}

/// Feeds items to an [`Instance`], and yields each notice with the position of the item that led to it, from 0.
///
/// It is lazy, and reads no further than it must. Over an iterator it is an iterator, and over a stream a
/// stream. When it has ended, [`halt`](Self::halt) says why.
#[must_use = "it reads nothing until it is asked for notices"]
pub struct Automaton<'a, H, I, T, C> {
    instance: &'a mut Instance<H>,
    items: I,
    clock: C,
    closing_event: Option<Event>,
    position: usize,
    output: VecDeque<(usize, Notice)>,
    halt: Option<Halt<T>>,
}

impl<H: SyncHandler> Instance<H> {
    /// Offers each item in turn as the event `item`, with the item as `event.data`, at the time that `clock`
    /// gives. Where time plays no part, `|| Timestamp::ZERO` will do.
    ///
    /// ```
    /// use statewright::{Chart, Halt, Instance, Timestamp};
    ///
    /// let chart = Chart::load(r#"{"states": [{"name": "Reading"}], "transitions": [
    ///     {"from": "Reading", "event": "item", "to": null, "guard": "event.data > 0",
    ///      "actions": [{"emit": "double", "data": "event.data * 2"}]}]}"#)?;
    /// let mut doubler = Instance::builder(&chart).start(Timestamp::ZERO)?;
    ///
    /// let mut run = doubler.feed([1, 2, -3, 4], || Timestamp::ZERO);
    /// let doubles: Vec<_> = run.by_ref().map(|(_, notice)| notice.data().clone()).collect();
    /// assert_eq!(doubles, [2, 4]);
    /// assert!(matches!(run.halt(), Some(Halt::NoMatch(-3))));
    /// # Ok::<(), statewright::Error>(())
    /// ```
    pub fn feed<I, C>(&mut self, items: I, clock: C) -> Automaton<'_, H, I::IntoIter, I::Item, C>
    where
        I: IntoIterator<Item: Serialize>,
        C: FnMut() -> Timestamp,
    {
        Automaton::new(self, items.into_iter(), clock)
    }

    /// As [`feed`](Self::feed), for a stream. Timers that come due while it waits run ahead of the next item.
    /// An item is never held across a wait, so dropping the future of `next` loses none. It needs the feature `stream`.
    #[cfg(feature = "stream")]
    pub fn feed_stream<S, C>(&mut self, items: S, clock: C) -> Automaton<'_, H, S, S::Item, C>
    where
        S: futures_core::Stream<Item: Serialize> + Unpin,
        C: FnMut() -> Timestamp,
    {
        Automaton::new(self, items, clock)
    }
}

impl<'a, H, I, T, C> Automaton<'a, H, I, T, C> {
    fn new(instance: &'a mut Instance<H>, items: I, clock: C) -> Self {
        let halt = instance.is_done().then_some(Halt::MachineEnded);
        Self { instance, items, clock, closing_event: None, position: 0, output: VecDeque::new(), halt }
    }

    /// Offers this event when the input ends, so that the machine can emit what it still holds.
    pub fn closing_with(mut self, event: impl AsRef<str>) -> Self {
        self.closing_event = Some(Event::new(event));
        self
    }

    /// How many items the machine has taken. After [`Halt::NoMatch`], that is the position of the one it did not.
    pub fn position(&self) -> usize {
        self.position
    }

    /// Why it has stopped reading, or `None` if it has not.
    pub fn halt(&self) -> Option<&Halt<T>> {
        self.halt.as_ref()
    }

    /// Why it has stopped, and the input that it has not read.
    pub fn into_rest(self) -> (Option<Halt<T>>, I) {
        (self.halt, self.items)
    }
}

impl<H: SyncHandler, I, T: Serialize, C: FnMut() -> Timestamp> Automaton<'_, H, I, T, C> {
    fn read(&mut self, item: Option<T>) {
        let Some(item) = item else {
            let closed = self.closing_event.take().map(|event| self.offer(&event));
            self.halt = Some(match closed {
                Some(Err(error)) => Halt::Failed { item: None, error },
                _ => Halt::InputEnded,
            });
            return;
        };
        let is_taken = serde_json::to_value(&item)
            .map_err(|cause| Error::invalid_input(format!("item {}", self.position), cause))
            .and_then(|data| self.offer(&Event::new("item").data(data)));
        self.halt = match is_taken {
            Ok(true) => {
                self.position += 1;
                self.instance.is_done().then_some(Halt::MachineEnded)
            }
            // A timer has ended the machine ahead of the item.
            Ok(false) if self.instance.is_done() => Some(Halt::Failed {
                item: Some(item),
                error: Error::Finished {
                    states: self.instance.states().into_iter().map(Into::into).collect(),
                },
            }),
            Ok(false) => Some(Halt::NoMatch(item)),
            Err(error) => Some(Halt::Failed { item: Some(item), error }),
        };
    }

    fn offer(&mut self, event: &Event) -> Result<bool> {
        let (now, position) = ((self.clock)(), self.position);
        let placed = |notice: &Notice| (position, notice.clone());
        if !self.instance.chart.tables().uses.agenda {
            let outcome = self.instance.offer(event, now)?;
            self.output.extend(outcome.iter().flat_map(|outcome| outcome.notices()).map(placed));
            return Ok(outcome.is_some());
        }
        // Timers, sends and woken events are steps of their own, whose notices show only in reports.
        let kept = self.instance.reports.as_ref().map(Vec::len);
        self.instance.reports.get_or_insert_default();
        let outcome = self.instance.offer(event, now);
        self.instance.advance(now);
        let new = self.instance.reports.iter().flat_map(|reports| &reports[kept.unwrap_or(0)..]);
        self.output.extend(new.flat_map(|report| report.notices()).map(placed));
        if kept.is_none() {
            self.instance.reports = None;
        }
        Ok(outcome?.is_some())
    }

    fn needs_input(&self) -> bool {
        self.output.is_empty() && self.halt.is_none()
    }
}

impl<H, I, C> Iterator for Automaton<'_, H, I, I::Item, C>
where
    H: SyncHandler,
    I: Iterator<Item: Serialize>,
    C: FnMut() -> Timestamp,
{
    type Item = (usize, Notice);

    fn next(&mut self) -> Option<Self::Item> {
        while self.needs_input() {
            let item = self.items.next();
            self.read(item);
        }
        self.output.pop_front()
    }
}

impl<H, I, T, C> FusedIterator for Automaton<'_, H, I, T, C> where Self: Iterator {}

/// Nothing but the input is ever pinned.
impl<H, I: Unpin, T, C> Unpin for Automaton<'_, H, I, T, C> {}

#[cfg(feature = "stream")]
mod stream {
    use std::pin::Pin;
    use std::task::{Context, Poll, ready};

    use futures_core::Stream;

    use super::{Automaton, Notice, Serialize, SyncHandler, Timestamp};

    /// An input that is always ready, and leads to no notice, must still let other tasks run.
    const ITEMS_PER_POLL: usize = 128;

    impl<H, S, C> Stream for Automaton<'_, H, S, S::Item, C>
    where
        H: SyncHandler,
        S: Stream<Item: Serialize> + Unpin,
        C: FnMut() -> Timestamp,
    {
        type Item = (usize, Notice);

        fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
            for _ in 0..ITEMS_PER_POLL {
                if !self.needs_input() {
                    return Poll::Ready(self.output.pop_front());
                }
                let item = ready!(Pin::new(&mut self.items).poll_next(context));
                self.read(item);
            }
            context.waker().wake_by_ref();
            Poll::Pending
        }
    }
}

impl<H, I, T: Debug, C> Debug for Automaton<'_, H, I, T, C> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Automaton")
            .field("position", &self.position)
            .field("halt", &self.halt)
            .finish_non_exhaustive()
    }
}
