//! Tokens to expressions. Literals must be well formed; a function or a call that is beyond this parser is
//! passed over as code.

use std::collections::HashMap;
use std::ops::Range;

use serde_json::Value;

use super::constants::{Constants, fold, number};
use super::tokens::{Kind, Token};
use super::{Fault, Field, Node, Syntax};
use crate::text::quoted;

/// Room for the deepest definition that loads, with its transitions and their functions.
const DEEPEST: usize = 100;

/// From the loosest to the tightest.
const OPERATORS: [&[&str]; 8] = [
    &["||", "??"],
    &["&&"],
    &["|", "&", "^"],
    &["===", "!==", "==", "!="],
    &["<", "<=", ">", ">=", "in", "instanceof"],
    &["+", "-"],
    &["*", "/", "%"],
    &["**"],
];

type Parsed<T = Node> = Result<T, Fault>;

#[derive(Clone, Copy)]
pub(super) struct Parser<'a> {
    tokens: &'a [Token<'a>],
    constants: &'a Constants<'a>,
    /// The tokens of the parameters of the functions around this place. Their names hide constants.
    parameters: Option<&'a Parameters<'a>>,
    position: usize,
    depth: usize,
}

struct Parameters<'a> {
    tokens: &'a [Token<'a>],
    outer: Option<&'a Parameters<'a>>,
}

impl<'a> Parser<'a> {
    pub fn new(tokens: &'a [Token<'a>], constants: &'a Constants<'a>, position: usize) -> Self {
        Self { tokens, constants, parameters: None, position, depth: 0 }
    }

    /// An expression that makes up the rest of its statement.
    pub fn statement(mut self) -> Parsed {
        let node = self.expression()?;
        if self.ends_statement() { Ok(node) } else { Err(self.unexpected("remove what follows the value")) }
    }

    /// The arguments of a call whose name has just been read, or `None` if no call follows.
    pub fn arguments(&mut self) -> Option<Parsed<Vec<Node>>> {
        self.skip_generics();
        (self.peek() == "(").then(|| self.separated(Self::expression))
    }

    /// Passes over `: Type`.
    pub fn skip_annotation(&mut self) {
        if self.eat(":") {
            self.skip_type();
        }
    }

    pub fn eat(&mut self, source: &str) -> bool {
        let is_there = self.peek() == source;
        self.position += usize::from(is_there);
        is_there
    }

    /// The members of a TypeScript `enum`, as an object.
    pub fn enumeration(mut self) -> Parsed {
        let start = self.position;
        let fields = self.separated(|parser| {
            let (key, key_span) = parser.key()?;
            let value = if parser.eat("=") { parser.expression()? } else { parser.node(start, Syntax::Code) };
            Ok(Field { key, key_span, value, is_repeated: false })
        })?;
        Ok(self.node(start, Syntax::Object(fields)))
    }

    fn peek(&self) -> &'a str {
        self.tokens.get(self.position).map_or("", |token| token.source)
    }

    fn kind(&self) -> &'a Kind {
        self.tokens.get(self.position).map_or(&Kind::Close, |token| &token.kind)
    }

    /// Passes over a token, or a whole bracket.
    fn skip(&mut self) {
        self.position = if let Kind::Open(close) = self.kind() { close + 1 } else { self.position + 1 };
    }

    fn ends_statement(&self) -> bool {
        matches!(self.kind(), Kind::Close | Kind::Word) || matches!(self.peek(), ";" | ",")
    }

    fn span_from(&self, start: usize) -> Range<usize> {
        let token = |position: usize| &self.tokens[position.min(self.tokens.len() - 1)].span;
        token(start).start..token(self.position.saturating_sub(1).max(start)).end
    }

    fn node(&self, start: usize, syntax: Syntax) -> Node {
        Node { span: self.span_from(start), kind: fold(syntax), alias: None }
    }

    fn unexpected(&self, advice: &str) -> Fault {
        let advice = match self.peek() {
            "\"" | "'" => "close the text on this line, and write a backslash in it as `\\\\`",
            "“" | "”" | "‘" | "’" => "replace the curly quotes with straight ones",
            _ => advice,
        };
        let message = match self.peek() {
            "" => "the file ends too soon".to_owned(),
            source => format!("{} cannot stand here", quoted(source)),
        };
        Fault::new(self.span_from(self.position), message, advice)
    }

    fn deepen(&mut self) -> Parsed<()> {
        self.depth += 1;
        if self.depth > DEEPEST { Err(Fault::too_deep(self.span_from(self.position))) } else { Ok(()) }
    }

    fn expression(&mut self) -> Parsed {
        let (start, depth) = (self.position, self.depth);
        self.deepen()?;
        let mut node = match self.function() {
            Some(function) => function,
            None => self.binary(0)?,
        };
        if self.eat("?") {
            let yes = self.expression()?;
            if !self.eat(":") {
                return Err(self.unexpected("finish the `?` with a `:`"));
            }
            let no = self.expression()?;
            node = self.node(start, Syntax::Choice([node, yes, no].into()));
        }
        self.depth = depth;
        Ok(node)
    }

    fn binary(&mut self, loosest: usize) -> Parsed {
        let start = self.position;
        let mut left = self.prefixed()?;
        loop {
            if self.eat("as") || self.eat("satisfies") {
                self.skip_type();
                continue;
            }
            let found = OPERATORS.iter().enumerate().skip(loosest).find_map(|(level, operators)| {
                Some((level, *operators.iter().find(|operator| **operator == self.peek())?))
            });
            let Some((level, operator)) = found else { return Ok(left) };
            self.position += 1;
            self.deepen()?;
            let right = self.binary(level + usize::from(operator != "**"))?;
            left = self.node(start, Syntax::Binary(left.into(), operator, right.into()));
        }
    }

    fn prefixed(&mut self) -> Parsed {
        let start = self.position;
        // TypeScript's older form of a cast.
        self.skip_generics();
        let prefixes = ["!", "-", "+", "...", "new", "typeof", "void", "await"];
        let Some(prefix) = prefixes.into_iter().find(|prefix| self.eat(prefix)) else { return self.chain() };
        self.deepen()?;
        let operand = if prefix == "..." { self.expression()? } else { self.prefixed()? };
        Ok(self.node(start, Syntax::Prefix(prefix, operand.into())))
    }

    /// A value with the members and calls that follow it.
    fn chain(&mut self) -> Parsed {
        let start = self.position;
        let mut node = self.primary()?;
        loop {
            let mut call = *self;
            let syntax = if self.eat("!") {
                continue;
            } else if matches!(self.peek(), "." | "?.") {
                let is_optional = self.peek() == "?.";
                self.position += 1;
                let key_start = self.position;
                let key = Syntax::Scalar(self.peek().into());
                self.skip();
                let key = self.node(key_start, key);
                if is_optional { Syntax::Code } else { Syntax::Member(node.into(), key.into()) }
            } else if self.peek() == "[" {
                Syntax::Member(node.into(), self.enclosed()?.into())
            } else if let Some(args) = call.arguments() {
                self.skip_generics();
                self.skip();
                args.map_or(Syntax::Code, |args| Syntax::Call(node.into(), args))
            } else {
                return Ok(node);
            };
            self.deepen()?;
            node = self.node(start, syntax);
        }
    }

    fn primary(&mut self) -> Parsed {
        let start = self.position;
        let syntax = match (self.kind(), self.peek()) {
            (_, "(") => return self.enclosed(),
            (_, "{") => return self.object(),
            (_, "[") => {
                let items = self.separated(Self::expression)?.into_iter().flat_map(|item| match item.kind {
                    Syntax::Prefix("...", list) if matches!(list.kind, Syntax::List(_)) => {
                        list.items().to_vec()
                    }
                    _ => vec![item],
                });
                return Ok(self.node(start, Syntax::List(items.collect())));
            }
            (Kind::Text(text), _) => Syntax::Scalar(text.as_str().into()),
            (Kind::Number, digits) => numeral(digits).map_or(Syntax::Code, Syntax::Scalar),
            (Kind::Opaque, _) => Syntax::Code,
            (_, "undefined") => Syntax::Undefined,
            (_, "null") => Syntax::Scalar(Value::Null),
            (_, word @ ("true" | "false")) => Syntax::Scalar((word == "true").into()),
            (Kind::Word, name) => {
                self.position += 1;
                return Ok(self
                    .constant(name)
                    .unwrap_or_else(|| self.node(start, Syntax::Name(name.into()))));
            }
            _ => return Err(self.unexpected("write a value")),
        };
        self.position += 1;
        Ok(self.node(start, syntax))
    }

    fn constant(&self, name: &str) -> Option<Node> {
        let mut parameters = std::iter::successors(self.parameters, |each| each.outer);
        if parameters.any(|each| each.tokens.iter().any(|token| token.source == name)) {
            return None;
        }
        self.constants.get(name, self.position, DEEPEST.saturating_sub(self.depth))
    }

    fn enclosed(&mut self) -> Parsed {
        let start = self.position;
        let inner = <[Node; 1]>::try_from(self.separated(Self::expression)?);
        Ok(inner.map_or_else(|_| self.node(start, Syntax::Code), |[node]| node))
    }

    /// The items between the bracket that stands here and its partner.
    fn separated<T>(&mut self, item: impl Fn(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        self.position += 1;
        let mut items = Vec::new();
        while *self.kind() != Kind::Close {
            items.push(item(self)?);
            if !self.eat(",") && *self.kind() != Kind::Close {
                return Err(self.unexpected("put a comma between the items"));
            }
        }
        self.position += 1;
        Ok(items)
    }

    /// As in JavaScript, a later key takes the place of an earlier one.
    fn object(&mut self) -> Parsed {
        let start = self.position;
        let mut fields: Vec<Field> = Vec::new();
        let mut places: HashMap<String, (usize, bool)> = HashMap::new();
        for written in self.separated(Self::field)? {
            let (is_spread, group) = match written.value.kind {
                Syntax::Prefix("...", object) if object.is_object() => (true, object.fields().to_vec()),
                _ => (false, vec![written]),
            };
            for mut field in group {
                let place = field.key.clone().map(|key| places.entry(key).or_insert((fields.len(), false)));
                match place {
                    Some((index, was_written)) => {
                        field.is_repeated |= *was_written && !is_spread;
                        *was_written |= !is_spread;
                        match fields.get_mut(*index) {
                            Some(earlier) => *earlier = field,
                            None => fields.push(field),
                        }
                    }
                    None => fields.push(field),
                }
            }
        }
        Ok(self.node(start, Syntax::Object(fields)))
    }

    fn field(&mut self) -> Parsed<Field> {
        let mut shorthand = *self;
        if self.peek() == "..." {
            let value = self.expression()?;
            return Ok(Field { key: None, key_span: value.span.clone(), value, is_repeated: false });
        }
        let (mut key, mut key_span) = self.key()?;
        if matches!(key.as_deref(), Some("async" | "get")) && *self.kind() == Kind::Word {
            (key, key_span) = self.key()?;
        }
        let value = match self.peek() {
            "," | "}" if *shorthand.kind() == Kind::Word => shorthand.primary()?,
            "(" if let Some(method) = self.signature_and_body(self.position, false) => method,
            ":" => {
                self.position += 1;
                self.expression()?
            }
            _ => return Err(self.unexpected("put a colon after the key")),
        };
        Ok(Field { key, key_span, value, is_repeated: false })
    }

    fn key(&mut self) -> Parsed<(Option<String>, Range<usize>)> {
        let start = self.position;
        let key = match (self.kind(), self.peek()) {
            (Kind::Word, word) => {
                self.position += 1;
                return Ok((Some(word.to_owned()), self.span_from(start)));
            }
            (_, "[") => self.enclosed()?,
            (Kind::Text(_) | Kind::Number, _) => self.primary()?,
            _ => return Err(self.unexpected("write a key")),
        };
        let key = key.scalar().map(|key| key.as_str().map_or_else(|| key.to_string(), str::to_owned));
        Ok((key, self.span_from(start)))
    }

    fn function(&mut self) -> Option<Node> {
        let mut ahead = *self;
        ahead.eat("async");
        let is_arrow = !ahead.eat("function");
        if !is_arrow {
            ahead.eat("*");
            ahead.position += usize::from(*ahead.kind() == Kind::Word);
        }
        ahead.skip_generics();
        let function = ahead.signature_and_body(self.position, is_arrow)?;
        *self = ahead;
        Some(function)
    }

    fn signature_and_body(&mut self, start: usize, is_arrow: bool) -> Option<Node> {
        let (first, is_bare) = (self.position, *self.kind() == Kind::Word);
        if !is_bare && self.peek() != "(" {
            return None;
        }
        self.skip();
        let parameters = Parameters { tokens: &self.tokens[first..self.position], outer: self.parameters };
        if !is_bare {
            self.skip_annotation();
        }
        if !(if is_arrow { self.eat("=>") } else { self.peek() == "{" }) {
            return None;
        }
        let mut body = Parser { parameters: Some(&parameters), ..*self };
        let mut head = Parser { position: first, ..body };
        let params =
            if is_bare { head.primary().map(|name| vec![name]) } else { head.separated(Parser::parameter) };
        let result = if self.peek() == "{" {
            self.skip();
            body.sole_return()
        } else {
            let result = body.expression().ok().filter(|_| body.ends_statement());
            while result.is_none() && !self.ends_arrow() {
                self.skip();
            }
            self.position = if result.is_some() { body.position } else { self.position };
            result
        };
        let result = result.filter(|_| params.is_ok() && self.tokens[start].source != "async");
        Some(self.node(start, Syntax::Function(params.unwrap_or_default(), result.map(Box::new))))
    }

    fn ends_arrow(&self) -> bool {
        *self.kind() == Kind::Close || matches!(self.peek(), "," | ";" | "const" | "export")
    }

    fn parameter(&mut self) -> Parsed {
        let pattern = self.primary()?;
        self.eat("?");
        self.skip_annotation();
        Ok(pattern)
    }

    /// The value in `{ return value; }`.
    fn sole_return(&mut self) -> Option<Node> {
        self.position += 1;
        let value = self.eat("return").then(|| self.expression().ok())??;
        self.eat(";");
        (*self.kind() == Kind::Close).then_some(value)
    }

    fn skip_type(&mut self) {
        loop {
            while self.eat("typeof") || self.eat("keyof") || self.eat("readonly") || self.eat("|") {}
            if matches!(self.kind(), Kind::Close | Kind::Symbol) {
                return;
            }
            self.skip();
            self.skip_generics();
            while matches!(self.peek(), "[" | "(") {
                self.skip();
            }
            if !(self.eat(".") || self.eat("|") || self.eat("&")) {
                return;
            }
        }
    }

    /// Passes over `<A, B<C>>`, but not over the `<` of a comparison.
    fn skip_generics(&mut self) {
        const LONGEST: usize = 200;
        let (mut ahead, mut open) = (*self, 0);
        for _ in 0..LONGEST {
            match (ahead.peek(), ahead.kind()) {
                ("<", _) => open += 1,
                _ if open == 0 => break,
                (">", _) => open -= 1,
                ("," | "." | "|" | "&", _) | (_, Kind::Word | Kind::Text(_) | Kind::Open(_)) => {}
                _ => return,
            }
            ahead.skip();
        }
        if open == 0 {
            *self = ahead;
        }
    }
}

fn numeral(written: &str) -> Option<Value> {
    let digits = written.replace('_', "").to_lowercase();
    let radix = match digits.get(..2) {
        Some("0x") => 16,
        Some("0o") => 8,
        Some("0b") => 2,
        _ => return digits.parse::<u64>().map(Value::from).ok().or_else(|| number(digits.parse().ok()?)),
    };
    u64::from_str_radix(&digits[2..], radix).ok().map(Value::from)
}
