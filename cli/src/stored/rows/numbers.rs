//! Numbers as databases and spreadsheets print them.

use serde_json::Number;

/// What spreadsheets put between thousands, besides a point or a comma.
const SPACERS: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '’'];

/// The most that a double needs. More would be lost in one.
const MOST_DIGITS: usize = 17;

/// Below this, a double is never off by a hundredth.
const LARGEST_WITH_CENTS: f64 = 1e13;

/// Up to here a double holds every integer.
const EXACT_FLOATS: f64 = (1u64 << 53) as f64;

#[derive(Debug, PartialEq)]
pub(super) enum Reading {
    Evident(Number),
    /// A number only where one is expected: `007` and `+47` are also a code and a dialling prefix.
    Possible(Number),
    /// `1,234`, where a comma may be a decimal mark.
    Ambiguous,
    Rounded,
    /// As a double it would be off by a hundredth or more.
    TooLong,
    Text,
}

impl Reading {
    /// Whether it is meant as a number, even if one that cannot be told.
    pub fn is_evident(&self) -> bool {
        !matches!(self, Self::Possible(_) | Self::TooLong | Self::Text)
    }
}

/// A large whole number as a spreadsheet shows it, with its last digits lost: `1.23457E+11`.
pub(super) fn is_rounded(cell: &str) -> bool {
    cell.split_once("E+").is_some_and(|(digits, exponent)| {
        digits.replace(',', ".").parse::<f64>().is_ok()
            && exponent.parse::<usize>().is_ok_and(|exponent| exponent >= 11 && digits.len() < exponent + 2)
    })
}

pub(super) fn read(cell: &str, has_decimal_comma: bool) -> Reading {
    if is_rounded(cell) {
        return Reading::Rounded;
    }
    let unsigned = cell.strip_prefix(['-', '−', '+']).unwrap_or(cell);
    let sign = if cell.starts_with(['-', '−']) { "-" } else { "" };
    let with_mark = |mark| plain(unsigned, mark).and_then(|digits| number(&format!("{sign}{digits}")));
    let (number, is_usual) = match (with_mark('.'), with_mark(',')) {
        (None, None) => return Reading::Text,
        (Some(point), Some(comma)) if point != comma && has_decimal_comma => return Reading::Ambiguous,
        (Some(number), _) => (number, true),
        (None, Some(number)) => (number, has_decimal_comma),
    };
    let digits = unsigned.trim_matches(['0', '.', ',']).chars().filter(char::is_ascii_digit).count();
    if loses_cents(unsigned, &number) {
        return Reading::TooLong;
    }
    let is_code = cell.starts_with('+')
        || unsigned.starts_with('0') && unsigned[1..].starts_with(|c: char| c.is_ascii_digit())
        || unsigned.contains(' ') && !unsigned.contains([',', '.'])
        || unsigned.contains(['e', 'E']) && !unsigned.contains(['+', '-'])
        || unsigned.matches('.').count() > 1 && !unsigned.contains(',')
        || number.is_f64() && digits > MOST_DIGITS;
    if is_usual && !is_code { Reading::Evident(number) } else { Reading::Possible(number) }
}

fn loses_cents(written: &str, number: &Number) -> bool {
    let significant = |text: &str| {
        let mantissa = text.split(['e', 'E']).next().unwrap_or_default();
        String::from_iter(mantissa.chars().filter(char::is_ascii_digit)).trim_matches('0').to_owned()
    };
    number.as_f64().is_some_and(|it| it.abs() >= LARGEST_WITH_CENTS)
        && significant(written) != significant(&number.to_string())
}

/// Whether it is a number only with a comma as its decimal mark, as `12,50` is.
pub(super) fn shows_decimal_comma(cell: &str) -> bool {
    let unsigned = cell.trim_start_matches(['-', '−', '+']);
    let is_number = |mark| plain(unsigned, mark).and_then(|digits| number(&digits)).is_some();
    is_number(',') && !is_number('.')
}

/// With a point for the decimal mark and nothing between thousands, if the digits are grouped in threes.
fn plain(unsigned: &str, mark: char) -> Option<String> {
    let (whole, fraction) =
        unsigned.split_once(mark).map_or((unsigned, None), |(whole, rest)| (whole, Some(rest)));
    let groups: Vec<_> = whole.split(|c| SPACERS.contains(&c) || c == '.' || c == ',').collect();
    let (first, rest) = groups.split_first()?;
    let is_grouped =
        (1..=3).contains(&first.len()) && !first.starts_with('0') && rest.iter().all(|it| it.len() == 3);
    let digits = groups.concat() + &fraction.map(|fraction| format!(".{fraction}")).unwrap_or_default();
    let is_numeral = digits.starts_with(|c: char| c.is_ascii_digit() || c == '.');
    (is_numeral && (rest.is_empty() || is_grouped)).then_some(digits)
}

/// `5.00` and `5E+00` are the integer 5, as they are in expressions.
fn number(text: &str) -> Option<Number> {
    let whole = text.split_once('.').filter(|(_, fraction)| fraction.bytes().all(|digit| digit == b'0'));
    if let Some(integer) = whole.map_or(text, |(whole, _)| whole).parse().ok().and_then(Number::from_i128) {
        return Some(integer);
    }
    let float: f64 = text.parse().ok()?;
    let is_integer = float.fract() == 0.0 && float.abs() <= EXACT_FLOATS;
    if is_integer { Some((float as i64).into()) } else { Number::from_f64(float) }
}
