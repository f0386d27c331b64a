//! Cursors, encoded as JSON in base64 so that they are safe in a URL.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::durable::journal::patch::to_text;
use crate::error::{Error, Result};

pub(super) fn encode(place: &impl Serialize) -> String {
    URL_SAFE_NO_PAD.encode(to_text(place))
}

pub(super) fn decode<T: DeserializeOwned>(text: &str) -> Result<T> {
    // PostgreSQL takes no NUL as a parameter, and no cursor of ours has one.
    let json = URL_SAFE_NO_PAD.decode(text).ok().and_then(|bytes| String::from_utf8(bytes).ok());
    let place = json
        .filter(|json| !json.replace(r"\\", "").contains(r"\u0000"))
        .and_then(|json| serde_json::from_str(&json).ok());
    place.ok_or_else(|| {
        Error::invalid_input("the cursor", "give the one that came with the last page, unchanged")
    })
}
