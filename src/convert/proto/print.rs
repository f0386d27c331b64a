//! Writes the outline as the text of a `.proto` file.

use std::fmt::{Display, Write};

use super::names::{default_json_name, pascal};
use super::numbers::{Numbered, Numbering, number};
use super::outline::{Kind, Label, Machine, Member};
use super::previous::Scope;
use crate::error::Result;
use crate::json::layout::string_literal;
use crate::text::printable;

/// The name of the `oneof` that holds the events.
const CHOICE: &str = "kind";
const NO_STATE: &str = "STATE_UNSPECIFIED";

pub(super) fn file(package: &str, message: &str, machine: &Machine<'_>, old: &Scope) -> Result<String> {
    let (mut out, nothing) = (Printer::default(), Scope::default());
    out.comment(
        "Written by statewright. To keep its numbers, give this file to the next export as --previous.",
    );
    out.line(format!(
        "syntax = \"proto3\";\n\npackage {package};\n\nimport \"google/protobuf/struct.proto\";\n"
    ));
    out.comment(machine.description);
    out.open(format!("message {message}"));
    out.line("repeated State states = 1;");
    out.line(".google.protobuf.Struct memory = 2;");

    let states = number(&machine.states, old.inner.get("State").unwrap_or(&nothing), Some(NO_STATE))?;
    out.open("enum State");
    out.line(format!("{NO_STATE} = 0;"));
    states.members.iter().for_each(|state| out.member(state));
    out.reserved(&states);
    out.close();

    let events = number(&machine.events, old.inner.get("Event").unwrap_or(&nothing), Some(CHOICE))?;
    out.open("message Event");
    // A `oneof` cannot be empty.
    if !events.members.is_empty() {
        out.open(format!("oneof {CHOICE}"));
        events.members.iter().for_each(|event| out.member(event));
        out.close();
    }
    out.rest_of_message(&events)?;
    out.close();
    Ok(out.text)
}

#[derive(Default)]
struct Printer {
    text: String,
    depth: usize,
}

impl Printer {
    fn line(&mut self, line: impl Display) {
        _ = writeln!(self.text, "{}{line}", "  ".repeat(self.depth));
    }

    fn comment(&mut self, text: &str) {
        text.lines().for_each(|line| self.line(format!("// {}", printable(line)).trim_end()));
    }

    fn open(&mut self, heading: impl Display) {
        if self.depth > 0 && !self.text.ends_with("{\n") {
            self.text.push('\n');
        }
        self.line(format!("{heading} {{"));
        self.depth += 1;
    }

    fn close(&mut self) {
        self.depth -= 1;
        self.line("}");
    }

    /// The comment at the end holds the exact name, by which the next export knows the member.
    fn member(&mut self, Numbered { member, identifier, number, .. }: &Numbered<'_>) {
        self.comment(member.description);
        let label = match member.label {
            Label::Plain => "",
            Label::Optional => "optional ",
            Label::Repeated => "repeated ",
        };
        let type_name = match member.kind {
            Kind::EnumValue => String::new(),
            Kind::Named(name) => format!("{name} "),
            Kind::Message(_) => format!("{} ", pascal(identifier)),
        };
        let (option, name) = (json_name(member, identifier), string_literal(member.name));
        self.line(format!("{label}{type_name}{identifier} = {number}{option}; // {name}"));
    }

    fn reserved(&mut self, numbering: &Numbering<'_>) {
        for &(first, last) in &numbering.reserved_numbers {
            self.line(if first == last {
                format!("reserved {first};")
            } else {
                format!("reserved {first} to {last};")
            });
        }
        numbering.reserved_names.iter().for_each(|name| self.line(format!("reserved \"{name}\";")));
    }

    /// All that follows the fields, with the closing brace.
    fn rest_of_message(&mut self, fields: &Numbering<'_>) -> Result<()> {
        self.reserved(fields);
        let nothing = Scope::default();
        for field in &fields.members {
            if let Kind::Message(members) = &field.member.kind {
                let inner = number(members, field.inner.unwrap_or(&nothing), None)?;
                self.open(format!("message {}", pascal(&field.identifier)));
                inner.members.iter().for_each(|member| self.member(member));
                self.rest_of_message(&inner)?;
            }
        }
        self.close();
        Ok(())
    }
}

/// Makes Protobuf's JSON use the machine's own key, where `protoc` allows it as one.
fn json_name(member: &Member<'_>, identifier: &str) -> String {
    let name = member.name;
    let is_allowed = !name.is_empty() && !name.starts_with('[') && !name.contains('\0');
    if matches!(member.kind, Kind::EnumValue) || !is_allowed || name == default_json_name(identifier) {
        return String::new();
    }
    format!(" [json_name = \"{}\"]", name.as_bytes().escape_ascii())
}
