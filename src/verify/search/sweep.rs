//! Paths that meet many goals at once, found with no search.
//!
//! Parallel regions multiply the configurations, so a breadth-first search gets only a step or two deep. But a move
//! that meets a new goal can simply be made, and the next looked for from there.

use std::ops::ControlFlow;

use super::arrival::Arrival;
use super::moves::{Halt, Mover, Moves};
use super::world::World;
use super::zone::Zone;
use super::{Label, Leg};
use crate::chart::tables::StateId;
use crate::error::Result;
use crate::verify::model::Model;

/// `goals_of` gives the numbers of the goals that a move meets, and each that a path meets is set in `met`.
pub(in crate::verify) fn sweep(
    model: &Model,
    met: &mut [bool],
    goals_of: &dyn Fn(&Label) -> &[u32],
    should_stop: &dyn Fn() -> bool,
) -> Result<Vec<Vec<Leg>>> {
    let mut sweeper =
        Sweeper { mover: Mover::new(model, should_stop), met, goals_of, next_state: 0, has_started: false };
    let origin = (World::fresh(model)?, Zone::without_deadlines());
    let mut paths = Vec::new();
    // A path can end in a region's last state, so the next starts again, by a start that is new or else by the first.
    let mut start = sweeper.novel(&origin, Moves::Start);
    let mut is_new = true;
    while let Some((first, mut place)) = start.clone() {
        let mut path = vec![first];
        while let Some((leg, next)) = sweeper.next(&place) {
            path.push(leg);
            place = next;
        }
        if path.len() == 1 && !is_new {
            break;
        }
        paths.push(path);
        let other = sweeper.novel(&origin, Moves::Start);
        (is_new, start) = (other.is_some(), other.or(start));
    }
    Ok(paths)
}

type Place = (World, Zone);

struct Sweeper<'a> {
    mover: Mover<'a>,
    met: &'a mut [bool],
    goals_of: &'a dyn Fn(&Label) -> &[u32],
    /// Where the last new move was found. The states before it have mostly nothing more to give.
    next_state: usize,
    has_started: bool,
}

impl Sweeper<'_> {
    fn next(&mut self, place: &Place) -> Option<(Leg, Place)> {
        let (machine, active) = (self.mover.model.first(), &place.0.members[0].status.active);
        let (earlier, later) =
            active.split_at(active.partition_point(|it| it.state < StateId::new(self.next_state)));
        for state in later.iter().chain(earlier).map(|active| active.state) {
            let events = &machine.offers.by_state[state.index()];
            if !events.is_empty()
                && let Some(found) = self.novel(place, Moves::Events(events))
            {
                self.next_state = machine.tables()[state].parent.index();
                return Some(found);
            }
        }
        self.novel(place, Moves::All)
    }

    /// The first of the moves that meets a new goal. The first start need not.
    fn novel(&mut self, (world, zone): &Place, moves: Moves<'_>) -> Option<(Leg, Place)> {
        let (mut found, is_first) =
            (None, matches!(moves, Moves::Start) && !std::mem::replace(&mut self.has_started, true));
        let _ = self.mover.each(world, zone, moves, &mut |tried| {
            let goals = (self.goals_of)(tried.label);
            let Arrival::At(to) = tried.result else { return ControlFlow::Continue(()) };
            if !is_first && goals.iter().all(|&goal| self.met[goal as usize]) {
                return ControlFlow::Continue(());
            }
            goals.iter().for_each(|&goal| self.met[goal as usize] = true);
            found = Some((to.leg(tried.label), (to.world.clone(), to.zone.clone())));
            ControlFlow::Break(Halt::Stopped)
        });
        found
    }
}
