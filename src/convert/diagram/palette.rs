//! The colours that all the formats share.

use super::highlights::Mark;

/// Whether a diagram is light or dark.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Theme {
    /// An SVG follows its reader's setting, and Mermaid the page that shows it. DOT cannot tell, and is light.
    #[default]
    Auto,
    /// Dark lines on white.
    Light,
    /// Light lines on near black.
    Dark,
}

pub(super) struct Palette {
    pub paper: &'static str,
    /// Behind the children of a state.
    pub panel: &'static str,
    pub ink: &'static str,
    pub faint_ink: &'static str,
    /// In the order of the variants of [`Mark`].
    tints: [Tint; 5],
}

#[derive(Clone, Copy)]
pub(super) struct Tint {
    pub line: &'static str,
    pub fill: &'static str,
}

const LIGHT: Palette = Palette {
    paper: "#ffffff",
    panel: "#f6f8fb",
    ink: "#1b2433",
    faint_ink: "#556174",
    tints: [
        Tint { line: "#718096", fill: "#eaeff7" },
        Tint { line: "#1a7a43", fill: "#dff5e6" },
        Tint { line: "#c22f3a", fill: "#fde8e8" },
        Tint { line: "#1f5fd6", fill: "#dfeaff" },
        Tint { line: "#b45f06", fill: "#ffe7ad" },
    ],
};

const DARK: Palette = Palette {
    paper: "#0f141c",
    panel: "#161d28",
    ink: "#e8edf5",
    faint_ink: "#a7b3c5",
    tints: [
        Tint { line: "#8190a6", fill: "#232d3d" },
        Tint { line: "#56cf88", fill: "#143524" },
        Tint { line: "#ff838b", fill: "#421c22" },
        Tint { line: "#78adff", fill: "#182f57" },
        Tint { line: "#ffc14d", fill: "#4a350c" },
    ],
};

impl Theme {
    pub(super) fn palette(self) -> &'static Palette {
        match self {
            Self::Auto | Self::Light => &LIGHT,
            Self::Dark => &DARK,
        }
    }
}

impl Palette {
    pub fn tint(&self, mark: Mark) -> Tint {
        self.tints[mark as usize]
    }
}
