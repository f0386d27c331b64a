//! Greedy paths that cover many states or transitions, found with no search.
//!
//! Parallel regions multiply the configurations, so a breadth-first search gets only a step or two deep. But a move
//! that meets a new goal can simply be made, and the next looked for from there.

use std::collections::VecDeque;
use std::ops::ControlFlow;

use super::configuration::Configuration;
use super::moves::arrival::Arrival;
use super::moves::{Halt, MoveGenerator, Moves};
use super::zone::Zone;
use super::{Label, Leg};
use crate::chart::ids::StateId;
use crate::chart::tables::ROOT;
use crate::error::Result;
use crate::verify::checker::model::Model;

/// What cases are to cover, by the numbers that states and transitions have in a model.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::verify) enum Goals {
    States,
    Transitions,
}

impl Goals {
    pub fn met_by(self, label: &Label) -> &[u32] {
        if self == Self::States { &label.entered } else { &label.taken }
    }
}

/// Sets in `met` each goal that one of the paths meets.
pub(in crate::verify) fn greedy_paths(
    model: &Model,
    goals: Goals,
    met: &mut [bool],
    should_stop: &dyn Fn() -> bool,
) -> Result<Vec<Vec<Leg>>> {
    let tables = model.first().tables();
    let mut within_reach = vec![Vec::new(); tables.states.len()];
    for (number, transition) in tables.transitions.iter().enumerate() {
        let own = &mut within_reach[transition.source.index()];
        match goals {
            Goals::Transitions => own.push(number),
            Goals::States => own.extend(transition.targets.iter().map(|target| target.index())),
        }
    }
    let mut walker = GreedyWalker {
        generator: MoveGenerator::new(model, should_stop),
        goals,
        met,
        within_reach,
        next_state: ROOT,
    };
    let origin = (Configuration::fresh(model)?, Zone::without_deadlines());
    let Some((start, place)) = walker.first(&origin, Moves::Start, false) else { return Ok(Vec::new()) };
    // A path can end in a region's last state. The next then forks from the earliest place that has something new.
    let (mut paths, mut forks) = (vec![vec![start]], VecDeque::from([(0, 1, place)]));
    while let Some((path, length, fork)) = forks.pop_front() {
        let mut next = walker.next(&fork);
        if next.is_some() {
            forks.push_front((path, length, fork));
            if paths[path].len() > length {
                paths.push(paths[path][..length].to_vec());
            }
        }
        while let Some((leg, place)) = next {
            let last = paths.len() - 1;
            paths[last].push(leg);
            next = walker.next(&place);
            forks.extend(next.is_some().then(|| (last, paths[last].len(), place)));
        }
    }
    Ok(paths)
}

type Place = (Configuration, Zone);

struct GreedyWalker<'a> {
    generator: MoveGenerator<'a>,
    goals: Goals,
    met: &'a mut [bool],
    /// For each state of the first machine, the goals that its own transitions meet.
    within_reach: Vec<Vec<usize>>,
    /// Where the last new move was found. The states before it have mostly nothing more to give.
    next_state: StateId,
}

impl GreedyWalker<'_> {
    fn next(&mut self, place: &Place) -> Option<(Leg, Place)> {
        let (machine, active) = (self.generator.model.first(), &place.0.members[0].status.active);
        let (earlier, later) = active.split_at(active.partition_point(|it| it.state < self.next_state));
        let mut has_hope = false;
        for state in later.iter().chain(earlier).map(|active| active.state) {
            if self.within_reach[state.index()].iter().any(|&goal| !self.met[goal]) {
                has_hope = true;
                if let Some(found) =
                    self.first(place, Moves::Events(&machine.offers.by_state[state.index()]), true)
                {
                    self.next_state = machine.tables()[state].parent;
                    return Some(found);
                }
            }
        }
        has_hope.then(|| self.first(place, Moves::All, true))?
    }

    /// The first of the moves that is accepted and, with `is_new`, meets a new goal.
    fn first(&mut self, (config, zone): &Place, moves: Moves<'_>, is_new: bool) -> Option<(Leg, Place)> {
        let mut found = None;
        let _ = self.generator.each(config, zone, moves, &mut |tried| {
            let goals = self.goals.met_by(tried.label);
            let Arrival::At(to) = tried.result else { return ControlFlow::Continue(()) };
            if is_new && goals.iter().all(|&goal| self.met[goal as usize]) {
                return ControlFlow::Continue(());
            }
            goals.iter().for_each(|&goal| self.met[goal as usize] = true);
            found = Some((to.leg(tried.label), (to.config.clone(), to.zone.clone())));
            ControlFlow::Break(Halt::Stopped)
        });
        found
    }
}
