//! Running the `cel` crate's parser within the limits, on a stack that is large enough.

use std::panic::resume_unwind;
use std::thread;

use cel::parser::PrattParser;

use super::lower::lower;
use super::tree::Node;
use super::{Mistake, Names, Patterns};
use crate::limits::{Limit, Limits};
use crate::text::{brief, quoted};

/// An expression of so few bytes is parsed on the caller's stack.
const SHORT: usize = 512;

/// Several times what an unoptimised build was seen to need.
const STACK_PER_BYTE: usize = 4096;

pub(super) fn parse(
    text: &str,
    names: &dyn Names,
    patterns: &mut Patterns,
    limits: &Limits,
) -> Result<Node, Mistake> {
    if text.len() > limits.get(Limit::ExpressionBytes) {
        return Err(Mistake::Past(Limit::ExpressionBytes));
    }
    if text.len() <= SHORT {
        return parse_here(text, names, patterns, limits);
    }
    // `cel` bounds only its recursion into brackets. In `a ? b : c ? ...` and `a.b.c...` it recurses as far as
    // the text goes, so a long text gets a stack to match, whatever is left of the caller's.
    let builder = thread::Builder::new().stack_size((text.len() + SHORT).saturating_mul(STACK_PER_BYTE));
    let parsed = thread::scope(|scope| {
        let parser = builder.spawn_scoped(scope, || parse_here(text, names, patterns, limits)).ok()?;
        Some(parser.join().unwrap_or_else(|panic| resume_unwind(panic)))
    });
    match parsed {
        Some(parsed) => parsed,
        None if text.len() <= Limit::ExpressionBytes.default_value() => {
            parse_here(text, names, patterns, limits)
        }
        None => Err(Mistake::Past(Limit::ExpressionDepth)),
    }
}

fn parse_here(
    text: &str,
    names: &dyn Names,
    patterns: &mut Patterns,
    limits: &Limits,
) -> Result<Node, Mistake> {
    let levels = limits.get(Limit::ExpressionDepth);
    let parser = PrattParser::new().max_recursion_depth(levels.min(u16::MAX as usize - 1) as u16);
    let tree = parser.parse(text).map_err(|errors| {
        if errors.errors.iter().any(|error| error.msg.contains("recursion limit")) {
            return Mistake::Past(Limit::ExpressionDepth);
        }
        let detail = errors.errors.first().map_or_else(String::new, |error| {
            format!(
                " at its character {}: {}",
                error.pos.1,
                brief(error.msg.trim_start_matches("Syntax error: "))
            )
        });
        Mistake::wrong(format!("the expression does not parse{detail}"), syntax_advice(text))
    })?;
    lower(&tree, names, patterns, limits)
}

fn syntax_advice(text: &str) -> String {
    let has_word = |word| text.split_whitespace().any(|each| each.eq_ignore_ascii_case(word));
    if text.contains("===") || text.contains("!==") || text.contains(" = ") {
        "compare with `==` and `!=`".to_owned()
    } else if has_word("and") || has_word("or") || has_word("not") {
        "write `&&`, `||` and `!`".to_owned()
    } else {
        format!(
            "write CEL, such as `memory.total > 0`; if this is plain text, quote it: {}",
            quoted(&format!("'{text}'"))
        )
    }
}
