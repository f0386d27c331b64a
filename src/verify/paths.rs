//! The cases that a search gives.

use super::loops::loops;
use super::model::Model;
use super::search::{Edge, ORIGIN, Search};
use super::tours::tours;
use super::{Case, Checker};
use crate::error::Result;
use crate::text::quoted;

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
    /// The cases. Each expects, after every input, what a [`Simulation`](super::Simulation) does.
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
        let model = Model::new(&self.chart, &self.options, &[])?;
        let tables = model.tables();
        let missed = |search: &Search| -> Vec<String> {
            let states = tables
                .states
                .iter()
                .zip(&search.entered)
                .skip(1)
                .filter(|(state, way)| way.is_none() && !state.is_history());
            let transitions = tables.transitions.iter().zip(&search.taken).filter(|(_, taken)| !**taken);
            match cover {
                Cover::States => {
                    states.map(|(state, _)| format!("the state {}", quoted(&state.name))).collect()
                }
                Cover::Transitions => {
                    transitions.map(|(transition, _)| tables.describe(transition)).collect()
                }
                Cover::Loops => Vec::new(),
            }
        };
        // A machine that counts has no end of configurations, but its states and transitions are soon all seen.
        let has_all = |search: &Search| cover != Cover::Loops && missed(search).is_empty();
        let search = self.search(&model, cover != Cover::Loops, has_all)?;
        let graph = &search.graph;
        let (mut paths, has_all_loops) = match cover {
            Cover::States => (
                tours(graph, tables.states.len(), |label| {
                    label.entered.iter().map(|state| state.index()).collect()
                }),
                true,
            ),
            Cover::Transitions => (
                tours(graph, tables.transitions.len(), |label| {
                    label.taken.iter().map(|each| each.index()).collect()
                }),
                true,
            ),
            Cover::Loops => loops(graph),
        };
        // With nothing to cover, the start alone makes a case, or shows why there can be none.
        if paths.is_empty() {
            paths.push(graph.edges(ORIGIN).iter().copied().take(1).collect());
        }
        let noun = format!("{cover:?}").to_lowercase();
        let case = |(path, number): (&Vec<Edge>, usize)| {
            Case::generate(&model, format!("{noun} {number}"), &graph.legs(path))
        };
        let cases = paths.iter().zip(1..).map(case).collect::<Result<_>>()?;
        Ok(Paths {
            cases,
            missed: missed(&search),
            is_complete: has_all_loops && (search.is_complete() || has_all(&search)),
        })
    }

    /// A proptest strategy for cases of up to `most_inputs` accepted inputs, besides the `set`s and `wait`s that lead
    /// up to them. A failing case shrinks to a shorter one that is just as valid. Needs the feature `proptest`.
    #[cfg(feature = "proptest")]
    pub fn strategy(&self, most_inputs: usize) -> Result<proptest::strategy::BoxedStrategy<Case>> {
        use proptest::prelude::{Strategy, any};
        let model = std::sync::Arc::new(Model::new(&self.chart, &self.options, &[])?);
        let generate = move |start: u64, choices: Vec<u64>| {
            let legs = super::search::walk::walk(&model, [start].into_iter().chain(choices));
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
