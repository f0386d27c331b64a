//! Generated typestates, compiled and run.

mod agreement;
mod build_script;
mod compiler;
#[allow(dead_code)]
#[path = "../support/dice.rs"]
mod dice;
mod generator;
#[allow(dead_code)]
#[path = "../support/random_chart.rs"]
mod random_chart;
mod released;
mod values;

fn generate(definition: impl ToString) -> String {
    let chart = statewright::Chart::load(definition.to_string()).unwrap_or_else(|error| panic!("{error}"));
    statewright::convert::rust::export(&chart).unwrap().text().to_owned()
}
