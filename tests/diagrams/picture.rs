//! An SVG, read back as a viewer would see it.

use roxmltree::{Document, Node};

#[derive(Debug, Clone, Copy)]
pub struct Rect {
    pub left: f64,
    pub top: f64,
    pub right: f64,
    pub bottom: f64,
}

/// Coordinates are rounded to a tenth.
const TOLERANCE: f64 = 0.25;

impl Rect {
    pub fn between((x1, y1): (f64, f64), (x2, y2): (f64, f64)) -> Self {
        Self { left: x1.min(x2), top: y1.min(y2), right: x1.max(x2), bottom: y1.max(y2) }
    }

    pub fn grown(self, by: f64) -> Self {
        Self { left: self.left - by, top: self.top - by, right: self.right + by, bottom: self.bottom + by }
    }

    pub fn holds(self, other: Self) -> bool {
        let Self { left, top, right, bottom } = self.grown(TOLERANCE);
        left <= other.left && top <= other.top && other.right <= right && other.bottom <= bottom
    }

    pub fn meets(self, other: Self) -> bool {
        let Self { left, top, right, bottom } = self.grown(-TOLERANCE);
        left < other.right && other.left < right && top < other.bottom && other.top < bottom
    }

    pub fn has_on_its_border(self, point: (f64, f64)) -> bool {
        let point = Self::between(point, point);
        self.grown(1.5).holds(point) && !self.grown(-1.5).holds(point)
    }
}

pub struct Picture {
    pub bounds: Rect,
    pub groups: Vec<Group>,
}

/// A box, an arrow, or a row of a box.
#[derive(Debug)]
pub struct Group {
    pub classes: Vec<String>,
    pub state: Option<String>,
    pub transition: Option<(usize, String)>,
    /// Its own lines, joined by ` | `.
    pub text: String,
    pub chip: Option<String>,
    pub is_row: bool,
    pub outline: Option<Rect>,
    pub plate: Option<Rect>,
    /// Where its text, chips and badge are, with those of its rows.
    pub ink: Vec<Rect>,
    pub route: Vec<(f64, f64)>,
}

impl Picture {
    pub fn read(svg: &str) -> Self {
        let document = Document::parse(svg).unwrap();
        let top = document.root_element();
        let view = numbers(top.attribute("viewBox").unwrap());
        let is_group =
            |node: &Node| node.has_tag_name("g") && !is(*node, "sw-chip") && !is(*node, "sw-badge");
        Self {
            bounds: Rect::between((view[0], view[1]), (view[0] + view[2], view[1] + view[3])),
            groups: top.descendants().filter(is_group).map(Group::read).collect(),
        }
    }

    pub fn state(&self, name: &str) -> &Group {
        self.groups.iter().find(|group| group.state.as_deref() == Some(name)).expect(name)
    }

    pub fn transition(&self, position: usize, from: &str) -> Vec<&Group> {
        let wanted = Some((position, from.to_owned()));
        self.groups.iter().filter(|group| group.transition == wanted).collect()
    }

    pub fn with_class(&self, class: &str) -> impl Iterator<Item = &Group> {
        self.groups.iter().filter(move |group| group.is(class))
    }
}

impl Group {
    fn read(node: Node) -> Self {
        let child = |class| node.children().find(|child| is(*child, class));
        let lines = node.children().filter(|child| child.has_tag_name("text"));
        let shapes = node.children().filter(|child| child.has_tag_name("rect"));
        let ink = node.descendants().filter_map(|each| match each.attribute("class")? {
            "sw-pill" => Some(rect(each)),
            "sw-name" => Some(ink(each, 14.0)),
            "sw-trigger" => Some(ink(each, 12.0)),
            "sw-detail" => Some(ink(each, 11.0)),
            _ => None,
        });
        let route = child("sw-line").map_or(Vec::new(), |line| {
            let head = numbers(child("sw-solid").unwrap().attribute("d").unwrap());
            let all = [&numbers(line.attribute("d").unwrap()), &head[..2]].concat();
            all.chunks(2).map(|pair| (pair[0], pair[1])).collect()
        });
        let position = node.attribute("data-transition").map(|position| position.parse().unwrap());
        Self {
            classes: node.attribute("class").unwrap().split(' ').map(str::to_owned).collect(),
            state: node.attribute("data-state").map(str::to_owned),
            transition: position.zip(node.attribute("data-from").map(str::to_owned)),
            text: lines.filter_map(|line| line.text()).collect::<Vec<_>>().join(" | "),
            chip: child("sw-chip").and_then(|chip| chip.last_child()?.text()).map(str::to_owned),
            is_row: node.parent().unwrap().has_tag_name("g"),
            outline: shapes.clone().find(|shape| is(*shape, "sw-box") || is(*shape, "sw-solid")).map(rect),
            plate: child("sw-plate").map(rect),
            ink: ink.collect(),
            route,
        }
    }

    pub fn is(&self, class: &str) -> bool {
        self.classes.iter().any(|each| each == class)
    }

    pub fn segments(&self) -> impl Iterator<Item = Rect> {
        self.route.windows(2).map(|ends| Rect::between(ends[0], ends[1]))
    }
}

fn is(node: Node, class: &str) -> bool {
    node.attribute("class") == Some(class)
}

fn numbers(text: &str) -> Vec<f64> {
    let words = text.split(|c: char| c == ' ' || c.is_ascii_alphabetic()).filter(|word| !word.is_empty());
    words.map(|word| word.parse().unwrap()).collect()
}

fn number(node: Node, attribute: &str) -> f64 {
    node.attribute(attribute).unwrap().parse().unwrap()
}

fn rect(node: Node) -> Rect {
    let (x, y) = (number(node, "x"), number(node, "y"));
    Rect::between((x, y), (x + number(node, "width"), y + number(node, "height")))
}

/// The least that the text could cover. What it covers in real fonts is for the browser's test to say.
fn ink(text: Node, size: f64) -> Rect {
    let ems = |c| match c {
        '\u{3040}'..='\u{9fff}' => 1.0,
        c if c.is_ascii_alphanumeric() && !"fijlrtI".contains(c) => 0.55,
        c if c.is_ascii() => 0.25,
        _ => 0.0,
    };
    let width = text.text().unwrap().chars().map(ems).sum::<f64>() * size;
    let left = number(text, "x") - if text.has_attribute("text-anchor") { width / 2.0 } else { 0.0 };
    let baseline = number(text, "y");
    Rect::between((left, baseline - 0.85 * size), (left + width, baseline + 0.2 * size))
}
