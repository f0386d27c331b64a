//! What a result rests on, and what keeps it from being a proof.

use std::collections::BTreeSet;

use super::Options;
use crate::chart::action::Effect;
use crate::chart::tables::{Tables, Transition};
use crate::text::{Name, quoted_list};
use crate::verify::simulation::registry::Registry;

#[derive(Debug, Clone, Default)]
pub(in crate::verify) struct Assumptions {
    pub notes: Vec<String>,
    /// What can make a difference, and had only some of its values tried.
    pub sampled: BTreeSet<String>,
    /// Something could not be tried at all, so nothing can be called unreachable.
    pub falls_short: bool,
    /// Some range has had more values tried than its boundaries.
    pub has_enumerated: bool,
}

impl Assumptions {
    pub fn note(&mut self, note: String) {
        if !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }

    pub fn fall_short(&mut self, note: String) {
        self.note(note);
        self.falls_short = true;
    }

    pub(super) fn add_general(
        &mut self,
        registry: &Registry,
        unused: &[Name],
        options: &Options,
        reads_clock: bool,
    ) {
        let but = if options.without.is_empty() {
            String::new()
        } else {
            format!(" but {}", quoted_list(&options.without))
        };
        let any = |test: &dyn Fn(&Tables) -> bool| registry.iter().any(|(_, chart)| test(chart.tables()));
        let has_calls = |are_guards: bool| any(&|it| it.calls.iter().any(|call| call.is_guard == are_guards));
        let has_invokes =
            any(&|it| it.invokes.iter().any(|it| !it.is_machine || registry.find(&it.source).is_none()));
        let spawns_others = any(&|tables| {
            tables
                .actions()
                .any(|it| matches!(&it.effect, Effect::Spawn(it) if registry.find(&it.machine).is_none()))
        });
        let (has_handler, rescues) = (options.handler.is_some(), any(&Tables::takes_failures));
        let (is_system, missing) = (registry.is_system(), registry.missing());
        let notes = [
            (true, format!("Callers can send any event{but}, at any time at which no timer or send is due.")),
            (
                reads_clock,
                "The machine reads `event.time` or the calendar, so inputs are tried only at once, a millisecond before \
                 the next deadline, and once after a long pause."
                    .to_owned(),
            ),
            (has_calls(false) && !has_handler && !rescues, "The handler's actions succeed, and write nothing to memory.".to_owned()),
            (has_calls(false) && !has_handler && rescues, "The handler's actions write nothing to memory.".to_owned()),
            (rescues, "Work with no caller can fail, which leads to `error.execution`. One such failure at a time waits for its retry.".to_owned()),
            (any(&|it| it.uses.after_commit), "An after-commit action is first called before the next input.".to_owned()),
(options.is_resumed, "The calls that the instance has made so far are not counted, and its work that has failed is retried.".to_owned()),
(has_handler, "The handler that stands in behaves as the real one does.".to_owned()),
            (has_calls(true), "A named guard with no handler to answer it can answer either way, and keeps its answer throughout one input.".to_owned()),
            (has_invokes, "An invoke can succeed or fail for good at any time, or time out.".to_owned()),
            (
                any(&|it| it.invokes.iter().any(|invoke| invoke.each.is_some())),
                format!(
                    "The items of an `each` end in any order. Its list is one that memory or the data tried gives, and a \
                     list that is made up for it has at most {} items unless a schema or a test asks for more.",
                    options.items
                ),
            ),
            (
                has_invokes || has_handler && any(&|it| it.uses.agenda),
                "A failure that no transition takes heals in the end, by a retry.".to_owned(),
            ),
            (!is_system && any(&|it| it.uses.sends), "A send to another instance arrives. The others are not checked with this one.".to_owned()),
            (is_system, "A message can take any time, but those from one instance to another keep their order. One for an instance outside the search arrives.".to_owned()),
            (is_system && any(&|it| !it.timers.is_empty()), "No instance is late with a timer, as one can be after an outage.".to_owned()),
            (is_system && !missing.is_empty(), format!("No definition was given for {}, which can do anything.", quoted_list(&missing))),
            (!unused.is_empty(), format!("Nothing here invokes or spawns {}, which is not checked.", quoted_list(unused))),
            (spawns_others && !rescues, "A `spawn` finds its id free.".to_owned()),
        ];
        notes.into_iter().filter(|(applies, _)| *applies).for_each(|(_, note)| self.note(note));
        self.sampled.extend(reads_clock.then(|| "event.time".to_owned()));
    }
}

impl Tables {
    /// Whether a transition takes `error.execution`.
    pub(in crate::verify) fn takes_failures(&self) -> bool {
        self.is_reserved("error.execution")
            && self
                .transitions
                .iter()
                .flat_map(Transition::patterns)
                .any(|pattern| pattern.matches("error.execution"))
    }
}
