//! Compiling a definition's `properties`.

use serde_json::Value;

use super::{Compiler, fields};
use crate::chart::property::{Claim, Property};
use crate::definition::unknown_keys::{Part, check_keys};
use crate::text::quoted;

impl Compiler<'_> {
    pub(super) fn properties(&mut self, properties: &Value) {
        for (name, written) in fields(properties).filter(|(_, written)| written.is_object()) {
            check_keys(written, Part::Property, self.problems);
            let keys = ["never", "reach", "eventually"].into_iter().filter(|key| written.get(key).is_some());
            let [key] = keys.collect::<Vec<_>>()[..] else {
                let message = format!("the property {} needs exactly one claim", quoted(name));
                self.problems.error(written, message, "give it one of `never`, `reach` and `eventually`");
                continue;
            };
            if let Some(fair) = written.get("fair").filter(|_| key != "eventually") {
                self.problems.error(fair, "`fair` only applies to `eventually`", "remove it");
            }
            if let Some(claim) = self.claim(key, &written[key], written["fair"] == true) {
                self.tables.properties.push(Property { name: Some(name.into()), claim });
            }
        }
    }

    fn claim(&mut self, key: &str, written: &Value, is_fair: bool) -> Option<Claim> {
        let text = written.as_str()?.to_owned();
        if key == "never" {
            self.in_property = true;
            let parsed = self.expression(written);
            self.in_property = false;
            return parsed.map(|_| Claim::Never(text));
        }
        if self.tables.child_machines().next().is_none() {
            self.state(written)?;
        }
        Some(if key == "reach" { Claim::Reach(text) } else { Claim::Eventually { state: text, is_fair } })
    }

    /// Whether a name that this definition lacks may be a child's, which the checker then looks up.
    pub(super) fn may_name_children(&self) -> bool {
        self.in_property && self.tables.child_machines().next().is_some()
    }
}
