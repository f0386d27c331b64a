//! A way to cross two inputs that leaves JSON whole, as changing bytes seldom does.

use fastrand::Rng;
use serde_json::Value;

/// Writes `host` with a few values of `donor` in it to `out`, and says how many bytes that took. What is not
/// JSON is spliced as bytes.
pub fn graft(host: &[u8], donor: &[u8], out: &mut [u8], seed: u32) -> usize {
    let mut random = Rng::with_seed(seed.into());
    let bytes = match (serde_json::from_slice(host), serde_json::from_slice(donor)) {
        (Ok(mut host), Ok(donor)) => {
            for _ in 0..random.usize(1..4) {
                move_one(&mut host, &donor, &mut random);
            }
            host.to_string().into_bytes()
        }
        _ => [&host[..random.usize(..=host.len())], &donor[random.usize(..=donor.len())..]].concat(),
    };
    let length = bytes.len().min(out.len());
    out[..length].copy_from_slice(&bytes[..length]);
    length
}

fn move_one(host: &mut Value, donor: &Value, random: &mut Rng) -> Option<()> {
    // The host's own names are the ones that mean something in it.
    let own = host.clone();
    let (place, old) = random.choice(parts(&own, String::new()))?;
    let mut gifts = parts(if random.bool() { donor } else { &own }, String::new());
    gifts.retain(|(_, gift)| are_alike(old, gift));
    let (_, gift) = random.choice(gifts)?;
    match (host.pointer_mut(&place)?, gift) {
        (Value::Object(fields), Value::Object(gifts)) => {
            let (key, value) = random.choice(gifts)?;
            fields.insert(key.clone(), value.clone());
        }
        (Value::Array(items), Value::Array(gifts)) => items.push(random.choice(gifts)?.clone()),
        (old, gift) => *old = gift.clone(),
    }
    Some(())
}

fn are_alike(one: &Value, other: &Value) -> bool {
    match (one, other) {
        (Value::Object(one), Value::Object(other)) => one.keys().any(|key| other.contains_key(key)),
        (Value::Array(one), Value::Array(other)) => {
            one.iter().zip(other).take(1).all(|(a, b)| are_alike(a, b))
        }
        _ => std::mem::discriminant(one) == std::mem::discriminant(other),
    }
}

/// The value and all that are inside it, each with its JSON Pointer.
fn parts(value: &Value, pointer: String) -> Vec<(String, &Value)> {
    let inner: Vec<_> = match value {
        Value::Object(fields) => fields.iter().map(|(key, field)| (key.clone(), field)).collect(),
        Value::Array(items) => {
            items.iter().enumerate().map(|(index, item)| (index.to_string(), item)).collect()
        }
        _ => Vec::new(),
    };
    let mut all: Vec<_> =
        inner.into_iter().flat_map(|(key, part)| parts(part, format!("{pointer}/{key}"))).collect();
    all.push((pointer, value));
    all
}
