//! Finding a config in JSON, JSON5, JavaScript or TypeScript, without running any of it.
//!
//! A JSON reader will not do even for JSON, since the order of a config's keys is the order of its states.

mod constants;
mod node;
mod parser;
mod tokens;

use std::collections::HashSet;
use std::ops::Range;

use self::constants::{Constants, changed_names};
pub(super) use self::node::{Field, Node, Syntax};
use self::parser::Parser;
use self::tokens::{Kind, Token, tokenize};
use crate::error::Cause;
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

pub(super) struct Script {
    pub config: Node,
    /// The objects of `actions`, `guards` and so on, given to `setup` or beside the config. The last counts most.
    pub implementations: Vec<Node>,
    /// Whether `Machine`, which XState 5 no longer has, made it.
    pub is_legacy: bool,
    /// Whether it follows `setup`, which XState 4 does not have.
    pub has_setup: bool,
    /// Where the file makes other machines.
    pub others: Vec<Range<usize>>,
    /// Where `provide`, `withConfig` or `withContext` changes a machine later.
    pub overrides: Vec<Range<usize>>,
}

impl Script {
    /// Takes the last machine of a file, since a child comes before the parent that invokes it.
    pub fn read(text: &str) -> Result<Self, Fault> {
        let tokens = tokenize(text)?;
        let mut finder = Finder::default();
        if let Some(first) = tokens.first().filter(|first| matches!(first.source, "{" | "(" | "[")) {
            match Parser::new(&tokens, &finder.constants, 0).statement() {
                Ok(config) if first.source != "(" || config.is_object() => {
                    return Self::bare(config, &tokens);
                }
                Err(fault) if first.source != "(" => return Err(fault),
                _ => {}
            }
        }
        finder.scan(&tokens)?;
        finder.finish()
    }

    /// A file that is one value must hold nothing else.
    fn bare(config: Node, tokens: &[Token<'_>]) -> Result<Self, Fault> {
        let is_extra =
            |token: &&Token<'_>| token.span.start >= config.span.end && !matches!(token.source, ";" | ")");
        match tokens.iter().find(is_extra) {
            Some(extra) => {
                Err(Fault::new(extra.span.clone(), "the config has ended", "remove what follows it"))
            }
            None => Ok(Self::of(config)),
        }
    }

    fn of(config: Node) -> Self {
        let (implementations, others, overrides) = Default::default();
        Self { config, implementations, is_legacy: false, has_setup: false, others, overrides }
    }
}

fn code_at(token: &Token<'_>) -> Node {
    Node { span: token.span.clone(), kind: Syntax::Code, alias: None }
}

/// Notes where a state and each state inside it were written.
fn note_states(state: &Node, starts: &mut HashSet<usize>) {
    starts.insert(state.span.start);
    if let Some(states) = state.get("states") {
        states.parts().into_iter().for_each(|child| note_states(child, starts));
    }
}

#[derive(Default)]
struct Finder<'a> {
    constants: Constants<'a>,
    setup: Option<Node>,
    /// Each with the place of its call.
    machines: Vec<(Range<usize>, Script)>,
    /// Objects with `states`, in case nothing makes a machine of one.
    configs: Vec<(Range<usize>, Script)>,
    overrides: Vec<Range<usize>>,
    /// The first object that did not parse, which may be why there is no config.
    fault: Option<Fault>,
}

impl<'a> Finder<'a> {
    fn scan(&mut self, tokens: &'a [Token<'a>]) -> Result<(), Fault> {
        let source = |position: usize| tokens.get(position).map_or("", |token| token.source);
        let (mut scope_ends, changed) = (Vec::new(), changed_names(tokens));
        for (position, token) in tokens.iter().enumerate() {
            let scope_end = scope_ends.last().copied().unwrap_or(usize::MAX);
            let mut parser = Parser::new(tokens, &self.constants, position + 1);
            match (&token.kind, token.source) {
                (Kind::Open(close), _) => scope_ends.push(*close),
                (Kind::Close, _) => drop(scope_ends.pop()),
                (_, "enum") if source(position + 2) == "{" => {
                    if let Ok(members) = Parser::new(tokens, &self.constants, position + 2).enumeration() {
                        self.constants.define(source(position + 1), members, position, scope_end);
                    }
                }
                (_, keyword @ ("const" | "let" | "var" | "default" | "exports")) => {
                    let name = source(position + 1);
                    let is_declaration = !matches!(keyword, "default" | "exports") && parser.eat(name);
                    if is_declaration {
                        parser.skip_annotation();
                    }
                    if !parser.eat("=") && keyword != "default" {
                        continue;
                    }
                    let is_object = { parser }.eat("{");
                    let value = parser.statement().unwrap_or_else(|fault| {
                        self.fault = self.fault.take().or(is_object.then_some(fault));
                        code_at(token)
                    });
                    if is_object && value.get("states").is_some() {
                        self.configs.push((token.span.clone(), Script::of(value.clone())));
                    }
                    if is_declaration {
                        // A variable may be given another value later, unless it plainly holds a config.
                        let is_known = keyword == "const" || value.get("states").is_some();
                        let is_known = is_known && !changed.contains(name);
                        let value = if is_known { value } else { Node { kind: Syntax::Code, ..value } };
                        self.constants.define(name, value, position, scope_end);
                    }
                }
                (_, "setup") if let Some(args) = parser.arguments() => {
                    self.setup = args.map_or_else(|_| Some(code_at(token)), |mut args| args.pop());
                }
                (_, "provide" | "withConfig" | "withContext") if parser.eat("(") => {
                    self.overrides.push(token.span.clone());
                }
                (_, maker @ ("createMachine" | "Machine"))
                    if source(position.wrapping_sub(1)) != "function" =>
                {
                    let mut args = parser.arguments().transpose()?.into_iter().flatten();
                    let Some(config) = args.next() else { continue };
                    let setup = self.setup.clone().filter(|_| source(position.wrapping_sub(1)) == ".");
                    let script = Script {
                        is_legacy: maker == "Machine",
                        has_setup: setup.is_some(),
                        implementations: setup.into_iter().chain(args.next()).collect(),
                        ..Script::of(config)
                    };
                    self.overrides.extend(args.map(|context| context.span));
                    self.machines.push((token.span.clone(), script));
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn finish(self) -> Result<Script, Fault> {
        let has_config = |(_, script): &(_, Script)| script.config.is_object();
        let mut found = self.machines;
        if !found.iter().any(has_config) {
            found.extend(self.configs);
        }
        // A machine written inside another comes later in the text, and is not the main one.
        let last = found.iter().enumerate().filter(|(_, each)| has_config(each));
        let Some((index, _)) = last.max_by_key(|(_, (call, script))| call.end.max(script.config.span.end))
        else {
            let advice = "give a JSON config, or a file that passes an object to `createMachine`";
            return Err(self
                .fault
                .unwrap_or_else(|| Fault::new(0..0, "there is no XState config here", advice)));
        };
        let (_, script) = found.remove(index);
        let mut used = HashSet::new();
        note_states(&script.config, &mut used);
        found.retain(|(_, other)| !used.contains(&other.config.span.start));
        let others = found.into_iter().map(|(call, _)| call).collect();
        Ok(Script { others, overrides: self.overrides, ..script })
    }
}
