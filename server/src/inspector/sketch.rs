//! A definition's SVG diagram, with the states, events and indexes that the page needs beside it.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use ring::digest::{SHA256, digest};
use serde::Serialize;
use serde_json::Value;
use statewright::{Chart, parse_json};
use utoipa::ToSchema;

use crate::problem::Result;

/// A definition's diagram, with what it says of its states and events.
#[derive(Serialize, ToSchema)]
pub struct Sketch {
    /// The definition as it was written.
    text: String,
    /// A hash of that text.
    digest: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    description: Option<String>,
    /// In the order of the file. A state's position here is its `data-index` in the diagram.
    states: Vec<StateSketch>,
    /// Those that the definition's `events` describes, but for the private ones.
    events: Vec<EventSketch>,
    /// The names of its `indexes`.
    indexes: Vec<String>,
    /// An element for an HTML page, to go with `inspector/diagram.css`.
    #[serde(skip_serializing_if = "Option::is_none")]
    svg: Option<String>,
    /// Why there is no `svg`.
    #[serde(skip_serializing_if = "Option::is_none")]
    undrawn: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct StateSketch {
    name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    parent: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    description: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct EventSketch {
    name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    description: Option<String>,
    /// The JSON Schema of its data.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<HashMap<String, Value>>)]
    schema: Option<Value>,
}

impl Sketch {
    /// A chart that is too large to draw still has its states and events, so the rest of the page works.
    pub fn of(chart: &Chart) -> Result<Self> {
        let definition = parse_json(chart.text())?;
        let mut states = Vec::new();
        add_children(&definition, None, &mut states);
        let described = definition["events"].as_object().into_iter().flatten();
        let events =
            described.filter(|(_, event)| event["private"] != true).map(|(name, event)| EventSketch {
                name: name.clone(),
                description: description(event),
                schema: event.get("schema").filter(|schema| schema.is_object()).cloned(),
            });
        let svg = draw(chart);
        Ok(Self {
            text: chart.text().to_owned(),
            digest: digest_of(chart),
            description: description(&definition),
            states,
            events: events.collect(),
            indexes: chart.indexes().into_iter().map(str::to_owned).collect(),
            undrawn: svg.as_ref().err().cloned(),
            svg: svg.ok(),
        })
    }
}

#[cfg(feature = "svg")]
fn draw(chart: &Chart) -> Result<String, String> {
    statewright::convert::diagram::Diagram::new(chart).svg_element().map_err(|error| error.to_string())
}

#[cfg(not(feature = "svg"))]
fn draw(_: &Chart) -> Result<String, String> {
    Err("this server was built without the feature `svg`".into())
}

pub fn digest_of(chart: &Chart) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(digest(&SHA256, chart.text().as_bytes()))
}

fn add_children(state: &Value, parent: Option<&str>, states: &mut Vec<StateSketch>) {
    for child in state["states"].as_array().into_iter().flatten() {
        let name = child["name"].as_str().unwrap_or_default();
        let description = description(child);
        states.push(StateSketch { name: name.to_owned(), parent: parent.map(str::to_owned), description });
        add_children(child, Some(name), states);
    }
}

fn description(described: &Value) -> Option<String> {
    described["description"].as_str().map(str::to_owned)
}
