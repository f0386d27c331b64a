//! An estimate, from a definition's text, of the memory that it takes once it is parsed.
//!
//! The length of the text says little: the eight bytes of `{"a":0},` become about 700.

use jsonc_parser::tokens::Token;
use jsonc_parser::{Scanner, ScannerOptions};

use super::unreadable;
use crate::error::{Cause, Diagnostic};
use crate::limits::Limit;

/// A value or a key.
const VALUE_BYTES: usize = 32;
/// The least that a `Vec` of values allocates.
const LIST_BYTES: usize = 128;
/// One node of a `BTreeMap`.
const OBJECT_BYTES: usize = 640;
/// `memory` is also copied into the chart, the machine, and what reports on it.
const MEMORY_COPIES: usize = 4;

/// Fails at the token that takes the estimate past `most`. Faults of syntax are left to the parser.
pub(crate) fn check_parsed_size(text: &str, most: usize) -> Result<(), Box<Diagnostic>> {
    // No text takes more for its length than `{"":{"":` and so on.
    if text.len().saturating_mul(MEMORY_COPIES * (OBJECT_BYTES + 2 * VALUE_BYTES) / 4) <= most {
        return Ok(());
    }
    let mut scanner = Scanner::new(text, &ScannerOptions::default());
    let (mut total, mut depth, mut copies) = (0usize, 0usize, 1);
    while let Ok(Some(token)) = scanner.scan() {
        let bytes = match &token {
            Token::OpenBrace => VALUE_BYTES + OBJECT_BYTES,
            Token::OpenBracket => VALUE_BYTES + LIST_BYTES,
            Token::String(_) | Token::Number(_) | Token::Boolean(_) | Token::Null => VALUE_BYTES,
            _ => 0,
        };
        match token {
            Token::OpenBrace | Token::OpenBracket => depth += 1,
            Token::CloseBrace | Token::CloseBracket => depth = depth.saturating_sub(1),
            Token::String(key) if depth == 1 => copies = if key == "memory" { MEMORY_COPIES } else { 1 },
            _ => {}
        }
        total = total.saturating_add(bytes * copies);
        if total > most {
            let limit = Limit::ParsedBytes;
            let message =
                format!("the values up to here take the definition past the limit `{limit}` of {most}");
            let advice = format!("keep bulky data outside the definition; {}", limit.advice());
            return Err(unreadable(
                text,
                scanner.token_start()..scanner.token_end(),
                Cause::Limit,
                &message,
                &advice,
            ));
        }
    }
    Ok(())
}
