//! A random walk through a model, from which the proptest strategy makes its cases.

use std::hash::BuildHasher;
use std::ops::ControlFlow;

use foldhash::quality::FixedState;

use super::Leg;
use super::configuration::Configuration;
use super::moves::arrival::Arrival;
use super::moves::{MoveGenerator, Moves};
use super::zone::Zone;
use crate::verify::checker::model::Model;

/// Each choice ranks all moves, and the best that can be made is. So a choice keeps its meaning when one before it
/// is taken out, which is what lets a failing walk shrink.
pub(in crate::verify) fn random_walk(model: &Model, choices: impl IntoIterator<Item = u64>) -> Vec<Leg> {
    let (mut generator, mut legs) = (MoveGenerator::new(model, &|| false), Vec::new());
    let Ok(origin) = Configuration::fresh(model) else { return legs };
    let mut place = (origin, Zone::without_deadlines());
    for choice in choices {
        let mut best: Option<([u64; 2], _, _)> = None;
        let _ = generator.each(
            &place.0,
            &place.1,
            if legs.is_empty() { Moves::Start } else { Moves::All },
            &mut |tried| {
                let what = Some(&tried.label.what).filter(|what| what.offer().is_some());
                let rank = [
                    FixedState::with_seed(choice).hash_one((&tried.label.instance, what)),
                    FixedState::with_seed(choice).hash_one((&tried.label.sets, &tried.label.breaks)),
                ];
                if let Arrival::At(to) = tried.result
                    && best.as_ref().is_none_or(|(other, ..)| rank < *other)
                {
                    let leg = to.leg(tried.label);
                    best = Some((rank, leg, (to.config.clone(), to.zone.clone())));
                }
                ControlFlow::Continue(())
            },
        );
        let Some((_, leg, next)) = best else { break };
        legs.push(leg);
        place = next;
    }
    legs
}
