//! Finding a config in JSON, JSON5, JavaScript or TypeScript, without running any of it.
//!
//! oxc parses the file and resolves its names. The parts that make a machine are then lowered to [`Node`]s, with
//! constants and helper functions written out in place. A JSON reader will not do even for JSON, since the order of
//! a config's keys is the order of its states.

mod bindings;
mod closure;
mod fold;
mod formats;
mod functions;
mod lower;
mod machines;
mod names;
mod nesting;
mod node;
mod parse;
mod types;

use std::ops::Range;

use oxc_allocator::Allocator;
use oxc_semantic::SemanticBuilder;

use self::lower::Lowering;
pub(super) use self::nesting::STACK_BYTES;
pub(super) use self::node::{Field, Function, Node, Syntax, is_inherited};
use self::parse::Source;
use crate::error::Cause;
use crate::json::layout::Object;
use crate::limits::Limit;

/// Why a file gives no config.
#[derive(Debug)]
pub(super) struct Fault {
    pub span: Range<usize>,
    pub cause: Cause,
    pub message: String,
    pub advice: String,
}

impl Fault {
    fn new(span: Range<usize>, message: impl Into<String>, advice: &str) -> Self {
        Self { span, cause: Cause::Syntax, message: message.into(), advice: advice.to_owned() }
    }

    fn too_deep(span: Range<usize>) -> Self {
        let limit = Limit::JsonDepth;
        let message = format!("the nesting here is past the limit `{limit}` of {}", limit.default_value());
        Self { cause: Cause::Limit, ..Self::new(span, message, &limit.advice()) }
    }
}

/// One machine of a file, with what the rest of the file says about it.
pub(super) struct Script {
    pub config: Node,
    /// The objects of `actions`, `guards` and so on, given to `setup` or beside the config. The last counts most.
    pub implementations: Vec<Node>,
    /// The JSON Schema of each event's data, from its type in TypeScript.
    pub event_schemas: Object,
    /// Whether it is made in a way that only XState 4 has: by `Machine`, or with type arguments.
    pub is_legacy: bool,
    /// Whether it follows `setup`, which XState 4 does not have.
    pub has_setup: bool,
    /// Where the file makes other machines that could have been meant, and any name by which to choose each.
    pub others: Vec<(Range<usize>, Option<String>)>,
    /// Where `provide`, `withConfig` or `withContext` changes a machine later.
    pub overrides: Vec<Range<usize>>,
}

impl Script {
    /// Reads the machine called `name` or else the last, since a child comes before the parent that invokes it.
    ///
    /// It needs a stack of [`STACK_BYTES`].
    pub fn read(text: &str, name: Option<&str>) -> Result<Self, Fault> {
        let (allocator, source) = (Allocator::default(), Source::new(text));
        nesting::check(text)?;
        let program = source.parse(&allocator).map_err(|fault| formats::recognize(text).unwrap_or(fault))?;
        let semantic = SemanticBuilder::new().with_build_nodes(true).build(&program).semantic;
        let mut lowering = Lowering::new(&semantic, &source);
        let found = lowering.machines()?;
        if found.is_empty() {
            let advice = "give a JSON config, or a file that passes an object to `createMachine`";
            let no_config = || Fault::new(0..0, "there is no XState config here", advice);
            return Err(formats::recognize(text).unwrap_or_else(no_config));
        }
        let script = lowering.choose(found, name)?;
        formats::recognize_object(&script.config).map_or(Ok(script), Err)
    }
}
