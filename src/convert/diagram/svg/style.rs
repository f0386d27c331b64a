//! The one stylesheet of every SVG.

use crate::convert::diagram::Theme;
use crate::convert::diagram::highlights::Mark;
use crate::convert::diagram::palette::{Palette, Tint};

const SHAPES: &str = r#".sw-diagram text { font-family: Arial, Helvetica, "Liberation Sans", sans-serif; }
.sw-name { font-size: 14px; font-weight: 700; }
.sw-trigger { font-size: 12px; }
.sw-detail { font-size: 11px; }
.sw-chip text, .sw-badge text { font-size: 10px; font-weight: 700; }
.sw-box, .sw-ring, .sw-line { stroke-width: 1.25px; }
.sw-ring, .sw-line { fill: none; }
.sw-rule { stroke-opacity: 0.4; }
.sw-region > .sw-box, .sw-anywhere > .sw-box, .sw-fallback > .sw-line { stroke-dasharray: 7 4; }
.sw-missed > .sw-box, .sw-missed > .sw-line { stroke-dasharray: 2 3; stroke-width: 1.75px; }
.sw-visited > .sw-box, .sw-visited > .sw-line { stroke-width: 2px; }
.sw-active > .sw-box { stroke-width: 2.5px; }
.sw-badge { display: none; }
.sw-counted > .sw-badge { display: inline; }
"#;

/// The CSS for [`Diagram::svg_element`](crate::convert::diagram::Diagram::svg_element), in every theme. Each of its
/// classes begins with `sw-`.
pub fn stylesheet() -> String {
    for_theme(Theme::Auto) + &colours(".sw-light", Theme::Light) + &colours(".sw-dark", Theme::Dark)
}

/// The part of the stylesheet that one theme needs.
pub(super) fn for_theme(theme: Theme) -> String {
    let scope = format!(".{}", class(theme));
    let mut css = SHAPES.to_owned() + &colours(&scope, theme);
    if theme == Theme::Auto {
        css += &format!("@media (prefers-color-scheme: dark) {{\n{}}}\n", colours(&scope, Theme::Dark));
    }
    css
}

pub(super) fn class(theme: Theme) -> &'static str {
    match theme {
        Theme::Auto => "sw-auto",
        Theme::Light => "sw-light",
        Theme::Dark => "sw-dark",
    }
}

/// Written out for each theme, because librsvg, and so many a viewer, knows no CSS variables.
fn colours(scope: &str, theme: Theme) -> String {
    let palette @ Palette { paper, panel, ink, faint_ink, .. } = theme.palette();
    let Tint { line, fill } = palette.tint(Mark::Plain);
    let mut css = String::new();
    let mut rule = |selectors: &str, declarations: String| {
        let scoped: Vec<_> = selectors.split(", ").map(|selector| format!("{scope} {selector}")).collect();
        css += &format!("{} {{ {declarations}; }}\n", scoped.join(", "));
    };
    rule(".sw-paper, .sw-plate, .sw-chip text, .sw-badge text", format!("fill: {paper}"));
    rule(".sw-name, .sw-trigger, .sw-badge rect", format!("fill: {ink}"));
    rule(".sw-detail, .sw-chip rect", format!("fill: {faint_ink}"));
    rule(".sw-box", format!("fill: {fill}; stroke: {line}"));
    rule(".sw-ring, .sw-rule, .sw-line", format!("stroke: {line}"));
    rule(".sw-solid", format!("fill: {line}"));
    for mark in Mark::HIGHLIGHTS {
        let (class, Tint { line, fill }) = (format!(".sw-{}", mark.name()), palette.tint(mark));
        rule(&format!("{class} > .sw-box"), format!("fill: {fill}; stroke: {line}"));
        rule(&format!("{class} > .sw-ring, {class} > .sw-line"), format!("stroke: {line}"));
        rule(
            &format!("{class} > .sw-solid, {class} > .sw-trigger, {class} > .sw-chip rect"),
            format!("fill: {line}"),
        );
    }
    rule(".sw-compound > .sw-box, .sw-parallel > .sw-box, .sw-inset > .sw-plate", format!("fill: {panel}"));
    rule(".sw-anywhere > .sw-box", format!("fill: {paper}"));
    css
}
