//! A finding's trace as text: a line for each turn, and a column for each instance if there are several.

use indexmap::IndexSet;

use crate::error::Result;
use crate::step::outcome::report::ReportKind;
use crate::text::printable;
use crate::verify::{Input, Turn};

/// A long trace keeps this many lines at each end.
const LINES_AT_EACH_END: usize = 15;
/// A longer cell goes on below.
const WIDEST_CELL: usize = 48;

#[derive(Default)]
pub(in crate::verify) struct Trace {
    /// The ids of the instances, in the order in which they came in.
    columns: IndexSet<String>,
    /// For each turn, the text of each column that has any.
    rows: Vec<Vec<(usize, String)>>,
    has_columns: bool,
    /// What the last turn has failed with.
    pub errors: Vec<String>,
}

impl Trace {
    pub fn add(&mut self, turn: &Result<Turn>) {
        let turn = match turn {
            Ok(turn) => turn,
            Err(error) => {
                self.errors = vec![error.to_string()];
                return self.rows.push(vec![(0, format!("the start is refused: {error}"))]);
            }
        };
        self.has_columns |= turn.is_among_others;
        self.errors =
            turn.error().map(ToString::to_string).into_iter().chain(turn.all().filter_map(parked)).collect();
        let (addressee, input) = turn.input().map(Input::addressed).unzip();
        let cells = turn.all().filter(|_| !matches!(input, Some(Input::Hold(_)))).filter_map(|each| {
            let is_addressed = addressee.flatten().unwrap_or(turn.id()) == each.id();
            let text = cell(each, input.filter(|_| is_addressed), turn, is_addressed)?;
            Some((self.columns.insert_full(each.id().to_owned()).0, text))
        });
        let row = cells.collect();
        self.rows.push(row);
    }

    pub fn lines(self) -> Vec<String> {
        let numbered = self.rows.iter().enumerate().filter(|(_, row)| !row.is_empty());
        let mut turns: Vec<Vec<String>> = match self.has_columns {
            true => self.table(numbered),
            false => numbered.map(|(at, row)| vec![format!("{}{}", number(at), row[0].1)]).collect(),
        };
        if let Some(left_out) = turns.len().checked_sub(2 * LINES_AT_EACH_END).filter(|count| *count > 1) {
            turns.splice(
                LINES_AT_EACH_END..LINES_AT_EACH_END + left_out,
                [vec![format!("… {left_out} more …")]],
            );
        }
        turns.concat()
    }

    /// The heading, and then the lines of each turn.
    fn table<'a>(&self, rows: impl Iterator<Item = (usize, &'a Vec<(usize, String)>)>) -> Vec<Vec<String>> {
        let heading = self.columns.iter().map(|id| vec![printable(id).to_string()]).collect();
        let mut table: Vec<(String, Vec<Vec<String>>)> = vec![(String::new(), heading)];
        for (at, row) in rows {
            let mut cells = vec![Vec::new(); self.columns.len()];
            row.iter().for_each(|(column, text)| cells[*column] = wrap(text));
            table.push((number(at), cells));
        }
        let width = |column: usize| {
            table.iter().flat_map(|row| &row.1[column]).map(|line| line.chars().count()).max()
        };
        let widths: Vec<_> = (0..self.columns.len()).map(|column| width(column).unwrap_or(0)).collect();
        let margin = number(self.rows.len()).len();
        let lines = |(number, cells): &(String, Vec<Vec<String>>)| {
            let line = |at: usize| {
                let text = |(cell, width): (&Vec<String>, &usize)| {
                    format!("{:width$}", cell.get(at).map_or("", String::as_str))
                };
                let cells = Vec::from_iter(cells.iter().zip(&widths).map(text)).join(" | ");
                format!("{:>margin$}{cells}", if at == 0 { number } else { "" }).trim_end().to_owned()
            };
            (0..cells.iter().map(Vec::len).max().unwrap_or(0)).map(line).collect()
        };
        table.iter().map(lines).collect()
    }
}

fn number(turn: usize) -> String {
    if turn == 0 { String::new() } else { format!("{turn}. ") }
}

fn parked(turn: &Turn) -> Option<String> {
    let reports = turn.reports().iter();
    reports
        .filter_map(|report| report.error()?["message"].as_str())
        .map(|it| printable(it).to_string())
        .next()
}

/// What the turn `whole` has done to one instance. `input` is there only for the one that it was given to.
fn cell(turn: &Turn, input: Option<&Input>, whole: &Turn, is_addressed: bool) -> Option<String> {
    let first = turn.reports().first();
    let event = printable(first.and_then(|report| report.event()).unwrap_or_default());
    let what = match (input, first.map(|report| report.kind())) {
        (None, Some(ReportKind::Started)) => "start".to_owned(),
        (None, _) if is_addressed => "start".to_owned(),
        (None, None) => return None,
        (Some(Input::Deliver(_)) | None, Some(ReportKind::Stopped)) => return Some("is stopped".to_owned()),
        (Some(Input::Deliver(_)), Some(ReportKind::Dropped)) => return Some(format!("drops {event}")),
        (Some(Input::Deliver(_)), Some(ReportKind::Deferred)) => return Some(format!("defers {event}")),
        (Some(Input::Deliver(_)) | None, Some(_)) => format!("gets {event}"),
        (Some(Input::Deliver(sender)), None) => format!("hears from {}", printable(sender)),
        (Some(input), _) => input.to_string(),
    };
    let mut text = match (whole.error().filter(|_| is_addressed), parked(turn), input) {
        (Some(error), ..) => format!("{what} is refused: {error}"),
        (None, Some(reason), _) if whole.input().is_some() => {
            format!("{what} leaves an input parked: {reason}")
        }
        (.., Some(Input::Set(_) | Input::Break(..))) => what,
        _ => format!("{what} -> {}", printable(&turn.sorted_states().join(", "))),
    };
    let sent = turn.sent().iter().filter(|message| turn.is_among_others && message.spawns().is_none());
    for name in IndexSet::<_>::from_iter(sent.map(|message| message.event().name)) {
        text += &format!(", sends {}", printable(name));
    }
    Some(text)
}

fn wrap(text: &str) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        match lines.last_mut() {
            Some(line) if line.chars().count() + word.chars().count() < WIDEST_CELL => {
                *line += &format!(" {word}")
            }
            Some(_) => lines.push(format!("  {word}")),
            None => lines.push(word.to_owned()),
        }
    }
    lines
}
