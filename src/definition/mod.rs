//! What the user wrote: text with positions, its check against the schema, and misspelt keys.

mod bundled_schema;
mod data_schema;
mod decode;
mod document;
pub(crate) mod formats;
mod keywords;
pub(crate) mod level;
mod lines;
mod locate;
mod parsed_size;
mod problems;
pub(crate) mod schema;
mod schema_map;
pub(crate) mod unknown_keys;

pub use self::bundled_schema::DEFINITION_SCHEMA;
pub(crate) use self::data_schema::DataSchema;
pub(crate) use self::decode::decode;
pub use self::decode::decode_text;
pub(crate) use self::document::Document;
pub use self::document::parse_json;
pub(crate) use self::keywords::check_keywords;
pub(crate) use self::parsed_size::check_parsed_size;
pub(crate) use self::problems::{Problems, unreadable};
