//! What a migration does to memory: its removals, then its assignments, then its closures.

use serde_json::Value;

use crate::chart::Chart;
use crate::durable::instance::Record;
use crate::error::{Error, HandlerError, Result};
use crate::expr::Expr;
use crate::expr::over_memory::Constants;
use crate::json::{Memory, a_type};
use crate::step::memory::initial_memory;
use crate::step::undo_log::UndoLog;
use crate::text::quoted;

pub(super) type Transform = Box<dyn Fn(&mut Memory, &Record) -> Result<(), HandlerError> + Send + Sync>;

#[derive(Default)]
pub(super) struct MemoryChange {
    assignments: Vec<(String, Source)>,
    pub removals: Vec<String>,
    pub transforms: Vec<Transform>,
}

enum Source {
    Expression(Expr),
    Literal(Value),
}

impl MemoryChange {
    pub fn is_empty(&self) -> bool {
        self.assignments.is_empty() && self.removals.is_empty() && self.transforms.is_empty()
    }

    /// Reads the fields of an `assign`, as a definition has them.
    pub fn assign(&mut self, fields: Value, chart: &Chart) -> Result<()> {
        let Value::Object(fields) = fields else {
            let reason = format!(
                r#"it is {}; give an object, such as {{"payment.charge": "memory.charge"}}"#,
                a_type(&fields)
            );
            return Err(Error::invalid_input("the migration's `assign`", reason));
        };
        for (field, value) in fields {
            let source = match value {
                Value::String(text) => {
                    let invalid = |reason| {
                        Error::invalid_input(format!("the expression for {}", quoted(&field)), reason)
                    };
                    Source::Expression(
                        Expr::parse_over_memory(&text, &chart.tables().settings.limits).map_err(invalid)?,
                    )
                }
                literal => Source::Literal(literal),
            };
            self.assignments.push((field, source));
        }
        // So that `a` is assigned before `a.b`.
        self.assignments.sort_by(|left, right| left.0.cmp(&right.0));
        Ok(())
    }

    /// Every expression sees memory as it was, so fields can swap or move into one that is removed.
    pub fn apply(&self, old: &Record, chart: &Chart) -> Result<Memory> {
        let (tables, mut memory, mut undo) = (chart.tables(), old.memory.clone(), Vec::new());
        for field in &self.removals {
            UndoLog::new(&mut memory, &mut undo).remove(field);
        }
        // First, or a field that is assigned inside a new object would keep out that object's other defaults.
        let mut memory = initial_memory(tables, memory)?;
        let constants = Constants { id: old.id(), parent: old.parent_id() };
        for (field, source) in &self.assignments {
            let value = match source {
                Source::Expression(expr) => {
                    expr.value_over(&old.memory, &constants, &tables.settings.limits)?
                }
                Source::Literal(value) => value.clone(),
            };
            let failed = |reason| Error::ExpressionFailed { expression: format!("assign {field}"), reason };
            UndoLog::new(&mut memory, &mut undo)
                .set(field, value)
                .map_err(|refusal| refusal.into_error(field, failed))?;
        }
        for transform in &self.transforms {
            transform(&mut memory, old).map_err(|cause| Error::from_handler("transform", cause))?;
        }
        Ok(memory)
    }
}
