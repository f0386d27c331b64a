//! The symmetric signatures of Standard Webhooks.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use ring::hmac::{self, HMAC_SHA256, Key};
use ring::rand::{SystemRandom, generate};

use super::unusable;
use crate::SetupError;

const PREFIX: &str = "whsec_";
const FEWEST_BYTES: usize = 24;
const MOST_BYTES: usize = 64;

#[derive(Clone)]
pub struct Signer(Vec<Key>);

impl Signer {
    pub fn new(secrets: &str) -> Result<Self, SetupError> {
        let keys = secrets.split_whitespace().map(|secret| {
            let bytes = STANDARD.decode(secret.strip_prefix(PREFIX).unwrap_or(secret)).ok()?;
            (FEWEST_BYTES..=MOST_BYTES).contains(&bytes.len()).then(|| Key::new(HMAC_SHA256, &bytes))
        });
        keys.collect::<Option<Vec<_>>>().filter(|keys| !keys.is_empty()).map(Self).ok_or_else(|| {
            unusable(format!(
                "its secret must be `{PREFIX}` and then {FEWEST_BYTES} to {MOST_BYTES} bytes in Base64, as \
                 `openssl rand -base64 32` prints"
            ))
        })
    }

    /// The value of the header `webhook-signature`.
    pub fn sign(&self, id: &str, seconds: i64, body: &str) -> String {
        let content = format!("{id}.{seconds}.{body}");
        let sign = |key| format!("v1,{}", STANDARD.encode(hmac::sign(key, content.as_bytes())));
        self.0.iter().map(sign).collect::<Vec<_>>().join(" ")
    }
}

pub fn random_secret() -> String {
    let bytes: [u8; 32] = generate(&SystemRandom::new()).expect("the system has randomness").expose();
    format!("{PREFIX}{}", STANDARD.encode(bytes))
}
