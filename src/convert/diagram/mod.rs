//! Pictures of a chart: Mermaid, DOT and, with the feature `svg`, SVG.
//!
//! Needs the feature `diagram`.
//!
//! ```
//! use statewright::Chart;
//! use statewright::convert::diagram::Diagram;
//!
//! let chart = Chart::load(r#"{
//!     "states": [{"name": "Shut"}, {"name": "Open"}],
//!     "transitions": [{"from": "Shut", "event": "open", "to": "Open"}]
//! }"#)?;
//! let text = Diagram::new(&chart).active(["Open"])?.mermaid()?;
//! assert!(text.contains("s1 --> s2 : open"));
//! # Ok::<(), statewright::Error>(())
//! ```

mod caption;
mod dot;
mod drawing;
mod highlights;
mod mermaid;
mod palette;
#[cfg(feature = "svg")]
mod svg;

use self::drawing::Drawing;
use self::highlights::Highlights;
pub use self::palette::Theme;
#[cfg(feature = "svg")]
pub use self::svg::stylesheet;
use crate::chart::Chart;
use crate::error::Result;

/// A chart, and what to highlight in it.
///
/// A state is given by its name. A transition is given by its position in the definition's `transitions` and the
/// name of its `from` state, as [`Report::transitions`](crate::Report::transitions) gives it. Highlights add
/// up. Where they meet, an active state shows over the path, and the path over coverage.
///
/// # Errors
/// A highlight fails with `unknown_state` or `not_found` if the chart has no such state or transition. Drawing
/// fails with `limit_exceeded` past [`Limit::DiagramSize`](crate::Limit::DiagramSize).
#[derive(Debug, Clone)]
#[must_use]
pub struct Diagram {
    chart: Chart,
    theme: Theme,
    highlights: Highlights,
}

impl Diagram {
    /// With nothing highlighted, in the automatic theme.
    pub fn new(chart: &Chart) -> Self {
        Self { chart: chart.clone(), theme: Theme::default(), highlights: Highlights::default() }
    }

    /// Chooses light or dark colours.
    pub fn theme(mut self, theme: Theme) -> Self {
        self.theme = theme;
        self
    }

    /// Marks these states, and the states around them, as active.
    pub fn active(mut self, states: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        self.highlights.activate(self.chart.tables(), states)?;
        Ok(self)
    }

    /// Adds a step to the path: marks the states that it entered, and writes its number on the transitions
    /// that it took.
    pub fn step(
        mut self,
        number: usize,
        entered: impl IntoIterator<Item = impl AsRef<str>>,
        taken: impl IntoIterator<Item = (usize, impl AsRef<str>)>,
    ) -> Result<Self> {
        self.highlights.add_step(self.chart.tables(), number, entered, taken)?;
        Ok(self)
    }

    /// Marks these states and transitions as covered, and all that no call has named as missed.
    pub fn coverage(
        mut self,
        entered: impl IntoIterator<Item = impl AsRef<str>>,
        taken: impl IntoIterator<Item = (usize, impl AsRef<str>)>,
    ) -> Result<Self> {
        self.highlights.cover(self.chart.tables(), entered, taken)?;
        Ok(self)
    }

    /// The text of a Mermaid state diagram.
    pub fn mermaid(&self) -> Result<String> {
        Ok(mermaid::write(&self.drawing()?, self.theme))
    }

    /// The text of a graph for Graphviz's `dot`.
    pub fn dot(&self) -> Result<String> {
        Ok(dot::write(&self.drawing()?, self.theme))
    }

    /// An SVG file that needs nothing else. The same diagram always gives the same text.
    ///
    /// # Errors
    /// Also `limit_exceeded` past [`Limit::LayoutWork`](crate::Limit::LayoutWork).
    #[cfg(feature = "svg")]
    pub fn svg(&self) -> Result<String> {
        svg::write(self.drawing()?, self.theme, svg::Destination::File)
    }

    /// As [`svg`](Self::svg), but an element for an HTML page that serves the [`stylesheet`] itself. It has no
    /// styles, scripts or ids, and each state has an empty badge for the page to fill.
    #[cfg(feature = "svg")]
    pub fn svg_element(&self) -> Result<String> {
        svg::write(self.drawing()?, self.theme, svg::Destination::Page)
    }

    fn drawing(&self) -> Result<Drawing<'_>> {
        Drawing::new(self.chart.tables(), &self.highlights)
    }
}
