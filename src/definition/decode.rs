//! Bytes to text, as editors and shells on any system save them.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8};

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
    let (text, encoding, is_malformed) = UTF_8.decode(bytes);
    if text.chars().take(2).any(|c| c == '\0') {
        return Err(not_text("", "the file is binary, or UTF-16 without a byte-order mark"));
    }
    if is_malformed {
        let message = match bytes.get(Encoding::utf8_valid_up_to(bytes)) {
            Some(byte) if encoding == UTF_8 => format!("the byte 0x{byte:02X} is not UTF-8"),
            _ => "the UTF-16 text is damaged or cut short here".to_owned(),
        };
        return Err(not_text(text.split(char::REPLACEMENT_CHARACTER).next().unwrap_or_default(), &message));
    }
    Ok(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n").into() } else { text })
}

fn not_text(readable: &str, message: &str) -> Box<Diagnostic> {
    unreadable(readable, readable.len()..readable.len(), Cause::Syntax, message, "save the file as UTF-8")
}
