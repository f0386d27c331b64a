//! Generates cases from the paths of a search, for `Checker::paths` and `Checker::strategy`.

use super::loops::loops;
use super::tours::tours;
use crate::chart::tables::{Kind, ROOT};
use crate::error::{Error, Result};
use crate::text::quoted;
use crate::verify::checker::model::{Model, Options};
use crate::verify::checker::search::greedy_cover::{Goals, greedy_paths};
use crate::verify::checker::search::{Edge, Leg, ORIGIN, Search, Start};
use crate::verify::{Case, Checker};

/// What generated [cases](Checker::paths) are to cover.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cover {
    /// Each state is entered.
    States,
    /// Each transition is taken.
    Transitions,
    /// Each way back to the same active states, that is in no others twice, is gone round once.
    Loops,
}

/// Generated cases.
#[derive(Debug, Clone)]
pub struct Paths {
    cases: Vec<Case>,
    missed: Vec<String>,
    is_complete: bool,
}

impl Paths {
    /// The cases. Each expects, after every input, what a [`Simulation`](crate::verify::Simulation) does.
    pub fn cases(&self) -> &[Case] {
        &self.cases
    }

    /// The states or transitions for which no inputs were found, in words.
    pub fn missed(&self) -> &[String] {
        &self.missed
    }

    /// Whether the cases cover all that can be covered. If not, a limit was reached first.
    pub fn is_complete(&self) -> bool {
        self.is_complete
    }
}

impl Checker {
    /// Generates a small set of cases. Properties play no part.
    pub fn paths(&self, cover: Cover) -> Result<Paths> {
        let model = self.model_for_cases(cover != Cover::Loops)?;
        let (paths, missed, is_complete) = match cover {
            Cover::Loops => {
                let search = self.search(&model, Start::Fresh, false, |_| false)?;
                let (paths, has_all) = loops(&search.graph);
                (with_start(&search, paths), Vec::new(), has_all && search.is_complete())
            }
            Cover::States | Cover::Transitions => self.tours(&model, cover == Cover::States)?,
        };
        let noun = format!("{cover:?}").to_lowercase();
        let case = |(path, number): (&Vec<Leg>, usize)| {
            Case::generate(&model, format!("{noun} {number}"), &Vec::from_iter(path))
        };
        Ok(Paths { cases: paths.iter().zip(1..).map(case).collect::<Result<_>>()?, missed, is_complete })
    }

    /// The paths, what they miss, and whether no more could be covered.
    fn tours(&self, model: &Model, of_states: bool) -> Result<(Vec<Vec<Leg>>, Vec<String>, bool)> {
        let goals = if of_states { Goals::States } else { Goals::Transitions };
        let mut met: Vec<_> = match of_states {
            true => model
                .states()
                .map(|(machine, state)| state == ROOT || machine.tables()[state].is_history())
                .collect(),
            false => model.transitions().map(|_| false).collect(),
        };
        let has_regions = model.first().tables().states.iter().any(|state| state.kind == Kind::Parallel);
        let mut paths = if has_regions {
            greedy_paths(model, goals, &mut met, &|| self.should_stop())?
        } else {
            Vec::new()
        };
        let mut is_complete = true;
        if paths.is_empty() || met.contains(&false) {
            let is_seen = |search: &Search, goal: usize| {
                if of_states { search.entered[goal].is_some() } else { search.taken[goal] }
            };
            // A machine that counts has no end of configurations, but its states and transitions are soon all seen.
            let has_all =
                |search: &Search| met.iter().enumerate().all(|(goal, met)| *met || is_seen(search, goal));
            let search = self.search(model, Start::Fresh, true, has_all)?;
            is_complete = search.is_complete() || has_all(&search);
            let more = tours(&search.graph, &met, goals);
            paths.extend(if more.is_empty() && !paths.is_empty() {
                Vec::new()
            } else {
                with_start(&search, more)
            });
            met.iter_mut().enumerate().for_each(|(goal, met)| *met |= is_seen(&search, goal));
        }
        let missed = match of_states {
            true => {
                let missed = model.states().zip(met).filter(|(_, met)| !met);
                missed
                    .map(|((machine, state), _)| {
                        format!("the state {}{}", quoted(&machine.tables()[state].name), model.of(machine))
                    })
                    .collect()
            }
            false => {
                let missed = model.transitions().zip(met).filter(|(_, met)| !met);
                missed
                    .map(|((machine, transition), _)| {
                        machine.tables().describe(transition) + &model.of(machine)
                    })
                    .collect()
            }
        };
        Ok((paths, missed, is_complete))
    }

    fn model_for_cases(&self, reduces: bool) -> Result<Model> {
        if self.from.is_some() {
            return Err(Error::invalid_input(
                "the snapshot",
                "a case begins with a start, so leave out `resume`",
            ));
        }
        Model::new(
            &self.registry,
            &Options { reduces: reduces && self.options.reduces, ..self.options.clone() },
            None,
        )
    }

    /// A proptest strategy for cases of up to `most_inputs` accepted inputs, besides the `set`s and `wait`s that lead
    /// up to them. A failing case shrinks to a shorter one that is just as valid. Needs the feature `proptest`.
    #[cfg(feature = "proptest")]
    pub fn strategy(&self, most_inputs: usize) -> Result<proptest::strategy::BoxedStrategy<Case>> {
        use proptest::prelude::{Strategy, any};
        let model = std::sync::Arc::new(self.model_for_cases(false)?);
        let generate = move |start: u64, choices: Vec<u64>| {
            let legs = crate::verify::checker::search::random_walk::random_walk(
                &model,
                [start].into_iter().chain(choices),
            );
            Case::generate(&model, "random".to_owned(), &legs.iter().collect::<Vec<_>>())
        };
        // A machine that cannot start is better reported here than by every case.
        generate(0, Vec::new())?;
        let choices =
            (any::<u64>().no_shrink(), proptest::collection::vec(any::<u64>().no_shrink(), 0..=most_inputs));
        Ok(choices
            .prop_filter_map("the start is refused", move |(start, choices)| generate(start, choices).ok())
            .boxed())
    }
}

/// With nothing to cover, the start alone makes a case, or shows why there can be none.
fn with_start(search: &Search, mut paths: Vec<Vec<Edge>>) -> Vec<Vec<Leg>> {
    if paths.is_empty() {
        paths.push(search.graph.edges(ORIGIN).iter().copied().take(1).collect());
    }
    paths.iter().map(|path| search.graph.legs(path).into_iter().cloned().collect()).collect()
}
