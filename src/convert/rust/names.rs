//! Users' text as identifiers, comments and literals.

use std::collections::{HashMap, HashSet};
use std::fmt::Write;

use heck::{ToSnakeCase, ToUpperCamelCase};
use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::quote;
use uuid::Uuid;

use crate::text::brief;

#[derive(Clone, Copy)]
pub(super) enum Case {
    Type,
    Method,
}

/// The identifiers of one namespace.
pub(super) struct Names {
    case: Case,
    reserved: &'static [&'static str],
    taken: HashSet<String>,
}

impl Names {
    pub fn new(case: Case, reserved: &'static [&'static str]) -> Self {
        Self { case, reserved, taken: HashSet::new() }
    }

    /// Of names that are the same once cased, one that needed no change keeps its spelling, and the others end
    /// in a hash of their own text. So no identifier depends on the order of the file.
    pub fn all(&mut self, names: &[&str]) -> Vec<Ident> {
        let mut counts = HashMap::<_, usize>::new();
        names.iter().for_each(|name| *counts.entry(self.spell(name)).or_default() += 1);
        let name = |name: &&str| {
            let spelled = self.spell(name);
            let is_shared = counts[&spelled] > 1 && spelled != *name;
            self.take(spelled, name, is_shared)
        };
        names.iter().map(name).collect()
    }

    pub fn one(&mut self, name: &str) -> Ident {
        self.take(self.spell(name), name, false)
    }

    fn take(&mut self, mut spelled: String, name: &str, mut is_shared: bool) -> Ident {
        while std::mem::take(&mut is_shared) || !self.taken.insert(spelled.clone()) {
            let hash = Uuid::new_v5(&Uuid::NAMESPACE_OID, name.as_bytes()).as_fields().0 >> 16;
            let joint = if let Case::Type = self.case { "X" } else { "_x" };
            spelled = format!("{}{joint}{hash:04x}", spelled.trim_end_matches('_'));
        }
        Ident::new(&spelled, Span::call_site())
    }

    fn spell(&self, name: &str) -> String {
        let ascii = deunicode::deunicode(name);
        let (mut spelled, start) = match self.case {
            Case::Type => (ascii.to_upper_camel_case(), "N"),
            Case::Method => (ascii.to_snake_case(), "n"),
        };
        if !spelled.starts_with(|c: char| c.is_ascii_alphabetic()) {
            spelled.insert_str(0, start);
        }
        let is_keyword = spelled == "gen" || syn::parse_str::<Ident>(&spelled).is_err();
        if is_keyword || self.reserved.contains(&spelled.as_str()) {
            spelled.push('_');
        }
        spelled
    }
}

/// Text that stays on its line of a doc comment, and is never read as a link, HTML or a doctest.
pub(super) fn prose(text: &str) -> String {
    let line = text.split_whitespace().collect::<Vec<_>>().join(" ");
    brief(&line).to_string().chars().fold(String::new(), |mut escaped, c| {
        _ = match c {
            _ if is_unseen(c) => write!(escaped, "{}", c.escape_unicode()),
            '\\' | '`' | '*' | '_' | '[' | ']' | '<' | '>' | '&' | '~' | ':' | '|' => {
                write!(escaped, "\\{c}")
            }
            _ => escaped.write_char(c),
        };
        escaped
    })
}

/// A doc comment of our sentence, then the author's description.
pub(super) fn doc(ours: &str, description: &serde_json::Value) -> TokenStream {
    let theirs = description.as_str().map(prose).unwrap_or_default();
    let line = format!(" {ours} {theirs}");
    let line = line.trim_end();
    quote!(#[doc = #line])
}

/// A raw string where that shows the text as it is, and else one with escapes.
pub(super) fn text_literal(text: &str) -> Literal {
    let hashes = (1..10).map(|count| "#".repeat(count)).find(|hashes| !text.contains(&format!("\"{hashes}")));
    let raw = hashes.filter(|_| !text.contains(|c| c != '\n' && c != '\t' && is_unseen(c)));
    raw.and_then(|hashes| format!("r{hashes}\"{text}\"{hashes}").parse().ok())
        .unwrap_or_else(|| Literal::string(text))
}

fn is_unseen(c: char) -> bool {
    !matches!(c, '"' | '\'' | '\\') && c.escape_debug().len() > 1
}
