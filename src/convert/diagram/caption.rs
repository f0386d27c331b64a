//! The words in a diagram, broken into lines.

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::highlights::{Highlights, Mark};
use crate::chart::action::{ActionDef, Effect, EventName};
use crate::chart::ids::TransitionId;
use crate::chart::tables::{Invoke, Pattern, ROOT, State, Tables, Trigger};
use crate::text::brief;
use crate::time::delay_text;

/// In columns, of which a Chinese character takes two.
const LINE_WIDTH: usize = 30;
const LONGEST_LIST: usize = 8;

/// What a line says, which decides how it is set.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Name,
    Trigger,
    Detail,
}

/// Never empty, and free of characters that any of the formats cannot hold.
#[derive(Debug, Clone)]
pub(super) struct Line {
    pub role: Role,
    pub text: String,
}

/// A state's name, the work that it does, or a transition's label.
#[derive(Debug, Clone, Default)]
pub(super) struct Caption {
    pub lines: Vec<Line>,
    pub mark: Mark,
    /// The steps of the path that took the transition.
    pub numbers: Option<String>,
    #[cfg_attr(not(feature = "svg"), expect(dead_code, reason = "only an SVG says which it is"))]
    pub transition: Option<TransitionId>,
}

impl Caption {
    pub fn name(name: &str) -> Self {
        Self::default().and(Role::Name, name)
    }

    /// What a state does besides taking transitions, if anything.
    pub fn work(tables: &Tables, state: &State) -> Option<Self> {
        let actions = |actions: &[ActionDef]| listed(actions.iter().map(|each| action(tables, each)));
        let caption = Self::default()
            .detail("entry /", actions(&state.on_enter))
            .detail("exit /", actions(&state.on_exit))
            .detail("invoke", listed(state.invokes.iter().map(|&each| invoke(&tables[each]))))
            .detail("defer", listed(state.defer.iter().map(Pattern::text)));
        (!caption.lines.is_empty()).then_some(caption)
    }

    pub fn transition(tables: &Tables, id: TransitionId, highlights: &Highlights) -> Self {
        let (transition, body) = (&tables[id], &tables[id].body);
        let mut trigger = match &body.trigger {
            Trigger::Events(patterns) => listed(patterns.iter().map(|pattern| event(tables, pattern))),
            Trigger::Timer(schedule) => schedule.label(),
            Trigger::Always => "always".to_owned(),
        };
        if transition.source != ROOT && transition.domain == Some(transition.source) {
            trigger += " (internal)";
        }
        let (mark, numbers) = (highlights.of_transition(id), highlights.numbers(id));
        Self { lines: Vec::new(), mark, numbers, transition: Some(id) }
            .and(Role::Trigger, &trigger)
            .detail("if", body.guard.as_ref().map_or("", |guard| tables.guard_text(guard)))
            .detail("/", listed(body.actions.iter().map(|each| action(tables, each))))
    }

    /// The lines, with the highlight put into words for a format that cannot draw it.
    pub fn spelled_out(&self) -> Vec<Line> {
        let mut lines = self.lines.clone();
        let prefix = match (&self.numbers, self.mark) {
            (Some(numbers), _) => format!("({numbers}) "),
            (None, Mark::Missed) => "(missed) ".to_owned(),
            (None, _) => String::new(),
        };
        if let Some(first) = lines.first_mut() {
            first.text.insert_str(0, &prefix);
        }
        lines
    }

    fn detail(self, keyword: &str, text: impl AsRef<str>) -> Self {
        match text.as_ref() {
            "" => self,
            text => self.and(Role::Detail, &format!("{keyword} {text}")),
        }
    }

    fn and(mut self, role: Role, text: &str) -> Self {
        self.lines.extend(wrap(&legible(text)).into_iter().map(|text| Line { role, text }));
        self
    }
}

/// Cut to a bearable length, with control characters, and the two others that XML forbids, shown as escapes.
pub(super) fn legible(text: &str) -> String {
    brief(text).to_string().replace('\u{fffe}', r"\u{fffe}").replace('\u{ffff}', r"\u{ffff}")
}

fn event(tables: &Tables, pattern: &Pattern) -> String {
    let text = pattern.text();
    let is_private = tables.event_id(&text).is_some_and(|event| tables[event].private);
    if is_private { text + " (private)" } else { text }
}

fn action(tables: &Tables, action: &ActionDef) -> String {
    let text = match &action.effect {
        Effect::Call(call) | Effect::AfterCommit(call) => match &tables[*call].action {
            call if call.command.is_empty() => brief(&call.action_type).to_string(),
            call => format!("{}({})", brief(&call.action_type), brief(&call.command)),
        },
        Effect::Assign(fields) => {
            format!("set {}", listed(fields.iter().map(|(field, _)| brief(field).to_string())))
        }
        Effect::Raise(message) => format!("raise {}", brief(&message.name)),
        Effect::Emit(message) => format!("emit {}", brief(&message.name)),
        Effect::Spawn(spawn) => format!("spawn {}", brief(&spawn.machine)),
        Effect::Cancel(label) => format!("cancel {}", brief(label)),
        Effect::Send(send) => {
            let delay =
                send.after.as_ref().map(|delay| format!(" after {}", delay.text())).unwrap_or_default();
            match &send.event {
                EventName::Fixed(name) => format!("send {}{delay}", brief(name)),
                EventName::Computed(expr) => format!("send ({}){delay}", brief(expr.text())),
            }
        }
    };
    if action.condition.is_some() { text + "?" } else { text }
}

fn invoke(invoke: &Invoke) -> String {
    let mut text = format!("{}{}", if invoke.is_machine { "machine " } else { "" }, invoke.source);
    if invoke.id != invoke.source {
        text += &format!(" as {}", invoke.id);
    }
    if let Some(each) = &invoke.each {
        let limit = (each.concurrency < usize::MAX).then(|| format!("{} at once", each.concurrency));
        let terms: Vec<_> = limit.into_iter().chain(each.settles.then(|| "settle".to_owned())).collect();
        text += &format!(" for each of {}", brief(each.list.text()));
        if !terms.is_empty() {
            text += &format!(" ({})", terms.join(", "));
        }
    }
    if invoke.retry.attempts > 1 {
        text += &format!(" ×{}", invoke.retry.attempts);
    }
    if let Some(timeout) = invoke.timeout {
        text += &format!(" within {}", delay_text(timeout));
    }
    text
}

fn listed(items: impl ExactSizeIterator<Item = String>) -> String {
    let rest = items.len().saturating_sub(LONGEST_LIST);
    let list = items.take(LONGEST_LIST).collect::<Vec<_>>().join(", ");
    if rest == 0 { list } else { format!("{list} and {rest} more") }
}

/// Breaks at spaces. A word that is longer than a line breaks after punctuation, and failing that anywhere.
fn wrap(text: &str) -> Vec<String> {
    let mut lines = Vec::new();
    let mut rest = text.trim();
    while let Some(overflow) = first_past_the_line(rest) {
        let line = &rest[..overflow];
        let at_space = if rest[overflow..].starts_with(' ') { Some(overflow) } else { line.rfind(' ') };
        let after_punctuation = line.rfind(['.', '_', '-', '/', ',', '(']).map(|index| index + 1);
        // A break near the start would leave a keyword on a line by itself.
        let end = [at_space, after_punctuation].into_iter().flatten().find(|&end| line[..end].width() > 7);
        let (line, after) = rest.split_at(end.unwrap_or(overflow));
        lines.push(line.trim_end().to_owned());
        rest = after.trim_start();
    }
    lines.extend((!rest.is_empty()).then(|| rest.to_owned()));
    lines
}

fn first_past_the_line(text: &str) -> Option<usize> {
    let mut columns = 0;
    let past = text.char_indices().find(|(_, c)| {
        columns += c.width().unwrap_or(0);
        columns > LINE_WIDTH
    });
    past.map(|(index, _)| index)
}
