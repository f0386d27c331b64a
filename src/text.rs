//! Users' text inside our messages.

use std::fmt::{self, Display, Formatter, Write};

/// A name from a definition or an event. Short ones are cloned without touching the heap.
pub(crate) type Name = smol_str::SmolStr;

/// `left == right`. Names are mostly short, and two overlapping words cover one with no call to `memcmp`.
#[inline(always)]
pub(crate) fn is_same_name(left: &str, right: &str) -> bool {
    #[inline(always)]
    fn ends_agree<const N: usize>(left: &[u8], right: &[u8]) -> bool {
        left.first_chunk::<N>() == right.first_chunk() && left.last_chunk::<N>() == right.last_chunk()
    }
    let (left, right) = (left.as_bytes(), right.as_bytes());
    left.len() == right.len()
        && match left.len() {
            4..=8 => ends_agree::<4>(left, right),
            9..=16 => ends_agree::<8>(left, right),
            2..=3 => ends_agree::<2>(left, right),
            _ => left == right,
        }
}

const LONGEST_QUOTE: usize = 200;
const LONGEST_LIST: usize = 20;

/// The pairs of letters that one search for a near word may compare. A file can ask for hundreds of searches.
const MOST_COMPARISONS: usize = 1 << 21;

/// Displays text with the characters that could drive a terminal, or reorder a line, escaped.
///
/// ```
/// assert_eq!(statewright::printable("Prêt\u{1b}[2J").to_string(), r"Prêt\u{1b}[2J");
/// ```
pub fn printable(text: &str) -> impl Display {
    fmt::from_fn(move |f| text.chars().try_for_each(|c| write_printable(f, c)))
}

fn write_printable(f: &mut Formatter<'_>, c: char) -> fmt::Result {
    let reorders = matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if c.is_control() || reorders { write!(f, "{}", c.escape_default()) } else { f.write_char(c) }
}

/// Printable, and cut where it would drown the message around it.
pub(crate) fn brief(text: &str) -> impl Display {
    fmt::from_fn(move |f| match text.char_indices().nth(LONGEST_QUOTE) {
        Some((end, _)) => write!(f, "{}…", printable(&text[..end])),
        None => printable(text).fmt(f),
    })
}

/// Also escapes what would let two names look the same: an accent that is a character of its own, as macOS may
/// write it, and a space that is none of the usual.
pub(crate) fn unmistakable(text: impl Display) -> impl Display {
    fmt::from_fn(move |f| {
        text.to_string().chars().try_for_each(|c| match c {
            '\u{300}'..='\u{36f}' | '\u{a0}' | '\u{200b}' | '\u{feff}' => c.escape_unicode().fmt(f),
            _ => write_printable(f, c),
        })
    })
}

pub(crate) fn quoted(text: &str) -> impl Display {
    fmt::from_fn(move |f| write!(f, "`{}`", unmistakable(brief(text))))
}

pub(crate) fn quoted_list<T: AsRef<str>>(items: &[T]) -> impl Display {
    fmt::from_fn(move |f| {
        for (index, item) in items.iter().take(LONGEST_LIST).enumerate() {
            write!(f, "{}{}", if index == 0 { "" } else { ", " }, quoted(item.as_ref()))?;
        }
        match items.len().saturating_sub(LONGEST_LIST) {
            0 => Ok(()),
            rest => write!(f, " and {rest} more"),
        }
    })
}

/// The edits between two words, ignoring letter case and counting a swap of neighbours as one, if there
/// are no more than `most`.
pub(crate) fn edits_within(written: &str, known: &str, most: usize) -> Option<usize> {
    // The distance is quadratic in length, and these bounds rule most pairs out for free.
    if written.len() > LONGEST_QUOTE || written.chars().count().abs_diff(known.chars().count()) > most {
        return None;
    }
    Some(strsim::osa_distance(&written.to_lowercase(), &known.to_lowercase())).filter(|&edits| edits <= most)
}

/// The known word that `written` was most likely meant to be.
pub(crate) fn closest<'a>(written: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let written = written.trim();
    let length = written.chars().count();
    let most = (length / 3).clamp(1, 3);
    let as_long = known.into_iter().filter(|word| word.chars().count().abs_diff(length) <= most);
    let affordable = as_long.take(MOST_COMPARISONS / (length + most).saturating_pow(2));
    let near = affordable.filter_map(|word| Some((edits_within(written, word, most)?, word)));
    near.min().map(|(_, word)| word)
}

/// Advice for a word that is not one of `known`: the nearest, or else all of them.
pub(crate) fn choose_from(written: &str, known: &[&str]) -> String {
    match closest(written, known.iter().copied()) {
        Some(word) => format!("did you mean {}?", quoted(word)),
        None if known.is_empty() => "there are none to choose from".to_owned(),
        None => format!("use one of {}", quoted_list(known)),
    }
}
