//! Giving the members of one message or enum their identifiers and numbers, and keeping those they had.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::ops::RangeInclusive;

use super::names::{Taken, words};
use super::outline::{Kind, Label, Member};
use super::previous::{Declared, HIGHEST, Scope};
use crate::error::{Error, Result};

/// Protobuf keeps these for itself.
const FORBIDDEN: RangeInclusive<u32> = 19_000..=19_999;

pub(super) struct Numbered<'a> {
    pub member: &'a Member<'a>,
    pub identifier: String,
    pub number: u32,
    /// What its message had before.
    pub inner: Option<&'a Scope>,
}

#[derive(Default)]
pub(super) struct Numbering<'a> {
    pub members: Vec<Numbered<'a>>,
    pub reserved_numbers: BTreeSet<(u32, u32)>,
    pub reserved_names: BTreeSet<&'a str>,
}

/// `own` is an identifier that the scope needs for itself.
pub(super) fn number<'a>(
    members: &'a [Member<'a>],
    old: &'a Scope,
    own: Option<&str>,
) -> Result<Numbering<'a>> {
    let mut taken = Taken::default();
    if let Some(own) = own {
        taken.claim(own);
    }
    let before = earlier_selves(members, old);
    // Identifiers that are kept come first, so that a newcomer cannot take one. A renamed state gets a new one.
    let kept: Vec<_> = (members.iter().zip(&before))
        .map(|(member, before)| {
            let same_name =
                before.filter(|before| before.name.as_deref().is_none_or(|name| name == member.name));
            same_name.map(|before| before.identifier.clone()).filter(|identifier| taken.claim(identifier))
        })
        .collect();

    let used = old.declared.iter().map(|declared| declared.number);
    let mut last = used.chain(old.reserved_numbers.iter().map(|range| range.1)).max().unwrap_or(0);
    let mut numbering = Numbering::default();
    for ((member, before), kept) in members.iter().zip(before).zip(kept) {
        let before = before.filter(|before| is_same_on_the_wire(member, before, old));
        let number = match before {
            Some(before) => before.number,
            None if last >= HIGHEST => {
                return Err(Error::invalid_input(
                    "the previous file",
                    "it leaves no higher number for a new member",
                ));
            }
            None => {
                last = if FORBIDDEN.contains(&(last + 1)) { FORBIDDEN.end() + 1 } else { last + 1 };
                last
            }
        };
        let identifier = kept.unwrap_or_else(|| taken.free(&wanted_identifier(member)));
        let inner = before.and_then(|before| old.inner.get(&before.type_name));
        numbering.members.push(Numbered { member, identifier, number, inner });
    }

    let numbers: HashSet<_> = numbering.members.iter().map(|each| each.number).collect();
    let gone = old.declared.iter().map(|declared| declared.number).filter(|number| !numbers.contains(number));
    numbering.reserved_numbers =
        gone.map(|number| (number, number)).chain(old.reserved_numbers.clone()).collect();
    let identifiers: HashSet<_> = numbering.members.iter().map(|each| each.identifier.as_str()).collect();
    let old_names = old.declared.iter().map(|declared| &declared.identifier).chain(&old.reserved_names);
    numbering.reserved_names =
        old_names.map(String::as_str).filter(|name| !identifiers.contains(name)).collect();
    Ok(numbering)
}

/// What each member was: by its name, else by a former name, else by its identifier if the comment with the name
/// has been taken away.
fn earlier_selves<'a>(members: &[Member<'_>], old: &'a Scope) -> Vec<Option<&'a Declared>> {
    let (mut by_name, mut by_identifier) = (HashMap::new(), HashMap::new());
    for declared in &old.declared {
        match &declared.name {
            Some(name) => by_name.insert(name.as_str(), declared),
            None => by_identifier.insert(declared.identifier.as_str(), declared),
        };
    }
    let mut found: Vec<_> = members.iter().map(|member| by_name.remove(member.name)).collect();
    for (member, found) in members.iter().zip(&mut found).filter(|(_, found)| found.is_none()) {
        let renamed = member.former_names.iter().find_map(|name| by_name.remove(name));
        *found = renamed.or_else(|| by_identifier.remove(wanted_identifier(member).as_str()));
    }
    found
}

/// Under its old number, a field of another type would misread old messages.
fn is_same_on_the_wire(member: &Member<'_>, before: &Declared, old: &Scope) -> bool {
    before.is_repeated == (member.label == Label::Repeated)
        && match member.kind {
            Kind::EnumValue => true,
            Kind::Named(name) => name.trim_start_matches('.') == before.type_name.trim_start_matches('.'),
            Kind::Message(_) => old.inner.contains_key(&before.type_name),
        }
}

fn wanted_identifier(member: &Member<'_>) -> String {
    match member.kind {
        Kind::EnumValue => format!("STATE_{}", words(member.name, "n").to_ascii_uppercase()),
        _ => words(member.name, "n"),
    }
}
