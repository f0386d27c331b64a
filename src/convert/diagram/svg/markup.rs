//! Numbers, text and shapes as XML.

use std::fmt::{self, Display, Formatter, Write};

use super::geometry::{Point, Rect};

const CORNER_RADIUS: f64 = 8.0;
const ARROW_LENGTH: f64 = 8.0;

/// To a tenth of a pixel.
pub(super) fn px(length: f64) -> f64 {
    // Adding zero turns -0 into 0.
    (length * 10.0).round() / 10.0 + 0.0
}

impl Display for Point {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", px(self.x), px(self.y))
    }
}

/// For text and for attributes. What XML cannot hold at all becomes the replacement character.
pub(super) fn escaped(text: &str) -> impl Display {
    fmt::from_fn(move |f| {
        text.chars().try_for_each(|c| match c {
            '&'
            | '<'
            | '>'
            | '"'
            | '\''
            | '\t'
            | '\n'
            | '\r'
            | '\u{2028}'..='\u{202e}'
            | '\u{2066}'..='\u{2069}' => {
                write!(f, "&#{};", u32::from(c))
            }
            _ if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') => {
                f.write_char(char::REPLACEMENT_CHARACTER)
            }
            _ => f.write_char(c),
        })
    })
}

pub(super) fn rect(class: &str, rect: Rect, radius: f64) -> impl Display {
    let [x, y, width, height, radius] = [rect.left, rect.top, rect.width(), rect.height(), radius].map(px);
    fmt::from_fn(move |f| {
        write!(
            f,
            r#"<rect class="{class}" x="{x}" y="{y}" width="{width}" height="{height}" rx="{radius}"/>"#
        )
    })
}

/// A pill with centred text.
pub(super) fn chip(class: &str, area: Rect, text: &str) -> impl Display {
    fmt::from_fn(move |f| {
        let (x, y, pill) =
            (px(area.centre().x), px(area.centre().y + 3.5), rect("sw-pill", area, area.height() / 2.0));
        write!(
            f,
            r#"<g class="{class}">{pill}<text x="{x}" y="{y}" text-anchor="middle">{}</text></g>"#,
            escaped(text)
        )
    })
}

/// A line with rounded corners, and its head. The head is no `<marker>`, which would need an id and could not
/// take the line's colour.
pub(super) fn arrow(points: &[Point]) -> impl Display {
    fmt::from_fn(move |f| {
        let (&[first, ..], &[.., before, tip]) = (points, points) else { return Ok(()) };
        write!(f, r#"<path class="sw-line" d="M{first}"#)?;
        for turn in points.windows(3) {
            let (from, corner, to) = (turn[0], turn[1], turn[2]);
            let radius = CORNER_RADIUS.min(corner.distance(from) / 2.0).min(corner.distance(to) / 2.0);
            write!(f, "L{}Q{corner} {}", corner.towards(from, radius), corner.towards(to, radius))?;
        }
        let end = tip.towards(before, (ARROW_LENGTH / 2.0).min(tip.distance(before) / 2.0));
        let base = tip.towards(before, ARROW_LENGTH);
        let barb =
            |side: f64| Point { x: base.x + (tip.y - base.y) * side, y: base.y - (tip.x - base.x) * side };
        write!(f, r#"L{end}"/><path class="sw-solid" d="M{tip}L{}L{}Z"/>"#, barb(0.5), barb(-0.5))
    })
}
