//! Compiling a definition's `indexes`.

use serde_json::Value;

use super::{Compiler, fields};
use crate::chart::tables::IndexDef;
use crate::limits::Limit;
use crate::text::quoted;

impl Compiler<'_> {
    pub(super) fn indexes(&mut self, written: &Value) {
        for (name, expression) in fields(written) {
            // A filter is split at its first operator, and the name is a key in the database.
            let is_plain =
                !name.contains(|c: char| "=<>!".contains(c) || c.is_control()) && name.trim() == name;
            if !is_plain || !(1..=Limit::IdBytes.default_value()).contains(&name.len()) {
                let message = format!("{} cannot be the name of an index", quoted(name));
                let advice = "use 1 to 255 bytes, with no `=`, `<`, `>` or `!`, and no space at either end";
                self.problems.error_on_key(expression, message, advice);
            }
            match self.expression(expression) {
                Some(expr) if expr.reads_only_memory() => {
                    self.tables.indexes.push(IndexDef {
                        name: name.into(),
                        fields: expr.fields_read(),
                        expr,
                    });
                }
                Some(_) => {
                    let message = format!("the index {} reads more than memory", quoted(name));
                    self.problems.error(expression, message, "`assign` the value to a field, and index that");
                }
                None => {}
            }
        }
    }
}
