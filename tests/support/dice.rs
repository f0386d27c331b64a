//! Random choices that `proptest` can shrink, and a seed that makes every run the same.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// A tape of choices. Past its end every roll is 0, so generators put their simplest choice first.
#[derive(Debug, Clone)]
pub struct Dice(std::vec::IntoIter<u8>);

pub fn dice(rolls: usize) -> impl Strategy<Value = Dice> {
    prop::collection::vec(any::<u8>(), rolls).prop_map(|tape| Dice(tape.into_iter()))
}

/// Set `PROPTEST_CASES` or `PROPTEST_RNG_SEED` for a longer or another search.
pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() }
}

impl Dice {
    pub fn below(&mut self, sides: usize) -> usize {
        usize::from(self.0.next().unwrap_or(0)) % sides
    }

    pub fn one_in(&mut self, sides: usize) -> bool {
        self.below(sides) == sides - 1
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    pub fn up_to<T>(&mut self, most: usize, mut make: impl FnMut(&mut Self) -> T) -> Vec<T> {
        (0..self.below(most + 1)).map(|_| make(self)).collect()
    }
}
