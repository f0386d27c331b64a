//! The schemas that the OpenAPI document has of the durable types.

use serde_json::json;
use statewright::durable::{KeptEvent, KeptEvents, Migrated, Page, Record, TimerChange};
use utoipa::PartialSchema;

#[test]
fn a_description_stands_at_the_field_that_it_describes() {
    for (schema, field, start) in [
        (Record::schema(), "definition", "The hash of the definition"),
        (Record::schema(), "parent", "For a child machine"),
        (Page::schema(), "next", "The `cursor`"),
        (KeptEvent::schema(), "repeat", "An event with this id"),
        (KeptEvents::schema(), "expired", "How many"),
        (Migrated::schema(), "always", "It takes an `always`"),
        (TimerChange::schema(), "overdue", "Its new deadline has passed"),
    ] {
        let property = &json!(schema)["properties"][field];
        assert!(
            property["description"].as_str().is_some_and(|text| text.starts_with(start)),
            "{field}: {property}"
        );
    }
}
