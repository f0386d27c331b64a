//! RE2's regular expressions as JavaScript's.

use crate::json::layout::string_literal;

/// RE2's `\s`. JavaScript's also holds the vertical tab and the spaces of other scripts.
const SPACES: &str = r"\t\n\f\r ";

/// `None` for flags and named classes, which are written differently in JavaScript.
pub(super) fn constructor(pattern: &str) -> Option<String> {
    if ["(?", "[:", r"\A", r"\z"].iter().any(|part| pattern.contains(part)) {
        return None;
    }
    let has_unicode_class = pattern.contains(r"\p") || pattern.contains(r"\P");
    let (flags, last) = if has_unicode_class { ("u", r"\u{10ffff}") } else { ("", r"\uffff") };
    let (mut source, mut is_in_class, mut chars) = (String::new(), false, pattern.chars());
    while let Some(c) = chars.next() {
        if c != '\\' {
            is_in_class = c == '[' || is_in_class && c != ']';
            source.push(c);
            continue;
        }
        source += &match (chars.next()?, is_in_class) {
            ('s', true) => SPACES.to_owned(),
            ('s', false) => format!("[{SPACES}]"),
            ('S', true) => format!(r"\x00-\x08\x0b\x0e-\x1f!-{last}"),
            ('S', false) => format!("[^{SPACES}]"),
            // RE2 lets a class with a name of one letter go without its braces, and JavaScript does not.
            (escaped @ ('p' | 'P'), _) if !chars.as_str().starts_with('{') => {
                format!(r"\{escaped}{{{}}}", chars.next()?)
            }
            (escaped, _) => format!(r"\{escaped}"),
        };
    }
    Some(format!("new RegExp({}, \"{flags}\")", string_literal(&source)))
}
