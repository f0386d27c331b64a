//! Bytes to text, as editors and shells on any system save them.

use std::borrow::Cow;

use super::unreadable;
use crate::error::{Cause, Diagnostic, Error, Result};

/// Decodes UTF-8 with or without a byte-order mark, or UTF-16 with one, and makes every line end in `\n`.
///
/// # Errors
/// [`Error::InvalidInput`], with the line and column of the first byte that is not text.
pub fn decode_text(bytes: &[u8]) -> Result<Cow<'_, str>> {
    decode(bytes).map_err(|diagnostic| Error::invalid_input("the text", diagnostic))
}

pub(crate) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, Box<Diagnostic>> {
    let text = match bytes {
        [0xff, 0xfe, rest @ ..] => from_utf16(rest, u16::from_le_bytes)?.into(),
        [0xfe, 0xff, rest @ ..] => from_utf16(rest, u16::from_be_bytes)?.into(),
        [0, ..] | [_, 0, ..] => {
            return Err(not_text("", "the file is binary, or UTF-16 without a byte-order mark"));
        }
        _ => match std::str::from_utf8(bytes) {
            Ok(text) => Cow::Borrowed(text.trim_start_matches('\u{feff}')),
            Err(error) => {
                let readable = String::from_utf8_lossy(&bytes[..error.valid_up_to()]);
                let message = format!("the byte 0x{:02X} is not UTF-8", bytes[error.valid_up_to()]);
                return Err(not_text(&readable, &message));
            }
        },
    };
    Ok(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n").into() } else { text })
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, Box<Diagnostic>> {
    let (pairs, odd_byte) = bytes.as_chunks::<2>();
    let mut text = String::with_capacity(pairs.len());
    for decoded in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(decoded.map_err(|_| not_text(&text, "the UTF-16 text is damaged here"))?);
    }
    if odd_byte.is_empty() { Ok(text) } else { Err(not_text(&text, "the UTF-16 text is cut short")) }
}

fn not_text(readable: &str, message: &str) -> Box<Diagnostic> {
    unreadable(readable, readable.len()..readable.len(), Cause::Syntax, message, "save the file as UTF-8")
}
